"""A mixed-integer second-order cone program as bare arrays. Workers load it, so it imports little."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeAlias

import attrs
import numpy as np
from scipy import sparse

if TYPE_CHECKING:
    from ies.arrays import Booleans, Floats, Integers

Matrix: TypeAlias = "sparse.csr_array[np.float64]"

LONG_CONE = 4
"""Clarabel stores a cone of more entries than this in another way, which is less accurate."""

_WHOLE = 1e-5


@attrs.frozen(kw_only=True, eq=False, repr=False)
class ConicProblem:
    """Minimise `constant + cost @ x + squared @ x**2` within bounds, rows and cones.

    Rows: `row_lower <= matrix @ x <= row_upper`. Cones: `cone_matrix @ x + cone_offset` is cut into pieces
    of `cone_sizes`, and the first entry of each piece is at least the norm of the others.
    Three fields are only hints: `slot` numbers the time step that each column belongs to, or is -1;
    `magnitude` is the usual size of the squared columns; `accuracy` is the share of turnover that a convex
    solve's bound may lose to rounding before it is done again with more care.
    """

    cost: Floats
    squared: Floats
    constant: float
    lower: Floats
    upper: Floats
    integer: Booleans
    slot: Integers
    matrix: Matrix
    row_lower: Floats
    row_upper: Floats
    cone_matrix: Matrix
    cone_offset: Floats
    cone_sizes: Integers
    magnitude: float = 1.0
    accuracy: float = 2e-7

    @property
    def width(self) -> int:
        return len(self.cost)

    @property
    def is_linear(self) -> bool:
        return not (len(self.cone_sizes) or self.squared.any())

    @property
    def switches(self) -> Booleans:
        """The on/off columns."""
        return np.asarray(self.integer & (self.lower >= 0) & (self.upper <= 1))

    @property
    def has_long_cones(self) -> bool:
        """Whether they are a large part of the problem, as with a store."""
        return bool(self.cone_sizes[self.cone_sizes > LONG_CONE].sum() > 0.05 * len(self.row_lower))

    @property
    def usual_cost(self) -> float:
        """The median factor of the objective, which one prohibitive price does not move."""
        factors = np.abs(np.concatenate([self.cost, self.squared]))
        return float(np.median(factors[factors > 0])) if factors.any() else 1.0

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
        """The most by which a bound, row, cone or integer is missed, relative to its terms if above 1."""
        size = np.abs(values)
        parts = (
            np.maximum(self.lower - values, values - self.upper) / np.maximum(size, 1.0),
            self.row_excess(values) / np.maximum(abs(self.matrix) @ size, 1.0),
            self.cone_excess(values) / np.maximum((abs(self.cone_matrix) @ size)[self.cone_starts], 1.0),
            np.abs(values - values.round())[self.integer],
        )
        return float(np.concatenate(parts).max(initial=0.0))

    def with_bounds(
        self, columns: Integers | Booleans, lower: Floats | float, upper: Floats | float
    ) -> ConicProblem:
        new_lower, new_upper = self.lower.copy(), self.upper.copy()
        new_lower[columns], new_upper[columns] = lower, upper
        return attrs.evolve(self, lower=new_lower, upper=new_upper)

    def shifted(self, origin: Floats) -> ConicProblem:
        """The same problem, with each column counted from `origin`."""
        moved = self.matrix @ origin
        return attrs.evolve(
            self,
            cost=self.cost + 2 * self.squared * origin,
            constant=self.objective(origin),
            lower=self.lower - origin,
            upper=self.upper - origin,
            row_lower=self.row_lower - moved,
            row_upper=self.row_upper - moved,
            cone_offset=self.cone_offset + self.cone_matrix @ origin,
        )

    def recession(self) -> ConicProblem:
        """Its solutions are the directions that can be followed without end, at a linear cost."""

        def far(bound: Floats) -> Floats:
            return np.where(np.isfinite(bound), 0.0, bound)

        return attrs.evolve(
            self,
            squared=np.zeros(self.width),
            lower=np.where(self.squared > 0, 0.0, far(self.lower)),
            upper=np.where(self.squared > 0, 0.0, far(self.upper)),
            integer=np.zeros(self.width, dtype=bool),
            row_lower=far(self.row_lower),
            row_upper=far(self.row_upper),
            cone_offset=np.zeros(len(self.cone_offset)),
        )

    def fractions(self, values: Floats) -> Floats:
        """How far each integer column is from a whole number; zero for the others."""
        return np.asarray(fractions_of(values) * self.integer)

    def pattern_key(self, values: Floats) -> bytes:
        """Equal for values that round to the same whole numbers."""
        return (values[self.integer].round() + 0.0).tobytes()

    def with_integers_fixed(self, values: Floats) -> ConicProblem:
        whole = values[self.integer].round()
        return self.with_bounds(self.integer, whole, whole)

    def part(self, columns: Integers, rows: Integers, cones: Integers) -> ConicProblem:
        """The chosen rows and cones, which must use only the chosen columns. The constant is left out."""
        kept = keeping(self, rows, cones)
        return attrs.evolve(
            kept,
            cost=self.cost[columns],
            squared=self.squared[columns],
            constant=0.0,
            lower=self.lower[columns],
            upper=self.upper[columns],
            integer=self.integer[columns],
            slot=self.slot[columns],
            matrix=kept.matrix[:, columns],
            cone_matrix=kept.cone_matrix[:, columns],
        )


def keeping(problem: ConicProblem, rows: Integers, cones: Integers) -> ConicProblem:
    """With only these rows and cones."""
    sizes = problem.cone_sizes[cones]
    entries = np.repeat(problem.cone_starts[cones] - (np.cumsum(sizes) - sizes), sizes) + np.arange(
        sizes.sum()
    )
    return attrs.evolve(
        problem,
        matrix=problem.matrix[rows],
        row_lower=problem.row_lower[rows],
        row_upper=problem.row_upper[rows],
        cone_matrix=problem.cone_matrix[entries],
        cone_offset=problem.cone_offset[entries],
        cone_sizes=sizes,
    )


def fractions_of(values: Floats) -> Floats:
    """The distance to a whole number, or zero for a near miss."""
    distance = np.abs(values - values.round())
    return np.asarray(distance * (distance > _WHOLE))


def stack(blocks: list[Matrix], width: int) -> Matrix:
    """The blocks' rows one under another, each widened to `width` columns."""
    wide = [sparse.csr_array((b.data, b.indices, b.indptr), shape=(b.shape[0], width)) for b in blocks]
    return sparse.csr_array(sparse.vstack(wide, format="csr") if wide else sparse.csr_array((0, width)))


def selection(columns: Integers, width: int, factors: Floats | float = 1.0) -> Matrix:
    """A row for each of `columns`, holding its factor there."""
    data = np.zeros(len(columns)) + factors
    return sparse.csr_array((data, columns, np.arange(len(columns) + 1)), shape=(len(columns), width))


def rows_of(matrix: Matrix) -> Integers:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def common_group(owners: Integers, groups: Integers, count: int) -> Integers:
    """For each of `count` owners, the one group that its entries lie in: -1 for none, -2 for several.

    Entries of group -1 are shared by all groups, and do not count. Those of group -2 count as several.
    """
    owners, groups = owners[groups != -1], groups[groups != -1]
    found = np.full(count, -1)
    found[owners] = groups
    found[owners[found[owners] != groups]] = -2
    return found


def row_and_cone_groups(problem: ConicProblem, column_groups: Integers) -> tuple[Integers, Integers]:
    """`common_group` of the columns of each row, and of each cone."""
    rows, cones = problem.matrix, problem.cone_matrix
    return (
        common_group(rows_of(rows), column_groups[rows.indices], rows.shape[0]),
        common_group(
            problem.cone_of_entry[rows_of(cones)], column_groups[cones.indices], len(problem.cone_sizes)
        ),
    )
