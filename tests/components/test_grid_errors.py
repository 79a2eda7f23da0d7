"""What forecast errors cost and emit at the grid, and limits that are infinite."""

import math

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import ies
from ies.errors import InputError
from tests.builders import CANTELLI, close, solved, system_of
from tests.components.parts import generator, market, wind


def load(power_mw):
    return ies.ElectricDemand("load", power_mw=power_mw)


def tariff(**options):
    return ies.GridConnection("grid", import_price_per_mwh=80, export_price_per_mwh=30, **options)


def worst_mean_import(mean, std):
    """The largest mean of max(P, 0), by a linear program over distributions with these moments."""
    atoms = np.linspace(-12, 12, 4801)
    moments = {"A_eq": [np.ones_like(atoms), atoms, atoms**2], "b_eq": [1, mean, mean**2 + std**2]}
    return -optimize.linprog(-atoms.clip(min=0), **moments).fun


def replayed(plan, errors_mw):
    return sum(line.replay(errors_mw) for line in plan.cost_lines)


@pytest.mark.parametrize("load_mw", [1, 4, 6])
def test_emissions_are_the_worst_mean_of_any_distribution(load_mw):
    plan = solved(system_of(load(load_mw), wind([3], [5]), market(50, co2_t_per_mwh=0.5)))
    assert plan.co2_t_per_year == close(0.5 * worst_mean_import(load_mw - 4, 1))


def test_errors_emit_where_only_import_is_open():
    grid = market(50, co2_t_per_mwh=1, export_limit_mw=0)
    plan = solved(system_of(load(9), wind([3], [5]), grid))
    assert plan.co2_t_per_year == close(worst_mean_import(5, 1))


def test_a_grid_that_cannot_import_emits_nothing():
    grid = market(50, co2_t_per_mwh=1, import_limit_mw=0)
    assert solved(system_of(wind([5], [7]), grid)).co2_t_per_year == 0


def test_a_plan_that_ignores_errors_counts_nominal_imports():
    parts = load(5), wind([1], [7]), market(50, co2_t_per_mwh=1)
    assert solved(system_of(*parts, ambiguity="deterministic")).co2_t_per_year == close(1)


def test_the_co2_price_is_paid_on_imports_that_errors_cause():
    system = system_of(load(4), wind([3], [5]), market(0, co2_t_per_mwh=0.5))
    plan = solved(attrs.evolve(system, co2_price_per_t=100))
    assert replayed(plan, plan.errors.samples_mw) == close([50, 0])
    assert (plan.annual_cost, plan.lower_bound) == close([25, 25])


@pytest.mark.parametrize("solver", ["auto", "highs"])
@pytest.mark.parametrize("cap_t", [0, 300])
def test_a_cap_holds_for_the_emissions_that_come_true(cap_t, solver):
    size = ies.Investment(capex=2e6, lifetime_years=20)
    farm = ies.WindFarm("wind", capacity_mw=size, forecast=0.4, error_std=0.05, curtailable=True)
    grid = ies.GridConnection("grid", import_price_per_mwh=30, co2_t_per_mwh=0.5)
    system = system_of(grid, load(2), farm, step_h=24, weights=[365])
    plan = attrs.evolve(system, co2_cap_t_per_year=cap_t).solve(workers=0, solver=solver)
    assert plan.status == "optimal"
    assert plan.co2_t_per_year == close(cap_t, 1e-4)
    assert ies.simulate(plan).co2_t_per_year <= cap_t + 1e-4
    if not cap_t:  # the grid may not respond, so curtailment alone takes the error
        assert plan[farm].capacity_mw == close(2 / (0.4 - CANTELLI * 0.05))


@attrs.frozen
class Flare(ies.Component[ies.Schedule]):
    """Takes the whole balance of a bus, and pays for what lies above 2 MW."""

    def contribute(self, model):
        flow = model.rule("flow")
        model.withdraw("electricity", flow)
        excess = model.expected_positive_part("excess", flow - 2)
        model.cost("penalty", 10 * excess)
        return lambda solution: solution.schedule(excess)


def test_a_users_device_can_price_a_positive_part():
    plan = solved(system_of(wind([1, 3], [5, 3]), Flare("flare"), steps=2))
    assert plan["flare"].values == close([[worst_mean_import(1, 2), 1]])
    assert replayed(plan, plan.errors.samples_mw) == close([10, 40])
    assert ies.simulate(plan).annual_costs.to_numpy() == close([10, 40])


def test_a_meter_bills_each_scenarios_own_flow():
    plan = solved(system_of(load(4), wind([1], [5]), tariff(billing="meter")))
    assert plan.annual_cost == close(30 * 1 + 50 * worst_mean_import(1, 2))
    assert replayed(plan, plan.errors.samples_mw) == close([3 * 80, -30])
    assert ies.simulate(plan).annual_costs.to_numpy() == close([3 * 80, -30])
    assert ies.validate(plan).annual_costs.to_numpy() == close([3 * 80, -30])


def test_a_meter_bills_errors_that_the_plan_ignored():
    plan = solved(system_of(load(4), wind([1], [5]), tariff(billing="meter"), ambiguity="deterministic"))
    assert plan.annual_cost == close(80)
    assert replayed(plan, plan.errors.samples_mw) == close([3 * 80, -30])


