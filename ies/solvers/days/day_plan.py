"""The work of finding plans, as tasks for a worker."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ies.solvers.adapters.protocol import Answer, Request, Solver
from ies.solvers.conic import ConicProblem
from ies.solvers.days.split import DaySplit
from ies.solvers.relaxations.convex import ConvexSolution, with_leeway
from ies.solvers.relaxations.diving import dive
from ies.solvers.relaxations.level_cones import solve_plan
from ies.solvers.relaxations.rounding import LEVELS, rounded
from ies.solvers.relaxations.tree_nodes import relax_plainly

if TYPE_CHECKING:
    from ies.arrays import Floats


def plan_pattern(
    problem: ConicProblem, find_pattern: Callable[[], Floats], gap: float, known: float, is_guess: bool
) -> ConvexSolution:
    pattern = find_pattern()[: problem.width]
    return solve_plan(problem.with_integers_fixed(pattern), None if is_guess else pattern, gap, known=known)


def plan_day(
    solver: Solver, problem: ConicProblem, request: Request, unpriced: Floats | None
) -> tuple[Answer, ConvexSolution | None]:
    """The solver's answer; and with prices, the cheaper of its solution and one that has none yet."""
    answer = solver.solve(problem, request)
    found = (each for each in (answer.values, unpriced) if each is not None)
    best = min(found, key=problem.objective, default=None)
    if best is None:
        return answer, None
    fixed = problem.with_integers_fixed(best)
    plan = solve_plan(fixed, best, problem.accuracy / 2)
    if plan.status == "infeasible":  # sizes that were fitted to this very pattern may miss it by rounding
        plan = solve_plan(with_leeway(fixed), best, problem.accuracy / 2)
    return answer, plan if plan.status == "solved" else None


def improve_day(
    solver: Solver, problem: ConicProblem, request: Request, rival: Floats | None
) -> Floats | None:
    """The cheaper of the solver's solution and one with the whole numbers of `rival`."""
    known = None
    if rival is not None:
        plan = solve_plan(problem.with_integers_fixed(rival), rival, problem.accuracy, precise=False)
        if plan.status == "solved":
            known, request = plan.values, attrs.evolve(request, known_cost=problem.objective(plan.values))
    found = (each for each in (solver.solve(problem, request).values, known) if each is not None)
    return min(found, key=problem.objective, default=None)


def dive_days(split: DaySplit, relaxed: Floats, surcharges: Floats) -> Floats:
    """Whole numbers for every day, from the plain relaxation's solution and at about its sizes."""
    problem, pattern = split.from_sizes(split.problem, relaxed[split.sizes]), relaxed.copy()
    for day in np.flatnonzero(split.by_day(split.open_switches(relaxed))).tolist():
        columns = split.columns_of(day)
        whole = dive(split.day_problem(problem, day, surcharges), relaxed[columns], relax_plainly, math.inf)
        pattern[columns] = relaxed[columns] if whole is None else whole
    return rounded(split.problem, pattern, LEVELS[-1])
