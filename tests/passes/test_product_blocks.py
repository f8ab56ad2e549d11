"""The blocks and layers of a product formula, against dense exponentials."""

import numpy as np
import pytest
from oracle import MODELS, dense, propagator, random_model, random_sum
from scipy.stats import unitary_group

import lindir
from lindir import PauliSum, X, Y, Z, c, cdag, create, destroy, ir, num
from lindir.circuit import GateSet
from lindir.cost import mean_counts
from lindir.ir import Evolve
from lindir.synthesis.channels import channel_node
from lindir.synthesis.exponentials import layer_node
from lindir.synthesis.jumps import is_exact_jump, jump_node
from lindir.synthesis.splitting import split

NATIVE, CX = GateSet(True), GateSet(False)
NONE = PauliSum()


def gates_of(node, gates=NATIVE):
    return mean_counts(node, gates).two_qubit


def channel_of(operators):
    return sum(np.kron(each, each.conj()) for each in operators)


def hop(i, j, amplitude=1.0):
    return amplitude * cdag(i) * c(j) + np.conj(amplitude) * cdag(j) * c(i)


@pytest.mark.parametrize("rank", [1, 2, 3, 4])
@pytest.mark.parametrize("gates", [NATIVE, CX], ids=["zz", "cx"])
def test_any_channel_on_one_qubit_takes_at_most_one_gate(rank, gates):
    for seed in range(8):
        channel = channel_of(
            unitary_group.rvs(2 * rank, random_state=seed)[:, :2].reshape(-1, 2, 2)
        )
        node = channel_node(channel, 0, 1, gates)
        assert np.abs(ir.meaning(node, 1) - channel).max() < 1e-13
        assert gates_of(node, gates) <= min(rank - 1, 1) + 1e-12
        assert ir.norm(node) == pytest.approx(1, abs=1e-14)


@pytest.mark.parametrize("time", [1e-9, 0.3, 60])
@pytest.mark.parametrize(
    ("model", "gates"),
    [
        (Evolve(Z(0), [0.7 * Z(0)]), 0),
        (Evolve(X(0) + 0.3 * Y(0), [Z(0), 0.5 * Y(0)]), 0),
        (Evolve(0.4 * Z(0), [destroy(0), 0.5 * Z(0)]), 0),  # T2 = T1
        (Evolve(NONE, [create(0), destroy(0)]), 0),
        (Evolve(NONE, [destroy(0), 0.49 * Z(0)]), 1),
        (Evolve(NONE, [destroy(0)]), 1),
        (Evolve(X(0) + 0.3 * Y(0), [destroy(0), 0.2j * create(0) + 0.1]), 1),
    ],
)
def test_a_site_needs_no_gate_where_a_mixture_does(model, gates, time):
    (layer,) = split(model)
    node = layer_node(layer.over(time), 1, NATIVE)
    exact = propagator(Evolve(model.hamiltonian, model.jumps, time), 1)
    assert np.abs(ir.meaning(node, 1) - exact).max() < 1e-12
    if time < 1:
        assert gates_of(node) == pytest.approx(gates)


def test_plain_decay_draws_nothing():
    (layer,) = split(Evolve(Z(0), [destroy(0)]))
    assert ir.is_plain(layer_node(layer.over(0.3), 1, NATIVE))


@pytest.mark.parametrize(
    ("jump", "exact", "gates"),
    [
        (0.6j * X(0) * Z(2), True, 0),
        (0.8 * c(2), True, 1),
        ((0.3 + 0.4j) * c(0) * c(2), True, 3),
        (create(0) * destroy(1), True, 3),
        (destroy(0) * (num(1) + 1j * (1 - num(1))), True, 2),
        (destroy(0) * (1 + 0.5j * num(2)), False, 4),
        (X(0) * num(1), False, 1),
        (destroy(0) + 1j * destroy(1) - 0.5 * destroy(2), False, 10),
        (random_sum(np.random.default_rng(3), 3, 9), False, 70),
    ],
)
def test_a_jump_on_several_qubits(jump, exact, gates):
    jump, _ = jump.localized()
    width, errors = jump.width, []
    for time in (0.02, 0.01):
        node = jump_node(jump, time, width, NATIVE)
        made = ir.meaning(node, width)
        errors.append(np.abs(made - propagator(Evolve(NONE, [jump], time), width)).max())
    assert is_exact_jump(jump) == exact
    assert errors[0] < 1e-13 if exact else 3.8 < errors[0] / errors[1] < 8.2
    assert gates_of(node) <= gates


def ladder(levels, code, power=1, phase=0.0):
    """A power of a mode's annihilator, with a phase that depends on the level."""
    lower = np.diag(
        np.sqrt(np.arange(1, levels)) * np.exp(1j * phase * np.arange(1, levels) ** 2), 1
    )
    jump, everywhere = np.linalg.matrix_power(lower, power), np.ones(levels) / levels**0.5
    return lindir.Problem(None, [jump], everywhere, dims=[levels], encoding=code).jumps[0]


