"""The grid costs power ** 2 an hour throughout, so every optimum can be worked out on paper."""

import itertools

import numpy as np
import pytest

import ies
from tests.builders import CANTELLI, close, corners, solved, system_of, wind

BLOCK = corners((4, 0, 10))  # for 4 MW of demand: 10 when on, 16 when off; for none: 26 and 0
RANGE = corners((1, 0, 0), (10, 0, 0))


def plan_for(demand_mw, *, step_h=1, **chp):
    return solved(
        system_of(
            ies.CHPPlant("chp", **chp),
            ies.ElectricDemand("town", power_mw=demand_mw),
            ies.GridConnection("grid", exchange_cost_per_mw2_h=1),
            steps=len(demand_mw),
            step_h=step_h,
        )
    )


@pytest.mark.parametrize(
    ("demand_mw", "chp", "on", "cost"),
    [
        ([4, 0, 4], {}, [1, 0, 1], 20),
        ([4, 0, 4], {"start_up_cost": 2, "shut_down_cost": 3}, [1, 0, 1], 27),
        ([4, 0, 4], {"start_up_cost": 2, "shut_down_cost": 5}, [0, 0, 1], 28),
        ([4, 0, 4], {"min_up_h": 2}, [0, 0, 1], 26),  # the day's end cuts a run short
        ([4, 4, 0], {"min_up_h": 2}, [1, 1, 0], 20),
        ([4, 4, 0], {"min_up_h": 2.1}, [0, 0, 0], 32),
        ([5, 0, 4], {"min_down_h": 2}, [1, 0, 0], 27),
        ([0, 4, 4], {"min_down_h": 3}, [0, 1, 1], 20),  # the night before counts as long enough
    ],
)
def test_commitment(demand_mw, chp, on, cost):
    plan = plan_for(demand_mw, corners=BLOCK, **chp)
    assert plan["chp"].on.values == close([on])
    assert plan.annual_cost == close(cost)


@pytest.mark.parametrize(("seed", "step_h"), [(0, 1), (1, 1), (2, 0.25), (3, 2), (4, 0.5)])
def test_commitment_against_every_pattern(seed, step_h):
    demand = np.random.default_rng(seed).choice([1.0, 3.0, 6.0, 8.0], 8)
    up, down = 3, 2

    def cost(on):
        runs = [(state, len(list(run))) for state, run in itertools.groupby(on)]
        if runs[0][0] == 0:
            runs = runs[1:]
        if any(length < (up if state else down) for state, length in runs[:-1]):
            return np.inf
        switching = sum(1.5 if state else 0.5 for state, _ in runs)
        return switching + step_h * np.where(on, 10 + (demand - 4) ** 2, demand**2).sum()

    times = {"min_up_h": up * step_h, "min_down_h": down * step_h}
    plan = plan_for(demand, step_h=step_h, corners=BLOCK, start_up_cost=1.5, shut_down_cost=0.5, **times)
    assert plan.annual_cost == close(min(map(cost, itertools.product((0, 1), repeat=8))))


@pytest.mark.parametrize(
    ("demand_mw", "step_h", "chp", "power_mw"),
    [
        ([8, 8, 8], 1, {"start_up_limit_mw": 3, "ramp_up_mw_per_h": 2}, [3, 5, 7]),
        ([8, 8, 8], 0.25, {"start_up_limit_mw": 3, "ramp_up_mw_per_h": 2}, [3, 3.5, 4]),
        ([8, 8, 8], 2, {"start_up_limit_mw": 3, "ramp_up_mw_per_h": 2}, [3, 7, 8]),
        ([8, 8], 1, {"start_up_limit_mw": 3}, [3, 8]),
        ([0, 8], 1, {"ramp_up_mw_per_h": 2}, [0, 8]),  # a start is not a ramp
        ([8, 2], 1, {"ramp_down_mw_per_h": 2}, [8, 0]),  # nor is a stop
        ([8, 2], 1, {"ramp_down_mw_per_h": 2, "shut_down_limit_mw": 7}, [7, 0]),  # 1 + 4 beats 4 + 4
        ([8, 2], 1, {"ramp_down_mw_per_h": 2, "shut_down_limit_mw": 5}, [6, 4]),  # 9 + 4 does not
    ],
)
def test_ramps(demand_mw, step_h, chp, power_mw):
    plan = plan_for(demand_mw, step_h=step_h, corners=RANGE, **chp)
    assert plan.annual_cost == close(step_h * np.square(np.subtract(demand_mw, power_mw)).sum())
    assert plan["chp"].power_mw.values == close([power_mw], 1e-3)


@pytest.mark.parametrize("correlation", [0, 0.8, 1])
def test_ramp_keeps_a_reserve_for_the_change_of_the_error(correlation):
    def island(ramp):
        return system_of(
            ies.CHPPlant("chp", corners=RANGE, ramp_up_mw_per_h=ramp),
            ies.ElectricDemand("town", power_mw=[10, 11]),
            wind(std_mw=0.2),
            steps=2,
            hourly_autocorrelation=correlation,
        )

    needed = 1 + CANTELLI * 0.2 * (2 * (1 - correlation)) ** 0.5
    assert solved(island(needed + 0.005))["chp"].power_mw.response["wind"].to_numpy() == close([-1, -1])
    with pytest.raises(ies.InfeasibleError):
        island(needed - 0.005).solve(workers=0)


@pytest.mark.parametrize(
    ("points", "most_mw"),
    [
        ([(2, 1, 0), (8, 4, 0)], 6),  # a back-pressure line
        ([(2, 0, 0), (10, 0, 0), (4, 6, 0)], 7),
        ([(9, 4, 0), (2, 0, 0), (5, 6, 0), (10, 0, 0), (2, 3, 0), (10, 2, 0)], 9.5),  # in no order
    ],
)
def test_any_convex_region_gives_its_most_power_at_3_mw_of_heat(points, most_mw):
    system = system_of(
        ies.CHPPlant("chp", corners=corners(*points)),
        ies.HeatDemand("homes", power_mw=3),
        ies.ElectricDemand("town", power_mw=12),
        ies.GridConnection("grid", exchange_cost_per_mw2_h=1),
    )
    assert solved(system)["chp"].power_mw.values == close([[most_mw]])


def test_two_plants_run_in_merit_order():
    cheap = ies.CHPPlant("cheap", corners=corners((1, 0, 10), (5, 0, 50)))
    dear = ies.CHPPlant("dear", corners=corners((2, 0, 60), (5, 0, 150)))
    plan = solved(system_of(cheap, dear, ies.ElectricDemand("town", power_mw=[4, 6, 9]), steps=3))
    assert plan[cheap].power_mw.values == close([[4, 4, 5]])
    assert plan[dear].power_mw.values == close([[0, 2, 4]])
    assert plan.annual_cost == close(13 * 10 + 6 * 30)
