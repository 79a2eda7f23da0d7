"""Takes the sting out of numbers that were typed to mean "no limit" or "never". All for scaled problems."""

from __future__ import annotations

import attrs
import numpy as np
from scipy import sparse

from ies.arrays import Booleans, Floats, Integers
from ies.solvers.conic import ConicProblem, rows_of
from ies.solvers.relaxations.propagation import implied_bounds
from ies.solvers.relaxations.slack_cones import headed_cones

FAR = 2.0**10
BIG_M = 2.0**5


def without_far_limits(problem: ConicProblem, natural: Floats) -> ConicProblem:
    """A relaxation that lacks the limits far beyond the columns' `natural` sizes."""
    matrix = problem.matrix
    terms = np.asarray(abs(matrix) @ np.where(problem.switches, 1.0, FAR * natural))
    reach = np.maximum(terms, FAR)
    is_limit = problem.row_lower < problem.row_upper
    return attrs.evolve(
        problem,
        lower=np.where(problem.lower < -FAR * natural, -np.inf, problem.lower),
        upper=np.where(problem.upper > FAR * natural, np.inf, problem.upper),
        row_lower=np.where(is_limit & (problem.row_lower < -reach), -np.inf, problem.row_lower),
        row_upper=np.where(is_limit & (problem.row_upper > reach), np.inf, problem.row_upper),
    )


def bills(problem: ConicProblem, families: Integers, natural: Floats) -> Floats:
    """By family, what it would cost to have all its columns at their natural size."""
    return np.bincount(families, np.abs(problem.cost) * natural + problem.squared * natural**2).astype(
        np.float64
    )


def prohibitive(problem: ConicProblem, natural: Floats, most: float) -> Booleans:
    """The columns that cost more than `most` at their natural size, and can never earn."""
    is_dear = np.abs(problem.cost) * natural > most
    if not is_dear.any():
        return is_dear
    lower, upper = implied_bounds(problem)
    return np.asarray(is_dear & np.where(problem.cost > 0, lower >= 0, upper <= 0))


def big_m_entries(problem: ConicProblem) -> Integers:
    """The stored entries by which a switch frees a one-sided limit by far more than its terms' size."""
    matrix = problem.matrix
    one_sided = np.isfinite(problem.row_lower) != np.isfinite(problem.row_upper)
    return np.flatnonzero(
        one_sided[rows_of(matrix)] & problem.switches[matrix.indices] & (np.abs(matrix.data) > BIG_M)
    )


def with_tight_big_m(problem: ConicProblem) -> ConicProblem:
    """The same whole-number solutions, with each big-M cut to what the rest of its row can use."""
    if not len(big_m_entries(problem)):
        return problem
    lower, upper = implied_bounds(problem)
    # A standard deviation gains nothing by being above its true value.
    cones, heads, factors = headed_cones(problem)
    entries = abs(problem.cone_matrix) @ np.maximum(-lower, upper) + np.abs(problem.cone_offset)
    entries[problem.cone_starts] = 0.0
    upper[heads] = np.fmin(upper[heads], np.bincount(problem.cone_of_entry, entries)[cones] / factors)
    return _with_big_m_for(problem, lower, upper)


def with_modest_big_m(problem: ConicProblem, natural: Floats) -> ConicProblem:
    """A restriction, with each big-M cut to what plans of the natural size need."""
    reach = np.where(problem.switches, 1.0, BIG_M / 4 * natural)
    return _with_big_m_for(problem, np.maximum(problem.lower, -reach), np.minimum(problem.upper, reach))


def without_big_m_rows(problem: ConicProblem) -> ConicProblem:
    rows = rows_of(problem.matrix)[big_m_entries(problem)]
    lower, upper = problem.row_lower.copy(), problem.row_upper.copy()
    lower[rows], upper[rows] = -np.inf, np.inf
    return attrs.evolve(problem, row_lower=lower, row_upper=upper)


def _with_big_m_for(problem: ConicProblem, lower: Floats, upper: Floats) -> ConicProblem:
    matrix, entries = problem.matrix, big_m_entries(problem)
    rows, columns = rows_of(matrix), matrix.indices
    # Each row is read as `sum(factors * x) >= floor`, and a switch with a negative factor as its complement.
    signs = np.where(np.isfinite(problem.row_lower), 1.0, -1.0)
    factors, floor = matrix.data * signs[rows], np.where(signs > 0, problem.row_lower, -problem.row_upper)
    is_big = np.zeros(len(factors), dtype=bool)
    is_big[entries] = True
    others = ~is_big & (factors != 0)
    least = factors[others] * np.where(factors > 0, lower[columns], upper[columns])[others]
    floor = floor - np.bincount(rows[entries], np.minimum(factors[entries], 0.0), len(floor))
    needed = np.maximum(
        floor[rows[entries]] - np.bincount(rows[others], least, len(floor))[rows[entries]], 0.0
    )
    factors[entries] = np.sign(factors[entries]) * np.minimum(np.abs(factors[entries]), needed)
    floor += np.bincount(rows[entries], np.minimum(factors[entries], 0.0), len(floor))
    tight = sparse.csr_array(
        (factors * signs[rows], columns.copy(), matrix.indptr.copy()), shape=matrix.shape
    )
    tight.eliminate_zeros()
    return attrs.evolve(
        problem,
        matrix=tight,
        row_lower=np.where(signs > 0, floor, problem.row_lower),
        row_upper=np.where(signs > 0, problem.row_upper, -floor),
    )
