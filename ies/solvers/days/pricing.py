"""The convex steps of the search. Each runs in a worker, and prices what ties the days together."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ies.solvers.conic import ConicProblem
from ies.solvers.days.split import DaySplit
from ies.solvers.relaxations.convex import ConvexSolution, solve_convex
from ies.solvers.relaxations.level_cones import solve_relaxed, with_cones_on_demand, without_slack_levels
from ies.solvers.relaxations.perspective import Hull, pattern_hull, step_hull

if TYPE_CHECKING:
    from ies.arrays import Floats


_NEGLIGIBLE_PRICE = 2e-7  # of the usual cost


@attrs.frozen(kw_only=True, eq=False)
class Priced:
    """A convex optimum with its prices.

    If each day by itself, paying `surcharges`, can cost no less than `least[day]`, then no plan costs less
    than `bound + sum(least - day_costs)`. That is the Lagrangian bound at these prices.

    Attributes:
        disagreement: for each size, what the states of single steps gain by each taking their own.
        shares: see `Hull.shares`.
    """

    bound: float
    values: Floats
    row_duals: Floats
    surcharges: Floats
    day_costs: Floats
    disagreement: Floats
    shares: Floats


def relax(split: DaySplit, problem: ConicProblem, near: Floats) -> Priced | float:
    """The optimum over the step hull, or only a bound: infinite if infeasible, minus that on a failure."""
    relaxed = with_cones_on_demand(problem, near, lambda lean: _over_hull(split, lean, step_hull(lean)))
    return _priced(split, problem, solve_relaxed(problem, near)) if relaxed == -math.inf else relaxed


def mix_patterns(
    split: DaySplit, problem: ConicProblem, patterns: Sequence[Floats], near: Floats
) -> Priced | float:
    """The optimum if each day may blend its known patterns, each at sizes of its own.

    It is no bound, but no prices give a better Lagrangian bound, and with enough patterns its own do as well.
    """
    slot = np.where(np.arange(problem.width) < split.original_width, split.column_day, -1)
    steps = (problem.slot.max() + 1) / split.day_count
    by_day = attrs.evolve(problem, slot=slot, magnitude=problem.magnitude * math.sqrt(max(steps, 1)))
    # It only guides the days, so it may be rough.
    by_day = without_slack_levels(attrs.evolve(by_day, accuracy=5 * problem.accuracy), near)
    return with_cones_on_demand(
        by_day, near, lambda lean: _over_hull(split, lean, pattern_hull(lean, patterns))
    )


def _over_hull(split: DaySplit, problem: ConicProblem, hull: Hull | None) -> Priced | float:
    if hull is None:
        return math.inf
    solution = solve_convex(hull.problem)
    if solution.status != "solved":
        return solution.bound
    values = hull.in_original(solution.values)
    row_duals = np.zeros(len(problem.row_lower))
    row_duals[hull.kept_rows] = solution.row_duals[: len(hull.kept_rows)]
    surcharges = _surcharges(split, problem, row_duals)
    costs = (problem.cost + surcharges) * values + problem.squared * ~hull.copied * values**2
    slots, column_in_slot = np.unique(problem.slot, return_index=True)
    costs[column_in_slot[slots >= 0]] += hull.slot_squared_costs(solution.values)[slots[slots >= 0]]
    return Priced(
        bound=solution.bound,
        values=values,
        row_duals=row_duals,
        surcharges=surcharges,
        day_costs=split.by_day(costs),
        disagreement=hull.disagreement(solution.values, solution.row_duals)[split.copies].sum(axis=0),
        shares=hull.shares(solution.values),
    )


def _priced(split: DaySplit, problem: ConicProblem, solution: ConvexSolution) -> Priced | float:
    if solution.status != "solved":
        return solution.bound
    values = solution.values
    surcharges = _surcharges(split, problem, solution.row_duals)
    return Priced(
        bound=solution.bound,
        values=values,
        row_duals=solution.row_duals,
        surcharges=surcharges,
        day_costs=split.day_costs(values, surcharges),
        disagreement=np.zeros(len(split.sizes)),
        shares=np.zeros((0, 0)),
    )


def _surcharges(split: DaySplit, problem: ConicProblem, row_duals: Floats) -> Floats:
    prices = -np.asarray(problem.matrix[split.priced_rows].T @ row_duals[split.priced_rows])
    # A price of rounding error below zero would make a size without a maximum grow for ever.
    return np.where(np.abs(prices) < _NEGLIGIBLE_PRICE * problem.usual_cost, 0.0, prices)
