"""The example plug-in, installed as an outsider would install it."""

import json
import math
import shutil
import subprocess
import sys

import pytest
from oracle import ATOM, ISING, MODELS, ROOT, assert_close

import lindir
from lindir import InputError, X, ir, plugins
from lindir.testing import assert_keeps_meaning, check_backend


@pytest.fixture(scope="module", autouse=True)
def installed(tmp_path_factory):
    source = shutil.copytree(ROOT / "examples" / "plugin", tmp_path_factory.mktemp("source") / "p")
    site = tmp_path_factory.mktemp("site")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", *offline, "-t", site, source], check=True
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(site)
        plugins._installed.cache_clear()
        yield
    plugins._installed.cache_clear()


def test_it_is_listed(cli):
    listed = json.loads(cli("list", "--json")[1])
    assert "trotter" in listed["passes"].keys() & listed["methods"].keys()
    assert "listing" in listed["targets"]


def test_its_error_is_of_second_order_and_reported_as_unknown():
    coarse, fine = (lindir.check(ISING, method="trotter", segments=r)[0] for r in (8, 16))
    assert coarse.error / fine.error == pytest.approx(4, rel=0.05)
    assert fine.bias_bound is None
    assert lindir.plan(ISING, method="auto")[0].method != "trotter"


@pytest.mark.parametrize("name", ["n1-M1", "n2-M3", "no-jumps"])
def test_it_converges_on_random_models(name):
    qubits, model = MODELS[name]
    assert_keeps_meaning("trotter{steps=4000}", model, qubits=qubits, tolerance=1e-4)
    with pytest.raises(AssertionError, match="give a tolerance"):
        assert_keeps_meaning("trotter", model, qubits=qubits)


def test_it_swaps_one_stage_of_product_and_keeps_the_tuning():
    model, options = ROOT / "examples" / "xxz.lind", {"set": {"n": 4}, "method": "by-letter"}
    assert ",layers-by-letter,trotterize{" in lindir.plan(model, **options).pipeline
    for row in lindir.check(model, **options):
        assert row.bias_estimate == pytest.approx(row.error) and row.error <= 2e-3


DEPOLARIZED = """lindir-ir 2
qubits 3

%0 = rotate({1.0 Y0 X2}, angle=0.4, side=both)
%1 = depolarize([2, 1], probability=0.3)
%2 = compose(%0, %1)

observe "xx" = {1.0 X0 X2}
observe "z" = {1.0 Z0}
case(%2, time=0.0)
"""


def test_its_leaf_goes_through_ir_text_and_runs_on_sim(cli, tmp_path):
    assert ir.format_ir(ir.parse_ir(DEPOLARIZED)) == DEPOLARIZED
    (tmp_path / "noisy.lir").write_text(DEPOLARIZED)
    options = ["--passes", "lower-depolarize", "--samples", "20000", "--seed", "1", "--exact"]
    rows = json.loads(cli("run", str(tmp_path / "noisy.lir"), *options, "--json")[1])["results"]
    for row, exact in zip(rows, (0.7 * math.sin(0.8), math.cos(0.8)), strict=True):
        assert row["exact"] == pytest.approx(exact)
        assert abs(row["value"] - exact) < 4 * row["stderr"] < 0.03


def test_its_leaf_is_checked_moved_and_lowered_like_any_other():
    depolarize = plugins.load("leaf", "depolarize")
    leaf = depolarize([2, 0], 0.3)
    assert ir.relabel(leaf, [1, 2, 0]) is depolarize([0, 1], 0.3)
    assert_keeps_meaning("lower-depolarize", leaf @ ir.Rotate(X(0) * X(1), 0.2, "left"))
    with pytest.raises(InputError, match=r"noisy.lir:5:6: the probability must be from 0 to 1"):
        ir.parse_ir(DEPOLARIZED.replace("0.3", "1.3"), "noisy.lir")
    with pytest.raises(InputError, match="Add a pass that expands it"):
        ir.verify_drawable(leaf, 3)


def test_its_backend_conforms():
    check_backend(plugins.load("target", "listing")())


@pytest.mark.parametrize(
    "target", ["sim", "qasm3", "qiskit", "pytket", "quantinuum", "helios", "listing"]
)
def test_it_runs_on_every_target(target, tmp_path):
    options = {"time": 1, "method": "trotter"}
    output = None if target == "sim" else tmp_path
    (found,) = lindir.run(
        ATOM, target=target, samples=1, shots=400, seed=1, output=output, **options
    )
    assert_close(found, lindir.check(ATOM, **options)[0].mean)
    assert found.bias_bound is None
    assert found.stderr < 0.03
