"""Operation cannot look better than the year was."""

import attrs
import numpy as np
import pandas as pd
import pytest

import ies
from tests.builders import close, solved


def dated(days, *components, weight=None, step_h=6):
    dates = pd.date_range("2030-01-01", periods=days) if isinstance(days, int) else days
    time = ies.TimeAxis([weight or 365 / len(dates)] * len(dates), days=dates, step_h=step_h)
    return ies.System(time=time, components=components)


@pytest.mark.parametrize("share", [1, 0.7])
def test_stock_that_is_used_up_is_charged(share, tmp_path):
    wind, size = 0.6 * np.array([[0]] * 4 + [[1]] * 8), ies.Investment(capex=30, lifetime_years=30)
    system = dated(
        12,
        ies.WindFarm("wind", capacity_mw=10, forecast=wind, curtailable=True),
        ies.Electrolyser("pem", capacity_mw=6, kwh_per_kg=50),
        ies.HydrogenTank("tank", capacity_kg=size, buffer=True, cycle="year"),
        ies.HydrogenDemand("works", flow_kg_per_h=80, unserved_cost_per_kg=10),
        step_h=24,
    )
    found = ies.backtest(solved(system), system, actual={"wind": share * wind}, compare=False, workers=0)
    lacking_kg, (stock,) = (1 - share) * 80 * 24 * 12, found.stocks.to_dict("records")
    assert stock["used"] == close(lacking_kg, 1e-2)
    # The next day could put 40 kg/h back. The rest is worth what it costs to go without.
    assert stock["lasting"] == close(max(lacking_kg - 40 * 24, 0), 1e-2)
    excess = found.realised_annual_cost - found.planned_annual_cost
    worth = (
        stock["lasting"] * 10
        + (stock["used"] - stock["lasting"]) * found.plan.prices["hydrogen"].values.mean()
    )
    assert excess == pytest.approx(worth * 365 / 12, rel=1e-4, abs=1)
    assert found.months["realised"].sum() == close(found.realised_annual_cost)
    page = ies.write_report(system, tmp_path, backtest=found, prices="marginal", workers=0).read_text()
    assert ("the next year would lack" in page) == (share < 1)


@pytest.mark.parametrize(
    ("options", "wind", "made_mw"),
    [
        ({}, 0, 0),
        ({}, 0.1, 1),
        ({"commitment": ies.Commitment(min_load_share=0.4)}, 0, 0),
        ({"commitment": ies.Commitment(min_load_share=0.4)}, 0.1, 0),
        ({"commitment": ies.Commitment(min_load_share=0.4)}, 0.3, 3),
        ({"commitment": ies.Commitment(min_load_share=0.4, units=2)}, 0.1, 1),
        ({"ramp_down_share_per_h": 0.01, "initial_load_mw": 5}, 0, 0),
    ],
)
def test_nothing_is_made_without_its_input(options, wind, made_mw):
    system = dated(
        1,
        ies.WindFarm("wind", capacity_mw=10, forecast=0.5, curtailable=True),
        ies.Electrolyser("pem", capacity_mw=5, kwh_per_kg=50, **options),
        ies.HydrogenTank("tank", capacity_kg=5000, sale_price_per_kg=5),
        weight=1,
    )
    run = ies.operate(solved(system), actual={"wind": wind}, workers=0)
    assert run.realised_cost == pytest.approx(-made_mw * 20 * 24 * 5, abs=1)
    assert ("tripped for lack of input" in set(run.realised.incidents["name"])) == (
        bool(options) and wind < 0.2
    )


def test_hydrogen_that_was_sold_at_midnight_is_gone_in_the_next_run():
    dates = pd.date_range("2030-01-01", periods=4)
    parts = [
        ies.GridConnection("grid", import_price_per_mwh=50),
        ies.Electrolyser("pem", capacity_mw=1, kwh_per_kg=50),
        ies.HydrogenTank("tank", capacity_kg=480, sale_price_per_kg=5, buffer=True, cycle="year"),
    ]
    plan, run = solved(dated(dates, *parts, weight=1)), None
    assert ies.operate(plan, workers=0).realised_cost == close(-4 * 1200)
    for day, date in enumerate(dates):
        run = ies.operate(
            plan, dated(dates[day : day + 2], *parts, weight=1), until=date, after=run, workers=0
        )
        assert run.realised_cost == close(-1200)


@pytest.mark.parametrize(("drawn_mw", "is_broken"), [(9, False), (11, True)])
def test_a_peak_is_broken_only_above_the_one_that_is_paid_for(drawn_mw, is_broken):
    forecast = np.array([[2, 10, 3, 2]] + [[2, 3, 3, 2]] * 6, dtype=float)
    actual = np.vstack([forecast[:1], np.full((6, 4), drawn_mw)])
    grid = ies.GridConnection("grid", import_price_per_mwh=50, monthly_peak_price_per_mw=8000)
    works = ies.ElectricDemand("works", power_mw=forecast)
    certain, guarded = (solved(dated(7, grid, attrs.evolve(works, error_std_mw=std))) for std in (None, 0.1))
    found = ies.backtest(certain, certain.system, actual={"works": actual}, compare=False, workers=0)
    assert (found.worst_limit_rate > 0) == is_broken
    assert guarded.validate({"works": np.array([actual, actual])}).any_limit_broken == is_broken
