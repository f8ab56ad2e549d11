"""Files that earlier releases wrote or read. They are never regenerated."""

import shutil

import pytest
from oracle import ROOT, by_the_rule, propagator

import lindir
from lindir import ir

FORMATS = ROOT / "tests" / "formats"
EXACT = [0.5 + 0.4247930246j, 0.0863815771]


@pytest.mark.parametrize("name", ["model.lind", "version1.lir"])
def test_models_and_ir_keep_their_meaning(name):
    means = [complex(row.mean, row.mean_imag or 0) for row in lindir.check(FORMATS / name)]
    assert means == pytest.approx(EXACT, abs=1e-6)


def test_a_version_1_bundle_opens_and_resumes(tmp_path):
    results = lindir.estimate(FORMATS / "bundle1", exact=True)
    assert [row.exact for row in results] == pytest.approx(EXACT)
    assert (results[0].value, results[0].imag) == pytest.approx((0.3208668679, 0.5150077549))
    copy = shutil.copytree(FORMATS / "bundle1", tmp_path / "bundle")
    shots = copy / "shots.jsonl"
    shots.write_text(shots.read_text().splitlines(keepends=True)[0])
    assert lindir.execute(copy) == 8 * 20
    assert lindir.estimate(copy).complete


def test_a_version_2_bundle_opens_and_resumes(tmp_path):
    """It has a stratum for a rare event, and a time that needs no circuit."""
    start, later = lindir.estimate(FORMATS / "bundle2", exact=True)
    assert (start.value, start.stderr) == (1, 0)
    assert later.value == pytest.approx(by_the_rule(FORMATS / "bundle2", "Z")[0])
    assert later.interval[0] < later.exact.real < later.interval[1]
    copy = shutil.copytree(FORMATS / "bundle2", tmp_path / "bundle")
    (copy / "shots.jsonl").unlink()
    assert lindir.execute(copy) == 8 * 100
    assert lindir.estimate(copy).complete


@pytest.mark.parametrize("name", ["version3.lir", "version3-readout.lir"])
def test_layers_and_readouts_are_printed_as_they_were_read(name):
    text = (FORMATS / name).read_text()
    assert ir.format_ir(ir.parse_ir(text)) == text


def test_a_split_keeps_its_meaning():
    (case,) = ir.parse_ir((FORMATS / "version3.lir").read_text()).cases
    assert ir.meaning(case.root, 2) == pytest.approx(propagator(case.source, 2))
