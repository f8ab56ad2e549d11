"""A question about an open system: its dynamics, its start, what to measure and when."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any

from lindir.errors import InputError
from lindir.estimation.spectrum import NEEDS_DELAYS, has_spectrum
from lindir.ir import Case, Evolve, Moment, Node, Observable, Program, support
from lindir.model import checks
from lindir.model.correlations import Correlation, correlated
from lindir.model.encoded import EncodedSystem, encode_system
from lindir.model.encoding import Encoding
from lindir.model.equation import Equation, Evolution
from lindir.model.moments import Reduced
from lindir.model.varying import Constant
from lindir.operators import IDENTITY, PauliSum

from . import arguments
from .arguments import Observed, Sites
from .coercion import listed
from .measured import observables_on_qubits


@dataclass(frozen=True, init=False, repr=False)
class Problem:
    """dρ/dt = −i[H, ρ] + Σₖ (LₖρLₖ† − ½{Lₖ†Lₖ, ρ}), from `initial`, measured at `times`.

    - `hamiltonian`: anything that `as_operator` takes, or QuTiP's list [H₀, [H₁, f], …]; or a
      whole model, as Qiskit's `PauliLindbladMap` and struqture's open systems are; or an IR
      expression, which then stands for the whole evolution and is kept as `expression`.
    - `jumps`: operators with the root of their rate included, or `Jump`s, which state the rate.
      Those that are zero are left out.
    - `initial`: a label such as "0" or "01+", amplitudes, a density matrix or a circuit; or a dict
      from sites to their own states, with the other sites in level 0. The default is |0…0⟩.
    - `observables`: one, a list, or a dict by name. They need not be Hermitian.
    - `times`: one or several, in any order.
    - `qubits`: the number of sites. By default it is that of the matrices, labels and circuits
      given, which must agree, or else the least that holds every operator.
    - `dims`: the dimension of each site, for bare matrices and amplitudes that are not of qubits.
    - `encoding`: "binary", "gray" or "one-hot"; "compact" chooses among the first two.
    - `signed`: allows every jump a negative rate.
    - `correlation`: makes the results two-time correlations, and `times` their delays.
    - `frequencies`: where to give the spectrum of each correlation.
    - `method`: the method to compile with, unless the caller names another.

    The attributes describe the problem on qubits, and `encoding` relates those to the sites.
    `hamiltonian` and `jumps` hold the part that is constant and has no negative rate.
    """

    qubits: int
    hamiltonian: PauliSum
    jumps: tuple[PauliSum, ...]
    initial: Node
    times: tuple[float, ...]
    expression: Node | None
    method: str | None
    correlation: Correlation | None
    frequencies: tuple[float, ...]
    _system: EncodedSystem
    _observables: tuple[tuple[str, Observable], ...]
    _reduced: tuple[tuple[str, Reduced], ...]
    _prepared: dict[frozenset[float], tuple[Evolution, tuple[str, ...]]] = field(compare=False)

    def __init__(
        self,
        hamiltonian: Any = None,
        jumps: Any = (),
        initial: Any = None,
        observables: Any = (),
        times: Any = (),
        *,
        qubits: int | None = None,
        dims: Sequence[int] | None = None,
        encoding: str = "auto",
        signed: bool = False,
        correlation: Correlation | None = None,
        frequencies: Any = (),
        method: str | None = None,
    ) -> None:
        sites = Sites(qubits, dims)
        expression = hamiltonian if isinstance(hamiltonian, Node) else None
        if expression is None:
            equation = arguments.read_equation(hamiltonian, jumps, signed, sites)
        elif listed(jumps) or correlation or dims:
            raise InputError(
                "an IR expression stands for the whole evolution on qubits, so it cannot have "
                "jumps, dims or a correlation",
                "Put jumps in an Evolve node inside the expression.",
            )
        else:
            equation = Equation(PauliSum())
            sites.note("the expression", support(expression).bit_length())
        observed = arguments.read_observables(observables, sites)
        kicks = _kicks(correlation, sites)
        start, parts = arguments.read_start(initial, sites)
        all_dims = sites.settle()
        if expression is not None and set(all_dims) != {2}:
            raise InputError("an IR expression acts on qubits, so every site must have two levels")
        if encoding in (None, "auto"):  # tomography takes every state of its qubits for a level
            is_read = any(isinstance(each, Reduced) for each in observed.values())
            encoding = "compact" if is_read else "auto"
        system = encode_system(equation, kicks, start, parts, all_dims, encoding)
        if correlation is not None:
            left, right = map(system.encoding.encode, kicks)
            correlation = Correlation(left, right.dag(), checks.time(correlation.at))
        vars(self).update(
            qubits=system.encoding.qubits,
            hamiltonian=system.constant_hamiltonian,
            jumps=system.on_qubits.jumps,
            initial=system.initial,
            times=_times(times, expression),
            expression=expression,
            method=checks.method(method),
            correlation=correlation,
            frequencies=_frequencies(frequencies, correlation),
            _system=system,
            _prepared={},
        )
        vars(self).update(self._encoded(observed))
        if self.times:
            self._evolution()  # finds the faults of schedules now

    @property
    def encoding(self) -> Encoding:
        """The qubits and code words of each site."""
        return self._system.encoding

    @property
    def observables(self) -> Mapping[str, Observable]:
        """What circuits measure, by name, in the order given. A state counts as its elements."""
        return MappingProxyType(dict(self._observables))

    @property
    def reduced(self) -> Mapping[str, Reduced]:
        """The observables that are worked out from a subsystem's state, by name."""
        return MappingProxyType(dict(self._reduced))

    def with_times(self, times: Any) -> Problem:
        """The same problem at other times."""
        return self._with(times=_times(times, self.expression))

    def with_observables(self, observables: Any) -> Problem:
        """The same problem, on the same qubits, with other observables on its sites."""
        sites = Sites(None, self.encoding.dims)
        observed = arguments.read_observables(observables, sites)
        sites.settle()
        return self._with(**self._encoded(observed))

    def program(self) -> Program:
        """The problem in the IR: one case for each entry of `times`, in order."""
        if not self.times:
            raise InputError(
                "the problem has no time to evolve for",
                "Add a line such as `time 1` to the model, or pass --time (in Python, times=).",
            )
        evolve, remarks = self._evolution()
        if self.frequencies and not has_spectrum(self.times):
            remarks += (f"{NEEDS_DELAYS}, so there is none",)
        cases = tuple(Case.of(self._root(evolve, time), time) for time in self.times)
        return Program(
            self.qubits, cases, dict(self.observables), self.initial, self.method, remarks
        )

    def _root(self, evolve: Evolution, time: float) -> Node:
        if isinstance(self.expression, Evolve):
            return replace(self.expression, time=time)
        if kick := self.correlation:
            return correlated(evolve, kick.left, kick.right, kick.at, time)
        return self.expression or evolve(0.0, time)

    def _evolution(self) -> tuple[Evolution, tuple[str, ...]]:
        at = self.correlation.at if self.correlation else 0.0
        times = frozenset([at, *(at + time for time in self.times)])
        for known, prepared in self._prepared.items():
            if times <= known and max(times) == max(known):
                return prepared
        self._prepared.clear()
        self._prepared[times] = self._system.evolution(sorted(times))
        return self._prepared[times]

    def _encoded(self, observed: Mapping[str, Observed]) -> dict[str, Any]:
        """The values of the fields that hold the observables."""
        for name, each in observed.items():
            if isinstance(each, Moment | Reduced) and self.correlation:
                raise InputError(f"in a correlation an observable is an operator, unlike {name!r}")
        measured = observables_on_qubits(observed, self.encoding)
        reduced = [(name, each) for name, each in observed.items() if isinstance(each, Reduced)]
        return {"_observables": tuple(measured.items()), "_reduced": tuple(reduced)}

    def _with(self, **changes: Any) -> Problem:
        other = copy.copy(self)
        vars(other).update(changes, _prepared=dict(self._prepared))
        return other

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_prepared": {}}

    def __repr__(self) -> str:
        dynamics = self.expression or f"{len(self.hamiltonian)} terms, {len(self.jumps)} jumps"
        return (
            f"<Problem on {self.qubits} qubits: {dynamics}, "
            f"{len(self._observables)} observables, {len(self.times)} times>"
        )


