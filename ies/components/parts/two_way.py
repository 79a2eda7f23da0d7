"""A flow that loses a share in either direction, as lines and pipes carry it."""

from __future__ import annotations

import math
from collections.abc import Callable

import attrs
import numpy as np

from ies import checks
from ies.arrays import Booleans, Floats
from ies.modelling import Model, Quantity, Run, Schedule, Size, Solution, investment

lost_share = checks.number("at least 0 and below 1", lambda value: 0 <= value < 1)
# Flows below this share of the plant's largest are a solver's rounding, not a wish to waste energy.
_NEGLIGIBLE = 1e-5


def check_direction_can_be_chosen(owner: object, capacity_mw: Size) -> None:
    if math.isinf(investment.largest(capacity_mw)):
        requirement = "true unless capacity_mw is fixed or its Investment has a maximum"
        checks.refuse(owner, "allow_simultaneous", requirement, False)


def hours_per_year(flow: Schedule | None) -> float:
    return 0.0 if flow is None else float(flow.time.hours_per_year[flow.values > 0].sum())


def state_flows(
    model: Model, capacity: Quantity, loss_share: float, *, one_way_mw: float | None, passive: bool = False
) -> tuple[Quantity, Quantity, Callable[[Solution], Schedule]]:
    """What is sent at the near end, what arrives at the far end, and the reader of what runs both ways.

    Each direction is a flow of its own that stays above zero with the guarantee. So whatever the errors,
    the plan never counts on less than the true loss.

    Args:
        one_way_mw: the most that the capacity can be, if a step must choose one direction.
    """
    forward = model.rule("forward_mw", passive=passive)
    reverse = model.rule("reverse_mw", passive=passive) if loss_share else model.constant(0.0)
    sent, arrived = forward - reverse * (1 - loss_share), forward * (1 - loss_share) - reverse
    model.limit("forward capacity", sent <= capacity)
    model.limit("reverse capacity", -arrived <= capacity)
    if not loss_share:
        return sent, arrived, lambda solution: solution.schedule(reverse)
    planned = forward.without_errors(), reverse.without_errors()
    model.limit("minimum forward flow", model.as_guarded(forward) >= 0)
    model.limit("minimum reverse flow", model.as_guarded(reverse) >= 0)
    model.limit("throughput", planned[0] + planned[1] <= capacity)
    if one_way_mw is not None:
        is_forward = model.switch("forward", firm=False)
        model.limit("forward mode", planned[0] <= is_forward * one_way_mw)
        model.limit("reverse mode", planned[1] <= (1 - is_forward) * one_way_mw)

    def simultaneous(solution: Solution) -> Schedule:
        values = np.array([solution.schedule(each.without_errors()).values for each in planned])
        both, largest = values.min(axis=0), max(np.abs(values).max(), solution.largest_flow_mw)
        return solution.schedule(model.constant(both * (both > _NEGLIGIBLE * largest)))

    return sent, arrived, simultaneous


@attrs.frozen(kw_only=True, eq=False)
class TwoWay:
    """The true physics, in which a step has one direction. `standing_mw` is lost at `to_bus`."""

    run: Run
    from_bus: str
    to_bus: str
    capacity_mw: float
    loss_share: float
    standing_mw: float = 0.0
    reversible: bool = True

    def balance(self, planned_forward: Booleans) -> None:
        """Passes an imbalance on towards a grid, or else to the end that was planned to send."""
        near, far = True, False
        if self.reversible:
            near, far = self.run.reaches_slack(self.from_bus), self.run.reaches_slack(self.to_bus)
        at_to, at_from = (self._arriving(bus, -self.run.surplus(bus)) for bus in (self.to_bus, self.from_bus))
        self._carry(np.where(planned_forward if near == far else near, at_to, at_from))

    def relieve(self) -> None:
        """What the sending end lacks is not sent, so a shortage shows where the demand is."""
        forward, reverse = (
            self._arriving(bus, np.maximum(-self.run.surplus(bus), 0.0))
            for bus in (self.from_bus, self.to_bus)
        )
        sends = (self.run.flow(self.from_bus) < 0) | (not self.reversible)
        self._carry(np.where(sends, np.maximum(forward, 0.0), np.minimum(reverse, 0.0)))

    def shift(self, bus: str, change_mw: Floats) -> None:
        self._carry(self._arriving(bus, change_mw))

    def _arriving(self, bus: str, change_mw: Floats) -> Floats:
        """The flow at the far end, with which a bus gets that much more."""
        given, kept = self.run.flow(bus) + change_mw, 1 - self.loss_share
        if bus == self.to_bus:
            return given + self.standing_mw
        return np.asarray(-given * np.where(given < 0, kept, 1 / kept))

    def _carry(self, arriving_mw: Floats) -> None:
        kept = 1 - self.loss_share
        least = -self.capacity_mw if self.reversible else self.standing_mw
        arriving = np.clip(arriving_mw, least, self.capacity_mw * kept)
        self.run.withdraw(self.from_bus, arriving * np.where(arriving > 0, 1 / kept, kept))
        self.run.inject(self.to_bus, arriving - self.standing_mw)
