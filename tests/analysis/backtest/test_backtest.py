"""A plan on every day of a synthetic record, against sums that are made here."""

import functools
import json
import threading

import attrs
import numpy as np
import pandas as pd
import pytest

import ies
from ies import charts
from ies.analysis.backtest import stretches
from ies.cli import main
from tests.analysis.forecast_town import CASE, STEP_H, composed, record, write_case
from tests.builders import close, corners

pytestmark = pytest.mark.filterwarnings("ignore:scenarios_from_history")

backtest = functools.partial(ies.backtest, workers=0)
TABLE = record()
TO_YEAR = 365 / 21
FIRM = ies.Converter("spare", capacity_mw=3, outputs={"electricity": 1}, cost_per_mwh=500)


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return write_case(
        tmp_path_factory.mktemp("case"),
        CASE.replace("lifetime_years = 20", "lifetime_years = 20, minimum = 4"),
    )


@pytest.fixture(scope="module")
def found(case):
    return backtest(case)


def investment(plan):
    return plan.costs.query("kind == 'investment'")["annual_cost"].sum()


def test_the_realised_cost_is_that_of_what_came_true(found):
    flow = {
        name: found.operation.realised.flow(name, "electricity")["mean"].to_numpy()
        for name in found.plan.results
    }
    assert flow["wind"] == close(10 * TABLE["actual"])
    assert flow["grid"] + flow["engine"] == close(TABLE["load"] - 10 * TABLE["actual"])
    operating = (50 * flow["grid"] + 120 * flow["engine"]).sum() * STEP_H * TO_YEAR
    assert found.realised_annual_cost == close(operating + investment(found.plan))
    assert (found.days_unscheduled, found.stopped, found.unserved["electricity"]) == (0, False, 0)


def test_lines_and_months_add_up_to_the_year(found):
    assert found.months[["month", "days"]].to_numpy().tolist() == [["2029-01", 10], ["2029-02", 11]]
    for table in (found.costs, found.months):
        totals = table[["planned", "realised"]].sum().to_numpy()
        assert totals == close([found.planned_annual_cost, found.realised_annual_cost])
    assert found.costs["scheduled"].sum() == close(found.months["scheduled"].sum())


def test_a_limit_counts_as_broken_where_the_rules_pass_it(found):
    blind = found.deterministic
    asked = blind.operation.dispatch("electricity")
    beyond = (asked["grid"] + asked["wind"]).to_numpy() - 10 * TABLE["actual"].to_numpy() - 7
    row = blind.limits.set_index(["component", "limit"]).loc["grid", "import limit"]
    assert (row["rate"], row["max_excess"]) == close([(beyond > 1e-4).mean(), beyond.max()])
    assert blind.worst_limit_rate == row["rate"] > 0.05 >= found.worst_limit_rate
    assert "Ignoring uncertainty" in repr(found)


def test_a_days_scenarios_have_not_seen_its_week_or_the_day_that_it_looks_to(found):
    table = TABLE.copy()
    table.loc["2029-01-29":"2029-02-05", "actual"] *= 0.5
    _, days = composed(table)
    days = days.with_components(found.plan.system.component("engine"))
    other = backtest(found.plan, days, actual={"wind": table["actual"]}, compare=False)
    unchanged = [
        day
        for day, plan in found.operation.plans.items()
        if np.allclose(
            plan.system.component("wind").scenarios,
            other.operation.plans[day].system.component("wind").scenarios,
        )
    ]
    assert unchanged == [f"{day:%Y-%m-%d}" for day in pd.date_range("2029-01-29", periods=7)]


def test_a_system_in_code_gives_what_its_case_file_gives(found):
    system, days = (each.with_components(found.plan.system.component("engine")) for each in composed(TABLE))
    longer = pd.concat([TABLE["actual"], TABLE["actual"].shift(freq="21D")])
    other = backtest(system, days, actual={"wind": longer}, compare=False)
    assert other.deterministic is None
    assert (other.planned_annual_cost, other.realised_annual_cost) == close(
        [found.planned_annual_cost, found.realised_annual_cost]
    )


def test_a_history_that_was_moved_to_another_year_is_not_seen_either():
    system, days = composed(TABLE, FIRM)
    past = {f"past_{column}": TABLE[column].shift(freq="-700D") for column in ("forecast", "actual")}
    moved = backtest(system, days, actual={"wind": TABLE["actual"]}, history={"wind": past}, compare=False)
    counts = [len(plan.system.component("wind").scenarios) for plan in moved.operation.plans.values()]
    assert counts == [13] * 14 + [14] * 7


def test_stretches_side_by_side_give_the_days_of_one_run(monkeypatch):
    battery = ies.Battery("battery", capacity_mwh=60, rating_mw=3)
    chp = ies.CHPPlant("chp", corners=corners((1, 0, 45), (4, 0, 210)), start_up_cost=90, min_down_h=12)
    system, days = composed(TABLE[:56], FIRM, battery, chp, ies.HeatDemand("homes", power_mw=0))
    run = functools.partial(
        ies.backtest, system.solve(workers=0), days, actual={"wind": TABLE["actual"]}, compare=False
    )
    whole = run(workers=0).operation
    monkeypatch.setattr(stretches, "WEEKS_PER_STRETCH", 1)
    joined = run(workers=2).operation
    assert joined.days["realised_cost"].to_numpy() == close(whole.days["realised_cost"], 1e-4)
    reached = joined.realised.series(battery, "level_mwh")["mean"].to_numpy()[3:-1:4]
    started = [plan[battery].start_level_mwh.values[0, 0] for plan in joined.plans.values()]
    assert started[1:] == close(reached, 1e-3)


