"""Time zones: the one that a file states, and the instant that a local clock means."""

from __future__ import annotations

import datetime
import re
import zoneinfo
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ies.arrays import Floats
from ies.errors import InputError, suggest
from ies.io.tables import vocabulary
from ies.io.tables.dates import Stamps, offset_h
from ies.io.tables.table import Table
from ies.io.tables.vocabulary import plain_name, words
from ies.time_axis.timestamps import DAY, HOUR, standard_time
from ies.time_axis.zones import fixed_zone

_REGION = re.compile(r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|Etc|US)(?:/[\w+-]+){1,2}")
_FIXED = re.compile(r"(?:(?<![a-z])(?:utc|gmt)|UTC|GMT|Utc)( ?[+-][\d:]+)?|(?<!\d)[+-]\d\d:\d\d")
# What follows "time" in "time in UTC", "Time zone: CET/CEST" or "times are local time (Europe/Oslo)".
_CLAIM = r"(?:[^\w+\n-]|\b(?:are|is|in|given|sind|er|i|local time)\b){1,12}([\w+/:-]+(?: [+-]\d[\d:]*)?)"


class Stated(NamedTuple):
    zone: datetime.tzinfo
    is_certain: bool = True
    """Not so for "CET", which some files use all year and others for a clock that changes."""


def given_zone(table: Table) -> datetime.tzinfo | None:
    name = table.options.get("timezone")
    if name is None:
        return None
    offset = offset_h(name) if name.upper().startswith(("+", "-", "UTC", "GMT")) else None
    if offset is not None and abs(offset) < 24:
        return fixed_zone(offset)
    if zone := _region(name):
        return zone
    hint = suggest(name, zoneinfo.available_timezones())
    if not hint.endswith("?"):
        hint = "Give a name like 'Europe/Copenhagen', or an offset like '+01:00'."
    raise InputError(f"{table.source}: {name!r} is not a time zone. {hint}")


def stated_zone(table: Table, columns: Sequence[int]) -> Stated | None:
    """The zone of these columns, from their headers or from the lines around the table."""
    headers = [table.names[column] for column in columns]
    if stated := _zone_in(" ".join(headers[::-1])):
        return stated
    notes = "\n".join([table.title, *map(" ".join, table.legend)])
    subjects = [re.escape(header) for header in headers if header]
    # What is said of all times need not hold for a column that calls itself local.
    is_local = any(vocabulary.says(header, vocabulary.LOCAL) for header in headers)
    general = [] if is_local else [vocabulary.ZONE_STATEMENT]
    for subject in subjects + general:
        for match in re.finditer(rf"(?<!\w)(?<!local )(?:{subject}){_CLAIM}", notes, re.I):
            if stated := _zone_in(match[1]):
                return stated
    for names, values in zip(table.heading, table.heading[1:], strict=False):  # a row of names over values
        for name, value in zip(names, values, strict=True):
            if plain_name(name) == "timezone" and re.fullmatch(r"[+-]?(1[0-4]|\d)(\.\d+)?|UTC|GMT", value):
                return Stated(fixed_zone(0 if value.isalpha() else float(value)))
    return None


def in_zone(
    table: Table, columns: Sequence[int], stamps: Stamps, back: pd.Timedelta, step: pd.Timedelta
) -> pd.DatetimeIndex:
    """Each row's start, `back` before its stamp, in the given or stated zone if there is one.

    A row in the hour that the clock skips in spring has no time.
    """
    given, stated = given_zone(table), stated_zone(table, columns)
    starts = stamps.clock - back
    offsets_h = _zone_column(table) if stamps.offsets_h is None and not stated else stamps.offsets_h
    if offsets_h is not None:
        instants = (starts - pd.to_timedelta(offsets_h, unit="h")).tz_localize("UTC")
        return instants.tz_convert(given or fixed_zone(float(offsets_h.min())))
    if given and not stated and table.title.startswith(vocabulary.PVGIS_HEADING):
        stated = Stated(datetime.UTC)  # which its hourly files do not say
    if stated:
        local = _localised(stamps, back, step, stated.zone)
        mended = _breaks(starts, step) - _breaks(local.dropna(), step)
        if mended > 0 or (mended == 0 and _holds(table, stated, given, local)):
            return local.tz_convert(given or stated.zone)
    return starts if given is None else _localised(stamps, back, step, given)


def clock_change(moment: pd.Timestamp, *, forward: bool) -> str | None:
    """Advice, if the clocks of some market changed in the night in which a time without a zone lies."""
    if moment.tz is not None or 3 < moment.hour < 23:
        return None
    # A day of numbered periods is short at its end, and spills over into the next when long.
    days = [moment.normalize(), *([] if forward or moment.hour else [moment.normalize() - DAY])]
    for name in vocabulary.ZONE_NAMES:
        zone = zoneinfo.ZoneInfo(name)
        for day in days:
            before, after = (zone.utcoffset(each.to_pydatetime()) for each in (day, day + DAY))
            if before is not None and after is not None and before != after and (after > before) == forward:
                example = "'Europe/Berlin' or 'Europe/London'" if name.startswith("Europe") else repr(name)
                return (
                    f"Clocks went {'forward' if forward else 'back'} that day. Give the file's own zone as "
                    f"timezone=, such as {example}"
                )
    return None


