"""HiGHS picks the whole numbers under tangent planes; Clarabel prices each pick and gives the next planes."""

from __future__ import annotations

import math
import time

import attrs

from ies.solvers.adapters.linear_model import LinearModel
from ies.solvers.adapters.protocol import INFEASIBLE, Answer, Request
from ies.solvers.conic import ConicProblem
from ies.solvers.relaxations.level_cones import solve_plan

_PICK_GAP = 0.7  # of the gap; the rest is left for the planes' error
_NODES_PER_NODE = 30  # a node of HiGHS is so much quicker than a convex solve
_NODES_PER_PICK = 10


def approximate(problem: ConicProblem, model: LinearModel, request: Request, bound: float) -> Answer:
    """`model` has the problem's solutions, and its first planes. No solution costs less than `bound`."""
    deadline, gap = time.monotonic() + request.time_limit_s, _PICK_GAP * request.absolute_gap
    best, cost = Answer(status="stopped", bound=bound), request.known_cost
    most_picks = 1 + (request.node_limit or math.inf) / _NODES_PER_PICK
    most_nodes = request.node_limit and _NODES_PER_NODE * request.node_limit
    picks, tried = 0, set[bytes]()
    while picks < most_picks and (left_s := deadline - time.monotonic()) > 0:
        pick, picks = model.solve(gap, left_s, cutoff=cost - gap, node_limit=most_nodes), picks + 1
        best, is_new = attrs.evolve(best, bound=max(best.bound, pick.bound)), False
        if pick.values is not None and (is_new := (key := problem.pattern_key(pick.values)) not in tried):
            tried.add(key)
            fixed = problem.with_integers_fixed(pick.values)
            priced = solve_plan(fixed, pick.values, problem.accuracy / 2, known=cost, precise=False)
            model.touch(priced)
            if priced.status == "solved" and problem.objective(priced.values) < cost:
                best, cost = attrs.evolve(best, values=priced.values), problem.objective(priced.values)
        if best.bound == math.inf:
            return INFEASIBLE
        if cost - best.bound <= request.absolute_gap:
            return attrs.evolve(best, status="finished", bound=min(best.bound, cost))
        if pick.status != "finished" or pick.values is None:
            break
        if not (model.cut_off(pick.values) or is_new):
            return attrs.evolve(best, status="finished")
        request.report(best)
    return best
