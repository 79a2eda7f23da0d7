"""Finds one day's plan: the cheapest, or on a hard day the cheapest that gives up least."""

from __future__ import annotations

import math
import time
from collections.abc import Collection

import attrs

from ies import pipeline
from ies.analysis.operation.concessions import Concession, Rank, Softened, shedding_cost
from ies.arrays import Booleans, Floats
from ies.errors import InfeasibleError, SolverError
from ies.modelling.statements import Statements
from ies.plan import Plan
from ies.results.records import Status, Timing
from ies.solvers.compilation.compiler import compile_program
from ies.solvers.execution.runner import Runner
from ies.solvers.program import Program
from ies.solvers.search.driver import Search
from ies.solvers.search.outcome import Outcome
from ies.solvers.search.record import SearchState
from ies.system import System

_SAME_COST = 1e-6
# The least that must be given up leaves a solver no room at all, so it gets a little more.
_LEEWAYS = (1e-5, 1e-2)


class _Unexplained(Search):
    """Naming the cause takes several more solves, which a day that can still give something up is spared."""

    def _explain(self, record: SearchState, status: Status) -> Exception:
        if status == "feasible" and record.bound == math.inf:
            return InfeasibleError("no plan is feasible")
        return super()._explain(record, status)


@attrs.frozen(eq=False)
class _Solved:
    program: Program
    outcome: Outcome


@attrs.frozen(eq=False)
class Scheduled:
    """`decisions` are those of the day's own statements."""

    plan: Plan
    decisions: Floats
    concessions: tuple[Concession, ...]
    has_rules: bool = True


@attrs.define(kw_only=True, eq=False)
class DaySearch:
    """`statements` are the day's, perhaps extended by later hours; `today` and `later` mark their steps."""

    system: System
    statements: Statements
    today: Booleans
    later: Booleans
    end_levels: Collection[tuple[str, str]]
    planned_shedding: float
    options: pipeline.SolveOptions
    runner: Runner
    _began: float = attrs.Factory(time.monotonic)
    _build_s: float = 0.0

    def run(self) -> Scheduled:
        try:
            solved = self._solve(self.statements)
        except (InfeasibleError, SolverError):
            if self._is_stopped:
                raise
            return self._concede(None)
        if self._sheds_more(solved) and not self._is_stopped:
            return self._concede(solved)
        return self._scheduled(solved, [])

    @property
    def _is_stopped(self) -> bool:
        return not self.runner.time_left_s or bool(self.runner.cancel and self.runner.cancel.is_set())

    def _sheds_more(self, solved: _Solved) -> bool:
        cost, values = shedding_cost(self.statements, self.today), solved.outcome.values
        shed = cost.nominal.value(values).sum() * self.system.time.step_h if cost else 0.0
        return bool(shed - self.planned_shedding > _SAME_COST * solved.program.lines.turnover(values))

    def _concede(self, unyielding: _Solved | None) -> Scheduled:
        """`unyielding` is the best that gives up nothing but load, if there is such a plan."""
        soft = Softened(
            self.statements,
            today=self.today,
            later=self.later,
            end_levels=self.end_levels,
            planned_shedding=self.planned_shedding,
        )
        try:
            least = self._least(soft)
            # Load that giving way would not save, or that was cheaper to shed than to serve, stays shed.
            if unyielding and not any(amount for rank, amount in least.items() if rank != "demand"):
                return self._scheduled(unyielding, [])
            solved = self._within(soft, least, [])
        except SolverError:
            if unyielding:
                return self._scheduled(unyielding, [])
            raise
        return self._scheduled(solved, soft.concessions(solved.outcome.values))

    def _least(self, soft: Softened) -> dict[Rank, float]:
        """Rank by rank, the least that must be given up once the dearer ones have had their way."""
        ranks, least = soft.ranks, dict[Rank, float]()
        # With everything soft, a day that has no plan has none at all, and the cause is worth naming.
        solved = self._solve(soft.within({}, sparing=ranks), explain=not self.later.any())
        for position, rank in enumerate(ranks):
            if position and soft.missed(rank, solved.outcome.values):
                solved = self._within(soft, least, ranks[position:])
            least[rank] = soft.missed(rank, solved.outcome.values)
        return least

    def _within(self, soft: Softened, least: dict[Rank, float], sparing: list[Rank]) -> _Solved:
        tight, loose = _LEEWAYS
        try:
            allowed = {rank: amount * (1 + tight) for rank, amount in least.items()}
            return self._solve(soft.within(allowed, sparing=sparing))
        except (InfeasibleError, SolverError):
            if self._is_stopped:
                raise
        allowed = {rank: amount + loose * max(amount, loose) for rank, amount in least.items()}
        return self._solve(soft.within(allowed, sparing=sparing))

    def _solve(self, statements: Statements, *, explain: bool = False) -> _Solved:
        began = time.monotonic()
        program = compile_program(statements)
        self._build_s += time.monotonic() - began
        search = (Search if explain else _Unexplained)(
            solver=self.options.solver, runner=self.runner, decompose=True
        )
        # The gap is a share of the day's turnover, not of that of the whole horizon.
        gap = self.options.gap * float(self.today.sum() / (self.today | self.later).sum())
        outcome = search.solve(SearchState(program, max(gap, 1e-6)))
        if outcome.status == "interrupted" and not self._is_stopped:
            raise KeyboardInterrupt  # the search kept its plan, but Ctrl-C is meant for the whole run
        return _Solved(program, outcome)

    def _scheduled(self, solved: _Solved, concessions: list[Concession]) -> Scheduled:
        rows, outcome = solved.program.rows, solved.outcome
        kept = rows.step < self.system.time.steps_per_day
        rows = attrs.evolve(rows, label=rows.label[kept], day=rows.day[kept], step=rows.step[kept])
        prices = None if outcome.row_prices is None else outcome.row_prices[kept]
        timing = Timing(build_s=self._build_s, solve_s=time.monotonic() - self._began - self._build_s)
        plan = pipeline.make_plan(
            self.system,
            attrs.evolve(solved.program, rows=rows),
            attrs.evolve(outcome, row_prices=prices, cost=math.inf),
            timing,
            extended=False,
        )
        # The bound is on the day's cost with the later hours as they were scheduled.
        plan = attrs.evolve(plan, lower_bound=plan.annual_cost - max(outcome.cost - outcome.bound, 0.0))
        if concessions and plan.status == "optimal":
            plan = attrs.evolve(plan, status="feasible")
        count = self.system.assembly.statements.column_count
        return Scheduled(plan, outcome.values[:count], tuple(concessions))
