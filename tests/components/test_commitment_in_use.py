"""Switched, sized and curved devices are validated, simulated, operated, saved and shown like any other."""

import attrs
import numpy as np
import pytest

import ies
from ies import charts
from tests.builders import close, solved, system_of
from tests.components.test_commitment import boiler, chp, heating
from tests.components.test_part_load import engine, island, pem

CASE = """
format = 1
discount_rate = 0

[time]
weights = [200, 165]
step_h = 6

[components]
wind = { type = "WindFarm", capacity_mw = 8, forecast = [0.7, 0.2, 0.4, 0.8], error_std = 0.01 }
power = { type = "ElectricDemand", power_mw = [4, 9, 8, 5] }
town = { type = "HeatDemand", power_mw = [[9, 14, 12, 7], [3, 5, 4, 2]] }
buses = { type = "HydrogenDemand", flow_kg_per_h = [0, 30, 55, 12] }
grid = { type = "GridConnection", import_price_per_mwh = [40, 150, 120, 30] }
gas = { type = "Converter", capacity_mw = 50, outputs = { gas = 1 }, cost_per_mwh = 30 }

[components.chp]
type = "CHPPlant"
corners = [{ power_mw = 1, heat_mw = 1.2, fuel_mw = 2.8 }, { power_mw = 2, heat_mw = 2.2, fuel_mw = 5 }]
fuel_price_per_mwh = 30
cost_per_mwh = 5
start_up_cost = 30
units = { capex = 1.2e6, lifetime_years = 15, maximum = 3 }

[components.engine]
type = "Converter"
capacity_mw = 3
inputs = { gas = 2.5 }
outputs = { electricity = 1 }
part_load = { gas = [[0.3, 1.3], [0.7, 1.0], [1, 1.05]] }
commitment = { min_load_share = 0.3, start_up_cost = 20, initial_state = "cyclic" }

[components.pump]
type = "HeatPump"
cop = 3
cost_per_mwh = 1.2
thermal_capacity_mw = { capex = 4e5, fixed_capex = 2e5, existing = 1, lifetime_years = 20, maximum = 12 }
commitment = { min_load_share = 0.2, min_down_h = 12 }

[components.boiler]
type = "GasBoiler"
efficiency = 0.9
fuel_price_per_mwh = 50
ramp_up_share_per_h = 0.1
capacity_mw = { capex = 9e4, capex_tiers = [[2, 5e4]], min_if_built = 1, lifetime_years = 20, maximum = 20 }

[components.pem]
type = "Electrolyser"
capacity_mw = 4
kwh_per_kg = [[0.1, 60], [0.5, 51], [1, 56]]
heat_recovery_share = 0.8
commitment = { min_load_share = 0.1, start_up_cost = 10, units = 2 }
"""


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    path = tmp_path_factory.mktemp("case") / "case.toml"
    path.write_text(CASE, encoding="utf-8")
    found = ies.load_case(path).solve(workers=0, gap=1e-3)
    assert found.status == "optimal"
    return found


def flow(simulation, component, bus):
    return simulation.flow(component, bus)["mean"].to_numpy()


def test_the_true_plant_does_what_was_planned_when_forecasts_come_true(plan):
    simulation = plan.simulate({"wind": np.tile([0.7, 0.2, 0.4, 0.8], (1, 2, 1))})
    for each in plan.flows:
        assert flow(simulation, each.component, each.bus) == close(each.injection.values.ravel(), 1e-4)
    assert simulation.mean_annual_cost == close(plan.annual_cost, 1e-3)


def test_the_guarantee_holds_on_new_scenarios(plan):
    scenarios = {"wind": np.random.default_rng(0).normal([0.7, 0.2, 0.4, 0.8], 0.01, (300, 2, 4))}
    assert plan.validate(scenarios).any_limit_broken <= 0.05
    assert plan.simulate(scenarios).mean_annual_cost == close(plan.annual_cost, 1e-3)


def test_it_is_saved_and_shown(plan, tmp_path):
    ies.save(plan, tmp_path / "plan.ies")
    assert ies.load_plan(tmp_path / "plan.ies") == plan
    assert "units" in str(plan)
    assert "Electrolyser" in str(plan.system)
    assert "on" in [trace.name for trace in charts.schedules(plan, "pem").data]
    hours = ies.indicators(plan).full_load_hours
    assert hours["chp"] == close(plan["chp"].power_mw.annual_total / (2 * plan.sizes["chp"]["units"]))
    assert hours["pem"] == close(plan["pem"].power_mw.annual_total / 4)


