"""From a case to a recommendation."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Mapping
from typing import cast

from ies import checks
from ies.analysis.backtest import Backtest
from ies.analysis.backtest.record import BacktestData
from ies.analysis.backtest.runner import MOST_TASKS, closed
from ies.analysis.recommendation.candidates import OWN, Candidate, Candidates
from ies.analysis.recommendation.choice import as_planned, choose
from ies.analysis.recommendation.contest import Contest
from ies.analysis.recommendation.outcome import Recommendation
from ies.analysis.solves import Solves, StudyProgress
from ies.arrays import Profile
from ies.errors import InfeasibleError, InputError
from ies.io.case.loader import Case, read_cases
from ies.io.case.record import histories_in, record_of
from ies.io.case.text import at
from ies.pipeline import SolveOptions
from ies.plan import Plan
from ies.solvers.adapters.protocol import Solver
from ies.solvers.execution.runner import Pool
from ies.support.arguments import check_arguments
from ies.system import System
from ies.time_axis.calendar import consecutive_dates
from ies.years.plan import YearsPlan, by_name
from ies.years.possible import ONLY_YEAR, Years

_STOPPED = "recommend was stopped before any candidate had been judged: {why}"


def recommend(
    case: str | os.PathLike[str] | System | Years,
    days: System | Years | None = None,
    *,
    actual: Mapping[str, Profile] | Mapping[str, Mapping[str, Profile]] | None = None,
    history: Mapping[str, Mapping[str, object]] | None = None,
    solver: Solver | str = "auto",
    gap: float = 1e-4,
    time_limit_s: float | None = None,
    workers: Pool = None,
    progress: Callable[[StudyProgress], None] | None = None,
    cancel: threading.Event | None = None,
) -> Recommendation:
    """The sizes and the reserves that would have cost least on a case's whole record, under re-dispatch.

    It weighs your plan, its piecewise form, smaller reserves, none, and sizes from the record as it came
    true. Demand without a price for going unserved is served at least as well as by your plan. A case without
    forecasts is sized on all its days. Among several possible years, each candidate runs on the record of
    each, and the least risk-adjusted cost wins.

    Args:
        case: a case file, which also gives `days`, `actual` and `history`; or a system or years to plan.
        days: the same components on consecutive dates, with the forecasts of those days, as for `backtest`.
            For years, give years of the same names.
        actual: by farm or demand, what came true, in the unit of its forecast. For years, that by year.
        history: by source, keywords of `scenarios_from_history`, as for `backtest`.
        solver: as for `System.solve`.
        gap: the share of its gross cost to which each plan and each day is proven. It is at least
            0.002 for the piecewise plan, for days with reserves, and for a long record with on/off decisions.
        time_limit_s: for each plan and each day, in seconds.
        workers: as for `System.solve`.
        progress: called as each plan is solved, and as days are operated.
        cancel: once set, or after Ctrl-C, the choice is made on the sample of weeks, if that is finished.

    Raises:
        InputError: for a case that states forecast errors, but has no calendar of days.
        InfeasibleError: if no candidate has a plan.
        SolverError: if it is stopped before the sample of weeks is finished.
    """
    solves = Solves(
        SolveOptions(solver, gap, time_limit_s, True, workers, None, None, cancel), progress=progress
    )
    if isinstance(case, str | os.PathLike):
        if days is not None or actual is not None or history is not None:
            raise InputError("recommend: a case file gives days, actual and history itself")
        years, records = read_records(case)
    elif isinstance(case, System):
        check_arguments(recommend, checks.optional(checks.instance_of(System)), days=days)
        years, record = Years._of(case), _record(case, days, actual, history)
        records = {ONLY_YEAR: record} if record else {}
    elif isinstance(case, Years):
        years, records = case, _records(case, days, actual, history)
    else:
        raise InputError(
            f"recommend: case must be a file's path, a System or Years, got a {type(case).__name__}"
        )
    with solves.running(MOST_TASKS):
        return recommend_with(solves, years, records)


def _record(
    system: System, days: object, actual: object, history: Mapping[str, Mapping[str, object]] | None
) -> BacktestData | None:
    is_calendar = (
        consecutive_dates(system.time.days) is not None
        and system.time.steps_per_day * system.time.step_h == 24
    )
    days = days or (system if is_calendar else None)
    if not isinstance(days, System):
        if actual is not None or history is not None:
            raise InputError("recommend: actual and history need days, the forecasts on consecutive dates")
        return None
    return BacktestData.of(
        system, days, cast(Mapping[str, Profile], {} if actual is None else actual), history, "guarantee"
    )


def _records(
    years: Years,
    days: object,
    actual: Mapping[str, object] | None,
    history: Mapping[str, Mapping[str, object]] | None,
) -> dict[str, BacktestData]:
    check_arguments(recommend, checks.optional(checks.instance_of(Years)), days=days)
    calendars = days.systems if isinstance(days, Years) else {}
    outcomes = {} if actual is None else by_name(actual, "recommend: actual")
    for what, given in (("days", calendars), ("actual", outcomes)):
        if given and given.keys() != years.systems.keys():
            raise InputError(
                f"recommend: {what} must have the years {', '.join(years.systems)}, not {', '.join(given)}"
            )
    records = {}
    for name, system in years.systems.items():
        with at(f"year {name!r}"):
            records[name] = _record(system, calendars.get(name), outcomes.get(name), history)
    return _all_or_none(records)


def _all_or_none(records: Mapping[str, BacktestData | None]) -> dict[str, BacktestData]:
    found = {name: each for name, each in records.items() if each}
    if found and (lacking := [name for name in records if name not in found]):
        raise InputError(f"recommend: the year {lacking[0]!r} has no calendar of days, but others have")
    return found


def read_records(path: str | os.PathLike[str]) -> tuple[Years, dict[str, BacktestData]]:
    """A case file's years, and the calendar days of each if it has any."""

    def read(case: Case) -> tuple[System, BacktestData | None]:
        if case.data.record is None and not (case.actuals or histories_in(case)):
            return case.system(), None
        own = record_of(case, needs_history=False)
        return own.system, BacktestData.of(own.system, own.days, own.actual, own.history, "guarantee")

    cases = read_cases(path)
    with at(str(path)):
        found = cases.each(read)
        years = cases.years({name: system for name, (system, _) in found.items()})
        return years, _all_or_none({name: record for name, (_, record) in found.items()})


