"""Which columns tell a row's time, and what its clock shows."""

from __future__ import annotations

import contextlib
import datetime
import re

import attrs
import numpy as np
import pandas as pd

from ies.errors import InputError
from ies.io.tables import vocabulary
from ies.io.tables.date_parts import Clock, add_hours, dates_from_parts, named_parts, with_late_midnights
from ies.io.tables.dates import Stamps, holds_clock, holds_dates, read_hours, read_stamps
from ies.io.tables.grid import as_text
from ies.io.tables.table import Table
from ies.io.tables.vocabulary import STAMP, date_part, plain_name, says
from ies.io.tables.zones import given_zone, stated_zone
from ies.time_axis.timestamps import DAY, step_of

_PARTS_ROW = re.compile(r"(19|20)\d\d [01]?\d [0-3]?\d \d+ \S")


def find_clock(table: Table) -> tuple[Clock, list[int]] | None:
    """The rows' clock and all the columns that are about time; None if there are no dates."""
    dated = [column for column in table.first_columns() if holds_dates(table, column)]
    clocks = [
        column for column in table.first_columns() if column not in dated and holds_clock(table, column)
    ]
    named = [column for column in named_parts(table, "hour", "period") if column not in (*dated, *clocks)]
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
    else:  # a column such as "Hour ending" that shows the same hours says what the times mark
        clock.columns.extend(column for column in (*clocks, *named) if _shows_same(table, clock, column))
    others = [column for each in found for column in each.columns]
    used = [*clock.columns, *others, *dated, *clocks, *named, *marks]
    return clock._replace(is_one_of_several=len(found) > 1), used


def _shows_same(table: Table, clock: Clock, column: int) -> bool:
    if not says(table.names[column], vocabulary.END) or not clock.stamps.hours.any():
        return False
    with contextlib.suppress(InputError):
        return bool(np.mean((read_hours(table, column)[0] - clock.stamps.hours) % 24 == 0) > 0.9)
    return False


def _given(table: Table, columns: list[int], hours: list[int]) -> list[Clock]:
    if len(columns) > 2 and not holds_dates(table, columns[0]):
        dates = dates_from_parts(table, *columns[:3])
        if len(columns) == 3:
            return _with_hours(table, dates, columns, hours[:1])
        return [add_hours(table, dates, columns[:3], *columns[3:])]
    if len(columns) > 3:
        raise InputError(f"{table.source}: after a column of dates, time_column takes only hour and minute")
    if len(columns) > 1:
        dates = read_stamps(table, columns[0], fill_down=True).dates
        return [add_hours(table, dates, columns[:1], *columns[1:])]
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
        return [Clock(with_late_midnights(read[column]), [column]) for column in timed or days[:1]]
    bounds = [each for each in table.first_columns() if each not in dated and _holds_bounds(table, each)]
    if clocks := clocks or ([] if named else bounds):  # each goes with the nearest date on its left
        pairs = [(max((day for day in days if day < clock), default=days[0]), clock) for clock in clocks]
        return _readable(table, [(read[day].dates, [day], clock) for day, clock in pairs])
    after = days[0] + 1
    unnamed = [after] if after + 1 < len(table.names) and not table.names[after] else []
    return _with_hours(table, read[days[0]].dates, days[:1], (named or unnamed)[:1])


def _holds_bounds(table: Table, column: int) -> bool:
    """Whether a column has hours such as 13 or 13.00 under a header such as "From"."""
    is_hour = all(re.fullmatch(r"[0-2]?\d(\.\d\d)?", as_text(cell)) for cell in table.cells[:50, column])
    return is_hour and says(table.names[column], vocabulary.START | vocabulary.END)


def _from_parts(table: Table, clocks: list[int], named: list[int]) -> list[Clock]:
    year, month, day, ordinal = (
        next(iter(named_parts(table, part)), None) for part in ("year", "month", "day", "day of year")
    )
    if month is not None and day is not None:
        dates, columns = dates_from_parts(table, year, month, day), [month, day]
    elif year is not None and ordinal is not None:
        dates, columns = dates_from_parts(table, year, None, ordinal), [ordinal]
    elif not any(table.names) and all(
        _PARTS_ROW.match(" ".join(map(as_text, row))) for row in table.cells[:50]
    ):
        return _given(table, [0, 1, 2, 3], [])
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


def _with_hours(table: Table, dates: pd.DatetimeIndex, columns: list[int], hours: list[int]) -> list[Clock]:
    if hours:
        return _readable(table, [(dates, columns, hour) for hour in hours])
    return [Clock(Stamps(dates, np.zeros(len(dates)), None), columns)]


def _readable(table: Table, pairs: list[tuple[pd.DatetimeIndex, list[int], int]]) -> list[Clock]:
    """The first must be readable. The others may be something else, such as a duration."""
    found = [add_hours(table, *pairs[0])]
    for pair in pairs[1:]:
        with contextlib.suppress(InputError):
            clock = add_hours(table, *pair)
            if abs(len(set(clock.stamps.hours)) - len(set(found[0].stamps.hours))) <= 2:
                found.append(clock)
    return found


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
    steady = [
        clock
        for clock in clocks
        if not any(_share_date(clock, other) and _turns(other) < _turns(clock) for other in clocks)
    ]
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
    return (local if wants_local else others) if local and others else steady


def _says(table: Table, clock: Clock, words: frozenset[str]) -> bool:
    return says(table.names[clock.columns[-1]], words)


def _share_date(one: Clock, other: Clock) -> bool:
    return len(one.columns) > 1 and one.columns[:-1] == other.columns[:-1]


def _turns(clock: Clock) -> int:
    """How often the clock jumps by most of a day."""
    return int(np.count_nonzero(np.abs(np.diff(clock.stamps.clock.to_numpy())) > np.timedelta64(12, "h")))


def _steps_later(first: Clock, second: Clock) -> int | None:
    """0 or 1, if in nearly every row the second clock is that many steps after the first."""
    one, other = first.stamps, second.stamps
    lag = other.clock - one.clock
    if one.offsets_h is not None and other.offsets_h is not None:
        lag -= pd.to_timedelta(other.offsets_h - one.offsets_h, unit="h")
    if _share_date(first, second):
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
