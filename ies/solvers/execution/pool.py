"""Worker processes. Solvers run in them, so a crash or a cancel costs a process and not the user's kernel.

They are plain subprocesses, not `multiprocessing`, which re-imports a script that has no main guard.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import sys
import tempfile
import threading
from collections import Counter, deque
from collections.abc import Callable, Generator, Sequence
from typing import Self, TypeAlias, TypeVar, cast

from ies.errors import InputError, SolverError
from ies.solvers.execution import process_tree

_Result = TypeVar("_Result")
_Message: TypeAlias = tuple["_Process", str, object]

POLL_S = 0.05
_TRIES = 3
_MOST_BY_DEFAULT = 8


class WorkerCrash(SolverError):
    """A task took its worker down on every try."""


class _Process:
    def __init__(self, inbox: queue.SimpleQueue[_Message]) -> None:
        one_thread = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        self.log = tempfile.TemporaryFile()  # noqa: SIM115 - closed in `end`
        search_path = os.pathsep.join(map(os.path.abspath, sys.path))
        self.process = process_tree.start(
            [sys.executable, "-P", "-m", "ies.solvers.execution.child"],
            {**os.environ, **one_thread, "PYTHONPATH": search_path},
            self.log,
        )
        self.outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self.threads = [
            threading.Thread(target=self._write, daemon=True),
            threading.Thread(target=self._read, args=(inbox,), daemon=True),
        ]
        for thread in self.threads:
            thread.start()

    def _write(self) -> None:
        assert self.process.stdin
        with contextlib.suppress(OSError), self.process.stdin as pipe:
            while (task := self.outbox.get()) is not None:
                pickle.dump(task, pipe)
                pipe.flush()

    def _read(self, inbox: queue.SimpleQueue[_Message]) -> None:
        assert self.process.stdout
        with contextlib.suppress(Exception), self.process.stdout as pipe:
            while True:
                kind, content = pickle.load(pipe)
                inbox.put((self, kind, content))
        inbox.put((self, "died", None))

    def end(self) -> str:
        """Ends the process with any solver it started, and returns its exit status and last words."""
        process_tree.end(self.process.pid)
        self.process.kill()
        self.outbox.put(None)
        status = self.process.wait()
        for thread in self.threads:
            thread.join()
        with self.log:
            self.log.seek(0)
            last_words = self.log.read()[-300:].decode(errors="replace").strip()
        return f"exit status {status}" + (f": {last_words}" if last_words else "")


class Workers:
    """Processes to share between solves, which saves their start-up. They end with the `with` block.

    Args:
        count: how many; by default the number of cores, up to eight.
    """

    def __init__(self, count: int | None = None) -> None:
        if count is not None and (isinstance(count, bool) or not isinstance(count, int) or count < 1):
            raise InputError(f"Workers: count must be a whole number of at least 1, got {count!r}")
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self.count = count or min(cores or 1, _MOST_BY_DEFAULT)
        self._inbox: queue.SimpleQueue[_Message] = queue.SimpleQueue()
        self._idle: list[_Process] = []
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().end()

    def _warm_up(self, wanted: int) -> None:
        with self._lock:
            self._idle += [_Process(self._inbox) for _ in range(min(wanted, self.count) - len(self._idle))]

    def _run(
        self, tasks: Sequence[Callable[[], _Result]], watch: Callable[[object], None]
    ) -> Generator[_Result, None, None]:
        """Results in order. `watch` is called often, with any news, and may raise to stop."""
        import cloudpickle

        waiting, crashes = deque(range(len(tasks))), Counter[int]()
        busy: dict[_Process, int] = {}
        results: dict[int, _Result] = {}
        delivered = 0
        with self._lock:
            try:
                while waiting or busy:
                    while waiting and len(busy) < self.count:
                        process = self._idle.pop(0) if self._idle else _Process(self._inbox)
                        busy[process] = waiting.popleft()
                        process.outbox.put(cloudpickle.dumps(tasks[busy[process]]))
                    try:
                        process, kind, content = self._inbox.get(timeout=POLL_S)
                    except queue.Empty:
                        kind = "nothing"
                    if kind == "died" and process in self._idle:
                        self._idle.remove(process)
                        process.end()
                    if kind == "nothing" or process not in busy:
                        watch(None)
                    elif kind == "news":
                        watch(content)
                    elif kind == "died":
                        position = busy.pop(process)
                        cause = process.end()
                        crashes[position] += 1
                        if crashes[position] == _TRIES:
                            raise WorkerCrash(f"the solver crashed {_TRIES} times on one task ({cause})")
                        waiting.appendleft(position)
                    else:
                        self._idle.append(process)
                        position = busy.pop(process)
                        results[position] = cast(_Result, _unwrapped(kind, content))
                        while delivered in results:
                            yield results.pop(delivered)
                            delivered += 1
                        if waiting:
                            watch(None)
            finally:
                for process in busy:
                    process.end()


def _unwrapped(kind: str, content: object) -> object:
    if isinstance(content, Exception):
        raise content
    if kind == "failure":
        error = SolverError(f"the solver failed: {str(content).strip().splitlines()[-1]}")
        error.add_note(str(content))
        raise error
    return content
