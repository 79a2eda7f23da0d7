"""From a program to its proven optimum, or to the reason why it has none."""

from __future__ import annotations

import math
import warnings
from functools import partial

import attrs
import numpy as np

from ies.arrays import Floats
from ies.errors import InfeasibleError, SolverError, UnboundedError
from ies.results.records import Status
from ies.solvers.adapters.protocol import Solver
from ies.solvers.conic import ConicProblem
from ies.solvers.days.size_caps import SizeCaps, discounted
from ies.solvers.days.split import split_days
from ies.solvers.execution.pool import WorkerCrash
from ies.solvers.execution.runner import Runner, Stopped
from ies.solvers.relaxations.convex import ConvexSolution, solve_convex
from ies.solvers.search import diagnosis
from ies.solvers.search.decomposition import Decomposition
from ies.solvers.search.outcome import Margins, Outcome, Start
from ies.solvers.search.plan_finder import suggest_plan
from ies.solvers.search.record import Record
from ies.solvers.search.whole_model import solve_whole

_DIAGNOSIS_GAP = 1e-3


@attrs.frozen(kw_only=True, eq=False)
class Search:
    solver: Solver
    runner: Runner
    decompose: bool

    def solve(self, record: Record, start: Start | None = None) -> Outcome:
        """Raises where there is no plan to return."""
        status: Status = "feasible"
        margins = None
        try:
            margins = self._run(record, start)
            if not record.is_precise and record.scaled_values is not None:
                suggest_plan(record, self.runner, record.scaled_values)
                self.runner.catch_up()
        except Stopped as stop:
            status = stop.reason
        except KeyboardInterrupt:
            if record.values is None:
                raise
            status = "interrupted"
        except WorkerCrash as crash:
            if record.values is None:
                raise
            warnings.warn(f"{crash}; this is the best plan before that", RuntimeWarning, stacklevel=4)
        if record.values is None:
            raise self._explain(record, status)
        record.report()
        return Outcome(
            status="optimal" if status == "feasible" and record.gap <= record.target_gap else status,
            values=record.values,
            cost=record.cost,
            bound=record.safe_bound,
            row_prices=record.row_prices,
            solver=self.solver.name,
            margins=margins,
        )

    def _run(self, record: Record, start: Start | None) -> Margins | None:
        program, problem = record.program, record.scaled.problem
        if not (problem.integer & (problem.lower < problem.upper)).any():
            self._solve_convex(record)
            return None
        problem = attrs.evolve(problem, accuracy=record.target_gap / 5)
        # One linear day has nothing to decompose, and is just what a linear solver's own cuts are made for.
        one_linear_day = problem.is_linear and len(program.time.days) == 1
        split = split_days(problem, program.columns.day) if self.decompose and not one_linear_day else None
        # The relaxation leaves a worker idle, which can find a plan for an early stop to return.
        if start:
            suggest_plan(record, self.runner, start.pattern)
        elif split:
            suggest_plan(record, self.runner, _all_on(problem), precise=False)
        cheaper, discounts = discounted(problem, split) if split else (problem, np.zeros(0))
        relaxed = self.runner.one(partial(solve_convex, cheaper))
        if relaxed.status in ("unbounded", "failed") and discounts.any():
            relaxed, discounts = self.runner.one(partial(solve_convex, problem)), 0 * discounts
        values = self._take_in(record, relaxed)
        if relaxed.status == "infeasible":
            return None
        magnitude = _magnitude(problem, values)
        if not split or relaxed.status != "solved":
            solve_whole(attrs.evolve(problem, magnitude=magnitude), self.solver, self.runner, record)
            return None
        split = attrs.evolve(split, problem=attrs.evolve(split.problem, magnitude=magnitude))
        search = Decomposition(split, self.solver, self.runner, record, SizeCaps(discounts, relaxed.bound))
        return search.search(split.with_copies(values), start.margins if start else None)

    def _solve_convex(self, record: Record) -> None:
        problem = record.scaled.problem
        relaxed = self.runner.one(partial(solve_convex, problem, precise=True))
        values = self._take_in(record, relaxed)
        if self.decompose and relaxed.status == "solved":
            record.offer(values, relaxed.row_duals)
        if relaxed.status != "infeasible":
            solve_whole(
                attrs.evolve(problem, magnitude=_magnitude(problem, values)), self.solver, self.runner, record
            )

    def _take_in(self, record: Record, relaxed: ConvexSolution) -> Floats:
        """Records the relaxation's bound and returns its values, or says what makes it unbounded."""
        program, problem = record.program, record.scaled.problem
        if relaxed.status == "unbounded":
            least = self.runner.one(
                partial(solve_convex, diagnosis.least_direction(program, problem), precise=True)
            )
            direction = least.values if least.status == "solved" else relaxed.values
            raise UnboundedError(diagnosis.describe_direction(program, direction))
        values = relaxed.values if relaxed.status == "solved" else np.zeros(problem.width)
        record.turnover = record.turnover or record.turnover_of(values)
        record.raise_bound(relaxed.bound)
        return values

    def _explain(self, record: Record, status: Status) -> Exception:
        if status == "time_limit":
            return SolverError("the time limit passed before any plan was found; allow more time")
        if status == "interrupted":
            return SolverError("the solve was cancelled before any plan was found")
        if record.bound < math.inf:
            return SolverError(f"{self.solver.name} found no plan, but could not show that there is none")
        for elastic in diagnosis.elastic_programs(record.program):
            nearest = Record(elastic.program, _DIAGNOSIS_GAP)
            try:
                self._run(nearest, None)
            except Stopped:
                return InfeasibleError(
                    "no plan meets every balance and limit; the solve stopped before finding why"
                )
            if nearest.values is not None:
                return InfeasibleError(elastic.describe(nearest.values))
        return InfeasibleError("the equations and the bounds on sizes contradict each other")


def _all_on(problem: ConicProblem) -> Floats:
    """Every switch on, and every count at its least."""
    least = np.where(np.isfinite(problem.lower), problem.lower, 0.0)
    return np.where(problem.slot >= 0, 1.0, least).clip(problem.lower, problem.upper)


def _magnitude(problem: ConicProblem, values: Floats) -> float:
    squared = values[problem.squared > 0]
    return max(float(np.sqrt(np.mean(squared**2))), 0.1) if len(squared) else 1.0
