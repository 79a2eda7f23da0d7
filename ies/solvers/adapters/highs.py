"""HiGHS, which takes neither cones nor integers with squares, by outer approximation."""

from __future__ import annotations

import attrs

from ies.solvers.adapters.linear_model import LinearModel
from ies.solvers.adapters.outer_approximation import approximate
from ies.solvers.adapters.protocol import Answer, Request
from ies.solvers.adapters.tightening import on_hull, with_switches_exposed
from ies.solvers.conic import ConicProblem
from ies.solvers.relaxations.convex import solve_convex


@attrs.frozen
class Highs:
    """HiGHS picks the integers under tangent planes; Clarabel prices each pick and gives the next planes."""

    @property
    def name(self) -> str:
        return "highs"

    def solve(self, problem: ConicProblem, request: Request) -> Answer:
        if not problem.is_linear:
            return on_hull(_to_the_end, problem, request)
        model = LinearModel(with_switches_exposed(problem))
        if request.node_limit == 1:
            return model.dive()
        return model.solve(request.absolute_gap, request.time_limit_s)


def _to_the_end(problem: ConicProblem, request: Request) -> Answer:
    relaxed = solve_convex(problem)
    if relaxed.status in ("infeasible", "unbounded"):
        return Answer(status=relaxed.status, bound=relaxed.bound)
    model = LinearModel(problem)
    model.surround(int(problem.cone_sizes.max(initial=0)))
    model.touch(relaxed)
    return approximate(problem, model, attrs.evolve(request, node_limit=None), relaxed.bound)
