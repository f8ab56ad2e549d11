"""Both forms of a truncated observable, against a dense array of all its coefficients."""

import itertools
import math
import os
import subprocess
import sys
from functools import reduce

import numpy as np
import pytest
from scipy.linalg import expm

from lindir.classical import matrix_product, strings
from lindir.classical.engine import OutOfReach
from lindir.classical.heisenberg.observable import LocalMap, Meter, PauliSandwiches, Sweep
from lindir.operators import PauliString, PauliSum

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
EXACT = 25  # a level at which nothing but rounding is cut
both = pytest.mark.parametrize("engine", [strings, matrix_product], ids=["strings", "product"])


def string(letters, sites):
    return PauliString.from_letters((q, "IXYZ"[a]) for q, a in zip(sites, letters, strict=True))


def random_operator(rng, sites, terms, among=None):
    """As a sum of strings, and as a dense array with an axis for each site."""
    dense = np.zeros([4] * len(sites))
    for _ in range(terms):
        dense[tuple(rng.integers(4) * (q in (among or sites)) for q in sites)] = rng.normal()
    return PauliSum((string(at, sites), dense[tuple(at)]) for at in np.argwhere(dense)), dense


def random_map(rng, qubits, is_unital=True, angle=1.0):
    """A rotation with some damping, which also feeds the identity as decay does."""
    size = 4 ** len(qubits)
    noise = rng.normal(size=(size, size)) * angle / math.sqrt(size)
    generator = noise - 0.8 * noise.T - 0.1 * angle * np.eye(size)
    if is_unital:
        generator[:, 0] = 0
    return LocalMap(tuple(map(int, qubits)), expm(generator))


def random_sandwiches(rng, sites):
    one, other, third = (string(rng.integers(4, size=len(sites)), sites) for _ in range(3))
    pairs = [(one, other), (third, PauliString()), (one, one), (PauliString(), PauliString())]
    terms = [(complex(*rng.normal(size=2)) / 3, left, right) for left, right in pairs]
    return PauliSandwiches((*terms, *((c.conjugate(), right, left) for c, left, right in terms)))


def image(dense, maps, sites):
    for action in maps:
        if isinstance(action, LocalMap):
            axes, count = [sites.index(q) for q in action.qubits], len(action.qubits)
            tensor = action.matrix.reshape([4] * 2 * count)
            dense = np.tensordot(tensor, dense, (range(count, 2 * count), axes))
            dense = np.moveaxis(dense, range(count), axes)
            continue
        labels = list(itertools.product(range(4), repeat=len(sites)))
        basis = np.array([reduce(np.kron, PAULIS[list(label)]) for label in labels])
        matrices = dict(zip((string(label, sites) for label in labels), basis, strict=True))
        operator = np.tensordot(dense.ravel(), basis, 1)
        operator = sum(c * matrices[p] @ operator @ matrices[q] for c, p, q in action.terms)
        dense = np.einsum("aij,ji->a", basis, operator).real.reshape(dense.shape) / len(operator)
    return dense


def assert_equal(observable, dense, sites, rng, tolerance=1e-9):
    """A wrong coefficient would show in the mean over random rows."""
    for _ in range(3):
        state = np.column_stack([np.ones(max(sites) + 1), rng.normal(size=(max(sites) + 1, 3))])
        expected = reduce(lambda rest, q: np.tensordot(state[q], rest, 1), sites, dense)
        assert observable.mean(state) == pytest.approx(expected, abs=tolerance, rel=tolerance)
    assert observable.norm() == pytest.approx(np.linalg.norm(dense), abs=tolerance)


def carried(engine, operator, sweeps, qubits, level=EXACT, meter=None):
    form = engine.truncation(sweeps, qubits)
    observable = form.observable(operator, level, meter or Meter(math.inf))
    for sweep in sweeps:
        observable.apply(sweep)
    return observable


def brickwork(rng, bonds, angle=0.3):
    return Sweep([random_map(rng, bond, angle=angle) for bond in [*bonds[::2], *bonds[1::2]]])


def ring(sites):
    return list(zip(sites, [*sites[1:], sites[0]], strict=True))


@both
@pytest.mark.parametrize("sites", [[0, 1, 2, 3, 4, 5], [3, 31, 32, 64, 95, 700]])
@pytest.mark.parametrize("seed", range(4))
def test_maps_on_any_qubits_in_any_order(engine, sites, seed):
    rng = np.random.default_rng(seed)
    arities = rng.permutation([1, 1, 1, 1, 2, 2, 2, 2, 2, 3, 3, 4])
    maps = [random_map(rng, rng.choice(sites, k, False), rng.random() < 0.8) for k in arities]
    operator, dense = random_operator(rng, sites, 3, among=sites[seed : seed + 2])
    observable = carried(engine, operator, [Sweep(maps)] * 2, max(sites) + 1)
    assert_equal(observable, image(dense, maps * 2, sites), sites, rng)
    assert observable.discarded < 1e-9


