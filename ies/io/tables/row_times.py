"""When each row of a table starts: by timestamp, or by day and hour."""

from __future__ import annotations

import contextlib
import datetime
import re
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ies.arrays import Floats
from ies.errors import InputError
from ies.io.tables import vocabulary
from ies.io.tables.date_parts import Clock, check_hours, named_parts
from ies.io.tables.dates import Stamps, holds_dates, read_hours, read_stamps
from ies.io.tables.table import Table
from ies.io.tables.time_columns import find_clock
from ies.io.tables.zones import in_zone, stated_zone
from ies.time_axis import Day, day_label
from ies.time_axis.timestamps import HOUR, step_of

Labels: TypeAlias = "pd.MultiIndex | pd.DatetimeIndex | pd.Index[float]"


class Times(NamedTuple):
    starts: pd.DatetimeIndex
    """On the local clock. A row in the hour that the clock skips in spring has no time."""
    columns: list[int]
    """Those that are about time, and so hold no values."""
    are_spans: bool = False
    """Whether the file gives each row's end, or a span of time, and not just a moment."""
    back: pd.Timedelta = pd.Timedelta(0)
    """By how much each start lies before its stamp."""


def timestamps(table: Table) -> Times | None:
    """None if no column holds dates."""
    if (found := find_clock(table)) is None:
        return None
    clock, used = found
    stamps, shown = clock.stamps, clock.stamps.clock
    if shown.nunique() < 2:
        table.refuse(0, None, "a series needs two or more different times")
    step = step_of(shown.sort_values())
    back = step if _marks_ends(table, clock, step) else pd.Timedelta(0)
    stamps = _in_one_year(stamps, back, step)
    return Times(in_zone(table, clock.columns, stamps, back, step), used, stamps.is_range or bool(back), back)


def counted_from(table: Table, start: str | datetime.date, step_h: float | None) -> Times:
    """Rows that follow one another from `start`, at the step of their own hours if they have any."""
    try:
        first = pd.Timestamp(datetime.datetime.fromisoformat(str(start)))
    except ValueError:
        raise InputError(f"{table.source}: start must be a date like '2019-01-01', got {start!r}") from None
    if _dated(table) or "timezone" in table.options:
        raise InputError(
            f"{table.source}: start= is for a file without dates, and goes without timezone=. "
            "To read a part of a file with dates, give period="
        )
    spacing = np.diff(table.rows)
    if len(spacing) and "where" not in table.options and (uneven := spacing != spacing.min()).any():
        table.refuse(
            int(uneven.argmax()), None, "an empty row follows, which may be a gap; remove or fill it"
        )
    if len(table.rows) < 2:
        table.refuse(0, None, "a series needs two or more values")
    step, used = ((step_h or 1) * HOUR).round("s"), []
    with contextlib.suppress(InputError):  # the user may give start= because these columns cannot be read
        if found := find_clock(table):
            shown, used = found[0].stamps.clock, found[1]
            if shown.nunique() > 0.9 * len(shown):
                step = step_of(shown.sort_values())
    return Times(pd.date_range(first, periods=len(table.rows), freq=step, unit="us"), used)


def is_labelled(table: Table) -> bool:
    """Whether a series in this table is by day and hour, or by hour alone, and not by timestamp."""
    if pair := _day_and_hour_columns(table):
        return not holds_dates(table, pair[0]) or table.find("weight") is not None
    by_hour = table.find("hour") is not None and len(table.rows) <= 288
    return by_hour and not _dated(table) and not named_parts(table, "month") and find_clock(table) is None


def axis_labels(table: Table) -> tuple[Labels, list[int]] | None:
    """Rows by (day, hour) or by hour alone, and the columns that say so; None for any other table."""
    if pair := _day_and_hour_columns(table):
        levels = [
            pd.Index(np.array(day_labels(table, pair[0]), dtype=object)).infer_objects(),
            _whole_if_possible(start_hours(table, pair[1])),
        ]
        return pd.MultiIndex.from_arrays(levels, names=["day", "hour"]), list(pair)
    if (hour := table.find("hour")) is not None and not _dated(table) and find_clock(table) is None:
        return pd.Index(_whole_if_possible(start_hours(table, hour)), name="hour"), [hour]
    return None


