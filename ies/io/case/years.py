"""The possible years of a case file: each is cut from the series, and may scale some of the inputs."""

from __future__ import annotations

import zoneinfo
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import NamedTuple

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.errors import InputError, suggest
from ies.io.case.data import CaseData, on_time_axis
from ies.io.case.text import Section, at, check_keys, section, take
from ies.time_axis.timestamps import CALENDAR_YEARS, DAY, step_of
from ies.time_axis.zones import zone_of

_YEAR_DAYS = 365
_SCALED_SETTINGS = ("co2_price_per_t", "co2_cap_t_per_year")
_FORECAST_FIELDS = ("scenarios", "forecast", "power_mw", "flow_kg_per_h")
_WITH_FORECAST = ("forecast", "past_forecast", "past_actual", "error_std")


class Stated(NamedTuple):
    """As in `Case`."""

    fields: Mapping[str, Section]
    actuals: Mapping[str, object]
    settings: Section


def read_years(
    folder: Path, time: Section, series: Mapping[str, pd.Series[float]], stated: Stated
) -> tuple[dict[str, tuple[CaseData, Stated]], Section]:
    """By name, each year's data and inputs; and the options of `Years`."""
    time = dict(time)
    with at("time"):
        entries, repeated = _entries(time.pop("years")), _repeated(time.pop("repeat", []), series)
        options = dict(take(time, ("probabilities", "cvar_weight", "cvar_level")))
        if isinstance(shares := options.get("probabilities"), list):
            if len(shares) != len(entries):
                raise InputError(
                    f"probabilities has {len(shares)} numbers, but there are {len(entries)} years"
                )
            options["probabilities"] = dict(zip(entries, shares, strict=True))
        if any(year for year, _ in entries.values()):
            if "representative_days" not in time:
                raise InputError('years from the series need representative_days: a number, or "all"')
            if "year" in time:
                raise InputError(
                    "year moves all series to one year. Beside years, name a one-year series in repeat"
                )
    data: dict[int | None, CaseData] = {}
    for name, (year, _) in entries.items():
        with at(f"year {name!r}"):
            if year not in data:
                cut = _cut(series, year, repeated) if year else series
                data[year] = _on_365_days(
                    on_time_axis(folder, time | ({"year": year} if year and repeated else {}), cut)
                )
    # One factor must serve all years, or a peak would make a mild year as hard as a cold one.
    peaks = {
        name: pd.Series([each.series[name].max() for each in data.values()], dtype=float) for name in series
    }
    years = {}
    for name, (year, factors) in entries.items():
        with at(f"year {name!r}: scale"):
            years[name] = attrs.evolve(data[year], planned=peaks), _scaled(stated, factors, series)
    return years, options


def _entries(given: object) -> dict[str, tuple[int | None, Section]]:
    """By name, the calendar year and the factors."""
    if not isinstance(given, list) or not given:
        raise InputError(f"years must be a list such as [2019, 2022], got {checks.brief(given)}")
    entries: dict[str, tuple[int | None, Section]] = {}
    with at("years"):
        for each in given:
            entry = section(each) if isinstance(each, dict) else {"year": each}
            check_keys(entry, ("year", "name", "scale"))
            year, name = entry.get("year"), entry.get("name", entry.get("year"))
            if year is not None and not (type(year) is int and year in CALENDAR_YEARS):
                raise InputError(f"a year must be a number such as 2019, without quotes, got {year!r}")
            if not isinstance(name, str | int):
                raise InputError(f"each needs a year or a name, got {each!r}")
            if str(name) in entries:
                raise InputError(
                    f'two are called {str(name)!r}. Give one a name of its own, as in name = "dear gas"'
                )
            entries[str(name)] = year if isinstance(year, int) else None, section(entry.get("scale", {}))
    return entries


def _repeated(given: object, series: Collection[str]) -> list[str]:
    names = given if isinstance(given, list) else [given]
    for name in names:
        if not isinstance(name, str) or name not in series:
            raise InputError(f"repeat: there is no [series.{name}]. {suggest(str(name), series)}")
    return list(map(str, names))


