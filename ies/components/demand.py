"""Demand for power or heat."""

from collections.abc import Callable
from typing import ClassVar

import attrs

from ies import checks
from ies.arrays import Profile, fingerprint, keep_profile
from ies.modelling import Component, Model, Schedule, Solution
from ies.units import ELECTRICITY, HEAT


@attrs.frozen(kw_only=True)
class DemandResult:
    power_mw: Schedule


@attrs.frozen(kw_only=True)
class Demand(Component[DemandResult]):
    carrier: ClassVar[str]

    power_mw: Profile = attrs.field(
        converter=keep_profile, validator=checks.values(minimum=0), eq=fingerprint, repr=False
    )
    bus: str = attrs.field(validator=checks.text)

    def contribute(self, model: Model) -> Callable[[Solution], DemandResult]:
        power = model.constant(model.profile("power_mw", self.power_mw))
        model.withdraw(self.bus, power, self.carrier)
        return lambda solution: DemandResult(power_mw=solution.schedule(power))


@attrs.frozen(kw_only=True)
class ElectricDemand(Demand):
    """Power that must be served in every step."""

    carrier: ClassVar[str] = ELECTRICITY
    bus: str = attrs.field(default=ELECTRICITY, validator=checks.text)


@attrs.frozen(kw_only=True)
class HeatDemand(Demand):
    """Heat that must be served in every step."""

    carrier: ClassVar[str] = HEAT
    bus: str = attrs.field(default=HEAT, validator=checks.text)
