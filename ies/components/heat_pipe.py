"""District heating pipe."""

from collections.abc import Callable
from typing import ClassVar

import attrs

from ies import checks
from ies.arrays import Floats
from ies.components.parts import two_way
from ies.modelling import (
    Component,
    Model,
    RatedFlow,
    Run,
    Schedule,
    Size,
    Solution,
    Stage,
    TwoWayFlow,
    investment,
)
from ies.support.units import HEAT


@attrs.frozen(kw_only=True)
class HeatPipeResult:
    """What a pipe carries. Both flows are negative where the heat runs in reverse.

    Attributes:
        capacity_mw: its size, in MW.
        sent_mw: what leaves `from_bus`, in MW.
        delivered_mw: what reaches `to_bus`, in MW.
        loss_mw: the difference, in MW.
        simultaneous_mw: what the plan sends both ways at once, in MW; None for a pipe that runs one way.
    """

    capacity_mw: float
    sent_mw: Schedule
    delivered_mw: Schedule
    loss_mw: Schedule
    simultaneous_mw: Schedule | None = None

    @property
    def simultaneous_h_per_year(self) -> float:
        """How long the plan sends heat both ways at once."""
        return two_way.hours_per_year(self.simultaneous_mw)


@attrs.frozen(kw_only=True)
class HeatPipe(Component[HeatPipeResult]):
    """Carries heat: `delivered = (1 - loss_share) * sent - standing_loss_share * capacity_mw`.

    Attributes:
        name: unique in the system.
        from_bus: where the heat is sent.
        to_bus: where it is delivered.
        capacity_mw: the most that is sent, in MW, or an `Investment` per MW.
        loss_share: the share of what is sent that is lost.
        standing_loss_share: the share of the capacity that a hot pipe loses, whatever it carries.
        reversible: whether heat may also run the other way. The standing loss stays at `to_bus`.
        allow_simultaneous: whether a plan may send heat both ways in one step, and so lose more than it must.
            False costs an on/off decision in each step.

    >>> HeatPipe("main", from_bus="plant", to_bus="town", capacity_mw=30, loss_share=0.05).to_bus
    'town'
    """

    stage: ClassVar[Stage] = "link"

    from_bus: str = attrs.field(validator=checks.text)
    to_bus: str = attrs.field(validator=checks.text)
    capacity_mw: Size = attrs.field(validator=investment.size)
    loss_share: float = attrs.field(default=0.0, validator=two_way.lost_share)
    standing_loss_share: float = attrs.field(default=0.0, validator=two_way.lost_share)
    reversible: bool = attrs.field(default=False, validator=checks.flag)
    allow_simultaneous: bool = attrs.field(default=True, validator=checks.flag)

    def __attrs_post_init__(self) -> None:
        if self.to_bus == self.from_bus:
            checks.refuse(self, "to_bus", "another bus than from_bus", self.to_bus)
        if self.loss_share + self.standing_loss_share >= 1:
            requirement = f"below {1 - self.loss_share:g}, or no heat arrives"
            checks.refuse(self, "standing_loss_share", requirement, self.standing_loss_share)
        if self.reversible and self.loss_share and not self.allow_simultaneous:
            two_way.check_direction_can_be_chosen(self, self.capacity_mw)

    def contribute(self, model: Model) -> Callable[[Solution], HeatPipeResult]:
        capacity = model.size("capacity_mw", self.capacity_mw)
        standing, simultaneous = capacity * self.standing_loss_share, None
        model.declare(self, RatedFlow(flow="sent_mw", rating="capacity_mw"))
        if self.reversible:
            model.declare(self, TwoWayFlow(simultaneous="simultaneous_mw"))
            one_way_mw = None if self.allow_simultaneous else investment.largest(self.capacity_mw)
            sent, arrived, simultaneous = two_way.state_flows(
                model, capacity, self.loss_share, one_way_mw=one_way_mw
            )
            delivered = arrived - standing
            model.inject(self.from_bus, -sent, HEAT)  # either end can be supplied through it
        else:
            sent = model.rule("sent_mw")
            delivered = sent * (1 - self.loss_share) - standing
            model.limit("minimum heat", delivered >= 0)
            model.limit("capacity", sent <= capacity)
            model.withdraw(self.from_bus, sent, HEAT)
        model.inject(self.to_bus, delivered, HEAT)
        return lambda solution: HeatPipeResult(
            capacity_mw=solution.number(capacity),
            sent_mw=solution.schedule(sent),
            delivered_mw=solution.schedule(delivered),
            loss_mw=solution.schedule(sent - delivered),
            simultaneous_mw=simultaneous(solution) if simultaneous else None,
        )

    def simulate(self, run: Run) -> None:
        self._physics(run).balance(run.result(self).sent_mw.values >= 0)

    def relieve(self, run: Run) -> None:
        self._physics(run).relieve()

    def shift_flow(self, run: Run, bus: str, change: Floats) -> None:
        self._physics(run).shift(bus, change)

    def _physics(self, run: Run) -> two_way.TwoWay:
        capacity = run.result(self).capacity_mw
        return two_way.TwoWay(
            run=run,
            from_bus=self.from_bus,
            to_bus=self.to_bus,
            capacity_mw=capacity,
            loss_share=self.loss_share,
            standing_mw=capacity * self.standing_loss_share,
            reversible=self.reversible,
        )
