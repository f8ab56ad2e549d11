"""Submission through the real `qnexus` client, to a Nexus inside this process."""

import json
import shutil
import socket
import sys
from dataclasses import dataclass

import httpx
import pyqir
import pytest
import qnexus
from fake_nexus import JOBS, STOPPED, FakeNexus, Killed, bits_of, stored_shots
from hugr.build.function import Module
from hugr.package import Package
from oracle import ATOM, ROOT
from pytket import Circuit
from pytket.extensions.quantinuum import QuantinuumBackend

import lindir
from lindir import X, Z
from lindir.api.bundles import abandon, cancel, status
from lindir.backends.nexus import NexusQueue, submit
from lindir.backends.quantinuum import Quantinuum
from lindir.errors import InputError, LindirError, LindirWarning
from lindir.execution import Outcome, Store
from lindir.execution.store import Log

pytestmark = pytest.mark.filterwarnings("ignore::lindir.errors.LindirWarning")

SMALL = {"target": "quantinuum", "time": 0.5, "method": "taylor", "seed": 1}
REMOTE = {"device": "H2-2", "max_cost": 100}
FORMATS = ROOT / "tests" / "formats"


@pytest.fixture
def nexus(monkeypatch):
    return FakeNexus(monkeypatch)


@pytest.fixture
def bundle(tmp_path):
    """Five files of ten shots, which cost a little over 5 HQC each."""
    return lindir.Bundle(shutil.copytree(FORMATS / "jobs1", tmp_path / "bundle", ignore=_taken))


def _taken(*_):
    return ["jobs.jsonl", "shots.jsonl"]


def stored(bundle):
    """The shots of each file, in the bundle's order."""
    return [stored_shots(bundle.path)[file] for file in bundle.entries]


def test_a_run_shows_the_price_and_stores_each_bit_in_its_place(nexus, tmp_path):
    ones = [["out", [1]], ["sign", [0]]]
    nexus.run = lambda upload, shots: [[int(bit in ones) for bit in bits_of(upload)]] * shots
    problem = lindir.Problem(X(0) * X(1) + Z(0), [Z(1)], "00", [Z(0), Z(1)], 0.1)
    options = {"target": "quantinuum", "method": "taylor", "samples": 3, "shots": 5, "seed": 1}
    with pytest.warns(LindirWarning, match=r"programs on H2-2 will cost about \d+\.\d\d HQC"):
        results = lindir.run(problem, output=tmp_path, project="decay", **options, **REMOTE)
    lines = (tmp_path / "shots.jsonl").read_text().splitlines()
    assert len(lines) == len(nexus.items) >= 3
    for (count,) in (json.loads(line)["counts"] for line in lines):
        assert (count.get("flag", "0"), count["sign"], count["out"]) == ("0", "1", "01")
    assert results.machine == "H2-2"
    assert [each["attributes"]["name"] for each in nexus.projects.values()] == ["decay"]
    (job,) = nexus.jobs
    assert (job.config["device_name"], job.config["no_opt"]) == ("H2-2", True)
    assert job.config["compiler_options"] == {
        "no-reduce": True,
        "apply_DD": True,
        "DD_threshold_times": [0.03],
    }
    nexus.requests.clear()
    assert (lindir.execute(tmp_path, device="H2-2"), nexus.requests) == (0, [])


def test_the_budget_is_shared_among_programs_by_their_prices(nexus, bundle):
    lindir.execute(bundle, **REMOTE)
    prices = [item.cost for item in nexus.items]
    assert len(set(prices)) > 1
    assert nexus.jobs[0].limits == pytest.approx(
        [100 * price / sum(prices) for price in prices], rel=1e-3
    )


@pytest.mark.parametrize(("limit", "message"), [(None, "is needed"), (25, "is 25")])
def test_nothing_is_sent_without_a_large_enough_limit(nexus, bundle, limit, message):
    with pytest.raises(
        InputError, match=rf"about 25\.\d\d HQC, .*; --max-cost {message}"
    ) as refusal:
        lindir.execute(bundle, device="H2-2", max_cost=limit)
    assert not nexus.requests
    assert "--max-cost 26 or more" in refusal.value.hint
    assert lindir.execute(bundle, device="H2-2", max_cost=26) == 50


def test_a_job_holds_at_most_300_programs_of_10000_shots(nexus, tmp_path):
    options = SMALL | {"method": "poisson", "time": 0.01, "samples": 2, "shots": 1_500_001}
    bundle = lindir.lower(ATOM, tmp_path, **options)
    lindir.execute(bundle, device="H2-2", max_cost=1e5, wait=False)
    assert len(nexus.jobs[0].items) == 300 and max(nexus.jobs[0].shots) == 10_000
    assert sum(item.shots for item in nexus.items) == sum(entry.shots for entry in bundle)


