"""What an H2 job asks of Nexus: random numbers, decoupling, limits, and an end to a stall."""

import math
import re
import shutil

import httpx
import numpy as np
import pytest
from fake_nexus import JOBS, FakeNexus, stored_shots
from oracle import ROOT
from pytket import Circuit
from pytket.extensions.quantinuum import QuantinuumBackend
from pytket.qasm import circuit_to_qasm_str

import lindir
from lindir import X, Y, Z, ir
from lindir.backends.quantinuum import Quantinuum
from lindir.backends.quantinuum.coins import coins_in, with_generator
from lindir.errors import InputError, LindirError

pytestmark = pytest.mark.filterwarnings("ignore::lindir.errors.LindirWarning")

# Three Pauli jumps on one site make a choice of four, so some coins stand inside branches.
NOISY_PAIR = lindir.Problem(
    X(0) * X(1) + 0.7 * Z(0) + 0.4 * Y(1),
    [0.5 * X(0), 0.3 * Y(0), 0.7 * Z(0), 0.6 * Z(1)],
    "10",
    {"z": Z(0), "zz": Z(0) * Z(1)},
    0.8,
)
OPTIONS = {"target": "quantinuum", "method": "product", "segments": 2, "samples": 500, "seed": 1}
REMOTE = {"device": "H2-2", "max_cost": 1000}


@pytest.fixture
def nexus(monkeypatch):
    return FakeNexus(monkeypatch)


@pytest.fixture
def bundle(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "formats" / "jobs1", tmp_path / "bundle")
    for name in ("jobs.jsonl", "shots.jsonl"):
        (folder / name).unlink()
    return folder


def kinds(upload):
    return [command["op"]["type"] for command in upload.attributes["commands"]]


def as_qasm(upload):
    names = ["qubits", "bits", "commands", "phase", "implicit_permutation", "number_of_rs"]
    empty = {"created_qubits": [], "discarded_qubits": []}
    circuit = Circuit.from_dict({name: upload.attributes[name] for name in names} | empty)
    assert QuantinuumBackend("H2-2", machine_debug=True).required_predicates[0].verify(circuit)
    return circuit_to_qasm_str(circuit, "hqslib1", maxwidth=64)


def means_of(qasm):
    """⟨Z₀⟩ and ⟨Z₀Z₁⟩ of the exported text, exactly, over every outcome and random number."""
    qubits = int(re.search(r"qreg q\[(\d+)\]", qasm)[1])

    def on(matrix, qubit):
        return np.kron(np.kron(np.eye(2**qubit), matrix), np.eye(2 ** (qubits - qubit - 1)))

    def outcomes(statement, bits, state):
        if found := re.fullmatch(r"(\S+) = \(rng_number < (\d+)\)", statement):
            one = int(found[2]) / 2**31
            return [(bits | {found[1]: v}, p * state) for v, p in enumerate((1 - one, one))]
        if found := re.fullmatch(r"(cond\S+) = ([01])", statement):
            return [(bits | {found[1]: int(found[2])}, state)]
        wires = [int(q) for q in re.findall(r"\bq\[(\d+)\]", statement)]
        if found := re.fullmatch(r"measure \S+ -> (\S+)", statement):
            keeps = (on(np.diag(np.eye(2)[value]), wires[0]) for value in (0, 1))
            return [(bits | {found[1]: v}, p @ state @ p) for v, p in enumerate(keeps)]
        if statement.startswith("reset"):
            lowerings = [on(np.outer([1, 0], np.eye(2)[value]), wires[0]) for value in (0, 1)]
            return [(bits, sum(k @ state @ k.T for k in lowerings))]
        angles = [math.pi * float(a) for a in re.findall(r"([-\d.e]+)\*pi", statement)]
        axis = np.linalg.multi_dot([np.eye(2**qubits), *(on(np.diag([1, -1]), w) for w in wires)])
        if statement.startswith("U1q"):
            axis = on([[0, np.exp(-1j * angles[1])], [np.exp(1j * angles[1]), 0]], wires[0])
        turn = math.cos(angles[0] / 2) * np.eye(2**qubits) - 1j * math.sin(angles[0] / 2) * axis
        return [(bits, turn @ state @ turn.conj().T)]

    states = {(): np.diag(np.eye(2**qubits, dtype=complex)[0])}
    for line in re.findall(r"^(.*);$", qasm, re.MULTILINE):
        if re.match("OPENQASM|include|[qc]reg|RNG|rng_", line):
            continue
        bit, value, statement = re.fullmatch(r"(?:if\((\S+)==(\d)\) )?(.*)", line).groups()
        before, states = states, {}
        for held, state in before.items():
            is_taken = bit is None or dict(held).get(bit, 0) == int(value)
            ends = outcomes(statement, dict(held), state) if is_taken else [(dict(held), state)]
            for bits, end in ends:
                key = tuple(sorted(item for item in bits.items() if item[1]))
                states[key] = states.get(key, 0) + end
    signs = [[1 - 2 * dict(held).get(f"out[{q}]", 0) for q in (0, 1)] for held in states]
    return np.real([np.trace(state) for state in states.values()]) @ np.cumprod(signs, axis=1)


