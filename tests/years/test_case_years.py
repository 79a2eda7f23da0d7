"""Years in a case file, on the command line, and in a recommendation."""

import json

import numpy as np
import pandas as pd
import pytest

import ies
from ies.cli import main
from tests.analysis import forecast_town
from tests.years.plants import proven, town, town_cost, towns

LOADS = {2019: 2.0, 2020: 3.0, 2021: 5.0}
CASE = """
discount_rate = 0
[series]
load = {{ file = "record.csv", column = "load"{zone} }}
{series}
[time]
representative_days = {days}
{time}
[components]
town = {{ type = "ElectricDemand", power_mw = {load} }}
grid = {{ type = "GridConnection", import_price_per_mwh = {price} }}
[components.engine]
type = "Converter"
capacity_mw = {{ capex = 306600, lifetime_years = 1 }}
outputs = {{ electricity = 1 }}
cost_per_mwh = 20
"""


@pytest.fixture
def write(tmp_path):
    index = pd.date_range("2019-01-01", "2022-03-01", freq="12h", inclusive="left", name="time")
    record = pd.DataFrame(
        {"load": index.year.map(lambda year: LOADS.get(year, 1.0)), "price": 120.0}, index=index
    )
    record.to_csv(tmp_path / "record.csv")
    record.loc["2019"].to_csv(tmp_path / "one.csv")

    def written(
        time="years = [2019, 2020, 2021]", days=1, load='{ series = "load" }', price=120, series="", zone=""
    ):
        text = CASE.format(time=time, days=days, load=load, price=price, series=series, zone=zone)
        (tmp_path / "case.toml").write_text(text)
        return tmp_path / "case.toml"

    return written


def run(capsys, *arguments):
    assert main([*map(str, arguments), "--workers", "0"]) == 0
    return capsys.readouterr().out


@pytest.mark.parametrize("days", [1, '"all"'])
def test_each_year_is_cut_from_the_series_and_scaled_to_365_days(write, capsys, days):
    found = json.loads(run(capsys, "solve", write(days=days), "--json"))
    costs = [town_cost(load, 3) for load in LOADS.values()]
    assert [each["annual_cost"] for each in found["by_year"]] == pytest.approx(costs)
    assert found["annual_cost"] == pytest.approx(np.mean(costs))
    assert (found["sizes"], found["worst_year"]) == ({"engine": {"capacity_mw": pytest.approx(3)}}, "2021")


def test_the_command_line_gives_every_result(write, capsys, tmp_path):
    case = write("years = [2019, 2020, 2021]\nprobabilities = [0.5, 0.3, 0.2]\ncvar_weight = 0.3")
    flags = "--validate", "--business-case", "--regret", "--size-ranges", "--save", tmp_path / "plan.ies"
    found = json.loads(run(capsys, "solve", case, "--json", *flags))
    assert found["risk_adjusted_cost"] == pytest.approx(proven(towns(cvar_weight=0.3)).risk_adjusted_cost)
    assert found["regret"][0]["regret"] == pytest.approx(3 * 35 * 8760, rel=1e-4)
    assert found["size_ranges"]["table"][0]["greatest"] > 5
    assert len(found["business_case"]["years"]) == len(found["validation"]) == 3
    assert ies.load(tmp_path / "plan.ies", ies.YearsPlan).sizes == found["sizes"]
    text = run(capsys, "solve", case, *flags)
    assert all(
        each in text for each in ("Worst year", "Validation in 2020", "Regret", "can move", "pays least")
    )


def test_one_year_alone_is_an_ordinary_case(write):
    assert proven(ies.load_case(write("years = [2021]"))).annual_cost == pytest.approx(
        proven(town(5)).annual_cost
    )


def test_a_year_scales_a_series_or_a_field_and_a_peak_is_that_of_all_years(write):
    more = '{ year = 2019, name = "more", scale = { load = 1.5, grid.import_price_per_mwh = 2 } }'
    time = f"years = [2019, 2021, {more}]"
    years = ies.load(write(time, load='{ series = "load", peak = 10 }'), ies.Years)
    loads = [np.max(each.component("town").power_mw) for each in years.systems.values()]
    assert loads == pytest.approx([4, 10, 6])
    assert [each.component("grid").import_price_per_mwh for each in years.systems.values()] == [120, 120, 240]