def test_no_job_may_cost_more_than_500000_hqc(nexus, bundle, monkeypatch):
    nexus.cost = lambda upload, shots: 5 + 70_000 * shots
    monkeypatch.setattr(NexusQueue, "price", lambda _, batch: 5 + 70_000 * batch.shots)
    assert lindir.execute(bundle, device="H2-2", max_cost=1e7) == 50
    assert max(item.shots for item in nexus.items) == 7
    (bundle.path / "shots.jsonl").unlink()
    monkeypatch.setattr(NexusQueue, "price", lambda _, batch: 600_000 * batch.shots)
    with pytest.raises(InputError, match=r"costs 600,000 HQC, and a job may cost at most 500,000"):
        lindir.execute(bundle, device="H2-2", max_cost=1e9)


@pytest.mark.parametrize("format", ["qasm", "qir"])
def test_other_formats_are_sent_in_a_form_that_nexus_takes(nexus, tmp_path, format):
    bundle = lindir.lower(ATOM, tmp_path, samples=2, format=format, **SMALL | {"time": 0.05})
    lindir.execute(bundle, device="H2-1E", noise=True, max_cost=20, wait=False)
    assert nexus.jobs[0].config["noisy_simulation"] is True
    for upload in nexus.uploads.values():
        if format == "qir":
            assert pyqir.Module.from_bitcode(pyqir.Context(), upload.contents).verify() is None
        else:
            assert QuantinuumBackend("H2-1").valid_circuit(Circuit.from_dict(upload.attributes))


def test_a_kill_around_any_write_pays_and_stores_every_shot_once(monkeypatch, bundle, tmp_path):
    monkeypatch.setattr(NexusQueue, "most_programs", 3)
    fuse, append = [0], Log.append

    def burn():
        fuse[0] -= 1
        if fuse[0] == 0:
            raise Killed

    def mortal_append(log, record):
        burn()
        append(log, record)
        burn()

    monkeypatch.setattr(Log, "append", mortal_append)
    for moment in range(1, 33):
        nexus, folder = FakeNexus(monkeypatch), shutil.copytree(bundle, tmp_path / str(moment))
        fuse[0] = moment
        with pytest.raises(Killed):
            lindir.execute(folder, **REMOTE)
        try:
            lindir.execute(folder, **REMOTE)
        except LindirError as error:  # killed between recording a job and starting it
            assert "never confirmed" in str(error) and moment in (2, 6)
            assert abandon(folder) == 1
            lindir.execute(folder, **REMOTE)
        assert stored_shots(folder) == nexus.shots_paid == dict.fromkeys(bundle.entries, 10), moment


@pytest.mark.parametrize("ending", STOPPED)
def test_what_a_stopped_job_finished_is_kept_and_only_the_rest_is_sent_again(nexus, bundle, ending):
    nexus.end_next("COMPLETED", "COMPLETED", (ending, 4), ending, ending)
    report = rf"(?s)ended as {ending}.*2 of 5 programs.*24 shots are stored and 26 are missing"
    with pytest.raises(LindirError, match=report):
        lindir.execute(bundle, **REMOTE)
    assert stored(bundle) == [10, 10, 4, 0, 0]
    assert not lindir.estimate(bundle).complete
    first_cost = nexus.paid
    with pytest.raises(InputError, match=r"3 programs.*on top of 15\.\d\d already spent"):
        lindir.execute(bundle, device="H2-2", max_cost=26)
    assert lindir.execute(bundle, **REMOTE) == 26
    assert nexus.jobs[1].shots == [6, 10, 10]
    assert 99.96 < first_cost + sum(nexus.jobs[1].limits) <= 100
    assert stored(bundle) == [10] * 5


def test_one_failed_job_does_not_hold_up_the_others(nexus, bundle, monkeypatch):
    monkeypatch.setattr(NexusQueue, "most_programs", 2)
    nexus.end_next("ERROR")
    with pytest.raises(LindirError, match=r"20\.\d\d HQC are spent"):
        lindir.execute(bundle, **REMOTE)
    assert stored(bundle) == [10, 10, 10, 10, 0]


def test_programs_that_wait_beside_a_failed_one_are_not_sent_again(nexus, bundle):
    nexus.end_next("ERROR")
    for _ in range(2):
        with pytest.raises(LindirError, match="4 of its programs are still queued or running"):
            lindir.execute(bundle, device="H2-2", max_cost=40)
    nexus.finish()
    with pytest.raises(LindirError, match="10 are missing"):
        lindir.execute(bundle, device="H2-2", max_cost=40)
    assert lindir.execute(bundle, device="H2-2", max_cost=40) == 10
    assert (stored(bundle), nexus.shots_paid.total()) == ([10] * 5, 50)


