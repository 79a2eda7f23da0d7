"""attrs validators whose messages name the object, the field and the value."""

from __future__ import annotations

import contextlib
import math
import reprlib
import sys
from collections.abc import Callable
from numbers import Integral, Real
from typing import NoReturn, Protocol, TypeVar

import numpy as np
import pandas as pd

from ies.arrays import as_floats
from ies.errors import InputError, suggest


class Field(Protocol):
    @property
    def name(self) -> str: ...


# Generic in the value, not `object`, or type checkers would take `object` for the field's type.
Value = TypeVar("Value")


class Validator(Protocol):
    def __call__(self, owner: object, field: Field, value: Value, /) -> None: ...


def describe(owner: object) -> str:
    """`ElectricBoiler 'boiler'`, or just the class for an object without a name.

    Args:
        owner: the object that a message is about.
    """
    name = getattr(owner, "name", None)
    return f"{type(owner).__name__} {name!r}" if isinstance(name, str) and name else type(owner).__name__


def refuse(owner: object, field: str, requirement: str, value: object) -> NoReturn:
    """Raise an `InputError` that reads "OWNER: FIELD must be REQUIREMENT, got VALUE".

    Args:
        owner: the object that is being built.
        field: the name of the field at fault.
        requirement: what it must be, such as "above 0".
        value: what was given for it.
    """
    shown = value.item() if isinstance(value, np.generic) else value
    raise InputError(f"{describe(owner)}: {field} must be {requirement}, got {brief(shown)}")


def brief(value: object) -> str:
    """A value in one short line.

    Args:
        value: anything; a long one is cut.
    """
    if isinstance(value, pd.Series | pd.DataFrame | np.ndarray):
        return f"{type(value).__name__}({reprlib.repr(np.asarray(value).ravel()[:7].tolist())})"
    short = reprlib.Repr()
    short.maxstring = short.maxother = 80
    return short.repr(value)


def is_number(value: object) -> bool:
    """Whether a value is a finite real number. True and False are not.

    Args:
        value: anything.
    """
    if isinstance(value, int):  # one too large for a float would make isfinite raise
        return not isinstance(value, bool) and abs(value) <= sys.float_info.max
    return isinstance(value, Real) and math.isfinite(value)


def number(requirement: str, holds: Callable[[float], bool]) -> Validator:
    """A validator for a finite number that meets a condition.

    Args:
        requirement: the condition in words, to follow "must be".
        holds: tells whether a number meets it.
    """

    def check(owner: object, field: Field, value: Value) -> None:
        if not (isinstance(value, Real) and is_number(value) and holds(float(value))):
            refuse(owner, field.name, requirement, value)

    return check


finite = number("a finite number", lambda _: True)
positive = number("a finite number above 0", lambda value: value > 0)
non_negative = number("a finite number of at least 0", lambda value: value >= 0)
efficiency = number("above 0 and at most 1", lambda value: 0 < value <= 1)
share = number("between 0 and 1", lambda value: 0 <= value <= 1)
risk = number("above 0 and below 1", lambda value: 0 < value < 1)


def count(owner: object, field: Field, value: Value) -> None:
    """Accepts a whole number of at least 1.

    Args:
        owner: the object that is being built.
        field: its field, whose name goes into the message.
        value: what was given for it.
    """
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        refuse(owner, field.name, "a whole number of at least 1", value)


def flag(owner: object, field: Field, value: Value) -> None:
    """Accepts True and False.

    Args:
        owner: the object that is being built.
        field: its field, whose name goes into the message.
        value: what was given for it.
    """
    if not isinstance(value, bool):
        refuse(owner, field.name, "true or false", value)


def text(owner: object, field: Field, value: Value) -> None:
    """Accepts text that is not blank.

    Args:
        owner: the object that is being built.
        field: its field, whose name goes into the message.
        value: what was given for it.
    """
    if not isinstance(value, str) or not value.strip():
        refuse(owner, field.name, "text that is not empty", value)


def optional(validator: Validator) -> Validator:
    """A validator that also accepts None.

    Args:
        validator: checks every other value.
    """

    def check(owner: object, field: Field, value: Value) -> None:
        if value is not None:
            validator(owner, field, value)

    return check


def instance_of(kind: type) -> Validator:
    """A validator for the instances of a class.

    Args:
        kind: that class.
    """

    def check(owner: object, field: Field, value: Value) -> None:
        if not isinstance(value, kind):
            refuse(owner, field.name, f"of type {kind.__name__}", value)

    return check


def one_of(*choices: str) -> Validator:
    """A validator for one of several words. Its message suggests the nearest.

    Args:
        *choices: the words allowed.
    """

    def check(owner: object, field: Field, value: Value) -> None:
        if not isinstance(value, str) or value not in choices:
            raise InputError(
                f"{describe(owner)}: {field.name} cannot be {value!r}. {suggest(str(value), choices)}"
            )

    return check


def values(minimum: float = -math.inf, maximum: float = math.inf) -> Validator:
    """A number, or an array or pandas object of numbers, all finite and in range. None passes.

    Args:
        minimum: the least value allowed, in the field's own unit.
        maximum: the largest.
    """
    requirement = "finite"
    if math.isfinite(minimum):
        requirement += f", at least {minimum:g}"
    if math.isfinite(maximum):
        requirement += f", at most {maximum:g}"

    def check(owner: object, field: Field, value: Value) -> None:
        if value is None:
            return
        numbers = as_floats(value)
        if numbers is None:
            _refuse_entry(owner, field.name, value)
        if isinstance(value, bool) or numbers.size == 0:
            refuse(owner, field.name, "one or more numbers", value)
        bad = ~(np.isfinite(numbers) & (numbers >= minimum) & (numbers <= maximum))
        if bad.any():
            position = tuple(int(axis) for axis in np.argwhere(bad)[0]) if numbers.ndim else ()
            refuse(owner, field.name + _place(value, position), requirement, numbers[position])

    return check


def _refuse_entry(owner: object, field: str, value: object) -> NoReturn:
    """Points at the first entry that is no number, where the data have one."""
    if isinstance(value, pd.Series | pd.DataFrame | np.ndarray | tuple):
        with contextlib.suppress(ValueError):  # ragged data
            entries = np.asarray(value, dtype=object)
            for position, entry in np.ndenumerate(entries):
                if np.isscalar(entry) and not isinstance(entry, Real) and not _reads_as_number(entry):
                    value, field = entry, field + _place(value, position)
                    break
    refuse(owner, field, "a number or a rectangular table of numbers", value)


def _reads_as_number(entry: object) -> bool:
    """One stray word makes pandas read a whole column as text; the word is what the user must see."""
    return as_floats(np.array(entry, dtype=object)) is not None


def _place(value: object, position: tuple[int, ...]) -> str:
    if isinstance(value, pd.DataFrame):
        return f" at row {value.index.tolist()[position[0]]}, column {value.columns[position[1]]}"
    if isinstance(value, pd.Series):
        return f" at {value.index.tolist()[position[0]]}"
    return f" at position {', '.join(map(str, position))}" if position else ""
