"""A call means what it means in QuTiP, or says that it does not."""

import numpy as np
import pytest
from scipy import interpolate, special

import lindir
from lindir import InputError, LindirWarning
from lindir.frontends.qutip.calls import from_mesolve
from lindir.model.sampled import Tables

qutip = pytest.importorskip("qutip")
pytestmark = pytest.mark.filterwarnings("ignore:`cython`")

X, A, N = qutip.sigmax(), qutip.destroy(2), qutip.num(2)
DOWN, UP = qutip.basis(2, 0), qutip.basis(2, 1)
EDGES = np.array([0, 50_000, 50_010, 100_000.0])
HEIGHTS = np.array([0, np.pi / 20, 0, 0])


def solved(*arguments, **keywords):
    """The exact values of the model that lindir has read from a call of mesolve."""
    return lindir.solve(from_mesolve(*arguments, **keywords).problem).values[0]


def pi_pulse(t):
    return np.pi / 20 * (50_000 <= t < 50_010)


def steps():
    return qutip.QobjEvo([[X, HEIGHTS]], tlist=EDGES, order=0)


NARROW = {
    "tlist": lambda: ([[X, pi_pulse]], EDGES, None),
    "tlist, for operators": lambda: (lambda t: X * pi_pulse(t), EDGES, None),
    "max_step": lambda: ([[X, pi_pulse]], EDGES[::3], {"max_step": 8}),
    "max_step, for operators": lambda: (lambda t: X * pi_pulse(t), EDGES[::3], {"max_step": 8}),
    "max_step, past 0": lambda: ([[X, pi_pulse]], [7, 1e5], {"max_step": 8}),
    "knots": lambda: (steps(), EDGES[::3], None),
    "knots in a product": lambda: (steps() * qutip.coefficient("t/50005"), EDGES[::3], None),
    "knots beside a function": lambda: (steps() + qutip.QobjEvo(lambda t: 0 * N), [0, 1e5], None),
    "knots in a Liouvillian": lambda: (qutip.liouvillian(steps()), EDGES[::3], None),
    "a string": lambda: (qutip.QobjEvo([X, "pi/20 * (50000 < t < 50010)"]), EDGES[::3], None),
}


@pytest.mark.parametrize("kind", NARROW)
def test_a_narrow_pulse_is_found_from_what_the_call_says(kind):
    H, times, options = NARROW[kind]()
    assert solved(H, DOWN, times, [], [N], options=options)[-1] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("H", [[[X, pi_pulse]], lambda t: X * pi_pulse(t)])
def test_a_pulse_that_may_have_been_missed_is_said(H):
    with pytest.warns(LindirWarning, match="narrower than 24 may have been missed"):
        result = lindir.mesolve(H, DOWN, EDGES[::3], [], [N], seed=1)
    assert any("bias bounds hold for that table" in note for note in result.results.notes)


def test_a_problem_samples_a_function_between_its_own_times():
    problem = lindir.Problem([["X0", pi_pulse]], observables="Z0", times=EDGES)
    assert lindir.solve(problem).values[0] == pytest.approx([1, 1, -1, -1], abs=1e-6)
    drive = lindir.schedule(pi_pulse, max_step=8) * lindir.X(0)
    assert lindir.solve(lindir.Problem(drive, [], "0", "Z0", 1e5)).values[0] == pytest.approx([-1])


@pytest.mark.parametrize("order", [0, 1, 3, 5])
def test_an_array_in_a_qobjevo_is_taken_exactly(order):
    knots = np.array([0.2, 0.3, 0.7, 1.1, 1.2, 1.6, 1.9])
    jump = qutip.QobjEvo([A, np.exp(3j * knots) * knots], tlist=knots, order=order)
    H, times = jump + jump.dag(), [0.1, 1, 2.4]
    options = {"atol": 1e-11, "rtol": 1e-10, "max_step": 0.01, "nsteps": 10**5}
    # QuTiP would interpolate the products of the samples in L†L, so it gets a function.
    expected = qutip.mesolve(H, UP, times, [lambda t: jump(t)], e_ops=[A], options=options).expect[
        0
    ]
    problem = from_mesolve(H, UP, times, [jump], [A]).problem
    assert lindir.solve(problem).values[0] == pytest.approx(expected, abs=1e-6)
    assert not problem.program().remarks


