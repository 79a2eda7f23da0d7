"""Data with time zones must agree on which instant each step of an axis is."""

from __future__ import annotations

import contextlib
import contextvars
import warnings
from collections.abc import Callable, Iterator

import attrs
import numpy as np
import pandas as pd

from ies.arrays import Floats
from ies.errors import InputError

_only_warn = contextvars.ContextVar("only_warn", default=False)


def utc_offsets_h(labels: pd.Index[int]) -> Floats | None:
    """How far each label's clock is ahead of UTC; None for labels without a time zone."""
    for level in map(labels.get_level_values, range(labels.nlevels)):
        if isinstance(level, pd.DatetimeIndex) and level.tz is not None:
            ahead = level.tz_localize(None) - level.tz_convert(None)
            return np.asarray(ahead / pd.Timedelta(hours=1), dtype=np.float64)
    return None


@attrs.define(eq=False)
class Clock:
    """While it is `open`, the first data with a time zone set it. All others are held against those."""

    open: bool = True
    _offsets_h: Floats | None = None
    _set_by: str = ""

    def check(self, offsets_h: Floats, what: str, describe: Callable[[int, int], str]) -> None:
        if self._offsets_h is None:
            if self.open:
                self._offsets_h, self._set_by = offsets_h, what
        elif (differs := offsets_h != self._offsets_h).any():
            day, step = map(int, np.argwhere(differs)[0])
            message = (
                f"{what} and {self._set_by} are in time zones whose clocks differ: {describe(day, step)} is "
                f"at UTC{offsets_h[day, step]:+g} in the first and at UTC{self._offsets_h[day, step]:+g} in "
                "the second, so they are different instants. Put both on one clock before you select the "
                "days, as in one.tz_convert(other.index.tz); read_series gives winter time all year"
            )
            if not _only_warn.get():
                raise InputError(message)
            warnings.warn(message, stacklevel=2)

    def reopened(self) -> Clock:
        """A copy that further data may set, if none have."""
        return attrs.evolve(self, open=True)


@contextlib.contextmanager
def differing_clocks_allowed() -> Iterator[None]:
    """A saved file must open even if it was made from such data, so there they only get a warning."""
    token = _only_warn.set(True)
    try:
        yield
    finally:
        _only_warn.reset(token)
