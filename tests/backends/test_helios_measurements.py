"""What Guppy's compiler and Selene's runtime make of a program's gates and measurements."""

import itertools
import math

import numpy as np
import pytest
import selene_sim
from lattice_graphs import decay, ring
from noisy_circuits import after, gate
from selene_sim.event_hooks import MetricStore, MultiEventHook

from lindir import ir
from lindir.backends.helios import Helios, selene
from lindir.backends.helios.compiler import compile_guppy
from lindir.backends.helios.interpreter import OPERATIONS
from lindir.backends.helios.routines import MARKS
from lindir.backends.helios.source import guppy_source
from lindir.circuit import Call, Counts, Gate
from lindir.estimation.shots import read_outcomes
from lindir.execution import Batch
from lindir.ir import Compose
from lindir.operators import PauliSum
from lindir.sampling import Ensemble
from lindir.testing.conformance_graphs import draws_and_readouts


def one_shot(data, qubits):
    """Its results, and the operations that reach the machine, in the order of the program."""
    log, metrics = selene_sim.CircuitExtractor(), MetricStore()
    hooks = MultiEventHook([log, metrics])
    instance, _ = selene._build(data)
    runtime = selene_sim.SoftRZRuntime()
    results = dict(instance.run(selene_sim.Quest(), qubits, runtime=runtime, event_hook=hooks))
    asked = [each.operation.to_dict()["op"] for each in log.shots[0] if each.source.name == "USER"]
    return results, asked, metrics.shots[0]["post_runtime"]


def test_every_folded_gate_survives_compilation():
    pair = Compose([gate("ry", 0, angle=0.7), gate("cx", 0, 1), gate("rzz", 0, 1, angle=0.3)])
    _, amplified = after("fold-gates", pair, 2, None, measured=(1,)).children
    _, _, run = one_shot(Helios().emit(Ensemble(amplified, 2, 2, seed=1)).data, 2)
    assert (run["rzz_individual_count"], run["measure_individual_count"]) == (6, 2 + 2)


@pytest.mark.parametrize("most_lines", [0, 800], ids=["table", "functions"])
def test_a_measurement_is_read_only_when_it_is_needed(most_lines):
    """Three sites share one ancilla, which reads 1, 0 and 1. Then come a flag and the outputs."""
    turns = [gate("rx", 3, angle=math.pi), gate("rz", 3, angle=1), gate("ry", 3, angle=math.pi)]
    branches = [ir.Branch(turn, 3, one=gate("x", site)) for site, turn in enumerate(turns)]
    ending = [gate("cx", 0, 1), ir.Channel(turns[0], [3], [3]), gate("cx", 1, 2)]
    text, _ = guppy_source(Ensemble(Compose([*branches, *ending]), 3, 3, seed=1), most_lines)
    results, asked, _ = one_shot(compile_guppy(text, Counts()), 4)
    assert (results["out"], results["flag"]) == ([1, 1, 0], 1)
    letters = {"MeasureRequest": "m", "FutureRead": "r"}
    assert "".join(letters.get(name, "") for name in asked) == "mmmrrmrmmmrrrr"


def test_no_flag_or_sign_is_lost_among_many():
    """Each sign is −1, and their number is odd."""
    minus = ir.Interfere(ir.Sandwich(right=Call.of("z", [Gate("z", (0,))])), 1)
    raised = ir.Channel(gate("x", 1), [1], [1])
    root = Compose([gate("x", 0), minus**3, raised, minus ** (2 * MARKS)])
    results, _, _ = one_shot(Helios().emit(Ensemble(root, 1, 1, seed=1)).data, 2)
    assert (results["flag"], results["sign"]) == (1, 1)


@pytest.mark.parametrize("leaked", ["random", "zero"])
def test_helios_heralds_a_leak_at_an_early_readout(leaked):
    """Selene leaks at gates. There are ten before the first readout and none before the second."""
    turns = gate("rx", 0, angle=math.pi) ** 10
    ensemble = Ensemble(Compose([turns, ir.Record(0, 0), ir.Record(0, 1)]), 2, 2, seed=1)
    instance, _ = selene._build(Helios(herald=leaked).emit(ensemble).data)
    errors = selene_sim.SimpleLeakageErrorModel(p_leak=0.05, random_seed=2)
    runs = instance.run_shots(
        selene_sim.Quest(random_seed=1),
        1,
        1000,
        error_model=errors,
        runtime=selene_sim.SoftRZRuntime(),
    )
    shots = [dict(run) for run in runs]
    share = 1 - 0.95**10
    expected = {"random": [0, share / 2, 0], "zero": [share, 0, 0]}[leaked]
    found = np.mean([[shot["flag"], *shot["out"]] for shot in shots], axis=0)
    assert list(found) == pytest.approx(expected, rel=0.2)


def test_a_helios_table_runs_every_kind_of_rule_and_step():
    start = ir.Compose([draws_and_readouts(), ir.Rotate(long_hamiltonian(), 0.7)])
    turn = ir.unitary(Call.of("turn", [Gate("ry", (1,), 2.0)]))
    root = ir.Compose([start, ir.Measure(0, decay(1, 3, 0.5), turn), turn**2])
    scheduled = ir.Compose([root, ir.Record(1, 0), ir.Measure(0), turn, ir.Record(2, 1)])
    ensemble, shots = Ensemble(scheduled, 3, 2, seed=1), 4000
    text, registers = guppy_source(ensemble, most_lines=0)
    assert all(f'("{name}",' in text for name in OPERATIONS)
    batch = Batch("file", compile_guppy(text, Counts()), registers, ensemble.qubits, shots, 1)
    outcomes = Helios().execute(batch)
    (factors, out), counts = read_outcomes(outcomes, ensemble.weight), [n for _, n in outcomes]
    values = (factors[:, None] * np.eye(4)[out @ [2, 1]]).repeat(counts, axis=0)
    exact = ir.evaluate(root, np.diag(np.eye(8)[0])).diagonal()[:4]
    assert all(abs(values.mean(axis=0) - exact) < 4 * values.std(axis=0) / shots**0.5)


def long_hamiltonian():
    labels = ["".join(letters) for letters in itertools.product("IXYZ", repeat=3)][5:25]
    return PauliSum.from_labels({label: (-1) ** n * (1 + n) for n, label in enumerate(labels)})


def test_the_code_of_a_helios_program_does_not_grow_with_the_lattice():
    def code_lines(sites):
        measured = tuple(1 << site for site in range(sites))
        root = after("light-cone,schedule", ring(sites, 4), sites, measured=measured, max_qubits=56)
        text = guppy_source(Ensemble(root, sites, sites, seed=1)).text
        return sum(not line.startswith('    ("') for line in text.splitlines())

    assert code_lines(96) == code_lines(192) < 350
