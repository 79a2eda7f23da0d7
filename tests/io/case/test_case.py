from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

import ies
from ies.errors import InputError
from ies.examples import sand_point, sand_point_year
from ies.io.case.loader import load_case
from ies.io.case.record import load_record
from ies.io.saved.archive import load_plan, save
from tests.analysis import forecast_town

DAYS = "day,hour,weight,load_mw\nwinter,0,200,5\nwinter,12,200,6\nsummer,0,165,3\nsummer,12,165,4\n"
WIND = "day,hour,a,b\nsummer,0,0.1,0.2\nsummer,12,0.3,0.4\nwinter,0,0.5,0.6\nwinter,12,0.7,0.8\n"
CASE = """\
format = 1
name = "Århus"  # at 20 °C
discount_rate = 0.04

[time]
file = "data/days.csv"

[uncertainty]
epsilon = 0.1
epsilon_overrides = { battery = 0.2 }

[components.town]
type = "ElectricDemand"
power_mw = { file = "data/days.csv", column = "load_mw" }

[components.wind]
type = "WindFarm"
capacity_mw = 4
scenarios = { file = "data/wind.csv" }

[components.battery]
type = "Battery"
capacity_mwh = { capex = 1000, lifetime_years = 15 }
duration_h = 2

[components.grid]
type = "GridConnection"
exchange_cost_per_mw2_h = 5
"""
GRID = '[components.grid]\ntype = "GridConnection"\nexchange_cost_per_mw2_h = 5\n'


@pytest.fixture
def load(tmp_path):
    def load(case=CASE, days=DAYS, encoding="utf-8", newline="\n"):
        (tmp_path / "data").mkdir(exist_ok=True)
        for name, text in {"case.toml": case, "data/days.csv": days, "data/wind.csv": WIND}.items():
            (tmp_path / name).write_text(text, encoding=encoding, newline=newline)
        return load_case(tmp_path / "case.toml")

    return load


def test_a_case_file_is_the_same_objects(load):
    time = ies.TimeAxis([200, 165], days=["winter", "summer"], steps_per_day=2, step_h=12)
    system = load()
    assert (system.time, system.name, system.discount_rate) == (time, "Århus", 0.04)
    assert system.uncertainty == ies.Uncertainty(epsilon=0.1, epsilon_overrides={"battery": 0.2})
    assert system.components[2:] == (
        ies.Battery("battery", capacity_mwh=ies.Investment(capex=1000, lifetime_years=15), duration_h=2),
        ies.GridConnection("grid", exchange_cost_per_mw2_h=5),
    )
    assert time.align(system.component("town").power_mw, "").tolist() == [[5, 6], [3, 4]]
    np.testing.assert_allclose(system.errors.forecast_mw[0], [[2.2, 3], [0.6, 1.4]])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_saved_on_windows(load, encoding):
    case = CASE.replace('"data/days.csv"', r"'data\days.csv'")
    days = "day;HOUR;Weight;Load MW\n" + DAYS.partition("\n")[2].replace(",", ";").replace("200", "200,0")
    assert load(case, days, encoding, "\r\n") == load()


