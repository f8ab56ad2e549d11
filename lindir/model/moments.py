"""Observables that are not linear in the state."""

from __future__ import annotations

from collections.abc import Iterable

from lindir.errors import InputError
from lindir.ir import Moment

from . import checks, limits

Qubits = Iterable[int] | int | None


def moment(order: int, qubits: Qubits = None) -> Moment:
    """Tr ρᵏ, where k is `order` and ρ is the state of `qubits` (by default all)."""
    return Moment(_order(order), _subsystem(qubits))


def purity(qubits: Qubits = None) -> Moment:
    """Tr ρ² of `qubits` (by default all)."""
    return moment(2, qubits)


def renyi(k: int, qubits: Qubits = None) -> Moment:
    """The Rényi entropy ln(Tr ρᵏ)/(1 − k) of `qubits` (by default all)."""
    return Moment(_order(k), _subsystem(qubits), entropy=True)


def moment_name(observable: Moment) -> str:
    """How the model language writes it."""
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
            "Tr ρ is 1, and the von Neumann entropy is not a polynomial in the state.",
        )
    limits.check(order, limits.POWER, "copies of the state in a moment")
    return order


def _subsystem(qubits: Qubits) -> tuple[int, ...] | None:
    if qubits is None:
        return None
    chosen: set[int] = set()
    for value in qubits if isinstance(qubits, Iterable) else [qubits]:
        if (qubit := checks.qubit(value)) in chosen:
            raise InputError(f"qubit {qubit} appears twice in a subsystem")
        chosen.add(qubit)
    if not chosen:
        raise InputError("a subsystem needs at least one qubit")
    return tuple(sorted(chosen))
