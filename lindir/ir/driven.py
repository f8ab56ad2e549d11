"""Evolution under a Lindbladian that depends on time. The pass `discretize` makes it constant."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from lindir.errors import InputError
from lindir.operators import PauliSum, qubits_of

from .abstract import size_faults
from .dense import Axes, Factor, act_as_matrix
from .leaf import OperatorLeaf
from .leaves import hermiticity_faults
from .nodes import Node, each, one_of, real
from .schedule import Formula, Times, as_formula, knots_of, values_at
from .walk import postorder

Term = tuple[PauliSum, Formula]
Decay = tuple[Formula, Sequence[Term]]

_operator = one_of(PauliSum)
_LOOKS = 2048  # equal steps on which a formula is looked at
_LEAST_STEPS = 64  # keeps the integrator from stepping over a narrow pulse


def _term(pair: Any) -> Term:
    operator, formula = pair
    return _operator(operator), as_formula(formula)


def _decay(pair: Any) -> Decay:
    rate, terms = pair
    return as_formula(rate), tuple(map(_term, terms))


@dataclass(frozen=True, eq=False, repr=False)
class Driven(OperatorLeaf):
    """The solution of dρ/dt = L(t)ρ from 0 to `time`.

    L(t) has the constant `hamiltonian` and `jumps` of an `Evolve`. Each of `drives`, a pair (H, f),
    adds Re f(t)·H to the Hamiltonian. Each of `decays`, a pair (γ, [(A, g), …]), adds the jump
    Σ g(t)·A at the rate Re γ(t), which may be negative. `lindir.ir.schedule` has the formulas.
    """

    hamiltonian: PauliSum
    jumps: Sequence[PauliSum] = ()
    drives: Sequence[Term] = ()
    decays: Sequence[Decay] = ()
    time: float = 1.0

    def __post_init__(self) -> None:
        self.coerce(hamiltonian=_operator, jumps=each(_operator), time=real)
        self.coerce(drives=each(_term), decays=each(_decay))

    def _terms(self) -> list[Term]:
        return [*self.drives, *(term for _, terms in self.decays for term in terms)]

    def factors(self) -> list[Factor]:
        return [self.hamiltonian, *self.jumps, *(operator for operator, _ in self._terms())]

    def formulas(self) -> list[Formula]:
        """Every function of time in it."""
        return [*(formula for _, formula in self._terms()), *(rate for rate, _ in self.decays)]

    @property
    def pauli_norm(self) -> float:
        """That of the generator, as for an `Evolve`, on average over time."""
        return _mean_pauli_norm(self)

    def norm(self) -> float:
        return _growth(self, 0.0, self.time)

    def mirror(self) -> Node:
        return self

    def act(self, tensor: Any, axes: Axes) -> Any:
        return Window(self, 0.0, self.time).act(tensor, axes)

    def faults(self) -> Iterator[str]:
        yield from size_faults(self.time)
        for operator in (self.hamiltonian, *(operator for operator, _ in self.drives)):
            yield from hermiticity_faults(operator)
        times = looks(self.formulas(), self.time)
        for formula in self.formulas():
            for time in times[~np.isfinite(values_at(formula, times))][:1]:
                yield f"a function of time is not finite at t = {time:.6g}"

    def trace_factor(self) -> complex | None:
        return 1

    def needs_test(self) -> bool:
        return False


@dataclass(frozen=True, eq=False, repr=False)
class Window(OperatorLeaf):
    """The part of a driven evolution from `start` to `stop`.

    The times of a grid are windows of one `Driven`, so they share its tables and its pieces.
    """

    driven: Driven
    start: float
    stop: float

    def __post_init__(self) -> None:
        self.coerce(driven=one_of(Driven), start=real, stop=real)

    def factors(self) -> list[Factor]:
        return self.driven.factors()

    def norm(self) -> float:
        return _growth(self.driven, self.start, self.stop)

    def mirror(self) -> Node:
        return self

    def act(self, tensor: Any, axes: Axes) -> Any:
        from scipy.sparse.linalg import LinearOperator

        def evolve(vectors: Any) -> Any:
            return _flow(self.driven).advance(vectors, self.start, self.stop)

        qubits = list(qubits_of(self.support()))
        flow = LinearOperator((4 ** len(qubits),) * 2, evolve, matmat=evolve, dtype=complex)
        return act_as_matrix(flow, qubits, tensor, axes)

    def faults(self) -> Iterator[str]:
        yield from _faults(self.driven)
        if not 0 <= self.start <= self.stop <= self.driven.time:
            yield "a window must lie within its evolution, and cannot end before it starts"

    def trace_factor(self) -> complex | None:
        return 1

    def needs_test(self) -> bool:
        return False


def windows_in(root: Node) -> dict[Node, Window]:
    """The driven leaves of a graph, each as a window."""
    leaves = (node for node in postorder(root) if isinstance(node, Driven | Window))
    return {n: n if isinstance(n, Window) else Window(n, 0.0, n.time) for n in leaves}


def edges(formulas: Sequence[Formula], start: float, stop: float) -> Times:
    """Both ends, and the knots of tables between them."""
    knots = {knot for formula in formulas for knot in knots_of(formula) if start < knot < stop}
    return np.array([start, *sorted(knots), stop])


def looks(formulas: Sequence[Formula], end: float) -> Times:
    """Times at which to look at formulas: an even grid, and one between any two knots."""
    cuts = np.union1d(edges(formulas, 0.0, end), np.linspace(0, end, _LOOKS + 1))
    return cuts[:-1] + np.diff(cuts) / 2 if end else cuts


@lru_cache(maxsize=16)
def _faults(driven: Driven) -> list[str]:
    return list(driven.faults())


@lru_cache(maxsize=16)
def _mean_pauli_norm(driven: Driven) -> float:
    times = looks(driven.formulas(), driven.time)
    sizes = [h.traceless().norm * np.abs(values_at(f, times).real) for h, f in driven.drives]
    for rate, terms in driven.decays:
        amplitude = sum(a.norm * np.abs(values_at(g, times)) for a, g in terms)
        sizes.append(np.abs(values_at(rate, times)) * amplitude**2)
    constant = driven.hamiltonian.traceless().norm + sum(jump.norm**2 for jump in driven.jumps)
    return 2 * float(constant + sum(size.mean() for size in sizes))


def _growth(driven: Driven, start: float, stop: float) -> float:
    """The exponential of 2∫γ₋‖A‖², where γ₋ is the size of a rate while it is negative."""
    exponent = float(np.diff(np.interp([start, stop], *_negative_rates(driven)))[0])
    return math.exp(exponent) if exponent < 700 else math.inf


@lru_cache(maxsize=16)
def _negative_rates(driven: Driven) -> tuple[Times, Times]:
    cuts = np.union1d(edges(driven.formulas(), 0, driven.time), np.linspace(0, driven.time, _LOOKS))
    times, total = cuts[:-1] + np.diff(cuts) / 2, np.zeros(len(cuts) - 1)
    for rate, terms in driven.decays:
        size = sum(operator.norm * np.abs(values_at(g, times)) for operator, g in terms)
        total += 2 * np.maximum(-values_at(rate, times).real, 0) * size**2
    return cuts, np.concatenate([[0], np.cumsum(total * np.diff(cuts))])


class _Flow:
    """Integrates the master equation for columns that are flattened density matrices."""

    def __init__(self, driven: Driven) -> None:
        qubits = list(qubits_of(driven.support()))

        def matrices(terms: Sequence[Term]) -> list[tuple[Any, Formula]]:
            return [(operator.matrix(qubits), formula) for operator, formula in terms]

        self._driven, self._size = driven, 1 << len(qubits)
        self._hamiltonian = matrices([(driven.hamiltonian.traceless(), 1.0), *driven.drives])
        constant = [(1.0, [(jump, 1.0)]) for jump in driven.jumps]
        self._decays = [(rate, matrices(terms)) for rate, terms in (*constant, *driven.decays)]
        self._last: tuple[Any, float, Any] = (None, 0.0, None)

    def advance(self, columns: Any, start: float, stop: float) -> Any:
        """The times of a grid come in turn, so go on from the last result where that fits."""
        from scipy.integrate import solve_ivp

        given, reached, state = self._last
        if given != (key := (start, columns.shape, columns.tobytes())) or reached > stop:
            reached, state = start, columns.T.astype(complex).ravel()
        scale = float(np.abs(state).max()) or 1.0
        for left, right in pairwise(edges(self._driven.formulas(), reached, stop)):
            if left < right:
                margin = max(np.spacing(right), 1e-14 * (right - left))
                inside = np.array([left + margin, right - margin])
                options = {"rtol": 1e-12, "atol": 1e-13 * scale, "args": (inside,)}
                options["max_step"] = self._driven.time / _LEAST_STEPS
                solved = solve_ivp(self._slope, (left, right), state, "DOP853", [right], **options)
                if not solved.success:
                    raise InputError(f"the evolution cannot be integrated past t = {left:.6g}")
                state = solved.y[:, -1]
        self._last = key, stop, state
        return state.reshape(columns.T.shape).T

    def _slope(self, time: float, flat: Any, inside: Times) -> Any:
        at = min(max(time, inside[0]), inside[1])  # at an edge, take the value on this side
        rho = flat.reshape(-1, self._size, self._size)
        drift = -1j * sum(values_at(f, at).real * matrix for matrix, f in self._hamiltonian)
        slope = np.zeros_like(rho)
        for formula, terms in self._decays:
            rate = values_at(formula, at).real
            jump = sum((values_at(g, at) * matrix for matrix, g in terms), np.zeros_like(rho[0]))
            drift = drift - rate / 2 * jump.conj().T @ jump
            slope += rate * jump @ rho @ jump.conj().T
        return (slope + drift @ rho + rho @ np.conj(drift).T).ravel()


_flow = lru_cache(maxsize=2)(_Flow)
