"""A Nexus inside this process, behind the real `qnexus` client. No socket can be opened.

    nexus = FakeNexus(monkeypatch)

It answers HTTP requests with the replies that qnexus 0.51 parses. A job's programs stay SUBMITTED
until the test moves them, or until lindir pauses to wait, which runs `nexus.while_waiting`.
"""

import base64
import json
import re
import socket
import uuid
from collections import Counter
from dataclasses import dataclass, field
from types import SimpleNamespace

import httpx
import qnexus.client

from lindir.execution.store import Log

WAITING = ("SUBMITTED", "QUEUED", "RUNNING", "RETRYING", "CANCELLING")
STOPPED = ("ERROR", "CANCELLED", "DEPLETED", "TERMINATED")
JOBS = "/api/jobs/v1beta3"

_TIME = "2026-01-01T00:00:00+00:00"
_STAMPS = {"timestamps": {"created": _TIME, "modified": _TIME}}
_SNAPSHOT = {
    "type": "backend_snapshot",
    "attributes": {
        "name": "Quantinuum",
        "version": "0",
        "device": {"nodes": [], "edges": [], "n_nodes": 0, "fully_connected": True},
        "gate_set": [],
        "supports_fast_feedforward": True,
        "supports_reset": True,
        "supports_midcircuit_measurement": True,
    },
}


class Killed(BaseException):
    """Stands for SIGKILL: nothing in the product catches it."""


@dataclass
class Upload:
    kind: str
    attributes: dict
    project: str

    @property
    def file(self):
        return self.attributes["name"].split()[-1]

    @property
    def contents(self):
        return base64.b64decode(self.attributes["contents"])

    def cost(self, shots):
        """Quantinuum's formula, from the circuit as it was uploaded."""
        if self.kind != "circuit":
            return 5 + shots / 1000
        count = Counter(command["op"]["type"] for command in self.attributes["commands"])
        spam = len(self.attributes["qubits"]) + count["Measure"] + count["Reset"]
        return 5 + shots * (count["PhasedX"] + 10 * count["ZZPhase"] + 5 * spam) / 5000


@dataclass
class Item:
    program: str
    shots: int
    limit: float | None
    status: str = "SUBMITTED"
    cost: float | None = None
    result: str | None = None


@dataclass
class Job:
    name: str
    project: str
    owner: str
    definition: dict
    items: list[Item]
    id: str = field(default_factory=lambda: str(uuid.uuid4()))
    is_listed: bool = True
    own_status: str | None = None
    """The job's status, while that does not follow from its programs'."""

    @property
    def status(self):
        """Like Nexus, it reports one program's error while the others still wait."""
        if self.own_status:
            return self.own_status
        states = {item.status for item in self.items}
        return next(
            (state for state in ("ERROR", *WAITING, *STOPPED) if state in states), "COMPLETED"
        )

    @property
    def shots(self):
        return [item.shots for item in self.items]

    @property
    def limits(self):
        return [item.limit for item in self.items]

    @property
    def config(self):
        return self.definition["backend_config"]


