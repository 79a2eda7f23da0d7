"""Compression heat pump."""

from collections.abc import Callable

import attrs
import numpy as np

from ies import checks
from ies.arrays import Booleans, Floats, Profile, fingerprint, keep_optional_profile
from ies.errors import InputError
from ies.modelling import Dispatchable, Model, Run, Schedule, Size, Solution, investment
from ies.physics.heat_pump import ABSOLUTE_ZERO_C, heat_pump_cop
from ies.support.units import ELECTRICITY, HEAT

_temperature = checks.values(minimum=ABSOLUTE_ZERO_C)


@attrs.frozen(kw_only=True)
class HeatPumpResult:
    """What a `HeatPump` does.

    Attributes:
        thermal_capacity_mw: its size, in MW of heat.
        power_mw: what it draws, in MW.
        heat_mw: what it delivers, in MW.
        cop: its coefficient of performance in each step.
        on: how many units run; None without a commitment.
    """

    thermal_capacity_mw: float
    power_mw: Schedule
    heat_mw: Schedule
    cop: Schedule
    on: Schedule | None = None

    @property
    def seasonal_cop(self) -> float:
        """The year's heat over the year's power; NaN for a pump that never runs."""
        power_mwh = self.power_mw.annual_total
        return self.heat_mw.annual_total / power_mwh if power_mwh > 1e-6 else float("nan")


@attrs.frozen(kw_only=True)
class HeatPump(Dispatchable[HeatPumpResult]):
    """`heat = cop * power`, with `0 <= heat <= thermal_capacity_mw`.

    Give the two temperatures, from which the COP follows in every step, or else `cop` itself.

    Attributes:
        name: unique in the system.
        thermal_capacity_mw: the most heat that it gives, in MW, or an `Investment` per MW.
        source_temperature_c: of the source, a profile in °C.
        sink_temperature_c: of the heat that it delivers, a profile in °C.
        cop: in place of the temperatures, a profile of MWh of heat per MWh of power.
        carnot_efficiency: the share of the ideal COP between those temperatures that the machine reaches.
        max_cop: a ceiling on the COP, needed if the source can be as warm as the sink.
        commitment: lets it switch off, with a minimum load, start costs and minimum times.
        ramp_up_share_per_h: the most that its heat rises in an hour, as a share of capacity.
        ramp_down_share_per_h: the most that it falls in an hour, as a share of capacity.
        initial_load_mw: its heat before the day, in MW, for the ramp limits.
        cost_per_mwh: variable O&M per MWh of heat. It may be a profile.
        electricity_bus: where it draws.
        heat_bus: where it delivers.
        source_bus: a heat bus that gives `heat - power`, such as waste heat; None for the free ambient.

    >>> HeatPump("pump", thermal_capacity_mw=5, source_temperature_c=8, sink_temperature_c=70).heat_bus
    'heat'
    """

    thermal_capacity_mw: Size = attrs.field(validator=investment.size)
    source_temperature_c: "Profile | None" = attrs.field(
        default=None, converter=keep_optional_profile, validator=_temperature, eq=fingerprint, repr=False
    )
    sink_temperature_c: "Profile | None" = attrs.field(
        default=None, converter=keep_optional_profile, validator=_temperature, eq=fingerprint, repr=False
    )
    carnot_efficiency: float = attrs.field(default=0.5, validator=checks.efficiency)
    cop: "Profile | None" = attrs.field(
        default=None, converter=keep_optional_profile, validator=checks.values(1), eq=fingerprint, repr=False
    )
    max_cop: float | None = attrs.field(
        default=None, validator=checks.optional(checks.number("at least 1", lambda value: value >= 1))
    )
    electricity_bus: str = attrs.field(default=ELECTRICITY, validator=checks.text)
    heat_bus: str = attrs.field(default=HEAT, validator=checks.text)
    source_bus: str | None = attrs.field(default=None, validator=checks.optional(checks.text))

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        temperatures = (self.source_temperature_c, self.sink_temperature_c)
        if any((each is None) == (self.cop is None) for each in temperatures):
            raise InputError(
                f"{checks.describe(self)}: give either source_temperature_c and sink_temperature_c, or cop"
            )
        if self.source_bus == self.heat_bus:
            checks.refuse(self, "source_bus", "another bus than heat_bus", self.source_bus)

    @property
    def rated_size(self) -> tuple[str, Size]:
        return "thermal_capacity_mw", self.thermal_capacity_mw

    def contribute(self, model: Model) -> Callable[[Solution], HeatPumpResult]:
        load, cop = self.state_load(model, "heat_mw", "minimum heat"), self._cop(model)
        heat, power = load.flow, load.flow / cop
        model.withdraw(self.electricity_bus, power, ELECTRICITY)
        model.inject(self.heat_bus, heat, HEAT)
        if self.source_bus is not None:
            model.withdraw(self.source_bus, heat * (1 - 1 / cop), HEAT)
        model.declare(
            self,
            load.headroom(self.electricity_bus, -1 / cop),
            load.headroom(self.heat_bus, 1, ranks_as_supplier=True),
        )
        return lambda solution: HeatPumpResult(
            thermal_capacity_mw=solution.number(load.capacity),
            power_mw=solution.schedule(power),
            heat_mw=solution.schedule(heat),
            cop=solution.schedule(model.constant(cop)),
            on=load.read_on(solution),
        )

    def simulate(self, run: Run) -> None:
        self._pump(run, run.follow(run.result(self).heat_mw))

    def shift_flow(self, run: Run, bus: str, change: Floats) -> None:
        cop = run.result(self).cop.values
        if bus == self.electricity_bus:
            change = -change * cop
        elif bus == self.source_bus:  # at a COP of 1 it takes nothing from its source
            change = -change * cop / np.where(cop > 1, cop - 1, np.inf)
        self._pump(run, run.flow(self.heat_bus) + change)

    def _pump(self, run: Run, wanted_mw: Floats) -> None:
        heat = self.run_at(run, wanted_mw)
        power = heat / run.result(self).cop.values
        run.withdraw(self.electricity_bus, power)
        run.inject(self.heat_bus, heat)
        if self.source_bus is not None:
            run.withdraw(self.source_bus, heat - power)

    def _cop(self, model: Model) -> Floats:
        if self.cop is not None:
            cop = model.profile("cop", self.cop)
        else:
            assert self.source_temperature_c is not None
            assert self.sink_temperature_c is not None
            source = model.profile("source_temperature_c", self.source_temperature_c)
            sink = model.profile("sink_temperature_c", self.sink_temperature_c)
            cop = heat_pump_cop(source, sink, self.carnot_efficiency)
        if self.max_cop is not None:
            cop = np.minimum(cop, self.max_cop)
        self._refuse_steps(model, np.isinf(cop), "the source is as warm as the sink", "set max_cop")
        self._refuse_steps(model, cop < 1, "the COP is below 1", "check that both temperatures are in °C")
        return cop

    def _refuse_steps(self, model: Model, bad: Booleans, fault: str, remedy: str) -> None:
        if bad.any():
            place = model.time.describe(*np.argwhere(bad)[0])
            raise InputError(f"{checks.describe(self)}: {fault} on {place}; {remedy}")
