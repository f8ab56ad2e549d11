"""`product` on models that depend on time, against equations integrated from Python functions."""

import math

import numpy as np
import pytest
from frontends.reference import dense, distance, driven_propagator, random_matrix
from scipy.integrate import solve_ivp

import lindir
from lindir import X, Y, Z, destroy, ir
from lindir.compiler import Context, plugins, run_passes
from lindir.cost import mean_counts
from lindir.frontends import Problem, as_operator, jump, schedule

METHOD = plugins.load("method", "product")
BIAS = 1e-3


def compiled(problem, observed=True):
    program = problem.program()
    observables = program.observables if observed else {}
    tolerances = dict.fromkeys(observables, BIAS)
    context = Context(
        problem.qubits,
        BIAS,
        initial=program.initial,
        observables=observables,
        tolerances=tolerances,
    )
    return run_passes(program, [METHOD.preparation, "canonicalize,product"], context).cases


def hermitian(qubits, seed):
    matrix = random_matrix(qubits, seed) / 2**qubits
    return matrix + matrix.conj().T


def wave(t):
    return math.sin(3 * t) + 0.4 * t


@pytest.mark.parametrize(
    ("qubits", "offset", "gates"), [(1, None, 0), (2, None, 3), (1, 1.1, 1), (1, -0.6, 1)]
)
def test_a_narrow_drive_is_one_block(qubits, offset, gates):
    constant, drive, a = hermitian(qubits, 0), hermitian(qubits, 1), random_matrix(qubits, 2) / 3
    hamiltonian = as_operator(constant) + schedule("sin(3 * t) + 0.4 * t") * as_operator(drive)
    rates = [] if offset is None else [lambda t: offset + math.sin(2 * t)]
    jumps = [jump(a, schedule(rate), signed=offset < 0) for rate in rates]
    for case in compiled(Problem(hamiltonian, jumps, "0", Z(0), [2.1, 0.2, 0, 1.3])):
        truth = np.eye(4**qubits)
        if case.time:
            truth = driven_propagator(
                lambda t: constant + wave(t) * drive,
                lambda t: [(rate(t), a) for rate in rates],
                [0, case.time],
            )
        error = distance(ir.meaning(case.root, qubits), truth)
        assert error <= case.bias + 1e-12 <= BIAS
        assert error <= max(case.bias_estimates.values()) + 1e-9
        assert mean_counts(case.root).two_qubit <= 2 * gates
        assert (ir.norm(case.root) > 1.01) == (offset == -0.6 and case.time > 0)


def test_a_carrier_too_fast_for_a_proof_still_has_an_estimate():
    problem = Problem(Z(0) + schedule("cos(900 * t)") * X(0), [], "+", Y(0), 12)
    (case,) = compiled(problem)
    # So far from resonance the drive only kicks, and shifts the frequency by about 1/900².
    kick = math.sin(900 * 12) / 900
    state = ir.evaluate(case.root, np.full((2, 2), 0.5))
    assert np.trace(dense(Z(0), 1) @ state).real == pytest.approx(2 * kick * math.sin(24), abs=1e-4)
    assert max(case.bias_estimates.values()) < BIAS / 10 < BIAS < case.bias <= 2


def three_qubits(times, edge=""):
    constant, drive = hermitian(3, 3), hermitian(2, 4)
    hamiltonian = as_operator(constant) + schedule(f"sin(3 * t) + 0.4 * t{edge}") * as_operator(
        drive
    )
    jumps = [jump(destroy(2), schedule("0.5 + 0.3 * cos(t)")), 0.4 * destroy(0) + 0.2j * Z(0)]
    problem = Problem(hamiltonian, jumps, "0", [Z(0), X(1) * Y(2)], times, qubits=3)

    def truth(time):
        return driven_propagator(
            lambda t: constant + (wave(t) + (bool(edge) and t > 0.7)) * np.kron(drive, np.eye(2)),
            lambda t: [(0.5 + 0.3 * math.cos(t), dense(destroy(2), 3)), (1, dense(jumps[1], 3))],
            [0, 0.7, time] if time > 0.7 else [0, time],
        )

    return problem, truth


@pytest.mark.parametrize(
    ("times", "edge"), [([1.5], ""), ([1.5], " + (t > 0.7)"), (np.linspace(0, 1.5, 26), "")]
)
def test_a_smooth_drive_takes_the_steps_of_the_formula(times, edge):
    problem, truth = three_qubits(times, edge)
    for case in compiled(problem)[::-8]:
        error = ir.meaning(case.root, 3) - truth(case.time)
        for name, observable in problem.observables.items():
            bias = abs(np.trace(dense(observable, 3) @ error[:, 0].reshape(8, 8)))
            assert case.bias_estimates[name] == pytest.approx(bias, abs=BIAS / 50)
            assert bias <= BIAS
        assert distance(error, 0) <= case.bias
        assert "pieces" not in case.notes
        assert case.notes["segments"] < 100


def test_with_nothing_observed_a_drive_is_cut_into_proven_pieces():
    problem = Problem(Z(0) * Z(1) + schedule("t") * X(0), [destroy(1)], "0", Z(0), 0.2)
    (case,) = compiled(problem, observed=False)
    truth = driven_propagator(
        lambda t: dense(Z(0) * Z(1) + t * X(0), 2), lambda t: [(1, dense(destroy(1), 2))], [0, 0.2]
    )
    assert case.notes["pieces"] > 1
    assert distance(ir.meaning(case.root, 2), truth) <= case.bias <= BIAS


def test_a_ramp_on_a_lattice_is_within_its_estimate():
    def ring(sites):
        bonds = sum(Z(i) * Z((i + 1) % sites) for i in range(sites))
        hamiltonian = -bonds - schedule("1.5 * t") * sum(map(X, range(sites)))
        return Problem(hamiltonian, [], "0", Z(0), 1)

    (plan,) = lindir.plan(ring(40), method="product", bias=0.01)
    assert plan.bias_estimate <= 0.01
    assert plan.two_qubit_gates < 200

    bonds = sum(dense(Z(i) * Z((i + 1) % 9), 9) for i in range(9))
    field = sum(dense(X(i), 9) for i in range(9))
    start = np.eye(512, dtype=complex)[0]

    def slope(t, ket):
        return 1j * (bonds @ ket + 1.5 * t * (field @ ket))

    ket = solve_ivp(slope, (0, 1), start, "DOP853", rtol=1e-8, atol=1e-10).y[:, -1]
    exact = np.vdot(ket, dense(Z(0), 9) @ ket).real
    (result,) = lindir.run(ring(9), method="product", bias=0.01, samples=10**6, seed=1)
    assert abs(result.value - exact) <= result.bias_estimate + 4 * result.stderr
