"""The CHP's first state, the buffer tank and the idling electrolyser, against hand calculations."""

import math

import attrs
import numpy as np
import pytest

import ies
from ies.components import HydrogenDemand
from ies.errors import InputError
from tests.builders import CANTELLI, close, system_of, yearly
from tests.components.parts import (
    CELL,
    HOT_HIGH,
    HOT_LOW,
    Cooler,
    generator,
    loss_kw,
    market,
    solved,
    stack,
    wind,
)


def trading(prices, **options):
    """A generator of 2 to 10 MW at 50 per MWh."""
    return solved(system_of(generator(2, 10, 50, **options), market(prices), steps=len(prices)))


@pytest.mark.parametrize(("state", "cost"), [("off", -200 + 30), ("on", -200), ("cyclic", -200)])
def test_only_a_plant_that_was_off_pays_to_start(state, cost):
    assert trading([60, 60], start_up_cost=30, initial_state=state).annual_cost == close(cost)


def test_a_cyclic_run_reaches_across_midnight():
    plan = trading([60, 0, 0, 45], start_up_cost=30, min_up_h=2, initial_state="cyclic")
    assert plan["chp"].on.values == close([[1, 0, 0, 1]])
    assert plan.annual_cost == close(-100 + 10 + 30)


def test_a_cyclic_ramp_reaches_across_midnight():
    plan = trading([90, 90, 45], ramp_up_mw_per_h=3, start_up_cost=999, initial_state="cyclic")
    assert plan["chp"].power_mw.values == close([[10, 10, 7]])


@pytest.mark.parametrize(("power_mw", "expected"), [(3, [5, 7]), (None, [10, 10])])
def test_the_first_ramp_starts_from_the_initial_power(power_mw, expected):
    plan = trading([60, 60], ramp_up_mw_per_h=2, initial_state="on", initial_power_mw=power_mw)
    assert plan["chp"].power_mw.values == close([expected])


@pytest.mark.parametrize(("state", "price", "on"), [("on", 0, [1, 1, 0]), ("off", 60, [0, 0, 1])])
def test_a_minimum_time_is_served_out(state, price, on):
    plan = trading([price] * 3, min_up_h=3, min_down_h=3, initial_state=state, initial_duration_h=1)
    assert plan["chp"].on.values == close([on])


def test_hourly_fuel_prices_decide_when_to_run():
    point = ies.CHPCorner(power_mw=4, heat_mw=0, cost_per_h=10, fuel_mw=10)
    chp = ies.CHPPlant("chp", corners=[point], fuel_price_per_mwh=[15, 20])
    plan = solved(system_of(chp, market(50), steps=2))
    assert plan[chp].fuel_mw.values == close([[10, 0]])
    assert plan.annual_cost == close(160 - 200)


@attrs.frozen(kw_only=True)
class Delivery(ies.Component):
    """Up to 10 kg/h of hydrogen, ordered a day ahead."""

    price_per_kg: tuple

    def contribute(self, model):
        flow = model.day_ahead("flow", minimum=0, maximum=10)
        model.inject("hydrogen", flow)
        model.cost("hydrogen", flow * model.profile("price_per_kg", self.price_per_kg))
        return lambda solution: solution.schedule(flow)


def buffered(prices, *, demand=None, **tank):
    offtake = HydrogenDemand("offtake", **{"flow_kg_per_h": 4, **(demand or {})})
    store = ies.HydrogenTank("tank", **{"capacity_kg": 100, "buffer": True, **tank})
    return solved(system_of(Delivery("truck", price_per_kg=prices), offtake, store, steps=len(prices)))


def test_a_buffer_serves_dear_hours_from_a_later_cheap_one():
    plan = buffered((9, 1), capacity_kg=yearly(2))
    assert plan["tank"].level_kg.values == close([[0, 4]])
    assert plan.annual_cost == close(8 + 4 * 2)


def test_a_buffer_that_starts_empty_cannot():
    assert buffered((9, 1), initial_level_kg=0).annual_cost == close(40)


