"""EPW, TMY3, NSRDB and PVGIS files, through pvlib's readers.

Those take a file only as it was published. So each is first found as a table and written out again in that
form, and one that a spreadsheet has saved still loads.
"""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np
import pandas as pd

from ies.errors import InputError
from ies.io.options import ReadOptions
from ies.io.tables.dates import Stamps, read_hours, read_stamps
from ies.io.tables.grid import Grid, as_text
from ies.io.tables.numbers import is_number, shown_decimal, to_numbers
from ies.io.tables.table import Table, tables_of
from ies.io.tables.vocabulary import PVGIS_HEADING, plain_name
from ies.time_axis.timestamps import HOUR, step_of

_Rows: TypeAlias = Sequence[Sequence[str]]
_EPW_COLUMNS = 35
_PVGIS_COLUMNS = ("G(h)", "Gb(n)", "Gd(h)", "Gb(i)", "Gd(i)", "H_sun", "T2m", "WS10m")


class Published(NamedTuple):
    table: Table
    frame: pd.DataFrame
    """A row for each of the table's, under pvlib's names."""
    starts: pd.DatetimeIndex
    """Without a zone. The years may be those of a typical year's months."""
    site: Mapping[str, float]
    """The latitude, longitude and altitude."""
    zone_h: float
    irradiance_offset_h: float | None = None
    may_be_utc: bool = False


def read_published(grid: Grid, options: ReadOptions) -> Published | None:
    """None for a file in none of the formats."""
    top = [[as_text(cell) for cell in row] for row in grid.cells[:40, :120]]
    readers: list[Callable[[Grid, _Rows, ReadOptions], Published | None]] = [_epw, _pvgis, _nsrdb, _tmy3]
    try:
        return (
            next(filter(None, (read(grid, top, options) for read in readers)), None)
            if grid.cells.size
            else None
        )
    except InputError:
        raise
    except (ValueError, KeyError, IndexError) as error:
        raise InputError(f"{grid.source}: this weather file cannot be read: {error}") from error


def _epw(grid: Grid, top: _Rows, options: ReadOptions) -> Published | None:
    labels = [plain_name(next(filter(None, row), "")) for row in top]
    if "location" not in labels or "dataperiods" not in labels:
        return None
    from pvlib import iotools

    location = _four_numbers(top[labels.index("location")][6:]) or _four_numbers(
        top[labels.index("location")]
    )
    if not location:
        raise InputError(f"{grid.source}: the LOCATION row must give latitude, longitude, zone and altitude")
    table = _table(grid, options, labels.index("dataperiods"), 22)
    table.numbers([1, 2, 3])
    heading = [["LOCATION", *"-----", *location], *[["-"]] * 7]
    # In a leap year, every date exists.
    frame, site = iotools.read_epw(_restored(heading, table, _EPW_COLUMNS), coerce_year=2020)
    hours = pd.DatetimeIndex(frame.index).tz_localize(None)
    # Files differ on what the minute means, so an hour's rows are counted.
    within = pd.Series(hours).groupby(hours.to_numpy())
    starts = hours + within.cumcount().to_numpy() * (HOUR / int(within.size().median())).to_timedelta64()
    offset_h = _stated(top[: labels.index("dataperiods")], "Irradiance Time Offset")
    if offset_h is None:
        return Published(table, frame, starts, site, site["TZ"])
    # PVGIS counts it from the end of the hour.
    return Published(table, frame, starts, site, site["TZ"], offset_h + 1, may_be_utc=True)


def _tmy3(grid: Grid, top: _Rows, options: ReadOptions) -> Published | None:
    headers = [n for n, row in enumerate(top) if any(plain_name(name).startswith("drybulb") for name in row)]
    position = max((n for n in range(min(headers, default=0)) if _four_numbers(top[n][1:])), default=None)
    if position is None:
        return None
    from pvlib import iotools

    table = _table(grid, {"day_first": False, **options}, position, 7)
    names = {"GHI": "GHI (W/m^2)", "DNI": "DNI (W/m^2)", "DHI": "DHI (W/m^2)"}
    names |= {"Dry-bulb": "Dry-bulb (C)", "Wspd": "Wspd (m/s)"}
    dates, hours = read_stamps(table, table.column("Date")).dates, read_hours(table, table.column("Time"))[0]
    # Some files write a day's last hour as 00:00 of the next.
    dates, hours = (
        dates - pd.to_timedelta((hours == 0).astype(int), unit="D"),
        np.where(hours == 0, 24, hours),
    )
    times = [dates.strftime("%m/%d/%Y"), [f"{hour // 1:02.0f}:{hour % 1 * 60:02.0f}" for hour in hours]]
    cells = np.column_stack([*times, table.cells[:, list(map(table.column, names))]])
    heading = [
        ["0", "-", "-", *_four_numbers(top[position][1:])],
        ["Date (MM/DD/YYYY)", "Time (HH:MM)", *names.values()],
    ]
    frame, site = iotools.read_tmy3(_restored(heading, attrs.evolve(table, cells=cells)))
    # pvlib's own times turn 29 February into 1 March.
    ends = Stamps(dates, hours, None).clock
    return Published(table, frame, ends - step_of(ends), site, site["TZ"])


