"""The families of product formulas that the tuner chooses among, and the passes of each."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from typing import NamedTuple

import numpy as np

from lindir.compiler import Pass
from lindir.ir import Evolve, Layer
from lindir.synthesis.exponentials import WIDEST_BLOCK
from lindir.synthesis.splitting import split
from lindir.tuning.search import Errors

from .average_drive import AverageDrive
from .layers import Layers
from .steps import extrapolation_weights
from .trotterize import Trotterize

STAGGERS = (0.12, 0.23)
"""The second makes the coefficients of the two nested commutators least in the mean square."""
_ALL_STAGGERS = np.arange(-20, 36) / 100
"""Outside this range both coefficients are larger than those of even steps."""
_MOST_PERMUTED = 5
"""Five layers have 120 orders, which can still be priced one by one."""
_MOST_ORDERS = 12
"""That is every order of five layers that has the two dearest at its ends."""
_DEAREST_STEP = 1.4
"""An order whose step takes more than this many times the gates would need half the error."""


class Extrapolation(NamedTuple):
    """Formulas with these multiples of r steps, weighted so that some powers of 1/r cancel."""

    refinements: tuple[int, ...]
    cancel: tuple[int, ...]
    power: int
    """The power of 1/r that is expected to remain."""

    @property
    def weights(self) -> list[float]:
        """That of each formula."""
        return extrapolation_weights(self.refinements, self.cancel)


def extrapolations(is_second_order: bool) -> list[Extrapolation]:
    """Those to try, after the formula on its own. A wider spread has the smaller overhead."""
    if is_second_order:
        pairs = [Extrapolation((1, finer), (), 4) for finer in (2, 3, 4)]
        return [Extrapolation((1,), (), 2), *pairs, Extrapolation((1, 2, 5), (), 6)]
    pairs = [Extrapolation((1, finer), (1,), 2) for finer in (3, 5)]
    return [Extrapolation((1,), (), 1), *pairs, Extrapolation((1, 3, 9), (1, 2), 3)]


@dataclass(frozen=True)
class Formula:
    """Everything about a product formula except its number of steps."""

    layering: Pass
    order: tuple[str, ...]
    extrapolation: Extrapolation
    stagger: float = 0.0

    @property
    def power(self) -> int:
        """The power of the step with which its error falls."""
        return self.extrapolation.power

    @property
    def multiple(self) -> int:
        """Staggered steps come in pairs."""
        return 2 if self.stagger else 1

    @property
    def is_extrapolated(self) -> bool:
        """Whether it is a signed sum of formulas."""
        return len(self.extrapolation.refinements) > 1

    def staggered(self) -> list[Formula]:
        """The same with uneven steps, which help only a single formula of second order."""
        helps = self.power == 2 and not self.is_extrapolated and len(self.order) > 1
        return [replace(self, stagger=stagger) for stagger in STAGGERS if helps]

    def passes(
        self, steps: int | None = None, step: float | None = None, is_driven: bool = False
    ) -> tuple[Pass, ...]:
        """Those that make its layers, with so many steps or with steps of this length."""
        refinements, cancel, _ = self.extrapolation
        if not is_driven:
            return self.layering, Trotterize(
                steps, step, refinements, cancel, self.order, self.stagger
            )
        averaging = AverageDrive(steps, step, refinements, cancel, in_pairs=bool(self.stagger))
        return averaging, self.layering, Trotterize(order=self.order, stagger=self.stagger)


def layerings(model: Evolve) -> Iterator[Pass]:
    """The places for the fields that make a difference to this model."""
    yield Layers()
    layers = {layer.name: layer for layer in split(model)}
    sites = layers["sites"].parts if "sites" in layers else ()
    # Fields apart leave simpler channels, which may need no random choice or no gate.
    if any(site.jumps and any(s.x for s in site.hamiltonian.strings) for site in sites):
        yield Layers("apart")
    if (
        "terms0" in layers
        and "terms1" not in layers
        and split(model, "pairs")[0] != layers["terms0"]
    ):
        yield Layers("pairs")
    if "terms1" in layers and model.hamiltonian.support.bit_count() <= WIDEST_BLOCK:
        yield Layers("block")


def cheap_orders(works: Mapping[Layer, float]) -> list[tuple[str, ...]]:
    """The orders whose steps take the least work, from the cheapest, given that of each layer.

    The outermost and the innermost layer run once in a step, so the dearest go there.
    """

    def step_work(order: Sequence[Layer]) -> float:
        return round(sum(works[layer] for layer in (*order, *order[1:-1])), 9)

    orders: list[Sequence[Layer]] = []
    if len(works) <= _MOST_PERMUTED:
        orders += permutations(works)
    else:
        for outer, inner in permutations(sorted(works, key=lambda layer: -works[layer])[:3], 2):
            orders.append((outer, *(each for each in works if each not in (outer, inner)), inner))
    orders.sort(key=step_work)
    near = [order for order in orders if step_work(order) <= _DEAREST_STEP * step_work(orders[0])]
    return [tuple(layer.name for layer in order) for order in near[:_MOST_ORDERS]]


def best_stagger(errors: Mapping[float, Errors]) -> float:
    """From the errors at three staggers, the one at which the largest should be least.

    A step's error of third order is a sum of nested commutators, whose coefficients are quadratic
    in the stagger. So is the bias.
    """
    weights = np.vander(_ALL_STAGGERS, 3) @ np.linalg.inv(np.vander(list(errors), 3))
    signed = np.array([each.signed for each in errors.values()])
    uncertainties = np.array([each.uncertainty for each in errors.values()])
    # An uncertainty is a size and not a parabola, so it is not expected to fall below those seen.
    least = uncertainties.min(axis=0)
    sizes = np.abs(weights @ signed) + np.maximum(weights @ uncertainties, least)
    return float(_ALL_STAGGERS[sizes.max(axis=1).argmin()])
