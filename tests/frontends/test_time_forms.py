"""Schedules, signed rates and correlations as users state them, against QuTiP and closed forms."""

import math
import pickle

import numpy as np
import pytest
import qutip
from frontends.reference import dense, dissipator, random_matrix
from scipy.linalg import expm

from lindir import ir
from lindir.classical.exact import exact_values
from lindir.errors import InputError
from lindir.estimation import Estimate
from lindir.estimation.spectrum import spectrum
from lindir.frontends import Problem, jump, parse, rate_matrix, schedule
from lindir.model.correlations import Correlation
from lindir.model.ladders import boson
from lindir.operators import X, Z, create, destroy, num

TIGHT = {"atol": 1e-11, "rtol": 1e-10}


def exact(problem):
    return exact_values(problem.program())


@pytest.mark.parametrize("order", [0, 1, 3])
def test_samples_are_joined_as_qutip_joins_them(order):
    times = np.array([0.1, 0.4, 0.5, 1.1, 1.3, 2])
    samples = random_matrix(3)[0, :6]
    theirs = qutip.coefficient(samples, tlist=times, order=order)
    at = np.linspace(-0.3, 2.3, 50)
    ours = schedule(samples, times, order=order)
    assert np.allclose(ours(at), [theirs(t) for t in at])
    assert np.allclose(ours.shifted(0.2)(at - 0.2), ours(at))


def test_a_function_is_stored_as_a_table_that_follows_it():
    def function(t):
        return abs(t - 0.37) + (t > 1.1) * math.sin(40 * t) + math.exp(-(((t - 0.8) / 0.003) ** 2))

    problem = Problem([[X(0), function]], times=1).with_times(2)
    ((_, formula),) = problem.program().cases[0].root.driven.drives
    at = np.random.default_rng(0).uniform(0, 2, 3000)
    assert np.allclose(ir.schedule.values_at(formula, at), [function(t) for t in at], atol=1e-7)


def test_a_driven_cavity_gives_qutips_values_in_every_spelling():
    a, ours = qutip.destroy(4), boson(0, 4)
    drive = lambda t: 0.2 * np.exp(-1j * t - (t - 1) ** 2)  # noqa: E731
    hamiltonian = [0.7 * a.dag() * a, [a.dag(), drive], [a, lambda t: np.conj(drive(t))]]
    call = (hamiltonian, qutip.basis(4, 0), [0, 1.5], [[a, lambda t: math.sqrt(0.3 * t)]])
    expected = qutip.mesolve(*call, e_ops=[a], options=TIGHT).expect[0][1]
    term = (
        schedule("A * np.exp(-1j * t - (t - 1)**2)", args={"A": 0.2, "unused": None}) * ours.dag()
    )
    problems = [
        Problem(
            0.7 * ours.dag() * ours + term + term.dag(), [jump(ours, "0.3 * t")], None, ours, 1.5
        ),
        Problem(
            [hamiltonian[0].full(), *([op.full(), f] for op, f in hamiltonian[1:])],
            [a.full(), "sqrt(0.3 * t)"],
            observables=a.full(),
            times=1.5,
            dims=[4],
        ),
        parse("""
            site 0 = boson(4)
            let drive = 0.2 * exp(-1j * t - (t - 1)**2) * create[0]
            hamiltonian 0.7 * num[0] + drive + drive†
            jump destroy rate 0.3 * t
            observe destroy
            time 1.5"""),
    ]
    for problem in problems:
        assert exact(problem) == pytest.approx([expected], abs=1e-7)


def test_a_schedule_is_data_in_ir_text_and_in_a_pickle():
    problem = parse("""
        hamiltonian X0 if t < 1 else samples([1, 2, 3], [0, 1j, 2], order=1) * create + dag(
            samples([1, 2, 3], [0, 1j, 2], order=1) * create)
        jump Z0 rate sin(t) / 9 signed
        time 4, 2""")
    program = problem.program()
    text = ir.format_ir(program)
    assert ir.parse_ir(text).cases == program.cases
    assert text.count("driven(") == 1
    assert pickle.loads(pickle.dumps(problem)).program().cases == program.cases


@pytest.mark.parametrize("text", ["__import__('os').getcwd()", "t.real", "lambda: 1", "open('x')"])
def test_text_is_never_run(text):
    with pytest.raises(InputError):
        schedule(text)


def test_a_signed_rate_makes_coherence_grow():
    written = parse("jump Z0 rate -0.1 signed\ninitial |+>\nobserve X0\ntime 2")
    given = Problem(0, [jump(Z(0), -0.1)], "+", X(0), 2, signed=True)
    assert exact(written) == exact(given) == pytest.approx([math.exp(0.4)])


