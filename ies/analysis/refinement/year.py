"""A plan's sizes, run through every day of the record."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import attrs
import numpy as np

from ies.analysis.operation.days import Calendar, fix_sizes
from ies.analysis.refinement.shortfall import Shortfall
from ies.analysis.refinement.stalling import plan_or_give_up
from ies.analysis.solves import Solves, can_travel
from ies.arrays import Floats
from ies.errors import InfeasibleError, SolverError
from ies.plan import Plan
from ies.results.evaluation import daily_costs
from ies.system import System

# A shortfall of this share of a bus's flow is the solver's: sizes often fit the hardest day exactly.
_ROUNDING = 1e-6
_DAYS_AT_ONCE = 16


@attrs.frozen(kw_only=True, eq=False)
class Dispatch:
    """The cheapest operation of some dates. Each array has a row per date, which is NaN where none was found.

    Attributes:
        operating_cost: of them all; it holds a penalty if there is a `cause`.
        unproven: by how much that cost may be above the least.
        costs: of each date.
        prices: by bus, dates x steps.
        flows: by bus and component, dates x steps.
        shortfall: the most that a date lacked, as a share of a bus's usual flow.
        cause: why they cannot be served; empty if they can.
        linked: whether the dates depend on each other, through a yearly cycle, a cap or a peak charge.
    """

    operating_cost: float
    unproven: float
    costs: Floats
    prices: Mapping[str, Floats]
    flows: Mapping[tuple[str, str], Floats]
    shortfall: Floats
    cause: str
    linked: bool = False

    @classmethod
    def of(cls, plan: Plan, shortfall: Floats, cause: str) -> Dispatch:
        flows: dict[tuple[str, str], Floats] = {}
        for each in plan.flows:
            key = each.bus, each.component
            flows[key] = each.injection.values + flows.get(key, 0.0)
        return cls(
            operating_cost=sum(line.annual_cost for line in plan.cost_lines if line.kind == "operation"),
            unproven=max(plan.annual_cost - plan.lower_bound, 0.0),
            costs=daily_costs(plan.cost_lines, plan.system.time, plan.system.uncertainty),
            prices={bus: each.values for bus, each in plan.prices.items()},
            flows=flows,
            shortfall=shortfall,
            cause=cause,
        )

    @classmethod
    def unknown(cls, dates: int, cause: str) -> Dispatch:
        nothing = np.full(dates, np.nan)
        return cls(
            operating_cost=np.nan,
            unproven=np.nan,
            costs=nothing,
            prices={},
            flows={},
            shortfall=np.full(dates, np.inf if dates == 1 else 0.0),
            cause=cause,
        )

    @classmethod
    def joined(cls, days: Sequence[Dispatch], weight: float, steps: int) -> Dispatch:
        """Single days, each solved at a weight of 1, as a year in which each has this `weight`."""
        blank = np.full((1, steps), np.nan)
        buses, flows = (
            {key: 0 for day in days for key in getattr(day, part)} for part in ("prices", "flows")
        )
        return cls(
            operating_cost=weight * sum(day.operating_cost for day in days),
            unproven=weight * sum(day.unproven for day in days),
            costs=np.concatenate([day.costs for day in days]),
            prices={bus: np.vstack([day.prices.get(bus, blank) for day in days]) for bus in buses},
            flows={key: np.vstack([day.flows.get(key, blank) for day in days]) for key in flows},
            shortfall=np.concatenate([day.shortfall for day in days]),
            cause=max(days, key=lambda day: (bool(day.cause), day.shortfall[0])).cause,
        )


def _days_are_linked(built: System) -> bool:
    statements = built.assembly.statements
    shared = any(each.span not in ("step", "day") for each in statements.decisions)
    return shared or bool(statements.annual_limits or statements.failures)


def run_year(
    plan: Plan, year: System, solves: Solves, *, rough_gap: float, progress: Callable[[int], None]
) -> Dispatch:
    """The plan's sizes on the dates of `year`.

    Args:
        rough_gap: enough for on/off decisions on linked dates, which may never be proven closely.
        progress: gets the number of dates done, where they are solved one by one.
    """
    built, shortfall = fix_sizes(plan, year), Shortfall.beside(plan)
    linked = _days_are_linked(built)
    if not any(each.integer for each in built.assembly.statements.decisions):
        return attrs.evolve(_dispatch(built, shortfall, solves.plan), linked=linked)
    if linked:
        rough = partial(plan_or_give_up, solves, gap=rough_gap)
        return attrs.evolve(_dispatch(built, shortfall, rough), linked=True)
    calendar, days, (dates, steps) = Calendar(built), list[Dispatch](), built.time.shape
    runner = solves.tasks(in_workers=can_travel(plan))
    # A worker is stopped from outside.
    alone = Solves(attrs.evolve(solves.options, workers=0, cancel=None)).plan if runner.pool else solves.plan
    for first in range(0, dates, _DAYS_AT_ONCE):
        systems = [calendar.stretch(day, day + 1) for day in range(first, min(first + _DAYS_AT_ONCE, dates))]
        days += runner.all([partial(_dispatch, each, shortfall, alone) for each in systems])
        progress(len(days))
    return Dispatch.joined(days, built.time.weights[0], steps)


def _dispatch(system: System, shortfall: Shortfall, solve: Callable[[System], Plan]) -> Dispatch:
    dates = len(system.time.days)
    try:
        return Dispatch.of(solve(system), np.zeros(dates), "")
    except (InfeasibleError, SolverError) as error:
        failure = error
    try:
        helped = solve(system.with_components(shortfall))
    except (InfeasibleError, SolverError):
        if isinstance(failure, SolverError):
            raise failure from None
        return Dispatch.unknown(dates, str(failure))
    lacking = np.where(helped[shortfall] > _ROUNDING, helped[shortfall], 0.0)
    if not lacking.any():
        own = tuple(line for line in helped.cost_lines if line.component != shortfall.name)
        return Dispatch.of(attrs.evolve(helped, cost_lines=own), lacking, "")
    return Dispatch.of(helped, lacking, str(failure))