def test_a_stop_keeps_the_weeks_done(case):
    cancel, heard = threading.Event(), []

    def progress(done, days):
        heard.append((done, days))
        if done:
            cancel.set()

    stopped = backtest(case, compare=False, progress=progress, cancel=cancel)
    assert (heard, stopped.stopped, stopped.days_unscheduled) == ([(0, 21), (7, 21)], True, 0)
    assert (len(stopped.operation.plans), "Stopped early" in repr(stopped)) == (7, True)


def test_a_demand_can_come_true_otherwise_and_a_day_can_fail(tmp_path):
    table = TABLE[:56].assign(metered=TABLE["load"] + 0.25, heat=1.0)
    table.loc["2029-01-24 06:00", "load"] = 40
    text = CASE.replace('"load" }\n\n', '"load" }\nactual = { file = "record.csv", column = "metered" }\n\n')
    text = text.replace("{ capex = 100000, lifetime_years = 20 }", "8").replace("days = 2", "days = 1")
    found = backtest(write_case(tmp_path, text, table), compare=False)
    assert (found.days_unscheduled, list(found.operation.unscheduled)) == (1, ["2029-01-24"])
    served = -found.operation.realised.flow("town", "electricity")["mean"]
    assert served.to_numpy() == close(table["metered"].drop(table.loc["2029-01-24"].index))
    assert "look too good" in repr(found)


def test_the_command_prints_json_and_progress(case, found, capsys):
    assert main(["backtest", str(case), "--json", "--workers", "0"]) == 0
    printed = capsys.readouterr()
    document = json.loads(printed.out)
    for key in ("planned_annual_cost", "realised_annual_cost", "worst_limit_rate", "days_unscheduled"):
        assert document[key] == close(getattr(found, key))
        assert document["deterministic"][key] == close(getattr(found.deterministic, key))
    assert "21 of 21 days" in printed.err


def test_the_charts_show_the_tables(found):
    months = {each.name: each.y for each in charts.backtest_costs(found).data}
    assert months["this plan: planned"] == close(found.months["planned"])
    assert months["ignoring uncertainty: realised"] == close(found.deterministic.months["realised"])
    figure = charts.backtest_limits(found)
    rates = {each.name: each.x[0] for each in figure.data}
    assert figure.layout.yaxis.ticktext[0] == "grid: import limit"
    assert [rates["ignoring uncertainty"], rates["allowed (epsilon)"]] == close(
        [100 * found.deterministic.worst_limit_rate, 5]
    )


HISTORY = CASE[CASE.index("[components.wind.scenarios]") : CASE.index("[components.grid]")]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (HISTORY, 'forecast = { series = "wind" }\n', "the case has no history"),
        (
            '{ series = "wind" }',
            '{ series = "wind", scale = 0.9 }',
            "forecast and past_forecast are misaligned",
        ),
        ('"actual" }', '"actual", scale = 10 }', "past_actual"),
        ("capacity_mw = 10", 'capacity_mw = 10\nactual = { file = "late.csv" }', "actual: .* misaligned"),
        ("capacity_mw = 10", 'capacity_mw = 10\nactual = { series = "load" }', "'wind': actual .* at most 1"),
        ("import_limit_mw = 7", "actual = 1", "unknown key 'actual'"),
    ],
)
def test_a_case_that_cannot_be_tested_is_refused(tmp_path, old, new, message):
    TABLE["actual"].shift(freq="1D").to_csv(tmp_path / "late.csv")
    with pytest.raises(ies.InputError, match=message):
        backtest(write_case(tmp_path, CASE.replace(old, new)))


def test_days_that_cannot_be_tested_are_refused():
    system, days = composed(TABLE)
    late = pd.Series(np.roll(TABLE["actual"], 1), TABLE.index)
    gappy = attrs.evolve(days.time, days=[*days.time.days[:-1], "2030-01-01"])
    flat = attrs.evolve(days, time=gappy, components=[ies.GridConnection("grid")])
    for given, actual, message in [
        (None, None, "has no history"),
        (days, {"town": 10}, "'wind' has no history"),
        (days, {"wind": TABLE["actual"][:-4]}, "'wind': actual .* misaligned"),
        (days, {"wind": late}, "'wind': .* look misaligned"),
        (days, {"wind": TABLE["actual"] * 10}, "at most 1"),
        (flat, {"wind": 0.5}, "consecutive dates, but has '2030-01-01'"),
        (composed(TABLE[:28])[1], {"wind": TABLE["actual"]}, "'wind' is too short"),
    ]:
        with pytest.raises(ies.InputError, match=message):
            backtest(system, given, actual=actual)


def test_a_users_state_is_carried_through_all_weeks(monkeypatch):
    @attrs.frozen(kw_only=True)
    class Ageing(ies.Component):
        days_run: int = 0

        def contribute(self, model):
            model.cost("upkeep", model.constant(self.days_run / 24))
            return lambda _: None

        def next_day(self, run):
            return attrs.evolve(self, days_run=run.as_simulated(self).days_run + 1)

    monkeypatch.setattr(stretches, "WEEKS_PER_STRETCH", 1)
    system, days = composed(TABLE[:56], FIRM, Ageing("ageing"))
    found = ies.backtest(
        system.solve(workers=0), days, actual={"wind": TABLE["actual"]}, compare=False, workers=1
    )
    assert found.costs.set_index("item")["realised"]["upkeep"] == close(365 * np.mean(range(14)))
