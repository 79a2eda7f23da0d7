"""Array types, and how frozen classes hold and compare array data."""

import hashlib
from collections.abc import Hashable, Sequence
from typing import TypeAlias, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats: TypeAlias = np.ndarray[tuple[int, ...], np.dtype[np.float64]]
Integers: TypeAlias = np.ndarray[tuple[int, ...], np.dtype[np.int64]]
Booleans: TypeAlias = np.ndarray[tuple[int, ...], np.dtype[np.bool_]]

Profile: TypeAlias = (
    "float | Sequence[float] | Sequence[Sequence[float]] | NDArray[np.float64] | NDArray[np.int64]"
    " | pd.Series[float] | pd.Series[int] | pd.DataFrame"
)
"""A value for every step; `TimeAxis.align` lists the forms."""

ScenarioTable: TypeAlias = "pd.DataFrame | NDArray[np.float64]"
"""Rows of (day, hour) with a column per scenario, or an array of scenarios x days x steps."""

_Data = TypeVar("_Data")


def _snapshot(value: _Data) -> _Data:
    """A private copy, so that a later edit of the caller's data cannot change a frozen object."""
    if isinstance(value, pd.Series | pd.DataFrame):
        return cast(_Data, value.copy())
    if isinstance(value, np.ndarray):
        copy = value.copy()
        copy.flags.writeable = False
        return cast(_Data, copy)
    if isinstance(value, list | tuple):
        return cast(_Data, tuple(_snapshot(item) for item in value))
    return value


# One converter per field type: type checkers read a field's accepted type from its converter.
def keep_profile(value: Profile) -> Profile:
    return _snapshot(value)


def keep_optional_profile(value: "Profile | None") -> "Profile | None":
    return _snapshot(value)


def keep_scenarios(value: "ScenarioTable | None") -> "ScenarioTable | None":
    return _snapshot(value)


def fingerprint(value: object) -> Hashable:
    """A hashable stand-in for array data: pass it as `eq=` to an attrs field."""
    if isinstance(value, pd.DataFrame):
        return tuple(value.index), tuple(value.columns), fingerprint(value.to_numpy())
    if isinstance(value, pd.Series):
        return tuple(value.index), fingerprint(value.to_numpy())
    if isinstance(value, np.ndarray | tuple):
        numbers = np.asarray(value, dtype=float) + 0.0  # -0.0 and 0.0 must agree
        return numbers.shape, hashlib.sha256(numbers.tobytes()).digest()
    return value
