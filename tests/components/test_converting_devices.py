import attrs
import numpy as np
import pytest

import ies
from ies.components import (
    Battery,
    Converter,
    GasBoiler,
    HeatPipe,
    HeatPump,
    HeatStorage,
    HydrogenDemand,
    PowerLine,
    SolarFarm,
)
from ies.physics.heat_pump import heat_pump_cop
from tests.builders import CANTELLI, close, system_of, yearly
from tests.components.solving import solved

GRID = ies.GridConnection("grid", import_price_per_mwh=60, export_price_per_mwh=20)
WARMTH = ies.HeatDemand("warmth", power_mw=6)
BOILER = GasBoiler("boiler", capacity_mw=20, efficiency=0.8, fuel_price_per_mwh=40)


def test_cop_is_a_share_of_carnots():
    assert heat_pump_cop([-23.15, 26.85, 80], 26.85, 0.5) == close([0.5 * 300 / 50, np.inf, np.inf])


def test_heat_pump_draws_more_when_its_source_is_colder():
    pump = HeatPump(
        "pump", thermal_capacity_mw=yearly(7), source_temperature_c=[6.85, 26.85], sink_temperature_c=76.85
    )
    plan = solved(system_of(pump, GRID, WARMTH, steps=2))
    assert plan[pump].cop.values == close([[0.5 * 350 / 70, 0.5 * 350 / 50]])
    assert plan.annual_cost == close(6 * 7 + 60 * (6 / 2.5 + 6 / 3.5))
    assert plan[pump].seasonal_cop == close(12 / (6 / 2.5 + 6 / 3.5))


def test_heat_pump_is_limited_by_its_waste_heat():
    pump = HeatPump("pump", thermal_capacity_mw=9, cop=5, max_cop=4, source_bus="waste")
    works = Converter("works", capacity_mw=3, outputs={"waste": 1})
    plan = solved(system_of(pump, works, BOILER, GRID, WARMTH))
    assert plan[pump].heat_mw.values == close([[4]])
    assert plan.annual_cost == close(1 * 60 + 2 * 50)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({}, "give either"),
        ({"sink_temperature_c": 70}, "give either"),
        ({"cop": 3, "source_temperature_c": 5}, "give either"),
        ({"cop": 0.5}, "cop must be"),
        ({"cop": 3, "source_bus": "heat"}, "source_bus must be another"),
        (
            {"source_temperature_c": [5, 40], "sink_temperature_c": 35},
            "the source .* day 0, hour 1; set max_cop",
        ),
        ({"source_temperature_c": 5, "sink_temperature_c": 343}, "the COP is below 1 .* °C"),
    ],
)
def test_bad_heat_pump_is_refused_by_name(fields, message):
    with pytest.raises(ies.InputError, match=f"HeatPump 'pump': {message}"):
        system_of(HeatPump("pump", thermal_capacity_mw=9, **fields), GRID, WARMTH, steps=2)


def test_gas_boiler_pays_hourly_fuel_and_co2():
    boiler = attrs.evolve(BOILER, capacity_mw=yearly(3), fuel_price_per_mwh=[40, 10], co2_t_per_mwh=0.25)
    plan = solved(attrs.evolve(system_of(boiler, WARMTH, steps=2), co2_price_per_t=100))
    assert plan[boiler].fuel_mw.values == close([[7.5, 7.5]])
    assert plan.co2_t_per_year == close(15 * 0.25)
    assert plan.annual_cost == close(6 * 3 + 7.5 * 50 + 3.75 * 100)


def test_gas_boiler_keeps_room_for_uncertain_demand():
    boiler = attrs.evolve(BOILER, capacity_mw=yearly(3))
    plan = solved(system_of(boiler, attrs.evolve(WARMTH, error_std_mw=0.5)))
    assert plan[boiler].capacity_mw == close(6 + CANTELLI * 0.5)


def test_solar_farm_is_sized_against_the_risk_to_an_export_limit():
    farm = SolarFarm("pv", capacity_mw=yearly(1), forecast=[0, 0.5], error_std=[0, 0.05])
    plan = solved(system_of(farm, attrs.evolve(GRID, export_limit_mw=10), steps=2))
    capacity = 10 / (0.5 + CANTELLI * 0.05)
    assert plan[farm].capacity_mw == close(capacity)
    assert plan[farm].power_mw.spread == close([[0, 0.05 * capacity]])
    assert plan.annual_cost == close(capacity * (1 - 0.5 * 20))


