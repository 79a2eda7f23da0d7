import attrs
import numpy as np
import pandas as pd
import pytest

import ies
from tests.builders import (
    CANTELLI,
    Sink,
    close,
    limit_of,
    paper_system,
    seeded_wind,
    sink_size,
    solved,
    system_of,
    tank_size,
    wind,
    yearly,
)

GRID = ies.GridConnection("grid", exchange_cost_per_mw2_h=1)


def test_forecast_is_the_mean_and_variance_divides_by_the_count():
    farm = ies.WindFarm("wind", capacity_mw=10, scenarios=np.reshape([0.4, 0.6], (2, 1, 1)))
    assert sink_size(farm) == close(5 + CANTELLI * 1)


@pytest.mark.parametrize("formulation", ["exact", "published"])
def test_covariance_given_directly_plans_like_its_scenarios(formulation):
    system = paper_system(3, days=2, steps=3, formulation=formulation, chp={"ramp_up_mw_per_h": 1.5})
    farms = [system.component("south"), system.component("north")]  # not in the system's order
    in_mw = np.concatenate([farm.scenarios * farm.capacity_mw for farm in farms], axis=2)
    covariance = [np.cov(in_mw[:, day], rowvar=False, bias=True) for day in range(2)]
    direct = system.with_components(
        *(attrs.evolve(farm, scenarios=None, forecast=farm.scenarios.mean(axis=0)) for farm in farms)
    )
    given = ies.ErrorCovariance(sources=["south", "north"], mw2=covariance)
    direct = attrs.evolve(direct, uncertainty=attrs.evolve(system.uncertainty, covariance=given))
    assert direct.errors.covariance_mw2 == close(system.errors.covariance_mw2, 1e-12)
    plan = solved(system)
    assert solved(direct).annual_cost == pytest.approx(plan.annual_cost, abs=2e-6 * plan.turnover)


@pytest.mark.parametrize("correlation", [-1, -0.3, 0, 1])
def test_correlation_between_sources(correlation):
    size = sink_size(wind("a", std_mw=0.3), wind("b", std_mw=0.4), source_correlation=correlation)
    assert size == close(10 + CANTELLI * (0.25 + 0.24 * correlation) ** 0.5)


@pytest.mark.parametrize("step_h", [0.25, 2])
def test_autocorrelation_is_per_hour(step_h):
    size = tank_size(wind(std_mw=0.3), steps=2, step_h=step_h, hourly_autocorrelation=0.6)
    assert size == close(20 * step_h * (10 + CANTELLI * 0.3 * (2 + 2 * 0.6**step_h) ** 0.5))


def test_correlations_survive_a_farm_of_no_size_and_its_removal():
    system = system_of(wind(std_mw=0.3), GRID, hourly_autocorrelation=0.5)
    shrunk = system.with_components(attrs.evolve(system.component("wind"), capacity_mw=0))
    assert solved(shrunk).annual_cost == close(0)
    assert solved(system.without("wind")).annual_cost == close(0)


def test_errors_that_cancel_need_no_reserve():
    farms = wind("a", std_mw=0.3), wind("b", std_mw=0.3)
    assert tank_size(*farms, steps=2, source_correlation=-1) == close(400)


def test_fewer_scenarios_than_steps():
    scenarios = seeded_wind(np.random.default_rng(0), days=1, steps=6, farms=1, scenarios=2, spread=0.03)[0]
    daily_mwh = 10 * scenarios.sum(axis=(1, 2))
    size = tank_size(ies.WindFarm("wind", capacity_mw=10, scenarios=scenarios), steps=6)
    assert size == close(20 * (daily_mwh.mean() + CANTELLI * daily_mwh.std()))


def test_step_of_zero_variance_adds_nothing_to_a_stock():
    assert tank_size(wind(std_mw=[0.3, 0, 0.4]), steps=3) == close(20 * (15 + CANTELLI * 0.5))


def test_equal_scenarios_are_no_uncertainty():
    system = system_of(ies.WindFarm("wind", capacity_mw=7, scenarios=np.full((7, 1, 1), 0.1)), GRID)
    assert not system.errors.covariance_mw2.any()


def test_grid_takes_the_errors_of_a_step_of_zero_variance():
    plan = solved(system_of(wind(std_mw=[0.3, 0]), Sink("sink"), GRID, steps=2))
    assert plan["sink"].response["wind"].to_numpy() == close([1, 0], 1e-3)
    assert plan["grid"].power_mw.response["wind"].to_numpy() == close([0, -1], 1e-3)


def test_deterministic_plan_is_that_of_the_forecast():
    system = paper_system(0, steps=3, ambiguity="deterministic")
    farms = [system.component(name) for name in ("north", "south")]
    certain = system.with_components(
        *(attrs.evolve(farm, scenarios=None, forecast=farm.scenarios.mean(axis=0)) for farm in farms)
    )
    plan, reference = (
        solved(system),
        solved(attrs.evolve(certain, uncertainty=ies.Uncertainty(formulation="published"))),
    )
    assert plan.annual_cost == pytest.approx(reference.annual_cost, abs=2e-6 * plan.turnover)
    assert plan["grid"].power_mw.response.to_numpy() == close(np.full((3, 2), -1))


@pytest.mark.parametrize(
    ("overrides", "factor"),
    [
        ({"sink": 0.1}, 3),
        ({"sink: capacity": 0.2}, 2),
        ({"sink: minimum": 0.2}, CANTELLI),
        ({"sink": 0.1, "sink: capacity": 0.5}, 1),
    ],
)
def test_epsilon_of_a_component_and_of_a_limit(overrides, factor):
    sink = Sink("sink", capacity=yearly(1))
    plan = solved(system_of(wind(std_mw=0.5), sink, epsilon_overrides=overrides))
    assert plan.sizes["sink"]["capacity"] == close(5 + factor * 0.5)
    assert limit_of(plan, "sink", "capacity").epsilon == close(1 / (1 + factor**2))


def test_each_network_has_its_own_summed_error():
    plan = solved(
        system_of(
            wind("a", std_mw=0.3),
            wind("b", std_mw=0.4),
            Sink("here", capacity=yearly(1)),
            wind("c", std_mw=0.2, bus="island"),
            Sink("there", capacity=yearly(1), bus="island"),
        )
    )
    assert plan["here"].response.to_numpy() == close([[1, 1, 0]])
    assert plan["there"].response.to_numpy() == close([[0, 0, 1]])
    assert plan.annual_cost == close(15 + CANTELLI * (0.5 + 0.2))


def test_scenarios_pair_up_by_column_name():
    index = ies.TimeAxis([1], steps_per_day=1).index
    one = ies.WindFarm("a", capacity_mw=10, scenarios=pd.DataFrame({"calm": 0.4, "gusty": 0.6}, index))
    other = ies.WindFarm("b", capacity_mw=10, scenarios=pd.DataFrame({"gusty": 0.55, "calm": 0.45}, index))
    assert sink_size(one, other) == close(10 + CANTELLI * 1.5)
