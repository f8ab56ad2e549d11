"""Helios programs through the real `qnexus` client, to a Nexus inside this process."""

import math
import re
import shutil
import warnings
from contextlib import suppress
from importlib.metadata import version

import numpy as np
import pytest
from fake_nexus import FakeNexus, stored_shots
from hugr import ops
from hugr.build.function import Module
from hugr.package import Package
from oracle import ATOM, ROOT

import lindir
from lindir.api.bundles import abandon
from lindir.backends.helios import Helios, remote
from lindir.backends.helios.compiler import price_deviation_of, reseeded
from lindir.backends.helios.spread import price_deviation
from lindir.circuit import Call, Gate
from lindir.errors import InputError, LindirError, LindirWarning
from lindir.ir import Compose, Poisson, unitary
from lindir.sampling import Ensemble

pytestmark = pytest.mark.filterwarnings("ignore::lindir.errors.LindirWarning")

OPTIONS = {"target": "helios", "method": "poisson", "time": 1, "samples": 12_000, "seed": 1}
REMOTE = {"device": "Helios-1", "max_cost": 1e4}


def shot(number):
    return [["shot", number], ["flag", 0], ["sign", 1], ["out", [1]]]


@pytest.fixture(scope="module")
def lowered(tmp_path_factory):
    return lindir.lower(ATOM, tmp_path_factory.mktemp("nexus") / "atom", **OPTIONS)


@pytest.fixture
def bundle(lowered, tmp_path):
    return shutil.copytree(lowered.path, tmp_path / "bundle")


@pytest.fixture
def nexus(monkeypatch):
    # Reading and writing a real HUGR takes a second, so an empty one stands in for it.
    monkeypatch.setattr(remote, "reseeded", lambda data, seed: Package([Module().hugr]))
    nexus = FakeNexus(monkeypatch)
    nexus.run = lambda upload, shots: list(map(shot, range(shots)))
    return nexus


def test_an_upload_takes_the_seed_of_its_batch(lowered):
    (entry,) = lowered
    graph = reseeded(lowered.read(entry.file, entry.sha256), 2**61 + 5).modules[0]
    tops = graph.children(graph.module_root)
    (seed,) = (top for top in tops if getattr(graph[top].op, "f_name", "").endswith(".seed"))
    inside = (graph[node].op for node in graph.descendants(seed))
    assert [op.val.v for op in inside if isinstance(op, ops.Const)] == [2**61 + 5]


def test_the_spread_of_a_price_counts_rare_and_dear_draws():
    def links(count):
        return unitary(Call.of(f"links{count}", [Gate("rzz", (0, 1), 0.3)] * count))

    each = 10 / 5000  # the price of a two-qubit gate
    root = Compose([(0.999 * links(1) + 0.001 * links(401)) ** 3, Poisson(links(2), 0.7)])
    variance = 3 * 0.999 * 0.001 * (400 * each) ** 2 + 0.7 * (2 * each) ** 2
    assert price_deviation(Ensemble(root, 2, 2, 1), Helios.gates) == pytest.approx(variance**0.5)


def test_the_suggested_limit_lets_every_program_finish(bundle, lowered, nexus):
    price = lowered.manifest["plan"]["plans"][0]["hqc"]
    with pytest.raises(InputError, match=f"on Helios-1 will cost about {price:,.2f}") as refusal:
        lindir.execute(bundle, device="Helios-1", max_cost=price - 1)
    assert not nexus.requests
    suggested = int(re.search(r"--max-cost (\d+)", refusal.value.hint)[1])
    assert suggested < 1.1 * price
    lindir.execute(bundle, device="Helios-1", max_cost=suggested, wait=False)
    (entry,), (job,) = lowered, nexus.jobs
    deviation = price_deviation_of((bundle / entry.file).read_bytes())
    assert deviation > 0
    shots, each = np.array(job.shots), (price - 10) / 12_000
    assert all(np.array(job.limits) > 5 + each * shots + 5 * deviation * np.sqrt(shots))


