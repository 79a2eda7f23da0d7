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
from ies.solvers import diagnosis
from ies.solvers.adapters.protocol import Solver
from ies.solvers.conic import ConicProblem
from ies.solvers.convex import solve_convex
from ies.solvers.day_split import split_days
from ies.solvers.decomposition import Decomposition
from ies.solvers.outcome import Outcome
from ies.solvers.record import Record
from ies.solvers.runner import Runner, Stopped
from ies.solvers.whole_model import polish, solve_whole
from ies.solvers.workers import WorkerCrash

_DIAGNOSIS_GAP = 1e-3


@attrs.frozen(kw_only=True, eq=False)
class Search:
    solver: Solver
    runner: Runner
    decompose: bool

    def solve(self, record: Record, start: Floats | None = None) -> Outcome:
        """`start` suggests whole numbers. Raises where there is no plan to return."""
        status: Status = "feasible"
        try:
            self._run(record, start)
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
        )

    def _run(self, record: Record, start: Floats | None) -> None:
        program, problem = record.program, record.scaled.problem
        continuous = not (problem.integer & (problem.lower < problem.upper)).any()
        relaxed = self.runner.one(partial(solve_convex, problem, precise=continuous))
        if relaxed.status == "unbounded":
            least = self.runner.one(
                partial(solve_convex, diagnosis.least_direction(program, problem), precise=True)
            )
            direction = least.values if least.status == "solved" else relaxed.values
            raise UnboundedError(diagnosis.describe_direction(program, direction))
        record.raise_bound(relaxed.bound if self.decompose or relaxed.status != "solved" else -math.inf)
        if relaxed.status == "infeasible":
            return
        values = relaxed.values if relaxed.status == "solved" else np.zeros(problem.width)
        record.turnover = record.turnover_of(values)
        if continuous and self.decompose and relaxed.status == "solved":
            record.offer(values, relaxed.row_duals)
            if record.bound >= record.cutoff:
                return
        problem = attrs.evolve(problem, magnitude=_magnitude(problem, values), accuracy=record.target_gap / 5)
        # One linear day has nothing to decompose, and is just what a linear solver's own cuts are made for.
        one_linear_day = problem.is_linear and len(program.time.days) == 1
        wants_split = self.decompose and not continuous and not one_linear_day
        split = split_days(problem, program.columns.day) if wants_split else None
        if split and relaxed.status == "solved":
            suggested = None if start is None else split.with_copies(start)
            Decomposition(split, self.solver, self.runner, record).search(
                split.with_copies(values), suggested
            )
            return
        if start is not None:
            polish(record, self.runner, start)
        solve_whole(problem, self.solver, self.runner, record)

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


def _magnitude(problem: ConicProblem, values: Floats) -> float:
    squared = values[problem.squared > 0]
    return max(float(np.sqrt(np.mean(squared**2))), 0.1) if len(squared) else 1.0