def test_converter_keeps_its_proportions_across_carriers():
    electrolyser = Converter(
        "pem", capacity_mw=yearly(9), inputs={"electricity": 1}, outputs={"hydrogen": 20, "heat": 0.25}
    )
    plan = solved(system_of(electrolyser, HydrogenDemand("buses", flow_kg_per_h=80), GRID, BOILER, WARMTH))
    result = plan[electrolyser]
    assert result.inputs["electricity"].values == close([[4]])
    assert result.outputs["heat"].values == close([[1]])
    assert plan.annual_cost == close(4 * 9 + 4 * 60 + 5 * 50)


def test_converter_as_a_generator_has_availability_minimum_load_cost_and_co2():
    engine = Converter(
        "engine",
        capacity_mw=8,
        outputs={"electricity": 1},
        availability=[0.5, 1],
        min_load_share=0.25,
        cost_per_mwh=[30, 90],
        co2_t_per_mwh=0.5,
    )
    plan = solved(system_of(engine, GRID, ies.ElectricDemand("load", power_mw=6), steps=2))
    assert plan[engine].throughput_mw.values == close([[4, 2]])
    assert plan.annual_cost == close(4 * 30 + 2 * 90 + 6 * 60)
    assert plan.co2_t_per_year == close(3)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({}, "give inputs, outputs or both"),
        ({"inputs": "heat"}, "inputs must be a mapping"),
        ({"inputs": {"heat": 0}}, r"inputs\['heat'\] must be"),
        ({"outputs": {3: 1}}, "each key of outputs must be"),
        ({"inputs": {"heat": 1}, "outputs": {"heat": 2}}, "bus 'heat' is both"),
        ({"inputs": {"heat": 1}, "availability": 1.5}, "availability must be"),
    ],
)
def test_bad_converter_is_refused_by_name(fields, message):
    with pytest.raises(ies.InputError, match=f"Converter 'box': {message}"):
        Converter("box", capacity_mw=1, **fields)


HELD = {"capacity_mwh": yearly(2, minimum=10), "loss_per_h": 0.1, "min_level_share": 0.5}
TOP_UP_MW = -5 * np.log(0.9)  # what holds 5 MWh against that loss
FAR_LOAD = ies.ElectricDemand("load", power_mw=6, bus="far")

# Each with its yearly cost of sizes, and the cost of an hour.
CONSTANT_CASES = {
    "battery": ([Battery("it", rating_mw=3, **HELD), GRID], 20, 60 * TOP_UP_MW / 0.95),
    "heat store": ([HeatStorage("it", **HELD), BOILER], 20, 50 * TOP_UP_MW),
    "heat pump": ([HeatPump("it", thermal_capacity_mw=yearly(7), cop=3), GRID, WARMTH], 42, 120),
    "gas boiler": ([attrs.evolve(BOILER, capacity_mw=yearly(7)), WARMTH], 42, 300),
    "solar farm": ([SolarFarm("it", capacity_mw=yearly(7, maximum=6), forecast=0.5), GRID], 42, -60),
    "converter": (
        [
            Converter("it", capacity_mw=yearly(7), inputs={"electricity": 2}, outputs={"heat": 1}),
            GRID,
            WARMTH,
        ],
        42,
        720,
    ),
    "hydrogen demand": (
        [
            HydrogenDemand("it", flow_kg_per_h=40),
            Converter("pem", capacity_mw=yearly(7), outputs={"hydrogen": 20}, cost_per_mwh=55),
        ],
        14,
        110,
    ),
    "line": (
        [PowerLine("it", from_bus="far", to_bus="electricity", capacity_mw=yearly(7)), GRID, FAR_LOAD],
        42,
        360,
    ),
    "pipe": (
        [
            HeatPipe("it", from_bus="plant", to_bus="heat", capacity_mw=yearly(7), loss_share=0.25),
            attrs.evolve(BOILER, bus="plant"),
            WARMTH,
        ],
        56,
        400,
    ),
}


@pytest.mark.parametrize("step_h", [0.25, 1, 2])
@pytest.mark.parametrize("case", CONSTANT_CASES)
def test_constant_inputs_cost_the_same_at_any_step(case, step_h):
    components, sizes_cost, cost_per_h = CONSTANT_CASES[case]
    plan = solved(system_of(*components, steps=round(24 / step_h), step_h=step_h, weights=(365,)))
    assert plan.annual_cost == close(sizes_cost + 8760 * cost_per_h, 1e-6)
