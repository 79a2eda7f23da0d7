"""Connection to the transmission grid."""

from collections.abc import Callable

import attrs

from ies import checks
from ies.modelling import Component, Model, Schedule, Solution
from ies.units import ELECTRICITY


@attrs.frozen(kw_only=True)
class GridConnectionResult:
    """`power_mw` is positive for import and negative for export."""

    power_mw: Schedule


@attrs.frozen(kw_only=True)
class GridConnection(Component[GridConnectionResult]):
    """Exchange in either direction, at a cost of `exchange_cost_per_mw2_h * power ** 2` an hour."""

    exchange_cost_per_mw2_h: float = attrs.field(default=0.0, validator=checks.non_negative)
    bus: str = attrs.field(default=ELECTRICITY, validator=checks.text)

    def contribute(self, model: Model) -> Callable[[Solution], GridConnectionResult]:
        power = model.rule("power_mw", slack=True)
        model.inject(self.bus, power, ELECTRICITY)
        if self.exchange_cost_per_mw2_h:
            model.squared_cost("exchange", power, self.exchange_cost_per_mw2_h)
        return lambda solution: GridConnectionResult(power_mw=solution.schedule(power))
