"""The `product` pass: its formula, its proven bound, and what it estimates."""

from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from oracle import MODELS, PAULIS, dense, propagator, random_sum
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply

import lindir
from lindir import InputError, PauliSum, X, Y, Z, c, cdag, create, destroy, ir, num
from lindir.circuit import Call, Gate, apply_on_axes, block_matrix
from lindir.compiler import Context, plugins, run_passes
from lindir.cost import mean_counts
from lindir.ir import Evolve
from lindir.testing import assert_golden, assert_keeps_meaning
from lindir.testing.strategies import graphs

PIPELINE = plugins.load("method", "product").pipeline


def total(terms):
    return PauliSum.total(list(terms))


def compiled(root, qubits, start="0", observables=(), bias=0.01, **context):
    initial = lindir.Problem(None, [], start, Z(0), 1, qubits=qubits).program().initial
    named = {str(index): each for index, each in enumerate(observables)}
    tolerances = dict.fromkeys(named, bias)
    context = Context(
        qubits, bias, initial=initial, observables=named, tolerances=tolerances, **context
    )
    program = ir.Program(qubits, (ir.Case.of(root),), named, initial)
    return run_passes(program, "canonicalize,product", context).cases[0]


def value(root, start, observable):
    """From a basis state, by the graph's dense meaning."""
    state = np.diag(np.eye(2 ** len(start))[int(start, 2)])
    return np.trace(dense(observable, len(start)) @ ir.evaluate(root, state))


def chain(qubits, time, seed=0):
    """With every coupling and field, and a complex jump on each site."""
    rng = np.random.default_rng(seed)
    bonds = (
        4 * random_sum(rng, 2, 16, hermitian=True).moved([i, i + 1]) for i in range(qubits - 1)
    )
    jumps = [random_sum(rng, 1, 4).moved([i]) / 2 for i in range(qubits)]
    return Evolve(total(bonds).traceless(), jumps, time)


def ring(qubits, time):
    hamiltonian = total(-Z(i) * Z((i + 1) % qubits) - X(i) for i in range(qubits))
    return Evolve(hamiltonian, [create(i) for i in range(qubits)], time)


@pytest.mark.parametrize("name", ["product", "free-ends"])
def test_golden(name):
    assert_golden(Path(__file__).with_name("golden") / f"{name}.lir")


@pytest.mark.parametrize("name", MODELS)
def test_with_no_observable_the_proven_bound_sets_the_steps(name):
    qubits, model = MODELS[name]
    case = assert_keeps_meaning(PIPELINE, model, qubits=qubits, bias=1e-3)
    ir.verify_drawable(case.root, qubits)
    assert case.bias <= 1e-3 and not case.bias_estimates
    assert (
        np.abs(ir.meaning(case.root, qubits) - propagator(model, qubits)).max() <= case.bias + 1e-12
    )


def test_the_bound_is_within_reach_of_the_true_error():
    """For two Paulis the commutators are known, so a wrong constant would show either way."""
    model = Evolve(Z(0) * Z(1) + X(0) * Z(2), [], 0.05)
    case = compiled(model, 3, segments=1)
    error = np.linalg.norm(ir.meaning(case.root, 3) - propagator(model, 3), 2)
    assert error < case.bias < 40 * error


@settings(max_examples=10)
@given(node=graphs(2))
def test_it_finishes_any_graph(node):
    observables = {"z": Z(0) + X(1)}
    for context in ({"segments": 3}, {"observables": observables, "tolerances": {"z": 0.01}}):
        ir.verify_drawable(assert_keeps_meaning(PIPELINE, node, qubits=2, **context).root, 2)


@pytest.mark.parametrize(
    ("model", "order"),
    [
        (chain(3, 1), 2),
        (Evolve(X(0) + (1j * cdag(0) * c(2)).real + num(0) * num(1), [c(1) * c(2), cdag(2)]), 2),
        (Evolve(0.2 * X(0), [destroy(0) + 1j * destroy(1) + 0.5 * destroy(2)]), 1),
    ],
    ids=["chain", "fermions", "collective decay"],
)
def test_the_error_falls_with_its_order(model, order):
    exact = propagator(model, 3)
    coarse, fine = (ir.meaning(compiled(model, 3, segments=r).root, 3) - exact for r in (40, 80))
    assert np.linalg.norm(coarse) / np.linalg.norm(fine) == pytest.approx(2**order, rel=0.05)


