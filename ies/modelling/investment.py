"""Sizes: a number for what exists, an Investment for what is to be chosen."""

import math
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats
from ies.errors import InputError
from ies.modelling.finance import Finance
from ies.modelling.outlay import Outlay
from ies.modelling.points import Points, as_points, points
from ies.modelling.quantity import Quantity
from ies.support.ceilings import MAX_HORIZON_YEARS, MIN_LIFETIME_YEARS
from ies.support.limits import no_limit_as_none

_ROUNDING = 1e-9
_NOTHING = 1e-6
_SOLVER_ROUNDING = 1e-5
_interval = checks.number(f"at least {MIN_LIFETIME_YEARS}", lambda years: years >= MIN_LIFETIME_YEARS)
_fade = checks.number("a share, such as 0.005 for 0.5%, and below 0.2", lambda share: 0 <= share < 0.2)


def _tiers_or_none(given: Iterable[Iterable[float]] | Mapping[float, float] | None) -> Points | None:
    return None if given is None else as_points(given)


def _in_order(given: Iterable[float] | None) -> tuple[float, ...] | None:
    if given is None:
        return None
    is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    sizes = list(given) if is_list else []
    if not sizes or not all(checks.is_number(each) and each >= 0 for each in sizes):
        raise InputError(
            f"Investment: choices must be a list of sizes, such as [2, 3.5, 5], got {checks.brief(given)}"
        )
    return tuple(sorted(set(map(float, sizes))))


