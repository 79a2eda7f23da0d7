"""Tax, depreciation, growth, grants, wear and a loan, against a spreadsheet's arithmetic."""

import json

import attrs
import numpy as np
import numpy_financial as npf
import pytest

import ies
from tests.analysis import forecast_town

OPTIONS = {"gap": 1e-6, "workers": 0}
TERMS = {
    "tax_rate": 0.22,
    "depreciation_years": 10,
    "inflation": 0.02,
    "price_growth": {"gas": 0.01, "grid": -0.005},
}
LOAN = {"debt_share": 0.6, "interest_rate": 0.045, "loan_years": 12}
CASE = """
time = { weights = [365], step_h = 12 }
[finance]
tax_rate = 0.22
depreciation_years = 10
inflation = 0.02
price_growth = { gas = 0.01, grid = -0.005 }
debt_share = 0.6
interest_rate = 0.045
loan_years = 12
[components]
town = { type = "HeatDemand", power_mw = 3 }
gas = { type = "GasBoiler", capacity_mw = 3, efficiency = 1, fuel_price_per_mwh = 50 }
grid = { type = "GridConnection", import_price_per_mwh = 120 }
[components.pump]
type = "HeatPump"
cop = 3
thermal_capacity_mw = { capex = 1_400_000, lifetime_years = 20, upkeep_per_year = 10_000, grant_share = 0.2 }
"""


def town(finance=None, heat_mw=3, gas_price=50, settings=None, **terms):
    size = ies.Investment(**{"capex": 1.4e6, "lifetime_years": 20, "upkeep_per_year": 1e4} | terms)
    return ies.System(
        time=ies.TimeAxis([365], step_h=24 / np.size(heat_mw)),
        finance=finance if finance is None else ies.Finance(**finance),
        components=[
            ies.HeatDemand("town", power_mw=heat_mw),
            ies.GasBoiler("gas", capacity_mw=12, efficiency=1, fuel_price_per_mwh=gas_price),
            ies.GridConnection("grid", import_price_per_mwh=120),
            ies.HeatPump("pump", cop=3, thermal_capacity_mw=size),
        ],
        **settings or {},
    )


def appraised(system, **options):
    case = ies.business_case(system.solve(**OPTIONS), value_maxima=False, **OPTIONS, **options)
    json.dumps(case.as_dict(), allow_nan=False)
    assert "nan" not in repr(case).split()
    return case


def test_the_terms_decide_what_is_built(tmp_path):
    assert town().solve(**OPTIONS).sizes["pump"]["thermal_capacity_mw"] == 0
    (tmp_path / "case.toml").write_text(CASE)
    case = appraised(ies.load_case(tmp_path / "case.toml"))
    assert case.plan.sizes["pump"]["thermal_capacity_mw"] == pytest.approx(3)
    assert (case.npv, case.capex) == pytest.approx((1_067_029, 3_360_000), abs=1)
    assert (case.irr, case.equity_irr) == pytest.approx((0.08154, 0.12078), abs=1e-5)
    assert ies.charts.cash_flows(case).data[-1].y[-1] == pytest.approx(case.npv)
    case.plan.save(tmp_path / "plan.ies")
    assert ies.load_plan(tmp_path / "plan.ies") == case.plan


def drawn_terms(seed):
    rng = np.random.default_rng(seed)
    life, horizon = int(rng.integers(6, 25)), int(rng.integers(12, 31))
    finance = {
        "tax_rate": rng.uniform(0, 0.4),
        "depreciation_years": int(rng.integers(1, 22)),
        "inflation": rng.uniform(0, 0.06),
        "price_growth": dict(
            zip(("gas", "grid: energy", "fixed O&M"), rng.uniform(-0.02, 0.03, 3), strict=True)
        ),
        "horizon_years": horizon,
        **LOAN | {"loan_years": int(rng.integers(3, 13))},
    }
    terms = {
        "lifetime_years": life,
        "grant_share": rng.uniform(0, 0.3),
        "tax_credit_share": rng.uniform(0, 0.3),
    }
    return finance, terms | {
        "replacement_share": rng.uniform(0, 0.3),
        "replacement_years": int(rng.integers(3, life)),
    }


