"""What a generated program draws: its gates shot by shot, its random numbers, and its size."""

import math
import re
from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import selene_sim
from scipy import stats

import lindir
from lindir import X, Y, Z
from lindir.backends.helios import Helios
from lindir.backends.helios.compiler import compile_guppy, reseeded
from lindir.backends.helios.source import guppy_source
from lindir.backends.helios.text import bounds, branches
from lindir.circuit import Block, Call, Gate, block_matrix, native
from lindir.execution import Batch
from lindir.ir import Compose, Interfere, Poisson, Rotate, Sandwich, Sum, unitary
from lindir.operators import PauliString, PauliSum
from lindir.planning.job import compile_job
from lindir.planning.options import Options
from lindir.sampling import Ensemble

LABELS = "IIII XIII IYII IIIZ ZZII XIZI IZIX YIIY ZIXZ XYZI IZZY YXIX ZZZZ XYZX YZXY ZXYZ XXXX"


def long_operator(phases):
    strings = map(PauliString.from_label, LABELS.split())
    return PauliSum(
        [(string, (1 + n % 3) * phases[n % len(phases)]) for n, string in enumerate(strings)]
    )


@cache
def fingerprint(gates):
    """The unitary without its phase, as its action on one generic state."""
    state = block_matrix(Block("shot", 5, gates)) @ np.exp(1j * np.arange(32) ** 2 / 7)
    top = state[np.argmax(abs(state) > 0.1)]
    return tuple(np.round(state * abs(top) / top, 6) + 0)


def logged_shot(instructions):
    gates, counts = [], Counter()
    for each in instructions:
        if each.source.name == "USER":
            match each.operation.to_dict():
                case {"op": "Rxy", "qubit": qubit, "theta": theta, "phi": phi}:
                    turns = ("rz", -phi), ("rx", theta), ("rz", phi)
                    gates += [Gate(name, (qubit,), angle) for name, angle in turns]
                    counts["PhasedX"] += 1
                case {"op": "Rzz", "qubit0": first, "qubit1": second, "theta": theta}:
                    gates.append(Gate("rzz", (first, second), theta))
                    counts["ZZPhase"] += 1
                case {"op": "Rz", "qubit": qubit, "theta": theta}:
                    gates.append(Gate("rz", (qubit,), theta))
    return fingerprint(tuple(gates)), counts["PhasedX"], counts["ZZPhase"]


def drawn_shot(circuit):
    calls = [step for step in circuit.steps if isinstance(step, Call)]
    counts = Counter(gate.name for call in calls for gate in native(call.block))
    gates = tuple(gate for call in calls for gate in call.gates())
    return fingerprint(gates), counts["PhasedX"], counts["ZZPhase"]


def test_tables_and_fused_pairs_give_the_gates_of_drawn_circuits(tmp_path):
    real, skew = long_operator([1, -1]) / 33, long_operator([1, 0.6 + 0.8j, -1j, -1]) / 33
    options = [Rotate(real, 0.3, side) for side in ("left", "right", "both")]
    options += [Sandwich(Y(1), skew), Compose([Sandwich(skew, X(0)), Sandwich(Z(0), 1j * Y(0))])]
    options += [Compose([Sandwich(X(0) * Y(3), Z(0)), Rotate(real, math.pi / 2)])]
    ensemble = Ensemble(Interfere(Sum([(1, option) for option in options]), 4), 4, 4, seed=1)
    data = Helios().emit(ensemble).data
    log = selene_sim.CircuitExtractor()
    instance = selene_sim.build(data, build_dir=tmp_path)
    for shot in instance.run_shots(selene_sim.Coinflip(), 5, 1500, event_hook=log, random_seed=1):
        list(shot)
    on_device = Counter(map(logged_shot, log.shots))
    drawn = Counter(drawn_shot(ensemble.draw(index)) for index in range(3000))
    assert on_device.keys() == drawn.keys() and len(drawn) > 95
    table = [[tally[key] for key in drawn] for tally in (on_device, drawn)]
    assert stats.chi2_contingency(table).pvalue > 1e-3


COINS = 12


