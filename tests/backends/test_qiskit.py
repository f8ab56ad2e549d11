"""The `qiskit` target: its files, and its shots on Aer and on samplers."""

import io

import pytest
import qutip
from qiskit import qpy
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator
from qiskit_aer.primitives import SamplerV2

import lindir
from lindir.backends.qiskit import Qiskit
from lindir.circuit import GATE_WIDTHS, ROTATIONS, Call, Circuit, Gate, Readout, block_matrix
from lindir.errors import InputError
from lindir.execution import Batch, Outcome
from lindir.testing import check_backend

ATOM = "examples/atom.lind"


def job_of(circuit, shots=1, seed=1):
    emitted = Qiskit().emit(circuit)
    return Batch("a.qpy", emitted.data, emitted.registers, circuit.qubits, shots, seed)


def test_every_gate_keeps_its_meaning_and_its_count():
    gates = [
        Gate(name, (n % 3, (n + 2) % 3)[:width], 0.3 * n * (name in ROTATIONS))
        for n, (name, width) in enumerate(GATE_WIDTHS.items())
    ]
    call = Call.of("all", gates)
    (read,) = qpy.load(io.BytesIO(Qiskit().emit(Circuit(3, 0, [call])).data))
    assert Operator(read.reverse_bits()).equiv(block_matrix(call.block))
    widths = [len(instruction.qubits) for instruction in read.data]
    assert (widths.count(2), widths.count(1)) == Qiskit.gates.count(call.block)[:2]


def test_the_same_seed_gives_the_same_bytes(tmp_path):
    first, second = (
        lindir.lower(ATOM, tmp_path / name, target="qiskit", time=0.5, samples=5, seed=3)
        for name in "ab"
    )
    assert [entry.sha256 for entry in first] == [entry.sha256 for entry in second]
    size = sum((first.path / entry.file).stat().st_size for entry in first)
    assert 0.5 < first.manifest["plan"]["plans"][0]["bytes"] / size < 2


def test_the_atom_is_right_on_aer():
    h = -(qutip.sigmaz() + qutip.sigmax()) / 2
    excited = qutip.fock_dm(2, 0)
    exact = qutip.mesolve(h, excited, [0, 0.3], [qutip.sigmam()], e_ops=[excited]).expect[0][1]
    options = {"time": 0.3, "method": "poisson", "samples": 100, "shots": 10, "seed": 1}
    (row,) = lindir.run(ATOM, target="qiskit", **options)
    assert abs(row.value - exact) < 4 * row.stderr < 0.4


def line_of_qubits():
    line = [[i, i + 1] for i in range(4)]
    backend = GenericBackendV2(5, coupling_map=line, noise_info=False, seed=1)
    return BackendSamplerV2(backend=backend)


@pytest.mark.filterwarnings("ignore:.*has no QubitProperties")
@pytest.mark.parametrize("make", [lambda: None, SamplerV2, line_of_qubits])
def test_each_bit_lands_in_its_place(make):
    flip = Call.of("flip", [Gate("x", (0,)), Gate("cx", (0, 3))])
    copy = Call.of("copy", [Gate("cx", (0, 3))])
    steps = [Readout(3, "flag"), flip, Readout(3, "flag"), copy, Readout(3, "discard")]
    steps += [Readout(3, "sign"), copy, Readout(3, "sign"), Readout(3, "sign")]
    outcomes = Qiskit(make()).execute(job_of(Circuit(4, 3, steps), shots=3))
    assert outcomes == [Outcome({"flag": "01", "sign": "010", "out": "100"}, 3)]


def test_a_sampler_fills_a_bundle_under_its_own_name(tmp_path):
    options = {"time": 0.1, "samples": 3, "seed": 1, "output": tmp_path / "b"}
    results = lindir.run(ATOM, target="qiskit", device=SamplerV2(), **options)
    assert results[0].samples == 3
    with pytest.raises(InputError, match="from SamplerV2 on aer_simulator, not from Aer"):
        lindir.execute(tmp_path / "b")


def test_a_device_that_is_no_sampler_is_refused():
    with pytest.raises(InputError, match="must be a SamplerV2, not 'ibm_fez'"):
        lindir.run(ATOM, target="qiskit", device="ibm_fez")


def test_a_sampler_that_cannot_measure_midway_is_refused():
    circuit = Circuit(2, 1, [Readout(1, "flag")])
    with pytest.raises(InputError, match="StatevectorSampler draws each reset once"):
        Qiskit(StatevectorSampler()).execute(job_of(circuit))


def test_it_conforms():
    check_backend(Qiskit())
