"""Branch and bound on the step hull, with Clarabel at each node."""

from __future__ import annotations

import heapq
import itertools
import math
import time
from typing import TYPE_CHECKING, Literal

import attrs
import numpy as np

from ies.solvers.adapters.protocol import INFEASIBLE, Answer, Leaf, Request
from ies.solvers.conic import ConicProblem, fractions_of
from ies.solvers.relaxations.convex import solve_convex, solve_lean
from ies.solvers.relaxations.perspective import step_hull
from ies.solvers.relaxations.rounding import LEVELS, in_turn, rounded
from ies.solvers.relaxations.slack_cones import with_least_heads, without_slack_cones

if TYPE_CHECKING:
    from ies.arrays import Floats

_ROUND_EVERY = 10
_FIRST_DIVE = 12
_DIVE_SHARE = 0.3
_NEARLY_WHOLE = 0.05
_FEASIBLE = 1e-4


@attrs.frozen(kw_only=True)
class Clarabel:
    """Quick where the hull is nearly exact, as it is for most single days. It makes no cuts."""

    max_nodes: int | None = None

    @property
    def name(self) -> str:
        return "clarabel"

    def solve(self, problem: ConicProblem, request: Request) -> Answer:
        deadline = time.monotonic() + request.time_limit_s
        tree = _Tree(problem, request)
        most = min(self.max_nodes or math.inf, request.node_limit or math.inf)
        while not tree.is_finished:
            if tree.solved >= most or time.monotonic() > deadline:
                return attrs.evolve(tree.answer("stopped"), leaves=tree.leaves)
            request.report(tree.answer("stopped"))
            tree.step()
        if tree.is_unbounded:
            return Answer(status="unbounded")
        if tree.bound == math.inf:
            return INFEASIBLE
        return attrs.evolve(tree.answer("finished"), leaves=tree.leaves)