def test_a_limit_at_the_mean_price_is_allowed_with_a_warning(bundle, lowered, nexus):
    price = math.ceil(lowered.manifest["plan"]["plans"][0]["hqc"])
    with pytest.warns(LindirWarning, match="some programs may stop early"):
        lindir.execute(bundle, device="Helios-1", max_cost=price, wait=False)


def test_an_old_guppy_is_pointed_out_before_anything_is_paid_for(bundle, nexus):
    def notes(folder, **options):
        with warnings.catch_warnings(record=True) as caught, suppress(InputError):
            warnings.simplefilter("always")
            lindir.execute(folder, wait=False, **options)
        return ["Python 3.12" in str(each.message) for each in caught].count(True)

    old = shutil.copytree(ROOT / "tests" / "formats" / "helios1", bundle.parent / "old")
    (old / "shots.jsonl").unlink()
    assert notes(old, device="Helios-1") == 1
    assert notes(bundle, device="Helios-1") == version("guppylang").startswith("0.")
    assert not nexus.requests
    assert notes(old, device="Helios-1E-lite") == 0


def test_shots_arrive_and_no_upload_replays_the_draws_of_another(bundle, nexus, monkeypatch):
    seeds, empty = [], remote.reseeded
    monkeypatch.setattr(remote, "reseeded", lambda data, n: seeds.append(n) or empty(data, n))
    nexus.end_next(("ERROR", 4000), "ERROR")
    with pytest.raises(LindirError, match="4,000 shots are stored"):
        lindir.execute(bundle, **REMOTE)
    assert lindir.execute(bundle, **REMOTE) == 8000
    assert [job.shots for job in nexus.jobs] == [[10_000, 2000], [8000]]
    assert nexus.jobs[0].config["system_name"] == "Helios-1"
    assert "emulator_config" not in nexus.jobs[0].config
    assert len(set(seeds)) == 3
    assert '"sign": "1", "count": 8000' in (bundle / "shots.jsonl").read_text()


def test_shots_whose_numbers_start_again_are_left_out(bundle, nexus):
    nexus.run = lambda upload, shots: [shot(number % 2500) for number in range(shots)]
    with (
        pytest.warns(LindirWarning, match="7,500 shots of job .* replayed the draws"),
        pytest.raises(LindirError, match="4,500 shots are stored"),
    ):
        lindir.execute(bundle, **REMOTE)


def test_a_retry_adds_only_the_draws_that_the_first_attempt_did_not_reach(bundle, nexus):
    nexus.end_next(("ERROR", 4000), "COMPLETED")
    with pytest.raises(LindirError, match="6,000 are missing"):
        lindir.execute(bundle, **REMOTE)
    nexus.retry(nexus.jobs[0])
    assert (lindir.execute(bundle, **REMOTE), len(nexus.jobs)) == (6000, 1)


def test_a_shot_that_was_cut_short_is_missing_and_not_zero(bundle, nexus):
    cut = [["flag", 0], ["exit: out of credit", 1000]]
    nexus.run = lambda upload, shots: [shot(0)[1:]] * (shots - 1) + [cut]  # and no numbers
    with pytest.raises(LindirError, match="2 are missing"):
        lindir.execute(bundle, **REMOTE)


def test_a_missing_result_does_not_block_the_bundle(bundle, nexus):
    lindir.execute(bundle, wait=False, **REMOTE)
    nexus.finish()
    del nexus.results[nexus.items[1].result]
    with pytest.raises(LindirError, match=r"(?s)Nexus has no result.*lindir abandon"):
        lindir.execute(bundle, **REMOTE)
    abandon(bundle)
    assert (lindir.execute(bundle, **REMOTE), stored_shots(bundle).total()) == (2000, 12_000)


@pytest.mark.parametrize(
    ("options", "model"),
    [
        ({"device": "Helios-1E-lite"}, "NoErrorModel"),
        ({"device": "Helios-1E", "noise": True, "max_cost": 1e4}, "QSystemErrorModel"),
    ],
)
def test_a_remote_emulator_is_told_its_qubits_and_noise(bundle, nexus, options, model):
    lindir.execute(bundle, wait=False, **options)
    (job,) = nexus.jobs
    assert job.config["emulator_config"]["error_model"]["type"] == model
    assert [item["n_qubits"] for item in job.definition["items"]] == [2, 2]
