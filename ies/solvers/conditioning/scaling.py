"""Units in which every column and row is of order one, so that a house and a city solve alike."""

from __future__ import annotations

import attrs
import numpy as np
from scipy import sparse

from ies.arrays import Booleans, Floats, Integers
from ies.solvers.conic import ConicProblem, Matrix, rows_of

_ROUNDS = 6
_RIDGE = 1e-9
_VANISHING = 5e-3
_LOOSE_BITS = 7
_SAMPLE = 4000


def power_of_two(values: Floats) -> Floats:
    """Scaling by these changes no digit."""
    return np.asarray(2.0 ** np.log2(np.where(values > 0, values, 1.0)).round())


def rescaled(problem: ConicProblem, natural: Floats) -> tuple[ConicProblem, Floats, Floats]:
    """In units near the columns' `natural` sizes; with the units of its columns, and of its rows."""
    natural = power_of_two(natural)
    units = np.where(problem.integer, 1.0, natural)  # whole numbers must stay whole
    rows = _row_units(problem.matrix, natural, np.arange(len(problem.row_lower)), problem.switches)
    cones = _row_units(problem.cone_matrix, natural, problem.cone_of_entry, problem.switches)

    def scaled(matrix: Matrix, row_units: Floats) -> Matrix:
        data = matrix.data * units[matrix.indices] / row_units[rows_of(matrix)]
        # SciPy sorts indices in place, which would scramble another matrix that shared them.
        return sparse.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)

    in_units = attrs.evolve(
        problem,
        cost=problem.cost * units,
        squared=problem.squared * units**2,
        lower=problem.lower / units,
        upper=problem.upper / units,
        matrix=scaled(problem.matrix, rows),
        row_lower=problem.row_lower / rows,
        row_upper=problem.row_upper / rows,
        cone_matrix=scaled(problem.cone_matrix, cones),
        cone_offset=problem.cone_offset / cones,
    )
    return in_units, units, rows


def _row_units(matrix: Matrix, natural: Floats, group_of_row: Integers, switches: Booleans) -> Floats:
    """The largest term of each row, or of its group. A big-M must not shrink the terms that it limits."""
    groups, terms = group_of_row[rows_of(matrix)], np.abs(matrix.data) * natural[matrix.indices]
    largest, of_others = np.zeros((2, len(group_of_row)))
    np.maximum.at(largest, groups, terms)
    np.maximum.at(of_others, groups, terms * ~switches[matrix.indices])
    has_big_m = (of_others > 0) & (largest > 2**_LOOSE_BITS * of_others)
    return power_of_two(np.where(has_big_m, of_others, largest))[group_of_row]


def vanishing(matrix: Matrix, switches: Booleans) -> Booleans:
    """The entries that are tiny beside their row, their column and 1, such as a long step's decay."""
    rows, sizes = rows_of(matrix), np.abs(matrix.data)
    of_row, of_column = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
    np.maximum.at(of_row, rows, sizes * ~switches[matrix.indices])
    np.maximum.at(of_column, matrix.indices, sizes)
    return np.asarray(sizes <= _VANISHING * np.minimum(of_row[rows], of_column[matrix.indices]).clip(max=1.0))


@attrs.frozen(eq=False)
class _Terms:
    """The terms of all rows. Constants and switches are of the last family, whose unit is 1.

    Attributes:
        permissive: a limit or a big-M. It says only that the other terms are no larger.
    """

    row: Integers
    family: Integers
    bits: Floats
    permissive: Booleans

    def where(self, kept: Booleans) -> _Terms:
        return _Terms(self.row[kept], self.family[kept], self.bits[kept], self.permissive[kept])

    def row_means(self, values: Floats, weights: Floats) -> Floats:
        totals = np.maximum(np.bincount(self.row, weights), 1e-300)
        return np.asarray((np.bincount(self.row, weights * values) / totals)[self.row])


