"""The data that a case file points to: its time axis, series and scenarios."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import cast

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.errors import InputError, suggest
from ies.io.case.formulas import is_formula, scheduled
from ies.io.case.text import Section, at, call, check_keys, keywords, section, take
from ies.io.files import as_path
from ies.io.options import ReadOptions, check_options
from ies.io.registry import init_fields
from ies.io.tables.series import SERIES_OPTIONS, labelled_series, read_scenarios, read_series, row_labels
from ies.io.tables.table import open_table
from ies.io.tables.weather import read_weather
from ies.physics.solar import solar_output
from ies.physics.wind import PowerCurve, wind_output
from ies.time_axis import TimeAxis, day_label
from ies.time_axis.representative_days import RepresentativeDays, cluster_days
from ies.time_axis.timestamps import NamedSeries, by_day, clock_of_days, combine_series
from ies.uncertainty.generator import generate_scenarios
from ies.uncertainty.history import scenarios_from_history

_FILE_KEYS = ("file", *ReadOptions.__annotations__)
_SCALING_KEYS = ("scale", "peak")
_WEATHER_KEYS = ("weather", "year", "column", "wind_output", "solar_output")


@attrs.frozen
class CaseData:
    """The named series on a time axis.

    Attributes:
        record: the same series by timestamp, where the time axis was made from them.
        planned: the series whose highest values a `peak` refers to, if not these: those of the case's own
            days, in all its years.
        days: where the time axis is that of representative days.
    """

    folder: Path
    time: TimeAxis
    series: Mapping[str, pd.Series[float]]
    record: pd.DataFrame | None = None
    planned: Mapping[str, pd.Series[float]] | None = None
    days: RepresentativeDays | None = None

    def on(self, days: RepresentativeDays) -> CaseData:
        """The data of other groups of the record's days."""
        series = {name: days[name] for name in self.series}
        return CaseData(self.folder, days.time, series, self.record, self.planned or self.series, days)

    def on_every_day(self) -> CaseData:
        """The data of each whole day of the record."""
        assert self.record is not None
        # Dropping partial days would cut a record of whole summer days an hour off the planned ones.
        is_summer = self.time.utc_offset_h != clock_of_days(self.record, drop_partial_days=True)[1]
        time, series = _every_day(self.record, {"drop_partial_days": not is_summer})
        return CaseData(self.folder, time, series, self.record, self.planned or self.series)

    def timestamped(self, value: object) -> pd.Series[float]:
        """A table that names a file or a series, as a Series by timestamp."""
        given = section(value)
        if is_formula(given):
            raise InputError(
                "a sum or a schedule cannot serve here. Name a file, or a series that is read from one"
            )
        if "series" not in given or self.record is None:
            return _read(self.folder, given, also=("series",))
        return self._named(given, self.record)

    def profile(self, value: object) -> object:
        """A table that names a file or a series becomes a Series; numbers and lists stay as they are."""
        if not isinstance(value, dict):
            return value
        if is_formula(value):
            return self._made(value)
        if "series" not in value:
            return _read(self.folder, value, also=("series",))
        return self._named(value, self.series)

    def _made(self, given: Section) -> pd.Series[float]:
        if "peak" in given:
            raise InputError("a sum or a schedule takes scale, but not peak")
        if "schedule" in given:
            check_keys(given, ("schedule", "scale"))
            return _scaled(self.time.series(scheduled(given["schedule"], self.time)), given)
        terms = [self.profile(each) for each in cast(list[object], given["sum"])]
        series = [each for each in terms if isinstance(each, pd.Series)]
        if not series or not all(each.index.equals(series[0].index) for each in series):
            on_days = (self.time.align(each, "sum") for each in series)
            series = [self.time.series(sum(on_days, np.zeros(self.time.shape)))]
        constant = sum(each for each in terms if isinstance(each, float))
        return _scaled(sum(series[1:], series[0]) + constant, given)

    def _named(self, given: Section, among: NamedSeries) -> pd.Series[float]:
        """A `peak` is that of the planned days, so that all days of the record get the same factor."""
        check_keys(given, ("series", *_SCALING_KEYS))
        name = str(given["series"])
        if name not in self.series:
            raise InputError(f"there is no [series.{name}]. {suggest(name, self.series)}")
        return _scaled(among[name], given, peak_of=(self.planned or self.series)[name])

    def history(self, given: Section) -> Section:
        """The arguments of `scenarios_from_history`, with their files read."""
        check_keys(given, ("forecast", *keywords(scenarios_from_history)))
        options = dict(given)
        for key, value in take(options, ("forecast", "past_forecast", "past_actual")).items():
            with at(key):
                options[key] = self.profile(value) if key == "forecast" else _read(self.folder, value)
        return options

    def scenarios(self, given: Section) -> pd.DataFrame:
        if names_history(given):
            return call(scenarios_from_history, self.time, **self.history(given))
        check_keys(
            given,
            (
                *_FILE_KEYS,
                *set(SERIES_OPTIONS) - {"column"},
                "scale",
                "past_forecast",
                "past_actual",
                "error_std",
            ),
        )
        options = dict(given)
        scale = _factor(options, "scale")
        options.pop("scale", None)
        return call(read_scenarios, _path(self.folder, options, "file"), **options) * scale

    def generated(self, requests: Mapping[str, Section], options: Section) -> dict[str, pd.DataFrame]:
        """All generated sources at once, so that they are correlated as stated."""
        check_keys(options, set(keywords(generate_scenarios)) - {"error_std", "bounds"})
        if not requests:
            if options:
                raise InputError("no component has scenarios = { forecast = ..., error_std = ... }")
            return {}
        forecasts, spreads = {}, {}
        for name, given in requests.items():
            with at(name):
                check_keys(given, ("forecast", "error_std", "bounds"))
                if "forecast" not in given:
                    raise InputError("the key 'forecast' is missing")
                forecasts[name], spreads[name] = (
                    self.profile(given["forecast"]),
                    self.profile(given["error_std"]),
                )
        bounds = {name: given.get("bounds", (0.0, 1.0)) for name, given in requests.items()}
        return call(generate_scenarios, self.time, forecasts, error_std=spreads, bounds=bounds, **options)


