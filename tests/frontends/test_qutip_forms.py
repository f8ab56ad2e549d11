"""Every way in which QuTiP states a model has QuTiP's meaning. Nothing here is sampled."""

import numpy as np
import pytest
import qutip
from qiskit.quantum_info import SparsePauliOp

import lindir
from lindir.classical.exact import exact_values
from lindir.errors import InputError, LindirWarning
from lindir.frontends.adapters.liouvillians import split_liouvillian
from lindir.frontends.qutip.calls import from_mesolve

pytestmark = pytest.mark.filterwarnings("ignore::lindir.errors.LindirWarning")

DIMS = [3, 2]
H0, H1 = (qutip.rand_herm(DIMS, density=1, seed=seed) for seed in (1, 2))
A = qutip.tensor(qutip.destroy(3), qutip.qeye(2))
JUMP = 0.5 * (qutip.rand_unitary(DIMS, seed=3) @ A) + 0.2j
OTHER = qutip.tensor(qutip.qeye(3), qutip.sigmam())
START = qutip.rand_dm(DIMS, seed=4)
E_OPS = [A, qutip.rand_herm(DIMS, density=1, seed=5)]
TIMES = np.linspace(0.5, 1.5, 11)
ARGS = {"w": 1.7}
D = qutip.lindblad_dissipator


def turning(t, w):
    return np.exp(1j * w * t)


def returning(t, w):
    return np.exp(-1j * w * t)


DRIVE = [H0, [A, turning], [A.dag(), returning]]
MODELS = {
    "constant": (H0, [JUMP]),
    "list of constants": ([H0, H1], JUMP),
    "constant QobjEvo": (qutip.QobjEvo(H0), [qutip.QobjEvo(JUMP)]),
    "liouvillian": (qutip.liouvillian(H0, [JUMP, OTHER]), []),
    "liouvillian and a jump": (qutip.liouvillian(H0, [JUMP]), [OTHER]),
    "dissipator": (H0, [D(JUMP)]),
    "cross terms": (H0, [A, OTHER, 0.5 * D(A, OTHER), 0.5 * D(OTHER, A)]),
    "negative rate": (H0, [A, -0.1 * D(OTHER)]),
    "string": ([H0, [H1, "np.sin(w * t) + t"]], [[JUMP, "exp(-t)"]]),
    "functions": (DRIVE, [JUMP]),
    "array": ([H0, [H1, np.cos(3 * TIMES)]], [JUMP]),
    "pair": ([H1, lambda t: t * t], [JUMP]),
    "QobjEvo with new args": (qutip.QobjEvo(DRIVE, args={"w": 9}), [JUMP]),
    "sum in a jump": (H0, [qutip.QobjEvo([OTHER, [A, turning]], args=ARGS)]),
    "function to operators": (lambda t, w: H0 + np.cos(w * t) * H1 + t * A.dag() * A, [JUMP]),
    "rate that changes sign": (H0, [[D(JUMP), lambda t: np.cos(2 * t)]]),
    "driven liouvillian": (qutip.liouvillian(qutip.QobjEvo(DRIVE, args=ARGS), [JUMP]), []),
}


def exact_answer(call):
    keys = [(time, name) for time in call.problem.times for name in call.problem.observables]
    return call.expect(dict(zip(keys, exact_values(call.problem.program()), strict=True)))


@pytest.mark.parametrize("form", MODELS)
def test_a_form_has_qutips_meaning(form):
    H, c_ops = MODELS[form]
    keywords = {"e_ops": E_OPS, "args": ARGS, "options": {"atol": 1e-11, "rtol": 1e-10}}
    theirs = qutip.mesolve(H, START, TIMES, c_ops, **keywords)
    ours = exact_answer(from_mesolve(H, START, TIMES, c_ops, **keywords))
    for mine, expected in zip(ours, theirs.expect, strict=True):
        np.testing.assert_allclose(mine, expected, atol=2e-6)
        assert mine.dtype == expected.dtype


def test_other_operators_in_qutips_lists_keep_its_clock():
    x, lower, start = qutip.sigmax(), qutip.destroy(2), qutip.basis(2, 0)
    call = ([x, [x, lambda t, w: w * t]], start, [1, 2], [[lower, lambda t: t]])
    expected = qutip.mesolve(*call, e_ops=lower, args=ARGS).expect
    for other in (x.full(), lindir.X(0), SparsePauliOp("X")):
        call = ([other, [other, "w * t"]], "0", [1, 2], [[lindir.destroy(0), lambda t: t]])
        ours = exact_answer(from_mesolve(*call, e_ops=lower, args=ARGS))
        np.testing.assert_allclose(ours, expected, atol=1e-5)
    assert from_mesolve(SparsePauliOp("X"), "0", [0], e_ops="Z0").problem.hamiltonian == lindir.X(0)


