"""What takes a plan for several years: the business case, regret, files, Pyomo and the views."""

import json

import attrs
import pandas as pd
import pyomo.environ as pyo
import pytest

import ies
from tests.builders import yearly
from tests.years.plants import LOADS, OPTIONS, SHARES, hard_plant, proven, town, town_cost, towns

ENGINE = ies.Investment(capex=350 * 8760, lifetime_years=10)


@pytest.fixture(scope="module")
def plan():
    return proven(towns(ENGINE))


def test_the_business_case_of_each_year_and_of_the_mean(plan):
    case = ies.business_case(plan, workers=0)
    savings = [100 * 8760 * min(load, 3) for load in LOADS.values()]
    assert case.by_year["annual_saving"].tolist() == pytest.approx(savings)
    assert case.by_year["payback_years"].tolist() == pytest.approx([5.25, 3.5, 3.5])
    assert case.annual_saving == pytest.approx(250 * 8760)
    assert case.npv == pytest.approx(case.by_year["probability"] @ case.by_year["npv"])
    assert case.npv == pytest.approx((2500 - 1050) * 8760)
    assert not case.notes
    assert "mild, with an NPV of 8,322,000 and a payback of 5.25 years" in str(case)
    assert json.loads(json.dumps(case.as_dict(), allow_nan=False))["years"][2]["year"] == "cold"


def test_a_maximum_is_valued_over_all_years():
    case = ies.business_case(proven(towns(attrs.evolve(ENGINE, maximum=2.5))), workers=0)
    assert case.investments["worth_per_unit_year"].item() == pytest.approx((50 - 35) * 8760, rel=1e-3)


def test_a_baseline_of_your_own_has_the_same_years(plan):
    case = ies.business_case(plan, baseline=towns(attrs.evolve(ENGINE, maximum=2)), workers=0)
    assert (case.capex, case.annual_saving) == pytest.approx((350 * 8760, 50 * 8760))
    with pytest.raises(ies.InputError, match="must have the plan's years"):
        ies.business_case(plan, baseline=town(3))


def test_regret_is_against_each_years_own_sizes(plan, tmp_path):
    table = ies.regret(plan, resume_from=tmp_path, **OPTIONS)
    assert (table["regret"] / 8760).tolist() == pytest.approx([35, 0, 130], abs=1e-3)
    assert table["engine.capacity_mw"].tolist() == pytest.approx(list(LOADS.values()))


def test_caution_costs_on_average_and_saves_in_the_worst_year(tmp_path):
    table = ies.risk_tradeoff(towns(), [1, 0], resume_from=tmp_path, **OPTIONS)
    assert table["cvar"].tolist() == pytest.approx([town_cost(5, 3), town_cost(5, 5)])
    assert table["annual_cost"].diff().iloc[1] == pytest.approx(2 * (35 - 20) * 8760)
    assert len(list(tmp_path.glob("*.ies"))) == 2
    pd.testing.assert_frame_equal(ies.risk_tradeoff(towns(), [0, 1], resume_from=tmp_path, **OPTIONS), table)
    assert list(ies.charts.risk_tradeoff(table).data[0].text) == ["weight 0", "weight 1"]


def test_years_and_their_plan_are_saved_whole(plan, tmp_path):
    plan.save(tmp_path / "plan.ies")
    plan.years.save(tmp_path / "years.ies")
    assert ies.load(tmp_path / "plan.ies", ies.YearsPlan) == plan
    assert ies.load(tmp_path / "plan.ies", ies.Years) == ies.load(tmp_path / "years.ies") == plan.years
    assert str(ies.load(tmp_path / "plan.ies")) == str(plan)
    with pytest.raises(ies.InputError, match=r"several years; ies.load\(path, ies.YearsPlan\)"):
        ies.load_plan(tmp_path / "plan.ies")
    with pytest.raises(ies.InputError, match=r"holds an ies.Years, not an ies.YearsPlan"):
        ies.load(tmp_path / "years.ies", ies.YearsPlan)


def test_tables_have_the_rows_of_all_years(plan, tmp_path):
    ies.export_plan(plan, tmp_path)
    costs = pd.read_csv(tmp_path / "costs.csv").groupby("year", sort=False)["annual_cost"].sum()
    assert costs.tolist() == pytest.approx(pd.read_csv(tmp_path / "years.csv")["annual_cost"].tolist())
    assert pd.read_csv(tmp_path / "schedules.csv")["town.power_mw"].tolist() == list(LOADS.values())


@pytest.mark.parametrize("weight", [0, 0.3, 1])
def test_the_pyomo_model_is_the_same_problem(weight):
    years = towns(cvar_weight=weight)
    compiled, own = years.compile(), proven(years)
    again = proven(compiled)
    pd.testing.assert_frame_equal(again.by_year, own.by_year, rtol=1e-5)
    assert pyo.value(compiled.model.annual_cost) == pytest.approx(own.risk_adjusted_cost)
    assert again["mild"].marginal_prices["electricity"].item() == pytest.approx(20)
    pyo.SolverFactory("highs").solve(compiled.model)
    assert compiled.read_plan().risk_adjusted_cost == pytest.approx(own.risk_adjusted_cost)


def test_a_constraint_of_your_own_on_one_year_moves_the_shared_size():
    compiled = towns().compile()
    model = compiled.model
    model.own = pyo.Constraint(expr=model.year["cold"].grid.to_electricity[0, 0] <= 0.5)
    model.annual_cost.expr += 1000 * model.engine.capacity_mw
    plan = proven(compiled)
    assert plan.sizes["engine"]["capacity_mw"] == pytest.approx(4.5)
    expected = sum(SHARES[name] * town_cost(load, 4.5) for name, load in LOADS.items())
    assert plan.annual_cost == pytest.approx(expected + 4500)


def test_the_pyomo_model_keeps_switches_and_squares_under_risk():
    systems = {heat: hard_plant(heat / 10, 60, yearly(25_000, maximum=6), 0) for heat in (8, 14)}
    years = ies.Years(systems, cvar_weight=1, cvar_level=0.5)
    pd.testing.assert_series_equal(
        proven(years.compile(), gap=1e-5).by_year["annual_cost"],
        proven(years, gap=1e-5).by_year["annual_cost"],
        rtol=1e-3,
    )


def test_the_explorer_shows_the_years_and_each_ones_days(plan):
    ranges = ies.size_ranges(plan, **OPTIONS)
    explorer = ies.widgets.explore(plan, size_ranges=ranges, business_case=ies.business_case(plan, workers=0))
    assert explorer.view.options[:3] == ("Years", "Ranges", "Dispatch")
    assert list(explorer.figures[0].data[0].y) == plan.by_year["annual_cost"].tolist()
    for year in LOADS:
        explorer.year.value = year
        for view in explorer.view.options:
            explorer.view.value = view
            assert 'role="alert"' not in explorer._above.value
        explorer.view.value = "Dispatch"
        assert explorer.figures[0] == ies.charts.dispatch(plan[year], "electricity", day=0, error_std=0)
    assert "Possible years" in plan.years._repr_html_()
    with pytest.raises(ies.InputError, match="validation is of one year"):
        ies.widgets.explore(plan, validation=plan["cold"].validate())
