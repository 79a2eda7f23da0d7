"""Wind farm."""

from collections.abc import Callable

import attrs

from ies.components.parts.renewable import Renewable, RenewableResult
from ies.modelling import Model, Solution


@attrs.frozen(kw_only=True)
class WindFarmResult(RenewableResult):
    """What a farm gives.

    Attributes:
        capacity_mw: its size, in MW.
        power_mw: what reaches the bus, in MW.
        available_mw: what the weather allows, in MW.
        curtailed_mw: the difference, in MW.
    """


@attrs.frozen(kw_only=True)
class WindFarm(Renewable[WindFarmResult]):
    """Wind turbines, whose output is uncertain. `wind_output` turns wind speed into output per unit.

    Attributes:
        name: unique in the system.
        capacity_mw: the rated power, in MW, or an `Investment` per MW.
        scenarios: a table of outputs per unit of capacity, from 0 to 1. Its mean is the forecast.
        forecast: in place of scenarios, a profile of the expected output per unit of capacity.
        error_std: with `forecast`, a profile of its error's standard deviation, per unit of capacity.
        curtailable: whether output may be given up. Otherwise all of it reaches the bus.
        bus: where it connects.
        feed_in_tariff_per_mwh: a profile of what each MWh that reaches the bus earns, on top of what it then
            saves or sells for. It may be above the import price.
    """

    def contribute(self, model: Model) -> Callable[[Solution], WindFarmResult]:
        return self._generate(model, WindFarmResult)
