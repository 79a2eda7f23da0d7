"""From a case to a recommendation."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Mapping

from ies import checks
from ies.analysis.backtest import Backtest
from ies.analysis.backtest.record import BacktestData
from ies.analysis.backtest.runner import MOST_TASKS, closed
from ies.analysis.recommendation.candidates import OWN, Candidates, trial_of, with_economic_reserve
from ies.analysis.recommendation.choice import as_planned, choose
from ies.analysis.recommendation.contest import Contest
from ies.analysis.recommendation.outcome import Recommendation
from ies.analysis.solves import Solves, StudyProgress
from ies.arrays import Profile
from ies.errors import InfeasibleError, InputError
from ies.io.case.loader import read_case
from ies.io.case.record import histories_in, record_of
from ies.io.case.text import at
from ies.pipeline import SolveOptions
from ies.plan import Plan
from ies.solvers.adapters.protocol import Solver
from ies.solvers.execution.runner import Pool
from ies.support.arguments import check_arguments
from ies.system import System
from ies.time_axis.calendar import consecutive_dates

_STOPPED = "recommend was stopped before any candidate had been judged: {why}"


def recommend(
    case: str | os.PathLike[str] | System,
    days: System | None = None,
    *,
    actual: Mapping[str, Profile] | None = None,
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
    forecasts is sized on all its days.

    Args:
        case: a case file, which also gives `days`, `actual` and `history`; or a system to plan.
        days: the same components on consecutive dates, with the forecasts of those days, as for `backtest`.
        actual: by farm or demand, what came true, in the unit of its forecast.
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
    check_arguments(recommend, checks.optional(checks.instance_of(System)), days=days)
    solves = Solves(
        SolveOptions(solver, gap, time_limit_s, True, workers, None, None, cancel), progress=progress
    )
    if isinstance(case, str | os.PathLike):
        if days is not None or actual is not None or history is not None:
            raise InputError("recommend: a case file gives days, actual and history itself")
        system, record = read_record(case)
    elif not isinstance(case, System):
        raise InputError(f"recommend: case must be a file's path or a System, got {checks.brief(case)}")
    else:
        is_calendar = (
            consecutive_dates(case.time.days) is not None and case.time.steps_per_day * case.time.step_h == 24
        )
        system, days = case, days or (case if is_calendar else None)
        if days is None and (actual is not None or history is not None):
            raise InputError("recommend: actual and history need days, the forecasts on consecutive dates")
        known = {} if actual is None else actual
        record = BacktestData.of(system, days, known, history, "guarantee") if days else None
    with solves.running(MOST_TASKS):
        return recommend_with(solves, system, record)


def read_record(path: str | os.PathLike[str]) -> tuple[System, BacktestData | None]:
    """A case file's system, and its calendar days if it has any."""
    case = read_case(path)
    if case.data.record is None and not (case.actuals or histories_in(case)):
        with at(str(path)):
            return case.system(), None
    read = record_of(case, path, needs_history=False)
    return read.system, BacktestData.of(read.system, read.days, read.actual, read.history, "guarantee")


def recommend_with(solves: Solves, system: System, record: BacktestData | None) -> Recommendation:
    if record is None:
        if system.errors.variance_mw2.any():
            raise InputError(
                "recommend: the case states forecast errors, but has no calendar of days on which to weigh "
                "reserves. Give its data as [series] with representative_days in [time], or in Python as days"
            )
        return as_planned(solves.best_so_far(system))
    candidates = Candidates(solves, system, record)
    contest = Contest(solves, candidates.trials, system.uncertainty.epsilon)
    with solves.until_stopped(lambda: bool(contest.scores), _STOPPED):
        candidates.find()
        if not candidates.trials:
            name, why = next(iter(candidates.left_out.items()))
            raise InfeasibleError(f"recommend: no candidate has a plan. Of {name}: {why}")
        contest.run()
    return choose(candidates, contest)


def operate_likewise(solves: Solves, plan: Plan, record: BacktestData) -> Backtest:
    """A baseline under the same operator, with the better of its own reserves and the economic one."""
    trials = {OWN: trial_of(plan, record, solves)}
    if not record.unmeasured and (economic := with_economic_reserve(trials[OWN])):
        trials["economic"] = economic
    contest = Contest(solves, trials, plan.system.uncertainty.epsilon, "baseline")
    contest.run()
    if not contest.whole:
        raise InfeasibleError("no day of the record could be scheduled")
    return closed(contest.trials[contest.standard.ranked(contest.whole)[0]])
