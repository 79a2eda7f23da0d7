"""Sizes: a number for what exists, an Investment for what is to be chosen."""

import math
from typing import TypeAlias

import attrs

from ies import checks
from ies.modelling.quantity import Quantity
from ies.support.limits import no_limit_as_none

_ROUNDING = 1e-9


@attrs.frozen(kw_only=True)
class Investment:
    """A size that the plan chooses. Costs and limits are per unit of the field it is given to.

    Attributes:
        capex: the cost of building one unit.
        lifetime_years: over which the capex is repaid.
        upkeep_per_year: fixed O&M of one unit.
        minimum: the least size.
        maximum: the largest size; None or `inf` for no limit.
        step: the size is a whole multiple of this.
    """

    capex: float = attrs.field(validator=checks.non_negative)
    lifetime_years: float = attrs.field(validator=checks.positive)
    upkeep_per_year: float = attrs.field(default=0.0, validator=checks.non_negative)
    minimum: float = attrs.field(default=0.0, validator=checks.non_negative)
    maximum: float | None = attrs.field(
        default=None, converter=no_limit_as_none, validator=checks.optional(checks.non_negative)
    )
    step: float | None = attrs.field(default=None, validator=checks.optional(checks.positive))

    def __attrs_post_init__(self) -> None:
        if self.maximum is not None and self.maximum < self.minimum:
            checks.refuse(self, "maximum", f"at least the minimum of {self.minimum:g}", self.maximum)
        if self.step is not None:
            fewest, most = self.multiples(self.step)
            if fewest > most:
                checks.refuse(self, "step", "a size with a multiple between minimum and maximum", self.step)

    def multiples(self, step: float) -> tuple[float, float]:
        """The fewest and the most whole steps within the limits."""
        most = math.inf if self.maximum is None else math.floor(self.maximum / step + _ROUNDING)
        return math.ceil(self.minimum / step - _ROUNDING), most

    def annual_cost(self, discount_rate: float) -> float:
        """The annuity of the capex, plus upkeep, per unit."""
        if discount_rate == 0:
            return self.capex / self.lifetime_years + self.upkeep_per_year
        repaid = -math.expm1(-self.lifetime_years * math.log1p(discount_rate))
        return self.capex * discount_rate / repaid + self.upkeep_per_year


Size: TypeAlias = float | Investment


def size(owner: object, field: checks.Field, value: checks.Value) -> None:
    """Validator for a field of type Size."""
    if not isinstance(value, Investment):
        checks.number("a number of at least 0, or an Investment", lambda each: each >= 0)(owner, field, value)


def whole_size(owner: object, field: checks.Field, value: checks.Value) -> None:
    """Validator for a Size that counts things."""
    size(owner, field, value)
    if isinstance(value, Investment):
        if not float(value.step or 1).is_integer():
            checks.refuse(owner, f"{field.name}.step", "a whole number", value.step)
        fewest, most = value.multiples(1)
        if fewest > most:
            checks.refuse(owner, field.name, "an Investment that admits a whole number", value)
    else:
        checks.number("a whole number", float.is_integer)(owner, field, value)


@attrs.frozen(kw_only=True, eq=False)
class Sizing:
    """`annual_cost` is per unit, and None for a size that already exists."""

    owner: str
    field: str
    quantity: Quantity
    annual_cost: float | None
