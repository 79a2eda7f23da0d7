"""Branch and bound on the step hull, with Clarabel at each node."""

from __future__ import annotations

import heapq
import itertools
import math
import time
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ies.solvers.adapters.protocol import INFEASIBLE, Answer, Request
from ies.solvers.conic import ConicProblem
from ies.solvers.convex import solve_convex
from ies.solvers.perspective import step_hull

if TYPE_CHECKING:
    from ies.arrays import Floats

_ROUND_EVERY = 6


@attrs.frozen(kw_only=True)
class Clarabel:
    """Quick where the hull is nearly exact, as it is for most single days. It makes no cuts."""

    max_nodes: int | None = None

    @property
    def name(self) -> str:
        return "clarabel"

    def solve(self, problem: ConicProblem, request: Request) -> Answer:
        deadline = time.monotonic() + request.time_limit_s
        order = itertools.count()
        nodes = [(-math.inf, next(order), problem)]
        best: Floats | None = None
        cost, closed = request.known_cost, math.inf
        tried: set[bytes] = set()
        for visited in itertools.count():
            bound = min(closed, cost, nodes[0][0] if nodes else math.inf)
            if not nodes or nodes[0][0] >= cost - request.absolute_gap:
                return (
                    INFEASIBLE if bound == math.inf else Answer(status="finished", bound=bound, values=best)
                )
            if visited == self.max_nodes or time.monotonic() > deadline:
                break
            request.report(Answer(status="stopped", bound=bound, values=best))
            inherited, _, node = heapq.heappop(nodes)
            hull = step_hull(node)
            if hull is None or (relaxed := solve_convex(hull.problem)).status == "infeasible":
                continue
            if relaxed.status == "unbounded":
                return Answer(status="unbounded")
            if relaxed.status == "solved":
                values, inherited = hull.in_original(relaxed.values), max(inherited, relaxed.bound)
            else:  # nothing was learnt, so any open integer will do to branch on
                values = np.minimum(node.lower.clip(min=-1e9) + 0.5, node.upper)
            fractions = node.fractions(values)
            pattern = problem.pattern_key(values)
            is_due = not fractions.any() or visited % _ROUND_EVERY == 0
            if is_due and inherited < cost - request.absolute_gap and pattern not in tried:
                tried.add(pattern)
                rounded = solve_convex(problem.with_integers_fixed(values))
                if rounded.status == "solved" and problem.objective(rounded.values) < cost:
                    best, cost = rounded.values, problem.objective(rounded.values)
            if inherited >= cost - request.absolute_gap or not fractions.any():
                closed = min(closed, inherited)
                continue
            for child in node.branches(int(np.argmax(fractions)), values):
                heapq.heappush(nodes, (inherited, next(order), child))
        return Answer(status="stopped", bound=bound, values=best)
