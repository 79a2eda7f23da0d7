"""Reads the day structure of a problem, and gives each day its own copy of the shared columns."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs
import numpy as np
from scipy import sparse

from ies.solvers.conic import ConicProblem, Matrix, row_and_cone_groups, rows_of, selection, stack

if TYPE_CHECKING:
    from ies.arrays import Booleans, Floats, Integers

# A few rows across days, such as annual caps, can be priced. Many mean that the days are not separable.
_MOST_COUPLING_ROWS = 4
_MOST_SHARED_COLUMNS = 200
_OWN_SHARE = 0.3

LINK = -2
"""The day of a column that only priced rows use."""


@attrs.frozen(kw_only=True, eq=False)
class DaySplit:
    """The original's columns and rows come first in `problem`, then the copies and their `copy = size` rows.

    Attributes:
        sizes: the columns that days share.
        copies: days x sizes, the column of each day's copy.
        copy_units: by size, what 1 of a copy stands for. A count cannot be rescaled, but its copies can.
        priced_rows: the rows that belong to no day: those ties, and the `coupling_rows` that span days.
    """

    problem: ConicProblem
    original_width: int
    sizes: Integers
    copies: Integers
    copy_units: Floats
    column_day: Integers
    row_day: Integers
    cone_day: Integers
    priced_rows: Integers
    coupling_rows: Integers

    @property
    def day_count(self) -> int:
        return len(self.copies)

    @property
    def switches(self) -> Booleans:
        """The integer columns that belong to a day."""
        return np.asarray(self.problem.integer & (self.column_day >= 0))

    @property
    def is_independent(self) -> bool:
        """Whether the days share no decision at all."""
        problem = self.problem
        return not (len(self.coupling_rows) or (problem.lower < problem.upper)[self.sizes].any())

    def open_switches(self, values: Floats) -> Floats:
        """How far each switch is from a whole number; zero for the other columns."""
        return self.problem.fractions(values) * self.switches

    def columns_of(self, day: int) -> Integers:
        return np.flatnonzero(self.column_day == day)

    def switches_of(self, day: int) -> Integers:
        return np.flatnonzero(self.problem.integer & (self.column_day == day))

    def by_day(self, amounts: Floats) -> Floats:
        """The sum over each day's columns."""
        return np.bincount(self.column_day.clip(min=-1) + 1, amounts, self.day_count + 1)[1:].astype(
            np.float64
        )

    def day_costs(self, values: Floats, surcharges: Floats | float = 0.0) -> Floats:
        return self.by_day((self.problem.cost + surcharges) * values + self.problem.squared * values**2)

    def boxed(self, problem: ConicProblem, lower: Floats, upper: Floats) -> ConicProblem:
        """With the sizes, and every copy of them, in a box."""
        boxed = problem.with_bounds(self.sizes, lower, upper)
        return boxed.with_bounds(self.copies, lower / self.copy_units, upper / self.copy_units)

    def from_sizes(self, problem: ConicProblem, sizes: Floats) -> ConicProblem:
        """With at least these sizes. Counts are fixed."""
        whole = self.problem.integer[self.sizes]
        return self.boxed(problem, sizes, np.where(whole, sizes, self.problem.upper[self.sizes]))

    def with_dearer_sizes(self, surcharges: Floats) -> Floats:
        """Prices at which a day that needs more of a size pays for part of it: the others gain too."""
        dearer, whole_price = surcharges.copy(), np.abs(self.problem.cost[self.sizes]) * self.copy_units
        dearer[self.copies] += _OWN_SHARE * (whole_price - surcharges[self.copies])
        return dearer

    def with_copies(self, values: Floats) -> Floats:
        """Values of the original, completed."""
        return np.append(values, np.tile(values[self.sizes] / self.copy_units, self.day_count))

    def day_problem(self, problem: ConicProblem, day: int, surcharges: Floats) -> ConicProblem:
        """One day by itself, paying `surcharges` on its columns in place of the rows that it has lost."""
        columns = self.columns_of(day)
        part = problem.part(
            columns, np.flatnonzero(self.row_day == day), np.flatnonzero(self.cone_day == day)
        )
        slot = np.where(part.slot < 0, -1, part.slot - part.slot[part.slot >= 0].min(initial=part.slot.max()))
        return attrs.evolve(part, cost=part.cost + surcharges[columns], slot=slot)


