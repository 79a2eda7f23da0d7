"""Scenarios from the errors that past forecasts made."""

from __future__ import annotations

import math
import zoneinfo
from collections.abc import Callable
from typing import Literal, TypeAlias

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.arrays import Floats, Profile
from ies.errors import InputError
from ies.support.arguments import check_arguments
from ies.support.ceilings import MAX_TABLE_VALUES, check_ceiling
from ies.support.notices import warn
from ies.time_axis import TimeAxis, axis
from ies.time_axis.clock import Clock
from ies.time_axis.zones import standard_offset_h
from ies.uncertainty.conditional import ConditionalErrors
from ies.uncertainty.generator import check_within, within_bounds
from ies.uncertainty.past_days import PastDays, check_one_clock, check_one_unit, past_days

Method: TypeAlias = Literal["conditional", "pooled"]

FEWEST_DAYS = 60
_NEAR_SHARE = 0.1
"""Of the range of forecasts: a past forecast this close has seen the level."""
_OTHER_UNIT_FACTOR = 5
_SAME_SHARE = 1e-6


def scenarios_from_history(
    time: TimeAxis,
    forecast: Profile,
    *,
    past_forecast: pd.Series[float],
    past_actual: pd.Series[float],
    bounds: tuple[float, float] = (0.0, 1.0),
    drop_partial_days: bool = False,
    method: Method = "conditional",
    check_clock: bool = True,
) -> pd.DataFrame:
    """A scenario of what may come true after `forecast`, for each day of a history.

    A past day's errors stay together, which keeps their correlation in time. Columns are named by date, so
    tables made from the same dates keep the correlation between sources. The scenarios' mean, which a plan
    uses, is the forecast corrected for its bias. `check_calibration` tests them on held-out days.

    A representative day of the history's own forecasts gets the bias that its dates really had.

    Args:
        time: the days to make scenarios for, each of 24 hours.
        forecast: per unit of capacity for a farm, in MW for a demand.
        past_forecast: by timestamp, in the unit of `forecast`. It is averaged to the steps of `time`, and
            may lack whole days. One in another time zone is moved to the clock of `forecast`.
        past_actual: what came true at the same times, in the same unit.
        bounds: the least and most that can come true; `(0, math.inf)` for a demand.
        drop_partial_days: leave out the days that either series lacks in part or alone, not refuse them.
        method: "conditional" takes the errors that followed forecasts of a like level, and at a like hour
            of day where the history shows that this matters. "pooled" adds each past day's errors as they
            were, whatever the level, which understates the spread near a bound.
        check_clock: refuse a history whose forecasts fit the actuals of another hour better than their own.

    Warns:
        UserWarning: if the history has under 60 days, no forecast near a level of `forecast`, or no error,
            or if it may be misaligned.
    """
    check_arguments(scenarios_from_history, checks.one_of("conditional", "pooled"), method=method)
    check_within(scenarios_from_history, bounds, {"forecast": forecast})
    if not math.isclose(time.steps_per_day * time.step_h, 24):
        raise InputError(
            f"scenarios_from_history needs days of 24 hours, got {time.steps_per_day * time.step_h:g}"
        )
    clock = axis.check_one_clock(time, {"forecast": forecast}, "scenarios_from_history")
    past = checked_history(
        scenarios_from_history,
        past_forecast,
        past_actual,
        step_h=time.step_h,
        bounds=bounds,
        drop_partial_days=drop_partial_days,
        check_clock=check_clock,
    )
    past = on_clock_of(time, clock, past)
    check_ceiling("scenarios_from_history: values", math.prod(time.shape) * len(past.dates), MAX_TABLE_VALUES)
    levels = time.align(forecast, "The forecast")
    _check_levels(time, levels, past, bounds)
    if len(past.dates) < FEWEST_DAYS:
        warn(
            f"scenarios_from_history: a history of {len(past.dates)} days is too short to show rare errors, "
            f"so limits may break more often than promised. Give {FEWEST_DAYS} days or more, best a year"
        )
    if np.array_equal(past.forecast, past.actual):
        warn("scenarios_from_history: past_actual equals past_forecast, so nothing will be reserved")
    values = _with_own_bias(draw(past, levels, bounds, method), time, levels, past, bounds)
    return clock.mark(pd.DataFrame(values, index=time.index, columns=list(past.dates.strftime("%Y-%m-%d"))))


