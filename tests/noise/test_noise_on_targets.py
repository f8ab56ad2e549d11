"""Mitigation and heralding as the targets' own compilers and emulators see them."""

import io
import json

import numpy as np
import pytest
from noisy_circuits import after, gate, ground

from lindir import ir
from lindir.backends.helios import Helios
from lindir.backends.pytket import Pytket
from lindir.backends.qiskit import Qiskit
from lindir.backends.quantinuum import Quantinuum
from lindir.circuit import Call
from lindir.errors import InputError
from lindir.ir import Compose, unitary
from lindir.sampling import Ensemble

PAIR = Compose([gate("ry", 0, angle=0.7), gate("cx", 0, 1), gate("rzz", 0, 1, angle=0.3)])


def folded_for(backend):
    """The circuit as it is, and with three times the noise."""
    folded = after("fold-gates", PAIR, 2, None, gates=backend.gates, measured=(1,))
    return [Ensemble(term, 2, 2, seed=1) for term in folded.children]


@pytest.mark.parametrize("backend", [Quantinuum(), Pytket(), Qiskit()], ids=lambda b: b.name)
def test_a_file_holds_every_folded_gate(backend):
    def two_qubit_gates(ensemble):
        data = backend.emit(ensemble.draw(0)).data
        if backend.name != "qiskit":
            commands = json.loads(data)["commands"]
            return sum([unit[0] for unit in each["args"]].count("q") == 2 for each in commands)
        from qiskit import qpy, transpile

        (circuit,) = qpy.load(io.BytesIO(data))
        basis = ["cx", "u", "measure", "reset", "if_else"]
        return transpile(circuit, basis_gates=basis, optimization_level=0).count_ops()["cx"]

    once, amplified = map(two_qubit_gates, folded_for(backend))
    assert amplified == 3 * once > 0


def with_leak(root, qubit):
    """A leaked ion misses its two-qubit gates."""

    def rule(node):
        if not isinstance(node, ir.Sandwich):
            return node
        gates = [g for g in node.left.gates() if len(g.qubits) == 1 or qubit not in g.qubits]
        return unitary(Call.of("leaked", gates))

    return ir.rewrite(root, rule)


@pytest.mark.parametrize(
    ("leaked", "expected"), [("random", [0, 0.5, 0, 0.5]), ("zero", [0, 0, 0, 0])]
)
def test_the_gadget_of_h2_acts_only_on_a_leak(leaked, expected):
    heralding = Quantinuum(herald=leaked).finishing
    np.testing.assert_allclose(
        ir.meaning(after(heralding, PAIR, 2), 2), ir.meaning(PAIR, 2), atol=1e-14
    )
    ones = Compose([gate("x", 0), gate("x", 1)])
    state = ir.evaluate(with_leak(after(heralding, ones, 2), 0), ground(2))
    np.testing.assert_allclose(np.diag(state), expected, atol=1e-14)


def test_herald_names_its_choices():
    with pytest.raises(InputError, match=r"(?s)what a leaked shot counts for.*random, zero"):
        Helios(herald=True)
    assert "random bit" in Helios(herald="random").remarks[0]
