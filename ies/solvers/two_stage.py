"""A problem repeated for each of several outcomes, which share the decisions that come first."""

from __future__ import annotations

import attrs
import numpy as np
from scipy import sparse

from ies.arrays import Booleans, Floats, Integers
from ies.solvers.conic import ConicProblem


def over_outcomes(problem: ConicProblem, shared: Booleans, chances: Floats) -> tuple[ConicProblem, Integers]:
    """The problem of the least expected cost, and its column for each outcome and each of the old columns.

    The first outcome has the old columns, in their order. The problem must have no cones.
    """
    own, count, matrix = np.flatnonzero(~shared), len(chances), problem.matrix
    columns = np.tile(np.arange(problem.width), (count, 1))
    columns[1:, own] = problem.width + np.arange((count - 1) * len(own)).reshape(count - 1, len(own))
    old = np.append(np.arange(problem.width), np.tile(own, count - 1))
    weights = np.append(np.where(shared, 1.0, chances[0]), np.repeat(chances[1:], len(own)))
    repeated = np.flatnonzero(abs(matrix) @ ~shared)
    again = matrix[repeated]
    lengths = np.append(np.diff(matrix.indptr), np.tile(np.diff(again.indptr), count - 1))
    data: Floats = np.append(matrix.data, np.tile(again.data, count - 1))
    indices = np.append(matrix.indices, columns[1:, again.indices]).astype(np.int64)
    entries = data, indices, np.append(0, lengths.cumsum()).astype(np.int64)
    rows = np.append(np.arange(matrix.shape[0]), np.tile(repeated, count - 1))
    expected = attrs.evolve(
        problem,
        cost=problem.cost[old] * weights,
        squared=problem.squared[old] * weights,
        lower=problem.lower[old],
        upper=problem.upper[old],
        integer=problem.integer[old],
        slot=problem.slot[old],
        matrix=sparse.csr_array(entries, shape=(len(rows), len(old))),
        row_lower=problem.row_lower[rows],
        row_upper=problem.row_upper[rows],
        cone_matrix=sparse.csr_array((0, len(old))),
    )
    return expected, columns
