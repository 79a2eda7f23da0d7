"""Leaves out the limits with cones that are far from binding, which take a third of a store's solve."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

import attrs
import numpy as np

from ies.solvers.conic import LONG_CONE, ConicProblem, rows_of

if TYPE_CHECKING:
    from ies.arrays import Booleans, Floats, Integers

_ROOM = 0.15  # in rows that are scaled to order one
_NEAR = 0.01
_BOUND_MISS = 1e-3
_PLAN_MISS = 1e-8
_LEVEL = 1e-6
_WORTH_ROUNDS = 5
_CAREFUL_ROUNDS = 2

_Result = TypeVar("_Result")


def without_slack_cones(problem: ConicProblem, near: Floats) -> ConicProblem:
    """A relaxation, and most likely an exact one close to `near`."""
    cones, heads, _ = headed_cones(problem)
    tight_rows = np.flatnonzero(problem.row_excess(with_least_heads(problem, near)) > -_ROOM)
    slack = ~np.isin(heads, problem.matrix[tight_rows].indices)
    kept = np.setdiff1d(np.arange(len(problem.cone_sizes)), cones[slack])
    # The rows go too: they tie steps together, which is what makes a factorisation slow.
    rows = np.flatnonzero(np.diff(problem.matrix[:, heads[slack]].indptr) == 0)
    relaxed = attrs.evolve(problem.part(np.arange(problem.width), rows, kept), constant=problem.constant)
    return relaxed.with_bounds(heads[slack], 0.0, 0.0)


def with_cones_on_demand(
    problem: ConicProblem,
    near: Floats | None,
    solve: Callable[[ConicProblem], tuple[_Result, Floats | None]],
    *,
    as_plan: bool,
) -> _Result:
    """Solves with ever more of a long day's level cones, until none is broken.

    Their entries grow with the cube of the steps in a day, and few of them bind. Those that bind at `near`
    come first. `solve` gives its result and its values, in which the standard deviations are then set.
    Unless they are wanted `as_plan`, it is enough that further cones hardly raise the cost.
    """
    cones, heads, factors = headed_cones(problem)
    is_long = problem.cone_sizes[cones] > LONG_CONE
    if problem.cone_matrix.nnz < _WORTH_ROUNDS * problem.matrix.nnz or not is_long.any():
        return solve(problem)[0]
    cones, heads, factors = cones[is_long], heads[is_long], factors[is_long]
    uses = problem.matrix[:, heads].tocoo()
    every_column, every_row = np.arange(problem.width), np.arange(len(problem.row_lower))

    def excess(values: Floats) -> Floats:
        worst = np.full(len(heads), -np.inf)
        np.maximum.at(
            worst, uses.coords[1], problem.row_excess(with_least_heads(problem, values))[uses.coords[0]]
        )
        return worst

    is_in = np.zeros(len(heads), dtype=bool) if near is None else _peaks(excess(near), -_NEAR, heads)
    before = -np.inf
    for round_ in itertools.count():
        kept = np.setdiff1d(np.arange(len(problem.cone_sizes)), cones[~is_in])
        lean = attrs.evolve(problem.part(every_column, every_row, kept), constant=problem.constant)
        result, values = solve(lean.with_bounds(heads[~is_in], 0.0, 0.0))
        if is_in.all():
            break
        if values is None:  # only infeasibility carries over from a relaxation, so let the whole say
            is_in[:] = True
            continue
        missed = np.where(is_in, -np.inf, excess(values))
        cost, turnover = problem.objective(values), np.abs(problem.cost) @ np.abs(values)
        is_settled = not as_plan and (
            missed.max() <= _BOUND_MISS or cost - before < problem.accuracy * turnover / 2
        )
        before = cost
        if is_settled or missed.max() <= _PLAN_MISS:
            values[heads] += np.where(is_in, 0.0, problem.cone_excess(values)[cones] / factors)
            break
        is_in |= missed > -_NEAR if round_ >= _CAREFUL_ROUNDS else _peaks(missed, -_NEAR, heads)
    return result


def _peaks(excess: Floats, above: float, heads: Integers) -> Booleans:
    """The cones that are nearer to binding than those of the neighbouring steps, which then seldom bind."""
    order = np.argsort(heads)  # day by day, and step by step
    padded = np.pad(excess[order], 1, constant_values=-np.inf)
    is_peak = np.zeros(len(excess), dtype=bool)
    is_peak[order] = (padded[1:-1] >= padded[:-2] - _LEVEL) & (padded[1:-1] >= padded[2:] - _LEVEL)
    return is_peak & (excess > above)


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
