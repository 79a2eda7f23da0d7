"""What a plan asks of each day that is operated."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import pandas as pd

from ies.analysis.operation.budgets import Budget, find_budgets
from ies.analysis.operation.likeness import nearest_days
from ies.analysis.operation.peaks import find_accounts, first_billing_date
from ies.analysis.operation.redispatch.operator import Operator, Reserve
from ies.analysis.operation.state import Name, PlantState
from ies.analysis.operation.targets import (
    Target,
    find_targets,
    has_own_target,
)
from ies.arrays import Floats
from ies.errors import InputError
from ies.modelling.declarations import UNSERVED
from ies.modelling.peak_accounts import PeakAccount
from ies.plan import Plan
from ies.support.ceilings import MAX_STEPS_PER_DAY
from ies.system import System

_LOOK_AHEAD_H = 6.0


@attrs.frozen(kw_only=True, eq=False)
class Guidance:
    """What a plan asks of each day of a run.

    Attributes:
        shedding: by day, the cost of the load that the plan's most similar day leaves unserved.
        accounts: by grid connection and day, the months and years whose peak is charged.
        ahead: how many steps past midnight a day looks.
        operator: None where the plant follows its decision rules.
    """

    targets: Mapping[str, Target]
    budgets: Mapping[Name, Budget]
    shedding: Floats
    accounts: Mapping[str, Sequence[Sequence[PeakAccount]]]
    first_billing_date: pd.Timestamp | None
    ahead: int
    operator: Operator | None = None

    @classmethod
    def of(
        cls,
        plan: Plan,
        system: System,
        before: PlantState,
        end_levels: Mapping[str, float | Sequence[float] | Floats],
        look_ahead_h: float | None,
        reserve: Reserve | None = None,
    ) -> Guidance:
        """For all the system's days, also those that are only looked at. A `reserve` asks for re-dispatch."""
        for name, field in system.assembly.statements.whole_year.items():
            raise InputError(
                f"{name!r} has {field}, which operation day by day cannot bill. Leave it out here, or "
                "simulate the plan"
            )
        if system.outages:
            raise InputError(
                "the system has outages, which operation day by day does not guard against. Leave them out "
                "here, "
                "or simulate the plan"
            )
        nearest, axis = nearest_days(plan, system), system.time
        shedding = np.zeros(len(plan.system.time.days))
        for line in plan.cost_lines:
            if line.name == UNSERVED and line.quantity is not None:
                shedding += line.quantity.values.sum(axis=1) * plan.system.time.step_h
        if look_ahead_h is None:
            usual_h = min(_LOOK_AHEAD_H, axis.steps_per_day * axis.step_h)
            look_ahead_h = max(usual_h, _longest_minimum_time_h(system))
        first_date = first_billing_date(plan, system, before.first_billing_date)
        ahead = max(min(axis.steps_in(look_ahead_h), MAX_STEPS_PER_DAY - axis.steps_per_day - 1), 0)
        targets = find_targets(plan, system, nearest, end_levels)
        free = [name for name in targets if end_levels.get(name) is None and not has_own_target(system, name)]
        return cls(
            targets=targets,
            budgets=find_budgets(plan, system, nearest, before.shares_left),
            shedding=shedding[nearest],
            accounts=find_accounts(plan, system, first_date),
            first_billing_date=first_date,
            ahead=ahead,
            operator=Operator.of(plan, system, reserve, free, ahead) if reserve else None,
        )

    def has_worth(self, store: str) -> bool:
        """Whether a store's level has a price in place of a target."""
        return self.operator is not None and store in self.operator.worths


def _longest_minimum_time_h(system: System) -> float:
    """Of all units. A component that states its own minimum times is known by its fields' usual names."""
    holders = [getattr(each, "commitment", None) or each for each in system.components]
    times = (getattr(each, field, None) for each in holders for field in ("min_up_h", "min_down_h"))
    stated = system.assembly.statements.longest_minimum_time_h
    return max([stated, *(each for each in times if isinstance(each, int | float))])
