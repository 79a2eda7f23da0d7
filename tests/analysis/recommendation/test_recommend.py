import json
import threading

import attrs
import numpy as np
import pandas as pd
import pytest

import ies
from ies.cli import main
from tests.analysis.forecast_town import CASE, STEP_H, composed, record, write_case

pytestmark = pytest.mark.filterwarnings("ignore:scenarios_from_history")

# The engine is dearer to run than the grid, so it is only built for what the line cannot carry.
ANNUITY = 100_000 * 0.05 / (1 - 1.05**-20)


def cost_by_hand(table, engine_mw):
    net = (table["load"] - 10 * table["actual"]).to_numpy()
    engine = (net - 7).clip(0, engine_mw)
    return ANNUITY * engine_mw + 8760 * (50 * np.minimum(net, 7) + 120 * engine).mean()


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    return ies.recommend(write_case(tmp_path_factory.mktemp("case")), workers=0)


def test_its_figures_are_those_of_the_record(found):
    table, engine_mw = record(), found.sizes["engine"]["capacity_mw"]
    needed_mw = (table["load"] - 10 * table["actual"]).to_numpy() - 7
    assert found.realised_annual_cost == pytest.approx(cost_by_hand(table, engine_mw), rel=1e-5)
    assert found.perfect_foresight_annual_cost == pytest.approx(
        cost_by_hand(table, needed_mw.max()), rel=1e-5
    )
    assert found.unserved["electricity"] == pytest.approx(8760 * (needed_mw - engine_mw).clip(0).mean())
    assert found.held_out_annual_cost == pytest.approx(found.realised_annual_cost)


def test_a_shortage_that_your_epsilon_allows_is_said_with_the_cost_of_none(found):
    assert found.choice == "your plan"
    more = found.perfect_foresight_annual_cost - found.realised_annual_cost
    assert "of the demand on electricity went unserved" in found.notes[1]
    assert f'"sizes from the whole record" lacks nothing, for {more:,.0f} a year more' in found.notes[2]


def test_a_cheaper_plan_that_leaves_demand_unserved_is_ruled_out_by_name(found):
    row = found.candidates.set_index("candidate").loc["no reserve"]
    assert row["realised_annual_cost"] < found.realised_annual_cost
    assert row["verdict"] == "falls shorter than your plan on electricity"
    assert "was ruled out" in found.reason
    weighed = " ".join(found.candidates["candidate"])
    assert all(each in weighed for each in ("your plan", "piecewise", "smaller reserves", "whole record"))


def test_the_summary_the_chart_and_the_explorer_set_it_beside_the_others(found):
    names = ["perfect foresight", "recommended", "no reserve", "your plan"]
    assert list(found.comparison) == names
    assert all(name in str(found) for name in names)
    costs = np.array(list(found.comparison.values()))
    assert list(ies.charts.recommendation(found).data[0].x) == pytest.approx(costs - costs[0])
    explorer = ies.widgets.explore(found)
    assert (explorer.view.value, len(explorer.figures)) == ("Recommendation", 1)
    assert "Profits" not in explorer.view.options
    explorer.view.value = "Backtest"
    assert len(explorer.figures) == 2


def test_a_backtest_of_the_choice_gives_its_figure(found):
    table = record()
    history = {"wind": {"past_forecast": table["forecast"], "past_actual": table["actual"]}}
    given = {"actual": {"wind": table["actual"]}, "history": history, "reserve": found.reserve}
    again = ies.backtest(found.plan, composed(table)[1], dispatch="optimise", workers=0, **given)
    assert again.realised_annual_cost == pytest.approx(found.realised_annual_cost)


