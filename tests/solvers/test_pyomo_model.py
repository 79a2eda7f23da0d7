import numpy as np
import pyomo.environ as pyo
import pytest

import ies
from tests.builders import limit_of, paper_system, system_of, yearly
from tests.solvers.random_systems import assert_same_optimum, random_system


@pytest.fixture(scope="module")
def system():
    return paper_system(0, days=2, steps=3, chp={"ramp_up_mw_per_h": 5})


@pytest.fixture(scope="module")
def plain(system):
    return system.solve(workers=0)


@pytest.mark.parametrize("seed", range(4))
def test_the_pyomo_model_is_the_model_that_is_solved(seed):
    system = random_system(seed, days=2)
    compiled = system.compile()
    plan = compiled.solve(workers=0)
    assert_same_optimum(plan, system.solve(workers=0))
    assert pyo.value(compiled.model.annual_cost) == pytest.approx(plan.annual_cost)
    assert plan.marginal_prices.notna().all().all()


def test_names_are_readable(system):
    model = system.compile().model
    assert model.boiler.capacity_mw.name == "boiler.capacity_mw"
    assert model.chp.on[1, 2].is_binary()
    assert "boiler.power_mw[0,1]" in str(model.heat_bus.balance[0, 1].expr)
    assert "700" in str(model.electrolyser.cells.expr)


def test_awkward_names_stay_apart():
    names = ["load", "my grid", "my-grid", "annual_cost", "2nd"]
    parts = [ies.GridConnection(name, exchange_cost_per_mw2_h=1) for name in names]
    compiled = system_of(*parts, ies.ElectricDemand("town", power_mw=5)).compile()
    assert compiled.solve(workers=0).annual_cost == pytest.approx(5)
    assert compiled.model.load_.power_mw[0, 0].value == pytest.approx(1)


def test_own_constraints_on_sizes_and_hours_hold(system, plain):
    compiled = system.compile()
    model = compiled.model
    model.small = pyo.Constraint(expr=model.electrolyser.cells <= 700)
    model.quiet = pyo.Constraint(expr=model.chp.to_electricity[1, 2] <= 7)
    model.boiler.capacity_mw.fix(3.9)
    plan = compiled.solve(workers=0)
    assert plain.sizes["electrolyser"]["cells"] > 700
    assert (plan.status, plan.sizes["electrolyser"]["cells"]) == ("optimal", 700)
    assert plan.sizes["boiler"]["capacity_mw"] == 3.9
    assert plan["chp"].power_mw.nominal[1, 2] <= 7 + 1e-6
    assert plan.annual_cost > plain.annual_cost


def test_own_variable_and_cost_appear_in_the_breakdown():
    """1 MW of farm costs 1 and saves 0.8 MW of peak import at 2 each, so all 4 MW get built."""
    farm = ies.WindFarm("farm", capacity_mw=yearly(1, maximum=4), forecast=0.8)
    demand = ies.ElectricDemand("town", power_mw=[[4], [6]])
    compiled = system_of(farm, demand, ies.GridConnection("grid"), weights=[1, 1]).compile()
    model = compiled.model
    model.peak = pyo.Var(bounds=(0, None))
    model.peaks = pyo.Constraint([0, 1], rule=lambda m, day: m.grid.power_mw[day, 0] <= m.peak)
    model.annual_cost.expr += 2 * model.peak
    plan = compiled.solve(workers=0)
    assert model.peak.value == pytest.approx(6 - 3.2)
    assert plan.annual_cost == pytest.approx(4 + 2 * 2.8)
    assert plan.costs.set_index("item")["annual_cost"]["added to the model"] == pytest.approx(5.6)


def test_own_convex_quadratic_constraint():
    free, paid = ies.GridConnection("free"), ies.GridConnection("paid", import_price_per_mwh=1)
    compiled = system_of(free, paid, ies.ElectricDemand("town", power_mw=[5, 5]), steps=2).compile()
    power = compiled.model.free.power_mw
    compiled.model.circle = pyo.Constraint(expr=power[0, 0] ** 2 + power[0, 1] ** 2 <= 8)
    assert compiled.solve(workers=0)[free].power_mw.values == pytest.approx(np.full((1, 2), 2), abs=1e-4)


