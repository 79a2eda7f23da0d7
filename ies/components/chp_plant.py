"""Combined heat and power plant."""

from collections.abc import Callable, Iterable

import attrs
import numpy as np

from ies import checks
from ies.modelling import Component, Model, Quantity, Schedule, Solution, total
from ies.units import ELECTRICITY, HEAT

_optional_limit = checks.optional(checks.non_negative)


@attrs.frozen(kw_only=True)
class CHPCorner:
    """A corner of the operating region, and what an hour there costs."""

    power_mw: float = attrs.field(validator=checks.non_negative)
    heat_mw: float = attrs.field(validator=checks.non_negative)
    cost_per_h: float = attrs.field(validator=checks.finite)


def _corners(corners: Iterable[CHPCorner]) -> tuple[CHPCorner, ...]:
    return tuple(corners)


@attrs.frozen(kw_only=True)
class CHPPlantResult:
    on: Schedule
    power_mw: Schedule
    heat_mw: Schedule


@attrs.frozen(kw_only=True)
class CHPPlant(Component[CHPPlantResult]):
    """Off, or at a weighted mean of its corners. On/off is set a day ahead; each day starts off.

    A limit left at None does not apply. `start_up_limit_mw` and `shut_down_limit_mw` cap the power in the
    first and the last step of a run. Minimum times are rounded up to whole steps, and end with the day.
    """

    corners: tuple[CHPCorner, ...] = attrs.field(converter=_corners)
    ramp_up_mw_per_h: float | None = attrs.field(default=None, validator=_optional_limit)
    ramp_down_mw_per_h: float | None = attrs.field(default=None, validator=_optional_limit)
    start_up_limit_mw: float | None = attrs.field(default=None, validator=_optional_limit)
    shut_down_limit_mw: float | None = attrs.field(default=None, validator=_optional_limit)
    start_up_cost: float = attrs.field(default=0.0, validator=checks.non_negative)
    shut_down_cost: float = attrs.field(default=0.0, validator=checks.non_negative)
    min_up_h: float = attrs.field(default=0.0, validator=checks.non_negative)
    min_down_h: float = attrs.field(default=0.0, validator=checks.non_negative)
    electricity_bus: str = attrs.field(default=ELECTRICITY, validator=checks.text)
    heat_bus: str = attrs.field(default=HEAT, validator=checks.text)

    def __attrs_post_init__(self) -> None:
        if not self.corners or not all(isinstance(corner, CHPCorner) for corner in self.corners):
            checks.refuse(self, "corners", "one or more CHPCorner objects", self.corners)
        for position, corner in enumerate(self.corners):
            if _lies_inside(corner, self.corners):
                point = (corner.power_mw, corner.heat_mw)
                checks.refuse(self, f"corners[{position}]", "on the edge of a convex region", point)
        least = min(corner.power_mw for corner in self.corners)
        for field in ("start_up_limit_mw", "shut_down_limit_mw"):
            limit = getattr(self, field)
            if limit is not None and limit < least:
                checks.refuse(self, field, f"at least the lowest corner's {least:g} MW", limit)

    def contribute(self, model: Model) -> Callable[[Solution], CHPPlantResult]:
        on = model.switch("on")
        weights = [model.rule(f"corner_{number}_weight") for number in range(1, len(self.corners) + 1)]
        model.equal("weights", total(weights), on)
        for number, weight in enumerate(weights, start=1):
            model.limit(f"corner {number} weight", weight >= 0, unit="")
        mix = list(zip(weights, self.corners, strict=True))
        power = total(weight * corner.power_mw for weight, corner in mix)
        heat = total(weight * corner.heat_mw for weight, corner in mix)
        model.inject(self.electricity_bus, power, ELECTRICITY)
        model.inject(self.heat_bus, heat, HEAT)
        model.cost("fuel", total(weight * corner.cost_per_h for weight, corner in mix))
        start, stop = self._commit(model, on)
        self._limit_ramps(model, power, on, start, stop)
        return lambda solution: CHPPlantResult(
            on=solution.schedule(on), power_mw=solution.schedule(power), heat_mw=solution.schedule(heat)
        )

    def _commit(self, model: Model, on: Quantity) -> tuple[Quantity, Quantity]:
        start = model.day_ahead("start", minimum=0, maximum=1)
        stop = model.day_ahead("stop", minimum=0, maximum=1)
        model.equal("switching", on - on.previous(), start - stop)

        def within(event: Quantity, duration_h: float) -> Quantity:
            steps = min(max(model.time.steps_in(duration_h), 1), model.time.steps_per_day)
            return total(event.previous(steps=age) for age in range(steps))

        # Sums over a window are the tightest form, and make start and stop whole without being integers.
        model.limit("minimum up time", within(start, self.min_up_h) <= on, unit="")
        model.limit("minimum down time", within(stop, self.min_down_h) <= 1 - on, unit="")
        per_event = start * self.start_up_cost + stop * self.shut_down_cost
        model.cost("starts and stops", per_event / model.time.step_h)
        return start, stop

    def _limit_ramps(
        self, model: Model, power: Quantity, on: Quantity, start: Quantity, stop: Quantity
    ) -> None:
        most = max(corner.power_mw for corner in self.corners)
        rise = power - power.previous()
        for name, change, rate, running, edge, event in (
            ("ramp up", rise, self.ramp_up_mw_per_h, on.previous(), self.start_up_limit_mw, start),
            ("ramp down", -rise, self.ramp_down_mw_per_h, on, self.shut_down_limit_mw, stop),
        ):
            if rate is not None or edge is not None:
                per_step = most if rate is None else rate * model.time.step_h
                model.limit(name, change <= per_step * running + (most if edge is None else edge) * event)


def _lies_inside(corner: CHPCorner, corners: tuple[CHPCorner, ...]) -> bool:
    """Seen from inside, the other corners leave no gap of half a turn."""
    offsets = [(each.heat_mw - corner.heat_mw, each.power_mw - corner.power_mw) for each in corners]
    angles = np.sort([np.arctan2(*offset) for offset in offsets if any(offset)])
    return len(angles) > 2 and bool(np.diff(angles, append=angles[0] + 2 * np.pi).max() < np.pi - 1e-9)
