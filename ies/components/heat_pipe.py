"""District heating pipe."""

from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats
from ies.modelling import Component, Model, Run, Schedule, Size, Solution, Stage, investment
from ies.support.units import HEAT

_loss = checks.number("at least 0 and below 1", lambda value: 0 <= value < 1)


@attrs.frozen(kw_only=True)
class HeatPipeResult:
    capacity_mw: float
    sent_mw: Schedule
    delivered_mw: Schedule
    loss_mw: Schedule


@attrs.frozen(kw_only=True)
class HeatPipe(Component[HeatPipeResult]):
    """Carries heat one way: `delivered = (1 - loss_share) * sent - standing_loss_share * capacity_mw`.

    `capacity_mw` limits what is sent. The standing loss is that of a hot pipe, whatever it carries.

    >>> HeatPipe("main", from_bus="plant", to_bus="town", capacity_mw=30, loss_share=0.05).to_bus
    'town'
    """

    stage: ClassVar[Stage] = "link"

    from_bus: str = attrs.field(validator=checks.text)
    to_bus: str = attrs.field(validator=checks.text)
    capacity_mw: Size = attrs.field(validator=investment.size)
    loss_share: float = attrs.field(default=0.0, validator=_loss)
    standing_loss_share: float = attrs.field(default=0.0, validator=_loss)

    def __attrs_post_init__(self) -> None:
        if self.to_bus == self.from_bus:
            checks.refuse(self, "to_bus", "another bus than from_bus", self.to_bus)
        if self.loss_share + self.standing_loss_share >= 1:
            requirement = f"below {1 - self.loss_share:g}, or no heat arrives"
            checks.refuse(self, "standing_loss_share", requirement, self.standing_loss_share)

    def contribute(self, model: Model) -> Callable[[Solution], HeatPipeResult]:
        capacity = model.size("capacity_mw", self.capacity_mw)
        sent = model.rule("sent_mw")
        delivered = sent * (1 - self.loss_share) - capacity * self.standing_loss_share
        model.limit("minimum heat", delivered >= 0)
        model.limit("capacity", sent <= capacity)
        model.withdraw(self.from_bus, sent, HEAT)
        model.inject(self.to_bus, delivered, HEAT)
        return lambda solution: HeatPipeResult(
            capacity_mw=solution.number(capacity),
            sent_mw=solution.schedule(sent),
            delivered_mw=solution.schedule(delivered),
            loss_mw=solution.schedule(sent - delivered),
        )

    def simulate(self, run: Run) -> None:
        self._deliver(run, run.flow(self.to_bus) - run.surplus(self.to_bus))

    def relieve(self, run: Run) -> None:
        """Heat that the near end lacks is not sent, so a shortage shows where the demand is."""
        lacking = np.minimum(run.surplus(self.from_bus), 0.0)
        self._deliver(run, run.flow(self.to_bus) + lacking * (1 - self.loss_share))

    def shift_flow(self, run: Run, bus: str, change: Floats) -> None:
        more_delivered = change if bus == self.to_bus else -change * (1 - self.loss_share)
        self._deliver(run, run.flow(self.to_bus) + more_delivered)

    def _deliver(self, run: Run, wanted_mw: Floats) -> None:
        capacity = run.result(self).capacity_mw
        standing = capacity * self.standing_loss_share
        delivered = np.clip(wanted_mw, 0, capacity * (1 - self.loss_share) - standing)
        run.withdraw(self.from_bus, (delivered + standing) / (1 - self.loss_share))
        run.inject(self.to_bus, delivered)