def test_shortage_and_surplus_each_have_their_price():
    grid = tariff(shortage_price_per_mwh=200, surplus_price_per_mwh=-10)
    plan = solved(system_of(load(4), wind([1], [5]), grid))
    by_scenario = [80 + 2 * 200, 80 + 2 * 10]
    assert replayed(plan, plan.errors.samples_mw) == close(by_scenario)
    assert ies.simulate(plan).annual_costs.to_numpy() == close(by_scenario)
    # Two equally likely errors are the worst case.
    assert plan.costs.set_index("item")["annual_cost"].to_dict() == pytest.approx(
        {"energy": 80, "imbalance": np.mean(by_scenario) - 80}
    )


@pytest.mark.parametrize(("shortage_price", "grid_std"), [(100, 0.2), (200, 0)])
def test_a_plant_takes_over_the_error_once_imbalance_is_dear(shortage_price, grid_std):
    # Each MW of standard deviation costs the plant 4.36 MW at 10 above the market, the grid half the gap.
    grid = market(50, shortage_price_per_mwh=shortage_price)
    plan = solved(system_of(load(5), wind([2.8], [3.2]), generator(0, 10, 60), grid))
    assert plan[grid].power_mw.spread == close([[grid_std]])


@pytest.mark.parametrize(
    ("options", "bills"),
    [
        ({"billing": "meter"}, [3 * 80, -2 * 30]),
        ({"shortage_price_per_mwh": [[100], [300]]}, [80 + 2 * 100, 80 - 3 * 55]),
    ],
)
def test_operation_pays_the_same_bills(options, bills):
    farm = ies.WindFarm("wind", capacity_mw=10, forecast=0.3, error_std=0.05)
    plan = solved(system_of(load(4), farm, tariff(**options), weights=[1, 1]))
    operation = ies.operate(plan, plan.system, actual={"wind": [[0.1], [0.6]]}, workers=0)
    assert operation.realised_cost == close(sum(bills))


@pytest.mark.parametrize("limit", [math.inf, [math.inf, math.inf]])
def test_an_infinite_limit_is_no_limit(limit):
    def plan_with(most, **settings):
        grid = tariff(import_limit_mw=most, export_limit_mw=most, co2_t_per_mwh=0.3)
        return solved(system_of(load(2), wind([0, 5], [1, 7]), grid, steps=2, **settings))

    free, endless = plan_with(None), plan_with(limit, epsilon_overrides={"grid: import limit": 0.01})
    assert (endless.cost_lines, endless.limits) == (free.cost_lines, free.limits)


def test_a_limit_can_be_infinite_in_some_steps(tmp_path):
    most = pd.Series([math.inf, 1], index=pd.Index([0, 1], name="hour"))
    grid = market(10, import_limit_mw=most, shortage_price_per_mwh=12)
    plan = solved(system_of(load(5), wind([0, 1], [1, 1]), generator(0, 10, 100), grid, steps=2))
    assert plan[grid].power_mw.values == close([[4.5, 1]])
    assert ies.validate(plan).any_limit_broken == 0
    ies.save(plan, tmp_path / "plan.ies")
    assert ies.load_plan(tmp_path / "plan.ies") == plan
    with np.errstate(invalid="raise"):
        assert ies.operate(plan, plan.system, workers=0).expected_cost == close(plan.annual_cost, 1e-4)


@attrs.frozen
class Cable(ies.Component[None]):
    least_mw: float

    def contribute(self, model):
        flow = model.rule("flow")
        model.withdraw("electricity", flow)
        model.limit("minimum", flow >= self.least_mw)
        return lambda solution: None


def test_any_device_can_have_an_infinite_limit_but_not_an_impossible_one():
    assert solved(system_of(wind([1], [3]), Cable("cable", -math.inf))).limits == ()
    for least_mw in (math.inf, math.nan):
        with pytest.raises(InputError, match="'cable': the limit 'minimum' is no number that can be met"):
            system_of(wind([1], [3]), Cable("cable", least_mw))


def test_a_case_file_takes_inf(tmp_path):
    (tmp_path / "case.toml").write_text(
        'format = 1\n[time]\nweights = [365]\nstep_h = 12\n[components.grid]\ntype = "GridConnection"\n'
        'import_limit_mw = inf\nexport_limit_mw = [inf, 2]\nbilling = "meter"\n'
    )
    (grid,) = ies.load_case(tmp_path / "case.toml").components
    assert (grid.import_limit_mw, grid.export_limit_mw, grid.billing) == (math.inf, (math.inf, 2), "meter")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"surplus_price_per_mwh": [0, 60]}, r"surplus_price_per_mwh \(60\) is above shortage.*55.*hour 1"),
        ({"billing": "meter", "shortage_price_per_mwh": 90}, "has no imbalance"),
        ({"billing": "metre"}, "Did you mean 'meter'"),
        ({"import_limit_mw": [math.inf, -math.inf]}, "import_limit_mw at position 1"),
        ({"export_limit_mw": [math.nan, math.inf]}, "export_limit_mw at position 0"),
    ],
)
def test_bad_input_is_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        system_of(load(1), tariff(**options), steps=2)


@pytest.mark.parametrize("options", [{"billing": "meter"}, {"shortage_price_per_mwh": 200}])
def test_the_pyomo_model_has_the_same_optimum(options):
    battery = ies.Battery("battery", capacity_mwh=4, rating_mw=2)
    farm = ies.WindFarm("wind", capacity_mw=10, forecast=[0.1, 0.8, 0.4], error_std=0.2)
    system = system_of(load(4), farm, battery, tariff(**options), steps=3, ambiguity="bounded")
    assert system.compile().solve(gap=1e-6, workers=0).annual_cost == close(solved(system).annual_cost)
