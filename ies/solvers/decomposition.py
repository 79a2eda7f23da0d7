"""Branch and bound over the sizes. docs/solvers.md explains the three bounds that it uses, cheapest first."""

from __future__ import annotations

import heapq
import itertools
import logging
import math
from collections.abc import Sequence
from functools import partial

import attrs
import numpy as np

from ies.arrays import Floats
from ies.solvers.adapters.protocol import Request, Solver
from ies.solvers.branching import History, Node, Origin
from ies.solvers.conic import ConicProblem
from ies.solvers.day_split import DaySplit
from ies.solvers.record import Record
from ies.solvers.relaxation import Priced, mix_patterns, relax, resize
from ies.solvers.runner import Runner

_log = logging.getLogger("ies")

# Fixed, not the number of workers, so that the plan does not depend on the machine.
_NODES_PER_ROUND = 2
_MOST_PASSES = 8
_NEGLIGIBLE_PRICE = 1e-6


@attrs.define(eq=False)
class _Visit:
    """A node under work. `guide` is the convex solution that it will be divided by."""

    node: Node
    problem: ConicProblem
    guide: Priced
    disagreement: Floats

    @property
    def bound(self) -> float:
        return self.node.bound

    def raise_bound(self, bound: float) -> None:
        self.node = attrs.evolve(self.node, bound=max(self.bound, bound))


