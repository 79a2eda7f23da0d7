"""The systems that speed is measured on: variants of the Danish case, and the demo."""

from pathlib import Path

import attrs
import numpy as np

import ies


def exact_version(system):
    return attrs.evolve(system, uncertainty=attrs.evolve(system.uncertainty, formulation="exact"))


def _scaled(plant, name, size, cost):
    corners = [
        ies.CHPCorner(
            power_mw=c.power_mw * size, heat_mw=c.heat_mw * size, cost_per_h=c.cost_per_h * size * cost
        )
        for c in plant.corners
    ]
    return attrs.evolve(plant, name=name, corners=corners)


def _with_devices(system, battery_mwh, store_mwh, pump_mw):
    return system.with_components(
        ies.Battery("battery", capacity_mwh=battery_mwh, duration_h=2),
        ies.HeatStorage("store", capacity_mwh=store_mwh, loss_per_h=0.005),
        ies.HeatPump("pump", thermal_capacity_mw=pump_mw, source_temperature_c=8, sink_temperature_c=70),
    )


def _sized_storage(system, battery_per_mwh, pump_per_mw):
    return _with_devices(
        system,
        ies.Investment(capex=battery_per_mwh, lifetime_years=15),
        ies.Investment(capex=5_000, lifetime_years=20),
        ies.Investment(capex=pump_per_mw, lifetime_years=20),
    )


def with_storage(system):
    return {"fixed": _with_devices(system, 4, 20, 1), "sized": _sized_storage(system, 250_000, 900_000)}


def systems(folder: Path):
    published = ies.load_case(folder / "study.toml")
    exact = exact_version(published)
    plant = exact.component("chp", ies.CHPPlant)
    sluggish = attrs.evolve(
        plant,
        ramp_up_mw_per_h=2,
        ramp_down_mw_per_h=2,
        start_up_limit_mw=9,
        shut_down_limit_mw=7,
        min_up_h=4,
        min_down_h=3,
        start_up_cost=300,
    )
    return {
        "Danish, published": published,
        "Danish, exact": exact,
        "tight ramps": exact.with_components(sluggish),
        "two CHP plants": exact.with_components(
            _scaled(plant, "chp", 0.6, 1), _scaled(plant, "second", 0.45, 1.08)
        ),
        "demo": ies.examples.sand_point(),
        **{f"storage, {name}": each for name, each in with_storage(exact).items()},
    }


def cheap_storage(folder: Path):
    """All three get built, which makes four sizes interact with the plant's on/off decisions."""
    return _sized_storage(exact_version(ies.load_case(folder / "study.toml")), 100_000, 600_000)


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
