"""What came true on the days of a backtest, and scenarios for them that have not seen it."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.analysis.operation.actuals import aligned_actuals
from ies.analysis.operation.days import changed, fields_of
from ies.arrays import Floats, Profile
from ies.errors import InputError, suggest
from ies.io.case.record import on_dates
from ies.io.case.text import at, call, check_keys, keywords
from ies.modelling import Component, Forecast
from ies.support.notices import without_warnings
from ies.system import System
from ies.time_axis import TimeAxis
from ies.time_axis.clock import Clock
from ies.time_axis.timestamps import DAY, standard_time
from ies.time_axis.zones import fixed_zone
from ies.uncertainty.history import checked_history, on_clock_of, scenarios_from_history
from ies.uncertainty.past_days import PastDays

_FEWEST_DAYS = 2


def dates_of(time: TimeAxis) -> pd.DatetimeIndex:
    """Refuses an axis that is not of consecutive calendar days."""
    dates = pd.DatetimeIndex(
        pd.to_datetime([str(day) for day in time.days], format="%Y-%m-%d", errors="coerce")
    )
    odd = dates.isna() | np.append(False, dates[1:] - dates[:-1] != DAY)
    if odd.any():
        raise InputError(
            f"backtest: days must be consecutive dates, but has {time.days[int(odd.argmax())]!r}"
        )
    if not math.isclose(time.steps_per_day * time.step_h, 24):
        raise InputError(f"backtest: days must have 24 hours, got {time.steps_per_day * time.step_h:g}")
    return dates


def measured(days: System, actual: Mapping[str, Profile]) -> dict[str, Floats]:
    """By source, days x steps. A series by timestamp may cover more days, in steps of its own."""
    cut = dict(actual)
    for name, values in actual.items():
        if isinstance(values, pd.Series) and isinstance(values.index, pd.DatetimeIndex):
            numbers = pd.to_numeric(values, errors="coerce").astype(float)
            cut[name] = _on_days(numbers, days.time, f"{name!r}: actual")
    return aligned_actuals(days, cut)


def _on_days(series: pd.Series[float], time: TimeAxis, what: str) -> Profile:
    """On the clock of the forecasts, where both have a time zone."""
    index, dates, clock = pd.DatetimeIndex(series.index), dates_of(time), time._clock or Clock()
    if index.tz is not None and clock.is_local and clock.zone:
        local = series.tz_convert(clock.zone)
        return local[pd.DatetimeIndex(local.index).tz_localize(None).normalize().isin(dates)]
    offset_h = time.utc_offset_h if clock.offset_h is None else clock.offset_h
    if index.tz is not None and offset_h is not None:
        return on_dates(series, time, what, fixed_zone(offset_h))
    # It keeps its clock, which is then held against that of the other actual values.
    return _series(dates, on_dates(series, time, what)).tz_localize(standard_time(index).tz)


@attrs.frozen(kw_only=True, eq=False)
class History:
    """One source's past, and the `field` of its component that takes scenarios."""

    field: str
    past: PastDays
    options: Mapping[str, object]


def find_histories(
    planned: System,
    days: System,
    actual: Mapping[str, Floats],
    given: Mapping[str, Mapping[str, object]],
    also: Collection[str] = (),
) -> dict[str, History]:
    """For each source that was planned on scenarios, and has only a forecast on the days.

    Args:
        also: sources that get one though the plan took them as certain, if they can take scenarios.
    """
    histories, bare, certain = {}, _certain(days), _certain(planned)
    fields = {
        name: "scenarios" for name in also if name in bare and "scenarios" in fields_of(days.component(name))
    }
    for name in (each for each in planned.errors.sources if each not in certain):
        component = planned.component(name)
        if name not in {each.name for each in days.components}:
            raise InputError(f"backtest: days has no component {name!r}, for whose errors the plan allows")
        forecast = component.source()
        assert forecast is not None
        if name in days.errors.sources and name not in bare:
            continue
        if forecast.scenarios is None:
            raise InputError(f"backtest: the plan allows for errors of {name!r}, but days states none")
        fields[name] = next(key for key, value in fields_of(component).items() if value is forecast.scenarios)
    for name, field in fields.items():
        if name not in actual:
            raise InputError(f"backtest: {name!r} has no history. Say what came true in actual")
        with at(f"backtest: the history of {name!r}"):
            histories[name] = _history(
                field, days.component(name), days.time, actual[name], given.get(name, {})
            )
    for name in given.keys() - histories.keys() - certain:
        raise InputError(
            f"backtest: history names {name!r}, which takes no scenarios. {suggest(name, histories)}"
        )
    return histories


def _certain(system: System) -> set[str]:
    errors = system.errors
    return {
        name for name, variance in zip(errors.sources, errors.variance_mw2, strict=True) if not variance.any()
    }


