"""`rotating-frame` and `discretize`, against master equations integrated from Python functions."""

import math
from pathlib import Path

import numpy as np
import pytest
from frontends.reference import dense, distance, driven_propagator, random_matrix
from oracle import ROOT
from scipy.special import erf

import lindir
from lindir import ir
from lindir.compiler import Context, run_passes
from lindir.drives.enclosure import enclose
from lindir.errors import InputError
from lindir.frontends import Problem, as_operator, jump, parse, schedule
from lindir.ir.schedule import values_at
from lindir.model.ladders import boson
from lindir.model.schedules import pulse
from lindir.operators import X, Y, Z, destroy, num
from lindir.testing import assert_golden


def compiled(problem, passes="rotating-frame,discretize", bias=1e-2):
    return run_passes(problem.program(), passes, Context(problem.qubits, bias)).cases


@pytest.mark.parametrize("name", ["rotating-frame", "discretize"])
def test_golden(name):
    assert_golden(Path(__file__).with_name("golden") / f"{name}.lir")


FORMULAS = {
    "exp(-(t - 1)**2 / 0.1) * cos(7 * t + 1)": lambda t: (
        np.exp(-((t - 1) ** 2) / 0.1) * np.cos(7 * t + 1)
    ),
    "exp(2j * t**2) / (1 + t)": lambda t: np.exp(2j * t**2) / (1 + t),
    "sqrt(t) + abs(sin(3 * t))": lambda t: np.sqrt(t) + np.abs(np.sin(3 * t)),
    "tanh(4 * t - 3) * atan(t) + erf(1 - t)": lambda t: (
        np.tanh(4 * t - 3) * np.arctan(t) + erf(1 - t)
    ),
    "log(1 + t + 1j) * 2**t": lambda t: np.log(1 + t + 1j) * 2**t,
    "min(exp(4 * (t - 1)), 1, 3 * sin(t)**2)": lambda t: np.minimum(
        np.exp(4 * (t - 1)), np.minimum(1, 3 * np.sin(t) ** 2)
    ),
    "max(t % 0.7, 0.2) + (sin(5 * t) > 0)": lambda t: (
        np.maximum(t % 0.7, 0.2) + (np.sin(5 * t) > 0)
    ),
    "sqrt(t - 1) if 1 < t <= 1.7 else -1": lambda t: np.where(
        (t > 1) & (t <= 1.7), np.abs(t - 1) ** 0.5, -1
    ),
    "np.cosh(t) * (t < 0.5 or not t < 1.5)": lambda t: np.cosh(t) * ((t < 0.5) | (t >= 1.5)),
}


@pytest.mark.parametrize("text", FORMULAS)
def test_a_formula_has_its_values_and_stays_in_its_enclosure(text):
    formula, function = schedule(text).formula, FORMULAS[text]
    middles, width = np.arange(0.05, 2, 0.1), 0.1
    times = middles + np.linspace(-0.499, 0.499, 40)[:, None] * width
    assert np.allclose(values_at(formula, times), function(times))
    with np.errstate(all="ignore"):
        bounds = enclose(formula, middles, np.full(20, width))
    step = times[1, 0] - times[0, 0]
    assert not (np.abs(function(times) - bounds.centre) > bounds.radius + 1e-12).any()
    assert not (np.abs(np.diff(function(times), 1, 0)) > bounds.slope * step + 1e-12).any()
    assert not (np.abs(np.diff(function(times), 2, 0)) > bounds.curvature * step**2 + 1e-12).any()
    assert np.isfinite(bounds.curvature).sum() >= 10


@pytest.mark.parametrize("text", FORMULAS)
def test_the_bound_holds_for_every_kind_of_formula_and_is_not_idle(text):
    a, constant, lower = (
        random_matrix(1, 1) / 2,
        dense(0.6 * Z(0) + 0.2 * Y(0), 1),
        dense(destroy(0), 1),
    )
    drive = schedule(text) * as_operator(a)
    problem = Problem(drive + drive.dag() + as_operator(constant), [0.5 * destroy(0)], times=2)

    def hamiltonian(t):
        half = FORMULAS[text](t) * a
        return constant + half + half.conj().T

    cuts = sorted([0, 0.5, 0.7, 1, 1.4, 1.5, 1.7, 2, *(np.pi / 5 * np.arange(1, 4))])
    truth = driven_propagator(hamiltonian, lambda t: [(0.25, lower)], cuts)
    (case,) = compiled(problem, "discretize")
    assert case.bias / 300 < distance(ir.meaning(case.root, 1), truth) <= case.bias <= 5e-3


@pytest.mark.parametrize("signed", [False, True])
def test_rates_and_jumps_that_vary(signed):
    h, a, b = (random_matrix(2, seed) / 6 for seed in range(3))
    h, offset = h + h.conj().T, -0.2 if signed else 1
    varying = as_operator(a) + schedule("t * exp(1j * t)") * as_operator(b)
    rate = schedule(lambda t: offset + math.sin(2 * t))
    problem = Problem(h, [jump(varying, rate, signed=signed), [b, "sqrt(t)"]], times=[1.2, 0.5])

    def decays(t):
        return [(offset + math.sin(2 * t), a + t * np.exp(1j * t) * b), (t, b)]

    for case in compiled(problem):
        truth = driven_propagator(lambda t: h, decays, [0, case.time])
        assert distance(ir.meaning(case.root, 2), truth) <= case.bias <= 5e-3
    assert np.allclose(ir.meaning(case.source, 2), truth, atol=1e-7)
    assert "was sampled" in problem.program().remarks[0]


