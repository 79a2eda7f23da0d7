"""The options that settle what a table file leaves open."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal, TypedDict

from ies import checks
from ies.errors import InputError, suggest
from ies.support.arguments import Argument


class ReadOptions(TypedDict, total=False):
    """None is needed unless an error asks for it."""

    sheet: str
    encoding: str
    delimiter: str
    decimal: Literal[".", ","]
    skip_rows: int
    time_column: str | Sequence[str]
    day_first: bool
    timezone: str
    stamps: Literal["start", "end"]


def _character(owner: object, field: checks.Field, value: object) -> None:
    if not isinstance(value, str) or len(value) != 1 or value in '"\r\n':
        checks.refuse(owner, field.name, "one character", value)


def _row_count(owner: object, field: checks.Field, value: object) -> None:
    if type(value) is not int or value < 0:
        checks.refuse(owner, field.name, "a whole number of at least 0", value)


def _columns(owner: object, field: checks.Field, value: object) -> None:
    match value:
        case str() | [str()] | [str(), str()]:
            return
    checks.refuse(owner, field.name, "a column, or a date column and an hour column", value)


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
}


def check_options(path: str, options: Mapping[str, object], others: Sequence[str] = ()) -> None:
    """`others` are the caller's own options, to be suggested too."""
    owner = type(path, (), {})()
    for name, value in options.items():
        if name not in _VALIDATORS:
            raise InputError(f"{path}: there is no option {name!r}. {suggest(name, [*_VALIDATORS, *others])}")
        _VALIDATORS[name](owner, Argument(name), value)
