"""Numbers that were typed to mean "no limit" or "never", against optima worked out by hand."""

import math

import numpy as np
import pytest

import ies
from ies.solvers.compilation.compiler import compile_program
from ies.solvers.conditioning.check import FEASIBLE, Yardstick
from tests.builders import corners, yearly

LOOSE = [1e3, 1e6, 1e9]


def optimum(*components, step_h=6, weights=(365,), **options):
    system = ies.System(time=ies.TimeAxis(weights, step_h=step_h), components=components, discount_rate=0)
    plan = system.solve(workers=0, time_limit_s=10, **options)
    assert plan.status == "optimal"
    assert plan.gap <= options.get("gap", 1e-4)
    return plan


def market(prices, **fields):
    return ies.GridConnection("grid", import_price_per_mwh=prices, export_price_per_mwh=prices, **fields)


@pytest.mark.parametrize("limit", [*LOOSE, math.inf])
def test_a_small_site_behind_a_large_connection(limit):
    """A battery of 0.379 MWh carries 18 h, and 0.519 MWh a day are bought at 10."""
    plan = optimum(
        ies.GridConnection(
            "grid", import_price_per_mwh=[10, 50, 90, 50], import_limit_mw=limit, export_limit_mw=limit
        ),
        ies.ElectricDemand("load", power_mw=0.02),
        ies.CHPPlant(
            "chp", corners=corners((0.01, 0, 0.4), (0.03, 0, 1.2)), start_up_cost=0.1, heat_bus="heat"
        ),
        ies.Battery("battery", capacity_mwh=yearly(5000), duration_h=4),
    )
    assert plan.annual_cost == pytest.approx(0.36 / 0.95 * 5000 + (0.12 + 0.36 / 0.95**2) * 3650, rel=1e-4)


@pytest.mark.parametrize("price", [1e6, 1e8, 1e9])
@pytest.mark.parametrize(("most_mw", "shed_mwh"), [(None, 0), (4, 3 * 8)])
def test_dear_shedding_is_avoided_or_paid(price, most_mw, shed_mwh):
    plan = optimum(
        ies.HeatDemand("heat", power_mw=[[4, 7, 4], [3, 4, 2]], unserved_cost_per_mwh=price),
        ies.GridConnection("grid", import_price_per_mwh=60, export_limit_mw=0),
        ies.HeatPump("pump", cop=3, thermal_capacity_mw=yearly(3e4, step=4, maximum=most_mw)),
        step_h=8,
        weights=[1, 364],
    )
    served_mwh = 8 * (15 + 364 * 9) - shed_mwh
    assert plan.annual_cost == pytest.approx(
        3e4 * (most_mw or 8) + 20 * served_mwh + price * shed_mwh, rel=1e-4
    )


@pytest.mark.parametrize("loose", LOOSE)
@pytest.mark.parametrize("capacity_is_chosen", [False, True])
def test_a_loose_maximum_on_a_switched_rating(loose, capacity_is_chosen):
    """One cycle of 4 MWh a day, which needs 3.8 MWh in 6 h."""
    capacity = yearly(100, maximum=4) if capacity_is_chosen else 4
    battery = ies.Battery(
        "battery", capacity_mwh=capacity, rating_mw=yearly(1e4, maximum=loose), allow_simultaneous=False
    )
    plan = optimum(market([-40, -40, 60, 90]), battery)
    earned = 365 * (40 * 4 / 0.95 + 90 * 3.8)
    assert plan.annual_cost == pytest.approx(1e4 * 3.8 / 6 + 400 * capacity_is_chosen - earned, rel=2e-4)


@pytest.mark.parametrize("loose", LOOSE)
def test_a_loose_rating_of_a_store_that_switches(loose):
    battery = ies.Battery("battery", capacity_mwh=4, rating_mw=loose, allow_simultaneous=False)
    plan = optimum(market([-40, -30, 60, 90]), battery)
    assert plan.annual_cost == pytest.approx(-365 * (40 * 4 / 0.95 + 90 * 3.8), rel=1e-4)


@pytest.mark.parametrize("most_cells", [1e4, 1e6, 1e9])
def test_a_loose_maximum_on_a_stack_that_switches(most_cells):
    def plant(maximum):
        cells = yearly(150, step=100, maximum=maximum)
        return optimum(
            ies.AlkalineElectrolyser(
                "stack",
                cells=cells,
                converter_mw=2.2,
                compressor_kg_per_h=40,
                can_switch_off=True,
                has_cooler=True,
            ),
            ies.HydrogenTank("tank", capacity_kg=2000, sale_price_per_kg=4),
            ies.GridConnection("grid", import_price_per_mwh=[30, -10, 150, 60], export_limit_mw=0),
        )

    tight, loose = plant(2500), plant(most_cells)
    assert 0 < tight["stack"].cells < 2500
    assert loose.annual_cost == pytest.approx(tight.annual_cost, abs=1e-4 * tight.turnover)


@pytest.mark.parametrize("loose", LOOSE)
@pytest.mark.parametrize("levels", [{}, {"initial_level_share": 0.5}, {"min_level_share": 0.1}], ids=str)
def test_a_vast_store_makes_no_energy(loose, levels):
    """It buys the day's 24 MWh in the cheapest step."""
    store = ies.Battery(
        "store", capacity_mwh=loose, rating_mw=5, charge_efficiency=1, discharge_efficiency=1, **levels
    )
    grid = ies.GridConnection("grid", import_price_per_mwh=[10, 50, 90, 50], export_limit_mw=0)
    plan = optimum(grid, ies.ElectricDemand("load", power_mw=1), store)
    assert plan.annual_cost == pytest.approx(365 * 240, rel=1e-5)


