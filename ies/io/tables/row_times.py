"""When each row of a table starts: by timestamp, or by day and hour."""

from __future__ import annotations

import datetime
import re
import zoneinfo

import numpy as np
import pandas as pd

from ies.arrays import Floats
from ies.errors import InputError, suggest
from ies.io.tables.dates import Stamps, holds_clock, holds_dates, offset_h, read_hours, read_stamps
from ies.io.tables.table import Table, as_text, plain_name
from ies.time_axis import Day, day_label
from ies.time_axis.timestamps import HOUR, standard_time, step_of

_HOUR_NAMES = re.compile(
    r"(hours?|hr|h|he|time|stunde|uhrzeit|heure|hora|ora|uur|timme|klokken)(ending|beginning|ofday|utc)?"
)
_PERIOD_NAMES = re.compile(r"(settlement|trading)?(period|interval|quarter|halfhour)o?")


def named_column(table: Table, *names: str) -> int | None:
    return next((found for name in names if (found := table.find(name)) is not None), None)


def day_and_hour_columns(table: Table) -> tuple[int, int] | None:
    """The columns of a table that is labelled like a time axis."""
    day, hour = table.find("day"), table.find("hour")
    if day is None or hour is None or table.find("month") is not None or "time_column" in table.options:
        return None
    dated = any(holds_dates(table, column) for column in range(min(len(table.names), 8)) if column != day)
    return None if dated else (day, hour)


def day_labels(table: Table, column: int) -> list[Day]:
    if holds_dates(table, column):
        return list(read_stamps(table, column).dates.strftime("%Y-%m-%d"))
    texts = [as_text(cell) for cell in table.cells[:, column]]
    if "" in texts:
        table.refuse(texts.index(""), column, "the day is missing")
    # Spreadsheets write a whole number as 3.0 or 3,00.
    whole = {text: re.fullmatch(r"'?([+-]?\d+)(?:[.,]0+)?", text) for text in set(texts)}
    return [int(match[1]) if (match := whole[text]) else day_label(text) for text in texts]


def start_hours(table: Table, column: int) -> Floats:
    """Hours from the start of the day, whether the file counts 0 to 23 or 1 to 24."""
    hours, _, is_range = read_hours(table, column)
    _check_hours(table, column, hours, latest=366 * 24)
    marks = table.options.get("stamps") or ("end" if hours.min() > 0 and hours.max() >= 24 else "start")
    return hours - hours.min() if marks == "end" and not is_range else hours


def timestamps(table: Table) -> tuple[pd.DatetimeIndex, list[int]] | None:
    """Each row's start, and the columns that tell it; None if no column holds dates.

    A row in the hour that the clock skips in spring has no time.
    """
    found = _stamps(table)
    if found is None:
        return None
    stamps, columns = found
    zone = _zone(table)
    offsets_h = _header_offset(table, columns[0]) if stamps.offsets_h is None else stamps.offsets_h
    clock = pd.DatetimeIndex(stamps.dates + pd.to_timedelta(np.rint(stamps.hours * 3600), unit="s")).as_unit(
        "us"
    )
    if clock.nunique() < 2:
        table.refuse(0, columns[0], "a series needs two or more different times")
    step = step_of(clock.sort_values())
    back = step if _marks_ends(table, stamps, columns, clock, offsets_h is not None) else pd.Timedelta(0)
    if offsets_h is not None:
        instants = (clock - back - pd.to_timedelta(offsets_h, unit="h")).tz_localize("UTC")
        winter = datetime.timezone(datetime.timedelta(hours=float(offsets_h.min())))
        return standard_time(instants.tz_convert(zone or winter)), columns
    if zone is None:
        return clock - back, columns
    return standard_time(_localised(stamps, clock, back, step, zone)), columns


def _stamps(table: Table) -> tuple[Stamps, list[int]] | None:
    if given := table.options.get("time_column"):
        columns = [table.column(name) for name in ([given] if isinstance(given, str) else given)]
        return _with_hours(table, columns[0], columns[1] if columns[1:] else None, [])
    dated = [column for column in range(min(len(table.names), 40)) if holds_dates(table, column)]
    if not dated:
        return _from_parts(table)
    return _with_hours(table, _main_dates(table, dated), None, dated)


