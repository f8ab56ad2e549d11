"""What a backend is. `docs/backends.md` shows how to write one.

A backend is a frozen dataclass whose fields are the options that it takes, named as on the
command line: `device`, `format`, `noise`, `max_cost`, `project`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from lindir.circuit import Circuit, Counts, GateSet
from lindir.errors import InputError
from lindir.estimation.shots import Distribution, Outcome, Registers, Shots
from lindir.noise import NoiseModel
from lindir.sampling import Ensemble, Family

from .batch import Batch
from .bundle import Bundle
from .jobs.queue import Queue
from .store import Store

EXACT_ENGINE = "density"
"""The name by which a simulator says that it will give a `distribution` in place of shots."""


class Spread(NamedTuple):
    """With K circuits of S shots in each basis, the variance is (between + within/S)/K."""

    between: float
    within: float
    planned: float
    """The variance at the planned size."""


class Forecast(NamedTuple):
    """The engine that a simulator would use for some shots, and the time that it expects."""

    engine: str
    seconds: float

    @property
    def is_exact(self) -> bool:
        """Whether the engine finds the distribution of a shot, and so draws no circuit."""
        return self.engine == EXACT_ENGINE


@dataclass(frozen=True)
class Resources:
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
    programs: int | None = None
    """The files that they are written as, where that is fewer than the circuits."""
    two_qubit_depth: float | None = None
    coins: float = 0.0
    """The measurements among `counts` that only make a random choice."""


@dataclass(frozen=True)
class Emitted:
    """A file, the registers that a shot of it fills, and further files by their suffixes."""

    data: bytes
    registers: Registers
    companions: Mapping[str, bytes] = field(default_factory=dict)


@dataclass(frozen=True)
class Backend:
    """A target. Subclass `Simulator`, `CircuitBackend` or `ProgramBackend`."""

    gates: ClassVar[GateSet] = GateSet()
    default_samples: ClassVar[int] = 20_000
    circuit_fee: ClassVar[float] = 0.0
    """What it charges for each distinct circuit, in two-qubit gates × shots."""
    capacity_in_words: ClassVar[str] = ""
    """What it holds, where the one number `max_qubits` does not say it all."""

    def __init_subclass__(cls) -> None:
        """Two hooks were released under other names. A subclass may define either name."""
        for name, former in (("check_capacity", "admit"), ("plan_details", "appraise")):
            if hook := vars(cls).get(name) or vars(cls).get(former):
                setattr(cls, name, hook)
                setattr(cls, former, hook)

    @property
    def max_qubits(self) -> int | None:
        """How many qubits the machine has, if there is a limit."""
        return None

    @property
    def device_noise(self) -> NoiseModel | None:
        """The error rates of the real machine that this target stands for, if it has any."""
        return None

    @property
    def running_noise(self) -> NoiseModel | None:
        """The errors that its shots will suffer: None on an ideal emulator, or if not known."""
        return None

    @property
    def finishing(self) -> str:
        """Passes of its own, for each scheduled circuit. They may use one more qubit."""
        return ""

    @property
    def routing(self) -> str:
        """Its couplings as the pass `route` takes them, if only some pairs of qubits have gates."""
        return ""

    @property
    def remarks(self) -> tuple[str, ...]:
        """What every plan and result on this target should say."""
        return ()

    @property
    def name(self) -> str:
        """The class's name in lower case. Register the backend under it."""
        return type(self).__name__.lower()

    def check_capacity(self, resources: Resources) -> None:
        """Raise an `InputError` if the machine cannot hold such circuits."""

    def plan_details(self, resources: Resources) -> Mapping[str, Any]:
        """Further fields for a plan, such as the price."""
        return {}

    @staticmethod
    def price_in(details: Mapping[str, Any]) -> float | None:
        """The price among the `plan_details` of a target that has one. It is their field `hqc`."""
        return details.get("hqc")

    admit = check_capacity
    appraise = plan_details


@dataclass(frozen=True)
class Simulator(Backend, ABC):
    """Draws and runs circuits in memory, and writes nothing. It should release the GIL."""

    @abstractmethod
    def sample(self, ensemble: Ensemble, draws: range, shots: int) -> Shots:
        """So many shots of each of these draws."""

    def distribution(self, ensemble: Ensemble, circuits: int, shots: int) -> Distribution | None:
        """The exact distribution of one shot, if drawing from it beats `sample` at this size.

        It is asked for only when every shot is an independent sample: with one shot of each
        circuit, or with a single circuit.
        """
        return None

    def distributions(self, family: Family) -> Distribution | None:
        """The exact distributions of a family's members, over the same outcomes.

        It is asked for first, where the `forecast` for their shared circuit is of the engine
        `density`. With None, each member is taken by itself.
        """
        return None

    def forecast(self, ensemble: Ensemble, circuits: int, shots: int) -> Forecast | None:
        """Which engine would take these shots, and about how long it would take on one core."""
        return None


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
        """Whether shots are paid for, so that a run needs a folder to keep them in."""
        return False

    @property
    def is_queued(self) -> bool:
        """Whether `submit` takes the place of `execute`."""
        return self.is_remote

    def knows_noise_of(self, bundle: Bundle) -> bool:
        """Whether `running_noise`, be it None, describes the shots that it takes of a bundle."""
        return True

    def queue(self) -> Queue | None:
        """The service that holds this target's jobs. `status` and `cancel` ask it."""
        return None

    @property
    def is_portable(self) -> bool:
        """Whether it can be sent to other processes."""
        return True

    def execute(self, job: Batch) -> Sequence[Outcome]:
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