@pytest.mark.parametrize("bias", [3e-2, 1e-5])
@pytest.mark.parametrize(
    "model",
    [chain(4, 1.5), Evolve(X(0) * Y(3), [destroy(0) + 1j * destroy(1), c(3)], 0.6)],
    ids=["chain", "dilated"],
)
def test_on_a_small_model_the_estimate_is_the_true_error(model, bias):
    observables = [Y(1), Z(0) - Z(3) + X(1) * Y(2), create(0) * destroy(1) * num(3)]
    case = compiled(model, 4, "0110", observables, bias)
    exact = (propagator(model, 4)[:, 17 * 0b0110]).reshape(16, 16)
    for name, observable in enumerate(observables):
        error = value(case.root, "0110", observable) - np.trace(dense(observable, 4) @ exact)
        assert case.bias_estimates[str(name)] == pytest.approx(abs(error), rel=1e-4, abs=1e-12)
        assert case.bias_estimates[str(name)] <= bias
    if bias < 1e-4:
        assert (
            isinstance(case.root, ir.Sum) and case.notes["coarse_segments"] < case.notes["segments"]
        )


def test_a_whole_model_may_observe_a_term_on_all_of_its_qubits():
    model = Evolve(chain(7, 1, seed=1).hamiltonian, [], 0.7)
    parity = reduce(lambda a, b: a * b, map(Z, range(7)))
    case = compiled(model, 7, "0110100", [parity], segments=2)
    exact = expm(-0.7j * dense(model.hamiltonian, 7))[:, 0b0110100]
    error = value(case.root, "0110100", parity) - np.vdot(exact, dense(parity, 7) @ exact)
    assert case.bias_estimates["0"] == pytest.approx(abs(error), rel=1e-6)
    assert abs(error) > 1e-5


def test_a_long_chain_stays_within_its_estimate():
    model = Evolve(chain(11, 1, seed=3).hamiltonian, [], 1.3)
    case = compiled(model, 11, "01101001100", [Z(5), X(0) * Y(1)], 0.02)
    start = np.eye(2**11)[0b01101001100]
    exact = _sparse_evolution(model, start)
    terms = case.root.terms if isinstance(case.root, ir.Sum) else [(1, case.root)]
    for name, observable in {"0": Z(5), "1": X(0) * Y(1)}.items():
        states = ((weight, _applied(term, start)) for weight, term in terms)
        error = abs(sum(w * _mean(observable, s) for w, s in states) - _mean(observable, exact))
        assert 1e-5 < error < case.bias_estimates[name] + 1e-9 <= 0.02


def _sparse_operator(operator):
    factors = ((value, [PAULIS[p] for p in string.label(11)]) for string, value in operator)
    return sum(
        value * reduce(lambda a, b: sparse.kron(a, b, "csr"), each) for value, each in factors
    )


def _sparse_evolution(model, vector):
    return expm_multiply(-1j * model.time * _sparse_operator(model.hamiltonian), vector + 0j)


def _mean(observable, vector):
    return np.vdot(vector, _sparse_operator(observable) @ vector)


def _applied(node, vector):
    if isinstance(node, ir.Sandwich):
        block, qubits = node.left
        return apply_on_axes(block_matrix(block), vector.reshape((2,) * 11), qubits).ravel()
    steps = [node.body] * node.count if isinstance(node, ir.Repeat) else node.steps
    return reduce(lambda state, step: _applied(step, state), steps, vector)


def test_the_steps_of_a_ring_do_not_depend_on_its_size():
    small, large = (compiled(ring(n, 1), n, "0", [total(map(Z, range(n))) / n]) for n in (12, 60))
    assert small.notes == large.notes
    assert small.bias_estimates["0"] == pytest.approx(large.bias_estimates["0"], abs=2.5e-3)


def test_a_quiet_site_is_charged_for_what_can_reach_it():
    """Nothing moves within three sites of qubit 2, but the wall's front arrives there."""
    hopping = total(X(i) * X(i + 1) + Y(i) * Y(i + 1) for i in range(13))
    near, early = (
        compiled(Evolve(hopping, [], t), 14, "0" * 9 + "1" * 5, [Z(2)]) for t in (2, 0.2)
    )
    assert near.notes["segments"] > 4 and near.bias_estimates["0"] > 1e-4
    assert early.notes["segments"] <= 2 and early.bias_estimates["0"] < 0.003


GHZ = ir.unitary(Call.of("ghz", [Gate("h", (0,)), *(Gate("cx", (i, i + 1)) for i in range(11))]))


