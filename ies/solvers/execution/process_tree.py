"""Starts a process out of Ctrl-C's reach, and ends it with everything that it has started."""

import contextlib
import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from typing import IO


def start(command: Sequence[str], environment: Mapping[str, str], log: IO[bytes]) -> subprocess.Popen[bytes]:
    flags = 0
    if sys.platform == "win32":  # which has no sessions; a group of its own ignores Ctrl-C
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
    return subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=log,
        env=environment,
        start_new_session=sys.platform != "win32",
        creationflags=flags,
    )


def end(pid: int) -> None:
    """Of a process from `start`. On Windows the caller must still end that process itself."""
    if sys.platform == "win32":
        end_descendants(pid)
    else:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)


def end_descendants(pid: int) -> None:
    import psutil

    with contextlib.suppress(psutil.Error):
        # The youngest first: a virtual environment's launcher takes its child along, and orphans the rest.
        for process in reversed(psutil.Process(pid).children(recursive=True)):
            with contextlib.suppress(psutil.Error):
                process.kill()
