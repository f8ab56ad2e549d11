"""The files of `product` give its graph's mean on outside simulators, by the shot rule alone."""

import json

import numpy as np
import pytest
from oracle import ROOT, dense

import lindir
from lindir import Problem, X, Y, Z, c, cdag, create, destroy, ir, num
from lindir.planning.choice import choose_job
from lindir.planning.options import Options

OBSERVABLES = {"YZZ": Y(0) + Z(1) + Z(2)}
SHOTS = {"qasm3": 1000, "quantinuum": 500, "helios": 4000}


def every_kind_of_block():
    """Two weak measurements to choose from, a mixture with a reset, a string, and a mixed start."""
    hamiltonian = (1j * cdag(0) * c(2)).real * 3 + X(0) * Y(1) + 0.6 * Z(0) * Z(1) + 0.9 * X(0)
    jumps = [0.8 * destroy(0), 0.7 * create(1), 0.7 * num(1), 0.6 * cdag(2)]
    start = np.kron(np.kron([[0.9, 0.2j], [-0.2j, 0.1]], np.diag([1, 0])), np.diag([0.15, 0.85]))
    return Problem(hamiltonian, jumps, start, OBSERVABLES, 0.7)


def graph_state(problem, **keywords):
    options = Options.of(keywords)
    program = choose_job(problem.program(), options, options.backend("sim")).compiled.program
    root = program.cases[0].root
    return root, ir.evaluate(ir.Compose([program.initial, root]), np.diag(np.eye(8)[0]))


def by_the_rule(folder, qubit):
    """The mean of the basis's Pauli on one qubit over all shots, and a bound on its error."""
    index, stored = (
        [json.loads(line) for line in (folder / name).read_text().splitlines()]
        for name in ("circuits.jsonl", "shots.jsonl")
    )
    weights = {entry["file"]: entry["weight"] for entry in index}
    values = [
        weights[record["file"]] * (-1) ** int(shot["out"][qubit])
        for record in stored
        for shot in record["counts"]
        for _ in range(shot["count"])
    ]
    return np.mean(values), np.std(values) / len(values) ** 0.5, len(index)


@pytest.mark.parametrize(
    ("target", "options"),
    [("qasm3", {"bias": 1e-5}), ("quantinuum", {"segments": 2}), ("helios", {"bias": 1e-5})],
)
def test_emitted_files_give_the_mean_of_the_graph(tmp_path, target, options):
    problem = every_kind_of_block()
    options = {"method": "product", "target": target, "samples": SHOTS[target], **options}
    root, state = graph_state(problem, **options)
    folder = tmp_path / "bundle"
    lindir.lower(problem, folder, seed=3, workers=1, **options)
    lindir.execute(folder, workers=1)
    for qubit, pauli in enumerate([Y, Z, Z]):
        mean, error, files = by_the_rule(folder, qubit)
        assert abs(mean - np.trace(dense(pauli(qubit), 3) @ state)) < 4 * error < 0.2
    if "segments" in options:
        assert files == 1  # its random choices are made inside the circuit
    else:
        assert isinstance(root, ir.Sum)


@pytest.mark.parametrize(
    ("name", "options", "most"), [("transport", {"segments": 7}, 480), ("xxz", {"bias": 0.03}, 200)]
)
def test_the_examples_fit_a_machine(name, options, most):
    model = ROOT / "examples" / f"{name}.lind"
    (plan,) = lindir.plan(model, method="product", target="sim", samples=100, **options)
    assert plan.two_qubit_gates <= most and plan.bias_estimate < 0.04