@pytest.mark.parametrize("has_finished", [False, True])
def test_a_job_that_is_retried_in_the_portal_is_collected(nexus, bundle, has_finished):
    nexus.end_next("COMPLETED", ("ERROR", 4), "ERROR", "ERROR", "ERROR")
    with pytest.raises(LindirError, match="36 are missing"):
        lindir.execute(bundle, **REMOTE)
    nexus.retry(nexus.jobs[0])
    if has_finished:
        nexus.finish()
    assert lindir.execute(bundle, **REMOTE) == 40
    assert (stored(bundle), len(nexus.jobs)) == ([10, 14, 10, 10, 10], 1)
    assert status(bundle).jobs[0].hqc == pytest.approx(nexus.paid, abs=0.06)
    assert lindir.estimate(bundle).complete


def test_a_retry_that_has_not_yet_reached_the_programs_holds_their_shots(nexus, bundle):
    nexus.end_next(*["ERROR"] * 5)
    with pytest.raises(LindirError, match="50 are missing"):
        lindir.execute(bundle, **REMOTE)
    nexus.jobs[0].own_status = "RETRYING"
    lindir.execute(bundle, wait=False, **REMOTE)
    assert len(nexus.jobs) == 1


def test_a_retry_whose_result_is_late_holds_its_shots(nexus, bundle):
    nexus.end_next("CANCELLED")
    with pytest.raises(LindirError, match="10 are missing"):
        lindir.execute(bundle, **REMOTE)
    nexus.retry(nexus.jobs[0])
    nexus.finish()
    late = nexus.results.pop(nexus.items[0].result)
    with pytest.raises(LindirError, match="1 of its results cannot be read"):
        lindir.execute(bundle, **REMOTE)
    nexus.results[nexus.items[0].result] = late
    assert (lindir.execute(bundle, **REMOTE), len(nexus.jobs)) == (10, 1)


def test_the_late_shots_of_a_stopped_program_are_not_lost(nexus, bundle):
    lindir.execute(bundle, wait=False, **REMOTE)
    nexus.end(nexus.items[0], "CANCELLED", 4)
    nexus.finish()
    late = nexus.results.pop(nexus.items[0].result)
    with pytest.raises(LindirError, match="10 are missing"):
        lindir.execute(bundle, **REMOTE)
    nexus.results[nexus.items[0].result] = late
    assert (lindir.execute(bundle, **REMOTE), nexus.jobs[1].shots) == (10, [6])
    assert sum(job.hqc for job in status(bundle).jobs) == pytest.approx(nexus.paid, abs=0.07)


def test_an_interrupted_wait_says_that_the_jobs_go_on(nexus, bundle):
    nexus.fail("GET", JOBS, KeyboardInterrupt())
    with pytest.warns(LindirWarning, match="jobs on H2-2 go on"), pytest.raises(KeyboardInterrupt):
        lindir.execute(bundle, **REMOTE)


LOST_REPLIES = [httpx.ReadTimeout("timed out"), httpx.Response(504, text="<html>"), Killed()]


@pytest.mark.parametrize("reply", LOST_REPLIES)
def test_a_job_that_appears_after_a_lost_reply_is_not_sent_again(nexus, bundle, reply):
    nexus.fail("POST", JOBS, reply, after=True)
    with pytest.raises((LindirError, Killed)):
        lindir.execute(bundle, **REMOTE)
    nexus.jobs[0].is_listed = False
    with pytest.raises(LindirError, match=r"(?s)never confirmed.*lindir abandon"):
        lindir.execute(bundle, **REMOTE)
    for other in ({}, {"device": "H2-1", "max_cost": 100}):
        with pytest.raises(InputError, match="awaits shots from H2-2, not from"):
            lindir.execute(bundle, **other)
    assert abandon(bundle) == 1
    nexus.jobs[0].is_listed = True
    assert lindir.execute(bundle, project="another", **REMOTE) == 50
    assert len(nexus.jobs) == 1


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (httpx.Response(403, json={"detail": "no quota"}), "403 Forbidden.*no quota"),
        (httpx.ConnectError("no route"), "cannot be reached: ConnectError: no route"),
        (httpx.Response(401), "qnx login"),
        (qnexus.exceptions.AuthenticationError(), "qnx login"),
    ],
)
def test_a_job_that_was_certainly_refused_is_simply_sent_again(nexus, bundle, reply, message):
    nexus.fail("POST", JOBS, reply)
    with pytest.raises(LindirError, match=message):
        lindir.execute(bundle, **REMOTE)
    assert lindir.execute(bundle, device="H2-2", max_cost=26) == 50


