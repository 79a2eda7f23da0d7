"""Pathways by hand, with each of the traps that such models are known for."""

import itertools
import json

import attrs
import numpy as np
import numpy_financial as npf
import pandas as pd
import pyomo.environ as pyo
import pytest

import ies
from ies.cli import main
from ies.solvers.years import search
from tests.builders import yearly
from tests.years.plants import OPTIONS, hard_plant, proven

RATE = 0.05


def town(load_mw, capex=3e6, *, grid_price=120, settings=None, **terms):
    """Each MW of engine saves 876,000 a year."""
    size = ies.Investment(**{"capex": capex, "lifetime_years": 20} | terms)
    return ies.System(
        time=ies.TimeAxis([365], step_h=24),
        components=[
            ies.ElectricDemand("town", power_mw=load_mw),
            ies.GridConnection("grid", import_price_per_mwh=grid_price),
            ies.Converter("engine", capacity_mw=size, outputs={"electricity": 1}, cost_per_mwh=20),
        ],
        **settings or {},
    )


def stages(*systems, years=10):
    return ies.Stages(ies.Period(2030 + years * number, years, each) for number, each in enumerate(systems))


def added(plan, name="engine"):
    return [next(iter(each[name].values())) for each in plan.added.values()]


def annuity(capex, years=20):
    return -npf.pmt(RATE, years, capex)


def present(*by_period, years=10):
    return npf.npv(RATE, [0, *np.repeat(by_period, years)])


@pytest.fixture(params=["as one program", "period by period"])
def route(request, monkeypatch):
    if request.param == "period by period":
        monkeypatch.setattr(search, "_MANY_COLUMNS", 0)
        monkeypatch.delattr(search.YearsSearch, "together")


@pytest.mark.usefixtures("route")
def test_each_vintage_pays_its_own_annuity_discounted_once_and_retires():
    plan = proven(stages(town(2, 3e6, existing=0.5, upkeep_per_year=1e4), town(5, 2e6), town(5, 1e6)))
    assert added(plan) == pytest.approx([1.5, 3.5, 1.5], abs=1e-4)
    first, second, third = 1.5 * (annuity(3e6) + 1e4), 3.5 * annuity(2e6), 1.5 * annuity(1e6)
    costs = [first + 2 * 175_200, first + second + 5 * 175_200, second + third + 5 * 175_200]
    assert [plan[year].annual_cost for year in plan.periods] == pytest.approx(costs, rel=1e-5)
    assert plan.present_cost == pytest.approx(present(*costs), rel=2e-6)
    assert plan.builds["in_service"].tolist() == pytest.approx([2, 5, 5], abs=1e-4)
    assert plan[2040].costs["item"].tolist()[:2] == ["capacity_mw", "2030_capacity_mw"]
    assert plan[2040].gap < 1e-6


def test_the_horizon_does_not_count_against_what_is_built_late():
    """Five years save less than the capex. But only five annuities are charged."""
    plan = proven(stages(town(0, 8e6), town(1, 8e6), years=5))
    assert added(plan) == pytest.approx([0, 1])
    assert plan.present_cost == pytest.approx(present(0, annuity(8e6) + 175_200, years=5))


@pytest.mark.parametrize(
    "finance", [None, {"tax_rate": 0.3, "inflation": 0.02, "price_growth": {"grid": 0.02}}]
)
def test_one_period_or_like_periods_agree_with_the_plain_model(finance):
    settings = {"finance": finance and ies.Finance(**finance)}
    system = town(3, maximum=2, grant_share=0.1, upkeep_per_year=5e3, fixed_capex=1e5, settings=settings)
    plain = proven(system)
    for plan in (proven(stages(system, years=20)), proven(stages(system, system))):
        assert plan.annual_cost == pytest.approx(plain.annual_cost, rel=2e-6)
        case, same = (ies.business_case(each, value_maxima=False, **OPTIONS) for each in (plan, plain))
        assert case.cash_flows["net"].tolist() == pytest.approx(same.cash_flows["net"].tolist(), rel=1e-5)


