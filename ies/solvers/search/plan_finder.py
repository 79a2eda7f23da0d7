"""Turns on/off patterns into plans."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from functools import partial

import attrs
import numpy as np

from ies.arrays import Floats
from ies.solvers.days.pricing import Priced, resize
from ies.solvers.days.split import DaySplit
from ies.solvers.execution.runner import Runner
from ies.solvers.relaxations.convex import ConvexSolution, solve_lean
from ies.solvers.relaxations.rounding import LEVELS, rounded
from ies.solvers.search.record import Record

_log = logging.getLogger("ies")

_TRACE = 1e-3
_POOR_PLAN = 0.02  # of turnover, above the bound
_STOPGAP_ACCURACY = 2e-8


def suggest_plan(
    record: Record, runner: Runner, pattern: Floats, *, precise: bool = True, is_near: bool = True
) -> None:
    """Has the best plan with the pattern's whole numbers offered, with prices, beside the next tasks.

    One that is not `precise` is a quick stopgap, for an early stop to return. `is_near` says that
    the pattern's other values are near the plan's.
    """

    def offer(solution: ConvexSolution) -> None:
        if solution.status == "solved":
            record.offer(solution.values, solution.row_duals, precise=precise)
            _log.debug("%s %.0f, best %.0f", "plan" if precise else "stopgap", solution.bound, record.cost)

    problem = record.frame.problem
    problem = problem if precise else attrs.evolve(problem, accuracy=_STOPGAP_ACCURACY)
    fixed = problem.with_integers_fixed(pattern[: problem.width])
    runner.defer(
        partial(
            solve_lean, fixed, pattern[: problem.width] if is_near else None, precise=precise, as_plan=True
        ),
        offer,
    )


@attrs.define(eq=False)
class PlanFinder:
    split: DaySplit
    runner: Runner
    record: Record
    _tried: set[bytes] = attrs.Factory(set)
    _rounded: set[bytes] = attrs.Factory(set)

    def suggest(self, patterns: Sequence[Floats]) -> None:
        """Has the best plan for each new setting of the whole numbers offered, beside the next tasks."""
        problem = self.split.problem
        for pattern in patterns:
            if (key := problem.pattern_key(pattern)) not in self._tried:
                self._tried.add(key)
                self.runner.defer(partial(resize, self.split, problem, pattern), self._offer)

    def resize(self, patterns: Sequence[Floats]) -> None:
        """As `suggest`, but now."""
        self.suggest(patterns)
        self.runner.catch_up()

    def _offer(self, plan: Priced | float) -> None:
        if isinstance(plan, Priced):
            self.record.offer(plan.values, plan.row_duals)
            _log.debug("plan %.0f, best %.0f", plan.bound, self.record.cost)

    def suggest_rounding(self, relaxed: Floats, bound: float) -> None:
        """One rounding after another, for as long as the best plan is far above the bound."""
        record, problem = self.record, self.split.problem
        for level in LEVELS:
            pattern = self._on_above(relaxed, level)
            is_poor = record.cost - bound > _POOR_PLAN * record.turnover or not self._rounded
            if is_poor and (key := problem.pattern_key(pattern)) not in self._rounded:
                self._rounded.add(key)
                suggest_plan(record, self.runner, pattern, precise=False)
                self.runner.catch_up()

    def guess(self, relaxed: Floats) -> None:
        """If there is no plan, tries several roundings now, so that an early stop has a plan to return."""
        for levels in ((_TRACE, 0.5), (-1.0, 1 - _TRACE)):
            if self.record.values is None:
                self.resize([self._on_above(relaxed, level) for level in levels])

    def _on_above(self, relaxed: Floats, level: float) -> Floats:
        problem = self.split.problem
        sizes = np.where(problem.integer, np.ceil(relaxed - _TRACE), relaxed).clip(
            problem.lower, problem.upper
        )
        if level < 0:
            return np.where(self.split.switches, problem.upper, sizes)
        return np.where(self.split.switches, rounded(problem, relaxed, level), sizes)