@pytest.mark.parametrize("code", ["binary", "gray"])
@pytest.mark.parametrize(
    ("levels", "power", "phase", "gates"),
    [(3, 1, 0, 7), (7, 1, 0, 15), (7, 1, 0.3, 21), (8, 2, 0, 15), (10, 1, 0, 32), (16, 1, 0, 32)],
)
@pytest.mark.parametrize("adjoint", [False, True])
def test_a_mode_loses_or_gains_a_photon_by_a_subtraction(
    code, levels, power, phase, gates, adjoint
):
    jump = ladder(levels, code, power, phase)
    jump, width, errors = jump.dag() if adjoint else jump, jump.width, []
    for time in (2e-3 / levels**power, 1e-3 / levels**power):
        node = jump_node(jump, time, width, NATIVE)
        made = ir.meaning(node, width)
        errors.append(np.abs(made - propagator(Evolve(NONE, [jump], time), width)).max())
    assert 3.9 < errors[0] / errors[1] < 4.1
    assert gates_of(node) <= gates


LONG = {
    "crossing hops": Evolve(hop(0, 2, 0.3 + 0.5j) + hop(1, 3, -0.7)),
    "nested hops": Evolve(hop(0, 3, 1j) + hop(1, 2) + hop(0, 2, 0.2) + hop(1, 3, 0.4)),
    "double excitation": Evolve(((0.4 - 0.3j) * cdag(0) * cdag(1) * c(2) * c(3)).real),
    "dense": Evolve(random_sum(np.random.default_rng(2), 4, 60, hermitian=True)),
    "fermion jumps": Evolve(NONE, [c(1), 0.5 * cdag(2), c(3)]),
}


@pytest.mark.parametrize("gates", [NATIVE, CX], ids=["zz", "cx"])
@pytest.mark.parametrize("name", LONG)
def test_layers_of_long_strings_are_exact(name, gates):
    state = np.random.default_rng(0).normal(size=(16, 16, 2)) @ [1, 1j]
    layers = split(LONG[name])
    assert PauliSum.total(each.evolution().hamiltonian for each in layers) == (
        LONG[name].hamiltonian.traceless()
    )
    for layer in layers:
        exact = propagator(Evolve(layer.evolution().hamiltonian, layer.evolution().jumps, 0.7), 4)
        made = ir.evaluate(layer_node(layer.over(0.7), 4, gates), state)
        assert np.abs(made.ravel() - exact @ state.ravel()).max() < 1e-12


def test_crossing_hops_share_their_ladders():
    """Between two rows of four: six crossings, each entered and left once, and two gates a hop."""
    model = Evolve(PauliSum.total(hop(i, i + 4, 1 + 0.1j * i) for i in range(4)))
    (layer,) = split(model)
    node = layer_node(layer.over(0.3), 8, NATIVE)
    assert gates_of(node) == 2 * 6 + 2 * 4
    energies, states = np.linalg.eigh(dense(model.hamiltonian, 8))
    vector = np.random.default_rng(1).normal(size=(256, 2)) @ [1, 1j]
    evolved = states @ (np.exp(-0.3j * energies) * (states.conj().T @ vector))
    made = ir.evaluate(node, np.outer(vector, vector.conj()))
    assert np.abs(made - np.outer(evolved, evolved.conj())).max() < 1e-11


@pytest.mark.parametrize(("qubits", "most"), [(3, 24), (4, 120)])
def test_a_dense_hamiltonian_is_one_exact_block(qubits, most):
    general = random_sum(np.random.default_rng(qubits), qubits, 50, hermitian=True)
    degenerate = PauliSum.total(hop(i, i + 1) for i in range(qubits - 1))
    for hamiltonian in (general, degenerate):
        (layer,) = split(Evolve(hamiltonian), "block")
        node = layer_node(layer.over(9.0), qubits, NATIVE)
        exact = propagator(Evolve(hamiltonian, [], 9.0), qubits)
        assert np.abs(ir.meaning(node, qubits) - exact).max() < 1e-11
        assert gates_of(node) <= most


def test_a_square_lattice_gets_its_even_and_odd_layers():
    bonds = [(i, i + 1) for i in range(16) if i % 4 < 3] + [(i, i + 4) for i in range(12)]
    hopping = Evolve(PauliSum.total(X(i) * X(j) + Y(i) * Y(j) for i, j in bonds))
    assert [len(layer.parts) for layer in split(hopping)] == [8, 4, 8, 4]
    ising = Evolve(PauliSum.total(Z(i) * Z(j) for i, j in bonds))
    assert [len(layer.parts) for layer in split(ising)] == [24]


@pytest.mark.parametrize("fields", ["sites", "pairs", "apart", "block"])
def test_layers_add_up_to_the_model(fields):
    for _, model in [*MODELS.values(), (2, random_model(5, 2, 2))]:
        layers = [layer.evolution() for layer in split(model, fields)]
        assert PauliSum.total(each.hamiltonian for each in layers) == model.hamiltonian
        jumps = [jump for each in layers for jump in each.jumps]
        assert set(jumps) == {jump for jump in model.jumps if jump.support}
