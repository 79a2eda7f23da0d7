"""The parameters of Zhan et al. (2022), read from a System without any of the SDK's mathematics.

Moments, annuities and the cell's corners are worked out here a second time, on purpose.
"""

import math
from dataclasses import dataclass

import attrs
import numpy as np
import pandas as pd
from scipy import stats

import ies

FARADAY = 96_485.0

# Any other field must keep its default, or the paper's model would silently ignore it.
PAPER_FIELDS = {
    ies.System: "time components uncertainty discount_rate",
    ies.Uncertainty: "ambiguity epsilon formulation",
    ies.ElectricDemand: "power_mw",
    ies.HeatDemand: "power_mw",
    ies.WindFarm: "capacity_mw scenarios",
    ies.GridConnection: "exchange_cost_per_mw2_h",
    ies.CHPPlant: "corners ramp_up_mw_per_h ramp_down_mw_per_h start_up_limit_mw shut_down_limit_mw "
    "start_up_cost shut_down_cost min_up_h min_down_h",
    ies.ElectricBoiler: "capacity_mw efficiency",
    ies.AlkalineElectrolyser: "cells converter_mw compressor_kg_per_h cell converter_efficiency "
    "compressor_mwh_per_kg initial_temperature_c ambient_temperature_c",
    ies.HydrogenTank: "capacity_kg sale_price_per_kg",
}


@dataclass(frozen=True)
class Case:
    """Series are days x hours. `errors` is scenarios x days x hours x farms, in MW."""

    weights: tuple[float, ...]
    discount_rate: float
    tightness: float
    electric_demand: np.ndarray
    heat_demand: np.ndarray
    wind_mean: np.ndarray
    errors: np.ndarray
    grid: ies.GridConnection
    chp: ies.CHPPlant
    boiler: ies.ElectricBoiler | None
    electrolyser: ies.AlkalineElectrolyser | None
    tank: ies.HydrogenTank | None

    def covariance(self, day: int, *hours: int) -> np.ndarray:
        """Of every farm in the given hours: (2) for one hour, (B.8) for two."""
        stacked = np.hstack([self.errors[:, day, hour] for hour in hours])
        return np.atleast_2d(np.cov(stacked, rowvar=False, bias=True))

    def annual_cost(self, size: ies.Investment) -> float:
        rate, years = self.discount_rate, size.lifetime_years
        annuity = rate / (1 - (1 + rate) ** -years) if rate else 1 / years
        return size.capex * annuity + size.upkeep_per_year


def read_case(system: ies.System) -> Case:
    """Raises ValueError for anything that the paper's model cannot state."""
    time, uncertainty = system.time, system.uncertainty
    for part in (system, uncertainty, *system.components):
        _require_paper_fields(part)
    _require(time.step_h == 1, "steps of one hour")
    _require(uncertainty.formulation == "published", 'the "published" formulation')
    _require(uncertainty.ambiguity in ("moments", "gaussian"), "moment-based or Gaussian errors")

    def every(kind):
        return [each for each in system.components if type(each) is kind]

    def single(kind):
        _require(len(every(kind)) <= 1, f"at most one {kind.__name__}")
        return next(iter(every(kind)), None)

    def demand(kind):
        return sum((time.align(each.power_mw, each.name) for each in every(kind)), np.zeros(time.shape))

    farms = every(ies.WindFarm)
    _require(farms and single(ies.CHPPlant) and single(ies.GridConnection), "wind, a CHP plant and a grid")
    _require(not any(isinstance(farm.capacity_mw, ies.Investment) for farm in farms), "wind farms that exist")
    _require(
        bool(every(ies.AlkalineElectrolyser)) == bool(every(ies.HydrogenTank)), "a tank per electrolyser"
    )
    wind = np.stack([_scenarios(farm, time) * farm.capacity_mw for farm in farms], axis=-1)
    epsilon, gaussian = uncertainty.epsilon, uncertainty.ambiguity == "gaussian"
    return Case(
        weights=time.weights,
        discount_rate=system.discount_rate,
        tightness=1 / stats.norm.ppf(1 - epsilon) if gaussian else math.sqrt(epsilon / (1 - epsilon)),
        electric_demand=demand(ies.ElectricDemand),
        heat_demand=demand(ies.HeatDemand),
        wind_mean=wind.mean(axis=0).sum(axis=-1),
        errors=wind - wind.mean(axis=0),
        grid=single(ies.GridConnection),
        chp=single(ies.CHPPlant),
        boiler=single(ies.ElectricBoiler),
        electrolyser=single(ies.AlkalineElectrolyser),
        tank=single(ies.HydrogenTank),
    )


