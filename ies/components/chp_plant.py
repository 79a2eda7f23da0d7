"""Combined heat and power plant."""

from collections.abc import Callable, Iterable
from typing import Literal, Self

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats, Profile, fingerprint, keep_profile
from ies.errors import InputError
from ies.modelling import Component, Model, Quantity, Run, Schedule, Solution, total
from ies.physics.operating_region import cheapest_weights, extent
from ies.support.limits import no_limit_as_none
from ies.support.units import ELECTRICITY, HEAT

_optional_limit = checks.optional(checks.non_negative)
_ON_EDGE = 1e-6  # of the largest output


@attrs.frozen(kw_only=True)
class CHPCorner:
    """A corner of the operating region, what an hour there costs, and the fuel that is priced on top."""

    power_mw: float = attrs.field(validator=checks.non_negative)
    heat_mw: float = attrs.field(validator=checks.non_negative)
    cost_per_h: float = attrs.field(default=0.0, validator=checks.finite)
    fuel_mw: float = attrs.field(default=0.0, validator=checks.non_negative)


def _corners(corners: Iterable[CHPCorner]) -> tuple[CHPCorner, ...]:
    return tuple(corners) if isinstance(corners, Iterable) else (corners,)


@attrs.frozen(kw_only=True)
class CHPPlantResult:
    on: Schedule
    power_mw: Schedule
    heat_mw: Schedule
    fuel_mw: Schedule


