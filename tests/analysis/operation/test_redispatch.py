"""An operator who optimises each step again, against results worked out by hand."""

import attrs
import numpy as np
import pandas as pd
import pytest

import ies
from ies.modelling import Forecast
from tests.builders import close, corners, solved, system_of, wind


def run_of(system, actual, **options):
    return ies.operate(solved(system), actual=actual, dispatch="optimise", workers=0, **options)


def flows(run, component, bus="electricity"):
    return run.realised.flow(component, bus)["mean"].to_numpy()


def engine(name="engine", capacity_mw=10, cost_per_mwh=100, **fields):
    return ies.Converter(
        name, capacity_mw=capacity_mw, outputs={"electricity": 1}, cost_per_mwh=cost_per_mwh, **fields
    )


def market(price=50, **fields):
    return ies.GridConnection("grid", import_price_per_mwh=price, export_price_per_mwh=price, **fields)


def town(power_mw=8, **fields):
    return ies.ElectricDemand("town", power_mw=power_mw, **fields)


def test_a_farm_behind_a_weak_line_exports_all_that_the_line_takes():
    system = system_of(
        wind(std_mw=1, curtailable=True), market(export_limit_mw=6), steps=4, ambiguity="bounded"
    )
    run = run_of(system, {"wind": [0.2, 0.55, 0.9, 1.0]})
    assert -flows(run, "grid") == close([2, 5.5, 6, 6])
    assert (run.reserve, run.follow_rules, run.failed_steps) == ("guarantee", (), 0)
    assert "optimised again in each step" in str(run)


def test_a_plan_without_rules_gets_the_same_operator():
    """Under its rules the dear grid takes the whole error. The operator uses the engine first."""
    grid = ies.GridConnection("grid", import_price_per_mwh=300, billing="meter")
    system = system_of(town(), wind(std_mw=1), engine(capacity_mw=5), grid, ambiguity="deterministic")
    assert ies.operate(solved(system), actual={"wind": 0.2}, workers=0).realised_cost == close(
        3 * 100 + 3 * 300
    )
    assert run_of(system, {"wind": 0.2}).realised_cost == close(5 * 100 + 1 * 300)


def test_on_off_stays_as_scheduled():
    units = ies.Commitment(units=4, min_load_share=0.9)
    parts = town(unserved_cost_per_mwh=1000), wind(mean_mw=5.5, curtailable=True), engine(commitment=units)
    run = run_of(system_of(*parts, steps=2), {"wind": [0.1, 1.0]})
    assert run.plans[0]["engine"].on.values == close([[1, 1]])
    assert flows(run, "engine") == close([2.5, 2.25])
    assert run.realised.unserved["electricity"] == close(4.5)


@pytest.mark.parametrize(("shortage_price", "engine_mw"), [(80, 0), (120, 3)])
def test_a_trade_stands_and_its_shortfall_is_met_the_cheapest_way(shortage_price, engine_mw):
    grid = market(shortage_price_per_mwh=shortage_price, surplus_price_per_mwh=20)
    run = run_of(system_of(wind(), engine(), grid), {"wind": 0.2})
    assert run.plans[0]["grid"].traded_mw.values == close([[-5]])
    assert flows(run, "engine") == close([engine_mw])
    assert run.realised_cost == close(-5 * 50 + 3 * min(shortage_price, 100))


@pytest.mark.parametrize("reserve", ["guarantee", "economic"])
def test_the_operator_does_not_bet_on_an_imbalance_price(reserve):
    """A surplus earns more than the engine costs, but nobody knows that price in time."""
    grid = market(shortage_price_per_mwh=200, surplus_price_per_mwh=200)
    run = run_of(system_of(wind(), engine(), grid), {"wind": 0.5}, reserve=reserve)
    assert run.realised_cost == close(-5 * 50)


