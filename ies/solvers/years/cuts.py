"""What one convex year shows of its cost as a function of the sizes. It runs in a worker."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs
import numpy as np
from scipy import sparse

from ies.solvers.adapters.warm import Basis
from ies.solvers.conic import ConicProblem, selection, stack
from ies.solvers.relaxations.convex import ConvexSolution, solve_convex
from ies.solvers.years.simplex import solve_from

if TYPE_CHECKING:
    from ies.arrays import Floats, Integers


@attrs.frozen(eq=False)
class Cut:
    """A plane of that `height` at the sizes that were tried.

    With the year's `solution` at those sizes, the year's cost is nowhere below the plane. Without,
    the sizes do not serve the year, and none do where the plane is above zero.
    """

    height: float
    slopes: Floats
    solution: ConvexSolution | None
    basis: Basis | None = None


def cut_at(problem: ConicProblem, columns: Integers, sizes: Floats, basis: Basis | None) -> Cut | None:
    """None if the solver fails. `basis` is that of the year's last cut."""
    fixed = problem.with_bounds(columns, sizes, sizes)
    warm = solve_from(fixed, columns, basis) if problem.is_linear else None
    found, basis = warm or (solve_convex(fixed, precise=True), basis)
    if found.status == "solved":
        return Cut(found.bound, _reduced_costs(problem, found)[columns], found, basis)
    nearest = solve_convex(_distance(problem, columns, sizes), precise=True)
    if nearest.status != "solved" or nearest.bound <= 0:
        return None
    return Cut(nearest.bound, nearest.row_duals[-len(columns) :], None, basis)


def _reduced_costs(problem: ConicProblem, solution: ConvexSolution) -> Floats:
    priced = problem.matrix.T @ solution.row_duals + problem.cone_matrix.T @ solution.cone_duals
    return np.asarray(problem.cost + 2 * problem.squared * solution.values - priced)


def _distance(problem: ConicProblem, columns: Integers, sizes: Floats) -> ConicProblem:
    """Its optimum is how far these sizes are from any that serve the year."""
    count, none = len(columns), np.zeros(2 * len(columns))
    width, moves = problem.width + 2 * count, sparse.eye_array(count)
    ties = sparse.csr_array(sparse.hstack([selection(columns, problem.width), moves, -moves]))
    return attrs.evolve(
        problem,
        cost=np.append(np.zeros(problem.width), none + 1),
        squared=np.zeros(width),
        constant=0.0,
        lower=np.append(problem.lower, none),
        upper=np.append(problem.upper, none + np.inf),
        integer=np.zeros(width, dtype=bool),
        slot=np.append(problem.slot, np.full(2 * count, -1)),
        matrix=stack([problem.matrix, ties], width),
        row_lower=np.append(problem.row_lower, sizes),
        row_upper=np.append(problem.row_upper, sizes),
        cone_matrix=stack([problem.cone_matrix], width),
    )
