"""A time that is spread over several columns: year, month and day; hour, minute and numbered period."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from ies.arrays import Floats
from ies.io.tables.dates import Stamps, read_hours
from ies.io.tables.grid import as_text
from ies.io.tables.numbers import is_number, to_number
from ies.io.tables.table import Table
from ies.io.tables.vocabulary import SHORT_PARTS, date_part, month_number, plain_name

_PERIODS_A_DAY = (48, 96, 144, 288)


class Clock(NamedTuple):
    stamps: Stamps
    columns: list[int]
    """Those that the stamps were read from."""
    is_one_of_several: bool = False


def named_parts(table: Table, *parts: str) -> list[int]:
    """The columns named as these parts of a date or time, in the order of the parts."""

    def fits(column: int) -> bool:
        if plain_name(table.names[column]) not in SHORT_PARTS:
            return True
        numbers = (to_number(as_text(cell).replace(",", "."), ".") for cell in table.cells[:50, column])
        return all((number or 0) % 0.25 == 0 for number in numbers)

    found = [date_part(table.names[column]) for column in table.first_columns()]
    return [column for part in parts for column, each in enumerate(found) if each == part and fits(column)]


def check_hours(table: Table, column: int, hours: Floats, latest: float) -> None:
    if (wild := (hours < 0) | (hours > latest)).any():
        row = int(wild.argmax())
        table.refuse(row, column, f"{table.cells[row, column]!r} is not an hour of the day")


def dates_from_parts(table: Table, year: int | None, month: int | None, day: int) -> pd.DatetimeIndex:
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


def add_hours(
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
    if is_whole and per_day == 24 and (finer := _within_hour(table, stamps, [*columns, hour], minute)):
        return Clock(finer.stamps, [*columns, hour, *finer.columns])
    stamps = stamps._replace(hours=hours + 24 * _past_midnight(stamps))
    return Clock(stamps, [*columns, hour])


def with_late_midnights(stamps: Stamps) -> Stamps:
    """A date's last row, if it is stamped 00:00, means 24:00. The rows may also run backwards."""
    for order in (np.s_[:], np.s_[::-1]):
        passed = _past_midnight(Stamps(stamps.dates[order], stamps.hours[order], None))[order]
        if passed.any() and not stamps.hours[passed > 0].any():
            return stamps._replace(hours=stamps.hours + 24 * passed)
    return stamps


def _past_midnight(stamps: Stamps) -> Floats:
    """1 where the clock has passed midnight but the date has not: a gas day, or 00:00 for a day's end."""
    hours, days = pd.Series(stamps.hours), stamps.dates.to_numpy()
    by_day = hours.groupby(days)
    moves = by_day.diff()
    passed = (moves < -12).groupby(days).cumsum()
    is_in_order = (moves < 0).sum() * 4 < (moves > 0).sum() and stamps.clock.duplicated().mean() < 0.05
    begins_early = (by_day.transform("last")[passed > 0] < 12).all()
    return passed.to_numpy(dtype=float) * (is_in_order and begins_early and passed.max() == 1)


def _within_hour(table: Table, stamps: Stamps, columns: list[int], minute: int | None) -> Clock | None:
    """Whole hours, from the last of `columns`, with a column of minutes or of numbered intervals."""
    hours, hour, clock = stamps.hours, columns[-1], stamps.clock

    def divides_hours(column: int) -> bool:
        rows = pd.DataFrame({"hour": clock, "part": table.cells[:, column]}).drop_duplicates()
        return is_number(table.cells[0, column]) and len(rows) > 1.5 * clock.nunique()

    def holds_minutes(column: int) -> bool:
        """Since "min" may be a minimum, and "mm" a month or rain."""
        is_fixed = len(columns) > 2 and len(set(table.cells[:, column])) == 1
        is_beside = column == hour + 1 and (is_fixed or divides_hours(column))
        return is_beside or plain_name(table.names[column]).startswith("minut")

    if minute is None:
        candidates = [*named_parts(table, "minute"), *named_parts(table, "month")[1:]]
        minute = next(filter(holds_minutes, candidates), None)
    if minute is not None:
        minutes = table.numbers([minute])[:, 0]
        if hours.min() > 0 and hours.max() >= 24 and minutes[hours >= 24].any():  # hours count from 1
            hours = hours - 1
        return Clock(Stamps(stamps.dates, hours + minutes / 60, stamps.offsets_h), [minute])
    for column in named_parts(table, "period"):
        if column != hour and divides_hours(column):
            numbers = table.numbers([column])[:, 0]
            count = len(set(numbers))
            if count in (2, 4, 6, 12) and np.ptp(numbers) == count - 1:
                starts = hours - (hours.min() > 0) + (numbers - numbers.min()) / count
                return Clock(Stamps(stamps.dates, starts, stamps.offsets_h, is_range=True), [column])
            if count > 40:  # the periods of the whole day
                return add_hours(table, stamps.dates, [], column)
    return None
