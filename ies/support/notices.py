"""Warnings that one thread can silence or collect. `warnings.catch_warnings` would do so for all."""

from __future__ import annotations

import contextlib
import contextvars
import sys
import warnings
from collections.abc import Callable, Iterator

_listener = contextvars.ContextVar[Callable[[str], None] | None]("listener", default=None)
_NOT_THE_CALLER = {"ies", "attr", "attrs", "contextlib", "functools"}


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Points at the user's own line, however deep in ies the cause was found."""
    if listener := _listener.get():
        listener(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and str(frame.f_globals.get("__name__")).partition(".")[0] in _NOT_THE_CALLER:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextlib.contextmanager
def warnings_to(listener: Callable[[str], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def without_warnings() -> contextlib.AbstractContextManager[None]:
    return warnings_to(lambda _: None)
