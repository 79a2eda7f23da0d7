"""Annual limits, such as a CO2 cap, as budgets that are spent day by day."""

from __future__ import annotations

from typing import TypeAlias

import attrs
import numpy as np

from ies.arrays import Booleans, Floats, Integers
from ies.modelling.assembly import SYSTEM
from ies.plan import Plan
from ies.system import System

Name: TypeAlias = tuple[str, str]
"""An annual limit's owner and name."""

CO2_CAP: Name = SYSTEM, "CO2 cap"

_SAME_YEAR = 1e-9


@attrs.frozen(kw_only=True, eq=False)
class Budget:
    """What a run of days may use of an annual limit, with each day at its weight.

    Attributes:
        planned: by day, what the plan's most similar day uses.
    """

    unit: str
    total: float
    planned: Floats
    weights: Floats

    def share_of(self, days: Booleans) -> float:
        """The part of the total that belongs to some of the days."""
        spare = (self.total - self.weights @ self.planned) / self.weights.sum()
        return float(self.weights[days] @ (self.planned[days] + spare))

    def allowance(self, day: int, spent: float) -> float:
        """Whatever the days to come do not need is free at once. A shortfall is shared among them."""
        planned, weights = self.planned[day:], self.weights[day:]
        spare = self.total - spent - float(weights @ planned)
        if spare >= 0:
            return float(planned[0] + spare / (weights[0] or 1.0))
        shares = np.abs(planned) if weights @ np.abs(planned) else np.ones(len(planned))
        return float(planned[0] + spare * shares[0] / (weights @ shares or 1.0))


def find_budgets(plan: Plan, system: System, nearest: Integers) -> dict[Name, Budget]:
    """Days that make up a year have the whole limit. Fewer get what the plan gives such days."""
    time, weights = plan.system.time, np.array(system.time.weights[: len(nearest)])
    year_days = sum(time.weights)
    budgets = {}
    for limit in system.assembly.statements.annual_limits:
        by_day = np.full(len(time.days), limit.maximum / year_days)
        if (limit.owner, limit.name) == CO2_CAP and plan.co2_t_per_h:
            by_day = np.sum([each.values for each in plan.co2_t_per_h.values()], axis=(0, 2)) * time.step_h
        planned, years = by_day[nearest], weights.sum() / year_days
        total = limit.maximum * years
        if years < 1 - _SAME_YEAR:
            yearly, gross = by_day @ time.weights, np.abs(by_day) @ time.weights
            share = weights @ np.abs(planned) / gross if gross else years
            total = weights @ planned + (limit.maximum - yearly) * (
                years if limit.maximum > yearly else share
            )
            total = min(total, limit.maximum) if limit.maximum >= 0 else total
        budgets[limit.owner, limit.name] = Budget(
            unit=limit.unit, total=float(total), planned=planned, weights=weights
        )
    return budgets
