"""Infeasible and unbounded systems say why."""

import attrs
import pytest

import ies
from tests.builders import corners, system_of, wind, yearly

CHP = ies.CHPPlant(
    "chp", corners=corners((5, 0, 113), (3.97, 5.14, 147.8), (13.9, 10.7, 435), (15.5, 0, 350))
)
GRID = ies.GridConnection("grid", exchange_cost_per_mw2_h=5)


def refusal(system, error=ies.InfeasibleError, **options):
    with pytest.raises(error) as caught:
        system.solve(workers=0, **options)
    return str(caught.value)


@pytest.mark.parametrize("options", [{}, {"decompose": False}, {"solver": "scip"}])
def test_too_much_heat_names_bus_day_hour_and_shortfall(options):
    heat = ies.HeatDemand("homes", power_mw=[[6, 6, 6], [6, 11, 12]])
    system = system_of(CHP, GRID, heat, wind(std_mw=1), steps=3, weights=[1, 1])
    assert "bus 'heat' is short of 1.3 MW on day 1, hour 2, and in 1 more step" in refusal(system, **options)


def test_a_shortfall_that_only_whole_numbers_cause():
    """Half on, the plant could give 2 MW; on, it gives at least 5."""
    system = system_of(CHP, ies.ElectricDemand("town", power_mw=[6, 2]), steps=2)
    assert "bus 'electricity' is short of 2 MW on day 0, hour 1" in refusal(system)


def test_a_surplus_with_nowhere_to_go():
    system = system_of(wind(mean_mw=5), ies.ElectricDemand("town", power_mw=3))
    assert "bus 'electricity' has a surplus of 2 MW" in refusal(system)


def test_missing_reserve_is_told_from_missing_energy():
    """With 1 MW of room and a safety factor of 2, the boiler takes half of an error of 1 MW."""
    boiler = ies.ElectricBoiler("boiler", capacity_mw=6, efficiency=1)
    cooler = ies.GridConnection("cooler", bus="outside")
    link = ies.Converter("link", inputs={"heat": 1}, outputs={"outside": 1}, capacity_mw=100)
    message = refusal(system_of(wind(mean_mw=5, std_mw=1), boiler, link, cooler, epsilon=0.2))
    assert "lacks the reserve for 50.0% of the forecast error of 'wind'" in message


def test_a_cap_that_cannot_be_met():
    gas = ies.GasBoiler("gas", capacity_mw=9, efficiency=1, fuel_price_per_mwh=30, co2_t_per_mwh=0.2)
    system = system_of(gas, ies.HeatDemand("homes", power_mw=5), weights=[100, 200])
    message = refusal(attrs.evolve(system, co2_cap_t_per_year=250))
    assert "'CO2 cap' of 'system' is missed by 50 t" in message


def test_unbounded_names_the_sizes_that_need_a_maximum():
    electrolyser = ies.AlkalineElectrolyser(
        "stack", cells=yearly(0.01), converter_mw=yearly(1), compressor_kg_per_h=yearly(0.1)
    )
    tank = ies.HydrogenTank("tank", capacity_kg=yearly(0.1), sale_price_per_kg=6)
    cooler = ies.Converter("cooler", inputs={"heat": 1}, outputs={"electricity": 0.1}, capacity_mw=yearly(0))
    message = refusal(system_of(ies.GridConnection("grid"), electrolyser, tank, cooler), ies.UnboundedError)
    assert "cells of 'stack'" in message
    assert "capacity_kg of 'tank'" in message
    assert "maximum" in message


def test_unbounded_trade_names_the_connections():
    cheap = ies.GridConnection("cheap", import_price_per_mwh=10)
    dear = ies.GridConnection("dear", import_price_per_mwh=50, export_price_per_mwh=50)
    assert "through 'cheap', 'dear'" in refusal(system_of(cheap, dear), ies.UnboundedError)


def test_a_size_that_is_merely_free_is_not_blamed():
    farm = ies.WindFarm("farm", capacity_mw=yearly(1), forecast=0.5)
    market = ies.GridConnection("market", import_price_per_mwh=50, export_price_per_mwh=50)
    boiler = ies.ElectricBoiler("boiler", capacity_mw=yearly(2), efficiency=1)
    message = refusal(
        system_of(farm, market, boiler, ies.HeatDemand("homes", power_mw=1)), ies.UnboundedError
    )
    assert "capacity_mw of 'farm'" in message
    assert "boiler" not in message


