"""Scenarios from the errors that past forecasts made."""

from __future__ import annotations

import math

import pandas as pd

from ies.arrays import Profile
from ies.errors import InputError
from ies.support.ceilings import MAX_TABLE_VALUES, check_ceiling
from ies.time_axis import TimeAxis
from ies.time_axis.timestamps import by_day, combine_series
from ies.uncertainty.generator import check_within, scenario_table


def scenarios_from_history(
    time: TimeAxis,
    forecast: Profile,
    *,
    past_forecast: pd.Series[float],
    past_actual: pd.Series[float],
    bounds: tuple[float, float] = (0.0, 1.0),
    drop_partial_days: bool = False,
) -> pd.DataFrame:
    """A scenario for each day of a history: `forecast`, plus that day's actual less its forecast.

    All three are in the same unit: per unit of capacity for a farm. The history is matched by timestamp and
    averaged to the steps of `time`. A day's errors stay together, which keeps their correlation in time.
    Columns are named by date, so tables made from the same dates keep the correlation between sources.

    Scenarios stay within `bounds`. Their mean is the forecast plus the history's mean error at that hour,
    as far as the bounds allow.
    """
    check_within(scenarios_from_history, bounds, {"forecast": forecast})
    if not math.isclose(time.steps_per_day * time.step_h, 24):
        raise InputError(
            f"scenarios_from_history needs days of 24 hours, got {time.steps_per_day * time.step_h:g}"
        )
    history = combine_series({"past_forecast": past_forecast, "past_actual": past_actual}, step_h=time.step_h)
    # Meters read a little outside a farm's range; a history in MW is far outside it.
    check_within(
        scenarios_from_history,
        bounds,
        {"past_forecast": past_forecast, "past_actual": past_actual},
        slack=0.1,
    )
    misses = history["past_actual"] - history["past_forecast"]
    errors = by_day(misses, "The history", drop_partial_days=drop_partial_days)
    if len(errors) < 2:
        raise InputError("scenarios_from_history needs a history of two or more days")
    check_ceiling("scenarios_from_history: values", math.prod(time.shape) * len(errors), MAX_TABLE_VALUES)
    values = time.align(forecast, "The forecast")[..., None] + errors.to_numpy().T
    return scenario_table(time, values, [f"{date:%Y-%m-%d}" for date in errors.index], bounds)
