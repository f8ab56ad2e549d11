"""Devices that the user brings to `qiskit` and `pytket`: their jobs are batched, and resumed.

No provider is contacted. The stand-ins keep their jobs in a `Provider`, which outlives them.
"""

import json
from types import SimpleNamespace

import pytest
from fake_nexus import Killed, stored_shots
from oracle import ATOM
from pytket.architecture import Architecture
from pytket.backends import CircuitStatus, ResultHandle, StatusEnum
from pytket.backends.backendinfo import BackendInfo
from pytket.backends.backendresult import BackendResult
from pytket.extensions.quantinuum import QuantinuumBackend
from pytket.utils.outcomearray import OutcomeArray
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2

import lindir
from lindir import Z
from lindir.api.bundles import abandon, cancel, status
from lindir.backends import _qiskit_sampler
from lindir.backends.pytket import Pytket
from lindir.backends.qiskit import Qiskit
from lindir.errors import LindirError, LindirWarning

pytestmark = [
    pytest.mark.filterwarnings("ignore::lindir.errors.LindirWarning"),
    pytest.mark.filterwarnings("ignore:.*has no QubitProperties"),
]

LINE = [[0, 1], [1, 2], [2, 3]]
OPTIONS = {"time": 0.3, "method": "poisson", "samples": 6, "shots": 7, "seed": 1}


class Job:
    def __init__(self, number, circuits, compute):
        self.id, self.circuits, self.result, self.state = (
            f"job-{number}",
            circuits,
            compute,
            "QUEUED",
        )

    def job_id(self):
        return self.id

    def status(self):
        return self.state

    def cancel(self):
        self.state = "CANCELLED"


class Provider:
    def __init__(self):
        self.jobs, self.failure = {}, None

    def start(self, circuits, compute):
        if self.failure:
            raise self.failure
        job = Job(len(self.jobs), len(circuits), compute)
        return self.jobs.setdefault(job.id, job)

    def job(self, identifier):
        return self.jobs[identifier]

    def finish(self, *_):
        for job in self.jobs.values():
            job.state = "DONE" if job.state == "QUEUED" else job.state


class Hardware(GenericBackendV2):
    """A backend whose own jobs can be fetched again."""

    max_circuits, max_shots = 4, 5

    def __init__(self, provider):
        super().__init__(4, coupling_map=LINE, noise_info=False, seed=1)
        self.retrieve_job, self._start = provider.job, provider.start

    def run(self, circuits, shots):
        assert len(circuits) <= self.max_circuits and shots <= self.max_shots
        return self._start(circuits, lambda: AerSimulator().run(circuits, shots=shots).result())


class Runtime(BaseSamplerV2):
    """A sampler in the manner of IBM's, whose backend has a service."""

    def __init__(self, provider, fetches=True):
        self._device, self._start = GenericBackendV2(4, noise_info=False, seed=1), provider.start
        self._device.service = provider
        if fetches:
            self.backend = lambda: self._device

    def run(self, pubs, *, shots=None):
        return self._start(pubs, lambda: SamplerV2().run(pubs, shots=shots).result())


class Cloud(QuantinuumBackend):
    """A pytket backend with handles that outlive it. Every `out` bit reads 1."""

    is_local_emulator = False

    def __init__(self, provider):
        super().__init__("H2-1LE")
        self._provider = provider

    def process_circuits(self, circuits, n_shots):
        job = self._provider.start(circuits, list(zip(circuits, n_shots, strict=True)))
        return [ResultHandle(job.id, index) for index in range(len(circuits))]

    def circuit_status(self, handle):
        state = self._provider.job(handle[0]).state
        return CircuitStatus(StatusEnum["COMPLETED" if state == "DONE" else state])

    def get_result(self, handle):
        circuit, shots = self._provider.job(handle[0]).result[handle[1]]
        row = [int(bit.reg_name == "out") for bit in circuit.bits]
        return BackendResult(c_bits=circuit.bits, shots=OutcomeArray.from_readouts([row] * shots))

    def cancel(self, handle):
        self._provider.job(handle[0]).cancel()


DEVICES = {
    "backend": ("qiskit", lambda provider: BackendSamplerV2(backend=Hardware(provider))),
    "runtime": ("qiskit", Runtime),
    "pytket": ("pytket", Cloud),
}


@pytest.fixture
def provider(monkeypatch):
    provider = Provider()
    monkeypatch.setattr(
        "lindir.execution.jobs.running.time", SimpleNamespace(sleep=provider.finish)
    )
    return provider


@pytest.fixture(params=DEVICES)
def setup(request, provider, tmp_path):
    target, make = DEVICES[request.param]
    return lindir.lower(
        ATOM, tmp_path, target=target, device=make(provider), **OPTIONS
    ), lambda: make(provider)