def _kicks(correlation: Correlation | None, sites: Sites) -> list[Constant]:
    """What multiplies the kets and what multiplies the bras: `left`, and the adjoint of `right`."""
    if correlation is None:
        return []
    if not isinstance(correlation, Correlation):
        raise InputError(f"correlation must be a Correlation, not a {type(correlation).__name__}")
    left, right = (
        IDENTITY if value is None else arguments.read_constant(value, "the correlation", sites)
        for value in (correlation.left, correlation.right)
    )
    return [left, right.dag()]


def _times(given: Any, expression: Node | None) -> tuple[float, ...]:
    times = tuple(map(checks.time, arguments.read_numbers(given)))
    if expression is None:
        return times
    if isinstance(expression, Evolve):
        return times or (expression.time,)
    if times:
        raise InputError(
            "an IR expression holds its own times, so it cannot be taken at another",
            "Leave the time out, and set it in the expression's Evolve nodes.",
        )
    return (0.0,)


def _frequencies(given: Any, correlation: Correlation | None) -> tuple[float, ...]:
    frequencies = tuple(checks.real(w, "a frequency") for w in arguments.read_numbers(given))
    if frequencies and correlation is None:
        raise InputError(
            "a spectrum needs a correlation",
            "Add a line such as `correlate destroy[0] * rho at 10` (in Python, correlation=).",
        )
    return frequencies
