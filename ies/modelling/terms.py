"""Many years folded into one: the factors by which finance enters a model that is one year long.

Each is a mean over the horizon, weighted by present value. The annual cost is then the level yearly amount,
before tax, that is worth as much as all the flows after tax.
"""

from __future__ import annotations

from collections.abc import Iterable

import attrs
import numpy as np

from ies.arrays import Floats
from ies.modelling.finance import FIXED_OM, Finance
from ies.modelling.investment import Investment, annuity
from ies.modelling.outlay import present_value, year_shares
from ies.support.ceilings import MAX_HORIZON_YEARS


@attrs.frozen
class Terms:
    """Without `horizon_years`, prices do not grow, and each investment is judged over its own life."""

    discount_rate: float = 0.0
    finance: Finance = attrs.Factory(Finance)
    horizon_years: float | None = None

    @classmethod
    def of(cls, discount_rate: float, finance: Finance | None, lifetimes: Iterable[float]) -> Terms:
        if finance is None:
            return cls(discount_rate)
        longest = min(max(lifetimes, default=0.0), MAX_HORIZON_YEARS)
        return cls(discount_rate, finance, finance.horizon_years or longest or None)

    def for_derived(self) -> Finance | None:
        """For a system that has other investments or components, but must count money alike."""
        if self == Terms(self.discount_rate):
            return None
        return attrs.evolve(self.finance, horizon_years=self.horizon_years, _is_derived=True)

    def price_factor(self, component: str, item: str) -> float:
        """A cost line's levelised amount, as a multiple of its amount at today's prices."""
        if not (growth := self.finance._growth_of(component, item)) or self.horizon_years is None:
            return 1.0
        years = np.arange(len(year_shares(self.discount_rate, self.horizon_years))) + (
            self.finance._years_before or 0
        )
        return self._mean(np.power(1.0 + growth, years), self.horizon_years)

    def capital_charge(self, investment: Investment, capex: float) -> float:
        """What that much capex costs a year."""
        if investment._is_plain and self.horizon_years is None:
            return annuity(capex, investment.lifetime_years, self.discount_rate)
        return investment._outlay(capex).annual_charge(
            self.discount_rate, self.finance, self._judged_over(investment)
        )

    def annual_cost(self, component: str, investment: Investment) -> float:
        """Of one added unit."""
        return self.capital_charge(
            investment, investment.capex
        ) + investment.upkeep_per_year * self.price_factor(component, FIXED_OM)

    def usable_share(self, investment: Investment) -> float:
        """What is left of an added unit, on average."""
        if not investment.fade_per_year:
            return 1.0
        years = self._judged_over(investment)
        return self._mean(investment._left(len(year_shares(self.discount_rate, years))), years)

    def _judged_over(self, investment: Investment) -> float:
        own = min(investment.lifetime_years, MAX_HORIZON_YEARS)
        return (
            own
            if self.horizon_years is None or self.finance._years_before is not None
            else self.horizon_years
        )

    def _mean(self, by_year: Floats, horizon_years: float) -> float:
        shares = year_shares(self.discount_rate, horizon_years)
        return present_value(shares * by_year, self.discount_rate) / present_value(shares, self.discount_rate)