def _require(holds: object, what: str) -> None:
    if not holds:
        raise ValueError(f"the paper's model needs {what}")


def _require_paper_fields(part: object) -> None:
    kind = type(part)
    _require(kind in PAPER_FIELDS, f"a system without {kind.__name__}")
    for field in attrs.fields(kind):
        if field.name not in ("name", *PAPER_FIELDS[kind].split()):
            default = field.default.factory() if isinstance(field.default, attrs.Factory) else field.default
            unchanged = np.array_equal(getattr(part, field.name), default)
            _require(unchanged, f"{kind.__name__}.{field.name} at its default")


def _scenarios(farm: ies.WindFarm, time: ies.TimeAxis) -> np.ndarray:
    table = farm.scenarios
    if isinstance(table, pd.DataFrame):
        return table.loc[time.index, sorted(table.columns)].to_numpy().T.reshape(-1, *time.shape)
    return np.asarray(table)


def _vapour_atm(celsius: float) -> tuple[float, float]:
    """Over water, and over 30% KOH."""
    kelvin, molality = celsius + 273.15, 7.64
    water = 37.04 - 6276 / kelvin - 3.416 * math.log(kelvin)
    electrolyte = 0.01621 - 0.1380 * molality + 0.1933 * math.sqrt(molality) + 1.024 * water
    return math.exp(water), math.exp(electrolyte)


def thermal_neutral_voltage(t: float, bar: float) -> float:
    p, (_, p_k) = bar / 1.01325, _vapour_atm(t)
    humidity = 1.5 * p_k / (p - p_k) * (42960 + 40.762 * t - 0.06682 * t**2) / (2 * FARADAY)
    return 1.4756 + 2.252e-4 * t + 1.52e-8 * t**2 + humidity


def cell_voltage(t: float, i: float, bar: float) -> float:
    """(1b), for t in °C and i in A/cm²."""
    T, M, p, (p_w, p_k) = t + 273.15, 8.0, bar / 1.01325, _vapour_atm(t)
    nernst = 8.314 * T / (2 * FARADAY)
    reversible = 1.5184 - 1.5421e-3 * T + 9.523e-5 * T * math.log(T) + 9.84e-8 * T**2
    reversible += nernst * math.log((p - p_k) ** 1.5 * p_w / p_k)
    activation = nernst * math.log(i / 3.15e-4) * (1 / (0.0675 + 0.00095 * T) + 1 / (0.1175 + 0.00095 * T))
    sigma = -2.041 * M - 0.0028 * M**2 + 0.001043 * M**3 + 0.005332 * M * T + 207.2 * M / T
    sigma -= 3e-7 * M**2 * T**2
    return reversible + activation + i * 0.66 / (sigma * (1 - 0.0153 * (i / 30) ** 0.3) ** 1.5)


def cell_corners(cell: ies.AlkalineCell) -> tuple[list[float], list[float], list[float]]:
    """The vectors T (°C), P_H2 and P_Heat (kW) of (8j)-(8m), from (1c) and (1e)."""
    temperatures, hydrogen, heat = [], [], []
    for t in cell.temperature_range_c:
        for i in cell.current_density_range_a_per_cm2:
            neutral, kiloampere = thermal_neutral_voltage(t, cell.pressure_bar), i * cell.area_cm2 / 1000
            temperatures.append(t)
            hydrogen.append(neutral * kiloampere)
            heat.append((cell_voltage(t, i, cell.pressure_bar) - neutral) * kiloampere)
    return temperatures, hydrogen, heat
