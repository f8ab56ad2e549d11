"""States from matrix elements, and entropies from states."""

import itertools
import math

import numpy as np
import pytest
import scipy.linalg

import lindir
from lindir.errors import InputError
from lindir.estimation import Estimate
from lindir.estimation.tomography import StateEstimate, element_observables, measured_states
from lindir.estimation.tomography_entropy import (
    entropy_estimate,
    entropy_range,
    renyi_entropy,
    with_entropies,
)

ORDERS = [0.3, 0.5, 1, 2, 3.5, math.inf]
WORDS = [(k, k) for k in range(4)]


def random_state(size, rank, seed):
    random = np.random.default_rng(seed)
    factor = random.normal(size=(size, rank)) + 1j * random.normal(size=(size, rank))
    return factor @ factor.conj().T / np.linalg.norm(factor) ** 2


def entropy(state, order):
    values = np.linalg.eigvalsh(state)
    values = values[values > 1e-13]
    if order == 1:
        return -(values * np.log(values)).sum()
    return (
        -np.log(values.max()) if order == math.inf else np.log((values**order).sum()) / (1 - order)
    )


def exact_rows(observables, state, qubits):
    values = {name: np.trace(o.matrix(qubits) @ state) for name, o in observables.items()}
    return [Estimate(1.0, n, v.real, 0.0, 0.0, 1, v.imag, 0.0) for n, v in values.items()]


def test_elements_give_the_reduced_state_in_the_users_levels():
    whole = random_state(8, 3, 0)
    on_2_and_0 = np.einsum("ambcmd->badc", whole.reshape([2] * 6)).reshape(4, 4)
    rows = exact_rows(element_observables("rho", (2, 0), WORDS), whole, 3)
    np.testing.assert_allclose(measured_states(rows, "rho")[0].matrix, on_2_and_0, atol=1e-14)

    levels, words = [0, 2, 3, 5], [0, 1, 3, 2]
    rows = exact_rows(element_observables("rho", (2, 0), zip(levels, words, strict=True)), whole, 3)
    expected = np.zeros((7, 7), complex)
    expected[np.ix_(levels, levels)] = on_2_and_0[np.ix_(words, words)]
    first, second = measured_states(rows + rows, "rho", 7)
    np.testing.assert_allclose(first.matrix, expected, atol=1e-14)
    np.testing.assert_allclose(second.measured, expected, atol=1e-14)


@pytest.mark.parametrize("order", ORDERS)
def test_exact_rows_give_the_exact_entropy(order):
    state = random_state(4, 3, 1)
    rows = exact_rows(element_observables("S", (0, 1), WORDS, order), state, 2)
    other = Estimate(1.0, "z", 0.5, 0.1, 0.0, 1)
    merged = with_entropies([other, *rows, *rows, other])
    assert [row.observable for row in merged] == ["z", "S", "S", "z"]
    assert merged[1].value == pytest.approx(entropy(state, order), abs=1e-9)


@pytest.mark.parametrize("order", ORDERS)
def test_the_range_holds_every_state_within_the_radius(order):
    for seed, rank in itertools.product(range(30), (1, 2, 5)):
        state, weight = random_state(5, rank, seed), 0.7**seed
        centre = state + weight * (random_state(5, 1, seed + 100) - random_state(5, 2, seed + 200))
        low, high = entropy_range(np.linalg.eigvalsh(centre), np.linalg.norm(centre - state), order)
        assert low - 1e-9 <= entropy(state, order) <= high + 1e-9


def test_the_range_is_tight_for_a_qubit():
    low, high = entropy_range(np.array([0.3, 0.7]), 0.1 * math.sqrt(2), 1)
    assert low == pytest.approx(renyi_entropy(np.array([0.2, 0.8]), 1))
    assert high == pytest.approx(renyi_entropy(np.array([0.4, 0.6]), 1))


@pytest.mark.parametrize("order", ORDERS)
def test_the_bias_bound_holds_between_a_pure_state_and_its_neighbours(order):
    pure = random_state(4, 1, 2)
    for other in (np.eye(4) / 4, random_state(4, 2, 3)):
        near = 0.98 * pure + 0.02 * other
        distance = np.linalg.norm(near - pure)
        state = StateEstimate(0.0, (0, 1, 2, 3), near, 0 * near, distance, None, None, 1)
        assert entropy_estimate(state, order).bias_bound >= entropy(near, order) > 0


@pytest.mark.parametrize("rank", [1, 3])
def test_error_bars_cover(rank):
    start = random_state(4, rank, 4)
    hamiltonian = 0.7 * lindir.X(0) * lindir.Y(1)
    turn = scipy.linalg.expm(-1j * hamiltonian.matrix(2))
    truth = turn @ start @ turn.conj().T
    problem = lindir.Problem(hamiltonian, [], start, element_observables("rho", (0, 1), WORDS), 1)
    runs = [lindir.run(problem, method="product", samples=400, seed=seed) for seed in range(25)]
    states = [measured_states(results, "rho")[0] for results in runs]

    distances = np.array([np.linalg.norm(state.measured - truth) for state in states])
    assert np.sqrt(np.mean(distances**2)) == pytest.approx(states[0].error, rel=0.2)
    for state, distance in zip(states, distances, strict=True):
        assert np.linalg.eigvalsh(state.matrix).min() > -1e-12
        assert np.linalg.norm(state.matrix - truth) <= distance + 1e-12
    for order in (0.5, 1, 2):
        intervals = [entropy_estimate(state, order).interval for state in states]
        assert sum(low <= entropy(truth, order) <= high for low, high in intervals) >= 24
    assert all(high - low < 1 for low, high in intervals)


def test_refusals():
    with pytest.raises(InputError, match="511 bases"):
        element_observables("rho", range(8), [(0, 0)])
    with pytest.raises(InputError, match="no state called 'rho'"):
        measured_states([Estimate(1.0, "z", 0.5, 0.1, 0.0, 1)], "rho")
