"""TMY3 and EPW weather years, through pvlib."""

from __future__ import annotations

import calendar
import csv
import io

import numpy as np
import pandas as pd

from ies.arguments import check_arguments
from ies.errors import InputError
from ies.io.files import FilePath, decode, read_bytes
from ies.physics.solar import WEATHER_COLUMNS, Weather
from ies.timestamps import HOUR, calendar_year, combine_series

# pvlib's names in the order of WEATHER_COLUMNS, with ranges that leave out both formats' marks for "missing".
_RANGES = {"ghi": (0, 2000), "dni": (0, 2000), "dhi": (0, 2000), "temp_air": (-90, 70), "wind_speed": (0, 90)}


def read_weather(path: FilePath, *, year: int = 2019) -> Weather:
    """A TMY3 or EPW file, by the start of each hour in local standard time.

    A typical year joins months of different years, so all are moved to `year`, date for date.
    """
    from pvlib import iotools

    check_arguments(read_weather, calendar_year, year=year)
    text = decode(read_bytes(path), path).text
    lines = {row: line for row, line in enumerate(text.split("\n"), 1) if line.strip(" \t,")}
    try:
        site, *rest = lines.values()
        # pvlib splits the first line at every comma, also inside a quoted place name.
        site = ",".join(cell.replace(",", " ") for cell in next(csv.reader([site])))
        stream = io.StringIO("\n".join([site, *rest]))
        is_epw = site.strip().upper().startswith("LOCATION")
        data, place = iotools.read_epw(stream) if is_epw else iotools.read_tmy3(stream)
        table = data[list(_RANGES)].apply(pd.to_numeric, errors="coerce")
        clock = _epw_clock(data) if is_epw else _tmy3_clock(data)
    except (ValueError, KeyError, IndexError, TypeError, AttributeError, csv.Error) as error:
        raise InputError(
            f"{path} is not a TMY3 or EPW file as published, with commas between cells and decimal points "
            f"({type(error).__name__}: {str(error).splitlines()[0]})"
        ) from None
    rows = list(lines)[len(lines) - len(table) :]
    for name, (low, high) in _RANGES.items():
        if (bad := ~table[name].between(low, high).to_numpy()).any():
            first = int(bad.argmax())
            raise InputError(
                f"{path}, row {rows[first]}: {name} is missing or impossible: {data[name].iloc[first]}"
            )
    if len(clock) < 2 or (jumps := np.diff(clock) != HOUR).any():
        row = rows[int(jumps.argmax()) + 1] if len(clock) > 1 else len(lines)
        raise InputError(f"{path}, row {row}: the rows of a weather file must be one hour apart")
    table = table.set_axis(clock.tz_localize(pd.DatetimeIndex(data.index).tz).rename("time"))
    return Weather(
        combine_series(table.set_axis(WEATHER_COLUMNS, axis=1), year=year),
        latitude_deg=place["latitude"],
        longitude_deg=place["longitude"],
        altitude_m=place["altitude"],
    )


def _epw_clock(data: pd.DataFrame) -> pd.DatetimeIndex:
    return _in_one_year(data["month"], data["day"], data["hour"])


def _tmy3_clock(data: pd.DataFrame) -> pd.DatetimeIndex:
    # pvlib's own index moves the last hour of 28 February when that month is from a leap year.
    dates = pd.to_datetime(data["Date (MM/DD/YYYY)"], format="%m/%d/%Y")
    return _in_one_year(dates.dt.month, dates.dt.day, data["Time (HH:MM)"].str.split(":").str[0].astype(int))


def _in_one_year(month: pd.Series[int], day: pd.Series[int], hour_ending: pd.Series[int]) -> pd.DatetimeIndex:
    is_leap = bool(((month == 2) & (day == 29)).any())
    year = next(year for year in (2019, 2020) if calendar.isleap(year) == is_leap)
    dates = pd.to_datetime(pd.DataFrame({"year": year, "month": month.to_numpy(), "day": day.to_numpy()}))
    return pd.DatetimeIndex(dates + pd.to_timedelta(hour_ending.to_numpy() - 1, unit="h"))
