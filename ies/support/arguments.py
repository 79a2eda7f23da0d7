"""The validators of `ies.checks`, applied to a function's arguments."""

from collections.abc import Callable
from numbers import Integral
from typing import NamedTuple

from ies import checks


class Argument(NamedTuple):
    name: str


def check_arguments(function: Callable[..., object], validator: checks.Validator, **given: object) -> None:
    """Refuse an argument with a message that names the function, the argument and the value."""
    owner = type(function.__name__, (), {})()
    for name, value in given.items():
        validator(owner, Argument(name), value)


def random_seed(owner: object, field: checks.Field, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 0 <= int(value) < 2**32:
        checks.refuse(owner, field.name, "a whole number from 0 to 4294967295", value)
