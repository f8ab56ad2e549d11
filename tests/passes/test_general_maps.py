"""Maps that are not one Lindblad evolution: exactly, on the engine, and on Aer from files."""

import runpy

import numpy as np
import pytest
from oracle import (
    ROOT,
    assert_close,
    dense,
    gate_unitary,
    propagator,
    random_model,
    random_sum,
    state_after,
    superoperator,
)

import lindir
from lindir import InputError, X, Y, Z, destroy, ir
from lindir.circuit import Call, Gate
from lindir.testing import assert_keeps_meaning

rng = np.random.default_rng(5)
GATES = [Gate("ry", (0,), 1.1), Gate("cy", (0, 1)), Gate("rx", (1,), 0.6), Gate("s", (0,))]
KICK, U = ir.unitary(Call.of("kick", GATES)), gate_unitary(GATES, 2)
OPERATORS = [0.8 + 0.2 * random_sum(rng, 2, 2), 0.4 * random_sum(rng, 2, 2), 0.3j * Y(1)]
A, B = 0.8j + 0.3 * Y(0), 0.6 * Z(1) - 0.4j * X(0)
OPEN, CLOSED = random_model(7, 2, 2, jumps=1, size=0.8), random_model(8, 2, 1, jumps=0, size=1.2)
OBSERVABLE = 0.5 + Z(0) + 0.7j * Z(0) * Y(1)


def sandwich(left, right):
    return superoperator(lambda rho: left @ rho @ right.conj().T, 2)


CASES = {
    "kraus": (ir.Kraus(OPERATORS), sum(sandwich(dense(b, 2), dense(b, 2)) for b in OPERATORS)),
    "not hermitian": (ir.Sandwich(A, B), sandwich(dense(A, 2), dense(B, 2))),
    "one-sided gates": (
        ir.Sandwich(Call.of("kick", GATES, 0.7)),
        np.exp(0.7j) * sandwich(U, np.eye(4)),
    ),
    "no jumps": (CLOSED, propagator(CLOSED, 2)),
    "gates between": (
        OPEN @ KICK @ CLOSED - 0.3j * KICK,
        propagator(OPEN, 2) @ sandwich(U, U) @ propagator(CLOSED, 2) - 0.3j * sandwich(U, U),
    ),
}


def problem(name):
    node, matrix = CASES[name]
    exact = np.trace(dense(OBSERVABLE, 2) @ state_after(matrix @ sandwich(U, U)))
    return lindir.Problem(node @ KICK, observables=OBSERVABLE), exact


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("options", [{}, {"cut_wire": True}, {"method": "poisson"}], ids=str)
def test_exactly_and_on_the_engine(name, options):
    given, exact = problem(name)
    (row,) = lindir.check(given, bias=1e-13, **options)
    assert abs(complex(row.mean, row.mean_imag) - exact) < 1e-12
    assert_close(lindir.run(given, samples=100_000, seed=1, **options)[0], exact)


@pytest.mark.parametrize("name", CASES)
def test_on_aer(name):
    given, exact = problem(name)
    options = {"samples": 40, "shots": 25, "seed": 2, "cut_wire": name != "no jumps"}
    (found,) = lindir.run(given, target="qasm3", **options)
    assert_close(found, exact)
    # The same draws with many more shots leave only the shot noise between the two.
    (ideal,) = lindir.run(given, **options | {"shots": 5000})
    noise = lindir.plan(given, **options)[0].overhead * OBSERVABLE.norm / 1000**0.5
    assert abs(complex(found.value - ideal.value, found.imag - ideal.imag)) < 2 * noise


def test_a_kraus_map_past_the_lemmas_condition_is_refused():
    assert_keeps_meaning("split-correction,synthesize-oaa", ir.Kraus([X(0) + Z(0)]))
    with pytest.raises(InputError, match=r"≤ 4.*4\.41"):
        lindir.plan(ir.Kraus([X(0) + 1.1 * Z(0)]))


def test_a_trace_preserving_kraus_map_has_no_overhead():
    damping = ir.Kraus([0.75 + 0.25 * Z(0), 0.75**0.5 * destroy(0)])
    assert lindir.plan(damping)[0].overhead == pytest.approx(1, abs=1e-14)


def test_cutting_the_wire_frees_an_ancilla_and_adds_no_overhead():
    whole, cut = (lindir.plan(OPEN, cut_wire=cut)[0] for cut in (False, True))
    assert (cut.ancillas, cut.overhead) == (whole.ancillas - 1, pytest.approx(whole.overhead))


def test_the_identity_term_is_exact_only_if_the_trace_is():
    (kept,) = lindir.run(OPEN, observables="3*I")
    assert (kept.value, kept.stderr, kept.samples) == (3, 0, 0)
    assert lindir.run(ir.Kraus(OPERATORS), observables="3*I", seed=0)[0].stderr > 0


def test_the_cancellation_example():
    example = runpy.run_path(ROOT / "examples" / "cancel_noise.py", run_name="__main__")
    noisy, cancelled = (
        lindir.check(c, observables=Z(0))[0].mean for c in example["CIRCUITS"].values()
    )
    assert noisy == pytest.approx(0.95**6 * np.cos(2.4), abs=1e-12)
    assert cancelled == pytest.approx(np.cos(2.4), abs=1e-12)


def test_the_filter_example():
    example = runpy.run_path(ROOT / "examples" / "kraus_filter.py", run_name="__main__")
    expected = [(1 + 0.09) / 2, (1 - 0.09) / 2, (1 + 0.09) / 2]
    assert [row.mean for row in lindir.check(example["PROBLEM"])] == pytest.approx(
        expected, abs=1e-12
    )
    for found, value in zip(example["results"], expected, strict=True):
        assert_close(found, value)
