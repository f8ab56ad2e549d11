"""The tuner of product formulas, on models that could fool it."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from oracle import ISING, dense, propagator
from scipy.linalg import expm

import lindir
from lindir import PauliSum, X, Y, Z, c, cdag, create, destroy, ir
from lindir.classical import Values
from lindir.classical.whole_model import WholeModel
from lindir.compiler import plugins, run_passes
from lindir.ir import Evolve
from lindir.operators.fermions import are_local_fermions
from lindir.passes.product.formulas import best_stagger
from lindir.tuning.clusters import Cluster, Geometry
from lindir.tuning.search import Errors

HOPPING = "hamiltonian (X[i] * X[i + 1] + Y[i] * Y[i + 1]) / 2 for i in range(11)\ninitial |1>[0]\n"


def one_particle(time, site, barrier=0.0):
    hamiltonian = np.eye(12, k=1) + np.eye(12, k=-1) + barrier * np.diag(np.arange(12) == 6)
    return abs(expm(-1j * time * hamiltonian)[site, 0]) ** 2


@pytest.mark.parametrize(
    ("text", "bias", "truth"),
    [
        ("hamiltonian 30 * num[6]\nobserve num[9]\ntime 5.5", 1e-3, one_particle(5.5, 9, 30)),
        ("observe num[11]\ntime 6.5", 0.03, one_particle(6.5, 11)),
    ],
    ids=["barrier", "long walk"],
)
def test_an_error_that_arises_far_from_the_observable_is_seen(text, bias, truth):
    options = {"method": "product", "bias": bias, "samples": 1500, "seed": 1}
    (row,) = lindir.run(lindir.parse(HOPPING + text), exact=True, **options)
    assert row.exact == pytest.approx(truth, abs=1e-6)
    assert abs(row.value - truth) < row.bias_estimate + 4 * row.stderr
    assert row.bias_estimate <= bias and row.bias_source in ("solved", "converged")


def test_a_z_between_two_flips_of_spins_is_no_fermion_string():
    terms = [X(i - 1) * Z(i) * X(i + 1) for i in range(1, 9)] + [0.7 * X(i) for i in range(10)]
    hamiltonian = PauliSum.total(terms)
    ket = expm(-2j * dense(hamiltonian, 10))[:, 0]
    truth = np.vdot(ket, dense(Z(4), 10) @ ket).real
    problem = lindir.Problem(hamiltonian + 0.3 * Z(10) + Z(11), [], "0", Z(4), 2)
    (row,) = lindir.run(problem, method="product", bias=0.002, exact=True, samples=3000, seed=1)
    assert row.exact == pytest.approx(truth, abs=1e-3)
    assert abs(row.value - truth) < row.bias_estimate + 4 * row.stderr
    assert not are_local_fermions([hamiltonian], [])


def test_a_cluster_of_fermions_is_the_same_model_on_fewer_modes():
    def model(a, b, d):
        hop = 0.3j * cdag(a) * c(d) + cdag(b) * c(d) * 0.7
        return Evolve(hop + hop.dag(), [c(b), c(a) * c(d)])

    program = ir.Program(9, (ir.Case.of(model(1, 4, 8)),), {"n": cdag(4) * c(4)})
    geometry = Geometry(program)
    assert geometry.around((4,), 5) == (1, 4, 8)
    assert Cluster(program, geometry, (1, 4, 8), (4,)).cut(program).cases[0].root is model(0, 1, 2)
    assert not are_local_fermions([model(1, 4, 8).hamiltonian], [c(4) + c(1) * c(8)])


def test_the_tuned_stagger_cancels_the_leading_error():
    hamiltonian = PauliSum.total(-Z(i) * Z((i + 1) % 3) - 0.8 * X(i) for i in range(3))
    model = Evolve(hamiltonian, [0.7 * create(i) for i in range(3)], 1.7)

    def bias(stagger):
        passes = f"layers,trotterize{{steps=40,order=terms0:sites,stagger={stagger}}}"
        (case,) = run_passes(ir.Program(3, (ir.Case.of(model),)), passes).cases
        error = (ir.meaning(case.root, 3) - propagator(model, 3))[:, 0].reshape(8, 8)
        return np.trace(dense(Z(0), 3) @ error).real

    errors = {each: Errors(np.array([bias(each)]), np.zeros(1), 0) for each in (0.0, 0.12, 0.23)}
    best = best_stagger(errors)
    assert bias(best - 0.01) * bias(best + 0.01) < 0 and best not in errors


def test_the_choice_for_one_site_does_not_depend_on_the_chain_beyond_its_cone():
    def pipeline(sites):
        bonds = (
            X(i) * X(i + 1) + Y(i) * Y(i + 1) + 0.6 * Z(i) * Z(i + 1) for i in range(sites - 1)
        )
        problem = lindir.Problem(PauliSum.total(bonds) / 2, [], "10" * (sites // 2), Z(0), 0.8)
        return lindir.plan(problem, method="product", target="qasm3", bias=0.02).pipeline

    assert pipeline(20) == pipeline(60)


@dataclass(frozen=True)
class KnowsNothing:
    def values(self, program, effort):
        return Values.unknown(program, "it knows nothing")

    def difference(self, first, second, effort):
        return Values.unknown(first, "it knows nothing")


def test_where_nothing_converges_the_steps_are_sensible_and_the_estimate_is_marked():
    options = {"set": {"n": 12}, "method": "product", "bias": 0.01, "target": "qasm3"}
    (sure,) = lindir.plan(ISING, **options)
    plan = lindir.plan(ISING, reference=KnowsNothing(), **options)
    (proven,) = lindir.plan(ISING, rigorous=True, **options)
    assert (sure.bias_source, plan[0].bias_source) == ("converged", "extrapolated")
    assert plan[0].segments < proven.segments / 4
    assert "(extrapolated)" in repr(plan)
    assert any(note.kind == "classical" and "extrapolated" in note for note in plan.notes)


def test_a_method_may_bring_its_own_tuner(monkeypatch):
    asked = []

    class SevenSteps:
        def choose(self, program, goal, reference):
            asked.append((len(program.cases), goal.context.bias, type(reference)))
            return "layers,trotterize{steps=7},synthesize-blocks"

    load, mine = plugins.load, replace(plugins.load("method", "product"), tuner=SevenSteps())
    monkeypatch.setattr(plugins, "load", lambda k, n: mine if n == "mine" else load(k, n))
    (row,) = lindir.check(ISING, method="mine", bias=0.02)
    assert asked == [(1, 0.02, WholeModel)]
    assert row.bias_estimate == pytest.approx(row.error) and row.bias_source == "solved"
    assert lindir.plan(ISING, method="mine")[0].segments == 7


def test_a_dilated_jump_is_tuned_on_the_gates_that_are_emitted():
    jump = destroy(0) + 1j * destroy(1) + 0.5 * destroy(2)
    problem = lindir.Problem(0.4 * X(0), [jump], "110", Z(0), 0.6)
    (row,) = lindir.check(problem, method="product", bias=2e-3)
    assert row.bias_estimate == pytest.approx(row.error) and 1e-4 < row.error <= 2e-3
