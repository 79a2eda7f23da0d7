"""The simulated electrolyser's thermostat, against the cell's heat balance."""

import attrs
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import ies
from tests.builders import close, system_of
from tests.components.parts import CELL, HOT_HIGH, Cooler, market, solved, stack


def net_heat_kw(temperature_c, density):
    return CELL.at(temperature_c, density).heat_kw - (temperature_c - 25) / CELL.thermal_resistance_k_per_kw


def mean(table):
    return table["mean"].to_numpy()


def run_for_town(heat_mw, step_h, **options):
    offtake = ies.HydrogenDemand("offtake", flow_kg_per_h=1000 * HOT_HIGH.hydrogen_kg_per_h)
    town = ies.HeatDemand("town", power_mw=0.2, error_std_mw=0.001)
    plan = solved(system_of(stack(**options), offtake, town, market(1), step_h=step_h))
    return ies.simulate(plan, {"town": np.array([[[heat_mw]]])})


@pytest.mark.parametrize("step_h", [0.25, 1, 6, 24])
def test_heat_that_is_held_back_is_missing_on_the_bus(step_h):
    run = run_for_town(0.9, step_h)
    (given,) = mean(run.flow("stack", "heat"))
    true = solve_ivp(
        lambda _, now: [(net_heat_kw(now[0], 0.4) - given) / CELL.heat_capacity_kwh_per_k],
        (0, step_h),
        [80],
        rtol=1e-8,
    )
    assert true.y[0, -1] == pytest.approx(60, abs=0.1)
    assert mean(run.series("stack", "end_temperature_c")) == pytest.approx(60, abs=0.1)
    assert run.incidents[["name", "largest"]].values.tolist() == [["shortage", close(0.9 - given)]]


@pytest.mark.parametrize("has_cooler", [False, True])
def test_heat_that_must_go_reaches_the_cooler_or_the_bus(has_cooler):
    run = run_for_town(0.0, 1, has_cooler=has_cooler, initial_temperature_c=80)
    assert mean(run.series("stack", "end_temperature_c")) <= 80
    assert run.incident("heat", "surplus").largest == close(0 if has_cooler else net_heat_kw(80, 0.4))
    assert mean(run.series("stack", "cooled_mw")) >= has_cooler * net_heat_kw(80, 0.4) - 1e-6


def idling_plan():
    offtake = ies.HydrogenDemand("offtake", flow_kg_per_h=30, error_std_kg_per_h=0.1)
    return solved(system_of(stack(), Cooler("cooler"), offtake, market(1), step_h=24))


def test_a_stack_that_would_cool_at_its_lowest_load_runs_higher():
    run = ies.simulate(idling_plan(), {"offtake": np.zeros((1, 1, 1))})
    holding = brentq(lambda density: net_heat_kw(60, density), 0.2, 0.4)
    assert mean(run.series("stack", "current_density_a_per_cm2")) == close([holding])
    assert run.incident("stack", "too cold").largest == 0


def test_a_stack_that_cannot_hold_its_range_says_so():
    plan = idling_plan()
    throttled = attrs.evolve(plan["stack"], compressor_kg_per_h=1000 * CELL.at(60, 0.2).hydrogen_kg_per_h)
    run = ies.simulate(attrs.evolve(plan, results={**plan.results, "stack": throttled}))
    settled_c = brentq(net_heat_kw, 25, 60, args=(0.2,))
    assert run.incident("stack", "too cold").largest == pytest.approx(60 - settled_c, abs=0.01)