def test_a_spline_of_scipy_is_a_coefficient():
    spline = interpolate.CubicSpline([0, 0.4, 1.1, 2], [0.3, 1, -0.2, 0.8])
    expected = np.sin(spline.integrate(0, 2)) ** 2
    assert solved([[X, spline]], DOWN, [0, 2], [], [N])[-1] == pytest.approx(expected)


@pytest.mark.parametrize("jump", [[A, lambda t: 1 / t], lambda t, args: A / t, [A, "1/t"]])
def test_a_function_need_not_be_defined_before_the_start(jump):
    assert solved(N, UP, [2, 5], [jump], [N])[-1] == pytest.approx(np.exp(-0.3), abs=1e-6)


STRINGS = """
np.heaviside(t-1,1); np.heaviside(np.floor(t)-1,0.25); (t>0.5)&(t<1.5); (t<0.5)|(t>1)&(t<1.5)
pow(t,2); np.power(2,t); asin(t/3); acos(t/3); asinh(t); acosh(1.1+t); atanh(t/3); log10(1+t)
zerf(1j*t); erf(t); tanh(1j*t/2+1); norm(t+1j); arg(t+1j); proj(t); np.sign(1-t); int(2-2*t)
np.where(t>1,t,-2j); np.clip(t,0.5,1); np.maximum(t,1); np.mod(t,0.7); np.sinc(np.arcsin(t/3))
spe.jv(1,gamma*t)*spe.gamma(gamma); np.e**t*e; float(t>1); complex(t,1); round(3*t); np.square(t)
np.arctan2(t,-1); np.logical_and(t>1,gamma>0); spe.erfc(t); np.log1p(t); np.round(t,1)
np.clip(t,0,1e20); np.clip(t,1,np.inf); max(t,-1e18); min(exp(60*(t-1)),1); max(sin(5*t),t/3,0.2)
(t>1) and 2; (t<1) or 0.3; t>1 and gamma or -1j; t if t>1 and gamma else 3; not (t>1 and gamma)
t>1 and gamma and t<1.5; (t<1 and 0) or gamma>0; np.logical_and(t>1 and gamma,t<1.5)
"""


@pytest.mark.parametrize("text", STRINGS.strip().replace("\n", "; ").split("; "))
def test_a_string_takes_the_functions_that_qutip_takes(text):
    args, times = {"gamma": 2.5, "e": 3}, np.linspace(0.013, 1.97, 23)
    theirs = qutip.coefficient(text, args=args)
    formula = Tables(np.array([2.0])).tabulated(lindir.schedule(text, args=args).formula)
    ours = type(lindir.pulse(0, 1))(formula)(times)
    assert ours == pytest.approx([theirs(t) for t in times], abs=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("np.load('x')", "np.load is not known"),
        ("np.modf(t)", "np.modf is not known"),
        ("asin(2) * t", r"arcsin\(2\) is not defined"),
        ("asin(t)", "function's value at t = 1"),
        ("3 & 6", "only comparisons"),
        ("t & (t > 1)", "must be a comparison"),
        ("spe.jv(t)", "takes 2 arguments"),
    ],
)
def test_a_string_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        from_mesolve([[X, text]], UP, [0, 2], [], [N])


def test_a_special_function_drives_a_model():
    angle = 1 - special.j0(2)  # the integral of J₁
    assert solved([[X, "spe.j1(t)"]], DOWN, [0, 2], [], [N])[-1] == pytest.approx(
        np.sin(angle) ** 2
    )


def mode(levels):
    return qutip.destroy(levels), qutip.basis(levels, 0)


