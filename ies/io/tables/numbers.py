"""Numbers as people write them, and the units that headers give them."""

from __future__ import annotations

import math
import re
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from ies.arrays import Floats
from ies.io.tables.grid import Cell, Cells
from ies.io.tables.vocabulary import MISSING

Unit: TypeAlias = Literal["W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh", "none"]

PER_MEGA = {"W": 1e6, "kW": 1e3, "MW": 1.0, "GW": 1e-3, "Wh": 1e6, "kWh": 1e3, "MWh": 1.0, "GWh": 1e-3}

_SPACES = " '\u2019\xa0\u202f\u2009"
_STYLES = {
    decimal: re.compile(
        rf"([+-]?)([1-9]\d{{0,2}}(?:[{group}{_SPACES}]\d{{2,3}})*[{group}{_SPACES}]\d{{3}}|\d+|(?=[{decimal}]\d))"
        rf"(?:[{decimal}](\d*))?([eE][+-]?\d+)?\s?(%?)"
    )
    for decimal, group in ((".", ","), (",", "."))
}
_UNIT = re.compile(
    r"(?:(?<![a-zA-Z])(?i:([kmg]wh?|wh))|(?<=[a-z])(kWh?|[MG]Wh?)|(?<=[(\[])(W)(?=[)\]])|(?<=_)(w)$)"
    r"(?i:_?(?:el|th|e))?(?![a-zA-Z])(/h\b)?"
)
_RATIO = re.compile(r"(/|(?<![a-z])per)[ _]*([kmg]?w|(m\^?[23²³]|kg|k|t)(?![a-z]))")
_MONEY = re.compile(r"(?<![a-z])(eur|usd|dkk|gbp|sek|nok|chf)(?![a-z])|price|cost|[$€£]")


def to_number(cell: Cell, decimal: str) -> float | None:
    """NaN for a cell that says it has no value; None for one that is no number with this decimal mark."""
    if not isinstance(cell, str):
        return cell if math.isfinite(cell) else None
    if cell.casefold() in MISSING:
        return math.nan
    text = cell.replace("\u2212", "-").replace("\u2013", "-").removeprefix("'")
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif text.endswith("-"):
        text = f"-{text[:-1]}"
    if not (match := _STYLES[decimal].fullmatch(text)):
        return None
    sign, whole, fraction, exponent, percent = match.groups("")
    digits = whole if whole.isdigit() else re.sub(r"\D", "", whole)
    number = float(f"{sign}0{digits}.{fraction}{exponent}") / (100 if percent else 1)
    return number if math.isfinite(number) else None


def is_number(cell: Cell) -> bool:
    return any(math.isfinite(number) for mark in ".," if (number := to_number(cell, mark)) is not None)


def to_numbers(cells: Cells, decimal: str) -> Floats:
    """As `to_number` for many cells, with infinity for one that is no number."""
    flat = cells.ravel()
    if decimal == ".":
        try:
            plain = flat.astype(np.float64)
        except ValueError:
            pass
        else:
            if not any(isinstance(cell, str) and "_" in cell for cell in flat):  # Python reads 1_0 as 10
                return plain.reshape(cells.shape)
    codes, distinct = pd.factorize(flat)
    numbers = [math.inf if (number := to_number(cell, decimal)) is None else number for cell in distinct]
    return np.array(numbers, dtype=np.float64)[codes].reshape(cells.shape)


def shown_decimal(cells: Cells) -> str | None:
    """The decimal mark of the first cell that can be read with only one of the two."""
    for cell in cells.flat:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            possible = [decimal for decimal in ".," if to_number(cell, decimal) is not None]
            if len(possible) == 1:
                return possible[0]
    return None


def is_price(header: str) -> bool:
    return bool(_MONEY.search(header.casefold()))


def stated_units(text: str) -> set[str]:
    """The units of power and energy that a header names. Prices and other ratios name none."""
    if _RATIO.search(name := text.casefold()) or (_MONEY.search(name) and "wh" in name):
        return set()
    spelling = {unit.casefold(): unit for unit in PER_MEGA}
    found = [(spelling["".join(groups[:4]).casefold()], groups[4]) for groups in _UNIT.findall(text)]
    return {unit.removesuffix("h") if hourly else unit for unit, hourly in found}
