"""One product formula for a long grid of times, and the simulations that its times share."""

import numpy as np
import pytest
from oracle import ISING, dense, propagator, random_sum

import lindir
from lindir import PauliSum, X, Y, Z, ir
from lindir.backends.sim import Sim
from lindir.classical.dense import rows
from lindir.classical.dense.continuations import Continuations
from lindir.classical.dense.rows import LocalMap, Row
from lindir.classical.whole_model import WholeModel
from lindir.compiler import Context, parse_pipeline, run_passes
from lindir.ir import Evolve
from lindir.passes.product.tuner import LONG_GRID, FormulaTuner
from lindir.planning.job import compile_job
from lindir.planning.options import Options
from lindir.planning.running import expected_seconds
from lindir.planning.sizing import sized
from lindir.tuning import Goal
from lindir.tuning.bias import estimate_bias, with_estimates

RNG = np.random.default_rng(5)
BONDS = [3 * random_sum(RNG, 2, 16, hermitian=True).moved([i, i + 1]) for i in range(2)]
MODEL = PauliSum.total(BONDS).traceless(), [random_sum(RNG, 1, 4) / 2, random_sum(RNG, 3, 5) / 2]
OBSERVABLES = {"z": Z(0), "mixed": X(1) * Y(2) + 0.5j * Z(1)}
BIAS = 2e-3


def compiled(roots, times):
    tolerances = dict.fromkeys(OBSERVABLES, BIAS)
    context = Context(3, BIAS, observables=OBSERVABLES, tolerances=tolerances)
    program = ir.Program(3, tuple(map(ir.Case.of, roots, times)), OBSERVABLES)
    goal, reference = Goal(context, is_simulated=True), WholeModel()
    passes = parse_pipeline(FormulaTuner(closing="").choose(program, goal, reference))
    done = run_passes(program, passes, context)
    return with_estimates(
        program, done, estimate_bias(program, done, passes, goal, reference)
    ).cases


def assert_estimates_are_the_biases(cases, exact_maps):
    for case, exact in zip(cases, exact_maps, strict=True):
        error = (ir.meaning(case.root, 3) - exact)[:, 0].reshape(8, 8)
        for name, observable in OBSERVABLES.items():
            bias = abs(np.trace(dense(observable, 3) @ error))
            assert bias <= case.bias_estimates.get(name, 0.0) + 1e-10 <= BIAS + 1e-9
        assert np.linalg.norm(error, "nuc") <= case.bias + 1e-10


def blocks(cases):
    return {node for case in cases for node in ir.find(case.root, ir.Sandwich)}


@pytest.mark.parametrize(
    "times",
    [np.linspace(0, 2, 31), np.linspace(0, 0.3, 40)[::-1], np.geomspace(0.01, 1.5, LONG_GRID)],
    ids=["coarse", "fine and backwards", "uneven"],
)
def test_every_time_of_a_grid_is_within_its_tolerance(times):
    roots = [Evolve(*MODEL, time) for time in times]
    cases = compiled(roots, times)
    assert [case.time for case in cases] == list(times)
    assert_estimates_are_the_biases(cases, [propagator(root, 3) for root in roots])


def test_the_times_of_an_even_grid_share_their_blocks():
    times = np.linspace(0, 2, 49)
    roots = [Evolve(*MODEL, time) for time in times]
    alone = [compiled([root], [root.time])[0] for root in roots[::4]]
    assert len(blocks(compiled(roots, times))) < len(blocks(alone))


def test_a_grid_for_a_machine_shares_steps_only_where_a_search_for_each_time_is_too_dear():
    options = {"method": "product", "target": "qasm3", "bias": 0.003, "samples": 100}
    times = np.linspace(0.1, 2.4, LONG_GRID)
    own, shared = (lindir.plan(ISING, time=times, effort=e, **options) for e in (1, 0.02))
    (alone,) = lindir.plan(ISING, time=times[10], **options)
    assert own[10].pipeline == alone.pipeline and "shared_step" in shared[10].details
    assert max(row.bias_estimate for row in shared) <= 0.003
    assert sum(r.two_qubit_gates for r in shared) < 3 * sum(r.two_qubit_gates for r in own)


