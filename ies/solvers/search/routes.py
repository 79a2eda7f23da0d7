"""Reads a problem's structure, and takes the route to its optimum that suits it."""

from __future__ import annotations

import math
from functools import partial

import attrs
import numpy as np

from ies.arrays import Floats
from ies.solvers.adapters.automatic import Automatic
from ies.solvers.adapters.protocol import Solver
from ies.solvers.conic import ConicProblem
from ies.solvers.days.size_caps import SizeCaps, discounted
from ies.solvers.days.split import DaySplit, split_days
from ies.solvers.execution.runner import Runner
from ies.solvers.relaxations.convex import ConvexSolution, solve_convex
from ies.solvers.relaxations.level_cones import solve_plan, solve_relaxed
from ies.solvers.search.decomposition import Decomposition
from ies.solvers.search.independent_days import IndependentDays
from ies.solvers.search.outcome import Margins, Start
from ies.solvers.search.plan_finder import suggest_plan
from ies.solvers.search.record import NeedsRescaling, SearchState
from ies.solvers.search.whole_model import solve_whole

# Up to so many whole numbers, a solver's own tree does what a few rounds of boxes have not. By linearity.
_FEW_INTEGERS = {False: 60, True: 200}
_ROUNDS_BEFORE_WHOLE = 5
_HOURLY_STEPS = 24
_FINE_GAP = 1e-4


class Ray(Exception):
    """Cost falls without end in this direction, if there is any plan to start from."""

    def __init__(self, direction: Floats) -> None:
        self.direction = direction


@attrs.frozen(eq=False)
class Routes:
    """One search in the record's present frame."""

    record: SearchState
    solver: Solver
    runner: Runner
    decompose: bool

    def convex(self) -> None:
        """Users expect the very optimum here: only long days use any of the gap, and little of a fine one."""
        record, problem, gap = self.record, self.record.frame.problem, self.record.target_gap
        relaxed = self.runner.one(
            partial(solve_convex, problem, precise=True)
            if record.program.time.steps_per_day <= _HOURLY_STEPS
            else partial(solve_plan, problem, None, gap / (20 if gap <= _FINE_GAP else 2))
        )
        values = self._take_in(relaxed)
        if self.decompose and relaxed.status == "solved":
            record.offer(values, relaxed.row_duals)
        if relaxed.status != "infeasible":
            solve_whole(_near(problem, values), self.solver, self.runner, record)

    def branch(self, start: Start | None) -> Margins | None:
        record, solver, runner = self.record, self.solver, self.runner
        problem = attrs.evolve(record.frame.problem, accuracy=record.target_gap / 5)
        split = self._split(problem)
        self._suggest_first_plan(split, start)
        relaxed, caps = self._relax(problem, split)
        values = self._take_in(relaxed)
        if relaxed.status == "infeasible":
            return None
        problem = _near(problem, values)
        if not split or relaxed.status != "solved":
            solve_whole(problem, solver, runner, record)
            return None
        split = attrs.evolve(split, problem=attrs.evolve(split.problem, magnitude=problem.magnitude))
        if split.is_independent:
            IndependentDays(split, solver, runner, record, split.with_copies(values)).search()
            return None
        is_small = isinstance(solver, Automatic) and problem.integer.sum() <= _FEW_INTEGERS[problem.is_linear]
        margins = Decomposition(split, solver, runner, record, caps).search(
            relaxed, start.margins if start else None, _ROUNDS_BEFORE_WHOLE if is_small else math.inf
        )
        if is_small and not record.is_proven:
            solve_whole(problem, solver, runner, record)
        return margins

    def _split(self, problem: ConicProblem) -> DaySplit | None:
        program = self.record.program
        # One linear day has nothing to decompose, and is just what a linear solver's own cuts are made for.
        if not self.decompose or (problem.is_linear and len(program.time.days) == 1):
            return None
        years = len({each.year for each in program.rows.labels} - {""}) or 1
        return split_days(problem, program.columns.day, program.columns.of_kind("link"), years)

    def _suggest_first_plan(self, split: DaySplit | None, start: Start | None) -> None:
        """The relaxation leaves a worker idle, which can find a plan for an early stop to return."""
        record, runner = self.record, self.runner
        if start:
            suggest_plan(record, runner, start.pattern, is_guess=True)
        elif split and record.values is None:
            is_one_quick_day = split.is_independent and split.day_count == 1
            if runner.may_stop or not is_one_quick_day:
                suggest_plan(record, runner, _all_on(record.frame.problem), is_guess=True)

    def _relax(self, problem: ConicProblem, split: DaySplit | None) -> tuple[ConvexSolution, SizeCaps]:
        cheaper, discounts = discounted(problem, split.sizes) if split else (problem, np.zeros(0))
        relaxed = self.runner.one(partial(solve_relaxed, cheaper))
        if relaxed.status in ("unbounded", "failed") and discounts.any():
            relaxed, discounts = self.runner.one(partial(solve_relaxed, problem)), 0 * discounts
        return relaxed, SizeCaps(discounts, relaxed.bound)

    def _take_in(self, relaxed: ConvexSolution) -> Floats:
        """Records the relaxation's bound and returns its values, unless they call for another frame."""
        record = self.record
        frame, yardstick = record.frame, record.yardstick
        if relaxed.status == "unbounded":
            if frame.hides_something and record.may_restart:
                raise NeedsRescaling(frame.along(relaxed.values, yardstick))
            raise Ray(relaxed.values)
        if relaxed.status == "solved" and record.may_restart and not frame.suits(relaxed.values, yardstick):
            raise NeedsRescaling(frame.around(relaxed.values, yardstick))
        values = relaxed.values if relaxed.status == "solved" else np.zeros(frame.problem.width)
        record.turnover = record.turnover or record.turnover_of(frame.in_program(values))
        record.raise_bound(relaxed.bound)
        return values


def _all_on(problem: ConicProblem) -> Floats:
    """Every switch on, and every count at its least."""
    least = np.where(np.isfinite(problem.lower), problem.lower, 0.0)
    return np.where(problem.slot >= 0, 1.0, least).clip(problem.lower, problem.upper)


def _near(problem: ConicProblem, values: Floats) -> ConicProblem:
    """With the size that its squared columns have in this solution."""
    squared = values[problem.squared > 0]
    magnitude = max(float(np.sqrt(np.mean(squared**2))), 0.1) if len(squared) else 1.0
    return attrs.evolve(problem, magnitude=magnitude)