class FakeNexus:
    def __init__(self, monkeypatch):
        self.projects, self.uploads, self.jobs, self.results = {}, {}, [], {}
        self.requests = []
        self.login = "first"
        self.paid, self.shots_paid = 0.0, Counter()
        self.run = zeros
        """Gives the shots of an upload: rows of bits, or for a HUGR lists of tagged values."""
        self.cost = Upload.cost
        self.intercept = lambda request, answer: answer()
        """Stands between the client and Nexus. `answer()` lets the request take effect."""
        self.while_waiting = self.finish
        self.pauses = 0
        for name in ("connect", "connect_ex", "sendto"):
            monkeypatch.setattr(socket.socket, name, _no_network)
        monkeypatch.setattr(socket, "getaddrinfo", _no_network)
        transport = httpx.MockTransport(self._receive)
        client = httpx.Client(
            base_url="http://nexus.invalid", transport=transport, trust_env=False, timeout=None
        )
        monkeypatch.setattr(qnexus.client, "_nexus_client", client)
        for module in ("lindir.execution.jobs.running", "lindir.backends.nexus.checking"):
            monkeypatch.setattr(f"{module}.time", SimpleNamespace(sleep=self._pause))

    @property
    def items(self):
        return [item for job in self.jobs for item in job.items]

    def finish(self):
        """Run every waiting program to its end."""
        for item in self.items:
            if item.status in WAITING:
                self.end(item, "CANCELLED" if item.status == "CANCELLING" else "COMPLETED")

    def end(self, item, status="COMPLETED", shots=0):
        """End a program, after `shots` if it does not complete. Its limit may stop it sooner."""
        upload = self.uploads[item.program]
        shots = item.shots if status == "COMPLETED" else shots
        while shots and item.limit is not None and self.cost(upload, shots) > item.limit + 1e-9:
            status, shots = "DEPLETED", shots * 9 // 10
        item.status, item.cost, item.result = status, None, None
        if shots:
            item.cost, item.result = self.cost(upload, shots), str(uuid.uuid4())
            self.results[item.result] = item.program, self.run(upload, shots)
            self.paid += item.cost
            self.shots_paid[upload.file] += shots

    def end_next(self, *endings):
        """At the next pause, end the last job's first programs so. The others complete later."""

        def once():
            self.while_waiting = self.finish
            for item, ending in zip(self.jobs[-1].items, endings, strict=False):
                self.end(item, *([ending] if isinstance(ending, str) else ending))

        self.while_waiting = once

    def retry(self, job):
        """What the portal's button does."""
        for item in job.items:
            if item.status in STOPPED:
                item.status, item.cost, item.result = "RETRYING", None, None

    def fail(self, method, path, reply, *, after=False, times=1):
        """Give matching requests this reply, or raise it; `after` they have taken effect."""
        left = [times]

        def intercept(request, answer):
            if not (left[0] and request.method == method and re.search(path, request.url.path)):
                return answer()
            left[0] -= 1
            if after:
                answer()
            if isinstance(reply, BaseException):
                raise reply
            return reply

        self.intercept = intercept

    def _pause(self, seconds):
        self.pauses += 1
        assert self.pauses < 1000, "lindir waits for ever"
        self.while_waiting()

    def _receive(self, request):
        self.requests.append((request.method, request.url.path))
        return self.intercept(request, lambda: self._answer(request))

    def _answer(self, request):
        _, _, kind, _, *rest = request.url.path.split("/")
        body = json.loads(request.content or "{}").get("data")
        if kind == "projects":
            return self._project(request, rest, body)
        if kind == "jobs":
            return self._start(body) if body else self._job(request, rest)
        if kind.endswith("results"):
            return self._result(request, rest[-1])
        identifier = rest[0] if rest else str(uuid.uuid4())
        if body:
            project = body["relationships"]["project"]["data"]["id"]
            self.uploads[identifier] = Upload(body["type"], body["attributes"], project)
        upload = self.uploads[identifier]
        data = _resource(identifier, upload.attributes["name"], upload.project)
        return self._reply(201 if body else 200, data)

    def _reply(self, code, data):
        included = [*self.projects.values(), _SNAPSHOT | {"id": "snapshot"}]
        return httpx.Response(code, json={"data": data, "included": included})

    def _listing(self, request, rest, resources):
        names = [value for key, value in request.url.params.multi_items() if "name" in key]
        found = [each for each in resources if each["attributes"]["name"] in names]
        if rest:
            return httpx.Response(200, json={"count": len(found)})
        return self._reply(200, found if request.url.params["page[number]"] == "0" else [])

    def add_project(self, identifier, name):
        self.projects[identifier] = _resource(identifier, name, None)
        self.projects[identifier]["attributes"] |= {"contents_modified": _TIME, "archived": False}
        return self.projects[identifier]

    def _project(self, request, rest, body):
        if body:
            return self._reply(201, self.add_project(str(uuid.uuid4()), body["attributes"]["name"]))
        if rest[:1] in ([], ["meta"]):
            return self._listing(request, rest, self.projects.values())
        return self._reply(200, self.projects[rest[0]]) if rest[0] in self.projects else _missing()

    def _start(self, body):
        definition = body["attributes"]["definition"]
        items = [
            Item(i["program_id"], i["n_shots"], i.get("max_cost")) for i in definition["items"]
        ]
        dearest = sum(i.limit or self.cost(self.uploads[i.program], i.shots) for i in items)
        if len(items) > 300 or max(item.shots for item in items) > 10_000 or dearest > 500_000:
            return httpx.Response(422, json={"message": "the job is too large"})
        project = body["relationships"]["project"]["data"]["id"]
        self.jobs.append(Job(body["attributes"]["name"], project, self.login, definition, items))
        return self._reply(202, self._described(self.jobs[-1]))

    def _job(self, request, rest):
        visible = {job.id: job for job in self.jobs if job.is_listed and job.owner == self.login}
        if rest[:1] in ([], ["meta"]):
            return self._listing(request, rest, map(self._described, visible.values()))
        if (job := visible.get(rest[0])) is None:
            return _missing()
        if rest[1:] == ["rpc", "cancel"]:
            for item in job.items:
                item.status = "CANCELLING" if item.status in WAITING else item.status
            return httpx.Response(202)
        if rest[1:] == ["attributes", "status"]:
            return httpx.Response(200, json=self._described(job)["attributes"]["status"])
        return self._reply(200, self._described(job))

    def _described(self, job):
        items = []
        for item in job.items:
            status = {"status": item.status, "message": "", "cost": item.cost}
            items.append({"program_id": item.program, "status": status})
            if item.result:
                kind = "QSYS" if self.uploads[item.program].kind == "hugr" else "PYTKET"
                items[-1] |= {"result_id": item.result, "result_type": kind}
        data = _resource(job.id, job.name, job.project)
        data["attributes"] |= {
            "job_type": "execute",
            "status": {"status": job.status, "message": f"it is {job.status.lower()}"},
            # The order of a job's items is not promised, so it is not kept.
            "definition": job.definition | {"items": items[::-1]},
        }
        programs = [{"id": i.program, "type": self.uploads[i.program].kind} for i in job.items]
        data["relationships"]["programs"] = {"data": programs}
        return data

    def _result(self, request, identifier):
        if identifier not in self.results or request.url.params.get("chunk_number", "0") != "0":
            return _missing()
        program, shots = self.results[identifier]
        upload = self.uploads[program]
        if upload.kind == "hugr":
            attributes = {"results": shots}
        else:
            from pytket.utils.outcomearray import OutcomeArray

            attributes = {
                "bits": bits_of(upload),
                "shots": OutcomeArray.from_readouts(shots).to_dict(),
            }
        relationships = {"program": {"data": {"id": program, "type": upload.kind}}}
        return self._reply(200, {"attributes": attributes, "relationships": relationships})


def bits_of(upload):
    return upload.attributes.get("bits") or [[name, [0]] for name in ("flag", "out", "sign")]


def zeros(upload, shots):
    if upload.kind == "hugr":
        return [[["shot", n], ["flag", 0], ["sign", 0], ["out", [0]]] for n in range(shots)]
    return [[0] * len(bits_of(upload))] * shots


def stored_shots(folder):
    """The shots in a bundle's folder, by file."""
    shots = Counter()
    for record in map(json.loads, Log(folder / "shots.jsonl").lines()):
        shots[record["file"]] += sum(count["count"] for count in record["counts"])
    return shots


def _resource(identifier, name, project):
    relationships = {"project": {"data": {"id": project}}}
    attributes = {"name": name, **_STAMPS}
    return {
        "id": identifier,
        "type": "any",
        "attributes": attributes,
        "relationships": relationships,
    }


def _missing():
    return httpx.Response(404, json={"detail": "not found"})


def _no_network(*arguments, **keywords):
    raise AssertionError("a test tried to use the network")
