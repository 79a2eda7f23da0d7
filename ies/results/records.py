"""A plan's limits, flows and costs as plain data that can be replayed on any errors."""

from __future__ import annotations

from typing import Literal, TypeAlias

import attrs
import numpy as np

from ies.arrays import Booleans, Floats, fingerprint
from ies.modelling.schedule import Schedule
from ies.modelling.statements import CostKind

Status: TypeAlias = Literal["optimal", "time_limit", "interrupted", "feasible"]
"""Only "optimal" is proven. "feasible" is a plan whose gap stayed open for no outside reason."""


@attrs.frozen(kw_only=True)
class Limit:
    """The limit holds when `margin` is at least zero, in the steps (days x steps) where it `applies`."""

    component: str
    name: str
    unit: str
    epsilon: float
    margin: Schedule
    applies: Booleans = attrs.field(eq=fingerprint, repr=False)


@attrs.frozen(kw_only=True)
class Flow:
    """What a component puts into a bus; negative where it draws."""

    component: str
    bus: str
    carrier: str
    injection: Schedule


@attrs.frozen(kw_only=True)
class CostLine:
    """One line of the cost breakdown; revenue is negative.

    An operating line costs `quantity` an hour, or `squared_factor * quantity ** 2` where that is given.
    """

    component: str
    name: str
    kind: CostKind
    annual_cost: float
    quantity: Schedule | None = None
    squared_factor: Floats | None = attrs.field(default=None, eq=fingerprint, repr=False)

    def replay(self, errors_mw: Floats) -> Floats:
        """The annual cost in each scenario, under errors of scenarios x sources x days x steps."""
        if self.quantity is None:
            return np.full(len(errors_mw), self.annual_cost)
        per_h = self.quantity.replay(errors_mw)
        if self.squared_factor is not None:
            per_h = self.squared_factor * per_h**2
        return np.asarray(np.tensordot(per_h, self.quantity.time.hours_per_year, axes=2))


@attrs.frozen(kw_only=True)
class Timing:
    """Wall-clock seconds: compiling the model, then searching."""

    build_s: float
    solve_s: float

    @property
    def total_s(self) -> float:
        return self.build_s + self.solve_s


@attrs.frozen(kw_only=True)
class Progress:
    """The state of a running solve. Cost and gap are infinite until there is a plan."""

    elapsed_s: float
    annual_cost: float
    lower_bound: float
    gap: float


def relative_gap(cost: float, bound: float, turnover: float) -> float:
    """Net cost can be near zero, so gaps are measured against turnover, taken as at least 1."""
    return max(cost - bound, 0.0) / max(turnover, 1.0)
