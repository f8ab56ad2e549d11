"""Observables that are not linear in the state."""

from __future__ import annotations

from collections.abc import Iterable, Set
from dataclasses import dataclass

from lindir.errors import InputError
from lindir.ir import Moment

from . import checks, limits

Qubits = Iterable[int] | int | None


@dataclass(frozen=True)
class Reduced:
    """The state of some sites (by default all), found by tomography, or with `order` its entropy.

    Order 1 is the von Neumann entropy, and any other positive order a Rényi entropy.
    """

    sites: tuple[int, ...] | None = None
    order: float | None = None


def state(sites: Qubits = None) -> Reduced:
    """The density matrix of `sites` (by default all), element by element.

    The first of the sites is the first factor, whatever its number.
    """
    return Reduced(_in_order(sorted(sites) if isinstance(sites, Set) else sites))


def entropy(sites: Qubits = None) -> Reduced:
    """The von Neumann entropy −Tr ρ ln ρ of `sites` (by default all)."""
    return Reduced(_subsystem(sites), 1.0)


def moment(order: int, qubits: Qubits = None) -> Moment:
    """Tr ρᵏ, where k is `order` and ρ is the state of `qubits` (by default all)."""
    return Moment(_order(order), _subsystem(qubits))


def purity(qubits: Qubits = None) -> Moment:
    """Tr ρ² of `qubits` (by default all)."""
    return moment(2, qubits)


def renyi(k: float, qubits: Qubits = None) -> Moment | Reduced:
    """The Rényi entropy ln(Tr ρᵏ)/(1 − k) of `qubits` (by default all).

    A whole order from 2 is measured on k copies of the system, and any other by tomography.
    """
    order = checks.real(k, "the order of an entropy")
    if order <= 0:
        raise InputError(f"the order of an entropy must be positive, not {order:g}")
    if order == 1 or not order.is_integer():
        return Reduced(_subsystem(qubits), order)
    return Moment(_order(int(order)), _subsystem(qubits), entropy=True)


def moment_name(observable: Moment | Reduced) -> str:
    """How the model language writes it."""
    if isinstance(observable, Reduced):
        function = {None: "state", 1.0: "entropy"}.get(observable.order, "renyi")
        order = [f"{observable.order:g}"] if function == "renyi" else []
        shown = ", ".join([*order, *map(str, observable.sites or ())])
        return f"{function}({shown})" if shown else function
    function = "renyi" if observable.entropy else "moment"
    arguments = [observable.order, *(observable.qubits or ())]
    if function == "moment" and observable.order == 2:
        function, arguments = "purity", arguments[1:]
    return f"{function}({', '.join(map(str, arguments))})" if arguments else function


def _order(value: int) -> int:
    order = checks.whole(value, "the order of a moment")
    if order < 2:
        raise InputError(
            f"the order of a moment must be at least 2, not {order}",
            "Tr ρ is 1. For the von Neumann entropy, write entropy(…).",
        )
    limits.check(order, limits.POWER, "copies of the state in a moment")
    return order


def _subsystem(qubits: Qubits) -> tuple[int, ...] | None:
    """For a quantity that does not depend on the order of its qubits."""
    chosen = _in_order(qubits)
    return chosen and tuple(sorted(chosen))


def _in_order(qubits: Qubits) -> tuple[int, ...] | None:
    if qubits is None:
        return None
    chosen: dict[int, None] = {}
    for value in qubits if isinstance(qubits, Iterable) else [qubits]:
        if (qubit := checks.qubit(value)) in chosen:
            raise InputError(f"qubit {qubit} appears twice in a subsystem")
        chosen[qubit] = None
    if not chosen:
        raise InputError("a subsystem needs at least one qubit")
    return tuple(chosen)
