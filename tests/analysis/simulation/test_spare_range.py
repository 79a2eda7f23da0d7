"""Spare range and line sizes in a simulation, against hand calculations and a linear program."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import ies
from tests.builders import close, corners, solved, system_of, yearly
from tests.components.parts import CELL, stack

GAS = ies.GasBoiler("gas", capacity_mw=4, efficiency=1, fuel_price_per_mwh=20)
HOMES = ies.HeatDemand("homes", power_mw=3, error_std_mw=0.01)
PUMP = ies.HeatPump("spare", thermal_capacity_mw=10, cop=3)
COOLER = ies.Converter("cooler", capacity_mw=9, inputs={"heat": 1})


def grid(**limits):
    return ies.GridConnection("grid", import_price_per_mwh=100, **limits)


def came_true(parts, **actual):
    """The rules give errors to whatever has no limit in sight, so saturation is left to the simulation."""
    plan = solved(system_of(*parts))
    return ies.simulate(plan, {name: np.full((1, 1, 1), float(value)) for name, value in actual.items()})


def amiss(run):
    return {(row.component, row.name): row.largest for row in run.incidents.itertuples()}


@pytest.mark.parametrize(
    "spare",
    [
        PUMP,
        ies.ElectricBoiler("spare", capacity_mw=10, efficiency=1),
        ies.Converter("spare", capacity_mw=9, inputs={"electricity": 1}, outputs={"heat": 2}),
        ies.Converter("spare", capacity_mw=9, outputs={"electricity": 1, "heat": 1}, cost_per_mwh=500),
    ],
)
def test_an_idle_device_gives_the_heat_that_is_missing(spare):
    run = came_true([HOMES, GAS, grid(), spare], homes=6)
    assert amiss(run) == {}
    assert run.flow(spare, "heat")["mean"].item() == close(2)


def test_a_heat_pump_gives_only_the_heat_for_which_it_gets_power():
    run = came_true([HOMES, GAS, grid(import_limit_mw=0.5), PUMP], homes=6)
    assert amiss(run) == {("heat", "shortage"): close(2 - 0.5 * 3)}


def test_a_heat_pump_gives_way_to_a_boiler_when_power_is_short():
    load = ies.ElectricDemand("load", power_mw=1, error_std_mw=0.01)
    supply = ies.GridConnection("grid", import_price_per_mwh=1, import_limit_mw=2.5)
    run = came_true([ies.HeatDemand("homes", power_mw=3), GAS, PUMP, load, supply], load=2)
    assert amiss(run) == {}
    assert run.flow(GAS, "heat")["mean"].item() == close(1.5)


def test_a_heat_pump_without_power_gives_no_heat():
    farm = ies.WindFarm("farm", capacity_mw=4, forecast=0.5, error_std=0.001, curtailable=True)
    run = came_true([ies.HeatDemand("homes", power_mw=3), PUMP, farm], farm=0.1)
    assert amiss(run) == {("heat", "shortage"): close(3 - 0.4 * 3)}


def test_an_engine_feeds_a_heat_pump_beyond_a_pipe():
    engine = ies.Converter("engine", capacity_mw=5, inputs={"fuel": 2}, outputs={"electricity": 1})
    fuel = ies.Converter("fuel", capacity_mw=1, outputs={"fuel": 1}, cost_per_mwh=900)
    pump = ies.HeatPump("pump", thermal_capacity_mw=10, cop=3, heat_bus="plant")
    pipe = ies.HeatPipe("pipe", from_bus="plant", to_bus="heat", capacity_mw=9)
    run = came_true([HOMES, GAS, engine, fuel, pump, pipe], homes=6)
    assert amiss(run) == {("heat", "shortage"): close(2 - 0.5 * 3)}


@pytest.mark.parametrize(("export_mw", "heat_mw"), [(9, 6), (3, 4.5)])
def test_a_chp_plant_follows_its_edge_as_far_as_its_power_can_go(export_mw, heat_mw):
    region = corners((2, 0, 0), (2, 3, 900), (4, 6, 1900), (8, 0, 999))
    chp = ies.CHPPlant("chp", corners=region, initial_state="on", min_up_h=9, initial_duration_h=0)
    run = came_true([HOMES, GAS, chp, grid(export_limit_mw=export_mw)], homes=11)
    assert amiss(run) == {("heat", "shortage"): close(11 - 4 - heat_mw, 1e-4)}


def test_an_electrolyser_turns_down_before_load_is_shed():
    load = ies.ElectricDemand("load", power_mw=1, error_std_mw=1e-4, unserved_cost_per_mwh=1e4)
    tank = ies.HydrogenTank("tank", capacity_kg=999, sale_price_per_kg=20)
    run = came_true([load, stack(), COOLER, tank, grid(import_limit_mw=3.2)], load=1.7)
    assert amiss(run) == {}
    assert run.flow("stack", "electricity")["mean"].item() == close(-1.5, 1e-4)


def test_an_electrolyser_makes_the_hydrogen_that_an_empty_tank_lacks():
    buses = ies.HydrogenDemand("buses", flow_kg_per_h=25, error_std_kg_per_h=0.01)
    bought = ies.Converter("bought", capacity_mw=1, outputs={"hydrogen": 5}, cost_per_mwh=1)
    run = came_true([buses, bought, stack(), COOLER, grid()], buses=50)
    assert run.unserved["hydrogen"] == close(50 - 5 - 1000 * CELL.at(80, 0.4).hydrogen_kg_per_h)


def test_a_line_that_was_not_built_carries_nothing():
    load = ies.ElectricDemand("load", power_mw=2, error_std_mw=0.01, bus="island")
    diesel = ies.Converter("diesel", capacity_mw=2.1, outputs={"island": 1}, cost_per_mwh=200)
    cable = ies.PowerLine("cable", from_bus="electricity", to_bus="island", capacity_mw=yearly(1e6))
    assert amiss(came_true([load, diesel, cable, grid()], load=3)) == {("island", "shortage"): close(0.9)}


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(n, marks=pytest.mark.slow) for n in range(6, 60))]
)
def test_a_meshed_grid_serves_all_that_an_optimal_power_flow_can(seed):
    rng = np.random.default_rng(seed)
    mw, buses, count = 10.0 ** rng.integers(-3, 4), ["electricity", "b", "c", "d"], 12
    ends = [*itertools.pairwise(range(4)), (0, 2), (1, 3)][: rng.integers(3, 6)]
    sizes, reactances = rng.uniform(1, 4, len(ends)), rng.uniform(1, 3, len(ends))
    engines, loads = rng.uniform(0.5, 4, 3), rng.uniform(0, 5, (count, 3))
    parts = [grid(export_limit_mw=0)]
    for number, (one, other) in enumerate(ends):
        line = {"capacity_mw": mw * sizes[number], "reactance_pu": reactances[number]}
        parts.append(ies.PowerLine(f"line {number}", from_bus=buses[one], to_bus=buses[other], **line))
    for bus, size in zip(buses[1:], engines, strict=True):
        price = 1e4 if seed % 2 else None
        parts += [
            ies.ElectricDemand(
                bus, bus=bus, power_mw=0.2 * mw, error_std_mw=0.001 * mw, unserved_cost_per_mwh=price
            ),
            ies.Converter(f"engine {bus}", capacity_mw=mw * size, outputs={bus: 1}, cost_per_mwh=200),
        ]
    actual = {bus: mw * each[:, None, None] for bus, each in zip(buses[1:], loads.T, strict=True)}
    run = ies.simulate(solved(system_of(*parts)), actual)

    # Angles, supply at each bus, and what is unserved.
    incidence = np.array([np.eye(4)[one] - np.eye(4)[other] for one, other in ends])
    flows = np.hstack([incidence / reactances[:, None], np.zeros((len(ends), 7))])
    balance = np.hstack([np.zeros((4, 4)), np.eye(4), np.eye(4)[:, 1:]]) - incidence.T @ flows
    least = [
        linprog(
            [0] * 8 + [1] * 3,
            A_ub=np.vstack([flows, -flows]),
            b_ub=[*sizes, *sizes],
            A_eq=balance,
            b_eq=[0, *load],
            bounds=[(None, None)] * 4 + [(0, None)] + [(0, each) for each in (*engines, *load)],
        ).fun
        for load in loads
    ]
    assert sum(run.unserved.values()) / mw == close(np.mean(least), 1e-4)
    assert "surplus" not in set(run.incidents["name"])
    for number, (_, other) in enumerate(ends):
        carried = run.flow(f"line {number}", buses[other])[["min", "max"]].abs().to_numpy()
        assert carried.max() <= mw * sizes[number] * (1 + 1e-9)