def _cut(
    series: Mapping[str, pd.Series[float]], year: int, repeated: Collection[str]
) -> dict[str, pd.Series[float]]:
    """The year begins at midnight on the clock of the first series."""
    cut, clock = dict(series), None
    start, end = pd.Timestamp(year, 1, 1), pd.Timestamp(year + 1, 1, 1)
    for name, values in series.items():
        index = values.index
        if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
            raise InputError(f"series.{name} needs timestamps, so that the year can be cut from it")
        if index.tz:
            clock = clock or (zoneinfo.ZoneInfo(zone) if (zone := zone_of(values)) else index.tz)
            index = index.tz_convert(clock).tz_localize(None)
        step, first, last = step_of(index.sort_values()), index.min(), index.max()
        is_one_year = _YEAR_DAYS * DAY <= last - first + step <= (_YEAR_DAYS + 1) * DAY
        if name in repeated and not is_one_year:
            raise InputError(
                f"repeat takes a series of one whole year, but series.{name} runs from {first} to {last}"
            )
        if name in repeated:
            continue
        if first - start >= step or end - last > step:
            cure = f'. To use its one year for all, add repeat = ["{name}"] to [time]' * is_one_year
            how = "does not reach" if last < start or first >= end else "covers only part of"
            raise InputError(f"series.{name} {how} {year}: it runs from {first} to {last}{cure}")
        cut[name] = values[(index >= start) & (index < end)]
    return cut


def _on_365_days(data: CaseData) -> CaseData:
    """A leap year must not count for more than another."""
    if data.record is None:
        return data
    weights = np.array(data.time.weights)
    return attrs.evolve(data, time=attrs.evolve(data.time, weights=weights * (_YEAR_DAYS / weights.sum())))


def _scaled(stated: Stated, factors: Section, series: Collection[str]) -> Stated:
    """A key is a series, a setting of the whole case, or a component's field."""
    fields = {name: dict(own) for name, own in stated.fields.items()}
    actuals, settings = dict(stated.actuals), dict(stated.settings)
    known = {f"{name}.{field}": (name, field) for name, own in fields.items() for field in own}
    for key, factor in _flat(factors).items():
        if not (isinstance(factor, int | float) and checks.is_number(factor)):
            raise InputError(f"{key} must be a factor, such as 2, got {factor!r}")
        if key in series:
            places = [(name, field) for name, field in known.values() if _uses(fields[name][field], key)]
            if not places:
                raise InputError(f"no component uses the series {key!r}, so scaling it would change nothing")
        elif key in _SCALED_SETTINGS and key in settings:
            settings[key], places = _times(settings[key], factor), []
        elif key in known:
            places = [known[key]]
        else:
            names = [*series, *known, *settings.keys() & _SCALED_SETTINGS]
            raise InputError(
                f"{key!r} is neither a series nor a key that the case gives. {suggest(key, names)}"
            )
        for name, field in places:
            with at(key):
                fields[name][field] = _times(fields[name][field], factor, key if key in series else None)
            if name in actuals and field in _FORECAST_FIELDS:
                actuals[name] = _times(actuals[name], factor)
    return Stated(fields, actuals, settings)


def _flat(table: Section) -> Section:
    """TOML reads `boiler.fuel_price_per_mwh = 2` as a table within a table."""
    flat: Section = {}
    for key, value in table.items():
        flat |= (
            {f"{key}.{inner}": each for inner, each in _flat(value).items()}
            if isinstance(value, dict)
            else {key: value}
        )
    return flat


def _uses(value: object, series: str) -> bool:
    if isinstance(value, dict):
        return value.get("series") == series or any(_uses(each, series) for each in value.values())
    return isinstance(value, list) and any(_uses(each, series) for each in value)


def _times(value: object, factor: float, only: str | None = None) -> object:
    """All of a value, or `only` where it uses that series. A forecast takes its history and errors along."""
    if only is not None and not _uses(value, only):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value * factor
    if isinstance(value, list):
        return [_times(each, factor, only) for each in value]
    if isinstance(value, dict) and value.keys() & {"series", "file", "weather"}:
        key = "peak" if "peak" in value else "scale"
        return {**value, key: _times(value.get(key, 1.0), factor)}
    if isinstance(value, dict) and "forecast" in value and (only is None or _uses(value["forecast"], only)):
        return {key: _times(each, factor) if key in _WITH_FORECAST else each for key, each in value.items()}
    if isinstance(value, dict) and only is not None:
        return {key: _times(each, factor, only) for key, each in value.items()}
    raise InputError(
        f"only numbers and series can be scaled, not {checks.brief(value)}. All years share one investment"
    )
