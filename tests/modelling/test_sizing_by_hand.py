import attrs
import pytest

import ies
from tests.builders import CANTELLI, close, corners, solved, system_of, wind, yearly


def boiler(name="boiler", **fields):
    return ies.ElectricBoiler(name, **{"efficiency": 0.9, **fields})


@pytest.mark.parametrize("rate", [0, 0.05, 0.12])
def test_annuity_repays_the_capex(rate):
    size = ies.Investment(capex=1000, lifetime_years=20, upkeep_per_year=7)
    parts = boiler(capacity_mw=size), ies.HeatDemand("homes", power_mw=[4.5, 9]), ies.GridConnection("grid")
    plan = solved(attrs.evolve(system_of(*parts, steps=2), discount_rate=rate))
    assert plan["boiler"].capacity_mw == close(10)
    payment = plan.annual_cost / 10 - 7
    assert sum(payment / (1 + rate) ** year for year in range(1, 21)) == close(1000)


@pytest.mark.parametrize(
    ("limits", "size_mw"), [({"minimum": 12}, 12), ({"step": 4}, 12), ({"step": 0.1}, 10)]
)
def test_limits_of_an_investment(limits, size_mw):
    parts = ies.HeatDemand("homes", power_mw=9), ies.GridConnection("grid")
    assert solved(system_of(boiler(capacity_mw=yearly(3, **limits)), *parts)).annual_cost == close(
        3 * size_mw
    )


def test_two_boilers_two_demands_and_two_grids():
    plan = solved(
        system_of(
            boiler("good", capacity_mw=2, efficiency=1),
            boiler("poor", capacity_mw=10, efficiency=0.5),
            ies.HeatDemand("homes", power_mw=1),
            ies.HeatDemand("shops", power_mw=2),
            ies.GridConnection("near", exchange_cost_per_mw2_h=1),
            ies.GridConnection("far", exchange_cost_per_mw2_h=3),
        )
    )
    assert plan["poor"].power_mw.values == close([[2]])
    assert plan["near"].power_mw.values == close([[3]], 1e-3)
    assert plan.annual_cost == close(1 * 3**2 + 3 * 1**2)


def test_days_share_a_size_and_count_by_their_weights():
    # The boiler absorbs wind that would be exported, and the heat-only plant makes the rest at no cost.
    # 400 x + 100 (8 - x) ** 2 is least at x = 6; the calm day uses only 2 MW of it.
    plan = solved(
        system_of(
            wind(mean_mw=[[8], [2]]),
            boiler(capacity_mw=yearly(400), efficiency=1),
            ies.CHPPlant("plant", corners=corners((0, 0, 0), (0, 10, 0))),
            ies.HeatDemand("homes", power_mw=10),
            ies.GridConnection("grid", exchange_cost_per_mw2_h=1),
            weights=[100, 265],
        )
    )
    assert plan["boiler"].power_mw.values == close([[6], [2]], 1e-3)
    assert plan.annual_cost == close(400 * 6 + 100 * 2**2)


def test_boiler_and_grid_share_an_error():
    # A boiler of 2 MW at its mid-point has 1 MW each way, so it takes a share of 1 / (k * std) of the error.
    plan = solved(
        system_of(
            wind(mean_mw=1, std_mw=0.5),
            boiler(capacity_mw=2, efficiency=1),
            ies.CHPPlant("plant", corners=corners((0, 0, 0), (0, 20, 0))),
            ies.HeatDemand("homes", power_mw=10),
            ies.GridConnection("grid", exchange_cost_per_mw2_h=100),
        )
    )
    share = 1 / (CANTELLI * 0.5)
    assert plan["boiler"].power_mw.response["wind"].to_numpy() == close([share])
    assert plan.annual_cost == close(100 * (0.5 * (1 - share)) ** 2)


@pytest.mark.parametrize(("ambiguity", "std"), [("moments", 0.1), ("deterministic", 0)])
def test_wind_farm_as_an_investment(ambiguity, std):
    farm = ies.WindFarm("wind", capacity_mw=yearly(2), forecast=0.5, error_std=0.1)
    parts = ies.ElectricDemand("town", power_mw=10), ies.GridConnection("grid", exchange_cost_per_mw2_h=1)
    plan = solved(system_of(farm, *parts, ambiguity=ambiguity))
    size = 8 / (0.5 + 2 * std**2)  # the least of 2 x + (10 - 0.5 x) ** 2 + (std x) ** 2
    assert plan.annual_cost == close(2 * size + (10 - 0.5 * size) ** 2 + (std * size) ** 2)
    assert plan[farm].capacity_mw == close(size, 1e-3)
    assert plan["grid"].power_mw.response["wind"].to_numpy() == close([-1])
    assert plan.errors.variance_mw2.item() == close((0.1 * plan[farm].capacity_mw) ** 2)


@pytest.mark.parametrize(
    ("steps", "step_h", "weight"),
    [(2, 1, 4380), (8, 0.25, 4380), (1, 2, 4380), (3, 16, 182.5), (7, 1 / 3, 8760 * 3 / 7)],
)
def test_constant_inputs_cost_the_same_at_any_step_and_day_length(steps, step_h, weight):
    # The plant makes 4 MW of power and 3 of heat; the boiler makes the other 0.9 MW of heat from 1 MW.
    system = system_of(
        ies.CHPPlant("chp", corners=corners((4, 3, 20)), min_up_h=2),
        boiler(capacity_mw=yearly(1000, maximum=2)),
        ies.HeatDemand("homes", power_mw=3.9),
        ies.ElectricDemand("town", power_mw=6),
        wind(std_mw=0.5),
        ies.GridConnection("grid", exchange_cost_per_mw2_h=3),
        steps=steps,
        step_h=step_h,
        weights=[weight],
    )
    assert solved(system).annual_cost == close(1000 + 8760 * (20 + 3 * (2**2 + 0.5**2)))