@pytest.mark.parametrize("body", [{"detail": "busy"}, ["busy"], {"message": "busy"}])
def test_a_wait_survives_a_few_failed_requests_but_not_many(nexus, bundle, body):
    nexus.fail("GET", "results", httpx.Response(503, json=body), times=12)
    with pytest.raises(LindirError, match=r"(?s)503 Service Unavailable.*busy.*again to resume"):
        lindir.execute(bundle, **REMOTE)
    nexus.fail("GET", "results", httpx.Response(503, json=body), times=0)
    assert (lindir.execute(bundle, device="H2-2"), len(nexus.jobs)) == (50, 1)


@pytest.mark.parametrize("cause", ["deleted", "another login"])
def test_a_job_that_nexus_does_not_show_is_named_and_can_be_abandoned(nexus, bundle, cause):
    lindir.execute(bundle, wait=False, **REMOTE)
    if cause == "deleted":
        nexus.jobs.clear()
    else:
        nexus.login = "second"
    with pytest.raises(LindirError, match=r"(?s)job lindir-\w+ .*deleted.*login.*lindir abandon"):
        lindir.execute(bundle, **REMOTE)
    assert (abandon(bundle), abandon(bundle)) == (1, 0)
    with pytest.raises(InputError, match=r"25\.\d\d set aside for jobs whose cost is not known"):
        lindir.execute(bundle, device="H2-2", max_cost=40)
    assert lindir.execute(bundle, **REMOTE) == 50


def test_a_job_that_never_finishes_cancelling_can_be_abandoned(nexus, bundle):
    lindir.execute(bundle, wait=False, **REMOTE)
    assert (cancel(bundle), abandon(bundle)) == (1, 1)
    lindir.execute(bundle, wait=False, **REMOTE)
    assert [job.status for job in status(bundle).jobs] == ["CANCELLING", "SUBMITTED"]


def test_a_missing_result_is_waited_for_until_it_is_abandoned(nexus, bundle):
    lindir.execute(bundle, wait=False, **REMOTE)
    nexus.finish()
    late = nexus.results.pop(nexus.items[0].result)
    del nexus.results[nexus.items[1].result]
    with pytest.raises(LindirError, match=r"2 of its results cannot be read: .*has no result"):
        lindir.execute(bundle, **REMOTE)
    nexus.results[nexus.items[0].result] = late
    with pytest.raises(LindirError, match="1 of its results cannot be read"):
        lindir.execute(bundle, **REMOTE)
    abandon(bundle)
    assert lindir.execute(bundle, device="H2-2", max_cost=31) == 10
    assert (stored(bundle), nexus.jobs[1].shots) == ([10] * 5, [10])
    assert lindir.execute(bundle, device="H2-2") == 0


def test_jobs_are_sent_looked_at_cancelled_and_collected_from_the_command_line(nexus, bundle, cli):
    execute = ("execute", bundle.path, "--device", "H2-2", "--max-cost", 100)
    code, _, notes = cli(*execute, "--no-wait")
    assert (code, nexus.pauses) == (0, 0) and "jobs wait on H2-2" in notes
    nexus.end(nexus.items[0])
    assert "4 of 5" in cli("status", bundle.path)[1]
    assert json.loads(cli(*execute, "--no-wait", "--json")[1])["new_shots"] == 10
    (job,) = json.loads(cli("status", bundle.path, "--json")[1])["jobs"]
    assert (job["id"], job["status"], job["shots_stored"]) == (nexus.jobs[0].id, "SUBMITTED", 10)
    assert json.loads(cli("cancel", bundle.path, "--json")[1])["cancelled_jobs"] == 1
    code, _, error = cli(*execute)
    assert code == 1 and "ended as CANCELLED" in error
    assert (nexus.shots_paid.total(), cancel(bundle)) == (10, 0)
    assert cli("abandon", bundle.path)[1].endswith("given up: 0.\n")
    assert "device with a queue" in cli("execute", bundle.path, "--no-wait")[2]


def test_force_spares_awaited_jobs_and_keeps_paid_shots(nexus, bundle):
    lindir.execute(bundle, wait=False, **REMOTE)
    again = {"force": True, "samples": 2, **SMALL}
    with pytest.raises(InputError, match="awaits paid shots from H2-2"):
        lindir.lower(ATOM, bundle.path, **again)
    lindir.execute(bundle, **REMOTE)
    before = lindir.estimate(bundle)
    with pytest.warns(LindirWarning, match="kept as .*replaced-1"):
        lindir.lower(ATOM, bundle.path, **again)
    assert lindir.estimate(bundle.path / "replaced-1") == before
    assert status(bundle.path).jobs == ()


