"""The possible years of a case file, each cut from the series."""

from __future__ import annotations

import zoneinfo
from collections.abc import Collection, Mapping
from pathlib import Path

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


def read_years(
    folder: Path, time: Section, series: Mapping[str, pd.Series[float]]
) -> tuple[dict[str, tuple[CaseData, Section]], Section]:
    """By name, each year's data and factors; and the options of `Years`."""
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
    return {
        name: (attrs.evolve(data[year], planned=peaks), factors) for name, (year, factors) in entries.items()
    }, options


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
