import numpy as np
import pytest
from oracle import (
    ATOM,
    ATOM_TABLE,
    ISING,
    MODELS,
    assert_close,
    dense,
    propagator,
    random_sum,
    state_after,
)
from shot_oracle import ENSEMBLES, assert_distributed_as, exact_outcomes

import lindir
from lindir import InputError, X, Y, Z, destroy, ir
from lindir.backends.sim import Sim, paulis
from lindir.backends.sim.paulis import assembler
from lindir.circuit import Call, Gate
from lindir.compiler import run_passes
from lindir.execution import Shots
from lindir.sampling import Ensemble
from lindir.testing import check_backend


def test_conformance():
    check_backend(Sim())


@pytest.mark.parametrize(
    "spoil",
    [
        lambda shots: Shots(shots.factors, shots.out[..., ::-1]),
        lambda shots: Shots(abs(shots.factors), shots.out),
        lambda shots: Shots(
            np.where(shots.factors == 0, abs(shots.factors).max(), shots.factors), shots.out
        ),
    ],
    ids=["bit order", "signs", "flags"],
)
def test_the_suite_catches_a_wrong_backend(spoil, monkeypatch):
    right = Sim.sample
    monkeypatch.setattr(Sim, "sample", lambda *arguments: spoil(right(*arguments)))
    with pytest.raises(AssertionError, match="does not conform"):
        check_backend(Sim())


@pytest.mark.parametrize("method", ["taylor", "poisson"])
@pytest.mark.parametrize("device", ["statevector", "density"])
def test_the_atom(method, device):
    for found, (*_, exact) in zip(
        lindir.run(ATOM, method=method, seed=1, device=device), ATOM_TABLE.values(), strict=True
    ):
        assert_close(found, exact)
        assert found.samples == 20_000


@pytest.mark.parametrize("name", ["n1-M3", "n2-M5", "n3-M2", "no-H", "no-jumps"])
@pytest.mark.parametrize("method", ["taylor", "poisson"])
def test_random_models(name, method):
    qubits, model = MODELS[name]
    observable = random_sum(np.random.default_rng(0), qubits, 4)
    exact = np.trace(dense(observable, qubits) @ state_after(propagator(model, qubits)))
    options = {"observables": observable, "qubits": qubits, "samples": 50_000, "seed": 3}
    assert_close(lindir.run(model, method=method, device="statevector", **options)[0], exact)


@pytest.mark.parametrize("workspace", ["implicit", "explicit"])
def test_shots_have_their_exact_distribution(workspace, monkeypatch):
    """Wide enough for the Pauli kernel's vectorised loops, with flags that are often raised."""
    monkeypatch.setattr(assembler, "_KRAUS_BITS", 20 if workspace == "implicit" else 0)
    assembler.assemble.cache_clear()
    gates = [Gate("ry", (q,), 0.3 + q) for q in range(5)] + [
        Gate("cy", (q, q + 1)) for q in range(4)
    ]
    mix = ir.unitary(Call.of("mix", gates))
    lossy = ir.Amplified(ir.Dissipate(destroy(3) + 0.4j * Y(2) * Z(4), 1.8))
    node = (
        mix
        @ lossy
        @ ir.Rotate(Y(4) * X(2), 0.6, "left")
        @ ir.Rotate(X(0) * Z(3), 0.4, "right")
        @ mix
    )
    root = run_passes(ir.Program(5, (ir.Case.of(node),)), "synthesize-oaa").cases[0].root
    draws = Ensemble(ir.Interfere(root, 9), 5, 3, seed=1)
    shots = paulis.take_shots(draws, range(12_000), 1, 26)
    assert 0.01 < np.mean(shots.factors == 0) < 0.9
    assert_distributed_as(shots, draws.weight, exact_outcomes(draws))


@pytest.mark.parametrize("name", ENSEMBLES)
def test_shots_follow_every_circuit_run_exactly(name):
    ensemble = ENSEMBLES[name]
    shots = paulis.take_shots(ensemble, range(30_000), 1, 26)
    assert_distributed_as(shots, ensemble.weight, exact_outcomes(ensemble))


def test_thousands_of_measurements_do_not_underflow():
    coin = ir.Channel(ir.unitary(Call.of("coin", [Gate("h", (1,)), Gate("cz", (1, 0))])), [1])
    node = ir.Interfere(ir.Rotate(X(0), 0.5) @ coin**3000, 2)
    (found,) = lindir.run(node, observables=Z(0), samples=2000, seed=1, device="statevector")
    assert_close(found, np.cos(1))


@pytest.mark.parametrize(
    ("sites", "time", "message"),
    [
        (20, 80, "too large to draw.*two-qubit gates.*--time"),
        (30, 0.01, "up to 26 qubits besides ancillas, and this takes 30"),
        (40, 0.01, "need 44 qubits.*reuse; sim holds up to 26 qubits besides ancillas"),
    ],
)
def test_too_much_is_refused_with_the_size(sites, time, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        lindir.run(lindir.load(ISING, n=sites), time=time, method="taylor")
