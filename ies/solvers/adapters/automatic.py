"""The default: the adapter that suits the problem."""

from __future__ import annotations

import math
import time

import attrs

from ies.solvers.adapters.clarabel_tree import Clarabel
from ies.solvers.adapters.highs import Highs
from ies.solvers.adapters.protocol import Answer, Request
from ies.solvers.adapters.scip import Scip
from ies.solvers.conic import ConicProblem

_NODES_BEFORE_CUTS = 300


@attrs.frozen
class Automatic:
    """HiGHS for a linear problem; otherwise Clarabel's tree, and SCIP where that grows long."""

    @property
    def name(self) -> str:
        return "auto"

    def solve(self, problem: ConicProblem, request: Request) -> Answer:
        if problem.is_linear:
            return Highs().solve(problem, request)
        began = time.monotonic()
        first = Clarabel(max_nodes=_NODES_BEFORE_CUTS).solve(problem, request)
        left_s = request.time_limit_s - (time.monotonic() - began)
        if first.status != "stopped" or left_s <= 0 or (request.node_limit or math.inf) < _NODES_BEFORE_CUTS:
            return first
        second = Scip().solve(problem, attrs.evolve(request, time_limit_s=left_s))
        found = [each.values for each in (first, second) if each.values is not None]
        best = min(found, key=problem.objective, default=None)
        return attrs.evolve(second, bound=max(first.bound, second.bound), values=best)
