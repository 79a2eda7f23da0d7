"""One day's plan with its prices, as a single task for a worker."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ies.solvers.adapters.protocol import Answer, Request, Solver
from ies.solvers.conic import ConicProblem
from ies.solvers.relaxations.convex import ConvexSolution, solve_lean

if TYPE_CHECKING:
    from ies.arrays import Floats


def plan_day(
    solver: Solver, problem: ConicProblem, request: Request, known: Floats | None
) -> tuple[Answer, ConvexSolution | None]:
    """The solver's answer, and the cheaper of its solution and the `known` one, polished."""
    answer = solver.solve(problem, request)
    best = min(
        (each for each in (answer.values, known) if each is not None), key=problem.objective, default=None
    )
    plan = None if best is None else solve_lean(problem.with_integers_fixed(best), best, precise=True)
    return answer, plan if plan and plan.status == "solved" else None
