"""Plans a case, then takes it through the calendar week by week."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Mapping

import attrs
import pandas as pd

from ies import checks
from ies.analysis.backtest import stretches, tables
from ies.analysis.backtest.outcome import Backtest
from ies.analysis.backtest.record import BacktestData
from ies.analysis.backtest.stocks import stocks_used
from ies.analysis.backtest.stretches import Trial
from ies.analysis.operation.redispatch.operator import Dispatch, Reserve, checked_reserve
from ies.analysis.operation.rolling import Operation, OperationLog
from ies.analysis.operation.state import PlantState
from ies.analysis.solves import Solves
from ies.arrays import Profile
from ies.errors import InputError
from ies.io.case.record import load_record
from ies.pipeline import SolveOptions
from ies.plan import Plan
from ies.solvers.adapters.protocol import Solver
from ies.solvers.execution.runner import Pool
from ies.support.arguments import check_arguments
from ies.system import System

MOST_TASKS = 8


def backtest(
    case: str | os.PathLike[str] | System | Plan,
    days: System | None = None,
    *,
    actual: Mapping[str, Profile] | None = None,
    history: Mapping[str, Mapping[str, object]] | None = None,
    compare: bool = True,
    look_ahead_h: float | None = None,
    dispatch: Dispatch = "rules",
    reserve: Reserve = "guarantee",
    solver: Solver | str = "auto",
    gap: float = 1e-4,
    time_limit_s: float | None = None,
    workers: Pool = None,
    progress: Callable[[int, int], None] | None = None,
    cancel: threading.Event | None = None,
) -> Backtest:
    """Plan on the representative days, then operate each calendar day and run it on what came true.

    A source that was planned on scenarios gets new ones for each day's forecast, from a history that lacks
    that day's week.

    Args:
        case: a case file, which also gives `days`, `actual` and `history`; or a system to plan; or its plan.
        days: the same components on consecutive dates, with the forecasts of those days. Its weights are
            scaled to the plan's year, and its other settings are taken from the plan.
        actual: by farm or demand, what came true, in the unit of its forecast.
        history: by source, keywords of `scenarios_from_history`. By default, a source's past is its forecasts
            in `days` and its `actual`, within its physical range.
        compare: also test the plan that ignores uncertainty.
        look_ahead_h: how far past midnight a day looks, in hours; see `operate`.
        dispatch: "rules" follows the decision rules, and "optimise" re-dispatches each step; see `operate`.
            Both plans of a comparison get the same.
        reserve: "guarantee" or "economic", as for `operate`. The plan that ignores uncertainty keeps none.
        solver: as for `System.solve`.
        gap: the share of its turnover to which each plan and each day is proven.
        time_limit_s: for each plan and each day, in seconds.
        workers: as for `System.solve`. Stretches of the year run side by side.
        progress: called with the number of days done and of all days: once planned, and as weeks end.
        cancel: once set, the weeks done so far are returned, as they are after Ctrl-C or if the workers
            keep crashing.

    Raises:
        InputError: for a case with no history, and for forecasts and actual values that do not fit.
        InfeasibleError: if there is no plan, or no day can be scheduled.
    """
    check_arguments(backtest, checks.optional(checks.instance_of(System)), days=days)
    check_arguments(backtest, checks.flag, compare=compare)
    check_arguments(backtest, checks.optional(checks.non_negative), look_ahead_h=look_ahead_h)
    if progress is not None and not callable(progress):
        raise InputError(f"backtest: progress must be a function of days done and all days, got {progress!r}")
    policy = checked_reserve(backtest, dispatch, reserve)
    options = SolveOptions(solver, gap, time_limit_s, True, workers, None, None, cancel)
    if isinstance(case, str | os.PathLike):
        if days is not None or actual is not None or history is not None:
            raise InputError("backtest: a case file gives days, actual and history itself")
        read = load_record(case)
        case, days, actual, history = read.system, read.days, read.actual, read.history
    if not isinstance(case, System | Plan):
        raise InputError(
            f"backtest: case must be a file's path, a System or a Plan, got {checks.brief(case)}"
        )
    if days is None or actual is None or (isinstance(actual, Mapping) and not actual):
        raise InputError(
            "backtest: the system has no history to be tested on. Give the calendar's forecasts as days, "
            "and what came true as actual"
        )
    system, trials = case.system if isinstance(case, Plan) else case, list[Trial]()
    record, say = BacktestData.of(system, days, actual, history, policy), progress or (lambda *_: None)

    def has_days() -> bool:
        return bool(trials and trials[0].tested)

    stopped = "the backtest was stopped before its first week was done"
    with Solves(options).running(MOST_TASKS) as solves, solves.until_stopped(has_days, stopped):
        plans = [case if isinstance(case, Plan) else solves.plan(system)]
        if compare and system.uncertainty.ambiguity != "deterministic":
            blind = attrs.evolve(system.uncertainty, ambiguity="deterministic")
            plans.append(solves.plan(attrs.evolve(system, uncertainty=blind)))
        for plan, its_reserve in zip(plans, (policy, policy and "guarantee"), strict=False):
            trials.append(Trial.of(plan, record, look_ahead_h, options, its_reserve))
        say(0, count := record.mondays[-1])
        stretches.run(trials, solves, lambda: say(len(trials[0].tested), count))
    scheduled = (each for each in trials[1:] if any(day.state.last for day in each.tested.values()))
    return attrs.evolve(closed(trials[0]), deterministic=next(map(closed, scheduled), None))


def operated(trial: Trial, *, is_sample: bool = False) -> tuple[Operation, pd.DataFrame, float]:
    """The trial's days so far, the stock that they used, and the factor from those days to a year."""
    time = trial.record.days.time
    log = OperationLog(trial.calendar.system, trial.guidance, time.days, PlantState())
    for position in sorted(trial.tested):
        log.add(time.days[position], trial.tested[position].outcome)
    operation = log.close(list(trial.record.actual))
    weights = operation.days["weight"]
    to_year = float(weights.sum() / weights[operation.days["realised_cost"].notna()].sum())
    done = {position: log.done[day] for position, day in enumerate(time.days) if day in log.done}
    return (
        operation,
        stocks_used(
            trial.plan, done, trial.guidance.targets, float(weights.sum()) / len(done), is_sample=is_sample
        ),
        to_year,
    )


def closed(trial: Trial, *, is_sample: bool = False) -> Backtest:
    plan, time, (operation, stocks, to_year) = (
        trial.plan,
        trial.record.days.time,
        operated(trial, is_sample=is_sample),
    )
    breaks = [each for day in trial.tested.values() for each in day.breaks]
    return Backtest(
        plan=plan,
        operation=operation,
        costs=tables.costs_by_line(plan, operation, stocks, to_year),
        months=tables.costs_by_month(plan, operation, float(stocks["annual_cost"].sum()) / to_year),
        stocks=stocks,
        limits=tables.limit_rates(breaks, len(operation.plans) * time.steps_per_day, time.step_h),
        unserved={bus: amount * to_year for bus, amount in operation.realised.unserved.items()},
        unmeasured=trial.record.unmeasured,
    )
