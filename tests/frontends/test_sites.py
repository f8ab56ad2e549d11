"""Bosons, spins and levels, against dense matrices on the sites that share nothing with lindir."""

import pickle
import warnings

import numpy as np
import pytest
import qutip
from frontends.reference import dense, values
from scipy import sparse
from scipy.linalg import expm

from lindir.classical.exact import exact_values
from lindir.errors import InputError, LindirWarning
from lindir.frontends import Problem, parse, rate_matrix
from lindir.model import codes, purity, renyi
from lindir.model.ladders import boson, spin, transition
from lindir.model.site_matrices import on_sites, sparse_matrix
from lindir.model.starts import coherent, thermal
from lindir.operators import X, Z, destroy


def random_matrix(size, seed):
    real, imaginary = np.random.default_rng(seed).normal(size=(2, size, size))
    return real + 1j * imaginary


def solved(hamiltonian, jumps, start, observables, time):
    """Tr[Oρ(t)] by QuTiP's Liouvillian and a dense exponential."""
    generator = qutip.liouvillian(qutip.Qobj(hamiltonian), [qutip.Qobj(j) for j in jumps]).full()
    rho = np.outer(start, np.conj(start)) if np.ndim(start) == 1 else start
    final = (expm(time * generator) @ rho.ravel("F")).reshape(rho.shape, order="F")
    return [np.trace(observable @ final) for observable in observables]


def embedded(matrix, site, dims):
    before, after = int(np.prod(dims[:site])), int(np.prod(dims[site + 1 :]))
    return np.kron(np.kron(np.eye(before), matrix), np.eye(after))


@pytest.mark.parametrize("code", codes.CODES)
@pytest.mark.parametrize("levels", [3, 4, 5, 6, 7])
def test_an_encoded_unit_is_right_on_code_words_and_never_leaves_them(code, levels):
    words, qubits = codes.code_words(code, levels), codes.width(code, levels)
    indices = [int(f"{word:0{qubits}b}"[::-1], 2) for word in words]
    for row, column in np.ndindex(levels, levels):
        matrix = dense(codes.matrix_unit(code, levels, row, column), qubits)
        expected = np.zeros_like(matrix)
        expected[indices[row], indices[column]] = 1
        assert np.allclose(matrix[:, indices], expected[:, indices])
        assert np.allclose(matrix[indices], expected[indices])


@pytest.mark.parametrize("levels", [3, 6, 11, 15])
def test_the_number_operator_is_single_zs_in_binary_at_any_cut_off(levels):
    a = boson(0, levels)
    problem = Problem(0, [], {0: np.ones(levels) / levels**0.5}, [a.dag() * a], encoding="binary")
    assert max(string.weight for string in problem.observables["O0"].strings) == 1


def test_the_algebra_is_that_of_the_matrices():
    dims = [3, 2, 4]
    a, b, c = random_matrix(12, 0), random_matrix(6, 1), random_matrix(24, 2)
    first, second = on_sites(a, [4, 3], [2, 0]), on_sites(sparse.csr_array(b), [3, 2], [0, 1])
    operator = (first * second.dag() - 2j * X(1) * on_sites(c, dims) + 3) ** 2
    whole = np.einsum("caCA,bB->abcABC", a.reshape(4, 3, 4, 3), np.eye(2)).reshape(24, 24)
    flip = embedded([[0, 1], [1, 0]], 1, dims)
    expected = whole @ np.kron(b, np.eye(4)).conj().T - 2j * flip @ c + 3 * np.eye(24)
    found = sparse_matrix(operator, [range(levels) for levels in dims]).toarray()
    assert np.allclose(found, expected @ expected)


def test_spins_and_bosons_are_qutips():
    for ours, theirs in zip(spin(0, 1.5), "xyz+-", strict=True):
        assert np.allclose(
            sparse_matrix(ours, [range(4)]).toarray(), qutip.jmat(1.5, theirs).full()
        )
    assert np.allclose(sparse_matrix(boson(0, 5), [range(5)]).toarray(), qutip.destroy(5).full())


