"""Uncertain quantities: what components compute with."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NoReturn, TypeAlias

import attrs
import numpy as np

from ies.arrays import Booleans, Floats
from ies.errors import InputError
from ies.modelling.affine import Affine
from ies.uncertainty.signals import Term

Constant: TypeAlias = float | Floats | Booleans


@attrs.frozen(eq=False, repr=False)
class Quantity:
    """A value in every day and step: a nominal part, plus a coefficient on each forecast error it feels.

    Quantities add to each other, and add to or scale by numbers and arrays of days x steps.
    Comparing two with <= or >= gives the statement that `Model.limit` takes.

    Attributes:
        nominal: the value without errors, as a linear expression of the decisions.
        responses: the coefficient on each error, likewise.
        doubt: at least the root mean square of what the true value differs by; see `Model.stock`.
    """

    nominal: Affine
    responses: Mapping[Term, Affine] = attrs.field(factory=dict)
    doubt: Affine | None = None

    __array_ufunc__ = None  # makes `array * quantity` come here, not loop over the array

    @property
    def shape(self) -> tuple[int, ...]:
        """Days x steps."""
        return self.nominal.constant.shape

    def _like(self, other: Quantity | Constant) -> Quantity:
        if isinstance(other, Quantity):
            return other
        return Quantity(Affine.of(np.zeros(self.shape) + other))

    def __add__(self, other: Quantity | Constant) -> Quantity:
        added = self._like(other)
        return Quantity(
            self.nominal + added.nominal,
            _merged([*self.responses.items(), *added.responses.items()]),
            self.doubt + added.doubt if self.doubt and added.doubt else self.doubt or added.doubt,
        )

    __radd__ = __add__

    def __mul__(self, factor: Constant) -> Quantity:
        if isinstance(factor, Quantity):
            raise InputError("two quantities cannot be multiplied: the model must stay linear")
        return Quantity(
            self.nominal * factor,
            {term: each * factor for term, each in self.responses.items()},
            self.doubt and self.doubt * np.abs(factor),
        )

    __rmul__ = __mul__

    def __truediv__(self, divisor: float | Floats) -> Quantity:
        return self * (1 / divisor)

    def __neg__(self) -> Quantity:
        return self * -1.0

    def __sub__(self, other: Quantity | Constant) -> Quantity:
        return self + -self._like(other)

    def __rsub__(self, other: Constant) -> Quantity:
        return -self + other

    def __le__(self, other: Quantity | Constant) -> Inequality:
        return Inequality(self._like(other) - self)

    def __ge__(self, other: Quantity | Constant) -> Inequality:
        return Inequality(self - other)

    def rolled(self, steps: int = 1) -> Quantity:
        """The value `steps` earlier, where the day's start follows its end.

        Args:
            steps: how many time steps to look back.
        """
        length = self.shape[1]
        responses = {
            (signal, (lag + steps) % length): each.rolled(steps)
            for (signal, lag), each in self.responses.items()
        }
        return Quantity(self.nominal.rolled(steps), responses, self.doubt and self.doubt.rolled(steps))

    def previous(self, initial: Quantity | Constant = 0.0, steps: int = 1) -> Quantity:
        """The value `steps` earlier; `initial` stands in where that is before the day's start.

        Args:
            initial: the value before the day, in the quantity's own unit.
            steps: how many time steps to look back.
        """
        before_start = np.arange(self.shape[1]) < steps
        return self.rolled(steps) * ~before_start + self._like(initial) * before_start

    def without_errors(self) -> Quantity:
        """The nominal part, which is also the expected value."""
        return Quantity(self.nominal)

    def with_persistent_errors(self) -> Quantity:
        """The value if every earlier error equalled the present one, as the published formulation assumes."""
        responses = _merged(((key[0], 0), each) for key, each in self.responses.items())
        return attrs.evolve(self, responses=responses)


@attrs.frozen(eq=False)
class Inequality:
    """The statement that `margin` is at least zero.

    Attributes:
        margin: the larger side less the smaller.
    """

    margin: Quantity

    def __bool__(self) -> NoReturn:
        raise InputError("a limit has one side: state `low <= x` and `x <= high` as two limits")


def total(quantities: Iterable[Quantity]) -> Quantity:
    """The sum of one or more quantities.

    Args:
        quantities: all in one unit.
    """
    first, *others = quantities
    return sum(others, first)


def _merged(parts: Iterable[tuple[Term, Affine]]) -> dict[Term, Affine]:
    merged: dict[Term, Affine] = {}
    for term, part in parts:
        if part.present.any():
            merged[term] = merged[term] + part if term in merged else part
    return merged
