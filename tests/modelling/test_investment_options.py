"""Existing sizes, fixed costs, least sizes and tiers. A MW of the new boiler saves 87,600 a year."""

import itertools
import math

import numpy as np
import pytest

import ies
from tests.builders import CANTELLI, close, sink_size, yearly

SAVING = 87_600


def system(demand_mw=4.0, **options):
    size = ies.Investment(**{"capex": 500_000, "lifetime_years": 10, **options})
    return ies.System(
        time=ies.TimeAxis(days=("a", "b"), weights=(200, 165), steps_per_day=2, step_h=12),
        discount_rate=0,
        components=[
            ies.HeatDemand("town", power_mw=demand_mw),
            ies.GasBoiler("old", capacity_mw=20, efficiency=1, fuel_price_per_mwh=10),
            ies.GasBoiler("new", capacity_mw=size, efficiency=1, fuel_price_per_mwh=0),
        ],
    )


@pytest.mark.parametrize(
    ("options", "size_mw", "capex"),
    [
        ({"existing": 1}, 4, 1_500_000),
        ({"existing": 5}, 5, 0),
        ({"existing": 1, "maximum": 3}, 3, 1_000_000),
        ({"existing": 1, "minimum": 6}, 6, 2_500_000),
        ({"existing": 0.5, "step": 2}, 4.5, 2_000_000),
        ({"fixed_capex": 1_500_000, "maximum": 10}, 4, 3_500_000),  # 4 MW gain 150,400 a year
        ({"fixed_capex": 1_510_000, "maximum": 10}, 0, 0),
        ({"fixed_capex": 1_500_000, "maximum": 1e9}, 4, 3_500_000),
        ({"fixed_capex": 1_510_000, "maximum": 1e9}, 0, 0),
        ({"fixed_capex": 1_500_000, "maximum": 10, "existing": 1}, 1, 0),
        ({"fixed_capex": 9e6, "maximum": 1, "existing": 1, "min_if_built": 2}, 1, 0),
        ({"min_if_built": 7, "maximum": 10}, 7, 3_500_000),
        ({"min_if_built": 7.1, "maximum": 10}, 0, 0),
        ({"min_if_built": 8, "minimum": 1, "maximum": 10}, 8, 4_000_000),
        ({"capex": 1e6, "capex_tiers": [(2, 700_000)], "maximum": 10}, 4, 3_400_000),
        ({"capex": 1e6, "capex_tiers": [(2, 700_000)], "maximum": 1e9}, 4, 3_400_000),
        ({"capex": 1e6, "capex_tiers": [(2, 760_000)], "maximum": 10}, 0, 0),
        ({"capex_tiers": [(3, 900_000)], "maximum": 10}, 3, 1_500_000),
    ],
)
def test_size_and_cost_by_hand(options, size_mw, capex):
    case = system(**options)
    plan = case.solve(workers=0, gap=1e-6)
    size = plan.sizes["new"]["capacity_mw"]
    assert plan.status == "optimal"
    assert size == pytest.approx(size_mw, abs=1e-4)
    assert case.component("new").capacity_mw.upfront_cost(size) == pytest.approx(capex, rel=1e-5)
    assert plan.annual_cost == pytest.approx(capex / 10 + SAVING * max(4 - size_mw, 0), rel=1e-5, abs=0.1)
    assert [line.kind for line in plan.cost_lines].count("investment") == 1


def test_upkeep_is_paid_on_what_is_added():
    plan = system(existing=1, upkeep_per_year=1000).solve(workers=0)
    assert plan.annual_cost == pytest.approx(3 * 51_000, rel=1e-5)


def test_an_existing_farm_shares_its_errors_with_what_is_added():
    farm = ies.WindFarm("wind", capacity_mw=yearly(1, existing=4, minimum=10), forecast=0.5, error_std=0.01)
    assert sink_size(farm) == close(10 * (0.5 + 0.01 * CANTELLI))


def test_a_count_needs_a_whole_existing_size():
    with pytest.raises(ies.InputError, match=r"cells\.existing must be a whole number"):
        ies.AlkalineElectrolyser(
            "stack", cells=yearly(1, existing=0.5), converter_mw=1, compressor_kg_per_h=1
        )


@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_is_the_best_of_all_corners(seed):
    random = np.random.default_rng(seed)
    demand = random.uniform(1, 9, (2, 2))
    starts, existing, least = np.sort(random.uniform(0.5, 6, 2)), random.uniform(0, 1), random.uniform(0, 4)
    case = system(
        demand,
        capex=random.uniform(3e5, 9e5),
        capex_tiers=zip(starts, random.uniform(1e5, 6e5, 2), strict=True),
        fixed_capex=random.uniform(0, 6e5) * (seed % 2),
        min_if_built=least,
        existing=existing,
        maximum=10,
    )
    sizes = itertools.chain(demand.ravel(), existing + starts, [existing + least, 10])
    best = min(
        case.component("new").capacity_mw.upfront_cost(size) / 10
        + 120 * np.maximum(demand - size, 0).sum(axis=1) @ [200, 165]
        for size in [existing, *(each for each in sizes if each >= existing + least)]
    )
    assert case.solve(workers=0, gap=1e-6).annual_cost == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed_capex": 1}, "maximum must be given beside fixed_capex"),
        ({"min_if_built": 1, "maximum": math.inf}, "maximum must be given beside min_if_built"),
        ({"capex_tiers": [(1, 1)]}, "maximum must be given beside capex_tiers"),
        ({"capex_tiers": [(2, 1), (1, 1)], "maximum": 5}, "capex_tiers must be monotone"),
        ({"capex_tiers": [2, 1], "maximum": 5}, "capex_tiers must be pairs"),
        ({"existing": 3, "maximum": 2}, "at least the existing 3"),
        ({"existing": 3, "maximum": 4, "min_if_built": 2}, "at most the 1 that can be added"),
        ({"step": 3, "maximum": 5, "min_if_built": 4}, "step must be"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ies.InputError, match=message):
        system(**options)


def test_an_infinite_size_is_refused_with_advice():
    with pytest.raises(ies.InputError, match="for no limit"):
        ies.ElectricBoiler("backup", capacity_mw=math.inf, efficiency=1)
