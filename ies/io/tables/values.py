"""Which columns hold the values, and in what unit."""

from __future__ import annotations

import re
from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from ies.errors import InputError
from ies.io.tables.dates import holds_dates
from ies.io.tables.grid import UNSAVED
from ies.io.tables.numbers import PER_MEGA, is_number, stated_units, to_number
from ies.io.tables.table import NO_SAVED_VALUES, Table
from ies.io.tables.vocabulary import UNIT, plain_name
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
    if len(dates) != 1:
        return table
    labels = [column for column in range(min(hours)) if column not in dates and table.names[column]]
    cells = np.empty((len(table.rows), len(hours), 3 + len(labels)), dtype=object)
    cells[..., 0], cells[..., 1] = table.cells[:, dates], list(hours.values())
    cells[..., 2], cells[..., 3:] = table.cells[:, list(hours)], table.cells[:, None, labels]
    # The columns for the long day in autumn are empty on the others, and one more hour's on the short day.
    is_unused = np.logical_and.accumulate(cells[:, ::-1, 2] == "", axis=1)[:, ::-1]
    is_unused[:, : len(hours) * 22 // 24] = False
    kept = ~is_unused.ravel()
    names = ["date", "hour", "value", *(table.names[column] for column in labels)]
    return attrs.evolve(
        table,
        names=names,
        letters=names,
        cells=cells.reshape(len(kept), -1)[kept],
        rows=np.repeat(table.rows, len(hours))[kept],
        label_columns=range(3, len(names)),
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


def described(table: Table, column: int) -> str:
    """A column's header, with the unit that a column of units, a comment or a legend gives it."""
    header = table.names[column]
    if stated_units(header):
        return header
    for other in (each for each in table.first_columns() if plain_name(table.names[each]) in UNIT):
        units = set(table.texts(other)) - {""}
        if len(units) == 1 and re.fullmatch(r"(\S+/)?[kmg]?wh?", unit := units.pop(), re.I):
            return f"{header} [{unit}]"
    notes = "\n".join(" ".join(row) for row in (*table.heading, *table.legend))
    name = f"(?i:{re.escape(header)})"
    match = re.search(rf"(?<!\w){name} in ([kMG]?Wh?)(?![\w/])|^{name}: .*\(([kMG]?Wh?)\)", notes, re.M)
    return f"{header} [{match[1] or match[2]}]" if header and match else header


def unit_of(table: Table, column: int, step_h: float) -> str:
    """One of `Unit`, or "per kWh"."""
    header = described(table, column)
    if re.search(r"(/|per)[ _]?kwh(?![a-z])", header.casefold()):
        return "per kWh"
    stated = stated_units(header)
    titled = set() if stated or re.search(r"[(\[/]|_per_", header) else stated_units(table.title)
    if len(stated) > 1 or any(_divisor(name, step_h) != 1 for name in titled):
        raise InputError(
            f"{table.source}: the {'header' if stated else 'title'} mentions "
            f"{' and '.join(sorted(stated | titled))}. Give unit= for {table.label(column)!r}, "
            "or unit='none' to keep its numbers"
        )
    return min(stated or titled or {"none"})


def in_mw(series: pd.Series[float], unit: str, step_h: float) -> pd.Series[float]:
    return series * 1000 if unit == "per kWh" else series / _divisor(unit, step_h)


def _divisor(unit: str, step_h: float) -> float:
    return PER_MEGA.get(unit, 1.0) * (step_h if unit.endswith("h") else 1)


def _unused(table: Table, used: Sequence[int]) -> list[int]:
    others = {*used, *table.label_columns}
    return [column for column in table.filled_columns() if column not in others]


def _holds_remarks(table: Table, column: int) -> bool:
    cells = table.cells[:, column]
    return not any(map(is_number, cells)) and any(
        to_number(cell, ".") is None and cell[0].isalpha() for cell in cells
    )
