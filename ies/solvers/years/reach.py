"""How far one size can move while the cost stays within a budget."""

from __future__ import annotations

import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy import sparse

from ies.arrays import Floats
from ies.errors import InfeasibleError, UnboundedError
from ies.solvers.program import EVERY, Label, Program, Tags
from ies.solvers.search.outcome import Outcome, Start
from ies.solvers.years.cost_rows import with_linear_costs

_RESOLUTION = 2e-3  # of the size
_MOST_PROBES = 12


@attrs.frozen(eq=False)
class End:
    """The farthest plan that was found within the budget. If it `is_proven`, none lies beyond."""

    value: float
    values: Floats
    is_proven: bool


@attrs.frozen(eq=False)
class Reach:
    """`solve` searches a program to a gap that is worth `tolerance` in money."""

    program: Program
    budget: float
    tolerance: float
    solve: Callable[[Program, Start | None], Outcome]

    def within(self, column: int, lower: float, upper: float) -> Reach:
        problem = self.program.problem
        lower, upper = max(lower, problem.lower[column]), min(upper, problem.upper[column])
        return attrs.evolve(self, program=self.program.with_bounds(np.array([column]), lower, upper))

    def cheapest(self, near: Floats) -> Outcome | None:
        """None if there is no plan."""
        problem = self.program.problem
        try:
            return self.solve(self.program, Start(near.clip(problem.lower, problem.upper), None))
        except InfeasibleError:
            return None

    def end(self, column: int, sign: int, values: Floats, scale: float) -> End:
        """From a plan within the budget, upwards for a `sign` of 1. `scale` is the column's usual size.

        A plan's on/off pattern is pushed as far as the budget allows. Then the cheapest plan is sought among
        all that lie further out, which is an ordinary solve. If even that costs too much, the end is found.
        """
        problem, is_whole = self.program.problem, self.program.problem.integer[column]
        edge = problem.upper[column] if sign > 0 else problem.lower[column]
        has_pattern = (
            problem.integer & (self.program.columns.day != EVERY) & (problem.lower < problem.upper)
        ).any()
        out_of_reach, stride = sign * math.inf, 0.0
        for _ in range(_MOST_PROBES):
            try:
                pushed = self._pushed(column, sign, values, scale)
            except UnboundedError:
                return End(sign * math.inf, values, True)
            if pushed and sign * (pushed.values[column] - values[column]) > 0:
                values = pushed.values[: problem.width]
            here = float(values[column])
            least_stride = 1.0 if is_whole else _RESOLUTION * max(abs(here), scale)
            is_settled = not has_pattern and pushed is not None and pushed.status == "optimal"
            if is_settled or here == edge or sign * (out_of_reach - here) <= 1.001 * least_stride:
                return End(here, values, True)
            # Where each new pattern gains only a little, longer strides and halving get there sooner.
            stride = max(min(8 * stride, abs(out_of_reach - here) / 2), least_stride)
            probe = here + sign * min(math.floor(stride) if is_whole else stride, abs(edge - here))
            found = self.within(column, *sorted((probe, sign * math.inf))).cheapest(values)
            if found and found.cost <= self.budget:
                values = found.values
            elif found and found.bound < self.budget - self.tolerance:
                break
            else:
                out_of_reach = probe
            if found and stride == least_stride and found.bound >= self.budget - self.tolerance:
                return End(float(values[column]), values, True)
        return End(float(values[column]), values, False)

    def _pushed(self, column: int, sign: int, values: Floats, scale: float) -> Outcome | None:
        """The sizes' own whole numbers stay free."""
        program, problem = self.program, self.program.problem
        pattern = np.flatnonzero(problem.integer & (program.columns.day != EVERY))
        held = program.with_bounds(pattern, values[pattern], values[pattern])
        held, row = with_linear_costs(
            held, sparse.csr_array(problem.cost[None]), sparse.csr_array(problem.squared[None])
        )
        held = held.with_rows(
            Tags.yearly([Label("system", "budget", "limit")]), row, -np.inf, self.budget - problem.constant
        )
        # At this price the gap, which is a share of the turnover, is that share of the size too.
        cost = np.zeros(held.problem.width)
        cost[column] = -sign * max(program.lines.turnover(values), self.tolerance) / scale
        aimed = attrs.evolve(held.problem, cost=cost, squared=0 * cost, constant=0.0)
        try:
            return self.solve(attrs.evolve(held, problem=aimed), None)
        except InfeasibleError:  # the plan used up the budget to the last digit
            return None
