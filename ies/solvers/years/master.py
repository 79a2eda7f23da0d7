"""The sizes alone, with the planes that lie beneath each year's cost: the master problem of Benders."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs
import numpy as np
from scipy import sparse

from ies.solvers.adapters.linear_model import LinearModel
from ies.solvers.conic import ConicProblem, stack
from ies.solvers.relaxations.convex import solve_convex

if TYPE_CHECKING:
    from ies.arrays import Floats
    from ies.solvers.years.risk import Risk

_AT_BOUND = 1e-9
_INSIDE = 1e-7  # a trial keeps this far from sizes that are known to fail


@attrs.define(eq=False)
class Master:
    """Its columns are the sizes, each year's cost, the tail's threshold, and each year's excess over that."""

    problem: ConicProblem
    count: int
    margins: Floats

    @classmethod
    def of(cls, sizes: ConicProblem, risk: Risk) -> Master:
        """`sizes` holds their bounds, and the rows that name nothing else."""
        years, eye = len(risk.probabilities), np.eye(len(risk.probabilities))
        width, free = sizes.width + 2 * years + 1, np.full(years + 1, -np.inf)
        tail = sparse.csr_array(np.hstack([np.zeros((years, sizes.width)), -eye, np.ones((years, 1)), eye]))
        problem = attrs.evolve(
            sizes,
            cost=np.concatenate([np.zeros(sizes.width), risk.mean_factors, risk.tail_factors]),
            squared=np.zeros(width),
            lower=np.concatenate([sizes.lower, free, np.zeros(years)]),
            upper=np.append(sizes.upper, np.full(2 * years + 1, np.inf)),
            integer=np.append(sizes.integer, np.zeros(2 * years + 1, dtype=bool)),
            slot=np.full(width, -1),
            matrix=stack([sizes.matrix, tail], width),
            row_lower=np.append(sizes.row_lower, np.zeros(years)),
            row_upper=np.append(sizes.row_upper, np.full(years, np.inf)),
            cone_matrix=stack([], width),
        )
        return cls(problem, sizes.width, np.zeros(len(problem.row_lower)))

    def add(self, year: int | None, height: float, slopes: Floats, sizes: Floats) -> None:
        """That year costs at least the plane through those sizes. Without a year, it is at most zero."""
        problem, row = self.problem, np.zeros(self.problem.width)
        row[: self.count] = -slopes
        if year is not None:
            row[self.count + year] = 1.0
        self.margins = np.append(self.margins, _INSIDE * (year is None))
        self.problem = _with_row(problem, row, height - float(slopes @ sizes), np.inf)

    def within(self, lower: Floats, upper: Floats) -> Master:
        """Whole numbers keep their bounds."""
        problem, free = self.problem, np.flatnonzero(~self.problem.integer[: self.count])
        lower, upper = (each[free].clip(problem.lower[free], problem.upper[free]) for each in (lower, upper))
        return attrs.evolve(self, problem=problem.with_bounds(free, lower, upper))

    def lowest(self, gap: float) -> tuple[float, Floats | None]:
        """A bound on the cost of all sizes, and the sizes that reach it."""
        answer = LinearModel(self.problem).solve(gap, np.inf)
        return answer.bound, None if answer.values is None else answer.values[: self.count]

    def nearest(self, centre: Floats, reach: Floats, level: float, lowest: Floats) -> Floats:
        """The sizes nearest to `centre` that may cost as little as `level`: the level method's next trial.

        Distances count in units of `reach`. Whole numbers, and sizes at a bound, are as in `lowest`, so that
        what does not pay is exactly not built.
        """
        problem, count = self.problem, self.count
        whole = problem.integer[:count]
        lowest = np.where(whole, lowest.round(), lowest).clip(problem.lower[:count], problem.upper[:count])
        from_bound = np.minimum(lowest - problem.lower[:count], problem.upper[:count] - lowest)
        held = np.flatnonzero(whole | (from_bound <= _AT_BOUND))
        rest, weights = np.zeros(problem.width - count), 1 / reach**2
        for margins in (self.margins, 0.0):
            inside = _with_row(
                attrs.evolve(problem, row_lower=problem.row_lower + margins), problem.cost, -np.inf, level
            )
            near = attrs.evolve(
                inside, cost=np.append(-2 * weights * centre, rest), squared=np.append(weights, rest)
            )
            found = solve_convex(near.with_bounds(held, lowest[held], lowest[held]), precise=True)
            if found.status == "solved":
                return found.values[:count]
        return lowest


def _with_row(problem: ConicProblem, row: Floats, lower: float, upper: float) -> ConicProblem:
    return attrs.evolve(
        problem,
        matrix=stack([problem.matrix, sparse.csr_array(row[None])], problem.width),
        row_lower=np.append(problem.row_lower, lower),
        row_upper=np.append(problem.row_upper, upper),
    )
