"""The best plan and the best bound so far."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import attrs
import numpy as np

from ies.arrays import Floats
from ies.results.records import Progress, relative_gap
from ies.solvers.compilation.scaling import Scaled, scale
from ies.solvers.program import EVERY, Program

_FEASIBLE = 1e-6
_DUST = 1e-9
_SOLVER_ERROR = 1e-7
_REPORT_EVERY_S = 1.0


@attrs.define(eq=False)
class Record:
    """Solvers work on `scaled.problem`. What they offer is kept in the program's own units."""

    program: Program
    target_gap: float
    progress: Callable[[Progress], None] | None = None
    began: float = attrs.Factory(time.monotonic)
    scaled: Scaled = attrs.Factory(lambda self: scale(self.program), takes_self=True)
    values: Floats | None = None
    row_prices: Floats | None = None
    is_precise: bool = False
    cost: float = math.inf
    bound: float = -math.inf
    turnover: float = 0.0
    _reported_at: float = -math.inf

    @property
    def tolerance(self) -> float:
        """The target gap in money, less what `safe_bound` will take."""
        return (self.target_gap - 1.01 * _SOLVER_ERROR) * max(self.turnover, 1.0)

    @property
    def safe_bound(self) -> float:
        """The bound, lowered by more than the solvers' own tolerance can have raised it."""
        return min(self.bound, self.cost) - _SOLVER_ERROR * max(self.turnover, 1.0)

    @property
    def cutoff(self) -> float:
        """A part of the search whose bound reaches this needs no more work."""
        return self.cost - self.tolerance

    @property
    def gap(self) -> float:
        return relative_gap(self.cost, self.safe_bound, self.turnover)

    @property
    def scaled_values(self) -> Floats | None:
        return None if self.values is None else self.values / self.scaled.column_units

    def turnover_of(self, values: Floats) -> float:
        return self.program.lines.turnover(values * self.scaled.column_units)

    def offer(self, values: Floats, row_prices: Floats | None = None, *, precise: bool = True) -> None:
        """Keeps a plan if it is the cheapest and, checked here against the whole program, feasible."""
        problem = self.scaled.problem
        values = values[: problem.width]
        # An interior-point method never quite reaches a bound: a boiler of 7e-15 MW is not built.
        dust = np.where(self.program.columns.day == EVERY, 10 * _DUST, _DUST)
        for exact in (np.zeros(problem.width), problem.lower, problem.upper):
            values = np.where(np.abs(values - exact) < dust, exact, values)
        cost = problem.objective(values)
        precise &= row_prices is not None
        # A solver's raw plan can look a hair cheaper than its polished twin, by using up tolerances.
        replaces_raw = precise and not self.is_precise
        if cost < self.cost + 0.05 * self.tolerance * replaces_raw and problem.violation(values) <= _FEASIBLE:
            self.values, self.cost, self.turnover = (
                values * self.scaled.column_units,
                cost,
                self.turnover_of(values),
            )
            self.is_precise, units = precise, self.scaled.row_units
            self.row_prices = None if row_prices is None else row_prices[: len(units)] / units
            self.report()

    def raise_bound(self, bound: float) -> None:
        if min(bound, self.cost) > self.bound:
            self.bound = min(bound, self.cost)
            self.report()

    def tick(self) -> None:
        if time.monotonic() - self._reported_at >= _REPORT_EVERY_S:
            self.report()

    def report(self) -> None:
        now = self._reported_at = time.monotonic()
        if self.progress:
            bound = self.safe_bound
            self.progress(
                Progress(elapsed_s=now - self.began, annual_cost=self.cost, lower_bound=bound, gap=self.gap)
            )
