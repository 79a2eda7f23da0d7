"""Plans a case, then takes it through the calendar week by week."""

from __future__ import annotations

import os
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence

import attrs
import numpy as np

from ies import checks
from ies.analysis.backtest import tables
from ies.analysis.backtest.history import History, dates_of, find_histories, measured, unmeasured, unseen_days
from ies.analysis.backtest.outcome import Backtest
from ies.analysis.backtest.weeks import Breaks, TestedDay, Week, unpacked
from ies.analysis.operation.actuals import open_to_errors
from ies.analysis.operation.days import Calendar, fix_sizes
from ies.analysis.operation.dispatcher import Course, State
from ies.analysis.operation.rolling import Diary
from ies.arrays import Floats, Profile
from ies.errors import InputError, SolverError
from ies.io.case.record import load_record
from ies.pipeline import SolveOptions
from ies.plan import Plan
from ies.solvers.adapters.protocol import Solver
from ies.solvers.execution.runner import Pool, Runner, Stopped, open_pool
from ies.support.arguments import check_arguments
from ies.system import System


def backtest(
    case: str | os.PathLike[str] | System | Plan,
    days: System | None = None,
    *,
    actual: Mapping[str, Profile] | None = None,
    history: Mapping[str, Mapping[str, object]] | None = None,
    compare: bool = True,
    look_ahead_h: float | None = None,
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
        solver: as for `System.solve`.
        gap: the share of its turnover to which each plan and each day is proven.
        time_limit_s: for each plan and each day, in seconds.
        workers: as for `System.solve`. The two plans run through the days side by side.
        progress: called with the number of days done and of all days: once planned, and after each week.
        cancel: once set, the weeks done so far are returned, as they are after Ctrl-C.

    Raises:
        InputError: for a case with no history, and for forecasts and actual values that do not fit.
        InfeasibleError: if there is no plan, or no day can be scheduled.
    """
    check_arguments(backtest, checks.flag, compare=compare)
    check_arguments(backtest, checks.optional(checks.non_negative), look_ahead_h=look_ahead_h)
    if progress is not None and not callable(progress):
        raise InputError(f"backtest: progress must be a function of days done and all days, got {progress!r}")
    options = SolveOptions(solver, gap, time_limit_s, True, 0, None, None, cancel)
    if isinstance(case, str | os.PathLike):
        if days is not None or actual is not None or history is not None:
            raise InputError("backtest: a case file gives days, actual and history itself")
        read = load_record(case)
        case, days, actual, history = read.system, read.days, read.actual, read.history
    if not isinstance(case, System | Plan):
        raise InputError(
            f"backtest: case must be a file's path, a System or a Plan, got {checks.brief(case)}"
        )
    system = case.system if isinstance(case, Plan) else case
    record = _Record.of(system, days, actual, history)
    with open_pool(workers, wanted=2) as pool:

        def planned(system: System) -> Plan:
            plan = system.solve(
                solver=solver, gap=gap, time_limit_s=time_limit_s, workers=pool or 0, cancel=cancel
            )
            if plan.status == "interrupted":
                raise SolverError("the backtest was stopped before any day was operated")
            return plan

        plans = [case if isinstance(case, Plan) else planned(system)]
        if compare and system.uncertainty.ambiguity != "deterministic":
            blind = attrs.evolve(system.uncertainty, ambiguity="deterministic")
            plans.append(planned(attrs.evolve(system, uncertainty=blind)))
        trials = [_Trial.of(plan, record, look_ahead_h) for plan in plans]
        _run(trials, record, attrs.evolve(options, cancel=None), Runner(pool, cancel=cancel), progress)
    baseline = next((each.close(record) for each in trials[1:] if each.diary.done), None)
    return attrs.evolve(trials[0].close(record), deterministic=baseline)


@attrs.frozen(kw_only=True, eq=False)
class _Record:
    """The calendar days, checked. `mondays` are the positions at which a week starts, and that of the end."""

    days: System
    actual: Mapping[str, Floats]
    histories: Mapping[str, History]
    unmeasured: tuple[str, ...]
    mondays: Sequence[int]

    @classmethod
    def of(
        cls,
        system: System,
        days: System | None,
        actual: Mapping[str, Profile] | None,
        history: Mapping[str, Mapping[str, object]] | None,
    ) -> _Record:
        check_arguments(backtest, checks.optional(checks.instance_of(System)), days=days)
        if days is None or actual is None or (isinstance(actual, Mapping) and not actual):
            raise InputError(
                "backtest: the system has no history to be tested on. Give the calendar's forecasts as days, "
                "and what came true as actual"
            )
        if not isinstance(history, Mapping | None):
            raise InputError("backtest: history must give keywords of scenarios_from_history by source")
        dates, weights = dates_of(days.time), np.array(days.time.weights)
        days = attrs.evolve(
            system,
            time=attrs.evolve(days.time, weights=weights * (sum(system.time.weights) / weights.sum())),
            components=days.components,
            uncertainty=attrs.evolve(system.uncertainty, covariance=days.uncertainty.covariance),
        )
        days = open_to_errors(days, actual)
        values = measured(days, actual)
        histories = find_histories(system, days, values, history or {})
        if untested := unmeasured(days, values):
            warnings.warn(
                f"backtest: nothing says what came true for {', '.join(map(repr, untested))}, "
                "so those forecasts are taken to have come true",
                stacklevel=3,
            )
        mondays = sorted({0, *np.flatnonzero(dates.dayofweek == 0).tolist(), len(dates)})
        return cls(days=days, actual=values, histories=histories, unmeasured=tuple(untested), mondays=mondays)


@attrs.frozen(eq=False)
class _Trial:
    """One plan on its way through the calendar."""

    plan: Plan
    calendar: Calendar
    diary: Diary
    breaks: list[Breaks] = attrs.Factory(list)

    @classmethod
    def of(cls, plan: Plan, record: _Record, look_ahead_h: float | None) -> _Trial:
        settings = attrs.evolve(record.days.uncertainty, ambiguity=plan.system.uncertainty.ambiguity)
        days = fix_sizes(plan, attrs.evolve(record.days, uncertainty=settings))
        course = Course.of(plan, days, len(days.time.days), {}, look_ahead_h)
        return cls(plan, Calendar(days), Diary(days, course, days.time.days, State()))

    def week(self, record: _Record, start: int, stop: int, options: SolveOptions) -> Week:
        course, steps = self.diary.course, record.days.time.steps_per_day
        seen = stop + -(-course.ahead // steps)
        days = self.calendar.stretch(start, seen)
        actual = {name: values[start:seen] for name, values in record.actual.items()}
        return Week(
            days=days,
            count=stop - start,
            first=start,
            actual=actual,
            histories=unseen_days(record.histories, days.time, actual),
            course=course,
            state=self.diary.state,
            options=options,
        )

    def add(self, start: int, tested: Sequence[TestedDay]) -> None:
        for day, each in zip(self.diary.labels[start:], tested, strict=False):
            self.breaks.extend(each.breaks)
            self.diary.add(day, each.outcome)

    def close(self, record: _Record) -> Backtest:
        operation, time = self.diary.close(list(record.actual)), record.days.time
        weights = operation.days["weight"]
        to_year = float(weights.sum() / weights[operation.days["realised_cost"].notna()].sum())
        return Backtest(
            plan=self.plan,
            operation=operation,
            costs=tables.costs_by_line(self.plan, operation, to_year),
            months=tables.costs_by_month(self.plan, operation),
            limits=tables.limit_rates(self.breaks, len(operation.plans) * time.steps_per_day, time.step_h),
            unserved={bus: amount * to_year for bus, amount in operation.realised.unserved.items()},
            unmeasured=record.unmeasured,
        )


def _run(
    trials: Sequence[_Trial],
    record: _Record,
    options: SolveOptions,
    runner: Runner,
    progress: Callable[[int, int], None] | None,
) -> None:
    """Each day starts where the one before really ended, so only the plans can run side by side."""
    report, done = progress or (lambda *_: None), 0
    try:
        report(0, record.mondays[-1])
        for start, stop in zip(record.mondays, record.mondays[1:], strict=False):
            weeks = [each.week(record, start, stop, options) for each in trials]
            if runner.pool is None:
                tested = runner.all([each.run for each in weeks])
            else:
                tested = list(map(unpacked, runner.all([each.run_elsewhere for each in weeks])))
            for trial, days in zip(trials, tested, strict=True):
                trial.add(start, days)
            done = stop
            report(done, record.mondays[-1])
    except KeyboardInterrupt:
        if not done:
            raise
    except Stopped:
        if not done:
            raise SolverError("the backtest was stopped before its first week was done") from None
