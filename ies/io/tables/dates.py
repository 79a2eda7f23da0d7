"""Dates, clock times and UTC offsets in the cells of a table."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ies.arrays import Floats
from ies.io.tables.grid import UNSAVED, as_text
from ies.io.tables.numbers import to_number
from ies.io.tables.table import NO_SAVED_VALUES, Table
from ies.io.tables.vocabulary import OFFSETS_H, SHARED_ABBREVIATIONS, STAMP, SUMMER_MARK, TIME, plain_name

_CLOCK = re.compile(
    r"(?:h|he|hour)? ?(\d{1,2})(?:[ab](?=:))?(?:[:.h]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)?"
    r"\s*(?:([ap])\.?m\.?|h\b|uhr)?\s*(.*)",
    re.I,
)
_OFFSET = re.compile(r"\(?(?:(?:UTC|GMT) ?)?([+-])(\d{1,2})(?::?(\d\d))?\)?", re.I)
_RANGE_END = re.compile(r"(?:\(?[a-z]{1,4}\)? ?)?(?:[-\u2013\u2014]|to|bis)\s*\d.*", re.I)
_MARK = re.compile(rf"\(?(?:{SUMMER_MARK})\)?", re.I)


class Stamps(NamedTuple):
    dates: pd.DatetimeIndex
    hours: Floats
    """From midnight; 24 for a day's end."""
    offsets_h: Floats | None
    is_range: bool = False
    """Whether each stamp is known to be the start of a span."""

    @property
    def clock(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.dates + pd.to_timedelta(np.rint(self.hours * 3600), unit="s")).as_unit(
            "us"
        )


def holds_dates(table: Table, column: int) -> bool:
    sample = [as_text(cell) for cell in table.cells[:200, column] if cell != ""]
    if _counts_time(table, column):
        return True
    if UNSAVED in sample and _named_as_time(table, column):
        return True
    dates = [match[1] for match in map(STAMP.fullmatch, sample) if match]
    # 20190101 is also a number, so it counts as a date only first in its row or under a fitting header.
    plausible = column == 0 or _named_as_time(table, column) or not all(map(str.isdigit, dates))
    return len(dates) * 2 > len(sample) and plausible


def holds_clock(table: Table, column: int) -> bool:
    """Whether a column has times of day or ranges of them, which no plain number can be taken for."""
    pattern = re.compile(r"\d{1,2}(:\d\d.*|\s*[-\u2013\u2014]\s*\d{1,2}|\s*[ap]m)", re.I)
    sample = [as_text(cell) for cell in table.cells[:200, column]]
    return sum(bool(pattern.fullmatch(text)) for text in sample) * 2 > len(sample)


def read_stamps(table: Table, column: int, *, fill_down: bool = False) -> Stamps:
    """A column of dates, with or without times. `fill_down` is for a date written once a day."""
    if _counts_time(table, column):
        return _counted(table, column)
    days, clocks = [], []
    for row, cell in enumerate(table.cells[:, column]):
        if match := STAMP.fullmatch(as_text(cell)):
            days.append(match[1])
            clocks.append(match[2] or "0")
        elif cell == "" and fill_down and days:
            days.append(days[-1])
            clocks.append("0")
        elif cell == UNSAVED:
            table.refuse(row, column, NO_SAVED_VALUES)
        else:
            table.refuse(row, column, f"{cell!r} is not a date" if cell != "" else "the date is missing")
    return Stamps(_dates(table, column, days), *_clocks(table, column, clocks))


def read_hours(table: Table, column: int) -> tuple[Floats, Floats | None, bool]:
    """A column of hours, clock times or ranges: the hours, any UTC offsets, and whether they were ranges."""
    texts = table.texts(column)
    distinct = set(texts)
    is_marked = any(re.fullmatch(rf"\d+ ?(?:{SUMMER_MARK})", text, re.I) for text in distinct)
    dotted = all(re.fullmatch(r"\d\d?\.(00|15|30|45)", text) for text in distinct)
    military = all(
        re.fullmatch(r"0|15|30|45|[0-2]?\d(00|15|30|45)", text) for text in distinct
    ) and "100" in {text.lstrip("0") for text in distinct}
    if military:
        texts = [text.zfill(4) for text in texts]
    elif not dotted and not is_marked and to_number(texts[0].replace(",", "."), ".") is not None:
        return table.numbers([column])[:, 0], None, False
    return _clocks(table, column, texts)


def offset_h(text: str) -> float | None:
    """Hours ahead of UTC, from "Z", "CET", "+01:00" or "UTC+1"."""
    if match := _OFFSET.fullmatch(text):
        return (int(match[2]) + int(match[3] or 0) / 60) * (-1 if match[1] == "-" else 1)
    return OFFSETS_H.get(text.strip("()").casefold())


def _named_as_time(table: Table, column: int) -> bool:
    return any(word in plain_name(table.names[column]) for word in TIME)


def _counts_time(table: Table, column: int) -> bool:
    """Whether a column has Excel's day numbers, or Unix seconds or milliseconds."""
    if not re.search(
        r"^(date|time|unix|epoch|datum|dato|zeit)|(date|stamp)$", plain_name(table.names[column])
    ):
        return False
    first = to_number(as_text(table.cells[0, column]).replace(",", "."), ".") or 0
    is_compact_date = 1.9e9 < first < 2.1e9 or 1.9e11 < first < 2.1e11
    return 20_000 < first < 80_000 or (3e8 < first < 4e12 and not is_compact_date)


