"""The part of `Model` that gives time and data, and takes limits."""

from __future__ import annotations

import attrs
import numpy as np

from ies.arrays import Booleans, Floats, Profile
from ies.errors import InputError
from ies.modelling.affine import Affine
from ies.modelling.quantity import Constant, Inequality, Quantity
from ies.modelling.statements import (
    AnnualLimit,
    Relation,
    Statements,
)
from ies.time_axis import TimeAxis
from ies.uncertainty.settings import Formulation


@attrs.frozen(eq=False)
class Limits:
    _statements: Statements
    _owner: str
    _description: str
    _component: object = None

    @property
    def time(self) -> TimeAxis:
        """The system's time axis."""
        return self._statements.time

    @property
    def formulation(self) -> Formulation:
        """ "exact", or "published" for the approximations of Zhan et al. (2022)."""
        return self._statements.uncertainty.formulation

    @property
    def first_step(self) -> Booleans:
        """A mask for `where`: the first step of each day."""
        return np.asarray(np.arange(self.time.steps_per_day) == 0)

    @property
    def last_step(self) -> Booleans:
        """A mask for `where`: the last step of each day."""
        return self.first_step[::-1]

    def profile(self, field: str, value: Profile | None) -> Floats:
        """A field's data as days x steps. Operation cuts the field of this name into single days.

        Args:
            field: the name of the component's field.
            value: that field's value.
        """
        if value is None:
            raise InputError(f"{self._description}: {field} must be one or more numbers, got None")
        self._statements.profiles.add((self._owner, field))
        return self.time.align(value, f"{self._description}: {field}")

    def constant(self, value: Quantity | Constant) -> Quantity:
        """A number or an array as a quantity.

        Args:
            value: one number, or days x steps. A quantity passes unchanged.
        """
        return Quantity(Affine.of(np.zeros(self.time.shape))) + value

    def limit(
        self, name: str, statement: Inequality, *, unit: str = "MW", where: Booleans | bool = True
    ) -> None:
        """A limit that holds in each step with the system's guarantee, or always if it feels no error.

        Args:
            name: as results and `epsilon_overrides` call it.
            statement: such as `power <= rating`. A step in which the rating is `inf` has no limit.
            unit: that of both sides.
            where: the steps in which it applies.
        """
        margin = statement.margin
        for cycle in self._statements.year_cycles:
            margin = cycle.at_worst(margin)
        finite, endless = np.isfinite(margin.nominal.constant), np.isposinf(margin.nominal.constant)
        if (broken := ~finite & ~endless & where).any():
            place = self.time.describe(*map(int, np.argwhere(broken)[0]))
            raise InputError(
                f"{self._description}: the limit {name!r} is no number that can be met on {place}"
            )
        if endless.all():
            self._statements.waived.add((self._owner, name))
            return
        nominal = attrs.evolve(margin.nominal, constant=np.where(finite, margin.nominal.constant, 0.0))
        self._relate(
            self._statements.limits, name, attrs.evolve(margin, nominal=nominal), unit, finite & where
        )

    def equal(
        self, name: str, left: Quantity, right: Quantity | Constant, *, where: Booleans | bool = True
    ) -> None:
        """An equation that holds whatever the errors are.

        Args:
            name: what validation and a diagnosis call it.
            left: one side.
            right: the other side, in the same unit.
            where: the steps in which it applies, as a mask of days x steps.
        """
        self._relate(self._statements.equations, name, left - right, "", where)

    def annual_limit(self, name: str, rate_per_h: Quantity, maximum: float, *, unit: str) -> None:
        """A cap on the expected yearly sum of an hourly rate.

        Args:
            name: what validation and a diagnosis call it.
            rate_per_h: what is summed, in `unit` per hour.
            maximum: the cap, in `unit` per year.
            unit: that of the sum, such as "MWh".
        """
        self._statements.annual_limits.append(
            AnnualLimit(owner=self._owner, name=name, rate=rate_per_h, maximum=maximum, unit=unit)
        )

    def _relate(
        self, relations: list[Relation], name: str, quantity: Quantity, unit: str, where: Booleans | bool
    ) -> None:
        if self._statements.has_stated(self._owner, name):
            raise InputError(f"{self._description} states {name!r} twice")
        mask = np.broadcast_to(where, self.time.shape)
        relations.append(Relation(owner=self._owner, name=name, quantity=quantity, where=mask, unit=unit))
