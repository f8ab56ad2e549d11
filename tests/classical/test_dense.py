"""The dense engine against `ir.meaning` and the oracle, which share no code with it."""

import math

import numpy as np
import pytest
from hypothesis import given
from oracle import dense, propagator, random_sum

from lindir import PauliSum, X, Z, ir
from lindir.classical.dense import Dense, superoperator
from lindir.classical.engine import OutOfReach, Question
from lindir.ir.driven import Driven, Window
from lindir.ir.signed import SignedEvolve
from lindir.testing.strategies import graphs

RNG = np.random.default_rng(11)
BONDS = [random_sum(RNG, 2, 9, hermitian=True).moved([i, i + 1]) for i in range(3)]
HAMILTONIAN = PauliSum.total(BONDS).traceless()
JUMP, OTHER = random_sum(RNG, 2, 5).moved([3, 1]), random_sum(RNG, 1, 3)
OBSERVABLES = {"a": random_sum(RNG, 4, 12), "b": random_sum(RNG, 2, 5)}
START = ir.Evolve(random_sum(RNG, 4, 9, hermitian=True), [OTHER], 0.4)


def values(roots, observables=OBSERVABLES, qubits=4):
    cases = tuple(ir.Case.of(root, time) for time, root in enumerate(roots))
    return Dense().run(Question(ir.Program(qubits, cases, observables, START)), 0, math.inf).value


def expected(root, qubits=4):
    state = ir.evaluate(root @ START, np.diag(np.eye(2**qubits)[0]))
    return [np.trace(dense(each, qubits) @ state) for each in OBSERVABLES.values()]


@given(graphs(3, feed_forward=True))
def test_the_superoperator_of_any_graph_is_its_meaning(node):
    node = ir.Compose([ir.Evolve(X(0) + Z(1) * X(2), time=0.3), node])
    truth = ir.meaning(node, 3)
    assert np.abs(superoperator(node) - truth).max() <= 1e-11 * max(1, np.abs(truth).max())


def test_long_and_short_times_of_one_generator():
    roots = [ir.Evolve(HAMILTONIAN, [JUMP / 200], time) for time in (30.0, 4321.7, 0.3, 77.1)]
    start = ir.evaluate(START, np.diag(np.eye(16)[0])).ravel()
    for root, row in zip(roots, values(roots), strict=True):
        state = (propagator(root, 4) @ start).reshape(16, 16)
        assert row == pytest.approx([np.trace(dense(o, 4) @ state) for o in OBSERVABLES.values()])


@pytest.mark.parametrize(
    "root",
    [
        ir.Evolve(HAMILTONIAN, time=1.7),
        SignedEvolve(HAMILTONIAN, [JUMP, OTHER], [0.2, -0.05], 0.6, [(JUMP / 9, OTHER)]),
        ir.Kraus([JUMP, OTHER]) @ ir.Sandwich(left=JUMP),
    ],
)
def test_other_leaves_beside_an_idle_qubit(root):
    assert values([root], qubits=5)[0] == pytest.approx(expected(root, 5), abs=1e-10)


def test_windows_of_a_drive_with_a_carrier_a_jump_and_a_varying_decay():
    carrier, edge = ("cos", ("mul", 9.0, "t")), ("table", (0.7,), ((0.0,), (1.0,)))
    decay = ("add", 0.3, ("sin", "t")), [(JUMP / 4, ("exp", ("mul", 2j, "t"))), (OTHER, 0.5)]
    driven = Driven(HAMILTONIAN, [OTHER], [(BONDS[0], carrier), (X(2), edge)], [decay], 1.5)
    roots = [Window(driven, 0.0, 0.4), Window(driven, 0.0, 1.1), driven, Window(driven, 0.5, 0.9)]
    assert values(roots) == pytest.approx(np.array(list(map(expected, roots))), abs=1e-8)


def test_a_pulse_a_millionth_as_long_as_the_evolution_is_seen():
    width = 1e-3
    shape = ("exp", ("mul", -1 / width**2, ("pow", ("add", "t", -617.3), 2.0)))
    driven = Driven(PauliSum(), drives=[(X(0) * (0.4 / width / math.pi**0.5), shape)], time=1e3)
    program = ir.Program(1, (ir.Case.of(driven),), {"z": Z(0)})
    assert Dense().run(Question(program), 0, math.inf).value == pytest.approx(math.cos(0.8))


def test_purities_and_entropies():
    root = ir.Evolve(HAMILTONIAN, [JUMP], 0.5)
    state = ir.evaluate(root @ START, np.diag(np.eye(16)[0])).reshape((2,) * 8)
    pair = np.einsum("abcdaecf->bdef", state).reshape(4, 4)
    asked = {"purity": ir.Moment(2, (3, 1)), "renyi": ir.Moment(3, (1, 3), entropy=True)}
    truths = [np.trace(pair @ pair), -np.log(np.trace(pair @ pair @ pair)) / 2]
    assert values([root], asked)[0] == pytest.approx(truths)


def test_a_grid_costs_about_its_last_time_and_a_wide_model_is_declined():
    def question(qubits, times):
        chain = PauliSum.total(X(i) * X(i + 1) + Z(i) for i in range(qubits - 1))
        cases = tuple(ir.Case.of(ir.Evolve(chain, [OTHER], time), time) for time in times)
        return Question(ir.Program(qubits, cases, {"z": Z(0)}))

    assert Dense().forecast(question(7, range(1, 50))) < 1.5 * Dense().forecast(question(7, [49]))
    with pytest.raises(OutOfReach):
        Dense().run(question(11, [1]), 0, math.inf)
