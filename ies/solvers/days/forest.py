"""What is left of each day's search tree, so that solving the days again does not start from their roots."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from ies.arrays import Floats
from ies.solvers.adapters.protocol import Leaf
from ies.solvers.conic import ConicProblem
from ies.solvers.days.split import DaySplit


@attrs.frozen(eq=False)
class Forest:
    """A day that is not listed is whole. Here a leaf's bound is on the year's cost, with that day in it."""

    by_day: Mapping[int, tuple[Leaf, ...]] = attrs.field(factory=dict)

    @property
    def bound(self) -> float:
        by_day = (min((leaf.bound for leaf in leaves), default=math.inf) for leaves in self.by_day.values())
        return max(by_day, default=-math.inf)

    def to_solve(self, day: int) -> tuple[Leaf, ...]:
        """The day's leaves, with nothing that is true only at the last prices."""
        return tuple(
            Leaf(lower=leaf.lower, upper=leaf.upper, values=leaf.values) for leaf in self.by_day.get(day, ())
        )

    def roundings(self, split: DaySplit, day: int) -> list[Floats]:
        """A pattern from each of the day's leaves, the best first."""
        switches = split.problem.integer[split.columns_of(day)]
        relaxed = (leaf.values[switches] for leaf in self.by_day[day] if leaf.values is not None)
        return [pattern for each in relaxed if self.allows(day, pattern := each.round())]

    def grown(self, day: int, leaves: Sequence[Leaf], ceiling: float) -> Forest:
        """With a day's new leaves, whose bounds hold up to `ceiling`. Each keeps its parent's, if better."""

        def kept(leaf: Leaf) -> Leaf:
            known = [old.bound for old in self.by_day.get(day, ()) if _holds(old, leaf.lower, leaf.upper)]
            return attrs.evolve(leaf, bound=max([min(leaf.bound, ceiling), *known]))

        return Forest({**self.by_day, day: tuple(map(kept, sorted(leaves, key=lambda leaf: leaf.bound)))})

    def pruned(self, cutoff: float) -> tuple[Forest, float]:
        """Without the leaves that reach `cutoff`, at whatever prices that was shown; and their bound."""
        kept = {
            day: tuple(leaf for leaf in leaves if leaf.bound < cutoff) for day, leaves in self.by_day.items()
        }
        bounds = (leaf.bound for leaves in self.by_day.values() for leaf in leaves)
        return Forest(kept), min((bound for bound in bounds if bound >= cutoff), default=math.inf)

    def within(self, split: DaySplit, column: int, lower: float, upper: float) -> Forest:
        """With one switch narrowed."""
        day = int(split.column_day[column])
        columns = split.switches_of(day)
        root = Leaf(lower=split.problem.lower[columns], upper=split.problem.upper[columns])
        least, most = np.where(columns == column, lower, -np.inf), np.where(columns == column, upper, np.inf)
        cut = [
            attrs.evolve(leaf, lower=np.maximum(leaf.lower, least), upper=np.minimum(leaf.upper, most))
            for leaf in self.by_day.get(day, (root,))
        ]
        return Forest({**self.by_day, day: tuple(leaf for leaf in cut if (leaf.lower <= leaf.upper).all())})

    def around(self, split: DaySplit, problem: ConicProblem) -> ConicProblem:
        """With each switch that all of its day's leaves agree on."""
        lower, upper = problem.lower.copy(), problem.upper.copy()
        for day, leaves in self.by_day.items():
            columns = split.switches_of(day)
            lower[columns] = np.min([leaf.lower for leaf in leaves], axis=0)
            upper[columns] = np.max([leaf.upper for leaf in leaves], axis=0)
        return attrs.evolve(problem, lower=lower, upper=upper)

    def allows(self, day: int, pattern: Floats) -> bool:
        return day not in self.by_day or any(_holds(leaf, pattern, pattern) for leaf in self.by_day[day])


def _holds(leaf: Leaf, lower: Floats, upper: Floats) -> bool:
    return bool((leaf.lower <= lower).all() and (upper <= leaf.upper).all())