def test_a_code_page_is_reported_only_where_it_matters(load, recwarn):
    assert load(CASE.replace("Å", "Aa"), encoding="cp1252").name == "Aarhus"
    assert not recwarn
    with pytest.warns(UserWarning, match="read as cp1252"):
        assert load(encoding="cp1252").name == "Århus"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("discount_rate", "discount", "unknown key 'discount'. Did you mean 'discount_rate'"),
        ("capacity_mw =", "capacity_kw =", "components.wind: unknown key .* Did you mean 'capacity_mw'"),
        ("lifetime_years", "lifetime", "components.battery: capacity_mwh: .*'lifetime_years'"),
        ("column =", "colum =", "components.town: power_mw: .*Did you mean 'column'"),
        ("epsilon =", "epsilom =", "uncertainty: .*Did you mean 'epsilon'"),
        ('"WindFarm"', '"Windfarm"', "Did you mean 'WindFarm'"),
        ('"WindFarm"', '"Investment"', "unknown type 'Investment'"),
        ("capacity_mw = 4\n", "", "components.wind: the key 'capacity_mw' is missing"),
        ("capacity_mw = 4", "capacity_mw = -4", "WindFarm 'wind': capacity_mw must be .* got -4"),
        ("capacity_mw = 4", "capacity_mw = 4,5", "line 18.*decimal point"),
        ("capacity_mw = 4", 'capacity_mw = "4"', "Leave out the quotes"),
        ('{ file = "data/wind.csv" }', '"data/wind.csv"', "write { file = "),
        ("data/wind.csv", r"data\wind.csv", "line 19.*write /"),
        ("data/wind.csv", r"data\new.csv", "backslash"),
        ("wind.csv", "wnd.csv", "does not exist. Did you mean 'wind.csv'"),
        ("format = 1", "format = 2", "format 2 is newer"),
        ('[time]\nfile = "data/days.csv"', "", r"\[time\] is missing"),
    ],
)
def test_mistakes_are_named(load, old, new, message):
    with pytest.raises(InputError, match=f"case.toml.*{message}"):
        load(CASE.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("winter,12,200", "winter,12,20", "row 3, column 'weight': 20 differs"),
        ("summer,12,165,4\n", "", "no value for day 'summer', hour 12"),
    ],
)
def test_mistakes_in_the_days(load, old, new, message):
    with pytest.raises(InputError, match=message):
        load(days=DAYS.replace(old, new))


