"""Looking past midnight, the plan's own day, and what a hard day gives up."""

import attrs
import numpy as np
import pytest

import ies
from tests.analysis.operation.test_operation import LOSSLESS, operate, operated, over
from tests.builders import CANTELLI, close, corners, solved, system_of, yearly
from tests.components.parts import market
from tests.solvers.random_systems import random_system

pytestmark = pytest.mark.filterwarnings("ignore:the days' weights")


def operating_cost(plan):
    return plan.costs.query("kind == 'operation'")["annual_cost"].sum()


def given_up(operation):
    return {(row.day, row.kind, row.component): row.amount for row in operation.concessions.itertuples()}


def buying(prices, *others, days, load=1, limit=None, **uncertainty):
    grid = ies.GridConnection("grid", import_price_per_mwh=prices, import_limit_mw=limit, export_limit_mw=0)
    town = load if isinstance(load, ies.Component) else ies.ElectricDemand("town", power_mw=load)
    return over(grid, town, *others, days=days, **uncertainty)


def heated(heat_mw, min_down_h):
    chp = ies.CHPPlant(
        "chp", corners=corners((1, 0, 10), (1, 5, 10)), min_down_h=min_down_h, initial_state="on"
    )
    return over(chp, ies.HeatDemand("town", power_mw=heat_mw), market(0), days=len(heat_mw))


@pytest.mark.parametrize(
    ("heat_mw", "min_down_h"), [([[2, 0], [2, 2]], 2), ([[2, 0], [0, 0], [0, 0], [0, 0], [0, 0], [2, 2]], 10)]
)
def test_a_plant_that_tomorrow_needs_is_not_shut_down_for_its_minimum_time(heat_mw, min_down_h):
    days = heated(heat_mw, min_down_h)
    assert operated(days).realised_cost == close(10 * np.size(heat_mw))
    with pytest.raises(ies.InfeasibleError, match="bus 'heat' is short of 2 MW"):
        operated(days, look_ahead_h=0)


def test_a_day_that_is_only_looked_at_is_not_scheduled():
    operation = operated(heated([[2, 0], [2, 2]], 2), until=0)
    assert (list(operation.days["day"]), operation.unscheduled, operation.realised_cost) == (
        [0],
        {},
        close(20),
    )
    (plan,) = operation.plans.values()
    assert (plan.system.time.shape, plan["chp"].on.values.shape) == ((1, 2), (1, 2))
    assert (plan.annual_cost, plan.lower_bound) == close([20, 20])
    assert plan.prices["electricity"].values == close([[0, 0]])


def test_a_plant_stays_on_for_the_reserve_that_tomorrow_needs():
    chp = ies.CHPPlant("chp", corners=corners((0, 0, 10), (9, 0, 100)), min_down_h=3, initial_state="on")
    town = ies.ElectricDemand("town", power_mw=3, error_std_mw=[[0, 0], [0.5, 0.5]])
    operation = operated(buying(1, chp, days=2, load=town, limit=4))
    assert operation.nominal(chp, lambda result: result.on).to_numpy() == close([1, 1, 1, 1])
    assert operation.concessions.empty


def test_a_day_is_served_even_if_tomorrow_cannot_be():
    operation = operated(heated([[2, 2], [9, 9]], 0), skip_failed_days=True)
    assert list(operation.days["status"]) == ["optimal", "failed"]


BATTERY = ies.Battery("battery", capacity_mwh=2, rating_mw=2, **LOSSLESS)


def test_a_store_is_filled_tonight_for_a_dear_morning():
    battery = attrs.evolve(BATTERY, initial_level_share=0)
    plan = solved(buying(10, battery, days=1))
    assert operate(plan, buying([[10, 10], [90, 90]], battery, days=2)).days[
        "realised_cost"
    ].tolist() == close([40, 0], 1e-3)


@pytest.mark.parametrize("first", [[100, 10], [10, 100]])
def test_the_plans_day_comes_back_to_its_cost_after_an_odd_one(first):
    plan = solved(buying([100, 10], BATTERY, days=1))
    costs = operate(plan, buying([first, *[[100, 10]] * 4], BATTERY, days=5)).days["realised_cost"]
    assert costs[2:].tolist() == close([20] * 3, 1e-3)


def test_a_store_does_not_fill_up_for_good_at_negative_prices():
    battery = attrs.evolve(BATTERY, initial_level_share=0)
    prices = [-50, 20, -10]
    plan = solved(buying(prices, battery, days=1, load=[0, 2, 0], steps=3))
    assert operate(plan).expected_cost == close(-100)
    days = buying(prices, battery, days=4, load=[0, 2, 0], steps=3)
    assert operate(plan, days).days["expected_cost"].tolist() == close([-100] * 4, 1e-3)