@pytest.mark.parametrize(
    "shape",
    [
        pulse(0.3, math.e / 2),
        schedule("0.3 < t < exp(1) / 2"),
        schedule(lambda t: 0.3 < t < math.e / 2),
        schedule([0, 1, 0], [0, 0.3, math.e / 2], order=0),
    ],
)
def test_a_square_pulse_is_three_exact_pieces(shape):
    (case,) = compiled(Problem(0.1 * Z(0) + shape * X(0), [destroy(0)], times=2))
    assert case.bias == 0
    assert [step.time for step in case.root.steps] == pytest.approx(
        [0.3, math.e / 2 - 0.3, 2 - math.e / 2], abs=1e-14
    )
    assert case.root.steps[1].hamiltonian == 0.1 * Z(0) + X(0)


def test_a_drive_that_commutes_with_everything_is_one_piece():
    (case,) = compiled(Problem(schedule("exp(-t)") * X(0), [X(0)], times=2), bias=1e-6)
    assert case.root.hamiltonian.norm * 2 == pytest.approx(1 - math.exp(-2), abs=1e-7)


def test_the_times_of_a_grid_share_their_pieces():
    cases = compiled(Problem(Z(0) + schedule("sin(3 * t)") * X(0), times=np.linspace(0, 2, 21)))
    distinct = {node for case in cases for node in ir.find(case.root, ir.Evolve)}
    assert len(distinct) <= cases[-1].notes["pieces"] + 20
    assert (cases[0].root, cases[0].bias) == (ir.NOTHING, 0)


def test_what_cannot_be_followed_is_refused_with_its_time():
    with pytest.raises(InputError, match="too fast to follow"):
        compiled(Problem(Z(0) + schedule("cos(1e9 * t)") * X(0), times=1), "discretize")
    with pytest.raises(InputError, match=r"no bound near t = 0\.7"):
        compiled(Problem(Z(0) + schedule("1 / (t - 0.7)") * X(0), times=1))


def test_a_frame_is_exact_for_a_kerr_cavity_an_atom_and_two_photon_loss():
    a, lower = boson(0, 3), destroy(1)
    hamiltonian = 40 * a.dag() * a + 41 * num(1) + 0.3 * a.dag() ** 2 * a**2
    hamiltonian += (0.5 + 0.2j) * a.dag() * lower + (0.5 - 0.2j) * a * lower.dag()
    jumps = [0.3 * a * a, 0.2 * a + 0.4j * lower, 0.3 * Z(1), 0.1 * a.dag()]
    problem = Problem(hamiltonian, jumps, times=0.7)
    (case,) = compiled(problem, "rotating-frame")
    assert np.allclose(ir.meaning(case.root, 3), ir.meaning(case.source, 3), atol=1e-11)
    assert case.root.steps[0].hamiltonian.norm < case.source.hamiltonian.norm / 20


@pytest.mark.parametrize(
    ("hamiltonian", "jumps"),
    [
        (20 * Z(0) + X(0), []),
        (20 * Z(0), [X(0)]),
        (20 * Z(0) + 20 * Z(1) + X(0) * X(1), []),
        (20 * Z(0) - 20 * Z(1), [destroy(0) + destroy(1)]),
        (Z(0) + 5 * Z(0) * Z(1), []),
    ],
)
def test_no_frame_is_used_where_it_is_not_exact_or_gains_little(hamiltonian, jumps):
    (case,) = compiled(Problem(hamiltonian, jumps, times=1))
    assert case.root is case.source


@pytest.mark.parametrize("name", ["atom", "hubbard", "ising"])
def test_the_first_examples_are_left_alone(name):
    assert all(
        c.root is c.source for c in compiled(lindir.load(ROOT / "examples" / f"{name}.lind"))
    )


def test_a_turning_drive_becomes_constant():
    problem = parse("""
        let drive = 0.4 * exp(-1j * (49 * t + 0.3)) * create[0]
        hamiltonian 50 * num[0] + drive + dag(drive)
        jump destroy[0] rate 0.2
        correlate destroy[0] * rho at 0.6
        time 0.9""")
    (case,) = compiled(problem)
    assert case.bias == 0
    assert [node.hamiltonian.norm < 1.1 for node in ir.find(case.root, ir.Evolve)] == [True, True]
    assert np.allclose(ir.meaning(case.root, 1), ir.meaning(case.source, 1), atol=1e-9)


@pytest.mark.parametrize(
    "given", ["sin(t)**2 * cos(30 * t)", lambda t: math.sin(t) ** 2 * math.cos(30 * t)]
)
def test_a_pulse_in_the_lab_frame_keeps_its_counter_rotating_part(given):
    problem = Problem([30 * num(0), [X(0), given]], [0.3 * destroy(0)], times=2)
    x, n, lower = (dense(operator, 1) for operator in (X(0), num(0), destroy(0)))
    truth = driven_propagator(
        lambda t: 30 * n + math.sin(t) ** 2 * math.cos(30 * t) * x,
        lambda t: [(0.09, lower)],
        [0, 2],
    )
    (case,) = compiled(problem)
    assert distance(ir.meaning(case.root, 1), truth) <= case.bias <= 5e-3
    assert max(node.hamiltonian.norm for node in ir.find(case.root, ir.Evolve)) < 3


def test_a_weak_drive_at_a_fast_carrier_is_averaged_within_its_bound():
    problem = Problem([200 * num(0), [0.1 * X(0), "cos(200 * t)"]], times=1)
    x, n = dense(X(0), 1), dense(num(0), 1)
    truth = driven_propagator(lambda t: 200 * n + 0.1 * math.cos(200 * t) * x, lambda t: [], [0, 1])
    (case,) = compiled(problem)
    assert case.notes["pieces"] == 1
    assert distance(ir.meaning(case.root, 1), truth) <= case.bias
