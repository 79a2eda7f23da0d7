"""From a program to its proven optimum, or to the reason why it has none."""

from __future__ import annotations

import contextlib
import logging
import math
from functools import partial

import attrs
import numpy as np

from ies.arrays import Floats
from ies.errors import InfeasibleError, SolverError, UnboundedError
from ies.results.records import Status
from ies.solvers.adapters.clarabel_tree import Clarabel
from ies.solvers.adapters.protocol import Solver
from ies.solvers.conditioning import loose
from ies.solvers.conditioning.check import FEASIBLE
from ies.solvers.days.size_caps import SizeCaps, discounted
from ies.solvers.execution.pool import WorkerCrash
from ies.solvers.execution.runner import Runner, Stopped
from ies.solvers.program import EVERY, Program
from ies.solvers.relaxations.convex import falls_without_end, solve_convex
from ies.solvers.search import conflicts, diagnosis
from ies.solvers.search.outcome import Margins, Outcome, Start
from ies.solvers.search.plan_finder import suggest_plan
from ies.solvers.search.record import NeedsRescaling, SearchState
from ies.solvers.search.routes import Ray, Routes
from ies.support.notices import warn

_log = logging.getLogger("ies")

_DIAGNOSIS_GAP = 1e-3
_ROUGH_GAP = 0.05
_SAFE_BIG_M = 1e4


class _NearMiss(Exception):
    """Only rounding rules out a plan, as with fixed sizes that just meet a cap. `program` has room."""

    def __init__(self, program: Program) -> None:
        self.program = program