def test_fixed_sizes_leave_the_cost_of_operation(plan):
    running = sum(line.annual_cost for line in plan.cost_lines if line.kind == "operation")
    assert ies.fix_sizes(plan).solve(workers=0, gap=1e-3).annual_cost == close(running, 2e-3)
    assert len(ies.operate(plan, workers=0).plans) == 2


def test_an_alkaline_stack_pays_its_variable_cost_on_what_it_truly_draws():
    stack = ies.AlkalineElectrolyser(
        "stack", cells=1000, converter_mw=3, compressor_kg_per_h=60, has_cooler=True, cost_per_mwh=4
    )
    demand = ies.HydrogenDemand("buses", flow_kg_per_h=28, error_std_kg_per_h=0.1)
    plan = solved(system_of(stack, ies.GridConnection("grid"), demand))
    assert plan.annual_cost == close(4 * plan[stack].power_mw.annual_total)
    simulation = plan.simulate({"buses": np.array([[[31.0]]])})
    assert [simulation.mean_annual_cost] == close(4 * flow(simulation, "grid", "electricity"))


def two_days(device, demand_mw):
    system = heating(demand_mw[0])
    town = attrs.evolve(system.component("town"), power_mw=demand_mw)
    time = attrs.evolve(system.time, weights=[1, 1], days=[0, 1])
    return attrs.evolve(system, time=time, components=[town, *system.components[1:], device])


@pytest.mark.parametrize(
    ("device", "demand_mw", "heat_mw"),
    [
        (
            boiler(commitment=ies.Commitment(min_load_share=0.5, min_down_h=3)),
            [[8, 8, 1], [8, 8, 8]],
            [0, 0, 8],
        ),
        (
            boiler(commitment=ies.Commitment(min_load_share=1, min_down_h=3, units=2)),
            [[10, 5, 0], [10, 10, 10]],
            [0, 5, 10],
        ),
        (chp(units=2, min_down_h=3), [[8, 3, 0], [8, 8, 8]], [0, 4, 8]),
        (boiler(ramp_up_share_per_h=0.2), [[1, 1, 1], [9, 9, 9]], [3, 5, 7]),
    ],
)
def test_operation_carries_the_state_over_midnight(device, demand_mw, heat_mw):
    operation = ies.operate(solved(two_days(device, demand_mw)), workers=0, look_ahead_h=0)
    assert operation.plans[1][device.name].heat_mw.values == close([heat_mw], 1e-4)


def test_a_unit_in_need_keeps_to_its_range_and_stays_off():
    unit = boiler(commitment=ies.Commitment(min_load_share=0.5))
    plan = solved(heating([7, 7, 2], unit, std_mw=0.01))
    simulation = plan.simulate({"town": np.array([[[200.0, 1, 200]]])})
    assert flow(simulation, "unit", "heat") == close([10, 5, 0])


def test_a_simulation_follows_the_curve_beyond_the_planned_segment():
    plan = solved(island(engine(), [4, 4], std_mw=0.01))
    simulation = plan.simulate({"town": np.array([[[6.0, 9]]])})
    assert flow(simulation, "engine", "gas") == close([-16, -21.5], 1e-4)


def test_an_electrolyser_meets_a_demand_beyond_the_planned_segment():
    demand = ies.HydrogenDemand("buses", flow_kg_per_h=58, error_std_kg_per_h=0.1)
    plan = solved(system_of(pem(), ies.GridConnection("grid"), demand))
    simulation = plan.simulate({"buses": np.array([[[130.0]]])})
    assert flow(simulation, "pem", "electricity") == close([-7.5], 1e-4)


def test_operation_cuts_a_factor_into_days():
    device = ies.Converter("unit", capacity_mw=2, outputs={"heat": [[1, 2, 3], [3, 0, 2]]})
    operation = ies.operate(solved(two_days(device, [[9] * 3] * 2)), workers=0)
    assert operation.plans[1]["unit"].outputs["heat"].values == close([[6, 0, 4]], 1e-4)


def test_operation_looks_as_far_ahead_as_a_commitment_binds():
    """A start in the last step would force it to run into the next day's seventh, with no demand."""
    device = boiler(commitment=ies.Commitment(min_load_share=0.5, min_up_h=8))
    demand_mw = [[0] * 7 + [9], [9] * 6 + [0, 0]]
    operation = ies.operate(solved(two_days(device, demand_mw)), workers=0)
    assert operation.plans[0]["unit"].on.values == close([[0] * 8])
