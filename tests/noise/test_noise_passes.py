"""The passes that add, cancel and amplify noise, against noise that is put in by hand."""

import itertools
import math
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from noisy_circuits import CIRCUITS, LOUD, ONE_TENTH, WITH_FEED_FORWARD, after, gate, ground
from oracle import MODELS, PAULIS, gate_unitary

from lindir import ir
from lindir.circuit import Call, Gate, GateSet
from lindir.cost import mean_counts
from lindir.errors import InputError
from lindir.ir import NOTHING, Branch, Compose, Measure
from lindir.noise import PUBLISHED, NoiseModel
from lindir.testing import assert_keeps_meaning
from lindir.testing.strategies import graphs

UNEVEN = replace(
    ONE_TENTH,
    two_qubit_slope=1.5,
    two_qubit_offset=0.25,
    measurement_layers=2.5,
    local=[
        ("one_qubit", (0,), 0.002),
        ("two_qubit", (0, 2), 0.007),
        ("measurement", (2,), 0.005),
        ("memory", (1,), 0.001),
    ],
)


class ByHand:
    """A density matrix under `LOUD`, with every error written out by the test."""

    def __init__(self, qubits):
        self.qubits, self.state = qubits, ground(qubits)
        for qubit in range(qubits):
            self.errors("X", [qubit], LOUD.preparation)

    def on(self, matrices):
        return reduce(np.kron, [matrices.get(q, np.eye(2)) for q in range(self.qubits)])

    def errors(self, letters, qubits, chance):
        labels = list(itertools.product("I" + letters, repeat=len(qubits)))[1:]
        paulis = [self.on(dict(zip(qubits, map(PAULIS.get, p), strict=True))) for p in labels]
        wrong = sum(p @ self.state @ p for p in paulis) / len(paulis)
        self.state = (1 - chance) * self.state + chance * wrong

    def gate(self, name, *qubits, angle=0.0):
        matrix = gate_unitary([(name, qubits, angle)], self.qubits)
        self.state = matrix @ self.state @ matrix.conj().T
        if name == "rzz":
            self.errors("XYZ", qubits, 5 / 4 * LOUD.two_qubit)
            self.wait(*qubits)
        elif name != "rz":
            self.errors("XYZ", qubits, 3 / 2 * LOUD.one_qubit)
        return gate(name, *qubits, angle=angle)

    def wait(self, *qubits):
        for qubit in qubits:
            self.errors("Z", [qubit], 3 / 2 * LOUD.memory)

    def read(self, *qubits):
        for qubit in qubits:
            self.errors("X", [qubit], LOUD.measurement)

    def keep(self, qubit, outcome):
        lowering = self.on({qubit: np.outer([1, 0], np.eye(2)[outcome])})
        return lowering @ self.state @ lowering.T


def test_gates_waits_and_readouts_get_their_errors():
    hand = ByHand(3)
    steps = [hand.gate("ry", q, angle=0.4 + q) for q in range(3)]
    steps += [hand.gate("rzz", 0, 1, angle=0.7), hand.gate("rz", 1, angle=0.3)]
    steps += [hand.gate("rx", 1, angle=0.9)]
    # Qubit 2 is prepared only now, so it has not waited. Then qubit 0 waits two layers.
    steps += [hand.gate("rzz", 1, 2, angle=-1.1), hand.gate("rzz", 2, 1, angle=0.2)]
    hand.wait(0, 0)
    steps += [hand.gate("rzz", 0, 2, angle=0.5), hand.gate("rx", 0, angle=1.3)]
    hand.read(0, 1, 2)
    found = ir.evaluate(after("add-noise", Compose(steps), 3), ground(3))
    np.testing.assert_allclose(found, hand.state, atol=1e-13)


def test_a_wrong_bit_steers_wrongly_and_the_steered_qubit_waits():
    hand = ByHand(2)
    body = [
        hand.gate("ry", 0, angle=1),
        hand.gate("ry", 1, angle=2),
        hand.gate("rzz", 0, 1, angle=1),
    ]
    body += [hand.gate("rx", 1, angle=0.8)]
    hand.errors("XYZ", [0], 3 / 2 * LOUD.crosstalk)
    hand.read(1)
    zero, hand.state = hand.keep(1, 0), hand.keep(1, 1)
    one = hand.gate("rx", 0, angle=2.1)
    hand.state += zero
    hand.read(0)
    noisy = after("add-noise", Branch(Compose(body), 1, NOTHING, one), 1)
    np.testing.assert_allclose(ir.evaluate(noisy, ground(1)), hand.state[::2, ::2], atol=1e-13)


