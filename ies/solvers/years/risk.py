"""How the costs of several possible years become one figure."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs
import numpy as np

if TYPE_CHECKING:
    from ies.arrays import Floats


@attrs.frozen(eq=False)
class Risk:
    """`1 - weight` of the mean, and `weight` of the mean over the dearest `1 - level` of the probability."""

    probabilities: Floats
    weight: float = 0.0
    level: float = 0.0

    @property
    def mean_factors(self) -> Floats:
        return (1 - self.weight) * self.probabilities

    @property
    def tail_factors(self) -> Floats:
        """On the threshold, and then on each year's cost above it (Rockafellar and Uryasev, 2000)."""
        return np.asarray(self.weight * np.append(1.0, self.probabilities / (1 - self.level)))

    def mean(self, costs: Floats) -> float:
        return _weighted(self.probabilities, costs)

    def cvar(self, costs: Floats) -> float:
        """A year on the edge of the tail counts in part."""
        order, tail = np.argsort(-costs), 1 - self.level
        shares = np.diff(self.probabilities[order].cumsum().clip(max=tail), prepend=0.0)
        return _weighted(shares / shares.sum(), costs[order])

    def adjusted(self, costs: Floats) -> float:
        return _weighted(
            np.array([1 - self.weight, self.weight]), np.array([self.mean(costs), self.cvar(costs)])
        )


def _weighted(shares: Floats, costs: Floats) -> float:
    """A cost that does not count may be infinite, as a missing bound is."""
    return float(shares[shares > 0] @ costs[shares > 0])
