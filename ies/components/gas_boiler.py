"""Fuel-fired boiler."""

from collections.abc import Callable

import attrs

from ies import checks
from ies.arrays import Floats, Profile, fingerprint, keep_profile
from ies.modelling import Dispatchable, Model, Run, Schedule, Size, Solution, investment
from ies.support.units import HEAT

# Condensing boilers pass 1, since fuel is counted by its lower heating value.
_efficiency = checks.number("above 0 and at most 1.2", lambda value: 0 < value <= 1.2)


@attrs.frozen(kw_only=True)
class GasBoilerResult:
    """What a `GasBoiler` does.

    Attributes:
        capacity_mw: its thermal size, in MW.
        heat_mw: what it delivers, in MW.
        fuel_mw: what it burns, in MW.
        on: how many units run; None without a commitment.
    """

    capacity_mw: float
    heat_mw: Schedule
    fuel_mw: Schedule
    on: Schedule | None = None


@attrs.frozen(kw_only=True)
class GasBoiler(Dispatchable[GasBoilerResult]):
    """Burns bought fuel: `heat = efficiency * fuel`, with `0 <= heat <= capacity_mw`.

    Attributes:
        name: unique in the system.
        capacity_mw: the most heat that it gives, in MW, or an `Investment` per MW.
        efficiency: MWh of heat per MWh of fuel, which is counted at its lower heating value. A condensing
            boiler may pass 1.
        fuel_price_per_mwh: a profile, per MWh of fuel.
        co2_t_per_mwh: in t per MWh of fuel. The default is natural gas's.
        commitment: lets it switch off, with a minimum load, start costs and minimum times.
        ramp_up_share_per_h: the most that its heat rises in an hour, as a share of capacity.
        ramp_down_share_per_h: the most that it falls in an hour, as a share of capacity.
        initial_load_mw: its heat before the day, in MW, for the ramp limits.
        cost_per_mwh: variable O&M per MWh of heat. It may be a profile.
        bus: where it delivers.

    >>> GasBoiler("peak", capacity_mw=12, efficiency=0.95, fuel_price_per_mwh=40).co2_t_per_mwh
    0.2
    """

    capacity_mw: Size = attrs.field(validator=investment.size)
    efficiency: float = attrs.field(validator=_efficiency)
    fuel_price_per_mwh: Profile = attrs.field(
        converter=keep_profile, validator=checks.values(), eq=fingerprint, repr=False
    )
    co2_t_per_mwh: float = attrs.field(default=0.2, validator=checks.non_negative)
    bus: str = attrs.field(default=HEAT, validator=checks.text)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.fuel_price_per_mwh is None:
            checks.refuse(self, "fuel_price_per_mwh", "one or more numbers", None)

    @property
    def rated_size(self) -> tuple[str, Size]:
        return "capacity_mw", self.capacity_mw

    def contribute(self, model: Model) -> Callable[[Solution], GasBoilerResult]:
        load = self.state_load(model, "heat_mw", "minimum heat")
        heat, fuel = load.flow, load.flow / self.efficiency
        model.inject(self.bus, heat, HEAT)
        model.cost("fuel", fuel * model.profile("fuel_price_per_mwh", self.fuel_price_per_mwh))
        if self.co2_t_per_mwh:
            model.emit(fuel * self.co2_t_per_mwh)
        model.declare(self, load.headroom(self.bus, 1))
        return lambda solution: GasBoilerResult(
            capacity_mw=solution.number(load.capacity),
            heat_mw=solution.schedule(heat),
            fuel_mw=solution.schedule(fuel),
            on=load.read_on(solution),
        )

    def simulate(self, run: Run) -> None:
        self._fire(run, run.follow(run.result(self).heat_mw))

    def relieve(self, run: Run) -> None:
        self._fire(run, run.flow(self.bus) - run.surplus(self.bus))

    def _fire(self, run: Run, wanted_mw: Floats) -> None:
        heat = self.run_at(run, wanted_mw)
        fuel = heat / self.efficiency
        run.inject(self.bus, heat)
        run.cost("fuel", fuel * run.profile("fuel_price_per_mwh", self.fuel_price_per_mwh))
        if self.co2_t_per_mwh:
            run.emit(fuel * self.co2_t_per_mwh)
