"""The one runner: threads, stops, crashes and kept plans."""

import os
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import attrs
import pandas as pd
import pytest

import ies
from ies.cli import main
from ies.results.evaluation import daily_costs
from ies.solvers.adapters.highs import Highs
from ies.solvers.execution.runner import Runner
from ies.support.notices import warn, without_warnings
from tests.builders import close, solved

TOWN = ies.ElectricDemand("town", power_mw=[1, 3, 4, 2])
GRID = ies.GridConnection("grid", import_price_per_mwh=90)
SIZE = ies.Investment(capex=100_000, lifetime_years=20, maximum=2)


def town(capacity_mw=SIZE, days=1, **options):
    engine = ies.Converter(
        "engine", capacity_mw=capacity_mw, outputs={"electricity": 1}, cost_per_mwh=40, **options
    )
    dates = pd.date_range("2029-01-01", periods=days)
    return ies.System(
        time=ies.TimeAxis([365 / days] * days, days=dates, step_h=6), components=[TOWN, GRID, engine]
    )


def test_the_library_never_swaps_the_warning_filters():
    sources = (each for each in Path(ies.__file__).parent.rglob("*.py") if each.name != "notices.py")
    assert not [each.name for each in sources if "catch_warnings" in each.read_text(encoding="utf-8")]


def test_one_thread_silences_only_its_own_warnings(recwarn):
    with without_warnings(), ThreadPoolExecutor(1) as thread:
        warn("silenced")
        thread.submit(warn, "heard").result()
    assert [str(each.message) for each in recwarn] == ["heard"]


def test_a_warning_points_at_the_users_line():
    with pytest.warns(UserWarning, match="year") as said:
        attrs.evolve(town(), time=ies.TimeAxis([1], step_h=6))
    assert said[0].filename == __file__


@attrs.frozen
class Waiting:
    """Holds its worker until a file appears."""

    folder: Path
    name: str = "waiting"

    def solve(self, problem, request):
        (self.folder / "began").touch()
        while not (self.folder / "go on").exists():
            time.sleep(0.01)
        return Highs().solve(problem, request)


@pytest.mark.parametrize("count", [1, 2])
def test_solves_that_share_workers_keep_their_own_limits(count, tmp_path):
    with ies.Workers(count) as pool, ThreadPoolExecutor(1) as thread:
        slow = thread.submit(town().solve, solver=Waiting(tmp_path), decompose=False, workers=pool)
        try:
            while not (tmp_path / "began").exists():
                time.sleep(0.01)
            if count == 1:
                with pytest.raises(ies.SolverError, match="time limit"):
                    town().solve(workers=pool, time_limit_s=0.5)
            else:
                assert town().solve(workers=pool).status == "optimal"
        finally:
            (tmp_path / "go on").touch()
        assert slow.result().annual_cost == close(town().solve(workers=pool).annual_cost)


def test_many_threads_get_their_own_results_from_shared_workers():
    with ies.Workers(2) as pool, ThreadPoolExecutor(6) as threads:
        found = threads.map(
            lambda n: Runner(pool).all([lambda k=k: 100 * n + k for k in range(20)]), range(6)
        )
        assert list(found) == [list(range(100 * n, 100 * n + 20)) for n in range(6)]


def test_a_worker_runs_highs_on_one_thread():
    def refuses_two_threads():
        import highspy

        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 2)
        return highs.run() == highspy.HighsStatus.kError

    with ies.Workers(1) as pool:
        assert Runner(pool).one(refuses_two_threads)


@attrs.frozen
class Crashing:
    """Takes its worker down while a file exists."""

    switch: Path
    name: str = "crashing"

    def solve(self, problem, request):
        if self.switch.exists():
            os._exit(9)
        return Highs().solve(problem, request)


def test_a_plan_that_a_crash_spoiled_is_not_kept(tmp_path):
    system, switch = (
        town(4, days=2, commitment=ies.Commitment(min_load_share=0.6, start_up_cost=50)),
        tmp_path / "on",
    )
    options = {"solver": Crashing(switch), "workers": 1, "resume_from": tmp_path / "plans"}
    switch.touch()
    with pytest.warns(RuntimeWarning, match="crashed"):
        assert ies.compare({"a": system}, **options).plans["a"].status == "feasible"
    switch.unlink()
    assert ies.compare({"a": system}, **options).plans["a"].status == "optimal"


