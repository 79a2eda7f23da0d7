"""The numbers inside any attrs object, found and changed by path."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import TypeAlias, TypeVar, cast

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.support.wording import spoken, with_unit

Path: TypeAlias = tuple[str, ...]
_Object = TypeVar("_Object")
_MONEY_WORDS = {"price", "cost", "capex", "upkeep", "tariff", "fee", "penalty"}
_INVESTMENT_UNITS = {
    "capex": "per {}",
    "upkeep_per_year": "per {} a year",
    **dict.fromkeys(("existing", "minimum", "maximum", "min_if_built", "step"), "{}"),
}


@attrs.frozen
class Parameter:
    """A number, or a factor on a whole series of prices."""

    path: Path
    value: float
    is_factor: bool = False

    @property
    def is_price(self) -> bool:
        return _is_price(self.path[-1])

    @property
    def words(self) -> str:
        """`capacity, capex (per MW)`, for the capex of an Investment given as `capacity_mw`."""
        steps = [spoken(each) for each in self.path]
        unit, size_unit = steps[-1][1], steps[-2][1] if len(steps) > 1 else ""
        if size_unit:
            unit = _INVESTMENT_UNITS.get(self.path[-1], unit).format(size_unit)
        words = re.sub(r", (?=\d)", " ", ", ".join(each for each, _ in steps))
        return f"{words}, factor on the series" if self.is_factor else with_unit(words, unit)


def parameters(owner: object, path: Path = ()) -> Iterator[Parameter]:
    for name, value in _parts(owner).items():
        if isinstance(value, Real) and checks.is_number(value):
            yield Parameter((*path, name), float(value))
        elif _parts(value):
            yield from parameters(value, (*path, name))
        elif name == "capex_tiers":  # a factor would scale its sizes too
            continue
        elif _is_price(name) and isinstance(value, tuple | np.ndarray | pd.Series | pd.DataFrame):
            yield Parameter((*path, name), 1.0, is_factor=True)


def changed(owner: _Object, values: Mapping[Path, float]) -> _Object:
    """A copy with all the changes made at once, so that only the final state is checked."""
    if not values:
        return owner
    new: object
    if () in values:
        new = _replaced(owner, values[()])
    else:
        parts = {
            name: changed(part, {path[1:]: value for path, value in values.items() if path[0] == name})
            for name, part in _parts(owner).items()
        }
        kind = type(owner)
        new = kind(**parts) if attrs.has(kind) else tuple(parts.values())
    return cast(_Object, new)


def _replaced(old: object, value: float) -> object:
    if isinstance(old, Real):
        return int(value) if isinstance(old, int) and value.is_integer() else value
    return old * value if isinstance(old, pd.Series | pd.DataFrame) else np.asarray(old, dtype=float) * value


def _parts(owner: object) -> dict[str, object]:
    """An attrs object's arguments, or the attrs objects in a tuple, counted from 1."""
    kind = type(owner)
    if attrs.has(kind):
        return {each.alias: getattr(owner, each.name) for each in attrs.fields(kind) if each.init}
    if isinstance(owner, tuple) and all(attrs.has(type(each)) for each in owner):
        return {str(number): each for number, each in enumerate(owner, start=1)}
    return {}


def _is_price(field: str) -> bool:
    return not _MONEY_WORDS.isdisjoint(field.split("_"))
