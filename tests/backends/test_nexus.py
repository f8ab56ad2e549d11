"""Submission through Nexus, against a fake that is held to the real client."""

import json
import sys
from dataclasses import dataclass

import httpx
import pyqir
import pytest
import qnexus
from fake_nexus import Ending, FakeNexus, Killed
from hugr.build.function import Module
from hugr.package import Package
from hugr.qsystem.result import QsysResult
from pytket import Bit, Circuit, OpType
from pytket.backends.backendresult import BackendResult
from pytket.extensions.quantinuum import QuantinuumBackend
from pytket.utils.outcomearray import OutcomeArray

import lindir
from lindir.backends.nexus import sending, submit
from lindir.backends.quantinuum import Quantinuum
from lindir.errors import InputError, LindirError, LindirWarning
from lindir.execution import Outcome, Store
from lindir.execution.store import Log

pytestmark = pytest.mark.filterwarnings("ignore::lindir.errors.LindirWarning")

ATOM = "examples/atom.lind"
SMALL = {"target": "quantinuum", "time": 0.5, "method": "poisson", "seed": 1}
REMOTE = {"device": "H2-2", "max_cost": 100}


def all_zero(program, shots):
    is_circuit = isinstance(program, Circuit)
    bits = program.bits if is_circuit else [Bit(n, 0) for n in ("flag", "m", "out", "sign")]
    return BackendResult(c_bits=bits, shots=OutcomeArray.from_readouts([[0] * len(bits)] * shots))


@pytest.fixture
def nexus(monkeypatch):
    return FakeNexus(monkeypatch, all_zero)


@pytest.fixture
def bundle(tmp_path):
    return lindir.lower(ATOM, tmp_path / "bundle", samples=5, shots=10, **SMALL)


def stored(bundle):
    """The shots of each file, in the bundle's order."""
    totals = dict.fromkeys(bundle.entries, 0)
    for record in map(json.loads, Log(bundle.path / "shots.jsonl").lines()):
        totals[record["file"]] += sum(count["count"] for count in record["counts"])
    return list(totals.values())


def test_a_run_gives_the_right_value_and_shows_the_price(nexus, tmp_path):
    emulator = QuantinuumBackend("H2-2LE")
    nexus.run = lambda circuit, shots: emulator.run_circuit(circuit, shots, seed=circuit.n_gates)
    options = {"samples": 10, "shots": 50, **SMALL}
    with pytest.warns(LindirWarning, match=r"10 programs on H2-2 will cost about \d+\.\d\d HQC"):
        results = lindir.run(ATOM, output=tmp_path / "out", project="decay", **options, **REMOTE)
    (simulated,) = lindir.run(ATOM, **options | {"target": "sim", "shots": 10_000})
    (plan,) = lindir.plan(ATOM, **options)
    assert abs(results[0].value - simulated.value) < 4 * plan.overhead / 2 / 500**0.5
    assert (results.machine, list(nexus.projects)) == ("H2-2", ["decay"])
    (job,) = nexus.jobs
    assert job.arguments["backend_config"] == qnexus.QuantinuumConfig(device_name="H2-2")
    assert lindir.execute(tmp_path / "out", device="H2-2") == 0
    assert len(nexus.jobs) == 1


def test_the_budget_is_shared_among_programs_by_their_prices(nexus, bundle):
    lindir.execute(bundle, **REMOTE)
    prices = []
    for circuit in nexus.programs.values():
        count = circuit.n_gates_of_type
        spam = circuit.n_qubits + count(OpType.Measure) + count(OpType.Reset)
        prices.append(5 + (count(OpType.PhasedX) + 10 * count(OpType.ZZPhase) + 5 * spam) / 500)
    assert len(set(prices)) > 1
    shares = [100 * price / sum(prices) for price in prices]
    assert nexus.jobs[0].arguments["max_cost"] == pytest.approx(shares)


@pytest.mark.parametrize(("limit", "message"), [(None, "is needed"), (25, "is 25")])
def test_nothing_is_sent_without_a_large_enough_limit(nexus, bundle, limit, message):
    with pytest.raises(InputError, match=rf"about 25\.\d\d HQC; --max-cost {message}") as refusal:
        lindir.execute(bundle, device="H2-2", max_cost=limit)
    assert not nexus.calls
    assert "--max-cost 26 or more" in refusal.value.hint
    assert lindir.execute(bundle, device="H2-2", max_cost=26) == 50


