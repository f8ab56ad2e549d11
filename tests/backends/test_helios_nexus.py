"""Helios programs through a stand-in for Nexus, which numbers every job's shots from 0."""

import shutil

import pytest
from fake_nexus import Ending, FakeNexus
from hugr import ops
from hugr.qsystem.result import QsysResult

import lindir
from lindir.errors import InputError, LindirError

pytestmark = pytest.mark.filterwarnings("ignore::lindir.errors.LindirWarning")

OPTIONS = {"target": "helios", "method": "poisson", "time": 1, "samples": 12_000, "seed": 1}
SHOT = [("flag", 0), ("sign", 1), ("out", [1])]


@pytest.fixture(scope="module")
def lowered(tmp_path_factory):
    return lindir.lower("examples/atom.lind", tmp_path_factory.mktemp("nexus") / "atom", **OPTIONS)


@pytest.fixture
def bundle(lowered, tmp_path):
    return shutil.copytree(lowered.path, tmp_path / "bundle")


@pytest.fixture
def nexus(monkeypatch):
    return FakeNexus(monkeypatch, lambda package, shots: QsysResult([SHOT] * shots))


def seed_of(package):
    graph = package.modules[0]
    tops = graph.children(graph.module_root)
    (seed,) = (top for top in tops if getattr(graph[top].op, "f_name", "").endswith(".seed"))
    inside = (graph[node].op for node in graph.descendants(seed))
    return next(op.val.v for op in inside if isinstance(op, ops.Const))


def test_the_price_is_the_plans_and_must_be_allowed(bundle, lowered, nexus):
    price = lowered.manifest["plan"]["plans"][0]["hqc"]
    with pytest.raises(InputError, match=f"2 programs on Helios-1 will cost about {price:,.2f}"):
        lindir.execute(bundle, device="Helios-1", max_cost=price - 1)
    assert not nexus.calls


def test_shots_arrive_in_the_bundle(bundle, lowered, nexus):
    assert lindir.execute(bundle, device="Helios-1", max_cost=1e4, project="atoms") == 12_000
    (job,) = nexus.jobs
    config = job.arguments["backend_config"]
    assert (config.system_name, config.emulator_config) == ("Helios-1", None)
    assert (job.shots, list(nexus.projects)) == ([10_000, 2000], ["atoms"])
    (entry,) = lowered
    assert lindir.estimate(bundle)[0].value == pytest.approx((1 + entry.weight) / 2)


def test_no_upload_replays_the_draws_of_another(bundle, nexus):
    nexus.endings = [Ending("ERROR", done=0, shots=4000)]
    with pytest.raises(LindirError, match="4,000 shots are stored"):
        lindir.execute(bundle, device="Helios-1", max_cost=1e4)
    assert lindir.execute(bundle, device="Helios-1", max_cost=1e4) == 8000
    seeds = [seed_of(package) for package in nexus.programs.values()]
    assert len(set(seeds)) == len(seeds) == 3


def test_a_shot_that_was_cut_short_is_missing_and_not_zero(bundle, nexus):
    cut = [("flag", 0), ("exit: out of credit", 1000)]
    nexus.run = lambda package, shots: QsysResult([SHOT] * (shots - 1) + [cut])
    with pytest.raises(LindirError, match="2 are missing"):
        lindir.execute(bundle, device="Helios-1", max_cost=1e4)


@pytest.mark.parametrize(("noise", "model"), [(False, "NoErrorModel"), (True, "QSystemErrorModel")])
def test_the_remote_emulator_is_told_its_qubits_and_noise(bundle, nexus, noise, model):
    lindir.execute(bundle, device="Helios-1E", noise=noise, max_cost=1e4)
    (job,) = nexus.jobs
    assert job.arguments["backend_config"].emulator_config.error_model.type == model
    assert job.arguments["n_qubits"] == [2, 2]