def unmeasured(days: System, actual: Mapping[str, Floats]) -> list[str]:
    """The sources that have errors, though nothing says what came true."""
    return [name for name in days.errors.sources if name not in actual and name not in _certain(days)]


def _history(
    field: str, component: Component[object], time: TimeAxis, actual: Floats, given: Mapping[str, object]
) -> History:
    if not isinstance(given, Mapping):
        raise InputError(f"expected keywords of scenarios_from_history, got {checks.brief(given)}")
    check_keys(given, keywords(scenarios_from_history))
    if ("past_forecast" in given) != ("past_actual" in given):
        raise InputError("past_forecast and past_actual go together")
    source = component.source()
    assert source is not None
    dates = dates_of(time)
    own = {"past_forecast": _series(dates, _levels(source, time)), "past_actual": _series(dates, actual)}
    options = {"bounds": _bounds(source), "drop_partial_days": False, "check_clock": True, **given}
    past = {key: options.pop(key, series) for key, series in own.items()}
    method = {"method": options.pop("method")} if "method" in options else {}
    # The days themselves must fit what came true, also where the history is another.
    call(checked_history, scenarios_from_history, **own, step_h=time.step_h, **options)
    checked = call(checked_history, scenarios_from_history, **past, step_h=time.step_h, **options)
    return History(
        field=field,
        past=on_clock_of(time, time._clock or Clock(), checked),
        options={"bounds": options["bounds"], **method},
    )


def _bounds(source: Forecast) -> tuple[float, float]:
    low = -math.inf if source.minimum is None else float(np.min(np.asarray(source.minimum)))
    return low, math.inf if source.maximum is None else float(np.max(np.asarray(source.maximum)))


def _levels(source: Forecast, time: TimeAxis) -> Floats:
    """A forecast in its own unit, as days x steps."""
    if source.scenarios is not None:
        return np.asarray(time.align_scenarios(source.scenarios, "scenarios")[0])
    return time.align(0.0 if source.expected is None else source.expected, "forecast")


def _series(dates: pd.DatetimeIndex, values: Floats) -> pd.Series[float]:
    steps = values.shape[1]
    stamps = dates.repeat(steps) + pd.to_timedelta(
        np.tile(np.arange(steps), len(dates)) * (86400 // steps), "s"
    )
    series: pd.Series[float] = pd.Series(values.ravel(), index=stamps, dtype=float)
    return series


def unseen_days(
    histories: Mapping[str, History], time: TimeAxis, actual: Mapping[str, Floats]
) -> dict[str, History]:
    """The histories without these days, the rest of their first week, or copies of them under other dates."""
    dates = dates_of(time)
    monday = dates[0] - dates[0].day_of_week * DAY
    hidden = dates.union(pd.date_range(monday, periods=7))
    for name, each in histories.items():
        # The days may have been moved to another year. A calm or dark day is no copy of another.
        if not dates.isin(each.past.dates).any():
            telling = actual[name][np.ptp(actual[name], axis=1) > 0]
            same = np.isclose(each.past.actual[:, None], telling, rtol=1e-9, atol=0).all(axis=2)
            hidden = hidden.union(each.past.dates[np.asarray(same.any(axis=1))])
    kept = {
        name: attrs.evolve(each, past=each.past.only(~each.past.dates.isin(hidden)))
        for name, each in histories.items()
    }
    for name, each in kept.items():
        if len(each.past.dates) < _FEWEST_DAYS:
            raise InputError(
                f"backtest: the history of {name!r} is too short: without the week of {time.days[0]} it has "
                f"{len(each.past.dates)} days, and scenarios need {_FEWEST_DAYS} or more"
            )
    return kept


def draw_scenarios(days: System, histories: Mapping[str, History]) -> dict[str, pd.DataFrame]:
    """By source, for its forecasts on these days."""
    tables = {}
    draw: Callable[..., pd.DataFrame] = scenarios_from_history
    for name, each in histories.items():
        source, past = days.component(name).source(), each.past
        assert source is not None
        with without_warnings():  # said once, when the plan's scenarios were made
            tables[name] = draw(
                days.time,
                _levels(source, days.time),
                past_forecast=_series(past.dates, past.forecast),
                past_actual=_series(past.dates, past.actual),
                check_clock=False,
                **each.options,
            )
    return tables


def with_scenarios(
    days: System, histories: Mapping[str, History], tables: Mapping[str, pd.DataFrame]
) -> System:
    """The days, with those scenarios in place of the sources' forecasts."""
    drawn = []
    for name, each in histories.items():
        component = days.component(name)
        source = component.source()
        assert source is not None
        stated = [value for value in (source.expected, source.error_std) if value is not None]
        cleared = {
            key: None for key, value in fields_of(component).items() if any(value is one for one in stated)
        }
        drawn.append(changed(component, {**cleared, each.field: tables[name]}))
    return days.with_components(*drawn) if drawn else days