@pytest.fixture(scope="module")
def coins():
    """A program whose bits follow from its draw alone."""
    flips = [0.5 * Compose() + 0.5 * Sandwich(X(qubit), X(qubit)) for qubit in range(COINS)]
    return Ensemble(Compose(flips), COINS, COINS, seed=1)


def words(data, shots, first_shot=0):
    outcomes = Helios().execute(
        Batch("coins.hugr", data, {"out": COINS}, COINS, shots, 1, first_shot)
    )
    return Counter({bits["out"]: count for bits, count in outcomes})


def test_a_draw_follows_from_the_number_of_its_shot(coins):
    data = Helios().emit(coins).data
    assert words(data, 30) + words(data, 20, first_shot=30) == words(data, 50)
    assert len(words(data, 50)) > 45


def test_neighbouring_seeds_share_no_stream(coins):
    data = Helios().emit(coins).data
    first, second = (
        int(re.search(r"return (\d+)", guppy_source(replace(coins, seed=seed)).text)[1])
        for seed in (1, 2)
    )
    assert abs(first - second) > 2**40
    neighbour = reseeded(data, first + 1).to_bytes()
    # By chance, 100 words of 12 bits have about 2 in common with 100 others.
    assert (words(data, 100) & words(neighbour, 100)).total() < 10


def test_a_poisson_count_keeps_its_law_where_its_exponential_underflows():
    mean, step, shots = 2000, 0.02, 1000
    turn = unitary(Call.of("turn", [Gate("rx", (0,), step)]))
    back = unitary(Call.of("back", [Gate("rx", (0,), -mean * step)]))
    emitted = Helios().emit(Ensemble(Compose([Poisson(turn, mean), back]), 1, 1, seed=1))
    outcomes = Helios().execute(Batch("a.hugr", emitted.data, emitted.registers, 1, shots, 1))
    z = sum(count * (1 - 2 * int(bits["out"])) for bits, count in outcomes) / shots
    exact = np.exp(mean * (np.exp(1j * step) - 1 - 1j * step)).real
    assert z == pytest.approx(exact, abs=4 * math.sqrt((1 - exact**2) / shots))


def test_a_rare_option_keeps_its_probability():
    root = Sum([(1 - 1e-12, Compose()), (1e-12, Rotate(X(0), 0.3))])
    text = guppy_source(Ensemble(root, 1, 1, seed=1)).text
    assert float(re.search(r"if u < (\S+):", text)[1]) == pytest.approx(1e-12, rel=1e-9, abs=0)
    assert 1 - bounds([1e-17] * 10**4 + [1] + [1e-17] * 10**4)[10**4] > 0.9e-13


@pytest.mark.parametrize("size", [1, 2, 4, 5, 300])
def test_branches_reach_every_case_in_logarithmic_depth(size):
    lines = branches("u", [(n + 1, [f"taken.append({n})"]) for n in range(size)])
    code, taken = compile("\n".join(lines), "branches", "exec"), []
    for u in range(size):
        exec(code, {"u": u, "taken": taken})
    assert taken == list(range(size))
    assert max(line.count("    ") for line in lines) <= math.log2(size) + 1


def atom_source(**options):
    program = lindir.load("examples/atom.lind").with_times([1]).program()
    (ensemble,) = compile_job(
        program, Options.of({"seed": 1, **options}), Helios()
    ).experiments.ensembles
    return guppy_source(ensemble).text


def test_size_does_not_grow_with_samples_or_slices():
    assert atom_source(samples=10) == atom_source(samples=10**9)
    few, many = (atom_source(segments=r, taylor_order=2) for r in (20, 200_000))
    assert "range(200000)" in many
    assert many.count("\n") <= few.count("\n") * 1.05


def test_the_same_source_gives_the_same_bytes(coins):
    data = Helios().emit(coins).data
    compile_guppy.cache_clear()
    assert Helios().emit(coins).data == data


def test_imag_is_declared_only_where_it_can_be_drawn():
    def registers(phase):
        return set(guppy_source(Ensemble(Compose() + phase * Rotate(X(0), 1), 1, 1, 1)).registers)

    assert registers(-1) == {"flag", "sign", "out"}
    assert registers(-1j) == {"flag", "sign", "imag", "out"}
