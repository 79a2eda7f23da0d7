"""A mixed-integer second-order cone program as bare arrays. Workers load it, so it imports little."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeAlias

import attrs
import numpy as np
from scipy import sparse

if TYPE_CHECKING:
    from ies.arrays import Booleans, Floats, Integers

Matrix: TypeAlias = "sparse.csr_array[np.float64]"


@attrs.frozen(kw_only=True, eq=False, repr=False)
class ConicProblem:
    """Minimise `constant + cost @ x + squared @ x**2` within bounds, rows and cones.

    Rows: `row_lower <= matrix @ x <= row_upper`. Cones: `cone_matrix @ x + cone_offset` is cut into pieces
    of `cone_sizes`, and the first entry of each piece is at least the norm of the others.
    """

    cost: Floats
    squared: Floats
    constant: float
    lower: Floats
    upper: Floats
    integer: Booleans
    matrix: Matrix
    row_lower: Floats
    row_upper: Floats
    cone_matrix: Matrix
    cone_offset: Floats
    cone_sizes: Integers

    @property
    def width(self) -> int:
        return len(self.cost)

    @property
    def cone_starts(self) -> Integers:
        return np.cumsum(self.cone_sizes) - self.cone_sizes

    @property
    def cone_of_entry(self) -> Integers:
        return np.repeat(np.arange(len(self.cone_sizes)), self.cone_sizes)

    def objective(self, values: Floats) -> float:
        return float(self.constant + self.cost @ values + self.squared @ values**2)

    def cone_excess(self, values: Floats) -> Floats:
        """By how much each cone's norm exceeds its first entry."""
        entries = self.cone_matrix @ values + self.cone_offset
        heads = entries[self.cone_starts]
        entries[self.cone_starts] = 0.0
        return np.asarray(np.sqrt(np.bincount(self.cone_of_entry, entries**2, len(heads))) - heads)

    def row_excess(self, values: Floats) -> Floats:
        activity = self.matrix @ values
        return np.asarray(np.maximum(self.row_lower - activity, activity - self.row_upper))

    def violation(self, values: Floats) -> float:
        """The largest amount by which a bound, row, cone or integer is missed."""
        parts = (
            self.lower - values,
            values - self.upper,
            self.row_excess(values),
            self.cone_excess(values),
            np.abs(values - values.round())[self.integer],
        )
        return max(float(part.max(initial=0.0)) for part in parts)

    def with_bounds(self, columns: Integers | Booleans, lower: Floats, upper: Floats) -> ConicProblem:
        new_lower, new_upper = self.lower.copy(), self.upper.copy()
        new_lower[columns], new_upper[columns] = lower, upper
        return attrs.evolve(self, lower=new_lower, upper=new_upper)

    def with_integers_fixed(self, values: Floats) -> ConicProblem:
        whole = values[self.integer].round()
        return self.with_bounds(self.integer, whole, whole)

    def part(self, columns: Integers, rows: Integers, cones: Integers) -> ConicProblem:
        """The chosen rows and cones, which must use only the chosen columns. The constant is left out."""
        sizes = self.cone_sizes[cones]
        entries = np.repeat(self.cone_starts[cones] - (np.cumsum(sizes) - sizes), sizes) + np.arange(
            sizes.sum()
        )
        return ConicProblem(
            cost=self.cost[columns],
            squared=self.squared[columns],
            constant=0.0,
            lower=self.lower[columns],
            upper=self.upper[columns],
            integer=self.integer[columns],
            matrix=self.matrix[rows][:, columns],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            cone_matrix=self.cone_matrix[entries][:, columns],
            cone_offset=self.cone_offset[entries],
            cone_sizes=sizes,
        )


def stack(blocks: list[Matrix], width: int) -> Matrix:
    """The blocks' rows one under another, each widened to `width` columns."""
    wide = [sparse.csr_array((b.data, b.indices, b.indptr), shape=(b.shape[0], width)) for b in blocks]
    return sparse.csr_array(sparse.vstack(wide, format="csr") if wide else sparse.csr_array((0, width)))
