"""The relaxation at the nodes of one tree: the step hull where that pays, and otherwise the plain one."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import attrs

from ies.solvers.conic import ConicProblem
from ies.solvers.relaxations.convex import solve_convex
from ies.solvers.relaxations.level_cones import close_to, with_cones_on_demand
from ies.solvers.relaxations.perspective import step_hull

if TYPE_CHECKING:
    from ies.arrays import Floats

_WORTH_HULL = 0.2  # of the gap
_FIRST_RETRY = 20


@attrs.frozen(eq=False)
class Relaxed:
    bound: float
    values: Floats


@attrs.define(eq=False)
class NodeRelaxer:
    """The hull takes three to seven times as long, and on many days it is no tighter. So both are tried."""

    gap: float
    uses_hull: bool = True
    _solved: int = 0
    _next_trial: int = 0

    def compare(self, problem: ConicProblem, known: Relaxed) -> None:
        """Spares the first trial, given a node that is already relaxed."""
        plain = relax_plainly(problem, known.values)
        self.uses_hull = not isinstance(plain, Relaxed) or known.bound - plain.bound > _WORTH_HULL * self.gap
        self._next_trial = max(3 * self._solved, _FIRST_RETRY)

    def relax(self, problem: ConicProblem, near: Floats | None) -> Relaxed | float:
        """The optimum, or only a bound: infinite if infeasible, minus that on a failure."""
        is_trial = self._solved >= self._next_trial
        self._solved += 1
        found = _solve(problem, near, _over_hull if self.uses_hull or is_trial else _plain)
        if is_trial and isinstance(found, Relaxed) and problem.fractions(found.values).any():
            self.compare(problem, found)
        return found

    def settle(self, problem: ConicProblem, near: Floats | None) -> Relaxed | float:
        """As `relax`, with every cone that matters, wherever the optimum lies."""
        return with_cones_on_demand(problem, near, _over_hull if self.uses_hull else _plain)


def relax_plainly(problem: ConicProblem, near: Floats) -> Relaxed | float:
    return _solve(problem, near, _plain)


def _solve(
    problem: ConicProblem, near: Floats | None, solve: Callable[[ConicProblem], Relaxed | float]
) -> Relaxed | float:
    if near is None or not problem.has_long_cones:
        return with_cones_on_demand(problem, None, solve)
    return solve(close_to(problem, near))


def _plain(problem: ConicProblem) -> Relaxed | float:
    solution = solve_convex(problem)
    return Relaxed(solution.bound, solution.values) if solution.status == "solved" else solution.bound


def _over_hull(problem: ConicProblem) -> Relaxed | float:
    if (hull := step_hull(problem)) is None:
        return math.inf
    found = _plain(hull.problem)
    return Relaxed(found.bound, hull.in_original(found.values)) if isinstance(found, Relaxed) else found
