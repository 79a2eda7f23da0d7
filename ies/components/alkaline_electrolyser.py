"""Alkaline electrolyser with its converter, compressor and heat recovery."""

import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, Self, get_args

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats, Profile, fingerprint, keep_profile
from ies.components.alkaline_cell import AlkalineCell, CellPoint
from ies.components.alkaline_result import AlkalineElectrolyserResult as AlkalineElectrolyserResult
from ies.components.parts.alkaline_physics import Stack
from ies.errors import InputError
from ies.modelling import (
    Component,
    Model,
    Quantity,
    RatedFlow,
    Run,
    Size,
    Solution,
    investment,
    total,
)
from ies.modelling.matching import Matching, MatchingPeriod
from ies.physics import alkaline
from ies.support.names import as_names, distinct_names
from ies.support.units import ELECTRICITY, HEAT, HYDROGEN

_PUBLISHED_KG_PER_MOL = 2e-3
_AS_LOSS = "MW of heat loss"  # which stands for temperature
_MOST_LEVELS = 20
_earthly = checks.number("between -90 and 60 °C", lambda value: -90 <= value <= 60)


class _States(NamedTuple):
    """The switches, and the parts of the stack's rating that are in each state."""

    on: Quantity
    standby: Quantity
    on_mw: Quantity
    standby_mw: Quantity


