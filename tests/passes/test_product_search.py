"""How `product` chooses: the work in a light cone, the stagger, and the patches of a lattice."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from oracle import PAULIS, dense, propagator
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply

import lindir
from lindir import PauliSum, X, Y, Z, create, ir
from lindir.circuit import GateSet
from lindir.compiler import Context
from lindir.cost import mean_counts
from lindir.ir import Evolve
from lindir.passes.finishing.light_cone import LightCone
from lindir.passes.product.building import applied
from lindir.passes.product.cone import Cone
from lindir.passes.product.formula import Formula, Splitting
from lindir.passes.product.goal import Goal
from lindir.passes.product.rehearsal import Rehearsal
from lindir.passes.product.search import choose
from lindir.passes.product.stagger import best_stagger
from lindir.passes.product.survey import survey_of
from lindir.passes.product.timeline import timelines
from lindir.reference.patches import cut


def total(terms):
    return PauliSum.total(list(terms))


def goal_of(start, observables, tolerance=0.01):
    initial = lindir.Problem(None, [], start, Z(0), 1).program().initial
    named = tuple((str(index), each) for index, each in enumerate(observables))
    return Goal(len(start), initial, named, (tolerance,) * len(named), None, 0.0, GateSet())


def exchange(bonds, anisotropy=0.6):
    return total((X(i) * X(j) + Y(i) * Y(j) + anisotropy * Z(i) * Z(j)) / 2 for i, j in bonds)


def chain(qubits, time):
    return Evolve(exchange((i, i + 1) for i in range(qubits - 1)), [], time)


def decaying_ring(qubits, time):
    hamiltonian = total(-Z(i) * Z((i + 1) % qubits) - 0.8 * X(i) for i in range(qubits))
    return Evolve(hamiltonian, [0.7 * create(i) for i in range(qubits)], time)


def small_bias(model, combination, start, observable):
    """The signed bias, from dense superoperators."""
    qubits = len(start)
    made = sum(
        weight * ir.meaning(applied(formula, model, qubits, GateSet()), qubits)
        for weight, formula in combination
    )
    error = (propagator(model, qubits) - made)[:, int(start, 2) * (2**qubits + 1)]
    return np.trace(dense(observable, qubits) @ error.reshape(2**qubits, -1)).real


def closed_bias(model, combination, start, observable):
    """The signed bias, from state vectors."""

    def matrix(operator):
        rows = ((c, [PAULIS[p] for p in string.label(len(start))]) for string, c in operator)
        return sum(c * reduce(lambda a, b: sparse.kron(a, b, "csr"), row) for c, row in rows)

    def mean(pieces):
        vector = np.zeros(2 ** len(start), complex)
        vector[int(start, 2)] = 1
        for hamiltonian, time in pieces:
            vector = expm_multiply(-1j * time * hamiltonian, vector)
        return np.vdot(vector, matrix(observable) @ vector).real

    bias = mean([(matrix(model.hamiltonian), model.time)])
    for weight, formula in combination:
        (steps,) = formula.steps((model,))
        layers = {layer: matrix(layer.generator.hamiltonian) for layer in steps.layers}
        bias -= weight * mean(
            [(layers[each], time) for each, time in steps.sweep()] * steps.repeats
        )
    return bias


@pytest.mark.parametrize("observed", [0b1, 0b100000, 0b100000100])
@pytest.mark.parametrize("steps", [1, 2, 4, 13])
def test_a_cone_holds_the_blocks_that_the_light_cone_pass_keeps(observed, steps):
    model, splitting = chain(12, 1), Splitting(("terms1", "terms0"))
    layers = splitting.layers(model)
    cone = Cone(layers, [3 * len(layer.parts) for layer in layers], observed, free=0)
    root = applied(Formula(splitting, 1 / steps), model, 12, GateSet())
    kept = LightCone().run(ir.Case.of(root), Context(12, measured=(observed,))).root
    assert cone.work(2 * steps + 1) == pytest.approx(mean_counts(kept).two_qubit)
    assert cone.width(2 * steps + 1) == (ir.support(kept) | observed).bit_count()


def test_the_choice_for_one_site_does_not_depend_on_the_chain_beyond_its_cone():
    short, long = (
        choose(chain(n, 1.3), replace(goal_of("10" * (n // 2), [Z(0)]), epsilon=0.02), None, True)
        for n in (20, 200)
    )
    assert short.combination == long.combination


def test_the_tuned_stagger_cancels_the_leading_error():
    model, goal = decaying_ring(3, 1.7), goal_of("000", [Z(0)])

    def formula(stagger):
        return ((1.0, Formula(Splitting(("terms0", "sites"), stagger=stagger), 1.7 / 40)),)

    rehearsal = Rehearsal(model, goal)
    rehearsed = {each: rehearsal.biases(formula(each)) for each in (0.0, 0.12, 0.23)}
    best = best_stagger(rehearsed, goal)
    below, above = (small_bias(model, formula(best + d), "000", Z(0)) for d in (-0.01, 0.01))
    assert below * above < 0 and best not in rehearsed


def test_a_formula_for_earlier_times_too_does_not_count_on_luck_at_the_end():
    model, goal = decaying_ring(3, 1.7), goal_of("000", [Z(0)], 1e-3)

    def worst(goal):
        ((_, formula),) = combination = choose(model, goal, None, False).combination
        count = formula.count(model.time)
        times = (model.time * done / count for done in (count // 2 + count % 2, count))
        earlier = (Evolve(model.hamiltonian, model.jumps, time) for time in times)
        return max(abs(small_bias(each, combination, "000", Z(0))) for each in earlier)

    assert worst(replace(goal, throughout=True)) <= 1e-3 < worst(goal)


def test_the_estimate_at_the_end_of_a_chain_is_close():
    model, start = chain(11, 1.2), "01101001100"
    choice = choose(model, goal_of(start, [Z(0)]), 3, False)
    bias = abs(closed_bias(model, choice.combination, start, Z(0)))
    assert choice.patch == 8 and bias < choice.estimates[0] < 1.5 * bias


def test_the_errors_of_regions_add_with_their_signs():
    """From a Néel state, the errors of two neighbours are opposite."""
    model, start = Evolve(decaying_ring(12, 1).hamiltonian, [], 0.6), "01" * 6
    observables = [Z(4) + Z(5), Z(4) - Z(5)]
    combination = ((1.0, Formula(Splitting(), 0.3)),)
    cancelling, adding = Rehearsal(model, goal_of(start, observables)).estimates(combination)
    biases = [abs(closed_bias(model, combination, start, each)) for each in observables]
    assert biases[0] < cancelling < biases[1] / 3 and biases[1] < adding


def test_a_wide_term_is_checked_against_a_smaller_patch():
    model, start = chain(12, 1.5), "011010011001"
    parity = reduce(lambda a, b: a * b, map(Z, range(3, 9)))
    survey = survey_of(timelines(model)[0], goal_of(start, []).initial, 12)
    assert [len(view.patch) for view in survey.nested(tuple(range(3, 9)), True)] == [8, 6]
    choice = choose(model, goal_of(start, [parity]), 4, False)
    assert 0 < abs(closed_bias(model, choice.combination, start, parity)) < choice.estimates[0]


@pytest.mark.parametrize(("defect", "distinct"), [(0.0, 3), (0.4, 7)])
def test_mirror_images_share_a_patch(defect, distinct):
    """Each site of a square evolves alike in its own patch and in the one that stands for it."""
    bonds = [(i, i + 1) for i in range(9) if (i + 1) % 3] + [(i, i + 3) for i in range(6)]
    hamiltonian = total([*(Z(i) * Z(j) for i, j in bonds), *map(X, range(9)), defect * Y(1)])
    model = Evolve(hamiltonian)
    survey = survey_of(timelines(model)[0], goal_of("0" * 9, []).initial, 9)

    def magnetisation(patch):
        vector = expm(-1j * dense(cut(model, patch).hamiltonian, len(patch)))[:, 0]
        return np.vdot(vector, dense(Z(0), len(patch)) @ vector)

    views = [survey.around((site,), 6) for site in range(9)]
    assert len(set(views)) == distinct
    for site, view in enumerate(views):
        own = survey.lattice.around((site,), 6)
        assert magnetisation(view.patch) == pytest.approx(magnetisation(own), abs=1e-12)