def test_growth_starts_in_the_first_year_in_every_period_and_in_the_business_case():
    finance = ies.Finance(price_growth={"grid": 0.03, "fixed O&M": 0.01})
    terms = {"upkeep_per_year": 1e4, "settings": {"finance": finance}, "lifetime_years": 10}
    plan, years = proven(stages(town(2, 1e9, **terms), town(2, 1e6, maximum=1, **terms))), np.arange(1, 21)
    is_late = years > 10
    costs = 8760 * 120 * 1.03**years * (2 - is_late) + is_late * (
        175_200 + 1e4 * 1.01**years + annuity(1e6, 10)
    )
    assert plan.present_cost == pytest.approx(npf.npv(RATE, [0, *costs]))
    case = ies.business_case(plan, **OPTIONS)
    savings = is_late * (8760 * 120 * 1.03**years - 175_200 - 1e4 * 1.01**years)
    assert case.cash_flows["saving"].tolist()[1:] == pytest.approx(savings, abs=1)
    assert case.cash_flows["capex"][10] == pytest.approx(-1e6)
    assert case.reconciliation["present_value"].iloc[2] == pytest.approx(0, abs=1)
    alone = ies.business_case(plan[2040], value_maxima=False, **OPTIONS)
    assert alone.cash_flows["saving"].tolist()[1:] == pytest.approx(savings[10:], abs=1)


def test_a_store_does_not_refill_between_periods():
    def site(price):
        battery = ies.Battery(
            "battery", capacity_mwh=yearly(1, maximum=1e5), duration_h=4, cycle="year", charge_efficiency=0.9
        )
        time = ies.TimeAxis([365 / 2] * 2, days=["2030-01-01", "2030-01-02"], step_h=24)
        parts = [
            battery,
            ies.ElectricDemand("town", power_mw=1),
            ies.GridConnection("grid", import_price_per_mwh=price),
        ]
        return ies.System(time=time, components=parts)

    plan = proven(stages(site(1), site(500)))
    assert plan.present_cost == pytest.approx(present(8760, 500 * 8760))


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize(
    ("terms", "sizes"),
    [
        ({"step": 1.5}, [1.5, 1.5]),
        ({"capex": 5e5, "fixed_capex": 4e6, "maximum": 9}, [3, 0]),
        ({"choices": [1, 2.9]}, [1, 1]),
        ({"maximum": 2.5}, [1.2, 1.3]),
        ({"settings": {"capex_limit": 3e6}}, [1, 1]),
    ],
)
def test_steps_and_fixed_costs_are_of_each_addition_and_the_maximum_of_all(terms, sizes):
    loads = (1, 2) if "choices" in terms else (1.2, 3)
    assert added(proven(stages(*(town(load, **terms) for load in loads)))) == pytest.approx(sizes, abs=1e-4)


def test_periods_with_switches_chance_limits_and_years_beat_every_other_pathway():
    size = ies.Investment(capex=2e5, lifetime_years=20, step=2, maximum=4)
    weathers = {2030: {"usual": (0.6, 60)}, 2040: {"mild": (1.0, 40), "cold": (1.5, 60)}}

    def years(first_year, boiler_mw):
        systems = {name: hard_plant(*each, boiler_mw, 5) for name, each in weathers[first_year].items()}
        return ies.Years(systems, cvar_weight=0.5, cvar_level=0.5)

    def cost(first_year, boiler_mw):
        return proven(years(first_year, boiler_mw), gap=1e-5).risk_adjusted_cost + 1e4 * boiler_mw

    plan = proven(ies.Stages(ies.Period(each, 10, years(each, size)) for each in weathers), gap=1e-5)
    costs = {(year, each): cost(year, each) for year in weathers for each in (0, 2, 4)}
    pathways = itertools.combinations_with_replacement((0, 2, 4), 2)
    best = min((costs[2030, early] + costs[2040, late]) / 2 for early, late in pathways)
    assert plan.lower_bound <= best
    assert plan.risk_adjusted_cost == pytest.approx(best, rel=3e-5)
    assert plan[2040, "cold"].validate().any_limit_broken < 0.05
    with pytest.raises(ies.InputError, match="has several years"):
        plan[2040]
    assert proven(plan.stages.compile(), gap=1e-5).risk_adjusted_cost == pytest.approx(best, rel=3e-5)


@pytest.fixture(scope="module")
def plan():
    return proven(stages(town(2, 3e6), town(5, 2e6)))


