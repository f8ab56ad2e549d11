"""Each adapter against the matrices of the library that it reads."""

import json
import subprocess
import sys

import numpy as np
import openfermion
import pytest
import qiskit
import qutip
import scipy.sparse
from frontends.reference import dense, generator, random_matrix, start
from hypothesis import given, settings, strategies as st
from pytket import Circuit, Qubit
from pytket.circuit import StatePreparationBox
from pytket.pauli import Pauli, QubitPauliString, QubitPauliTensor
from pytket.utils import QubitPauliOperator
from qiskit import quantum_info as qi
from struqture_py import bosons, fermions, spins

from lindir.classical.exact import exact_values
from lindir.errors import InputError, LindirWarning
from lindir.frontends import Problem, as_operator, load, parse
from lindir.operators import PauliSum, X, Y, Z

DIMS = [[2] * 3] * 2
TERMS = {"XYI": 0.3 + 0.4j, "IZY": -1.5j, "ZII": 0.7, "III": 0.25}
OPERATOR = PauliSum.from_labels(TERMS)


def same(operator, matrix):
    np.testing.assert_allclose(dense(as_operator(operator), 3), matrix, atol=1e-13)


def reverse(matrix, qubits=3):
    order = [int(f"{k:0{qubits}b}"[::-1], 2) for k in range(2**qubits)]
    return np.asarray(matrix)[np.ix_(order, order)]


def test_the_test_operator_has_no_symmetry_to_hide_behind():
    matrix = dense(OPERATOR, 3)
    for changed in (reverse(matrix), matrix.T, matrix.conj(), matrix.conj().T):
        assert not np.allclose(changed, matrix)


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 1000), st.sampled_from([np.array, np.ndarray.tolist, scipy.sparse.coo_array]))
def test_matrices(seed, form):
    same(form(random_matrix(3, seed)), random_matrix(3, seed))


def test_a_matrix_gains_no_terms_from_rounding_and_loses_no_small_ones():
    operator = 0.1 * Z(0) + 0.7 * Z(1) * Z(2) + 0.3 * Z(2) + 1e-30 * X(0) * Y(2)
    assert as_operator(dense(operator, 3)).strings == operator.strings


def test_a_sparse_matrix_is_never_made_dense():
    operator = qutip.tensor([qutip.sigmay()] + [qutip.qeye(2)] * 14 + [qutip.sigmaz()])
    assert as_operator(operator) == Y(0) * Z(15)


@pytest.mark.parametrize("storage", ["Dense", "CSR", "Dia"])
def test_qutip(storage):
    same(qutip.Qobj(random_matrix(3), dims=DIMS).to(storage), random_matrix(3))


def test_qiskit():
    operator = qi.SparsePauliOp.from_list([(label[::-1], c) for label, c in TERMS.items()])
    for form in (operator, qi.Operator(operator), qi.SparseObservable(operator)):
        same(form, reverse(operator.to_matrix()))
    same(qi.Pauli("-iXYI"), reverse(qi.Pauli("-iXYI").to_matrix()))
    assert as_operator(operator) == OPERATOR


def test_pytket():
    qubits = [Qubit(k) for k in range(3)]
    strings = {QubitPauliString(qubits, [Pauli[p] for p in k]): c for k, c in TERMS.items()}
    operator = QubitPauliOperator(strings)
    same(operator, operator.to_sparse_matrix(qubits).toarray())
    same(json.dumps(operator.to_list()), dense(OPERATOR, 3))
    assert as_operator(QubitPauliTensor(Qubit(2), Pauli.Y, 2j)) == 2j * Y(2)


def test_openfermion():
    qubit = openfermion.QubitOperator("(0.3+0.4j) [X0 Y1] + -1.5j [Z1 Y2] + 0.7 [Z0]")
    fermion = openfermion.FermionOperator("(0.3+0.4j) [2^ 0] + 2j [1 2] + 0.7 [0^ 0 1^] + 3 []")
    for operator in (qubit, fermion):
        matrix = openfermion.get_sparse_operator(operator, 3).toarray()
        same(operator, matrix)
        same(str(operator), matrix)
    molecule = openfermion.random_interaction_operator(3, real=False, seed=1)
    same(molecule, openfermion.get_sparse_operator(molecule).toarray())