@pytest.mark.parametrize("code", codes.CODES)
@pytest.mark.parametrize("start", ["entangled", "mixed product"])
def test_a_random_model_gives_the_dense_values_in_every_code(code, start):
    dims = [2, 3]
    hamiltonian, jump, observable, root = (random_matrix(6, seed) for seed in range(4))
    hamiltonian = hamiltonian + hamiltonian.conj().T
    state = root[0] / np.linalg.norm(root[0])
    if start == "mixed product":
        parts = [part @ part.conj().T / np.linalg.norm(part) ** 2 for part in (root[:2], root[3:])]
        state = np.kron(*parts)
    problem = Problem(hamiltonian, [jump / 3], state, [observable], 0.4, dims=dims, encoding=code)
    assert problem.qubits == (4 if code == "one-hot" else 3)
    assert values(problem) == pytest.approx(
        solved(hamiltonian, [jump / 3], state, [observable], 0.4)
    )


@pytest.mark.parametrize("seed", range(10))
def test_leaving_out_levels_changes_no_value(seed):
    """Sparse random operators, so that some levels are reached only through L†L, and some never."""
    rng, dims = np.random.default_rng(seed), [4, 2, 3]

    def few_entries(count):
        matrix = np.zeros((24, 24), complex)
        for _ in range(count):
            sites = rng.choice(3, rng.integers(1, 3), replace=False)
            units = [np.eye(levels) for levels in dims]
            for site in sites:
                units[site] = np.outer(*np.eye(dims[site])[rng.integers(dims[site], size=2)])
            matrix += complex(*rng.normal(size=2)) * np.kron(np.kron(*units[:2]), units[2])
        return matrix

    half, jumps, start = few_entries(2), [few_entries(2)], np.eye(24)[rng.integers(24)]
    model = (half + half.conj().T, jumps, start, [random_matrix(24, seed)], 0.9)
    found = exact_values(Problem(*model, dims=dims, encoding="compact").program())
    assert found == pytest.approx(solved(*model))


def test_vacuum_rabi_oscillations_take_two_qubits():
    a, lower = boson(0, 15), destroy(1)
    hamiltonian = 6 * a.dag() * a - 3 * Z(1) + 0.3 * (a.dag() * lower + a * lower.dag())
    problem = Problem(hamiltonian, [0.1 * a], {1: 1}, {"n": a.dag() * a}, 2)
    assert (problem.qubits, problem.encoding.levels) == (2, ((0, 1), (0, 1)))
    assert pickle.loads(pickle.dumps(problem)) == problem
    assert "13 of the 17 levels are never filled" in problem.program().remarks[0]


def test_a_chain_of_cavities_keeps_as_many_levels_as_it_has_photons():
    problem = parse("""
        let n = 20
        site i = boson(10) for i in range(n)
        hamiltonian create[i] * destroy[i + 1] + create[i + 1] * destroy[i] for i in range(n - 1)
        hamiltonian 5 * num[i] + num[i] * (num[i] - 1) for i in range(n)
        jump destroy[i] rate 0.1 for i in range(n)
        initial |2>[7]
        time 1""")
    assert set(problem.encoding.levels) == {(0, 1, 2)}
    assert len(problem.program().remarks) == 1  # no cut-off is in doubt


def test_a_site_that_stays_in_one_level_takes_no_qubit():
    observables = [Z(1) * boson(0, 4).dag() * boson(0, 4), purity(0), renyi(2, 1), X(1)]
    problem = Problem(X(2), [], {0: 3, 1: 1}, observables, 1)
    assert problem.qubits == 1
    assert exact_values(problem.program()) == pytest.approx([-3, 1, 0, 0])


@pytest.mark.parametrize("code", codes.CODES)
def test_coherent_and_thermal_starts(code):
    a, alpha = boson(0, 5), 0.3 - 0.4j
    for start, state in [
        (coherent(alpha), qutip.coherent(5, alpha, method="analytic").unit()),
        (thermal(0.2), qutip.thermal_dm(5, 0.2)),
    ]:
        problem = Problem(0, [], start, [a, a.dag() * a, a * a], 0, encoding=code)
        expected = qutip.expect([qutip.destroy(5), qutip.num(5), qutip.destroy(5) ** 2], state)
        assert exact_values(problem.program()) == pytest.approx(expected)


