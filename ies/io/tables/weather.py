"""TMY3 and EPW weather years.

They go through the same reader as every other table, so that one saved again by a spreadsheet still loads.
"""

from __future__ import annotations

import datetime
from typing import NamedTuple, Unpack

import attrs
import numpy as np
import pandas as pd

from ies.arrays import Floats
from ies.errors import InputError
from ies.io.files import FilePath
from ies.io.options import ReadOptions, check_options
from ies.io.tables.cells import Grid, read_grids
from ies.io.tables.dates import read_hours, read_stamps
from ies.io.tables.table import Table, as_text, find_table, plain_name
from ies.physics.solar import Weather
from ies.support.arguments import check_arguments
from ies.time_axis.timestamps import HOUR, calendar_year, combine_series


class _Field(NamedTuple):
    tmy3_header: str
    epw_column: int
    low: float
    high: float


# The ranges leave out both formats' marks for a missing value: -9900, 9999, 999 and 99.9.
_FIELDS = {
    "ghi_w_per_m2": _Field("GHI", 13, 0, 2000),
    "dni_w_per_m2": _Field("DNI", 14, 0, 2000),
    "dhi_w_per_m2": _Field("DHI", 15, 0, 2000),
    "air_temperature_c": _Field("Dry-bulb", 6, -90, 70),
    "wind_speed_m_per_s": _Field("Wspd", 21, 0, 90),
}


class _Site(NamedTuple):
    latitude_deg: float
    longitude_deg: float
    utc_offset_h: float
    altitude_m: float


def read_weather(path: FilePath, *, year: int = 2019, **options: Unpack[ReadOptions]) -> Weather:
    """A TMY3 or EPW file, by the start of each hour in local standard time.

    A typical year joins months of different years, so all are moved to `year`, date for date.
    """
    check_arguments(read_weather, calendar_year, year=year)
    check_options(str(path), options, ["year"])
    if "timezone" in options or "stamps" in options or "time_column" in options:
        raise InputError(f"{path}: a weather file states its own times and time zone")
    grid = read_grids(path, options)[0]
    site, last_heading, is_epw = _heading(grid)
    table = find_table(grid, {**options, "skip_rows": last_heading + 1})
    if table is None or len(table.rows) < 2 or len(table.names) < (22 if is_epw else 7):
        raise InputError(f"{path} has no rows of weather")
    clock = _starts(table, table.numbers([1, 2, 3]) if is_epw else _tmy3_times(table))
    columns = {}
    for name, field in _FIELDS.items():
        column = field.epw_column if is_epw else table.column(field.tmy3_header)
        values = columns[name] = table.numbers([column])[:, 0]
        if (bad := (values < field.low) | (values > field.high)).any():
            table.refuse(int(bad.argmax()), column, f"{name} is missing or impossible: {values[bad][0]:g}")
    zone = datetime.timezone(datetime.timedelta(hours=site.utc_offset_h))
    hourly = pd.DataFrame(columns, index=clock.tz_localize(zone).rename("time"))
    return Weather(
        combine_series(hourly, year=year),
        latitude_deg=site.latitude_deg,
        longitude_deg=site.longitude_deg,
        altitude_m=site.altitude_m,
    )


def _heading(grid: Grid) -> tuple[_Site, int, bool]:
    """The site, the last row that is not part of the table, and whether the file is EPW."""
    rows = [[as_text(cell) for cell in row if cell != ""] for row in grid.cells[:40]]
    labels = [plain_name(row[0]) if row else "" for row in rows]
    is_epw = "location" in labels and "dataperiods" in labels
    for position, row in enumerate(rows):
        try:
            first, second, third, altitude = (float(cell.replace(",", ".")) for cell in row[-4:])
        except ValueError:
            continue
        site = _Site(first, second, third, altitude) if is_epw else _Site(second, third, first, altitude)
        fits = labels[position] == "location" if is_epw else len(row) < 10
        if fits and abs(site.utc_offset_h) <= 14:
            return site, labels.index("dataperiods") if is_epw else position, is_epw
    raise InputError(
        f"{grid.source} is not a TMY3 or EPW file: no opening row gives the site's position and zone"
    )


def _tmy3_times(table: Table) -> Floats:
    table = attrs.evolve(table, options={"day_first": False, **table.options})
    dates = read_stamps(table, table.column("Date")).dates
    hours = read_hours(table, table.column("Time"))[0]
    # Some files write a day's last hour as 00:00 of the next.
    dates = dates - pd.to_timedelta((hours == 0).astype(int), unit="D")
    return np.column_stack([dates.month, dates.day, np.where(hours == 0, 24, hours)]).astype(np.float64)


def _starts(table: Table, times: Floats) -> pd.DatetimeIndex:
    """From rows of month, day and hour ending, in a year that has all of those days."""
    month, day, hour = times.T
    year = 2020 if ((month == 2) & (day == 29)).any() else 2019
    dates = pd.to_datetime(
        [f"{year}-{m:g}-{d:g}" for m, d in zip(month, day, strict=True)], format="%Y-%m-%d", errors="coerce"
    )
    starts = pd.DatetimeIndex(dates + pd.to_timedelta(hour.clip(0, 25) - 1, unit="h"))
    if (jumps := np.diff(starts) != HOUR).any():
        table.refuse(int(jumps.argmax()) + 1, None, "this is not the hour after that of the row above")
    return starts
