"""`free-ends` keeps the distribution of what is measured, and removes the gates that it should."""

import numpy as np
import pytest
from hypothesis import given, settings
from oracle import random_sum

import lindir
from lindir import PauliSum, X, Y, Z, destroy, ir
from lindir.circuit import Call, Gate, GateSet
from lindir.compiler import Context, run_passes
from lindir.cost import mean_counts
from lindir.operators import mask_of
from lindir.passes.finishing.free_ends import FreeEnds
from lindir.testing.strategies import graphs

NATIVE = GateSet()


def total(terms):
    return PauliSum.total(list(terms))


def circuit(model, qubits, start, segments, gates=NATIVE, turn=()):
    program = lindir.Problem(None, [], start, Z(0), 1, qubits=qubits).program()
    compiled = run_passes(
        ir.Program(qubits, (ir.Case.of(model),)),
        "product",
        Context(qubits, segments=segments, gates=gates),
    )
    basis = [ir.unitary(Call.of("basis", [gate])) for gate in turn]
    return ir.Compose([program.initial, compiled.cases[0].root, *basis])


def distribution(root, qubits, measured):
    empty = np.zeros((2**qubits, 2**qubits))
    empty[0, 0] = 1
    probabilities = ir.evaluate(root, empty).diagonal().reshape((2,) * qubits)
    return probabilities.sum(axis=tuple(q for q in range(qubits) if q not in measured))


def finished(root, qubits, measured, gates=NATIVE):
    context = Context(qubits, gates=gates, measured=(mask_of(measured),))
    (case,) = run_passes(ir.Program(qubits, (ir.Case.of(root),)), "free-ends", context).cases
    ir.verify_drawable(case.root, qubits)
    before, after = (distribution(each, qubits, measured) for each in (root, case.root))
    assert np.abs(before - after).max() < 1e-11 * max(1, ir.norm(root))
    return case.root


def two_qubit_gates(root, gates=NATIVE):
    return mean_counts(root, gates).two_qubit


@pytest.mark.parametrize("segments", [2, 3, 6])
def test_the_ising_ring_takes_two_gates_a_step_less_three(segments):
    hamiltonian = total(-Z(i) * Z((i + 1) % 4) - (1 + 0.1 * i) * X(i) for i in range(4))
    model = ir.Evolve(hamiltonian, [destroy(i) for i in range(4)], 1)
    root = finished(circuit(model, 4, "0100", segments), 4, range(4))
    assert two_qubit_gates(root) == pytest.approx(4 * (2 * segments - 3))


@pytest.mark.parametrize("gates", [GateSet(True), GateSet(False)], ids=["zz", "cx"])
@pytest.mark.parametrize("measured", [(0, 1, 2, 3), (1,), (0, 3)])
def test_a_general_pair_takes_one_gate_first_and_two_last(gates, measured):
    rng = np.random.default_rng(4)
    bonds = (9 * random_sum(rng, 2, 16, hermitian=True).moved([i, i + 1]) for i in range(3))
    model = ir.Evolve(total(bonds), [], 0.8)
    turn = [Gate("h", (0,)), Gate("rx", (3,), 0.4)]
    before = circuit(model, 4, "r1+0", 2, gates, turn)
    after = finished(before, 4, measured, gates)
    assert two_qubit_gates(before, gates) - two_qubit_gates(after, gates) >= (3 - 1) + (3 - 2)


def test_nothing_runs_far_from_a_domain_wall():
    hopping = total(X(i) * X(i + 1) + Y(i) * Y(i + 1) for i in range(7))
    before = circuit(ir.Evolve(hopping, [0.3 * Z(i) for i in range(8)], 0.5), 8, "11100000", 2)
    assert two_qubit_gates(finished(before, 8, range(8))) <= two_qubit_gates(before) - 11


def test_a_mixed_product_start_costs_no_two_qubit_gate(tmp_path):
    text = """qubits 3
    hamiltonian X0 * X1 + Y1 * Y2
    initial density([[0.7, 0.2j], [-0.2j, 0.3]])[i] for i in range(3)
    observe z = Z0
    time 1"""
    (tmp_path / "mixed.lind").write_text(text)
    start = lindir.load(tmp_path / "mixed.lind").program().initial
    entangle = ir.unitary(
        Call.of("gates", [Gate("cx", (0, 1)), Gate("h", (1,)), Gate("cx", (1, 2))])
    )
    assert two_qubit_gates(finished(ir.Compose([start, entangle]), 3, range(3))) == 2


def test_rounding_does_not_add_up_along_a_long_chain():
    qubits = 1200
    phases = [ir.unitary(Call.of("zz", [Gate("rzz", (i, i + 1), 0.5)])) for i in range(qubits - 1)]
    turns = [ir.unitary(Call.of("h", [Gate("h", (i,))])) for i in range(qubits)]
    case = ir.Case.of(ir.Compose([*phases, *phases, *turns]))
    root = FreeEnds().run(case, Context(qubits, measured=((1 << qubits) - 1,))).root
    assert two_qubit_gates(root) == 0


def test_with_nothing_to_gain_the_root_stays():
    bell = ir.unitary(Call.of("bell", [Gate("h", (0,)), Gate("cx", (0, 1))]))
    assert finished(bell, 2, (0, 1)) is bell


@settings(max_examples=15)
@given(node=graphs(2, runnable=True))
def test_any_circuit_keeps_its_distribution(node):
    model = ir.Evolve(X(0) * Y(1) + 0.3 * X(1), [destroy(0), 0.5 * destroy(1) + 0.2j], 0.7)
    tested = run_passes(ir.Program(2, (ir.Case.of(node),)), "hadamard-test").cases[0].root
    layers = circuit(model, 2, "+1", 2)
    finished(ir.Compose([layers, tested, layers]), 2, (0, 1))
    finished(ir.Compose([tested]), 2, (1,))
