"""The new devices are validated, simulated, operated, saved and displayed like any other."""

import attrs
import numpy as np
import pytest

import ies
from ies import charts
from ies.analysis.economics.indicators import indicators
from ies.analysis.operation.rolling import operate
from ies.analysis.simulation.outcome import simulate
from ies.analysis.validation.rates import validate
from ies.components import (
    Battery,
    Converter,
    GasBoiler,
    HeatPipe,
    HeatPump,
    HeatStorage,
    PowerLine,
    SolarFarm,
)
from ies.display.summaries import plan_summary, system_summary
from ies.io.case.loader import load_case
from ies.io.saved.archive import load_plan, save
from tests.builders import close, seeded_wind, system_of, yearly
from tests.components.solving import solved

LOSSY = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}
WIND = ies.WindFarm("wind", capacity_mw=10, forecast=0.5, error_std=0.001)
LOAD = ies.ElectricDemand("load", power_mw=5)


def came_true(plan, **steps):
    """A simulation of one day in one scenario."""
    return simulate(plan, {name: np.array([[values]], dtype=float) for name, values in steps.items()})


def flow(simulation, component, bus):
    return simulation.flow(component, bus)["mean"].to_numpy()


@pytest.fixture(scope="module")
def plan():
    wind, sun = seeded_wind(np.random.default_rng(1), days=2, steps=4, scenarios=60, spread=0.01)
    ends = [("coast", "electricity"), ("electricity", "field"), ("field", "coast")]
    return solved(
        system_of(
            ies.WindFarm("wind", bus="coast", capacity_mw=10, scenarios=wind),
            SolarFarm("pv", bus="field", capacity_mw=5, scenarios=sun * [0, 1, 1, 0]),
            *(
                PowerLine(f"line {n}", from_bus=one, to_bus=other, capacity_mw=yearly(1), reactance_pu=n)
                for n, (one, other) in enumerate(ends, start=1)
            ),
            ies.ElectricDemand("load", power_mw=[5, 8, 12, 9]),
            ies.GridConnection("grid", exchange_cost_per_mw2_h=8),
            Battery("battery", capacity_mwh=yearly(9), rating_mw=yearly(3), wear_cost_per_mwh=1),
            HeatPump(
                "pump",
                thermal_capacity_mw=yearly(5),
                source_temperature_c=[[0, 2, 6, 3], [8, 9, 14, 11]],
                sink_temperature_c=70,
                heat_bus="plant",
            ),
            Converter("engine", capacity_mw=1, outputs={"electricity": 1, "plant": 1.2}, cost_per_mwh=70),
            HeatPipe("pipe", from_bus="plant", to_bus="heat", capacity_mw=yearly(1), loss_share=0.05),
            HeatStorage("store", capacity_mwh=6, loss_per_h=0.01),
            GasBoiler("boiler", capacity_mw=9, efficiency=0.9, fuel_price_per_mwh=[[20] * 4, [35] * 4]),
            ies.HeatDemand("warmth", power_mw=[4, 6, 5, 7]),
            steps=4,
            weights=(2, 1),
        )
    )


def test_validation_covers_their_limits(plan):
    validation = validate(plan)
    assert validation.every_bus_balances
    assert validation.mean_annual_cost == close(plan.annual_cost)
    assert (validation.limits["rate"] <= 0.05).all()
    assert {"battery", "store", "line 3", "pipe", "pump", "engine", "boiler"} <= {
        *validation.limits["component"]
    }


def test_without_errors_the_true_plant_does_what_the_plan_says(plan):
    forecasts = plan.errors.forecast_mw / plan.errors.mw_per_unit[:, None, None]
    simulation = simulate(plan, dict(zip(plan.errors.sources, forecasts[:, None], strict=True)))
    for each in plan.flows:
        assert flow(simulation, each.component, each.bus) == close(each.injection.values.ravel(), 1e-4)
    assert simulation.co2_t_per_year == close(plan.co2_t_per_year, 1e-4)
    assert simulation.incidents.empty


def test_a_saved_plan_comes_back_equal(plan, tmp_path):
    save(plan, tmp_path / "plan.ies")
    assert load_plan(tmp_path / "plan.ies") == plan


def test_a_case_file_names_them(tmp_path):
    (tmp_path / "case.toml").write_text("""
        [time]
        weights = [365]
        steps_per_day = 2
        [components.engine]
        type = "Converter"
        capacity_mw = 3
        outputs = { electricity = 1, heat = 1.2 }
        cost_per_mwh = [50, 70]
        [components.battery]
        type = "Battery"
        capacity_mwh = 4
        rating_mw = { capex = 2, lifetime_years = 1 }
        """)
    assert load_case(tmp_path / "case.toml").components == (
        Converter("engine", capacity_mw=3, outputs={"electricity": 1, "heat": 1.2}, cost_per_mwh=[50, 70]),
        Battery("battery", capacity_mwh=4, rating_mw=yearly(2)),
    )


def test_they_are_displayed(plan):
    assert all(each.name in system_summary(plan.system).text() for each in plan.system.components)
    assert "battery" in plan_summary(plan).text()
    assert "pump" in repr(indicators(plan))
    assert all(name in charts.stocks(plan).to_json() for name in ("battery", "store"))
    assert all(charts.schedules(plan, each.name).data for each in plan.system.components)


