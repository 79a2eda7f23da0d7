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
_SECANT_ITERATIONS = 6
_PROBE_A_PER_CM2 = 1e-4
_SAME_K = 1e-6
_SAME_KW = 1e-6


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
    def has_cooler(self) -> bool: ...
    @property
    def electricity_bus(self) -> str: ...
    @property
    def heat_bus(self) -> str: ...
    @property
    def hydrogen_bus(self) -> str: ...


def _voltages(
    temperature_c: alkaline.Values, density: alkaline.Values, pressure_bar: float
) -> tuple[Floats, Floats]:
    """The cell's, and the thermal neutral one."""
    cell_v = alkaline.cell_voltage_v(temperature_c, density, pressure_bar)
    return cell_v, alkaline.thermal_neutral_voltage_v(temperature_c, pressure_bar)


# Plain numbers are far quicker than tiny arrays, and a thermostat asks for the same few again and again.
_voltages_at = functools.lru_cache(maxsize=64)(_voltages)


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
        valid_c = np.minimum(np.maximum(temperature_c, 0), self._hottest_c)
        flowing = np.maximum(density, alkaline.EXCHANGE_CURRENT_A_PER_CM2)
        if flowing.size == 1 and 0 < valid_c.size <= 2:  # one scenario, as in operation
            each = [
                _voltages_at(one, flowing.item(), self.cell.pressure_bar) for one in valid_c.ravel().tolist()
            ]
            cell_v, neutral_v = np.array(each).T.reshape(2, *valid_c.shape)
        else:
            cell_v, neutral_v = _voltages(valid_c, flowing, self.cell.pressure_bar)
        current_ka = density * (self.cell.area_cm2 / 1000)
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

    def removal_kw(
        self, start_c: Floats, end_c: float, density: Floats, ambient_c: float, step_h: float
    ) -> Floats:
        """The steady heat removal that ends a step at `end_c`; negative where that takes heating."""
        resistance = self.cell.thermal_resistance_k_per_kw
        at_start, at_end = (
            self.power_and_heat_kw(each, density)[1] - (each - ambient_c) / resistance
            for each in (start_c, np.full(start_c.shape, end_c))
        )
        apart = np.abs(end_c - start_c) > _SAME_K
        kw_per_k = np.where(apart, (at_start - at_end) / np.where(apart, end_c - start_c, 1), 1 / resistance)
        settling = np.minimum(kw_per_k * step_h / self.cell.heat_capacity_kwh_per_k, 50)
        return np.asarray(at_end + (at_end - at_start) / np.expm1(settling))

    def self_heating(
        self, start_c: Floats, density: Floats, most: Floats, ambient_c: float, step_h: float
    ) -> Floats:
        """The current density, from `density` up to `most`, whose own heat ends a step within the range."""
        cold = self.cell.temperature_range_c[0]
        before, spare_before = most, self.removal_kw(start_c, cold, most, ambient_c, step_h)
        found = density
        for _ in range(_SECANT_ITERATIONS):
            spare = self.removal_kw(start_c, cold, found, ambient_c, step_h)
            rise = spare - spare_before
            step = np.divide(spare * (found - before), rise, out=np.zeros(rise.shape), where=rise != 0)
            before, spare_before, found = found, spare, np.clip(found - step, density, most)
        return found


