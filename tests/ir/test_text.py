import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

import lindir
from lindir import InputError, X, Y, Z, ir
from lindir.circuit import Call, Gate
from lindir.sampling import Ensemble
from lindir.testing.strategies import graphs


@given(graphs(3, feed_forward=True))
def test_print_parse_print_is_the_identity(node):
    text = ir.format_ir(node)
    program = ir.parse_ir(text)
    assert program.cases[0].root is node
    assert ir.format_ir(program) == text


def test_a_whole_program_survives():
    names = {'a "quoted"\\ name # ψ': X(0) + 1e-300j * Y(1), "p": lindir.renyi(3, [1])}
    program = lindir.Problem(Z(0) / 3, [X(1)], "+r", names, [0.1, 0]).program()
    cases = (program.cases[0].rewritten(ir.NOTHING, None, segments=3, x=0.5), program.cases[1])
    program = ir.Program(2, cases, program.observables, program.initial)
    assert ir.parse_ir(ir.format_ir(program)) == program


def test_version_2_is_written_only_when_something_needs_it():
    case = ir.Case.of(ir.Evolve(X(0)))
    plain = ir.Program(1, (case,), {"z ψ": Z(0)})
    assert ir.format_ir(plain).startswith("lindir-ir 1\n")
    for changes in (
        {"method": "my-method"},
        {"remarks": ('a "cut"', "two\nlines")},
        {"cases": (replace(case, bias_estimates={"z ψ": 1e-3}).rewritten(ir.NOTHING, x=1),)},
        {"cases": (replace(case, remarks=("why", "not")).rewritten(ir.NOTHING),)},
        {"initial": ir.Measure(0)},
    ):
        program = replace(plain, **changes)
        assert ir.format_ir(program).startswith("lindir-ir 2\n")
        assert ir.parse_ir(ir.format_ir(program)) == program


@pytest.mark.parametrize("escape", ["\\u001b[2J", "\x9b2J", "\\r", "\u202e"])
@pytest.mark.parametrize(
    "line",
    [
        'observe "{}" = {{1 Z0}}',
        'method "{}"',
        'remark "{}"',
        'case(%0) remarks("{}")',
        'case(%0) estimates("{}"=1)',
        "%1 = {}()",
    ],
)
def test_no_text_can_send_a_control_character_to_the_terminal(line, escape):
    with pytest.raises(InputError) as caught:
        ir.parse_ir(f"lindir-ir 2\nqubits 1\n%0 = compose()\n{line.format(escape)}\ncase(%0)\n")
    assert caught.value.location.line == 4
    assert str(caught.value).replace("\n", "").isprintable()


def test_blocks_of_one_name_stay_apart():
    first, second = (ir.unitary(Call.of("a", [Gate("rx", (0,), x)])) for x in (0.1, 0.2))
    assert ir.parse_ir(ir.format_ir(first @ second)).cases[0].root is first @ second


