import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from oracle import ATOM, ISING, gate_unitary
from shot_oracle import ENSEMBLES, exact_outcomes, mix

import lindir
from lindir import InputError, X, Y, Z, ir
from lindir.backends.sim import Sim
from lindir.circuit import Block, Call, Gate
from lindir.classical.dense import evolution, final_states, transfer, wide_leaves, workload
from lindir.classical.dense.unitaries import unitary_of
from lindir.compiler import run_passes
from lindir.planning.job import compile_job
from lindir.planning.options import Options
from lindir.sampling import Ensemble
from lindir.testing import check_backend
from lindir.testing.strategies import graphs

DENSITY = Sim(device="density")


@pytest.fixture(autouse=True)
def forget_states():
    final_states._remembered_start.cache_clear()


def finished(node, qubits):
    return run_passes(ir.Program(qubits, (ir.Case.of(node),)), "hadamard-test").cases[0].root


def ensemble_of(problem, **options):
    chosen = Options.of({"seed": 1, **options})
    return compile_job(problem.program(), chosen, Sim()).experiments.ensembles[0]


def assert_exact(ensemble):
    factors, out, probabilities = DENSITY.distribution(ensemble, 1, 1)
    found = {
        (complex(np.round(factor / ensemble.weight, 9)), tuple(bits.tolist())): probability
        for factor, bits, probability in zip(factors, out, probabilities, strict=True)
        if factor
    }
    expected = exact_outcomes(ensemble)
    for outcome in found.keys() | expected.keys():
        assert found.get(outcome, 0) == pytest.approx(expected.get(outcome, 0), abs=1e-11)
    assert probabilities.sum() == pytest.approx(1)


@pytest.mark.parametrize("name", ENSEMBLES)
def test_the_distribution_is_that_of_every_circuit_run_exactly(name):
    assert_exact(ENSEMBLES[name])


def test_leaves_too_wide_to_apply_whole_are_taken_apart(monkeypatch):
    monkeypatch.setattr(wide_leaves, "MAX_QUBITS", 3)
    monkeypatch.setattr(workload, "_STRATEGIES", {})
    assert_exact(ENSEMBLES["wide leaves"])


def test_the_bases_of_one_time_share_their_evolution(monkeypatch):
    applied, apply_leaf = [], evolution.apply_leaf
    monkeypatch.setattr(evolution, "apply_leaf", lambda *a: applied.append(a) or apply_leaf(*a))
    evolved = ir.Rotate(X(0) * Y(1) + Z(2) * X(3), 0.4) ** 2
    for gate in ("h", "x", "s"):
        assert_exact(Ensemble(ir.unitary(Call.of("basis", [Gate(gate, (1,))])) @ evolved, 4, 4, 1))
    assert len(applied) == 2


def damped_step(qubits):
    """Gates on all qubits, feed-forward on all but the first, and a random gate on one."""
    ancilla = qubits
    turn = ir.unitary(mix(*range(1, qubits)))
    measured = ir.Branch(ir.unitary(mix(ancilla, qubits - 1, 1)), ancilla, ir.NOTHING, turn)
    random = ir.Sum([(0.8, ir.NOTHING), (0.2, ir.Sandwich(Y(0), Y(0)))])
    return ir.Compose([ir.unitary(mix(*range(qubits))), measured, random])


@pytest.mark.parametrize(("qubits", "counts"), [(3, [1, 5, 4, 30, 700]), (5, [2, 9, 31, 16])])
@pytest.mark.parametrize("kick", [ir.NOTHING, ir.Sandwich(X(0) + 0.5j * Y(2), Z(1))])
def test_longer_runs_go_on_from_shorter_ones(qubits, counts, kick, monkeypatch):
    step, run, apply_row = damped_step(qubits), [], evolution.apply_row
    monkeypatch.setattr(evolution, "apply_row", lambda *a: run.append(a[1]) or apply_row(*a))
    start = ir.Compose([ir.unitary(mix(0, 2)), kick])
    state = ir.evaluate(start, np.diag(np.eye(2**qubits)[0]))
    states = [state := ir.evaluate(step, state) for _ in range(max(counts))]
    for count in counts:
        root = finished(step**count @ start, qubits)
        factors, out, probabilities = DENSITY.distribution(Ensemble(root, qubits, qubits, 1), 1, 1)
        words = out @ 2 ** np.arange(qubits)[::-1]
        found = (factors * probabilities) @ (words == np.arange(2**qubits)[:, None]).T
        assert found == pytest.approx(states[count - 1].diagonal(), abs=1e-10)
    increments = {3: {1, 4, 3, 25, 670}, 5: {2, 7, 22}}
    assert set(run) == increments[qubits]


