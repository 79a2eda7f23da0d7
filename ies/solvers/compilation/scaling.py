"""Units in which every column and row is of order one, so that a house and a city solve alike."""

from __future__ import annotations

import attrs
import numpy as np
from scipy import sparse

from ies.arrays import Floats, Integers
from ies.solvers.conic import ConicProblem, Matrix, rows_of
from ies.solvers.program import Program

_ROUNDS = 6
_RIDGE = 1e-6


@attrs.frozen(eq=False)
class Scaled:
    """A column of the original is `column_units` times its own; a row is `row_units` times its own."""

    problem: ConicProblem
    column_units: Floats
    row_units: Floats


def scale(program: Program) -> Scaled:
    problem = program.problem
    # Powers of two change no digit. Whole numbers must stay whole.
    natural = 2.0 ** _family_exponents(program).round()[program.columns.label]
    units = np.where(problem.integer, 1.0, natural)
    rows = _row_units(problem.matrix, natural, np.arange(len(problem.row_lower)))
    cones = _row_units(problem.cone_matrix, natural, problem.cone_of_entry)

    def rescaled(matrix: Matrix, row_units: Floats) -> Matrix:
        data = matrix.data * units[matrix.indices] / row_units[rows_of(matrix)]
        return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)

    scaled = attrs.evolve(
        problem,
        cost=problem.cost * units,
        squared=problem.squared * units**2,
        lower=problem.lower / units,
        upper=problem.upper / units,
        matrix=rescaled(problem.matrix, rows),
        row_lower=problem.row_lower / rows,
        row_upper=problem.row_upper / rows,
        cone_matrix=rescaled(problem.cone_matrix, cones),
        cone_offset=problem.cone_offset / cones,
    )
    return Scaled(scaled, units, rows)


def _row_units(matrix: Matrix, column_units: Floats, group_of_row: Integers) -> Floats:
    """The largest term of each row, or of its group."""
    largest = np.zeros(len(group_of_row))
    np.maximum.at(largest, group_of_row[rows_of(matrix)], np.abs(matrix.data) * column_units[matrix.indices])
    return np.asarray(2.0 ** np.log2(np.where(largest > 0, largest, 1.0)).round())[group_of_row]


def _family_exponents(program: Program) -> Floats:
    """For each label, the power of two that makes the terms of each row most alike.

    Constants and switches anchor the fit. It minimises absolute misfits, so a limit of 1e9 cannot skew it.
    """
    problem, count = program.problem, len(program.columns.labels)
    is_switch = problem.integer & (problem.slot >= 0)
    family_of = np.where(is_switch, count, program.columns.label)
    constants = np.nan_to_num(
        np.where(np.isfinite(problem.row_lower), problem.row_lower, problem.row_upper), posinf=0, neginf=0
    )
    cone_row = len(constants) + problem.cone_of_entry[rows_of(problem.cone_matrix)]
    row = np.concatenate([rows_of(problem.matrix), cone_row, np.arange(len(constants))])
    family = np.concatenate(
        [
            family_of[problem.matrix.indices],
            family_of[problem.cone_matrix.indices],
            np.full(len(constants), count),
        ]
    )
    size = np.abs(np.concatenate([problem.matrix.data, problem.cone_matrix.data, constants]))
    row, family, logs = row[size > 0], family[size > 0], np.log2(size[size > 0])
    shape = (len(constants) + len(problem.cone_sizes), count + 1)
    # A row counts once, however long it is.
    base = 1 / np.bincount(row)[row]
    weights, exponents = base, np.zeros(count + 1)
    for _ in range(_ROUNDS):
        totals = np.maximum(np.bincount(row, weights, shape[0]), 1e-300)
        members = sparse.csr_array((weights, (row, family)), shape=shape)
        normal = (
            np.diag(members.sum(axis=0)) - (members.T @ sparse.diags_array(1 / totals) @ members).toarray()
        )
        centred = logs - (np.bincount(row, weights * logs, shape[0]) / totals)[row]
        pull = -np.bincount(family, weights * centred, count + 1)
        exponents[:count] = np.linalg.solve(normal[:count, :count] + _RIDGE * np.eye(count), pull[:count])
        fitted = logs + exponents[family]
        misfit = fitted - (np.bincount(row, weights * fitted, shape[0]) / totals)[row]
        weights = base / np.maximum(np.abs(misfit), 1.0)
    return exponents[:count]
