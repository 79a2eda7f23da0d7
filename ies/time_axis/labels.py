"""Matches pandas data to days and steps by label, also where the clock changes."""

from __future__ import annotations

import contextlib
import datetime
import math
import zoneinfo
from typing import Protocol, TypeAlias

import numpy as np
import pandas as pd

from ies import checks
from ies.arrays import Floats, Integers
from ies.errors import InputError
from ies.support.ceilings import MAX_STEPS
from ies.support.notices import warn
from ies.time_axis import zones

Day: TypeAlias = int | str
Labelled: TypeAlias = "pd.Series[float] | pd.Series[int] | pd.DataFrame"

# Files print a 20-minute step as 0.3333; such a label still has to find its step.
_HOUR_LABEL_TOLERANCE_H = 1e-3


class Steps(Protocol):
    """What is needed of a time axis."""

    @property
    def days(self) -> tuple[Day, ...]: ...
    @property
    def step_h(self) -> float: ...
    @property
    def shape(self) -> tuple[int, int]: ...
    def describe(self, day: int, step: int) -> str: ...
    def _starts(self, dates: pd.DatetimeIndex) -> pd.DatetimeIndex: ...


def day_label(day: object) -> Day:
    """Whole numbers stay numbers, dates become ISO text, anything else becomes text."""
    if isinstance(day, datetime.date | np.datetime64) and not pd.isna(day):
        return f"{pd.Timestamp(day):%Y-%m-%d}"
    if isinstance(day, int | float | np.integer | np.floating) and float(day).is_integer():
        return int(day)
    return str(day)


def by_label(time: Steps, numbers: Floats, data: Labelled, what: str) -> tuple[Floats, Floats | None]:
    """The rows of `numbers`, which have the labels of `data`, as days x steps; and their offsets from UTC."""
    labels = data.index
    try:
        rows = _rows(time, labels, what)
    except InputError:
        is_local = isinstance(labels, pd.DatetimeIndex) and zones.zone_name(labels.tz)
        if is_local and (found := _across_clock_change(time, numbers, pd.DatetimeIndex(labels), what)):
            return found
        raise
    offsets_h = zones.utc_offsets_h(labels)
    return numbers[rows], _remembered_offsets_h(time, data) if offsets_h is None else offsets_h[rows]


def _remembered_offsets_h(time: Steps, data: Labelled) -> Floats | None:
    """Of a table by (day, hour) that was made from data with a time zone."""
    if data.index.nlevels != 2:
        return None
    if checks.is_number(offset_h := data.attrs.get(zones.OFFSET)):
        return np.full(time.shape, offset_h, dtype=np.float64)
    zone, dates = zones.zone_of(data), _own_dates(time)
    if zone is None or dates is None or data.attrs.get(zones.OFFSET) != zones.LOCAL:
        return None
    return zones.local_offsets_h(time._starts(dates), zone).reshape(time.shape)


def _own_dates(time: Steps) -> pd.DatetimeIndex | None:
    """The days' labels, if all are dates."""
    dates = pd.to_datetime([str(day) for day in time.days], format="%Y-%m-%d", errors="coerce")
    return None if dates.hasnans else pd.DatetimeIndex(dates)