def test_a_series_of_one_year_serves_all_if_that_is_asked(write):
    given = {"series": 'price = { file = "one.csv", column = "price" }', "price": '{ series = "price" }'}
    with pytest.raises(ies.InputError, match=r'series.price does not reach 2020.*repeat = \["price"\]'):
        ies.load(write(**given))
    plan = proven(ies.load(write('years = [2019, 2020, 2021]\nrepeat = ["price"]', **given)))
    assert plan.annual_cost == pytest.approx(np.mean([town_cost(load, 3) for load in LOADS.values()]))


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Australia/Sydney"])
def test_a_year_begins_at_local_midnight(write, tmp_path, zone):
    index = pd.date_range("2019-01-01", "2021-01-01", freq="h", tz=zone, inclusive="left", name="time")
    pd.Series(index.year - 2017, index.tz_localize(None), name="load").to_csv(tmp_path / "record.csv")
    years = ies.load(write("years = [2019, 2020]", '"all"', zone=f', timezone = "{zone}"'))
    assert [set(np.ravel(each.component("town").power_mw)) for each in years.systems.values()] == [{2}, {3}]


@pytest.mark.parametrize(
    ("time", "words"),
    [
        ("years = [2021, 2022]", "year '2022': series.load covers only part of 2022"),
        ("years = [2018]", "does not reach 2018"),
        ("years = []", "must be a list"),
        ("years = 2019", "must be a list"),
        ('years = ["2019"]', "without quotes"),
        ("years = [2019, 2019]", "two are called '2019'"),
        ("years = [{ scale = { load = 2 } }]", "needs a year or a name"),
        ("years = [2019, 2020]\nprobabilities = [0.5, 0.6]", "must sum to 1"),
        ("years = [2019, 2020]\nprobabilities = [1]", "1 numbers, but there are 2 years"),
        ("years = [2019, 2020]\nyear = 2019", "in repeat"),
        ('years = [2019]\nrepeat = ["load"]', "one whole year"),
        ("years = [{ year = 2019, scale = { lode = 2 } }]", "'lode' is neither.*load"),
        ('years = [{ year = 2019, scale = { load = "2" } }]', "must be a factor"),
        ("years = [{ year = 2019, scale = { engine.capacity_mw = 2 } }]", "share one investment"),
    ],
)
def test_bad_years_are_refused_by_name(write, time, words):
    with pytest.raises(ies.InputError, match=words):
        ies.load(write(time))


@pytest.mark.parametrize("command", [["backtest"], ["study"], ["solve", "--refine"]])
def test_what_takes_one_year_says_so(write, capsys, command):
    assert main([*command, str(write())]) == 2
    assert "names 3 years, but this takes one" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:scenarios_from_history")
def test_a_recommendation_runs_each_candidate_on_every_year(tmp_path):
    path, table = forecast_town.write_case(tmp_path), forecast_town.record()
    years = '[time]\nyears = [{ name = "now" }, { name = "grown", scale = { load = 1.2 } }]'
    path.write_text(
        path.read_text().replace("[time]", f"{years}\nprobabilities = [0.25, 0.75]\ncvar_weight = 0.5")
    )
    found = ies.recommend(path, workers=0)

    def by_hand(factor, engine_mw):
        net = (factor * table["load"] - 10 * table["actual"]).to_numpy()
        return (
            8024.2587 * engine_mw
            + 8760 * (50 * np.minimum(net, 7) + 120 * (net - 7).clip(0, engine_mw)).mean()
        )

    costs = [by_hand(each, found.sizes["engine"]["capacity_mw"]) for each in (1, 1.2)]
    assert found.by_year["realised_annual_cost"].tolist() == pytest.approx(costs, rel=1e-5)
    assert found.realised_annual_cost == pytest.approx(np.dot([0.25, 0.75], costs), rel=1e-5)
    needed_mw = (1.2 * table["load"] - 10 * table["actual"]).max() - 7
    foresight = 0.25 * by_hand(1, needed_mw) + 0.75 * by_hand(1.2, needed_mw)
    assert found.perfect_foresight_annual_cost == pytest.approx(foresight, rel=1e-5)
    assert found.plan is found.years_plan["grown"]
    assert "risk-adjusted" in found.reason
    assert json.loads(json.dumps(found.as_dict(), allow_nan=False))["by_year"][1]["year"] == "grown"
    assert "Backtest" in ies.widgets.explore(found).view.options


def test_years_without_a_calendar_are_recommended_as_planned():
    found = ies.recommend(towns(), workers=0)
    assert found.realised_annual_cost == pytest.approx(proven(towns()).annual_cost)
