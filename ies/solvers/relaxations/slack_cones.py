"""Leaves out the limits with cones that are far from binding, which take a third of a store's solve."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ies.solvers.conic import ConicProblem, keeping, rows_of

if TYPE_CHECKING:
    from ies.arrays import Floats, Integers

_ROOM = 0.15  # in rows that are scaled to order one


def near_to_binding(problem: ConicProblem, values: Floats, room: float = _ROOM) -> Integers:
    """All cones but the standard deviations whose limits have more than this room."""
    cones, heads, _ = headed_cones(problem)
    is_slack = limit_excess(problem, heads, with_least_heads(problem, values)) < -room
    return np.setdiff1d(np.arange(len(problem.cone_sizes)), cones[is_slack])


def without_slack_cones(problem: ConicProblem, near: Floats) -> ConicProblem:
    """A relaxation, and most likely an exact one close to `near`."""
    (cones, heads, _), kept = headed_cones(problem), near_to_binding(problem, near)
    heads = heads[np.isin(cones, kept, invert=True)]
    # The rows go too: they tie steps together, which is what makes a factorisation slow.
    rows = np.flatnonzero(np.diff(problem.matrix[:, heads].indptr) == 0)
    return keeping(problem, rows, kept).with_bounds(heads, 0.0, 0.0)


def limit_excess(problem: ConicProblem, heads: Integers, values: Floats) -> Floats:
    """For each standard deviation, the most by which a limit that uses it is missed."""
    (rows, uses), worst = problem.matrix[:, heads].tocoo().coords, np.full(len(heads), -np.inf)
    np.maximum.at(worst, uses, problem.row_excess(values)[rows])
    return worst


def with_least_heads(problem: ConicProblem, values: Floats) -> Floats:
    """With each standard deviation at its true value."""
    cones, heads, factors = headed_cones(problem)
    least = values.copy()
    least[heads] += problem.cone_excess(values)[cones] / factors
    return least


def headed_cones(problem: ConicProblem) -> tuple[Integers, Integers, Floats]:
    """The cones whose first entry is a column that is best as small as can be; it, and its factor."""
    matrix, starts = problem.cone_matrix, problem.cone_starts
    cones = np.flatnonzero((np.diff(matrix.indptr)[starts] == 1) & (problem.cone_offset[starts] == 0))
    heads, factors = matrix.indices[matrix.indptr[starts[cones]]], matrix.data[matrix.indptr[starts[cones]]]
    rows, row = problem.matrix, rows_of(problem.matrix)
    lifts = np.isfinite(np.where(rows.data > 0, problem.row_lower[row], problem.row_upper[row]))
    is_idle = (problem.cost == 0) & (problem.squared == 0) & (problem.lower <= 0) & ~problem.integer
    is_idle &= np.bincount(matrix.indices, minlength=problem.width) == 1
    is_idle[rows.indices[lifts]] = False
    chosen = is_idle[heads] & (factors > 0)
    return cones[chosen], heads[chosen].astype(np.int64), factors[chosen]
