"""What an alkaline electrolyser really does with its set-points: no corners, no linear equations."""

from __future__ import annotations

import functools
import math
from typing import Protocol

import attrs
import numpy as np

from ies.arrays import Floats
from ies.components.alkaline_cell import AlkalineCell
from ies.components.alkaline_result import AlkalineElectrolyserResult
from ies.modelling import Run
from ies.physics import alkaline
from ies.physics.thermal import warm

_VOLTAGE_ITERATIONS = 10


class _Design(Protocol):
    """The fields of an `AlkalineElectrolyser` that its physics depends on."""

    @property
    def cell(self) -> AlkalineCell: ...
    @property
    def converter_efficiency(self) -> float: ...
    @property
    def compressor_mwh_per_kg(self) -> float: ...
    @property
    def ambient_temperature_c(self) -> float: ...
    @property
    def standby_kw_per_cell(self) -> float | None: ...
    @property
    def electricity_bus(self) -> str: ...
    @property
    def heat_bus(self) -> str: ...
    @property
    def hydrogen_bus(self) -> str: ...


@attrs.frozen(eq=False)
class _Curve:
    """One cell's polarisation curve on arrays. No current takes no power."""

    cell: AlkalineCell

    @functools.cached_property
    def _hottest_c(self) -> float:
        """The correlations fail where the electrolyte boils, so beyond here they keep their last value."""
        tried = np.linspace(self.cell.temperature_range_c[1], 150.0, 100)
        liquid = alkaline.vapour_pressure_bar(tried) < self.cell.pressure_bar / 2
        return float(tried[liquid].max(initial=tried[0]))

    def power_and_heat_kw(self, temperature_c: Floats, density: Floats) -> tuple[Floats, Floats]:
        valid_c, pressure_bar = np.clip(temperature_c, 0, self._hottest_c), self.cell.pressure_bar
        flowing = np.maximum(density, alkaline.EXCHANGE_CURRENT_A_PER_CM2)
        cell_v = alkaline.cell_voltage_v(valid_c, flowing, pressure_bar)
        neutral_v = alkaline.thermal_neutral_voltage_v(valid_c, pressure_bar)
        current_ka = density * self.cell.area_cm2 / 1000
        return cell_v * current_ka, (cell_v - neutral_v) * current_ka

    def within(self, most_kw: float, temperature_c: Floats, density: Floats) -> Floats:
        """The current density, lowered where it would take more than `most_kw`."""
        over = self.power_and_heat_kw(temperature_c, density)[0] > most_kw
        allowed = density.copy()
        for _ in range(_VOLTAGE_ITERATIONS if over.any() and most_kw else 0):
            allowed[over] *= most_kw / self.power_and_heat_kw(temperature_c[over], allowed[over])[0]
        return allowed if most_kw else np.zeros(density.shape)

    def advance(
        self, temperature_c: Floats, density: Floats, removed_kw: Floats, ambient_c: float, step_h: float
    ) -> tuple[Floats, Floats]:
        """The temperature at a step's end, and its mean."""

        def heating_k_per_h(now_c: Floats) -> Floats:
            lost_kw = (now_c - ambient_c) / self.cell.thermal_resistance_k_per_kw
            made_kw = self.power_and_heat_kw(now_c, density)[1]
            return (made_kw - removed_kw - lost_kw) / self.cell.heat_capacity_kwh_per_k

        return warm(temperature_c, heating_k_per_h, step_h, self.cell.time_constant_h)

    def most_heat_kw(self, temperature_c: Floats, density: Floats, ambient_c: float, step_h: float) -> Floats:
        """About what would leave the cell at the ambient temperature, where no more heat can be taken."""
        stored_kw = (temperature_c - ambient_c) / self.cell.thermal_resistance_k_per_kw
        made_kw = self.power_and_heat_kw(np.maximum(temperature_c, ambient_c), density)[1]
        return np.maximum(made_kw + stored_kw / math.expm1(min(step_h / self.cell.time_constant_h, 50)), 0.0)


def simulate_electrolyser(
    device: _Design, planned: AlkalineElectrolyserResult, start_c: float, run: Run
) -> None:
    """The rectifier sets the current for the hydrogen asked; power and temperature follow from it."""
    cell = device.cell
    if not planned.cells:
        for bus in (device.electricity_bus, device.heat_bus, device.hydrogen_bus):
            run.inject(bus, 0.0)
        return
    mw_per_kw, running = planned.cells / 1000, planned.on.values > 0.5
    kg_per_density = float(alkaline.hydrogen_kg_per_h(cell.area_cm2)) * planned.cells
    low, high = cell.current_density_range_a_per_cm2
    asked = np.clip(run.follow(planned.hydrogen_kg_per_h) / kg_per_density, low, high)
    density = np.minimum(asked, planned.compressor_kg_per_h / kg_per_density) * running
    wanted_mw = np.maximum(run.follow(planned.heat_mw), 0.0)
    heat_kw = (wanted_mw + np.maximum(run.follow(planned.cooled_mw), 0.0)) * running / mw_per_kw
    heater_kw = planned.heater_mw.values / mw_per_kw
    most_kw = planned.converter_mw * device.converter_efficiency / mw_per_kw

    curve, ambient_c, step_h = _Curve(cell), device.ambient_temperature_c, run.time.step_h
    end_c, mean_c, now_c = np.empty(run.shape), np.empty(run.shape), np.full(run.shape[:2], start_c)
    for step in range(run.time.steps_per_day):
        density[..., step] = current = curve.within(most_kw, now_c, density[..., step])
        heat_kw[..., step] = np.minimum(
            heat_kw[..., step], curve.most_heat_kw(now_c, current, ambient_c, step_h)
        )
        removed_kw = heat_kw[..., step] - heater_kw[:, step]
        now_c, mean_c[..., step] = curve.advance(now_c, current, removed_kw, ambient_c, step_h)
        end_c[..., step] = now_c

    stack_mw = curve.power_and_heat_kw(mean_c, density)[0] * mw_per_kw
    hydrogen = density * kg_per_density
    idle_kw = heater_kw + planned.standby.values * (device.standby_kw_per_cell or 0.0)
    drawn_mw = stack_mw / device.converter_efficiency + hydrogen * device.compressor_mwh_per_kg
    run.withdraw(device.electricity_bus, drawn_mw + idle_kw * mw_per_kw)
    run.inject(device.heat_bus, np.minimum(heat_kw * mw_per_kw, wanted_mw))
    run.inject(device.hydrogen_bus, hydrogen)
    run.record("end_temperature_c", end_c)
    run.record("current_density_a_per_cm2", density)
    cold, hot = cell.temperature_range_c
    run.incident("too hot", end_c - hot, unit="K")
    run.incident("too cold", (cold - end_c) * (running | (planned.standby.values > 0.5)), unit="K")
    _compare_hull(curve, planned, run)


def _compare_hull(curve: _Curve, planned: AlkalineElectrolyserResult, run: Run) -> None:
    """The hull beside the true surface, at the temperature and current that the rules state."""
    density = np.maximum(run.follow(planned.current_density_a_per_cm2), 0.0)
    true_kw = curve.power_and_heat_kw(run.follow(planned.temperature_c), density)
    hull = {"stack power": planned.stack_power_mw, "heat made": planned.heat_made_mw}
    for (name, schedule), actual_kw in zip(hull.items(), true_kw, strict=True):
        run.compare(name, modelled=run.follow(schedule), actual=actual_kw * planned.cells / 1000)
