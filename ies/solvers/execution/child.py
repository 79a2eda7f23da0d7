"""The program that a worker process runs: tasks in on standard input, messages out on standard output."""

from __future__ import annotations

import contextvars
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from collections.abc import Callable

from ies.errors import IESError

listener: contextvars.ContextVar[Callable[[object], None]] = contextvars.ContextVar("listener")


def report(news: object) -> None:
    """Passes an intermediate result of the running task to whoever waits for it, if anyone can listen."""
    listener.get(lambda _: None)(news)


def _receive(tasks: queue.SimpleQueue[bytes]) -> None:
    try:
        while True:
            tasks.put(pickle.load(sys.stdin.buffer))
    finally:  # the parent is gone, perhaps killed, and nothing here may outlive it
        if sys.platform != "win32":
            os.killpg(0, signal.SIGKILL)
        os._exit(0)


def serve() -> None:
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a solver prints must stay out of the channel

    def send(kind: str, content: object) -> None:
        channel.write(pickle.dumps((kind, content), pickle.HIGHEST_PROTOCOL))
        channel.flush()

    listener.set(lambda news: send("news", news))
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_receive, args=(tasks,), daemon=True).start()
    # Loaded while the parent still compiles.
    import clarabel  # noqa: F401

    import ies.solvers.days.pricing  # noqa: F401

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
