"""Which method runs, and the options that belong to a method."""

import json
from dataclasses import dataclass

import pytest
from oracle import ATOM, ISING

import lindir
from lindir import InputError, LindirWarning, X, Z, destroy
from lindir.compiler import Method, NumberOption, Pass, plugins
from lindir.planning import advice

MODEL = "qubits 1\nhamiltonian X0\njump destroy[0]\nobserve z = Z0\ntime 1\n"


def test_the_option_beats_the_model_which_beats_the_default():
    plain, named = lindir.parse(MODEL), lindir.parse(MODEL + "method poisson\n")
    methods = [
        lindir.plan(problem, method=method)[0].method
        for problem, method in [(plain, None), (named, None), (named, "qsvt")]
    ]
    assert methods == ["taylor", "poisson", "qsvt"]


def test_auto_takes_over_where_the_default_is_too_large_and_says_so():
    results = lindir.run(ISING, set={"n": 30}, time=0.1, bias=0.05, samples=40, seed=0)
    assert results.method == "product"
    assert results.notes[0].startswith("auto ran in place of taylor, because")
    with pytest.raises(InputError, match="qubits"):
        lindir.run(ISING, set={"n": 30}, time=0.1, method="taylor")


def test_auto_takes_the_lowest_price():
    options = {"set": {"n": 3}, "time": 0.3, "target": "helios", "epsilon": 0.05}
    prices = {m: lindir.plan(ISING, method=m, **options).total_hqc for m in ("product", "poisson")}
    chosen = lindir.plan(ISING, method="auto", **options)
    assert chosen.total_hqc == pytest.approx(min(prices.values()))
    assert "lowest price" in chosen.notes[0]


def test_rigorous_keeps_to_a_proven_bound():
    options = {"time": 0.5, "method": "auto", "bias": 0.002}
    (free,), (proven,) = (lindir.plan(ISING, rigorous=flag, **options) for flag in (False, True))
    assert free.bias_estimate <= 0.002 < free.bias_bound
    assert proven.bias_bound <= 0.002
    with pytest.raises(InputError, match="proves no bias bound"):
        lindir.plan(ISING, method="product", segments=2, rigorous=True)


def test_an_epsilon_that_rests_on_an_estimate_is_not_shown_as_proven():
    plan = lindir.plan(ISING, time=0.5, method="product", epsilon=0.02, target="qasm3")
    assert plan[0].error_estimate <= 0.02 < plan[0].epsilon
    assert any("--rigorous" in note for note in plan.notes)


def test_a_hint_compiles_no_rival_on_a_lattice(monkeypatch):
    monkeypatch.setattr(advice, "compile_program", None)
    assert any("--method auto" in note for note in lindir.plan(ISING, set={"n": 20}).notes)


def test_a_fixed_circuit_is_one_file_and_one_fee(tmp_path):
    options = {"time": 0.5, "method": "product", "target": "quantinuum", "samples": 5000}
    bundle = lindir.lower(ISING, tmp_path, bias=0.02, segments=2, **options)
    assert [(entry.shots, entry.pooled) for entry in bundle] == [(5000, True)]
    assert bundle.manifest["plan"]["total_hqc"] < 5000 * 0.1


def test_a_width_that_cannot_be_met_is_refused_with_the_width_it_needs():
    with pytest.raises(InputError, match="need 8 qubits"):
        lindir.plan(ISING, method="taylor", qubits=5)


@dataclass(frozen=True)
class NoteDepth(Pass):
    def run(self, case, context):
        return case.rewritten(case.root, depth=context.options.get("depth", 1))


@pytest.fixture
def method_with_an_option(monkeypatch):
    pipeline = [NoteDepth(), plugins.load("method", "poisson").pipeline]
    method = Method(pipeline, "", options=(NumberOption("depth", 1, 9, whole=True),))
    load, names = plugins.load, plugins.names
    monkeypatch.setattr(plugins, "load", lambda k, n: method if n == "deep" else load(k, n))
    monkeypatch.setattr(
        plugins, "names", lambda k: [*names(k), "deep"] if k == "method" else names(k)
    )


@pytest.mark.usefixtures("method_with_an_option")
def test_a_plug_in_method_has_options_and_figures_of_its_own(cli):
    assert lindir.plan(ATOM, time=1, method="deep", depth=4)[0].details["depth"] == 4
    printed = cli("plan", ATOM, "--time", 1, "--method", "deep", "--option", "depth=3", "--json")
    assert json.loads(printed[1])["plans"][0]["depth"] == 3
    with pytest.raises(InputError, match="--depth must be a whole number from 1 to 9"):
        lindir.plan(ATOM, method="deep", depth=10)
    with pytest.warns(LindirWarning, match="no use for --depth"):
        lindir.plan(lindir.Problem(X(0), [destroy(0)], "0", Z(0), 1), depth=2)


def test_auto_prefers_a_method_that_takes_the_steps_it_was_given():
    (plan,) = lindir.plan(ISING, method="auto", segments=2)
    assert (plan.method, plan.segments) == ("product", 2)


def test_product_extrapolates_only_within_the_overhead():
    options = {"method": "product", "bias": 1e-6, "target": "qasm3"}
    (free,), (held,) = (lindir.plan(ISING, overhead=most, **options) for most in (None, 1.01))
    assert (free.overhead > 1.01, held.overhead) == (True, pytest.approx(1))