def test_an_indefinite_rate_matrix_keeps_its_dissipator():
    operators, rates = [destroy(0), X(0) + Z(1)], [[0.2, 0.5j], [-0.5j, 0.1]]
    a = [dense(operator, 2) for operator in operators]
    generator = sum(rates[j][k] * dissipator(a[j], a[k]) for j, k in np.ndindex(2, 2))
    written = parse("jump [destroy[0], X0 + Z1] rate [[0.2, 0.5j], [-0.5j, 0.1]] signed\ntime 1")
    for problem in (written, Problem(0, rate_matrix(operators, rates, signed=True), times=1)):
        assert np.allclose(ir.meaning(problem.program().cases[0].root, 2), expm(generator))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("jump Z0 rate -0.1", "(?s)-0.1 is negative.*`signed`"),
        ("jump [X0, Z0] rate [[1, 2], [2, 1]]", "(?s)not positive.*`signed`"),
        ("jump Z0 rate cos(t)", "(?s)at t = 2 is negative.*`signed`"),
        ("jump Z0 rate 1j * t signed", "must be real"),
        ("hamiltonian exp(1j * t) * X0", "not Hermitian at t ="),
        ("hamiltonian pulse(1, 1.0001) * destroy[0]", "not Hermitian at t = 1"),
        ("hamiltonian exp(1000 * t) * X0", "not finite at t = 0.71"),
        ("hamiltonian (t == 1) * X0", "Compare with"),
        ("hamiltonian X0 if t else Z0", "must be a comparison"),
        ("hamiltonian pulse(2, 1) * X0", "before it starts"),
        ("hamiltonian samples([0, 0], [1, 2]) * X0", "must rise"),
        ("hamiltonian max(t, |0>) * X0", "take real numbers"),
        ("observe t * X0", "cannot depend on time"),
        ("initial t * |0>", "only by a number"),
        ("hamiltonian X[t]", "a function of time"),
        ("correlate X0 * Z0", "holds rho once"),
        ("correlate X0 / rho", "holds rho once"),
        ("correlate X0 * rho at -1", "negative"),
        ("spectrum 1, 2", "needs a correlation"),
        ("let f0 = t" + "".join(f"\nlet f{k + 1} = sin(f{k}) + f{k}" for k in range(40)), "limit"),
    ],
)
def test_faults_are_placed(text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        parse(text + "\ntime 2")
    assert caught.value.location is not None


def test_a_rate_that_turns_negative_later_is_refused_when_the_time_grows():
    problem = parse("jump Z0 rate cos(t)\ntime 1")
    with pytest.raises(InputError, match="negative"):
        problem.with_times(3).program()


@pytest.mark.parametrize("varies", [False, True])
def test_correlations_are_qutips(varies):
    h, loss, a, b, c = (random_matrix(3, seed)[:3, :3] / 3 for seed in range(5))
    h, start, delays = h + h.conj().T, np.array([0.6, 0, 0.8j]), [0, 0.3, 0.8]
    drive = [[b + b.conj().T, lambda t: math.sin(2 * t)]] if varies else []
    theirs = qutip.correlation_3op_2t(
        [qutip.Qobj(h), *([qutip.Qobj(matrix), f] for matrix, f in drive)],
        qutip.Qobj(start),
        [0, 0.5],
        delays,
        [qutip.Qobj(loss)],
        *map(qutip.Qobj, (a, b, c)),
        options=TIGHT,
    )
    correlation = Correlation(left=c, right=a, at=0.5)
    problem = Problem(
        [h, *drive] if varies else h, [loss], start, [b], delays, dims=[3], correlation=correlation
    )
    assert exact(problem) == pytest.approx(theirs[1], abs=1e-7)


def test_a_correlation_keeps_the_level_that_it_adds():
    problem = parse("""
        site 0 = boson(9)
        hamiltonian 2 * num
        jump destroy
        initial |1>
        correlate 2 * create * rho / 2 at 0.5
        observe destroy
        time 1""")
    assert problem.encoding.levels == ((0, 1, 2),)
    assert exact(problem) == pytest.approx([(1 + math.exp(-0.5)) * np.exp(-2j - 0.5)])


def test_the_spectrum_of_a_decaying_level_is_a_lorentzian_at_its_frequency():
    delays = np.linspace(0, 24, 241)
    problem = Problem(
        2 * num(0), [destroy(0)], "1", create(0), delays, correlation=Correlation(destroy(0))
    )
    pairs = zip(delays, exact(problem), strict=True)
    rows = [Estimate(t, "g", c.real, 0.01, 1e-3, 1, c.imag, 0.01) for t, c in pairs]
    found = spectrum(rows, [-2, 0, 2, 2.5])
    assert found.values[0] == pytest.approx(
        [1 / (0.25 + (w - 2) ** 2) for w in (-2, 0, 2, 2.5)], abs=2e-3
    )
    assert found.stderr[0, 1] == pytest.approx(0.2 * 0.01 * 239.5**0.5)
    assert (found.points[0].bias_bound, found.notes) == (pytest.approx(48e-3), ())
    assert len(spectrum(rows[:10], [40]).notes) == 2


def test_a_text_beside_a_jump_is_its_coefficient_only_if_it_is_a_function_of_time():
    assert len(Problem(0, [X(0), "I"]).jumps) == len(Problem(0, ["X0", "Z0"]).jumps) == 2
    assert Problem(0, ["X0", "t"], times=1) == Problem(0, ["t * X0"], times=1)
    assert Problem(0, [X(0), "t * Z0"], times=1).jumps == (X(0),)
