"""Nodes of the search, and their halves."""

from __future__ import annotations

from typing import Literal

import attrs
import numpy as np

from ies.arrays import Floats
from ies.solvers.adapters.protocol import Leaf
from ies.solvers.conic import ConicProblem
from ies.solvers.days.forest import Forest
from ies.solvers.days.patterns import Patterns
from ies.solvers.days.pricing import Priced
from ies.solvers.days.split import DaySplit
from ies.solvers.search.record import SearchState

_MARGIN = 0.05


@attrs.frozen
class Origin:
    """What a node's parent was divided on, its value, and how much more would have closed it."""

    kind: Literal["size", "switch"]
    value: float
    missing: float


@attrs.frozen(kw_only=True, eq=False)
class Node:
    """A box of sizes and some leaves of each day, within which no plan costs less than `bound`.

    Attributes:
        blends_left: how often it may still be relaxed by a blend of `patterns`, before the hull takes over.
        blended_after_hull: that happens only once, so that the two cannot take turns for ever.
    """

    lower: Floats
    upper: Floats
    bound: float
    forest: Forest = attrs.field(factory=Forest)
    patterns: Patterns = attrs.field(factory=Patterns)
    origin: Origin | None = None
    blends_left: int = 0
    blended_after_hull: bool = False

    def problem(self, split: DaySplit) -> ConicProblem:
        return split.boxed(self.forest.around(split, split.problem), self.lower, self.upper)

    def holds(self, sizes: Floats) -> bool:
        leeway = 1e-6 * (1 + np.abs(sizes))
        return bool(((self.lower <= sizes + leeway) & (sizes - leeway <= self.upper)).all())

    def with_forest(self, forest: Forest) -> Node:
        patterns = self.patterns.where(forest.allows)
        return attrs.evolve(self, forest=forest, patterns=patterns, bound=max(self.bound, forest.bound))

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
        halves = (-np.inf, np.floor(value)), (np.floor(value) + 1, np.inf)
        return [self.with_forest(self.forest.within(split, column, *half)) for half in halves]

    def on_fractional_size(self, split: DaySplit, values: Floats, worth: float = 0.0) -> list[Node]:
        """No nodes unless rounding an integer size moves its cost by `worth`: one cell of many can wait."""
        fractions = split.problem.fractions(values)[split.sizes]
        stakes = fractions * (1e-9 + np.abs(split.problem.cost[split.sizes]))
        # Whether to build, or in which tier: its own cost says nothing of what it decides.
        stakes[split.problem.switches[split.sizes] & (fractions > 1e-3)] = np.inf
        if not (stakes > worth).any():
            return []
        size = int(np.argmax(stakes))
        return self.on_size(split, size, values[split.sizes[size]])

    def around(self, split: DaySplit, lower: Floats, upper: Floats) -> list[Node]:
        """About the given box, and then the slabs that make up the rest."""
        core, slabs, whole = self, [], split.problem.integer[split.sizes]
        for size in np.argsort(~whole, kind="stable").tolist():
            if core.lower[size] < lower[size] <= core.upper[size]:
                slab, core = core.on_size(split, size, lower[size])
                slabs.append(slab)
            if core.lower[size] <= upper[size] < core.upper[size]:
                core, slab = core.on_size(split, size, upper[size] + whole[size])
                slabs.append(slab)
        return [core, *slabs]


@attrs.define(eq=False)
class Visit:
    """A node under work. `guide` is its hull's optimum or a blend's, which it will be divided by."""

    node: Node
    problem: ConicProblem
    guide: Priced
    disagreement: Floats
    is_blend: bool

    @classmethod
    def of(cls, node: Node, problem: ConicProblem, relaxed: Priced) -> Visit:
        if is_blend := node.blends_left > 0:
            patterns = node.patterns.by_share(relaxed.shares)
            node = attrs.evolve(node, patterns=patterns, blends_left=node.blends_left - 1)
        else:
            node = attrs.evolve(node, bound=max(node.bound, relaxed.bound))
        return cls(node, problem, relaxed, relaxed.disagreement, is_blend)

    @property
    def bound(self) -> float:
        return self.node.bound

    def root_of(self, split: DaySplit, day: int) -> Leaf:
        """All of a day's patterns, with the guide's solution as a hint."""
        columns, values = split.switches_of(day), self.guide.values[split.columns_of(day)]
        return Leaf(lower=self.problem.lower[columns], upper=self.problem.upper[columns], values=values)

    def binds_cap(self, split: DaySplit, tolerance: float) -> bool:
        return bool((np.abs(self.guide.row_duals[split.coupling_rows]) > 0.01 * tolerance).any())

    def on_coarse_size(self, split: DaySplit, record: SearchState) -> list[Node]:
        """The division that comes before all else, if there is one."""
        missing = min(record.cost - self.bound, 10 * record.tolerance)
        return self.node.on_fractional_size(split, self.guide.values, 0.5 * missing)
