"""Nodes of the search, and how to divide one."""

from __future__ import annotations

from collections.abc import Mapping
from statistics import fmean
from typing import Literal

import attrs
import numpy as np

from ies.arrays import Floats
from ies.solvers.conic import ConicProblem
from ies.solvers.day_split import DaySplit
from ies.solvers.patterns import Patterns
from ies.solvers.record import Record
from ies.solvers.relaxation import Priced

_MARGIN = 0.05


@attrs.frozen
class Origin:
    """What a node's parent was divided on, its value, and how much more would have closed it."""

    kind: Literal["size", "switch"]
    value: float
    missing: float


@attrs.define
class History:
    """How many levels of each kind of branch it seems to take to close a node.

    Neither always wins: a switch settles a day that is split between two patterns, unless it has many alike.
    """

    _levels: dict[str, list[float]] = attrs.Factory(lambda: {"size": [1.0, 1.0], "switch": [2.0, 2.0]})

    def learn(self, origin: Origin | None, value: float) -> None:
        if origin:
            progress = np.clip((value - origin.value) / origin.missing, 0.1, 1.0)
            self._levels[origin.kind].append(float(1 / progress))

    @property
    def prefers_switches(self) -> bool:
        return fmean(self._levels["switch"]) < fmean(self._levels["size"])


@attrs.frozen(kw_only=True, eq=False)
class Node:
    """A box of sizes and some narrowed switches, within which no plan costs less than `bound`."""

    lower: Floats
    upper: Floats
    bound: float
    switches: Mapping[int, tuple[float, float]] = attrs.field(factory=dict)
    patterns: Patterns = attrs.field(factory=Patterns)
    origin: Origin | None = None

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

    def on_fractional_size(self, split: DaySplit, values: Floats, worth: float = 0.0) -> list[Node]:
        """No nodes unless rounding an integer size moves its cost by `worth`: one cell of many can wait."""
        fractions = split.problem.fractions(values)[split.sizes]
        stakes = fractions * (1e-9 + np.abs(split.problem.cost[split.sizes]))
        if not (stakes > worth).any():
            return []
        size = int(np.argmax(stakes))
        return self.on_size(split, size, values[split.sizes[size]])


@attrs.define(eq=False)
class Visit:
    """A node under work. `guide` is the convex solution that it will be divided by."""

    node: Node
    problem: ConicProblem
    guide: Priced
    disagreement: Floats

    @property
    def bound(self) -> float:
        return self.node.bound

    def raise_bound(self, bound: float) -> None:
        self.node = attrs.evolve(self.node, bound=max(self.bound, bound))

    def on_coarse_size(self, split: DaySplit, record: Record) -> list[Node]:
        """The division that comes before all else, if there is one."""
        missing = min(record.cost - self.bound, 10 * record.tolerance)
        return self.node.on_fractional_size(split, self.guide.values, 0.5 * missing)
