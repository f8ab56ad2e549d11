"""Evolutions of a small patch that are too long to follow by short intervals."""

import numpy as np
from oracle import dense, propagator, random_sum

from lindir import PauliSum, X, Y, ir
from lindir.compiler import Context, run_passes
from lindir.ir import Evolve
from lindir.reference.patch_states import evolved, speed_of

RNG = np.random.default_rng(11)
BONDS = [random_sum(RNG, 2, 9, hermitian=True).moved([i, i + 1]) for i in range(3)]
HAMILTONIAN = PauliSum.total(BONDS).traceless()
JUMP = random_sum(RNG, 2, 5).moved([3, 1])


def test_leaps_give_the_state_at_any_time():
    jumps, start = [JUMP / 200], RNG.normal(size=(256, 2)) @ [1, 1j]
    for time in (30.0, 4321.7, 0.3, 77.1):  # the first is too short to pay for the leaps
        evolution = Evolve(HAMILTONIAN, jumps, time)
        expected = propagator(evolution, 4) @ start
        assert np.linalg.norm(expected) > 1
        assert np.abs(evolved(evolution, start, time) - expected).max() < 1e-9


def test_a_stiff_model_still_has_its_bias_estimated():
    evolution = Evolve(HAMILTONIAN / 100, [30 * random_sum(RNG, 1, 4)], 80.0)
    assert evolution.time * speed_of(evolution) > 2e5
    observables = {"xy": X(1) * Y(2)}
    context = Context(4, 0.01, observables=observables, tolerances={"xy": 0.01})
    program = ir.Program(4, (ir.Case.of(evolution, 80.0),), observables)
    (case,) = run_passes(program, "product", context).cases
    error = (ir.meaning(case.root, 4) - propagator(evolution, 4))[:, 0].reshape(16, 16)
    bias = abs(np.trace(dense(observables["xy"], 4) @ error))
    assert 1e-6 < bias <= case.bias_estimates["xy"] + 1e-8 <= 0.01
