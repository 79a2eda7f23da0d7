"""Green hydrogen, by hand."""

import attrs
import numpy as np
import pandas as pd
import pytest

import ies
from tests.builders import CANTELLI, close, solved

DAY = ies.TimeAxis([365], step_h=12)
TURN = ies.TimeAxis([365 / 4] * 4, days=pd.date_range("2030-01-30", periods=4), step_h=24)


def plant(forecast=(0.8, 0.2), time=DAY, wind=None, **terms):
    size = ies.Investment(capex=1e6, lifetime_years=20)
    return ies.System(
        time=time,
        components=[
            ies.WindFarm("wind", capacity_mw=10, forecast=forecast, **wind or {}),
            ies.GridConnection("grid", import_price_per_mwh=50, export_price_per_mwh=50, co2_t_per_mwh=0.4),
            ies.HydrogenTank("tank", capacity_kg=ies.Investment(capex=500, lifetime_years=25), buffer=True),
            ies.HydrogenDemand("offtake", flow_kg_per_h=100, unserved_cost_per_kg=50),
            ies.Electrolyser("pem", capacity_mw=size, kwh_per_kg=50, **{"matched_with": ["wind"]} | terms),
        ],
    )


@pytest.mark.parametrize(("matching", "sizes", "by_step"), [("step", [8, 720], 1), ("year", [5, 0], 0.7)])
def test_sizes_share_and_co2(matching, sizes, by_step):
    plan = solved(plant(matching=matching))
    assert [plan["pem"].capacity_mw, plan["tank"].capacity_kg] == close(sizes, 1e-3)
    origin = ies.hydrogen_origin(plan).loc["pem"]
    assert origin[["matched_by_step", "matched_by_year"]].tolist() == close([by_step, 1])
    assert origin["co2_kg_per_kg"] == pytest.approx((1 - by_step) * 50 * 0.4, abs=1e-4)
    assert np.isnan(origin["matched_by_month"])


@pytest.mark.parametrize(
    ("matching", "drawn_mw"), [("step", (5 + 3 + 4 + 0) / 4), ("month", (10 + 4) / 4), ("year", 16 / 4)]
)
def test_a_longer_period_matches_more(matching, drawn_mw):
    plan = solved(plant([[0.9], [0.3], [0.4], [0.0]], TURN, matching=matching))
    assert plan["pem"].power_mw.values.mean() == pytest.approx(drawn_mw, rel=1e-5)
    assert ies.hydrogen_origin(plan).loc["pem", f"matched_by_{matching}"] == pytest.approx(1)
    for dispatch in ("rules", "optimise"):
        run = ies.operate(plan, dispatch=dispatch, workers=0)
        assert ies.hydrogen_origin(run).loc["pem", f"matched_by_{matching}"] == pytest.approx(1, abs=1e-4)


def test_under_errors_it_follows_the_wind_and_a_calm_forecast_is_not_infeasible():
    plan = solved(plant((0.6, 0.01), wind={"error_std": 0.02}))
    assert plan["pem"].power_mw.values[0, 1] == pytest.approx(0, abs=1e-5)
    assert plan["pem"].power_mw.values[0, 0] >= 6 - CANTELLI * 0.2 - 1e-4
    assert plan.validate().any_limit_broken < 0.05


def test_an_operator_keeps_it_when_the_wind_fails():
    plan = solved(plant(wind={"error_std": 0.001}))
    run = ies.operate(plan, actual={"wind": [0.3, 0.1]}, dispatch="optimise", workers=0)
    assert ies.hydrogen_origin(run).loc["pem", ["drawn_mwh", "matched_by_step"]].tolist() == close(
        [4380 * 4, 1]
    )


def test_two_electrolysers_share_one_farm():
    system = plant((0.2, 0.2))
    twin = attrs.evolve(system.component("pem"), name="twin")
    assert ies.hydrogen_origin(solved(system.with_components(twin)))["drawn_mwh"].sum() == pytest.approx(
        2 * 8760
    )
    with pytest.raises(ies.InputError, match="no MWh counts twice"):
        system.with_components(attrs.evolve(twin, matching="year"))


def test_a_battery_does_not_wash_the_grids_power():
    system = plant((0, 0), matched_with=[]).with_components(
        ies.Battery("battery", capacity_mwh=100, duration_h=2, charge_efficiency=1, discharge_efficiency=0.8),
        ies.GridConnection("grid", import_price_per_mwh=[10, 500], export_limit_mw=0, co2_t_per_mwh=0.4),
    )
    origin = ies.hydrogen_origin(solved(system.without("tank"))).loc["pem"]
    assert origin["co2_kg_per_kg"] == pytest.approx(20 * (1 + 1 / 0.8) / 2, rel=1e-4)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"matched_with": ["wnid"]}, "'wnid', which is no component.*'wind'"),
        ({"matched_with": ["offtake"]}, "makes no power"),
        ({"matched_with": "wind"}, "a list of components' names"),
        ({"matched_with": [], "matching": "year"}, "names no sources"),
        ({"matching": "hour"}, "matching cannot be"),
        ({"matching": "month"}, 'matching="month"'),
    ],
)
def test_refusals(terms, words):
    with pytest.raises(ies.InputError, match=words):
        plant(**terms)
