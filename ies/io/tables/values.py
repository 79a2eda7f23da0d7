"""Which columns hold the values."""

from __future__ import annotations

import re
from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from ies.errors import InputError
from ies.io.tables.date_parts import named_parts
from ies.io.tables.dates import holds_dates
from ies.io.tables.grid import UNSAVED
from ies.io.tables.numbers import is_number, to_number
from ies.io.tables.table import NO_SAVED_VALUES, Table
from ies.support.ceilings import MAX_SCENARIOS, check_ceiling

_HOUR = re.compile(r"(?:h|he|hour)?[ _]?(\d{1,2}(?::\d\d){0,2}(?:\s*-\s*\d{1,2}(?::\d\d)?)?)", re.I)


def hours_to_rows(table: Table, *, numbered: bool = True) -> Table:
    """A table with a row per date and a column per hour, as a row per hour. Any other is left alone.

    Without `numbered`, only headers such as 00:00 are taken for hours.
    """
    hours = {column: match[1] for column, name in enumerate(table.names) if (match := _HOUR.fullmatch(name))}
    if len(hours) < 24 or (not numbered and any(map(str.isdigit, hours.values()))):
        return table
    dates = [column for column in table.first_columns()[:8] if holds_dates(table, column)]
    names = ["date"]
    if not dates and len(parts := named_parts(table, "year", "month", "day")) in (2, 3):
        dates, names = parts, [table.names[column] for column in parts]
    if len(dates) != len(names):
        return table
    labels = [column for column in range(min(hours)) if column not in dates and table.names[column]]
    cells, value = (
        np.empty((len(table.rows), len(hours), len(dates) + 2 + len(labels)), dtype=object),
        len(dates) + 1,
    )
    cells[..., : len(dates)], cells[..., len(dates)] = table.cells[:, None, dates], list(hours.values())
    cells[..., value], cells[..., value + 1 :] = table.cells[:, list(hours)], table.cells[:, None, labels]
    # The columns for the long day in autumn are empty on the others, and one more hour's on the short day.
    is_unused = np.logical_and.accumulate(cells[:, ::-1, value] == "", axis=1)[:, ::-1]
    is_unused[:, : len(hours) * 22 // 24] = False
    kept = ~is_unused.ravel()
    names += ["hour", "value", *(table.names[column] for column in labels)]
    return attrs.evolve(
        table,
        names=names,
        letters=names,
        cells=cells.reshape(len(kept), -1)[kept],
        rows=np.repeat(table.rows, len(hours))[kept],
        label_columns=range(value + 1, len(names)),
    )


def value_columns(table: Table, used: Sequence[int]) -> list[int]:
    columns = _unused(table, used)
    if len(columns) < 2:
        return columns
    # An unnamed first column beside named ones is a row counter.
    return [
        column
        for column in columns
        if (column or table.names[0] or not any(table.names))
        and any(is_number(cell) or cell == UNSAVED for cell in table.cells[:200, column])
    ]


def value_column(table: Table, name: str | None, used: Sequence[int]) -> int:
    if name is not None:
        return table.column(name)
    columns = value_columns(table, used)
    if len(columns) == 1:
        return columns[0]
    if not columns:
        raise InputError(f"{table.source} has times, but no column with numbers")
    for column in columns:
        if (unsaved := table.cells[:200, column] == UNSAVED).any():
            table.refuse(int(unsaved.argmax()), column, f"{NO_SAVED_VALUES}. Or give another column=")
    found = ", ".join(repr(table.label(column)) for column in columns[:20])
    raise InputError(f"{table.source} has the value columns {found}; give column=")


def scenario_columns(table: Table, used: Sequence[int]) -> dict[str, int]:
    """Each scenario's name, in lower case, and its column."""
    columns = _unused(table, used)
    if any(table.names):
        if unnamed := [column for column in columns if column and not table.names[column]]:
            table.refuse(0, unnamed[0], "this column has values, but no name in the header")
        others = {*used, *table.label_columns}
        columns = [column for column, name in enumerate(table.names) if name and column not in others]
    columns = [column for column in columns if not _holds_remarks(table, column)]
    if not columns:
        raise InputError(f"{table.source} has no column of scenarios")
    check_ceiling(f"{table.source}: scenarios", len(columns), MAX_SCENARIOS)
    labels = pd.Index([table.names[column].lower() or f"s{n}" for n, column in enumerate(columns)])
    if labels.has_duplicates:
        raise InputError(f"{table.source} has two scenarios named {labels[labels.duplicated()][0]!r}")
    return dict(zip(labels, columns, strict=True))


def _unused(table: Table, used: Sequence[int]) -> list[int]:
    others = {*used, *table.label_columns}
    return [column for column in table.filled_columns() if column not in others]


def _holds_remarks(table: Table, column: int) -> bool:
    cells = table.cells[:, column]
    return not any(map(is_number, cells)) and any(
        to_number(cell, ".") is None and cell[0].isalpha() for cell in cells
    )
