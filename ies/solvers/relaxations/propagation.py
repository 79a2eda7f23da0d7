"""Bounds that the rows imply. They show which columns a switch forces, and which states are impossible."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs
import numpy as np

from ies.solvers.conic import ConicProblem, rows_of, stack

if TYPE_CHECKING:
    from ies.arrays import Booleans, Floats, Integers

_ROUNDS = 8
_PINNED = 1e-11
_CONTRADICTION = 1e-6


def forced_bounds(problem: ConicProblem) -> tuple[Floats, Floats, Booleans]:
    """The problem's bounds, closed where the rows leave one value; and the columns they leave none."""
    lower, upper = _bounds_from_pairs(problem)
    cones, heads = _bare_heads(problem)
    np.maximum.at(lower, heads, 0.0)
    lower, upper = _propagated(problem, lower, upper)
    if (closed := cones[np.abs(upper[heads]) <= _PINNED]).size:  # a unit that is off responds to nothing
        entries = np.flatnonzero(np.isin(problem.cone_of_entry, closed))
        side = -problem.cone_offset[entries]
        at_zero = attrs.evolve(problem, matrix=problem.cone_matrix[entries], row_lower=side, row_upper=side)
        lower, upper = _propagated(at_zero, lower, upper)
    impossible = lower - upper > _CONTRADICTION * (1 + np.minimum(np.abs(lower), np.abs(upper)))
    pinned = np.abs(upper - lower) <= _PINNED
    value = lower.clip(problem.lower, problem.upper)
    return np.where(pinned, value, problem.lower), np.where(pinned, value, problem.upper), impossible


def implied_bounds(problem: ConicProblem) -> tuple[Floats, Floats]:
    """Bounds that every solution keeps. They see through reserves, whether pairs of rows or cones."""
    lower = problem.lower.copy()
    np.maximum.at(lower, _bare_heads(problem)[1], 0.0)
    return _propagated(_with_summed_twins(problem), lower, problem.upper.copy())


def _bare_heads(problem: ConicProblem) -> tuple[Integers, Integers]:
    """The cones whose first entry is a positive multiple of one column, and that column."""
    matrix, starts = problem.cone_matrix, problem.cone_starts
    cones = np.flatnonzero((np.diff(matrix.indptr)[starts] == 1) & (problem.cone_offset[starts] == 0))
    cones = cones[matrix.data[matrix.indptr[starts[cones]]] > 0]
    return cones, matrix.indices[matrix.indptr[starts[cones]]].astype(np.int64)


def _with_summed_twins(problem: ConicProblem) -> ConicProblem:
    """With the sum of any two limits that differ only in signs, in which the response to errors cancels."""
    rows = np.flatnonzero(np.isfinite(problem.row_lower) & np.isinf(problem.row_upper))
    matrix = problem.matrix[rows].sorted_indices()
    key = np.asarray(abs(matrix) @ np.random.default_rng(0).random(problem.width))
    order = np.lexsort((problem.row_lower[rows], key))
    twins = np.flatnonzero(key[order[:-1]] == key[order[1:]])
    first, second = rows[order[twins]], rows[order[twins + 1]]
    summed = problem.matrix[first] + problem.matrix[second]
    summed.eliminate_zeros()
    return attrs.evolve(
        problem,
        matrix=stack([problem.matrix, summed], problem.width),
        row_lower=np.append(problem.row_lower, problem.row_lower[first] + problem.row_lower[second]),
        row_upper=np.append(problem.row_upper, np.full(len(first), np.inf)),
    )


def _propagated(problem: ConicProblem, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    matrix = problem.matrix
    row, column, factor = rows_of(matrix), matrix.indices, matrix.data
    capped = np.isfinite(problem.row_upper)[row]
    floored = np.isfinite(problem.row_lower)[row]
    # Every side of a row becomes `factor @ x >= floor`.
    floor = np.concatenate([problem.row_lower, -problem.row_upper])
    row = np.concatenate([row[floored], row[capped] + matrix.shape[0]])
    column = np.concatenate([column[floored], column[capped]])
    factor = np.concatenate([factor[floored], -factor[capped]])
    rising = factor > 0

    for _ in range(_ROUNDS):
        most = factor * np.where(rising, upper[column], lower[column])
        endless = np.isinf(most)
        most[endless] = 0.0
        usable = np.bincount(row, endless, len(floor))[row] == endless
        implied = (floor[row] - np.bincount(row, most, len(floor))[row] + most) / factor
        before = lower.copy(), upper.copy()
        np.maximum.at(lower, column[usable & rising], implied[usable & rising])
        np.minimum.at(upper, column[usable & ~rising], implied[usable & ~rising])
        lower[problem.integer] = np.ceil(lower[problem.integer] - _CONTRADICTION)
        upper[problem.integer] = np.floor(upper[problem.integer] + _CONTRADICTION)
        if np.array_equal(lower, before[0]) and np.array_equal(upper, before[1]):
            break
    return lower, upper


def _bounds_from_pairs(problem: ConicProblem) -> tuple[Floats, Floats]:
    """`x + b y >= c` with `x - b y >= c` gives `x >= c`, which neither row shows alone."""
    matrix = problem.matrix.sorted_indices()
    rows = np.flatnonzero((np.diff(matrix.indptr) == 2) & np.isfinite(problem.row_lower))
    entries = matrix.indptr[rows, None] + np.arange(2)
    order = np.lexsort(matrix.indices[entries].T)
    columns, factors = matrix.indices[entries][order], matrix.data[entries][order]
    floor = problem.row_lower[rows][order]
    first = np.flatnonzero((columns[:-1] == columns[1:]).all(axis=1))
    summed = factors[first] + factors[first + 1]
    lower, upper = problem.lower.copy(), problem.upper.copy()
    for kept in (0, 1):
        alone = (summed[:, 1 - kept] == 0) & (summed[:, kept] != 0)
        factor, column = summed[alone, kept], columns[first[alone], kept]
        bound = (floor[first] + floor[first + 1])[alone] / factor
        np.maximum.at(lower, column[factor > 0], bound[factor > 0])
        np.minimum.at(upper, column[factor < 0], bound[factor < 0])
    return lower, upper