def test_operation_starts_each_store_where_it_really_ended(plan):
    operation = operate(plan, actual={"wind": plan.errors.forecast_mw[0] / 10 - 0.02}, workers=0)
    for name in ("battery", "store"):
        reached = operation.realised.series(name, "level_mwh")["mean"].iloc[3]
        assert operation.plans[1][name].start_level_mwh.values[0, 0] == close(reached)
    assert operation.plans[1]["pump"].cop.values == close(plan["pump"].cop.values[[1]])


def test_a_store_left_to_errors_day_after_day_recovers():
    battery = Battery("battery", capacity_mwh=8, rating_mw=4, initial_level_share=0.5)
    grid = ies.GridConnection("grid", exchange_cost_per_mw2_h=10)
    wind = attrs.evolve(WIND, error_std=0.02)
    plan = solved(system_of(wind, LOAD, grid, battery, steps=2, weights=[1] * 5))
    levels = operate(plan, actual={"wind": 0.44}, workers=0).realised.series(battery, "level_mwh")["mean"]
    # Each day takes about 1.3 MWh, which would empty it by the fourth if it were never made good.
    assert levels.to_numpy()[1::2] == close([4 - 2 * 0.6 / 0.95] * 5, 0.05)


def test_true_battery_stops_at_its_rating_and_when_full_or_empty():
    battery = Battery("battery", capacity_mwh=3, rating_mw=2, initial_level_share=0.2, **LOSSY)
    plan = solved(system_of(WIND, LOAD, battery, steps=4))
    simulation = came_true(plan, wind=[0.8, 0.7, 0.3, 0.3])
    assert flow(simulation, battery, "electricity") == close([-2, -0.6 / 0.9, 2, 0.5 * 0.8])
    assert simulation.series(battery, "level_mwh")["mean"].to_numpy() == close([2.4, 3, 0.5, 0])
    assert simulation.unserved["electricity"] == close(1.6)


def test_planned_waste_happens_in_the_simulation_and_is_an_incident():
    battery = Battery("battery", capacity_mwh=0.1, rating_mw=2, **LOSSY)
    grid = ies.GridConnection("grid", import_price_per_mwh=-50, export_price_per_mwh=-50)
    plan = solved(system_of(WIND, LOAD, battery, grid))
    simulation = came_true(plan, wind=[0.5])
    assert flow(simulation, battery, "electricity") == close([-0.28 * 2 / 1.72], 1e-3)
    assert simulation.incident(battery, "charging and discharging at once").hours_per_year == 1


def test_battery_helps_a_full_grid_connection_which_later_makes_up_for_it():
    grid = ies.GridConnection("grid", import_price_per_mwh=[10, 99], import_limit_mw=[2, 9])
    battery = Battery(
        "battery", capacity_mwh=1.5, rating_mw=2, initial_level_share=1, min_final_level_share=0
    )
    lossless = attrs.evolve(battery, charge_efficiency=1, discharge_efficiency=1)
    plan = solved(
        system_of(WIND, attrs.evolve(LOAD, power_mw=6.5), grid, lossless, steps=2, ambiguity="deterministic")
    )
    simulation = came_true(plan, wind=[0.35, 0.5])
    assert flow(simulation, battery, "electricity") == close([1, 0.5])
    assert simulation.unserved["electricity"] == close(0)


def test_wind_that_parallel_lines_cannot_carry_stays_behind():
    lines = [
        PowerLine(name, from_bus="coast", to_bus="electricity", capacity_mw=5, reactance_pu=reactance)
        for name, reactance in (("short", 1), ("long", 3))
    ]
    plan = solved(system_of(attrs.evolve(WIND, bus="coast"), *lines, ies.GridConnection("grid")))
    simulation = came_true(plan, wind=[0.8])
    assert flow(simulation, lines[0], "electricity") == close([5])
    assert simulation.incident("coast", "surplus").largest == close(8 - 20 / 3)


@pytest.mark.parametrize(("demand_mw", "peak_mw", "unserved_mw"), [(4.4, 0, 0), (6, 1.5, 0), (9, 2, 2.5)])
def test_peak_boiler_makes_up_for_what_the_plant_beyond_a_pipe_cannot_give(demand_mw, peak_mw, unserved_mw):
    base = GasBoiler("base", bus="plant", capacity_mw=5, efficiency=1, fuel_price_per_mwh=10)
    peak = GasBoiler("peak", capacity_mw=2, efficiency=1, fuel_price_per_mwh=90)
    pipe = HeatPipe("pipe", from_bus="plant", to_bus="heat", capacity_mw=20, loss_share=0.1)
    plan = solved(system_of(base, peak, pipe, ies.HeatDemand("town", power_mw=4, error_std_mw=0.01)))
    simulation = came_true(plan, town=[demand_mw])
    assert flow(simulation, peak, "heat") == close([peak_mw], 1e-4)
    assert (simulation.unserved["heat"], simulation.unserved["plant"]) == close([unserved_mw, 0], 1e-4)


def test_plant_beyond_a_pipe_makes_up_for_an_empty_store():
    base = GasBoiler("base", bus="plant", capacity_mw=20, efficiency=1, fuel_price_per_mwh=10)
    pipe = HeatPipe("pipe", from_bus="plant", to_bus="heat", capacity_mw=20)
    store = HeatStorage("store", capacity_mwh=1, initial_level_share=0.5)
    plan = solved(system_of(base, pipe, store, ies.HeatDemand("town", power_mw=4, error_std_mw=0.01)))
    assert sum(came_true(plan, town=[12]).unserved.values()) == close(0)
