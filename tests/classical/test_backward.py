"""The backward engine against `ir.evaluate`, which carries the density matrix forwards."""

import math
import sys
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pytest
from oracle import dense

from lindir import PauliSum, X, Y, Z, c, cdag, destroy, ir, num
from lindir.circuit import Call, Gate
from lindir.classical import Effort, matrix_product, strings
from lindir.classical.engine import OutOfReach, Question
from lindir.classical.heisenberg.backward import Backward
from lindir.classical.heisenberg.passage import passage_of
from lindir.ir.dense import act_as_kraus
from lindir.ir.driven import Driven, Window
from lindir.ir.signed import SignedEvolve

QUBITS = 5
UNCUT = 20
"""A level at which nothing but rounding is cut from so few qubits."""
OBSERVABLES = {"real": X(0) * Y(3) + 0.4 * Z(4) - 0.2, "complex": destroy(2) * Z(1) + 0.3j * X(4)}


@pytest.fixture(autouse=True)
def without_large_tables(monkeypatch):
    """The oracle would otherwise raise matrices of 1024 rows to a power, which takes seconds."""
    monkeypatch.setattr(sys.modules["lindir.ir.meaning"], "MAX_MATRIX_QUBITS", 3)


def block(seed, qubits, phase=0.0):
    rng = np.random.default_rng(seed)
    gates = [Gate(name, (q,), rng.normal()) for q in qubits for name in ("rx", "rz")]
    for pair in pairwise(qubits):
        gates += [Gate("cx", pair), Gate("ry", pair[:1], rng.normal())]
    return Call.of("block", gates, phase)


def turn(seed, *qubits):
    return ir.unitary(block(seed, qubits or range(QUBITS)))


TILTED = ir.Compose([turn(q, q) for q in range(QUBITS)] + [0.3 * turn(9, 2) + 0.7 * ir.NOTHING])
WIDE = 0.3 * X(0) * Z(1) * Y(2) + (0.2 - 0.1j) * Y(3) * X(4) + 0.4j * Z(0) * Z(4)
HERMITIAN = WIDE.real + WIDE.imag
CHAIN = PauliSum.total(
    (0.5 + 0.1 * i) * X(i) * Y(i + 1) + 0.3 * Z(i) * Z(i + 1) + 0.6 * X(i) for i in range(4)
)
PULSE = "exp", ("mul", -8.0, ("pow", ("add", "t", -0.3), 2.0))
DRIVEN = Driven(
    CHAIN, [destroy(4) / 2], [(Y(1) + Z(2) * Z(4), PULSE)], [("t", [(destroy(0), 1.0)])], 0.6
)


@dataclass(frozen=True, eq=False, repr=False)
class Outsider(ir.Kraus):
    """A leaf that only its own `act` describes."""

    def act(self, tensor, axes):
        return act_as_kraus([np.array([[0.8, 0.1j], [0.3, 0.5]])], [self.qubit], tensor, axes)

    @property
    def qubit(self):
        return self.support().bit_length() - 1


def program(*roots, observables=OBSERVABLES, initial=TILTED, qubits=QUBITS):
    cases = tuple(ir.Case.of(root, time) for time, root in enumerate(roots))
    return ir.Program(qubits, cases, observables, initial)


def states(given):
    zero = np.diag([1.0] + [0] * (2**given.qubits - 1))
    return [ir.evaluate(case.root @ given.initial, zero) for case in given.cases]


def truth(given):
    matrices = [dense(each, given.qubits) for each in given.observables.values()]
    return np.array([[np.trace(matrix @ rho) for matrix in matrices] for rho in states(given)])


def run(given, form=strings.truncation, less=None, tolerance=1e-4, level=UNCUT):
    effort = Effort(tolerances=dict.fromkeys(given.observables, tolerance))
    return Backward("test", form, effort).run(Question(given, less), level, math.inf)


