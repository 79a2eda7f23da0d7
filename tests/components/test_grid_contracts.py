import datetime

import attrs
import numpy as np
import pytest

import ies
from tests.builders import CANTELLI, close, solved, system_of, yearly

# January and February are all "cold", March has both days, and the other months are "mild".
SEASONS = ies.TimeAxis(
    [60, 305],
    days=["cold", "mild"],
    steps_per_day=2,
    step_h=12,
    calendar=["cold"] * 60 + ["mild"] * 305,
    first_date="2030-01-01",
)
LOAD = ies.ElectricDemand("load", power_mw=[[4, 10], [2, 6]])


def site(*components, time=SEASONS, **uncertainty):
    return ies.System(
        time=time, components=components, uncertainty=ies.Uncertainty(**uncertainty), discount_rate=0
    )


def grid(**options):
    return ies.GridConnection("grid", **options)


def lines(plan):
    return {line.name: line.annual_cost for line in plan.cost_lines}


def test_each_month_pays_for_the_highest_of_the_days_that_occur_in_it():
    connection = grid(monthly_peak_price_per_mw=100, yearly_peak_price_per_mw=1000)
    plan = solved(site(LOAD, connection))
    assert lines(plan) == pytest.approx({"monthly peak": 100 * (3 * 10 + 9 * 6), "yearly peak": 10_000})
    assert list(plan[connection].peak_mw.values()) == close([10] * 3 + [6] * 9 + [10])
    assert {line.kind for line in plan.cost_lines} == {"operation"}
    assert not plan.sizes
    assert sum(each.span == "year" for each in plan.system.assembly.statements.decisions) == 3
    assert plan.simulate().mean_annual_cost == close(plan.annual_cost)


def test_a_battery_is_built_to_shave_the_months_that_have_a_price():
    battery = ies.Battery(
        "battery", capacity_mwh=yearly(10), rating_mw=9, charge_efficiency=1, discharge_efficiency=1
    )
    plan = solved(site(LOAD, battery, grid(monthly_peak_price_per_mw=[100, 50] + [0] * 10)))
    # A MW less saves 150 and needs 12 MWh at 10, until the cold day is flat at 7 MW.
    assert plan.annual_cost == close(7 * 150 + 36 * 10)
    assert plan.results["grid"].peak_mw == pytest.approx({"2030-01": 7, "2030-02": 7}, rel=1e-5)


def test_part_of_a_month_is_charged_in_proportion_and_two_years_have_a_peak_each():
    def dates(count):
        return [datetime.date(2030, 1, 1) + datetime.timedelta(day) for day in range(count)]

    week = ies.TimeAxis([1] * 7, days=dates(7), step_h=24)
    load = ies.ElectricDemand("load", power_mw=np.arange(1.0, 8))
    assert solved(site(load, grid(monthly_peak_price_per_mw=310), time=week)).annual_cost == close(7 * 70)
    long = attrs.evolve(SEASONS, weights=[30, 335], calendar=["cold"] * 60 + ["mild"] * 670)
    assert solved(site(LOAD, grid(yearly_peak_price_per_mw=100), time=long)).annual_cost == close(800)


@pytest.mark.parametrize(("ambiguity", "fall_mw"), [("moments", CANTELLI), ("bounded", 2)])
def test_the_plan_pays_for_the_covered_peak_and_the_simulation_for_the_true_one(ambiguity, fall_mw):
    wind = ies.WindFarm("wind", capacity_mw=10, forecast=0.2, error_std=0.1)
    plan = solved(site(LOAD, wind, grid(monthly_peak_price_per_mw=100), ambiguity=ambiguity))
    assert plan.annual_cost == close(100 * (3 * 8 + 9 * 4 + 12 * fall_mw))
    drawn = {"wind": np.array([[[0.2, 0.1], [0.2, 0.5]], [[0.2, 0.9], [0.2, 0.1]]])}
    # The days' peaks are 9 and 1 MW, then 2 and 5 MW.
    assert plan.simulate(drawn).annual_costs.to_numpy() == close([100 * (27 + 9), 100 * (4 + 50)])
    rare = np.full((10, 2, 2), 0.2)
    rare[0] = 0
    assert plan.validate({"wind": rare}).limits["limit"].tolist().count("peak") == 1


