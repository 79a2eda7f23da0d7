"""Past forecasts and actuals as whole days, once they are known to belong together."""

from __future__ import annotations

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ies.arrays import Floats
from ies.errors import InputError
from ies.support.ceilings import MAX_SERIES_STEPS, check_ceiling
from ies.support.notices import warn
from ies.time_axis.timestamps import DAY, by_day, clock_of_days, combine_series, standard_time, step_of

_MOST_BIAS_FACTOR = 3
_FEWEST_DAYS = 7
"""On fewer, weather alone can look like a wrong clock or unit."""
_SHIFTS_H = (*range(1, 15), 23, 24, 25, 48)
"""Any time zone, and a forecast filed under the day on which it was made."""
_SUSPECT_GAIN, _SURE_GAIN = 0.05, 0.1
"""Sound wind forecasts can gain a few percent from a shift of one hour."""
_COPY_GAIN = 0.999
_LEAST_CORRELATION = 0.1
_LEAST_T_VALUE = 4.0


@attrs.frozen(eq=False)
class PastDays:
    """`forecast` and `actual` are dates x steps, on a clock that is `utc_offset_h` ahead of UTC."""

    dates: pd.DatetimeIndex
    forecast: Floats
    actual: Floats
    utc_offset_h: float | None = None

    def only(self, kept: NDArray[np.bool_]) -> PastDays:
        return PastDays(self.dates[kept], self.forecast[kept], self.actual[kept], self.utc_offset_h)


def past_days(
    forecast: pd.Series[float], actual: pd.Series[float], step_h: float | None, drop_partial_days: bool
) -> PastDays:
    """The days that the two series hold, in steps of `step_h`. Both may lack the same whole days."""
    filled, known = {}, {}
    for name, series in (("past_forecast", forecast), ("past_actual", actual)):
        filled[name], known[name] = _without_gaps(series, name)
    history, shares = combine_series(filled, step_h=step_h), combine_series(known, step_h=step_h)
    if (alone := (shares["past_forecast"] - shares["past_actual"])).any() and not drop_partial_days:
        first = int(np.flatnonzero(alone)[0])
        raise InputError(
            f"past_forecast and past_actual cover different times: only "
            f"{'past_forecast' if alone.iloc[first] > 0 else 'past_actual'} has a value for "
            f"{alone.index[first]}; drop_partial_days=True leaves out the days that either lacks"
        )
    share, forecasts, actuals = (
        by_day(series, "The history", drop_partial_days=drop_partial_days)
        for series in (shares.min(axis=1), history["past_forecast"], history["past_actual"])
    )
    whole = (share.to_numpy() == 1).all(axis=1)
    if (partial := share.to_numpy().any(axis=1) & ~whole).any() and not drop_partial_days:
        raise InputError(
            f"The history lacks part of {share.index[partial][0]:%Y-%m-%d}; "
            "drop_partial_days=True leaves out such days"
        )
    offset_h = clock_of_days(history, drop_partial_days=drop_partial_days)[1]
    return PastDays(pd.DatetimeIndex(share.index), forecasts.to_numpy(), actuals.to_numpy(), offset_h).only(
        whole
    )


