"""Forms of a problem that spare a solver most of its branching."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np
from scipy import sparse

from ies.solvers.adapters.protocol import INFEASIBLE, Answer, Request
from ies.solvers.conic import ConicProblem, rows_of
from ies.solvers.relaxations.perspective import step_hull

_SOUND_PIVOT = 0.01


def on_hull(
    solve: Callable[[ConicProblem, Request], Answer], problem: ConicProblem, request: Request
) -> Answer:
    hull = step_hull(problem)
    if hull is None:
        return INFEASIBLE

    def in_original(answer: Answer) -> Answer:
        return (
            answer if answer.values is None else attrs.evolve(answer, values=hull.in_original(answer.values))
        )

    inner = attrs.evolve(request, report=lambda answer: request.report(in_original(answer)))
    return in_original(solve(hull.problem, inner))


def with_switches_exposed(problem: ConicProblem) -> ConicProblem:
    """The same solutions. Each equation that ties a column to a switch replaces that column elsewhere.

    A plant's least output then stands in its bus's balance as a multiple of its switch, where cuts find it.
    """
    matrix = problem.matrix
    has_switch = abs(matrix) @ (problem.integer & (problem.upper == 1)) > 0
    rows = np.flatnonzero(has_switch & (problem.row_lower == problem.row_upper))
    ties = matrix[rows].sorted_indices()
    in_one_tie = np.bincount(ties.indices, minlength=problem.width) == 1
    entries = np.flatnonzero(
        (in_one_tie & ~problem.integer)[ties.indices] & (np.abs(ties.data) > _SOUND_PIVOT)
    )
    used, first = np.unique(rows_of(ties)[entries], return_index=True)
    rows, pivots = rows[used], entries[first]
    elsewhere = sparse.diags_array(np.isin(np.arange(matrix.shape[0]), rows, invert=True) * 1.0)
    multiples = elsewhere @ matrix[:, ties.indices[pivots]] @ sparse.diags_array(1 / ties.data[pivots])
    shift = multiples @ problem.row_lower[rows]
    return attrs.evolve(
        problem,
        matrix=sparse.csr_array(matrix - multiples @ matrix[rows]),
        row_lower=problem.row_lower - shift,
        row_upper=problem.row_upper - shift,
    )
