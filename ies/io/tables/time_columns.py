"""Which columns tell a row's time, and what its clock shows."""

from __future__ import annotations

import contextlib
import datetime
from typing import NamedTuple

import attrs
import numpy as np
import pandas as pd

from ies.arrays import Floats
from ies.errors import InputError
from ies.io.tables import vocabulary
from ies.io.tables.dates import Stamps, holds_clock, holds_dates, read_hours, read_stamps
from ies.io.tables.grid import as_text
from ies.io.tables.numbers import is_number
from ies.io.tables.table import Table
from ies.io.tables.vocabulary import STAMP, date_part, month_number, plain_name, says
from ies.io.tables.zones import given_zone, stated_zone
from ies.time_axis.timestamps import DAY, step_of

_PERIODS_A_DAY = (48, 96, 144, 288)


class Clock(NamedTuple):
    stamps: Stamps
    columns: list[int]
    """Those that the stamps were read from."""
    is_one_of_several: bool = False


def find_clock(table: Table) -> tuple[Clock, list[int]] | None:
    """The rows' clock and all the columns that are about time; None if there are no dates."""
    dated = [column for column in table.first_columns() if holds_dates(table, column)]
    clocks = [
        column for column in table.first_columns() if column not in dated and holds_clock(table, column)
    ]
    named = [column for column in _named(table, "hour", "period") if column not in (*dated, *clocks)]
    if given := table.options.get("time_column"):
        columns = [table.column(name) for name in ([given] if isinstance(given, str) else given)]
        found = _given(table, columns, [column for column in (*clocks, *named) if column not in columns])
    elif dated:
        found = _from_dates(table, dated, clocks, named)
    else:
        found = _from_parts(table, clocks, named) or _from_title(table, clocks, named)
    if not found:
        return None
    flags = vocabulary.SUMMER_FLAG | vocabulary.ZONE_COLUMN - {"offset"}
    marks = [column for column in table.first_columns() if plain_name(table.names[column]) in flags]
    clock = _choose(table, found)
    if len(clock.columns) > 1:  # a second column named like hours is then a value
        named = [column for column in named if date_part(table.names[column]) == "period"]
    return clock._replace(is_one_of_several=len(found) > 1), [*clock.columns, *dated, *clocks, *named, *marks]


def check_hours(table: Table, column: int, hours: Floats, latest: float) -> None:
    if (wild := (hours < 0) | (hours > latest)).any():
        row = int(wild.argmax())
        table.refuse(row, column, f"{table.cells[row, column]!r} is not an hour of the day")


def _named(table: Table, *parts: str) -> list[int]:
    """The columns named as these parts of a date or time, in the order of the parts."""
    found = [date_part(table.names[column]) for column in table.first_columns()]
    return [column for part in parts for column, each in enumerate(found) if each == part]


def _given(table: Table, columns: list[int], hours: list[int]) -> list[Clock]:
    if len(columns) > 2:
        dates = _dates_from_parts(table, *columns[:3])
        if len(columns) == 3:
            return _with_hours(table, dates, columns, hours[:1])
        return [_add_hours(table, dates, columns[:3], *columns[3:])]
    if len(columns) == 2:
        return [
            _add_hours(table, read_stamps(table, columns[0], fill_down=True).dates, columns[:1], columns[1])
        ]
    return _from_dates(table, columns, hours[:1], [])


def _from_dates(table: Table, dated: list[int], clocks: list[int], named: list[int]) -> list[Clock]:
    read = {}
    for column in dated:
        try:
            read[column] = read_stamps(table, column, fill_down=bool(clocks or named))
        except InputError:
            if not says(table.names[column], vocabulary.ISSUED) or len(dated) == 1:
                raise
    if not read:
        read_stamps(table, dated[0])
    most = max(stamps.dates.nunique() for stamps in read.values())
    days = [column for column, stamps in read.items() if stamps.dates.nunique() * 2 > most]
    timed = [column for column in days if read[column].hours.any()]
    if timed or not read[days[0]].dates.has_duplicates:
        for column in timed or days:
            if (empty := table.cells[:, column] == "").any():
                table.refuse(int(empty.argmax()), column, "the date is missing")
        return [Clock(read[column], [column]) for column in timed or days[:1]]
    if clocks:  # each goes with the nearest date on its left
        pairs = [(max((day for day in days if day < clock), default=days[0]), clock) for clock in clocks]
        return _readable(table, [(read[day].dates, [day], clock) for day, clock in pairs])
    after = days[0] + 1
    unnamed = [after] if after + 1 < len(table.names) and not table.names[after] else []
    return _with_hours(table, read[days[0]].dates, days[:1], (named or unnamed)[:1])


