"""With nothing to size and no link, the optimum is that of each day by itself."""

from __future__ import annotations

import logging
import math
from functools import partial

import attrs
import numpy as np

from ies.arrays import Floats
from ies.solvers.adapters.protocol import Answer, Leaf, Request, Solver
from ies.solvers.days.day_plan import plan_day
from ies.solvers.days.split import DaySplit
from ies.solvers.execution.runner import Runner
from ies.solvers.relaxations.convex import ConvexSolution
from ies.solvers.search.day_solver import NODE_LIMITS
from ies.solvers.search.record import SearchState

_log = logging.getLogger("ies")

_DAYS_AT_ONCE = 32


@attrs.define(eq=False)
class IndependentDays:
    """`relaxed` solves the plain relaxation, whose bound is the record's."""

    split: DaySplit
    solver: Solver
    runner: Runner
    record: SearchState
    relaxed: Floats
    _answers: dict[int, Answer] = attrs.Factory(dict)

    def search(self) -> None:
        """Each pass takes up the days that are still open, with more nodes. A stop keeps what is done."""
        split, record, problem = self.split, self.record, self.split.problem
        floor, least = record.bound, split.day_costs(self.relaxed)
        best, duals = record.scaled_values, np.zeros(len(problem.row_lower))
        values = self.relaxed.copy() if best is None else split.with_copies(best)
        costs = np.full(split.day_count, math.inf) if best is None else split.day_costs(values)
        bounds, is_priced = least.copy(), np.zeros(split.day_count, dtype=bool)
        # Among many days, a dive for each comes first, or there would be no plan until the last is solved.
        dives = [1] if split.day_count > _DAYS_AT_ONCE else []
        for node_limit in (*dives, *NODE_LIMITS[1:], None):
            gap = 0.9 * record.tolerance / split.day_count
            by_gap = np.argsort(bounds - costs, kind="stable")
            days = by_gap[((costs - bounds > gap) | ~is_priced)[by_gap]].tolist()
            for batch in (
                days[first : first + _DAYS_AT_ONCE] for first in range(0, len(days), _DAYS_AT_ONCE)
            ):
                tasks = [
                    self._task(day, gap, node_limit, costs[day], None if is_priced[day] else values)
                    for day in batch
                ]
                for day, (answer, plan) in zip(batch, self.runner.all(tasks), strict=True):
                    self._answers[day], bounds[day] = answer, max(bounds[day], answer.bound)
                    if plan is not None:
                        values[split.columns_of(day)], duals[split.row_day == day] = (
                            plan.values,
                            plan.row_duals,
                        )
                        is_priced[day] = True
                costs = np.where(is_priced, split.day_costs(values), costs)
                if np.isfinite(costs).all():
                    record.offer(values, duals if is_priced.all() else None)
                record.raise_bound(floor + float((bounds - least).sum()))
                _log.debug("days %.0f, best %.0f", record.bound, record.cost)
                if record.bound == math.inf:
                    return
            if record.is_proven:
                return

    def _task(
        self, day: int, gap: float, node_limit: int | None, cost: float, unpriced: Floats | None
    ) -> partial[tuple[Answer, ConvexSolution | None]]:
        split, columns, switches = self.split, self.split.columns_of(day), self.split.switches_of(day)
        root = Leaf(
            lower=split.problem.lower[switches],
            upper=split.problem.upper[switches],
            values=self.relaxed[columns],
        )
        request = Request(
            absolute_gap=gap,
            known_cost=cost,
            time_limit_s=self.runner.time_left_s,
            leaves=self._answers[day].leaves if day in self._answers else (root,),
            node_limit=node_limit,
        )
        known = unpriced[columns] if unpriced is not None and math.isfinite(cost) else None
        return partial(
            plan_day,
            self.solver,
            split.day_problem(split.problem, day, np.zeros(split.problem.width)),
            request,
            known,
        )
