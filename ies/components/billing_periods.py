"""The months and years in which a peak is charged, and the days of a time axis that fall in each."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from ies.arrays import Booleans, Floats
from ies.errors import InputError
from ies.time_axis import TimeAxis

MONTHLY, YEARLY = "monthly peak", "yearly peak"
"""The names of the cost lines."""

_LONGEST_YEAR_DAYS = 366


@attrs.frozen(kw_only=True, eq=False)
class Period:
    """A month or a year.

    Attributes:
        label: such as "2030-01" or "2030"; "year" where the days have no dates.
        shares: by day of the time axis, the part of one bill that the day bears, with all its weight.
        ends: whether it is a month whose last date is on the calendar.
    """

    line: str
    label: str
    price_per_mw: float
    shares: Floats
    ends: bool = False

    @property
    def days(self) -> Booleans:
        return np.asarray(self.shares > 0)


def months(time: TimeAxis, prices_per_mw: float | Sequence[float], who: str) -> list[Period]:
    """Those that have a price. One that the calendar covers in part is charged in proportion."""
    prices = np.broadcast_to(prices_per_mw, 12)
    if not prices.any():
        return []
    who = f"{who}: monthly_peak_price_per_mw"
    positions, dates = time._calendar_positions(who), time._calendar_dates
    if dates is None:
        raise InputError(f"{who} needs to know the months; give TimeAxis the first_date of its calendar")
    if (length_h := time.steps_per_day * time.step_h) > 24.001:
        raise InputError(f"{who} needs a calendar of days of at most 24 hours, but they last {length_h:g}")
    weights, labels = np.array(time.weights), np.asarray(dates.strftime("%Y-%m"))
    each_time = weights / np.maximum(np.bincount(positions, minlength=len(weights)), 1)
    periods = []
    for label in dict.fromkeys(labels):
        own = dates[labels == label]
        times = np.bincount(positions[labels == label], minlength=len(weights))
        if price := float(prices[own[0].month - 1]):
            shares, ends = times * each_time / own[0].days_in_month, own[-1].is_month_end
            periods.append(Period(line=MONTHLY, label=label, price_per_mw=price, shares=shares, ends=ends))
    return periods


def years(time: TimeAxis, price_per_mw: float, year_h: float | None, who: str) -> list[Period]:
    """One, unless the calendar is longer than a year. `year_h` is by default all the hours of the axis."""
    if not price_per_mw:
        return []
    hours, dates = time.hours_per_year.sum(axis=1), time._calendar_dates
    shares = hours / (year_h or hours.sum())
    if dates is None or len(dates) <= _LONGEST_YEAR_DAYS:
        parts = {"year" if dates is None else str(dates[0].year): shares}
    else:
        positions = time._calendar_positions(f"{who}: yearly_peak_price_per_mw")
        each_time = shares / np.maximum(np.bincount(positions, minlength=len(hours)), 1)
        parts = {
            str(year): each_time * np.bincount(positions[dates.year == year], minlength=len(hours))
            for year in dates.year.unique()
        }
    return [
        Period(line=YEARLY, label=label, price_per_mw=price_per_mw, shares=part)
        for label, part in parts.items()
    ]
