import json
import os
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from matplotlib import rc_context
from oracle import ATOM, ATOM_TABLE, ISING

from lindir import destroy, ir


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def as_json(cli):
    def call(*arguments):
        code, out, error = cli(*arguments, "--json")
        assert code == 0, error
        return json.loads(out, parse_constant=pytest.fail)

    return call


def test_run(as_json):
    found = as_json(
        "run", ATOM, "--time", 2, "--time", 1, "--samples", "1e4", "--seed", 3, "--exact"
    )
    assert (found["method"], found["seed"]) == ("taylor", 3)
    for row, time in zip(found["results"], (2, 1), strict=True):
        assert (row["time"], row["observable"], row["samples"]) == (time, "population", 10_000)
        assert row["exact"] == pytest.approx(ATOM_TABLE[time][3], abs=1e-10)
        assert abs(row["value"] - row["exact"]) < 4 * row["stderr"] + row["bias_bound"]


def test_notes_go_to_standard_error(cli):
    code, out, error = cli("run", ATOM, "--time", 2, "--samples", 100)
    assert (code, error.count("\n")) == (0, 1)
    assert "--method poisson" in error
    assert "population" in out


def test_plan_and_check(as_json):
    plan = as_json("plan", ISING, "--set", "n=6", "--method", "poisson")
    sizes = [
        plan[k] for k in ("qubits", "hamiltonian_terms", "jumps", "max_jump_terms", "pauli_norm")
    ]
    assert sizes == [6, 12, 6, 2, 36]
    (each,) = plan["plans"]
    assert each["segments"] is each["taylor_order"] is None
    assert all(
        each[k] > 0
        for k in ("time", "overhead", "ancillas", "samples", "two_qubit_gates", "t_gates")
    )
    (row,) = as_json("check", ATOM, "--time", 1)["results"]
    assert 0 < abs(row["mean"] - row["exact"]) < row["bias_bound"]


def test_lower_execute_estimate(cli, as_json, tmp_path):
    job = (
        ATOM,
        "--time",
        0.5,
        "--method",
        "poisson",
        "--target",
        "qasm3",
        "--samples",
        4,
        "--seed",
        1,
    )
    assert "standard error at most" in cli("lower", *job)[1]
    assert as_json("execute", "atom-qasm3")["new_shots"] == 4
    assert as_json("estimate", "atom-qasm3", "--plot", "a.png") == as_json("run", *job)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_names_stay_text_in_pictures(cli, tmp_path):
    name = r"_$\frac{a$ <b>"
    program = ir.Program(1, (ir.Case.of(ir.NOTHING),), {name: destroy(0)})
    (tmp_path / "named.lir").write_text(ir.format_ir(program))
    with rc_context({"svg.fonttype": "none"}):
        assert cli("run", "named.lir", "--exact", "--plot", "a.svg")[0] == 0
    assert f"Im {name}" in list(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())


def test_opt_prints_ir_that_every_command_takes(cli, as_json, tmp_path):
    passes = "slice{segments=8},taylor-group"
    code, out, error = cli(
        "opt", ATOM, "--time", 1, "-p", passes, "--print-after-all", "--verify-meaning"
    )
    assert (code, error.count("lindir-ir 1"), error.count(", moved ")) == (0, 2, 2)
    (tmp_path / "half.lir").write_text(out, "utf-8")
    assert as_json("plan", "half.lir")["plans"][0]["segments"] == 8
    assert as_json("check", "half.lir")["passed"]
    cli("opt", ATOM, "--method", "poisson", "-o", "done.lir")
    size = "--time", 2, "--samples", 200, "--seed", 1
    direct = as_json("run", ATOM, "--method", "poisson", *size)
    assert as_json("run", "done.lir", *size)["results"] == direct["results"]
    assert cli("run", "done.lir", "--time", 7)[0] == 2
    assert cli("lower", "done.lir", "--target", "qasm3", *size)[0] == 0


def test_draw(cli, tmp_path):
    for name, *more in (["g.dot"], ["g.svg"], ["c.png", "--circuit"], ["c.pdf", "--circuit", 3]):
        assert cli("draw", ATOM, "--time", 2, "-o", name, *more) == (0, "", "")
        assert (tmp_path / name).stat().st_size > 1000
    assert "count=128" in (tmp_path / "g.dot").read_text("utf-8")


def test_lists(cli, as_json):
    assert {"taylor", "qsvt", "poisson"} <= set(as_json("list")["methods"])
    assert cli("opt", "--list")[1] == cli("list")[1]
    assert "failed" not in cli("list")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "missing.lind"], "missing.lind"),
        (["run", "bad.lind"], "bad.lind:2:"),
        (["run", ATOM, "--samples", "many"], "not a number"),
        (["run", ATOM, "--set", "gamma"], "lacks =VALUE"),
        (["run", ATOM, "--plot", "a.docx"], ".png"),
        (["run", ATOM, "--plot", "nowhere/a.png"], "no folder"),
        (["check", ISING, "--effort", "0"], "effort"),
        (["lower", ATOM], "needs a target"),
        (["lower", ATOM, "--target", "sim"], "writes no files"),
        (["estimate", "."], "not a bundle"),
        (["opt", ATOM, "-p", "slise"], "Did you mean 'slice'"),
        (["draw", ISING, "--set", "n=50", "-o", "a.png"], ".dot"),
    ],
)
def test_bad_input_exits_with_two_and_one_message(cli, tmp_path, arguments, message):
    (tmp_path / "bad.lind").write_text("qubits 1\nhamiltonian 0.5j * Z0\n")
    code, out, error = cli(*arguments)
    assert (code, out) == (2, "")
    assert message in error


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "lindir", "run", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Examples:" in done.stdout
    assert "numpy" not in done.stderr


def test_completion(cli):
    assert "_LINDIR_COMPLETE" in cli("completion", "bash")[1]
    asking = {
        "_LINDIR_COMPLETE": "bash_complete",
        "COMP_WORDS": "lindir run --method po",
        "COMP_CWORD": "3",
    }
    done = subprocess.run(
        [sys.executable, "-m", "lindir"], env=os.environ | asking, capture_output=True
    )
    assert done.stdout.split() == [b"plain,poisson"]