NODES = {
    "block": turn(1),
    "signed sum": 1.5 * turn(1) - (0.5 + 0.2j) * turn(2, 4, 0),
    "repeat": ir.Compose([turn(3, 0, 1, 2), turn(4, 4, 2, 3)]) ** 3,
    "poisson": ir.Poisson(0.6 * turn(5, 0, 1, 2) - 0.3 * turn(6, 3, 4), 1.7),
    "flagged channel": ir.Channel(turn(7, 0, 5, 1, 2, 6, 3, 4), [5, 6], [6]),
    "branch": ir.Branch(turn(8, 0, 1, 2, 5, 3), 5, turn(9, 4), ir.Branch(turn(1, 5, 4), 5)),
    "measure": ir.Measure(2, turn(10, 0, 2, 1), turn(11, 3, 4)),
    "interfere": ir.Interfere(1j * ir.Sandwich(WIDE, block(12, range(5), 0.4)), 5),
    "two blocks": ir.Sandwich(block(13, range(5), 0.3), block(14, [3, 1], 1.1)),
    "two sums": ir.Sandwich(WIDE, WIDE.dag() + 0.5),
    "narrow kick": ir.Compose([turn(1), ir.Sandwich(destroy(1), X(2)), turn(2)]),
    **{f"rotate {side}": ir.Rotate(-HERMITIAN, 0.7, side) for side in ("left", "right", "both")},
    "kraus": ir.Kraus([WIDE, 0.5 + Y(1)]),
    "amplified": ir.Amplified(ir.Dissipate(WIDE, 0.4)),
    "record": ir.Compose([turn(1), ir.Record(3, 0)]),
    "plug-in leaf": ir.Compose([turn(1), Outsider([X(1)])]),
    "narrow evolution": ir.Evolve(X(0) * Y(3) + Z(3), [destroy(0)], 30.0),
    "zero": ir.Sum([]),
}


@pytest.mark.parametrize("form", [strings.truncation, matrix_product.truncation])
@pytest.mark.parametrize("name", NODES)
def test_every_kind_of_node_is_run_exactly(name, form):
    given = program(NODES[name])
    found = run(given, form)
    assert np.abs(found.value - truth(given)).max() < 1e-9
    assert not found.step_error.any()


def test_an_entangled_start_is_carried_like_any_gate():
    initial = ir.Compose([TILTED, turn(1, 0, 3), turn(2, 3), turn(3, 1), Outsider([X(4)])])
    given = program(turn(4), initial=initial)
    assert np.abs(run(given).value - truth(given)).max() < 1e-9


HOP = (0.6 + 0.3j) * cdag(0) * c(4)
EVOLUTIONS = {
    "chain": ir.Evolve(CHAIN, [destroy(1), 0.5 * Z(3) * X(4)], 0.8),
    "long strings": ir.Evolve(CHAIN + HOP + HOP.dag(), [c(4), 0.5 * cdag(0) * c(4)], 0.5),
    "collective jump": ir.Evolve(CHAIN, [sum(0.4j**i * destroy(i) for i in range(5)) + 0.2], 0.5),
    "signed": SignedEvolve(CHAIN, [destroy(0), Z(2)], [1, -0.2], 0.5, [(0.3j * X(1), c(4))]),
    "one layer": ir.Evolve(PauliSum.total(Z(i) * Z(i + 1) for i in range(4)), [], 2.0),
    "driven": DRIVEN,
    "window": Window(DRIVEN, 0.2, 0.5),
    "correlation": ir.Evolve(CHAIN, [], 0.3) @ ir.Sandwich(destroy(2)) @ ir.Evolve(CHAIN, [], 0.4),
}


@pytest.mark.parametrize("name", EVOLUTIONS)
def test_a_wide_evolution_is_within_its_step_error(name):
    given = program(EVOLUTIONS[name])
    found = run(given)
    assert (np.abs(found.value - truth(given)) <= found.step_error + 1e-9).all()
    assert found.step_error.max() < 1e-4


@pytest.mark.parametrize("height", [8 * math.pi, 16 * math.pi, 32 * math.pi])
def test_a_barrier_does_not_vanish_between_the_steps(height):
    hopping = PauliSum.total(X(i) * X(i + 1) + Y(i) * Y(i + 1) for i in range(4)) / 2
    flip = ir.unitary(Call.of("flip", [Gate("x", (0,))]))
    evolve = ir.Evolve(hopping + height * num(2), [], 2.0)
    given = program(evolve, observables={"behind": num(3)}, initial=flip)
    assert abs(run(given).value - truth(given)).max() < 1e-4