def _across_clock_change(
    time: Steps, numbers: Floats, labels: pd.DatetimeIndex, what: str
) -> tuple[Floats, Floats] | None:
    """Values and offsets from UTC, for timestamps on a local clock. None if they fit in no way."""
    offsets_h, zone, dates = zones.utc_offsets_h(labels), zones.zone_name(labels.tz), _own_dates(time)
    if offsets_h is None or zone is None or dates is None or labels.hasnans or labels.has_duplicates:
        return None
    # Whole days of 24 hours on one of the zone's clocks lose nothing.
    winter_h = zones.standard_offset_h(zoneinfo.ZoneInfo(zone), labels[0].year)
    for offset_h in dict.fromkeys([offsets_h[labels.argmin()], winter_h, winter_h + 1]):
        with contextlib.suppress(InputError):
            rows = _rows(time, labels.tz_convert(zones.fixed_zone(offset_h)), what)
            return numbers[rows], np.full(time.shape, offset_h, dtype=np.float64)
    # What is left are whole local days, of which one has 23 or 25 hours.
    starts, wall = time._starts(dates), labels.tz_localize(None)
    first, second = (starts.tz_localize(zone, np.full(len(starts), each), "NaT") for each in (True, False))
    if set(labels) != set(first.dropna()) | set(second.dropna()) or first.isna().all():
        return None
    by_wall = pd.DataFrame(numbers.reshape(len(numbers), -1)).groupby(wall).mean().reindex(starts)
    changed = starts[first != second][0]
    warn(
        f"{what}: the clock changes on {changed:%Y-%m-%d}, but all days have the same steps. "
        "So a skipped hour takes the value before it, and a repeated hour the mean of its two. To keep "
        "every hour as it is, give whole days of a fixed clock, as read_series does"
    )
    values = by_wall.ffill().bfill().to_numpy(dtype=float).reshape(*time.shape, *numbers.shape[1:])
    return values, zones.local_offsets_h(starts, zone).reshape(time.shape)


def _rows(time: Steps, labels: pd.Index[int] | pd.DatetimeIndex, what: str) -> Integers:
    """For each day and step, the position of its label. Every label must be used exactly once."""
    if labels.nlevels == 1 and labels.name == "hour":
        every_day = pd.MultiIndex.from_product([list(time.days), labels])
        return _rows(time, every_day, what) % len(labels)
    days, hours = _days_and_hours(labels, what)
    codes, distinct = pd.factorize(days, use_na_sentinel=False)
    known = {day: position for position, day in enumerate(time.days)}
    day = np.array([known.get(day_label(label), -1) for label in distinct], dtype=np.int64)[codes]
    step = np.rint(np.nan_to_num(hours / time.step_h, nan=-1.0).clip(-1, MAX_STEPS)).astype(np.int64)
    on_a_step = np.abs(step * time.step_h - hours) <= _HOUR_LABEL_TOLERANCE_H
    foreign = (day < 0) | (step < 0) | (step >= time.shape[1]) | ~on_a_step
    if foreign.any():
        first = int(np.argmax(foreign))
        raise InputError(
            f"{what} has a value for day {day_label(days[first])!r}, hour {hours[first]:g}, which is not "
            f"on the time axis (days {time.days[0]!r} to {time.days[-1]!r}, hours 0 to "
            f"{(time.shape[1] - 1) * time.step_h:g} in steps of {time.step_h:g})"
        )
    slot = day * time.shape[1] + step
    uses = np.bincount(slot, minlength=math.prod(time.shape))
    if (uses != 1).any():
        first = int(np.argmax(uses != 1))
        amount = f"{uses[first]} values" if uses[first] else "no value"
        raise InputError(f"{what} has {amount} for {time.describe(*divmod(first, time.shape[1]))}")
    return np.argsort(slot).astype(np.int64).reshape(time.shape)


def _days_and_hours(labels: pd.Index[int] | pd.DatetimeIndex, what: str) -> tuple[pd.Index[int], Floats]:
    if isinstance(labels, pd.DatetimeIndex):
        clock = labels.tz_localize(None)
        midnight = clock.normalize()
        return pd.Index(midnight.to_numpy()), ((clock - midnight) / pd.Timedelta(hours=1)).to_numpy(float)
    if labels.nlevels != 2:
        raise InputError(
            f"{what} is pandas data, which is aligned by label, but its index is neither (day, hour) nor "
            "timestamps. Set such an index, or pass .to_numpy() to align by position"
        )
    day, hour = (1, 0) if list(labels.names) == ["hour", "day"] else (0, 1)
    try:
        return labels.get_level_values(day), labels.get_level_values(hour).to_numpy(dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} has hour labels that are not numbers") from None
