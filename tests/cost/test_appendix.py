"""The appendix's formulas, against reference values and against sums worked out by hand."""

import math

import pytest
from scipy.optimize import brentq

from lindir import X, Z, sigmam
from lindir.cost.appendix import FORMULAS, Sizes, channel_lcu, first_order, randomised
from lindir.ir import Evolve
from lindir.operators import IDENTITY

LATTICES = {"ising": (200, 2), "hubbard": (1200, 4)}


def lattice(name, duration):
    """The paper's table of parameters, at n = 100."""
    hamiltonian_terms, jump_terms = LATTICES[name]
    return Sizes(hamiltonian_terms, 100, jump_terms, duration, duration / 4, duration / 400)


def priced(exact, rotations, error):
    return exact + rotations * 5.6 * (math.log2(rotations / error) + 1)


@pytest.mark.parametrize(
    ("name", "formula", "t_gates", "ancillas"),
    [
        ("ising", randomised, "4.7e+12", 5),
        ("ising", channel_lcu, "1.4e+14", 748),
        ("hubbard", randomised, "8.7e+12", 6),
        ("hubbard", channel_lcu, "5.7e+14", 782),
    ],
)
def test_reference_counts(name, formula, t_gates, ancillas):
    cost = formula(lattice(name, 1e4), 1e-4)
    assert (f"{cost.t_gates:.1e}", cost.ancillas) == (t_gates, ancillas)


@pytest.mark.parametrize(("name", "crossing"), [("ising", "3e+05"), ("hubbard", "6e+05")])
def test_reference_crossings(name, crossing):
    def lead(duration):
        sizes = lattice(name, duration)
        return channel_lcu(sizes, 1e-4).t_gates - randomised(sizes, 1e-4).t_gates

    assert f"{brentq(lead, 1e4, 1e8):.0e}" == crossing


def test_the_atom_by_hand():
    atom = Sizes(hamiltonian_terms=2, jumps=1, jump_terms=2, duration=4, phase=1, decay=1)
    # A slice: 3 controlled W_L with 2 Toffolis each, and reflections on 2 and 3 controls.
    exact, rotations = 3 * 2 * 4 + 4 * 4 + 8, 2 + 3 * 8 + 3 * 16 + 12
    cost = randomised(atom, 0.01)
    assert cost.t_gates == pytest.approx(priced(32 * exact, 32 * rotations, 0.01))
    assert cost.overhead == pytest.approx(math.e)

    # r = 1600, b = c = 1, and d = ⌈2/40 + ln 160000⌉ = 13. W holds 4 LCUs of 8 rotations, 2 X.
    plain = 4 * (8 * 8 + 2 * 8) + 2 * (4 + 2)
    controlled = 4 * (8 * 16 + 2 * 12) + 2 * (8 + 6)
    exact = 78 * plain + 3 * controlled + 162 * 12 + 2 * 16
    rotations = (78 + 3) * 4 * 8 * 2 + 156 * 2
    cost = first_order(atom, 0.01)
    assert cost.t_gates == pytest.approx(priced(1600 * exact, 1600 * rotations, 0.01))
    assert cost.ancillas == 6


def test_sizes_leave_out_the_identity():
    node = Evolve(7 * IDENTITY + X(0) - 2 * Z(1), [3 * sigmam(0), Z(1)], 0.5)
    assert Sizes.of(node) == Sizes(2, 2, 2, duration=13, phase=1.5, decay=4.5)


@pytest.mark.parametrize("formula", FORMULAS.values())
def test_a_smaller_error_never_costs_less_even_at_short_times(formula):
    sizes = Sizes(hamiltonian_terms=0, jumps=1, jump_terms=1, duration=1e-3, phase=0, decay=5e-4)
    costs = [formula(sizes, 0.9 * 0.7**power).t_gates for power in range(40)]
    assert costs[0] > 0
    assert costs == sorted(costs)
