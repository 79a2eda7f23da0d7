"""Solves the days of a node one by one, each with sizes of its own at a price."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Mapping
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
from ies.solvers.search.record import SearchState

_log = logging.getLogger("ies")

_MOST_GAIN = 0.05  # of turnover, in one pass
NODE_LIMITS = (10, 30, 90, 270, None)


@attrs.frozen(eq=False)
class DaySolver:
    split: DaySplit
    solver: Solver
    runner: Runner
    record: SearchState
    caps: SizeCaps

    def price(self, visit: Visit, days: list[int], slack: float) -> Iterator[tuple[Floats, Floats]]:
        """Raises the node to its Lagrangian bound, less `slack`, in passes of ever more nodes a day.

        After each it yields the days' gains and solutions, and goes on only if more could close the node.
        """
        # Only plans up to this cost are looked at, so the bound cannot pass it.
        ceiling = min(self.record.cost, visit.bound + _MOST_GAIN * self.record.turnover)
        yield from self._price_up_to(ceiling, visit, days, slack)
        if ceiling <= visit.bound < self.record.cutoff:
            yield from self._price_up_to(self.record.cost, visit, days, slack)

    def _price_up_to(
        self, ceiling: float, visit: Visit, days: list[int], slack: float
    ) -> Iterator[tuple[Floats, Floats]]:
        guide, node = visit.guide, visit.node
        upper = np.minimum(node.upper, np.maximum(self.caps.at(ceiling), guide.values[self.split.sizes] + 1))
        ceiling = ceiling if (upper < node.upper).any() else math.inf
        problem, pattern = self.split.boxed(visit.problem, node.lower, upper), guide.values.copy()
        leaves = {day: self._leaves(visit, day) for day in days}
        costs = guide.day_costs.copy() if visit.is_blend else np.full(self.split.day_count, math.inf)
        answers: dict[int, Answer] = {}
        open_days, gap = days, slack / len(days)
        for node_limit in NODE_LIMITS:
            limited = {
                day: Request(
                    absolute_gap=gap, known_cost=costs[day], leaves=leaves[day], node_limit=node_limit
                )
                for day in open_days
            }
            answers |= self._solve(problem, pattern, guide.surcharges, limited)
            for day in open_days:
                leaves[day] = answers[day].leaves or leaves[day]
                if (values := answers[day].values) is not None:
                    pattern[self.split.columns_of(day)] = values
            solved = [day for day in open_days if answers[day].values is not None]
            costs[solved] = self.split.day_costs(pattern, guide.surcharges)[solved]
            yield self._take_in(visit, days, answers, pattern, ceiling), pattern.copy()
            open_days, gap = _next_pass(answers, costs, gap, self.record.cutoff - visit.bound)
            if not open_days:
                return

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

    def _leaves(self, visit: Visit, day: int) -> tuple[Leaf, ...]:
        leaves = visit.node.forest.to_solve(day)
        if visit.is_blend or len(leaves) > 1:
            return leaves
        # The hull has already solved this root.
        return (
            attrs.evolve(visit.root_of(self.split, day), bound=visit.guide.day_costs[day], is_relaxed=True),
        )

    def _solve(
        self, problem: ConicProblem, values: Floats, surcharges: Floats, requests: Mapping[int, Request]
    ) -> dict[int, Answer]:
        # The hardest first, so that workers finish together.
        effort = self.split.by_day(self.split.open_switches(values))
        days = sorted(requests, key=lambda day: (-len(requests[day].leaves), -effort[day]))
        tasks = [
            partial(
                self.solver.solve,
                self.split.day_problem(problem, day, surcharges),
                attrs.evolve(requests[day], time_limit_s=self.runner.time_left_s),
            )
            for day in days
        ]
        return dict(zip(days, self.runner.all(tasks), strict=True))


def _next_pass(
    answers: Mapping[int, Answer], costs: Floats, gap: float, missing: float
) -> tuple[list[int], float]:
    """The days that are worth more work, and their gap, where the node's bound is `missing` so much."""
    if missing <= 0:
        return [], gap
    gaps = {day: costs[day] - each.bound for day, each in answers.items()}
    stopped = [day for day, each in answers.items() if each.status == "stopped" and each.leaves]
    spare = sum(gaps.values()) - missing
    if missing / 4 < spare < 2 * gap * len(gaps):  # what the days were let off would close it
        gap = spare / 2 / len(gaps)
        return [day for day in gaps if gaps[day] > gap], gap
    return stopped if sum(gaps[day] for day in stopped) >= missing / 2 else [], gap
