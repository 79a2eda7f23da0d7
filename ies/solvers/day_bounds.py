"""Tightens a node by solving its days one by one, each with its own sizes at a price."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from functools import partial

import attrs
import numpy as np

from ies.arrays import Floats
from ies.solvers.adapters.protocol import Request, Solver
from ies.solvers.branching import Visit
from ies.solvers.conic import ConicProblem
from ies.solvers.day_split import DaySplit
from ies.solvers.plan_finder import PlanFinder
from ies.solvers.record import Record
from ies.solvers.relaxation import Priced, mix_patterns
from ies.solvers.runner import Runner

_log = logging.getLogger("ies")

_MOST_PASSES = 8
_MANY_DAYS = 5
_SIZE_LEEWAY = 1e-6


@attrs.define(eq=False)
class DayBounds:
    """`blends` turns true once the step hull's prices have proved poor for this problem."""

    split: DaySplit
    solver: Solver
    runner: Runner
    record: Record
    finder: PlanFinder
    on_new_bound: Callable[[], None]
    blends: bool = False

    def tighten(self, visit: Visit) -> None:
        if not self._is_worth_days(visit) or (self.blends and self._blend(visit)):
            return
        split, hull = self.split, visit.guide
        # A day whose relaxed solution is whole is already solved.
        days = np.flatnonzero(split.by_day(split.open_switches(hull.values))).tolist()
        if not days:
            return
        gains, pattern = self._price(visit, hull, days, 0.5 * self.record.tolerance, reachable=False)
        moved = np.abs(pattern[split.copies] - pattern[split.sizes] / split.copy_units)
        visit.disagreement = hull.disagreement + (moved * np.abs(hull.surcharges[split.copies])).sum(axis=0)
        cap_binds = (np.abs(hull.row_duals[split.coupling_rows]) > 0.01 * self.record.tolerance).any()
        most_days_differ = np.sum(gains > self.record.tolerance / split.day_count) > split.day_count / 2
        self.blends |= bool(cap_binds or most_days_differ)
        if visit.bound < self.record.cutoff:
            # Among many days one always wants a large size, and its pattern would force that on all.
            many = len(days) >= _MANY_DAYS and not self.blends
            self.finder.resize([pattern, *([self._at_own_sizes(visit, days)] if many else [])])
        if self.blends:
            self._blend(visit)

    def _is_worth_days(self, visit: Visit) -> bool:
        return visit.bound < self.record.cutoff and not visit.on_coarse_size(self.split, self.record)

    def _at_own_sizes(self, visit: Visit, days: list[int]) -> Floats:
        """The days' best patterns at the sizes of the node's relaxation."""
        sizes = visit.guide.values[self.split.sizes]
        leeway = _SIZE_LEEWAY * (1 + np.abs(sizes))  # a size often sits just where a pattern becomes feasible
        narrow = self.split.boxed(visit.problem, sizes - leeway, sizes + leeway)
        return self._solve(narrow, visit.guide, days, 0.5 * self.record.tolerance, reachable=False)[1]

    def _blend(self, visit: Visit) -> bool:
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
            if blend.bound < record.cost and self._is_worth_days(visit):
                self.finder.resize([np.where(split.switches, patterns.layers(split)[0], blend.values)])
            # No prices can lift the bound above the blend, so days are solved only if that is worth much.
            room = blend.bound - record.cutoff
            if not self._is_worth_days(visit) or blend.bound - visit.bound < -2 * room:
                break
            slack = max(0.5 * min(room, blend.bound - visit.bound), 0.25 * record.tolerance)
            self._price(visit, blend, list(range(split.day_count)), slack, reachable=True)
            if visit.node.patterns is patterns:
                break
        return True

    def _price(
        self, visit: Visit, priced: Priced, days: list[int], slack: float, *, reachable: bool
    ) -> tuple[Floats, Floats]:
        """Raises the visit's bound and adds to its patterns. Returns each day's gain, and the patterns."""
        least, pattern = self._solve(visit.problem, priced, days, slack, reachable=reachable)
        gains = least - priced.day_costs[days]
        visit.raise_bound(priced.bound + (gains if reachable else gains.clip(min=0)).sum())
        visit.node = attrs.evolve(visit.node, patterns=visit.node.patterns.including(self.split, pattern))
        _log.debug("days %.0f, from %d days", visit.bound, len(days))
        self.on_new_bound()
        return gains, pattern

    def _solve(
        self, problem: ConicProblem, priced: Priced, days: list[int], slack: float, *, reachable: bool
    ) -> tuple[Floats, Floats]:
        """A bound for each day, together within `slack`; and `priced.values` with the days' solutions.

        `reachable` says that a day can reach its cost in `priced`; otherwise that cost is a lower bound.
        """
        tasks = []
        for day in days:
            request = Request(
                absolute_gap=slack / len(days),
                known_cost=priced.day_costs[day] if reachable else math.inf,
                time_limit_s=self.runner.time_left_s,
            )
            tasks.append(
                partial(self.solver.solve, self.split.day_problem(problem, day, priced.surcharges), request)
            )
        answers, pattern = self.runner.all(tasks), priced.values.copy()
        for day, answer in zip(days, answers, strict=True):
            if answer.values is not None:
                pattern[self.split.columns_of(day)] = answer.values
        return np.array([answer.bound for answer in answers]), pattern
