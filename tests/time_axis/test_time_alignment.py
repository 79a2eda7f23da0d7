import datetime

import numpy as np
import pandas as pd
import pytest

import ies

TIME = ies.TimeAxis([200, 165], days=["2024-01-15", "2024-07-15"], step_h=8)
VALUES = np.array([[1.0, 2, 3], [4, 5, 6]])
SERIES = pd.Series(VALUES.ravel(), pd.MultiIndex.from_product([TIME.days, [0, 8, 16]], names=["day", "hour"]))
STAMPED = SERIES.set_axis([pd.Timestamp(day) + pd.Timedelta(hours=hour) for day, hour in SERIES.index])
SHUFFLE = [4, 0, 5, 2, 1, 3]


@pytest.mark.parametrize(
    "profile",
    [
        VALUES,
        VALUES.ravel().tolist(),
        SERIES.iloc[SHUFFLE],
        SERIES.iloc[SHUFFLE].swaplevel(),
        SERIES.iloc[SHUFFLE].astype("Int64"),
        SERIES.iloc[SHUFFLE].to_frame(),
        SERIES.unstack().iloc[::-1, ::-1],
        SERIES.unstack().rename(columns=str),
        SERIES.unstack("day"),
        STAMPED.iloc[SHUFFLE],
        STAMPED.iloc[SHUFFLE].to_frame("load"),
        STAMPED.tz_localize("Europe/Copenhagen"),
    ],
)
def test_every_form_lands_on_its_step(profile):
    assert TIME.align(profile, "load").tolist() == VALUES.tolist()


def test_one_day_repeats():
    by_hour = pd.Series([3, 1, 2], pd.Index([16, 0, 8], name="hour"))
    for profile in ([1, 2, 3], by_hour, by_hour.to_frame("load")):
        assert TIME.align(profile, "load").tolist() == [[1, 2, 3]] * 2


def test_scenario_rows_go_by_label():
    table = pd.DataFrame({"a": SERIES, "b": 2 * SERIES}).iloc[SHUFFLE]
    assert TIME.align_scenarios(table, "wind").tolist() == [VALUES.tolist(), (2 * VALUES).tolist()]


def test_rounded_hour_labels_find_their_step():
    labels = pd.MultiIndex.from_product([[0], [0.6667, 0, 0.3333]])
    time = ies.TimeAxis([1], steps_per_day=3, step_h=1 / 3)
    assert time.align(pd.Series([3, 1, 2], labels), "load").tolist() == [[1, 2, 3]]


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        ([1, 2], "load has 2 values, but the time axis has 2 days of 3 steps"),
        (VALUES.T, "load has 3 x 2 values"),
        (SERIES.iloc[:-1], "no value for day '2024-07-15', hour 16"),
        (SERIES.iloc[[0, 0, 1, 2, 3, 4, 5]], "2 values for day '2024-01-15', hour 0"),
        (SERIES.rename({16: 24}), "day '2024-01-15', hour 24, which is not on the time axis"),
        (SERIES.rename({16: np.inf}), "hour inf, which is not on the time axis"),
        (STAMPED.shift(1, "D"), "day '2024-01-16', hour 0, which is not on the time axis"),
        (SERIES.reset_index(drop=True), r"\.to_numpy\(\) to align by position"),
        (pd.DataFrame({"load": range(6)}), r"\.to_numpy\(\) to align by position"),
        (pd.DataFrame({"power": STAMPED, "heat": STAMPED}), r"2 columns, \['power', 'heat'\]"),
        ([1, np.nan, 3], "load must be numbers without gaps"),
        ("high", "load must be numbers without gaps, got 'high'"),
        (None, "got None"),
    ],
)
def test_data_that_do_not_fit_are_refused(profile, message):
    with pytest.raises(ies.InputError, match=message):
        TIME.align(profile, "load")


@pytest.mark.parametrize(("step_h", "steps"), [(1, 24), (0.25, 96), (2, 12), (1 / 3, 72)])
def test_day_lasts_24_hours_by_default(step_h, steps):
    time = ies.TimeAxis([365], step_h=step_h)
    assert time.shape == (1, steps)
    assert time.hours_per_year.sum() == pytest.approx(8760)


def test_dates_of_any_type_are_one_label():
    for day in (datetime.date(2024, 1, 15), pd.Timestamp("2024-01-15"), np.datetime64("2024-01-15", "ns")):
        assert ies.TimeAxis([1], days=[day]).days == ("2024-01-15",)


def test_durations_round_up_to_steps_but_not_for_float_dust():
    time = ies.TimeAxis([1], step_h=0.1)
    assert [time.steps_in(hours) for hours in (0, 0.1 + 0.2, 0.31)] == [0, 3, 4]


@pytest.mark.parametrize("data", [[1.0, 2.0], np.array([1.0, 2.0]), pd.Series([1.0, 2.0])])
def test_later_edits_of_the_data_do_not_reach_a_component(data):
    demand, twin = (ies.ElectricDemand("town", power_mw=data) for _ in range(2))
    data[0] = 9.0
    assert list(demand.power_mw) == [1, 2]
    assert {demand} == {twin}
    assert demand != ies.ElectricDemand("town", power_mw=data)


@pytest.mark.parametrize("data", [pd.Index([1, 2]), pd.array([1.0, 2.0]), range(1, 3)])
def test_other_arrays_compare_by_value(data):
    assert {ies.ElectricDemand("town", power_mw=data)} == {ies.ElectricDemand("town", power_mw=[1, 2])}


def test_many_steps_without_a_step_length_are_refused():
    with pytest.raises(ies.InputError, match=r"need a step_h: 0\.25"):
        ies.TimeAxis([365], steps_per_day=96)
    assert ies.TimeAxis([365], steps_per_day=96, step_h=1.0).hours[-1] == 95
