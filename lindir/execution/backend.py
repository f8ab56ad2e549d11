"""What a backend is. `docs/backends.md` shows how to write one.

A backend is a frozen dataclass whose fields are the options that it takes, named as on the
command line: `device`, `format`, `noise`, `max_cost`, `project`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from lindir.circuit import Circuit, Counts, GateSet
from lindir.errors import InputError
from lindir.sampling import Ensemble

from .shots import Outcome, Registers, Shots

if TYPE_CHECKING:
    from .store import Store


class Spread(NamedTuple):
    """With K circuits of S shots in each basis, the variance is (between + within/S)/K."""

    between: float
    within: float
    planned: float
    """The variance at the planned size."""


@dataclass(frozen=True)
class Demand:
    """What the circuits of one time ask of a machine."""

    qubits: int
    system: int
    """The qubits that are not ancillas."""
    outputs: int
    counts: Counts
    """The mean over the circuits, with the final measurements."""
    bases: int
    circuits: int
    """Over all bases."""
    shots: int
    spread: Callable[[], Spread | None] = lambda: None
    """Measures the spread with a short pilot on `sim`, if that is quick and the user asked."""


@dataclass(frozen=True)
class Emitted:
    """A file, the registers that a shot of it fills, and further files by their suffixes."""

    data: bytes
    registers: Registers
    companions: Mapping[str, bytes] = field(default_factory=dict)


@dataclass(frozen=True)
class Job:
    """Shots to take of one file. The same job must always give the same outcomes on a simulator."""

    file: str
    data: bytes
    registers: Registers
    qubits: int
    shots: int
    seed: int
    first_shot: int = 0


@dataclass(frozen=True)
class Backend:
    """A target. Subclass `Simulator`, `CircuitBackend` or `ProgramBackend`."""

    gates: ClassVar[GateSet] = GateSet()
    default_samples: ClassVar[int] = 20_000

    @property
    def name(self) -> str:
        """The class's name in lower case. Register the backend under it."""
        return type(self).__name__.lower()

    def admit(self, demand: Demand) -> None:
        """Raise an `InputError` if the machine cannot hold such circuits."""

    def appraise(self, demand: Demand) -> Mapping[str, Any]:
        """Further fields for a plan, such as the price."""
        return {}


@dataclass(frozen=True)
class Simulator(Backend, ABC):
    """Draws and runs circuits in memory, and writes nothing. It should release the GIL."""

    @abstractmethod
    def sample(self, ensemble: Ensemble, draws: range, shots: int) -> Shots:
        """So many shots of each of these draws."""


@dataclass(frozen=True)
class FileBackend(Backend, ABC):
    """Writes files into a bundle, and runs them."""

    job_shots: ClassVar[int | None] = None
    """The most shots of one file to take before storing them."""

    @property
    @abstractmethod
    def suffix(self) -> str:
        """How the files' names end, with the dot."""

    @property
    def machine(self) -> str:
        """What takes the shots. Those of different machines are never mixed in one bundle."""
        return self.name

    @property
    def is_remote(self) -> bool:
        """Whether `submit` takes the place of `execute`."""
        return False

    @property
    def is_portable(self) -> bool:
        """Whether it can be sent to other processes."""
        return True

    def execute(self, job: Job) -> Sequence[Outcome]:
        """Run a file here."""
        raise InputError(
            f"the target {self.name} only writes files",
            "Run them elsewhere, and give their counts to `lindir estimate --counts`.",
        )

    def submit(self, store: Store) -> None:
        """Have a service run `store.jobs()`, and `store.add` the outcomes as they arrive."""
        raise NotImplementedError


@dataclass(frozen=True)
class CircuitBackend(FileBackend):
    """One file for each drawn circuit."""

    default_samples: ClassVar[int] = 100

    @abstractmethod
    def emit(self, circuit: Circuit) -> Emitted:
        """The circuit's file. Cache what a block compiles to: few distinct ones recur."""

    def file_size(self, counts: Counts) -> float:
        """About how many bytes a circuit takes."""
        return 1000 + 100 * (counts.two_qubit + counts.one_qubit + counts.resets)


@dataclass(frozen=True)
class ProgramBackend(FileBackend):
    """One file for a whole ensemble, which draws a circuit of its own in every shot.

    The sign of a draw's weight goes into a `sign` bit, and a factor i into an `imag` bit.
    """

    @abstractmethod
    def emit(self, ensemble: Ensemble) -> Emitted:
        """The ensemble's file."""