def _main_dates(table: Table, dated: list[int]) -> int:
    """Of several date columns: the one in UTC, or the start of a start and an end."""
    if len(dated) == 1:
        return dated[0]
    read = {column: read_stamps(table, column) for column in dated}
    timed = [column for column in dated if read[column].hours.any()] or dated[:1]
    clocks = {column: read[column].dates + pd.to_timedelta(read[column].hours, unit="h") for column in timed}
    zoned = [c for c in timed if read[c].offsets_h is not None or _header_offset(table, c) is not None]
    first, *others = sorted(zoned or timed, key=lambda column: clocks[column].min())
    step = step_of(clocks[first].sort_values()) if others else HOUR
    if zoned or all(np.mean((clocks[other] - clocks[first]).round("s") == step) > 0.9 for other in others):
        return first
    names = " and ".join(repr(table.label(column)) for column in timed)
    raise InputError(f"{table.source}: the columns {names} hold different times; give time_column=")


def _with_hours(table: Table, date: int, hour: int | None, dated: list[int]) -> tuple[Stamps, list[int]]:
    others = [column for column in range(min(len(table.names), 40)) if column != date and column not in dated]
    clocks = [column for column in others if holds_clock(table, column)]
    named = [column for column in others if _names_hours(table.names[column])]
    stamps = read_stamps(table, date, fill_down=hour is not None or bool(clocks or named))
    if hour is None and not stamps.hours.any() and stamps.dates.has_duplicates:
        unnamed = [
            column for column in others if column == date + 1 and not table.names[column] and others[1:]
        ]
        hour = next(iter(clocks + named + unnamed), None)
        if hour is None:
            table.refuse(
                0, date, "dates repeat, but no column of hours was found; give time_column=[date, hour]"
            )
    if hour is None:
        if (table.cells[:, date] == "").any():
            table.refuse(int((table.cells[:, date] == "").argmax()), date, "the date is missing")
        return stamps, [date, *dated, *clocks, *named]
    timed, used = _add_hours(table, stamps.dates, hour)
    return timed, [date, *used, *dated, *clocks]


def _names_hours(header: str) -> bool:
    name = plain_name(re.sub(r"[(\[].*", "", header))
    return bool(_HOUR_NAMES.fullmatch(name) or _PERIOD_NAMES.fullmatch(name))


def _add_hours(table: Table, dates: pd.DatetimeIndex, column: int) -> tuple[Stamps, list[int]]:
    hours, offsets_h, is_range = read_hours(table, column)
    per_day = int(pd.Series(hours).groupby(dates.to_numpy()).max().median())
    if per_day in (47, 48, 95, 96, 287, 288):  # numbered periods, from 0 or from 1
        hours = hours * 24 / (per_day + per_day % 2)
    elif 0 < hours.max() <= 1 and len(set(hours)) > 2:  # Excel's share of a day
        hours = (hours * 1440).round() / 60
    _check_hours(table, column, hours, latest=25)
    if (minute := named_column(table, "minute", "minutes")) is None:
        return Stamps(dates, hours, offsets_h, is_range), [column]
    return Stamps(dates, hours + table.numbers([minute])[:, 0] / 60, offsets_h), [column, minute]


def _check_hours(table: Table, column: int, hours: Floats, latest: float) -> None:
    if (wild := (hours < 0) | (hours > latest)).any():
        row = int(wild.argmax())
        table.refuse(row, column, f"{table.cells[row, column]!r} is not an hour of the day")


