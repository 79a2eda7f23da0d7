"""Alkaline electrolyser with its converter, compressor and heat recovery."""

import math
from collections.abc import Callable

import attrs

from ies import checks
from ies.components.alkaline_cell import AlkalineCell, CellPoint
from ies.modelling import Component, Model, Quantity, Schedule, Size, Solution, investment, total
from ies.physics import alkaline
from ies.units import ELECTRICITY, HEAT, HYDROGEN

_PUBLISHED_KG_PER_MOL = 2e-3


@attrs.frozen(kw_only=True)
class AlkalineElectrolyserResult:
    """Temperatures are NaN where no cell is built.

    Attributes:
        power_mw: drawn from the bus, by converter and compressor together.
        heat_mw: delivered by the heat exchanger; `heat_made_mw` is what the cells give off.
        temperature_c: at each step's start; `end_temperature_c` at its end.
    """

    cells: int
    stack_mw: float
    converter_mw: float
    compressor_kg_per_h: float
    power_mw: Schedule
    stack_power_mw: Schedule
    hydrogen_kg_per_h: Schedule
    heat_mw: Schedule
    heat_made_mw: Schedule
    temperature_c: Schedule
    end_temperature_c: Schedule


@attrs.frozen(kw_only=True)
class AlkalineElectrolyser(Component[AlkalineElectrolyserResult]):
    """A stack of equal cells, each at a weighted mean of the cell's corners.

    Heat that is neither exchanged nor lost to the ambient warms the cells. Each day starts at
    `initial_temperature_c`, by default the top of the cell's range.
    """

    cells: Size = attrs.field(validator=investment.whole_size)
    converter_mw: Size = attrs.field(validator=investment.size)
    compressor_kg_per_h: Size = attrs.field(validator=investment.size)
    cell: AlkalineCell = attrs.field(factory=AlkalineCell, validator=checks.instance_of(AlkalineCell))
    converter_efficiency: float = attrs.field(default=0.95, validator=checks.efficiency)
    compressor_mwh_per_kg: float = attrs.field(default=0.0011, validator=checks.non_negative)
    initial_temperature_c: float | None = attrs.field(default=None, validator=checks.optional(checks.finite))
    ambient_temperature_c: float = attrs.field(default=25.0, validator=checks.finite)
    electricity_bus: str = attrs.field(default=ELECTRICITY, validator=checks.text)
    heat_bus: str = attrs.field(default=HEAT, validator=checks.text)
    hydrogen_bus: str = attrs.field(default=HYDROGEN, validator=checks.text)

    def __attrs_post_init__(self) -> None:
        cold, hot = self.cell.temperature_range_c
        if self.initial_temperature_c is not None and not cold <= self.initial_temperature_c <= hot:
            requirement = f"within the cell's range of {cold:g} to {hot:g}"
            checks.refuse(self, "initial_temperature_c", requirement, self.initial_temperature_c)

    def contribute(self, model: Model) -> Callable[[Solution], AlkalineElectrolyserResult]:
        cells = model.size("cells", self.cells, whole=True)
        converter = model.size("converter_mw", self.converter_mw)
        compressor = model.size("compressor_kg_per_h", self.compressor_kg_per_h)

        # Each corner gets a part of the stack's rating. Unlike weights per cell, that is linear in the count.
        rated_kw = self.cell.rated_power_kw
        rating = cells * rated_kw / 1000
        parts = {corner: model.rule(f"corner_{n}_mw") for n, corner in enumerate(self.cell.corners, start=1)}
        model.equal("corners", total(parts.values()), rating)
        for number, part in enumerate(parts.values(), start=1):
            model.limit(f"corner {number} weight", part >= 0)

        def mixed(value: Callable[[CellPoint], float]) -> Quantity:
            return total(part * value(corner) for corner, part in parts.items())

        stack_power = mixed(lambda corner: corner.power_kw / rated_kw)
        heat_made = mixed(lambda corner: corner.heat_kw / rated_kw)
        hydrogen = mixed(lambda corner: self._hydrogen_kg_per_h(corner, model) * 1000 / rated_kw)
        heat = model.rule("heat_mw")
        power = stack_power / self.converter_efficiency + hydrogen * self.compressor_mwh_per_kg
        model.limit("minimum heat", heat >= 0)
        model.limit("converter", stack_power <= converter * self.converter_efficiency)
        model.limit("compressor", hydrogen <= compressor, unit="kg/h")
        model.withdraw(self.electricity_bus, power, ELECTRICITY)
        model.inject(self.heat_bus, heat, HEAT)
        model.inject(self.hydrogen_bus, hydrogen, HYDROGEN)

        loss = mixed(lambda corner: self._loss_per_rating(corner.temperature_c))
        end_loss = self._track_temperature(model, rating, loss, heat_made - heat)

        def read(solution: Solution) -> AlkalineElectrolyserResult:
            count = round(solution.number(cells))
            kelvin_per_mw = self.cell.thermal_resistance_k_per_kw * 1000 / count if count else math.nan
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
                temperature_c=solution.schedule(loss * kelvin_per_mw + self.ambient_temperature_c),
                end_temperature_c=solution.schedule(end_loss * kelvin_per_mw + self.ambient_temperature_c),
            )

        return read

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

    def _track_temperature(self, model: Model, rating: Quantity, loss: Quantity, kept: Quantity) -> Quantity:
        """The stack's heat loss in MW stands for its temperature; returns it at each step's end."""
        published = model.formulation == "published"
        relative_step = model.time.step_h / self.cell.time_constant_h
        decay = 1 - relative_step if published else math.exp(-relative_step)
        end_loss = decay * loss + (1 - decay) * kept
        cold, hot = self.cell.temperature_range_c
        initial_c = hot if self.initial_temperature_c is None else self.initial_temperature_c
        carried = end_loss.previous(rating * self._loss_per_rating(initial_c))
        model.equal("temperature", loss, carried.with_persistent_errors() if published else carried)
        # Within the day the corner weights already keep the temperature in range.
        last = model.last_step
        model.limit("minimum end temperature", end_loss >= rating * self._loss_per_rating(cold), where=last)
        model.limit("maximum end temperature", end_loss <= rating * self._loss_per_rating(hot), where=last)
        return end_loss
