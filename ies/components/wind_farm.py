"""Wind farm."""

from collections.abc import Callable

import attrs

from ies import checks
from ies.arrays import Profile, ScenarioTable, fingerprint, keep_optional_profile, keep_scenarios
from ies.errors import InputError
from ies.modelling import Component, Forecast, Investment, Model, Schedule, Size, Solution, investment
from ies.units import ELECTRICITY

_per_unit = checks.values(minimum=0, maximum=1)


@attrs.frozen(kw_only=True)
class WindFarmResult:
    capacity_mw: float
    power_mw: Schedule


@attrs.frozen(kw_only=True)
class WindFarm(Component[WindFarmResult]):
    """Uncertain output, per unit of capacity: `scenarios`, or a `forecast` with an optional `error_std`."""

    capacity_mw: Size = attrs.field(validator=investment.size)
    scenarios: "ScenarioTable | None" = attrs.field(
        default=None, converter=keep_scenarios, validator=_per_unit, eq=fingerprint, repr=False
    )
    forecast: "Profile | None" = attrs.field(
        default=None, converter=keep_optional_profile, validator=_per_unit, eq=fingerprint, repr=False
    )
    error_std: "Profile | None" = attrs.field(
        default=None, converter=keep_optional_profile, validator=_per_unit, eq=fingerprint, repr=False
    )
    bus: str = attrs.field(default=ELECTRICITY, validator=checks.text)

    def __attrs_post_init__(self) -> None:
        if (self.scenarios is None) == (self.forecast is None):
            raise InputError(f"{checks.describe(self)}: give either scenarios or a forecast")
        if self.scenarios is not None and self.error_std is not None:
            raise InputError(f"{checks.describe(self)}: error_std goes with a forecast, not with scenarios")

    def source(self) -> Forecast:
        return Forecast(
            bus=self.bus,
            direction=1,
            mw_per_unit=None if isinstance(self.capacity_mw, Investment) else self.capacity_mw,
            scenarios=self.scenarios,
            expected=self.forecast,
            error_std=self.error_std,
        )

    def contribute(self, model: Model) -> Callable[[Solution], WindFarmResult]:
        capacity = model.size("capacity_mw", self.capacity_mw)
        power = model.uncertain(capacity if isinstance(self.capacity_mw, Investment) else None)
        model.inject(self.bus, power, ELECTRICITY)
        return lambda solution: WindFarmResult(
            capacity_mw=solution.number(capacity), power_mw=solution.schedule(power)
        )
