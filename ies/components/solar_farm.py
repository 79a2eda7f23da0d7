"""Solar farm."""

from collections.abc import Callable

import attrs

from ies.components.renewable import Renewable, RenewableResult
from ies.modelling import Model, Solution


@attrs.frozen(kw_only=True)
class SolarFarmResult(RenewableResult):
    """`power_mw` is what reaches the bus: `available_mw` less `curtailed_mw`."""


@attrs.frozen(kw_only=True)
class SolarFarm(Renewable[SolarFarmResult]):
    """Photovoltaics, uncertain as a `WindFarm` is. `solar_output` turns weather into output per unit.

    `capacity_mw` is the DC rating when the output comes from there.

    >>> SolarFarm("pv", capacity_mw=10, forecast=[0, 0.6, 0.4, 0], error_std=[0, 0.1, 0.1, 0]).bus
    'electricity'
    """

    def contribute(self, model: Model) -> Callable[[Solution], SolarFarmResult]:
        return self._generate(model, SolarFarmResult)