def day_labels(table: Table, column: int) -> list[Day]:
    if holds_dates(table, column):
        return list(read_stamps(table, column).dates.strftime("%Y-%m-%d"))
    texts = table.texts(column)
    if "" in texts:
        table.refuse(texts.index(""), column, "the day is missing")
    # Spreadsheets write a whole number as 3.0 or 3,00.
    whole = {text: re.fullmatch(r"'?([+-]?\d+)(?:[.,]0+)?", text) for text in set(texts)}
    return [int(match[1]) if (match := whole[text]) else day_label(text) for text in texts]


def start_hours(table: Table, column: int) -> Floats:
    """Hours from the start of the day, whether the file counts 0 to 23 or 1 to 24."""
    hours, _, is_range = read_hours(table, column)
    check_hours(table, column, hours, latest=366 * 24)
    marks = table.options.get("stamps") or ("end" if hours.min() > 0 and hours.max() >= 24 else "start")
    return hours - hours.min() if marks == "end" and not is_range else hours


def _whole_if_possible(hours: Floats) -> pd.Index[float]:
    return pd.Index(hours.astype(int) if (hours == hours.round()).all() else hours)


def _dated(table: Table) -> list[int]:
    return [column for column in table.first_columns() if holds_dates(table, column)]


def _day_and_hour_columns(table: Table) -> tuple[int, int] | None:
    day, hour = table.find("day"), table.find("hour")
    if day is None or hour is None or named_parts(table, "month") or "time_column" in table.options:
        return None
    return None if any(column != day and column < 8 for column in _dated(table)) else (day, hour)


def _marks_ends(table: Table, clock: Clock, step: pd.Timedelta) -> bool:
    stamps = clock.stamps
    if stamps.is_range:
        return False
    if given := table.options.get("stamps"):
        return given == "end"
    headers = [table.names[column] for column in clock.columns]
    says_start = any(re.search("start|begin|from", header, re.I) for header in headers)
    says_end = any(vocabulary.says(header, vocabulary.END) for header in headers)
    earliest, latest = stamps.hours.min(), stamps.hours.max()
    ends_at_24 = earliest > 0 and latest >= 23.999 and (earliest <= 1 or latest <= 24)
    if ends_at_24 or (says_end and not says_start):
        return True
    says_start = says_start or any(vocabulary.says(header, vocabulary.START) for header in headers)
    stated = stated_zone(table, clock.columns)
    # Whole local days may well begin at 01:00 on another clock.
    is_fixed = stamps.offsets_h is not None or bool(stated and stated.zone.utcoffset(None) is not None)
    is_zoned = is_fixed or clock.is_one_of_several
    shown = stamps.clock
    first, last = shown.min(), shown.max()
    if not is_zoned and not says_start and first - first.normalize() == step and last == last.normalize():
        table.refuse(
            int(shown.argmin()),
            clock.columns[0],
            f"times run from {first:%H:%M} to midnight, so they may mark the end of each step. "
            "Give stamps='end' or stamps='start'",
        )
    return False


def _in_one_year(stamps: Stamps, back: pd.Timedelta, step: pd.Timedelta) -> Stamps:
    """A typical year, whose months come from different years, moved to 2019. Others stay as they are."""
    days = (stamps.clock - back).as_unit("us").normalize()
    distinct = days.unique().sort_values()
    if len(distinct) < 2 or ((distinct[-1] - distinct[0]).days <= 366 and _longest_pause(distinct) < 300):
        return stamps
    years = pd.Series(distinct.year).groupby(distinct.month.to_numpy())
    is_record = years.first().is_monotonic_increasing and distinct[-1].year - distinct[0].year < 2
    if (years.nunique() > 1).any() or is_record:
        return stamps
    year = 2020 if ((distinct.month == 2) & (distinct.day == 29)).any() else 2019
    moved = pd.DatetimeIndex([day.replace(year=year) for day in distinct])
    if _longest_pause(moved.sort_values()) > 1:
        return stamps
    dates = stamps.dates + (moved - distinct)[distinct.get_indexer(days)]
    # These files stamp a step somewhere inside it: at ten or thirty minutes past the hour.
    inside = (stamps.clock[0] - stamps.dates[0]) % step if step <= HOUR else pd.Timedelta(0)
    return stamps._replace(dates=dates, hours=stamps.hours - inside / HOUR)


def _longest_pause(days: pd.DatetimeIndex) -> int:
    """In days."""
    return (days[1:] - days[:-1]).max().days