@pytest.mark.parametrize("width", [3, 6])
def test_a_long_block_has_its_matrix_wherever_it_is_placed(width):
    rng, gates = np.random.default_rng(2), []
    for _ in range(50):
        first, second = rng.permutation(3)[:2].tolist()
        gates += [Gate(name, (first,), rng.normal()) for name in ("rx", "rz")]
        gates.append(Gate("cy", (first, second)))
    block = Block("long", 3, tuple(gates), 0.4)
    for qubits in ((2, 0, 1), (1, width - 1, 0)):
        expected = np.exp(0.4j) * gate_unitary(Call(block, qubits).gates(), width)
        assert np.abs(unitary_of(Call(block, qubits), range(width)) - expected).max() < 1e-12


def test_idle_qubits_read_zero():
    assert_exact(Ensemble(ir.unitary(mix(0, 2)), 4, 4, seed=1))


@settings(max_examples=25)
@given(graphs(2, runnable=True))
def test_the_mean_of_any_graph_is_its_meaning(node):
    root = finished(node @ ir.unitary(mix(0, 1)), 2)
    if workload.obstacle(root) is None:
        factors, out, probabilities = DENSITY.distribution(Ensemble(root, 2, 2, 1), 1, 1)
        found = (factors * probabilities) @ (out @ [2, 1] == np.arange(4)[:, None]).T
        assert found == pytest.approx(ir.evaluate(root, np.diag([1, 0, 0, 0])).diagonal(), abs=1e-9)


@settings(max_examples=30)
@given(graphs(3, runnable=True, feed_forward=True))
def test_any_graph_can_be_repeated_after_gates_on_all_qubits(node):
    root = finished((node @ ir.unitary(mix(0, 1, 2))) ** 3, 3)
    if workload.obstacle(root) is None:
        factors, out, probabilities = DENSITY.distribution(Ensemble(root, 3, 3, 1), 1, 1)
        found = (factors * probabilities) @ (out @ [4, 2, 1] == np.arange(8)[:, None]).T
        expected = ir.evaluate(root, np.diag(np.eye(8)[0])).diagonal()
        assert found == pytest.approx(expected, abs=1e-9 * max(ir.norm(root), 1))


@pytest.mark.parametrize("method", ["taylor", "poisson"])
def test_loops_run_step_by_step_agree_with_their_matrix_powers(method, monkeypatch):
    ensemble = ensemble_of(lindir.load(ISING, n=3).with_times(0.15), method=method)
    tabulated = DENSITY.distribution(ensemble, 1, 1)
    monkeypatch.setattr(workload, "_STRATEGIES", {})
    monkeypatch.setattr(workload, "_EVER_TABULATED", 2)
    monkeypatch.setattr(evolution, "_SHARED", evolution._SharedTransfers())
    final_states._remembered_start.cache_clear()
    stepped = DENSITY.distribution(ensemble, 1, 1)
    assert len(transfer.qubits_in(ensemble.root)) == 3
    assert not workload.strategy(ensemble.root).is_tabulated
    assert stepped.probabilities == pytest.approx(tabulated.probabilities, abs=1e-11)
    assert len(set(stepped.factors)) >= 2


def test_conformance():
    check_backend(DENSITY)


def test_the_quicker_engine_is_taken():
    atom = ensemble_of(lindir.load(ATOM).with_times(5))
    ring = ensemble_of(lindir.load(ISING, n=10).with_times(0.1))
    assert Sim().forecast(atom, 20_000, 1).engine == "density"
    assert Sim().forecast(atom, 20_000, 2).engine == "statevector"
    assert Sim().forecast(ring, 1000, 1).engine == "statevector"
    assert Sim().distribution(ring, 1000, 1) is None
    assert Sim(device="statevector").distribution(atom, 20_000, 1) is None


@pytest.mark.parametrize(
    ("root", "shots", "cause"),
    [
        (ir.unitary(mix(*range(13))), 1, "up to 12 qubits, and this takes 13"),
        (ir.Rotate(X(0) + Y(0), 0.3), 5, "one shot of each random circuit"),
        (ir.Rotate(X(0), 0.3) * (1 + 1j), 1, "powers of i"),
        (ir.Rotate(X(0), 0.3) ** 10**13, 1, "rounding"),
    ],
)
def test_a_forced_density_engine_says_why_it_cannot_serve(root, shots, cause):
    with pytest.raises(InputError, match=f"density engine cannot run this job: .*{cause}"):
        DENSITY.forecast(Ensemble(root, 13, 13, 1), 10, shots)


def test_an_unknown_device_is_refused():
    with pytest.raises(InputError, match="Did you mean 'density'"):
        Sim(device="densty")


def test_the_density_engine_does_not_import_numba():
    script = (
        "import sys, lindir; from lindir.backends.sim import Sim; from lindir import ir, X\n"
        "from lindir.sampling import Ensemble\n"
        "assert Sim().distribution(Ensemble(ir.Rotate(X(0), 0.3), 1, 1, 1), 1000, 1)\n"
        "assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
