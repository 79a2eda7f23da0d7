import json
import subprocess
import sys

import pytest

import ies
from ies.cli import main

CASE = """
format = 1
[time]
weights = [365]
steps_per_day = 2
[components.homes]
type = "HeatDemand"
power_mw = [2, HEAT]
[components.wind]
type = "WindFarm"
capacity_mw = 4
forecast = 0.5
error_std = 0.1
[components.grid]
type = "GridConnection"
import_price_per_mwh = 10
export_price_per_mwh = 10
[components.boiler]
type = "ElectricBoiler"
efficiency = 1
capacity_mw = { capex = 100, lifetime_years = 1, maximum = 5 }
"""


@pytest.fixture
def case(tmp_path):
    def write(heat="3", typo=("", "")):
        path = tmp_path / "case.toml"
        path.write_text(CASE.replace("HEAT", heat).replace(*typo))
        return str(path)

    return write


def test_json_is_one_object(case, capsys, tmp_path):
    saved, tables = tmp_path / "plan.ies", tmp_path / "plan.xlsx"
    assert main(["solve", case(), "--json", "--validate", "--save", str(saved), "--export", str(tables)]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["status"] == "optimal"
    assert answer["annual_cost"] == pytest.approx(3 * 105 + 365 * 10 * (0 + 1))
    assert answer["lower_bound"] <= answer["annual_cost"]
    assert answer["gap"] <= 1e-4
    assert answer["sizes"]["boiler"]["capacity_mw"] == pytest.approx(3)
    assert answer["validation"]["any_limit_broken"] == 0
    assert ies.load_plan(saved).annual_cost == answer["annual_cost"]
    assert tables.exists()


@pytest.mark.parametrize(
    ("change", "extra", "status", "message"),
    [
        ({"heat": "7"}, [], 1, "bus 'heat' is short of 2 MW on day 0, hour 1"),
        ({"heat": "nan"}, [], 2, "homes"),
        ({"typo": ("efficiency", "eficiency")}, [], 2, "Did you mean 'efficiency'?"),
        ({}, ["--time-limit", "0"], 2, "time_limit_s must be"),
        ({}, ["--save", "nowhere/plan.ies"], 2, "does not exist"),
    ],
)
def test_bad_input_gets_a_message(case, capsys, change, extra, status, message):
    assert main(["solve", case(**change), "--json", *extra]) == status
    output = capsys.readouterr()
    assert output.out == ""
    assert message in output.err


def test_missing_file_has_no_traceback():
    done = subprocess.run(
        [sys.executable, "-m", "ies", "solve", "absent.toml"], capture_output=True, text=True
    )
    assert done.returncode == 2
    assert "absent.toml" in done.stderr
    assert "Traceback" not in done.stderr


def test_demo_builds_boiler_and_electrolyser(capsys):
    assert main(["demo", "--json"]) == 0
    output = capsys.readouterr()
    answer = json.loads(output.out)
    assert answer["status"] == "optimal"
    assert answer["sizes"]["boiler"]["capacity_mw"] > 1
    assert answer["sizes"]["electrolyser"]["cells"] > 0
    assert "synthetic" in output.err


def test_study_writes_its_report(case, capsys, tmp_path):
    assert main(["study", case(), "--out", str(tmp_path / "study"), "--workers", "0"]) == 0
    assert capsys.readouterr().out.strip() == str(tmp_path / "study" / "report.html")
    assert list((tmp_path / "study" / "tables").glob("*.csv"))


def test_the_business_case_is_against_a_given_baseline(case, capsys, tmp_path):
    dearer = tmp_path / "dearer.toml"
    dearer.write_text(CASE.replace("HEAT", "3").replace("capex = 100", "capex = 300"))
    assert main(["solve", case(), "--json", "--workers", "0", "--baseline", str(dearer)]) == 0
    assert json.loads(capsys.readouterr().out)["business_case"]["npv"] == pytest.approx(3 * 200)
    assert main(["solve", case(), "--workers", "0", "--business-case", "--baseline", str(dearer)]) == 0
    assert "Net present value" in capsys.readouterr().out


def test_an_infeasible_baseline_does_not_lose_the_plan(case, capsys, tmp_path):
    saved = tmp_path / "plan.ies"
    assert main(["solve", case(), "--json", "--workers", "0", "--business-case", "--save", str(saved)]) == 1
    printed = capsys.readouterr()
    answer = json.loads(printed.out)
    assert answer["business_case"] is None
    assert ies.load_plan(saved).annual_cost == answer["annual_cost"]
    assert "baseline" in printed.err