def spreadsheet(finance, terms, gas_price):
    """In nominal money, year by year, for 3 MW; then deflated. The project's flows, and the owner's."""
    capex, years, life = 4.2e6, finance["horizon_years"], terms["lifetime_years"]
    tax, index = finance["tax_rate"], (1 + finance["inflation"]) ** np.arange(years + 1)
    paid, (gas, grid, upkeep) = capex * (1 - terms["grant_share"]), finance["price_growth"].values()
    project, owner = np.zeros((2, years + 1))
    bought, last = {0: paid}, paid
    for year in range(1, years):
        if year % life % terms["replacement_years"] == 0:
            bought[year] = capex * index[year] * (terms["replacement_share"] if year % life else 1)
            last = capex if year % life == 0 else last
    for year in range(1, years + 1):
        profit = index[year] * 8760 * (3 * gas_price * (1 + gas) ** year - 120 * (1 + grid) ** year)
        profit -= index[year] * 3e4 * (1 + upkeep) ** year
        profit += index[year] * last * (-years % life) / life * (year == years)
        written_off = 0
        for then, cost in bought.items():
            left = finance["depreciation_years"] - (year - then - 1)
            if then < year and left > 0:
                written_off += cost / finance["depreciation_years"] * (left if year == years else 1)
        project[year] = profit - tax * (profit - written_off) + terms["tax_credit_share"] * paid * (year == 1)
    for year, cost in bought.items():
        project[year] -= cost
    loan, periods = finance["debt_share"] * paid, np.arange(1, finance["loan_years"] + 1)
    interest = npf.ipmt(finance["interest_rate"], periods, finance["loan_years"], loan)
    owner[0], owner[periods] = (
        loan,
        npf.pmt(finance["interest_rate"], finance["loan_years"], loan) - tax * interest,
    )
    return project / index, (project + owner) / index


@pytest.mark.parametrize("seed", range(12))
def test_any_terms_give_the_spreadsheets_figures(seed):
    finance, terms = drawn_terms(seed)
    case = appraised(town(finance, gas_price=120, minimum=3, **terms))
    project, owner = spreadsheet(finance, terms, 120)
    assert case.pro_forma["net"].tolist() == pytest.approx(project, rel=1e-6)
    assert case.pro_forma["equity"].tolist() == pytest.approx(owner, rel=1e-6)
    assert case.npv == pytest.approx(npf.npv(0.05, project))
    for ours, flows in ((case.irr, project), (case.equity_irr, owner)):
        assert ours == pytest.approx(npf.irr(flows)) or (
            ours is None and "no single rate" in " ".join(case.notes)
        )
    assert case.reconciliation["present_value"].iloc[2] == pytest.approx(0, abs=1e-6 * abs(case.npv))


@pytest.mark.parametrize("seed", range(8))
def test_no_nearby_size_has_a_higher_npv(seed):
    finance, terms = drawn_terms(seed)
    terms |= {
        "fade_per_year": 0.01 * (seed % 2),
        "capex": 6e5,
        "lifetime_years": terms["lifetime_years"] + seed / 8,
    }
    site = {"finance": finance, "heat_mw": np.linspace(0.5, 10, 24), "gas_price": 70}
    best = appraised(town(**site, **terms))
    size = best.plan.sizes["pump"]["thermal_capacity_mw"]
    assert 0.5 < size < 10
    for other in (0.9 * size, 0.99 * size, 1.01 * size, 1.1 * size):
        assert appraised(town(**site, **terms, minimum=other, maximum=other)).npv < best.npv


