"""The bases of tomography, against dense matrices and from emitted files."""

import json
from collections import defaultdict
from functools import reduce

import numpy as np
import pytest
import scipy.linalg
from oracle import PAULIS, dense, gate_unitary

import lindir
from lindir import PauliSum, X, Y, Z
from lindir.estimation import readouts
from lindir.estimation.fans import turn_of
from lindir.estimation.outer_products import OuterProduct, as_outer_product
from lindir.estimation.tomography import element_observables

HAMILTONIAN = 0.7 * X(0) * Y(1) + 0.4 * Y(0) + 0.9 * Z(1) * X(2) + 0.3 * Y(2) * Z(0) + 0.5 * X(1)
KET = scipy.linalg.expm(-1j * dense(HAMILTONIAN, 3))[:, 0]


def state_of(*qubits, name="rho", words=None):
    return element_observables(name, qubits, enumerate(words or range(1 << len(qubits))))


def bases_of(observables, qubits):
    return readouts._bases_of(tuple(observables.items()), qubits, False, frozenset()).linear


def measured_by(basis, name, qubits):
    """The operator whose mean the parities of the bits give, after the basis's gates."""
    turn = gate_unitary(turn_of(basis.label), qubits)
    parities = sum(
        value * reduce(np.kron, [PAULIS["I" if p == "I" else "Z"] for p in string.label(qubits)])
        for string, value in basis.terms[name]
    )
    return turn.conj().T @ parities @ turn


def test_an_outer_product_is_one_element_and_is_recognised_by_its_terms():
    for ket in range(8):
        for bra in range(8):
            product = OuterProduct(ket, bra, 0b111)
            row, column = (int(f"{mask:03b}"[::-1], 2) for mask in (ket, bra))
            assert (dense(product, 3) == np.outer(np.eye(8)[row], np.eye(8)[column])).all()
            found = as_outer_product(PauliSum(product))
            assert (found.ket, found.bra) == (ket, bra)
            assert as_outer_product(2 * product) is None


@pytest.mark.parametrize(
    ("observables", "count"),
    [
        (state_of(0, 1, 2, 3), 31),
        (state_of(3, 0, 2), 15),
        (state_of(0, 1, 2, 3, words=[0b1001, 0b0100, 0b0011]), 7),
        (state_of(0, 1) | state_of(2, 3, name="other"), 7),
        (state_of(0, 2) | state_of(1, 3, name="other"), 9),
        (state_of(0, 1, 2) | state_of(1, 2, name="part") | state_of(3, name="last"), 15),
        ({"z": Z(0) * Z(3), "x": X(0) * X(1)} | state_of(0, 1), 8),
    ],
)
def test_the_bases_add_up_to_each_observable(observables, count):
    bases = bases_of(observables, 4)
    assert len({basis.label for basis in bases}) == len(bases) == count
    for name, operator in observables.items():
        found = sum(measured_by(basis, name, 4) for basis in bases if name in basis.terms)
        np.testing.assert_allclose(found, dense(operator, 4), atol=1e-12)


def test_only_a_whole_state_takes_fans():
    state = state_of(0, 1)
    as_text = {name: PauliSum(element) for name, element in state.items()}
    readouts._bases_of.cache_clear()
    assert {"xz", "yz"} < {basis.label for basis in bases_of(as_text, 2)}
    for ordinary in ({"rho[0,3]": state["rho[0,3]"]}, state | {"rho[1,1]": Z(0)}):
        assert all(basis.label.isupper() for basis in bases_of(ordinary, 2))


@pytest.mark.parametrize("device", ["density", "statevector"])
@pytest.mark.parametrize("method", ["product", "poisson"])
def test_a_run_on_sim_finds_the_state(method, device):
    problem = lindir.Problem(HAMILTONIAN, [], "0", state_of(0, 1, 2), 1)
    results = lindir.run(problem, method=method, device=device, samples=4000, seed=3)
    (state,) = results.states("rho")
    distance = np.linalg.norm(state.measured - np.outer(KET, KET.conj()))
    assert 0.6 * state.error < distance < 1.4 * state.error < 0.2


def test_the_rule_of_a_bundle_gives_the_state_from_files_run_on_aer(tmp_path):
    problem = lindir.Problem(HAMILTONIAN, [], "0", state_of(0, 1, 2), 1)
    options = {"method": "product", "target": "qasm3", "samples": 2, "shots": 2000, "seed": 1}
    lindir.execute(lindir.lower(problem, tmp_path, **options))
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    index, stored = (
        [json.loads(line) for line in (tmp_path / name).read_text().splitlines()]
        for name in ("circuits.jsonl", "shots.jsonl")
    )
    entries = {entry["file"]: entry for entry in index}
    shots = defaultdict(int)
    for entry in index:
        shots[entry["basis"]] += entry["shots"]
    values = {each["name"]: complex(*each["constant"]) for each in manifest["quantities"]}
    for record in stored:
        entry = entries[record["file"]]
        for name, terms in manifest["settings"][entry["setting"]]["terms"].items():
            for label, real, imag in terms:
                for shot in record["counts"]:
                    odd = sum(int(b) for b, p in zip(shot["out"], label, strict=True) if p != "I")
                    share = entry["weight"] * shot["count"] / shots[entry["basis"]]
                    values[name] += complex(real, imag) * (-1) ** odd * share
    assert len(shots) == 15
    for row in lindir.estimate(tmp_path):
        j, k = json.loads(row.observable[3:])
        assert values[row.observable] == pytest.approx(complex(row.value, row.imag or 0), abs=1e-9)
        assert abs(values[row.observable] - KET[j] * KET[k].conj()) < 0.04