@pytest.mark.parametrize("levels", [5, 6, 7])
@pytest.mark.parametrize(
    "model",
    [
        lambda a: (0 * a, [a * a - 4]),
        lambda a: (2 * (a**2 + a.dag() ** 2), []),
        lambda a: (a**3 + a.dag() ** 3, []),
        lambda a: (0 * a, [a.dag() ** 2]),
    ],
)
def test_a_low_cut_off_is_seen_whatever_the_symmetry(model, levels):
    a, vacuum = mode(levels)
    H, jumps = model(a)
    with pytest.warns(LindirWarning, match="cut-off of site 0 is too low"):
        from_mesolve(H, vacuum, [0, 0.5], jumps, [a.dag() * a])


@pytest.mark.parametrize(
    ("levels", "ladder"),
    [
        (4, lambda a, n: (1 + 0.1 * n) * a),
        (4, lambda a, n: a * (1 + 0.2j * n)),
        (5, lambda a, n: (1 + 0.1 * n) * a * a),
        (5, lambda a, n: (-0.05 * n).expm() * a),
    ],
)
def test_a_low_cut_off_is_seen_in_a_nonlinear_ladder(levels, ladder):
    a, vacuum = mode(levels)
    A = ladder(a, qutip.num(levels))
    with pytest.warns(LindirWarning, match="cut-off of site 0 is too low"):
        from_mesolve(A + A.dag(), vacuum, [0, 1.5], [], [a.dag() * a])


def cut_off_remarks(H):
    levels = H.shape[0]
    call = from_mesolve(H, qutip.basis(levels, 0), [0, 3], [], [qutip.num(levels)])
    return [remark for remark in call.problem.program().remarks if "cut-off" in remark]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("power", [2, 3])
def test_a_ladder_cut_down_to_one_transition_gets_a_note(power):
    A = 0.5j * qutip.destroy(power + 1) ** power
    (remark,) = cut_off_remarks(A + A.dag())
    assert "highest level of site 0" in remark


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "half",
    [
        *(qutip.jmat(j, "+").full() for j in (0.5, 1, 1.5, 2, 4.5)),
        *((qutip.jmat(j, "x") ** 2).full() + qutip.jmat(j, "y").full() for j in (1, 1.5, 3)),
        [[0, 0, 1], [0, 0, 2], [0, 0, 0]],  # Λ
        [[0, 1, 2], [0, 0, 0], [0, 0, 0]],  # V
        np.diag([1, 2], 1),
        np.diag([1, 2, 3], 1),
        np.diag([1, 1, 1, 1], 1),
        np.diag(np.sqrt([1, 3, 6, 10, 15]), 7),  # σ⁺ light from F = 2 to F = 3
    ],
)
def test_spins_and_atoms_have_no_cut_off(half):
    A = qutip.Qobj(half)
    assert not cut_off_remarks(A + A.dag())


@pytest.mark.parametrize(
    ("text", "angle"),
    [
        ("(1 + tanh(1000*(t-1)/2))/2", 1),
        ("100*2*exp(-abs(1000*(t-1)))/(1 + exp(-2*abs(1000*(t-1))))", np.pi / 10),
    ],
)
def test_sharp_edges_and_pulses_can_be_written_without_overflow(text, angle):
    found = solved([[X, text]], DOWN, [0, 2], [], [N])[-1]
    assert found == pytest.approx(np.sin(angle) ** 2, abs=1e-4)


def test_a_low_cut_off_is_seen_after_a_narrow_pulse():
    a, vacuum = mode(4)
    with pytest.warns(LindirWarning, match="cut-off of site 0 is too low"):
        from_mesolve([[a + a.dag(), "(700 < t < 701.5)"]], vacuum, [0, 1e3], [], [a.dag() * a])


@pytest.mark.filterwarnings("error")
def test_a_cut_off_that_is_high_enough_gets_no_warning():
    a, vacuum = mode(16)
    from_mesolve(0 * a, vacuum, [0, 0.5], [a * a - 1], [a.dag() * a])
    from_mesolve(a.dag() * a, qutip.basis(16, 14), [0, 0.5], [a * a], [a.dag() * a])


def agrees(measured, expected):
    slack = 5 * np.abs(measured.stderr) + 3e-3
    return measured.shape == np.shape(expected) and (np.abs(measured - expected) < slack).all()