@pytest.mark.parametrize(
    "tiny",
    [
        1e-20 * qutip.sigmax(),
        qi.SparsePauliOp(["X"], [1e-20]),
        QubitPauliOperator({QubitPauliString(Qubit(0), Pauli.X): 1e-20}),
        openfermion.QubitOperator("X0", 1e-20),
        "1e-20 * X0",
    ],
    ids=lambda operator: type(operator).__name__,
)
def test_no_term_is_dropped_for_being_small(tiny):
    assert as_operator(tiny) == 1e-20 * X(0)


def test_small_fermion_terms_survive():
    assert as_operator(openfermion.FermionOperator("1^ 0", 1e-20)).norm == pytest.approx(
        1e-20, abs=0
    )


@pytest.mark.parametrize(
    "text",
    [
        "0.5j * X0 * Y2 - 2 * Z[1] + 3",
        "0.5j X0 Y2 − 2 Z1 + 3 I",
        "3 [] + 0.5j [X0 Y2] + -2 [Z1]",
        "0.5j * X(0) @ Y(2) + 4 * num[1] + I",
        "0.5j * X0Y2 - 2 * Z1 + 3",
        str(0.5j * X(0) * Y(2) - 2 * Z(1) + 3),
    ],
)
def test_strings(text):
    assert as_operator(text) == 0.5j * X(0) * Y(2) - 2 * Z(1) + 3


@pytest.mark.parametrize("labels", ["0.5 * XY", {"XY": 0.5}, [("XY", 0.5)]])
def test_bare_labels_need_an_order(labels):
    with pytest.raises(InputError, match="on which side"):
        as_operator(labels)
    assert as_operator(labels, "left") == 0.5 * X(0) * Y(1)
    assert as_operator(labels, "right") == 0.5 * X(1) * Y(0)


def test_pauli_lindblad_map():
    noise = qi.PauliLindbladMap.from_sparse_list([("XY", [0, 2], 0.1), ("Z", [0], 0.3)], 3)
    evolution = scipy.linalg.expm(generator(Problem(noise)))
    for letters, qubits in (("Z", [0]), ("X", [0]), ("X", [2]), ("YZ", [0, 1])):
        pauli = qi.QubitSparsePauli((letters, qubits), 3)
        vector = dense(as_operator([(letters, qubits, 1)]), 3).ravel()
        np.testing.assert_allclose(evolution @ vector, noise.pauli_fidelity(pauli) * vector)


def test_struqture(tmp_path):
    system = spins.PauliLindbladOpenSystem()
    system.system_add_operator_product("0X1Y", 0.4)
    system.system_add_operator_product("1Z", -0.9)
    products, root = ["0X", "0iY1Z", "1iY", "0iY1iY"], random_matrix(2)
    for (j, k), rate in np.ndenumerate(root @ root.conj().T):
        system.noise_add_operator_product((products[j], products[k]), complex(rate))
    theirs = scipy.sparse.coo_array(system.sparse_matrix_superoperator_coo(2), (16, 16)).toarray()
    order = [4 * row + column for row in (0, 2, 1, 3) for column in (0, 2, 1, 3)]
    np.testing.assert_allclose(generator(Problem(system)), theirs[np.ix_(order, order)], atol=1e-12)
    (tmp_path / "open.json").write_text(system.to_json())
    assert load(tmp_path / "open.json") == Problem(system)
    assert parse('system load("open.json")', path=tmp_path / "model") == Problem(system)


def test_struqture_fermions():
    hopping = fermions.FermionOperator()
    hopping.add_operator_product(fermions.FermionProduct([2], [0]), 0.5 + 2j)
    assert as_operator(hopping) == as_operator("(0.5 + 2j) * cdag[2] * c[0]")


