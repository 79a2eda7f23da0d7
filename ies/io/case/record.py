"""A case on every calendar day of its series, with what came true."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import cast

import attrs
import numpy as np
import pandas as pd

from ies.arrays import Floats, Profile
from ies.errors import InputError
from ies.io.case.data import CaseData, names_history
from ies.io.case.loader import Case, read_case
from ies.io.case.text import Section, at, section
from ies.io.files import FilePath
from ies.system import System
from ies.time_axis import TimeAxis
from ies.time_axis.timestamps import DAY, by_day, regular, standard_time, with_step
from ies.time_axis.zones import fixed_zone

_SAME_SHARE = 1e-6


@attrs.frozen(kw_only=True, eq=False)
class CaseRecord:
    """The arguments of a backtest.

    Attributes:
        system: as it is planned.
        days: the same on each calendar day, where a source with a history has its bare forecast.
        actual: by component, days x steps.
        history: by component, the keywords of `scenarios_from_history`.
    """

    system: System
    days: System
    actual: Mapping[str, Floats]
    history: Mapping[str, Section]


def load_record(path: FilePath) -> CaseRecord:
    case = read_case(path)
    with at(str(path)):
        return record_of(case, needs_history=True)


def histories_in(case: Case) -> list[tuple[str, str]]:
    """The component and the key of each."""
    return [(name, key) for name, own in case.fields.items() for key in own if names_history(own[key])]


def record_of(case: Case, *, needs_history: bool) -> CaseRecord:
    places = histories_in(case)
    if needs_history and not places and not case.actuals:
        raise InputError(
            "the case has no history to be tested on. Give a source scenarios = { forecast = ..., "
            "past_forecast = ..., past_actual = ... }, or say what came true with actual = { file = ... }"
        )
    if case.data.record is None:
        raise InputError(
            "the case has no calendar of days to hold its history against: give its data as "
            "[series], and representative_days in [time]"
        )
    system, data = case.system(), case.data.on_every_day()
    fields, actual, history = {name: dict(own) for name, own in case.fields.items()}, {}, {}
    for name, given in case.actuals.items():
        with at(f"components.{name}: actual"):
            actual[name] = _on_record(data.timestamped(given), data, "the series")
    for name, key in places:
        with at(f"components.{name}: {key}"):
            history[name] = options = data.history(section(fields[name][key]))
            forecast = data.time.align(cast(Profile, options.pop("forecast")), "forecast")
            fields[name][key] = forecast[None]
            if name not in actual:
                actual[name] = _from_history(options, forecast, data)
    with at("on its calendar days"):
        days = attrs.evolve(case, fields=fields, data=data).system()
    return CaseRecord(system=system, days=days, actual=actual, history=history)


def _from_history(history: Section, forecast: Floats, data: CaseData) -> Floats:
    """What came true, if the history is of these very forecasts."""
    try:
        past_forecast, past_actual = (
            _on_record(history[key], data, key) for key in ("past_forecast", "past_actual")
        )
        differs = np.abs(past_forecast - forecast) > _SAME_SHARE * np.abs(forecast).max()
        if differs.any():
            day, step = map(int, np.argwhere(differs)[0])
            raise InputError(
                f"forecast and past_forecast are misaligned: on {data.time.describe(day, step)} they are "
                f"{forecast[day, step]:g} and {past_forecast[day, step]:g}"
            )
    except InputError as error:
        raise InputError(
            f"{error}. So past_actual is not what came true on the case's days; "
            "name that with the component's key actual = { file = ... }"
        ) from None
    return past_actual


def _on_record(series: object, data: CaseData, what: str) -> Floats:
    assert isinstance(series, pd.Series)
    clock = None if data.time.utc_offset_h is None else fixed_zone(data.time.utc_offset_h)
    if isinstance(series.index, pd.DatetimeIndex) and (series.index.tz is None) != (clock is None):
        raise InputError(f"{what} cannot be matched to the case's [series]: only one of them has a time zone")
    return on_dates(series, data.time, what, clock)


def on_dates(
    series: pd.Series[float], time: TimeAxis, what: str, clock: datetime.tzinfo | None = None
) -> Floats:
    """A series by timestamp as days x steps of an axis of consecutive dates. It may cover more."""
    if not isinstance(series.index, pd.DatetimeIndex) or series.empty:
        raise InputError(f"{what} must have timestamps, such as read_series returns")
    index = standard_time(series.index)
    index = (index if clock is None else index.tz_convert(clock)).tz_localize(None)
    first, end = pd.Timestamp(time.days[0]), pd.Timestamp(time.days[-1]) + DAY
    within = series.set_axis(index)[(index >= first) & (index < end)]
    if len(within) > 1:
        within = with_step(regular(within, what), time.step_h, what)
    if len(within) != len(time.days) * time.steps_per_day or within.index[0] != first:
        raise InputError(
            f"{what} runs from {index.min()} to {index.max()}, so it is misaligned with the days "
            f"{time.days[0]} to {time.days[-1]}"
        )
    return np.asarray(by_day(within, what).to_numpy(), dtype=np.float64)