class _Tree:
    """Best bound first. A leaf is solved when it is first taken up, and divided when it comes up again."""

    def __init__(self, problem: ConicProblem, request: Request) -> None:
        self.problem, self.gap, self.cost = problem, request.absolute_gap, request.known_cost
        self.best: Floats | None = None
        self.solved = 0
        self.is_unbounded = False
        self._open: list[tuple[float, int, Leaf]] = []
        self._finished: list[Leaf] = []
        self._finished_bound = math.inf
        self._order = itertools.count()
        self._next_rounding, self._next_dive = _ROUND_EVERY - 2, _FIRST_DIVE + len(request.leaves)
        self._tried: set[bytes] = set()
        root = Leaf(lower=problem.lower[problem.integer], upper=problem.upper[problem.integer])
        for leaf in request.leaves or [root]:
            self._add(leaf)

    @property
    def leaves(self) -> tuple[Leaf, ...]:
        return (*self._finished, *(leaf for _, _, leaf in self._open))

    @property
    def bound(self) -> float:
        return min([self.cost, self._finished_bound, *(each[0] for each in self._open[:1])])

    @property
    def is_finished(self) -> bool:
        return self.is_unbounded or not self._open or self._open[0][0] >= self.cost - self.gap

    def answer(self, status: Literal["finished", "stopped"]) -> Answer:
        return Answer(status=status, bound=self.bound, values=self.best)

    def step(self) -> None:
        leaf = heapq.heappop(self._open)[2]
        if leaf.values is None or not leaf.is_relaxed:
            self._relax(leaf)
            return
        relaxed = leaf.values[self.problem.integer]
        fractions = fractions_of(relaxed)
        is_due = fractions.max(initial=0.0) < _NEARLY_WHOLE or self.solved >= self._next_rounding
        if self.solved >= self._next_dive or (
            not self.solved and np.count_nonzero(fractions) > 2 * _FIRST_DIVE
        ):
            self._dive(leaf)
            self._add(leaf)
        elif (is_due or self._rounds_freely(leaf.values)) and self._round(leaf.values):
            self._next_rounding = self.solved + _ROUND_EVERY
            self._add(leaf)
        elif fractions.any():
            self._divide(leaf, _middle_of_longest_run(fractions), relaxed)
        else:
            self._finished.append(leaf)
            self._finished_bound = min(self._finished_bound, leaf.bound)

    def _add(self, leaf: Leaf) -> None:
        heapq.heappush(self._open, (leaf.bound, next(self._order), leaf))

    def _relax(self, leaf: Leaf) -> None:
        problem = self.problem.with_bounds(self.problem.integer, leaf.lower, leaf.upper)
        near = leaf.values if problem.has_long_cones else None
        self.solved += 1
        bound, values = _relaxed(problem, near)
        if bound == math.inf:
            # It is kept, since it may be feasible for a caller who has narrowed the sizes only for now.
            self._finished.append(attrs.evolve(leaf, bound=math.inf, values=None, is_relaxed=False))
            return
        if values is None and near is not None:
            self._add(attrs.evolve(leaf, values=None))
            return
        if values is None:  # nothing was learnt, so any open integer will do to branch on
            self.is_unbounded = solve_convex(problem).status == "unbounded"
            halfway = np.minimum(problem.lower.clip(min=-1e9) + 0.5, problem.upper)
            self._add(attrs.evolve(leaf, values=halfway, is_relaxed=True))
            return
        leaf = attrs.evolve(leaf, bound=max(leaf.bound, bound), values=values, is_relaxed=True)
        if not problem.fractions(values).any():
            if problem.violation(solution := with_least_heads(problem, values)) < _FEASIBLE:
                self._offer(solution)
            elif near is not None:  # a cone that was left out binds after all
                leaf = attrs.evolve(leaf, values=None, is_relaxed=False)
        self._add(leaf)

    def _rounds_freely(self, values: Floats) -> bool:
        """As a store's switch does, which the relaxation leaves half on though the store only charges."""
        return (
            self.problem.violation(with_least_heads(self.problem, rounded(self.problem, values))) < _FEASIBLE
        )

    def _round(self, values: Floats) -> bool:
        """False if these whole numbers were tried before."""
        values = rounded(self.problem, values)
        if (key := self.problem.pattern_key(values)) in self._tried:
            return False
        self._tried.add(key)
        plan = solve_lean(self.problem.with_integers_fixed(values), values, as_plan=True)
        if plan.status == "solved":
            self._offer(plan.values)
        return True

    def _dive(self, leaf: Leaf) -> None:
        """Fixes what is whole, switches on what is nearest to it, and relaxes again until all is whole."""
        problem, values = self.problem.with_bounds(self.problem.integer, leaf.lower, leaf.upper), leaf.values
        assert values is not None
        while (fractional := np.flatnonzero(problem.fractions(values))).size:
            shares = in_turn(problem, values) - np.floor(values)
            nearest = fractional[np.argsort(-shares[fractional], kind="stable")]
            nearest = nearest[: math.ceil(_DIVE_SHARE * len(nearest))]
            whole = rounded(problem, values, LEVELS[1])
            is_on = problem.integer & (problem.fractions(values) == 0) & (values > 0.5)
            chosen = np.union1d(nearest, np.flatnonzero(is_on))
            problem = problem.with_bounds(chosen, whole[chosen], whole[chosen])
            self.solved += 1
            bound, found = _relaxed(problem, values)
            if found is None or bound >= self.cost:
                break
            values = found
        if not problem.fractions(values).any() or self.best is None:
            self._round(values)
        self._next_dive = self.solved + 2 * _FIRST_DIVE

    def _offer(self, values: Floats) -> None:
        if (cost := self.problem.objective(values)) < self.cost:
            self.best, self.cost = values, cost

    def _divide(self, leaf: Leaf, position: int, relaxed: Floats) -> None:
        lower, upper = leaf.lower.copy(), leaf.upper.copy()
        upper[position] = np.floor(relaxed[position])
        lower[position] = upper[position] + 1
        self._add(attrs.evolve(leaf, upper=upper, is_relaxed=False))
        self._add(attrs.evolve(leaf, lower=lower, is_relaxed=False))


def _relaxed(problem: ConicProblem, near: Floats | None) -> tuple[float, Floats | None]:
    """The step hull's bound and optimum, without the cones that are slack at `near`."""
    hull = step_hull(
        without_slack_cones(problem, near) if near is not None and problem.has_long_cones else problem
    )
    if hull is None:
        return math.inf, None
    solution = solve_convex(hull.problem)
    return solution.bound, hull.in_original(solution.values) if solution.status == "solved" else None


def _middle_of_longest_run(fractions: Floats) -> int:
    """A plant that is half on for hours is best cut in the middle; a cut at either end only shifts it."""
    runs = np.split(np.arange(len(fractions)), np.flatnonzero(np.diff(fractions > 0)) + 1)
    run = max(runs, key=lambda each: float(fractions[each].sum()))
    return int(run[np.searchsorted(np.cumsum(fractions[run]), fractions[run].sum() / 2)])
