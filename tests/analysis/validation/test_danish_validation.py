"""What the paper's case must show."""

import attrs
import numpy as np
import pytest

from ies.analysis.economics.indicators import indicators
from ies.analysis.economics.profits import profits
from ies.analysis.scenarios import Bootstrap
from ies.analysis.validation.rates import validate


@pytest.fixture(params=["danish_published_plan", "danish_exact_plan"])
def plan(request):
    return request.getfixturevalue(request.param)


def test_the_robust_plan_passes_the_papers_test(plan):
    found = validate(plan)
    assert 0 < found.any_limit_broken <= 0.05
    assert validate(plan, Bootstrap()).any_limit_broken <= 0.05
    assert (found.limits["rate"] <= found.limits["epsilon"]).all()
    assert found.every_bus_balances
    assert found.mean_annual_cost == pytest.approx(plan.annual_cost, abs=1e-9 * plan.turnover)


def test_the_gaussian_plan_fails_it(danish_system, danish_published_plan):
    gaussian = attrs.evolve(danish_system.uncertainty, ambiguity="gaussian")
    plan = attrs.evolve(danish_system, uncertainty=gaussian).solve(gap=1e-2, start=danish_published_plan)
    assert validate(plan).any_limit_broken >= 0.9
    assert validate(plan, Bootstrap()).any_limit_broken >= 0.9


def overfilled(plan):
    """Scenarios x days, from each hour's inflow under that hour's own error."""
    tank = plan["tank"]
    return tank.inflow_kg_per_h.replay(plan.errors.samples_mw).sum(axis=2) > tank.capacity_kg + 1e-3


def test_only_the_exact_plan_keeps_its_promise_for_the_tank(danish_published_plan, danish_exact_plan):
    weights = danish_published_plan.system.time.weights
    assert 0.35 <= np.average(overfilled(danish_published_plan).mean(axis=0), weights=weights) <= 0.65
    assert overfilled(danish_exact_plan).mean(axis=0).max() <= 0.05


def test_profits_sum_to_payments_less_cost(plan):
    found = profits(plan)
    demand = [plan[name].power_mw.annual_total for name in ("town_power", "town_heat")]
    assert found.total == pytest.approx(55 * demand[0] + 45 * demand[1] - plan.annual_cost, rel=1e-9)


def test_reverse_flow_is_near_the_separate_statement_of_the_model(danish_published_plan):
    assert indicators(danish_published_plan).export_mwh == pytest.approx(990, rel=0.05)
