"""Convex solves of long days, whose level cones have too many entries to be stated in full.

Those entries grow with the cube of the steps in a day. So a cone is added only where it may bind,
and then only from the directions that solutions have taken.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol, TypeVar

import attrs
import numpy as np

from ies.solvers.conic import LONG_CONE, ConicProblem
from ies.solvers.relaxations.convex import ConvexSolution, solve_convex
from ies.solvers.relaxations.projection import projected, restricted, without_cones
from ies.solvers.relaxations.slack_cones import (
    headed_cones,
    limit_excess,
    near_to_binding,
    with_least_heads,
    without_slack_cones,
)

if TYPE_CHECKING:
    from ies.arrays import Floats, Integers

_WORTH_ROUNDS = 5  # cone entries for each entry of the rows
_NEAR = 0.01  # in rows that are scaled to order one
_BOUND_MISS = 1e-3
_PLAN_MISS = 1e-8
_LEVEL = 1e-6
_EVERY = 6  # steps
_DIRECTIONS = 4  # beside those of the solutions
_DIRECTIONS_IN_TREE = 2


class _Solution(Protocol):
    @property
    def bound(self) -> float: ...

    @property
    def values(self) -> Floats: ...


_Solved = TypeVar("_Solved", bound=_Solution)


def has_long_days(problem: ConicProblem) -> bool:
    return problem.cone_matrix.nnz >= _WORTH_ROUNDS * problem.matrix.nnz and bool(len(_levels(problem)[0]))


def _levels(problem: ConicProblem) -> tuple[Integers, Integers]:
    """The long cones and their standard deviations, day by day and step by step."""
    cones, heads, _ = headed_cones(problem)
    order = np.argsort(heads)
    order = order[problem.cone_sizes[cones[order]] > LONG_CONE]
    return cones[order], heads[order]


def close_to(problem: ConicProblem, near: Floats) -> ConicProblem:
    """A relaxation that one solve will do for, since it is nearly exact at `near`."""
    lean = without_slack_cones(problem, near)
    return projected(lean, _levels(lean)[0], [near], _DIRECTIONS_IN_TREE) if has_long_days(problem) else lean


def without_slack_levels(problem: ConicProblem, near: Floats) -> ConicProblem:
    """A relaxation that keeps every row. Long days are left to `with_cones_on_demand`."""
    if has_long_days(problem):
        return problem
    cones, heads = _levels(problem)
    is_out = np.isin(cones, near_to_binding(problem, near), invert=True)
    return without_cones(problem, cones[is_out]).with_bounds(heads[is_out], 0.0, 0.0)


class _Rounds:
    """What the solutions so far have shown of the level cones."""

    def __init__(self, problem: ConicProblem, near: Floats | None) -> None:
        self.problem, (self.cones, self.heads) = problem, _levels(problem)
        self.is_in = np.zeros(len(self.cones), dtype=bool)
        self.points: list[Floats] = []
        self.is_exact, self._entries_spent = False, 0
        if near is not None:
            self.learn(near)

    def relaxation(self) -> ConicProblem:
        """The next one. Once the projections have cost as much as their cones in full, it has those."""
        is_out = ~self.is_in
        lean = without_cones(self.problem, self.cones[is_out]).with_bounds(self.heads[is_out], 0.0, 0.0)
        self.is_exact |= bool(self.points) and self._entries_spent >= lean.cone_matrix.nnz
        if not self.is_exact:
            lean = projected(lean, _levels(lean)[0], self.points, _DIRECTIONS)
            self._entries_spent += lean.cone_matrix.nnz
        return lean

    def learn(self, values: Floats) -> float:
        """Takes in a solution. Returns the most by which it misses a limit on a level."""
        self.points.insert(0, with_least_heads(self.problem, values))
        excess = limit_excess(self.problem, self.heads, self.points[0])
        wanted = excess > -_NEAR
        if not self.is_in.any():  # a solution that knew no cone breaks most, and neighbours say the same
            padded = np.pad(excess, 1, constant_values=-np.inf)
            is_peak = (excess >= padded[:-2] - _LEVEL) & (excess >= padded[2:] - _LEVEL)
            wanted &= is_peak | (np.arange(len(excess)) % _EVERY == 0)
        self.is_in |= wanted
        return float(excess.max())


def with_cones_on_demand(
    problem: ConicProblem, near: Floats | None, solve: Callable[[ConicProblem], _Solved | float]
) -> _Solved | float:
    """A relaxation, tightened until that hardly raises its cost.

    `solve` gives a solution, in which the standard deviations are then set; or else only a bound.
    """
    if not has_long_days(problem):
        return solve(problem)
    rounds, before = _Rounds(problem, near), -math.inf
    while not isinstance(found := solve(rounds.relaxation()), float):
        missed, rise = rounds.learn(found.values), found.bound - before
        if missed <= _BOUND_MISS or rise < problem.accuracy * _turnover(problem, found.values) / 2:
            found.values[:] = rounds.points[0]
            return found
        before = found.bound
    # Only infeasibility carries over from a relaxation, so otherwise let the whole say.
    return found if found == math.inf else solve(problem)


def solve_relaxed(problem: ConicProblem, near: Floats | None = None) -> ConvexSolution:
    """As `solve_convex`, for a bound. The `cone_duals` are not those of the problem's cones."""
    solutions = []

    def solve(lean: ConicProblem) -> ConvexSolution | float:
        solutions.append(solve_convex(lean))
        return solutions[-1] if solutions[-1].status == "solved" else solutions[-1].bound

    with_cones_on_demand(problem, near, solve)
    return solutions[-1]


def solve_plan(
    problem: ConicProblem, near: Floats | None, gap: float, *, known: float = math.inf, precise: bool = True
) -> ConvexSolution:
    """As `solve_convex`, for values that keep every cone.

    They cost at most `gap` of turnover above the bound, unless they cannot beat a `known` cost anyway.
    """
    if not has_long_days(problem):
        return solve_convex(problem, precise=precise)
    rounds = _Rounds(attrs.evolve(problem, accuracy=min(gap / 2, 1e-4)), near)
    while True:
        lean, is_exact, was_in = rounds.relaxation(), rounds.is_exact, rounds.is_in.sum()
        relaxed = solve_convex(lean, precise=precise and is_exact)
        relaxed = attrs.evolve(relaxed, cone_duals=np.zeros(0))  # they are of other cones
        if relaxed.status != "solved":
            return relaxed if relaxed.status == "infeasible" else solve_convex(problem, precise=precise)
        missed = rounds.learn(relaxed.values)
        if is_exact and (missed <= _PLAN_MISS or rounds.is_in.sum() == was_in):
            return attrs.evolve(relaxed, values=rounds.points[0])
        if is_exact or (not was_in and missed > _BOUND_MISS):
            continue
        plan = solve_convex(restricted(problem, rounds.cones, rounds.points[0]), precise=precise)
        if plan.status == "solved":
            values = plan.values[: problem.width]
            if plan.bound - relaxed.bound <= gap * _turnover(problem, values) or relaxed.bound >= known:
                return attrs.evolve(relaxed, values=values)  # the restriction would distort the prices


def _turnover(problem: ConicProblem, values: Floats) -> float:
    return float(np.abs(problem.cost) @ np.abs(values) + problem.squared @ values**2)
