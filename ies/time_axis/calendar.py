"""The order in which days occur through the year."""

from __future__ import annotations

import datetime
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ies.arrays import Integers
from ies.errors import InputError

_SAME_SHARE = 1e-3  # files round their weights


def positions(
    calendar: Sequence[int | str], days: Sequence[int | str], weights: Sequence[float], need: str
) -> Integers:
    """For each calendar day, the position of the day that stands for it. `need` says who asks."""
    known, counts = {day: position for position, day in enumerate(days)}, Counter(calendar)
    for day in counts.keys() - known.keys():
        hint = ". These days are their own calendar, with calendar=None" * (
            consecutive_dates(days) is not None
        )
        raise InputError(
            f"{need}, but the calendar names the day {day!r}, which is not on the time axis{hint}"
        )
    repeats = sum(weights) / len(calendar)
    for day, weight in zip(days, weights, strict=True):
        if abs(counts[day] * repeats - weight) > _SAME_SHARE * weight:
            raise InputError(
                f"{need}, but the calendar disagrees with the weights: day {day!r} fills {counts[day]} of "
                f"{len(calendar)} calendar days, and has a weight of {weight:g} of {sum(weights):g}"
            )
    return np.array([known[day] for day in calendar], dtype=np.int64)


def consecutive_dates(days: Sequence[int | str]) -> pd.DatetimeIndex | None:
    """The labels as dates, if they are dates that follow one another."""
    try:
        dates = pd.DatetimeIndex([datetime.date.fromisoformat(day) for day in days])  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return None
    return dates if ((dates[1:] - dates[:-1]) == pd.Timedelta(days=1)).all() else None