@pytest.mark.parametrize(
    ("root", "observable"),
    [
        (Evolve(total(Z(i) * Z(j) + X(i) for j in range(12) for i in range(j)), time=0.2), Z(0)),
        (Evolve(total(map(X, range(12))), [total(map(create, range(12)))], 0.01), Z(0)),
        (ring(12, 0.3), reduce(lambda a, b: a * b, map(Z, range(12)))),
        (ir.Poisson(ring(12, 0.1), 0.5), Z(0)),
    ],
    ids=["all to all", "collective", "parity", "poisson"],
)
def test_models_that_no_patch_could_stand_for_get_an_estimate(root, observable):
    case = compiled(root, 12, "0", [observable], 0.05)
    assert case.bias_estimates["0"] <= 0.05 < case.bias


def test_a_widely_entangled_start_is_followed_too():
    context = Context(12, initial=GHZ, observables={"zz": Z(0) * Z(1)}, segments=2)
    (case,) = run_passes(ir.Program(12, (ir.Case.of(ring(12, 1)),)), "product", context).cases
    assert 0 < case.bias_estimates["zz"] < 0.2


def test_absurd_steps_are_refused():
    with pytest.raises(InputError, match="rotating frame"):
        compiled(ring(12, 1e13), 12, "0", [Z(0)])


def test_a_correlation_is_followed_through_its_operator():
    model = chain(3, 0.7, seed=2)
    root = ir.Compose(
        [model, ir.Sandwich(left=destroy(1)), Evolve(model.hamiltonian, model.jumps, 1.1)]
    )
    case = compiled(root, 3, "101", [create(0)], 1e-3)
    error = abs(value(case.root, "101", create(0)) - value(root, "101", create(0)))
    assert case.bias_estimates["0"] == pytest.approx(error) and 0 < error <= 1e-3


def pulse(qubits, pieces):
    coupling = total(0.5 * X(i) * Y(i + 1) for i in range(qubits - 1))
    drives = np.sin(np.pi * (np.arange(pieces) + 0.5) / pieces) ** 2
    return [
        Evolve(coupling + 2 * drive * X(0) + Z(0), [(0.2 + drive) * destroy(0)], 2 / pieces)
        for drive in drives
    ]


def test_the_pieces_of_a_pulse_share_steps():
    pieces = pulse(2, 120)
    case = compiled(ir.Compose(pieces), 2, "00", [Z(0), Z(1)], 0.01)
    exact = reduce(lambda product, piece: propagator(piece, 2) @ product, pieces, np.eye(16))
    assert case.notes["segments"] < 30
    assert np.abs(ir.meaning(case.root, 2) - exact).max() < case.bias
    for name, observable in enumerate([Z(0), Z(1)]):
        truth = np.trace(dense(observable, 2) @ exact[:, 0].reshape(4, 4))
        error = abs(value(case.root, "00", observable) - truth)
        assert error - 1e-12 <= case.bias_estimates[str(name)] <= 0.01


def test_one_block_holds_a_pulse_on_one_qubit_or_a_closed_pair():
    pieces = pulse(1, 40)
    case = compiled(ir.Compose(pieces), 1, "0", [Z(0)])
    exact = reduce(lambda product, piece: propagator(piece, 1) @ product, pieces, np.eye(4))
    assert np.abs(ir.meaning(case.root, 1) - exact).max() < 1e-13
    assert case.bias == 0 and "whole evolution" in case.remarks[0]

    closed = [Evolve(piece.hamiltonian, [], piece.time) for piece in pulse(2, 40)]
    case = compiled(ir.Compose(closed), 2, "00", [Z(0)])
    steps = (expm(-1j * piece.time * dense(piece.hamiltonian, 2)) for piece in closed)
    product = reduce(lambda product, step: step @ product, steps)
    assert np.abs(ir.meaning(case.root, 2) - np.kron(product, product.conj())).max() < 1e-12
    assert mean_counts(case.root).two_qubit <= 3


def test_a_moment_is_within_its_estimate():
    model = chain(3, 1, seed=5)
    case = compiled(model, 3, "010", [ir.Moment(2, (0, 2))], 0.01)

    def purity(root):
        state = ir.evaluate(root, np.diag(np.eye(8)[0b010])).reshape((2,) * 6)
        reduced = state.trace(axis1=1, axis2=4).reshape(4, 4)
        return np.trace(reduced @ reduced)

    assert 0 < abs(purity(case.root) - purity(model)) < case.bias_estimates["0"] + 1e-12 <= 0.01
