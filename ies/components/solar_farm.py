"""Solar farm."""

from collections.abc import Callable

import attrs

from ies.components.parts.renewable import Renewable, RenewableResult
from ies.modelling import Model, Solution


@attrs.frozen(kw_only=True)
class SolarFarmResult(RenewableResult):
    """What a farm gives.

    Attributes:
        capacity_mw: its size, in MW.
        power_mw: what reaches the bus, in MW.
        available_mw: what the weather allows, in MW.
        curtailed_mw: the difference, in MW.
    """


@attrs.frozen(kw_only=True)
class SolarFarm(Renewable[SolarFarmResult]):
    """Photovoltaics, whose output is uncertain. `solar_output` turns weather into output per unit.

    Attributes:
        name: unique in the system.
        capacity_mw: in MW, or an `Investment` per MW. It is the DC rating if the output comes from
            `solar_output`.
        scenarios: a table of outputs per unit of capacity, from 0 to 1. Its mean is the forecast.
        forecast: in place of scenarios, a profile of the expected output per unit of capacity.
        error_std: with `forecast`, a profile of its error's standard deviation, per unit of capacity.
        curtailable: whether output may be given up. Otherwise all of it reaches the bus.
        bus: where it connects.
        feed_in_tariff_per_mwh: a profile of what each MWh that reaches the bus earns, on top of what it then
            saves or sells for. It may be above the import price.

    >>> SolarFarm("pv", capacity_mw=10, forecast=[0, 0.6, 0.4, 0], error_std=[0, 0.1, 0.1, 0]).bus
    'electricity'
    """

    def contribute(self, model: Model) -> Callable[[Solution], SolarFarmResult]:
        return self._generate(model, SolarFarmResult)