def test_states():
    vector = random_matrix(3)[0] / np.linalg.norm(random_matrix(3)[0])
    pure, mixed = np.outer(vector, vector.conj()), qutip.rand_dm([2] * 3, seed=1).full()
    for state, expected in [
        (qutip.Qobj(vector, dims=[[2] * 3, [1] * 3]), pure),
        (qutip.Qobj(mixed, dims=DIMS), mixed),
        (qi.Statevector(vector), reverse(pure)),
        (qi.DensityMatrix(mixed), reverse(mixed)),
        (scipy.sparse.csr_array(mixed), mixed),
    ]:
        np.testing.assert_allclose(start(Problem(initial=state)), expected, atol=1e-12)


def test_qiskit_circuits(tmp_path):
    circuit = qiskit.QuantumCircuit(4)
    circuit.u(0.3, 0.8, 1.7, 0)
    circuit.h(1)
    circuit.ccx(0, 1, 2)
    circuit.barrier()
    circuit.cp(0.4, 2, 0)
    circuit.swap(0, 2)
    expected = reverse(qi.DensityMatrix(circuit).data, 4)
    np.testing.assert_allclose(start(Problem(initial=circuit)), expected, atol=1e-12)
    qiskit.qasm2.dump(circuit, tmp_path / "start.qasm")
    problem = parse('initial circuit("start.qasm")', path=tmp_path / "model")
    np.testing.assert_allclose(start(problem), expected, atol=1e-12)
    initialized = qiskit.QuantumCircuit(2)
    initialized.initialize([0.6, 0.8j, 0, 0])
    assert start(Problem(initial=initialized))[2, 0] == pytest.approx(0.48j)


def test_pytket_circuits(tmp_path):
    circuit = Circuit(3).add_gate(StatePreparationBox(np.array([0.6, 0, 0.48j, 0.64])), [0, 1])
    circuit.TK1(0.1, 0.7, 0.3, 2).CCX(0, 1, 2).T(1).ZZPhase(0.3, 0, 2).SWAP(0, 2)
    circuit.replace_SWAPs()
    vector = circuit.get_statevector()
    (tmp_path / "start.json").write_text(json.dumps(circuit.to_dict()))
    from_file = parse('initial circuit("start.json")', path=tmp_path / "model")
    for problem in (Problem(initial=circuit), from_file):
        np.testing.assert_allclose(start(problem), np.outer(vector, vector.conj()), atol=1e-10)


def measured():
    circuit = qiskit.QuantumCircuit(1)
    circuit.measure_all()
    return circuit


