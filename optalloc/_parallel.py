"""Runs numbered batches on threads, an executor or a Dask cluster, and hands them back in order."""

from __future__ import annotations

import pickle
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any, Self, TypeVar

import numpy as np

from optalloc._inputs import count
from optalloc._numerics import cores

T = TypeVar("T")


def as_seed(rng: Any) -> int:
    """Return the one number from which every batch's generator is derived."""
    try:
        return int.from_bytes(np.random.default_rng(rng).bytes(16), "little")
    except (TypeError, ValueError):
        raise ValueError(
            f"rng must be a whole number of at least 0, a numpy Generator or None, not {rng!r}"
        ) from None


def _run_batch(job: Callable[[int], T], index: int) -> T:
    return job(index)


def _sent_once(client: Any, job: Callable[[int], Any]) -> Any:
    """Return a Dask future of `job`, so that the design need not travel with every batch.

    It is a task and not scattered data: that would need a live worker, and be lost with it.
    """
    from distributed.protocol.pickle import dumps

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # its advice is to scatter
        return client.submit(pickle.loads, dumps(job), pure=False)


class Engine:
    """A context in which to simulate. Leaving it, for any reason, cancels what has not started.

    The default is threads: NumPy releases the interpreter's lock, and unlike processes they need
    neither a `__main__` guard nor curves that can be pickled.
    """

    def __init__(self, executor: Any, workers: int | None, progress: bool | None) -> None:
        if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
            raise ValueError(
                "executor must be a concurrent.futures.Executor or a dask.distributed.Client, "
                f"not {executor!r}"
            )
        if progress not in (None, True, False):
            raise ValueError(f"progress must be True, False or None, not {progress!r}")
        self._executor: Any = executor
        self._progress = progress
        self._dask = hasattr(executor, "scatter")
        self._stated = None if workers is None else count(workers, "workers")
        self._pending: deque[Any] = deque()
        self._bar: Any = None

    def _workers(self) -> int:
        if self._stated is None and (nthreads := getattr(self._executor, "nthreads", None)):
            return max(sum(nthreads().values()), 1)
        return self._stated or getattr(self._executor, "_max_workers", None) or cores()

    def __enter__(self) -> Self:
        self._stack = ExitStack()
        if self._executor is None:
            pool = ThreadPoolExecutor(self._workers(), thread_name_prefix="optalloc")
            self._executor = self._stack.enter_context(pool)
        terminal = sys.stderr is not None and sys.stderr.isatty()
        if terminal if self._progress is None else self._progress:
            from tqdm import tqdm

            self._bar = self._stack.enter_context(tqdm(unit=" batches", leave=False))
        return self

    def __exit__(self, *error: object) -> None:
        with self._stack:
            while self._pending:
                self._pending.pop().cancel()

    def run(self, job: Callable[[int], T], batches: int, title: str) -> Iterator[T]:
        """Yield job(0), job(1), … Only a few results per worker exist at any time."""
        if self._bar is not None:
            self._bar.total = self._bar.n + batches  # one bar serves all the runs of a search
            self._bar.set_description(title)
        shared, options = job, {}
        if self._dask:
            shared, options = _sent_once(self._executor, job), {"pure": False}
        submitted, ahead = 0, 1
        for done in range(batches):
            if done % ahead == 0:  # a cluster may have grown or shrunk
                ahead = 2 * self._workers()
            while submitted < min(done + ahead, batches):
                self._pending.append(
                    self._executor.submit(_run_batch, shared, submitted, **options)
                )
                submitted += 1
            result = self._pending[0].result()
            self._pending.popleft()
            if self._bar is not None:
                self._bar.update()
            yield result