def test_the_language_states_what_python_does():
    problem = parse("""
        site 0 = levels(3)
        site 1 = spin(1)
        encoding gray
        hamiltonian 0.4j * |2><0|[0] * Sm[1] - 0.4j * transition(0, 2)[0] * Sp[1] + Sx[1]
        hamiltonian matrix([[1, 0, 2j], [0, 0, 0], [-2j, 0, 3]])[0]
        jump [|1><2|[0], Sz[1]] rate [[1, 0.5j], [-0.5j, 1]]
        initial (|00> + 1j * |21>) / sqrt(2)
        observe Sy[1] * num[0]
        time 0.7""")
    s, up = spin(1, 1), transition(0, 3, 2, 0)
    hamiltonian = 0.4j * up * s.minus - 0.4j * up.dag() * s.plus + s.x
    hamiltonian += on_sites([[1, 0, 2j], [0, 0, 0], [-2j, 0, 3]], [3], [0])
    jumps = rate_matrix([transition(0, 3, 1, 2), s.z], [[1, 0.5j], [-0.5j, 1]])
    start = (np.eye(9)[0] + 1j * np.eye(9)[7]) / 2**0.5
    given = Problem(
        hamiltonian, jumps, start, s.y * boson(0, 3).dag() * boson(0, 3), 0.7, dims=[3, 3]
    )
    assert problem.encoding.code == "gray"
    assert values(problem) == pytest.approx(values(given))


DRIVEN = "site 0 = boson({})\nhamiltonian destroy + create\njump destroy rate 2\ntime 3"


def test_a_low_cut_off_is_warned_of_and_a_high_one_is_not():
    with pytest.warns(LindirWarning, match="cut-off of site 0 is too low"):
        parse(DRIVEN.format(3))
    with pytest.warns(LindirWarning, match="too low for this coherent state"):
        parse("site 0 = boson(4)\ninitial coherent(2)")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        parse(DRIVEN.format(8))
        parse("site 0 = spin(1)\nhamiltonian Sx\ntime 3")
        parse("site 0 = boson(3)\njump destroy\ninitial |2>\ntime 3")


def test_a_cut_off_that_is_too_large_to_check_is_said_to_be_unchecked():
    model = "site i = boson(4) for i in range(6)\njump create[i] for i in range(6)\ntime 1"
    assert "cut-off of 6 modes was not checked" in parse(model).program().remarks[-1]


@pytest.mark.parametrize(
    ("text", "cause", "line"),
    [
        ("site 0 = boson(4)\nhamiltonian X0", "X acts on a qubit, and site 0 has 4 levels", 2),
        ("hamiltonian X0\nsite 0 = boson(4)", "declared after its first use", 2),
        ("site 0 = boson(4)\nsite 0 = spin(1)", "declared twice", 2),
        ("site 0 = 4", "a kind of site", 1),
        ("site 0 = spin(0.7)", "a spin must be", 1),
        ("site 0 = boson(1)", "at least two levels", 1),
        ("site 0 = boson(10**6)", "the limit is", 1),
        ("site 0 = boson(4)\ninitial |4>", "no level 4", 2),
        ("site 0 = boson(4)\ninitial |+>[0]", "a state of a qubit", 2),
        ("site 0 = boson(4)\ninitial amplitudes([1, 0, 0])[0]", "does not fit", 2),
        ("site 0 = boson(4)\nhamiltonian num\nhamiltonian destroy", "not Hermitian", 3),
        ("site 0 = boson(4)\njump c[1]", "a Pauli on site 0", 2),
        ("jump |2><0|", "no level 2", 1),
        ("encoding grey", "no encoding", 1),
    ],
)
def test_faults_are_placed(text, cause, line):
    with pytest.raises(InputError, match=cause) as caught:
        parse(text)
    assert caught.value.location.line == line


def test_dimensions_that_differ_are_named():
    with pytest.raises(InputError, match="site 0 has 3 levels in one place, and 2 in another"):
        Problem(boson(0, 3).dag() * boson(0, 3), [destroy(0)])
    with pytest.raises(InputError, match="does not fit dims"):
        Problem(np.eye(5), dims=[3, 2])


@pytest.mark.parametrize("levels", [3, 4])
def test_amplitudes_are_read_on_the_sites_of_the_operators(levels):
    a = boson(0, levels)
    assert values(Problem(0, [], np.eye(levels)[2], [a.dag() * a], 0)) == pytest.approx([2])