def test_a_day_ends_where_the_plan_starts_a_day_like_the_next():
    dear_morning, dear_evening = [100, 10], [10, 100]
    plan = solved(buying([dear_morning, dear_evening], attrs.evolve(BATTERY, capacity_mwh=1), days=2))
    days = buying([dear_evening, dear_evening, dear_morning], attrs.evolve(BATTERY, capacity_mwh=1), days=3)
    levels = operate(plan, days, look_ahead_h=0).realised.series("battery", "level_mwh")["mean"]
    assert levels.tolist()[1::2] == close([0, 1, 1], 1e-4)


def test_end_levels_can_be_given_for_each_day():
    operation = operated(buying(10, BATTERY, days=3), end_levels={"battery": [0.5, 2, 1]}, look_ahead_h=0)
    assert operation.realised.series("battery", "level_mwh")["mean"].tolist()[1::2] == close([0.5, 2, 1])


def test_a_buffer_that_sells_its_excess_runs_each_day_as_planned():
    def system(days):
        maker = ies.Converter("maker", capacity_mw=5, outputs={"hydrogen": 1}, cost_per_mwh=1)
        tank = ies.HydrogenTank("tank", capacity_kg=6, buffer=True, sale_price_per_kg=3)
        return over(maker, tank, ies.HydrogenDemand("bus", flow_kg_per_h=[6, 0]), days=days)

    plan = solved(system(1))
    assert operate(plan, system(3)).days["realised_cost"].tolist() == close([plan.annual_cost] * 3, 1e-4)


def test_a_sized_farm_keeps_its_own_response():
    plan = solved(
        system_of(
            ies.WindFarm(
                "wind",
                capacity_mw=yearly(1, maximum=20),
                forecast=0.5,
                error_std=0.03,
                curtailable=True,
                bus="a",
            ),
            ies.PowerLine("line", from_bus="a", to_bus="electricity", capacity_mw=4),
            ies.Converter("diesel", capacity_mw=yearly(4), outputs={"electricity": 1}, cost_per_mwh=200),
            ies.ElectricDemand("load", power_mw=8, error_std_mw=0.5),
        )
    )
    operation = operate(plan)
    assert (operation.expected_cost, len(operation.concessions)) == (close(800, 1e-4), 0)


@pytest.mark.parametrize(
    "seed", [*range(6), 31, *(pytest.param(n, marks=pytest.mark.slow) for n in range(6, 60) if n != 31)]
)
def test_a_plans_own_day_runs_at_its_own_cost(seed):
    try:
        plan = random_system(seed, days=1).solve(workers=0)
    except ies.InfeasibleError:
        pytest.skip("this seed has no plan")
    operation = operate(plan)
    assert operation.expected_cost == pytest.approx(operating_cost(plan), abs=2e-4 * plan.turnover)
    assert "reserve" not in set(operation.concessions["kind"])


def test_a_cyclic_first_day_keeps_its_cycle_while_it_looks_ahead():
    chp = ies.CHPPlant(
        "chp",
        corners=corners((1, 0, 0), (9, 0, 80)),
        ramp_up_mw_per_h=2,
        start_up_limit_mw=2,
        initial_state="cyclic",
    )
    farm = ies.WindFarm("wind", capacity_mw=9, forecast=0.3, error_std=0.01)
    days = over(chp, farm, market([90, 50, -90], exchange_cost_per_mw2_h=1), days=2, steps=3)
    plan = operated(days).plans[0]
    for limit in plan.limits:
        kept = limit.margin.values - CANTELLI * limit.margin.spread
        assert kept[limit.applies].min(initial=0) > -1e-6
    assert plan["chp"].power_mw.values[0, 0] <= plan["chp"].power_mw.values[0, 2] + 2 + 1e-6


@pytest.mark.parametrize(
    ("load_mw", "expected"),
    [
        (3, {}),
        (4.5, {(0, "end level", "battery"): 0.75}),
        (5.5, {(0, "end level", "battery"): 1.5, (0, "reserve", None): None}),
        (7, {(0, "end level", "battery"): 2, (0, "demand", "town"): 1}),
    ],
)
def test_a_hard_day_gives_up_its_end_level_then_reserve_and_then_load(load_mw, expected):
    """The grid gives 4 MW and the full battery 2 MWh, and the load's error asks for 1 MW of reserve.

    At 4.5 MW the battery gives 0.75 and takes that share of the error. Load that is shed is its own reserve.
    """

    def system(load_mw):
        town = ies.ElectricDemand(
            "town", power_mw=load_mw, error_std_mw=1 / CANTELLI, unserved_cost_per_mwh=900
        )
        battery = attrs.evolve(BATTERY, rating_mw=9, initial_level_share=1)
        return buying(10, battery, days=1, load=town, limit=4, steps=1)

    operation = operate(solved(system(2)), system(load_mw))
    found = given_up(operation)
    assert {kind for _, kind, _ in found} == {kind for _, kind, _ in expected}
    for key, amount in expected.items():
        if amount is not None:
            assert found[key] == close(amount, 1e-3)
    assert ("gave something up" in repr(operation)) == bool(expected)
    assert operation.days["status"][0] == ("feasible" if expected else "optimal")