def test_raw_files_to_representative_days_with_scenarios(load, tmp_path):
    year = sand_point_year()
    meter = year["electric_mw"].mul(1000).rename("Load (kW)").tz_localize(None).shift(freq="-1461D")
    meter.to_csv(tmp_path / "meter.csv", sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")
    history = pd.DataFrame({"forecast": 5.0, "actual": np.repeat([4.0, 6.0], 24)}, index=meter.index[:48])
    history.to_csv(tmp_path / "history.csv")
    weather = (Path(pvlib.__file__).parent / "data" / "703165TY.csv").as_posix()
    head = f"""
        [time]
        representative_days = 3
        year = 2019
        step_h = 2
        starts = 2
        highest = ["load"]
        [series]
        load = {{ file = "meter.csv", timezone = "-09:00" }}
        wind = {{ weather = '{weather}', wind_output = {{ hub_height_m = 80, losses = 0.1 }} }}
        [components.town]
        type = "ElectricDemand"
        power_mw = {{ series = "load", scale = 2 }}
        {GRID}
    """
    farm = '[components.{}]\ntype = "WindFarm"\ncapacity_mw = 1\nscenarios.forecast = {{ series = "wind" }}\n'
    generated = "".join(farm.format(name) + "scenarios.error_std = 0.01\n" for name in "ab")
    system = load(head + generated + "[scenario_generator]\nsource_correlation = 0.8\nscenarios = 500")
    hours = system.time.hours_per_year
    assert system.time.shape == (4, 12)
    town = system.time.align(system.component("town").power_mw, "")
    assert (town * hours).sum() == pytest.approx(2 * year["electric_mw"].sum())
    assert (system.errors.forecast_mw[0] * hours).sum() == pytest.approx(year["wind_1"].sum())
    assert np.corrcoef(*(system.errors.samples_mw[:, z].ravel() for z in (0, 1)))[0, 1] == pytest.approx(
        0.8, abs=0.03
    )

    past = 'scenarios.past_{0} = {{ file = "history.csv", column = "{0}", scale = 0.1 }}\n'
    system = load(head + farm.format("a") + past.format("forecast") + past.format("actual"))
    assert np.median(system.errors.variance_mw2) == pytest.approx(0.1**2)


def test_every_day_of_a_record_or_a_typed_time_axis(load, tmp_path):
    (tmp_path / "meter.csv").write_text("load\n1\n2\n3\n4\n")
    town = f'[components.town]\ntype = "ElectricDemand"\npower_mw = {{}}\n{GRID}'
    record = '[series.load]\nfile = "meter.csv"\nstart = 2019-05-01\nstep_h = 12\npeak = 8\n'
    system = load('[time]\nrepresentative_days = "all"\n' + record + town.format('{ series = "load" }'))
    time = ies.TimeAxis([182.5] * 2, days=["2019-05-01", "2019-05-02"], steps_per_day=2, step_h=12)
    assert (system.time, system.component("town").power_mw.tolist()) == (time, [2, 4, 6, 8])
    typed = load("[time]\nweights = [365]\nsteps_per_day = 2\n" + town.format("[1, 2]"))
    assert typed.component("town") == ies.ElectricDemand("town", power_mw=[1, 2])


def test_the_danish_study_loads_as_it_stands(denmark, danish_system):
    days = pd.read_csv(denmark / "days.csv")
    assert danish_system.time.weights == tuple(days["weight"][::24])
    assert danish_system.component("town_heat").power_mw.tolist() == days["heat_mw"].tolist()
    wind = pd.read_csv(denmark / "wind_2.csv", index_col=[0, 1])
    pd.testing.assert_frame_equal(danish_system.component("wind_2").scenarios, wind)
    assert danish_system.component("electrolyser").cell == ies.AlkalineCell()
    assert danish_system.component("chp").corners[1] == ies.CHPCorner(
        power_mw=3.97, heat_mw=5.14, cost_per_h=147.804
    )


def test_the_raw_danish_files_to_a_plan_in_one_case_file(denmark, tmp_path):
    study = (denmark / "study.toml").read_text()
    study = study.replace('file = "days.csv"  #', "representative_days = 10\nyear = 2019  #")
    for name in ("electric", "heat"):
        study = study.replace(f'file = "days.csv", column = "{name}_mw"', f'series = "{name}"')
    study += '[series]\nelectric = { file = "electric_load_2019.xlsx", column = "E", peak = 42 }\n'
    study += 'heat = { file = "heat_load_2015.csv", column = "heat_mw", peak = 11.5 }\n'
    (tmp_path / "raw.toml").write_text(study.replace('file = "', f'file = "{denmark.as_posix()}/'))
    system = load_case(tmp_path / "raw.toml")
    days = pd.read_csv(denmark / "days.csv")
    assert system.time.shape == (10, 24)
    for name, column in (("town_power", "electric_mw"), ("town_heat", "heat_mw")):
        energy = system.component(name).power_mw @ system.time.hours_per_year.ravel()
        # days.csv is rounded to four decimals.
        assert energy == pytest.approx(days[column] @ days["weight"], abs=8760 * 5e-5)
    plan = system.solve()
    assert plan.status == "optimal"
    save(plan, tmp_path / "plan.ies")
    assert load_plan(tmp_path / "plan.ies") == plan


def test_the_example_is_seeded_and_builds_boiler_and_electrolyser():
    system = sand_point(days=3, scenarios=20, step_h=4)
    assert system == sand_point(days=3, scenarios=20, step_h=4)
    assert (system.time.shape, system.time.step_h) == ((3, 6), 4)
    sizes = system.solve(gap=0.01, workers=0).sizes
    assert sizes["boiler"]["capacity_mw"] > 1
    assert sizes["electrolyser"]["cells"] > 0


@pytest.mark.filterwarnings("ignore:scenarios_from_history")
def test_a_peak_scales_every_calendar_day_as_it_scales_the_planned_ones(tmp_path):
    text = forecast_town.CASE.replace('{ series = "load" }', '{ series = "load", peak = 20 }')
    read, load = load_record(forecast_town.write_case(tmp_path, text)), forecast_town.record()["load"]
    planned, daily = (each.component("town").power_mw for each in (read.system, read.days))
    assert planned.max() == pytest.approx(20)
    assert daily.mean() == pytest.approx(np.average(planned, weights=read.system.time.hours_per_year.ravel()))
    assert (daily.to_numpy() / load.to_numpy()).std() == pytest.approx(0, abs=1e-12)
