"""The default: the adapter that suits the problem."""

from __future__ import annotations

import math
import time

import attrs
import numpy as np

from ies.solvers.adapters.clarabel_tree import Tree
from ies.solvers.adapters.highs import Highs
from ies.solvers.adapters.linear_model import LinearModel
from ies.solvers.adapters.outer_approximation import approximate
from ies.solvers.adapters.protocol import Answer, Request
from ies.solvers.adapters.scip import Scip
from ies.solvers.adapters.tightening import with_switches_exposed
from ies.solvers.conic import LONG_CONE, ConicProblem
from ies.solvers.relaxations.slack_cones import near_to_binding

_FIRST_NODES = 4
_NODES_BEFORE_CUTS = 300
_FEW_CONES = 0.5  # for each whole number


@attrs.frozen
class Automatic:
    """HiGHS if the problem is nearly linear; otherwise Clarabel's tree, and SCIP where that grows long."""

    @property
    def name(self) -> str:
        return "auto"

    def solve(self, problem: ConicProblem, request: Request) -> Answer:
        if problem.is_linear:
            return Highs().solve(problem, request)
        deadline, most = time.monotonic() + request.time_limit_s, request.node_limit or math.inf
        tree = Tree(problem, request)
        answer = tree.glance(min(_FIRST_NODES, most))

        def rest() -> Request:
            known = request.known_cost if answer.values is None else problem.objective(answer.values)
            return attrs.evolve(request, time_limit_s=deadline - time.monotonic(), known_cost=known)

        if answer.status == "stopped" and most > _FIRST_NODES and (model := _nearly_linear(problem, tree)):
            answer = _joined(problem, answer, approximate(problem, model, rest(), answer.bound))
            if answer.status == "stopped" and tree.needs_hull:  # HiGHS is then slow to find solutions too
                answer = _joined(problem, answer, tree.dive(rest().known_cost))
        elif answer.status == "stopped":
            answer = tree.grow(min(_NODES_BEFORE_CUTS, most))
        if answer.status != "stopped" or most < _NODES_BEFORE_CUTS or rest().time_limit_s <= 0:
            return answer
        return _joined(problem, attrs.evolve(answer, leaves=()), Scip().solve(problem, rest()))


def _nearly_linear(problem: ConicProblem, tree: Tree) -> LinearModel | None:
    """Where little but a store's level is curved, HiGHS's cuts beat the tree."""
    near = tree.near
    # With one switch a step the hull is small, and then no cuts can match it.
    is_hull_best = tree.needs_hull and np.bincount(problem.slot[problem.integer] + 1).max() == 1
    if near is None or is_hull_best or problem.squared.any():
        return None
    sizes = problem.cone_sizes[near_to_binding(problem, near)]
    if (sizes <= LONG_CONE).sum() > _FEW_CONES * problem.integer.sum():
        return None
    model = LinearModel(with_switches_exposed(problem))
    model.surround(LONG_CONE)
    model.support(near)
    return model


def _joined(problem: ConicProblem, first: Answer, second: Answer) -> Answer:
    """The second's status, with the better solution and the better bound."""
    found = [each.values for each in (first, second) if each.values is not None]
    leaves = tuple(attrs.evolve(leaf, bound=max(leaf.bound, second.bound)) for leaf in first.leaves)
    best = min(found, key=problem.objective, default=None)
    return attrs.evolve(second, bound=max(first.bound, second.bound), values=best, leaves=leaves)