@attrs.frozen(kw_only=True)
class Investment:
    """A size that the plan chooses. A unit is one of the field it is given to, such as a MW or a kg.

    The size is `existing` plus what is added, and only what is added costs anything.

    Attributes:
        capex: the cost of adding one unit.
        lifetime_years: the years over which all capex is repaid, as an annuity.
        upkeep_per_year: fixed O&M of one added unit, per year.
        minimum: the least total size.
        maximum: the largest total size; None or `inf` for no limit. `fixed_capex`, `min_if_built` and
            `capex_tiers` need one.
        step: what is added is a whole multiple of this.
        existing: the size that is there already. It costs nothing, and cannot be retired.
        fixed_capex: a cost that is paid once if anything is added, such as a building or a connection.
        min_if_built: nothing is added, or at least this.
        capex_tiers: pairs of an added size and the capex of each unit beyond it, by rising size. `capex`
            holds up to the first.
        choices: the sizes on a maker's list, in place of `step`. What is added is one of them, or nothing.
            The largest serves as a `maximum`.
        grant_share: the share of the first purchase's capex that a grant pays.
        tax_credit_share: the share of what is paid for it that comes back as a tax credit in year 1.
        replacement_share: the share of the capex that is paid again partway through a life, as for a stack.
        replacement_years: the years after which that falls due, each time.
        fade_per_year: the share of what is added that is lost each year, from year 2 until a replacement.
            The plan counts on the mean that is left.

    >>> Investment(
    ...     capex=900, capex_tiers=[(2, 600)], fixed_capex=50, existing=1, maximum=9, lifetime_years=20
    ... ).upfront_cost(4)
    2450.0
    """

    capex: float = attrs.field(validator=checks.non_negative)
    lifetime_years: float = attrs.field(validator=checks.positive)
    upkeep_per_year: float = attrs.field(default=0.0, validator=checks.non_negative)
    minimum: float = attrs.field(default=0.0, validator=checks.non_negative)
    maximum: float | None = attrs.field(
        default=None, converter=no_limit_as_none, validator=checks.optional(checks.non_negative)
    )
    step: float | None = attrs.field(default=None, validator=checks.optional(checks.positive))
    existing: float = attrs.field(default=0.0, validator=checks.non_negative)
    fixed_capex: float = attrs.field(default=0.0, validator=checks.non_negative)
    min_if_built: float = attrs.field(default=0.0, validator=checks.non_negative)
    capex_tiers: Points | None = attrs.field(
        default=None, converter=_tiers_or_none, validator=checks.optional(points("added size", "capex"))
    )
    choices: tuple[float, ...] | None = attrs.field(default=None, converter=_in_order)
    grant_share: float = attrs.field(default=0.0, validator=checks.share)
    tax_credit_share: float = attrs.field(default=0.0, validator=checks.share)
    replacement_share: float = attrs.field(default=0.0, validator=checks.share)
    replacement_years: float | None = attrs.field(default=None, validator=checks.optional(_interval))
    fade_per_year: float = attrs.field(default=0.0, validator=_fade)

    def __attrs_post_init__(self) -> None:
        if self.capex_tiers and self.capex_tiers[0][0] == 0:
            checks.refuse(self, "capex_tiers", "at sizes above 0, where capex holds", self.capex_tiers)
        if self.maximum is None:
            for field in ("fixed_capex", "min_if_built", "capex_tiers"):
                if getattr(self, field) and not self.choices:
                    checks.refuse(
                        self, "maximum", f"given beside {field}: the most that could be built", None
                    )
        elif self.maximum < self.minimum:
            checks.refuse(self, "maximum", f"at least the minimum of {self.minimum:g}", self.maximum)
        elif self.maximum < self.existing:
            checks.refuse(
                self, "maximum", f"a total size, so at least the existing {self.existing:g}", self.maximum
            )
        if self.replacement_share and not 0 < (self.replacement_years or 0) < self.lifetime_years:
            within = f"within the lifetime of {self.lifetime_years:g}, beside replacement_share"
            checks.refuse(self, "replacement_years", within, self.replacement_years)
        if self.choices and self.step is not None:
            checks.refuse(self, "step", "left out beside choices", self.step)
        if self.choices and not listed(self):
            checks.refuse(self, "choices", "a list with a size between minimum and maximum", self.choices)
        most = _additions(self)[1]
        # A maximum that leaves no room at all is the way to say that nothing may be added.
        if most and self.min_if_built > most * (1 + _ROUNDING):
            checks.refuse(self, "min_if_built", f"at most the {most:g} that can be added", self.min_if_built)
        if self.step is not None:
            fewest, most_steps = self.multiples(self.step)
            if fewest > most_steps or (most and self.min_if_built > most_steps * self.step * (1 + _ROUNDING)):
                checks.refuse(self, "step", "a size with a multiple between minimum and maximum", self.step)

    @property
    def _is_plain(self) -> bool:
        """Whether its annual cost is that of an annuity."""
        return not (self.grant_share or self.tax_credit_share or self.replacement_share)

    def _outlay(self, capex: float) -> Outlay:
        part_years = self.replacement_years if self.replacement_share else None
        return Outlay(
            capex,
            self.lifetime_years,
            self.grant_share,
            self.tax_credit_share,
            self.replacement_share,
            part_years,
        )

    def _left(self, years: int) -> Floats:
        """The share of an added unit that serves in each year, from year 0."""
        ages = (np.arange(years) - 1).clip(min=0) % self.lifetime_years
        return np.asarray(
            (1 - self.fade_per_year)
            ** (ages % self.replacement_years if self.replacement_share and self.replacement_years else ages)
        )

    def multiples(self, step: float) -> tuple[float, float]:
        """The fewest and the most whole steps that can be added within the limits.

        Args:
            step: in the size's unit.
        """
        least, most = _additions(self)
        steps = most if most == math.inf else math.floor(most / step + _ROUNDING)
        return math.ceil(least / step - _ROUNDING), steps

    def annual_cost(self, discount_rate: float) -> float:
        """The annuity of `capex`, with any grant, credit and replacement, plus upkeep; per unit, before tax.

        Args:
            discount_rate: a share per year.
        """
        if self._is_plain:
            return annuity(self.capex, self.lifetime_years, discount_rate) + self.upkeep_per_year
        years = min(self.lifetime_years, MAX_HORIZON_YEARS)
        return self._outlay(self.capex).annual_charge(discount_rate, Finance(), years) + self.upkeep_per_year

    def upfront_cost(self, size: float) -> float:
        """The capex of reaching a size, with `fixed_capex` and `capex_tiers`, before any grant.

        Args:
            size: the total, with `existing`, as a plan reports it. An addition below a millionth of a
                unit, or of `existing`, is rounding and costs nothing.
        """
        if not checks.is_number(size):
            checks.refuse(self, "the size of upfront_cost", "a finite number", size)
        added = size - self.existing
        if added <= _NOTHING * max(self.existing, 1.0):
            return 0.0
        by_tier = (capex * min(max(added - start, 0.0), end - start) for start, end, capex in tiers(self))
        return float(self.fixed_capex + sum(by_tier))


def _room(size: Investment) -> tuple[float, float]:
    least = max(size.minimum - size.existing, 0.0)
    most = math.inf if size.maximum is None else size.maximum - size.existing
    return min(max(least, size.min_if_built), most) if least else 0.0, most


def listed(size: Investment) -> list[float]:
    """The choices that can be added within the limits, from the smallest. That may be nothing."""
    least, most = _room(size)
    fitting = (each for each in size.choices or () if each >= size.min_if_built * (1 - _ROUNDING))
    return [
        each for each in sorted({0.0, *fitting}) if least * (1 - _ROUNDING) <= each <= most * (1 + _ROUNDING)
    ]


