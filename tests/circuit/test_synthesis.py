import numpy as np
import pytest
from hypothesis import given, strategies as st
from oracle import dense, gate_unitary, phase_gap, random_sum
from scipy.linalg import block_diag, expm

from lindir import InputError, PauliSum
from lindir.circuit import (
    Block,
    Gate,
    GateSet,
    arrange,
    block_matrix,
    controlled,
    diagonal,
    index_width,
    multiplexed_ry,
    native,
    pauli_rotation,
    prepare_state,
    select,
    simplify,
)
from lindir.testing.strategies import calls, pauli_strings

blocks = calls(3).map(lambda call: call.block)


def unitary_of(block):
    return np.exp(1j * block.phase) * gate_unitary(block.gates, block.width)


@given(blocks)
def test_gates_mean_what_they_do_in_qiskit(block):
    assert np.allclose(block_matrix(block), unitary_of(block), atol=1e-13)


@given(blocks, st.sampled_from([0, 1]))
def test_a_controlled_block_keeps_its_phase(block, on):
    acting, one = np.diag([1 - on, on]), np.eye(2**block.width)
    expected = np.kron(unitary_of(block), acting) + np.kron(one, np.eye(2) - acting)
    assert phase_gap(unitary_of(controlled(block, on)), expected) < 1e-13


@given(blocks)
def test_native_gates_make_the_same_unitary(block):
    gates = []
    for name, qubits, angles in native(block):
        if name == "PhasedX":
            tilt, axis = angles
            gates += [("rz", qubits, -axis), ("rx", qubits, tilt), ("rz", qubits, axis)]
        else:
            gates.append(("rz" if name == "Rz" else "rzz", qubits, *angles))
    assert phase_gap(gate_unitary(gates, block.width), unitary_of(block)) < 1e-13
    assert GateSet().count(block).two_qubit == sum(name == "rzz" for name, _, _ in gates)


@given(st.lists(calls(3), min_size=1, max_size=4), st.randoms())
def test_simplifying_changes_nothing(parts, random):
    gates = [gate for call in parts for gate in call.gates()]
    gates += [gate.inverse() for gate in random.sample(gates, len(gates))]
    assert np.allclose(gate_unitary(simplify(gates), 3), gate_unitary(gates, 3), atol=1e-13)


def test_simplifying_looks_past_commuting_gates():
    turn, flip = Gate("rz", (0,), 0.25), Gate("cx", (0, 1))
    assert simplify([turn, flip, Gate("x", (1,)), turn, flip]) == [
        Gate("rz", (0,), 0.5),
        Gate("x", (1,)),
    ]


@given(pauli_strings(4).filter(lambda string: string.support))
def test_pauli_rotation(string):
    expected = expm(-0.35j * dense(PauliSum.of(string), 4))
    assert np.allclose(gate_unitary(pauli_rotation(string, 0.7), 4), expected)


def test_multiplexors_and_states():
    rng = np.random.default_rng(0)
    angles = rng.normal(size=8)
    turns = [gate_unitary([("ry", (0,), angle)], 1) for angle in angles]
    assert np.allclose(gate_unitary(multiplexed_ry(angles, [2, 1, 0], 3), 4), block_diag(*turns))
    gates, phase = diagonal(angles, [2, 1, 0])
    assert np.allclose(gate_unitary(gates, 3) * np.exp(1j * phase), np.diag(np.exp(1j * angles)))
    state = angles + 1j * rng.normal(size=8)
    made = gate_unitary(prepare_state(state, [0, 1, 2]), 3)[:, 0]
    assert phase_gap(made, state / np.linalg.norm(state)) < 1e-13


@pytest.mark.parametrize("terms", [1, 2, 3, 4, 5, 9])
def test_select_applies_each_term_with_its_phase(terms):
    slots = arrange(random_sum(np.random.default_rng(terms), 2, terms))
    width = index_width(terms)
    moved = {slot: (string.moved([width, width + 1]), c) for slot, (string, c) in slots.items()}
    made = gate_unitary(select(moved, range(width)[::-1]), width + 2)
    found = [made[4 * slot : 4 * slot + 4, 4 * slot : 4 * slot + 4] for slot in slots]
    wanted = [dense(PauliSum.of(string, c / abs(c)), 2) for string, c in slots.values()]
    assert phase_gap(np.array(found), np.array(wanted)) < 1e-13


@pytest.mark.parametrize(
    ("name", "gate", "message"),
    [
        ("a; x q", Gate("x", (0,)), "cannot name"),
        ("a", Gate("cnot", (0, 1)), "no gate"),
        ("a", Gate("cx", (0, 0)), "distinct"),
        ("a", Gate("x", (2,)), "outside"),
        ("a", Gate("rx", (0,), float("nan")), "angle"),
    ],
)
def test_bad_blocks_are_refused(name, gate, message):
    with pytest.raises(InputError, match=message):
        Block(name, 2, (gate,))
