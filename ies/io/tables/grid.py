"""What every kind of file is turned into first: a grid of cells, each stripped text or a float."""

from __future__ import annotations

import datetime
import math
from numbers import Real
from typing import TypeAlias

import attrs
import numpy as np
import pandas as pd

from ies.arrays import Integers

Cell: TypeAlias = str | float
Cells: TypeAlias = np.ndarray[tuple[int, ...], np.dtype[np.object_]]
Flags: TypeAlias = np.ndarray[tuple[int, ...], np.dtype[np.bool_]]

PADDING = "\x00 \t\n\xa0\u202f\u2009\u200b\u200e\u200f\u3000"
UNSAVED = "=(formula)"
"""Stands for a formula whose value the workbook does not hold."""

# A time of 24:00 is day 1 of a workbook's calendar, which begins in 1900 or 1904.
_DAY_ONE = (datetime.date(1900, 1, 1), datetime.date(1904, 1, 2))


@attrs.frozen(eq=False)
class Grid:
    source: str
    cells: Cells
    rows: Integers = attrs.field()
    """Each row's number in the file, from 1. Empty rows may be left out."""
    letters: list[str] = attrs.field()
    """Each column's spreadsheet letter."""
    sheet: str = ""
    delimiter: str | None = None
    guessed_encoding: str | None = None
    starts_with_header: bool = False
    counts_from_1904: bool = False

    @rows.default
    def _every_row(self) -> Integers:
        return np.arange(len(self.cells)) + 1

    @letters.default
    def _every_letter(self) -> list[str]:
        return [letter(column) for column in range(self.cells.shape[1])]


def letter(column: int) -> str:
    return (letter(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def as_cell(value: object) -> Cell:
    """Dates and times become ISO text, so that one path reads them from every kind of file."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, datetime.datetime) and value.date() in _DAY_ONE:
        value = value - datetime.datetime.combine(value, datetime.time.min) + datetime.timedelta(days=1)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value).strip(PADDING)
