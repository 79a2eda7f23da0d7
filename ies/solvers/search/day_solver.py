"""Solves the days of a node one by one, each with sizes of its own at a price."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping
from functools import partial

import attrs
import numpy as np

from ies.arrays import Floats
from ies.solvers.adapters.protocol import Answer, Leaf, Request, Solver
from ies.solvers.conic import ConicProblem
from ies.solvers.days.size_caps import SizeCaps
from ies.solvers.days.split import DaySplit
from ies.solvers.execution.runner import Runner
from ies.solvers.search.nodes import Visit
from ies.solvers.search.record import Record

_log = logging.getLogger("ies")

_MOST_GAIN = 0.05  # of turnover, in one pass


@attrs.frozen(eq=False)
class DaySolver:
    split: DaySplit
    solver: Solver
    runner: Runner
    record: Record
    caps: SizeCaps

    def price(self, visit: Visit, days: list[int], slack: float) -> tuple[Floats, Floats]:
        """Raises the node to its Lagrangian bound, less `slack`. Returns the days' gains and solutions."""
        # Only plans up to this cost are looked at, so the bound cannot pass it.
        ceiling = min(self.record.cost, visit.bound + _MOST_GAIN * self.record.turnover)
        found = self._price_up_to(ceiling, visit, days, slack)
        if ceiling <= visit.bound < self.record.cutoff:
            return self._price_up_to(self.record.cost, visit, days, slack)
        return found

    def _price_up_to(
        self, ceiling: float, visit: Visit, days: list[int], slack: float
    ) -> tuple[Floats, Floats]:
        guide, node = visit.guide, visit.node
        upper = np.minimum(node.upper, np.maximum(self.caps.at(ceiling), guide.values[self.split.sizes] + 1))
        requests = {day: self._request(visit, day, slack / len(days)) for day in days}
        problem = self.split.boxed(visit.problem, node.lower, upper)
        answers, pattern = self._solve(problem, guide.values, guide.surcharges, requests)
        gains = np.array([answers[day].bound for day in days]) - guide.day_costs[days]
        gains = gains if visit.is_blend else gains.clip(min=0)
        bound, forest = guide.bound + gains.sum(), node.forest
        ceiling = ceiling if (upper < node.upper).any() else math.inf
        for day, gain in zip(days, gains, strict=True):
            if answers[day].leaves and math.isfinite(bound):
                others = bound - gain - guide.day_costs[day]
                on_year = [attrs.evolve(each, bound=each.bound + others) for each in answers[day].leaves]
                forest = forest.grown(day, on_year, ceiling)
        patterns, bound = node.patterns.including(self.split, pattern), max(node.bound, min(bound, ceiling))
        visit.node = attrs.evolve(node, patterns=patterns, bound=bound).with_forest(forest)
        _log.debug("days %.0f, from %d days", visit.bound, len(days))
        return gains, pattern

    def at_own_sizes(self, visit: Visit, days: list[int]) -> Floats:
        """The days' best patterns at the guide's sizes. A day that needs more pays for it alone."""
        split, guide = self.split, visit.guide
        sizes = guide.values[split.sizes]
        upper = np.where(split.problem.integer[split.sizes], sizes, split.problem.upper[split.sizes])
        surcharges = guide.surcharges.copy()
        surcharges[split.copies] = np.abs(split.problem.cost[split.sizes]) * split.copy_units
        gap, forest = 0.5 * self.record.tolerance / len(days), visit.node.forest.pruned(self.record.cost)[0]
        requests = {day: Request(absolute_gap=gap, leaves=forest.to_solve(day)) for day in days}
        return self._solve(split.boxed(visit.problem, sizes, upper), guide.values, surcharges, requests)[1]

    def _request(self, visit: Visit, day: int, gap: float) -> Request:
        cost, leaves = visit.guide.day_costs[day], visit.node.forest.to_solve(day)
        if visit.is_blend:
            return Request(absolute_gap=gap, known_cost=cost, leaves=leaves)
        if len(leaves) <= 1:  # the hull has already solved this root
            columns = self.split.switches_of(day)
            lower, upper = visit.problem.lower[columns], visit.problem.upper[columns]
            values = visit.guide.values[self.split.columns_of(day)]
            leaves = (Leaf(lower=lower, upper=upper, bound=cost, values=values, is_relaxed=True),)
        return Request(absolute_gap=gap, leaves=leaves)

    def _solve(
        self, problem: ConicProblem, values: Floats, surcharges: Floats, requests: Mapping[int, Request]
    ) -> tuple[dict[int, Answer], Floats]:
        """Each day's answer, and `values` with the days' solutions."""
        split, pattern = self.split, values.copy()
        # The hardest first, so that workers finish together.
        effort = split.by_day(split.open_switches(values))
        days = sorted(requests, key=lambda day: (-len(requests[day].leaves), -effort[day]))
        tasks = [
            partial(
                self.solver.solve,
                split.day_problem(problem, day, surcharges),
                attrs.evolve(requests[day], time_limit_s=self.runner.time_left_s),
            )
            for day in days
        ]
        answers = dict(zip(days, self.runner.all(tasks), strict=True))
        for day, answer in answers.items():
            if answer.values is not None:
                pattern[split.columns_of(day)] = answer.values
        return answers, pattern