def test_the_business_case_shows_the_residual_value_as_a_line(plan):
    case = ies.business_case(plan, **OPTIONS)
    flows = np.array([-6e6, *np.repeat([2 * 876_000, 5 * 876_000], 10)])
    flows[10], flows[20] = flows[10] - 6e6, flows[20] + 3e6
    assert case.cash_flows["net"].tolist() == pytest.approx(flows, rel=1e-5)
    assert (case.npv, case.irr) == pytest.approx((npf.npv(RATE, flows), npf.irr(flows)))
    unused_annuities = annuity(6e6) * -npf.pv(RATE, 10, 1)
    assert case.reconciliation["present_value"].iloc[2] == pytest.approx(
        (3e6 - unused_annuities) / 1.05**20, rel=1e-4
    )
    assert json.dumps(case.as_dict(), allow_nan=False)
    assert "Capex of all periods" in str(case)


def test_a_baseline_of_your_own_is_a_pathway(plan):
    case = ies.business_case(plan, baseline=stages(town(2, maximum=2), town(5, maximum=2)), **OPTIONS)
    assert case.npv == pytest.approx(
        npf.npv(RATE, [0] * 10 + [-6e6] + [3 * 876_000] * 9 + [3 * 876_000 + 3e6])
    )
    with pytest.raises(ies.InputError, match="must be Stages of the same 20 years"):
        ies.business_case(plan, baseline=town(2))


def test_a_later_loan_is_repaid_by_the_horizon():
    finance = ies.Finance(debt_share=0.5, interest_rate=0.04, loan_years=15)
    plan = proven(stages(*(town(load, settings={"finance": finance}) for load in (2, 5))))
    table = ies.business_case(plan, **OPTIONS).pro_forma
    assert table["loan"][[0, 10]].tolist() == pytest.approx([3e6, 4.5e6])
    assert table["principal"].sum() == pytest.approx(-7.5e6)


def test_what_waiting_costs(plan):
    (row,) = ies.cost_of_waiting(plan, **OPTIONS).to_dict("records")
    lost = present(2 * (876_000 - annuity(3e6)), 2 * (annuity(2e6) - annuity(3e6)))
    assert row == {
        "component": "engine",
        "period": 2030,
        "until": 2040,
        "cost": pytest.approx(lost, rel=1e-5),
        "status": "optimal",
    }
    needed = proven(stages(town(2, minimum=1), town(2)))
    assert ies.cost_of_waiting(needed, **OPTIONS)["cost"].item() == np.inf


def test_it_is_saved_exported_drawn_and_explored(plan, tmp_path):
    plan.save(tmp_path / "plan.ies")
    assert ies.load(tmp_path / "plan.ies", ies.StagesPlan) == plan
    assert ies.load(tmp_path / "plan.ies", ies.Stages) == plan.stages
    ies.export_plan(plan, tmp_path)
    assert pd.read_csv(tmp_path / "builds.csv")["added"].tolist() == pytest.approx([2, 3])
    bars = {each.name: list(each.y) for each in ies.charts.pathway(plan).data}
    assert bars == {"built in 2030": pytest.approx([2, 2]), "built in 2040": pytest.approx([0, 3])}
    explorer = ies.widgets.explore(plan, business_case=ies.business_case(plan, **OPTIONS))
    for period, view in itertools.product(("2030", "2040"), explorer.view.options):
        explorer.year.value, explorer.view.value = period, view
        assert 'role="alert"' not in explorer._above.value
    assert "3 (5)" in str(plan)
    assert "2040 to 2049" in str(plan.stages)


def test_the_pyomo_model_takes_a_constraint_on_an_addition(plan):
    compiled = plan.stages.compile()
    assert proven(compiled).present_cost == pytest.approx(plan.present_cost)
    model = compiled.model
    model.own = pyo.Constraint(expr=model.engine.capacity_mw_added_in_2040 <= 1)
    assert added(proven(compiled)) == pytest.approx([4, 1])
    assert pyo.value(model.period["2040"].engine.capacity_mw) == pytest.approx(5)
    pyo.SolverFactory("highs").solve(model)
    assert added(compiled.read_plan()) == pytest.approx([4, 1])