def on_clock_of(time: TimeAxis, clock: Clock, past: PastDays) -> PastDays:
    """A history from another zone, moved to the days' hours. What passes one end comes in at the other."""
    offset_h = time.utc_offset_h if clock.offset_h is None else clock.offset_h
    if zone := clock.zone or time.timezone:
        # Summer time alone is no other zone: a history of a year is on winter time throughout.
        winter_h = standard_offset_h(zoneinfo.ZoneInfo(zone), past.dates[0].year)
        if offset_h is None or {offset_h, past.utc_offset_h} <= {winter_h, winter_h + 1}:
            offset_h = None if past.utc_offset_h in (winter_h, winter_h + 1) else winter_h
    if offset_h is None or past.utc_offset_h is None:
        return past
    steps = round((offset_h - past.utc_offset_h) / time.step_h)
    return attrs.evolve(past, forecast=np.roll(past.forecast, steps), actual=np.roll(past.actual, steps))


def draw(past: PastDays, forecast: Floats, bounds: tuple[float, float], method: Method) -> Floats:
    """For a forecast of days x steps, a row per step and a column per past day."""
    if method == "pooled":
        return within_bounds(forecast[..., None] + (past.actual - past.forecast).T, bounds)
    errors = ConditionalErrors.fit(past.forecast, past.actual, bounds)
    return errors.scenarios(forecast).reshape(forecast.size, -1)


def _with_own_bias(
    values: Floats, time: TimeAxis, levels: Floats, past: PastDays, bounds: tuple[float, float]
) -> Floats:
    """The bias at a group's mean forecast is not the group's mean bias, and may lose a tenth of the wind.

    It is only mended where the days are made of the history's own dates and forecasts.
    """
    dates = time._calendar_dates
    if dates is None or len(dates) <= len(time.days) or not dates.isin(past.dates).any():
        return values
    rows, days = past.dates.get_indexer(dates), time._calendar_positions("scenarios_from_history")
    by_day, same = values.reshape(*levels.shape, -1).copy(), _SAME_SHARE * np.abs(levels).max()
    for day, level in enumerate(levels):
        if len(own := rows[days == day]) and own.min() >= 0:
            forecasts = past.forecast[own]
            if (np.abs(np.vstack([forecasts.mean(axis=0), forecasts]) - level) <= same).all(axis=1).any():
                mean = (level + (past.actual[own] - forecasts).mean(axis=0)).clip(*bounds)
                by_day[day] += (mean - by_day[day].mean(axis=1))[:, None]
    return within_bounds(by_day, bounds)


def checked_history(
    function: Callable[..., object],
    past_forecast: pd.Series[float],
    past_actual: pd.Series[float],
    *,
    step_h: float | None,
    bounds: tuple[float, float],
    drop_partial_days: bool,
    check_clock: bool,
) -> PastDays:
    """The history as days, or an error in the name of `function`."""
    check_arguments(
        function, checks.instance_of(bool), drop_partial_days=drop_partial_days, check_clock=check_clock
    )
    past = past_days(past_forecast, past_actual, step_h, drop_partial_days)
    if len(past.dates) < 2:
        raise InputError(f"{function.__name__} needs a history of two or more days")
    # Meters read a little outside a farm's range; a history in MW is far outside it.
    given = {"past_forecast": past_forecast.dropna(), "past_actual": past_actual.dropna()}
    check_within(function, bounds, given, slack=0.1)
    check_one_unit(past)
    if check_clock:
        check_one_clock(past)
    return past


def _check_levels(time: TimeAxis, levels: Floats, past: PastDays, bounds: tuple[float, float]) -> None:
    seen = np.sort(past.forecast, axis=None)
    span = f"past_forecast runs from {seen[0]:.3g} to {seen[-1]:.3g}"
    # Without an upper bound, only the forecast itself can show that the history is in another unit.
    peak, past_peak = np.abs(levels).max(), np.abs(seen).max()
    usual_least = np.quantile(np.abs(past.forecast).max(axis=1), 0.02)
    if math.isinf(bounds[1]) and (
        0 < _OTHER_UNIT_FACTOR * past_peak < peak or 0 < _OTHER_UNIT_FACTOR * peak < usual_least
    ):
        raise InputError(
            f"scenarios_from_history: the forecast peaks at {peak:.3g}, but {span}, so they are not in one "
            "unit. Give both in MW, or both per unit"
        )
    above = np.searchsorted(seen, levels).clip(1, len(seen) - 1)
    distance = np.minimum(np.abs(levels - seen[above - 1]), np.abs(levels - seen[above]))
    width = bounds[1] - bounds[0]
    unseen = distance > _NEAR_SHARE * (width if math.isfinite(width) else max(past_peak, peak))
    if unseen.any():
        day, step = divmod(int(distance.argmax()), time.steps_per_day)
        warn(
            f"scenarios_from_history: the history never saw a forecast near {levels[day, step]:.3g} "
            f"({time.describe(day, step)}); {span}. The errors of {unseen.sum()} of {unseen.size} steps "
            "are those of other levels"
        )