@pytest.mark.parametrize("is_branch", [True, False])
def test_a_long_branch_suffers_every_error(is_branch):
    noise = NoiseModel(two_qubit=0.03)
    body = Compose([gate("ry", 2, angle=1.3), gate("ry", 0, angle=0.6)])
    pair = [gate("rzz", 0, 1, angle=0.7), gate("rx", 0, angle=0.9), gate("ry", 1, angle=0.4)]
    one = Compose(pair * 7)
    root = Branch(body, 2, NOTHING, one) if is_branch else Compose([body, ir.Measure(2, one=one)])
    qubits = 2 if is_branch else 3
    found = ir.evaluate(after("add-noise", root, qubits, noise), ground(qubits))
    found = found if is_branch else found[::2, ::2]
    # Depolarising noise on the pair commutes with all of its gates.
    kept, start = (1 - 4 / 3 * 0.03) ** 7, ir.evaluate(gate("ry", 0, angle=0.6), ground(2))
    after_one = kept * ir.evaluate(one, start) + (1 - kept) * np.eye(4) / 4
    expected = math.cos(0.65) ** 2 * start + math.sin(0.65) ** 2 * after_one
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_a_gate_errs_by_its_angle_and_its_pair():
    local = [("two_qubit", (2, 3), 0.05)]
    noise = NoiseModel(two_qubit=0.02, two_qubit_slope=1.5, two_qubit_offset=0.25, local=local)
    root = Compose([gate("rzz", 0, 1, angle=-0.3), gate("rzz", 3, 2, angle=1.2)])
    state = np.diag(ir.evaluate(after("add-noise", root, 4, noise), ground(4))).reshape(4, 4)
    errors = [0.02 * (1.5 * 0.3 / math.pi + 0.25), 0.05 * (1.5 * 1.2 / math.pi + 0.25)]
    assert [1 - state[0].sum(), 1 - state[:, 0].sum()] == pytest.approx(errors)


def test_a_waiting_qubit_drifts_and_relaxes():
    noise = NoiseModel(memory=1e-3, memory_coherent_share=1, relaxation=0.01)
    root = Compose([gate("h", 0), gate("rzz", 0, 1, angle=0.0) ** 7])
    state = ir.evaluate(after("add-noise", root, 2, noise), ground(2))
    assert state[2, 2] == pytest.approx(0.99**7 / 2)
    assert state[2, 0] == pytest.approx(0.99**7 / 2 * np.exp(7j * math.sqrt(6e-3)))


def test_a_repeat_drifts_as_its_rounds_would_one_after_another():
    noise = NoiseModel(memory=1e-3, memory_coherent_share=1)
    turns = [gate("rx", qubit, angle=0.4 + qubit) for qubit in range(3)]
    step = Compose([*turns, gate("rzz", 0, 1, angle=0.5), gate("rzz", 1, 2, angle=0.7)])
    repeated, written_out = (
        ir.evaluate(after("add-noise", Compose([step, middle, step]), 3, noise), ground(3))
        for middle in (step**3, Compose([step] * 3))
    )
    np.testing.assert_allclose(repeated, written_out, atol=1e-13)


def test_a_qubit_that_has_leaked_reads_one_until_it_is_reset():
    noise = NoiseModel(two_qubit=0.02, two_qubit_leakage_share=1)
    root = Compose([gate("rzz", 0, 1, angle=1) ** 5, Measure(1)])
    state = np.diag(ir.evaluate(after("add-noise", root, 2, noise), ground(2)))
    scrambled, leaked = 1 - 0.99**5, -math.expm1(-5 * 0.01)
    assert list(state) == pytest.approx(
        [kept := (1 - scrambled / 2) * (1 - leaked), 0, 1 - kept, 0]
    )


def test_the_ancilla_of_a_test_suffers_too():
    noise = NoiseModel(two_qubit=0.03, measurement=0.02)
    controlled_z = ir.Sandwich(right=Call.of("z", [Gate("z", (0,))]))
    noisy = after("add-noise", ir.Interfere(controlled_z**3, 1), 1, noise)
    expected = (1 - 4 / 3 * 0.03) ** 3 * (1 - 2 * 0.02)
    assert np.trace(ir.evaluate(noisy, ground(1))) == pytest.approx(expected)


