"""Sizes for an outage, by hand and against a replay that shares no code with them."""

import attrs
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import ies
from tests.builders import close, solved, yearly

BATTERY = ies.Battery("battery", capacity_mwh=yearly(2e4), duration_h=2, discharge_efficiency=0.95)
GRID = ies.GridConnection("grid", import_price_per_mwh=100)
DAY = ies.TimeAxis([365], step_h=6)


def works(load=(2, 6, 6, 2), *others, time=DAY, **terms):
    outage = ies.Outage(**{"components": ["grid"], "duration_h": 12, "served_share": 0.5} | terms)
    parts = {each.name: each for each in (ies.ElectricDemand("works", power_mw=load), GRID, BATTERY, *others)}
    return ies.System(time=time, components=parts.values(), outages={"blackout": outage}, discount_rate=0)


@pytest.mark.parametrize(
    ("load", "terms", "mwh", "hour"),
    [
        ((2, 6, 6, 2), {}, 36, 6),
        ((6, 2, 2, 6), {}, 36, 18),
        ((2, 6, 5, 2), {"duration_h": 8}, 23, 6),
        ((2, 6, 6, 2), {"served_share": {"works": 1}}, 72, 6),
    ],
)
def test_the_worst_start_sizes_the_store_and_is_named(load, terms, mwh, hour):
    plan = solved(works(load, **terms))
    assert plan["battery"].capacity_mwh == pytest.approx(mwh / 0.95, rel=1e-5)
    assert plan.binding_outages == {"blackout": f"day 0, hour {hour}"}
    assert (ies.hours_survived(plan) == terms.get("duration_h", 12)).all(axis=None)


def test_it_runs_into_the_next_date_and_the_store_charges_meanwhile():
    time = ies.TimeAxis([365 / 3] * 3, days=pd.date_range("2030-01-01", periods=3), step_h=12)
    sun = ies.SolarFarm("sun", capacity_mw=10, forecast=[[0, 0], [1, 0], [1, 1]])
    plan = solved(works([[0, 2], [1, 3], [0, 0]], sun, time=time, duration_h=36, served_share=1))
    assert plan["battery"].capacity_mwh == pytest.approx(36 / 0.95, rel=1e-5)


def test_a_blackout_stops_the_heat_pump_too():
    heat = [ies.HeatDemand("homes", power_mw=6), ies.HeatPump("pump", cop=3, thermal_capacity_mw=6)]
    plan = solved(works(1, *heat, served_share={"homes": 1}))
    assert plan["battery"].capacity_mwh == pytest.approx(24 / 0.95, rel=1e-5)


def test_a_price_is_paid_on_the_heat_that_is_lost_and_not_on_its_power():
    heat = [ies.HeatDemand("homes", power_mw=6), ies.HeatPump("pump", cop=3, thermal_capacity_mw=6)]
    plan = solved(works(0, *heat, served_share=1, unserved_cost_per_mwh=10, frequency_per_year=1))
    assert plan.annual_cost == pytest.approx(2 * 876_000 + 10 * 72, rel=1e-6)


def test_its_price_grows_like_any_other():
    finance = ies.Finance(price_growth={"unserved in an outage, blackout": 0.05}, horizon_years=2)
    plan = solved(attrs.evolve(works(2, unserved_cost_per_mwh=10, frequency_per_year=1), finance=finance))
    assert plan.annual_cost == pytest.approx(1_752_000 + 120 * (1.05 + 1.05**2) / 2, abs=0.5)


def test_standing_losses_are_no_demand():
    idle = ies.HeatStorage(
        "idle", capacity_mwh=10, min_level_share=0.2, initial_level_share=0.2, loss_per_h=0.01
    )
    parts = [
        ies.GasBoiler("boiler", capacity_mw=9, efficiency=1, fuel_price_per_mwh=30, bus="works"),
        ies.HeatPipe("pipe", from_bus="works", to_bus="heat", capacity_mw=5, standing_loss_share=0.1),
        ies.GasBoiler("spare", capacity_mw=yearly(1e3), efficiency=1, fuel_price_per_mwh=90),
        ies.HeatDemand("homes", power_mw=2),
        attrs.evolve(idle, max_level_share=0.2),
    ]
    outages = {"N-1": ies.Outage(each_in_turn=True, duration_h=12)}
    plan = solved(ies.System(time=DAY, components=parts, outages=outages))
    assert plan["spare"].capacity_mw == pytest.approx(2, rel=1e-5)


def test_each_supplier_in_turn():
    def boiler(name, size, **terms):
        return ies.GasBoiler(name, capacity_mw=size, efficiency=1, fuel_price_per_mwh=30, **terms)

    switched = boiler(
        "small", 4, commitment=ies.Commitment(min_load_share=0.5, min_down_h=12), ramp_up_share_per_h=0.1
    )
    system = ies.System(
        time=ies.TimeAxis([365, 0], days=["usual", "coldest"], step_h=12),
        components=[
            ies.HeatDemand("homes", power_mw=[[5, 5], [9, 10]]),
            boiler("large", 9),
            switched,
            boiler("new", yearly(1e4)),
        ],
        outages={"N-1": ies.Outage(each_in_turn=True, duration_h=24)},
    )
    plan = solved(system)
    assert plan["new"].capacity_mw == pytest.approx(6, rel=1e-5)
    assert plan.binding_outages == {"N-1: large": "day 'coldest', hour 12"}