def two_registers():
    string = QubitPauliString([Qubit("a", 0), Qubit("b", 0)], [Pauli.X, Pauli.Z])
    return QubitPauliOperator({string: 1})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"jumps": [qutip.liouvillian(qutip.sigmax())]}, "whole open system"),
        ({"hamiltonian": qutip.basis(2, 0)}, "'ket' cannot be an operator"),
        ({"hamiltonian": qutip.QobjEvo(lambda t: t * qutip.num(4))}, "from a function"),
        ({"hamiltonian": qi.Operator(np.eye(3))}, "dimension 3"),
        ({"hamiltonian": qi.PauliLindbladMap.from_list([("XI", -0.1)])}, "-0.1 is negative"),
        ({"jumps": [qi.PauliLindbladMap.from_list([("X", 0.1)])]}, "whole open system"),
        ({"hamiltonian": two_registers()}, "one register"),
        ({"hamiltonian": openfermion.BosonOperator("0^ 0")}, "BosonOperator cannot be"),
        ({"hamiltonian": bosons.BosonHamiltonian()}, "BosonHamiltonian"),
        ({"hamiltonian": np.array([[np.nan, 0], [0, 1]])}, "not finite"),
        ({"hamiltonian": np.ones((2, 4))}, "square"),
        ({"hamiltonian": object()}, "cannot be an operator"),
        ({"jumps": [(X(0), 0.5)]}, "square root of its rate"),
        ({"initial": measured()}, "must be unitary"),
        ({"initial": Circuit(1, 1).H(0).Measure(0, 0)}, "must be unitary"),
        ({"initial": Circuit(1).H(0).Reset(0)}, "must be unitary"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Problem(**arguments)


def test_no_library_is_imported_unasked():
    heavy = {"lark", "scipy", "qutip", "qiskit", "pytket", "openfermion", "struqture_py", "sympy"}
    script = (
        "import sys, numpy, lindir.model as m; m.Problem(numpy.eye(2), initial=[1, 0], times=1);"
        "print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert heavy.isdisjoint(loaded.stdout.decode().split())


def test_a_transpiled_start_is_the_state_of_the_original_circuit():
    circuit = qiskit.QuantumCircuit(3)
    circuit.ry(0.4, 0)
    circuit.rx(1.1, 1)
    circuit.cx(0, 2)
    circuit.swap(0, 1)
    circuit.cy(1, 2)
    expected = reverse(qi.DensityMatrix(circuit).data)
    line = {"coupling_map": [[0, 1], [1, 2]], "initial_layout": [2, 0, 1]}
    for options in ({}, line):
        routed = qiskit.transpile(circuit, basis_gates=["u", "cx"], seed_transpiler=1, **options)
        with pytest.warns(LindirWarning, match="carries a layout"):
            np.testing.assert_allclose(start(Problem(initial=routed)), expected, atol=1e-12)


def test_negative_rates_need_a_signed_problem():
    noise = spins.PauliLindbladNoiseOperator()
    noise.set(("0Z", "0Z"), -0.1)
    for model in (qi.PauliLindbladMap.from_list([("Z", -0.1)]), noise):
        with pytest.raises(InputError, match="negative"):
            Problem(model)
        problem = Problem(model, initial="+", observables=X(0), times=1, signed=True)
        assert exact_values(problem.program()) == [pytest.approx(np.exp(0.2))]


def test_qutips_sites_and_schedules_need_no_solver_call():
    a, start = qutip.destroy(3), qutip.rand_dm(3, seed=1)
    driven = qutip.QobjEvo([a.dag() * a, [a + a.dag(), lambda t: np.sin(t)]])
    for model in (driven, qutip.liouvillian(a + a.dag(), [a])):
        with pytest.warns(LindirWarning, match="cut"):
            problem = Problem(model, initial=start, observables=a, times=1)
        expected = qutip.mesolve(model, start, [0, 1], e_ops=a).expect[0][1]
        assert exact_values(problem.program()) == [pytest.approx(expected, abs=1e-5)]


def test_aers_pauli_lindblad_error():
    from qiskit_aer.noise import PauliLindbladError

    error = PauliLindbladError(["IXZ", "YII"], [0.2, 0.05])
    problem = Problem(error)
    assert problem.qubits == 3
    assert problem.jumps == (np.sqrt(0.2) * Z(0) * X(1), np.sqrt(0.05) * Y(2))


def test_pennylane():
    qml = pytest.importorskip("pennylane")
    hermitian = random_matrix(2, 1) + random_matrix(2, 1).conj().T
    for operator in (
        0.3j * qml.X(2) @ qml.Y(0) - qml.Z(1) + 0.25 * qml.I([0, 1]),
        qml.Hamiltonian([0.5, -2.0], [qml.Y(2), qml.X(0) @ qml.Z(1)]),
        qml.Hermitian(hermitian, wires=[2, 0]),
    ):
        same(operator, qml.matrix(operator, wire_order=range(3)))
    nested = 0.5 * (qml.X(0) @ qml.Y(2) + 2 * qml.Z(1)) + -0.5 * qml.I([0, 1])
    same(str(nested), qml.matrix(nested, wire_order=range(3)))
    same(nested.pauli_rep, qml.matrix(nested, wire_order=range(3)))
    with pytest.raises(InputError, match="map_wires"):
        as_operator(qml.X("a"))
