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
from ies.solvers.relaxations.convex import solve_convex
from ies.solvers.relaxations.diving import dive
from ies.solvers.relaxations.level_cones import solve_plan
from ies.solvers.relaxations.rounding import rounded
from ies.solvers.relaxations.slack_cones import with_least_heads
from ies.solvers.relaxations.tree_nodes import NodeRelaxer, Relaxed

if TYPE_CHECKING:
    from ies.arrays import Floats

_ROUND_EVERY = 10
_FIRST_DIVE = 12
_DIVE_EVERY = 24
_MANY_OPEN = 12
_TRACE = 1e-3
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
        most = min(self.max_nodes or math.inf, request.node_limit or math.inf)
        return Tree(problem, request).grow(most)


class Tree:
    """Best bound first. A leaf is solved when it is first taken up, and divided when it comes up again."""

    def __init__(self, problem: ConicProblem, request: Request) -> None:
        self.problem, self.gap, self.cost = problem, request.absolute_gap, request.known_cost
        self._deadline, self._report = time.monotonic() + request.time_limit_s, request.report
        self.best: Floats | None = None
        self.solved = 0
        self.is_unbounded = False
        self._open: list[tuple[float, int, Leaf]] = []
        self._finished: list[Leaf] = []
        self._finished_bound = math.inf
        self._order = itertools.count()
        self._next_rounding, self._next_dive = _ROUND_EVERY - 2, _FIRST_DIVE + len(request.leaves)
        self._has_dived = len(request.leaves) > 1
        self._tried: set[bytes] = set()
        root = Leaf(lower=problem.lower[problem.integer], upper=problem.upper[problem.integer])
        for leaf in request.leaves or [root]:
            self._add(leaf)
        self._relaxer, first = NodeRelaxer(self.gap), self._open[0][2]
        if first.is_relaxed and first.values is not None and not self.is_finished:
            self._relaxer.compare(self._within(first), Relaxed(first.bound, first.values))

    @property
    def leaves(self) -> tuple[Leaf, ...]:
        return (*self._finished, *(leaf for _, _, leaf in self._open))

    @property
    def bound(self) -> float:
        return min([self.cost, self._finished_bound, *(each[0] for each in self._open[:1])])

    @property
    def is_finished(self) -> bool:
        return self.is_unbounded or not self._open or self._open[0][0] >= self.cost - self.gap

    @property
    def needs_hull(self) -> bool:
        return self._relaxer.uses_hull

    @property
    def near(self) -> Floats | None:
        """The relaxed optimum of the most promising leaf, or of its parent."""
        return self._open[0][2].values if self._open else None

    @property
    def is_far_from_whole(self) -> bool:
        """Whether a few nodes could not settle the most promising leaf."""
        leaf = self._open[0][2]
        is_open = leaf.is_relaxed and leaf.values is not None and self.problem.fractions(leaf.values) > _TRACE
        return bool(np.sum(is_open) > _MANY_OPEN)

    def glance(self, most_nodes: float) -> Answer:
        """As `grow`, but only for as long as the end is in sight."""
        while self._may_go_on(most_nodes) and not self.is_far_from_whole:
            self._step()
        return self._answer()

    def grow(self, most_nodes: float) -> Answer:
        """Up to so many nodes in all. A dive is always finished, and comes last if no solution is known."""
        while self._may_go_on(most_nodes):
            self._step()
        return self.dive(self.cost) if self.cost == math.inf else self._answer()

    def dive(self, known_cost: float) -> Answer:
        """Once, from the most promising leaf."""
        self.cost = min(self.cost, known_cost)
        if self._may_go_on(math.inf) and not self._has_dived and self.near is not None:
            self._dive(self._open[0][2])
        return self._answer()

    def _may_go_on(self, most_nodes: float) -> bool:
        return not self.is_finished and self.solved < most_nodes and time.monotonic() <= self._deadline

    def _answer(self) -> Answer:
        if self.is_unbounded:
            return Answer(status="unbounded")
        if self.bound == math.inf:
            return INFEASIBLE
        status: Literal["finished", "stopped"] = "finished" if self.is_finished else "stopped"
        return Answer(status=status, bound=self.bound, values=self.best, leaves=self.leaves)

    def _step(self) -> None:
        self._report(Answer(status="stopped", bound=self.bound, values=self.best))
        is_deep = self.is_far_from_whole and not self._has_dived
        leaf = heapq.heappop(self._open)[2]
        if leaf.values is None or not leaf.is_relaxed:
            self._relax(leaf)
            return
        relaxed = leaf.values[self.problem.integer]
        fractions = fractions_of(relaxed)
        is_due = fractions.max(initial=0.0) < _NEARLY_WHOLE or self.solved >= self._next_rounding
        whole = rounded(self.problem, leaf.values)
        if is_deep or self.solved >= self._next_dive:
            self._dive(leaf)
            self._add(leaf)
        # A store's switch rounds freely: the relaxation leaves it half on though the store only charges.
        elif (is_due or self._is_feasible(whole)) and self._offer_pattern(whole):
            self._next_rounding = self.solved + _ROUND_EVERY
            self._add(leaf)
        elif fractions.any():
            self._divide(leaf, _middle_of_longest_run(fractions), relaxed)
        else:
            self._finished.append(leaf)
            self._finished_bound = min(self._finished_bound, leaf.bound)

    def _add(self, leaf: Leaf) -> None:
        heapq.heappush(self._open, (leaf.bound, next(self._order), leaf))

    def _within(self, leaf: Leaf) -> ConicProblem:
        return self.problem.with_bounds(self.problem.integer, leaf.lower, leaf.upper)

    def _relax(self, leaf: Leaf) -> None:
        problem = self._within(leaf)
        self.solved += 1
        found = self._relaxer.relax(problem, leaf.values)
        if leaf.values is not None and problem.has_long_cones:  # a cone that was left out may bind after all
            if not isinstance(found, Relaxed):
                found = found if found == math.inf else self._relaxer.settle(problem, None)
            elif not (problem.fractions(found.values).any() or self._is_feasible(found.values)):
                found = self._relaxer.settle(problem, found.values)
        if isinstance(found, Relaxed):
            if not problem.fractions(found.values).any() and self._is_feasible(found.values):
                self._offer(with_least_heads(problem, found.values))
            self._add(
                attrs.evolve(leaf, bound=max(leaf.bound, found.bound), values=found.values, is_relaxed=True)
            )
        elif found == math.inf:
            # It is kept, since it may be feasible for a caller who has narrowed the sizes only for now.
            self._finished.append(attrs.evolve(leaf, bound=math.inf, values=None, is_relaxed=False))
        else:  # nothing was learnt, so any open integer will do to branch on
            self.is_unbounded = solve_convex(problem).status == "unbounded"
            halfway = np.minimum(problem.lower.clip(min=-1e9) + 0.5, problem.upper)
            self._add(attrs.evolve(leaf, values=halfway, is_relaxed=True))

    def _is_feasible(self, values: Floats) -> bool:
        return self.problem.violation(with_least_heads(self.problem, values)) < _FEASIBLE

    def _offer_pattern(self, values: Floats) -> bool:
        """False if these whole numbers were tried before."""
        if (key := self.problem.pattern_key(values)) in self._tried:
            return False
        self._tried.add(key)
        plan = solve_plan(
            self.problem.with_integers_fixed(values),
            values,
            self.problem.accuracy / 2,
            known=self.cost,
            precise=False,
        )
        if plan.status == "solved":
            self._offer(plan.values)
        return True

    def _dive(self, leaf: Leaf) -> None:
        def relax(problem: ConicProblem, near: Floats) -> Relaxed | float:
            self.solved += 1
            return self._relaxer.relax(problem, near)

        assert leaf.values is not None
        if (whole := dive(self._within(leaf), leaf.values, relax, self.cost)) is not None:
            self._offer_pattern(whole)
        self._next_dive, self._has_dived = self.solved + _DIVE_EVERY, True

    def _offer(self, values: Floats) -> None:
        if (cost := self.problem.objective(values)) < self.cost:
            self.best, self.cost = values, cost

    def _divide(self, leaf: Leaf, position: int, relaxed: Floats) -> None:
        lower, upper = leaf.lower.copy(), leaf.upper.copy()
        upper[position] = np.floor(relaxed[position])
        lower[position] = upper[position] + 1
        self._add(attrs.evolve(leaf, upper=upper, is_relaxed=False))
        self._add(attrs.evolve(leaf, lower=lower, is_relaxed=False))


def _middle_of_longest_run(fractions: Floats) -> int:
    """A plant that is half on for hours is best cut in the middle; a cut at either end only shifts it."""
    runs = np.split(np.arange(len(fractions)), np.flatnonzero(np.diff(fractions > 0)) + 1)
    run = max(runs, key=lambda each: float(fractions[each].sum()))
    return int(run[np.searchsorted(np.cumsum(fractions[run]), fractions[run].sum() / 2)])
