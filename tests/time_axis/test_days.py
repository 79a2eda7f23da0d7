import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ies.errors import InputError
from ies.io.tables.series import read_series
from ies.time_axis.representative_days import cluster_days
from ies.time_axis.timestamps import combine_series


def hourly(values, start="2019-01-01", freq="h", tz=None):
    values = np.ravel(values).astype(float)
    return pd.Series(values, index=pd.date_range(start, periods=len(values), freq=freq, tz=tz))


def date_stamped(start, days):
    """Each value spells its own date and hour: 22805 is 28 February at 05:00."""
    index = pd.date_range(start, periods=24 * days, freq="h")
    return pd.Series(index.month * 10_000.0 + index.day * 100 + index.hour, index=index)


def test_series_are_matched_by_label():
    load = hourly(range(48))
    assert combine_series({"a": load, "b": load[::-1]})["b"].tolist() == list(range(48))
    in_utc = hourly(range(48), "2018-12-31 23:00", tz="UTC")
    table = combine_series({"a": hourly(range(48), tz="Europe/Oslo"), "b": in_utc})
    assert table["a"].equals(table["b"])


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (hourly(range(48), "2015-01-01"), "year="),
        (hourly(range(48), "2019-01-02"), "cut them"),
        (hourly(range(192), freq="15min"), "step_h="),
        (hourly(range(48), tz="UTC"), "only 'b' has a time zone"),
        (pd.Series(range(48)), "by timestamp"),
        (hourly(range(48)).drop(pd.Timestamp("2019-01-01 05:00")), "from 2019-01-01 04:00:00 to"),
        (hourly([np.nan, *range(47)]), "no finite number for 2019-01-01 00:00"),
    ],
)
def test_series_that_do_not_match_are_refused(other, message):
    with pytest.raises(InputError, match=message):
        cluster_days({"a": hourly(range(48)), "b": other}, days=1)


def test_other_years_by_date():
    common = date_stamped("2019", 365)
    from_leap_and_heating_year = {"a": date_stamped("2016", 366), "b": date_stamped("2015-07-01", 366)}
    for moved in combine_series(from_leap_and_heating_year, year=2019).to_numpy().T:
        assert moved.tolist() == common.tolist()
    leap = combine_series({"a": common}, year=2020)["a"]
    assert (len(leap), leap["2020-02-29 05:00"], leap["2020-03-01 05:00"]) == (8784, 22805, 30105)


@pytest.mark.parametrize("year", [2015, 2016, 2020, 2022])
def test_other_years_by_weekday(year):
    source = pd.date_range(str(year), f"{year}-12-31 23:00", freq="h")
    record = pd.DataFrame({"weekday": source.day_of_week, "day": source.day_of_year}, index=source)
    moved = combine_series(record, year=2019, match="weekday")
    assert (moved["weekday"] == moved.index.day_of_week).all()
    assert (moved["day"] - moved.index.day_of_year)[96:-96].abs().max() <= 4


def test_steps_are_averaged_or_held():
    table = combine_series({"a": hourly([1, 3, 5, 9], freq="30min"), "b": hourly([0, 0])}, step_h=1)
    assert table["a"].tolist() == [2, 7]
    assert combine_series({"a": hourly([1, 3])}, step_h=0.5)["a"].tolist() == [1, 1, 3, 3]


LEVELS = hourly(np.repeat([1, 20, 2, 6, 21, 28], 24))


def test_a_hand_calculation():
    found = cluster_days({"heat": LEVELS}, days=2, scale_to_year=False)
    assert found.time.weights == (3, 3)
    assert found.calendar.tolist() == [0, 1, 0, 0, 1, 1]
    assert found.expand(found["heat"])[::24].tolist() == [3, 23, 3, 3, 23, 23]
    assert found.inertia == pytest.approx(24 * (14 + 38) / 28**2)
    rmse = (52 / 6) ** 0.5
    assert found.errors.loc["heat"].tolist() == pytest.approx([rmse, rmse, 0, 28, 23])


def test_medoids_are_real_days():
    found = cluster_days({"heat": LEVELS}, days=2, method="medoids")
    assert found["heat"][::24].tolist() == [2, 21]
    assert found.time.weights == pytest.approx((182.5, 182.5))
    assert found.errors.loc["heat", "energy_error"] == pytest.approx((69 - 78) / 78)


def test_extreme_days_stand_for_themselves():
    found = cluster_days({"heat": LEVELS}, days=2, highest=["heat"], lowest=["heat"], scale_to_year=False)
    assert dict(zip(found["heat"][::24], found.time.weights, strict=True)) == {1: 1, 20.5: 2, 4: 2, 28: 1}


def test_a_series_unit_does_not_sway_the_groups():
    a, b = (hourly(each) for each in np.random.default_rng(0).uniform(size=(2, 30 * 24)))
    in_mw, in_kw = (cluster_days({"a": a, "b": b * scale}, days=4, starts=3) for scale in (1, 1024))
    assert in_mw.calendar.equals(in_kw.calendar)


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(
    st.integers(0, 999), st.integers(6, 40), st.integers(1, 5), st.sampled_from([2, 24, 96]), st.booleans()
)
def test_clustering_keeps_energy_and_the_day_count(seed, length, days, steps, extreme):
    values = np.random.default_rng(seed).normal(2, 2, (2, length * steps))
    record = {"a": hourly(values[0], freq=f"{1440 // steps}min")}
    record["b"] = pd.Series(values[1], index=record["a"].index)
    options = {"days": days, "seed": seed, "starts": 2, "highest": ["b"] * extreme, "scale_to_year": False}
    found = cluster_days(record, **options)
    assert found == cluster_days(record, **options)
    assert (
        sum(found.time.weights)
        == sum(cluster_days(record, method="medoids", **options).time.weights)
        == length
    )
    for name, series in record.items():
        energy = (found[name].to_numpy() * found.time.hours_per_year.ravel()).sum()
        assert energy == pytest.approx(series.sum() * 24 / steps)


def test_a_local_clock_still_gives_days_of_24_hours():
    found = cluster_days({"a": hourly(range(8784), "2020", tz="Europe/Copenhagen")}, days=2, starts=1)
    assert (found.time.steps_per_day, sum(found.time.weights)) == (24, 366)


def test_partial_days_and_too_many_days():
    with pytest.raises(InputError, match="drop_partial_days"):
        cluster_days({"heat": LEVELS[1:]}, days=2)
    assert len(cluster_days({"heat": LEVELS[1:-1]}, days=2, drop_partial_days=True).calendar) == 4
    with pytest.raises(InputError, match="days is 7, but the record has 6 different days"):
        cluster_days({"heat": LEVELS}, days=7)


def test_the_raw_danish_files_give_the_published_days(denmark):
    electric = read_series(denmark / "electric_load_2019.xlsx", "E")
    heat = read_series(denmark / "heat_load_2015.csv", "heat_mw")
    found = cluster_days(combine_series({"electric": electric, "heat": heat}, year=2019), days=10)
    assert found.inertia == pytest.approx(30.372, rel=0.01)
    assert sum(found.time.weights) == 365
