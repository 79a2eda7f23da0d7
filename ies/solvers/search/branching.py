"""Chooses how to divide a node that its bound does not close."""

from __future__ import annotations

from functools import cached_property
from statistics import fmean

import attrs
import numpy as np

from ies.arrays import Booleans
from ies.solvers.days.split import DaySplit
from ies.solvers.search.nodes import Node, Origin, Visit
from ies.solvers.search.record import SearchState

_NEARBY = 1.1
_SWITCHED = 5.0
_WIDE = 3.0  # tolerances
_FEW_LEVELS = 3.0
_AT_EDGE = 1e-3


@attrs.define(eq=False)
class Branching:
    """It learns how many levels of each kind of branch it takes to close a node.

    Neither always wins: a switch settles a day that is split between two patterns, unless it has many alike.
    """

    split: DaySplit
    record: SearchState
    _levels: dict[str, list[float]] = attrs.Factory(lambda: {"size": [1.0, 1.0], "switch": [2.0, 2.0]})

    @cached_property
    def _is_switched(self) -> Booleans:
        """The sizes that a switch multiplies, as for a minimum load. Cost is far from linear in them."""
        split, uses = self.split, abs(self.split.problem.matrix)
        return np.asarray(np.asarray(uses.T @ (uses @ split.switches))[split.copies].any(axis=0))

    def learn(self, origin: Origin | None, value: float) -> None:
        if origin:
            progress = np.clip((value - origin.value) / origin.missing, 0.1, 1.0)
            self._levels[origin.kind].append(float(1 / progress))

    def is_promising(self, visit: Visit) -> bool:
        """Whether dividing a size will likely do more for a hull than long work on its days."""
        differ = visit.disagreement.max(initial=0.0) > _WIDE * self.record.tolerance
        return bool(differ and fmean(self._levels["size"]) < _FEW_LEVELS)

    def divide(self, visit: Visit) -> list[Node]:
        """No nodes if the guide is whole and the days agree on the sizes."""
        split, tolerance = self.split, self.record.tolerance
        node, guide = visit.node, visit.guide
        if children := visit.on_coarse_size(split, self.record):
            return children
        missing = max(self.record.cutoff - guide.bound, 0.1 * tolerance)
        fractions = split.open_switches(guide.values)
        scores = visit.disagreement * (node.lower < node.upper)
        sizes_matter = scores.sum() > 0.1 * min(missing, 10 * tolerance)
        prefers_switches = visit.is_blend and fmean(self._levels["switch"]) < fmean(self._levels["size"])
        # Days that trade a cap's allowance among them stay mixed in the narrowest box.
        prefers_switches |= visit.is_blend and visit.binds_cap(split, tolerance)
        if sizes_matter and not (fractions.any() and prefers_switches):
            size = int(np.argmax(scores * np.where(self._is_switched, _SWITCHED, 1.0)))
            node = attrs.evolve(node, origin=Origin("size", guide.bound, missing))
            return node.on_size(split, size, self._cut(visit, size))
        if not fractions.any():
            return node.on_fractional_size(split, guide.values)
        # This always ends, since there are only so many switches.
        column = int(np.argmax(fractions))
        node = attrs.evolve(node, origin=Origin("switch", guide.bound, missing))
        return node.on_switch(split, column, guide.values[column])

    def _cut(self, visit: Visit, size: int) -> float:
        """At the size's relaxed value, or just below the best plan's if that is nearby.

        A plan's size is often the least that its pattern needs. A box that starts there has an exact hull,
        and the box below it cannot use that pattern at all.
        """
        column, best = self.split.sizes[size], self.record.scaled_values
        relaxed, price = float(visit.guide.values[column]), self.split.problem.cost[column]
        lower, upper = visit.node.lower[size], visit.node.upper[size]
        width = upper - lower if np.isfinite(upper) else max(2 * lower, 1.0)
        if (
            not self.split.problem.integer[column]
            and min(relaxed - lower, upper - relaxed) < _AT_EDGE * width
        ):
            # Cutting there would shave the box sliver by sliver.
            return float(np.clip(relaxed, lower + width / 4, lower + 3 * width / 4))
        if best is None or visit.is_blend or self.split.problem.integer[column] or price <= 0:
            return relaxed
        below_best = float(best[column] - 0.2 * self.record.tolerance / price)
        return (
            below_best if relaxed < below_best < min(_NEARBY * relaxed, visit.node.upper[size]) else relaxed
        )