@pytest.mark.parametrize(("samples", "shots"), [(301, 1), (1, 10_001)])
def test_work_is_split_within_the_limits(nexus, tmp_path, samples, shots):
    bundle = lindir.lower(ATOM, tmp_path / "large", samples=samples, shots=shots, **SMALL)
    assert lindir.execute(bundle, device="H2-2", max_cost=5000) == samples * shots
    expected = [[1] * 300, [1]] if shots == 1 else [[10_000, 1]]
    assert [job.shots for job in nexus.jobs] == expected


@pytest.mark.parametrize("format", ["qasm", "qir"])
def test_other_formats_are_sent_in_a_form_that_nexus_takes(nexus, tmp_path, format):
    bundle = lindir.lower(ATOM, tmp_path / format, samples=2, format=format, **SMALL)
    assert lindir.execute(bundle, device="H2-1E", noise=True, max_cost=20) == 2
    assert nexus.jobs[0].arguments["backend_config"].noisy_simulation is True
    for program in nexus.programs.values():
        if format == "qir":
            assert pyqir.Module.from_bitcode(pyqir.Context(), program).verify() is None
        else:
            assert QuantinuumBackend("H2-1").valid_circuit(program)


def test_a_kill_at_any_point_pays_and_stores_every_shot_once(monkeypatch, tmp_path):
    monkeypatch.setattr(sending, "MOST_PROGRAMS", 2)
    fuse, append = [0], Log.append

    def burn(*_):
        fuse[0] -= 1
        if fuse[0] == 0:
            raise Killed

    def mortal_append(log, record):
        burn()
        append(log, record)
        burn()

    monkeypatch.setattr(Log, "append", mortal_append)
    for moment in range(1, 1000):
        with monkeypatch.context() as patches:
            nexus = FakeNexus(patches, all_zero)
            nexus.hook = burn
            bundle = lindir.lower(ATOM, tmp_path / str(moment), samples=3, shots=10, **SMALL)
            kills = 0
            # The resumed run is killed too, at a point that varies with the first.
            for fuse[0] in (moment, 1 + moment % 13, -1):
                try:
                    lindir.execute(bundle, device="H2-2", max_cost=16)
                except Killed:
                    kills += 1
            assert (stored(bundle), nexus.shots_paid) == ([10] * 3, 30), moment
        if not kills:
            break
    assert 50 < moment < 999


@pytest.mark.parametrize("status", ["ERROR", "CANCELLED", "DEPLETED", "TERMINATED"])
def test_what_a_stopped_job_finished_is_kept_and_only_the_rest_is_sent_again(nexus, bundle, status):
    nexus.endings = [Ending(status, done=2, shots=4)]
    report = rf"(?s)ended as {status}.*2 of 5 programs.*24 shots are stored and 26 are missing"
    with pytest.raises(LindirError, match=report):
        lindir.execute(bundle, **REMOTE)
    assert stored(bundle) == [10, 10, 4, 0, 0]
    assert not lindir.estimate(bundle).complete
    with pytest.raises(InputError, match=r"3 programs.*on top of 15\.00 already spent"):
        lindir.execute(bundle, device="H2-2", max_cost=26)
    assert lindir.execute(bundle, **REMOTE) == 26
    assert nexus.jobs[1].shots == [6, 10, 10]
    assert sum(nexus.jobs[1].arguments["max_cost"]) == pytest.approx(100 - 15)
    assert stored(bundle) == [10] * 5


def test_one_failed_job_does_not_hold_up_the_others(nexus, bundle, monkeypatch):
    monkeypatch.setattr(sending, "MOST_PROGRAMS", 2)
    nexus.endings = [Ending("ERROR", done=0)]
    with pytest.raises(LindirError, match=r"15\.00 HQC are spent"):
        lindir.execute(bundle, **REMOTE)
    assert stored(bundle) == [0, 0, 10, 10, 10]


def test_programs_that_outlive_their_failed_job_are_not_sent_again(nexus, bundle):
    nexus.endings = [Ending("ERROR", done=1, shots=3, rest="RUNNING")]
    for _ in range(2):
        with pytest.raises(LindirError, match="4 of its programs are still queued or running"):
            lindir.execute(bundle, **REMOTE)
    nexus.jobs[0].ending, nexus.jobs[0].results = Ending(), {}
    assert lindir.execute(bundle, **REMOTE) == 40
    assert (stored(bundle), len(nexus.jobs)) == ([10] * 5, 1)


