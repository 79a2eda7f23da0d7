"""What cannot change the optimum does not, and every plan holds when recomputed from its public results."""

import functools

import numpy as np
import pytest

import ies
from tests.solvers.random_plants import random_plant

CHANGES = {
    "limits of 1e5": {"no_limit": 1e5},
    "limits of 1e9": {"no_limit": 1e9},
    "a house": {"size": 1e-4},
    "a house with limits of 9999": {"size": 1e-4, "no_limit": 9999},
    "a house with limits of 1e9": {"size": 1e-4, "no_limit": 1e9},
    "a country": {"size": 5e3},
    "a country with limits of 1e9": {"size": 5e3, "no_limit": 1e9},
    "money in millions": {"money": 1e-6},
    "a house, with money in millions": {"size": 1e-4, "money": 1e-6},
    "a weak currency": {"money": 1e4},
    "a large bill": {"bill_mw": 5e4},
}
QUICK = [(seed, name) for seed in range(11) for name in [*CHANGES, *CHANGES][2 * seed :][:2]]
QUICK += [(51, "limits of 1e5"), (57, "a country with limits of 1e9"), (71, "a country with limits of 1e9")]
QUICK += [(148, "a large bill")]
WIDE = [pytest.param(seed, name, marks=pytest.mark.slow) for seed in range(11, 80) for name in CHANGES]


@functools.cache
def usual(seed):
    return random_plant(seed).solve(workers=0, gap=1e-5)


@pytest.mark.parametrize(("seed", "name"), QUICK + WIDE)
def test_the_optimum_stays(seed, name):
    change, base = CHANGES[name], usual(seed)
    size, money = change.get("size", 1), change.get("money", 1)
    plan = random_plant(seed, **change).solve(workers=0, time_limit_s=120)
    bill = change.get("bill_mw", 0) * 8760 * 70
    cost, bound = ((each - bill) / (size * money) for each in (plan.annual_cost, plan.lower_bound))
    assert (base.status, plan.status) == ("optimal", "optimal")
    assert plan.gap <= 1e-4
    assert bound <= base.annual_cost
    assert base.lower_bound <= cost <= base.annual_cost + 1e-4 * base.turnover
    assert_holds(plan, 1e-5 * size)


def assert_holds(plan, slip_mw):
    step_h = plan.system.time.step_h
    for bus, carrier in plan.system.buses.items():
        flows = [each.injection for each in plan.flows if each.bus == bus]
        slip = slip_mw * (30 if carrier == "hydrogen" else 1)
        assert np.abs(sum(each.values for each in flows)).max() < slip
        assert np.abs(sum(each.response.to_numpy() for each in flows)).max(initial=0) < 1e-4
    for each in plan.system.components:
        result = plan[each]
        if isinstance(each, ies.Battery | ies.HeatStorage):
            level, start = result.level_mwh.values, result.start_level_mwh.values[:, :1]
            inflow = result.charge_mw.values * each.charge_efficiency
            inflow = inflow - result.discharge_mw.values / each.discharge_efficiency
            kept = (1 - each.loss_per_h) ** step_h
            hours = (kept - 1) / np.log(1 - each.loss_per_h) if each.loss_per_h else step_h
            expected = kept * np.hstack([start, level[:, :-1]]) + hours * inflow
            assert level == pytest.approx(expected, abs=slip_mw * step_h)
            assert level[:, -1:] == pytest.approx(start, abs=slip_mw * step_h)
            assert -slip_mw * step_h < level.min() <= level.max() < result.capacity_mwh + slip_mw * step_h
        if isinstance(each, ies.HydrogenTank):
            summed = result.initial_level_kg.values + step_h * result.inflow_kg_per_h.values.cumsum(axis=1)
            assert result.level_kg.values == pytest.approx(summed, abs=30 * slip_mw * step_h)
        if isinstance(each, ies.AlkalineElectrolyser) and result.cells:
            starts, ends = result.temperature_c.values, result.end_temperature_c.values
            assert starts[:, 1:] == pytest.approx(ends[:, :-1], abs=0.01)
        if isinstance(each, ies.CHPPlant):
            assert np.abs(result.power_mw.values * (1 - result.on.values)).max() < slip_mw
