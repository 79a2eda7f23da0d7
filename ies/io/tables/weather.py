"""A weather file to a year of weather that agrees with the sun."""

from __future__ import annotations

import math
from typing import Unpack

import attrs
import numpy as np
import pandas as pd

from ies.arrays import Floats
from ies.errors import InputError
from ies.io.files import FilePath
from ies.io.options import ReadOptions, check_options
from ies.io.tables.cells import read_grids
from ies.io.tables.weather_formats import Published, read_published
from ies.physics.solar import Weather, sun_disagreement
from ies.support.arguments import check_arguments
from ies.support.notices import warn
from ies.time_axis.timestamps import DAY, HOUR, calendar_year, combine_series, step_of
from ies.time_axis.zones import fixed_zone

# pvlib's name and the possible values, which leave out the marks for a missing one: -9900, 9999, 999, 99.9.
_FIELDS = {
    "ghi_w_per_m2": ("ghi", 0, 2000),
    "dni_w_per_m2": ("dni", 0, 2000),
    "dhi_w_per_m2": ("dhi", 0, 2000),
    "air_temperature_c": ("temp_air", -90, 70),
    "wind_speed_m_per_s": ("wind_speed", 0, 90),
}
WEATHER_OPTIONS = ("sheet", "encoding", "delimiter", "decimal", "day_first", "skip_rows")


def read_weather(path: FilePath, *, year: int = 2019, **options: Unpack[ReadOptions]) -> Weather:
    """An EPW or TMY3 file, or a CSV file from PVGIS or the NSRDB, by the start of each step.

    Times are in the file's zone, without summer time. A warning says if the irradiance does not fit the
    sun's position at those times.

    Args:
        path: the file.
        year: the year to which the rows are moved, date for date, since a typical year joins months of
            different years. Of a record of several years, the one to read.
        **options: `sheet`, `encoding`, `delimiter`, `decimal` or `day_first`, as for `read_series`.
    """
    check_arguments(read_weather, calendar_year, year=year)
    check_options(str(path), options, ["year"])
    if others := sorted(set(options) - set(WEATHER_OPTIONS)):
        raise InputError(f"{path}: a weather file states its own times and time zone; leave out {others[0]}=")
    found = next(filter(None, (read_published(grid, options) for grid in read_grids(path, options))), None)
    if found is None:
        raise InputError(
            f"{path} is not a TMY3 or EPW file, or a CSV file from PVGIS or the NSRDB: no opening rows give "
            "the site's position. read_series reads single columns of any table"
        )
    return weather_of(found, year)


def weather_of(found: Published, year: int) -> Weather:
    found = _one_year(found, year)
    source = found.table.source
    if abs(found.zone_h) > 14:
        raise InputError(f"{source}: its time zone is {found.zone_h:g} h from UTC")
    index = found.starts.as_unit("us").tz_localize(fixed_zone(found.zone_h)).rename("time")
    table = pd.DataFrame({name: _checked(found, name) for name in _FIELDS}, index=index)
    weather = Weather(
        combine_series(table, year=year),
        latitude_deg=found.site["latitude"],
        longitude_deg=found.site["longitude"],
        altitude_m=found.site["altitude"],
        irradiance_offset_h=found.irradiance_offset_h,
    )
    doubt = sun_disagreement(weather)
    if found.may_be_utc:
        from_utc = _from_utc(weather, found.zone_h)
        if (other := sun_disagreement(from_utc)) is None or doubt is not None:
            weather, doubt = from_utc, other
    if doubt:
        warn(f"{source}: {doubt}")
    return weather


def _one_year(found: Published, year: int) -> Published:
    """Rows at even steps, within one year."""
    starts = found.starts
    step = step_of(starts)
    if (
        starts[-1] - starts[0] > 366 * DAY
        and starts.is_monotonic_increasing
        and len(starts) * step > 367 * DAY
    ):
        if not (kept := starts.year == year).any():
            raise InputError(
                f"{found.table.source} runs from {starts[0].year} to {starts[-1].year}; give year="
            )
        found = found._replace(table=found.table.only(kept), frame=found.frame[kept], starts=starts[kept])
    elif (starts[1:] - starts[:-1] == step).all():
        return found
    starts = found.starts
    common = 2020 if ((starts.month == 2) & (starts.day == 29)).any() else 2019
    days = pd.DatetimeIndex(pd.to_datetime(starts.strftime(f"{common}-%m-%d")))
    starts = days + (starts - starts.normalize())
    if (jumps := starts[1:] - starts[:-1] != step).any():
        name = "hour" if step == HOUR else "step"
        found.table.refuse(
            int(jumps.argmax()) + 1, None, f"this is not the {name} after that of the row above"
        )
    return found._replace(starts=starts)


def _checked(found: Published, name: str) -> Floats:
    field, low, high = _FIELDS[name]
    if field not in found.frame:
        raise InputError(f"{found.table.source} has no column for {name}")
    values = pd.to_numeric(found.frame[field], errors="coerce").to_numpy(dtype=float)
    if (bad := ~((values >= low) & (values <= high))).any():
        row = int(bad.argmax())
        found.table.refuse(row, None, f"{name} is missing or impossible: {found.frame[field].iloc[row]}")
    return values


def _from_utc(weather: Weather, zone_h: float) -> Weather:
    """PVGIS writes its EPW rows in UTC, under a header with the local zone.

    A typical year is a cycle, so the hours that pass one end come in at the other.
    """
    whole_h = math.floor(zone_h)
    index = pd.DatetimeIndex(weather.table.index).tz_localize(None)
    values = np.roll(weather.table.to_numpy(), whole_h * HOUR // step_of(index), axis=0)
    table = pd.DataFrame(values, index=index.tz_localize(fixed_zone(whole_h)), columns=weather.table.columns)
    return attrs.evolve(weather, table=table)