@pytest.mark.parametrize("imbalance", [{}, {"shortage_price_per_mwh": 70, "surplus_price_per_mwh": 70}])
def test_an_economic_reserve_does_not_buy_its_power_as_imbalance(imbalance):
    """A deviation is settled at 70, below the import price. Trading too little would dodge the fees."""
    grid = ies.GridConnection("grid", import_price_per_mwh=100, export_price_per_mwh=40, **imbalance)
    run = run_of(system_of(town(), wind(std_mw=1), grid), {"wind": 0.5}, reserve="economic")
    assert (run.realised_cost, run.follow_rules) == (close(3 * 100), ())


def test_an_economic_trade_is_the_newsvendors_quantile():
    """Being short costs 30 more and being long 10 less, so a quarter of the outcomes fall short."""
    farm = ies.WindFarm("wind", capacity_mw=10, scenarios=np.linspace(0, 1, 401)[:, None, None])
    grid = market(shortage_price_per_mwh=80, surplus_price_per_mwh=40)
    traded = run_of(system_of(farm, grid), {}, reserve="economic").plans[0]["grid"].traded_mw.values
    assert -traded[0, 0] == pytest.approx(2.5, abs=0.6)


@pytest.mark.parametrize(("lost_load_price", "units"), [(150, 0), (3000, 4)])
def test_an_economic_reserve_grows_with_the_cost_of_a_shortage(lost_load_price, units):
    """One day in ten has no wind. A unit of 2 MW idles at 100 an hour, and then saves 2 x (price - 100)."""
    farm = ies.WindFarm(
        "wind", capacity_mw=10, scenarios=np.array([0.0, *[1.0] * 9])[:, None, None], curtailable=True
    )
    engines = engine(capacity_mw=8, commitment=ies.Commitment(units=4, min_load_share=0.5))
    system = system_of(town(unserved_cost_per_mwh=lost_load_price), farm, engines, ambiguity="deterministic")
    assert run_of(system, {}, reserve="economic").plans[0]["engine"].on.values == close([[units]])


def test_an_error_is_expected_to_last_as_long_as_errors_do():
    """After a lull, a store is kept for the dear second step only if the lull is likely to go on."""
    battery = ies.Battery(
        "battery",
        capacity_mwh=2,
        rating_mw=9,
        charge_efficiency=1,
        discharge_efficiency=1,
        initial_level_share=1,
        min_final_level_share=0,
    )
    grid = ies.GridConnection("grid", import_price_per_mwh=[50, 100], billing="meter", export_limit_mw=0)
    parts = town(5), wind(std_mw=1, curtailable=True), battery, grid
    given = []
    for persistence in (0, 0.75):
        system = system_of(*parts, steps=2, ambiguity="deterministic", hourly_autocorrelation=persistence)
        given.append(flows(run_of(system, {"wind": [0.3, 0.5]}), "battery")[0])
    assert given == close([2, 0.5])


def test_a_part_load_curve_is_kept_exactly_in_any_segment():
    curved = attrs.evolve(engine(), inputs={"gas": 2}, part_load={"gas": [(0, 2), (0.5, 1.4), (1, 1)]})
    supply = ies.Converter("gas", capacity_mw=99, outputs={"gas": 1}, cost_per_mwh=30)
    run = run_of(system_of(town(9), wind(mean_mw=7), curved, supply, steps=2), {"wind": [0.7, 0.15]})
    assert flows(run, "engine") == close([2, 7.5])
    assert flows(run, "gas", "gas") == close([2 * 2.8, 14 + 6 / 2])
    assert not run.realised.incidents["share_of_days"].any()


def test_a_square_cost_is_met_closely():
    """The margins are equal where 2 x 5 x import = 100."""
    grid = ies.GridConnection("grid", exchange_cost_per_mw2_h=5)
    run = run_of(system_of(town(22), wind(), engine(capacity_mw=20), grid, steps=3), {"wind": [0, 0.5, 1]})
    assert run.realised_cost == pytest.approx(3 * 5 * 10**2 + 100 * (12 + 7 + 2), rel=2e-4)


