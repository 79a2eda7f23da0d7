"""Electric boiler."""

from collections.abc import Callable

import attrs

from ies import checks
from ies.arrays import Floats
from ies.modelling import Dispatchable, Model, Run, Schedule, Size, Solution, investment
from ies.support.units import ELECTRICITY, HEAT


@attrs.frozen(kw_only=True)
class ElectricBoilerResult:
    """What an `ElectricBoiler` does.

    Attributes:
        capacity_mw: its electric size, in MW.
        power_mw: what it draws, in MW.
        heat_mw: what it delivers, in MW.
        on: how many units run; None without a commitment.
    """

    capacity_mw: float
    power_mw: Schedule
    heat_mw: Schedule
    on: Schedule | None = None


@attrs.frozen(kw_only=True)
class ElectricBoiler(Dispatchable[ElectricBoilerResult]):
    """Turns power into heat: `heat = efficiency * power`, with `0 <= power <= capacity_mw`.

    Attributes:
        name: unique in the system.
        capacity_mw: the most power that it draws, in MW, or an `Investment` per MW.
        efficiency: MWh of heat per MWh of power.
        commitment: lets it switch off, with a minimum load, start costs and minimum times.
        ramp_up_share_per_h: the most that its power rises in an hour, as a share of capacity.
        ramp_down_share_per_h: the most that it falls in an hour, as a share of capacity.
        initial_load_mw: its power before the day, in MW, for the ramp limits.
        cost_per_mwh: variable O&M per MWh of power. It may be a profile.
        electricity_bus: where it draws.
        heat_bus: where it delivers.

    >>> ElectricBoiler("boiler", capacity_mw=4, efficiency=0.9).heat_bus
    'heat'
    """

    capacity_mw: Size = attrs.field(validator=investment.size)
    efficiency: float = attrs.field(validator=checks.efficiency)
    electricity_bus: str = attrs.field(default=ELECTRICITY, validator=checks.text)
    heat_bus: str = attrs.field(default=HEAT, validator=checks.text)

    @property
    def rated_size(self) -> tuple[str, Size]:
        return "capacity_mw", self.capacity_mw

    def contribute(self, model: Model) -> Callable[[Solution], ElectricBoilerResult]:
        load = self.state_load(model, "power_mw", "minimum power")
        power, heat = load.flow, self.efficiency * load.flow
        model.withdraw(self.electricity_bus, power, ELECTRICITY)
        model.inject(self.heat_bus, heat, HEAT)
        model.declare(
            self,
            load.headroom(self.electricity_bus, -1),
            load.headroom(self.heat_bus, self.efficiency, ranks_as_supplier=True),
        )
        return lambda solution: ElectricBoilerResult(
            capacity_mw=solution.number(load.capacity),
            power_mw=solution.schedule(power),
            heat_mw=solution.schedule(heat),
            on=load.read_on(solution),
        )

    def simulate(self, run: Run) -> None:
        self._heat(run, run.follow(run.result(self).heat_mw))

    def shift_flow(self, run: Run, bus: str, change: Floats) -> None:
        more_heat = change if bus == self.heat_bus else -change * self.efficiency
        self._heat(run, run.flow(self.heat_bus) + more_heat)

    def _heat(self, run: Run, wanted_mw: Floats) -> None:
        power = self.run_at(run, wanted_mw / self.efficiency)
        run.withdraw(self.electricity_bus, power)
        run.inject(self.heat_bus, self.efficiency * power)
