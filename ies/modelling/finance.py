"""The terms on which an owner judges an investment: tax, depreciation, price growth and a loan."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats
from ies.errors import InputError, suggest
from ies.support.arguments import Argument
from ies.support.ceilings import MAX_HORIZON_YEARS

FIXED_OM = "fixed O&M"
"""The name of the line that holds an investment's `upkeep_per_year`."""

_ROUNDING = 1e-6
_AS_SHARE = "a share, such as 0.02 for 2%"
_below_one = checks.number(f"{_AS_SHARE}, and below 1", lambda rate: 0 <= rate < 1)
_inflation = checks.number(f"{_AS_SHARE}, from -0.1 to below 1", lambda rate: -0.1 <= rate < 1)
_growth = checks.number(f"{_AS_SHARE}, from -0.2 to 0.2", lambda rate: abs(rate) <= 0.2)
horizon = checks.number(
    f"above 0 and at most {MAX_HORIZON_YEARS}", lambda years: 0 < years <= MAX_HORIZON_YEARS
)


def _shares(given: Iterable[float] | None) -> tuple[float, ...] | None:
    if given is not None and (isinstance(given, str | Mapping) or not isinstance(given, Iterable)):
        raise InputError(
            f"Finance: depreciation_schedule must be a list of shares, got {checks.brief(given)}"
        )
    return None if given is None else tuple(given)


def _rates(given: Mapping[str, float]) -> Mapping[str, float]:
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise InputError(
            f'Finance: price_growth must give rates by name, such as {{"gas": 0.01}}, got '
            f"{checks.brief(given)}"
        )
    return dict(given)


@attrs.frozen(kw_only=True)
class Finance:
    """Tax, price growth and a loan. All but the loan help to choose the sizes.

    Prices are today's, and year 1 has one year's growth. Growth and all results are real, so the system's
    `discount_rate` is a real rate after tax. Every rate is a share: 0.02 is 2%.

    Attributes:
        tax_rate: on each year's profit. A loss saves tax at once.
        depreciation_years: what is paid is written off in a straight line over so many years; by default
            over each investment's lifetime.
        depreciation_schedule: in its place, the share that is written off in year 1, 2 and so on. The shares
            may sum to less than 1.
        inflation: per year. It erodes depreciation, a tax credit and the loan's payments.
        price_growth: real growth per year, by name. A name is a component, a cost line such as "CO2" or
            "fixed O&M", or both, as in "boiler: fuel". Both beats a line, and a line beats a component.
        debt_share: the share of what is paid up front that is borrowed.
        interest_rate: of the loan, per year, and nominal. Interest is deductible.
        loan_years: the years over which it is repaid, in level payments.
        horizon_years: the years over which the project is judged; by default the longest lifetime among
            the system's investments.
    """

    tax_rate: float = attrs.field(default=0.0, validator=_below_one)
    depreciation_years: float | None = attrs.field(default=None, validator=checks.optional(horizon))
    depreciation_schedule: tuple[float, ...] | None = attrs.field(default=None, converter=_shares)
    inflation: float = attrs.field(default=0.0, validator=_inflation)
    price_growth: Mapping[str, float] = attrs.field(factory=dict, converter=_rates, hash=False)
    debt_share: float = attrs.field(default=0.0, validator=checks.share)
    interest_rate: float | None = attrs.field(default=None, validator=checks.optional(_below_one))
    loan_years: int | None = attrs.field(default=None, validator=checks.optional(checks.count))
    horizon_years: float | None = attrs.field(default=None, validator=checks.optional(horizon))
    # A system that ies derives from the user's may lack a component or a line that has growth.
    _is_derived: bool = attrs.field(default=False, alias="_is_derived", eq=False, repr=False)
    # For a period of a pathway: the years before it. Its `horizon_years` are then its own length.
    _years_before: int | None = attrs.field(default=None, alias="_years_before", repr=False)

    def __attrs_post_init__(self) -> None:
        for name, rate in self.price_growth.items():
            _growth(self, Argument(f"price_growth[{name!r}]"), rate)
        if (schedule := self.depreciation_schedule) is not None:
            if self.depreciation_years is not None:
                raise InputError("Finance: give depreciation_years or depreciation_schedule, not both")
            if (
                not all(checks.is_number(each) and each >= 0 for each in schedule)
                or sum(schedule) > 1 + _ROUNDING
            ):
                checks.refuse(
                    self,
                    "depreciation_schedule",
                    "shares that sum to at most 1, such as [0.5, 0.3, 0.2]",
                    schedule,
                )
        for field in ("interest_rate", "loan_years"):
            if self.debt_share and getattr(self, field) is None:
                checks.refuse(self, field, "given beside debt_share", None)

    def _growth_of(self, component: str, item: str) -> float:
        names = (f"{component}: {item}", item, component)
        return next((self.price_growth[name] for name in names if name in self.price_growth), 0.0)

    def _written_off(self, lifetime_years: float) -> Floats:
        """The share in each year after a purchase."""
        if self.depreciation_schedule is not None:
            return np.array(self.depreciation_schedule, dtype=np.float64)
        years = self.depreciation_years or min(lifetime_years, MAX_HORIZON_YEARS)
        return np.asarray(np.diff(np.arange(math.ceil(years) + 1).clip(max=years)) / years)

    def _check_loan(self, horizon_years: float) -> None:
        if self.debt_share and self.loan_years and self.loan_years > horizon_years:
            raise InputError(
                f"Finance: loan_years is {self.loan_years}, so the loan outlasts the horizon of "
                f"{horizon_years:g} years"
            )

    def _check_names(self, components: Collection[str], lines: Collection[tuple[str, str]]) -> None:
        known = {*components, *(name for owner, item in lines for name in (item, f"{owner}: {item}"))}
        for name in self.price_growth:
            if name not in known:
                raise InputError(
                    f"Finance: price_growth names no component or cost line with {name!r}. "
                    f"{suggest(name, known)}"
                )
            if name in components and not any(name in line for line in lines):
                raise InputError(
                    f"Finance: price_growth names {name!r}, which has no running cost or revenue. Name the "
                    "component "
                    "that pays the price, such as the grid connection"
                )