def test_a_missing_client_says_what_to_install(bundle, monkeypatch):
    monkeypatch.setitem(sys.modules, "qnexus", None)
    with pytest.raises(InputError, match=r"pip install .*\[nexus\]"):
        lindir.execute(bundle, **REMOTE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"started"', '"begun"', "is damaged"),
        ('"cost": ', '"cost": -100', "is damaged"),
        ('"event"', '"version": 3, "event"', "has version 3"),
    ],
)
def test_a_damaged_journal_stops_submission(nexus, bundle, old, new, message):
    journal = (FORMATS / "jobs1" / "jobs.jsonl").read_text()
    (bundle.path / "jobs.jsonl").write_text(journal.replace(old, new))
    with pytest.raises(InputError, match=rf"jobs\.jsonl:\d+:1: this record of a job {message}"):
        lindir.execute(bundle, **REMOTE)
    assert not nexus.requests


def test_a_syntax_checker_gives_a_quote_and_leaves_the_bundle_alone(nexus, bundle):
    with pytest.warns(LindirWarning, match=r"accepts all 5 programs, and quotes 25\.\d\d HQC"):
        assert lindir.execute(bundle, device="H2-2SC") == 0
    assert nexus.jobs[0].limits == [None] * 5
    with pytest.raises(InputError, match="no shots yet"):
        lindir.estimate(bundle)
    assert lindir.execute(bundle, device="H2-2", max_cost=26) == 50
    nexus.end_next("ERROR", "ERROR", "COMPLETED")
    with pytest.raises(LindirError, match="H2-2SC did not accept 2 of the 5 programs"):
        lindir.execute(bundle, device="H2-2SC")


def test_what_an_earlier_release_took_from_a_syntax_checker_is_ignored(nexus, bundle):
    for name, lines in (("shots.jsonl", 9), ("jobs.jsonl", 5)):
        kept = (FORMATS / "jobs1" / name).read_text().splitlines(keepends=True)[:lines]
        (bundle.path / name).write_text("".join(kept).replace("H2-2", "H2-2SC"))
    with pytest.warns(match="syntax checker"), pytest.raises(InputError, match="no shots yet"):
        lindir.estimate(bundle)
    assert lindir.execute(bundle, device="H2-2", max_cost=26) == 50


def test_the_free_emulator_needs_no_budget_and_a_retired_machine_gets_no_job(nexus, bundle):
    with pytest.raises(InputError, match="H1-1 is retired"):
        lindir.execute(bundle, device="H1-1", max_cost=100)
    assert not nexus.requests
    assert lindir.execute(bundle, device="H2-Emulator") == 50
    assert (nexus.jobs[0].config["noisy_simulation"], status(bundle).jobs[0].hqc) == (False, None)


@dataclass
class RemoteHugrs:
    """Another kind of program, which notes the shots that it is told to number."""

    numbered: list
    most_shots = 4

    def price(self, job):
        return 5.5

    def upload(self, qnexus, job, name, project):
        self.numbered += [(job.file, job.first_shot + shot) for shot in range(job.shots)]
        return qnexus.hugr.upload(Package([Module().hugr]), name=name, project=project)

    def job_options(self, qnexus, jobs):
        return {"backend_config": qnexus.HeliosConfig(), "n_qubits": [job.qubits for job in jobs]}

    def outcomes(self, result, registers):
        return [Outcome({name: "0" * n for name, n in registers.items()}, len(result.results))]


def test_other_programs_plug_in_and_never_get_a_shot_number_twice(nexus, bundle):
    nexus.end_next("CANCELLED")
    remote, store = RemoteHugrs([]), Store(bundle, Quantinuum("H2-2"), lambda *_: None)
    options = {"machine": "H2-2", "max_cost": 100, "project": None}
    with pytest.raises(LindirError, match="4 are missing"):
        submit(store, remote, **options)
    submit(store, remote, **options)
    assert stored(bundle) == [10] * 5
    assert len(set(remote.numbered)) == len(remote.numbered) == 54


def test_the_fake_is_reached_through_the_real_client_and_opens_no_socket(nexus):
    qnexus.projects.get_or_create("p")
    assert nexus.requests[-1] == ("POST", "/api/projects/v1beta2")
    assert socket.socket.connect.__name__ == socket.getaddrinfo.__name__ == "_no_network"