def test_a_connection_is_sized_for_the_worse_direction_and_holds_in_simulation():
    wind = ies.WindFarm("wind", capacity_mw=20, forecast=[0.1, 0.6], error_std=0.01)
    connection = grid(capacity_mw=yearly(50))
    plan = solved(system_of(wind, ies.ElectricDemand("load", power_mw=5), connection, steps=2))
    size = 7 + 0.2 * CANTELLI
    assert (plan[connection].capacity_mw, plan.annual_cost) == close([size, 50 * size])
    storm = plan.simulate({"wind": np.array([[[0.1, 1.0]]])})
    assert storm.incident("electricity", "surplus").largest == close(15 - size)
    assert ies.fix_sizes(plan).component("grid").capacity_mw == close(size)
    assert ies.operate(plan, workers=0).realised_cost == close(0)


def test_a_tariff_above_the_import_price_is_earned_on_the_farms_output_alone():
    pv = ies.SolarFarm(
        "pv", capacity_mw=10, forecast=[0.2, 0.9], curtailable=True, feed_in_tariff_per_mwh=200
    )
    connection = grid(import_price_per_mwh=100, export_limit_mw=3, billing="meter")
    plan = solved(system_of(pv, ies.ElectricDemand("load", power_mw=4), connection, steps=2))
    assert lines(plan) == pytest.approx({"feed-in tariff": -200 * (2 + 7), "energy": 200}, rel=1e-5)
    sunny = plan.simulate({"pv": np.array([[[1.0, 1.0]]])})
    assert sunny.mean_annual_cost == close(-200 * (7 + 7))
    operated = ies.operate(plan, actual={"pv": [1.0, 1.0]}, workers=0)
    assert operated.realised_cost == close(-200 * (7 + 7))


@pytest.mark.parametrize("ambiguity", ["moments", "bounded"])
def test_a_tariff_keeps_an_uncertain_farm_running_at_a_negative_price(ambiguity):
    wind = ies.WindFarm(
        "wind", capacity_mw=yearly(1, maximum=10), forecast=0.5, error_std=0.05, curtailable=True
    )
    market = grid(import_price_per_mwh=[-20, -50], export_price_per_mwh=[-20, -50])
    paid = attrs.evolve(wind, feed_in_tariff_per_mwh=30)
    plan = solved(system_of(paid, market, steps=2, ambiguity=ambiguity))
    assert plan[paid].power_mw.values[0] == close([5, 0], 1e-4)
    assert plan.annual_cost == close(10 - 5 * 10, 1e-4)


@pytest.mark.parametrize(
    ("time", "cause"),
    [
        (ies.TimeAxis([365]), "'grid': monthly_peak_price_per_mw needs a calendar"),
        (attrs.evolve(SEASONS, first_date=None), "'grid': monthly_peak_price_per_mw .* first_date"),
        (attrs.evolve(SEASONS, step_h=84), "at most 24 hours"),
    ],
)
def test_a_monthly_charge_needs_months(time, cause):
    with pytest.raises(ies.InputError, match=cause):
        site(ies.ElectricDemand("load", power_mw=1), grid(monthly_peak_price_per_mw=1), time=time)


@pytest.mark.parametrize("price", [-1, [1] * 11, [[1] * 12], "high", None, [1] * 11 + [np.nan]])
def test_monthly_prices_are_one_or_twelve(price):
    with pytest.raises(ies.InputError, match="monthly_peak_price_per_mw"):
        grid(monthly_peak_price_per_mw=price)


CASE = """
[time]
weights = [31]
steps_per_day = 2
step_h = 12
calendar = [%s]
first_date = "2030-01-01"

[components.grid]
type = "GridConnection"
bus = "street"
capacity_mw = { capex = 100, lifetime_years = 10 }
monthly_peak_price_per_mw = [90, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]

[components.cable]
type = "PowerLine"
from_bus = "street"
to_bus = "electricity"
capacity_mw = 20
loss_share = 0.2

[components.pv]
type = "SolarFarm"
capacity_mw = 2
forecast = 0.5
feed_in_tariff_per_mwh = 1

[components.load]
type = "ElectricDemand"
power_mw = [2, 8]
shift_share = 0.5
"""


def test_a_case_file_states_it_all_and_its_plan_is_saved_and_shown(tmp_path):
    (tmp_path / "site.toml").write_text(CASE % ", ".join("0" * 31))
    plan = solved(ies.load_case(tmp_path / "site.toml"))
    assert lines(plan)["monthly peak"] == close(90 * (5 - 1) / 0.8)
    assert plan.sizes["grid"]["capacity_mw"] == close(5)
    plan.save(tmp_path / "site.ies")
    again = ies.load_plan(tmp_path / "site.ies")
    assert (again.results, again.system) == (plan.results, plan.system)
    assert "monthly peak" in str(again.summary())
    assert "feed-in tariff" in again._repr_html_()
