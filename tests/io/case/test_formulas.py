"""Sums, schedules and one time zone in a case file."""

import numpy as np
import pandas as pd
import pytest

import ies

TIMES = pd.date_range("2030-01-01", "2031-01-01", freq="h", inclusive="left", name="time")
CASE = """
timezone = "+01:00"
[series]
spot = { file = "data.csv", column = "spot" }
co2 = { file = "utc.csv" }
price = { sum = "spot + 0.2 * co2 / 2 - 5 + fees" }
fees.schedule = [{ value = 40, months = [1], weekdays = ["Mon", "Tue"], hours = [7, 20] }, { value = 10 }]
[time]
representative_days = "all"
highest = ["spot"]
step_h = 2
[components]
town = { type = "ElectricDemand", power_mw = 1 }
grid = { type = "GridConnection", import_price_per_mwh = { series = "price" } }
"""
FEES = np.where((TIMES.month == 1) & (TIMES.day_of_week < 2) & (TIMES.hour >= 7) & (TIMES.hour < 20), 40, 10)
SPOT = 50.0 + TIMES.day_of_year % 9


@pytest.fixture
def case(tmp_path):
    pd.DataFrame({"spot": SPOT, "air": 5.0 - TIMES.month % 3 * 4}, TIMES).to_csv(tmp_path / "data.csv")
    pd.Series(80.0, TIMES.tz_localize("+01:00").tz_convert("UTC"), name="co2").to_csv(tmp_path / "utc.csv")

    def write(*changes):
        text = CASE
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "case.toml").write_text(text)
        return tmp_path / "case.toml"

    return write


def prices(system):
    return system.time.align(system.component("grid").import_price_per_mwh, "price")


def test_every_step_and_the_mean_of_representative_days(case):
    right = np.asarray(SPOT + 8 - 5 + FEES)
    assert prices(ies.load_case(case())).ravel() == pytest.approx(right.reshape(-1, 2).mean(axis=1))
    few = ies.load_case(case('"all"', "3"))
    assert (prices(few) * few.time.hours_per_year).sum() == pytest.approx(right.sum())


def test_a_years_factor_reaches_a_term_or_the_whole(case):
    years = (
        'years = [{ name = "a" }, { name = "b", scale = { co2 = 2 } }, { name = "c", scale = { price = 2 } }]'
    )
    usual, dear_co2, dear = map(
        prices, ies.load(case("step_h = 2", f"step_h = 2\n{years}"), ies.Years).systems.values()
    )
    assert dear_co2 == pytest.approx(usual + 8)
    assert dear == pytest.approx(2 * usual)


def test_a_cop_follows_the_air(case):
    pump = """homes = { type = "HeatDemand", power_mw = 1 }
pump = { type = "HeatPump", thermal_capacity_mw = 1, cop = { sum = "3 + 0.1 * air" } }
town ="""
    path = case("town =", pump, "[time]", 'air = { file = "data.csv", column = "air" }\n[time]', '"all"', "4")
    assert np.min(ies.load_case(path).component("pump").cop) == pytest.approx(2.7)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("spot + 0.2", "spt + 0.2", r"no \[series.spt\].*'spot'"),
        ("spot + 0.2", "spot * 0.2", "sum must be"),
        ("spot + 0.2", "__import__('os') + 0.2", "sum must be"),
        ("spot + 0.2", "price + 0.2", "made from itself"),
        ("/ 2", "/ 0", "sum must be"),
        (", { value = 10 }", "", "no rule fits Tuesday 01 January, 00:00"),
        ("[{ value = 40", "[{ value = 1 }, { value = 40", "can never apply"),
        ("[7, 20]", "[7, 8, 9]", "a start and an end"),
        ('"Mon"', "1", "weekdays must be"),
        ('timezone = "+01:00"', "timezone = 1", "timezone"),
    ],
)
def test_refusals(old, new, words, case):
    with pytest.raises(ies.InputError, match=words):
        ies.load_case(case(old, new))