@pytest.mark.parametrize(("price", "mwh", "lost_mwh"), [(5e3, 0, 24), (2e4, 24, 3), (1e5, 36, 0)])
def test_a_price_buys_only_the_cover_that_pays(price, mwh, lost_mwh):
    """The four starts need 24, 36, 24 and 12 MWh, and it happens twice a year."""
    battery = attrs.evolve(BATTERY, discharge_efficiency=1)
    plan = solved(works((2, 6, 6, 2), battery, unserved_cost_per_mwh=price, frequency_per_year=2))
    assert plan["battery"].capacity_mwh == pytest.approx(mwh, abs=1e-3)
    assert plan.annual_cost == pytest.approx(3_504_000 + 2e4 * mwh + 2 * price * lost_mwh, rel=1e-6)


def replay(plan, steps):
    """Steps survived from each start, by a battery that takes every surplus."""
    battery, step_h = plan["battery"], plan.system.time.step_h
    need = (0.5 * plan["works"].power_mw.values - plan["sun"].available_mw.values).ravel()
    levels = np.hstack([battery.start_level_mwh.values[:, :1], battery.level_mwh.values[:, :-1]]).ravel()
    for start, level in enumerate(levels):
        survived = 0
        for mw in np.roll(need, -start)[:steps]:
            level -= step_h * (mw / 0.95 if mw > 0 else 0.95 * max(mw, -battery.rating_mw))
            if (level := min(level, battery.capacity_mwh)) < -1e-3 or mw > battery.rating_mw + 1e-4:
                break
            survived += 1
        yield survived * step_h


@pytest.mark.parametrize("seed", range(3))
def test_a_plan_survives_every_start_in_a_replay(seed):
    rng, time = (
        np.random.default_rng(seed),
        ies.TimeAxis([73] * 5, days=pd.date_range("2030-01-01", periods=5), step_h=3),
    )
    sun = ies.SolarFarm(
        "sun", capacity_mw=yearly(3e4, maximum=8), forecast=rng.uniform(0, 1, time.shape) ** 3
    )
    grid = ies.GridConnection("grid", import_price_per_mwh=rng.uniform(20, 200, time.shape))
    plan = solved(works(rng.uniform(1, 9, time.shape), sun, grid, time=time))
    assert set(replay(plan, 4)) == {12}
    longer = {"long": attrs.evolve(plan.system.outages["blackout"], duration_h=36)}
    hours = ies.hours_survived(plan, longer)["long"]
    assert hours.tolist() == list(replay(plan, 12))
    assert hours.min() == 12 < hours.max()


def test_an_outage_that_no_sizes_survive_is_named():
    small = attrs.evolve(BATTERY, capacity_mwh=yearly(2e4, maximum=20))
    with pytest.raises(ies.InfeasibleError, match=r"outage 'blackout'.*day 0, hour 6.* 17 MWh short"):
        solved(works((2, 6, 6, 2), small))


def test_it_works_with_years_stages_and_pyomo():
    systems = {"usual": works(), "busy": works((2, 8, 8, 2))}
    assert ies.Years(systems).solve(workers=0).sizes["battery"]["capacity_mwh"] == pytest.approx(
        48 / 0.95, rel=1e-4
    )
    stages = ies.Stages(ies.Period(2030 + number, 1, each) for number, each in enumerate(systems.values()))
    assert stages.solve(workers=0).builds["in_service"].tolist() == close([36 / 0.95, 48 / 0.95], 1e-4)
    compiled = works().compile()
    pyo.SolverFactory("highs").solve(compiled.model)
    assert compiled.read_plan()["battery"].capacity_mwh == pytest.approx(36 / 0.95)


def test_it_is_saved_judged_and_shown_but_not_operated(tmp_path):
    plan = solved(works())
    plan.save(tmp_path / "plan.ies")
    again = ies.load_plan(tmp_path / "plan.ies")
    assert (again, again.binding_outages) == (plan, plan.binding_outages)
    assert "need not survive the outage 'blackout'" in ies.business_case(plan, workers=0).notes[0]
    assert list(ies.charts.hours_survived(ies.hours_survived(plan)).data[0].y) == [12] * 4
    explorer = plan.explore()
    explorer.view.value = "Outages"
    assert 'role="alert"' not in explorer._above.value
    with pytest.raises(ies.InputError, match="the system has outages"):
        ies.operate(plan, workers=0)


CASE = """
time = { weights = [365], step_h = 6 }
[components]
works = { type = "ElectricDemand", power_mw = [2, 6, 6, 2] }
grid = { type = "GridConnection", import_price_per_mwh = 100 }
battery = { type = "Battery", capacity_mwh = { capex = 200_000, lifetime_years = 10 }, duration_h = 2 }
[outages.blackout]
components = ["grid"]
duration_h = 12
served_share = { works = 0.5 }
"""


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('["grid"]', '["gird"]', "'blackout' names 'gird'.*'grid'"),
        ('["grid"]', '["works"]', "leaves no demand"),
        ('["grid"]', "[]", "unless each_in_turn"),
        ("{ works = 0.5 }", "{ grid = 1 }", "which is no demand"),
        ("{ works = 0.5 }", "50", "between 0 and 1"),
        ("duration_h = 12", "duration = 12", "blackout: unknown key 'duration'"),
        ("duration_h = 12", "duration_h = 12\nfrequency_per_year = 1", "together"),
    ],
)
def test_a_case_file_and_its_refusals(old, new, words, tmp_path):
    (path := tmp_path / "case.toml").write_text(CASE)
    assert ies.load_case(path).outages == works(served_share={"works": 0.5}).outages
    path.write_text(CASE.replace(old, new))
    with pytest.raises(ies.InputError, match=words):
        ies.load_case(path)
