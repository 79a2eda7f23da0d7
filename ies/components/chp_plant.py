"""Combined heat and power plant."""

import math
from collections.abc import Callable, Iterable
from typing import Literal, Self

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats, Profile, fingerprint, keep_profile
from ies.components.parts.chp_region import CHPCorner as CHPCorner
from ies.components.parts.chp_region import CHPPlantResult as CHPPlantResult
from ies.components.parts.chp_region import as_one_unit, lies_inside, moved_point
from ies.errors import InputError
from ies.modelling import (
    Commitment,
    Component,
    Headroom,
    Investment,
    Model,
    Quantity,
    Ramps,
    RatedFlow,
    Rating,
    Run,
    Size,
    Solution,
    Units,
    investment,
    total,
)
from ies.modelling.commitment import CYCLIC, as_status
from ies.physics.operating_region import cheapest_weights, extent
from ies.support.ceilings import MAX_CURVE_POINTS, check_ceiling
from ies.support.limits import no_limit_as_none
from ies.support.units import ELECTRICITY, HEAT

_optional_limit = checks.optional(checks.non_negative)


def _corners(corners: Iterable[CHPCorner]) -> tuple[CHPCorner, ...]:
    return tuple(corners) if isinstance(corners, Iterable) else (corners,)


@attrs.frozen(kw_only=True)
class CHPPlant(Component[CHPPlantResult]):
    """Off, or at a weighted mean of its corners. On/off is set a day ahead.

    A limit that is None or `inf` does not apply. Minimum times are rounded up to whole steps, and end with
    the day unless it is cyclic.

    Attributes:
        name: unique in the system.
        corners: those of one unit's convex operating region, in any order.
        units: how many identical units there are, or an `Investment` per unit. With a maximum of 1 the plant
            is optional.
        capacity_mw: the most power of all units together, in MW, or an `Investment` per MW. The corners, with
            their fuel and cost, and the four limits on power are scaled to it. Start and stop costs are not.
        ramp_up_mw_per_h: the most that power rises while it runs, in MW per hour.
        ramp_down_mw_per_h: the most that it falls, in MW per hour.
        start_up_limit_mw: the most power in the first step of a run, in MW.
        shut_down_limit_mw: the most power in its last step, in MW.
        start_up_cost: for each start of one unit.
        shut_down_cost: for each stop of one unit.
        min_up_h: the hours that a unit runs once started.
        min_down_h: the hours that a unit rests once stopped.
        fuel_price_per_mwh: a profile, per MWh of the corners' `fuel_mw`.
        co2_t_per_mwh: in t per MWh of that fuel.
        cost_per_mwh: variable O&M per MWh of power. It may be a profile.
        initial_state: before each day it is "off", "on", or as in that day's last step, "cyclic".
        initial_power_mw: its power before the day, in MW, if "on". Without it the first step has no ramp
            limit.
        initial_duration_h: how many hours it has been "off" or "on"; by default, for its minimum time.
        initial_status_h: in place of those three, for units that differ: the hours that each has been on, or,
            negative, off.
        electricity_bus: where it delivers power.
        heat_bus: where it delivers heat.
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
    units: Size = attrs.field(default=1, validator=investment.whole_size)
    capacity_mw: Size | None = attrs.field(default=None, validator=checks.optional(investment.size))
    cost_per_mwh: Profile = attrs.field(
        default=0.0, converter=keep_profile, validator=checks.values(), eq=fingerprint, repr=False
    )
    initial_status_h: tuple[float, ...] | None = attrs.field(default=None, converter=as_status)

    def __attrs_post_init__(self) -> None:
        if not self.corners or not all(isinstance(corner, CHPCorner) for corner in self.corners):
            checks.refuse(self, "corners", "one or more CHPCorner objects", self.corners)
        check_ceiling(f"{checks.describe(self)}: corners", len(self.corners), MAX_CURVE_POINTS)
        for position, corner in enumerate(self.corners):
            if lies_inside(corner, self.corners):
                point = (corner.power_mw, corner.heat_mw)
                checks.refuse(self, f"corners[{position}]", "on the edge of a convex region", point)
        least, most = self._power_range_mw
        for field in ("start_up_limit_mw", "shut_down_limit_mw"):
            limit = getattr(self, field)
            if limit is not None and limit < least:
                checks.refuse(self, field, f"at least the lowest corner's {least:g} MW", limit)
        self._check_sizes()
        if self.initial_power_mw is not None:
            if self.initial_state != "on":
                raise InputError(f"{checks.describe(self)}: initial_power_mw needs initial_state='on'")
            least, most = self._total_range_mw
            if not least <= self.initial_power_mw <= most:
                checks.refuse(
                    self, "initial_power_mw", f"between {least:g} and {most:g}", self.initial_power_mw
                )
        try:
            self._terms  # noqa: B018
        except InputError as error:
            raise InputError(f"{checks.describe(self)}: {str(error).partition(': ')[2]}") from None
        for field in ("fuel_price_per_mwh", "co2_t_per_mwh"):
            if np.any(np.asarray(getattr(self, field))) and not any(each.fuel_mw for each in self.corners):
                raise InputError(
                    f"{checks.describe(self)}: {field} is per MWh of fuel, but no corner has fuel_mw"
                )

    def _always_running(self) -> Self:
        return attrs.evolve(self, initial_power_mw=None, **CYCLIC)

    def _check_sizes(self) -> None:
        name, counted = checks.describe(self), isinstance(self.units, Investment)
        for field, size in (("units", self.units), ("capacity_mw", self.capacity_mw or 0)):
            if investment.largest(size) == math.inf:
                checks.refuse(
                    self,
                    f"{field}.maximum",
                    "given for a plant that switches: the most that could be built",
                    None,
                )
            if isinstance(size, Investment) and self.initial_power_mw is not None:
                raise InputError(f"{name}: initial_power_mw needs a given size, but {field} is chosen")
        if self.capacity_mw is not None:
            if counted or not self.units:
                checks.refuse(self, "units", "a given number of at least 1 beside capacity_mw", self.units)
            if not self._power_range_mw[1]:
                raise InputError(
                    f"{name}: capacity_mw rates the power, but no corner has any; size it by units"
                )
        if counted and self.initial_status_h is not None:
            raise InputError(f"{name}: initial_status_h needs a given number of units")
        if self._most_units > 1 and self._ramps.apply:
            raise InputError(
                f"{name}: ramp, start-up and shut-down limits hold for each unit, which a count of units "
                "cannot show; give each unit as a component of its own"
            )

    @property
    def _most_units(self) -> int:
        return round(investment.largest(self.units, whole=True))

    @property
    def _terms(self) -> Commitment:
        return Commitment(
            start_up_cost=self.start_up_cost,
            shut_down_cost=self.shut_down_cost,
            min_up_h=self.min_up_h,
            min_down_h=self.min_down_h,
            initial_state=self.initial_state,
            initial_duration_h=self.initial_duration_h,
            units=max(self._most_units, 1),
            initial_status_h=self.initial_status_h,
        )

    @property
    def _ramps(self) -> Ramps:
        return Ramps(
            up_per_h=self.ramp_up_mw_per_h,
            down_per_h=self.ramp_down_mw_per_h,
            first=self.start_up_limit_mw,
            last=self.shut_down_limit_mw,
            most=self._power_range_mw[1],
            initial=self.initial_power_mw,
        )

    @property
    def _total_range_mw(self) -> tuple[float, float]:
        """The power of all units together, at the largest size."""
        least, most = self._power_range_mw
        if self.capacity_mw is None:
            return least * self._most_units, most * self._most_units
        capacity_mw = investment.largest(self.capacity_mw)
        return capacity_mw * (least / most), capacity_mw

    @property
    def _power_range_mw(self) -> tuple[float, float]:
        powers = [corner.power_mw for corner in self.corners]
        return min(powers), max(powers)

    def _corner_costs(self, view: Model | Run) -> list[Floats]:
        price = view.profile("fuel_price_per_mwh", self.fuel_price_per_mwh)
        return [corner.cost_per_h + price * corner.fuel_mw for corner in self.corners]

    def contribute(self, model: Model) -> Callable[[Solution], CHPPlantResult]:
        units = self._state_units(model)
        weights = [model.rule(f"corner_{number}_weight") for number in range(1, len(self.corners) + 1)]
        model.equal("weights", total(weights), units.running)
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
        if (price := model.profile("cost_per_mwh", self.cost_per_mwh)).any():
            model.cost("running", power * price)
        units.limit_ramps(power, self._ramps, *units.commit())
        self._declare(model, units.running, power.without_errors(), heat.without_errors())

        def read(solution: Solution) -> CHPPlantResult:
            count, scale = round(solution.number(units.count)), solution.number(units.rating.size)
            return CHPPlantResult(
                on=units.read_on(solution),
                power_mw=solution.schedule(power),
                heat_mw=solution.schedule(heat),
                fuel_mw=solution.schedule(fuel),
                units=count,
                scale=scale,
                capacity_mw=count * scale * self._power_range_mw[1],
            )

        return read

    def _declare(self, model: Model, running: Quantity, power: Quantity, heat: Quantity) -> None:
        least, most = self._region.min(axis=0), self._region.max(axis=0)
        for axis, (bus, flow) in enumerate(((self.electricity_bus, power), (self.heat_bus, heat))):
            model.declare(
                self, Headroom(bus=bus, up=[running * most[axis] - flow], down=[flow - running * least[axis]])
            )
        rated, factor = ("power_mw", most[0]) if most[0] else ("heat_mw", most[1])
        model.declare(self, RatedFlow(flow=rated, rating=("units", "scale"), factor=float(factor)))

    def _state_units(self, model: Model) -> Units:
        """Their size is a multiple of what the corners describe."""
        count = None if self.units == 1 else model.size("units", self.units, whole=True)
        rating = Rating(size=model.constant(1.0), least=1.0, most=1.0)
        if self.capacity_mw is not None:
            rating = Rating.of(model, "capacity_mw", self.capacity_mw) / (
                self._most_units * self._power_range_mw[1]
            )
        return Units.state(model, self._terms, rating, count)

    def simulate(self, run: Run) -> None:
        """Within the region heat comes first, then ramps limit power. Fuel is the least for that point."""
        planned = run.result(self)
        self._operate(
            run, *(as_one_unit(planned, run.follow(each)) for each in (planned.power_mw, planned.heat_mw))
        )

    def shift_flow(self, run: Run, bus: str, change: Floats) -> None:
        flows = run.flow(self.electricity_bus), run.flow(self.heat_bus), change
        *point, change = (as_one_unit(run.result(self), each) for each in flows)
        self._operate(run, *moved_point(self._region, point, int(bus == self.heat_bus), change))

    @property
    def _region(self) -> Floats:
        return np.array([(corner.power_mw, corner.heat_mw) for corner in self.corners], dtype=float)

    def _operate(self, run: Run, power_mw: Floats, heat_mw: Floats) -> None:
        """The point is that of one unit, at the size of the corners."""
        planned, region = run.result(self), self._region
        running = planned.on.values.round() * planned.scale
        heat = np.clip(heat_mw, region[:, 1].min(), region[:, 1].max())
        power = np.clip(power_mw, *extent(region, 1, heat))
        power = self._ramps.follow(power, running > 0, self._terms, planned.scale, run.time.step_h)
        heat = np.clip(heat, *extent(region, 0, power))
        costs = np.stack(self._corner_costs(run), axis=-1)
        weights = cheapest_weights(region, costs, np.stack([power, heat], axis=-1)) * running[..., None]
        run.inject(self.electricity_bus, power * running)
        run.inject(self.heat_bus, heat * running)
        run.cost("fuel", (weights * costs).sum(axis=-1))
        if self.co2_t_per_mwh:
            run.emit(self.co2_t_per_mwh * weights @ np.array([corner.fuel_mw for corner in self.corners]))
        if (price := run.profile("cost_per_mwh", self.cost_per_mwh)).any():
            run.cost("running", power * running * price)

    def next_day(self, run: Run) -> Self:
        on = run.result(self).on.values[-1]
        terms = self._terms.after(run.as_simulated(self)._terms, on, run.time.step_h)
        power_mw = float(np.clip(run.flow(self.electricity_bus)[-1, -1, -1], *self._total_range_mw))
        return attrs.evolve(
            super().next_day(run),
            initial_state=terms.initial_state,
            initial_power_mw=power_mw if terms.initial_state == "on" else None,
            initial_duration_h=terms.initial_duration_h,
            initial_status_h=terms.initial_status_h,
        )