def test_a_buffer_sells_what_is_above_its_final_level():
    plan = buffered((1, 9), sale_price_per_kg=3, initial_level_kg=5, final_level_kg=1)
    assert plan["tank"].level_kg.values == close([[11, 7]])
    assert plan.annual_cost == close(10 - 3 * 2)


def test_a_buffer_holds_the_sum_of_all_errors_so_far():
    plan = buffered((1, 1), demand={"error_std_kg_per_h": 0.5}, capacity_kg=yearly(1))
    assert plan["tank"].capacity_kg == close(2 * CANTELLI * 0.5 * math.sqrt(2))


def test_hydrogen_can_go_unserved_at_its_price():
    plan = buffered((1, 9), demand={"unserved_cost_per_kg": 5}, capacity_kg=1)
    assert plan["offtake"].unserved_kg_per_h.values == close([[0, 3]])


def selling(prices, electrolyser, **uncertainty):
    tank = ies.HydrogenTank("tank", capacity_kg=1e4, sale_price_per_kg=5)
    return solved(
        system_of(electrolyser, Cooler("cooler"), tank, market(prices), steps=len(prices), **uncertainty)
    )


FULL_HOUR = 10 * HOT_HIGH.power_kw - 5000 * HOT_HIGH.hydrogen_kg_per_h
DECAY = math.exp(-1 / CELL.time_constant_h)


@pytest.mark.parametrize("cells", [1000, yearly(0, maximum=1000), yearly(0, maximum=1400, step=500)])
def test_standby_draws_its_power_and_keeps_the_cells_warm(cells):
    plan = selling([10, 500], stack(cells=cells, standby_kw_per_cell=0.02, compressor_kg_per_h=100))
    heater_mw = (loss_kw(60) - DECAY * loss_kw(80)) / (1 - DECAY)
    assert plan["stack"].standby.values == close([[0, 1]])
    assert plan["stack"].cells == 1000
    assert plan.annual_cost == close(FULL_HOUR + 500 * (0.02 + heater_mw))


def test_an_electrolyser_that_is_off_cools_and_is_preheated():
    plan = selling([900, 300, 10], stack(can_switch_off=True, start_up_cost=7))
    result, cooled = plan["stack"], loss_kw(80) * DECAY
    assert result.on.values == close([[0, 0, 1]])
    assert result.temperature_c.values == close([[80, 25 + 55 * DECAY, 60]], 1e-4)
    assert result.power_mw.values[0, :2] == close([0, (loss_kw(60) - DECAY * cooled) / (1 - DECAY)])
    assert plan.costs.set_index("item").annual_cost["starts"] == close(7)


@pytest.mark.parametrize(("start_up_cost", "standby"), [(1, 0), (100, 1)])
def test_the_cost_of_a_start_decides_between_standby_and_off(start_up_cost, standby):
    device = stack(can_switch_off=True, standby_kw_per_cell=0.02, start_up_cost=start_up_cost)
    result = selling([10, 300, 10], device)["stack"]
    assert (*result.on.values[0], result.standby.values[0, 1]) == close([1, 0, 1, standby])


@pytest.mark.parametrize("formulation", ["exact", "published"])
def test_leave_to_idle_changes_nothing_where_running_pays(formulation):
    def cost(**options):
        parts = stack(cells=yearly(0.01, maximum=1500), **options), wind([4, 4.1, 3], [4.2, 4, 3.1])
        sinks = Cooler("cooler"), ies.HydrogenTank("tank", capacity_kg=999, sale_price_per_kg=5)
        grid = market(10, exchange_cost_per_mw2_h=9)
        return solved(system_of(*parts, *sinks, grid, steps=3, formulation=formulation)).annual_cost

    assert cost(standby_kw_per_cell=0.02) == close(cost())


def test_a_finer_hull_reaches_the_true_curve():
    middle = CELL.at(80, 0.3)

    def power_mw(**levels):
        offtake = HydrogenDemand("offtake", flow_kg_per_h=1000 * middle.hydrogen_kg_per_h)
        return solved(system_of(stack(**levels), Cooler("cooler"), offtake, market(1))).annual_cost

    assert power_mw() == close((HOT_LOW.power_kw + HOT_HIGH.power_kw) / 2)
    assert power_mw(current_levels=3, temperature_levels=3) == close(middle.power_kw)
    assert power_mw() - middle.power_kw > 0.005