def test_a_published_pro_forma():
    """REopt.jl's test "CHP Proforma Metrics" expects a payback of 8.31 ± 0.02 years."""
    schedule = 0.85 * (0.8 * np.eye(6)[0] + 0.2 * np.array([0.2, 0.32, 0.192, 0.1152, 0.1152, 0.0576]))
    size = ies.Investment(
        capex=3_039_200, lifetime_years=25, upkeep_per_year=147_049, tax_credit_share=0.3, minimum=1
    )
    system = ies.System(
        time=ies.TimeAxis([365], step_h=24),
        finance=ies.Finance(
            tax_rate=0.26,
            depreciation_schedule=schedule,
            price_growth={"grid": 0.017, "chp": 0.015, "fixed O&M": 0.025},
        ),
        components=[
            ies.ElectricDemand("site", power_mw=1),
            ies.GridConnection("grid", import_price_per_mwh=795_356 / 8760, export_limit_mw=0),
            ies.Converter("chp", capacity_mw=size, outputs={"electricity": 1}, cost_per_mwh=428_056 / 8760),
        ],
    )
    assert appraised(system).payback_years == pytest.approx(8.31, abs=0.02)


def test_cover_payback_and_break_even_by_hand():
    case = appraised(town(TERMS | LOAN, grant_share=0.2))
    saving, interest = 1_314_000 * 1.01 - 1_051_200 * 0.995 - 30_000, 0.045 * 2_016_000 / 1.02
    payment = -npf.pmt(0.045, 12, 2_016_000) / 1.02
    assert case.min_debt_service_cover == pytest.approx(
        (saving - 0.22 * (saving - 336_000 / 1.02 - interest)) / payment
    )
    sums = case.cash_flows["cumulative_discounted"]
    assert case.discounted_payback_years == pytest.approx(np.interp(0, sums, sums.index))
    gas, capex = (case.break_even.set_index("item").loc[each] for each in ("fuel", "capex"))
    held = {"grant_share": 0.2, "minimum": 3}
    assert appraised(town(TERMS, gas_price=gas["break_even_price"], **held)).npv == pytest.approx(0, abs=5)
    assert appraised(town(TERMS, capex=1.4e6 * capex["factor"], **held)).npv == pytest.approx(0, abs=5)


def test_empty_terms_change_no_figure():
    plain, empty = (appraised(town(finance, gas_price=70)) for finance in (None, {}))
    assert (empty.npv, empty.irr, empty.payback_years) == pytest.approx(
        (plain.npv, plain.irr, plain.payback_years)
    )
    assert empty.plan.annual_cost == pytest.approx(plain.plan.annual_cost)


def test_another_horizon_shows_as_a_line():
    lines = appraised(town(TERMS, gas_price=70), horizon_years=15).reconciliation["present_value"]
    assert abs(lines.iloc[2]) > 1e4
    assert lines.iloc[:3].sum() == pytest.approx(lines.iloc[3])


def test_a_baseline_of_your_own_gets_the_same_growth():
    system = town(TERMS, gas_price=70)
    bare = attrs.evolve(system.without("pump", "grid"), finance=None)
    for baseline in (bare, bare.solve(**OPTIONS), system.without("pump", "grid")):
        assert appraised(system, baseline=baseline).npv == pytest.approx(appraised(system).npv)


@pytest.mark.parametrize(
    ("terms", "size_mw"), [({}, 2), ({"grant_share": 0.2}, 2.5), ({"fixed_capex": 7e5, "maximum": 9}, 1.5)]
)
def test_the_capex_limit_is_on_what_is_paid(terms, size_mw):
    case = appraised(town(gas_price=90, settings={"capex_limit": 2.8e6}, **terms))
    assert case.plan.sizes["pump"]["thermal_capacity_mw"] == pytest.approx(size_mw)
    assert case.capex == pytest.approx(2.8e6)
    assert case.plan.validate().any_limit_broken == 0


def test_output_that_fades_is_planned_at_its_mean_and_earns_less_each_year():
    size = ies.Investment(capex=6e5, lifetime_years=25, fade_per_year=0.01, maximum=4)
    farm = ies.SolarFarm("roof", capacity_mw=size, forecast=[0, 0.25])
    system = ies.System(
        time=ies.TimeAxis([365], step_h=12),
        components=[
            farm,
            ies.ElectricDemand("works", power_mw=5),
            ies.GridConnection("grid", import_price_per_mwh=100),
        ],
    )
    case = appraised(system)
    savings = [4 * 0.25 * 4380 * 100 * 0.99**age for age in range(25)]
    assert case.cash_flows["saving"].tolist()[1:] == pytest.approx(savings, rel=1e-5)
    assert case.npv == pytest.approx(npf.npv(0.05, [-2.4e6, *savings]))
    plan = case.plan
    assert plan[farm].capacity_mw == plan.sizes["roof"]["capacity_mw"] == pytest.approx(4)
    assert plan.simulate().mean_annual_cost == pytest.approx(plan.annual_cost)
    assert "it fades" in str(plan)