def _region(name: str) -> zoneinfo.ZoneInfo | None:
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return None


def _zone_in(text: str) -> Stated | None:
    if (match := _REGION.search(text)) and (zone := _region(match[0])):
        return Stated(zone)
    found = set(words(text))
    names = [(set(each.split()), zone) for zone, forms in vocabulary.ZONE_NAMES.items() for each in forms]
    for abbreviations, name in names:
        if len(abbreviations) > 1 and abbreviations <= found:
            return Stated(zoneinfo.ZoneInfo(name))
    if (match := _FIXED.search(text)) and (offset := offset_h(match[0])) is not None and abs(offset) < 24:
        return Stated(fixed_zone(offset))
    for abbreviations, name in names:
        if abbreviations & found - vocabulary.SHARED_ABBREVIATIONS:
            return Stated(zoneinfo.ZoneInfo(name), is_certain=False)
    return None


def _holds(table: Table, stated: Stated, given: datetime.tzinfo | None, local: pd.DatetimeIndex) -> bool:
    """Whether rows that show no clock change are on the stated zone's clock."""
    if given is None:
        return stated.is_certain
    known = local.dropna()
    wall, winter = known.tz_localize(None), standard_time(known).tz_localize(None)
    on_given = known.tz_convert(given).tz_localize(None)
    if stated.is_certain:  # unless the user says that its clock in truth never changes
        return not (local.hasnans and given.utcoffset(None) is not None and on_given.equals(winter))
    if on_given.equals(wall) or on_given.equals(winter):
        return False
    if not wall.equals(winter):
        raise InputError(
            f"{table.source} states a time zone other than {str(given)!r}, but not whether it has summer "
            f"time. Give timezone={str(stated.zone)!r} if it has, or else its fixed offset"
        )
    return True


def _zone_column(table: Table) -> Floats | None:
    """Offsets from a column of zones. One abbreviation alone says too little."""
    for column in table.first_columns():
        if plain_name(table.names[column]) in vocabulary.ZONE_COLUMN:
            codes, names = pd.factorize(
                np.array([text.upper() for text in table.texts(column)], dtype=object)
            )
            offsets = [offset_h(name) for name in names]
            if None not in offsets and (len(names) > 1 or _FIXED.fullmatch(names[0])):
                return np.array(offsets, dtype=float)[codes]
    return None


def _breaks(times: pd.DatetimeIndex, step: pd.Timedelta) -> int:
    return int(np.count_nonzero(np.abs(times[1:] - times[:-1]) != step))


def _localised(
    stamps: Stamps, back: pd.Timedelta, step: pd.Timedelta, zone: datetime.tzinfo
) -> pd.DatetimeIndex:
    clock = stamps.clock
    starts = clock - back
    if zone.utcoffset(None) is not None:
        return starts.tz_localize(zone)
    local = _on_clock(starts, zone)
    if back:
        # A step that ends at a clock change is labelled by the old clock or the new, even within one file.
        other = _on_clock(clock, zone) - back
        season = (clock.year * 2 + (clock.month > 6)).to_numpy()
        use_other = np.zeros(len(clock), dtype=bool)
        for rows in pd.Series(season).groupby(season).indices.values():
            use_other[rows] = _breaks(other[rows], step) < _breaks(local[rows], step)
        local = pd.DatetimeIndex(local.where(~use_other, other))
    # Markets number a day's hours straight through, to 23 or 25 where the clock changes.
    midnight = stamps.dates.tz_localize(
        zone, ambiguous=np.ones(len(clock), bool), nonexistent="shift_forward"
    )
    elapsed = pd.Series(starts - stamps.dates).groupby(stamps.dates.to_numpy())
    rows_a_day = elapsed.transform("size")
    numbered = (
        (elapsed.transform("nunique") == rows_a_day)
        & (elapsed.transform("min") == pd.Timedelta(0))
        & (elapsed.transform("max") == (rows_a_day - 1) * step)
        & (rows_a_day * step).isin([23 * HOUR, 25 * HOUR])
    )
    return pd.DatetimeIndex(local.where(~numbered.to_numpy(), midnight + (starts - stamps.dates)))


def _on_clock(clock: pd.DatetimeIndex, zone: datetime.tzinfo) -> pd.DatetimeIndex:
    # Of the hour that autumn repeats, the first in time is summer time.
    is_rising = np.mean(clock[1:] >= clock[:-1]) >= 0.5
    is_summer = ~clock.duplicated(keep="first" if is_rising else "last")
    return clock.tz_localize(zone, ambiguous=is_summer, nonexistent="NaT")