@pytest.mark.parametrize(
    ("line", "column", "cause"),
    [
        ("%1 = repeat(%9, count=2)", 13, "%9 is not defined"),
        ("%1 = repaet(%0, count=2)", 6, "Did you mean 'repeat'"),
        ("%1 = repeat(%0)", 6, "count"),
        ("%1 = repeat(%0, count=-1)", 6, "count must be"),
        ("%1 = repeat(%0, count=1.5)", 6, "cannot take 1.5"),
        ("%1 = repeat(%0 count=2)", 16, "found 'count'"),
        ("%0 = compose()", 1, "given twice"),
        ("%1 = evolve({1j X0})", 6, "not Hermitian"),
        ("%1 = sandwich({1 X0 Y0})", 18, "twice"),
        ("%1 = sandwich({1e999 X0})", 16, "too large"),
        ("%1 = sandwich({1 X99999999999})", 18, "whole number"),
        ("%1 = sandwich({1 X4})", 6, "qubit 4 is neither"),
        ("%1 = channel(%0, workspace=[0])", 6, "system qubit cannot be borrowed"),
        ("%1 = channel(%0, workspace=[1], flagged=[2])", 6, "flagged"),
        ("%1 = sum(2)", 6, "cannot take"),
        ("@b = block(1) {cx 0 1}", 1, "outside"),
        ("@b = block(2) {rx 0 1}", 16, "angle"),
        ("@b = block(2) {cx(0) 1}", 16, "angle"),
        ('observe "z" = {1 Z3}', 9, "qubit 3"),
        ('observe "a\\nb" = {1 Z0}', 9, "control character"),
        ("%1 = measure(3)", 6, "qubit 3 is neither"),
        ("%1 = measure(-1)", 6, "must be from 0"),
        ("%1 = measure(0, one=2)", 6, "cannot take"),
        ("%1 = branch(%0, ancilla=0)", 6, "system qubit cannot be borrowed"),
        ("%1 = record(-1, bit=0)", 6, "must be from 0"),
        ("%1 = record(0, bit=0) case(%1) estimates(z=-1)", 23, "from 0"),
    ],
)
def test_malformed_text_gets_a_located_error(line, column, cause):
    text = f"lindir-ir 1\nqubits 1\n%0 = compose()\n{line}\ncase(%1)\n"
    with pytest.raises(InputError, match=cause) as caught:
        ir.parse_ir(text, "bad.lir")
    assert str(caught.value).startswith(f"bad.lir:4:{column}: ")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "starts with"),
        ("lindir-ir 4\n", "version 4"),
        ("lindir-ir 1\nqubits 1\n", "needs a qubits line and a case"),
        ("lindir-ir 1\nqubits 1\n%0 = compose(", "the text ends"),
    ],
)
def test_incomplete_text(text, cause):
    with pytest.raises(InputError, match=cause):
        ir.parse_ir(text)


@pytest.mark.parametrize(
    ("node", "cause"),
    [
        (ir.Interfere(ir.Interfere(ir.NOTHING, 1), 2), "inside another"),
        (ir.Interfere(ir.Sandwich(X(1)), 1), "does not use"),
        (ir.Channel(ir.Channel(ir.NOTHING, [1]), [1]), "again"),
        (ir.Rotate(X(0), 0.1, "up"), "side"),
        (ir.NOTHING * float("inf"), "not finite"),
        (ir.Evolve(X(0), [], -1), "not negative"),
        (ir.Measure(0, ir.Rotate(X(0) + Z(0), 0.1)), "may hold only"),
        (ir.Measure(0, one=ir.Channel(ir.NOTHING, [1], [1])), "may hold only"),
        (ir.Branch(ir.Branch(ir.NOTHING, 1), 1), "again"),
        (ir.Branch(ir.NOTHING, 1, ir.Measure(1)), "given back"),
    ],
)
def test_the_verifier_shows_the_node_at_fault(node, cause):
    with pytest.raises(InputError, match=cause) as caught:
        ir.verify(ir.Rotate(Z(0), 1.0) @ node**2)
    assert ir.describe(node) in str(caught.value)


def test_a_graph_ten_thousand_deep_goes_everywhere():
    node, step = ir.Sandwich(Y(0), Z(0)), ir.Rotate(X(0), 1e-4)
    for level in range(10_000):
        node = step @ node if level % 2 else ir.Poisson(step, 0) * 0 + node
    assert ir.parse_ir(ir.format_ir(node)).cases[0].root is node
    assert len(ir.to_networkx(node)) > 10_000
    flat = ir.Rotate(X(0), 0.5) @ ir.Sandwich(Y(0), Z(0))
    assert np.allclose(ir.meaning(node, 1), ir.meaning(flat, 1))
    ensemble = Ensemble(node, 1, 1, 0)
    assert pickle.loads(pickle.dumps(ensemble)) == ensemble
    options = {"passes": "hadamard-test{cut}", "samples": 500, "seed": 1, "exact": True}
    (found,) = lindir.run(node, observables=Y(0), **options)
    assert abs(complex(found.value, found.imag) - found.exact) < 4 * (
        found.stderr + found.imag_stderr
    )