def test_a_cap_does_not_inflate_another_shortfall():
    gas = ies.GasBoiler("gas", capacity_mw=1.5, efficiency=1, fuel_price_per_mwh=30, co2_t_per_mwh=0.2)
    system = system_of(gas, ies.HeatDemand("homes", power_mw=2), weights=[100, 200])
    assert "is short of 0.5 MW" in refusal(attrs.evolve(system, co2_cap_t_per_year=10))


def test_a_ray_without_any_plan_is_not_unbounded():
    """1 MW of heat is below the plant's least output, however much the farm could earn."""
    plant = ies.CHPPlant("chp", corners=corners((2, 2.2, 230), (4, 4, 400)))
    market = ies.GridConnection("market", import_price_per_mwh=50, export_price_per_mwh=50)
    farm = ies.WindFarm("farm", capacity_mw=yearly(1), forecast=0.5)
    assert "'chp'" in refusal(system_of(plant, market, farm, ies.HeatDemand("homes", power_mw=1)))


def test_the_limits_in_conflict_are_named_and_no_others():
    """The plant can serve hour 0, but cannot ramp from there to 9 MW."""
    plant = ies.CHPPlant(
        "chp", corners=corners((1, 0, 0), (10, 0, 0)), ramp_up_mw_per_h=3, ramp_down_mw_per_h=3
    )
    spare = ies.GasBoiler("gas", capacity_mw=5, efficiency=1, fuel_price_per_mwh=30)
    loads = ies.ElectricDemand("load", power_mw=[1, 9]), ies.HeatDemand("homes", power_mw=1)
    named = refusal(system_of(plant, spare, *loads, steps=2)).partition("cannot all hold")[2]
    assert "'chp'" in named
    assert "ramp up" in named
    assert "ramp down" not in named
    assert "gas" not in named


def test_a_maximum_that_is_too_small_is_named():
    gas = ies.GasBoiler("gas", capacity_mw=yearly(1, maximum=4), efficiency=1, fuel_price_per_mwh=30)
    message = refusal(system_of(gas, ies.HeatDemand("homes", power_mw=5)))
    assert "'gas': capacity, the maximum of capacity_mw" in message


@pytest.mark.parametrize("size", [1e-4, 1e4])
def test_a_shortfall_is_found_at_any_size_behind_loose_limits(size):
    gas = ies.GasBoiler("gas", capacity_mw=4 * size, efficiency=1, fuel_price_per_mwh=30)
    grid = ies.GridConnection("grid", import_limit_mw=1e9, export_limit_mw=1e9)
    loads = ies.HeatDemand("homes", power_mw=5 * size), ies.ElectricDemand("town", power_mw=size)
    assert f"bus 'heat' is short of {size:,g} MW" in refusal(system_of(gas, grid, *loads))


@pytest.mark.parametrize(("export_mw", "helps"), [(10, True), (9, False)])
def test_the_bounded_set_is_suggested_only_where_it_gives_a_plan(export_mw, helps):
    """The moments alone reserve for 8 + 4.36 * 1 MW from a farm of 10."""
    grid = ies.GridConnection("grid", export_limit_mw=export_mw)
    message = refusal(system_of(wind(mean_mw=8, std_mw=1), grid))
    assert "lacks the reserve" in message
    assert ('ambiguity="bounded"' in message) == helps


def test_scip_alone_names_why_an_uncertain_plant_is_infeasible():
    system = ies.System(
        time=ies.TimeAxis([365], step_h=12),
        components=[
            ies.WindFarm("wind", capacity_mw=10, forecast=0.5, error_std=0.1),
            ies.ElectricDemand("town", power_mw=6),
            ies.Converter("engine", capacity_mw=8, outputs={"electricity": 1}, co2_t_per_mwh=0.5),
        ],
        co2_cap_t_per_year=1,
    )
    with pytest.raises(ies.InfeasibleError, match="reserve"):
        system.solve(solver="scip", decompose=False, workers=0)
