"""Data with time zones must agree on which instant each step of an axis is."""

from __future__ import annotations

import contextlib
import contextvars
from collections.abc import Callable, Iterator

import attrs
import numpy as np
import pandas as pd

from ies.arrays import Floats
from ies.errors import InputError
from ies.support.notices import warn
from ies.time_axis.zones import LOCAL, remember_zone

_only_warn = contextvars.ContextVar("only_warn", default=False)


@attrs.define(eq=False)
class Clock:
    """While it is `open`, the first data with a time zone set it. All others are held against those.

    Attributes:
        zone: the first named zone among the data.
        is_billed: whether something goes by local months or years, so that the zone matters.
    """

    open: bool = True
    zone: str | None = None
    is_billed: bool = False
    _offsets_h: Floats | None = None
    _set_by: str = ""

    @property
    def offset_h(self) -> float | None:
        """From UTC, if all steps have the same."""
        offsets = np.unique(() if self._offsets_h is None else self._offsets_h)
        return float(offsets[0]) if len(offsets) == 1 else None

    @property
    def is_local(self) -> bool:
        """Whether the steps follow a clock that changes."""
        return self._offsets_h is not None and self.offset_h is None

    def check(
        self, offsets_h: Floats, zone: str | None, what: str, describe: Callable[[int, int], str]
    ) -> None:
        if self.open:
            self.zone = self.zone or zone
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
            warn(message)

    def mark(self, table: pd.DataFrame) -> pd.DataFrame:
        """The same table by (day, hour), which now remembers this clock."""
        return remember_zone(table, self.zone, LOCAL if self.is_local else self.offset_h)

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