def _from_parts(table: Table, clocks: list[int], named: list[int]) -> list[Clock]:
    year, month, day, ordinal = (
        next(iter(_named(table, part)), None) for part in ("year", "month", "day", "day of year")
    )
    if month is not None and day is not None:
        dates, columns = _dates_from_parts(table, year, month, day), [month, day]
    elif year is not None and ordinal is not None:
        dates, columns = _dates_from_parts(table, year, None, ordinal), [ordinal]
    else:
        return []
    return _with_hours(table, dates, columns + ([] if year is None else [year]), clocks or named[:1])


def _from_title(table: Table, clocks: list[int], named: list[int]) -> list[Clock]:
    """A daily report: one date at the top, over several tables by hour."""
    top = table.heading[0][0] if table.is_one_of_several and table.heading else ""
    if not (clocks or named) or not (match := STAMP.fullmatch(top)) or match[2]:
        return []
    cells = np.array([[top]], dtype=object)
    title = attrs.evolve(table, names=[""], cells=cells, rows=table.grid.rows[:1])
    return _with_hours(table, read_stamps(title, 0).dates.repeat(len(table.rows)), [], clocks or named[:1])


def _dates_from_parts(table: Table, year: int | None, month: int | None, day: int) -> pd.DatetimeIndex:
    """Without a year: in 2019, or in 2020 with 29 February. Without a month, `day` is of the year."""
    days = table.numbers([day])[:, 0]
    if month is None:
        months = np.ones(len(days))
    elif not month_number(as_text(table.cells[0, month])):
        months = table.numbers([month])[:, 0]
    else:
        codes, names = pd.factorize(np.array(table.texts(month), dtype=object))
        months = np.array([month_number(name) or 0 for name in names], dtype=float)[codes]
    if year is None:
        later = np.cumsum(np.diff(months, prepend=months[0]) == -11)  # past a New Year
        leap_day = (months == 2) & (days == 29)
        years = later + (2020.0 - later[leap_day][0] if leap_day.any() else 2019.0)
    else:
        years = table.numbers([year])[:, 0]
        years = np.where(years < 100, (years - 1969) % 100 + 1969, years)
    codes, distinct = pd.MultiIndex.from_arrays([years, months, days]).factorize()
    texts = [f"{y:g}-{d:g}" if month is None else f"{y:g}-{m:g}-{d:g}" for y, m, d in distinct]
    dates = pd.to_datetime(texts, format="%Y-%j" if month is None else "%Y-%m-%d", errors="coerce")[codes]
    if dates.hasnans:
        row = int(dates.isna().argmax())
        table.refuse(row, None, f"{texts[codes[row]]} is not a date")
    return dates


def _with_hours(table: Table, dates: pd.DatetimeIndex, columns: list[int], hours: list[int]) -> list[Clock]:
    if hours:
        return _readable(table, [(dates, columns, hour) for hour in hours])
    return [Clock(Stamps(dates, np.zeros(len(dates)), None), columns)]


def _readable(table: Table, pairs: list[tuple[pd.DatetimeIndex, list[int], int]]) -> list[Clock]:
    """The first must be readable. The others may be something else, such as a duration."""
    found = [_add_hours(table, *pairs[0])]
    for pair in pairs[1:]:
        with contextlib.suppress(InputError):
            clock = _add_hours(table, *pair)
            if len(set(clock.stamps.hours)) * 2 > len(set(found[0].stamps.hours)):
                found.append(clock)
    return found


def _add_hours(
    table: Table, dates: pd.DatetimeIndex, columns: list[int], hour: int, minute: int | None = None
) -> Clock:
    hours, offsets_h, is_range = read_hours(table, hour)
    count, is_whole = len(set(hours)), bool((hours == hours.round()).all())
    per_day = next((each for each in _PERIODS_A_DAY if 0.9 * each < count <= 1.05 * each), 24)
    if is_whole and (per_day > 24 or (date_part(table.names[hour]) == "period" and not is_range)):
        hours, is_range = (hours - (hours.min() > 0)) * 24 / per_day, True
    elif 0 < hours.max() <= 1 and count > 2:  # Excel's share of a day
        hours = (hours * 1440).round() / 60
    check_hours(table, hour, hours, latest=25)
    stamps = Stamps(dates, hours, offsets_h, is_range)
    if is_whole and per_day == 24 and (finer := _within_hour(table, stamps, hour, minute)):
        return Clock(finer.stamps, [*columns, hour, *finer.columns])
    # Some files write a day's end as 00:00 of that same day.
    closing = (hours[1:] == 0) & (hours[:-1] == hours.max()) & (dates[1:] == dates[:-1])
    if count > 2 and not is_range and closing.any() and closing.sum() == np.count_nonzero(hours == 0):
        stamps = stamps._replace(hours=np.where(hours == 0, 24, hours))
    return Clock(stamps, [*columns, hour])


