"""What the solvers return: QuTiP's attributes, and error bars beside them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lindir.errors import InputError, require
from lindir.estimation import Results
from lindir.estimation.tomography import StateEstimate
from lindir.model import checks

from .running import StateForm

_RESAMPLES = 32
"""So many give a standard error to about an eighth of itself."""
_NO_TRAJECTORIES = "a shot ends the run, so a quantum machine gives no trajectory over time"
_NO_RECORD = "the circuits keep no record of when a jump happened"
_JUMP_RATE = "the mean rate of the jump L, which is the expectation value of L†L"
_UNAVAILABLE = {
    "runs_expect": (_NO_TRAJECTORIES, "the mean over trajectories, in expect"),
    "runs_e_data": (_NO_TRAJECTORIES, "the mean over trajectories, in e_data"),
    "runs_states": (_NO_TRAJECTORIES, "the mean state, in states"),
    "runs_final_states": (_NO_TRAJECTORIES, "the mean state, in final_state"),
    "runs_weights": (_NO_TRAJECTORIES, "the weighted mean, in expect"),
    "runs_trace": (_NO_TRAJECTORIES, "the weighted mean, in expect"),
    "trajectories": (_NO_TRAJECTORIES, "their mean, in expect and states"),
    "num_trajectories": (_NO_TRAJECTORIES, "the number of samples, in each row of results"),
    "seeds": (_NO_TRAJECTORIES, "the seed of the whole run, in results.seed"),
    "std_expect": (_NO_TRAJECTORIES, "the standard error of the mean, in stderr"),
    "std_e_data": (_NO_TRAJECTORIES, "the standard error of the mean, in stderr"),
    "col_times": (_NO_RECORD, _JUMP_RATE),
    "col_which": (_NO_RECORD, _JUMP_RATE),
    "collapse": (_NO_RECORD, _JUMP_RATE),
    "photocurrent": (_NO_RECORD, _JUMP_RATE),
    "runs_photocurrent": (_NO_RECORD, _JUMP_RATE),
}


class UnavailableError(InputError, AttributeError):
    """An attribute of QuTiP's results that no quantum machine can give."""


@dataclass(frozen=True, repr=False)
class MesolveResult:
    """QuTiP's result, with error bars. Each array and list runs over `times`."""

    times: list[float]
    expect: list[NDArray[Any]]
    """For each entry of `e_ops`, its values."""
    stderr: Sequence[NDArray[Any]]
    """Their standard errors. The imaginary part is the error of the imaginary part."""
    e_data: dict[Hashable, NDArray[Any]]
    results: Results
    """The full results, with intervals and biases. Their times count from `tlist[0]`."""
    states: list[Any] = field(default_factory=list)
    """The state nearest to what tomography measured, if states were asked for."""
    final_state: Any = None
    tomography: list[StateEstimate] = field(default_factory=list)
    """Each measured state at trace 1, with the errors of its elements and of the whole."""
    solver: str = "mesolve"
    e_ops: dict[Hashable, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    stats: dict[str, Any] = field(default_factory=dict)

    @property
    def average_expect(self) -> list[NDArray[Any]]:
        """The name that `mcsolve` gives to `expect`."""
        return self.expect

    @property
    def average_e_data(self) -> dict[Hashable, NDArray[Any]]:
        """The name that `mcsolve` gives to `e_data`."""
        return self.e_data

    @property
    def average_states(self) -> list[Any]:
        """The name that `mcsolve` gives to `states`."""
        return self.states

    @property
    def average_final_state(self) -> Any:
        """The name that `mcsolve` gives to `final_state`."""
        return self.final_state

    def plot_expect(self, **options: Any) -> Any:
        """Plot `expect` with QuTiP's method of this name, and return its figure and axes."""
        return require("qutip.solver.result", "qutip").Result.plot_expect(self, **options)

    def __getattr__(self, name: str) -> Any:
        if name not in _UNAVAILABLE:
            raise AttributeError(f"the result has no attribute {name!r}")
        reason, nearest = _UNAVAILABLE[name]
        raise UnavailableError(f"there is no {name}: {reason}", f"The nearest thing is {nearest}.")

    def __repr__(self) -> str:
        return repr(self.results)

    def _repr_html_(self) -> str:
        return self.results._repr_html_()


class StandardErrors(Sequence[NDArray[Any]]):
    """The standard errors of `e_ops` when some of its entries are functions of the state.

    A function's errors come from calling it again on resampled states. That waits until they are
    asked for, because scripts often pass functions that have side effects.
    """

    def __init__(
        self, entries: list[Any], times: list[float], states: list[StateEstimate], form: StateForm
    ) -> None:
        self._entries = entries  # each is an array of errors, or a function that has none yet
        self._times, self._states, self._form = times, states, form

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[position] for position in range(len(self))[index]]
        if callable(self._entries[index]):
            self._entries[index] = self._errors_of(self._entries[index])
        return self._entries[index]

    def _errors_of(self, function: Callable[[float, Any], Any]) -> NDArray[Any]:
        """The root-mean-square change of the function, which includes the bias that noise gives."""
        random, errors = np.random.default_rng(0), []
        for time, state in zip(self._times, self._states, strict=True):
            matrices = [state.matrix, *(state.resampled(random) for _ in range(_RESAMPLES))]
            values = [function(time, self._form.of(matrix)) for matrix in matrices]
            if not all(map(checks.is_number, values)):
                raise InputError("only a function that returns a number has a standard error")
            changes = np.array(values[1:], complex) - values[0]
            real, imag = (np.sqrt(np.mean(part**2)) for part in (changes.real, changes.imag))
            errors.append(complex(real, imag) if np.iscomplexobj(values) else real)
        return np.array(errors)
