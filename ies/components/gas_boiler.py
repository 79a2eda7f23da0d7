"""Fuel-fired boiler."""

from collections.abc import Callable

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats, Profile, fingerprint, keep_profile
from ies.modelling import Component, Model, Run, Schedule, Size, Solution, investment
from ies.support.units import HEAT

# Condensing boilers pass 1, since fuel is counted by its lower heating value.
_efficiency = checks.number("above 0 and at most 1.2", lambda value: 0 < value <= 1.2)


@attrs.frozen(kw_only=True)
class GasBoilerResult:
    capacity_mw: float
    heat_mw: Schedule
    fuel_mw: Schedule


@attrs.frozen(kw_only=True)
class GasBoiler(Component[GasBoilerResult]):
    """Burns bought fuel: `heat = efficiency * fuel`, with `0 <= heat <= capacity_mw`.

    Price and CO2 are per MWh of fuel at its lower heating value. The default CO2 factor is natural gas's.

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
        if self.fuel_price_per_mwh is None:
            checks.refuse(self, "fuel_price_per_mwh", "one or more numbers", None)

    def contribute(self, model: Model) -> Callable[[Solution], GasBoilerResult]:
        capacity = model.size("capacity_mw", self.capacity_mw)
        heat = model.rule("heat_mw")
        fuel = heat / self.efficiency
        model.limit("minimum heat", heat >= 0)
        model.limit("capacity", heat <= capacity)
        model.inject(self.bus, heat, HEAT)
        model.cost("fuel", fuel * model.profile("fuel_price_per_mwh", self.fuel_price_per_mwh))
        if self.co2_t_per_mwh:
            model.emit(fuel * self.co2_t_per_mwh)
        return lambda solution: GasBoilerResult(
            capacity_mw=solution.number(capacity),
            heat_mw=solution.schedule(heat),
            fuel_mw=solution.schedule(fuel),
        )

    def simulate(self, run: Run) -> None:
        self._fire(run, run.follow(run.result(self).heat_mw))

    def relieve(self, run: Run) -> None:
        self._fire(run, run.flow(self.bus) - run.surplus(self.bus))

    def _fire(self, run: Run, wanted_mw: Floats) -> None:
        heat = np.clip(wanted_mw, 0, run.result(self).capacity_mw)
        fuel = heat / self.efficiency
        run.inject(self.bus, heat)
        run.cost("fuel", fuel * run.profile("fuel_price_per_mwh", self.fuel_price_per_mwh))
        if self.co2_t_per_mwh:
            run.emit(fuel * self.co2_t_per_mwh)
