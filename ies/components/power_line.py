"""Line or transformer between two electricity buses."""

from collections.abc import Callable

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats
from ies.components.parts import two_way
from ies.modelling import (
    Component,
    Model,
    Quantity,
    RatedFlow,
    Run,
    Schedule,
    Size,
    Solution,
    Stage,
    TwoWayFlow,
    investment,
)
from ies.support.units import ELECTRICITY


@attrs.frozen(kw_only=True)
class PowerLineResult:
    """What a line carries.

    Attributes:
        capacity_mw: its size, in MW.
        power_mw: in MW, measured at `from_bus`, and positive towards `to_bus`.
        loss_mw: in MW; None for a line without losses, as is `simultaneous_mw`.
        simultaneous_mw: what the plan sends both ways at once, in MW, which no true line does.
    """

    capacity_mw: float
    power_mw: Schedule
    loss_mw: Schedule | None = None
    simultaneous_mw: Schedule | None = None

    @property
    def simultaneous_h_per_year(self) -> float:
        """How long the plan sends power both ways at once."""
        return two_way.hours_per_year(self.simultaneous_mw)


@attrs.frozen(kw_only=True)
class PowerLine(Component[PowerLineResult]):
    """Linear power flow: round any loop of lines, `reactance_pu * power` sums to zero.

    Only lines in a loop need a reactance, and only the ratios count. It does not change with a chosen
    capacity, but a line that gets no capacity is not there, and closes no loop.

    Attributes:
        name: unique in the system.
        from_bus: one end.
        to_bus: the other end.
        capacity_mw: the most that is sent in either direction, in MW, or an `Investment` per MW.
        reactance_pu: per unit, on any base. Only a line in a loop needs one.
        loss_share: the share of what is sent that is lost. A line in a loop can have none.
        allow_simultaneous: whether a plan may send power both ways in one step, and so lose more than it
            must. False costs an on/off decision in each step.

    >>> PowerLine("tie", from_bus="coast", to_bus="town", capacity_mw=20).joins()
    ('coast', 'town')
    """

    from_bus: str = attrs.field(validator=checks.text)
    to_bus: str = attrs.field(validator=checks.text)
    capacity_mw: Size = attrs.field(validator=investment.size)
    reactance_pu: float | None = attrs.field(default=None, validator=checks.optional(checks.positive))
    loss_share: float = attrs.field(default=0.0, validator=two_way.lost_share)
    allow_simultaneous: bool = attrs.field(default=True, validator=checks.flag)

    def __attrs_post_init__(self) -> None:
        if self.to_bus == self.from_bus:
            checks.refuse(self, "to_bus", "another bus than from_bus", self.to_bus)
        if self.loss_share and not self.allow_simultaneous:
            two_way.check_direction_can_be_chosen(self, self.capacity_mw)

    @property
    def stage(self) -> Stage:  # type: ignore[override]
        """With losses its two buses no longer balance as one, so it acts as a pipe does."""
        return "link" if self.loss_share else "device"

    def joins(self) -> tuple[str, str] | None:
        return None if self.loss_share else (self.from_bus, self.to_bus)

    def admittance(self) -> float:
        return 1 / (self.reactance_pu or 1.0)

    def carrying_limit(self, run: Run) -> float:
        return run.result(self).capacity_mw

    def contribute(self, model: Model) -> Callable[[Solution], PowerLineResult]:
        capacity = model.size("capacity_mw", self.capacity_mw)
        model.declare(
            self, RatedFlow(flow="power_mw", rating="capacity_mw"), TwoWayFlow(simultaneous="simultaneous_mw")
        )
        if self.loss_share:
            return self._with_losses(model, capacity)
        power = model.branch_flow("power_mw", self.from_bus, self.to_bus, self.reactance_pu)
        model.limit("forward capacity", power <= capacity)
        model.limit("reverse capacity", -power <= capacity)
        model.inject(self.from_bus, -power, ELECTRICITY)  # either end can be supplied through it
        model.inject(self.to_bus, power, ELECTRICITY)
        return lambda solution: PowerLineResult(
            capacity_mw=solution.number(capacity), power_mw=solution.schedule(power)
        )

    def _with_losses(self, model: Model, capacity: Quantity) -> Callable[[Solution], PowerLineResult]:
        one_way_mw = None if self.allow_simultaneous else investment.largest(self.capacity_mw)
        sent, arrived, simultaneous = two_way.state_flows(
            model, capacity, self.loss_share, one_way_mw=one_way_mw, passive=True
        )
        model.radial_branch(self.from_bus, self.to_bus)
        model.inject(self.from_bus, -sent, ELECTRICITY)
        model.inject(self.to_bus, arrived, ELECTRICITY)
        return lambda solution: PowerLineResult(
            capacity_mw=solution.number(capacity),
            power_mw=solution.schedule(sent),
            loss_mw=solution.schedule(sent - arrived),
            simultaneous_mw=simultaneous(solution),
        )

    def simulate(self, run: Run) -> None:
        if self.loss_share:
            self._physics(run).balance(run.result(self).power_mw.values >= 0)
        else:
            super().simulate(run)
            run.incident("overload", np.abs(run.flow(self.to_bus)) - run.result(self).capacity_mw)

    def relieve(self, run: Run) -> None:
        if self.loss_share:
            self._physics(run).relieve()

    def shift_flow(self, run: Run, bus: str, change: Floats) -> None:
        if self.loss_share:
            self._physics(run).shift(bus, change)

    def _physics(self, run: Run) -> two_way.TwoWay:
        return two_way.TwoWay(
            run=run,
            from_bus=self.from_bus,
            to_bus=self.to_bus,
            capacity_mw=run.result(self).capacity_mw,
            loss_share=self.loss_share,
        )