def names_history(value: object) -> bool:
    return isinstance(value, dict) and ("past_forecast" in value or "past_actual" in value)


def read_named(folder: Path, series: object) -> dict[str, pd.Series[float]]:
    named = {}
    with at("series"):
        sections = section(series)
    for name, given in sections.items():
        with at(f"series.{name}"):
            named[name] = _read(folder, given)
    return named


def on_time_axis(folder: Path, time: object, named: Mapping[str, pd.Series[float]]) -> CaseData:
    with at("time"):
        options = section(time)
        if "representative_days" in options:
            return _from_record(folder, named, options)
        if "file" in options:
            return CaseData(folder, _axis_from_file(folder, options), named)
        check_keys(options, (*init_fields(TimeAxis), "file", "representative_days", "years"))
        return CaseData(folder, call(TimeAxis, **options), named)


def _path(folder: Path, options: Section, key: str) -> Path:
    name = options.pop(key, None)
    if not isinstance(name, str):
        raise InputError(
            f"the key {key!r} is missing" if name is None else f"{key} must be text, got {name!r}"
        )
    has_escape = any(each in name for each in "\b\t\n\f\r") and not os.path.exists(folder / name)
    if has_escape or "\0" in name:
        raise InputError(
            f"{key} is {name!r}, in which a backslash became a control character; write / for \\"
        )
    as_written = folder / as_path(name)  # outside Windows a backslash may be part of a name
    return as_written if os.path.exists(as_written) else folder / as_path(name.replace("\\", "/"))


def _read(folder: Path, value: object, also: tuple[str, ...] = ()) -> pd.Series[float]:
    options = section(value)
    scaling = take(options, _SCALING_KEYS)
    if "weather" in options:
        check_keys(options, (*_WEATHER_KEYS, *_SCALING_KEYS, "encoding", "delimiter", "decimal", "sheet"))
        return _scaled(_from_weather(folder, options), scaling)
    check_keys(options, (*_FILE_KEYS, *SERIES_OPTIONS, *_SCALING_KEYS, "weather", *also))
    return _scaled(call(read_series, _path(folder, options, "file"), **options), scaling)


def _factor(options: Mapping[str, object], key: str) -> float:
    value = options.get(key, 1.0)
    if not (isinstance(value, int | float) and checks.is_number(value)):
        raise InputError(f"{key} must be a finite number, got {value!r}")
    return value


