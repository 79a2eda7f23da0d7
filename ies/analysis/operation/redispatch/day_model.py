"""One day's linear program. It is built once, and each step changes only its bounds."""

from __future__ import annotations

import math
from collections.abc import Mapping

import attrs
import numpy as np

from ies.analysis.operation.redispatch.window import largest_flow
from ies.arrays import Floats, Integers
from ies.errors import SolverError
from ies.modelling.statements import ERROR, Statements
from ies.modelling.stock import step_factors
from ies.solvers.adapters.warm import WarmModel
from ies.solvers.compilation.compiler import compile_program
from ies.solvers.two_stage import over_outcomes

_NONE = -1
# Of two equal ways, the operator takes the gain that is certain now, and puts off the cost.
_DISCOUNT_PER_H = 2e-5
# A schedule from a conic solver meets its equations less closely than HiGHS asks.
_ROUND_OFF = 1e-6


class DayModel:
    """`statements` cover the day's `steps`, and perhaps later ones.

    Attributes:
        values: of every column, as last optimised.
        failed_steps: those whose solve failed, and which kept the values that they had.
    """

    def __init__(self, statements: Statements, steps: int, sources: tuple[str, ...]) -> None:
        self.program = program = compile_program(statements)
        self._statements, self._steps, self._sources = statements, steps, sources
        self._step, width = program.columns.step, program.problem.width
        discount = 1 - _DISCOUNT_PER_H * statements.time.step_h * self._step.clip(min=0)
        self._problem = attrs.evolve(
            program.problem,
            cost=program.problem.cost * discount,
            squared=program.problem.squared * discount,
            magnitude=2 * largest_flow(statements),
        )
        self._firm = np.zeros(width, dtype=bool)
        for each in statements.decisions:
            self._firm[each.first_column : each.first_column + len(each.idle)] = each.firm
        self._errors = np.reshape(
            [self.columns(source, ERROR) for source in sources], (len(sources), statements.time.steps_per_day)
        ).astype(np.int64)
        self.lp = WarmModel(self._problem)
        self.values: Floats = np.zeros(width)
        self.failed_steps: list[int] = []
        self._kept = np.full(width, np.nan)

    def columns(self, owner: str, name: str) -> Integers:
        """Those of one decision, by step; -1 where it has none. One for the whole day counts as the first."""
        found = np.full(self._statements.time.steps_per_day, _NONE, dtype=np.int64)
        for each in self._statements.decisions:
            if (each.owner, each.name) == (owner, name):
                found[np.nonzero(each.where)[1]] = each.first_column + np.arange(len(each.idle))
        return found

    def add_to_level(self, owner: str, name: str, step: int, amount: float) -> None:
        """Has a stock begin that step higher by so much, in place of any earlier such amount."""
        row, kept = self._balance(owner, name, step)
        self.lp.bound_rows(row, *[self._problem.row_lower[row] + kept * amount] * 2)

    def start_price(self, owner: str, name: str) -> float:
        """How much more the last solution would cost if a stock began the day one unit higher."""
        row, kept = self._balance(owner, name, 0)
        return float(self.lp.row_prices()[row[0]]) * kept

    def _balance(self, owner: str, name: str, step: int) -> tuple[Integers, float]:
        """A stock's row in that step, and the share of its level that a step leaves."""
        tags, loss_per_h = self.program.rows, self._statements.stocks[owner, name].loss_per_h
        named = np.array([(each.owner, each.name) == (owner, f"{name} balance") for each in tags.labels])
        return np.flatnonzero(named[tags.label] & (tags.step == step)), step_factors(
            loss_per_h, self._statements.time.step_h
        )[0]

    def fix(self, columns: Integers, values: Floats) -> None:
        """Those that are -1 are left out."""
        present = columns != _NONE
        self.lp.bound(columns[present], values[present], values[present])

    def keep(self, schedule: Mapping[tuple[str, str], Floats]) -> None:
        """Fixes decisions, by owner and name, in the steps from the first on."""
        for key, values in schedule.items():
            columns = self.columns(*key)[: values.size]
            self.fix(columns, values.ravel())
            self._kept[columns[columns != _NONE]] = values.ravel()[columns != _NONE]

    def commit_for(self, outcomes: Floats, chances: Floats, gap: float, time_limit_s: float) -> None:
        """Fixes the day's firm decisions at what costs least over those outcomes, on average."""
        shared = self._firm.copy()
        for key in (key for key, each in self._statements.trades.items() if each.as_scheduled):
            traded = self.columns(*key)
            shared[traded[traded != _NONE]] = False
        if not (kept := np.flatnonzero(shared & (self._step < self._steps))).size or not outcomes.any():
            return
        problem, columns = over_outcomes(self._problem, shared, chances)
        present = self._errors != _NONE
        errors = outcomes[:, present].ravel()
        problem = problem.with_bounds(columns[:, self._errors[present]].ravel(), errors, errors)
        whole = np.flatnonzero(self._firm & self._problem.integer)
        expected, start = WarmModel(problem), np.zeros(problem.width)
        if problem.squared.any() and (values := self.lp.solve()) is not None:
            start[columns] = values
            expected.centre(start)
        if found := expected.solve_whole(whole, gap, time_limit_s, exact=False):
            self.fix(kept, found[0][kept])

    def schedule(self, gap: float, time_limit_s: float) -> float:
        """Solves on the forecast, and fixes what is firm. Returns by how much that may miss the optimum."""
        whole = np.flatnonzero(self._problem.integer)
        found = self.lp.solve_whole(whole, gap, time_limit_s)
        if found is None and len(loose := np.flatnonzero(~np.isnan(self._kept) & ~self._problem.integer)):
            room = _ROUND_OFF * (1 + np.abs(self._kept[loose]))
            self.lp.bound(loose, self._kept[loose] - room, self._kept[loose] + room)
            found = self.lp.solve_whole(whole, gap, time_limit_s)
        if found is None:
            raise SolverError("HiGHS found no schedule for the day, even with demand left unserved")
        self.values, missed = found
        kept = np.flatnonzero(self._firm & (self._step < self._steps))
        self.fix(kept, self.values[kept])
        self.lp.restart()  # a step that is asked for later must give the same as the run did
        return missed

    def redispatch(self, step: int, errors_mw: Floats) -> None:
        """Optimises the rest of the day for errors of sources x steps, and fixes that step for good."""
        self.fix(self._errors[:, step:], errors_mw[:, step:])
        is_now = self._step == step
        values = self.lp.solve_rounded(np.flatnonzero(is_now & self._problem.integer & ~self._firm), is_now)
        if values is None:
            self.failed_steps.append(step)
            present = self._errors[:, step] != _NONE
            self.values[self._errors[present, step]] = errors_mw[present, step]
            rows = np.flatnonzero(self.program.rows.step == step)
            self.lp.bound_rows(rows, np.full(len(rows), -math.inf), np.full(len(rows), math.inf))
        else:
            self.values = values
        self.fix(np.flatnonzero(is_now), self.values[is_now])