def _from_parts(table: Table) -> tuple[Stamps, list[int]] | None:
    parts = [
        named_column(table, *names) for names in (("year",), ("month", "mo"), ("day", "dy"), ("hour", "hr"))
    ]
    columns = [column for column in parts if column is not None]
    if len(columns) < 4:
        return None
    texts = ["-".join(f"{part:g}" for part in row) for row in table.numbers(columns[:3])]
    dates = pd.to_datetime(texts, format="%Y-%m-%d", errors="coerce")
    if dates.hasnans:
        row = int(dates.isna().argmax())
        table.refuse(row, None, f"{texts[row]} is not a date")
    stamps, used = _add_hours(table, dates, columns[3])
    return stamps, [*columns[:3], *used]


def _header_offset(table: Table, column: int) -> Floats | None:
    match = re.search(r"(?:(?<![a-z])utc|(?<![a-z])gmt|UTC|GMT)( ?[+-][\d:]+)?", table.names[column])
    offset = offset_h(match[0]) if match else None
    return None if offset is None else np.full(len(table.rows), offset, dtype=float)


def _marks_ends(
    table: Table, stamps: Stamps, columns: list[int], clock: pd.DatetimeIndex, zoned: bool
) -> bool:
    if stamps.is_range:
        return False
    if given := table.options.get("stamps"):
        return given == "end"
    headers = " ".join(table.names[column] for column in columns).casefold()
    says_end = re.search(r"(?<![a-z])(end|ending|ende)(?![a-z])|hourending", headers)
    has_start = re.search(r"start|begin|from", headers)
    if (stamps.hours.min() > 0 and stamps.hours.max() >= 23.999) or (says_end and not has_start):
        return True
    first, last = clock.min(), clock.max()
    step = step_of(clock.sort_values())
    if not zoned and not has_start and first - first.normalize() == step and last == last.normalize():
        table.refuse(
            int(clock.argmin()),
            columns[0],
            f"times run from {first:%H:%M} to midnight, so they may mark the end of each step. "
            "Give stamps='end' or stamps='start'",
        )
    return False


def _zone(table: Table) -> datetime.tzinfo | None:
    name = table.options.get("timezone")
    if name is None:
        return None
    offset = offset_h(name) if name.upper().startswith(("+", "-", "UTC", "GMT")) else None
    if offset is not None and abs(offset) < 24:
        return datetime.timezone(datetime.timedelta(hours=offset))
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        hint = suggest(name, zoneinfo.available_timezones())
        hint = (
            hint
            if hint.endswith("?")
            else "Give a name like 'Europe/Copenhagen', or an offset like '+01:00'."
        )
        raise InputError(f"{table.source}: {name!r} is not a time zone. {hint}") from None


def _localised(
    stamps: Stamps, clock: pd.DatetimeIndex, back: pd.Timedelta, step: pd.Timedelta, zone: datetime.tzinfo
) -> pd.DatetimeIndex:
    starts = clock - back
    # A step that ends at a clock change is labelled by the old clock in some files, by the new in others.
    readings = [_on_clock(starts, zone), _on_clock(clock, zone) - back]
    local = min(readings, key=lambda times: np.count_nonzero(np.abs(np.diff(times.tz_convert(None))) != step))
    # Markets number a day's hours straight through, to 23 or 25 where the clock changes.
    midnight = stamps.dates.tz_localize(
        zone, ambiguous=np.ones(len(clock), bool), nonexistent="shift_forward"
    )
    elapsed = pd.Series(starts - stamps.dates).groupby(stamps.dates.to_numpy())
    rows = elapsed.transform("size")
    unbroken = (elapsed.transform("nunique") == rows) & (elapsed.transform("max") == (rows - 1) * step)
    numbered = (
        unbroken & (elapsed.transform("min") == pd.Timedelta(0)) & (rows * step).isin([23 * HOUR, 25 * HOUR])
    )
    return pd.DatetimeIndex(local.where(~numbered.to_numpy(), midnight + (starts - stamps.dates)))


def _on_clock(clock: pd.DatetimeIndex, zone: datetime.tzinfo) -> pd.DatetimeIndex:
    # Of the hour that autumn repeats, the first in time is summer time.
    is_summer = ~clock.duplicated(keep="first" if clock[0] <= clock[-1] else "last")
    return clock.tz_localize(zone, ambiguous=is_summer, nonexistent="NaT")
