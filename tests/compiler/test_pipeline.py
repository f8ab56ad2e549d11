from dataclasses import dataclass

import pytest
from oracle import ATOM, random_model

import lindir
from lindir import InputError, X, ir
from lindir.compiler import Context, Pass, parse_pipeline, plugins, run_passes
from lindir.testing import assert_golden, assert_keeps_meaning


def test_a_pipeline_prints_as_it_is_written():
    text = "slice{segments=8,share=0.5},taylor-group{order=paper},hadamard-test{cut=true}"
    assert ",".join(map(str, parse_pipeline(text))) == text
    assert parse_pipeline(" slice{ segments = 8 share=.5 } ") == parse_pipeline(text)[:1]


def test_passes_are_registered_under_their_names():
    names = plugins.names("pass")
    assert len(names) >= 8
    assert [plugins.load("pass", name)().name for name in names] == names


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("slice,taylor-gruop", "(?s)1:7.*Did you mean 'taylor-group'"),
        ("slice{segmnets=8}", "Did you mean 'segments'"),
        ("slice{segments=many}", "whole number"),
        ("slice{segments=0}", "from 1"),
        ("slice{overhead=nan}", "from 1"),
        ("slice{segments=1,segments=2}", "twice"),
        ("slice{segments=8", "expected a pass"),
        ("hadamard-test{cut=perhaps}", "true or false"),
        ("substitute-qsvt{degree=4}", "odd"),
    ],
)
def test_a_bad_pipeline_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse_pipeline(text)


@pytest.mark.parametrize("method", ["taylor", "qsvt", "poisson"])
def test_one_pass_at_a_time_through_text_equals_the_pipeline(method):
    program = ir.Program(2, (ir.Case.of(random_model(4, 2, 3, jumps=1, size=0.3)),))
    passes, context = parse_pipeline(plugins.load("method", method).pipeline), Context(2, bias=0.01)
    text = ir.format_ir(program)
    for step in passes:
        text = ir.format_ir(run_passes(ir.parse_ir(text), str(step), context))
    assert text == ir.format_ir(run_passes(program, passes, context))


def test_a_method_keeps_the_slices_that_the_ir_has():
    sliced = run_passes(lindir.load(ATOM).with_times(1).program(), "slice{segments=8}")
    assert lindir.plan(sliced)[0].segments == 8


@pytest.mark.parametrize(
    ("passes", "message"),
    [
        ("slice", "(?s)no circuit.*evolve"),
        ("slice,taylor-group,split-correction,synthesize-oaa", "hadamard-test"),
    ],
)
def test_an_unfinished_pipeline_says_what_is_left(passes, message):
    with pytest.raises(InputError, match=message):
        lindir.plan(ATOM, passes=passes)


@dataclass(frozen=True)
class Overturn(Pass):
    by: float = 1e-9

    def rewrite(self, node, context):
        return ir.Rotate(node.generator, node.angle + self.by)


def test_a_pass_that_moves_the_meaning_is_caught():
    with pytest.raises(AssertionError, match="overturn moved the meaning"):
        assert_keeps_meaning(Overturn(), ir.Rotate(X(0), 0.3))


def test_a_pass_that_breaks_a_rule_is_named():
    with pytest.raises(InputError, match=r"after overturn\{by=inf\}: the angle"):
        assert_keeps_meaning(Overturn(float("inf")), ir.Rotate(X(0), 0.3))


def test_a_golden_file_that_differs_fails(tmp_path, monkeypatch):
    path = tmp_path / "slice.lir"
    path.write_text("# passes: slice{segments=4}\n" + ir.format_ir(ir.Evolve(X(0))))
    with monkeypatch.context() as patch:
        patch.setenv("LINDIR_UPDATE_GOLDEN", "1")
        assert_golden(path)
    monkeypatch.delenv("LINDIR_UPDATE_GOLDEN", raising=False)
    assert_golden(path)
    path.write_text(path.read_text().replace("0.25", "0.2501"))
    with pytest.raises(AssertionError, match=r"0\.2501"):
        assert_golden(path)