@both
@pytest.mark.parametrize("sites", [[0, 1, 2, 3], [1, 31, 40, 130]])
@pytest.mark.parametrize("seed", range(3))
def test_sandwiches_between_local_maps(engine, sites, seed):
    rng = np.random.default_rng(seed)
    maps = [random_map(rng, sites[:1]), random_sandwiches(rng, sites), random_map(rng, sites[::-3])]
    maps += [random_sandwiches(rng, sites[1:]), random_map(rng, sites[:1])]
    operator, dense = random_operator(rng, sites, 40 if seed else 1)
    observable = carried(engine, operator, [Sweep(maps)], max(sites) + 1)
    assert_equal(observable, image(dense, maps, sites), sites, rng)


@both
def test_one_matrix_in_many_places_and_both_directions(engine):
    rng, sites = np.random.default_rng(11), list(range(5))
    single, pair = random_map(rng, [0]).matrix, random_map(rng, [0, 1]).matrix
    places = [(0,), (3,), (0, 1), (2, 3), (2, 1), (3, 4), (1, 0), (4,), (4, 2)]
    maps = [LocalMap(qubits, pair if qubits[1:] else single) for qubits in places]
    operator, dense = random_operator(rng, sites, 6)
    assert_equal(carried(engine, operator, [Sweep(maps)], 5), image(dense, maps, sites), sites, rng)


@both
def test_sums_multiples_and_distances(engine):
    rng, sites = np.random.default_rng(1), [0, 5, 33, 34, 70]
    sweep = brickwork(rng, ring(sites))
    form, meter = engine.truncation([sweep], 71), Meter(math.inf)
    (one, first), (other, second) = (random_operator(rng, sites, 4, on) for on in ([0, 5], [70]))
    one, other = form.observable(one, EXACT, meter), form.observable(other, EXACT, meter)
    assert one.distance(other) == pytest.approx(np.linalg.norm(first - second))
    total = one.scaled(-0.7)
    total.apply(sweep)
    total.add(1.3, other)
    total.add(0.5, total)
    expected = 1.5 * (-0.7 * image(first, sweep.maps, sites) + 1.3 * second)
    assert total.distance(one) == pytest.approx(np.linalg.norm(expected - first))
    assert total.distance(total.scaled(1 + 1e-9)) == pytest.approx(1e-9 * total.norm(), rel=1e-4)
    for observable, dense in ((total, expected), (one, first), (other, second)):
        assert_equal(observable, dense, sites, rng)


@both
@pytest.mark.parametrize("constant", [0, 2.5])
def test_a_multiple_of_the_identity(engine, constant):
    rng, sites = np.random.default_rng(2), [0, 1, 2]
    maps = [random_map(rng, [0, 1]), random_map(rng, [2, 1], is_unital=False)]
    dense = np.zeros((4, 4, 4))
    dense[0, 0, 0] = constant
    observable = carried(engine, PauliSum.of(PauliString(), constant), [Sweep(maps)], 3)
    assert_equal(observable, image(dense, maps, sites), sites, rng)


@both
def test_a_large_constant_costs_no_precision(engine):
    rng, sites = np.random.default_rng(3), list(range(4))
    sweeps, local = [brickwork(rng, ring(sites))] * 2, PauliSum.from_labels({"IZ": 1})
    plain, shifted = (carried(engine, local + c, sweeps, 4, level=4) for c in (0, 1e6))
    state = np.tile([1, 0.6, 0, 0.8], (4, 1))
    assert shifted.mean(state) - 1e6 == pytest.approx(plain.mean(state), abs=1e-4)


@both
def test_what_one_map_discards_is_its_error(engine):
    rng, sites = np.random.default_rng(4), list(range(4))
    operator, _ = random_operator(rng, sites, 1)
    sweeps = [
        Sweep([random_map(rng, sites, is_unital=False, angle=0.05 if engine is strings else 1)])
    ]
    crude, exact = (carried(engine, operator, sweeps, 4, level) for level in (0, EXACT))
    assert crude.discarded > 1e-3 * exact.norm()
    assert crude.discarded == pytest.approx(exact.distance(crude))
    assert crude.scaled(-2).discarded == pytest.approx(2 * crude.discarded)
    crude.forget()
    assert crude.discarded == 0


