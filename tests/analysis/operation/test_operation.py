"""Operation over several days, and set-points."""

import datetime
import functools
import threading

import attrs
import numpy as np
import pandas as pd
import pytest

import ies
from ies import fix_sizes, set_points
from ies.components import Battery, HydrogenDemand
from ies.errors import InfeasibleError, InputError
from tests.builders import close, paper_system, system_of, yearly
from tests.components.parts import Cooler, generator, market, solved, stack, wind

operate = functools.partial(ies.operate, workers=0)
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}


def over(*components, days, steps=2, **uncertainty):
    return system_of(*components, steps=steps, weights=[1] * days, **uncertainty)


def operated(system, **options):
    """Where nothing is to be sized, any plan will do."""
    return operate(solved(system_of(market(0))), system, gap=1e-6, **options)


def heating(heat_mw, **time):
    boiler = ies.ElectricBoiler("boiler", capacity_mw=yearly(1), efficiency=1)
    return over(boiler, ies.HeatDemand("town", power_mw=heat_mw), market(10), **time)


@pytest.fixture(scope="module")
def heating_plan():
    return solved(heating([3, 2], days=1))


def test_other_days_run_at_the_plans_sizes_without_its_investment(heating_plan):
    dates = pd.to_datetime(["2030-01-01 00:00", "2030-01-01 01:00", "2030-01-02 00:00", "2030-01-02 01:00"])
    time = ies.TimeAxis([1, 10], days=["2030-01-01", "2030-01-02"], steps_per_day=2)
    town = ies.HeatDemand("town", power_mw=pd.Series([1, 2, 3, 1], index=dates)[::-1])
    boiler, _, grid = heating_plan.system.components
    operation = operate(heating_plan, ies.System(time=time, components=[boiler, town, grid]))
    assert operation.system.component("boiler").capacity_mw == close(3)
    assert operation.dispatch("heat")["boiler"]["2030-01-02"].to_numpy() == close([3, 1])
    assert operation.days["realised_cost"].to_numpy() == close([30, 40])
    assert (operation.expected_cost, operation.realised_cost) == close([430, 430])
    assert "2 of 2, 2 proven" in repr(operation)


def test_a_day_that_cannot_be_scheduled_is_named_or_left_out(heating_plan):
    days = heating([[1, 1], [1, 9], [2, 2]], days=3)
    with pytest.raises(InfeasibleError, match="day 1: "):
        operate(heating_plan, days)
    operation = operate(heating_plan, days, skip_failed_days=True)
    assert list(operation.days["status"]) == ["optimal", "failed", "optimal"]
    assert (list(operation.unscheduled), operation.realised_cost) == ([1], close(60))


def test_cancelling_keeps_the_days_done(heating_plan):
    cancel = threading.Event()
    operation = operate(heating_plan, heating(1, days=3), cancel=cancel, progress=lambda _: cancel.set())
    assert list(operation.days["status"]) == ["optimal", "not reached", "not reached"]


def test_ctrl_c_keeps_the_days_done_by_worker_processes(heating_plan):
    def interrupt(plan):
        if plan.system.time.days == (1,):
            raise KeyboardInterrupt

    operation = ies.operate(heating_plan, heating(1, days=3), progress=interrupt)
    assert (list(operation.plans), operation.realised_cost) == ([0, 1], close(40))


def test_a_run_is_one_start_and_its_ramp_goes_on_across_midnight():
    chp = generator(2, 10, 50, start_up_cost=5, start_up_limit_mw=3, ramp_up_mw_per_h=2)
    operation = operated(over(chp, market(60), days=2))
    assert operation.nominal(chp, lambda result: result.power_mw).to_numpy() == close([3, 5, 7, 9])
    assert operation.realised_cost == close(5 - 240)


def test_a_minimum_time_is_carried_over_several_days_and_calls():
    chp = generator(2, 10, 50, min_up_h=4)
    prices = [[0, 99], [0, 0], [0, 0]]
    whole = operated(over(chp, market(prices), days=3))
    assert whole.nominal(chp, lambda result: result.on).to_numpy() == close([0, 1, 1, 1, 1, 0])
    last = None
    for day in prices:
        last = operated(over(chp, market(day), days=1), after=last)
    assert last.nominal(chp, lambda result: result.on).to_numpy() == close([1, 0])


def test_the_true_temperature_and_the_off_state_are_carried():
    device = stack(can_switch_off=True, start_up_cost=7)
    tank = ies.HydrogenTank("tank", capacity_kg=999, sale_price_per_kg=5)
    operation = operated(over(device, Cooler("cooler"), tank, market([[900, 900], [10, 10]]), days=2))
    true_c = operation.realised.series(device, "end_temperature_c")["mean"]
    assert operation.plans[1][device].temperature_c.values[0, 0] == close(true_c[0, 1])
    assert true_c[0, 1] < 26
    assert operation.nominal(device, lambda result: result.on).to_numpy() == close([0, 0, 0, 1])
    assert operation.realised.costs.set_index("item")["mean"]["starts"] == close(7)


@attrs.frozen(kw_only=True)
class Supply(ies.Component):
    def contribute(self, model):
        flow = model.day_ahead("flow", minimum=0)
        model.inject("hydrogen", flow)
        model.cost("hydrogen", flow)
        return lambda solution: solution.schedule(flow)


