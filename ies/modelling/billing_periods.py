"""The months and years in which a peak is charged, and the days of a time axis that fall in each."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np
import pandas as pd

from ies.arrays import Booleans, Floats, Integers
from ies.errors import InputError
from ies.time_axis import TimeAxis

MONTHLY, YEARLY = "monthly peak", "yearly peak"
"""The names of the cost lines."""

_SHORTEST_YEAR_DAYS, _LONGEST_YEAR_DAYS = 360, 366


@attrs.frozen(kw_only=True, eq=False)
class Period:
    """A month or a year.

    Attributes:
        label: such as "2030-01" or "2030"; "year" where the days have no dates.
        shares: by day of the time axis, the part of one bill that the day bears, with all its weight.
        steps: as days x steps, those that fall in it. On a fixed clock, a local month may begin within a day.
        ends: whether it is a month whose last step is on the calendar.
        ratchet: as days x steps, the share at which other months' steps count towards its peak.
    """

    line: str
    label: str
    price_per_mw: float
    shares: Floats
    steps: Booleans
    ends: bool = False
    ratchet: Floats | float = 0.0

    @property
    def counted(self) -> Floats:
        """As days x steps, the share at which each counts towards its peak."""
        return np.asarray(np.maximum(self.steps, self.ratchet), dtype=np.float64)


@attrs.frozen(kw_only=True)
class BillingYear:
    """For days that are operated, and so are only a part of a longer time.

    Attributes:
        hours: those of the plan's year.
        first_date: a date on which a billing year begins; None where the days have no dates.
    """

    hours: float
    first_date: pd.Timestamp | None


def months(
    time: TimeAxis, prices_per_mw: float | Sequence[float], who: str, *, is_part: bool = False
) -> list[Period]:
    """Those that have a price. One that the calendar covers in part is charged in proportion."""
    prices = np.broadcast_to(prices_per_mw, 12)
    if not prices.any():
        return []
    positions, dates = time._calendar_positions(who), time._calendar_dates
    if dates is None:
        raise InputError(f"{who} needs to know the months; give TimeAxis the first_date of its calendar")
    if (length_h := time.steps_per_day * time.step_h) > 24.001:
        raise InputError(f"{who} needs a calendar of days of at most 24 hours, but they last {length_h:g}")
    weights = np.array(time.weights)
    each_time = weights / np.maximum(np.bincount(positions, minlength=len(weights)), 1)
    bills = each_time[positions] / dates.days_in_month.to_numpy()
    is_scaled = not math.isclose(weights.sum(), len(dates))
    if (_SHORTEST_YEAR_DAYS if is_scaled else 365) <= round(weights.sum()) <= _LONGEST_YEAR_DAYS:
        bills *= 12 / bills.sum() if is_scaled or not is_part else 1.0

    def number(times: pd.DatetimeIndex) -> Integers:
        return np.asarray(times.year * 12 + times.month - 1, dtype=np.int64)

    following = number(time._local_times(dates[-1:] + pd.Timedelta(days=1)))[0]
    return [
        Period(
            line=MONTHLY,
            label=f"{month // 12}-{month % 12 + 1:02}",
            price_per_mw=float(prices[month % 12]),
            shares=shares,
            steps=steps,
            ends=bool(month < following),
        )
        for month, shares, steps in _divided(time, positions, dates, bills, number, is_part=is_part)
        if prices[month % 12]
    ]


def shares_by_month(time: TimeAxis, who: str) -> dict[str, Floats]:
    """By label, and as days x 1, the share of each day's weight that falls in the month."""
    days = {each.label: each.shares * pd.Period(each.label).days_in_month for each in months(time, 1.0, who)}
    whole = np.sum(list(days.values()), axis=0)
    return {label: (own / np.where(whole > 0, whole, 1.0))[:, None] for label, own in days.items()}


def with_ratchet(
    billed: Sequence[Period], every: Sequence[Period], share: float, look_back: int | Sequence[int]
) -> list[Period]:
    """`look_back` is a number of months, or months of the year. The year repeats."""
    numbers = {each.label: pd.Period(each.label).ordinal for each in every}
    cycle = 12 if len(every) <= 13 else len(every)  # a year that begins within a month touches 13

    def counts(other: Period, own: Period) -> bool:
        before = (numbers[own.label] - numbers[other.label]) % cycle
        if isinstance(look_back, int):
            return 0 < before <= look_back
        return before < 12 and numbers[other.label] % 12 + 1 in look_back

    return [
        attrs.evolve(own, ratchet=share * np.any([each.steps & counts(each, own) for each in every], axis=0))
        for own in billed
    ]


def years(time: TimeAxis, price_per_mw: float, operated: BillingYear | None, who: str) -> list[Period]:
    """A plan has one, unless its calendar is longer than a year."""
    if not price_per_mw:
        return []
    hours, dates = time.hours_per_year.sum(axis=1), time._calendar_dates
    shares = hours / (operated.hours if operated else hours.sum())
    start = operated.first_date if operated else None
    if dates is None or (start is None and len(dates) <= _LONGEST_YEAR_DAYS):
        label, steps = (
            "year" if dates is None else str(dates[0].year),
            np.tile(shares[:, None] > 0, time.steps_per_day),
        )
        return [Period(line=YEARLY, label=label, price_per_mw=price_per_mw, shares=shares, steps=steps)]
    positions = time._calendar_positions(f"{who}: yearly_peak_price_per_mw")
    bills = (shares / np.maximum(np.bincount(positions, minlength=len(hours)), 1))[positions]
    new_year = 101 if start is None else start.month * 100 + start.day

    def number(times: pd.DatetimeIndex) -> Integers:
        return np.asarray(times.year - (times.month * 100 + times.day < new_year), dtype=np.int64)

    return [
        Period(line=YEARLY, label=str(year), price_per_mw=price_per_mw, shares=part, steps=steps)
        for year, part, steps in _divided(time, positions, dates, bills, number, is_part=False)
    ]


def _divided(
    time: TimeAxis,
    positions: Integers,
    dates: pd.DatetimeIndex,
    bills: Floats,
    number: Callable[[pd.DatetimeIndex], Integers],
    *,
    is_part: bool,
) -> Iterator[tuple[int, Floats, Booleans]]:
    """Each period's number, shares and steps. `bills` is the part of a bill that each date bears."""
    of_date, of_step = number(dates), number(time._local_times(dates)).reshape(len(dates), -1)
    if not is_part:  # an hour that reaches past the calendar must still be on a bill
        of_step = of_step.clip(of_date[0], of_date[-1])
    for period in np.union1d(of_date, of_step).tolist():
        steps = np.zeros(time.shape, dtype=bool)
        np.logical_or.at(steps, positions, of_step == period)
        shares = np.bincount(positions, bills * (of_date == period), len(time.days))
        yield period, shares.astype(np.float64), steps
