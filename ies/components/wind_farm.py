"""Wind farm."""

from collections.abc import Callable

import attrs

from ies.components.renewable import Renewable, RenewableResult
from ies.modelling import Model, Solution


@attrs.frozen(kw_only=True)
class WindFarmResult(RenewableResult):
    """`power_mw` is what reaches the bus: `available_mw` less `curtailed_mw`."""


@attrs.frozen(kw_only=True)
class WindFarm(Renewable[WindFarmResult]):
    """Uncertain output, per unit of capacity: `scenarios`, or a `forecast` with an optional `error_std`.

    All of it reaches the bus unless the farm is `curtailable`. Each MWh that does earns
    `feed_in_tariff_per_mwh`, on top of what it saves or sells for.
    """

    def contribute(self, model: Model) -> Callable[[Solution], WindFarmResult]:
        return self._generate(model, WindFarmResult)