@attrs.frozen(kw_only=True, eq=False)
class Search:
    solver: Solver
    runner: Runner
    decompose: bool

    def solve(self, record: SearchState, start: Start | None = None) -> Outcome:
        """Raises where there is no plan to return."""
        status: Status = "feasible"
        margins = None
        try:
            try:
                margins = self._run(record, start)
            except Ray as ray:
                self._confirm(record, ray.direction)
        except Stopped as stop:
            status = stop.reason
        except KeyboardInterrupt:
            if record.values is None:
                raise
            status = "interrupted"
        except WorkerCrash as crash:
            if record.values is None:
                raise
            warn(f"{crash}; this is the best plan before that", RuntimeWarning)
        if record.values is None:
            failure = self._explain(record, status)
            if not isinstance(failure, _NearMiss):
                raise failure
            record.widen(failure.program)
            return self.solve(record, start)
        record.report()
        return self.outcome(record, status, margins)

    def outcome(
        self, record: SearchState, status: Status = "feasible", margins: Margins | None = None
    ) -> Outcome:
        assert record.values is not None
        return Outcome(
            status="optimal" if status == "feasible" and record.is_proven else status,
            values=record.values,
            cost=record.cost * record.frame.money,
            bound=record.safe_bound * record.frame.money,
            row_prices=record.row_prices,
            solver=self.solver.name,
            least_turnover=record.least_turnover,
            margins=margins,
        )

    def has_plan(self, program: Program) -> bool:
        """Whatever it costs."""
        return self._any_plan(program).values is not None

    def _any_plan(self, program: Program) -> SearchState:
        record = SearchState(program.without_costs(), _ROUGH_GAP)
        self._run(record, None)
        return record

    def _run(self, record: SearchState, start: Start | None) -> Margins | None:
        """Searches again for as long as solutions show that the frame does not fit."""
        while True:
            try:
                margins = self._search(record, start)
                if not record.is_precise and record.scaled_values is not None:
                    suggest_plan(record, self.runner, record.scaled_values)
                    self.runner.catch_up()
                if record.is_proven or record.refused is None or not record.may_restart:
                    return margins
                raise NeedsRescaling(record.frame.around(record.refused, record.yardstick))
            except NeedsRescaling as misfit:
                _log.debug("the solution does not fit the scaling; starting again")
                self.runner.drop_deferred()
                record.restart(misfit.frame)

    def _search(self, record: SearchState, start: Start | None) -> Margins | None:
        problem, routes = record.frame.problem, self._routes(record)
        if not (problem.integer & (problem.lower < problem.upper)).any():
            routes.convex()
            return None
        if len(loose.big_m_entries(problem)):
            self._cut_big_m(record)
        matrix = record.frame.problem.matrix
        if np.abs(matrix.data[loose.big_m_entries(record.frame.problem)]).max(initial=0.0) > _SAFE_BIG_M:
            # Other solvers then claim bounds that are false. Each of this one's is checked by its dual.
            routes = attrs.evolve(routes, solver=Clarabel())
        return routes.branch(start)

    def _routes(self, record: SearchState) -> Routes:
        return Routes(record, self.solver, self.runner, self.decompose)

    def _cut_big_m(self, record: SearchState) -> None:
        """No plan that beats a known one can afford much of a size, and a big-M need not exceed the size."""
        frame, sizes = record.frame, np.flatnonzero(record.program.columns.day == EVERY)
        if record.values is None:
            modest = loose.with_modest_big_m(frame.problem, frame.scaled_sizes)
            rough = SearchState(
                record.program, _ROUGH_GAP, frame=attrs.evolve(frame, problem=modest), restarts_left=0
            )
            with contextlib.suppress(Ray):
                self._routes(rough).branch(None)
            if rough.scaled_values is None:
                return
            record.offer(rough.scaled_values)
        lean = loose.without_big_m_rows(frame.problem)
        cheaper, discounts = discounted(lean, sizes, every=True)
        floor = self.runner.one(partial(solve_convex, cheaper))
        if floor.status == "solved" and record.values is not None:
            upper = np.full(lean.width, np.inf)
            upper[sizes] = SizeCaps(discounts, floor.bound).at(record.cost + record.tolerance)
            record.frame = frame.with_sizes_up_to(np.where(lean.integer, np.ceil(upper), upper))

    def _confirm(self, record: SearchState, direction: Floats) -> None:
        """Raises if the program is unbounded. Otherwise the record says whether it is infeasible."""
        whole = record.frame.whole
        if not falls_without_end(whole, direction):
            return
        if record.values is None and (trial := self._any_plan(record.program)).values is None:
            record.bound = math.inf if trial.bound == math.inf else -math.inf
            return
        least = self.runner.one(
            partial(solve_convex, diagnosis.least_direction(record.program, whole), precise=True)
        )
        direction = least.values if least.status == "solved" else direction
        raise UnboundedError(diagnosis.describe_direction(record.program, direction))

    def _explain(self, record: SearchState, status: Status) -> Exception:
        if status != "feasible":
            return stopped_without_plan(status)
        cause = "no plan meets every balance and limit; the solve stopped before finding why"
        with contextlib.suppress(Stopped):
            for elastic in diagnosis.elastic_programs(record.program):
                nearest = SearchState(elastic.program, _DIAGNOSIS_GAP)
                self._run(nearest, None)
                if nearest.values is None:
                    continue
                values = nearest.values[: record.program.problem.width]
                miss = record.yardstick.miss(values, record.frame.natural)
                if miss <= FEASIBLE and not record.is_widened:
                    return _NearMiss(diagnosis.widened(record.program, values, 2 * miss))
                if record.bound == math.inf:
                    cause = elastic.describe(nearest.values)
                    cause += conflicts.describe(record, elastic.worst_day(nearest.values), self.runner)
                break
            else:
                cause = "the equations and the bounds on sizes contradict each other"
        if record.bound < math.inf:
            return SolverError(f"{self.solver.name} found no plan, but could not show that there is none")
        return InfeasibleError(cause)


def stopped_without_plan(reason: Status) -> SolverError:
    if reason == "time_limit":
        return SolverError("the time limit passed before any plan was found; allow more time")
    return SolverError("the solve was cancelled before any plan was found")
