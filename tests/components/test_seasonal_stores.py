"""Stores that cycle over the year: by hand, against one long day, and with the rest of the product."""

import math

import attrs
import numpy as np
import pandas as pd
import pytest

import ies
from ies.io.case.record import load_record
from tests.builders import CANTELLI, close, solved, yearly

pytestmark = pytest.mark.filterwarnings("ignore:the days' weights stand for")

STEPS, STEP_H = 3, 8
DATES = [f"{each:%Y-%m-%d}" for each in pd.date_range("2030-03-01", periods=6)]


def plant(seed, time, days, **store):
    """Power, heat and hydrogen, with a lossy store on each. `days` picks the data of each day."""
    rng = np.random.default_rng(seed)
    wind, price, heat = (rng.random((6, STEPS))[days].reshape(time.shape) for _ in range(3))
    season = np.repeat(rng.random(6)[days], STEPS).reshape(time.shape)
    tank = {"initial_level_kg": 0} if "initial_level_share" in store else {}
    components = [
        ies.WindFarm("wind", capacity_mw=12, forecast=wind * season, curtailable=True),
        ies.ElectricDemand("load", power_mw=3),
        ies.GridConnection("grid", import_price_per_mwh=40 + 200 * price, export_limit_mw=0),
        ies.ElectricBoiler("boiler", capacity_mw=yearly(50), efficiency=1),
        ies.HeatDemand("town", power_mw=4 * heat),
        ies.Converter("cell", inputs={"electricity": 1}, outputs={"hydrogen": 20}, capacity_mw=yearly(80)),
        ies.HydrogenDemand("buses", flow_kg_per_h=10),
        ies.Battery("battery", capacity_mwh=yearly(40), duration_h=10, loss_per_h=0.001, **store),
        ies.HeatStorage("pit", capacity_mwh=yearly(5), loss_per_h=0.004, min_level_share=0.1, **store),
        ies.HydrogenTank("tank", capacity_kg=yearly(0.1), buffer=True, cycle=store["cycle"], **tank),
    ]
    return ies.System(time=time, components=components)


def all_days(**options):
    return ies.TimeAxis([1] * 6, days=DATES, step_h=STEP_H, **options)


@pytest.mark.parametrize("seed", range(2))
def test_linking_all_days_equals_one_long_day(seed):
    long_day = ies.TimeAxis([1], steps_per_day=6 * STEPS, step_h=STEP_H)
    linked = solved(plant(seed, all_days(), range(6), cycle="year"))
    assert linked.annual_cost == close(solved(plant(seed, long_day, range(6), cycle="day")).annual_cost)


@pytest.mark.parametrize("seed", range(2))
def test_a_yearly_cycle_never_costs_more_than_a_daily_one_from_the_same_level(seed):
    year, day = (
        solved(plant(seed, all_days(), range(6), cycle=cycle, initial_level_share=0.3))
        for cycle in ("year", "day")
    )
    assert year.annual_cost < day.annual_cost


@pytest.mark.parametrize("seed", range(2))
def test_the_energy_balance_closes_over_representative_days(seed):
    calendar = [0, 0, 1, 2, 1, 1, 0, 2]
    time = ies.TimeAxis([3, 3, 2], step_h=STEP_H, calendar=calendar)
    plan = solved(plant(seed, time, range(3), cycle="year"))
    for name in ("battery", "pit"):
        store, result = plan.system.component(name), plan[name]
        charge, discharge = (
            each.values[calendar].ravel() for each in (result.charge_mw, result.discharge_mw)
        )
        inflow = charge * store.charge_efficiency - discharge / store.discharge_efficiency
        level, rate = result.level_mwh.through_year.to_numpy(), -math.log1p(-store.loss_per_h)
        kept = math.exp(-rate * STEP_H)
        assert level == pytest.approx(kept * np.roll(level, 1) + inflow * (1 - kept) / rate, abs=1e-4)
        assert level.min() >= store.min_level_share * result.capacity_mwh - 1e-4
        assert level.max() == pytest.approx(result.capacity_mwh, abs=1e-4)


def two_seasons(*components, error_std=None, **uncertainty):
    """Three days with 1 MW to spare and three that lack it, in two steps of 12 hours."""
    calendar = ["windy"] * 3 + ["calm"] * 3
    time = ies.TimeAxis([3, 3], days=["windy", "calm"], step_h=12, calendar=calendar, first_date=DATES[0])
    wind = ies.WindFarm("wind", capacity_mw=10, forecast=[[0.6] * 2, [0.4] * 2], error_std=error_std)
    return ies.System(
        time=time,
        components=[wind, ies.ElectricDemand("load", power_mw=5), *components],
        uncertainty=ies.Uncertainty(**uncertainty),
    )


def ideal(**fields):
    plain = {"capacity_mwh": yearly(1), "rating_mw": math.inf, "cycle": "year"}
    return ies.Battery("store", charge_efficiency=1, discharge_efficiency=1, **plain | fields)


