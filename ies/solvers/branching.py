"""Nodes of the search, and how to divide one."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np

from ies.arrays import Floats
from ies.solvers.conic import ConicProblem
from ies.solvers.day_split import DaySplit
from ies.solvers.patterns import Patterns

_MARGIN = 0.05


@attrs.frozen(kw_only=True, eq=False)
class Node:
    """A box of sizes and some narrowed switches, within which no plan costs less than `bound`."""

    lower: Floats
    upper: Floats
    bound: float
    switches: Mapping[int, tuple[float, float]] = attrs.field(factory=dict)
    patterns: Patterns = attrs.field(factory=Patterns)

    def problem(self, split: DaySplit) -> ConicProblem:
        columns = np.array(list(self.switches), dtype=np.int64)
        lower, upper = np.reshape(list(self.switches.values()), (-1, 2)).T
        return split.boxed(split.problem, self.lower, self.upper).with_bounds(columns, lower, upper)

    def on_size(self, split: DaySplit, size: int, value: float) -> list[Node]:
        """Two boxes that meet at `value`. The hull is exact in a size that sits at the edge of its box."""
        lower, upper = self.lower.copy(), self.upper.copy()
        if split.problem.integer[split.sizes[size]]:
            upper[size] = np.clip(np.ceil(value - 1e-5) - 1, self.lower[size], self.upper[size] - 1)
            lower[size] = upper[size] + 1
        else:
            width = self.upper[size] - self.lower[size]
            if not np.isfinite(width):
                width = max(abs(value), 1e-3)
            # Away from the edges, so that every branch shrinks the box.
            lower[size] = upper[size] = np.clip(
                value, self.lower[size] + _MARGIN * width, self.upper[size] - _MARGIN * width
            )
        return [attrs.evolve(self, upper=upper), attrs.evolve(self, lower=lower)]

    def on_switch(self, split: DaySplit, column: int, value: float) -> list[Node]:
        lower, upper = self.switches.get(column, (split.problem.lower[column], split.problem.upper[column]))
        halves = (lower, np.floor(value)), (np.floor(value) + 1, upper)
        return [attrs.evolve(self, switches={**self.switches, column: half}) for half in halves]

    def on_fractional_size(self, split: DaySplit, values: Floats) -> list[Node]:
        """No nodes if every integer size is whole."""
        fractions = split.problem.fractions(values)[split.sizes]
        if not fractions.any():
            return []
        size = int(np.argmax(fractions * (1 + np.abs(split.problem.cost[split.sizes]))))
        return self.on_size(split, size, values[split.sizes[size]])
