"""What wind and solar farms share: an uncertain output that may be curtailed."""

from collections.abc import Callable
from typing import TypeVar

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats, Profile, ScenarioTable, fingerprint, keep_optional_profile, keep_scenarios
from ies.errors import InputError
from ies.modelling import (
    Component,
    Forecast,
    Headroom,
    Investment,
    Model,
    RatedFlow,
    Run,
    Schedule,
    Size,
    Solution,
    investment,
)
from ies.support.units import ELECTRICITY

_per_unit = checks.values(minimum=0, maximum=1)
_TARIFF = "feed-in tariff"


@attrs.frozen(kw_only=True)
class RenewableResult:
    """`power_mw` is what reaches the bus: `available_mw` less `curtailed_mw`."""

    capacity_mw: float
    power_mw: Schedule
    available_mw: Schedule
    curtailed_mw: Schedule


_Result_co = TypeVar("_Result_co", bound=RenewableResult, covariant=True)


@attrs.frozen(kw_only=True)
class Renewable(Component[_Result_co]):
    """Uncertain output, per unit of capacity: `scenarios`, or a `forecast` with an optional `error_std`.

    Attributes:
        capacity_mw: the farm's size.
        scenarios: a table of outputs, from 0 to 1.
        forecast: instead of scenarios, a profile of the expected output, from 0 to 1.
        error_std: a profile of the forecast's standard deviation, per unit.
        curtailable: whether output may be given up.
        bus: where it connects.
        feed_in_tariff_per_mwh: a profile of what each MWh that reaches the bus earns, on top of what it then
            saves or sells for. It may be above the import price.
    """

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
    curtailable: bool = attrs.field(default=False, validator=checks.flag)
    bus: str = attrs.field(default=ELECTRICITY, validator=checks.text)
    feed_in_tariff_per_mwh: "Profile | None" = attrs.field(
        default=None, converter=keep_optional_profile, validator=checks.values(), eq=fingerprint, repr=False
    )

    def __attrs_post_init__(self) -> None:
        if (self.scenarios is None) == (self.forecast is None):
            raise InputError(f"{checks.describe(self)}: give either scenarios or a forecast")
        if self.scenarios is not None and self.error_std is not None:
            raise InputError(f"{checks.describe(self)}: error_std goes with a forecast, not with scenarios")

    @property
    def _given_mw(self) -> float | None:
        """None if the size is chosen. A farm that cannot be built brings no errors."""
        if isinstance(self.capacity_mw, Investment):
            return None if investment.largest(self.capacity_mw) else 0.0
        return self.capacity_mw

    def source(self) -> Forecast:
        return Forecast(
            bus=self.bus,
            direction=1,
            mw_per_unit=self._given_mw,
            scenarios=self.scenarios,
            expected=self.forecast,
            error_std=self.error_std,
            minimum=0.0,
            maximum=1.0,
        )

    def _generate(self, model: Model, result: type[_Result_co]) -> Callable[[Solution], _Result_co]:
        """The whole of `contribute`, for a subclass that names its result."""
        capacity = model.size("capacity_mw", self.capacity_mw)
        chosen = capacity if self._given_mw is None else None
        available = model.uncertain(chosen)
        curtailed = (
            model.reduction("curtailment", available, size=chosen)
            if self.curtailable
            else model.constant(0.0)
        )
        power = available - curtailed
        model.inject(self.bus, power, ELECTRICITY)
        if self.feed_in_tariff_per_mwh is not None:
            model.cost(_TARIFF, -power * model.profile("feed_in_tariff_per_mwh", self.feed_in_tariff_per_mwh))
        model.declare(self, RatedFlow(flow="power_mw", rating="capacity_mw"))
        if self.curtailable:
            model.declare(self, Headroom(bus=self.bus, up=[curtailed], down=[power]))
        return lambda solution: result(
            capacity_mw=solution.number(capacity),
            power_mw=solution.schedule(power),
            available_mw=solution.schedule(available),
            curtailed_mw=solution.schedule(curtailed),
        )

    def simulate(self, run: Run) -> None:
        planned = run.result(self)
        available = np.clip(run.follow(planned.available_mw), 0, planned.capacity_mw)
        power = available
        if self.curtailable:
            power = np.clip(available - run.follow(planned.curtailed_mw), 0, available)
            run.record("available_mw", available)
        self._deliver(run, power)

    def relieve(self, run: Run) -> None:
        if self.curtailable:
            available = run.recorded("available_mw")
            power = np.clip(run.flow(self.bus) - run.surplus(self.bus), 0, available)
            self._deliver(run, power)
            run.record("curtailed_mw", available - power)

    def _deliver(self, run: Run, power_mw: Floats) -> None:
        run.inject(self.bus, power_mw)
        if self.feed_in_tariff_per_mwh is not None:
            run.cost(_TARIFF, -power_mw * run.profile("feed_in_tariff_per_mwh", self.feed_in_tariff_per_mwh))
