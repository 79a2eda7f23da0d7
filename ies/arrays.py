"""Array types, and how frozen classes hold and compare array data."""

import hashlib
from collections.abc import Hashable, Sequence
from typing import TypeAlias, TypeVar, cast

import numpy as np
import pandas as pd

Floats: TypeAlias = np.ndarray[tuple[int, ...], np.dtype[np.float64]]
Integers: TypeAlias = np.ndarray[tuple[int, ...], np.dtype[np.int64]]
Booleans: TypeAlias = np.ndarray[tuple[int, ...], np.dtype[np.bool_]]

# One literal, since pyright reads no alias that is joined from several.
Profile: TypeAlias = "float | Sequence[float] | Sequence[Sequence[float]] | Floats | Integers | pd.Series[float] | pd.Series[int] | pd.DataFrame"  # noqa: E501  # fmt: skip
"""A value for every step; `TimeAxis.align` lists the forms."""

ScenarioTable: TypeAlias = "pd.DataFrame | Floats"
"""Rows of (day, hour) with a column per scenario, or an array of scenarios x days x steps."""

_Data = TypeVar("_Data")


def _snapshot(value: _Data) -> _Data:
    """A private copy, so that a later edit of the caller's data cannot change a frozen object."""
    if isinstance(value, pd.Series | pd.DataFrame):
        return cast(_Data, value.copy())
    if isinstance(value, np.ma.MaskedArray) and value.dtype.kind in "iuf":  # a gap is not what lies under it
        return cast(_Data, _snapshot(np.where(np.ma.getmaskarray(value), np.nan, value)))
    if hasattr(value, "__array__") and not isinstance(value, np.generic):
        copy = np.array(np.asarray(value))
        copy.flags.writeable = False
        return cast(_Data, copy)
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        return cast(_Data, tuple(_snapshot(item) for item in value))
    return value


def as_floats(value: object) -> Floats | None:
    """None unless the data are rectangular and real. NumPy alone would cast dates and complex numbers."""
    try:
        raw = np.asarray(value)
        if raw.dtype.kind == "O":
            raw = np.where(pd.isna(raw), np.nan, raw)
        elif raw.dtype.kind not in "biuf":
            return None
        return np.asarray(raw, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        return None


# One converter per field type: type checkers read a field's accepted type from its converter.
def keep_profile(value: Profile) -> Profile:
    """attrs converter for a profile: a private copy, which a later edit of the caller's data cannot change.

    Args:
        value: the profile as it was given.
    """
    return _snapshot(value)


def keep_optional_profile(value: "Profile | None") -> "Profile | None":
    return _snapshot(value)


def keep_scenarios(value: "ScenarioTable | None") -> "ScenarioTable | None":
    return _snapshot(value)


def fingerprint(value: object) -> Hashable:
    """attrs `eq` key for a field that holds arrays or pandas data, so that components compare by value.

    Args:
        value: the field's value.
    """
    if isinstance(value, pd.DataFrame):
        return tuple(value.index), tuple(value.columns), fingerprint(value.to_numpy())
    if isinstance(value, pd.Series):
        return tuple(value.index), fingerprint(value.to_numpy())
    if isinstance(value, np.ndarray | tuple):
        numbers = np.asarray(value, dtype=float) + 0.0  # -0.0 and 0.0 must agree
        return numbers.shape, hashlib.sha256(numbers.tobytes()).digest()
    return value