def test_jobs_are_batched_and_another_process_collects_them(setup, provider):
    bundle, device = setup
    assert lindir.execute(bundle, device=device(), wait=False) == 0
    jobs = len(provider.jobs)
    assert max(job.circuits for job in provider.jobs.values()) > 1
    assert "job-0" in (bundle.path / "jobs.jsonl").read_text()
    _qiskit_sampler._running.clear()
    assert {job.status for job in status(bundle, device=device()).jobs} == {"QUEUED"}
    assert "pass the same device=" in status(bundle).notes[0]
    assert lindir.execute(bundle, device=device()) == 42
    assert stored_shots(bundle.path) == {entry.file: entry.shots for entry in bundle}
    assert len(provider.jobs) == jobs and not _qiskit_sampler._running


def test_a_cancelled_job_is_reported_and_sent_again(setup, provider):
    bundle, device = setup
    lindir.execute(bundle, device=device(), wait=False)
    assert cancel(bundle, device=device()) == len(provider.jobs)
    with pytest.raises(LindirError, match="ended as CANCELLED"):
        lindir.execute(bundle, device=device())
    assert lindir.execute(bundle, device=device()) == 42


@pytest.mark.parametrize("failure", [ValueError("too deep"), TimeoutError(), Killed()])
def test_only_a_job_that_was_certainly_refused_is_sent_again_unasked(setup, provider, failure):
    bundle, device = setup
    provider.failure = failure
    with pytest.raises((LindirError, Killed)):
        lindir.execute(bundle, device=device())
    provider.failure = None
    if not isinstance(failure, ValueError):
        with pytest.raises(LindirError, match="never confirmed"):
            lindir.execute(bundle, device=device())
        assert (provider.jobs, abandon(bundle)) == ({}, 1)
    lindir.execute(bundle, device=device(), wait=False)
    assert provider.jobs


@pytest.mark.parametrize("name", ["backend", "runtime"])
def test_each_bit_of_a_queued_job_lands_in_its_place(name, provider, tmp_path):
    hamiltonian = Z(0) * Z(2) + Z(1)
    problem = lindir.Problem(hamiltonian, [], "110", [Z(0), Z(1), Z(2)], 0.1)
    bundle = lindir.lower(problem, tmp_path, target="qiskit", **OPTIONS)
    lindir.execute(bundle, device=DEVICES[name][1](provider))
    records = map(json.loads, (tmp_path / "shots.jsonl").read_text().splitlines())
    assert {count["out"] for record in records for count in record["counts"]} == {"110"}


def test_a_sampler_that_cannot_fetch_its_jobs_says_so(provider, tmp_path):
    bundle = lindir.lower(ATOM, tmp_path, target="qiskit", **OPTIONS)
    with pytest.warns(LindirWarning, match="only this process can collect it"):
        lindir.execute(bundle, device=Runtime(provider, fetches=False), wait=False)
    _qiskit_sampler._running.clear()
    with pytest.raises(LindirError, match="no way to fetch its job job-0"):
        lindir.execute(bundle, device=Runtime(provider, fetches=False))


def test_feed_forward_is_emitted_only_for_a_device_that_has_it(provider, tmp_path):
    plain = BackendSamplerV2(backend=Hardware(provider))
    assert [Qiskit(device).gates.feed_forward for device in (None, SamplerV2(), plain)] == [1, 1, 0]
    assert [Pytket(kind(provider)).gates.feed_forward for kind in (Cloud, Chain)] == [1, 0]
    with pytest.raises(lindir.InputError, match=r"(?s)if_else.*pass it to `lower`"):
        lindir.execute(lindir.lower(ATOM, tmp_path, target="qiskit", **OPTIONS), device=plain)


def test_a_run_without_a_folder_says_that_it_cannot_be_resumed(provider):
    with pytest.warns(LindirWarning, match="no output folder"):
        (row,) = lindir.run(ATOM, target="qiskit", device=Runtime(provider), **OPTIONS)
    assert row.samples == 6


class Chain(Cloud):
    backend_info = BackendInfo("Chain", "chain", "0", Architecture(LINE), set())


def test_a_plan_says_whether_its_gates_are_routed(provider):
    line = BackendSamplerV2(backend=Hardware(provider))
    assert "routed_for" in lindir.plan(ATOM, target="qiskit", device=line, **OPTIONS)[0].details
    with pytest.warns(LindirWarning, match="gate counts are not routed"):
        (plan,) = lindir.plan(ATOM, target="pytket", device=Chain(provider), **OPTIONS)
    assert plan.details["routing"] == "not counted"
    assert Qiskit(line).max_qubits == Pytket(Chain(provider)).max_qubits == 4
    for target, device in (("qiskit", Runtime(provider)), ("pytket", Cloud(provider))):
        assert (
            "routing" not in lindir.plan(ATOM, target=target, device=device, **OPTIONS)[0].details
        )
