"""Long cones with far fewer entries: a relaxation for bounds, and a restriction for plans."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np
from scipy import sparse

from ies.solvers.conic import ConicProblem, Matrix, keeping, rows_of, selection, stack

if TYPE_CHECKING:
    from ies.arrays import Floats, Integers

_TRACE = 1e-6
_NOTHING = 1e-9


def projected(problem: ConicProblem, cones: Integers, points: Sequence[Floats], further: int) -> ConicProblem:
    """Each of `cones` limits only its vector's part in a subspace, which is never longer than the vector.

    The subspace holds the vector at each of `points`, so it is exact there. Its `further` directions
    lean towards the errors that last longest, which are most of a level's spread wherever the solution moves.
    """
    size = 1 + len(points) + further
    cones = cones[problem.cone_sizes[cones] > size]
    if not len(cones):
        return problem
    chosen = keeping(problem, cones[:0], cones)
    matrix, cone = chosen.cone_matrix, chosen.cone_of_entry
    is_head = np.zeros(len(cone))
    is_head[chosen.cone_starts] = 1.0
    basis: list[Floats] = [is_head]

    def add(vector: Floats) -> None:
        for _ in range(2):  # or rounding could leave two directions askew, and the cone too tight
            for known in basis:
                vector = vector - known * np.bincount(cone, known * vector)[cone]
            length = np.sqrt(np.bincount(cone, vector**2))
            vector = vector / np.where(length > _NOTHING, length, np.inf)[cone]
        basis.append(vector)

    add(matrix @ (points[0] + _TRACE) + chosen.cone_offset)
    # With columns of its own for each cone, one product takes a step of the power method in all of them.
    apart = np.unique(cone[rows_of(matrix)] * problem.width + matrix.indices, return_inverse=True)[1]
    separate = sparse.csr_array((matrix.data, apart, matrix.indptr))
    for _ in range(further):
        add(np.asarray(separate @ (separate.T @ basis[-1])))
    for point in points[1:]:
        add(matrix @ point + chosen.cone_offset)
    by_cone = np.arange(size * len(cones)).reshape(size, -1).T.ravel()
    onto = stack([_summing(chosen, each) for each in basis], len(cone))[by_cone]
    onto.eliminate_zeros()
    others = without_cones(problem, cones)
    return attrs.evolve(
        problem,
        cone_matrix=stack([others.cone_matrix, onto @ matrix], problem.width),
        cone_offset=np.append(others.cone_offset, np.asarray(onto @ chosen.cone_offset)),
        cone_sizes=np.append(others.cone_sizes, np.full(len(cones), size)),
    )


def restricted(problem: ConicProblem, cones: Integers, point: Floats) -> ConicProblem:
    """The responses within `cones` keep their shape at `point`, and may only grow or shrink together.

    Each day's level gets one further column for that factor, on which its cones are short and exact.
    """
    from scipy.sparse import csgraph  # slow to load, and only long days need it

    chosen, width = keeping(problem, cones[:0], cones), problem.width
    matrix, cone, heads = chosen.cone_matrix, chosen.cone_of_entry, chosen.cone_matrix[chosen.cone_starts]
    is_held = np.bincount(matrix.indices, minlength=width) > 0
    is_held[heads.indices] = False
    shape, sizes = point * (is_held & (problem.slot >= 0)), is_held & (problem.slot < 0)
    held = np.flatnonzero(is_held & ~sizes)
    uses = sparse.csr_array(_summing(chosen, np.ones(len(cone))) @ abs(matrix))[:, held]
    graph = stack([sparse.csr_array((len(held), len(held))), uses], len(held) + len(cones))
    count, group = csgraph.connected_components(graph, directed=False)
    (of_column, of_cone), wide = np.split(width + group.astype(np.int64), [len(held)]), width + count
    largest = np.full(wide, _NOTHING)
    np.maximum.at(largest, of_column, np.abs(shape[held]))
    shape[held] /= largest[of_column]

    # |factor * moving + rest| has the same norm in two entries.
    moving, rest = np.asarray(matrix @ shape), np.asarray(matrix @ (point * sizes)) + chosen.cone_offset
    length = np.sqrt(np.bincount(cone, moving**2))
    along = np.bincount(cone, moving * rest) / np.where(length > 0, length, np.inf)
    across = np.sqrt((np.bincount(cone, rest**2) - along**2).clip(min=0))
    by_cone, none = np.arange(3 * len(cones)).reshape(3, -1).T.ravel(), np.zeros(len(cones))
    entries = stack([heads, selection(of_cone, wide, length), sparse.csr_array((len(cones), wide))], wide)
    ties = selection(held, wide) - selection(of_column, wide, shape[held])
    others, added = (
        without_cones(problem, cones).with_bounds(sizes, point[sizes], point[sizes]),
        np.zeros(count),
    )
    return attrs.evolve(
        others,
        cost=np.append(others.cost, added),
        squared=np.append(others.squared, added),
        lower=np.append(others.lower, added),
        upper=np.append(others.upper, 2 * largest[width:] + _TRACE),
        integer=np.append(others.integer, added > 0),
        slot=np.append(others.slot, np.full(count, -1)),
        matrix=stack([others.matrix, ties], wide),
        row_lower=np.append(others.row_lower, np.zeros(len(held))),
        row_upper=np.append(others.row_upper, np.zeros(len(held))),
        cone_matrix=stack([others.cone_matrix, entries[by_cone]], wide),
        cone_offset=np.append(others.cone_offset, np.concatenate([none, along, across])[by_cone]),
        cone_sizes=np.append(others.cone_sizes, np.full(len(cones), 3)),
    )


def without_cones(problem: ConicProblem, cones: Integers) -> ConicProblem:
    others = np.setdiff1d(np.arange(len(problem.cone_sizes)), cones)
    return keeping(problem, np.arange(len(problem.row_lower)), others)


def _summing(problem: ConicProblem, weights: Floats) -> Matrix:
    """A row for each cone, which sums its entries by these weights."""
    starts = np.append(problem.cone_starts, len(weights))
    return sparse.csr_array((weights, np.arange(len(weights)), starts))
