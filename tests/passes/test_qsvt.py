import numpy as np
import pytest
from oracle import (
    ATOM,
    ATOM_TABLE,
    assert_close,
    dense,
    propagator,
    random_model,
    random_sum,
    state_after,
)

import lindir
from lindir import InputError, PauliSum, X, Y, Z, destroy, ir
from lindir.testing import assert_keeps_meaning


@pytest.mark.parametrize("degree", [1, 3, 7])
@pytest.mark.parametrize(
    "jump",
    [Y(0), destroy(0), random_sum(np.random.default_rng(0), 1, 4)],
    ids=["pauli", "decay", "random"],
)
def test_the_channel_is_within_its_bound_at_the_largest_step(jump, degree):
    node = ir.Amplified(ir.Dissipate(jump, 3 / (4 * np.pi**2)))
    case = assert_keeps_meaning(f"substitute-qsvt{{degree={degree}}}", node)
    assert len(case.root.workspace) == 5
    if jump == Y(0):  # a lone Pauli attains the bound on the polynomial
        assert np.abs(ir.meaning(case.root, 1) - ir.meaning(node, 1)).max() > case.bias / 4


@pytest.mark.parametrize(("qubits", "terms", "bias"), [(1, 1, 1e-4), (1, 3, 1e-6), (2, 5, 1e-6)])
def test_check_is_within_the_bias_bound(qubits, terms, bias):
    model = random_model(terms, qubits, terms, jumps=1, size=0.5)
    observable = X(0) + 0.5 * Y(qubits - 1) - 0.3 * Z(0)
    (row,) = lindir.check(model, observables=observable, method="qsvt", bias=bias)
    exact = np.trace(dense(observable, qubits) @ state_after(propagator(model, qubits))).real
    assert abs(row.mean - exact) <= row.bias_bound <= bias * observable.norm


def test_the_atom_is_right_when_sampled():
    (found,) = lindir.run(ATOM, time=0.1, method="qsvt", samples=4000, seed=1)
    assert_close(found, ATOM_TABLE[0.1][3])


def test_short_times_get_more_slices():
    assert lindir.plan(ATOM, time=0.1, method="qsvt")[0].segments == 4
    with pytest.raises(InputError, match="more segments"):
        lindir.plan(ATOM, time=0.1, method="qsvt", segments=1)


def test_the_overhead_is_shared_between_outer_and_inner_slices():
    assert 1.7 < lindir.plan(ATOM, time=0.5, method="qsvt", overhead=1.8)[0].overhead <= 1.8


def test_cost_does_not_grow_with_a_jumps_terms():
    plans = []
    for terms in (4, 64, 4096):
        rng, labels = np.random.default_rng(terms), set()
        while len(labels) < terms:
            labels.add("".join(rng.permutation([*rng.choice(list("XYZ"), 3), *"I" * 13])))
        jump = PauliSum.from_labels({p: 1j**k / terms for k, p in enumerate(sorted(labels))})
        plans += lindir.plan(lindir.Problem(Z(0), [jump], times=0.2, qubits=16), method="qsvt")
    assert {plan.ancillas for plan in plans} == {6}
    assert [plan.two_qubit_gates for plan in plans] == pytest.approx(
        [plans[0].two_qubit_gates] * 3, rel=0.02
    )
