"""The options that settle what a table file leaves open."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping, Sequence
from typing import Literal, TypedDict

import pandas as pd

from ies import checks
from ies.errors import InputError, suggest
from ies.support.arguments import Argument


class ReadOptions(TypedDict, total=False):
    """What to read of a file, and how. None is needed unless an error asks for it.

    Attributes:
        sheet: the sheet of a workbook.
        table: which of several tables, one under another, counting from 1.
        where: the rows to keep of a table with a row per zone or meter, such as `{"Name": "NORTH"}`. A list
            keeps the rows of several labels.
        period: the time to keep, on the local clock: a year, month or day (`2024`, `"2024-03"`), or a first
            and a last one, both included (`["2024-03-01", "2024-06-30"]`). Either may have a time of day.
        encoding: the code page of a text file.
        delimiter: the character between cells.
        decimal: the decimal mark.
        skip_rows: how many rows to ignore at the top.
        time_column: the column of times; or those of the date, or of year, month and day, followed by
            any of hour and minute.
        day_first: whether 01/02/2019 is in February.
        timezone: the clock that the file is written in, such as "Europe/Copenhagen", "UTC" or "+01:00".
            If the file states its own, the zone that its times are converted to.
        stamps: whether a time marks the start or the end of its step.
        cumulative: whether the values are a meter's register, of which the differences are wanted.
    """

    sheet: str
    encoding: str
    delimiter: str
    decimal: Literal[".", ","]
    skip_rows: int
    time_column: str | Sequence[str]
    day_first: bool
    timezone: str
    stamps: Literal["start", "end"]
    table: int
    where: Mapping[str, str | float | Sequence[str | float]]
    period: str | int | datetime.date | Sequence[str | int | datetime.date]
    cumulative: bool


def period_bounds(period: object) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first moment of a period, and the first after it. Raises ValueError for what is no period."""
    texts = [str(end) for end in (period if isinstance(period, list | tuple) else [period])]
    form = r"(1[7-9]|2[01])\d\d(-\d\d(-\d\d([ T]\d\d:\d\d(:\d\d)?)?)?)?"
    if len(texts) not in (1, 2) or not all(re.fullmatch(form, text) for text in texts):
        raise ValueError(period)
    first, end = pd.Period(texts[0]).start_time, (pd.Period(texts[-1]) + 1).start_time
    if end <= first:
        raise ValueError(period)
    return first, end


def _character(owner: object, field: checks.Field, value: object) -> None:
    if not isinstance(value, str) or len(value) != 1 or value in '"\r\n':
        checks.refuse(owner, field.name, "one character", value)


def _row_count(owner: object, field: checks.Field, value: object) -> None:
    if type(value) is not int or value < 0:
        checks.refuse(owner, field.name, "a whole number of at least 0", value)


def _columns(owner: object, field: checks.Field, value: object) -> None:
    match value:
        case str():
            return
        case [*names] if 0 < len(names) <= 5 and all(isinstance(name, str) for name in names):
            return
    wanted = "a column, a date column and an hour column, or the columns of year, month, day and hour"
    checks.refuse(owner, field.name, wanted, value)


def _labels(owner: object, field: checks.Field, value: object) -> None:
    if not isinstance(value, Mapping) or not all(
        isinstance(name, str) and isinstance(label, str | int | float)
        for name, given in value.items()
        for label in (given if isinstance(given, list | tuple) and given else [given])
    ):
        checks.refuse(
            owner,
            field.name,
            "columns with a label or a list of labels each, such as {'Name': 'NORTH'}",
            value,
        )


def _period(owner: object, field: checks.Field, value: object) -> None:
    try:
        period_bounds(value)
    except ValueError:
        wanted = "like 2024, '2024-03', or a first and a last day, ['2024-03-01', '2024-06-30']"
        checks.refuse(owner, field.name, wanted, value)


_VALIDATORS: dict[str, checks.Validator] = {
    "sheet": checks.text,
    "encoding": checks.text,
    "delimiter": _character,
    "decimal": checks.one_of(".", ","),
    "skip_rows": _row_count,
    "time_column": _columns,
    "day_first": checks.flag,
    "timezone": checks.text,
    "stamps": checks.one_of("start", "end"),
    "table": checks.count,
    "where": _labels,
    "period": _period,
    "cumulative": checks.flag,
}


def check_options(path: str, options: Mapping[str, object], others: Sequence[str] = ()) -> None:
    """`others` are the caller's own options, to be suggested too."""
    owner = type(path, (), {})()
    for name, value in options.items():
        if name not in _VALIDATORS:
            raise InputError(f"{path}: there is no option {name!r}. {suggest(name, [*_VALIDATORS, *others])}")
        _VALIDATORS[name](owner, Argument(name), value)
