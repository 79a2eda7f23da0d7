"""The best plan and the best bound so far."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import attrs
import numpy as np

from ies.arrays import Floats
from ies.results.records import Progress
from ies.solvers.conditioning.check import FEASIBLE, Yardstick
from ies.solvers.conditioning.frame import Frame
from ies.solvers.program import Program

SOLVER_ERROR = 1e-7
_REPORT_EVERY_S = 1.0
_MOST_RESTARTS = 4
# Shares of a usual bill: a turnover that is a solver's rounding, and what stands in for it.
_NOTHING = 1e-6
_INSTEAD_OF_NOTHING = 1e-2


class NeedsRescaling(Exception):
    """The search must start again, in this better frame."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame


@attrs.define(eq=False)
class SearchState:
    """Solvers work on `frame.problem`, and costs here are in its money. Plans are in the program's units.

    Attributes:
        turnover: of the best plan, less any large bill that no decision can change.
        refused: the cheapest solution that failed the check, if one did.
    """

    program: Program
    target_gap: float
    progress: Callable[[Progress], None] | None = None
    began: float = attrs.Factory(time.monotonic)
    frame: Frame = attrs.Factory(lambda self: Frame.guessed(self.program), takes_self=True)
    yardstick: Yardstick = attrs.Factory(lambda self: Yardstick.of(self.program), takes_self=True)
    values: Floats | None = None
    row_prices: Floats | None = None
    is_precise: bool = False
    cost: float = math.inf
    bound: float = -math.inf
    turnover: float = 0.0
    refused: Floats | None = None
    restarts_left: int = _MOST_RESTARTS
    is_widened: bool = False
    _reported_at: float = -math.inf

    @property
    def tolerance(self) -> float:
        """The target gap in money, less what `safe_bound` will take."""
        return (self.target_gap - 1.01 * SOLVER_ERROR) * self.turnover

    @property
    def safe_bound(self) -> float:
        """The bound, lowered by more than the solvers' own tolerance can have raised it."""
        return min(self.bound, self.cost) - SOLVER_ERROR * self.turnover

    @property
    def cutoff(self) -> float:
        """A part of the search whose bound reaches this needs no more work."""
        return self.cost - self.tolerance

    @property
    def is_proven(self) -> bool:
        return self.values is not None and self.cost - self.safe_bound <= self.target_gap * self.turnover

    @property
    def may_restart(self) -> bool:
        return self.restarts_left > 0

    @property
    def scaled_values(self) -> Floats | None:
        return None if self.values is None else self.frame.from_program(self.values)

    def turnover_of(self, values: Floats) -> float:
        """Of a solution in the program's units."""
        frame, lines = self.frame, self.program.lines
        turnover = min(lines.turnover(values), lines.turnover(values, frame.origin)) / frame.money
        return turnover if turnover > _NOTHING * frame.usual_bill else _INSTEAD_OF_NOTHING * frame.usual_bill

    def restart(self, frame: Frame) -> None:
        """Keeps the plan, which was checked. A bound from a frame that did not fit is not to be trusted."""
        self.frame, self.bound, self.refused, self.turnover = frame, -math.inf, None, 0.0
        self.restarts_left -= 1
        if self.values is not None:
            self.cost = self.program.problem.objective(self.values) / frame.money
            self.turnover = self.turnover_of(self.values)

    def widen(self, program: Program) -> None:
        """Starts afresh, on the same program with a little more room in its limits."""
        self.program, self.yardstick, self.is_widened = program, Yardstick.of(program), True
        self.restarts_left = _MOST_RESTARTS + 1
        self.restart(Frame.guessed(program))

    def offer(self, values: Floats, row_prices: Floats | None = None) -> None:
        """Keeps a plan if it is the cheapest and, checked here against the whole program, feasible."""
        frame = self.frame
        values, plan = values[: frame.problem.width], frame.in_program(values)
        cost = self.program.problem.objective(plan) / frame.money
        precise = row_prices is not None
        # A solver's raw plan can look a hair cheaper than its polished twin, by using up tolerances.
        to_beat = self.cost + 0.05 * self.tolerance * (precise and not self.is_precise)
        is_feasible = cost < to_beat and self.yardstick.miss(plan, frame.natural) <= FEASIBLE
        if is_feasible:
            self.values, self.cost, self.turnover = plan, cost, self.turnover_of(plan)
            self.is_precise, units = precise, frame.row_units / frame.money
            self.row_prices = None if row_prices is None else row_prices[: len(units)] / units
            self.report()
        objective = frame.problem.objective
        is_wanting = (cost < to_beat and not is_feasible) or frame.meets_what_is_hidden(values)
        if is_wanting and (self.refused is None or objective(values) < objective(self.refused)):
            self.refused = values
        self._check_frame()

    def _check_frame(self) -> None:
        """Once the bound nears a solution that cannot be had, the search could only go round it for ever."""
        if self.refused is None or not self.may_restart or self.bound >= self.cutoff:
            return
        problem = self.frame.problem
        cost = problem.objective(self.refused)
        turnover = np.abs(problem.cost) @ np.abs(self.refused) + problem.squared @ self.refused**2
        if cost < self.cutoff and cost - self.bound < min(self.tolerance, self.target_gap * turnover):
            raise NeedsRescaling(self.frame.around(self.refused, self.yardstick))

    def raise_bound(self, bound: float) -> None:
        if min(bound, self.cost) > self.bound:
            self.bound = min(bound, self.cost)
            self.report()
            self._check_frame()

    def tick(self) -> None:
        if time.monotonic() - self._reported_at >= _REPORT_EVERY_S:
            self.report()

    @property
    def least_turnover(self) -> float:
        """What the reported gap is a share of, if the plan's own turnover is less. In the program's money."""
        return self.turnover * self.frame.money

    def report(self) -> None:
        now = self._reported_at = time.monotonic()
        if self.progress:
            cost, bound = self.cost * self.frame.money, self.safe_bound * self.frame.money
            turnover = (
                1.0
                if self.values is None
                else max(self.program.lines.turnover(self.values), self.least_turnover)
            )
            gap = (cost - bound) / turnover
            self.progress(Progress(elapsed_s=now - self.began, annual_cost=cost, lower_bound=bound, gap=gap))