@pytest.mark.parametrize("request_", ["start_execute_job", "_fetch_pytket_execution_result"])
def test_a_lost_reply_is_explained_and_the_job_is_collected_later(nexus, bundle, request_):
    def lose(name, moment):
        if (name, moment) == (request_, "after"):
            raise httpx.ReadTimeout("timed out")

    nexus.hook = lose
    with pytest.raises(LindirError, match=r"(?s)ReadTimeout.*again to resume"):
        lindir.execute(bundle, **REMOTE)
    nexus.hook = lambda *_: None
    for other in ({}, {"device": "H2-1", "max_cost": 100}):
        with pytest.raises(InputError, match="awaits shots from H2-2, not from"):
            lindir.execute(bundle, **other)
    assert lindir.execute(bundle, device="H2-2", project="another") == 50
    assert len(nexus.jobs) == 1


def test_a_missing_login_or_client_says_what_to_run(nexus, bundle, monkeypatch):
    def refuse(*_):
        raise qnexus.exceptions.AuthenticationError

    nexus.hook = refuse
    with pytest.raises(InputError, match="qnx login"):
        lindir.execute(bundle, **REMOTE)
    monkeypatch.setitem(sys.modules, "qnexus", None)
    with pytest.raises(InputError, match=r"pip install .*\[nexus\]"):
        lindir.execute(bundle, **REMOTE)


def test_a_damaged_journal_stops_submission(nexus, bundle):
    (bundle.path / "jobs.jsonl").write_text('{"event": "started", "name": "unknown"}\n')
    with pytest.raises(InputError, match=r"jobs\.jsonl:1:1: this record of a job is damaged"):
        lindir.execute(bundle, **REMOTE)
    assert not nexus.calls


def test_a_syntax_checker_is_free_and_says_that_its_bits_mean_nothing(nexus, bundle):
    with pytest.warns(LindirWarning, match="every bit that it returns is 0"):
        lindir.execute(bundle, device="H2-2SC", max_cost=1)
    assert nexus.jobs[0].arguments["max_cost"] == []


@dataclass
class RemoteHugrs:
    """Another kind of program, which notes the shots that it is told to number."""

    numbered: list
    most_shots = 4

    def price(self, job):
        return 5.0

    def upload(self, qnexus, job, name, project):
        self.numbered += range(job.first_shot, job.first_shot + job.shots)
        return qnexus.hugr.upload(Package([Module().hugr]), name=name, project=project)

    def job_options(self, qnexus, jobs):
        return {"backend_config": qnexus.HeliosConfig(), "n_qubits": [job.qubits for job in jobs]}

    def outcomes(self, result, registers):
        return [Outcome({name: "0" * n for name, n in registers.items()}, len(result.results))]


def test_other_programs_plug_in_and_never_get_a_shot_number_twice(nexus, tmp_path, monkeypatch):
    monkeypatch.setattr(sending, "MOST_PROGRAMS", 1)
    bundle = lindir.lower(ATOM, tmp_path / "one", samples=1, shots=10, **SMALL)
    nexus.run = lambda package, shots: QsysResult([[("out", 0)]] * shots)
    nexus.endings = [Ending("ERROR", done=0)]
    remote, store = RemoteHugrs([]), Store(bundle, Quantinuum("H2-2"), lambda *_: None)
    options = {"machine": "H2-2", "max_cost": 15, "project": None}
    with pytest.raises(LindirError, match="4 are missing"):
        submit(store, remote, **options)
    submit(store, remote, **options)
    assert (stored(bundle), remote.numbered) == ([10], list(range(14)))


def test_the_fake_refuses_what_the_client_would_and_reaches_no_network(nexus):
    project = qnexus.projects.get_or_create("p")
    with pytest.raises(TypeError):
        qnexus.circuits.upload(Circuit(1), project=project, title="a")
    with pytest.raises(AssertionError, match="circuit="):
        qnexus.circuits.upload("OPENQASM 2.0;", project=project, name="a")
    assert httpx.Client.send.__name__ == "_no_network"
