"""The unit of a column of values. What seems to be one, but is not understood, is never passed as MW."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NoReturn

import pandas as pd

from ies.errors import InputError
from ies.io.tables.numbers import PER_MEGA, PER_MWH, is_price, power_ratio, stated_units, unread_unit
from ies.io.tables.table import Table
from ies.io.tables.vocabulary import MISSING, UNIT, says

_BARE = re.compile(r"(\S+/)?[kmg]?wh?", re.I)
_NAMES_A_SIZE = re.compile(r"\d\s*[kMG]?W")  # as in "Roof 50 kW"
_QUALIFIED = re.compile(r"[(\[/]|_per_")


def described(table: Table, column: int) -> str:
    """A column's header, with the unit that another column, a comment or a legend gives it."""
    header = table.names[column]
    if stated_units(header) or unread_unit(header) or power_ratio(header):
        return header
    for other, units in _units_in_rows(table, column):
        if len(units) > 1:
            raise InputError(
                f"{table.source}: column {table.label(other)!r} has the units {' and '.join(sorted(units))}. "
                f"Choose the rows of one with where=, or give unit= for all of {table.label(column)!r}"
            )
        return f"{header} [{units.pop()}]"
    notes = "\n".join(" ".join(row) for row in (*table.heading, *table.legend))
    name = f"(?i:{re.escape(header)})"
    match = re.search(rf"(?<!\w){name} in ([kMG]?Wh?)(?![\w/])|^{name}: .*\(([kMG]?Wh?)\)", notes, re.M)
    return f"{header} [{match[1] or match[2]}]" if header and match else header


def _units_in_rows(table: Table, column: int) -> Iterator[tuple[int, set[str]]]:
    """Each other column that gives one, and what it gives. A cell that names none cancels nothing."""
    header = table.names[column]
    is_plain = not (_QUALIFIED.search(header) or is_price(header))
    for other in (each for each in table.first_columns() if each != column):
        is_named, first = says(table.names[other], UNIT), table.cells[0, other]
        if not (is_named or (is_plain and isinstance(first, str) and _unit_in(first))):
            continue
        texts = {each for each in set(table.texts(other)) if each.casefold() not in MISSING}
        if units := {unit for text in texts if (unit := _unit_in(text))}:
            yield other, set({each.casefold(): each for each in sorted(units)}.values())


def _unit_in(label: str) -> str | None:
    if _BARE.fullmatch(label):
        return label.upper() if len(label) == 1 else label
    if _NAMES_A_SIZE.search(label):
        return None
    if power_ratio(label) or re.search(r"(/|per)[ _]?kwh(?![a-z])", label.casefold()):
        return label
    return " ".join(sorted(stated_units(label))) or unread_unit(label)


def unit_of(table: Table, column: int, step_h: float) -> str:
    """One of `Unit`, a ratio of two such as "W/kW", or "per kWh"."""
    header = described(table, column)
    if ratio := power_ratio(header):
        return "none" if _divisor(ratio, step_h) == 1 else ratio
    if re.search(r"(/|per)[ _]?kwh(?![a-z])", header.casefold()):
        return "per kWh"
    if len(stated := stated_units(header)) > 1:
        _refuse(table, column, "header", stated)
    if stated:
        return stated.pop()
    if unread := unread_unit(header):
        _refuse(table, column, "header" if unread in table.names[column] else "file", {unread})
    if _QUALIFIED.search(header):
        return "none"
    cells = (cell for row in table.heading for cell in row)
    titled = stated_units(table.title) | {"W" for cell in cells if cell == "W"}
    if not is_price(header) and (unread := unread_unit(table.title)):
        _refuse(table, column, "title", {unread})
    if any(_divisor(name, step_h) != 1 for name in titled):
        _refuse(table, column, "title", titled)
    return min(titled or {"none"})


def _refuse(table: Table, column: int, where: str, units: set[str]) -> NoReturn:
    example = f", such as unit={min(units)!r}" if len(units) == 1 and units <= {*PER_MEGA, *PER_MWH} else ""
    raise InputError(
        f"{table.source}: the {where} mentions {' and '.join(sorted(units))}. Give unit= for "
        f"{table.label(column)!r}{example}, or unit='none' to keep its numbers"
    )


def is_energy(unit: str) -> bool:
    """Whether a value grows with the length of its row."""
    over, _, under = unit.partition("/")
    return over in PER_MWH and under not in PER_MWH


def in_mw(series: pd.Series[float], unit: str, step_h: float) -> pd.Series[float]:
    return series * 1000 if unit == "per kWh" else series / _divisor(unit, step_h)


def _divisor(unit: str, step_h: float) -> float:
    over, _, under = unit.partition("/")
    sizes = PER_MEGA | PER_MWH
    return sizes.get(over, 1.0) / sizes.get(under, 1.0) * (step_h if is_energy(unit) else 1)
