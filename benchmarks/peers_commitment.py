"""A heat plant with a sized on/off unit and fixed investment costs, in ies and in oemof.solph.

A heat pump of chosen size is off or at half load or more. Two boilers each cost a fixed sum if they are
built, and have a least size; one of them is worth it. Demand is the Sand Point example's, and prices
are invented. Sizes cost what is given here for the whole horizon.
"""

from typing import NamedTuple

import numpy as np
from oemof import solph

import ies
from ies.examples import sand_point_year


class Boiler(NamedTuple):
    name: str
    cost_per_mwh: float
    cost_per_mw: float
    fixed_cost: float
    least_mw: float


class SizingCase(NamedTuple):
    heat_mw: np.ndarray
    power_price: np.ndarray
    pump_cost_per_mw: float
    boilers: tuple[Boiler, ...]
    cop: float = 3.0
    min_load_share: float = 0.5
    start_up_cost: float = 25.0
    backup_price: float = 120.0
    most_mw: float = 40.0


def sizing_case(hours):
    heat = sand_point_year()["heat_mw"].to_numpy()[:hours]
    swing = np.sin(2 * np.pi * np.arange(hours) / 24)
    return SizingCase(
        heat_mw=10 * heat / heat.max() * (0.6 + 0.4 * swing),
        power_price=70 + 50 * np.random.default_rng(0).standard_normal(hours).clip(-1, 3),
        pump_cost_per_mw=7.0 * hours,
        boilers=(
            Boiler("gas", 55, 1.0 * hours, 8.0 * hours, 5),
            Boiler("wood", 30, 5.0 * hours, 70.0 * hours, 2),
        ),
    )


def in_ies(case):
    def size(cost_per_mw, **options):
        return ies.Investment(capex=cost_per_mw, lifetime_years=1, maximum=case.most_mw, **options)

    def boiler(name, capacity, price):
        return ies.GasBoiler(name, capacity_mw=capacity, efficiency=1, fuel_price_per_mwh=price)

    components = [
        ies.HeatDemand("town", power_mw=case.heat_mw),
        ies.GridConnection("grid", import_price_per_mwh=case.power_price, export_limit_mw=0),
        ies.HeatPump(
            "pump",
            thermal_capacity_mw=size(case.pump_cost_per_mw),
            cop=case.cop,
            commitment=ies.Commitment(min_load_share=case.min_load_share, start_up_cost=case.start_up_cost),
        ),
        boiler("backup", case.most_mw, case.backup_price),
    ]
    for each in case.boilers:
        capacity = size(each.cost_per_mw, fixed_capex=each.fixed_cost, min_if_built=each.least_mw)
        components.append(boiler(each.name, capacity, each.cost_per_mwh))
    time = ies.TimeAxis([1], steps_per_day=len(case.heat_mw), step_h=1)
    return ies.System(time=time, components=components, discount_rate=0)


def in_oemof(case):
    heat = solph.Bus("heat")

    def source(name, **flow):
        return solph.components.Source(name, outputs={heat: solph.Flow(**flow)})

    nodes = [
        heat,
        solph.components.Sink("town", inputs={heat: solph.Flow(nominal_capacity=1, fix=case.heat_mw)}),
        source(
            "pump",
            nominal_capacity=solph.Investment(ep_costs=case.pump_cost_per_mw, maximum=case.most_mw),
            minimum=case.min_load_share,
            variable_costs=case.power_price / case.cop,
            nonconvex=solph.NonConvex(startup_costs=case.start_up_cost),
        ),
        source("backup", variable_costs=case.backup_price),
    ]
    for each in case.boilers:
        capacity = solph.Investment(
            ep_costs=each.cost_per_mw,
            offset=each.fixed_cost,
            minimum=each.least_mw,
            maximum=case.most_mw,
            nonconvex=True,
        )
        nodes.append(source(each.name, nominal_capacity=capacity, variable_costs=each.cost_per_mwh))
    hours = solph.create_time_index(2025, number=len(case.heat_mw))
    system = solph.EnergySystem(timeindex=hours, infer_last_interval=False)
    system.add(*nodes)
    return solph.Model(system)