def test_delays_that_start_past_zero_are_whole_delays():
    model = [0.7 * A], A.dag(), A
    with pytest.warns(LindirWarning, match="taulist starts at 1"):
        found = lindir.correlation_2op_1t(X, UP, [1, 1.5], *model, seed=1)
    assert agrees(found, qutip.correlation_2op_1t(X, UP, [0, 1, 1.5], *model)[1:])


@pytest.mark.parametrize("start", [(UP + 0.5j * DOWN).unit(), None])
def test_the_coherence_functions(start):
    call = X + 0.4 * N, start, np.array([0, 0.4, 1]), [1.2 * A], A
    ours, theirs = lindir.coherence_function_g2(*call, seed=1), qutip.coherence_function_g2(*call)
    assert all(map(agrees, ours, theirs))
    n = qutip.mesolve(call[0], start or qutip.steadystate(call[0], call[3]), *call[2:4], e_ops=N)
    if start is None:
        g1, plain = lindir.coherence_function_g1(*call, seed=1)
    else:
        with pytest.warns(LindirWarning, match=r"QuTiP 5.3 divides by n\(0\)"):
            g1, plain = lindir.coherence_function_g1(*call, seed=1)
    expected = qutip.coherence_function_g1(*call)[1]
    assert agrees(plain, expected)
    assert agrees(g1, expected / np.sqrt(n.expect[0][0] * n.expect[0]))


def test_correlation_3op_takes_a_solver_and_a_latest_time():
    solver = qutip.MESolver(qutip.QobjEvo([N, [X, "cos(t)"]]), [0.6 * A])
    call = solver, UP, [0.5, 1, 3], [0, 0.3, 0.9], qutip.QobjEvo([A.dag(), "t"]), X + N, 1
    found = lindir.correlation_3op(*call, max_t_plus_tau=1.5, map="serial", seed=1)
    assert agrees(found, qutip.correlation_3op(*call, max_t_plus_tau=1.5))
    assert len(found.results) == 2


def test_mcsolve_normalises_a_ket_and_takes_qutips_keywords():
    call = [0, 0.5], [0.7 * A]
    with pytest.warns(LindirWarning, match="norm 2, and was normalised"):
        result = lindir.mcsolve(
            X, 2 * UP, *call, [N], target_tol=(0.001, 0.1), progress_bar=False, seed=1
        )
    assert result.stderr[0][-1] == pytest.approx(0.001, rel=0.3)
    expected = qutip.mesolve(X, UP, *call, e_ops=[N]).expect[0]
    assert result.expect[0] == pytest.approx(expected, abs=0.005)


def test_what_no_measurement_gives_is_said():
    with pytest.warns(LindirWarning, match="overall phase"):
        lindir.sesolve(X, UP, [0, 1], seed=1)
    with pytest.warns(LindirWarning, match="given the mean state"):
        lindir.mcsolve(X, UP, [0, 1], [A], [lambda t, state: state.purity()], seed=1)


def test_a_state_has_its_sites_in_the_order_written():
    ket = qutip.rand_ket([2, 3, 2], seed=1)
    H = qutip.tensor(N, qutip.num(3), X)
    problem = lindir.Problem(H, [], ket, {"s": lindir.state([2, 1])}, 0.3)
    (found,) = lindir.run(problem, method="auto", seed=1).states("s")
    expected = ((-0.3j * H).expm() * ket).ptrace([1, 2]).permute([1, 0]).full()
    assert np.linalg.norm(found.measured - expected) < 2 * found.error < 0.1


def test_errors_are_found_by_name_as_values_are():
    problem = lindir.Problem("X0", [], "0", {"z": "Z0", "y": "Y0"}, [0.1, 1])
    results = lindir.run(problem, method="auto", seed=1)
    assert results.stderr["y"].tolist() == [row.stderr for row in results if row.observable == "y"]
    assert results.values["y"].tolist() == results["y"].tolist()
    with pytest.raises(InputError, match="no observable 'x'"):
        results.stderr["x"]
