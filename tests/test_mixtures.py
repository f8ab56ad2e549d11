"""A few of the mixed cases in `benchmarks/mixtures.py`, and faults that such cases have shown."""

import importlib
import math
from dataclasses import replace
from pathlib import Path

import pytest

import lindir


@pytest.fixture
def mixtures(monkeypatch):
    pytest.importorskip("qutip")
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    return importlib.import_module("mixtures")


@pytest.mark.parametrize("number", range(2, 14))
def test_a_mixture_of_features_agrees_with_a_dense_solver(mixtures, number):
    assert mixtures.outcome(number) == "agrees"


def test_a_small_error_would_be_seen(mixtures, monkeypatch):
    true_values = mixtures.true_values

    def for_a_stronger_hamiltonian(model):
        return true_values(replace(model, terms=[(h * 1.001, f) for h, f in model.terms]))

    monkeypatch.setattr(mixtures, "true_values", for_a_stronger_hamiltonian)
    assert "is off by" in mixtures.outcome(2)


def test_photon_loss_alone_is_taken_in_steps():
    model = "site 0 = boson(5)\njump destroy[0]\ninitial |3>\nobserve num[0]\ntime 1"
    (row,) = lindir.check(lindir.parse(model), method="product", bias=0.01)
    assert row.mean == pytest.approx(3 / math.e, abs=0.03)


def test_a_driven_model_can_be_asked_about_the_time_zero():
    model = "hamiltonian cos(t) * X0 * X1 + Z1\njump destroy[0]\nobserve Z0\ntime 0, 0.2"
    assert lindir.run(lindir.parse(model), method="product", seed=1)["Z0"][0] == 1
