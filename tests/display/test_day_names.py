import attrs
import numpy as np
import pandas as pd
import pytest

import ies
from ies import charts
from ies.display.day_names import day_names


def town(time, heat, wind, price=50.0):
    return ies.System(
        time=time,
        components=[
            ies.HeatDemand("town", power_mw=heat),
            ies.WindFarm("wind", capacity_mw=3, forecast=wind),
            ies.ElectricBoiler("boiler", capacity_mw=30, efficiency=1),
            ies.GridConnection("grid", import_price_per_mwh=price),
        ],
    )


def daily(*values):
    return np.repeat(np.array(values, dtype=float)[:, None], 24, axis=1)


@pytest.fixture(scope="module")
def seasons():
    """A cold spell from 20 January to 2 February, a windy summer, and one storm."""
    hours = pd.date_range("2030-01-01", periods=8760, freq="h")
    heat, wind = pd.Series(8.0, hours), pd.Series(0.3, hours)
    heat["2030-01-20":"2030-02-02"], wind["2030-01-20":"2030-02-02"] = 20, 0.05
    heat["2030-06":"2030-08"], wind["2030-06":"2030-08"] = 4, 0.5
    wind["2030-11-05":"2030-11-05"] = 1
    days = ies.cluster_days({"heat": heat, "wind": wind}, days=4, starts=5)
    return town(days.time, days["heat"], days["wind"])


def test_a_name_gives_the_weather_the_count_and_the_season(seasons):
    assert day_names(seasons) == {
        0: "average, 258 days, mostly September to March",
        1: "cold and calm, 14 days, mostly January",
        2: "warm and windy, 92 days, June to August",
        3: "windy, 1 day, 5 November",
    }


def test_without_a_calendar_that_fits_there_is_no_season(seasons):
    stale = attrs.evolve(seasons, time=attrs.evolve(seasons.time, weights=[100, 100, 100, 65]))
    assert day_names(stale)[1] == "cold and calm, 100 days"


def test_equal_days_get_different_names():
    system = town(ies.TimeAxis([100, 100, 165, 0]), daily(9, 9, 2, 25), daily(0.5, 0.5, 0.5, 0.5))
    assert list(day_names(system).values()) == [
        "cold, 100 days, no. 1",
        "cold, 100 days, no. 2",
        "warm, 165 days",
        "cold, design day",
    ]


def test_other_profiles_name_a_day_where_the_weather_is_the_same():
    system = town(ies.TimeAxis([180, 185]), 5.0, 0.4, daily(20, 90))
    assert list(day_names(system).values()) == ["low import price, 180 days", "high import price, 185 days"]


def test_a_day_that_the_user_has_named_keeps_its_name():
    system = town(ies.TimeAxis([180, 185], days=["winter", "2030-07-01"]), daily(9, 2), 0.4)
    assert day_names(system) == {"winter": "winter", "2030-07-01": "2030-07-01"}


def test_views_show_the_name_and_are_keyed_by_the_label(seasons):
    plan, name = seasons.solve(workers=0), "cold and calm, 14 days, mostly January"
    assert name in charts.dispatch(plan, "heat", day=1).layout.title.text
    assert plan.explore().day.options[1] == (f"1: {name}", 1)
