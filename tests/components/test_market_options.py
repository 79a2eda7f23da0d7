"""Prices, limits, CO2, curtailment and unserved load, against hand calculations."""

import attrs
import numpy as np
import pytest

import ies
from ies.components import HydrogenDemand
from ies.errors import InfeasibleError, InputError
from tests.builders import CANTELLI, close, seeded_wind, system_of, yearly
from tests.components.parts import generator, market, solved, wind


def load(power_mw, **options):
    return ies.ElectricDemand("load", power_mw=power_mw, **options)


def tariff(**options):
    return ies.GridConnection("grid", import_price_per_mwh=[80, 60], export_price_per_mwh=[30, 20], **options)


def test_import_and_export_each_have_their_price():
    plan = solved(system_of(load(2), wind([0, 5]), tariff(), steps=2))
    assert plan.annual_cost == close(2 * 80 - 3 * 20)


def test_deviations_are_settled_midway_and_need_no_direction():
    plan = solved(system_of(load(2), wind([1, 3], [3, 3]), tariff(), steps=2))
    assert plan["grid"].power_mw.values == close([[0, -1]])
    replayed = sum(line.replay(plan.errors.samples_mw) for line in plan.cost_lines)
    assert replayed == close([55 - 20, -55 - 20])
    assert plan.annual_cost == close(replayed.mean())


def test_an_import_limit_keeps_a_reserve():
    # Grid and generator each take half of the error, so the generator runs at half of the whole reserve.
    parts = load(5), wind([2.8], [3.2]), generator(0, 10, 100), market(10, import_limit_mw=2)
    assert solved(system_of(*parts))["chp"].power_mw.values == close([[CANTELLI * 0.2 / 2]])


def test_an_hourly_export_limit_caps_sales():
    plan = solved(system_of(generator(0, 10, 20), market(50, export_limit_mw=[3, 0]), steps=2))
    assert plan.annual_cost == close(-3 * 30)


def test_selling_dearer_than_buying_is_refused_unless_one_direction_is_shut():
    grid = ies.GridConnection("grid", import_price_per_mwh=[5, -10])
    with pytest.raises(InputError, match=r"'grid'.*above import_price_per_mwh \(-10\) on day 0, hour 1"):
        system_of(load(1), grid, steps=2)
    assert solved(system_of(load(1), attrs.evolve(grid, export_limit_mw=0), steps=2)).annual_cost == close(-5)


def test_unpriced_co2_counts_imports_alone():
    plan = solved(system_of(load(2), wind([0, 5]), market(50, co2_t_per_mwh=0.4), steps=2))
    assert plan.co2_t_per_year == close(0.8)


@pytest.mark.parametrize(
    ("policy", "own_mw", "cost"),
    [({}, 0, 200), ({"co2_price_per_t": 50}, 4, 4 * (60 + 20)), ({"co2_cap_t_per_year": 2.5}, 3, 230)],
)
def test_co2_price_and_cap_shift_supply(policy, own_mw, cost):
    burner = ies.CHPPlant(
        "chp",
        corners=[ies.CHPCorner(power_mw=0, heat_mw=0), ies.CHPCorner(power_mw=4, heat_mw=0, fuel_mw=8)],
        fuel_price_per_mwh=30,
        co2_t_per_mwh=0.2,
    )
    grid = market(50, co2_t_per_mwh=1.3 if "co2_cap_t_per_year" in policy else 0.9)
    plan = solved(attrs.evolve(system_of(load(4), burner, grid), **policy))
    assert (plan[burner].power_mw.values.item(), plan.annual_cost) == close([own_mw, cost])


def test_wind_is_curtailed_wholly_at_a_negative_price_whatever_its_error():
    farm = wind([0, 4], [6, 6], curtailable=True)
    plan = solved(system_of(farm, market([-10, 10]), steps=2))
    assert plan[farm].power_mw.replay(plan.errors.samples_mw)[:, 0] == close([[0, 4], [0, 6]])
    assert plan.annual_cost == close(-50)


def test_curtailment_can_hold_an_island_at_its_load():
    farm = wind([5.9], [6.1], curtailable=True)
    plan = solved(system_of(farm, load(2)))
    assert plan[farm].curtailed_mw.replay(plan.errors.samples_mw).ravel() == close([3.9, 4.1])