def _without_gaps(series: pd.Series[float], name: str) -> tuple[pd.Series[float], pd.Series[float]]:
    """The series with 0 in its gaps, and one that is 1 outside them."""
    if not isinstance(series, pd.Series) or not isinstance(index := series.index, pd.DatetimeIndex):
        return series, series  # combine_series says what is wrong, here and below
    if len(index) < 2 or index.hasnans or index.has_duplicates:
        return series, series
    index = standard_time(index).as_unit("us")
    ordered = series.set_axis(index).sort_index()
    start, step = ordered.index[0], step_of(pd.DatetimeIndex(ordered.index))
    check_ceiling(f"{name}: steps", (ordered.index[-1] - start) // step, MAX_SERIES_STEPS)
    every = pd.date_range(start, ordered.index[-1], freq=step, unit="us")
    if ((index - start) % step != pd.Timedelta(0)).any():
        return series, series
    spread = ordered.reindex(every)
    return spread.fillna(0), spread.notna().astype(float)


def check_one_unit(past: PastDays) -> None:
    """No forecast is wrong by a factor of three on average."""
    forecast, actual = np.abs(past.forecast).mean(), np.abs(past.actual).mean()
    lesser, greater = sorted((forecast, actual))
    if 0 < _MOST_BIAS_FACTOR * lesser < greater and len(past.dates) >= _FEWEST_DAYS:
        raise InputError(
            f"past_forecast averages {forecast:.3g} and past_actual {actual:.3g}, so they are not in one "
            "unit. Give both per unit of capacity, or both in MW for a demand"
        )


def check_one_clock(past: PastDays) -> None:
    """Refuses a history whose forecasts fit the actuals of another hour clearly better than their own."""
    days, steps = past.forecast.shape
    if days < _FEWEST_DAYS:
        return
    # On the calendar, with room at both ends, so that no shift reaches across a gap.
    rows = np.asarray((past.dates - past.dates[0]) // DAY) + 2
    calendar = np.full((rows[-1] + 3, steps), np.nan)
    calendar[rows] = past.actual
    places = rows[:, None] * steps + np.arange(steps)
    shifts = {sign * round(hours * steps / 24) for hours in _SHIFTS_H for sign in (1, -1)} - {0}
    gains = {shift: _gain(past, calendar.ravel()[places + shift]) for shift in sorted(shifts, key=abs)}
    shift = max(gains, key=lambda each: round(gains[each], 2))
    if gains[shift] < _SUSPECT_GAIN:
        _warn_if_unrelated(past)
        return
    if shift < 0 and gains[shift] > _COPY_GAIN:
        return  # a copy of earlier actuals is a persistence forecast, and means to be late
    hours = shift * 24 / steps
    finding = (
        f"past_forecast and past_actual look misaligned: the forecasts fit the actuals of {abs(hours):g} h "
        f"{'later' if hours > 0 else 'earlier'} better than their own ({gains[shift]:.0%} less error "
        "variance). Check each clock's time zone, and whether a timestamp starts or ends its step; "
        "check_clock=False takes the history as it is"
    )
    # A sound day-ahead forecast may lean on yesterday's actuals.
    if hours > -23 and gains[shift] >= _SURE_GAIN:
        raise InputError(finding)
    warn(finding)


def _warn_if_unrelated(past: PastDays) -> None:
    if len(past.dates) < 4 * _FEWEST_DAYS or not (np.ptp(past.forecast) and np.ptp(past.actual)):
        return
    correlation = np.corrcoef(past.forecast.ravel(), past.actual.ravel())[0, 1]
    if correlation < _LEAST_CORRELATION:
        warn(
            f"past_forecast says next to nothing of past_actual (correlation {correlation:.2f}), so they may "
            "be misaligned. Are they of the same site and period?"
        )


def _gain(past: PastDays, shifted: Floats) -> float:
    """The share of unexplained variance that the shift removes, or 0 if chance could account for it."""
    both = ~np.isnan(shifted)
    days = np.nonzero(both)[0]
    if both.any(axis=1).sum() < _FEWEST_DAYS:
        return 0.0
    forecast = past.forecast[both] - past.forecast[both].mean()
    losses = []
    for actual in (past.actual[both], shifted[both]):
        if not np.ptp(actual) or not np.ptp(forecast):
            return 0.0
        actual = (actual - actual.mean()) / actual.std()
        slope = max((forecast * actual).sum(), 0) / (forecast**2).sum()
        losses.append(np.bincount(days, (actual - slope * forecast) ** 2, len(both))[both.any(axis=1)])
    own, saved = losses[0].mean(), losses[0] - losses[1]
    sure = saved.mean() > _LEAST_T_VALUE * saved.std(ddof=1) / np.sqrt(len(saved))
    return float(saved.mean() / own) if sure and own > 1e-12 else 0.0