def test_splitting_a_liouvillian_gives_it_back():
    whole = qutip.liouvillian(H0, [JUMP, A, H1]) - 0.3 * D(OTHER)
    hamiltonian, jumps = split_liouvillian(whole.to("CSR").data.as_scipy())
    rebuilt = qutip.liouvillian(qutip.Qobj(hamiltonian))
    rebuilt += sum(rate * D(qutip.Qobj(jump)) for rate, jump in jumps)
    np.testing.assert_allclose(rebuilt.full(), whole.full(), atol=1e-12)
    assert sorted(np.sign([rate for rate, _ in jumps])) == [-1, 1, 1, 1]


def test_a_liouvillian_makes_the_same_job_as_its_parts():
    lower = [qutip.expand_operator(qutip.destroy(2), [2] * 3, site) for site in range(3)]
    hopping = lower[0].dag() * lower[1] + lower[1].dag() * lower[0]
    whole, parts = lindir.Problem(qutip.liouvillian(hopping, lower)), lindir.Problem(hopping, lower)
    assert whole.hamiltonian == parts.hamiltonian
    for jump in parts.jumps:
        assert min((jump - other).norm for other in whole.jumps) < 1e-14
    assert len(whole.jumps) == len(parts.jumps)


@pytest.mark.parametrize("start", [0.3 * START, 1.5 * qutip.rand_ket(DIMS, seed=7)])
def test_results_scale_with_the_trace_of_the_start(start):
    with pytest.warns(LindirWarning, match="results scale"):
        call = from_mesolve(H0, start, [0, 1], [JUMP], A)
    expected = qutip.mesolve(H0, start, [0, 1], [JUMP], e_ops=A).expect
    np.testing.assert_allclose(exact_answer(call), expected, atol=1e-5)


def test_a_state_from_qutips_solver_is_accepted():
    H = qutip.rand_herm([2, 2], density=1, seed=6)
    middle = qutip.mesolve(5 * H, qutip.basis([2, 2], [1, 0]).proj(), [0, 5]).final_state
    assert middle.eigenenergies().min() < -1e-9
    (ours,) = exact_answer(from_mesolve(H, middle, [0, 1], e_ops=H))
    np.testing.assert_allclose(ours, qutip.expect(H, middle), atol=1e-4)


def test_a_space_with_a_limit_on_excitations_is_one_site():
    a, b = qutip.enr_destroy([3, 3], 2)
    call = (a.dag() * b + b.dag() * a, qutip.enr_fock([3, 3], 2, [2, 0]), [0, 0.7], [0.5 * b])
    (ours,) = exact_answer(from_mesolve(*call, e_ops=a.dag() * a))
    np.testing.assert_allclose(ours, qutip.mesolve(*call, e_ops=a.dag() * a).expect[0], atol=1e-5)


@pytest.mark.parametrize(
    ("H", "c_ops", "cause"),
    [
        (qutip.spre(H0), [], "not a Liouvillian: it does not preserve the trace"),
        (H0, [1j * D(JUMP)], "not a Liouvillian: it does not keep states Hermitian"),
        ([H0, qutip.sigmax()], [], "sizes differ"),
        (H0, [qutip.tensor(qutip.sigmax(), qutip.destroy(3))], "dimensions differ"),
        ([H0, [A, turning]], [], "not Hermitian"),
        ([H0, [H1, "__import__('os').getcwd()"]], [], "1:"),
        ([H0, [H1, "sin(v * t)"]], [], "'v'"),
        ([H0, [H1, lambda t, v: v]], [], "failed at t.*'v'"),
        (lambda t: t, [], "type float cannot be"),
        ([H0, [H1, np.ones(3)]], [], "3"),
        (qutip.basis(DIMS, [0, 0]), [], "type 'ket' cannot be an operator"),
    ],
)
def test_refusals(H, c_ops, cause):
    with pytest.raises(InputError, match=cause):
        from_mesolve(H, START, TIMES, c_ops, E_OPS, ARGS)
