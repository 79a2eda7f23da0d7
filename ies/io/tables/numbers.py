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

Unit: TypeAlias = Literal[
    "W",
    "kW",
    "MW",
    "GW",
    "Wh",
    "kWh",
    "MWh",
    "GWh",
    "TWh",
    "kJ",
    "MJ",
    "GJ",
    "TJ",
    "Gcal",
    "MMBtu",
    "therm",
    "none",
]

PER_MEGA = {"W": 1e6, "kW": 1e3, "MW": 1.0, "GW": 1e-3, "Wh": 1e6, "kWh": 1e3, "MWh": 1.0, "GWh": 1e-3}
PER_MWH = {
    **{unit: size for unit, size in PER_MEGA.items() if unit.endswith("h")},
    **{"TWh": 1e-6, "kJ": 3.6e6, "MJ": 3600.0, "GJ": 3.6, "TJ": 3.6e-3, "Gcal": 3.6 / 4.1868},
    **{"MMBtu": 3.6 / 1.05505585, "therm": 36 / 1.05505585},
}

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
_POWER_RATIO = re.compile(
    r"(?<![a-z])([kmg]?wh?)(?:_?(?:el|th|ac|dc|e))?[ _]*(?:/|per)[ _]*"
    r"(?:[a-z.]+[ _]+){0,2}?([kmg]?wh?)(?:_?(?:p|peak|el|th|ac|dc|e))?(?![a-z])"
)
_SPELLED = re.compile(
    r"(?<![a-z])(k|m|g)?(?:ilo|ega|iga)?[ -]?watts?"
    r"(?:[ -]?(hours?|stunden?|heures?|tim(?:er|mar|e)|uur))?(?![a-z])",
    re.I,
)
_LOOSE_HOUR = re.compile(r"(?<![a-zA-Z])([kKMG]W)(?:[ .*·⋅_-]?(?i:hrs?|hours?|hs)|[ .*·⋅-]h)(?![a-zA-Z])")
_UNREAD = re.compile(
    r"(?<![a-zA-Z])(?:[kKMG]VA[rR]?[hH]?|(?i:[km]varh?|kvah?|twh|[kmg]cal|(?:mm|k|m)?btu|(?:deka)?therms?|dth|[kmgt]j|joules?)|TW)(?![a-zA-Z])"
    r"|(?<=[(\[])(?:J|VA|hp|Ws|kWs)(?=[)\]])|[кМмГ]?Вт|千瓦|兆瓦|キロワット|(?i:(?:kilo|mega|giga)(?:vat|wat|joule|calor)\w*)"
)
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
    text = _with_symbols(text)
    if _RATIO.search(name := text.casefold()) or (_MONEY.search(name) and "wh" in name) or power_ratio(text):
        return set()
    spelling = {unit.casefold(): unit for unit in PER_MEGA}
    found = [(spelling["".join(groups[:4]).casefold()], groups[4]) for groups in _UNIT.findall(text)]
    return {unit.removesuffix("h") if hourly else unit for unit, hourly in found}


def power_ratio(text: str) -> str | None:
    """Such as "kW/kW" for "kW per rated kW": an output per unit of capacity."""
    match = _POWER_RATIO.search(name := _with_symbols(text).casefold())
    spelling = {unit.casefold(): unit for unit in PER_MEGA}
    return f"{spelling[match[1]]}/{spelling[match[2]]}" if match and not _MONEY.search(name) else None


def unread_unit(text: str) -> str | None:
    """A word for energy or power that is not converted by itself. A price or another ratio has none."""
    match = _UNREAD.search(text := _with_symbols(text))
    if (
        not match
        or is_price(text)
        or _RATIO.search(text.casefold())
        or re.search(r"(/|per)[ _]*$", text[: match.start()])
    ):
        return None
    return match[0]


def _with_symbols(text: str) -> str:
    """ "kilowatt-hours" and "kW·h" as kWh."""

    def symbol(match: re.Match[str]) -> str:
        unit = f"{(match[1] or '').upper().replace('K', 'k')}W{'h' * bool(match[2])}"
        return f" [{unit}]" if unit == "W" else f" {unit}"

    return _LOOSE_HOUR.sub(r"\1h", _SPELLED.sub(symbol, text))