def test_a_farm_that_is_sized_can_be_curtailed():
    farm = ies.WindFarm(
        "wind", capacity_mw=yearly(1, maximum=8), forecast=0.5, error_std=0.2, curtailable=True
    )
    plan = solved(system_of(farm, market([-10, 10]), steps=2))
    assert plan.annual_cost == close(8 * (1 - 5))


@pytest.mark.parametrize("ambiguity", ["moments", "wasserstein", "gaussian", "deterministic"])
@pytest.mark.parametrize("seed", range(3))
def test_options_never_cost_more_and_keep_their_limits(seed, ambiguity):
    rng = np.random.default_rng(seed)
    tables = seeded_wind(rng, 1, 4) * [0.05, 1, 1, 0] + seeded_wind(rng, 1, 4) ** 6 * [1, 0, 0, 0] * 0.9
    demand = rng.gamma([0.3, 9, 99, 999], 1 / np.array([0.3, 3, 33, 333]), (40, 1, 4))

    def plan_with(optional):
        farms = [
            ies.WindFarm(f"wind {n}", capacity_mw=9, scenarios=each, curtailable=optional)
            for n, each in enumerate(tables)
        ]
        town = ies.ElectricDemand("load", scenarios=demand, unserved_cost_per_mwh=40 if optional else None)
        grid = market([30, -20, 5, 60], exchange_cost_per_mw2_h=2)
        return solved(system_of(*farms, town, grid, steps=4, ambiguity=ambiguity))

    plain, flexible = plan_with(False), plan_with(True)
    assert flexible.annual_cost < plain.annual_cost - 1
    errors = flexible.errors.samples_mw
    assert sum(flow.injection.replay(errors) for flow in flexible.flows) == close(np.zeros((40, 1, 4)))
    if ambiguity in ("moments", "wasserstein"):
        assert (
            max((each.margin.replay(errors) < -1e-6).mean(axis=0).max() for each in flexible.limits) <= 0.05
        )


def test_load_is_shed_only_at_its_price():
    parts = generator(0, 3, 50), load([2, 5], unserved_cost_per_mwh=1000)
    plan = solved(system_of(*parts, steps=2))
    assert plan["load"].unserved_mw.values == close([[0, 2]])
    assert plan.annual_cost == close(5 * 50 + 2 * 1000)
    with pytest.raises(InfeasibleError):
        system_of(parts[0], load([2, 5]), steps=2).solve()


def test_uncertain_heat_demand_sizes_the_boiler():
    boiler = ies.ElectricBoiler("boiler", capacity_mw=yearly(1), efficiency=0.5)
    heat = ies.HeatDemand("heat demand", power_mw=5, error_std_mw=0.5)
    assert solved(system_of(boiler, heat, market(0)))[boiler].capacity_mw == close(2 * (5 + CANTELLI * 0.5))


def test_demand_that_moves_with_the_wind_cancels_its_error():
    town = ies.ElectricDemand("load", scenarios=np.array([[[2.0]], [[4.0]]]))
    plan = solved(system_of(town, wind([1], [3]), market(0, exchange_cost_per_mw2_h=7)))
    assert plan.annual_cost == close(7)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ies.HeatDemand("x"), "either power_mw or scenarios"),
        (lambda: HydrogenDemand("x", flow_kg_per_h=1, scenarios=np.ones((2, 1, 1))), "either flow_kg_per_h"),
        (lambda: load(None, scenarios=np.ones((2, 1, 1)), error_std_mw=1), "goes with power_mw"),
        (lambda: load(1, unserved_cost_per_mwh=-1), "unserved_cost_per_mwh"),
        (lambda: system_of(market(None)), "import_price_per_mwh must be one or more numbers"),
        (lambda: market(1, import_limit_mw=[1, -1]), "import_limit_mw at position 1"),
        (lambda: system_of(market([1, 2, 3]), steps=2), "import_price_per_mwh has 3 values"),
        (
            lambda: system_of(
                market(0),
                generator(0, 1, 1),
                ies.HeatDemand("town", power_mw=0),
                ies.ElectricBoiler("boiler", capacity_mw=1, efficiency=1, heat_bus="haet"),
            ),
            "'boiler' leads to bus 'haet'.*Did you mean 'heat'",
        ),
    ],
)
def test_bad_input_is_refused_by_name(build, message):
    with pytest.raises(InputError, match=message):
        build()
