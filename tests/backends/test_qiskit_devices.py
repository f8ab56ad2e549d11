"""A Qiskit device as a target: IBM's rules, routed gates, and its calibration. All is local."""

from collections import defaultdict
from functools import cache

import numpy as np
import pytest
from ibm_rules import broken_rules, two_qubit_gates
from noisy_chip import outcomes, values
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers import QubitProperties
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import average_gate_fidelity
from qiskit.transpiler import CouplingMap, InstructionProperties
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError

import lindir
from lindir import X, Z, destroy
from lindir.backends._qiskit_calibration import calibrated_noise
from lindir.backends._qiskit_circuits import qiskit_circuit
from lindir.backends._qiskit_compiling import compiled
from lindir.backends._qiskit_sampler import SamplerQueue
from lindir.backends.qiskit import Qiskit
from lindir.circuit import Call, Circuit, Gate, IfMeasured, Readout
from lindir.execution import Batch
from lindir.execution.jobs.sending import grouped
from lindir.testing import signed_distribution

RING = "examples/ising.lind"
PAIR = lindir.Problem(Z(0) * Z(1) + X(0) + 0.7 * X(1), [0.8 * destroy(0)], "10", Z(0), 0.3)
PRODUCT = {"target": "qiskit", "method": "product", "seed": 1, "workers": 1}


@cache
def ibm():
    fakes = pytest.importorskip("qiskit_ibm_runtime.fake_provider")
    return BackendSamplerV2(backend=fakes.FakeAuckland())


def line(qubits=4, **options):
    couplings = CouplingMap.from_line(qubits)
    backend = GenericBackendV2(qubits, coupling_map=couplings, control_flow=True, seed=3, **options)
    return BackendSamplerV2(backend=backend)


def batches(bundle):
    return [Batch(e.file, bundle.read(e.file, e.sha256), e.registers, 1, 1, 1) for e in bundle]


def batch_of(circuit):
    emitted = Qiskit().emit(circuit)
    return Batch("a.qpy", emitted.data, emitted.registers, circuit.qubits, 1, 1)


def turn(*qubits, angle):
    gates = [Gate("ry", (qubit,), angle + qubit) for qubit in qubits]
    return Call.of("turn", gates + [Gate("cy", qubits)] * (len(qubits) == 2))


def test_the_checker_finds_each_broken_rule():
    circuit = QuantumCircuit(5, 1)
    circuit.cx(0, 4)
    with circuit.if_test((0, 1)), circuit.if_test((0, 1)):
        circuit.reset(0)
    assert len(broken_rules([circuit], line(5).backend.target)) == 3
    assert "too many conditions" in broken_rules([circuit] * 1201, line(5).backend.target)


@pytest.mark.parametrize("shares", [False, True])
def test_nested_branches_are_written_flat_with_the_same_outcomes(shares):
    def weak(angle, couples):
        inner = IfMeasured(2, (turn(1, angle=angle),), (turn(0, angle=2 * angle),))
        return turn(0, angle=angle), turn(*couples, angle=0.3), inner

    discard = () if shares else (turn(1, 2, angle=0.2), Readout(2, "discard"))
    toss = IfMeasured(2, weak(0.4, (0, 2)), weak(1.3, (0 if shares else 1, 2)) + discard)
    circuit = Circuit(3, 2, [turn(0, 1, angle=0.9), turn(2, angle=0.1), toss] * 2)
    written = qiskit_circuit(circuit)
    assert broken_rules([written], AerSimulator().target) == set()
    assert two_qubit_gates(written) == (4 if shares else 8)
    found = outcomes(written)
    out = [{bit for k, bit in enumerate(written.cregs[0]) if n >> (1 - k) & 1} for n in range(4)]
    assert [found[frozenset(bits)] for bits in out] == pytest.approx(
        list(signed_distribution(circuit)), abs=1e-12
    )


def test_a_live_reset_in_a_branch_stays_there_and_ibm_refuses_it():
    circuit = Circuit(2, 1, [turn(0, 1, angle=1), IfMeasured(1, (), (Readout(0, "discard"),))])
    assert broken_rules([qiskit_circuit(circuit)], AerSimulator().target)
    with pytest.raises(lindir.InputError, match="IBM allows no measurement, reset"):
        compiled(ibm(), "it", [batch_of(circuit)])


def test_jobs_keep_within_the_limit_on_conditions():
    def with_conditions(count):
        return batch_of(Circuit(1, 1, [IfMeasured(0, (), (turn(0, angle=1),))] * count))

    jobs = grouped(SamplerQueue(ibm(), "it"), map(with_conditions, [1200, 1200, 1, 5]))
    assert list(map(len, jobs)) == [2, 2]
    with pytest.raises(lindir.InputError, match="test 2,401 bits, and IBM allows 2,400"):
        compiled(ibm(), "it", [with_conditions(2401)])


@pytest.mark.parametrize(
    ("model", "options", "most"),
    [
        (RING, {"segments": 4}, 100),
        ("examples/xxz.lind", {"segments": 2, "time": 0.1}, 100),
        (PAIR, {"mitigate": "extrapolate"}, 100),
        (PAIR, {"method": "taylor", "samples": 4}, np.inf),
    ],
)
def test_circuits_keep_ibms_rules_and_have_the_gates_that_were_planned(
    model, options, most, tmp_path
):
    bundle = lindir.lower(model, tmp_path, device=ibm(), **PRODUCT | options)
    circuits, (plan,) = compiled(ibm(), "it", batches(bundle)), bundle.manifest["plan"]["plans"]
    assert broken_rules(circuits, ibm().backend.target) == set()
    assert "route{couplings=" in plan["pipeline"] and plan["routed_for"] == "fake_auckland"
    if most < np.inf:  # the other draws a different circuit each time
        gates = np.average([*map(two_qubit_gates, circuits)], weights=[e.shots for e in bundle])
        assert plan["two_qubit_gates"] == pytest.approx(gates, rel=0.02) and gates <= most


