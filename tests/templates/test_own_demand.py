"""A user's meter file in a template: by `--demand`, and by hand as the comments say."""

import re

import numpy as np
import pandas as pd
import pytest

import ies
from ies.cli import main
from ies.io.case.record import load_record


def meter(path, header, value, start="2020-01-01", end="2021-01-01", step="30min", zone=None, **layout):
    times = pd.date_range(start, end, freq=step, inclusive="left", tz=zone, name="Time")
    shape = 1 + 0.5 * np.cos(2 * np.pi * np.arange(len(times)) / (pd.Timedelta("1D") / pd.Timedelta(step)))
    pd.Series((value * shape).round(3), index=times, name=header).to_csv(path, **layout)
    return str(path)


def mean_demand(system, name):
    return (
        -system.solve(workers=0).dispatch(name[0])[name[1]].groupby("day").mean() @ system.time.weights / 365
    )


def test_a_large_leap_year_in_kwh_gets_a_site_that_can_serve_it(tmp_path, capsys):
    layout = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"}
    file = meter(tmp_path / "wind.csv", "Wärme (kWh)", 50_000, **layout)  # a template has that name too
    assert main(["init", str(tmp_path / "site"), "--demand", file]) == 0
    assert "100 MW on average, 150 at its peak" in capsys.readouterr().out
    system = ies.load_case(tmp_path / "site" / "case.toml")
    assert mean_demand(system, ("heat", "town")) == pytest.approx(100, rel=1e-4)
    assert not (tmp_path / "site" / "heat.csv").exists()


def test_a_longer_record_with_a_zone_can_be_backtested(tmp_path):
    file = meter(tmp_path / "m.csv", "kW", 400, "2022-03-05", "2023-08-01", "1h", zone="America/New_York")
    assert main(["init", str(tmp_path), "--template", "industrial-site", "--demand", file]) == 0
    record = load_record(tmp_path / "case.toml")
    assert len(record.days.time.days) == 365
    assert np.mean(record.days.component("factory").power_mw) == pytest.approx(0.4, rel=1e-3)
    assert record.actual["PV"].mean(axis=0).argmax() in (5, 6)  # the sun is still highest at noon


@pytest.mark.slow
def test_the_line_that_inspect_prints_replaces_the_demand(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    main(["init", "."])
    (line,) = ies.inspect_file(
        meter("meter.csv", "Heat (kW)", 6000, "2017-01-01", "2018-01-01")
    ).case_lines.values()
    case = tmp_path / "case.toml"
    case.write_text(re.sub(r"(?m)^heat = .*", "heat = " + line.partition(" = ")[2], case.read_text()))
    assert mean_demand(ies.load_case(case), ("heat", "town")) == pytest.approx(6, rel=1e-4)


@pytest.mark.parametrize(
    ("template", "value", "end", "words"),
    [
        ("industrial-site", 1, "2020-04-01", "needs a whole year"),
        ("industrial-site", 0, "2021-01-01", "never above zero"),
        ("wind-to-hydrogen", 1, "2021-01-01", "this demand is in kg/h"),
    ],
)
def test_a_file_that_cannot_serve_is_refused_before_anything_is_written(
    template, value, end, words, tmp_path, capsys
):
    file = meter(tmp_path / "m.csv", "MW", value, end=end, step="6h")
    assert main(["init", str(tmp_path / "site"), "--template", template, "--demand", file]) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "site").exists()


def test_own_prices_and_no_farm_unasked(tmp_path, capsys):
    demand = meter(tmp_path / "heat.csv", "MW", 4, step="1h")
    prices = meter(tmp_path / "spot.csv", "EUR/kWh", 0.07, "2021-01-01", "2024-01-01", "1h", zone="UTC")
    table = pd.read_csv(demand, index_col=0)
    table.mul(np.linspace(1, 2, len(table)), axis=0).to_csv(demand)  # so that days differ
    command = ["init", str(tmp_path / "site"), "--demand", demand, "--prices", prices]
    assert main(command) == 2
    assert "--timezone" in capsys.readouterr().err
    assert main([*command, "--timezone", "+01:00"]) == 0
    system = ies.load_case(tmp_path / "site" / "case.toml")
    assert not system.errors.sources
    bought = system.time.align(system.component("grid").import_price_per_mwh, "price")
    assert np.average(bought, weights=system.time.hours_per_year) == pytest.approx(105, rel=1e-3)
    assert main(["init", str(tmp_path / "windy"), "--demand", demand, "--wind"]) == 0
    assert ies.load_case(tmp_path / "windy" / "case.toml").errors.sources == ("wind farm",)
