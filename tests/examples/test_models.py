"""A cavity, a pulse and a correlation, from model files to emitted circuits, against QuTiP."""

import math
import warnings

import numpy as np
import pytest
import qutip
from oracle import ROOT

import lindir
from lindir.classical.exact import exact_values

TIGHT = {"atol": 1e-11, "rtol": 1e-10}
LOWER, ONE = qutip.destroy(2), qutip.qeye(2)


def cavity():
    """With a second photon, so that the cavity takes two qubits and has an unused code word."""
    text = (ROOT / "examples" / "jaynes_cummings.lind").read_text("utf-8")
    problem = lindir.parse(f"{text}initial |1>[0]\n").with_times(1.3)
    a, sigma = qutip.tensor(qutip.destroy(15), ONE), qutip.tensor(qutip.qeye(15), LOWER)
    hamiltonian = (
        2 * np.pi * (a.dag() * a + sigma.dag() * sigma + 0.05 * (a.dag() * sigma + a * sigma.dag()))
    )
    call = (
        hamiltonian,
        qutip.basis([15, 2], [1, 1]),
        [0, 1.3],
        [0.005**0.5 * a, 0.05**0.5 * sigma],
    )
    found = qutip.mesolve(*call, e_ops=[a.dag() * a, sigma.dag() * sigma], options=TIGHT)
    return problem, [row[1] for row in found.expect]


def pulse():
    def envelope(t):
        return math.exp(-2 * (t - 2) ** 2) / (0.5 * math.sqrt(2 * math.pi))

    hamiltonian = [0.3 * qutip.num(2), [np.pi / 2 * qutip.sigmax(), envelope]]
    jumps = [LOWER / 20**0.5, ((1 / 15 - 1 / 40) / 2) ** 0.5 * qutip.sigmaz()]
    found = qutip.mesolve(
        hamiltonian, qutip.basis(2, 0), [0, 2.2], jumps, e_ops=[qutip.num(2)], options=TIGHT
    )
    return lindir.load(ROOT / "examples" / "driven_qubit.lind").with_times(2.2), [
        found.expect[0][1]
    ]


def correlation():
    call = (2.5 * qutip.sigmax(), qutip.basis(2, 0), [0, 6], [0, 0.5], [LOWER], LOWER.dag(), LOWER)
    found = qutip.correlation_2op_2t(*call, options=TIGHT)
    return lindir.load(ROOT / "examples" / "fluorescence.lind").with_times(0.5), [found[1, 1]]


def pauli_correlation():
    """Its real and imaginary parts are both large, so few circuits can tell a wrong sign."""
    problem = lindir.parse("""
        hamiltonian 0.4 * X0 + Z0
        jump destroy[0] rate 0.3
        correlate X0 * rho at 0.5
        observe Y0
        time 0.4""")
    x, y, z = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()
    call = (0.4 * x + z, qutip.basis(2, 0), [0, 0.5], [0, 0.4], [0.3**0.5 * LOWER], y, x)
    return problem, [qutip.correlation_2op_2t(*call, options=TIGHT)[1, 1]]


@pytest.mark.parametrize("model", [cavity, pulse, correlation])
def test_the_example_means_what_qutip_solves(model):
    problem, expected = model()
    assert exact_values(problem.program()) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("target", ["qasm3", "helios"])
@pytest.mark.parametrize("model", [cavity, pulse, pauli_correlation])
def test_emitted_files_give_those_values_on_aer_and_on_selene(model, target):
    problem, expected = model()
    circuits = 160 if model is pauli_correlation else 2  # the two parts of a value are drawn
    sizes = (
        {"samples": 800} if target == "helios" else {"samples": circuits, "shots": 800 // circuits}
    )
    results = lindir.run(problem, target=target, method="product", bias=0.02, seed=1, **sizes)
    for row, value in zip(results, expected, strict=True):
        assert abs(row.value - value.real) < 3 * row.stderr + 0.02 < max(0.1, abs(value) / 2)
        assert abs((row.imag or 0) - value.imag) < 3 * (row.imag_stderr or 0) + 0.02


@pytest.mark.parametrize("method", ["taylor", "poisson", "product"])
def test_fifteen_levels_in_the_lab_frame_take_the_gates_of_two_qubits_in_the_rotating_frame(method):
    by_hand = lindir.parse("""
        hamiltonian 0.1 * pi * (create[0] * destroy[1] + destroy[0] * create[1])
        jump [destroy[0], destroy[1]] rate [0.005, 0.05]
        initial |01>
        observe num[0]
        observe num[1]""")
    sources = (ROOT / "examples" / "jaynes_cummings.lind", by_hand)
    lab, rotating = (lindir.plan(source, time=3.3, method=method)[0] for source in sources)
    assert lab.width == rotating.width
    assert 0 < lab.two_qubit_gates <= rotating.two_qubit_gates * (1 + 1e-9)


def test_a_model_in_version_2_of_the_language_keeps_its_meaning():
    a, sigma = qutip.tensor(qutip.destroy(3), ONE), qutip.tensor(qutip.qeye(3), LOWER)
    z = 1 - 2 * sigma.dag() * sigma
    constant = 0.4 * a.dag() * a + 0.3 * (a.dag() * sigma + a * sigma.dag()) - 0.2 * z

    def evolved(rho, drive, loss, time):
        generator = qutip.liouvillian(constant + drive * (sigma + sigma.dag()), [loss**0.5 * a])
        return (time * (generator - 0.05 * qutip.lindblad_dissipator(z))).expm()(rho)

    rho = qutip.tensor(qutip.fock_dm(3, 1), qutip.qdiags([0.75, 0.25], 0))
    rho = a * evolved(evolved(rho, 0, 0.5, 0.1), 1, 0.5, 0.1) * sigma.dag()
    later = evolved(evolved(evolved(rho, 1, 0.5, 0.1), 1, 0, 0.1), 0, 0, 0.1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        problem = lindir.load(ROOT / "tests" / "formats" / "model2.lind")
    assert (problem.method, problem.frequencies, problem.qubits) == ("poisson", (0, 1), 3)
    assert exact_values(problem.program()) == pytest.approx(
        [(a.dag() * r).tr() for r in (rho, later)]
    )
