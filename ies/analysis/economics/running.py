"""A year of operation, as a business case needs it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

import attrs
import numpy as np

from ies.modelling.assembly import CO2_LINE
from ies.plan import Plan
from ies.results.magnitudes import Magnitudes
from ies.support.units import amount_unit

_Key = TypeVar("_Key")


@attrs.frozen(kw_only=True, eq=False)
class Running:
    """Costs are levelised, as the plan's are.

    Attributes:
        costs: by component and item.
        annual_cost: with investment.
        amounts: by component and unit, the yearly flow of each that has one bus. NaN if it flows both ways.
        rents: by component, what it earns a year at the marginal prices, before its investment.
    """

    costs: Mapping[tuple[str, str], float]
    annual_cost: float
    co2_t: float
    amounts: Mapping[tuple[str, str], float] = attrs.Factory(dict)
    rents: Mapping[str, float] = attrs.Factory(dict)

    @classmethod
    def planned(cls, plan: Plan) -> Running:
        costs = summed(
            ((each.component, each.name), each.annual_cost)
            for each in plan.cost_lines
            if each.kind != "investment"
        )
        hours, magnitudes, amounts = plan.system.time.hours_per_year, Magnitudes.of(plan.flows), {}
        for flow in plan.flows:
            if sum(each.component == flow.component for each in plan.flows) == 1:
                values, least = flow.injection.values, magnitudes.bus_rounding(flow.bus)
                is_both_ways = values.min() < -least and values.max() > least
                unit = f"{amount_unit(flow.carrier)} of {flow.carrier}"
                amounts[flow.component, unit] = math.nan if is_both_ways else flow.injection.annual_total
        earned = (
            (each.component, float(np.nansum(each.injection.values * plan.prices[each.bus].values * hours)))
            for each in plan.flows
        )
        rents = summed([*earned, *((owner, -cost) for (owner, _), cost in costs.items())])
        return cls(
            costs=costs, annual_cost=plan.annual_cost, co2_t=plan.co2_t_per_year, amounts=amounts, rents=rents
        )

    @classmethod
    def expected(cls, years: Sequence[tuple[float, Running]]) -> Running:
        """From each year's probability and operation."""
        return cls(
            costs=summed((key, share * cost) for share, each in years for key, cost in each.costs.items()),
            annual_cost=sum(share * each.annual_cost for share, each in years),
            co2_t=sum(share * each.co2_t for share, each in years),
            amounts=summed(
                (key, share * amount) for share, each in years for key, amount in each.amounts.items()
            ),
            rents=summed((key, share * rent) for share, each in years for key, rent in each.rents.items()),
        )

    @property
    def co2_bill(self) -> float:
        return sum(cost for (_, item), cost in self.costs.items() if item == CO2_LINE)


def summed(amounts: Iterable[tuple[_Key, float]]) -> dict[_Key, float]:
    totals: dict[_Key, float] = defaultdict(float)
    for key, amount in amounts:
        totals[key] += amount
    return dict(totals)