@pytest.fixture(scope="module")
def seasons_plan():
    return solved(two_seasons(ideal(), error_std=0.001))


@pytest.mark.parametrize("ambiguity", ["moments", "bounded"])
def test_capacity_holds_the_season_and_two_days_of_error_each_way(ambiguity):
    plan = solved(two_seasons(ideal(), error_std=0.001, ambiguity=ambiguity))
    assert plan["store"].capacity_mwh == close(72 + 2 * 2 * CANTELLI * 0.12 * math.sqrt(2))


def test_the_guarantee_holds_on_unseen_errors_that_repeat_yesterdays():
    """Fully correlated days are the worst case, in which the Gaussian reserve is used up exactly."""
    plan = solved(two_seasons(ideal(), error_std=0.001, ambiguity="gaussian"))
    errors_mw = np.random.default_rng(5).normal(0, 0.01, (40_000, 1, 2))
    level, today = (
        plan["store"].level_mwh.through_year.to_numpy().reshape(6, 2),
        12 * errors_mw.cumsum(axis=2),
    )
    true = level + today + today[..., -1:]
    for broken in (true < 0, true > plan["store"].capacity_mwh):
        assert broken.mean(axis=0).max() == pytest.approx(0.05, abs=0.004)
    unseen = {"wind": np.array([[0.6] * 2, [0.4] * 2]) + errors_mw[:10_000] / 10}
    rates = plan.validate(unseen).limits.set_index("limit")["rate"]
    assert rates["minimum level"] == close((true[:10_000] < 0).mean(axis=0).max(), 1e-3)
    assert rates["maximum level"] == close(
        (true[:10_000] > plan["store"].capacity_mwh).mean(axis=0).max(), 1e-3
    )


def test_simulation_leaves_only_the_room_of_the_fullest_date():
    plan = solved(two_seasons(ideal(), error_std=1e-6))
    assert plan["store"].level_mwh.through_year.idxmax() == pd.Timestamp("2030-03-03 12:00")
    gusty = plan.simulate({"wind": np.array([[[0.7] * 2, [0.4] * 2]])})
    # The windy day starts at 24 MWh in the mean, and at 48 of 72 on its last date.
    assert gusty.series("store", "level_mwh").to_numpy().max() == pytest.approx(48, abs=0.01)


def test_a_plan_is_saved_exported_charted_and_restarted(seasons_plan, tmp_path):
    plan, path = seasons_plan, seasons_plan["store"].level_mwh.through_year
    ies.save(plan, tmp_path / "plan.ies")
    loaded = ies.load_plan(tmp_path / "plan.ies")
    assert loaded == plan
    assert loaded["store"].level_mwh.through_year.equals(path)
    ies.export_plan(plan, tmp_path / "tables")
    assert pd.read_csv(tmp_path / "tables" / "year_levels.csv")["store.level_mwh"].to_numpy() == close(
        path.values
    )
    ies.export_plan(plan, tmp_path / "tables.xlsx")
    assert pd.read_excel(tmp_path / "tables.xlsx", "year_levels")["store.level_mwh"].to_numpy() == close(
        path.values
    )
    (line,) = ies.charts.year_levels(plan).data
    assert line.y == close(path.to_numpy())
    assert plan.system.solve(start=plan, workers=0).annual_cost == close(plan.annual_cost)


def test_the_ends_of_the_year_have_a_floor_and_a_ceiling():
    market = ies.GridConnection("grid", import_price_per_mwh=-1, export_limit_mw=0)
    ends = {"initial_level_share": 0.1, "min_final_level_share": 0.05, "max_final_level_share": 0.4}
    result = solved(two_seasons(ideal(capacity_mwh=200, **ends), market))["store"]
    assert result.start_level_mwh.through_year.iloc[0] == close(20)
    assert result.level_mwh.through_year.iloc[-1] == close(80)


def test_a_day_of_weight_zero_closes_its_own_cycle():
    system = two_seasons(ideal(), ies.GridConnection("grid", import_price_per_mwh=99, export_price_per_mwh=1))
    time = attrs.evolve(system.time, weights=[6, 0], calendar=["windy"] * 6)
    plan = solved(attrs.evolve(system, time=time))
    assert plan["store"].power_mw.values[1].sum() == pytest.approx(0, abs=1e-6)


def hydrogen_seasons(**tank):
    """2 kg/h are made on three days and none on the next three. The demand is 0.5 kg/h."""
    return two_seasons(
        ies.Converter("cell", inputs={"electricity": 1}, outputs={"hydrogen": 2}, capacity_mw=5),
        ies.GridConnection("grid", import_price_per_mwh=99, import_limit_mw=1, export_limit_mw=0),
        ies.HydrogenDemand("buses", flow_kg_per_h=0.5),
        ies.HydrogenTank("store", capacity_kg=yearly(0.01), buffer=True, cycle="year", **tank),
    )