@pytest.mark.parametrize("mitigate", [None, "extrapolate"])
def test_the_calibration_foretells_the_shift_and_mitigation_removes_it(mitigate, tmp_path):
    model = PAIR if mitigate else RING
    bundle = lindir.lower(model, tmp_path, device=ibm(), mitigate=mitigate, **PRODUCT)
    circuits, (plan,) = compiled(ibm(), "it", batches(bundle)), bundle.manifest["plan"]["plans"]
    (ideal,) = values(bundle, circuits).values()
    (noisy,) = values(bundle, circuits, NoiseModel.from_backend(ibm().backend)).values()
    assert abs(ideal - lindir.solve(model)[0].value) <= 1.01 * plan["bias_estimate"] + 1e-6
    assert (0 if mitigate else 1 / 3) < abs(noisy - ideal) / plan["noise_estimate"] < 1.5


def test_the_calibration_of_a_real_chip_includes_its_waits_and_leaves_out_broken_qubits():
    sampler = line(5)
    target = sampler.backend.target
    for name, qubits, seconds, error in [
        *(("cx", pair, 1e-7, 0.01) for pair in target["cx"]),
        *((name, (q,), 1e-6, 0.02) for q in range(5) for name in ("measure", "reset")),
        ("measure", (1,), 1e-6, 0.5),
        ("cx", (3, 2), 1e-7, 0.03),
    ]:
        target.update_instruction_properties(name, qubits, InstructionProperties(seconds, error))
    target.qubit_properties = [QubitProperties(t1=1e-4, t2=5e-5)] * 5
    model = calibrated_noise(sampler.backend, waits=True)
    assert (model.rate("two_qubit", 2, 3), model.rate("two_qubit", 3, 4)) == (0.03, 0.01)
    assert model.measurement_layers == pytest.approx(20)
    # In one layer, the population decays by t/T1 and the coherence by t/T2.
    assert model.relaxation == pytest.approx(1e-3)
    assert model.relaxation + 3 * model.memory == pytest.approx(2e-3)
    assert not Qiskit(sampler).running_noise.relaxation
    assert (Qiskit(sampler).routing, Qiskit(sampler).max_qubits) == ("2-3-4", 3)


def test_no_gate_is_better_than_its_qubits_lifetimes_allow():
    backend = line().backend
    model, simulated = calibrated_noise(backend, False), NoiseModel.from_backend(backend)
    errors = defaultdict(list)
    for pair, error in simulated._local_quantum_errors["cx"].items():
        errors[frozenset(pair)].append(1 - average_gate_fidelity(error.to_quantumchannel()))
    for pair, own in errors.items():
        assert model.rate("two_qubit", *pair) == pytest.approx(max(own), rel=1e-6)


def test_a_result_has_the_noise_of_the_device_or_says_that_it_is_unknown(tmp_path):
    def noise_of(results):
        return results[0].noise_estimate, any("is unknown" in note for note in results.notes)

    options = {**PRODUCT, "samples": 20}
    estimate, is_unknown = noise_of(lindir.run(PAIR, device=line(), **options))
    assert estimate > 0 and not is_unknown

    lindir.execute(lindir.lower(PAIR, tmp_path, **options), device=line())
    assert noise_of(lindir.estimate(tmp_path)) == (None, True)

    misreading = NoiseModel()
    misreading.add_all_qubit_readout_error(ReadoutError([[0.9, 0.1], [0.1, 0.9]]))
    noisy, ideal = (
        BackendSamplerV2(backend=AerSimulator(noise_model=m)) for m in (misreading, None)
    )
    assert noise_of(lindir.run(PAIR, device=noisy, **options)) == (None, True)
    assert noise_of(lindir.run(PAIR, device=ideal, **options)) == (None, False)
    given = lindir.noise.NoiseModel(measurement=0.1)
    assert noise_of(lindir.run(PAIR, device=noisy, noise_model=given, **options))[0] > 0.05


def test_circuits_for_a_chip_also_run_on_plain_aer(tmp_path):
    lindir.execute(lindir.lower(PAIR, tmp_path, device=ibm(), samples=2000, **PRODUCT))
    (row,) = lindir.estimate(tmp_path, exact=True)
    assert abs(row.value - row.exact) < 4 * row.stderr < 0.1 and row.noise_estimate is None


def test_a_hadamard_test_is_not_mitigated_on_a_chip():
    with pytest.raises(lindir.InputError, match="cannot be both routed and mitigated"):
        lindir.plan(PAIR, device=line(6), mitigate="extrapolate", **PRODUCT | {"method": "taylor"})


def test_a_sampler_that_draws_each_reset_once_is_refused_unless_there_is_none():
    with pytest.raises(lindir.InputError, match="draws each reset once for all shots"):
        lindir.run(PAIR, device=StatevectorSampler(), samples=20, **PRODUCT)
    closed = lindir.Problem(X(0) + Z(0) * Z(1), [], "10", Z(0), 0.5)
    (row,) = lindir.run(closed, device=StatevectorSampler(), samples=2000, exact=True, **PRODUCT)
    assert abs(row.value - row.exact) < 4 * row.stderr < 0.1
