"""Any plant, with a tariff, a reserve market, matching or an outage."""

import attrs
import numpy as np
import pytest

import ies
from tests.properties.contracts import with_markets, with_outage, with_tariff
from tests.properties.plants import random_plan, same_cost, seeds, solve

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
# Those of the first twelve that are quick to prove.
SEEDS = [seed for seed in seeds(wide=36) if seed not in (2, 4, 6, 7)]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_dearer_tariff_costs_more(seed):
    usual = random_plan(seed)
    metered = with_tariff(usual.system, seed, is_dearer=False)
    plan = solve(with_tariff(usual.system, seed), gap=1e-3)
    assert plan.annual_cost >= solve(metered, gap=1e-3).lower_bound + 365 * 20 - 0.01 * same_cost(plan)


@pytest.mark.parametrize("seed", SEEDS)
def test_markets_are_kept_if_the_forecast_comes_true(seed):
    plan = solve(with_markets(random_plan(seed).system, seed), gap=1e-3)
    for dispatch in ("rules", "optimise"):
        run = ies.operate(plan, dispatch=dispatch, workers=0)
        costs = run.realised.costs.groupby("item")["mean"].sum()
        assert costs.get("reserve not kept", 0) <= -0.02 * costs.get("reserve", 0) + 1


@pytest.mark.parametrize("seed", SEEDS)
def test_a_plan_survives_its_outages(seed):
    usual = random_plan(seed)
    system = with_outage(attrs.evolve(usual.system, capex_limit=None), seed)
    hours = ies.hours_survived(solve(system, gap=1e-3)).drop(columns="priced")
    assert np.allclose(hours, system.outages["must"].duration_h)