def recommend_with(solves: Solves, years: Years, records: Mapping[str, BacktestData]) -> Recommendation:
    if not records:
        if any(each.errors.variance_mw2.any() for each in years.systems.values()):
            raise InputError(
                "recommend: the case states forecast errors, but has no calendar of days on which to weigh "
                "reserves. Give its data as [series] with representative_days in [time], or in Python as days"
            )
        return as_planned(solves.best_of_years(years))
    candidates = Candidates(solves, years, records)
    contest = Contest(solves, candidates.found, candidates.epsilon)
    with solves.until_stopped(lambda: bool(contest.scores), _STOPPED):
        candidates.find()
        if not candidates.found:
            name, why = next(iter(candidates.left_out.items()))
            raise InfeasibleError(f"recommend: no candidate has a plan. Of {name}: {why}")
        contest.run()
    return choose(candidates, contest)


def operate_likewise(solves: Solves, plan: Plan, record: BacktestData) -> Backtest:
    """A baseline under the same operator, with the better of its own reserves and the economic one."""
    own = Candidate.of(YearsPlan._of_plans(Years._of(plan.system), plan), {ONLY_YEAR: record}, solves)
    candidates = {OWN: own}
    if not record.unmeasured and (economic := own.with_economic_reserve()):
        candidates["economic"] = economic
    contest = Contest(solves, candidates, plan.system.uncertainty.epsilon, "baseline")
    contest.run()
    if not contest.whole:
        raise InfeasibleError("no day of the record could be scheduled")
    return closed(contest.candidates[contest.standard.ranked(contest.whole)[0]].trials[ONLY_YEAR])
