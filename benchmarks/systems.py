"""The systems that speed is measured on: the Danish case on more days, and plants of our own."""

from pathlib import Path

import attrs
import numpy as np

import ies


def exact_version(system):
    return attrs.evolve(system, uncertainty=attrs.evolve(system.uncertainty, formulation="exact"))


def with_days(folder: Path, days: int):
    """The Danish plant on the raw loads in so many clusters, with the ten wind days in turn."""
    system = exact_version(ies.load_case(folder / "study.toml"))
    electric = ies.read_series(folder / "electric_load_2019.xlsx", "E")
    heat = ies.read_series(folder / "heat_load_2015.csv", "heat_mw")
    loads = {"town_power": electric / electric.max() * 42, "town_heat": heat / heat.max() * 11.5}
    typical = ies.cluster_days(ies.combine_series(loads, year=2019), days=days, starts=10)

    def on_new_days(component):
        if component.name in loads:
            return attrs.evolve(component, power_mw=typical[component.name])
        if isinstance(component, ies.WindFarm):
            wind = system.time.align_scenarios(component.scenarios, component.name)
            return attrs.evolve(component, scenarios=wind[:, np.arange(days) % wind.shape[1]])
        return component

    return attrs.evolve(system, time=typical.time, components=map(on_new_days, system.components))


def _town(days, step_h):
    """Sand Point's year on representative days, with a price that follows the load and the wind."""
    year = ies.combine_series(ies.examples.sand_point_year(), step_h=step_h)
    typical = ies.cluster_days(year, days=days, starts=5)
    price = 20 + 110 * typical["electric_mw"] / year["electric_mw"].max() - 45 * typical["wind_1"]
    errors = {"bounds": (0, 1), "error_std": 0.08, "scenarios": 300}
    wind = ies.generate_scenarios(typical.time, {"wind": typical["wind_1"]}, **errors)["wind"]
    return typical.time, typical["electric_mw"], typical["heat_mw"], price, wind


def _engine(name, mw, **fields):
    corners = [
        ies.CHPCorner(power_mw=share * mw, heat_mw=1.1 * share * mw, fuel_mw=fuel * mw, cost_per_h=8 * mw)
        for share, fuel in ((0.5, 1.3), (1, 2.35))
    ]
    return ies.CHPPlant(
        name, corners=corners, fuel_price_per_mwh=38, start_up_cost=25 * mw, initial_state="cyclic", **fields
    )


def _sized(capex):
    return ies.Investment(capex=capex, lifetime_years=20)


def heated_town(days=6, step_h=1.0, engines=(6,), **fields):
    """Engines, a boiler and a heat store, behind a connection that cannot take all the wind's errors."""
    time, power, heat, price, wind = _town(days, step_h)
    components = [
        ies.ElectricDemand("town", power_mw=0.3 * power),
        ies.HeatDemand("homes", power_mw=heat),
        ies.WindFarm("wind", capacity_mw=15, scenarios=wind),
        ies.GridConnection(
            "grid", import_price_per_mwh=price + 15, export_price_per_mwh=price, export_limit_mw=7
        ),
        ies.GasBoiler("gas", capacity_mw=15, efficiency=0.95, fuel_price_per_mwh=42),
        ies.ElectricBoiler("boiler", capacity_mw=_sized(1.5e5), efficiency=0.99),
        ies.HeatStorage("store", capacity_mwh=_sized(8e3), loss_per_h=0.002),
        *(_engine(f"engine_{number}", mw, **fields) for number, mw in enumerate(engines, start=1)),
    ]
    return ies.System(time=time, components=components, uncertainty=ies.Uncertainty(ambiguity="bounded"))


def meshed_town():
    town = heated_town(days=12)
    lines = [("coast", "electricity", _sized(1e5)), ("coast", "hub", 6), ("hub", "electricity", 12)]
    return town.with_components(
        attrs.evolve(town.component("wind"), bus="coast", curtailable=True),
        attrs.evolve(town.component("grid"), bus="hub"),
        ies.Battery("battery", capacity_mwh=_sized(2e5), duration_h=2, bus="coast"),
        *(
            ies.PowerLine(f"{one} to {other}", from_bus=one, to_bus=other, capacity_mw=mw, reactance_pu=0.1)
            for one, other, mw in lines
        ),
    )


OWN_PLANTS = {
    "quarter_hours": lambda: heated_town(step_h=0.25),
    "three_engines_wind": lambda: heated_town(days=12, engines=(2, 2, 3), min_up_h=2),
    "meshed_grid": meshed_town,
    "engine_battery": lambda: heated_town(days=12).with_components(
        ies.Battery("battery", capacity_mwh=_sized(1.2e5), duration_h=2)
    ),
    "two_engines_half_hours": lambda: heated_town(days=8, step_h=0.5, engines=(3, 4)),
}
