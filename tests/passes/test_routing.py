"""The passes that fit a circuit to a chip: `route` and `measure-on-ancillas`."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings

from lindir import ir
from lindir.circuit import GATE_WIDTHS, ROTATIONS, Call, Gate, GateSet, all_steps
from lindir.compiler import Context, parse_pipeline
from lindir.errors import InputError, TooWide
from lindir.noise import NoiseModel
from lindir.sampling import Ensemble
from lindir.testing import assert_keeps_meaning, signed_distribution
from lindir.testing.strategies import graphs

LINE = "0-1-2-3-4-5-6"
PAIRS = [name for name, width in GATE_WIDTHS.items() if width == 2]


def routed(root, qubits, couplings=LINE, **context):
    (step,) = parse_pipeline(f"route{{couplings={couplings}}}")
    context = Context(qubits, measured=(2**qubits - 1,), gates=GateSet(False, True), **context)
    result = step.run(ir.Case.of(root), context).root
    ir.verify_drawable(result, qubits)
    return result


def final_state(root, qubits):
    """The state just before the `Record`s at the end, with qubits in the order of their bits."""
    records = sorted(ir.find(root, ir.Record), key=lambda record: record.bit)
    places = [record.qubit for record in records] or list(range(qubits))
    others = ir.support(root) | ir.borrowed(root)
    order = places + [q for q in range(others.bit_length()) if others >> q & 1 and q not in places]
    bare = ir.substitute(root, dict.fromkeys(records, ir.NOTHING))
    bare = ir.relabel(bare, {qubit: number for number, qubit in enumerate(order)})
    return ir.evaluate(bare, np.diag(np.arange(2**qubits) == 0))


def scrambling(qubits, seed):
    angles = iter(np.random.default_rng(seed).uniform(-3, 3, 2 * qubits))
    gates = [Gate(name, (q,), next(angles)) for q in range(qubits) for name in ("ry", "rz")]
    return ir.unitary(Call.of("scramble", gates))


def pair(name, a, b):
    return Gate(name, (a, b), 0.7 * (name in ROTATIONS))


def coupled_pairs(root, qubits, draws=3):
    circuits = (Ensemble(root, qubits, qubits, 1).draw(index) for index in range(draws))
    calls = (s for circuit in circuits for s in all_steps(circuit.steps) if isinstance(s, Call))
    return [tuple(sorted(g.qubits)) for call in calls for g in call.gates() if len(g.qubits) == 2]


@pytest.mark.parametrize("name", PAIRS)
def test_every_gate_between_any_two_qubits_keeps_the_state(name):
    steps = []
    for a, b in [(a, b) for a in range(4) for b in range(4) if a != b]:
        run = [pair(name, a, b), Gate("rx", (a,), 0.4), pair("cx", b, a)][: 1 + (a + b) % 3]
        steps += [scrambling(4, 4 * a + b), ir.unitary(Call.of("run", run))]
    root = ir.Compose(steps)
    result = routed(root, 4)
    assert np.abs(final_state(result, 4) - final_state(root, 4)).max() < 1e-12
    assert all(b == a + 1 for a, b in coupled_pairs(result, 4))


@settings(max_examples=40)
@given(node=graphs(2, runnable=True, feed_forward=True))
def test_any_graph_keeps_its_state_and_uses_only_the_couplings(node):
    tested = assert_keeps_meaning("hadamard-test,measure-on-ancillas", node, qubits=2).root
    root = ir.Compose([scrambling(2, 1), tested])
    result = routed(root, 2, "0-1-2-3-4-5-6-7-8")
    scale = max(ir.norm(root), 1)
    assert np.abs(final_state(result, 2) - final_state(root, 2)).max() < 1e-11 * scale
    if ir.norm(result):
        assert all(b == a + 1 for a, b in coupled_pairs(result, 2))


def test_a_circuit_that_reuses_a_qubit_keeps_its_outcomes():
    ring = ir.unitary(Call.of("ring", [pair("cy", 0, 1), pair("rzz", 1, 2), pair("cx", 2, 0)]))
    steps = [scrambling(3, 1), ring, ir.Record(1, 3), scrambling(3, 2), ring, scrambling(3, 3)]
    root = ir.Compose([*steps, *(ir.Record(q, q) for q in range(3))])
    before, after = (
        signed_distribution(Ensemble(each, 4, 4, 1).draw(0)) for each in (root, routed(root, 4))
    )
    assert after == pytest.approx(before, abs=1e-12)


def decay(site, ancilla):
    body = ir.unitary(Call.of("leak", [Gate("ry", (ancilla,), 0.5), pair("cz", site, ancilla)]))
    return ir.Branch(body, ancilla, one=ir.unitary(Call.of("flip", [Gate("x", (site,))])))


def test_each_ancilla_lies_beside_its_site_and_bad_qubits_are_avoided():
    chain = [ir.unitary(Call.of("bond", [pair("cz", a, b)])) for a, b in pairwise(range(3))]
    root = ir.Compose([*chain, *(decay(site, 3) for site in range(3))])
    comb = "0-1-2-3-4-5:0-6:1-7:2-8:3-9:4-10:5-11"
    noise = NoiseModel(two_qubit=0.002, measurement=0.01, local=[("measurement", (2,), 0.2)])
    result = routed(root, 3, comb, noise=noise)
    assert len(coupled_pairs(result, 3, draws=1)) == 5
    assert ir.support(result) == 0b111000
    narrow = routed(root, 3, comb, noise=noise, max_qubits=4)
    assert Ensemble(narrow, 3, 3, 1).width == 4
    with pytest.raises(TooWide, match="more coupled qubits"):
        routed(root, 3, "0-1-2")


@pytest.mark.parametrize("path", ["3", "1-1", "a-b", "1--2"])
def test_a_bad_coupling_is_refused(path):
    with pytest.raises(InputError, match="no path of qubits"):
        parse_pipeline(f"route{{couplings={path}}}")


@given(node=graphs(2, runnable=True, feed_forward=True))
def test_no_branch_measures_a_live_qubit_afterwards(node):
    root = assert_keeps_meaning("measure-on-ancillas", node, qubits=2).root
    for each in ir.find(root, ir.Measure) + ir.find(root, ir.Branch):
        assert not ir.find(ir.Compose([each.zero, each.one]), ir.Measure)
