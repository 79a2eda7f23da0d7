"""A plan's limits, flows and costs as plain data that can be replayed on any errors."""

from __future__ import annotations

from typing import Literal, TypeAlias

import attrs
import numpy as np

from ies.arrays import Booleans, Floats, fingerprint
from ies.errors import InputError
from ies.modelling.schedule import Schedule
from ies.modelling.statements import CostKind

Status: TypeAlias = Literal["optimal", "time_limit", "interrupted", "feasible"]
"""Only "optimal" is proven. "feasible" is a plan whose gap stayed open for no outside reason."""


@attrs.frozen(kw_only=True)
class Limit:
    """One limit of a component, such as a capacity or a ramp rate.

    Attributes:
        component: the name of its component.
        name: its own name, such as "capacity".
        unit: that of the margin.
        epsilon: the probability with which it may break in one step.
        margin: the distance from the limit, which holds where this is at least zero.
        applies: the steps in which there is such a limit, as days x steps.
    """

    component: str
    name: str
    unit: str
    epsilon: float
    margin: Schedule
    applies: Booleans = attrs.field(eq=fingerprint, repr=False)


@attrs.frozen(kw_only=True)
class Flow:
    """What a component puts into a bus; negative where it draws.

    Attributes:
        component: the name of the component.
        bus: the name of the bus.
        carrier: what the bus carries, such as "heat".
        injection: the flow, in MW, or in kg/h for hydrogen.
    """

    component: str
    bus: str
    carrier: str
    injection: Schedule


@attrs.frozen(kw_only=True)
class PositivePart:
    """A cost of `price * max(quantity, 0)` an hour, for which a plan counts `price * expected`.

    Attributes:
        price: per unit of `quantity` and hour, as days x steps.
        quantity: such as a grid's power in MW.
        expected: the largest mean that the positive part can have, as days x steps.
    """

    price: Floats = attrs.field(eq=fingerprint, repr=False)
    quantity: Schedule
    expected: Floats = attrs.field(eq=fingerprint, repr=False)

    def correction(self, errors_mw: Floats) -> Floats:
        """What each scenario costs an hour beyond what the plan counts.

        Args:
            errors_mw: forecast errors in MW, as scenarios x sources x days x steps.
        """
        return self.price * (np.maximum(self.quantity.replay(errors_mw), 0.0) - self.expected)


@attrs.frozen(kw_only=True)
class CostLine:
    """One line of the cost breakdown; revenue is negative.

    Attributes:
        component: the name of the component that causes it.
        name: the item, such as "fuel".
        kind: whether it is paid for a size or for operation.
        annual_cost: its expected amount per year.
        quantity: what an operating line costs per hour; None for a yearly one.
        squared_factor: if given, the line costs `squared_factor * quantity ** 2` per hour instead.
        positive_parts: the terms that `quantity` counts at their largest mean. A replay counts what comes
            true.
    """

    component: str
    name: str
    kind: CostKind
    annual_cost: float
    quantity: Schedule | None = None
    squared_factor: Floats | None = attrs.field(default=None, eq=fingerprint, repr=False)
    positive_parts: tuple[PositivePart, ...] = attrs.field(default=(), repr=False)

    def replay_per_h(self, errors_mw: Floats) -> Floats:
        """An operating line's cost per hour, as scenarios x days x steps.

        Args:
            errors_mw: forecast errors in MW, as scenarios x sources x days x steps.
        """
        if self.quantity is None:
            raise InputError(f"{self.component!r}: the cost {self.name!r} is yearly, and has no hourly value")
        per_h = self.quantity.replay(errors_mw)
        if self.squared_factor is not None:
            return self.squared_factor * per_h**2
        return sum((part.correction(errors_mw) for part in self.positive_parts), per_h)

    def replay(self, errors_mw: Floats) -> Floats:
        """The annual cost in each scenario.

        Args:
            errors_mw: forecast errors in MW, as scenarios x sources x days x steps.
        """
        if self.quantity is None:
            return np.full(len(errors_mw), self.annual_cost)
        return np.asarray(
            np.tensordot(self.replay_per_h(errors_mw), self.quantity.time.hours_per_year, axes=2)
        )


@attrs.frozen(kw_only=True)
class SpareRange:
    """How far a component could move its flow into a bus, as days x steps. `Plan.headroom` gives a table.

    Attributes:
        component: its name.
        bus: the name of the bus.
        up: how much more it could put in, in the bus's unit.
        down: how much less.
    """

    component: str
    bus: str
    up: Floats = attrs.field(eq=fingerprint, repr=False)
    down: Floats = attrs.field(eq=fingerprint, repr=False)


@attrs.frozen(kw_only=True)
class Timing:
    """How long a solve took by the wall clock.

    Attributes:
        build_s: compiling the model, in seconds.
        solve_s: the search, in seconds.
    """

    build_s: float
    solve_s: float

    @property
    def total_s(self) -> float:
        """Both together, in seconds."""
        return self.build_s + self.solve_s


@attrs.frozen(kw_only=True)
class Progress:
    """The state of a running solve.

    Attributes:
        elapsed_s: since it began, in seconds.
        annual_cost: that of the best plan so far; infinite until there is one.
        lower_bound: an annual cost that no plan can beat.
        gap: the difference of the two, as a share of the gross annual cost; infinite until there is a plan.
    """

    elapsed_s: float
    annual_cost: float
    lower_bound: float
    gap: float