def _counted(table: Table, column: int) -> Stamps:
    counts = table.numbers([column])[:, 0]
    is_unix = counts[0] > 1e8
    days_to_1970 = 24_107 if table.grid.counts_from_1904 else 25_569
    seconds = counts / (1000 if counts[0] > 1e11 else 1) if is_unix else (counts - days_to_1970) * 86_400
    if (wild := np.abs(seconds) > 8e9).any():
        table.refuse(int(wild.argmax()), column, f"{counts[wild][0]:g} is not a date")
    # Day numbers are often printed to five decimals, which is about a second.
    stamps = pd.DatetimeIndex(pd.to_datetime(seconds, unit="s")).round("s" if is_unix else "min")
    hours = ((stamps - stamps.normalize()) / pd.Timedelta(hours=1)).to_numpy(dtype=float)
    return Stamps(stamps.normalize(), hours, np.zeros(len(hours)) if is_unix else None)


def _dates(table: Table, column: int, texts: list[str]) -> pd.DatetimeIndex:
    codes, distinct = pd.factorize(np.array(texts, dtype=object))
    day_first = table.options.get("day_first")
    orders = {True: ["dmy"], False: ["mdy"], None: ["dmy", "mdy", "ymd"]}[day_first]
    readings = [_in_order(list(distinct), order) for order in orders]
    valid = [dates for dates in readings if not dates.hasnans]
    if not valid:
        best = min(readings, key=lambda dates: np.count_nonzero(dates.isna()))
        row = int(best.isna()[codes].argmax())
        table.refuse(row, column, f"{texts[row]!r} is not a date in the order of the other rows")
    if len(texts) > len(distinct) > 1:  # several rows a day, so the days follow one another
        spans = [dates.max() - dates.min() for dates in valid]
        valid = [
            dates for dates, span in zip(valid, spans, strict=True) if span.days < len(distinct)
        ] or valid
    for other in valid[1:]:
        if (differs := (other != valid[0])[codes]).any() and not re.fullmatch(
            r"\d+\.[\d. ]+\d{4}\.?", texts[0]
        ):
            row = int(differs.argmax())
            table.refuse(
                row,
                column,
                f"{texts[row]!r} may be {valid[0][codes[row]]:%d %B %Y} or {other[codes[row]]:%d %B %Y}. "
                "Give day_first=True or day_first=False",
            )
    return valid[0][codes]


def _in_order(texts: list[str], order: str) -> pd.DatetimeIndex:
    """Dates read as day, month and year in this order, where their own form does not settle it."""
    forms: dict[str, dict[int, str]] = {}
    for position, text in enumerate(texts):
        parts = re.findall(r"\d+", text)
        if re.search("[a-zA-Z]", text):
            form = "mixed"
        elif len(parts[0]) > 2:
            form, text = ("%Y-%m-%d" if parts[1:] else "%Y%m%d"), "-".join(parts)
        else:
            form = "-".join(f"%{part}" for part in order)
            form, text = form.replace("%y", "%Y") if len(parts[2]) > 2 else form, "-".join(parts)
        forms.setdefault(form, {})[position] = text
    dates = np.full(len(texts), np.datetime64("NaT", "us"))
    for form, group in forms.items():
        parsed = pd.to_datetime(list(group.values()), format=form, dayfirst=form == "mixed", errors="coerce")
        dates[list(group)] = parsed.where((parsed.year >= 1700) & (parsed.year <= 2200)).to_numpy()
    return pd.DatetimeIndex(dates)


def _clocks(table: Table, column: int, texts: list[str]) -> tuple[Floats, Floats | None, bool]:
    # What follows a range's start can hold a date, which would make every cell distinct.
    starts = [
        re.sub(r"(\s[-\u2013\u2014]\s).*", r"\g<1>0", text) if len(text) > 16 else text for text in texts
    ]
    codes, distinct = pd.factorize(np.array(starts, dtype=object))

    def refuse(position: int) -> None:
        row = int(np.argmax(codes == position))
        table.refuse(
            row, column, f"{table.cells[row, column]!r} does not hold a time of day that can be read"
        )

    hours, tails = np.zeros(len(distinct)), []
    for position, text in enumerate(distinct):
        match = _CLOCK.fullmatch(text)
        if not match or int(match[1]) > 25 or int(match[2] or 0) > 59:
            refuse(position)
            continue
        hour = int(match[1]) % 12 + 12 * (match[4].lower() == "p") if match[4] else int(match[1])
        seconds = round(float((match[3] or "0").replace(",", ".")))
        hours[position] = hour + int(match[2] or 0) / 60 + seconds / 3600
        tails.append(match[5])
    offsets = [offset_h(tail) for tail in tails]
    # "00:00-01:00" is a range or an offset: a zone has at most two offsets, and a day has many ranges.
    if all(map(_RANGE_END.fullmatch, tails)) and (None in offsets or len(set(offsets)) > 2):
        return hours[codes], None, True
    # A mark on just the hour that autumn repeats says no more than the order of the rows does.
    marks = {tail.strip("()").casefold() for tail in tails if not _MARK.fullmatch(tail)} - {""}
    is_rare = np.mean(np.array(tails, dtype=bool)[codes]) < 0.2
    if marks <= SHARED_ABBREVIATIONS or (is_rare and marks <= set(OFFSETS_H)):
        return hours[codes], None, False
    if None in offsets:
        unread = [position for position, offset in enumerate(offsets) if offset is None]
        refuse(next((position for position in unread if tails[position]), unread[0]))
    return hours[codes], np.array(offsets, dtype=float)[codes], False