@attrs.frozen(kw_only=True)
class AlkalineElectrolyser(Component[AlkalineElectrolyserResult]):
    """A stack of equal cells, each at a weighted mean of the cell's operating points.

    Heat that is neither exchanged nor lost to the ambient warms the cells.

    Attributes:
        name: unique in the system.
        cells: the number of cells, or an `Investment` per cell.
        converter_mw: the most that the power converter draws from the bus, in MW, or an `Investment` per MW.
        compressor_kg_per_h: the most that the compressor takes, in kg/h, or an `Investment` per kg/h.
        cell: the physics of one cell.
        converter_efficiency: the share of the converter's power that reaches the stack.
        compressor_mwh_per_kg: the compressor's electricity, in MWh per kg.
        initial_temperature_c: at the start of each day, in °C; by default the top of the cell's range.
        ambient_temperature_c: around the stack, in °C.
        current_levels: the current densities in the grid of operating points, from 2 to 20. More follow the
            part-load curve more closely.
        temperature_levels: the temperatures in that grid, from 2 to 20.
        standby_kw_per_cell: lets it stand by, drawing this many kW per cell, plus the heating that keeps it
            in its range.
        can_switch_off: lets it switch off and cool. It must be heated into its range before it runs again.
        start_up_cost: for each time that it leaves the off state.
        initial_state: before each day it is "on" or "off". With "off", the day's first start costs too.
        has_cooler: lets it throw heat away, for free. Without one, only the heat bus and the ambient cool the
            stack, so a site with little heat demand cannot run it at full load. A site with none gets a
            warning.
        cost_per_mwh: variable O&M, such as water and stack wear, per MWh drawn. It may be a profile.
        electricity_bus: where it draws.
        heat_bus: where it delivers heat.
        hydrogen_bus: where it delivers hydrogen.
        matched_with: the names of the sources whose power it may draw, as for green hydrogen.
        matching: whether it draws no more than they give in each "step", "month" or "year".
    """

    cells: Size = attrs.field(validator=investment.whole_size)
    converter_mw: Size = attrs.field(validator=investment.size)
    compressor_kg_per_h: Size = attrs.field(validator=investment.size)
    cell: AlkalineCell = attrs.field(factory=AlkalineCell, validator=checks.instance_of(AlkalineCell))
    converter_efficiency: float = attrs.field(default=0.95, validator=checks.efficiency)
    compressor_mwh_per_kg: float = attrs.field(default=0.0011, validator=checks.non_negative)
    initial_temperature_c: float | None = attrs.field(default=None, validator=checks.optional(checks.finite))
    ambient_temperature_c: float = attrs.field(default=25.0, validator=_earthly)
    current_levels: int = attrs.field(default=2, validator=checks.count)
    temperature_levels: int = attrs.field(default=2, validator=checks.count)
    standby_kw_per_cell: float | None = attrs.field(
        default=None, validator=checks.optional(checks.non_negative)
    )
    can_switch_off: bool = attrs.field(default=False, validator=checks.flag)
    start_up_cost: float = attrs.field(default=0.0, validator=checks.non_negative)
    initial_state: Literal["on", "off"] = attrs.field(default="on", validator=checks.one_of("on", "off"))
    electricity_bus: str = attrs.field(default=ELECTRICITY, validator=checks.text)
    heat_bus: str = attrs.field(default=HEAT, validator=checks.text)
    matched_with: Sequence[str] = attrs.field(
        default=(), converter=as_names, validator=distinct_names, repr=False
    )
    matching: MatchingPeriod = attrs.field(
        default="step", validator=checks.one_of(*get_args(MatchingPeriod)), repr=False
    )
    has_cooler: bool = attrs.field(default=False, validator=checks.flag)
    hydrogen_bus: str = attrs.field(default=HYDROGEN, validator=checks.text)
    cost_per_mwh: Profile = attrs.field(
        default=0.0, converter=keep_profile, validator=checks.values(), eq=fingerprint, repr=False
    )

    def __attrs_post_init__(self) -> None:
        hot = self.cell.temperature_range_c[1]
        if not self._coldest_c <= self._start_c <= hot:
            requirement = f"within the cell's range of {self._coldest_c:g} to {hot:g}"
            checks.refuse(self, "initial_temperature_c", requirement, self.initial_temperature_c)
        for field in ("current_levels", "temperature_levels"):
            if not 2 <= getattr(self, field) <= _MOST_LEVELS:
                checks.refuse(self, field, f"between 2 and {_MOST_LEVELS}", getattr(self, field))
        if not self.can_switch_off and (self.start_up_cost or self.initial_state == "off"):
            field = "start_up_cost" if self.start_up_cost else "initial_state='off'"
            raise InputError(f"{checks.describe(self)}: {field} needs can_switch_off=True")
        if self._can_idle and self._most_cells == math.inf:
            checks.refuse(self, "cells.maximum", "given, if it may stand by or switch off", None)

    def _always_running(self) -> Self:
        return attrs.evolve(self, initial_state="on")

    @property
    def _can_idle(self) -> bool:
        return self.can_switch_off or self.standby_kw_per_cell is not None

    @property
    def _most_cells(self) -> float:
        return investment.largest(self.cells, whole=True)

    @property
    def _start_c(self) -> float:
        hot = self.cell.temperature_range_c[1]
        return hot if self.initial_temperature_c is None else self.initial_temperature_c

    @property
    def _coldest_c(self) -> float:
        cold = self.cell.temperature_range_c[0]
        return min(cold, self.ambient_temperature_c) if self.can_switch_off else cold

    def contribute(self, model: Model) -> Callable[[Solution], AlkalineElectrolyserResult]:
        cells = model.size("cells", self.cells, whole=True)
        converter = model.size("converter_mw", self.converter_mw)
        compressor = model.size("compressor_kg_per_h", self.compressor_kg_per_h)

        # Each corner gets a part of the stack's rating. Unlike weights per cell, that is linear in the count.
        rated_kw = self.cell.rated_power_kw
        rating = cells * rated_kw / 1000
        states = self._states(model, rating)
        corners = self.cell.grid(self.temperature_levels, self.current_levels)
        parts = {corner: model.rule(f"corner_{n}_mw") for n, corner in enumerate(corners, start=1)}
        model.equal("corners", total(parts.values()), states.on_mw)
        for number, part in enumerate(parts.values(), start=1):
            model.limit(f"corner {number} weight", part >= 0)

        def mixed(value: Callable[[CellPoint], float]) -> Quantity:
            return total(part * value(corner) for corner, part in parts.items())

        stack_power = mixed(lambda corner: corner.power_kw / rated_kw)
        heat_made = mixed(lambda corner: corner.heat_kw / rated_kw)
        hydrogen = mixed(lambda corner: self._hydrogen_kg_per_h(corner, model) * 1000 / rated_kw)
        densities = mixed(lambda corner: corner.current_density_a_per_cm2 * 1000 / rated_kw)
        heat = model.rule("heat_mw")
        model.limit("minimum heat", heat >= 0)
        cooled = model.constant(0.0)
        if self.has_cooler:
            cooled = model.rule("cooled_mw")
            model.limit("minimum cooling", cooled >= 0)
        model.limit("converter", stack_power <= converter * self.converter_efficiency)
        model.limit("compressor", hydrogen <= compressor, unit="kg/h")

        running_loss = mixed(lambda corner: self._loss_per_rating(corner.temperature_c))
        loss, end_loss, heater = self._track_temperature(
            model, rating, states, running_loss, heat_made - heat - cooled
        )
        power = stack_power / self.converter_efficiency + hydrogen * self.compressor_mwh_per_kg
        power += heater + states.standby_mw * (self.standby_kw_per_cell or 0.0) / rated_kw
        model.withdraw(self.electricity_bus, power, ELECTRICITY)
        model.inject(self.heat_bus, heat, HEAT, spare=self.has_cooler)
        model.inject(self.hydrogen_bus, hydrogen, HYDROGEN)
        if (price := model.profile("cost_per_mwh", self.cost_per_mwh)).any():
            model.cost("running", power * price)
        model.declare(self, Matching(sources=self.matched_with, period=self.matching))
        model.declare(self, RatedFlow(flow="stack_power_mw", rating="stack_mw"))

        def read(solution: Solution) -> AlkalineElectrolyserResult:
            count = round(solution.number(cells))
            per_cell = 1 / count if count else math.nan
            kelvin_per_mw = self.cell.thermal_resistance_k_per_kw * 1000 * per_cell
            return AlkalineElectrolyserResult(
                cells=count,
                stack_mw=solution.number(rating),
                converter_mw=solution.number(converter),
                compressor_kg_per_h=solution.number(compressor),
                power_mw=solution.schedule(power),
                stack_power_mw=solution.schedule(stack_power),
                hydrogen_kg_per_h=solution.schedule(hydrogen),
                heat_mw=solution.schedule(heat),
                heat_made_mw=solution.schedule(heat_made),
                cooled_mw=solution.schedule(cooled),
                temperature_c=solution.schedule(loss * kelvin_per_mw + self.ambient_temperature_c),
                end_temperature_c=solution.schedule(end_loss * kelvin_per_mw + self.ambient_temperature_c),
                current_density_a_per_cm2=solution.schedule(densities * per_cell),
                on=solution.schedule(states.on),
                standby=solution.schedule(states.standby),
                heater_mw=solution.schedule(heater),
            )

        return read

    def _states(self, model: Model, rating: Quantity) -> _States:
        never = model.constant(0.0)
        if not self._can_idle:
            return _States(1 - never, never, rating, never)
        most_mw = self._most_cells * self.cell.rated_power_kw / 1000
        on = model.switch("on")
        on_mw = model.switched("rating on", rating, on, maximum=most_mw)
        if not self.can_switch_off:
            return _States(on, 1 - on, on_mw, rating - on_mw)
        standby = standby_mw = never
        # Without a cost of starting, being off can do all that standing by can, and draws less.
        if self.standby_kw_per_cell is not None and self.start_up_cost:
            standby = model.switch("standby")
            standby_mw = model.switched("rating on standby", rating, standby, maximum=most_mw)
            model.limit("one state", on + standby <= 1, unit="")
        if self.start_up_cost:
            awake = on + standby
            start = model.positive_part("start", awake - awake.previous(float(self.initial_state == "on")))
            model.cost("starts", start * self.start_up_cost / model.time.step_h)
        return _States(on, standby, on_mw, standby_mw)

    def _hydrogen_kg_per_h(self, corner: CellPoint, model: Model) -> float:
        if model.formulation == "exact":
            return corner.hydrogen_kg_per_h
        middle_c = sum(self.cell.temperature_range_c) / 2
        neutral_v = float(alkaline.thermal_neutral_voltage_v(middle_c, self.cell.pressure_bar))
        by_voltage = corner.hydrogen_kg_per_h * corner.thermal_neutral_voltage_v / neutral_v
        return by_voltage * _PUBLISHED_KG_PER_MOL / alkaline.HYDROGEN_KG_PER_MOL

    def _loss_per_rating(self, temperature_c: float) -> float:
        loss_kw = (temperature_c - self.ambient_temperature_c) / self.cell.thermal_resistance_k_per_kw
        return loss_kw / self.cell.rated_power_kw

    def _track_temperature(
        self, model: Model, rating: Quantity, states: _States, loss: Quantity, kept: Quantity
    ) -> tuple[Quantity, Quantity, Quantity]:
        """Heat loss stands for temperature. Returns it at each step's start and end, and the heating."""
        published = model.formulation == "published"
        relative_step = model.time.step_h / self.cell.time_constant_h
        decay = 1 - relative_step if published else math.exp(-relative_step)
        end_loss = decay * loss + (1 - decay) * kept
        least, most = (states.on_mw * self._loss_per_rating(each) for each in self.cell.temperature_range_c)
        last = model.last_step
        model.limit("minimum end temperature", end_loss >= least, where=last, unit=_AS_LOSS)
        model.limit("maximum end temperature", end_loss <= most, where=last, unit=_AS_LOSS)
        # While it runs on, the next step's weights imply these. The solver bounds each step by its own rows.
        model.limit("minimum temperature", end_loss.without_errors() >= least, where=~last, unit=_AS_LOSS)
        model.limit("maximum temperature", end_loss.without_errors() <= most, where=~last, unit=_AS_LOSS)
        heater = model.constant(0.0)
        if self._can_idle:
            idle_loss, idle_end_loss, heater = self._idle(model, rating - states.on_mw, states.standby_mw)
            loss, end_loss = loss + idle_loss, end_loss + idle_end_loss
        carried = end_loss.previous(rating * self._loss_per_rating(self._start_c))
        model.equal("temperature", loss, carried.with_persistent_errors() if published else carried)
        return loss, end_loss, heater

    def _idle(
        self, model: Model, idle_mw: Quantity, standby_mw: Quantity
    ) -> tuple[Quantity, Quantity, Quantity]:
        """As `_track_temperature`, for the part of the rating that does not run. All is zero without one."""
        cold, hot = map(self._loss_per_rating, self.cell.temperature_range_c)
        coldest = self._loss_per_rating(self._coldest_c)
        decay = math.exp(-model.time.step_h / self.cell.time_constant_h)
        loss = model.day_ahead("idle_loss_mw", firm=False)
        heater = model.day_ahead("heater_mw", minimum=0, firm=False)
        end_loss = decay * loss + (1 - decay) * heater
        model.limit("minimum idle temperature", loss >= idle_mw * coldest, unit=_AS_LOSS)
        model.limit("maximum idle temperature", loss <= idle_mw * hot, unit=_AS_LOSS)
        model.limit(
            "standby temperature",
            end_loss >= idle_mw * coldest + standby_mw * (cold - coldest),
            unit=_AS_LOSS,
        )
        model.limit("heater", end_loss <= idle_mw * hot)
        return loss, end_loss, heater

    def simulate(self, run: Run) -> None:
        Stack(self, run.result(self), self._start_c, run).follow_rules()
        self._pay(run)

    def shift_flow(self, run: Run, bus: str, change: Floats) -> None:
        Stack(self, run.result(self), self._start_c, run).shift_flow(bus, change)
        self._pay(run)

    def units_that_trip(self, run: Run) -> Floats:
        return np.ones(run.time.shape)

    def _pay(self, run: Run) -> None:
        if (price := run.profile("cost_per_mwh", self.cost_per_mwh)).any():
            run.cost("running", -run.flow(self.electricity_bus) * price)

    def next_day(self, run: Run) -> Self:
        planned = run.result(self)
        if not planned.cells:
            return self
        cold, hot = self.cell.temperature_range_c
        awake = planned.on.values[-1, -1] + planned.standby.values[-1, -1] > 0.5
        end_c = min(max(run.final("end_temperature_c"), cold if awake else self._coldest_c), hot)
        return attrs.evolve(
            super().next_day(run), initial_temperature_c=end_c, initial_state="on" if awake else "off"
        )