@pytest.mark.parametrize("native_zz", [True, False])
@pytest.mark.parametrize("name", CIRCUITS)
def test_cancelling_under_its_own_noise_gives_the_ideal_map(name, native_zz):
    root, qubits = CIRCUITS[name]()
    options = {"noise": PUBLISHED["Helios-1"].pauli_part() if name == "taylor" else UNEVEN}
    options["gates"] = GateSet(native_zz, feed_forward=True)
    ideal = ir.meaning(root, qubits)
    noisy = ir.meaning(after("add-noise", root, qubits, **options), qubits)
    cancelled = ir.meaning(after("cancel-noise,add-noise", root, qubits, **options), qubits)
    assert np.abs(noisy - ideal).max() > 1e-3
    assert np.abs(cancelled - ideal).max() < 1e-10


@settings(max_examples=15)
@given(graphs(2, runnable=True))
def test_any_graph_is_cancelled_and_folded_exactly(node):
    root = after("hadamard-test", node, 2)
    cancelled = after("cancel-noise,add-noise", root, 2, ONE_TENTH)
    np.testing.assert_allclose(ir.meaning(cancelled, 2), ir.meaning(root, 2), atol=1e-10)
    assert_keeps_meaning("fold-gates", root, qubits=2, gates=WITH_FEED_FORWARD)


def test_the_overhead_of_cancelling_is_twice_the_expected_faults():
    noise = NoiseModel(two_qubit=1e-3)
    root = after("cancel-noise", gate("rzz", 0, 1, angle=0.3) ** 400, 2, noise)
    assert math.log(ir.norm(root)) == pytest.approx(2 * 400 * 1.25e-3, rel=0.01)
    with pytest.raises(InputError, match="more than 7 faults"):
        after("cancel-noise", gate("rzz", 0, 1, angle=0.3) ** 40_000, 2, noise)


@pytest.mark.parametrize("points", [2, 3])
@pytest.mark.parametrize("name", ["poisson", "feed-forward"])
def test_folding_leaves_only_the_higher_orders_of_the_noise(name, points):
    """Halving the rates divides what is left by 2 for each point, so no first order is left."""
    root, qubits = CIRCUITS[name]()

    def error(passes, scale):
        noise = NoiseModel(two_qubit=2e-3 * scale, measurement=2e-3 * scale)
        noisy = after(passes, root, qubits, noise, measured=(1, 2))
        moved = ir.evaluate(noisy, ground(qubits)) - ir.evaluate(root, ground(qubits))
        return np.abs(np.diag(moved)).max()

    folded = f"fold-gates{{points={points}}},add-noise"
    assert error(folded, 1) / error(folded, 0.5) == pytest.approx(2**points, rel=0.15)
    assert error(folded, 1) < error("add-noise", 1) / 10


@pytest.mark.parametrize("native_zz", [True, False])
def test_folding_multiplies_every_gate_and_measurement(native_zz):
    gates = GateSet(native_zz, feed_forward=True)
    root = Compose([gate("ry", 0, angle=1), gate("cx", 0, 1), gate("rzz", 0, 1, angle=0.2)])
    folded = after("fold-gates", root, 2, None, gates=gates, measured=(1,))
    (first, once), (second, thrice) = folded.terms
    assert (first, second, once) == (1.5, -0.5, root)
    assert mean_counts(thrice, gates).two_qubit == 3 * mean_counts(root, gates).two_qubit
    assert mean_counts(thrice, gates, outputs=1).measurements == 3


def test_a_long_branch_gets_its_noise_to_first_order():
    noise, turns = NoiseModel(one_qubit=3e-5), [gate("rx", 0, angle=math.pi)] * 60
    root = Compose([gate("h", 0), Measure(0, NOTHING, Compose(turns))])
    state = ir.evaluate(after("add-noise", root, 1, noise), ground(1))
    assert state[1, 1] == pytest.approx((1 - (1 - 2 * 3e-5) ** 60) / 4, rel=3e-3)


def test_a_pass_without_rates_or_gates_says_so():
    with pytest.raises(InputError, match="needs a machine's error rates"):
        after("cancel-noise", gate("h", 0), 1, noise=None)
    with pytest.raises(InputError, match="not made of gates yet"):
        after("fold-gates", MODELS["n1-M2"][1], 1)
