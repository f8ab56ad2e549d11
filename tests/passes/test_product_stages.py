"""Each stage of a product formula by itself, against products of dense exponentials."""

import math

import numpy as np
import pytest
from frontends.reference import distance, driven_propagator
from oracle import MODELS, dense, propagator, random_sum

from lindir import InputError, PauliSum, X, Y, Z, destroy, ir
from lindir.compiler import Context, parse_pipeline, run_passes
from lindir.ir import Evolve, Layer, Split
from lindir.ir.driven import Driven
from lindir.testing import assert_keeps_meaning

RNG = np.random.default_rng(0)
BONDS = [4 * random_sum(RNG, 2, 16, hermitian=True).moved([i, i + 1]) for i in range(2)]
JUMPS = [random_sum(RNG, 1, 4).moved([i]) / 2 for i in range(3)]


def chain(time):
    return Evolve(PauliSum.total(BONDS).traceless(), JUMPS, time)


def after(passes, root, qubits=3):
    (case,) = run_passes(ir.Program(qubits, (ir.Case.of(root),)), passes).cases
    return case


def formula(model, order, shares):
    """In and out through the layers, for each of these parts of the time."""
    layers = {layer.name: layer for layer in after("layers", model).root.layers}
    product = np.eye(64)
    for index, share in enumerate(shares):
        for name in order[::-1] if index % 2 else order:
            for part in layers[name].parts:
                product = (
                    propagator(Evolve(part.hamiltonian, part.jumps, share * model.time), 3)
                    @ product
                )
    return product


@pytest.mark.parametrize("fields", ["sites", "pairs", "apart", "block"])
@pytest.mark.parametrize("name", MODELS)
def test_layers_keep_the_meaning(name, fields):
    qubits, model = MODELS[name]
    case = assert_keeps_meaning(f"layers{{fields={fields}}}", model, qubits=qubits)
    assert case.bias == 0 and not ir.find(case.root, Evolve)
    assert np.abs(ir.meaning(case.root, qubits) - propagator(model, qubits)).max() < 1e-12


@pytest.mark.parametrize("order", [("terms0", "sites", "terms1"), ("sites", "terms1", "terms0")])
@pytest.mark.parametrize("stagger", [0, 0.23])
def test_steps_are_their_product_of_exponentials_and_within_their_bound(order, stagger):
    model = chain(0.02)
    passes = f"layers,trotterize{{steps=4,order={':'.join(order)},stagger={stagger}}}"
    expected = formula(
        model, order, np.array([1 - stagger, 1 + stagger, 1 + stagger, 1 - stagger] * 2) / 8
    )
    for pipeline in (
        passes,
        passes + ",synthesize-blocks",
        passes + ",synthesize-blocks{only_inexact}",
    ):
        case = assert_keeps_meaning(pipeline, model)
        assert np.abs(ir.meaning(case.root, 3) - expected).max() < 1e-12
    assert np.linalg.norm(expected - propagator(model, 3), 2) < case.bias < 0.1
    assert case.notes == {"segments": 4}


def test_an_extrapolation_is_richardsons_sum():
    model, order = chain(0.3), ("terms0", "terms1", "sites")
    case = after("layers,trotterize{steps=2,refinements=1:3}", model)
    coarse, fine = (formula(model, order, [1 / (2 * r)] * 2 * r) for r in (2, 6))
    assert np.abs(ir.meaning(case.root, 3) - (9 * fine - coarse) / 8).max() < 1e-12
    assert case.notes == {"segments": 6, "coarse_segments": 2}


def test_a_fixed_step_ends_with_a_shorter_one():
    model, order = chain(0.25), ("terms0", "terms1", "sites")
    made = ir.meaning(after("layers,trotterize{step=0.1}", model).root, 3)
    assert np.abs(made - formula(model, order, [0.2] * 4 + [0.1] * 2)).max() < 1e-11