def split_days(
    problem: ConicProblem, column_day: Integers, links: Integers | None = None, years: int = 1
) -> DaySplit | None:
    """None where the days are coupled too closely. `column_day` is -1 for a column that days share.

    `links` are columns, such as a store's level at each midnight, that no day needs a copy of: their rows
    are priced instead. Each of several possible `years` may bring caps and peaks of its own.
    """
    column_day = column_day.copy()
    if links is not None:
        column_day[links] = LINK
    row_day, cone_day = row_and_cone_groups(problem, column_day)
    sizes, days = np.flatnonzero(column_day == -1), int(column_day.max(initial=0)) + 1
    coupling = row_day == -2
    is_link = np.diff(problem.matrix[:, np.flatnonzero(column_day == LINK)].indptr) > 0
    if (
        (coupling & ~is_link).sum() > _MOST_COUPLING_ROWS * years
        or (cone_day == -2).any()
        or len(sizes) > _MOST_SHARED_COLUMNS * years
    ):
        return None
    added = days * len(sizes)
    width, height = problem.width + added, len(row_day)
    copies = problem.width + np.arange(added).reshape(days, len(sizes))
    copied = np.tile(sizes, days)
    copy_day = np.repeat(np.arange(days), len(sizes))
    largest = np.zeros(problem.width)
    np.maximum.at(largest, problem.matrix.indices, np.abs(problem.matrix.data))
    largest = largest[sizes]
    units = np.where(problem.integer[sizes] & (largest > 0), 2.0 ** -np.log2(largest + 1e-300).round(), 1.0)
    copied_units = np.tile(units, days)

    def on_copies(matrix: Matrix, day_of_row: Integers) -> Matrix:
        day, columns = day_of_row[rows_of(matrix)], matrix.indices.astype(np.int64)
        moved = (day >= 0) & (column_day[columns] < 0)
        size = np.searchsorted(sizes, columns[moved])
        data = matrix.data.copy()
        columns[moved], data[moved] = copies[day[moved], size], data[moved] * units[size]
        return sparse.csr_array((data, columns, matrix.indptr), shape=(matrix.shape[0], width))

    ties = selection(copies.ravel(), width) - selection(copied, width, 1 / copied_units)
    zeros = np.zeros(added)
    return DaySplit(
        problem=attrs.evolve(
            problem,
            cost=np.append(problem.cost, zeros),
            squared=np.append(problem.squared, zeros),
            lower=np.append(problem.lower, problem.lower[copied] / copied_units),
            upper=np.append(problem.upper, problem.upper[copied] / copied_units),
            integer=np.append(problem.integer, np.zeros(added, dtype=bool)),
            slot=np.append(problem.slot, np.full(added, -1)),
            matrix=stack([on_copies(problem.matrix, row_day), ties], width),
            row_lower=np.append(problem.row_lower, zeros),
            row_upper=np.append(problem.row_upper, zeros),
            cone_matrix=on_copies(problem.cone_matrix, cone_day[problem.cone_of_entry]),
        ),
        original_width=problem.width,
        sizes=sizes,
        copies=copies,
        copy_units=units,
        column_day=np.append(column_day, copy_day),
        row_day=np.append(row_day, np.full(added, -1)),
        cone_day=cone_day,
        priced_rows=np.append(np.flatnonzero(coupling), height + np.arange(added)),
        coupling_rows=np.flatnonzero(coupling),
    )
