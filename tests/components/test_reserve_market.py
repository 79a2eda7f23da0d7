"""Reserve that is sold, by hand."""

import attrs
import numpy as np
import pytest

import ies
from tests.builders import CANTELLI, close, corners, solved, yearly

BATTERY = ies.Battery(
    "battery", capacity_mwh=10, rating_mw=5, charge_efficiency=0.95, discharge_efficiency=0.95
)
GRID = ies.GridConnection("grid", import_price_per_mwh=50, export_price_per_mwh=50)
ENGINE = ies.Converter("engine", capacity_mw=10, outputs={"electricity": 1}, cost_per_mwh=60)


def market(name="market", **terms):
    usual = {"direction": "both", "price_per_mw_h": 12, "duration_h": 2, "providers": ["battery"]}
    return ies.ReserveMarket(name, **usual | terms)


def system(*components):
    return ies.System(time=ies.TimeAxis([365], step_h=6), components=components, discount_rate=0)


def sold(plan, name="market"):
    return plan[name].sold_mw.values[0]


@pytest.mark.parametrize(
    ("terms", "mw"),
    [
        ({}, 10 / (2 / 0.95 + 2 * 0.95)),
        ({"direction": "up"}, 4.75),
        ({"direction": "down", "duration_h": 4}, 10 / 0.95 / 4),
        ({"duration_h": 0.25}, 5),
        ({"limit_mw": 1}, 1),
    ],
)
def test_a_store_must_sustain_it(terms, mw):
    plan = solved(system(GRID, BATTERY, market(**terms)))
    assert plan.annual_cost == pytest.approx(-12 * 8760 * mw, rel=1e-5)
    assert plan.validate().any_limit_broken == 0
    assert plan.simulate().mean_annual_cost == pytest.approx(plan.annual_cost, rel=1e-4)


def test_a_mw_is_sold_in_one_market_only():
    dear = market("dear", duration_h=0.25, price_per_mw_h=20, limit_mw=2, direction="up")
    plan = solved(system(GRID, BATTERY, dear, market(duration_h=0.25)))
    assert [sold(plan, "dear"), sold(plan)] == close([[2] * 4, [3] * 4])


def test_a_mw_that_answers_our_own_errors_is_not_sold():
    town = ies.ElectricDemand("town", power_mw=4, error_std_mw=0.2)
    plan = solved(system(town, ENGINE, market(direction="up", providers=["engine"])))
    assert sold(plan) == close([6 - CANTELLI * 0.2] * 4)


def test_it_must_pass_the_connection_and_keep_its_blocks():
    grid = attrs.evolve(GRID, export_limit_mw=[1, 2, 4, 3])
    terms = {"direction": "up", "providers": ["engine"]}
    assert sold(solved(system(grid, ENGINE, market(**terms)))) == close([1, 2, 4, 3])
    assert sold(solved(system(grid, ENGINE, market(block_h=12, **terms)))) == close([1, 1, 3, 3])
    second = attrs.evolve(GRID, name="second", export_limit_mw=0.5)
    assert sold(solved(system(grid, second, ENGINE, market(**terms)))) == close([1.5, 2.5, 4.5, 3.5])


def test_of_two_like_plants_the_one_that_may_sell_runs():
    twins = [ies.CHPPlant(name, corners=corners((1, 0, 100), (5, 0, 340))) for name in ("first", "second")]
    homes = ies.HeatDemand("homes", power_mw=0)
    plan = solved(
        system(GRID, homes, *twins, market(direction="up", providers=["second"], price_per_mw_h=20))
    )
    assert plan.annual_cost == pytest.approx(8760 * (100 - 50 - 4 * 20))


def test_a_farm_sells_only_what_is_sure():
    wind = ies.WindFarm(
        "wind", capacity_mw=10, forecast=[0.5, 0.01, 0.5, 0.5], error_std=0.02, curtailable=True
    )
    plan = solved(system(GRID, wind, market(direction="down", providers=["wind"])))
    assert sold(plan)[:2] == close([5 - CANTELLI * 0.2, 0], 1e-4)


@pytest.mark.parametrize("dispatch", ["rules", "optimise"])
def test_operation_pays_for_what_it_could_not_keep(dispatch):
    town = ies.ElectricDemand("town", power_mw=4, error_std_mw=0)
    plan = solved(system(town, ENGINE, market(direction="up", providers=["engine"], penalty_per_mw_h=30)))
    run = ies.operate(plan, actual={"town": [4, 5, 3, 4]}, dispatch=dispatch, workers=0)
    costs = run.realised.costs.set_index("item")["mean"]
    assert costs[["reserve", "reserve not kept"]].tolist() == close([-12 * 6 * 8760, 42 * 2190])


def test_an_operator_does_not_trade_it_away():
    grid = attrs.evolve(
        GRID, import_price_per_mwh=[50, 50, 70, 70], export_limit_mw=20, export_price_per_mwh=0
    )
    town = ies.ElectricDemand("town", power_mw=0, error_std_mw=0)
    plan = solved(system(grid, town, ENGINE, market(direction="up", providers=["engine"], price_per_mw_h=1)))
    run = ies.operate(plan, actual={"town": 5}, dispatch="optimise", workers=0)
    assert np.abs(run.realised.flow("engine", "electricity")["mean"]).max() < 1e-4


def test_it_sizes_a_battery_and_is_saved_judged_and_left_out_with_it(tmp_path):
    battery = ies.Battery(
        "battery", capacity_mwh=yearly(2e4), duration_h=1, charge_efficiency=1, discharge_efficiency=1
    )
    plan = solved(system(GRID, battery, market(limit_mw=3)))
    assert plan["battery"].capacity_mwh == pytest.approx(12, rel=1e-5)
    assert ies.business_case(plan, workers=0).npv == pytest.approx(3 * 12 * 8760 - 12 * 2e4, rel=1e-4)
    plan.save(tmp_path / "plan.ies")
    assert ies.load_plan(tmp_path / "plan.ies") == plan
    town = ies.ElectricDemand("town", power_mw=1)
    assert [each.name for each in plan.system.with_components(town).without("battery").components] == [
        "grid",
        "town",
    ]


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"providers": ["batery"]}, "no component.*'battery'"),
        ({"providers": ["wind"]}, "declares no headroom"),
        ({"providers": ["grid"]}, "is a connection"),
        ({"providers": []}, "one or more"),
        ({"providers": ["battery", "battery"]}, "each once"),
        ({"block_h": 4}, "whole steps of 6 h"),
        ({"direction": "upward"}, "direction cannot be"),
    ],
)
def test_refusals(terms, words):
    with pytest.raises(ies.InputError, match=words):
        system(GRID, BATTERY, ies.WindFarm("wind", capacity_mw=1, forecast=0.5), market(**terms))


def test_a_provider_behind_a_line_is_refused():
    line = ies.PowerLine("line", from_bus="hill", to_bus="electricity", capacity_mw=1)
    with pytest.raises(ies.InputError, match="not traced through lines"):
        system(GRID, line, attrs.evolve(BATTERY, bus="hill"), market(bus="hill"))


def test_a_store_that_fades_has_less_room():
    size = ies.Investment(capex=1, lifetime_years=10, maximum=10, fade_per_year=0.03)
    plan = solved(
        system(GRID, attrs.evolve(BATTERY, capacity_mwh=size), market(direction="down", duration_h=4))
    )
    usable_mwh = ies.fix_sizes(plan).component("battery").capacity_mwh
    assert usable_mwh < 9
    assert sold(plan) == close([usable_mwh / 0.95 / 4] * 4)