def _scaled(
    series: pd.Series[float], options: Mapping[str, object], peak_of: pd.Series[float] | None = None
) -> pd.Series[float]:
    if "peak" not in options:
        return series * _factor(options, "scale")
    if "scale" in options:
        raise InputError("give peak or scale, not both")
    highest = (series if peak_of is None else peak_of).max()
    if highest <= 0:
        raise InputError("peak needs a series with a value above 0")
    return series / highest * _factor(options, "peak")


def _from_weather(folder: Path, options: Section) -> pd.Series[float]:
    weather = call(read_weather, _path(folder, options, "weather"), **take(options, ("year", *_FILE_KEYS)))
    if len(options) != 1:
        raise InputError("a weather file goes with one of column, wind_output and solar_output")
    key, value = options.popitem()
    if key == "column":
        if str(value) not in weather.table:
            raise InputError(
                f"the weather has no column {value!r}. {suggest(str(value), weather.table.columns)}"
            )
        return weather.table[str(value)]
    with at(key):
        given = section(value)
        check_keys(given, keywords(solar_output if key == "solar_output" else wind_output))
        if key == "solar_output":
            return call(solar_output, weather, **given)
        if "curve" in given:
            check_keys(section(given["curve"]), init_fields(PowerCurve))
            given["curve"] = call(PowerCurve, **section(given["curve"]))
        return call(wind_output, weather.table["wind_speed_m_per_s"], **given)


def _from_record(folder: Path, series: Mapping[str, pd.Series[float]], options: Section) -> CaseData:
    days = options.pop("representative_days")
    check_keys(options, (*set(keywords(cluster_days)) - {"days"}, *keywords(combine_series), "years"))
    if not series:
        raise InputError("representative_days needs one or more [series.NAME] sections")
    record = call(combine_series, series, **take(options, keywords(combine_series)))
    if days != "all":
        found = call(cluster_days, record, days=days, **options)
        return CaseData(folder, found.time, {name: found[name] for name in series}, record, days=found)
    return CaseData(folder, *_every_day(record, dict(take(options, ["drop_partial_days"]))), record)


def _every_day(record: pd.DataFrame, options: Section) -> tuple[TimeAxis, dict[str, pd.Series[float]]]:
    daily = {str(name): call(by_day, record[name], f"Series {name!r}", **options) for name in record}
    dates, hours = next(iter(daily.values())).axes
    weight = 1 if len(dates) in (365, 366) else 365 / len(dates)
    timezone, utc_offset_h = clock_of_days(record, drop_partial_days=bool(options.get("drop_partial_days")))
    time = TimeAxis(
        [weight] * len(dates),
        days=list(dates),
        steps_per_day=len(hours),
        step_h=24 / len(hours),
        timezone=timezone,
        utc_offset_h=utc_offset_h,
    )
    return time, {name: time.series(table.to_numpy()) for name, table in daily.items()}


def _axis_from_file(folder: Path, options: Section) -> TimeAxis:
    check_keys(options, (*_FILE_KEYS, *set(init_fields(TimeAxis)) - {"weights", "days", "steps_per_day"}))
    path = _path(folder, options, "file")
    reading = cast(ReadOptions, take(options, _FILE_KEYS))
    check_options(str(path), reading)
    table = open_table(path, reading, "weight")
    column = table.column("weight")
    index = row_labels(table)[0]
    if index.nlevels != 2:
        raise InputError(f"{table.source} needs the columns day, hour and weight")
    weights = labelled_series(table, table.names[column], "none")
    first = weights.groupby(level="day", sort=False).transform("first")
    if (differs := (weights != first).to_numpy()).any():
        row = int(differs.argmax())
        table.refuse(
            row, column, f"{weights.iloc[row]:g} differs from this day's weight of {first.iloc[row]:g}"
        )
    per_day = weights.groupby(level="day", sort=False).first()
    if all(isinstance(day_label(day), int) for day in per_day.index):
        per_day = per_day.sort_index()
    hours = np.unique(index.get_level_values("hour"))
    if "step_h" not in options:
        # Labels such as 0.3333 are rounded, so the step is taken to the nearest second.
        options["step_h"] = (
            round(float(hours[-1]) / (len(hours) - 1) * 3600) / 3600 if len(hours) > 1 else 24.0
        )
    time = call(TimeAxis, per_day.tolist(), days=per_day.index.tolist(), steps_per_day=len(hours), **options)
    time.align(weights, table.source)
    return time