def test_coupled_days_fall_back_to_the_whole_model(monkeypatch):
    compiled = paper_system(1, days=2, steps=5).compile()
    boiler = compiled.model.boiler.power_mw
    compiled.model.alike = pyo.Constraint(range(5), rule=lambda _, hour: boiler[0, hour] == boiler[1, hour])
    monkeypatch.delattr("ies.solvers.search.routes.Decomposition")
    plan = compiled.solve(workers=0)
    assert plan.status == "optimal"
    assert plan["boiler"].power_mw.values[0] == pytest.approx(plan["boiler"].power_mw.values[1], abs=1e-6)


def test_an_infeasible_constraint_of_ones_own_is_named(system):
    compiled = system.compile()
    compiled.model.too_big = pyo.Constraint(expr=compiled.model.boiler.capacity_mw >= 5)
    with pytest.raises(ies.InfeasibleError, match=r"'too_big' of 'model' is missed by 1\b"):
        compiled.solve(workers=0)


def test_what_cannot_be_solved_here_is_refused_by_name(system):
    compiled = system.compile()
    compiled.model.odd = pyo.Constraint(expr=pyo.exp(compiled.model.boiler.capacity_mw) <= 9)
    with pytest.raises(ies.InputError, match=r"odd is non-linear.*read_plan"):
        compiled.solve(workers=0)


def test_a_plan_from_ones_own_solver_call_reads_back(system, plain):
    compiled = system.compile()
    with pytest.raises(ies.InputError, match="no values"):
        compiled.read_plan()
    pyo.SolverFactory("scip_direct").solve(compiled.model, options={"nlp/disable": True, "limits/gap": 1e-5})
    plan = compiled.read_plan()
    assert plan.status == "feasible"
    assert plan.annual_cost == pytest.approx(plain.annual_cost, abs=1e-4 * plain.turnover)
    compiled.model.grid.power_mw[0, 0].value += 1
    with pytest.raises(ies.InputError, match="no plan"):
        compiled.read_plan()


def town_with_battery(mw=1, **grid):
    return ies.System(
        time=ies.TimeAxis([365], step_h=12),
        components=[
            ies.GridConnection("grid", import_price_per_mwh=[90, 10], export_limit_mw=0, **grid),
            ies.ElectricDemand("town", power_mw=mw),
            ies.Battery("battery", capacity_mwh=10 * mw, rating_mw=5 * mw),
        ],
    ).compile()


@pytest.mark.parametrize("key", [0, (0,)])
def test_a_day_is_a_key_with_or_without_a_tuple(key):
    compiled = town_with_battery()
    compiled.model.empty = pyo.Constraint(expr=compiled.model.battery.start_level_mwh[key] == 0)
    assert compiled.solve(workers=0).annual_cost == pytest.approx(365 * 12 * (90 + 10), rel=1e-4)


@pytest.mark.parametrize("key", [(7, 0), (0, 1), 0, ("0", 0), (0, 0, 0)])
def test_a_key_that_does_not_exist_raises(key):
    battery = town_with_battery().model.battery
    for family in (battery.power_mw, battery.charge_rating, battery.to_electricity):
        with pytest.raises(KeyError):
            family[key]


def test_a_deactivated_limit_is_neither_validated_nor_checked():
    compiled = town_with_battery(import_limit_mw=1.1)
    compiled.model.grid.import_limit[0, 12].deactivate()
    for plan in (compiled.solve(workers=0), compiled.read_plan()):
        assert plan["grid"].power_mw.values[0, 1] > 1.5
        assert ies.validate(plan).any_limit_broken == 0
        assert limit_of(plan, "grid", "import limit").applies.tolist() == [[True, False]]


@pytest.mark.parametrize("mw", [1e-3, 1, 1e4])
def test_values_are_checked_against_the_size_of_the_plant(mw):
    compiled = town_with_battery(mw)
    compiled.solve(workers=0)
    power = compiled.model.grid.power_mw[0, 0]
    power.value += 1e-6 * mw
    assert compiled.read_plan().status == "feasible"
    power.value += 0.01 * mw
    with pytest.raises(ies.InputError, match="no plan"):
        compiled.read_plan()
