"""Runs tasks in local workers, on a Dask cluster or in this process, until told to stop."""

from __future__ import annotations

import contextlib
import math
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Literal, Protocol, TypeAlias, TypeVar, cast, runtime_checkable

import attrs

from ies.errors import IESError, InputError, SolverError
from ies.solvers.execution import child
from ies.solvers.execution.pool import POLL_S, WorkerCrash, Workers

_Result = TypeVar("_Result")


class _Future(Protocol):
    def done(self) -> bool: ...
    def result(self) -> object: ...
    def cancel(self) -> object: ...


@runtime_checkable
class DaskClient(Protocol):
    """The part of `dask.distributed.Client` that is used, so that Dask stays optional."""

    def submit(self, func: Callable[[], object], /, *, pure: bool) -> _Future: ...


Pool: TypeAlias = int | Workers | DaskClient | None
"""Where a solve runs: a number of new processes (0 for none), a shared pool, or a Dask cluster."""


class Stopped(Exception):
    def __init__(self, reason: Literal["time_limit", "interrupted"]) -> None:
        self.reason = reason


@attrs.define(eq=False)
class Runner:
    pool: Workers | DaskClient | None
    deadline: float = math.inf
    cancel: threading.Event | None = None
    on_tick: Callable[[], None] = lambda: None
    _deferred: list[tuple[Callable[[], object], Callable[[object], None]]] = attrs.field(
        factory=list, init=False
    )

    @property
    def time_left_s(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    @property
    def may_stop(self) -> bool:
        return self.deadline < math.inf or self.cancel is not None

    def check(self) -> None:
        self.on_tick()
        if self.cancel is not None and self.cancel.is_set():
            raise Stopped("interrupted")
        if not self.time_left_s:
            raise Stopped("time_limit")

    def one(self, task: Callable[[], _Result], on_news: Callable[[object], None] | None = None) -> _Result:
        return self.all([task], on_news)[0]

    def all(
        self, tasks: Sequence[Callable[[], _Result]], on_news: Callable[[object], None] | None = None
    ) -> list[_Result]:
        """Results in the order of the tasks, so that nothing depends on which finished first."""
        self.check()
        deferred, self._deferred = self._deferred, []
        results: dict[int, object] = {}
        done = 0
        with contextlib.closing(self.each([*(task for task, _ in deferred), *tasks], on_news)) as finished:
            for position, result in finished:
                results[position] = result
                while done < len(deferred) and done in results:
                    deferred[done][1](results.pop(done))
                    done += 1
        return [cast(_Result, results[position]) for position in sorted(results)]

    def each(
        self, tasks: Sequence[Callable[[], _Result]], on_news: Callable[[object], None] | None = None
    ) -> Generator[tuple[int, _Result], None, None]:
        """Each task's position and result as it ends, so that a stop or a crash loses no finished one."""

        def watch(news: object) -> None:
            if news is not None and on_news:
                on_news(news)
            self.check()

        if self.pool is None:
            yield from enumerate(_here(task, watch) for task in tasks)
        elif isinstance(self.pool, Workers):
            yield from self.pool._run(tasks, watch)
        else:
            yield from _on_dask(self.pool, tasks, watch)

    def defer(self, task: Callable[[], _Result], then: Callable[[_Result], None]) -> None:
        """Runs a task beside the next ones, where by itself it would leave workers idle."""
        self._deferred.append((task, cast(Callable[[object], None], then)))

    def drop_deferred(self) -> None:
        self._deferred.clear()

    def catch_up(self) -> None:
        if self._deferred:
            self.all([])


def _here(task: Callable[[], _Result], watch: Callable[[object], None]) -> _Result:
    watch(None)
    token = child.listener.set(watch)
    try:
        return task()
    finally:
        child.listener.reset(token)


def _on_dask(
    client: DaskClient, tasks: Sequence[Callable[[], _Result]], watch: Callable[[object], None]
) -> Generator[tuple[int, _Result], None, None]:
    futures = [client.submit(task, pure=False) for task in tasks]
    try:
        for position, future in enumerate(futures):
            while not future.done():
                watch(None)
                time.sleep(POLL_S / 10)
            try:
                result = future.result()
            except IESError:
                raise
            except Exception as error:
                if type(error).__name__ == "KilledWorker":  # by name, so that Dask stays optional
                    raise WorkerCrash(
                        "the solver crashed on every Dask worker that tried one task"
                    ) from error
                raise SolverError(f"a task failed on the Dask cluster: {error!r}") from error
            yield position, cast(_Result, result)
    finally:
        for future in futures:
            if not future.done():
                future.cancel()


@contextlib.contextmanager
def open_pool(workers: Pool, wanted: int) -> Iterator[Workers | DaskClient | None]:
    """Starts `wanted` processes at once, so that they load while the model compiles."""
    if workers is not None and not isinstance(workers, int | Workers | DaskClient):
        raise InputError(f"workers must be a number, an ies.Workers or a Dask client, got {workers!r}")
    with contextlib.ExitStack() as stack:
        pool: Workers | DaskClient | None = None
        if isinstance(workers, Workers | DaskClient):
            pool = workers
        elif workers != 0:
            pool = stack.enter_context(Workers(workers))
        if isinstance(pool, Workers):
            pool._warm_up(wanted)
        yield pool
