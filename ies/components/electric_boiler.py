"""Electric boiler."""

from collections.abc import Callable

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats
from ies.modelling import Component, Model, Run, Schedule, Size, Solution, investment
from ies.support.units import ELECTRICITY, HEAT


@attrs.frozen(kw_only=True)
class ElectricBoilerResult:
    capacity_mw: float
    power_mw: Schedule
    heat_mw: Schedule


@attrs.frozen(kw_only=True)
class ElectricBoiler(Component[ElectricBoilerResult]):
    """Turns power into heat: `heat = efficiency * power`, with `0 <= power <= capacity_mw`.

    >>> ElectricBoiler("boiler", capacity_mw=4, efficiency=0.9).heat_bus
    'heat'
    """

    capacity_mw: Size = attrs.field(validator=investment.size)
    efficiency: float = attrs.field(validator=checks.efficiency)
    electricity_bus: str = attrs.field(default=ELECTRICITY, validator=checks.text)
    heat_bus: str = attrs.field(default=HEAT, validator=checks.text)

    def contribute(self, model: Model) -> Callable[[Solution], ElectricBoilerResult]:
        capacity = model.size("capacity_mw", self.capacity_mw)
        power = model.rule("power_mw")
        heat = self.efficiency * power
        model.limit("minimum power", power >= 0)
        model.limit("capacity", power <= capacity)
        model.withdraw(self.electricity_bus, power, ELECTRICITY)
        model.inject(self.heat_bus, heat, HEAT)
        return lambda solution: ElectricBoilerResult(
            capacity_mw=solution.number(capacity),
            power_mw=solution.schedule(power),
            heat_mw=solution.schedule(heat),
        )

    def simulate(self, run: Run) -> None:
        self._heat(run, run.follow(run.result(self).heat_mw))

    def shift_flow(self, run: Run, bus: str, change: Floats) -> None:
        more_heat = change if bus == self.heat_bus else -change * self.efficiency
        self._heat(run, run.flow(self.heat_bus) + more_heat)

    def _heat(self, run: Run, wanted_mw: Floats) -> None:
        power = np.clip(wanted_mw / self.efficiency, 0, run.result(self).capacity_mw)
        run.withdraw(self.electricity_bus, power)
        run.inject(self.heat_bus, self.efficiency * power)
