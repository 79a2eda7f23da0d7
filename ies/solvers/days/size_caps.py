"""Maxima for the sizes that were given none. A day that gets a size for free needs one to converge."""

from __future__ import annotations

import attrs
import numpy as np

from ies.arrays import Floats, Integers
from ies.solvers.conic import ConicProblem

_DISCOUNT = 0.1


@attrs.frozen(eq=False)
class SizeCaps:
    """If no plan costs less than `floor` with `discounts` on its sizes, none can get much of them."""

    discounts: Floats
    floor: float

    def at(self, cost: float) -> Floats:
        """For each size, the most that a plan of at most this cost can have."""
        unlimited = np.full(len(self.discounts), np.inf)
        return np.asarray(
            np.divide(cost - self.floor, self.discounts, out=unlimited, where=self.discounts > 0)
        )


def discounted(problem: ConicProblem, sizes: Integers, *, every: bool = False) -> tuple[ConicProblem, Floats]:
    """The problem with its unlimited sizes, or `every` one, a little cheaper; and by how much.

    That is still a relaxation.
    """
    cost = problem.cost.copy()
    is_open = (np.isinf(problem.upper[sizes]) | every) & (problem.lower[sizes] >= 0)
    discounts = _DISCOUNT * cost[sizes].clip(min=0) * is_open
    cost[sizes] -= discounts
    return attrs.evolve(problem, cost=cost), discounts