def test_the_times_of_a_grid_share_one_pass():
    evolve = ir.Evolve(CHAIN, [destroy(1)])
    grid = program(*(replace(evolve, time=time) for time in (0, 0.37, 2.5, 1.1, 4, 6)))
    found = run(grid, tolerance=1e-3)
    assert (np.abs(found.value - truth(grid)) <= found.step_error + 1e-9).all()

    step, head, tail = turn(1), turn(2), turn(3)
    formulas = program(*(head @ step**count @ tail for count in range(20)))
    found, last = run(formulas), run(replace(formulas, cases=formulas.cases[-1:]))
    assert np.abs(found.value - truth(formulas)).max() < 1e-9
    assert found.operations < 3 * last.operations


def test_a_difference_is_the_first_less_the_second():
    first, second = program(turn(1)), program(EVOLUTIONS["chain"])
    assert np.abs(run(first, less=second).value - truth(first) + truth(second)).max() < 1e-4


def test_moments_of_small_regions_follow_from_pauli_means():
    moments = {"purity": ir.Moment(2, (3, 1)), "entropy": ir.Moment(3, (2,), True)}
    given = program(turn(1), observables={**moments, "too wide": ir.Moment(2)})
    tensor = states(given)[0].reshape((2,) * 10)
    pair = np.einsum("abcdeaBcDe->bdBD", tensor).reshape(4, 4)
    site = np.einsum("abcdeabCde->cC", tensor)
    (found,) = run(given).value
    assert found[0] == pytest.approx(np.trace(pair @ pair))
    assert found[1] == pytest.approx(-np.log(np.trace(site @ site @ site)) / 2)
    assert np.isnan(found[2])


def ring(sites, defect=0.0):
    bonds = PauliSum.total(Z(i) * Z((i + 1) % sites) + 0.7 * X(i) for i in range(sites))
    evolve = ir.Evolve(bonds + defect * X(3), [destroy(i) for i in range(sites)], 0.5)
    mean = {"m": PauliSum.total(map(Z, range(sites))) / sites}
    return program(evolve, observables=mean, initial=ir.NOTHING, qubits=sites)


def bricks(first, second):
    layers = [[(0, 1), (2, 3), (4, 5)], [(1, 2), (3, 4), (5, 0)]]
    seeds = iter([first, first, first, second, first, first])
    return ir.Compose([turn(next(seeds), *pair) for layer in layers for pair in layer]) ** 2


@pytest.mark.parametrize(
    ("given", "terms"),
    [
        (ring(6), 1),
        (ring(6, defect=0.2), 6),
        (replace(ring(6), initial=ir.Compose([turn(1, q) for q in (0, 2, 4)])), 2),
        (replace(ring(6), cases=(ir.Case.of(bricks(1, 1)),)), 2),
        (replace(ring(6), cases=(ir.Case.of(bricks(1, 2)),)), 6),
        (
            replace(
                ring(6),
                cases=(ir.Case.of(ir.Compose([turn(1, i, (i + 1) % 6) for i in range(6)])),),
            ),
            6,
        ),
    ],
)
def test_only_true_symmetries_are_used(given, terms):
    assert len(passage_of(given).symmetries.folded(given.observables["m"])) == terms
    assert np.abs(run(given).value - truth(given)).max() < 1e-4


def test_a_long_ring_costs_about_one_site():
    whole, site = (
        run(each, level=2) for each in (ring(96), replace(ring(96), observables={"z": Z(0)}))
    )
    assert whole.value == pytest.approx(site.value, abs=1e-12)
    assert whole.operations == pytest.approx(site.operations, rel=0.01)


def test_an_earlier_loss_is_counted_once_however_many_sums_follow():
    scrambled = turn(1) ** 3
    alike = 0.5 * ir.Rotate(X(0) * X(1) * X(2) * X(3) * X(4), 0.0)
    plain, summed = (
        run(program(root), level=0) for root in (scrambled, scrambled @ (alike + alike) ** 8)
    )
    assert plain.discarded.min() > 1e-3
    assert (plain.discarded <= summed.discarded + 1e-12).all()
    assert (summed.discarded < 4 * plain.discarded).all()


def test_a_graph_that_is_nested_too_deeply_is_declined():
    root = turn(1)
    for _ in range(2000):
        root = 0.5 * root
    assert Backward("test", strings.truncation).forecast(Question(program(root))) == math.inf


def test_remembered_work_is_charged_all_the_same():
    engine, question = Backward("test", strings.truncation), Question(ring(14))
    first = engine.run(question, 3, math.inf)
    assert engine.run(question, 3, math.inf).operations == first.operations
    with pytest.raises(OutOfReach):
        engine.run(question, 3, first.operations / 10)