def test_a_buffer_makes_up_for_yesterdays_actual_offtake():
    tank = ies.HydrogenTank("tank", capacity_kg=30, buffer=True, initial_level_kg=10)
    offtake = HydrogenDemand("offtake", flow_kg_per_h=4, error_std_kg_per_h=0.1)
    system = over(Supply("supply"), tank, offtake, days=3, steps=1)
    operation = operated(system, actual={"offtake": [7, 4, 4]})
    assert operation.realised.series(tank, "level_kg")["mean"].to_numpy() == close([7, 10, 10])
    assert operation.days["realised_cost"].to_numpy() == close([4, 7, 4])


def test_a_battery_starts_where_it_really_ended():
    battery = Battery("battery", capacity_mwh=10, rating_mw=5, initial_level_share=0.5, **LOSSLESS)
    farm = ies.WindFarm("wind", capacity_mw=10, forecast=0.3, error_std=0.01)
    system = over(battery, farm, market(0, exchange_cost_per_mw2_h=1), days=2, steps=1)
    operation = operated(system, actual={"wind": [0.4, 0.3]})
    assert operation.plans[1][battery].start_level_mwh.values == close([[6]], 1e-3)


def test_single_days_keep_their_own_scenarios_and_covariance():
    table = np.array([[[0.1], [0.5]], [[0.3], [0.5]]])
    parts = ies.WindFarm("a", capacity_mw=10, scenarios=table), ies.WindFarm("b", capacity_mw=1, forecast=0)
    covariance = ies.ErrorCovariance(sources=["b"], mw2=[[[2.0]], [[3.0]]])
    system = over(*parts, market(0, exchange_cost_per_mw2_h=1), days=2, steps=1, covariance=covariance)
    assert operated(system).days["expected_cost"].to_numpy() == close([4 + 1 + 2, 25 + 3])


def test_a_day_without_errors_may_be_among_correlated_ones():
    farm = ies.WindFarm("wind", capacity_mw=10, forecast=0.1, error_std=[[0, 0], [0.1, 0.1]])
    system = over(farm, market(0, exchange_cost_per_mw2_h=1), days=2, hourly_autocorrelation=0.5)
    assert operated(system).days["expected_cost"].to_numpy() == close([2, 4])


def test_fixed_sizes_give_the_plans_operating_cost():
    plan = solved(paper_system(1))
    operating = plan.costs.query("kind == 'operation'")["annual_cost"].sum()
    assert solved(fix_sizes(plan)).annual_cost == pytest.approx(operating, abs=1e-5 * plan.turnover)


def test_bad_operations_are_refused(heating_plan):
    windy = over(wind([1, 2]), market(1, co2_t_per_mwh=1), days=1)
    extra = ies.ElectricBoiler("new", capacity_mw=yearly(1), efficiency=1)
    for days, actual, message in [
        (heating_plan.system.with_components(extra), None, "'new': capacity_mw is an Investment"),
        (windy, {"wnd": 0.1}, "Did you mean 'wind'"),
        (windy, {"wind": [7, 8]}, "actual at position 0 must be finite, at least 0, at most 1"),
        (windy, {"wind": [0, 0, 0]}, "actual has 3 values"),
        (windy, np.zeros(2), "for each source by name"),
    ]:
        with pytest.raises(InputError, match=message):
            operate(heating_plan, days, actual=actual)


@pytest.fixture(scope="module")
def island_plan():
    battery = Battery("battery", capacity_mwh=9, rating_mw=2, initial_level_share=0.5, **LOSSLESS)
    parts = battery, wind([2.9, 3.1], [3.1, 2.9]), ies.ElectricDemand("load", power_mw=3)
    system = over(*parts, days=1)
    return solved(attrs.evolve(system, time=attrs.evolve(system.time, days=["2030-01-01"])))


def test_set_points_answer_the_error_and_sum_its_history(island_plan):
    points = set_points(island_plan, {"wind": [0.5, 1.0]}, hour=1.9, day=datetime.date(2030, 1, 1))
    battery = island_plan["battery"]
    assert (points[battery.power_mw], points[battery.level_mwh]) == close([-1, 4.5 + 1.5])
    assert (points.hour, points.flow("wind", "electricity"), points.broken_limits) == (1, close(4), ())
    assert sum(each.value for each in points.flows) == close(0)


def test_set_points_name_the_limits_that_they_break(island_plan):
    points = set_points(island_plan, 2.5, hour=0)
    assert points.broken_limits == ("battery: charge rating",)
    assert "battery: charge rating" in repr(points)


@pytest.mark.parametrize(
    ("errors", "when", "message"),
    [
        (0, {"hour": 2}, "hour must be from 0 to below 2"),
        (0, {"hour": 0, "day": 3}, "one of the plan's days"),
        ({"sun": 0}, {"hour": 0}, "'sun' is no uncertain source"),
        ({}, {"hour": 0}, "'wind' is missing"),
        ({"wind": [0, 0]}, {"hour": 0}, "or 1 for the day so far, got 2"),
        (np.nan, {"hour": 0}, "must be finite"),
    ],
)
def test_bad_measurements_are_refused(island_plan, errors, when, message):
    with pytest.raises(InputError, match=message):
        set_points(island_plan, errors, **when)
