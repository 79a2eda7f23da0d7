"""The deletion filter, which drops each limit in turn and keeps it only if that allows a solution."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ies.solvers.adapters.automatic import Automatic
from ies.solvers.adapters.protocol import Request
from ies.solvers.conic import ConicProblem
from ies.solvers.relaxations.convex import solve_convex

if TYPE_CHECKING:
    from ies.arrays import Integers


@attrs.frozen(kw_only=True, eq=False)
class Limit:
    """Some rows, or the upper bound of the column that is `capped`."""

    rows: Integers = attrs.Factory(lambda: np.zeros(0, np.int64))
    capped: int | None = None

    def dropped_from(self, problem: ConicProblem) -> ConicProblem:
        lower, upper = problem.row_lower.copy(), problem.row_upper.copy()
        lower[self.rows], upper[self.rows] = -np.inf, np.inf
        problem = attrs.evolve(problem, row_lower=lower, row_upper=upper)
        if self.capped is None:
            return problem
        return problem.with_bounds(np.array([self.capped]), problem.lower[self.capped], np.inf)


def needed_limits(problem: ConicProblem, limits: Sequence[Limit], budget_s: float) -> list[int]:
    """Positions in `limits`. None if the problem is not shown to be infeasible, or time runs out."""
    deadline = time.monotonic() + budget_s
    problem = attrs.evolve(problem, cost=np.zeros(problem.width), squared=np.zeros(problem.width))
    needs_whole_numbers = solve_convex(problem).status != "infeasible"

    def is_infeasible(trial: ConicProblem) -> bool:
        if not needs_whole_numbers:
            return solve_convex(trial).status == "infeasible"
        request = Request(absolute_gap=1.0, time_limit_s=max(deadline - time.monotonic(), 0.0))
        return Automatic().solve(trial, request).status == "infeasible"

    if not is_infeasible(problem):
        return []
    needed = []
    for position, limit in enumerate(limits):
        if is_infeasible(trial := limit.dropped_from(problem)):
            problem = trial
        else:
            needed.append(position)
        if time.monotonic() > deadline:
            return []
    return needed
