"""Hands a solver the step hull in place of the problem, which spares it most of its branching."""

from __future__ import annotations

from collections.abc import Callable

import attrs

from ies.solvers.adapters.protocol import INFEASIBLE, Answer, Request
from ies.solvers.conic import ConicProblem
from ies.solvers.perspective import step_hull


def on_hull(
    solve: Callable[[ConicProblem, Request], Answer], problem: ConicProblem, request: Request
) -> Answer:
    hull = step_hull(problem)
    if hull is None:
        return INFEASIBLE

    def in_original(answer: Answer) -> Answer:
        return (
            answer if answer.values is None else attrs.evolve(answer, values=hull.in_original(answer.values))
        )

    inner = attrs.evolve(request, report=lambda answer: request.report(in_original(answer)))
    return in_original(solve(hull.problem, inner))
