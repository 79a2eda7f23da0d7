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
from collections.abc import Callable, Collection, Generator, Sequence
from typing import Self, TypeAlias, TypeVar, cast

from ies.errors import InputError, SolverError
from ies.solvers.execution import process_tree

_Result = TypeVar("_Result")
_Message: TypeAlias = tuple["_Process", str, object]
_Inbox: TypeAlias = queue.SimpleQueue[_Message]

POLL_S = 0.05
_TRIES = 3
_MOST_BY_DEFAULT = 8


class WorkerCrash(SolverError):
    """A task took its worker down on every try."""


class _Process:
    """It sends its messages to the `inbox` of the run that has borrowed it."""

    def __init__(self) -> None:
        self.inbox: _Inbox = queue.SimpleQueue()
        self.is_dead = self.is_retired = False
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
            threading.Thread(target=self._read, daemon=True),
        ]
        for thread in self.threads:
            thread.start()

    def _write(self) -> None:
        assert self.process.stdin
        with contextlib.suppress(OSError), self.process.stdin as pipe:
            while (task := self.outbox.get()) is not None:
                pickle.dump(task, pipe)
                pipe.flush()

    def _read(self) -> None:
        assert self.process.stdout
        with contextlib.suppress(Exception), self.process.stdout as pipe:
            while True:
                kind, content = pickle.load(pipe)
                self.inbox.put((self, kind, content))
        self.is_dead = True
        self.inbox.put((self, "died", None))

    def lend_to(self, inbox: _Inbox) -> None:
        self.inbox = inbox
        inbox.put((self, "lent", None))
        if self.is_dead:  # the news may have gone to the last borrower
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

    Solves in several threads take turns task by task, and each keeps its own time limit and `cancel`.

    Args:
        count: how many; by default the number of cores, up to eight.
    """

    def __init__(self, count: int | None = None) -> None:
        if count is not None and (isinstance(count, bool) or not isinstance(count, int) or count < 1):
            raise InputError(f"Workers: count must be a whole number of at least 1, got {count!r}")
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self.count = count or min(cores or 1, _MOST_BY_DEFAULT)
        self._idle: list[_Process] = []
        self._lent: set[_Process] = set()
        self._asking: deque[_Inbox] = deque()
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            for process in self._lent:
                process.is_retired = True
            while self._idle:
                self._idle.pop().end()

    def _warm_up(self, wanted: int) -> None:
        with self._lock:
            missing = min(wanted, self.count) - len(self._idle) - len(self._lent)
            self._idle += [_Process() for _ in range(missing)]

    def _ask(self, inbox: _Inbox) -> None:
        """For one process, which arrives as a message. Runs are served in the order in which they ask."""
        with self._lock:
            self._asking.append(inbox)
            self._lend()

    def _take_back(self, process: _Process, *, is_sound: bool) -> None:
        with self._lock:
            self._lent.discard(process)
            if is_sound and process.is_retired:
                process.end()
            elif is_sound:
                self._idle.append(process)
            self._lend()

    def _lend(self) -> None:
        while self._asking and len(self._lent) < self.count:
            process = self._idle.pop(0) if self._idle else None
            if process and process.is_dead:
                process.end()
                continue
            process = process or _Process()
            self._lent.add(process)
            process.lend_to(self._asking.popleft())

    def _run(
        self, tasks: Sequence[Callable[[], _Result]], watch: Callable[[object], None]
    ) -> Generator[tuple[int, _Result], None, None]:
        """Each task's position and result, as it ends. `watch` hears any news, and may raise to stop."""
        import cloudpickle

        waiting, crashes = deque(range(len(tasks))), Counter[int]()
        busy: dict[_Process, int] = {}
        inbox: _Inbox = queue.SimpleQueue()
        has_asked = False
        try:
            while waiting or busy:
                if waiting and not has_asked:
                    has_asked = True
                    self._ask(inbox)
                try:
                    process, kind, content = inbox.get(timeout=POLL_S)
                except queue.Empty:
                    watch(None)
                    continue
                if kind == "lent":
                    has_asked, busy[process] = False, waiting.popleft()
                    process.outbox.put(cloudpickle.dumps(tasks[busy[process]]))
                elif process not in busy:
                    continue
                elif kind == "news":
                    watch(content)
                elif kind == "died":
                    position, cause = busy.pop(process), process.end()
                    self._take_back(process, is_sound=False)
                    crashes[position] += 1
                    if crashes[position] == _TRIES:
                        raise WorkerCrash(f"the solver crashed {_TRIES} times on one task ({cause})")
                    waiting.appendleft(position)
                else:
                    position = busy.pop(process)
                    self._take_back(process, is_sound=True)
                    yield position, cast(_Result, _unwrapped(kind, content))
                    if waiting:
                        watch(None)
        finally:
            self._leave(inbox, busy)

    def _leave(self, inbox: _Inbox, busy: Collection[_Process]) -> None:
        """Ends the processes that still work for a run, and takes back any that it has yet to use."""
        with self._lock:
            if inbox in self._asking:
                self._asking.remove(inbox)
            borrowed = [each for each in self._lent if each.inbox is inbox]
        for process in borrowed:
            if process in busy:
                process.end()
            self._take_back(process, is_sound=process not in busy)


def _unwrapped(kind: str, content: object) -> object:
    if isinstance(content, Exception):
        raise content
    if kind == "failure":
        error = SolverError(f"the solver failed: {str(content).strip().splitlines()[-1]}")
        error.add_note(str(content))
        raise error
    return content
