"""Two of the peers' published studies, stated with built-in devices only."""

import attrs
import pytest

import ies
from ies.analysis.operation.days import Calendar
from tests.conftest import DENMARK

pytestmark = pytest.mark.slow


def study(name):
    if not (path := DENMARK.parent / "peer_studies" / f"{name}.toml").exists():
        pytest.skip("the peers' data is not part of this repository")
    return ies.load_case(path)


def district_heat(commitment):
    """oemof.solph's district heating tutorial. The data's prices hold O&M, which is taken out again."""
    system = study("district_heat")
    boiler, grid, store, pump = map(system.component, ("boiler", "grid", "store", "pump"))
    return system.with_components(
        attrs.evolve(boiler, fuel_price_per_mwh=boiler.fuel_price_per_mwh - 1.1 / 0.95, cost_per_mwh=1.1),
        attrs.evolve(grid, import_price_per_mwh=grid.import_price_per_mwh - 4.2),
        attrs.evolve(store, cycle="year"),
        attrs.evolve(
            pump,
            thermal_capacity_mw=attrs.evolve(pump.thermal_capacity_mw, maximum=999),
            cost_per_mwh=1.2,
            commitment=commitment,
        ),
    )


def test_district_heat_with_variable_costs_of_its_own():
    assert district_heat(None).solve().annual_cost == pytest.approx(1_238_503, rel=1e-5)


def test_district_heat_with_a_pump_that_is_off_or_at_half_load():
    """oemof.solph 0.6.5 puts the optimum between 1,238,517 and 1,258,201."""
    plan = district_heat(ies.Commitment(min_load_share=0.5)).solve(gap=0.01, time_limit_s=1800)
    assert plan.status == "optimal"
    assert plan.annual_cost >= 1_238_500
    assert plan.lower_bound <= 1_258_201


@pytest.mark.parametrize("day", [10, 100, 200, 300])
def test_a_heat_plant_costs_the_same_without_stand_ins(day):
    """The case has a CHP plant for its boiler, and two pipes for its store's ratings."""
    system = study("heat_plant")
    boiler = ies.GasBoiler(
        "boiler",
        capacity_mw=80.75,
        efficiency=0.85,
        fuel_price_per_mwh=system.component("boiler").fuel_price_per_mwh,
        commitment=ies.Commitment(min_load_share=12 / 95, start_up_cost=1000, initial_state="cyclic"),
    )
    store = attrs.evolve(system.component("store"), bus="heat", charge_rating_mw=137, discharge_rating_mw=158)
    kept = [system.component(name) for name in ("power", "heat", "grid", "chp")]
    before, after = (
        Calendar(each).stretch(day, day + 1).solve(gap=1e-6, workers=0).annual_cost
        for each in (system, attrs.evolve(system, components=[*kept, boiler, store]))
    )
    assert after == pytest.approx(before, rel=1e-5)
