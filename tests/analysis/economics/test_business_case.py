"""A town that burns gas at 40 per MWh can make heat at 20 with a heat pump. Each figure is by hand."""

import json

import attrs
import numpy_financial as npf
import pytest

import ies

TIME = ies.TimeAxis([365], steps_per_day=2, step_h=12)
TOWN = ies.HeatDemand("town", power_mw=10)
GAS = ies.GasBoiler("gas", capacity_mw=12, efficiency=1, fuel_price_per_mwh=40, co2_t_per_mwh=0.2)
GRID = ies.GridConnection("grid", import_price_per_mwh=60)
ANNUITY = -npf.pmt(0.05, 20, 1)
SAVING_PER_MW = 20 * 8760 - 10_000


def pump(**changes):
    terms = {"capex": 800_000, "lifetime_years": 20, "upkeep_per_year": 10_000} | changes
    return ies.HeatPump("pump", cop=3, thermal_capacity_mw=ies.Investment(**terms))


def town(*components, **settings):
    system = ies.System(time=TIME, components=[TOWN, GAS, GRID, pump()], **settings)
    return system.with_components(*components)


def appraise(system, **options):
    case = ies.business_case(system.solve(workers=0, gap=1e-6), workers=0, gap=1e-6, **options)
    json.dumps(case.as_dict(), allow_nan=False)
    assert "nan" not in repr(case).split()
    return case


def notes(case):
    return " ".join(case.notes)


def test_figures_by_hand():
    case = appraise(town(currency="EUR"))
    figures, saving = case.as_dict(), 10 * SAVING_PER_MW
    assert figures["capex"] == pytest.approx(8e6)
    assert figures["annual_saving"] == pytest.approx(saving)
    assert figures["npv"] == pytest.approx(npf.npv(0.05, [-8e6] + [saving] * 20))
    assert figures["irr"] == pytest.approx(npf.irr([-8e6] + [saving] * 20))
    assert figures["payback_years"] == pytest.approx(8e6 / saving)
    assert case.heat_cost_per_mwh == pytest.approx(20 + (8e5 * ANNUITY + 1e4) / 8760)
    assert case.baseline_heat_cost_per_mwh == pytest.approx(40)
    assert (case.hydrogen_cost_per_kg, case.notes) == (None, ())
    assert "8,000,000 EUR" in repr(case)
    chart = ies.charts.cash_flows(case)
    assert chart.data[-1].y[-1] == pytest.approx(case.npv)
    assert "EUR" in chart.layout.yaxis.title.text


@pytest.mark.parametrize(("years", "rate"), [(20, 0.05), (12.4, 0.08), (7.5, 0)])
def test_with_one_lifetime_npv_is_the_fall_in_annual_cost_over_the_annuity_factor(years, rate):
    case = appraise(town(pump(lifetime_years=years), discount_rate=rate))
    fall = case.baseline.annual_cost - case.plan.annual_cost
    assert case.npv == pytest.approx(fall / -npf.pmt(rate, years, 1))
    assert fall > 1e5


@pytest.mark.parametrize("price", [0, 100])
def test_the_cost_of_avoiding_co2_leaves_out_its_price(price):
    case = appraise(town(pump(capex=3e6, minimum=10), co2_price_per_t=price))
    assert case.co2_avoided_t_per_year == pytest.approx(17_520)
    assert case.cost_per_t_co2_avoided == pytest.approx((3e6 * ANNUITY - SAVING_PER_MW) / 1752)


def test_a_forced_size_that_only_loses_has_no_rate_of_return():
    case = appraise(town(pump(minimum=2), attrs.evolve(GRID, import_price_per_mwh=300)))
    assert (case.capex, case.annual_saving) == pytest.approx((1.6e6, -20_000), rel=1e-4)
    assert (case.irr, case.payback_years, case.cost_per_t_co2_avoided) == (None, None, None)
    assert "no rate of return" in notes(case)


def test_a_plan_that_builds_nothing():
    case = appraise(town(pump(capex=1e7)))
    assert (case.capex, case.annual_saving, case.npv, case.irr, case.payback_years) == (0, 0, 0, None, None)
    assert "builds nothing" in repr(case)
    assert not ies.charts.cash_flows(case).data


@pytest.mark.parametrize("limits", [{"maximum": 4}, {"maximum": 5, "step": 2}])
def test_a_size_at_its_maximum_is_valued(limits):
    case = appraise(town(pump(**limits)))
    (row,) = case.as_dict()["investments"]
    assert row["at_maximum"]
    assert row["worth_per_unit_year"] == pytest.approx(SAVING_PER_MW - 8e5 * ANNUITY, rel=1e-4)
    assert "maximum of 4 MW" in notes(case)


def test_only_what_is_added_counts_with_its_fixed_cost_and_tiers():
    case = appraise(town(pump(existing=3, fixed_capex=50_000, capex_tiers=[(2, 500_000)], maximum=8)))
    assert case.capex == pytest.approx(50_000 + 2 * 800_000 + 3 * 500_000)
    assert case.annual_saving == pytest.approx(5 * SAVING_PER_MW)
    assert case.npv == pytest.approx((case.baseline.annual_cost - case.plan.annual_cost) / ANNUITY)
    assert case.investments["worth_per_unit_year"][0] == pytest.approx(SAVING_PER_MW - 5e5 * ANNUITY)
    assert appraise(town(pump(existing=3, fixed_capex=1e8, maximum=8))).capex == 0