def test_the_command_prints_json(tmp_path, capsys, found):
    assert main(["recommend", str(write_case(tmp_path)), "--json", "--workers", "0"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out) == json.loads(json.dumps(found.as_dict()))
    assert {
        "sizes",
        "realised_annual_cost",
        "perfect_foresight_annual_cost",
        "unserved",
    } <= found.as_dict().keys()
    assert "days operated" in printed.err


def test_the_backtest_command_gives_both_plans_the_operator(tmp_path, capsys):
    assert (
        main(["backtest", str(write_case(tmp_path)), "--dispatch", "optimise", "--json", "--workers", "0"])
        == 0
    )
    printed = json.loads(capsys.readouterr().out)
    for each in (printed, printed["deterministic"]):
        by_hand = cost_by_hand(record(), each["sizes"]["engine"]["capacity_mw"])
        assert (each["dispatch"], each["realised_annual_cost"]) == (
            "optimise",
            pytest.approx(by_hand, rel=1e-5),
        )


def test_it_goes_on_where_your_own_plan_is_infeasible(tmp_path):
    case = CASE.replace('"bounded"', '"moments"').replace(
        "lifetime_years = 20", "lifetime_years = 20, maximum = 4"
    )
    found = ies.recommend(write_case(tmp_path, case), workers=0)
    assert found.candidates.set_index("candidate")["verdict"]["your plan"].startswith("no plan")
    assert found.backtest.operation.realised.incident("electricity", "shortage").hours_per_year <= 0.05 * 8760
    assert "your plan" not in found.comparison


SPIKY = """
[series]
price = { file = "record.csv", column = "price" }

[time]
representative_days = 1

[components.works]
type = "ElectricDemand"
power_mw = 2

[components.grid]
type = "GridConnection"
import_price_per_mwh = { series = "price" }
export_limit_mw = 0

[components.engine]
type = "Converter"
capacity_mw = { capex = 100000, lifetime_years = 20 }
outputs = { electricity = 1 }
cost_per_mwh = 120
"""


def spiky_case(folder):
    """The mean day never passes the engine's cost. One step in seven does, by 200."""
    table = record(14).assign(price=np.where(np.arange(14 * 24 // STEP_H) % 7 == 0, 320.0, 40.0))
    return write_case(folder, SPIKY, table)


SPIKY_SAVING = 2 * 200 * 8760 / 7


def test_a_case_without_forecasts_is_sized_on_all_its_days(tmp_path):
    case = spiky_case(tmp_path)
    assert ies.load_case(case).solve(workers=0).sizes["engine"]["capacity_mw"] < 1e-6
    found = ies.recommend(case, workers=0)
    assert found.sizes["engine"]["capacity_mw"] == pytest.approx(2)
    assert found.comparison["your plan"] - found.realised_annual_cost == pytest.approx(
        SPIKY_SAVING - 2 * ANNUITY
    )


def test_the_study_rests_its_verdict_on_it(tmp_path):
    page = ies.write_report(spiky_case(tmp_path), tmp_path / "study", workers=0).read_text(encoding="utf-8")
    assert "the project pays" in page
    flows = pd.read_csv(tmp_path / "study" / "tables" / "cash_flows.csv")
    assert flows["saving"].iloc[1] == pytest.approx(SPIKY_SAVING)
    assert flows["discounted"].sum() == pytest.approx(SPIKY_SAVING * 100_000 / ANNUITY - 200_000)


def test_a_baseline_of_your_own_runs_on_its_own_record(tmp_path):
    case, baseline = spiky_case(tmp_path), tmp_path / "baseline.toml"
    baseline.write_text(SPIKY.replace("{ capex = 100000, lifetime_years = 20 }", "0.5"), encoding="utf-8")
    ies.write_report(case, tmp_path / "study", variants={"today": baseline}, workers=0)
    savings = pd.read_csv(tmp_path / "study" / "tables" / "savings.csv")
    assert savings["saving"].sum() == pytest.approx(SPIKY_SAVING * 1.5 / 2)


def test_with_perfect_foresight_a_store_carries_over_midnight():
    dates = pd.date_range("2030-01-01", periods=4)
    price = np.array([[10.0], [90.0]] * 2)
    parts = [
        ies.Battery("battery", capacity_mwh=6, rating_mw=1, charge_efficiency=1, discharge_efficiency=1),
        ies.GridConnection("grid", import_price_per_mwh=price, export_price_per_mwh=price),
    ]
    found = ies.recommend(
        ies.System(time=ies.TimeAxis([1] * 4, days=dates, step_h=24), components=parts), workers=0
    )
    assert found.perfect_foresight_annual_cost == pytest.approx(-2 * 6 * 80)


def test_a_case_without_a_calendar():
    system, _ = composed(record())
    with pytest.raises(ies.InputError, match="no calendar of days"):
        ies.recommend(system, workers=0)
    certain = system.with_components(ies.WindFarm("wind", capacity_mw=10, forecast=0.1))
    assert ies.recommend(certain, workers=0).realised_annual_cost == pytest.approx(
        certain.solve(workers=0).annual_cost
    )


def test_errors_that_the_record_does_not_hold_keep_their_reserve():
    table = record(7)
    system, days = composed(table)
    stated = {"capacity_mw": 10, "forecast": 0.3, "error_std": 0.03}
    system, days = (each.with_components(ies.WindFarm("wind", **stated)) for each in (system, days))
    with pytest.warns(UserWarning, match="nothing says what came true"):
        found = ies.recommend(system, days, workers=0)
    assert found.sizes["engine"]["capacity_mw"] == pytest.approx(
        table["load"].max() - 10 + 0.3 * 19**0.5, abs=1e-3
    )
    assert "your reserves are kept" in found.notes[-1]


@pytest.mark.parametrize("stage", ["your plan", "candidates on the whole record"])
def test_it_can_be_stopped(stage):
    table, cancel = record(95), threading.Event()
    system, days = composed(table)

    def stopped():
        def progress(step):
            if step.case == stage:
                cancel.set()

        return ies.recommend(
            system, days, actual={"wind": table["actual"]}, workers=0, progress=progress, cancel=cancel
        )

    if stage == "your plan":
        with pytest.raises(ies.SolverError, match="stopped before any candidate"):
            stopped()
        return
    found = stopped()
    assert (found.stopped, found.held_out_annual_cost, len(found.backtest.operation.plans)) == (
        True,
        None,
        28,
    )
    assert "was stopped" in found.notes[0]
    assert "perfect foresight" not in found.comparison


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"case": 3}, "a file's path, a System or Years"),
        ({"case": "case.toml", "actual": {}}, "gives days, actual and history itself"),
        ({"actual": {"wind": 0.3}}, "need days"),
        ({"progress": 3}, "progress must be a function"),
    ],
)
def test_wrong_arguments_are_named(arguments, words):
    system = attrs.evolve(composed(record(7))[0])
    with pytest.raises(ies.InputError, match=words):
        ies.recommend(**{"case": system, **arguments})
