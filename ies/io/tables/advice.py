"""Tries the option that a refusal offers, so that the message names all that the file needs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TypeVar

from ies.errors import InputError
from ies.io.tables.table import Refusal
from ies.support.notices import without_warnings

_Read = TypeVar("_Read")
_MOST_TRIES = 4


def with_tried_advice(read: Callable[[Mapping[str, object]], _Read]) -> _Read:
    """`read` takes options beyond the user's own."""
    try:
        return read({})
    except Refusal as refusal:
        if refusal.cure and (more := _what_follows(read, refusal.cure)):
            refusal.args = (f"{refusal}. {more}",)
        raise


def _what_follows(read: Callable[[Mapping[str, object]], object], offered: Mapping[str, object]) -> str:
    """Nothing, if the file is then read."""
    options, obstacle = dict(offered), ""
    for _ in range(_MOST_TRIES):
        try:
            with without_warnings():
                read(options)
        except InputError as error:
            cure, obstacle = error.cure if isinstance(error, Refusal) else {}, str(error)
            if all(options.get(name) == value for name, value in cure.items()):
                break
            options |= cure
        else:
            listed = ", ".join(f"{name}={value!r}" for name, value in options.items())
            return "" if options == offered else f"In all, it is read with {listed}"
    return f"That alone does not read it: {obstacle}"