class Decomposition:
    def __init__(self, split: DaySplit, solver: Solver, runner: Runner, record: Record) -> None:
        self.split, self.solver, self.runner, self.record = split, solver, runner, record
        self._open: list[tuple[float, int, Node]] = []
        self._visits: list[_Visit] = []
        self._order = itertools.count()
        self._closed_bound = math.inf
        self._tried: set[bytes] = set()
        self._blends = False
        self._history = History()

    def search(self, relaxed: Floats, start: Floats | None) -> None:
        """Runs until the record is proven or nothing is left; `relaxed` solves the plain relaxation."""
        split, problem = self.split, self.split.problem
        self._first_plan(relaxed, start)
        root = Node(
            lower=problem.lower[split.sizes], upper=problem.upper[split.sizes], bound=self.record.bound
        )
        self._add(root.on_fractional_size(split, relaxed, self.record.tolerance) or [root])
        while waiting := sum(bound < self.record.cutoff for bound, _, _ in self._open):
            self._round([heapq.heappop(self._open)[2] for _ in range(min(_NODES_PER_ROUND, waiting))])

    def _first_plan(self, relaxed: Floats, start: Floats | None = None) -> None:
        """Cheap guesses, so that a stop at any time has a plan to return."""
        problem = self.split.problem

        def rounded_up_from(fraction: float) -> Floats:
            switched = np.where(self.split.switches, np.ceil(relaxed - fraction), np.ceil(relaxed - 1e-3))
            return np.asarray(np.where(problem.integer, switched, relaxed).clip(problem.lower, problem.upper))

        self._resize([rounded_up_from(1e-3), rounded_up_from(0.5) if start is None else start])
        if self.record.values is None:
            self._resize([rounded_up_from(-1.0), rounded_up_from(1 - 1e-3)])

    def _add(self, nodes: Sequence[Node]) -> None:
        for node in nodes:
            heapq.heappush(self._open, (node.bound, next(self._order), node))

    def _publish_bound(self) -> None:
        waiting = self._open[0][0] if self._open else math.inf
        self.record.raise_bound(min(self._closed_bound, waiting, *(visit.bound for visit in self._visits)))

    def _round(self, nodes: list[Node]) -> None:
        self._visits = sorted(self._relax(nodes), key=lambda visit: visit.bound)
        self._publish_bound()
        whole = [each for each in self._visits if not self._fractions(each.guide.values).any()]
        self._resize(
            [
                each.guide.values
                for each in whole
                if each.bound < self.record.cost - 1e-3 * self.record.tolerance
            ]
        )
        for visit in self._visits:  # the best first: its plan often closes the others
            if self.record.values is None:
                self._first_plan(visit.guide.values)
            self._tighten(visit)
        for visit in self._visits:
            self._history.learn(visit.node.origin, max(visit.bound, visit.guide.bound))
            visit.node = attrs.evolve(visit.node, origin=None)
            children = self._branch(visit) if visit.bound < self.record.cutoff else []
            self._add(children)
            if not children:
                self._closed_bound = min(self._closed_bound, visit.bound)
        self._visits = []
        self._publish_bound()

    def _relax(self, nodes: list[Node]) -> list[_Visit]:
        problems = [node.problem(self.split) for node in nodes]
        answers = self.runner.all([partial(relax, self.split, problem) for problem in problems])
        visits = []
        for node, problem, relaxed in zip(nodes, problems, answers, strict=True):
            if isinstance(relaxed, Priced):
                visits.append(_Visit(node, problem, relaxed, relaxed.disagreement))
                visits[-1].raise_bound(relaxed.bound)
                _log.debug("hull %.0f, sizes from %s to %s", relaxed.bound, node.lower, node.upper)
            else:
                self._closed_bound = min(self._closed_bound, max(node.bound, relaxed))
                self._history.learn(node.origin, relaxed)
        return visits

    def _resize(self, patterns: Sequence[Floats]) -> None:
        """Offers the best plan for each new setting of the whole numbers."""
        problem, new = self.split.problem, []
        for pattern in patterns:
            key = (pattern[problem.integer].round() + 0.0).tobytes()
            if key not in self._tried:
                self._tried.add(key)
                new.append(pattern)
        for plan in self.runner.all([partial(resize, self.split, problem, pattern) for pattern in new]):
            if isinstance(plan, Priced):
                self.record.offer(plan.values, plan.row_duals)
                _log.debug("plan %.0f, best %.0f", plan.bound, self.record.cost)

    def _needs_days(self, visit: _Visit) -> bool:
        return visit.bound < self.record.cutoff and not self._on_coarse_size(visit)

    def _on_coarse_size(self, visit: _Visit) -> list[Node]:
        missing = min(self.record.cost - visit.bound, 10 * self.record.tolerance)
        return visit.node.on_fractional_size(self.split, visit.guide.values, 0.5 * missing)

    def _fractions(self, values: Floats) -> Floats:
        return self.split.problem.fractions(values) * self.split.switches

    def _tighten(self, visit: _Visit) -> None:
        if not self._needs_days(visit) or (self._blends and self._blend(visit)):
            return
        hull, tolerance = visit.guide, self.record.tolerance
        # A day whose relaxed solution is whole is already solved.
        days = np.flatnonzero(self.split.by_day(self._fractions(hull.values))).tolist()
        if not days:
            return
        gains = self._solve_days(visit, hull, days, 0.5 * tolerance, known=False)
        # Where most days differ from their hull, its prices are poor, and those of known patterns are better.
        differing = np.sum(gains > tolerance / self.split.day_count)
        self._blends |= bool(differing > self.split.day_count / 2) or self._cap_binds(visit)
        if self._blends:
            self._blend(visit)

    def _blend(self, visit: _Visit) -> bool:
        """Column generation on the days' patterns. False if those that are known do not fit the node."""
        split, record = self.split, self.record
        for attempt in range(_MOST_PASSES):
            patterns = visit.node.patterns
            if visit.bound >= record.cutoff or len(patterns.by_day) < split.day_count:
                return bool(attempt)
            blend = self.runner.one(partial(mix_patterns, split, visit.problem, patterns.layers(split)))
            if not isinstance(blend, Priced):
                return bool(attempt)
            _log.debug("blend %.0f, sizes %s", blend.bound, blend.values[split.sizes].round(3))
            patterns = patterns.by_share(blend.shares)
            visit.node = attrs.evolve(visit.node, patterns=patterns)
            if visit.problem.fractions(blend.values).any():
                visit.guide, visit.disagreement = blend, blend.disagreement
            if blend.bound < record.cost and not self._on_coarse_size(visit):
                self._resize([np.where(split.switches, patterns.layers(split)[0], blend.values)])
            # No prices can lift the bound above the blend, so days are solved only if that is worth much.
            room = blend.bound - record.cutoff
            if not self._needs_days(visit) or blend.bound - visit.bound < -2 * room:
                break
            slack = max(0.5 * min(room, blend.bound - visit.bound), 0.25 * record.tolerance)
            self._solve_days(visit, blend, list(range(split.day_count)), slack, known=True)
            if visit.node.patterns is patterns:
                break
        return True

    def _solve_days(
        self, visit: _Visit, priced: Priced, days: list[int], slack: float, *, known: bool
    ) -> Floats:
        """Each day picks its own sizes at given prices. Returns how much more each costs than in `priced`.

        `known` says that the day costs of `priced` can be reached; otherwise they are lower bounds.
        """
        split = self.split
        # A price of rounding error below zero would make a size without a maximum grow for ever.
        surcharges = np.where(np.abs(priced.surcharges) < _NEGLIGIBLE_PRICE, 0.0, priced.surcharges)
        tasks = []
        for day in days:
            request = Request(
                absolute_gap=slack / len(days),
                known_cost=priced.day_costs[day] if known else math.inf,
                time_limit_s=self.runner.time_left_s,
            )
            tasks.append(
                partial(self.solver.solve, split.day_problem(visit.problem, day, surcharges), request)
            )
        answers = self.runner.all(tasks)
        gains: Floats = np.array([answer.bound for answer in answers]) - priced.day_costs[days]
        visit.raise_bound(priced.bound + (gains if known else gains.clip(min=0)).sum())
        _log.debug("days %.0f, by day %s", visit.bound, gains.round())
        self._publish_bound()
        pattern = priced.values.copy()
        for day, answer in zip(days, answers, strict=True):
            if answer.values is not None:
                pattern[split.columns_of(day)] = answer.values
        visit.node = attrs.evolve(visit.node, patterns=visit.node.patterns.including(split, pattern))
        if not known:
            moved = np.abs(pattern[split.copies] - pattern[split.sizes])
            visit.disagreement = priced.disagreement + (moved * np.abs(surcharges[split.copies])).sum(axis=0)
            if visit.bound < self.record.cutoff:
                self._resize([pattern])
        return gains

    def _branch(self, visit: _Visit) -> list[Node]:
        node, guide = visit.node, visit.guide
        if children := self._on_coarse_size(visit):
            return children
        missing = max(self.record.cutoff - guide.bound, 0.1 * self.record.tolerance)
        fractions = self._fractions(guide.values)
        scores = visit.disagreement * (node.lower < node.upper)
        sizes_matter = scores.sum() > 0.1 * min(missing, 10 * self.record.tolerance)
        if sizes_matter and not (self._blends and fractions.any() and self._history.prefers_switches):
            size = int(np.argmax(scores))
            node = attrs.evolve(node, origin=Origin("size", guide.bound, missing))
            return node.on_size(self.split, size, guide.values[self.split.sizes[size]])
        if not fractions.any():
            return node.on_fractional_size(self.split, guide.values)
        # This always ends, since there are only so many switches.
        column = int(np.argmax(fractions))
        node = attrs.evolve(node, origin=Origin("switch", guide.bound, missing))
        return node.on_switch(self.split, column, guide.values[column])

    def _cap_binds(self, visit: _Visit) -> bool:
        return bool((np.abs(visit.guide.row_duals[self.split.coupling_rows]) > _NEGLIGIBLE_PRICE).any())