def _steady_cases():
    region = [ies.CHPCorner(power_mw=mw, heat_mw=0, fuel_mw=2 * mw) for mw in (1, 6)]
    chp = ies.CHPPlant("chp", corners=region, fuel_price_per_mwh=10, co2_t_per_mwh=0.2, start_up_cost=40)
    ramped = attrs.evolve(chp, ramp_up_mw_per_h=0.1, min_up_h=3)
    farm = ies.WindFarm("wind", capacity_mw=10, forecast=0.5, error_std=0.05, curtailable=True)
    town = ies.ElectricDemand("load", power_mw=8, error_std_mw=0.1, unserved_cost_per_mwh=90)
    offtake = HydrogenDemand("offtake", flow_kg_per_h=30)
    buffer = ies.HydrogenTank("tank", capacity_kg=yearly(50), buffer=True, sale_price_per_kg=4)
    tariff = ies.GridConnection("grid", import_price_per_mwh=60, export_price_per_mwh=5, co2_t_per_mwh=0.3)
    running = stack(cells=yearly(1, maximum=900), standby_kw_per_cell=0.02, current_levels=3)
    resting = stack(standby_kw_per_cell=0.02, initial_temperature_c=60)
    return {
        "tariff and curtailment": [farm, attrs.evolve(tariff, export_limit_mw=2)],
        "unserved load": [town, attrs.evolve(tariff, import_limit_mw=5)],
        "start from off": [chp, market(60)],
        "start on": [attrs.evolve(ramped, initial_state="on", initial_power_mw=6), market(60)],
        "cyclic": [attrs.evolve(ramped, initial_state="cyclic"), market(60)],
        "buffer": [running, Cooler("cooler"), offtake, buffer, market(10)],
        "standby": [resting, Cooler("cooler"), buffer, market(500)],
        "off": [stack(can_switch_off=True), Cooler("cooler"), buffer, town, market(500)],
    }


@pytest.mark.parametrize("case", _steady_cases())
def test_constant_inputs_cost_the_same_at_any_step_length(case):
    def cost(step_h):
        system = system_of(*_steady_cases()[case], steps=round(2 / step_h), step_h=step_h, weights=[365])
        return solved(attrs.evolve(system, co2_price_per_t=25)).annual_cost

    hourly = cost(1)
    assert abs(hourly) > 100
    assert [cost(0.25), cost(2)] == close(np.full(2, hourly))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: generator(2, 9, 1, initial_power_mw=3), "needs initial_state='on'"),
        (lambda: generator(2, 9, 1, initial_state="on", initial_power_mw=1), "between 2 and 9"),
        (lambda: generator(2, 9, 1, initial_state="cyclic", initial_duration_h=1), "no meaning"),
        (lambda: generator(2, 9, 1, initial_state="cyclical"), "Did you mean 'cyclic'"),
        (lambda: generator(2, 9, 1, co2_t_per_mwh=0.2), "no corner has fuel_mw"),
        (lambda: ies.CHPPlant("chp", corners=None), "corners must be"),
        (lambda: ies.HydrogenTank("tank", capacity_kg=5, initial_level_kg=1), "needs buffer=True"),
        (lambda: ies.HydrogenTank("tank", capacity_kg=5, buffer=True, initial_level_kg=6), "'tank'.*of 5 kg"),
        (lambda: ies.HydrogenTank("tank", capacity_kg=5, buffer=True, final_level_kg=1), "needs an initial"),
        (lambda: stack(cells=yearly(1), can_switch_off=True), "cells.maximum"),
        (lambda: stack(start_up_cost=1), "needs can_switch_off"),
        (lambda: stack(initial_temperature_c=30), "range of 60 to 80"),
        (lambda: stack(current_levels=1), "between 2 and 20"),
        (lambda: stack(ambient_temperature_c=-500), "ambient_temperature_c"),
    ],
)
def test_contradictory_options_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
