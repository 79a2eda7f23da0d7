"""Whole numbers near a relaxed solution."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ies.solvers.conic import ConicProblem, rows_of

if TYPE_CHECKING:
    from ies.arrays import Floats

LEVELS = (0.5, 0.25, 0.02)
"""A unit that is off can cost a shortage, while one that is on costs little: so ever more are switched on."""

_HARMLESS = 1e-4


def rounded(problem: ConicProblem, values: Floats, level: float = 0.5) -> Floats:
    """Up where the fraction is above `level`, unless only the other way leaves the flows as they are."""
    matrix, columns = problem.matrix, problem.matrix.indices
    entries = np.flatnonzero((problem.fractions(values) > 0)[columns])
    rows, columns, activity = rows_of(matrix)[entries], columns[entries], np.asarray(matrix @ values)
    down, up = np.floor(values), np.ceil(values)
    harms = []
    for whole in (down, up):
        moved = activity[rows] + matrix.data[entries] * (whole - values)[columns]
        excess = np.maximum(problem.row_lower[rows] - moved, moved - problem.row_upper[rows])
        harms.append(np.bincount(columns, excess > _HARMLESS, problem.width) > 0)
    goes_up = np.where(harms[0] != harms[1], harms[0], in_turn(problem, values) - down > level)
    return np.where(problem.integer, np.where(goes_up, up, down), values).clip(problem.lower, problem.upper)


def in_turn(problem: ConicProblem, values: Floats) -> Floats:
    """Like units share a step's load equally in a relaxation. Here one is filled before the next."""
    open_ = np.flatnonzero((problem.fractions(values) > 0) & problem.switches & (problem.slot >= 0))
    shares = values[open_].round(3)
    order = np.lexsort((open_, shares, problem.slot[open_]))
    open_, key = open_[order], (2 * problem.slot[open_] + shares)[order]
    first, end = np.searchsorted(key, key), np.searchsorted(key, key, side="right")
    filled = values.copy()
    filled[open_] = ((end - first) * values[open_] - (np.arange(len(key)) - first)).clip(0, 1)
    return filled