def _additions(size: Investment) -> tuple[float, float]:
    return (listed(size)[0], listed(size)[-1]) if size.choices else _room(size)


def nearest(size: Investment, total: float, step: float | None = None) -> float:
    """The nearest total that can be built. A solver's value may miss it by rounding."""
    added = total - size.existing
    if size.choices:
        return size.existing + min(listed(size), key=lambda each: abs(each - added))
    if size.min_if_built > added:
        added = size.min_if_built * (2 * added > size.min_if_built)
    step = size.step or step
    least, most = additions(size, step)
    return size.existing + min(max(round(added / step) * step if step else added, least), most)


def additions(size: Investment, step: float | None) -> tuple[float, float]:
    """The least and the most that can be added, in whole steps if there are any."""
    if not step:
        return _additions(size)
    fewest, most = size.multiples(step)
    return fewest * step, most * step


def tiers(size: Investment) -> list[tuple[float, float, float]]:
    """The added size at which each tier starts and ends, and its capex per unit."""
    starts = [(0.0, size.capex), *(size.capex_tiers or ())]
    ends = [*(start for start, _ in starts[1:]), math.inf]
    return [(start, end, capex) for (start, capex), end in zip(starts, ends, strict=True)]


def annuity(capex: float, lifetime_years: float, discount_rate: float) -> float:
    """The yearly payment that repays `capex`."""
    if discount_rate == 0:
        return capex / lifetime_years
    return capex * discount_rate / -math.expm1(-lifetime_years * math.log1p(discount_rate))


Size: TypeAlias = float | Investment


def smallest(size: Size) -> float:
    """The least that a size can be."""
    return size.existing + additions(size, size.step)[0] if isinstance(size, Investment) else size


def largest(size: Size, *, whole: bool = False) -> float:
    """The most that a size can be; `inf` without a maximum."""
    if not isinstance(size, Investment):
        return size
    return size.existing + additions(size, size.step or (1 if whole else None))[1]


def fitted(amount: float, size: Size) -> float:
    """An amount such as an initial level, lowered to a size that falls short of it only by rounding."""
    return min(amount, largest(size)) if amount * (1 - _SOLVER_ROUNDING) <= largest(size) else amount


def size(owner: object, field: checks.Field, value: checks.Value) -> None:
    """Validator for a field of type Size."""
    if isinstance(value, float) and value == math.inf:
        checks.refuse(
            owner, field.name, "finite (for no limit, give far more than is needed, such as 1e6)", value
        )
    if not isinstance(value, Investment):
        checks.number("a number of at least 0, or an Investment", lambda each: each >= 0)(owner, field, value)


def whole_size(owner: object, field: checks.Field, value: checks.Value) -> None:
    """Validator for a Size that counts things."""
    size(owner, field, value)
    if isinstance(value, Investment):
        if not float(value.step or 1).is_integer():
            checks.refuse(owner, f"{field.name}.step", "a whole number", value.step)
        if not float(value.existing).is_integer():
            checks.refuse(owner, f"{field.name}.existing", "a whole number", value.existing)
        if value.fade_per_year:
            checks.refuse(
                owner, f"{field.name}.fade_per_year", "0, since a count cannot fade", value.fade_per_year
            )
        if not all(each.is_integer() for each in value.choices or ()):
            checks.refuse(owner, f"{field.name}.choices", "whole numbers", value.choices)
        fewest, most = value.multiples(1)
        if fewest > most:
            checks.refuse(owner, field.name, "an Investment that admits a whole number", value)
    else:
        checks.number("a whole number", float.is_integer)(owner, field, value)


@attrs.frozen(kw_only=True, eq=False)
class Sizing:
    """A size as it was stated.

    Attributes:
        quantity: the total. The first of its columns is the decision on what to add.
        annual_cost: that of one added unit; None for a size that is given.
        cost: all that it costs a year.
        paid: what it costs up front, after any grant.
        usable_share: what is left of an added unit, on average over the years.
        serving: the size that the plan counts on, after that.
        least, most: the range of the total.
        investment: as it was stated; None for a size that is given.
        columns: all that choose it, from the decision on what to add.
        step: what 1 of that decision adds, if it is a whole number.
    """

    owner: str
    field: str
    quantity: Quantity
    annual_cost: float | None
    cost: Quantity
    paid: Quantity
    usable_share: float
    serving: Quantity
    least: float
    most: float
    investment: Investment | None
    columns: range
    step: float | None

    def usable(self, total: float) -> float:
        """The size that the plan counts on, where that much is built."""
        if self.investment is None or self.usable_share == 1:
            return total
        return total - (1 - self.usable_share) * (total - self.investment.existing)