def test_a_simulation_counts_the_shared_evolution_once():
    def job(times):
        ring = lindir.load(ISING, n=6).with_times(times).program()
        options = Options.of({"method": "product"})
        return sized(compile_job(ring, options, Sim(device="density"), emulated=True))

    grid_job, last = job(np.linspace(0, 3, 31)), job([3])
    assert expected_seconds(grid_job) < 4 * expected_seconds(last)
    assert sum(each.seconds for each in grid_job.forecasts) > 10 * expected_seconds(last)


def test_a_long_evolution_is_within_its_tolerance():
    root = Evolve(MODEL[0], [jump / 8 for jump in MODEL[1]], 500)
    assert_estimates_are_the_biases(compiled([root], [500]), [propagator(root, 3)])


def test_the_delays_of_a_correlation_share_a_formula():
    times, kick = np.linspace(0, 1, 26), ir.Sandwich(X(0) + 1j * Y(0), Z(2))
    before = Evolve(*MODEL, 0.37)
    cases = compiled([ir.Compose([before, kick, Evolve(*MODEL, t)]) for t in times], times)
    kicked = np.kron(dense(kick.left, 3), dense(kick.right, 3).conj()) @ propagator(before, 3)
    assert_estimates_are_the_biases(
        cases, [propagator(Evolve(*MODEL, t), 3) @ kicked for t in times]
    )


def test_a_run_goes_on_from_the_longest_shorter_one():
    runs, start, asked = Continuations(), np.ones(2), []

    def doubled(state, count):
        asked.append(count)
        return state * 2.0**count

    ends = [runs.after(start, "double", count, doubled)[0] for count in (3, 8, 5, 8, 0, 9)]
    assert (ends, asked) == ([8, 256, 32, 256, 1, 512], [3, 5, 2, 1])
    assert runs.after(np.full(2, 3.0), "double", 3, doubled)[0] == 24


@pytest.mark.parametrize("count", [1, 20, 100, 301])
@pytest.mark.parametrize("closed", [False, True])
def test_a_row_of_maps_is_the_same_however_it_is_run(count, closed, monkeypatch):
    if count == 100:  # larger rows are then fused, and not multiplied out
        monkeypatch.setattr(rows, "MOST_SQUARED", 2)
    rng = np.random.default_rng(count)

    def kraus(operators, width):
        tall = rng.normal(size=(operators << width, 1 << width, 2)) @ [1, 1j]
        return np.linalg.qr(tall)[0].reshape(operators, 1 << width, -1)

    def on_all(operator, qubits):
        order = np.argsort([*qubits, *sorted({0, 1, 2} - set(qubits))])
        wide = np.kron(operator, np.eye(8 // len(operator))).reshape((2,) * 6)
        return wide.transpose(*order, *(order + 3)).reshape(8, 8)

    decay = np.array([np.diag([1, 0.8j]), [[0, 0.6], [0, 0]]])
    sets = [(kraus(1, 2), (2, 0)), (kraus(1, 3), (0, 1, 2))]
    if not closed:
        sets += [(decay, (1,)), (decay, (2,)), (kraus(3, 2), (1, 0)), (kraus(2, 3), (1, 2, 0))]
    maps = [LocalMap(each, qubits, 3) for each, qubits in sets]
    if not closed:
        maps[3] = LocalMap(sum(np.kron(k, k.conj()) for k in decay), (2,), 3)
    states = expected = rng.normal(size=(2, 8, 8, 2)) @ [1, 1j]
    for operators, qubits in sets * count:
        wide = [on_all(k, qubits) for k in operators]
        expected = sum(k @ expected @ k.conj().T for k in wide)
    assert np.abs(Row(maps, 3).repeated(states, count) - expected).max() < 1e-11
