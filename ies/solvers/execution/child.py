"""The program that a worker process runs: tasks in on standard input, messages out on standard output."""

from __future__ import annotations

import contextvars
import os
import pickle
import queue
import threading
import traceback
from collections.abc import Callable
from typing import BinaryIO

from ies.errors import IESError
from ies.solvers.execution import process_tree

listener: contextvars.ContextVar[Callable[[object], None]] = contextvars.ContextVar("listener")


def report(news: object) -> None:
    """Passes an intermediate result of the running task to whoever waits for it, if anyone can listen."""
    listener.get(lambda _: None)(news)


def _receive(source: BinaryIO, tasks: queue.SimpleQueue[bytes]) -> None:
    try:
        while True:
            tasks.put(pickle.load(source))
    finally:  # the parent is gone, perhaps killed, and nothing here may outlive it
        process_tree.end(os.getpid())
        os._exit(0)


def _hold_highs_to_one_thread() -> None:
    """Its first run fixes the count for all later ones, also Pyomo's.

    With more threads it can hang or crash on Windows and macOS (HiGHS issues 1670, 2146 and 2885).
    """
    import highspy

    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.run()


def serve() -> None:
    # On Windows, loading NumPy or SciPy waits for any read of standard input to end (NumPy issue 24290).
    source = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a solver prints must stay out of the channel

    def send(kind: str, content: object) -> None:
        channel.write(pickle.dumps((kind, content), pickle.HIGHEST_PROTOCOL))
        channel.flush()

    listener.set(lambda news: send("news", news))
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_receive, args=(source, tasks), daemon=True).start()
    # Loaded while the parent still compiles.
    import clarabel  # noqa: F401

    import ies.solvers.relaxations.perspective  # noqa: F401

    _hold_highs_to_one_thread()
    while True:
        try:
            send("result", pickle.loads(tasks.get())())
        except IESError as error:
            send("error", error)
        except Exception:
            send("failure", traceback.format_exc())


if __name__ == "__main__":
    from ies.solvers.execution import child  # so that tasks and this loop share one `listener`

    child.serve()
