import attrs
import numpy as np
import pandas as pd
import pytest

import ies
from tests.builders import CANTELLI, close, solved
from tests.components.test_grid_contracts import LOAD, grid, site

GRID = grid(monthly_peak_price_per_mw=100)


def dated(first, *parts, power_mw, **uncertainty):
    days = pd.date_range(first, periods=len(power_mw))
    time = ies.TimeAxis([1] * len(days), days=days, step_h=12)
    return site(ies.ElectricDemand("load", power_mw=power_mw), *parts, time=time, **uncertainty)


def operate(*arguments, **options):
    return ies.operate(*arguments, workers=0, gap=1e-6, **options)


@pytest.mark.parametrize(("ambiguity", "fall_mw"), [("moments", CANTELLI), ("bounded", 2)])
def test_the_plans_own_days_cost_what_was_planned(ambiguity, fall_mw):
    wind = ies.WindFarm("wind", capacity_mw=10, forecast=0.2, error_std=0.1)
    both = attrs.evolve(GRID, yearly_peak_price_per_mw=1000)
    plan = solved(site(LOAD, wind, both, ambiguity=ambiguity, epsilon_overrides={"grid: peak": 0.05}))
    operation = operate(plan, actual={"wind": [[0.2, 0.1], [0.2, 0.5]]})
    assert operation.expected_cost == close(100 * (24 + 36 + 12 * fall_mw) + 1000 * (8 + fall_mw))
    assert operation.realised_cost == close(100 * (3 * 9 + 9 * 1) + 1000 * 9)


def test_the_days_sum_to_each_months_true_bill_also_across_runs(tmp_path):
    plan, power_mw = solved(site(LOAD, GRID)), np.array([[1, 5], [1, 12], [11, 1], [1, 3], [4, 1]])
    whole = operate(plan, dated("2031-03-29", GRID, power_mw=power_mw))
    assert whole.realised_cost == close(100 * (12 * 3 / 31 + 4 * 2 / 30))
    # The plan has 10 MW in March and 6 in April. The 2 MW above it are paid once.
    assert whole.expected_cost == close(100 * (10 * 3 / 31 + 2 + 6 * 2 / 30))
    first = operate(plan, dated("2031-03-29", GRID, power_mw=power_mw[:2]))
    rest = operate(plan, dated("2031-03-31", GRID, power_mw=power_mw[2:]), after=first)
    assert first.realised_cost + rest.realised_cost == close(whole.realised_cost)
    assert first.expected_cost + rest.expected_cost == close(whole.expected_cost)
    rest.plans["2031-03-31"].save(tmp_path / "day.ies")
    assert ies.load_plan(tmp_path / "day.ies").system == rest.plans["2031-03-31"].system


@pytest.mark.parametrize(("cost_per_mwh", "imported_mw"), [(5, [9, 10, 6]), (10, [9, 13, 13])])
def test_a_day_weighs_the_whole_charge_against_shaving_only_above_the_plans_peak(cost_per_mwh, imported_mw):
    engine = ies.Converter("engine", capacity_mw=9, outputs={"electricity": 1}, cost_per_mwh=cost_per_mwh)
    days = dated("2030-03-30", GRID, engine, power_mw=[[1, 9], [1, 13], [13, 1]])
    flow = operate(solved(site(LOAD, GRID)), days).dispatch("electricity")["grid"]
    assert flow.groupby("day").max().to_numpy() == close(imported_mw, 1e-4)


def test_a_backtest_bills_the_true_peaks():
    both = attrs.evolve(GRID, yearly_peak_price_per_mw=1000)
    days = dated("2030-01-30", both, power_mw=[[2, 6]] * 4)
    actual = {"load": [[2, 7], [11, 6], [2, 8], [2, 5]]}
    found = ies.backtest(site(LOAD, both), days, actual=actual, compare=False, workers=0)
    months = 12 * (11 * 2 / 31 + 8 * 2 / 28) / (2 / 31 + 2 / 28)
    assert found.realised_annual_cost == close(100 * months + 1000 * 11)
    assert found.months["planned"].sum() == close(found.planned_annual_cost)
