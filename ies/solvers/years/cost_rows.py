"""A cost as a row, so that it can be limited."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs
import numpy as np
from scipy import sparse

from ies.solvers.conditioning.scaling import guess_sizes
from ies.solvers.conic import Matrix, selection, stack
from ies.solvers.program import Label, Program, Tags

if TYPE_CHECKING:
    from ies.arrays import Floats


def with_linear_costs(program: Program, linear: Matrix, squared: Matrix) -> tuple[Program, Matrix]:
    """Rows that can be as low as `linear @ x + squared @ x**2` and no lower, and the program that they need.

    Each square gets a column t with `x**2 <= t * m`, where m is the usual size of x. That is the cone
    `|(t - m, 2 x)| <= t + m`, which stays within the square's own step.
    """
    columns, old = np.unique(squared.indices[squared.data != 0]).astype(np.int64), program.columns
    if not len(columns):
        return program, linear
    usual, count = guess_sizes(program.problem, old.label)[columns], len(columns)
    tags = Tags.joined(old.at(columns))
    labels = [attrs.evolve(each, name=f"{each.name} squared") for each in tags.labels]
    above = program.problem.width + np.arange(count)
    program = program.with_columns(attrs.evolve(tags, labels=tuple(labels)), 0.0, np.inf)
    problem, width = program.problem, program.problem.width
    entries = stack([selection(above, width), selection(above, width), selection(columns, width, 2.0)], width)
    by_cone = np.arange(3 * count).reshape(3, count).T.ravel()
    offsets: Floats = np.concatenate([usual, -usual, np.zeros(count)])
    problem = attrs.evolve(
        problem,
        cone_matrix=stack([problem.cone_matrix, entries[by_cone]], width),
        cone_offset=np.append(problem.cone_offset, offsets[by_cone]),
        cone_sizes=np.append(problem.cone_sizes, np.full(count, 3)),
    )
    cones = attrs.evolve(tags, labels=tuple(_as_cone(each) for each in labels))
    rows = sparse.csr_array(sparse.hstack([linear, squared[:, columns] @ sparse.diags_array(usual)]))
    return attrs.evolve(program, problem=problem, cones=Tags.joined(program.cones, cones)), rows


def _as_cone(label: Label) -> Label:
    return attrs.evolve(label, kind="cone")