def guess_sizes(problem: ConicProblem, families: Integers) -> Floats:
    """For each column, the size of its family that makes the terms of each row most alike."""
    count = int(families.max(initial=0)) + 1
    terms = _terms(problem, families, count)
    if not len(terms.row):
        return np.ones(problem.width)
    # What must be met sets the plant's scale. Limits far above that are left out of the fit proper.
    every = max(len(terms.row) // _SAMPLE, 1)
    is_sampled = np.random.default_rng(0).integers(every, size=terms.row.max() + 1) == 0
    is_sampled[len(problem.row_lower) + len(problem.cone_sizes) :] = True
    fitted = terms.bits + _fit(terms.where(is_sampled[terms.row]), count, wary=True)[terms.family]
    is_firm = ~terms.permissive
    excess = (fitted - terms.row_means(fitted, is_firm.astype(np.float64))) * (
        np.bincount(terms.row, is_firm) > 0
    )[terms.row]
    return np.asarray(2.0 ** _fit(terms.where(is_firm | (excess < _LOOSE_BITS)), count, wary=False)[families])


def _terms(problem: ConicProblem, families: Integers, count: int) -> _Terms:
    matrix, cones, switches = problem.matrix, problem.cone_matrix, problem.switches
    if (every := cones.nnz // max(matrix.nnz, 1)) > 1:  # a long day's cones say the same many times over
        cones = cones.copy()
        cones.data[np.arange(cones.nnz) % every > 0] = 0.0
        cones.data[cones.indptr[problem.cone_starts]] = problem.cone_matrix.data[
            cones.indptr[problem.cone_starts]
        ]
        cones.eliminate_zeros()
    family_of, rows = np.where(switches, count, families), rows_of(matrix)
    is_limit = problem.row_lower < problem.row_upper
    constants = np.where(np.isfinite(problem.row_lower), problem.row_lower, problem.row_upper)
    allows_zero = (problem.row_lower <= 0) & (problem.row_upper >= 0)
    size = np.abs(np.concatenate([matrix.data * ~vanishing(matrix, switches), cones.data, constants]))
    terms = _Terms(
        np.concatenate(
            [rows, len(constants) + problem.cone_of_entry[rows_of(cones)], np.arange(len(constants))]
        ),
        np.concatenate([family_of[matrix.indices], family_of[cones.indices], np.full(len(constants), count)]),
        np.log2(np.where(size > 0, size, np.inf)),
        np.concatenate(
            [is_limit[rows] & switches[matrix.indices], np.zeros(cones.nnz, bool), is_limit & allows_zero]
        ),
    )
    # A size's maximum is a row of two terms.
    capped = np.flatnonzero((problem.slot < 0) & (problem.upper > 0) & np.isfinite(problem.upper) & ~switches)
    own_rows = len(constants) + len(problem.cone_sizes) + np.arange(len(capped))
    terms = _Terms(
        np.concatenate([terms.row, own_rows, own_rows]),
        np.concatenate([terms.family, families[capped], np.full(len(capped), count)]),
        np.concatenate([terms.bits, np.zeros(len(capped)), np.log2(problem.upper[capped])]),
        np.concatenate([terms.permissive, np.repeat([False, True], len(capped))]),
    )
    return terms.where(np.isfinite(terms.bits))


def _fit(terms: _Terms, count: int, *, wary: bool) -> Floats:
    """Each family's power of two, by least absolute misfit. If `wary`, a limit pulls down but hardly up."""
    row, family, bits = terms.row, terms.family, terms.bits
    shape, exponents = (int(row.max(initial=0)) + 1, count + 1), np.zeros(count + 1)
    base = 1 / np.bincount(row)[row]  # a row counts once, however long it is
    base = base * np.where(wary & terms.permissive, 1e-3, 1.0)
    weights = base
    for _ in range(_ROUNDS if len(row) else 0):
        totals = np.maximum(np.bincount(row, weights, shape[0]), 1e-300)
        members = sparse.csr_array((weights, (row, family)), shape=shape)
        normal = (
            np.diag(members.sum(axis=0)) - (members.T @ sparse.diags_array(1 / totals) @ members).toarray()
        )
        pull = -np.bincount(family, weights * (bits - terms.row_means(bits, weights)), count + 1)
        exponents[:count] = np.linalg.solve(normal[:count, :count] + _RIDGE * np.eye(count), pull[:count])
        fitted = bits + exponents[family]
        misfit = fitted - terms.row_means(fitted, weights)
        weights = base / np.maximum(np.abs(misfit), 1.0)
        weights *= np.where(wary & terms.permissive & (misfit > 1), 1e-2, 1.0)
    return exponents
