"""Zones, the days on which the clock changes, and local months."""

import attrs
import numpy as np
import pandas as pd
import pytest

import ies
from tests.builders import close, solved

BERLIN = "Europe/Berlin"
PEAK_BILLS = ies.GridConnection("grid", monthly_peak_price_per_mw=1000)


def works(time, load, grid=PEAK_BILLS):
    return ies.System(time=time, components=[grid, ies.ElectricDemand("works", power_mw=load)])


def test_systems_with_different_calendars_differ():
    def system(calendar):
        size = ies.Investment(capex=300, lifetime_years=30)
        return ies.System(
            time=ies.TimeAxis([180, 180], step_h=24, calendar=calendar, first_date="2030-01-01"),
            components=[
                ies.HeatDemand("town", power_mw=2),
                ies.GasBoiler("gas", capacity_mw=10, efficiency=1, fuel_price_per_mwh=[[90], [30]]),
                ies.HeatStorage("pit", capacity_mwh=size, cycle="year"),
            ],
        )

    seasons, alternating = system([0] * 180 + [1] * 180), system([0, 1] * 180)
    assert len({seasons, alternating, system([0, 1] * 180)}) == 2
    assert seasons.time != attrs.evolve(seasons.time, first_date="2030-07-01")
    assert [solved(each).annual_cost for each in (seasons, alternating)] == close([687_013, 519_337])


@pytest.mark.parametrize("first", ["2023-03-25", "2023-10-28"])
def test_72_hours_across_a_clock_change_lose_nothing(first):
    load = pd.Series(np.arange(72.0), pd.date_range(first, periods=72, freq="h", tz=BERLIN))
    grid = ies.GridConnection("grid", import_price_per_mwh=50)
    days = works(ies.TimeAxis([1, 1, 1], days=pd.date_range(first, periods=3)), load, grid)
    plan = solved(works(ies.TimeAxis([365]), 2, grid))
    assert ies.operate(plan, days, workers=0).realised_cost == close(load.sum() * 50)


@pytest.mark.parametrize(
    ("date", "start"), [("2023-03-26", [0, 1, 1, 2, 3]), ("2023-10-29", [0, 1, 2.5, 4, 5])]
)
def test_a_day_of_23_or_25_hours_is_fitted_with_a_warning(date, start):
    hours = pd.date_range(date, f"{date} 23:00", freq="h", tz=BERLIN)
    with pytest.warns(UserWarning, match=f"the clock changes on {date}"):
        values = ies.TimeAxis([1], days=[date]).align(pd.Series(np.arange(len(hours)), hours), "load")
    assert values[0, :5].tolist() == start


@pytest.mark.parametrize(("first", "last"), [("02-01", "02-28"), ("07-01", "07-31"), ("01-20", "03-05")])
def test_a_year_has_twelve_bills(first, last):
    load = pd.Series(2.0, pd.date_range(f"2023-{first}", f"2023-{last} 18:00", freq="6h"))
    days = ies.cluster_days({"load": load}, days=1)
    assert solved(works(days.time, days["load"])).annual_cost == close(12 * 2 * 1000)


def test_the_first_local_hour_of_july_is_on_julys_bill():
    load = pd.Series(1.0, pd.date_range("2023-01-01", "2023-12-31 23:00", freq="h", tz=BERLIN))
    load["2023-07-01 00:00"] = load["2023-07-15 12:00"] = 5
    days = ies.cluster_days({"load": load}, days=3)
    plan = solved(works(days.time, days["load"]))
    assert [plan.annual_cost, ies.simulate(plan).mean_annual_cost] == close([11_000 + 5_000] * 2)


def test_operation_bills_local_months_too():
    winter_time = pd.date_range("2023-06-29", periods=96, freq="h", tz="Etc/GMT-1")
    load = pd.Series(1.0, winter_time)
    load["2023-06-30 23:00"] = 5  # midnight in Berlin
    dates = pd.date_range("2023-06-29", periods=4)
    days = works(ies.TimeAxis([1] * 4, days=dates, timezone=BERLIN), load)
    plan = solved(days)
    assert plan["grid"].peak_mw == pytest.approx({"2023-06": 1, "2023-07": 5})
    assert ies.operate(plan, workers=0).realised_cost == close(1000 * (2 / 30 + 5 * 2 / 31))


@pytest.mark.parametrize("from_history", [False, True])
def test_a_scenario_table_keeps_its_zone(from_history, tmp_path):
    berlin, utc = (pd.date_range("2030-07-01", periods=24, freq="h", tz=each) for each in (BERLIN, "UTC"))
    forecast, time = pd.Series(0.5 * (utc.hour == 16), utc), ies.TimeAxis([1], days=["2030-07-01"])
    rng = np.random.default_rng(0)
    past = pd.Series(rng.uniform(0, 0.8, 1680), pd.date_range("2029-01-01", periods=1680, freq="h", tz="UTC"))
    if from_history:
        actual = past * rng.uniform(0.95, 1.05, 1680)
        table = ies.scenarios_from_history(time, forecast, past_forecast=past, past_actual=actual)
    else:
        table = ies.generate_scenarios(time, {"wind": forecast}, error_std=0.01, scenarios=50, seed=1)["wind"]

    def grid(hours):
        price = pd.Series(1000.0 * (hours.tz_convert(BERLIN).hour == 18), hours)
        return ies.GridConnection("grid", import_price_per_mwh=price, export_price_per_mwh=price)

    system = ies.System(
        time=time, components=[grid(utc), ies.WindFarm("wind", capacity_mw=2, scenarios=table)]
    )
    assert solved(system).annual_cost == close(-1000, 0.03)
    ies.save(system, tmp_path / "system.ies")
    for each in (system, ies.load_system(tmp_path / "system.ies")):
        with pytest.raises(ies.InputError, match="clocks differ"):
            each.with_components(grid(berlin))