@both
def test_the_error_falls_with_the_level_as_the_discarded_norm_does(engine):
    rng, sites = np.random.default_rng(5), list(range(7))
    sweeps = [brickwork(rng, ring(sites)[:-1])] * 4
    operator = PauliSum.from_labels({"IIIZ": 1})
    exact, *runs = (carried(engine, operator, sweeps, 7, level) for level in (EXACT, 0, 1, 2))
    errors = [exact.distance(run) for run in runs]
    assert errors[0] > 1.5 * errors[1] > 1.5**2 * errors[2] > 0
    for run, error in zip(runs, errors, strict=True):
        assert 0.3 < error / run.discarded < 3


@both
def test_work_stays_within_the_light_cone(engine):
    def operations(length):
        rng, meter = np.random.default_rng(6), Meter(math.inf)
        matrix = random_map(rng, (0, 1), angle=0.3).matrix
        bonds = ring(list(range(length)))
        sweep = Sweep([LocalMap(bond, matrix) for bond in bonds[::2] + bonds[1::2]])
        observable = carried(engine, PauliSum.from_labels({"Z": 1}), [sweep] * 3, length, 1, meter)
        return meter.spent, observable.mean(np.tile([1, 0.6, 0, 0.8], (length, 1)))

    (short, value), (long, same) = operations(40), operations(1000)
    assert long - short < 200 * 3 * (1000 - 40)  # applying a map costs thousands
    assert same == pytest.approx(value, abs=1e-3)


@both
def test_the_budget_and_the_cap_on_memory(engine, monkeypatch):
    rng = np.random.default_rng(7)
    job = engine, PauliSum.from_labels({"IIIZ": 1}), [brickwork(rng, ring(list(range(7))))] * 3, 7
    with pytest.raises(OutOfReach, match="effort"):
        carried(*job, meter=Meter(1e6))
    module = "strings.observable" if engine is strings else "matrix_product.tensors"
    monkeypatch.setattr(f"lindir.classical.{module}.MEMORY_CAP", 1e5)
    with pytest.raises(OutOfReach, match="memory"):
        carried(*job)


def test_shards_of_strings_are_exact_on_any_number_of_threads(monkeypatch):
    rng, sites = np.random.default_rng(8), [0, 1, 2, 30, 31, 32, 33, 64, 99]
    sweep = brickwork(rng, ring(sites))
    operator, dense = random_operator(rng, sites, 5)
    results = []
    for cores in (1, 3):
        monkeypatch.setattr(os, "sched_getaffinity", lambda _, n=cores: range(n), raising=False)
        meter = Meter(math.inf)
        observable = carried(strings, operator, [sweep] * 2, 100, meter=meter)
        results.append((observable.norm(), observable.discarded, meter.spent))
    assert results[0] == results[1]
    assert len(observable) > 200_000
    assert_equal(observable, image(dense, [*sweep.maps] * 2, sites), sites, rng)


def test_a_matrix_product_finds_the_chain_in_any_numbering():
    def run(sites):
        sweep = brickwork(np.random.default_rng(9), ring(sites)[:-1])
        meter, operator = Meter(math.inf), PauliSum.of(string([3], [sites[9]]))
        return carried(matrix_product, operator, [sweep] * 3, 20, 1, meter).discarded, meter.spent

    shuffled = np.random.default_rng(0).permutation(20).tolist()
    assert run(shuffled) == pytest.approx(run(list(range(20))), rel=0.3)


def test_matrix_products_that_open_a_ring_at_different_places_can_be_added():
    rng = np.random.default_rng(10)
    sweep = brickwork(rng, ring(list(range(16))))
    state = np.column_stack([np.ones(16), rng.normal(size=(16, 3))])
    results = []
    for engine in (strings, matrix_product):
        one, other = (carried(engine, PauliSum.of(string([1], [q])), [sweep], 16) for q in (0, 7))
        distance = one.distance(other)
        one.add(0.4, other)
        results.append((distance, one.norm(), one.mean(state)))
    assert results[1] == pytest.approx(results[0])


def test_a_matrix_product_declines_a_plane_but_not_a_ladder_or_a_star():
    def forecast(bonds):
        sweep = Sweep([LocalMap(bond, np.eye(16)) for bond in bonds])
        return matrix_product.truncation([sweep], 64).forecast(sweep)

    def grid(width):
        return [(q, q + 1) for q in range(64) if (q + 1) % width] + [
            (q, q + width) for q in range(64 - width)
        ]

    assert forecast(grid(8)) == math.inf
    assert (
        forecast(grid(64))
        < forecast(grid(32))
        < forecast([(0, q) for q in range(1, 64)])
        < math.inf
    )


def test_numba_is_imported_only_for_an_observable_of_strings():
    code = "import sys, lindir.classical.matrix_product, lindir.classical.strings\n"
    code += "sys.exit('lindir.classical.strings.kernels' in sys.modules or 'numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