def test_the_true_plant_counts_levelised_prices_and_operation_todays():
    plan = town({"price_growth": {"gas": 0.04}}, heat_mw=[2, 8], gas_price=60, maximum=2).solve(**OPTIONS)
    assert plan.simulate().mean_annual_cost == pytest.approx(plan.annual_cost)
    assert ies.operate(plan, workers=0).days["realised_cost"].item() == pytest.approx(12 * (6 * 60 + 4 * 40))


@pytest.mark.filterwarnings("ignore:scenarios_from_history")
def test_a_backtest_levelises_what_came_true(tmp_path):
    path = forecast_town.write_case(tmp_path)
    plain = ies.backtest(path, compare=False, workers=0, dispatch="optimise").costs.set_index("item")[
        "realised"
    ]
    path.write_text(path.read_text() + "\n[finance]\nprice_growth = { grid = 0.02 }\n")
    grown = ies.backtest(path, compare=False, workers=0, dispatch="optimise").costs.set_index("item")[
        "realised"
    ]
    factor = npf.npv(0.05, [0, *1.02 ** np.arange(1, 21)]) / npf.npv(0.05, [0] + [1] * 20)
    assert (grown["energy"], grown["running"]) == pytest.approx(
        (factor * plain["energy"], plain["running"]), rel=1e-5
    )


@pytest.mark.parametrize(
    ("finance", "terms", "words"),
    [
        ({"tax_rate": 22}, {}, "tax_rate.*0.02 for 2%"),
        ({"inflation": 2}, {}, "inflation.*0.02 for 2%"),
        (LOAN | {"interest_rate": 4.5}, {}, "interest_rate.*0.02 for 2%"),
        (LOAN | {"debt_share": 60}, {}, "debt_share"),
        ({"price_growth": {"gas": 1}}, {}, r"price_growth\['gas'\].*0.02 for 2%"),
        ({"price_growth": {"gas": -0.5}}, {}, "0.02 for 2%"),
        ({"price_growth": {"gass": 0.01}}, {}, "no component or cost line with 'gass'.*'gas'"),
        ({"price_growth": {"gas: energy": 0.01}}, {}, "no component or cost line"),
        ({"price_growth": {"town": 0.01}}, {}, "'town', which has no running cost"),
        ({"price_growth": 0.01}, {}, "rates by name"),
        (LOAN | {"loan_years": 25}, {}, "outlasts the horizon of 20"),
        (LOAN | {"horizon_years": 10}, {}, "outlasts the horizon of 10"),
        ({"debt_share": 0.5}, {}, "interest_rate.*beside debt_share"),
        ({"depreciation_schedule": [20, 32, 48]}, {}, "sum to at most 1"),
        ({"depreciation_schedule": [1], "depreciation_years": 5}, {}, "not both"),
        ({}, {"grant_share": 20}, "grant_share"),
        ({}, {"tax_credit_share": 30}, "tax_credit_share"),
        ({}, {"fade_per_year": 0.5}, "0.005 for 0.5%"),
        ({}, {"replacement_share": 0.3}, "replacement_years"),
        ({}, {"replacement_share": 0.3, "replacement_years": 20}, "within the lifetime"),
    ],
)
def test_bad_terms_are_refused_by_name(finance, terms, words):
    with pytest.raises(ies.InputError, match=words):
        town(finance, **terms)


def test_a_horizon_that_cuts_the_loan_short_is_refused():
    with pytest.raises(ies.InputError, match="outlasts the horizon of 8"):
        appraised(town(LOAN, gas_price=70), horizon_years=8)