def test_a_dilated_jump_is_within_its_bound():
    jump = destroy(0) + 1j * destroy(1) + 0.5 * destroy(2)
    case = assert_keeps_meaning(
        "synthesize-blocks", Layer("jumps0", [Evolve(PauliSum(), [jump])], 0.01)
    )
    error = distance(ir.meaning(case.root, 3), propagator(Evolve(PauliSum(), [jump], 0.01), 3))
    assert 1e-6 < error < case.bias < 0.02


def test_each_step_of_a_drive_runs_under_its_mean():
    drive = X(0) + 0.4 * Y(1)
    driven = Driven(
        Z(0) * X(1), [0.5 * destroy(1)], [(drive, ("sin", ("mul", 3.0, "t")))], time=1.2
    )
    case = assert_keeps_meaning("average-drive{steps=3}", driven, bias=1e-6)
    expected = np.eye(16)
    for start in (0, 0.4, 0.8):
        mean = (math.cos(3 * start) - math.cos(3 * start + 1.2)) / 1.2
        expected = propagator(Evolve(Z(0) * X(1) + mean * drive, driven.jumps, 0.4), 2) @ expected
    assert np.abs(ir.meaning(case.root, 2) - expected).max() < 1e-8
    truth = driven_propagator(
        lambda t: dense(Z(0) * X(1) + math.sin(3 * t) * drive, 2),
        lambda t: [(0.25, dense(destroy(1), 2))],
        [0, 1.2],
    )
    assert 1e-3 < distance(expected, truth) < case.bias


def test_square_pulses_are_cut_at_their_edges_and_stay_exact():
    square = ("table", (0.3, 0.5), ((0.0,), (2.0,), (0.0,)))
    driven = Driven(Z(0) * X(1), drives=[(Y(0), square)], time=1.0)
    case = assert_keeps_meaning("average-drive{steps=1000000}", driven)
    assert case.bias < 1e-9 and len(ir.find(case.root, Evolve)) <= 3


@pytest.mark.parametrize("steps", [1, 7, 100])
def test_a_long_row_of_pieces_is_averaged_within_its_bound(steps):
    pieces = [
        Evolve(Z(0) * X(1) + k / 20 * Y(0), [k / 40 * destroy(1)], 0.01 + k / 4e3)
        for k in range(40)
    ]
    case = assert_keeps_meaning(f"average-drive{{steps={steps}}}", ir.Compose(pieces))
    assert case.notes["segments"] <= steps
    total = ir.along_a_draw(case.root, lambda leaf: getattr(leaf, "time", 0.0))
    assert total == pytest.approx(sum(piece.time for piece in pieces))


@pytest.mark.parametrize(
    ("passes", "words"),
    [
        ("trotterize{steps=0}", "steps must be from 1"),
        ("trotterize{steps=2,step=0.1}", "steps or step"),
        ("trotterize{refinements=1:1}", "distinct whole numbers"),
        ("trotterize{refinements=1:x}", "must be a whole number"),
        ("trotterize{refinements=1:2,cancel=1:2}", "k − 1 powers"),
        ("layers,trotterize{order=site}", "no layer 'site'"),
        ("layers{fields=near}", "fields must be"),
        ("layers@1.2.3", "a time must be a number"),
    ],
)
def test_bad_options_are_refused(passes, words):
    with pytest.raises(InputError, match=words):
        after(passes, chain(1))


def test_parts_that_do_not_commute_are_no_layer():
    with pytest.raises(InputError, match="part 1 does not commute"):
        ir.verify(Split([Layer("bad", [Evolve(X(0) * X(1)), Evolve(Z(1))])]))


def test_a_pass_may_be_kept_to_some_times():
    text = "layers,trotterize{steps=2}@0.1:0.2,trotterize{steps=3,order=sites:terms1}@0.3"
    assert ",".join(map(str, parse_pipeline(text))) == text
    program = ir.Program(3, tuple(ir.Case.of(chain(t), t) for t in (0.3, 0.1, 0.4, 0.2)))
    cases = run_passes(program, text, Context(3)).cases
    assert [(c.time, c.notes.get("segments")) for c in cases] == [
        (0.3, 3),
        (0.1, 2),
        (0.4, None),
        (0.2, 2),
    ]