@attrs.frozen(eq=False)
class Stack:
    """A built electrolyser in a simulation. Its thermostat overrules the set-points for heat and current."""

    device: _Design
    planned: AlkalineElectrolyserResult
    start_c: float
    run: Run

    @property
    def _kg_per_density(self) -> float:
        return float(alkaline.hydrogen_kg_per_h(self.device.cell.area_cm2)) * self.planned.cells

    def follow_rules(self) -> None:
        device, planned, run = self.device, self.planned, self.run
        if not planned.cells:
            for bus in (device.electricity_bus, device.heat_bus, device.hydrogen_bus):
                run.inject(bus, 0.0)
            return
        density = run.follow(planned.hydrogen_kg_per_h) / self._kg_per_density
        self._operate(density, run.follow(planned.heat_mw), run.follow(planned.cooled_mw))
        _compare_hull(_Curve(device.cell), planned, run)

    def shift_flow(self, bus: str, change: Floats) -> None:
        """Power and hydrogen move the current. Heat moves the exchanger first, then the current."""
        device, run, mw_per_kw = self.device, self.run, self.planned.cells / 1000
        if not self.planned.cells:
            return
        density, cooled_mw = run.recorded("current_density_a_per_cm2"), run.recorded("cooled_mw")
        heat_mw, now_c = run.flow(device.heat_bus), run.recorded("end_temperature_c")
        curve = _Curve(device.cell)
        now, above = (
            np.array(curve.power_and_heat_kw(now_c, density + more)) for more in (0, _PROBE_A_PER_CM2)
        )
        power_slope, heat_slope = (above - now) * mw_per_kw / _PROBE_A_PER_CM2
        if bus == device.hydrogen_bus:
            self._operate(density + change / self._kg_per_density, heat_mw, cooled_mw)
        elif bus == device.electricity_bus:
            slope = (
                power_slope / device.converter_efficiency
                + self._kg_per_density * device.compressor_mwh_per_kg
            )
            self._operate(density - change / slope, heat_mw, cooled_mw)
        else:
            cooled_mw = (cooled_mw - np.maximum(change, -heat_mw)) * device.has_cooler
            self._operate(density, heat_mw + change, cooled_mw)
            stuck = (
                (np.abs(run.flow(bus) - heat_mw) < _SAME_KW * mw_per_kw) & (change != 0) & (heat_slope > 0)
            )
            if stuck.any():
                more = np.divide(change, heat_slope, out=np.zeros(run.shape), where=stuck)
                self._operate(density + more, heat_mw + change, cooled_mw)

    def _operate(self, asked: Floats, heat_mw: Floats, cooled_mw: Floats) -> None:
        """The rectifier sets the current density asked; power and temperature follow from it."""
        device, planned, run = self.device, self.planned, self.run
        mw_per_kw, running = planned.cells / 1000, planned.on.values > 0.5
        heat_mw = np.maximum(heat_mw, 0.0) * running
        set_kw = ((heat_mw + np.maximum(cooled_mw, 0.0)) * running - planned.heater_mw.values) / mw_per_kw
        density, removed_kw, end_c, mean_c = self._step_through(asked, set_kw)

        stack_mw = _Curve(device.cell).power_and_heat_kw(mean_c, density)[0] * mw_per_kw
        hydrogen = density * self._kg_per_density
        idle_kw = np.maximum(-removed_kw, 0.0) + planned.standby.values * (device.standby_kw_per_cell or 0.0)
        drawn_mw = stack_mw / device.converter_efficiency + hydrogen * device.compressor_mwh_per_kg
        removed_mw = np.maximum(removed_kw, 0.0) * mw_per_kw
        delivered_mw = np.minimum(removed_mw, heat_mw) if device.has_cooler else removed_mw
        run.withdraw(device.electricity_bus, drawn_mw + idle_kw * mw_per_kw)
        run.inject(device.heat_bus, delivered_mw)
        run.inject(device.hydrogen_bus, hydrogen)
        run.record("end_temperature_c", end_c)
        run.record("current_density_a_per_cm2", density)
        run.record("cooled_mw", removed_mw - delivered_mw)
        cold, hot = device.cell.temperature_range_c
        run.incident("too hot", end_c - hot, unit="K")
        run.incident("too cold", (cold - end_c) * (running | (planned.standby.values > 0.5)), unit="K")

    def _step_through(self, asked: Floats, set_kw: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """One cell's current density, heat removal (heating if negative), and end and mean temperature."""
        device, planned, run = self.device, self.planned, self.run
        curve, ambient_c, step_h = _Curve(device.cell), device.ambient_temperature_c, run.time.step_h
        (cold, hot), (low, high) = (
            device.cell.temperature_range_c,
            device.cell.current_density_range_a_per_cm2,
        )
        high = min(high, planned.compressor_kg_per_h / self._kg_per_density)
        most_kw = planned.converter_mw * device.converter_efficiency * 1000 / planned.cells
        running = planned.on.values > 0.5
        about_to_run = np.pad(running[:, 1:], ((0, 0), (0, 1)))
        kept_warm = ~running & ((planned.standby.values > 0.5) | about_to_run)

        density = np.minimum(np.maximum(asked, low), high) * running
        removed_kw, end_c, mean_c = np.empty(run.shape), np.empty(run.shape), np.empty(run.shape)
        kw_per_k = (
            -1 / device.cell.thermal_resistance_k_per_kw / math.expm1(-step_h / device.cell.time_constant_h)
        )
        now_c = np.full(run.shape[:2], self.start_c)
        for step in range(run.time.steps_per_day):
            current = curve.within(most_kw, now_c, density[..., step])
            spare_kw = curve.removal_kw(now_c, cold, current, ambient_c, step_h)
            # With its exchanger shut, a stack at low load can still lose more heat than it makes.
            if (losing := running[:, step] & (spare_kw < 0)).any():
                then_c = now_c[losing]
                most = np.maximum(curve.within(most_kw, then_c, np.full(then_c.shape, high)), current[losing])
                current[losing] = curve.self_heating(then_c, current[losing], most, ambient_c, step_h)
                spare_kw = curve.removal_kw(now_c, cold, current, ambient_c, step_h)
            least_kw = curve.removal_kw(now_c, hot, current, ambient_c, step_h)
            allowed_kw = np.where(kept_warm[:, step], spare_kw, np.maximum(spare_kw, 0.0))
            removed = np.maximum(np.minimum(set_kw[..., step], allowed_kw), least_kw)
            now_c, mean_c[..., step] = curve.advance(now_c, current, removed, ambient_c, step_h)
            # `removal_kw` takes the heat balance for a straight line, and so misses by up to 0.1 K.
            held_c = np.clip(now_c, np.where(removed <= spare_kw + _SAME_KW, cold, -np.inf), hot)
            corrected = removed + (now_c - held_c) * kw_per_k
            now_c, removed = held_c, np.where(running[:, step], np.maximum(corrected, 0.0), corrected)
            density[..., step], removed_kw[..., step], end_c[..., step] = current, removed, now_c
        return density, removed_kw, end_c, mean_c


def _compare_hull(curve: _Curve, planned: AlkalineElectrolyserResult, run: Run) -> None:
    """The hull beside the true surface, at the temperature and current that the rules state."""
    density = np.maximum(run.follow(planned.current_density_a_per_cm2), 0.0)
    true_kw = curve.power_and_heat_kw(run.follow(planned.temperature_c), density)
    hull = {"stack power": planned.stack_power_mw, "heat made": planned.heat_made_mw}
    for (name, schedule), actual_kw in zip(hull.items(), true_kw, strict=True):
        run.compare(name, modelled=run.follow(schedule), actual=actual_kw * planned.cells / 1000)