def test_waste_heat_costs_the_heat_what_it_earns_the_hydrogen():
    size = ies.Investment(capex=1e6, lifetime_years=20, maximum=1)
    outputs = {"hydrogen": 20, "heat": 0.2}
    maker = ies.Converter("maker", capacity_mw=size, inputs={"electricity": 1}, outputs=outputs)
    tank = ies.HydrogenTank("tank", capacity_kg=1000, sale_price_per_kg=9)
    case = appraise(town(maker, tank).without("pump"), value_maxima=False)
    assert case.heat_cost_per_mwh == pytest.approx(40)
    assert case.hydrogen_cost_per_kg == pytest.approx((1e6 * ANNUITY / 8760 + 60 - 0.2 * 40) / 20)


def test_a_maximum_is_marked_without_a_further_solve():
    (row,) = appraise(town(pump(maximum=4)), value_maxima=False).as_dict()["investments"]
    assert (row["at_maximum"], row["worth_per_unit_year"]) == (True, None)


def test_an_infeasible_baseline_is_named_and_another_may_build_too():
    system = town().without("gas")
    with pytest.raises(ies.InfeasibleError, match=r"nothing added, is infeasible\. Give a baseline"):
        appraise(system)
    boiler = attrs.evolve(GAS, capacity_mw=ies.Investment(capex=100_000, lifetime_years=15))
    case = appraise(system, baseline=town(boiler).without("pump", "grid"))
    assert case.capex == pytest.approx(7e6)
    assert case.cash_flows["replacements"][15] == pytest.approx(1e6)
    assert case.cash_flows["residual_value"][20] == pytest.approx(-1e6 * 10 / 15)


def test_the_baseline_drops_a_co2_cap_only_if_it_must():
    case = appraise(town(co2_cap_t_per_year=1000))
    assert case.annual_saving == pytest.approx(10 * SAVING_PER_MW)
    assert "does not meet the CO2 cap" in notes(case)
    assert appraise(town(co2_cap_t_per_year=20_000)).baseline.system.co2_cap_t_per_year == 20_000


def test_a_hydrogen_chain_whose_tank_cannot_be_empty_leaves_with_its_overrides():
    maker = ies.Converter(
        "maker",
        capacity_mw=ies.Investment(capex=1e6, lifetime_years=10, maximum=1),
        inputs={"electricity": 1},
        outputs={"hydrogen": 20},
    )
    size = ies.Investment(capex=500, lifetime_years=20)
    tank = ies.HydrogenTank("tank", capacity_kg=size, sale_price_per_kg=6, buffer=True, initial_level_kg=50)
    system = town(maker, tank).without("pump")
    system = attrs.evolve(system, uncertainty=ies.Uncertainty(epsilon_overrides={"tank": 0.2, "gas": 0.1}))
    case = appraise(system)
    assert case.baseline.annual_cost == pytest.approx(40 * 87_600)
    assert dict(case.baseline.system.uncertainty.epsilon_overrides) == {"gas": 0.1}
    assert case.hydrogen_cost_per_kg == pytest.approx(ies.indicators(case.plan).hydrogen_cost_per_kg)
    assert case.cash_flows["replacements"][10] == pytest.approx(-1e6)


def test_doubts_are_told():
    plan = town().solve(workers=0)
    today = town(ies.HeatDemand("town", power_mw=9)).without("pump", "grid").solve(workers=0)
    case = ies.business_case(plan, baseline=attrs.evolve(today, status="time_limit", lower_bound=0.0))
    for words in ("baseline is not proven", "within the gaps", "87,600 MWh of heat"):
        assert words in notes(case)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"baseline": "none"}, "a System or a Plan"),
        ({"baseline": town(currency="DKK")}, "EUR, the baseline in DKK"),
        ({"baseline": ies.System(time=ies.TimeAxis([1]), components=[TOWN, GAS])}, "8,760 hours"),
        ({"horizon_years": 0}, "horizon_years"),
        ({"gap": 2}, "gap"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(ies.InputError, match=words):
        ies.business_case(town(currency="EUR").solve(workers=0), **options)


def test_the_currency_is_read_and_saved(tmp_path):
    (tmp_path / "case.toml").write_text(
        'currency = "DKK"\n[time]\nweights = [365]\n[components.grid]\ntype = "GridConnection"\n'
        '[components.load]\ntype = "ElectricDemand"\npower_mw = 1\n'
    )
    ies.save(ies.load_case(tmp_path / "case.toml").solve(workers=0), tmp_path / "plan.ies")
    assert ies.load_plan(tmp_path / "plan.ies").system.currency == "DKK"


def test_profits_at_marginal_prices():
    case = appraise(town(pump(maximum=4)), value_maxima=False)
    accounts = ies.profits(case.plan, prices="marginal", baseline=case.baseline)
    profit = accounts.by_owner.set_index("owner")["profit"]
    assert profit["investor"] == pytest.approx(4 * (SAVING_PER_MW - 8e5 * ANNUITY), rel=1e-5)
    assert list(profit[["gas", "network"]]) == pytest.approx([0, 0], abs=1)
    assert accounts.prices == pytest.approx({"heat": 40, "electricity": 60})
    assert accounts.total == pytest.approx(accounts.consumer_payments - case.plan.annual_cost)
    with pytest.raises(ies.InputError, match='"marginal"'):
        ies.profits(case.plan, prices="own")