@pytest.mark.parametrize("most_mw", [10, 1e3, 1e5])
@pytest.mark.parametrize("limited", ["farm", "grid"])
def test_a_far_limit_that_binds_is_kept(most_mw, limited):
    """Each MW earns 0.4 * 8760 * 50 and costs 1e5, so only the limit stops it."""
    farm = ies.WindFarm(
        "farm", capacity_mw=yearly(1e5, maximum=most_mw if limited == "farm" else None), forecast=0.4
    )
    grid = market(50, export_limit_mw=0.4 * most_mw - 0.001 if limited == "grid" else None)
    plan = optimum(farm, grid, ies.ElectricDemand("house", power_mw=0.001))
    assert plan[farm].capacity_mw == pytest.approx(most_mw, rel=1e-6)


@pytest.mark.parametrize("step_h", [4, 6, 12, 24])
def test_long_steps_keep_the_temperature(step_h):
    """SCIP on the unscaled program gives -137,671 at each of these steps."""
    stack = ies.AlkalineElectrolyser(
        "stack", cells=1000, converter_mw=2.2, compressor_kg_per_h=40, can_switch_off=True
    )
    components = [
        stack,
        ies.HydrogenTank("tank", capacity_kg=4000, sale_price_per_kg=4),
        ies.GridConnection("grid", import_price_per_mwh=[30, -10, 150, 60], export_limit_mw=0),
        ies.HeatDemand("heat", power_mw=1, unserved_cost_per_mwh=60),
    ]
    time = ies.TimeAxis([8760 / (4 * step_h)], steps_per_day=4, step_h=step_h)
    plan = ies.System(time=time, components=components).solve(workers=0)
    assert plan[stack].temperature_c.values[0, 1:] == pytest.approx(
        plan[stack].end_temperature_c.values[0, :-1], abs=0.01
    )
    assert plan.annual_cost == pytest.approx(-137_671, abs=100)


@pytest.mark.parametrize("price", [1e-4, 50, 15_000, 1e8])
def test_a_cost_of_zero_is_proven_in_any_currency(price):
    plan = optimum(
        ies.WindFarm("wind", capacity_mw=22, forecast=0.5, error_std=0.03, curtailable=True, bus="coast"),
        ies.PowerLine("line", from_bus="coast", to_bus="electricity", capacity_mw=11),
        ies.GridConnection("grid", import_price_per_mwh=price, export_limit_mw=0),
        ies.ElectricDemand("load", power_mw=8, error_std_mw=0.1),
    )
    assert abs(plan.annual_cost) < 1e-7 * price * 8760


@pytest.mark.parametrize("works_mw", [0, 50, 5000])
def test_a_large_bill_does_not_hide_a_poor_store(works_mw):
    """The plant gives the day's 2.4 MWh of heat in the dear step, and the store holds the other 1.8."""
    prices = np.array([20, 20, 200, 20])
    plan = optimum(
        market(prices),
        ies.ElectricDemand("works", power_mw=works_mw),
        ies.HeatDemand("heat", power_mw=0.1),
        ies.CHPPlant("chp", corners=corners((0.05, 0.05, 5), (0.4, 0.4, 20)), start_up_cost=1),
        ies.HeatStorage("store", capacity_mwh=yearly(500)),
        weights=[200, 165],
        gap=1e-3,
    )
    assert plan["store"].capacity_mwh == pytest.approx(1.8, rel=1e-3)


def test_the_check_does_not_rest_on_the_scaling():
    house = [ies.ElectricDemand("house", power_mw=0.001), market(50, import_limit_mw=1e9)]
    program = compile_program(ies.System(time=ies.TimeAxis([365]), components=house).assembly.statements)
    yardstick, skewed = Yardstick.of(program), np.full(24, 1e9)
    assert yardstick.miss(np.full(24, 0.001), skewed) == 0
    assert yardstick.miss(np.full(24, 0.00099999), skewed) > FEASIBLE
    assert yardstick.miss(np.zeros(24), skewed) > FEASIBLE


@pytest.mark.parametrize("share", [1e-13, 1e-10, 1e-7, 1e-5])
def test_an_idle_store_that_starts_with_dust(share):
    store = ies.HeatStorage(
        "store", capacity_mwh=50, loss_per_h=0.001, initial_level_share=share, min_final_level_share=0
    )
    gas = ies.GasBoiler("gas", capacity_mw=9, efficiency=1, fuel_price_per_mwh=30)
    plan = optimum(store, gas, ies.HeatDemand("homes", power_mw=5, error_std_mw=0.1), step_h=2)
    assert plan.annual_cost == pytest.approx(8760 * 5 * 30, rel=1e-5)


def test_a_cap_that_leaves_next_to_no_room():
    """The farm must cover 2 MW at 4.36 standard deviations below its forecast."""
    farm = ies.WindFarm("wind", capacity_mw=yearly(1.6e5), forecast=0.4, error_std=0.05, curtailable=True)
    grid = ies.GridConnection("grid", import_price_per_mwh=30, co2_t_per_mwh=0.5)
    components = [farm, grid, ies.ElectricDemand("load", power_mw=2)]
    plan = ies.System(
        time=ies.TimeAxis([365], step_h=24), components=components, co2_cap_t_per_year=1e-6
    ).solve(workers=0)
    assert plan[farm].capacity_mw == pytest.approx(2 / (0.4 - 0.05 * 19**0.5), rel=1e-3)