def test_a_tank_sells_what_the_year_does_not_need():
    plan = solved(hydrogen_seasons(sale_price_per_kg=3))
    assert plan["store"].sold_kg.annual_total / 12 == close(144 - 72)
    assert plan.costs.set_index("item")["annual_cost"]["hydrogen sales"] == close(-3 * 72)
    assert plan["store"].capacity_kg == close(2 * 12 + 36)


def on_dates(system, dates, forecast):
    time = ies.TimeAxis([1] * len(dates), days=dates, step_h=12)
    wind = ies.WindFarm("wind", capacity_mw=10, forecast=np.repeat(forecast, 2))
    return attrs.evolve(system, time=time, components=[wind, *system.components[1:]])


def test_operation_follows_the_plans_path_by_date():
    plan = solved(
        two_seasons(ideal(), ies.GridConnection("grid", import_price_per_mwh=99, export_price_per_mwh=1))
    )
    next_year = [each.replace("2030", "2031") for each in DATES[1:]]
    operation = ies.operate(plan, on_dates(plan.system, next_year, [0.6, 0.6, 0.4, 0.4, 0.4]), workers=0)
    level = operation.nominal(plan.system.component("store"), lambda result: result.level_mwh)
    assert level.to_numpy()[1::2] == pytest.approx([48, 72, 48, 24, 0], abs=1e-3)
    assert operation.realised_cost == pytest.approx(0, abs=1e-2)
    with pytest.raises(
        ies.InputError, match="'store' follows the plan through the year, so it needs to know"
    ):
        ies.operate(plan, workers=0)
    with pytest.raises(ies.InputError, match="the plan's calendar has no 01 July"):
        ies.operate(plan, on_dates(plan.system, ["2030-07-01"], [0.5]), workers=0)


def test_an_operated_tank_sells_only_on_the_plans_dates():
    plan = solved(hydrogen_seasons(sale_price_per_kg=3))
    operation = ies.operate(plan, on_dates(plan.system, DATES, [0.6] * 3 + [0.4] * 3), workers=0)
    start = operation.nominal(plan.system.component("store"), lambda result: result.initial_level_kg)
    assert start.to_numpy()[::2] == pytest.approx([0, 12, 24, 36, 24, 12], abs=1e-3)
    assert operation.realised_cost == close(plan.annual_cost - 0.6, 1e-4)


@pytest.mark.parametrize(
    ("capex", "prices", "noted"), [(1, (10, 90), True), (60, (10, 90), False), (1, (50, 50), False)]
)
def test_the_summary_says_when_a_yearly_cycle_would_pay(capex, prices, noted):
    price = np.repeat(prices, 2)
    market = ies.GridConnection(
        "grid", import_price_per_mwh=price, export_price_per_mwh=price, import_limit_mw=5
    )
    plan = solved(two_seasons(ideal(capacity_mwh=yearly(capex), cycle="day"), market))
    assert ('cycle="year"' in str(plan.summary())) == noted


def test_a_tank_needs_to_be_a_buffer():
    with pytest.raises(ies.InputError, match='cycle="year" needs buffer=True'):
        ies.HydrogenTank("tank", capacity_kg=1, cycle="year")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "optimum"), [("hydrogen_year", 8_078_135_676), ("district_heat", 1_238_517)]
)
def test_the_peers_studies_reach_their_optima(denmark, study, optimum):
    if not (path := denmark.parent / "peer_studies" / f"{study}.toml").exists():
        pytest.skip("the peers' data is not part of this repository")
    system = ies.load_case(path)
    stores = [
        attrs.evolve(each, cycle="year") if hasattr(each, "cycle") else each for each in system.components
    ]
    plan = attrs.evolve(system, components=stores).solve(workers=0)
    assert plan.status == "optimal"
    assert plan.annual_cost == pytest.approx(optimum, rel=1e-4)


@pytest.mark.slow
def test_the_forecast_year_keeps_its_limits_with_a_yearly_heat_store(denmark):
    if not (path := denmark.parent / "forecast_year" / "case.toml").exists():
        pytest.skip("the forecast year is not part of this repository")
    record, size = load_record(path), ies.Investment(capex=1060, lifetime_years=20)
    pit = ies.HeatStorage("pit", capacity_mwh=size, loss_per_h=0.0002, cycle="year")
    system, days = (each.with_components(pit) for each in (record.system, record.days))
    system = attrs.evolve(system, uncertainty=attrs.evolve(system.uncertainty, ambiguity="bounded"))
    found = ies.backtest(system, days, actual=record.actual, history=record.history, compare=False, gap=1e-3)
    assert (found.plan.status, found.days_unscheduled) == ("optimal", 0)
    assert (found.limits["rate"] <= found.limits["epsilon"]).all()
