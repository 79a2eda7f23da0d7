"""Turns on/off patterns into plans."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from functools import partial

import attrs
import numpy as np

from ies.arrays import Floats
from ies.solvers.adapters.protocol import Request, Solver
from ies.solvers.days.day_plan import dive_days, improve_day, plan_pattern
from ies.solvers.days.split import DaySplit
from ies.solvers.execution.runner import Runner
from ies.solvers.relaxations.convex import ConvexSolution
from ies.solvers.relaxations.rounding import LEVELS, rounded
from ies.solvers.search.nodes import Visit
from ies.solvers.search.record import SearchState

_log = logging.getLogger("ies")

_TRACE = 1e-3
_POOR_PLAN = 0.02  # of turnover, above the bound
_PLAN_GAP = 0.2  # of the target gap
_STOPGAP_GAP = 1e-2
_PLAN_ACCURACY = 2e-6  # even in a rough search, since its sizes and prices are shown
_PLAN_NODES = 10
_FEW_OPEN = 0.1


def suggest_plan(record: SearchState, runner: Runner, pattern: Floats, *, is_guess: bool = False) -> None:
    """Has the best plan with the pattern's whole numbers offered, with prices, beside the next tasks.

    Unless it `is_guess`, the pattern's other values are near the plan's.
    """
    _defer(record, runner, pattern.copy, is_guess)


def _defer(
    record: SearchState, runner: Runner, find_pattern: Callable[[], Floats], is_guess: bool = False
) -> None:
    def offer(solution: ConvexSolution) -> None:
        if solution.status == "solved":
            record.offer(solution.values, solution.row_duals)
            _log.debug("plan %.0f, best %.0f", problem.objective(solution.values), record.cost)

    problem = attrs.evolve(record.frame.problem, accuracy=min(record.target_gap / 5, _PLAN_ACCURACY))
    gap = _STOPGAP_GAP if is_guess else _PLAN_GAP * record.target_gap
    runner.defer(partial(plan_pattern, problem, find_pattern, gap, record.cost, is_guess), offer)


@attrs.define(eq=False)
class PlanFinder:
    split: DaySplit
    solver: Solver
    runner: Runner
    record: SearchState
    _tried: set[bytes] = attrs.Factory(set)

    def suggest(self, patterns: Sequence[Floats]) -> None:
        """Has the best plan for each new setting of the whole numbers offered, beside the next tasks."""
        for pattern in patterns:
            if (key := self.split.problem.pattern_key(pattern)) not in self._tried:
                self._tried.add(key)
                suggest_plan(self.record, self.runner, pattern)

    def resize(self, patterns: Sequence[Floats]) -> None:
        """As `suggest`, but now."""
        self.suggest(patterns)
        self.runner.catch_up()

    def suggest_dives(self, relaxed: Floats, row_duals: Floats) -> None:
        """A plan from the plain relaxation, beside the next tasks."""
        split, rows = self.split, self.split.coupling_rows
        surcharges = -np.asarray(split.problem.matrix[rows].T @ row_duals[rows])
        surcharges[split.copies] = (
            np.abs(split.problem.cost[split.sizes]) * split.copy_units / split.day_count
        )
        start = split.with_copies(self._with_whole_sizes(relaxed)[: split.original_width])
        _defer(
            self.record, self.runner, partial(dive_days, split, start, split.with_dearer_sizes(surcharges))
        )

    def round(self, relaxed: Floats, bound: float, *, has_brief_pass: bool) -> None:
        """Tries roundings in pairs, if little is left to round, or the best plan is far above the bound.

        Where little is left, a brief pass over the days gives a better plan about as soon.
        """
        record, is_open = self.record, self.split.open_switches(relaxed)[self.split.switches] > _TRACE
        is_poor = record.cost - bound > _POOR_PLAN * record.turnover
        if bound < record.cutoff and (
            not has_brief_pass if is_open.sum() < _FEW_OPEN * len(is_open) else is_poor
        ):
            self.resize([self._on_above(relaxed, level) for level in LEVELS[:2]])
        for levels in ((_TRACE, -1.0), (1 - _TRACE,)):
            if self.record.values is None:
                self.resize([self._on_above(relaxed, level) for level in levels])

    def at_own_sizes(self, visit: Visit, days: list[int]) -> Floats:
        """The guide's solution, with these days' best patterns at about its sizes."""
        split, best, pattern = self.split, self.record.scaled_values, visit.guide.values.copy()
        sizes = pattern[split.sizes]
        # Whole patterns mostly need more of a size than the hull does, and the best plan's need too much.
        if best is not None and not visit.is_blend and visit.node.holds(best[split.sizes]):
            sizes = np.where(split.problem.integer[split.sizes], sizes, (sizes + best[split.sizes]) / 2)
        problem, prices = (
            split.from_sizes(visit.problem, sizes),
            split.with_dearer_sizes(visit.guide.surcharges),
        )
        request = Request(
            absolute_gap=0.5 * self.record.tolerance / len(days),
            time_limit_s=self.runner.time_left_s,
            node_limit=_PLAN_NODES,
        )
        rival = None if best is None else split.with_copies(best)
        tasks = [
            partial(
                improve_day,
                self.solver,
                split.day_problem(problem, day, prices),
                attrs.evolve(request, leaves=(visit.root_of(split, day),)),
                None if rival is None else rival[split.columns_of(day)],
            )
            for day in days
        ]
        for day, values in zip(days, self.runner.all(tasks), strict=True):
            if values is not None:
                pattern[split.columns_of(day)] = values
        return pattern

    def _with_whole_sizes(self, relaxed: Floats) -> Floats:
        problem = self.split.problem
        is_count = problem.integer & ~self.split.switches
        return np.where(is_count, np.ceil(relaxed - _TRACE), relaxed).clip(problem.lower, problem.upper)

    def _on_above(self, relaxed: Floats, level: float) -> Floats:
        problem = self.split.problem
        switches = problem.upper if level < 0 else rounded(problem, relaxed, level)
        return np.where(self.split.switches, switches, self._with_whole_sizes(relaxed))