def test_a_plan_is_kept_for_its_solver_options_and_release(tmp_path, monkeypatch):
    def kept_after(solver):
        ies.compare({"a": town()}, solver=solver, workers=0, resume_from=tmp_path)
        return len(list(tmp_path.glob("*.ies")))

    assert [kept_after(Crashing(tmp_path / name)) for name in "aab"] == [1, 1, 2]
    monkeypatch.setattr(ies, "__version__", "0.0.1")
    assert kept_after(Crashing(tmp_path / "a")) == 3


def test_crashing_workers_do_not_cost_a_backtest_its_finished_weeks(tmp_path):
    terms, switch = ies.Commitment(min_load_share=0.6, start_up_cost=50), tmp_path / "on"
    plan, days = solved(town(4, commitment=terms)), town(4, days=14, commitment=terms)
    options = {"solver": Crashing(switch), "workers": 1, "actual": {"town": 2}, "compare": False}
    with pytest.warns(RuntimeWarning, match="crashed"):
        found = ies.backtest(plan, days, progress=lambda done, _: done and switch.touch(), **options)
    assert (found.stopped, len(found.operation.plans)) == (True, 7)


def test_crashing_workers_do_not_cost_an_operation_its_finished_days():
    def crash_from_now_on(_):
        run = pool._run
        pool._run = lambda _, watch: run([lambda: os._exit(9)], watch)

    with ies.Workers(1) as pool, pytest.warns(RuntimeWarning, match="crashed"):
        operation = ies.operate(solved(town(4)), town(4, days=3), workers=pool, progress=crash_from_now_on)
    assert operation.days["status"].tolist() == ["optimal", "failed", "not reached"]


def test_a_business_case_reports_progress_and_can_be_cancelled():
    plan, seen, cancel = solved(town()), [], threading.Event()
    whole = ies.business_case(plan, workers=0, progress=seen.append)
    assert [(each.case, each.finished, each.total) for each in seen] == [
        ("baseline", 1, 2),
        ("engine with a higher maximum", 2, 2),
    ]
    part = ies.business_case(plan, workers=0, cancel=cancel, progress=lambda _: cancel.set())
    assert part.npv == whole.npv
    assert "is not known: the business case was stopped" in part.notes[-1]
    with pytest.raises(ies.SolverError, match="stopped"):
        ies.business_case(plan, workers=0, cancel=cancel)


def test_a_stopped_study_says_so_and_leaves_the_earlier_report(tmp_path):
    with warnings.catch_warnings(action="error", category=UserWarning):
        page = ies.write_report(town(), tmp_path, prices="marginal", workers=0)
    before, cancel = (
        {each: each.read_bytes() for each in (page, *tmp_path.glob("tables/*"))},
        threading.Event(),
    )
    with pytest.warns(UserWarning, match="stopped.*earlier report and its tables are unchanged"):
        part = ies.write_report(
            town(3), tmp_path, prices="marginal", workers=0, cancel=cancel, progress=lambda _: cancel.set()
        )
    assert "stopped early" in part.read_text(encoding="utf-8")
    assert {each: each.read_bytes() for each in before} == before


@pytest.mark.parametrize(
    ("command", "flags"),
    [
        ("solve", ["--export", "plan.xls"]),
        ("solve", ["--export", "case.toml/tables"]),
        ("solve", ["--export", "taken"]),
        ("solve", ["--save", "out"]),
        ("solve", ["--save", "plan.csv", "--export", "plan.csv"]),
        ("study", ["--out", "out"]),
    ],
)
def test_output_paths_are_checked_before_solving(command, flags, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(ies.System, "solve", None)
    Path("out/report.html").mkdir(parents=True)
    Path("taken").touch()
    Path("case.toml").write_text(
        'time = { weights = [365] }\ncomponents.town = { type = "ElectricDemand", power_mw = 3 }\n'
        'components.grid = { type = "GridConnection" }'
    )
    assert main([command, "case.toml", *flags]) == 2


def test_a_deterministic_plan_expects_no_errors_in_any_daily_cost():
    system = ies.System(
        time=ies.TimeAxis([365], step_h=12),
        uncertainty=ies.Uncertainty(ambiguity="deterministic"),
        components=[
            ies.ElectricDemand("town", power_mw=1, error_std_mw=2),
            ies.GridConnection("grid", exchange_cost_per_mw2_h=5),
        ],
    )
    plan = solved(system)
    assert [
        plan.annual_cost,
        365 * daily_costs(plan.cost_lines, system.time, system.uncertainty)[0],
    ] == close([43_800] * 2)
