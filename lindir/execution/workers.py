"""Spread tasks over threads, processes or a cluster, and take their results in a fixed order."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from lindir.errors import InputError, LindirError, require

T = TypeVar("T")
Progress = Callable[[str, int, int], None]
"""Is told what is being done, how much of it is done, and how much there is."""


@dataclass(frozen=True)
class Pool:
    """Runs tasks. Only a few are pending at a time, so memory does not grow with their number."""

    executor: Executor | None = None
    width: int = 1
    shares_files: bool = True

    def results(self, tasks: Iterable[Callable[[], T]]) -> Iterator[T]:
        """The tasks' results, in the tasks' order."""
        if self.executor is None:
            yield from (task() for task in tasks)
            return
        pending: deque[Future[T]] = deque()
        try:
            for task in tasks:
                pending.append(self.executor.submit(task))
                if len(pending) > 3 * self.width:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        except BrokenExecutor as error:
            raise LindirError(f"a worker died, perhaps for lack of memory: {error}") from None
        finally:
            for future in pending:
                future.cancel()


@dataclass(frozen=True)
class Workers:
    """Who does the work: so many local workers, or a scheduler."""

    count: int | None = None
    scheduler: Any = None
    """A Dask scheduler's address, a Dask client, or any `concurrent.futures.Executor`."""

    @property
    def are_several(self) -> bool:
        """Whether more than this process was asked for."""
        return self.scheduler is not None or (self.count or 1) > 1

    @contextmanager
    def pool(self, *, threads: bool) -> Iterator[Pool]:
        """Threads take every core unless told otherwise; processes start only when asked for."""
        count = self.count or (_cores() if threads else 1)
        with ExitStack() as stack:
            if self.scheduler is not None:
                yield self._borrowed_pool(stack)
            elif count == 1:
                yield Pool()
            elif threads:
                yield Pool(stack.enter_context(ThreadPoolExecutor(count)), count)
            else:
                # Unlike the standard pool, loky neither forks nor runs the user's script again.
                from loky import ProcessPoolExecutor

                # Simulators would otherwise each start a thread for every core.
                share = {"OMP_NUM_THREADS": str(max(1, _cores() // count))}
                executor = ProcessPoolExecutor(count, timeout=20, env=share)
                yield Pool(stack.enter_context(executor), count)

    def _borrowed_pool(self, stack: ExitStack) -> Pool:
        client = self.scheduler
        if isinstance(client, Executor):
            return Pool(client, self.count or _cores(), shares_files=False)
        if isinstance(client, str):
            distributed = require("distributed", "dask")
            try:
                client = stack.enter_context(distributed.Client(client, timeout=10))
            except (OSError, ValueError) as error:
                raise InputError(f"no Dask scheduler answers at {client}: {error}") from None
        if not hasattr(client, "get_executor"):
            raise InputError("the scheduler must be an address, a Dask client or an Executor")
        width = self.count or max(sum(client.nthreads().values()), 1)
        return Pool(client.get_executor(pure=False), width, shares_files=False)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def chunks(total: int, size: float) -> Iterator[range]:
    """0 … total−1 in runs of about this size."""
    step = max(1, int(size))
    return (range(start, min(start + step, total)) for start in range(0, total, step))