def _nsrdb(grid: Grid, top: _Rows, options: ReadOptions) -> Published | None:
    wanted = {"latitude", "longitude", "timezone", "elevation"}
    rows = [position for position, row in enumerate(top) if any(row)]
    found = [n for n, position in enumerate(rows[:-1]) if wanted <= set(map(plain_name, top[position]))]
    if not found:
        return None
    from pvlib import iotools

    names, values = rows[found[0]], rows[found[0] + 1]
    stated = dict(zip(map(plain_name, top[names]), top[values], strict=True))
    latitude, longitude, zone_h, altitude = (
        float(stated[name].replace(",", ".")) for name in ("latitude", "longitude", "timezone", "elevation")
    )
    table = _table(grid, options, values, 6)
    header = ["Year", "Month", "Day", "Hour", "Minute", "GHI", "DNI", "DHI", "Temperature", "Wind Speed"]
    cells = table.numbers(list(map(table.column, header))).astype(object)
    # pvlib takes only whole zones and altitudes, so it is not given these.
    heading = [["Latitude", "Longitude", "Time Zone", "Local Time Zone", "Elevation"], [*"00000"], header]
    frame, _ = iotools.read_nsrdb_psm4(_restored(heading, attrs.evolve(table, cells=cells)))
    site = {"latitude": latitude, "longitude": longitude, "altitude": altitude}
    starts, offset_h = _steps_around(frame)
    return Published(table, frame, starts, site, zone_h, offset_h)


def _pvgis(grid: Grid, top: _Rows, options: ReadOptions) -> Published | None:
    place = [_stated(top, name) for name in (PVGIS_HEADING, "Longitude (decimal degrees)", "Elevation (m)")]
    first = next((n for n, row in enumerate(top) if {"time", "timeutc"} & set(map(plain_name, row))), None)
    if None in place or first is None:
        return None
    from pvlib import iotools

    table = _table(grid, options, first - 1, 2)
    found = {plain_name(name.partition(" [")[0]): column for column, name in enumerate(table.names)}
    columns = {name: found[plain_name(name)] for name in _PVGIS_COLUMNS if plain_name(name) in found}
    times = read_stamps(table, table.column("time")).clock.strftime("%Y%m%d:%H%M")
    cells = np.column_stack(
        [times, table.numbers(list(columns.values())).astype(object), np.zeros(len(times))]
    )
    # pvlib's reader of typical years takes exactly 8760 rows; that of hourly files takes both kinds.
    heading = [*([f":{each}"] for each in place), [":"], ["time", *columns, "Int"]]
    frame, stated = iotools.read_pvgis_hourly(_restored(heading, attrs.evolve(table, cells=cells)), "csv")
    site = {**stated["inputs"], "altitude": stated["inputs"]["elevation"]}
    starts, stamped_h = _steps_around(frame)
    if "ghi" in frame:
        return Published(
            table, frame, starts, site, 0, _stated(top, "Irradiance Time Offset") or stamped_h or None
        )
    if _stated(top, "Slope") != 0 or not {"poa_direct", "poa_sky_diffuse", "solar_elevation"} <= set(frame):
        raise InputError(
            f"{grid.source} does not give the direct and diffuse irradiance on level ground. Ask PVGIS for a "
            "slope of 0 with radiation components, or for a typical year; read_series reads any one column"
        )
    height = np.sin(np.radians(frame["solar_elevation"]))
    frame = frame.assign(
        ghi=frame["poa_direct"] + frame["poa_sky_diffuse"],
        dhi=frame["poa_sky_diffuse"],
        dni=(frame["poa_direct"] / height.clip(lower=0.02)).clip(upper=1400),
    )
    return Published(table, frame, starts, site, 0, stamped_h)


def _table(grid: Grid, options: ReadOptions, last_heading: int, least_columns: int) -> Table:
    skipped = int(grid.rows[last_heading]) if last_heading >= 0 else 0
    tables = tables_of(grid, {**options, "skip_rows": skipped})
    if len(tables) != 1 or len(tables[0].rows) < 2 or len(tables[0].names) < least_columns:
        raise InputError(f"{grid.source} needs one table with rows of weather, and has {len(tables)}")
    return tables[0]


def _four_numbers(row: Sequence[str]) -> list[str]:
    """The first four numbers in a row that follow one another."""
    runs = (row[first : first + 4] for first in range(len(row) - 3))
    return [cell.replace(",", ".") for cell in next((run for run in runs if all(map(is_number, run))), [])]


def _stated(rows: _Rows, name: str) -> float | None:
    """The number in a line such as "Elevation (m): 200"."""
    text = "\n".join(",".join(filter(None, row)) for row in rows).replace("\u2212", "-")
    match = re.search(rf"{re.escape(name)}[^:\n]*:[\s,]*(-?\d+(?:[.,]\d+)?)", text, re.I)
    return float(match[1].replace(",", ".")) if match else None


def _steps_around(frame: pd.DataFrame) -> tuple[pd.DatetimeIndex, float]:
    """For values at instants: the starts of the steps that hold them, and how many hours in they lie."""
    instants = pd.DatetimeIndex(frame.index).tz_localize(None)
    step = step_of(instants)
    starts = instants if pd.isna(step) else instants.floor(step)
    return starts, (instants[0] - starts[0]) / HOUR


def _restored(heading: _Rows, table: Table, width: int | None = None) -> io.StringIO:
    """Comma-separated text with plain numbers."""
    cells = table.cells[:, :width]
    if width:
        cells = np.pad(cells, [(0, 0), (0, width - cells.shape[1])], constant_values="")
    decimal = table.options.get("decimal") or shown_decimal(cells[:400]) or "."
    codes, distinct = pd.factorize(cells.ravel())
    texts = [
        as_text(float(number)) if np.isfinite(number) else as_text(cell)
        for cell, number in zip(distinct, to_numbers(distinct, decimal), strict=True)
    ]
    text = io.StringIO()
    rows = np.array(texts, dtype=object)[codes].reshape(cells.shape).tolist()
    csv.writer(text, lineterminator="\n").writerows([*heading, *rows])
    text.seek(0)
    return text