CASE = """
time = { weights = [365], step_h = 24 }
[components]
town = { type = "ElectricDemand", power_mw = 2 }
grid = { type = "GridConnection", import_price_per_mwh = 120 }
[components.engine]
type = "Converter"
capacity_mw = { capex = 3e6, lifetime_years = 20, existing = 0.5, upkeep_per_year = 1e4 }
outputs = { electricity = 1 }
cost_per_mwh = 20
[[periods]]
first_year = 2030
length_years = 10
[[periods]]
first_year = 2040
length_years = 10
scale = { town.power_mw = 2.5 }
set = { engine.capacity_mw = { capex = 2e6, existing = 0, upkeep_per_year = 0 } }
[[periods]]
first_year = 2050
length_years = 10
set = { engine.capacity_mw.capex = 1e6 }
"""


def test_a_case_file_states_a_device_once_and_changes_hold_on(tmp_path, capsys):
    (path := tmp_path / "case.toml").write_text(CASE)
    assert (
        main(["solve", str(path), "--json", "--workers", "0", "--business-case", "--waiting", "--validate"])
        == 0
    )
    found = json.loads(capsys.readouterr().out)
    same = proven(stages(town(2, 3e6, existing=0.5, upkeep_per_year=1e4), town(5, 2e6), town(5, 1e6)))
    assert found["present_cost"] == pytest.approx(same.present_cost)
    assert found["added"]["2040"] == {"engine": {"capacity_mw": pytest.approx(3.5)}}
    assert found["cost_of_waiting"][0]["cost"] > 0
    for command in ("recommend", "backtest", "study"):
        assert main([command, str(path)]) == 2
        assert "has [[periods]], but this takes none" in capsys.readouterr().err


def test_a_years_factor_comes_on_top_of_its_periods_changes(tmp_path):
    years = 'step_h = 24, years = [{ name = "usual" }, { name = "busy", scale = { town.power_mw = 2 } }] }'
    (path := tmp_path / "case.toml").write_text(CASE.replace("step_h = 24 }", years))
    assert ies.load(path, ies.Stages).periods[2].system.systems["busy"].component("town").power_mw == 10


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("first_year = 2040", "first_year = 2038", "2030 and 2038 overlap"),
        ("first_year = 2040", "first_year = 2042", "leave a gap.*must begin in 2040"),
        ("first_year = 2040", "first_year = 2020", "in the order of their years"),
        ("first_year = 2040", 'first_year = "2040"', "a whole number"),
        ("first_year = 2040", "first = 2040", "unknown key 'first'"),
        ("engine.capacity_mw.capex", "engin.capacity_mw.capex", "period 2050: set: .*'engine'"),
        ("engine.capacity_mw.capex", "engine.capacity_mw.capx", "period 2050: .*unknown key 'capx'"),
        ("engine.capacity_mw.capex = 1e6", "engine.capacity_mw = 4", "must have the same investments"),
        ("engine.capacity_mw.capex = 1e6", "discount_rate = 0.1", "no setting that may change"),
        (
            "engine.capacity_mw.capex = 1e6",
            "engine.capacity_mw.fade_per_year = 0.01",
            "fade_per_year, which stages",
        ),
        (
            "first_year = 2040",
            'first_year = 2040\nno_additions = ["grid"]',
            "'grid', which has no Investment",
        ),
        ("[components]", "finance = { horizon_years = 20 }\n[components]", "span 30 years"),
    ],
)
def test_bad_periods_are_refused_by_name(tmp_path, old, new, words):
    (tmp_path / "case.toml").write_text(CASE.replace(old, new))
    with pytest.raises(ies.InputError, match=words):
        ies.load(tmp_path / "case.toml")


def test_a_period_that_cannot_be_served_is_named():
    def island(load_mw, **terms):
        return town(load_mw, **terms).without("grid")

    with pytest.raises(ies.InfeasibleError, match="no sizes serve the period '2040'"):
        proven(stages(island(2), island(5, maximum=4)))
    with pytest.raises(ies.InfeasibleError, match="no one pathway serves all"):
        proven(stages(island(5), island(2, maximum=4)))


def test_what_takes_no_pathway_says_so(plan):
    with pytest.raises(ies.InputError, match="takes no pathway"):
        ies.size_ranges(plan)
    with pytest.raises(ies.InputError, match="got a Stages"):
        ies.recommend(plan.stages)
    with pytest.raises(ies.InputError, match="must have one discount_rate"):
        stages(town(1), attrs.evolve(town(1), discount_rate=0.1))