@pytest.mark.parametrize("format", ["json", "qasm"])
def test_random_numbers_take_the_place_of_coins_and_keep_the_value(nexus, tmp_path, format):
    lowered = lindir.lower(NOISY_PAIR, tmp_path / "pair", format=format, **OPTIONS)
    lindir.execute(lowered, **REMOTE)
    ((job,), (upload,)) = nexus.jobs, nexus.uploads.values()
    qasm, coins = as_qasm(upload), kinds(upload).count("RNGNum")
    assert coins >= 4 and "Measure" not in kinds(upload)[:-10]
    assert f"rng_number = JOB_shotnum;\nrng_number = (rng_number * {coins});\nRNGindex(" in qasm
    assert job.definition["language"] == "OPENQASM 2.0"
    expected = lindir.check(NOISY_PAIR, method="product", segments=2)
    assert means_of(qasm) == pytest.approx([row.mean for row in expected], abs=1e-7)
    spam = qasm.count("measure ") + qasm.count("reset ") + len(upload.attributes["qubits"])
    price = 5 + 500 * (qasm.count("U1q") + 10 * qasm.count("RZZ") + 5 * spam) / 5000
    assert lowered.manifest["plan"]["plans"][0]["hqc"] == pytest.approx(price)


def test_no_upload_replays_the_numbers_of_another(nexus, tmp_path):
    lindir.run(NOISY_PAIR, output=tmp_path / "pair", **OPTIONS | {"samples": 12_000}, **REMOTE)
    first, second = (re.findall(r"rng_seed.* = .*", as_qasm(u)) for u in nexus.uploads.values())
    assert first != second


@pytest.mark.parametrize(
    ("written", "run"),
    [({}, {"device": "H2-Emulator"}), ({"mitigate": "extrapolate"}, REMOTE)],
    ids=["no generator", "folded"],
)
def test_coins_stay_where_they_must(nexus, tmp_path, written, run):
    lindir.execute(lindir.lower(NOISY_PAIR, tmp_path / "pair", **OPTIONS, **written), **run)
    assert not any("RNGNum" in kinds(upload) for upload in nexus.uploads.values())


def test_only_a_fresh_qubit_is_a_coin():
    circuit = Circuit(2)
    bit, out = circuit.add_c_register("cond0", 1)[0], circuit.add_c_register("out", 1)[0]
    first, second = circuit.qubits
    circuit.ZZPhase(0.3, 0, 1).PhasedX(0.2, 0, 0).Measure(first, bit).Reset(0)  # entangled
    circuit.PhasedX(0.2, 0, 0).Measure(first, out).Reset(0)  # a result
    circuit.Reset(second, condition=bit).PhasedX(0.2, 0, 1).Measure(second, bit).Reset(1)
    assert with_generator(circuit.to_dict(), 1) == circuit.to_dict()
    (coin,) = coins_in(circuit.PhasedX(1 / 3, 0, 0).Measure(first, bit).Reset(0).to_dict())
    assert coin.chance == pytest.approx(1 / 4)


def test_decoupling_can_be_turned_off(nexus, bundle):
    lindir.execute(bundle, target=Quantinuum(decoupling=False, **REMOTE))
    assert nexus.jobs[0].config["compiler_options"] == {"no-reduce": True}


def test_the_suggested_limit_survives_a_device_that_counts_a_little_more(nexus, tmp_path):
    lowered = lindir.lower(NOISY_PAIR, tmp_path / "pair", **OPTIONS | {"samples": 50_000})
    each = (lowered.manifest["plan"]["plans"][0]["hqc"] - 25) / 50_000
    nexus.cost = lambda upload, shots: 5 + 1.015 * each * shots
    with pytest.raises(InputError) as refusal:
        lindir.execute(lowered, device="H2-2")
    suggested = int(re.search(r"--max-cost (\d+)", refusal.value.hint)[1])
    assert lindir.execute(lowered, device="H2-2", max_cost=suggested) == 50_000


def test_a_shot_over_the_limit_is_refused_in_the_plan_and_before_any_upload(nexus, tmp_path):
    turn = ir.Rotate(Z(0) * Z(1), 0.1)
    options = {"observables": Z(0), "target": "quantinuum", "samples": 2, "passes": "readout"}
    assert lindir.plan(turn**24_000, device="H2-2", **options)[0].details["hqc"] < 5 + 2 * 50
    with pytest.raises(InputError, match=r"one shot costs 52.0 HQC, and H2-2 takes none over 50"):
        lindir.plan(turn**26_000, device="H2-2", **options)
    lowered = lindir.lower(turn**26_000, tmp_path / "long", **options)
    with pytest.raises(InputError, match="takes none over 50"):
        lindir.execute(lowered, **REMOTE)
    assert not nexus.requests


@pytest.mark.parametrize("took_effect", [False, True])
def test_a_stalled_start_times_out_and_nothing_is_paid_twice(nexus, bundle, took_effect):
    def stall(request, answer):
        assert None not in request.extensions["timeout"].values(), "it would wait for ever"
        if (request.method, request.url.path) != ("POST", JOBS):
            return answer()
        nexus.intercept = lambda request, answer: answer()
        if took_effect:
            answer()
        raise httpx.ReadTimeout("timed out")

    nexus.intercept = stall
    with pytest.raises(LindirError, match=r"(?s)ReadTimeout.*again to resume"):
        lindir.execute(bundle, **REMOTE)
    if not took_effect:  # nothing shows that it never will
        with pytest.raises(LindirError, match="lindir abandon"):
            lindir.execute(bundle, **REMOTE)
        lindir.abandon(bundle)
    lindir.execute(bundle, **REMOTE)
    assert stored_shots(bundle) == nexus.shots_paid and nexus.shots_paid.total() == 50
