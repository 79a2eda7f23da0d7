"""A system that needs no download."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from ies.components import (
    AlkalineElectrolyser,
    CHPCorner,
    CHPPlant,
    ElectricBoiler,
    ElectricDemand,
    GridConnection,
    HeatDemand,
    HydrogenTank,
    WindFarm,
)
from ies.io.tables.weather import read_weather
from ies.modelling import Component, Investment
from ies.physics.solar import Weather, solar_output
from ies.physics.wind import wind_output
from ies.system import System
from ies.time_axis.representative_days import cluster_days
from ies.time_axis.timestamps import combine_series
from ies.uncertainty.generator import generate_scenarios

__all__ = ["sand_point", "sand_point_weather", "sand_point_year"]


def sand_point_weather() -> Weather:
    """The typical meteorological year (TMY3) of Sand Point, Alaska, that pvlib ships."""
    import pvlib

    return read_weather(Path(pvlib.__file__).parent / "data" / "703165TY.csv")


def sand_point_year() -> pd.DataFrame:
    """A year of hourly series for an invented town under Sand Point's weather.

    Only the weather is real. `heat_mw` is a hot-water load plus a share of the degrees below 15 °C.
    `electric_mw` is a made-up daily and weekly pattern that rises with the cold. `wind_1`, `wind_2` and
    `solar` are per unit: a generic turbine at two hub heights, and a south-facing array.
    """
    weather = sand_point_weather()
    clock = pd.DatetimeIndex(weather.table.index)
    hour = clock.hour.to_numpy()

    def around(peak_h: float, width_h: float) -> pd.Series[float]:
        return pd.Series(np.exp(-(((hour - peak_h) / width_h) ** 2)), index=clock, dtype=float)

    # Buildings answer to the last hours' temperature, not only the present one.
    cold = (15 - weather.table["air_temperature_c"].ewm(halflife=4).mean()).clip(lower=0)
    heat = (3 + cold) * (1 + 0.15 * around(7, 2.5) + 0.08 * around(18, 3))
    working = np.where(clock.day_of_week < 5, 1.0, 0.6)
    electric = (1 + 0.012 * cold) * (1 + 0.4 * around(11, 4.5) * working + 0.35 * around(18, 2.5))
    speed = weather.table["wind_speed_m_per_s"]
    columns = {
        "electric_mw": 30 * electric / electric.max(),
        "heat_mw": 13 * heat / heat.max(),
        "wind_1": wind_output(speed, hub_height_m=80, losses=0.1),
        "wind_2": wind_output(speed, hub_height_m=110, losses=0.1),
        "solar": solar_output(weather, tilt_deg=45),
    }
    return pd.DataFrame(columns)


def sand_point(*, days: int = 6, scenarios: int = 200, step_h: float = 1.0, seed: int = 0) -> System:
    """A windy town with a CHP plant, which may invest in a boiler, an electrolyser and a hydrogen tank.

    Real: the weather. Synthetic: the demands and wind output that `sand_point_year` derives from it, and
    the forecast errors, which are seeded. Devices and costs (US dollars) follow Zhan et al. (2022). This
    is not Sand Point's own energy system.

    Args:
        days: the number of representative days.
        scenarios: the number of wind scenarios for each day.
        step_h: the length of a time step, in hours.
        seed: of the clustering and the scenarios.
    """
    year = combine_series(sand_point_year().drop(columns="solar"), step_h=step_h)
    typical = cluster_days(year, days=days, seed=seed, starts=10)
    wind = generate_scenarios(
        typical.time,
        {name: typical[name] for name in ("wind_1", "wind_2")},
        error_std=0.06,
        source_correlation=0.6,
        scenarios=scenarios,
        seed=seed,
    )
    return System(
        name="Sand Point weather, synthetic town",
        time=typical.time,
        components=[
            ElectricDemand("town_power", power_mw=typical["electric_mw"]),
            HeatDemand("town_heat", power_mw=typical["heat_mw"]),
            *(WindFarm(name, capacity_mw=22, scenarios=table) for name, table in wind.items()),
            GridConnection("grid", exchange_cost_per_mw2_h=5),
            _chp_plant(),
            *_candidates(),
        ],
    )


def _chp_plant() -> CHPPlant:
    corners = [(5.0, 0.0, 113.0), (3.97, 5.14, 147.804), (13.9, 10.7, 435.05), (15.5, 0.0, 350.3)]
    return CHPPlant(
        "chp",
        corners=[CHPCorner(power_mw=mw, heat_mw=heat, cost_per_h=cost) for mw, heat, cost in corners],
        ramp_up_mw_per_h=14,
        ramp_down_mw_per_h=14,
        start_up_cost=50,
        shut_down_cost=50,
        min_up_h=2,
        min_down_h=2,
    )


def _candidates() -> list[Component[object]]:
    return [
        ElectricBoiler("boiler", efficiency=0.9, capacity_mw=Investment(capex=178_840, lifetime_years=20)),
        AlkalineElectrolyser(
            "electrolyser",
            cells=Investment(
                capex=1720.425, lifetime_years=20, upkeep_per_year=190.414, step=100, maximum=3100
            ),
            converter_mw=Investment(capex=155_000, lifetime_years=10),
            compressor_kg_per_h=Investment(capex=12_000, lifetime_years=20),
        ),
        HydrogenTank(
            "tank", capacity_kg=Investment(capex=822, lifetime_years=20, maximum=1500), sale_price_per_kg=5.65
        ),
    ]
