"""What holds for every pass and method."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from oracle import MODELS, propagator, random_sum

from lindir import ir
from lindir.compiler import plugins
from lindir.testing import assert_golden, assert_keeps_meaning
from lindir.testing.strategies import graphs

TAYLOR, POISSON = (plugins.load("method", name).pipeline for name in ("taylor", "poisson"))
OWN = [n for n in plugins.names("pass") if plugins.load("pass", n).__module__.startswith("lindir.")]


@pytest.mark.parametrize("name", OWN)
def test_golden(name):
    assert_golden(Path(__file__).with_name("golden") / f"{name}.lir")


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(
    ("pipeline", "options"),
    [
        (TAYLOR, {"bias": 1e-3}),
        (TAYLOR, {"bias": 1e-14, "segments": 2, "cut_wire": True}),
        (POISSON, {}),
    ],
    ids=["taylor", "taylor at r = τ", "poisson"],
)
def test_methods_give_the_lindblad_propagator(name, pipeline, options):
    qubits, model = MODELS[name]
    case = assert_keeps_meaning(pipeline, model, qubits=qubits, **options)
    ir.verify_drawable(case.root, qubits)
    assert case.bias <= options.get("bias", 0)
    assert (
        np.abs(ir.meaning(case.root, qubits) - propagator(model, qubits)).max() <= case.bias + 1e-12
    )


@given(graphs(2))
def test_canonicalize_keeps_meaning_and_never_raises_the_norm(node):
    case = assert_keeps_meaning("canonicalize", node, qubits=2)
    assert ir.norm(case.root) <= ir.norm(node) * (1 + 1e-12)


def test_canonicalize_merges_jumps_that_differ_by_a_factor():
    a, b = (random_sum(np.random.default_rng(seed), 2, 7) for seed in (1, 2))
    model = ir.Evolve(a.real, [a, b, (0.3 - 2j) * a, a + 1e-6 * b, -b, b.moved([1, 0])], 0.3)
    merged = assert_keeps_meaning("canonicalize", model, qubits=2).root
    assert len(merged.jumps) == 4
    assert np.abs(propagator(merged, 2) - propagator(model, 2)).max() < 1e-13


@pytest.mark.parametrize("pipeline", [TAYLOR, POISSON], ids=["taylor", "poisson"])
@settings(max_examples=25)
@given(node=graphs(2))
def test_methods_finish_any_graph(pipeline, node):
    ir.verify_drawable(assert_keeps_meaning(pipeline, node, qubits=2).root, 2)


@pytest.mark.parametrize("passes", ["hadamard-test", "hadamard-test{cut}"])
@given(node=graphs(2, runnable=True, feed_forward=True))
def test_hadamard_test_finishes_any_graph_even_around_an_earlier_test(passes, node):
    tested = assert_keeps_meaning(passes, node, qubits=2).root
    ir.verify_drawable(tested, 2)
    ir.verify_drawable(assert_keeps_meaning(passes, node @ tested, qubits=2).root, 2)
