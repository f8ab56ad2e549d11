"""A job is one pipeline, which its plan shows, `opt` follows, and `--passes` repeats."""

import json
from dataclasses import dataclass, replace

import pytest
from oracle import ISING, ROOT

import lindir
from lindir import InputError, NoiseModel, X, Z, destroy, ir
from lindir.circuit import Call, Gate
from lindir.compiler import Pass, plugins
from lindir.passes.product.tuner import FormulaTuner
from lindir.planning import job as jobs

SMALL = {"transport": {"side": 2}, "xxz": {"n": 5}}
EXAMPLES = sorted((ROOT / "examples").glob("*.lind"))


def files_of(bundle, time=None):
    entries = (entry for entry in bundle if time in (None, entry.time))
    return [
        (entry.weight, entry.shots, (bundle.path / entry.file).read_text()) for entry in entries
    ]


@pytest.mark.parametrize("model", EXAMPLES, ids=lambda path: path.stem)
def test_a_plans_pipeline_writes_the_same_circuits_with_no_search(model, tmp_path, monkeypatch):
    options = {"target": "qasm3", "samples": 4, "seed": 3, "set": SMALL.get(model.stem)}
    if model.stem in ("atom", "ising", "hubbard"):
        options["time"] = [0.1, 0.2]
    first = lindir.lower(model, tmp_path / "first", **options)
    plan = first.manifest["plan"]
    monkeypatch.setattr(FormulaTuner, "choose", None)
    again = lindir.lower(model, tmp_path / "again", passes=plan["pipeline"], **options)
    assert files_of(again) == files_of(first) and first.manifest["pipeline"] == plan["pipeline"]
    last = plan["plans"][-1]
    alone = lindir.lower(model, tmp_path / "last", passes=last["pipeline"], **options)
    assert "@" not in last["pipeline"]
    assert files_of(alone, last["time"]) == files_of(first, last["time"])


def test_so_does_one_with_reuse_mitigation_and_heralds(tmp_path):
    options = {"set": {"n": 7}, "target": "quantinuum", "qubits": 8, "herald": "zero"}
    options |= {"mitigate": "extrapolate", "epsilon": 0.2, "seed": 1, "time": 0.4}
    first = lindir.lower(ISING, tmp_path / "first", method="product", **options)
    pipeline = first.manifest["pipeline"]
    assert "schedule{qubits=7,spare_for_test=true},herald-leakage" in pipeline
    assert "fold-gates{points=" in pipeline
    again = lindir.lower(ISING, tmp_path / "again", passes=pipeline, **options)
    assert files_of(again) == files_of(first)


def test_opt_shows_each_stage_and_holds_the_finishing_passes_to_their_meaning(cli, tmp_path):
    (tmp_path / "chain.lind").write_text(
        "hamiltonian Z[i] * Z[i + 1] + 0.7 * X[i] for i in range(3)\njump destroy[1]\n"
        "observe Y0 + Z1\ntime 0.5"
    )
    passes = "layers,trotterize{steps=2},synthesize-blocks,readout,light-cone,free-ends"
    passes += ",schedule{narrowest=true}"
    code, out, _ = cli("opt", tmp_path / "chain.lind", "-p", passes, "--verify-meaning", "--json")
    rows = {row["pass"].partition("{")[0]: row for row in json.loads(out)["passes"]}
    assert code == 0 and list(rows) == [each.partition("{")[0] for each in passes.split(",")]
    assert (
        rows["schedule"]["nodes"] != rows["readout"]["nodes"] and rows["trotterize"]["moved"] > 1e-4
    )
    assert max(rows[name]["moved"] for name in ("light-cone", "free-ends", "schedule")) < 1e-12
    (case,) = ir.parse_ir(json.loads(out)["ir"]).cases
    assert case.readout.parities == (1, 2)
    (tmp_path / "done.lir").write_text(json.loads(out)["ir"])
    assert "already scheduled or read out" in cli("run", tmp_path / "done.lir")[2]


def test_a_finishing_pass_without_a_readout_says_so(cli):
    assert "put the pass readout before it" in cli("opt", ISING, "-p", "light-cone")[2]


@dataclass(frozen=True)
class Tilt(Pass):
    bias: float = 1.0

    def run(self, case, context):
        tilt = ir.unitary(Call.of("tilt", [Gate("rx", (0,), 1.0)]))
        case = case.rewritten(ir.Compose([case.root, tilt]), bias=self.bias)
        return replace(case, remarks=("tilted",))


@pytest.mark.parametrize("qubits", [1, 6])
def test_a_finishing_pass_runs_on_any_model_and_its_bias_shows(qubits, monkeypatch):
    load = plugins.load
    mine = {"tilt": Tilt, "tilted": replace(load("method", "poisson"), finishing="tilt")}
    monkeypatch.setattr(plugins, "load", lambda kind, name: mine.get(name) or load(kind, name))
    problem = lindir.Problem(0.2 * sum(map(X, range(qubits))), [destroy(0)], "0", Z(0), 0.3)
    results = lindir.run(problem, method="tilted", exact=True, seed=1)
    assert 0.4 < abs(results[0].value - results[0].exact) < 1 <= results[0].bias_bound
    assert "tilted" in results.notes
    assert lindir.plan(problem, method="tilted")[0].bias_bound == 1


def test_a_finishing_pass_that_understates_its_bias_is_caught():
    program = ir.Program(1, (ir.Case.of(ir.Rotate(X(0), 0.1)),), {"z": Z(0)})
    (before,) = lindir.compiler.run_passes(program, "readout").cases
    after = Tilt(0.1).run(before, None)
    with pytest.raises(lindir.LindirError, match=r"states a bound of 0\.1"):
        lindir.compiler.verify_meaning(Tilt(0.1), before, after, 1)


def test_estimate_compiles_nothing(tmp_path, monkeypatch):
    rates = NoiseModel(two_qubit=0.004, measurement=0.002)
    options = {"method": "product", "target": "qasm3", "segments": 3, "samples": 10, "seed": 1}
    bundle = lindir.lower(
        ISING, tmp_path / "bundle", noise_model=rates, mitigate="cancel", **options
    )
    lindir.execute(bundle)
    expected = lindir.plan(ISING, noise_model=rates, **options)[0].noise_estimate
    monkeypatch.setattr(jobs, "compile_program", None)
    (row,) = lindir.estimate(bundle)
    assert (row.noise_estimate, row.noise_source) == (pytest.approx(expected, rel=0.2), "solved")

    manifest = bundle.path / "manifest.json"
    manifest.write_text(json.dumps(bundle.manifest | {"finished": []}))
    with pytest.raises(InputError, match="damaged at `finished`"):
        lindir.estimate(bundle.path)


def test_a_plan_for_a_paid_device_says_whether_a_laptop_has_the_answer():
    options = {"set": {"n": 14}, "method": "product", "segments": 2, "target": "helios"}
    easy, hard = (lindir.plan(ISING, effort=effort, **options) for effort in (1, 1e-6))
    assert easy[0].classical_error <= 1e-3 and hard[0].classical_error is None
    assert any("a laptop already has this answer" in note for note in easy.notes)
    assert any("did not settle" in note for note in hard.notes)
    assert not any("laptop" in note for note in lindir.plan(ISING, target="qasm3").notes)