def _within_hour(table: Table, stamps: Stamps, hour: int, minute: int | None) -> Clock | None:
    """Whole hours with a column of minutes, or of numbered intervals."""
    hours = stamps.hours
    if minute is None:
        # Next to the hour, "min" is no minimum and "mm" no month.
        beside = [
            column
            for column in (*_named(table, "minute"), *_named(table, "month")[1:])
            if column == hour + 1 or plain_name(table.names[column]).startswith("minut")
        ]
        minute = next(iter(beside), None)
        if minute is not None and not set(table.numbers([minute])[:, 0]) <= set(range(61)):
            minute = None
    if minute is not None:
        minutes = table.numbers([minute])[:, 0]
        if hours.min() > 0 and hours.max() >= 24 and minutes[hours >= 24].any():  # hours count from 1
            hours = hours - 1
        return Clock(Stamps(stamps.dates, hours + minutes / 60, stamps.offsets_h), [minute])
    for column in _named(table, "period"):
        if column != hour and is_number(table.cells[0, column]):
            numbers = table.numbers([column])[:, 0]
            count = len(set(numbers))
            if count in (2, 4, 6, 12) and np.ptp(numbers) == count - 1:
                starts = hours - (hours.min() > 0) + (numbers - numbers.min()) / count
                return Clock(Stamps(stamps.dates, starts, stamps.offsets_h, is_range=True), [column])
            if count > 40:  # the periods of the whole day
                return _add_hours(table, stamps.dates, [], column)
    return None


def _choose(table: Table, clocks: list[Clock]) -> Clock:
    """Of a start and an end on one clock, the earlier."""
    if len(clocks) > 1:
        clocks = _on_one_clock(table, clocks)
    for clock in clocks:
        lags = [0 if other is clock else _steps_later(clock, other) for other in clocks]
        if all(lag in (0, 1) for lag in lags):
            return clock._replace(stamps=clock.stamps._replace(is_range=True)) if 1 in lags else clock
    if len(starts := [clock for clock in clocks if _says(table, clock, vocabulary.START)]) == 1:
        return starts[0]
    names = " and ".join(repr(table.label(clock.columns[-1])) for clock in clocks)
    raise InputError(f"{table.source}: the columns {names} hold different times; give time_column=")


def _on_one_clock(table: Table, clocks: list[Clock]) -> list[Clock]:
    """Where a file shows each instant on several clocks, the columns of the one that is best known."""
    # A clock that shares its date with another may pass midnight at the wrong row.
    fewest = min(map(_turns, clocks))
    steady = [clock for clock in clocks if _turns(clock) <= fewest + 2]
    zones = [stated_zone(table, clock.columns) for clock in steady]
    zoned: dict[datetime.tzinfo | None, list[Clock]] = {}
    for clock, stated in zip(steady, zones, strict=True):
        if not _says(table, clock, vocabulary.ISSUED):
            if clock.stamps.offsets_h is not None:
                zoned.setdefault(None, []).append(clock)
            elif stated and stated.is_certain:
                zoned.setdefault(stated.zone, []).append(clock)
    if zoned:
        return zoned.get(None) or zoned.get(datetime.UTC) or next(iter(zoned.values()))
    if any(_says(table, clock, vocabulary.START | vocabulary.END) for clock in clocks):
        return clocks
    local = [
        each for each, zone in zip(steady, zones, strict=True) if zone or _says(table, each, vocabulary.LOCAL)
    ]
    others = [clock for clock in steady if not any(clock is each for each in local)]
    wants_local = str(given_zone(table) or "UTC") != "UTC"
    return (local if wants_local else others) if local and others else clocks


def _says(table: Table, clock: Clock, words: frozenset[str]) -> bool:
    return says(table.names[clock.columns[-1]], words)


def _turns(clock: Clock) -> int:
    """How often the clock goes against the order of the rows."""
    moves = np.sign(np.diff(clock.stamps.clock.to_numpy()).astype(np.int64))
    return min(int(np.count_nonzero(moves < 0)), int(np.count_nonzero(moves > 0)))


def _steps_later(first: Clock, second: Clock) -> int | None:
    """0 or 1, if in nearly every row the second clock is that many steps after the first."""
    one, other = first.stamps, second.stamps
    lag = other.clock - one.clock
    if one.offsets_h is not None and other.offsets_h is not None:
        lag -= pd.to_timedelta(other.offsets_h - one.offsets_h, unit="h")
    if first.columns[:-1] and first.columns[:-1] == second.columns[:-1]:
        lag %= DAY
    minutes = (lag / pd.Timedelta(minutes=1)).to_numpy()
    if np.mean(minutes == 0) > 0.9:
        return 0
    if one.clock.nunique() < 2:
        return None
    step = step_of(one.clock.sort_values()) / pd.Timedelta(minutes=1)
    # An end may be written as 00:59, and the step may change within a file.
    fits = (minutes > 0) & (np.abs(minutes - step) <= 1)
    fits[:-1] |= (minutes[:-1] > 0) & (other.clock[:-1] == one.clock[1:])
    return 1 if np.mean(fits) > 0.9 else None