def cheap_and_dear_days(prices, cycle="day"):
    dates = pd.date_range("2030-01-01", periods=len(prices))
    battery = ies.Battery(
        "battery", capacity_mwh=24, rating_mw=1, charge_efficiency=1, discharge_efficiency=1, cycle=cycle
    )
    time = ies.TimeAxis([1] * len(prices), days=dates, step_h=12)
    return ies.System(time=time, components=[battery, market(np.repeat(prices, 2).reshape(-1, 2))])


def test_stored_energy_is_worth_what_later_days_will_pay():
    """No day has a spread of its own, and none looks ahead. Each cheap day can still fill the store."""
    run = run_of(cheap_and_dear_days([10, 90] * 15), {}, look_ahead_h=0)
    assert flows(run, "battery")[4:].reshape(-1, 4) == close([[-1, -1, 1, 1]] * 14)


def test_the_worth_of_a_store_does_not_know_the_days_to_come():
    plan, prices = solved(cheap_and_dear_days([10, 90] * 15)), np.random.default_rng(0).uniform(10, 90, 12)
    runs = [
        ies.operate(plan, cheap_and_dear_days(each), dispatch="optimise", look_ahead_h=0, workers=0)
        for each in (prices, np.append(prices[:6], 5 * prices[6:]))
    ]
    assert flows(runs[0], "battery")[:12].tolist() == flows(runs[1], "battery")[:12].tolist()


def test_an_end_level_that_is_given_is_kept():
    run = run_of(cheap_and_dear_days([10, 90] * 2), {}, end_levels={"battery": 18})
    assert (run.realised.series("battery", "level_mwh")["mean"].to_numpy()[1::2] >= 18 - 1e-6).all()


def test_a_day_that_cannot_be_served_is_run_and_its_shortage_is_counted():
    plan = solved(system_of(town(8), wind(std_mw=0.1), engine(capacity_mw=5)))
    run = ies.operate(plan, plan.system.with_components(town(12)), dispatch="optimise", workers=0)
    assert run.realised.unserved["electricity"] == close(2)
    assert run.concessions[["kind", "component", "amount"]].to_numpy().tolist() == [
        ["demand", "electricity", 2]
    ]


def test_a_co2_cap_is_kept_within_the_day():
    parts = town(), wind(), engine(cost_per_mwh=50, co2_t_per_mwh=1), engine("clean")
    system = attrs.evolve(system_of(*parts, steps=2), co2_cap_t_per_year=6)
    run = run_of(system, {"wind": [0.1, 0.1]})
    assert run.budgets["used"].tolist() == close([6])


@attrs.frozen(kw_only=True)
class Nominated(ies.Component[ies.Schedule]):
    """Buys a day ahead at 40, and settles a deviation at 45."""

    def contribute(self, model):
        power = model.rule("power_mw")
        model.limit("minimum", power >= 0)
        model.inject("electricity", power)
        model.cost("energy", 40 * power.without_errors() + 45 * (power - power.without_errors()))
        return lambda solution: solution.schedule(power)


def test_a_component_that_prices_its_own_deviations_follows_its_rule():
    system = system_of(town(20), wind(std_mw=1), Nominated("contract"), engine())
    run = run_of(system, {"wind": 0.3})
    assert run.follow_rules == ("contract",)
    assert "contract: these followed their rules" in str(run)
    assert flows(run, "contract") == close([17])
    assert run.realised_cost == close(15 * 40 + 2 * 45)
    with pytest.raises(ies.InputError, match="'contract' cannot be re-dispatched"):
        run_of(system, {}, reserve="economic")


@attrs.frozen(kw_only=True)
class Batch(ies.Component[ies.Schedule]):
    firm: bool

    def contribute(self, model):
        power = model.day_ahead("power_mw", minimum=0, maximum=10, firm=self.firm)
        model.withdraw("electricity", power)
        model.cost("product", -60 * power)
        return lambda solution: solution.schedule(power)


@pytest.mark.parametrize(("firm", "drawn_mw"), [(True, 5), (False, 2)])
def test_a_day_ahead_decision_stands_unless_it_is_not_firm(firm, drawn_mw):
    run = run_of(system_of(wind(), Batch("batch", firm=firm), engine()), {"wind": 0.2})
    assert -flows(run, "batch") == close([drawn_mw])