def test_load_that_the_plan_sheds_does_not_drain_a_store():
    town = ies.ElectricDemand("town", power_mw=5, unserved_cost_per_mwh=900)
    plan = solved(buying(10, attrs.evolve(BATTERY, initial_level_share=1), days=1, load=town, limit=4))
    operation = operate(plan)
    assert (operation.expected_cost, given_up(operation)) == (close(1880), {(0, "demand", "town"): close(2)})


def capped(loads, cap_t):
    gas = ies.Converter("gas", capacity_mw=9, outputs={"electricity": 1}, cost_per_mwh=1, co2_t_per_mwh=1)
    return attrs.evolve(
        buying(10, gas, days=len(loads), load=loads, limit=3, steps=1), co2_cap_t_per_year=cap_t
    )


def test_a_cap_is_spent_as_the_plan_spends_it():
    plan = solved(capped([[1], [5], [2]], 3))
    operation = operate(plan)
    assert (operation.expected_cost, operation.realised.co2_t_per_year) == close([plan.annual_cost, 3], 1e-4)
    assert "3 t, of a budget of 3 t" in repr(operation)


def test_a_cap_that_is_not_reached_changes_nothing():
    assert operate(solved(capped([[1], [5], [2]], 9)), capped([[5], [2], [1]], 9)).expected_cost == close(8)


def test_a_day_that_overspends_says_so_and_later_ones_make_up_for_it():
    plan = solved(attrs.evolve(capped([[2]], 3), time=ies.TimeAxis([3], steps_per_day=1)))
    operation = operate(plan, capped([[5], [2], [2]], 3))
    assert given_up(operation) == {(0, "budget", "system"): close(1, 1e-3)}
    assert operation.realised.co2_t_per_year == close(3, 1e-4)
    monday = operate(plan, capped([[5]], 3))
    assert operate(plan, capped([[2]], 3), after=monday).realised.co2_t_per_year == close(0, 1e-3)


def test_a_demand_that_was_taken_as_certain_can_come_true_otherwise():
    boiler = ies.ElectricBoiler("boiler", capacity_mw=4, efficiency=1)
    days = buying(10, boiler, ies.HeatDemand("homes", power_mw=2), days=2)
    operation = operated(days, actual={"town": 1.5, "homes": [[3, 3], [5, 2]]})
    assert (operation.expected_cost, operation.realised_cost) == close([120, 60 + 120])
    assert operation.realised.unserved["heat"] == close(1)


def test_imbalance_prices_leave_the_view_ahead_intact():
    grid = ies.GridConnection("grid", import_price_per_mwh=60, export_price_per_mwh=20, billing="meter")
    farm = ies.WindFarm("wind", capacity_mw=10, forecast=0.1, error_std=0.05)
    days = over(grid, farm, ies.ElectricDemand("town", power_mw=1), days=2)
    operation = operated(days)
    assert (operation.expected_cost, len(operation.concessions)) == (close(solved(days).annual_cost), 0)


@attrs.frozen(kw_only=True)
class Pump(ies.Component):
    """Must pump 3 MWh by each day's end. `rates` are per step, and so fit only a whole day."""

    rates: float | tuple = 2.0

    def contribute(self, model):
        power = model.day_ahead("power_mw", minimum=0, maximum=np.array(self.rates))
        pumped = model.stock("pumped", power)
        model.limit("reservoir", pumped <= 3)
        model.limit("quota", pumped >= 3, where=model.last_step)
        model.withdraw("electricity", power)
        return lambda solution: solution.schedule(power)


@pytest.mark.parametrize(("rates", "lost"), [(2.0, {}), ((2.0, 2.0), {(0, "look-ahead", "system"): 2})])
def test_a_users_daily_quota_is_met_on_each_day(rates, lost):
    pump = Pump("pump", rates=rates)
    operation = operated(over(pump, market([[50, 40], [1, 2]]), days=2))
    assert operation.nominal(pump, lambda result: result).tolist() == close([1, 2, 2, 1])
    assert given_up(operation) == lost


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"end_levels": {"batery": 1}}, "Did you mean 'battery'"),
        ({"end_levels": {"battery": [1, 1, 1]}}, "one for each of 2 days"),
        ({"end_levels": {"battery": 3}}, "holds 0 to 2 MWh, got 3"),
        ({"until": 7}, "until must be one of the days"),
        ({"look_ahead_h": -1}, "look_ahead_h must be"),
        ({"actual": {"grid": 1}}, "'grid' is no forecast source or demand"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ies.InputError, match=message):
        operated(buying(10, BATTERY, days=2), **options)
