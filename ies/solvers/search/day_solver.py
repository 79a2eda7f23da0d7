"""Solves the days of a node one by one, each with sizes of its own at a price."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Mapping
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
_NODE_LIMITS = (10, 30, 90, 270, None)


@attrs.frozen(eq=False)
class DaySolver:
    split: DaySplit
    solver: Solver
    runner: Runner
    record: Record
    caps: SizeCaps
    on_pause: Callable[[Floats], None]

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
        """In passes of ever more nodes a day, with a look for a plan after each."""
        guide, node = visit.guide, visit.node
        upper = np.minimum(node.upper, np.maximum(self.caps.at(ceiling), guide.values[self.split.sizes] + 1))
        ceiling = ceiling if (upper < node.upper).any() else math.inf
        requests = {day: self._request(visit, day, slack / len(days)) for day in days}
        problem, pattern = self.split.boxed(visit.problem, node.lower, upper), guide.values
        best = self.record.scaled_values
        if best is not None and not visit.is_blend and node.holds(best[self.split.sizes]):
            pattern = self._knowing(self.split.with_copies(best), visit, requests)
        answers: dict[int, Answer] = {}
        for node_limit in _NODE_LIMITS:
            limited = {day: attrs.evolve(each, node_limit=node_limit) for day, each in requests.items()}
            found, pattern = self._solve(problem, pattern, guide.surcharges, limited)
            answers |= found
            gains = self._take_in(visit, days, answers, pattern, ceiling)
            costs = self._day_costs(problem, pattern, guide.surcharges)
            requests = {
                day: attrs.evolve(
                    requests[day],
                    leaves=each.leaves,
                    known_cost=requests[day].known_cost if each.values is None else costs[day],
                )
                for day, each in found.items()
                if each.status == "stopped" and each.leaves
            }
            if not requests or visit.bound >= self.record.cutoff:
                break
            self.on_pause(pattern)
            missing = self.record.cutoff - visit.bound
            to_gain = sum(each.known_cost - answers[day].bound for day, each in requests.items())
            if missing <= 0 or to_gain < missing / 2:
                break
        return gains, pattern

    def _knowing(self, best: Floats, visit: Visit, requests: dict[int, Request]) -> Floats:
        """Gives each day the best plan's cost to beat. Returns the guide with those days from that plan."""
        split, pattern = self.split, visit.guide.values.copy()
        costs = self._day_costs(visit.problem, best, visit.guide.surcharges)
        for day, request in requests.items():
            if visit.node.forest.allows(day, best[split.switches_of(day)]):
                requests[day] = attrs.evolve(request, known_cost=float(costs[day]))
                pattern[split.columns_of(day)] = best[split.columns_of(day)]
        return pattern

    def _day_costs(self, problem: ConicProblem, values: Floats, surcharges: Floats) -> Floats:
        return self.split.by_day((problem.cost + surcharges) * values + problem.squared * values**2)

    def _take_in(
        self, visit: Visit, days: list[int], answers: Mapping[int, Answer], pattern: Floats, ceiling: float
    ) -> Floats:
        guide, node = visit.guide, visit.node
        gains = np.array([answers[day].bound for day in days]) - guide.day_costs[days]
        gains = gains if visit.is_blend else gains.clip(min=0)
        bound, forest = guide.bound + gains.sum(), node.forest
        for day, gain in zip(days, gains, strict=True):
            if answers[day].leaves and math.isfinite(bound):
                others = bound - gain - guide.day_costs[day]
                on_year = [attrs.evolve(each, bound=each.bound + others) for each in answers[day].leaves]
                forest = forest.grown(day, on_year, ceiling)
        patterns, bound = node.patterns.including(self.split, pattern), max(node.bound, min(bound, ceiling))
        visit.node = attrs.evolve(node, patterns=patterns, bound=bound).with_forest(forest)
        _log.debug("days %.0f, from %d days", visit.bound, len(days))
        return np.asarray(gains)

    def at_own_sizes(self, visit: Visit, days: list[int]) -> Floats:
        """The days' best patterns at the guide's sizes. A day that needs more pays for it alone."""
        split, guide = self.split, visit.guide
        sizes = guide.values[split.sizes]
        upper = np.where(split.problem.integer[split.sizes], sizes, split.problem.upper[split.sizes])
        surcharges = guide.surcharges.copy()
        surcharges[split.copies] = np.abs(split.problem.cost[split.sizes]) * split.copy_units
        gap, forest = 0.5 * self.record.tolerance / len(days), visit.node.forest.pruned(self.record.cost)[0]
        requests = {
            day: Request(absolute_gap=gap, leaves=forest.to_solve(day), node_limit=_NODE_LIMITS[1])
            for day in days
        }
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