@attrs.frozen(kw_only=True)
class CHPPlant(Component[CHPPlantResult]):
    """Off, or at a weighted mean of its corners. On/off is set a day ahead.

    A limit that is None or `inf` does not apply. `start_up_limit_mw` and `shut_down_limit_mw` cap the power
    in the first and the last step of a run. Minimum times are rounded up to whole steps, and end with the
    day unless it is cyclic.

    Attributes:
        fuel_price_per_mwh: per MWh of the corners' `fuel_mw`, as is `co2_t_per_mwh`.
        initial_state: before each day it is "off", "on", or as in that day's last step, "cyclic".
        initial_power_mw: its power before the day, if "on". Without it the first step has no ramp limit.
        initial_duration_h: how long it has been "off" or "on"; by default, for its minimum time.
    """

    corners: tuple[CHPCorner, ...] = attrs.field(converter=_corners)
    ramp_up_mw_per_h: float | None = attrs.field(
        default=None, converter=no_limit_as_none, validator=_optional_limit
    )
    ramp_down_mw_per_h: float | None = attrs.field(
        default=None, converter=no_limit_as_none, validator=_optional_limit
    )
    start_up_limit_mw: float | None = attrs.field(
        default=None, converter=no_limit_as_none, validator=_optional_limit
    )
    shut_down_limit_mw: float | None = attrs.field(
        default=None, converter=no_limit_as_none, validator=_optional_limit
    )
    start_up_cost: float = attrs.field(default=0.0, validator=checks.non_negative)
    shut_down_cost: float = attrs.field(default=0.0, validator=checks.non_negative)
    min_up_h: float = attrs.field(default=0.0, validator=checks.non_negative)
    min_down_h: float = attrs.field(default=0.0, validator=checks.non_negative)
    fuel_price_per_mwh: Profile = attrs.field(
        default=0.0, converter=keep_profile, validator=checks.values(), eq=fingerprint, repr=False
    )
    co2_t_per_mwh: float = attrs.field(default=0.0, validator=checks.non_negative)
    initial_state: Literal["off", "on", "cyclic"] = attrs.field(
        default="off", validator=checks.one_of("off", "on", "cyclic")
    )
    initial_power_mw: float | None = attrs.field(default=None, validator=_optional_limit)
    initial_duration_h: float | None = attrs.field(default=None, validator=_optional_limit)
    electricity_bus: str = attrs.field(default=ELECTRICITY, validator=checks.text)
    heat_bus: str = attrs.field(default=HEAT, validator=checks.text)

    def __attrs_post_init__(self) -> None:
        if not self.corners or not all(isinstance(corner, CHPCorner) for corner in self.corners):
            checks.refuse(self, "corners", "one or more CHPCorner objects", self.corners)
        for position, corner in enumerate(self.corners):
            if _lies_inside(corner, self.corners):
                point = (corner.power_mw, corner.heat_mw)
                checks.refuse(self, f"corners[{position}]", "on the edge of a convex region", point)
        least, most = self._power_range_mw
        for field in ("start_up_limit_mw", "shut_down_limit_mw"):
            limit = getattr(self, field)
            if limit is not None and limit < least:
                checks.refuse(self, field, f"at least the lowest corner's {least:g} MW", limit)
        if self.initial_power_mw is not None:
            if self.initial_state != "on":
                raise InputError(f"{checks.describe(self)}: initial_power_mw needs initial_state='on'")
            if not least <= self.initial_power_mw <= most:
                checks.refuse(
                    self, "initial_power_mw", f"between {least:g} and {most:g}", self.initial_power_mw
                )
        if self.initial_duration_h is not None and self.initial_state == "cyclic":
            raise InputError(f"{checks.describe(self)}: initial_duration_h has no meaning for a cyclic day")
        for field in ("fuel_price_per_mwh", "co2_t_per_mwh"):
            if np.any(np.asarray(getattr(self, field))) and not any(each.fuel_mw for each in self.corners):
                raise InputError(
                    f"{checks.describe(self)}: {field} is per MWh of fuel, but no corner has fuel_mw"
                )

    @property
    def _power_range_mw(self) -> tuple[float, float]:
        powers = [corner.power_mw for corner in self.corners]
        return min(powers), max(powers)

    def _corner_costs(self, view: Model | Run) -> list[Floats]:
        price = view.profile("fuel_price_per_mwh", self.fuel_price_per_mwh)
        return [corner.cost_per_h + price * corner.fuel_mw for corner in self.corners]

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
        fuel = total(weight * corner.fuel_mw for weight, corner in mix)
        costs = zip(weights, self._corner_costs(model), strict=True)
        model.cost("fuel", total(weight * cost for weight, cost in costs))
        if self.co2_t_per_mwh:
            model.emit(self.co2_t_per_mwh * fuel)
        was_on = self._before(on, float(self.initial_state == "on"))
        start, stop = self._commit(model, on, was_on)
        self._limit_ramps(model, power, on, was_on, start, stop)
        return lambda solution: CHPPlantResult(
            on=solution.schedule(on),
            power_mw=solution.schedule(power),
            heat_mw=solution.schedule(heat),
            fuel_mw=solution.schedule(fuel),
        )

    def _before(self, quantity: Quantity, initial: float = 0.0, steps: int = 1) -> Quantity:
        return quantity.rolled(steps) if self.initial_state == "cyclic" else quantity.previous(initial, steps)

    def _commit(self, model: Model, on: Quantity, was_on: Quantity) -> tuple[Quantity, Quantity]:
        start = model.day_ahead("start", minimum=0, maximum=1)
        stop = model.day_ahead("stop", minimum=0, maximum=1)
        model.equal("switching", on - was_on, start - stop)

        def within(event: Quantity, duration_h: float, state: str) -> Quantity:
            steps = min(max(model.time.steps_in(duration_h), 1), model.time.steps_per_day)
            events = total(self._before(event, steps=age) for age in range(steps))
            if state != self.initial_state or self.initial_duration_h is None:
                return events
            owed = model.time.steps_in(duration_h - self.initial_duration_h)
            return events + (np.arange(model.time.steps_per_day) < owed)

        # Sums over a window are the tightest form, and make start and stop whole without being integers.
        model.limit("minimum up time", within(start, self.min_up_h, "on") <= on, unit="")
        model.limit("minimum down time", within(stop, self.min_down_h, "off") <= 1 - on, unit="")
        per_event = start * self.start_up_cost + stop * self.shut_down_cost
        model.cost("starts and stops", per_event / model.time.step_h)
        return start, stop

    def _limit_ramps(
        self, model: Model, power: Quantity, on: Quantity, was_on: Quantity, start: Quantity, stop: Quantity
    ) -> None:
        most = self._power_range_mw[1]
        rise = power - self._before(power, self.initial_power_mw or 0.0)
        unknown = model.first_step & (self.initial_state == "on" and self.initial_power_mw is None)
        for name, change, rate, running, edge, event in (
            ("ramp up", rise, self.ramp_up_mw_per_h, was_on, self.start_up_limit_mw, start),
            ("ramp down", -rise, self.ramp_down_mw_per_h, on, self.shut_down_limit_mw, stop),
        ):
            if rate is not None or edge is not None:
                # No change exceeds the largest output, and a far larger factor would weaken the relaxation.
                per_step = most if rate is None else min(rate * model.time.step_h, most)
                allowed = per_step * running + (most if edge is None else min(edge, most)) * event
                model.limit(name, change <= allowed, where=~unknown)

    def simulate(self, run: Run) -> None:
        """Within the region heat comes first, then ramps limit power. Fuel is the least for that point."""
        planned = run.result(self)
        self._operate(run, run.follow(planned.power_mw), run.follow(planned.heat_mw))

    def shift_flow(self, run: Run, bus: str, change: Floats) -> None:
        """Within the region the other output stays as it is. From the edge on, it follows the edge."""
        region, axis = self._region, int(bus == self.heat_bus)
        point = [run.flow(self.electricity_bus), run.flow(self.heat_bus)]
        wanted = np.clip(point[axis] + change, region[:, axis].min(), region[:, axis].max())
        alone = np.clip(wanted, *extent(region, 1 - axis, point[1 - axis]))
        point[axis] = np.where(np.abs(alone - point[axis]) > _ON_EDGE * region.max(), alone, wanted)
        point[1 - axis] = np.clip(point[1 - axis], *extent(region, axis, point[axis]))
        self._operate(run, *point)

    @property
    def _region(self) -> Floats:
        return np.array([(corner.power_mw, corner.heat_mw) for corner in self.corners], dtype=float)

    def _operate(self, run: Run, power_mw: Floats, heat_mw: Floats) -> None:
        on, region = run.result(self).on.values > 0.5, self._region
        heat = np.clip(heat_mw, region[:, 1].min(), region[:, 1].max())
        power = self._ramped(np.clip(power_mw, *extent(region, 1, heat)), run)
        heat = np.clip(heat, *extent(region, 0, power))
        costs = np.stack(self._corner_costs(run), axis=-1)
        weights = cheapest_weights(region, costs, np.stack([power, heat], axis=-1)) * on[..., None]
        run.inject(self.electricity_bus, power * on)
        run.inject(self.heat_bus, heat * on)
        run.cost("fuel", (weights * costs).sum(axis=-1))
        if self.co2_t_per_mwh:
            run.emit(self.co2_t_per_mwh * weights @ np.array([corner.fuel_mw for corner in self.corners]))

    def _ramped(self, asked: Floats, run: Run) -> Floats:
        """The nearest power that ramps allow, and any in its range where the plant is off."""
        on, cyclic = run.result(self).on.values > 0.5, self.initial_state == "cyclic"
        was_on, stays_on = np.roll(on, 1, axis=1), np.roll(on, -1, axis=1)
        if not cyclic:
            was_on[:, 0], stays_on[:, -1] = self.initial_state == "on", True
        up, down, first, last = (
            np.inf if limit is None else limit
            for limit in (
                self.ramp_up_mw_per_h,
                self.ramp_down_mw_per_h,
                self.start_up_limit_mw,
                self.shut_down_limit_mw,
            )
        )
        power = np.minimum(
            asked, np.minimum(np.where(was_on, np.inf, first), np.where(stays_on, np.inf, last))
        )
        before = power[..., 0] if self.initial_power_mw is None else self.initial_power_mw
        before = power[..., -1] if cyclic else before
        for step in range(run.time.steps_per_day):
            reached = np.clip(
                power[..., step], before - down * run.time.step_h, before + up * run.time.step_h
            )
            before = power[..., step] = np.where(on[:, step] & was_on[:, step], reached, power[..., step])
        return power

    def next_day(self, run: Run) -> Self:
        on = run.result(self).on.values[-1] > 0.5
        state: Literal["on", "off"] = "on" if on[-1] else "off"
        changes = np.flatnonzero(on != on[-1])
        duration_h: float | None = float(len(on) - 1 - changes.max(initial=-1)) * run.time.step_h
        before = run.as_simulated(self)
        if not len(changes) and before.initial_state in (state, "cyclic"):
            earlier_h = before.initial_duration_h
            duration_h = None if earlier_h is None else earlier_h + len(on) * run.time.step_h
        power_mw = float(np.clip(run.flow(self.electricity_bus)[-1, -1, -1], *self._power_range_mw))
        return attrs.evolve(
            self,
            initial_state=state,
            initial_power_mw=power_mw if on[-1] else None,
            initial_duration_h=duration_h,
        )


def _lies_inside(corner: CHPCorner, corners: tuple[CHPCorner, ...]) -> bool:
    """Seen from inside, the other corners leave no gap of half a turn."""
    offsets = [(each.heat_mw - corner.heat_mw, each.power_mw - corner.power_mw) for each in corners]
    angles = np.sort([np.arctan2(*offset) for offset in offsets if any(offset)])
    return len(angles) > 2 and bool(np.diff(angles, append=angles[0] + 2 * np.pi).max() < np.pi - 1e-9)