@attrs.frozen(kw_only=True)
class Brittle(ies.Component[None]):
    """A source whose own limit an outcome can break, whatever the operator does."""

    def source(self):
        return Forecast(bus="electricity", direction=1, expected=2.0)

    def contribute(self, model):
        model.limit("most", model.uncertain() <= 3)
        model.inject("electricity", model.uncertain())
        return lambda _: None


def test_a_step_that_fails_keeps_its_schedule_and_is_counted():
    system = system_of(
        town(), Brittle("source"), engine(), market(150, billing="meter", export_limit_mw=0), steps=3
    )
    run = run_of(system, {"source": [1, 4, 0]})
    assert run.failed_steps == 1
    assert "Steps left on schedule" in str(run)
    assert flows(run, "engine")[[0, 2]] == close([7, 8])
    points = run.set_points({"source": [-1, 2]}, hour=1)
    assert (points.failed, points.flow("engine", "electricity")) == (True, close(6))


@pytest.fixture(scope="module")
def today():
    chp = ies.CHPPlant(
        "chp",
        corners=corners((0, 0, 0), (10, 0, 800)),
        ramp_up_mw_per_h=2,
        initial_state="on",
        initial_power_mw=3,
    )
    battery = ies.Battery(
        "battery",
        capacity_mwh=4,
        rating_mw=9,
        discharge_efficiency=1,
        initial_level_share=0,
        min_final_level_share=0,
    )
    cooler = ies.Converter("cooler", capacity_mw=1, inputs={"heat": 1})
    grid = ies.GridConnection("grid", import_price_per_mwh=200, billing="meter", export_limit_mw=0)
    return run_of(system_of(town(), wind(), chp, cooler, battery, grid, steps=3), {})


def test_one_step_gives_typed_set_points_from_the_measured_state(today):
    plan, chp = today.plans[0], today.system.component("chp", ies.CHPPlant)

    def asked(**measured):
        points = today.set_points(-5, hour=2.5, **measured)
        assert (points.hour, points.broken_limits, points.failed) == (2, (), False)
        return [
            points[plan[chp].power_mw],
            *(points.flow(name, "electricity") for name in ("battery", "grid")),
        ]

    assert asked() == close([5, 0, 3])
    assert asked(levels={"battery": 2}) == close([5, 2, 1])
    assert asked(levels={"battery": 2}, flows_before={"chp": {"electricity": 1.5}}) == close([3.5, 2, 2.5])


@pytest.mark.parametrize(
    ("measured", "words"),
    [
        ({"levels": {"batery": 1}}, "Did you mean 'battery'"),
        ({"levels": {"battery": 5}}, "holds 0 to 4 MWh, got 5"),
        ({"levels": {"battery": float("nan")}}, "must be a number"),
        ({"levels": 2}, "level of each store by name"),
        ({"flows_before": {"chp": 3}}, "by component and bus"),
        ({"flows_before": {"chp": {"power": 3}}}, "no flow on bus 'power'"),
        ({"day": 4}, "day must be one of"),
    ],
)
def test_a_wrong_measurement_is_named(today, measured, words):
    with pytest.raises(ies.InputError, match=words):
        today.set_points(0, hour=1, **measured)


def test_rules_stay_the_default_and_take_no_measured_state():
    plan = solved(system_of(town(), wind(std_mw=0.5), engine()))
    run = ies.operate(plan, workers=0)
    assert (run.reserve, run.set_points(-1, hour=0).flow("engine", "electricity")) == (None, close(4))
    with pytest.raises(ies.InputError, match='operate with dispatch="optimise"'):
        run.set_points(-1, hour=0, levels={})
    with pytest.raises(ies.InputError, match='needs dispatch="optimise"'):
        ies.operate(plan, reserve="economic")
    with pytest.raises(ies.InputError, match="Did you mean 'optimise'"):
        ies.operate(plan, dispatch="optimize")
