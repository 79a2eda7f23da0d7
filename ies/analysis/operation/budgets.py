"""Annual limits, such as a CO2 cap, as budgets that are spent day by day."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np

from ies.analysis.operation.state import Name
from ies.arrays import Floats, Integers
from ies.modelling.assembly import SYSTEM
from ies.modelling.matching import MATCHING, matched_groups
from ies.plan import Plan
from ies.support.units import ELECTRICITY
from ies.system import System
from ies.time_axis import Day

CO2_CAP: Name = SYSTEM, "CO2 cap"

_SAME_YEAR = 1e-9
_ROUND_OFF = 1e-6


@attrs.frozen(kw_only=True, eq=False)
class Budget:
    """What a run of days may use of an annual limit, with each day at its weight.

    Attributes:
        planned: by day, what the plan's most similar day uses.
        shares: by day, its part of the limit.
        spans_year: whether the days make up a year, or are what is left of such days.
    """

    unit: str
    planned: Floats
    shares: Floats
    weights: Floats
    spans_year: bool

    def share_of(self, days: Integers) -> float:
        return float(self.weights[days] @ self.shares[days])

    def allowance(self, day: int, spent: float) -> float:
        """Whatever the days to come do not need is free at once.

        Within a year, they share a shortfall. Fewer days make it up at once, however many are in view.
        """
        # Sums in another order must give the very same model, or a tie between schedules could tip.
        allowed = float(f"{self._allowance(day, spent):.9g}")
        return 0.0 if -_ROUND_OFF < allowed < 0 else allowed

    def _allowance(self, day: int, spent: float) -> float:
        planned, weights = self.planned[day:], self.weights[day:]
        if not self.spans_year:
            planned = np.minimum(planned, self.shares[day:])
        spare = float(self.weights @ self.shares - spent - weights @ planned)
        if spare >= 0 or not self.spans_year:
            return float(planned[0] + spare / (weights[0] or 1.0))
        shares = np.abs(planned) if weights @ np.abs(planned) else np.ones(len(planned))
        return float(planned[0] + spare * shares[0] / (weights @ shares or 1.0))


def find_budgets(
    plan: Plan, system: System, nearest: Integers, left: Mapping[Name, Mapping[Day, float]]
) -> dict[Name, Budget]:
    """Days that make up a year have the whole limit. Fewer get what the plan gives such days.

    Args:
        left: the shares of the days that an earlier run through a year has not yet operated.
    """
    time, weights = plan.system.time, np.array(system.time.weights)
    year_days = sum(time.weights)
    budgets = {}
    for limit in system.assembly.statements.annual_limits:
        name = limit.owner, limit.name
        by_day: Floats = np.full(len(time.days), limit.maximum / year_days)
        if name == CO2_CAP and plan.co2_t_per_h:
            by_day = np.sum([each.values for each in plan.co2_t_per_h.values()], axis=(0, 2)) * time.step_h
        elif limit.name == MATCHING and limit.owner in plan.results:
            by_day = _unmatched_mwh(plan, system, limit.owner)
        planned, years = by_day[nearest], weights.sum() / year_days
        spans_year, total = years >= 1 - _SAME_YEAR, limit.maximum * years
        shares = planned
        if not spans_year:
            spare, gross = limit.maximum - by_day @ time.weights, np.abs(by_day) @ time.weights
            shares = planned + spare * (np.abs(planned) / gross if spare < 0 < gross else 1 / year_days)
            total = min(weights @ shares, limit.maximum) if limit.maximum >= 0 else weights @ shares
        shares = shares + (total - weights @ shares) / weights.sum()
        if list(left.get(name, ())) == list(system.time.days):
            spans_year, shares = True, np.array(list(left[name].values()))
        budgets[name] = Budget(
            unit=limit.unit, planned=planned, shares=shares, weights=weights, spans_year=bool(spans_year)
        )
    return budgets


def _unmatched_mwh(plan: Plan, system: System, consumer: str) -> Floats:
    """By day of the plan, what it draws beyond what the sources give."""
    groups = matched_groups(system.assembly.statements).items()
    names = next({*consumers, *terms.sources} for consumers, terms in groups if consumer in consumers)
    flows = [
        each.injection.values
        for each in plan.flows
        if each.component in names and each.carrier == ELECTRICITY
    ]
    return np.asarray(-np.sum(flows, axis=(0, 2)) * plan.system.time.step_h)
