import numpy as np
import pytest
from hypothesis import given, strategies as st
from oracle import dense

from lindir import InputError, PauliSum, X, Y, Z, c, cdag, destroy, num, sigmam
from lindir.operators import IDENTITY, PauliString, number_text, span
from lindir.testing.strategies import pauli_strings, pauli_sums


@given(pauli_sums(3), pauli_sums(3))
def test_arithmetic_is_that_of_matrices(a, b):
    left, right = dense(a, 3), dense(b, 3)
    assert np.allclose(a.matrix(3), left, atol=1e-15)
    assert np.allclose(
        dense(a * b - 2j * a.dag() + 1, 3), left @ right - 2j * left.conj().T + np.eye(8)
    )
    assert np.allclose(dense(a**3, 3), left @ left @ left)
    assert np.allclose(dense(a.real + 1j * a.imag, 3), left)


@given(pauli_strings(3), pauli_strings(3))
def test_commutation(p, q):
    a, b = (dense(PauliSum.of(string), 3) for string in (p, q))
    assert p.commutes(q) == np.allclose(a @ b, b @ a)


def test_strings_have_any_width():
    assert X(500) * Y(500) * Z(3) == 1j * Z(500) * Z(3)
    assert (X(500) * Z(3)).width == 501


def test_wide_strings_hash_apart():
    assert len({hash(Z(qubit).strings[0]) for qubit in range(1000)}) == 1000


def test_ladder_operators_follow_qutip():
    import qutip

    assert np.array_equal(dense(destroy(0), 1), qutip.destroy(2).full())
    assert np.array_equal(dense(sigmam(0), 1), qutip.sigmam().full())


@pytest.mark.parametrize(("i", "j"), [(0, 0), (0, 2), (70, 70), (3, 70)])
def test_fermions_anticommute(i, j):
    assert c(i) * cdag(j) + cdag(j) * c(i) == IDENTITY * (i == j)
    assert not c(i) * c(j) + c(j) * c(i)
    assert cdag(i) * c(i) == num(i)


def test_no_term_is_dropped_for_being_small():
    assert len(X(0) + 1e-300 * Z(0)) == 2


@given(st.lists(pauli_strings(4), min_size=1, max_size=6))
def test_generators_make_each_string(strings):
    generators, coordinates = span(strings)
    for string, mask in zip(strings, coordinates, strict=True):
        made = PauliString()
        for bit, generator in enumerate(generators):
            made = made.times(generator)[1] if mask >> bit & 1 else made
        assert made == string


@given(st.complex_numbers(allow_nan=False, allow_infinity=False))
def test_numbers_print_exactly(value):
    assert complex(number_text(value)) == value


@pytest.mark.parametrize("qubit", [-1, 10**12])
def test_a_qubit_out_of_range_is_refused(qubit):
    for operator in (X, c):
        with pytest.raises(InputError, match=str(qubit)):
            operator(qubit)
