"""A linear year at trial sizes, from the basis of the last trial. That takes a quarter of a fresh solve."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs
import numpy as np

from ies.solvers.adapters.warm import Basis, WarmModel
from ies.solvers.conic import ConicProblem
from ies.solvers.relaxations.convex import ConvexSolution

if TYPE_CHECKING:
    from ies.arrays import Integers

_MISSED = 1e-9


def solve_from(
    problem: ConicProblem, sizes: Integers, basis: Basis | None
) -> tuple[ConvexSolution, Basis] | None:
    """The `sizes` must be fixed. None unless there is an optimum.

    Most rows then limit a single column. They become its bounds, and get their prices from its reduced cost.
    """
    free, fixed = np.delete(np.arange(problem.width), sizes), np.zeros(problem.width)
    fixed[sizes] = problem.lower[sizes]
    moved = problem.shifted(fixed)
    matrix = moved.matrix[:, free]
    counts = np.diff(matrix.indptr)
    single, kept = np.flatnonzero(counts == 1), np.flatnonzero(counts > 1)
    columns, factors = matrix.indices[matrix.indptr[single]], matrix.data[matrix.indptr[single]]
    least, most = np.sort([moved.row_lower[single] / factors, moved.row_upper[single] / factors], axis=0)
    lower, upper = problem.lower[free], problem.upper[free]
    np.maximum.at(lower, columns, least)
    np.minimum.at(upper, columns, most)
    unmet = np.append(np.maximum(moved.row_lower, -moved.row_upper)[counts == 0], lower - upper)
    if unmet.max(initial=0.0) > _MISSED:
        return None
    lean = moved.part(free, kept, np.zeros(0, dtype=np.int64))
    model = WarmModel(attrs.evolve(lean, lower=np.minimum(lower, upper), upper=upper))
    model.start_from(basis)
    if (found := model.solve()) is None:
        return None
    values, prices = fixed, np.zeros(len(counts))
    values[free], prices[kept] = found, model.row_prices()
    reduced = (lean.cost - lean.matrix.T @ prices[kept])[columns]
    binding = np.flatnonzero(
        np.where(reduced > 0, least == lower[columns], most == upper[columns])
        & np.isfinite(np.where(reduced > 0, least, most))
    )
    first = binding[np.unique(columns[binding], return_index=True)[1]]
    prices[single[first]] = reduced[first] / factors[first]
    solution = ConvexSolution(
        status="solved",
        bound=problem.objective(values),
        values=values,
        row_duals=prices,
        cone_duals=np.zeros(0),
    )
    return solution, model.basis
