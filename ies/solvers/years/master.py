"""The sizes alone, with the planes that lie beneath each year's cost: the master problem of Benders."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs
import numpy as np
from scipy import linalg, sparse

from ies.solvers.adapters.linear_model import LinearModel
from ies.solvers.conditioning.scaling import rescaled
from ies.solvers.conic import ConicProblem, Matrix, selection, stack
from ies.solvers.relaxations.convex import solve_convex

if TYPE_CHECKING:
    from ies.arrays import Floats, Integers
    from ies.solvers.years.programs import YearPrograms

_AT_BOUND = 1e-9
_INSIDE = 1e-7  # a trial keeps this far from sizes that are known to fail


@attrs.define(eq=False)
class Master:
    """Its columns are the shared ones, each year's cost, and for each group a threshold and the excesses.

    A shared column counts in its `units`, and a cost in `money`.
    """

    problem: ConicProblem
    units: Floats
    money: float
    margins: Floats

    @classmethod
    def of(cls, years: YearPrograms, natural: Floats, money: float) -> Master:
        """`natural` is the usual size of each shared column."""
        shared = years.shared.problem
        for name in (each.years[0] for each in years.groups):  # such as the rows of a price tier
            own, columns = years.programs[name].problem, years.sizes[name]
            rows = np.flatnonzero(np.diff(own.matrix[:, columns].indptr) == np.diff(own.matrix.indptr))
            moved = own.matrix[rows][:, columns] @ selection(years.shared_at[name], shared.width)
            shared = _with_rows(shared, moved, own.row_lower[rows], own.row_upper[rows])
        shared, units, _ = rescaled(shared, natural)
        count, sizes = len(years.programs), [len(each.years) for each in years.groups]
        tails = sparse.csr_array(
            linalg.block_diag(*(np.hstack([np.ones((each, 1)), np.eye(each)]) for each in sizes))
        )
        width = shared.width + count + tails.shape[1]
        problem = attrs.evolve(
            shared,
            cost=np.concatenate(
                [
                    shared.cost / money,
                    years.mean_factors,
                    *(each.weight * each.risk.tail_factors for each in years.groups),
                ]
            ),
            squared=np.zeros(width),
            lower=np.concatenate(
                [shared.lower, np.full(count, -np.inf), *([-np.inf, *[0.0] * each] for each in sizes)]
            ),
            upper=np.append(shared.upper, np.full(width - shared.width, np.inf)),
            integer=np.pad(shared.integer, (0, width - shared.width)),
            slot=np.full(width, -1),
            matrix=stack([shared.matrix], width),
            cone_matrix=stack([], width),
        )
        excess = sparse.hstack([sparse.csr_array((count, shared.width)), -sparse.eye_array(count), tails])
        problem = _with_rows(problem, sparse.csr_array(excess), np.zeros(count), np.full(count, np.inf))
        return cls(problem, units, money, np.zeros(len(problem.row_lower)))

    @property
    def count(self) -> int:
        return len(self.units)

    def add(self, year: int | None, columns: Integers, height: float, slopes: Floats, sizes: Floats) -> None:
        """That year costs at least the plane through those sizes. Without a year, it is at most zero.

        The plane is in the programs' own units.
        """
        row, scale = np.zeros((1, self.problem.width)), 1.0 if year is None else self.money
        row[0, columns] = -slopes * self.units[columns] / scale
        if year is not None:
            row[0, self.count + year] = 1.0
        self.margins = np.append(self.margins, _INSIDE * (year is None))
        self.problem = _with_rows(
            self.problem, sparse.csr_array(row), (height - float(slopes @ sizes)) / scale, np.inf
        )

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
            inside = _with_rows(
                attrs.evolve(problem, row_lower=problem.row_lower + margins),
                sparse.csr_array(problem.cost[None]),
                -np.inf,
                level,
            )
            near = attrs.evolve(
                inside, cost=np.append(-2 * weights * centre, rest), squared=np.append(weights, rest)
            )
            found = solve_convex(near.with_bounds(held, lowest[held], lowest[held]), precise=True)
            if found.status == "solved":
                return found.values[:count]
        return lowest


def _with_rows(
    problem: ConicProblem, rows: Matrix, lower: Floats | float, upper: Floats | float
) -> ConicProblem:
    return attrs.evolve(
        problem,
        matrix=stack([problem.matrix, rows], problem.width),
        row_lower=np.append(problem.row_lower, lower),
        row_upper=np.append(problem.row_upper, upper),
    )
