"""Series on different clocks become one table of whole days."""

import numpy as np
import pandas as pd
import pytest

from ies import InputError, cluster_days, combine_series
from ies.time_axis.timestamps import by_day

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def hours_of_day(first, end, zone, clock=None):
    """Each value is the hour that a clock shows."""
    index = pd.date_range(first, end, freq="h", tz=zone, inclusive="left")
    return pd.Series((index.tz_convert(clock) if clock else index).hour, index=index, dtype=float)


@pytest.mark.parametrize(
    ("first", "end", "zone"),
    [
        ("2019-07-01", "2019-07-04", "America/New_York"),
        ("2019-01-01", "2019-01-04", "Australia/Sydney"),
        ("2018-10-01", "2019-10-01", "Europe/London"),
    ],
)
def test_whole_local_days_that_begin_in_summer(first, end, zone):
    series = hours_of_day(first, end, zone)
    days = cluster_days({"x": series}, days=1, starts=1)
    assert list(days.calendar.index) == list(pd.date_range(first, end, inclusive="left"))
    assert days.expand(days["x"]).sum() == pytest.approx(series.sum())
    assert by_day(combine_series({"x": series})["x"], "x").iloc[0].tolist() == list(range(24))


@pytest.mark.parametrize(
    ("first", "end", "message"),
    [("2019-10-26", "2019-10-30", "first hour is left out"), ("2019-03-29", "2019-04-02", "is repeated")],
)
def test_whole_local_days_across_one_clock_change(first, end, message):
    series = combine_series({"x": hours_of_day(first, end, "Europe/Oslo", "+01:00")})["x"]
    with pytest.warns(UserWarning, match=message):
        days = by_day(series, "x")
    assert days.iloc[:, :23].to_numpy().tolist() == [list(range(23))] * 4


def test_an_hour_before_midnight_in_winter_is_no_whole_day():
    with pytest.raises(InputError, match="not whole days"):
        by_day(hours_of_day("2019-01-01 23:00", "2019-01-03 23:00", "UTC"), "x")


@pytest.mark.parametrize(("zone", "offset_h"), [("Europe/Berlin", 1), ("America/Denver", -7)])
@pytest.mark.parametrize("source", [2019, 2016])
def test_a_utc_year_beside_a_local_year(zone, offset_h, source):
    local = hours_of_day("2019", "2020", zone, "UTC")
    series = {"local": local, "utc": hours_of_day(str(source), str(source + 1), "UTC")}
    with pytest.raises(InputError, match="year="):
        combine_series(series)
    table = combine_series(series, year=2019)
    assert list(table.index) == list(local.index)
    np.testing.assert_array_equal(table["utc"], (np.arange(8760) - offset_h) % 24)


def test_parts_of_a_year_in_two_zones_keep_the_hours_that_they_share():
    series = {zone: hours_of_day("2019-01-01", "2019-01-03", zone, "UTC") for zone in ("CET", "UTC")}
    with pytest.warns(UserWarning, match="are cut to"):
        table = combine_series(series, year=2019)
    assert (len(table), str(table.index[0])) == (47, "2019-01-01 01:00:00+01:00")
    assert table["CET"].equals(table["UTC"])


@pytest.mark.parametrize("minute", [10, 30])
def test_hours_stamped_inside_move_to_their_start(minute):
    whole = hours_of_day("2019-06-01", "2019-06-03", "UTC")
    late = whole.shift(freq=f"{minute}min")
    with pytest.raises(InputError, match="step_h=1 in"):
        cluster_days({"x": late}, days=1)
    assert combine_series({"a": whole, "b": late}, step_h=1)["b"].tolist() == whole.tolist()


def test_hours_of_utc_in_india_are_not_moved():
    series = hours_of_day("2019-06-01", "2019-06-03", "UTC").tz_convert("Asia/Kolkata")
    with pytest.raises(InputError, match=r"step_h=0\.5 in"):
        cluster_days(combine_series({"x": series}, step_h=1), days=1)
