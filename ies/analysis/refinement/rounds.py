"""Plan, run the record, split, and plan again."""

from __future__ import annotations

import math
import os
import threading
import time
from collections.abc import Callable

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.analysis.refinement.challenge import Challenge, challenge
from ies.analysis.refinement.outcome import Ending, Refinement
from ies.analysis.refinement.splitting import Evidence, split
from ies.analysis.refinement.year import Dispatch, run_year
from ies.analysis.solves import Solves
from ies.errors import InfeasibleError, InputError, SolverError, UnboundedError
from ies.io.case.regrouping import load_regroupable
from ies.pipeline import SolveOptions
from ies.plan import Plan
from ies.results.evaluation import daily_costs
from ies.solvers.adapters.protocol import Solver
from ies.solvers.execution.runner import Pool, Stopped
from ies.support.arguments import check_arguments
from ies.support.units import format_number, format_share
from ies.system import System
from ies.time_axis.representative_days import DailyRecord, RepresentativeDays

_USUAL_MAX_DAYS = 60
_FEWEST_SPLITS = 6
_SPLIT_SHARE = 0.2
_REMIND_EVERY_S = 10.0


def refine_days(
    case: str | os.PathLike[str] | Callable[[RepresentativeDays], System],
    days: RepresentativeDays | None = None,
    *,
    tolerance: float = 0.01,
    max_days: int | None = None,
    solver: Solver | str = "auto",
    gap: float = 1e-4,
    time_limit_s: float | None = None,
    workers: Pool = None,
    progress: Callable[[str], None] | None = None,
    cancel: threading.Event | None = None,
) -> Refinement:
    """Split representative days until the plan's sizes cost through the whole record what was planned.

    Each round plans, runs the sizes through every date, and splits the groups that were represented worst
    or could not be served. Two costs can agree by chance, so they must do so in two rounds running.
    A solve on all days, with free sizes, must then show that no other sizes do clearly better.

    Args:
        case: a case file with `representative_days`, which starts from 12 if that is "all". Or a function
            that builds the system on the days it is given, from their `time` and their series.
        days: for a function, the days to start from, as `cluster_days` returns them.
        tolerance: the share of the plan's turnover within which the two costs agree.
        max_days: the most representative days; by default 60, or twice the first number if that is more.
        solver: as for `System.solve`.
        gap: the share of its turnover to which each plan and each run through the record is proven.
        time_limit_s: for all rounds together, in seconds.
        workers: as for `System.solve`.
        progress: called with a line of text as the work goes on; `print` will do.
        cancel: once set, the best round so far is returned, as it is after Ctrl-C or the time limit.

    Raises:
        InputError: for a case that has no record of days.
        InfeasibleError, UnboundedError, SolverError: if the first days have no plan.
    """
    share = checks.number("above 0 and below 1", lambda value: 0 < value < 1)
    check_arguments(refine_days, share, tolerance=tolerance)
    check_arguments(refine_days, checks.optional(checks.count), max_days=max_days)
    if progress is not None and not callable(progress):
        raise InputError(f"refine_days: progress must be a function that takes text, got {progress!r}")
    options = SolveOptions(solver, gap, time_limit_s, True, workers, None, None, cancel)
    reporter = _ProgressText(progress)
    deadline = time.monotonic() + (time_limit_s or math.inf)
    build, days, record = _source(case, days)
    count = len(days.time.days)
    if max_days is not None and max_days < count:
        raise InputError(f"refine_days: max_days is {max_days}, but there are {count} days to start from")
    with Solves(attrs.evolve(options, time_limit_s=None), deadline, on_tick=reporter.remind).running(
        1
    ) as solves:
        return _Refiner(
            build=build,
            record=record,
            tolerance=tolerance,
            max_days=max_days or max(_USUAL_MAX_DAYS, 2 * count),
            solves=solves,
            reporter=reporter,
        ).run(days)


def _source(
    case: str | os.PathLike[str] | Callable[[RepresentativeDays], System], days: RepresentativeDays | None
) -> tuple[Callable[[RepresentativeDays], System], RepresentativeDays, DailyRecord]:
    if isinstance(case, str | os.PathLike):
        if days is not None:
            raise InputError("refine_days: a case file gives the days itself")
        case, days = load_regroupable(case)
    if not callable(case):
        raise InputError(
            "refine_days: case must be a file's path, or a function that takes RepresentativeDays and "
            f"returns the System on them, got a {type(case).__name__}"
        )
    if not isinstance(days, RepresentativeDays) or days._record is None:
        raise InputError(f"refine_days: days must be what cluster_days returned, got {checks.brief(days)}")
    return case, days, days._record


@attrs.define(eq=False)
class _ProgressText:
    listener: Callable[[str], None] | None
    _doing: str = ""
    _said_at: float = 0.0

    def say(self, line: str) -> None:
        self._doing, self._said_at = line, time.monotonic()
        if self.listener:
            self.listener(line)

    def remind(self, line: str = "") -> None:
        self._doing = line or self._doing
        if time.monotonic() - self._said_at >= _REMIND_EVERY_S:
            self.say(self._doing)


@attrs.define(eq=False)
class _Round:
    days: RepresentativeDays
    plan: Plan
    year: Dispatch | None = None

    @property
    def turnover(self) -> float:
        return max(self.plan.turnover, self.plan.least_turnover)

    @property
    def year_cost(self) -> float:
        """Infinite unless the sizes are known to serve the record."""
        if self.year is None or self.year.cause:
            return math.inf
        lines = self.plan.cost_lines
        return self.year.operating_cost + sum(line.annual_cost for line in lines if line.kind == "investment")

    @property
    def year_gap(self) -> float:
        return math.inf if self.year is None else self.year.unproven / self.turnover

    @property
    def difference(self) -> float:
        return abs(self.year_cost - self.plan.annual_cost) / self.turnover

    @property
    def unserved_dates(self) -> tuple[str, ...]:
        lacking = np.zeros(0) if self.year is None else self.year.shortfall
        worst = np.argsort(-lacking, kind="stable")[: np.count_nonzero(lacking)]
        return tuple(f"{date:%Y-%m-%d}" for date in self.days.calendar.index[worst])

    @property
    def finding(self) -> str:
        if self.year is None:
            return "the sizes were not run through the record"
        if self.year.cause:
            return f"the sizes cannot serve the record ({self.year.cause})"
        return f"planned and full-year cost differ by {format_share(self.difference)} of turnover"


@attrs.define(kw_only=True, eq=False)
class _Refiner:
    build: Callable[[RepresentativeDays], System]
    record: DailyRecord
    tolerance: float
    max_days: int
    solves: Solves
    reporter: _ProgressText
    _rounds: list[_Round] = attrs.Factory(list)
    _challenge: Challenge | None = None

    def run(self, days: RepresentativeDays) -> Refinement:
        try:
            early = "refine_days: {why} before there was any plan"
            with self.solves.until_stopped(lambda: bool(self._rounds), early):
                return self._refine(days)
        except (InfeasibleError, UnboundedError, SolverError) as error:
            if not self._rounds:
                raise
            planned = self._rounds[-1].year is None
            where = "the run through the record failed" if planned else "the next days had no plan"
            return self._unfinished("failed", f"{where} ({error})")
        if not isinstance(stop := self.solves.stop, Stopped):
            return self._unfinished("failed", str(stop))
        words = "the time limit passed" if stop.reason == "time_limit" else "it was interrupted"
        return self._unfinished(stop.reason, words)

    def _refine(self, days: RepresentativeDays) -> Refinement:
        system, year = self._system(days), self._system(self.record.every_day())
        while True:
            latest, dispatch = self._play(days, system, year)
            if len(self._rounds) > 1 and all(map(self._agrees, self._rounds[-2:])):
                kept = min(self._rounds[-2:], key=lambda each: each.year_cost)
                if outcome := self._confirm(kept, year):
                    return outcome
            if (rival := self._beating(latest)) and not dispatch.cause:
                # What was not built has no flow, so only the rival's days show what the means hide.
                dispatch = attrs.evolve(Dispatch.of(rival, dispatch.shortfall, ""), linked=True)
            groups, count = np.asarray(days.calendar, dtype=np.int64), len(days.time.days)
            planned = daily_costs(latest.plan.cost_lines, system.time, system.uncertainty)[groups]
            evidence = Evidence.of(dispatch, planned, self.record.points, days.time.step_h)
            wanted = max(_FEWEST_SPLITS, round(_SPLIT_SHARE * count))
            if not any(evidence.best_split(np.flatnonzero(groups == each)) for each in range(count)):
                if self._agrees(latest):  # each day is exactly its dates, so this is no chance
                    return self._agreed(latest)
                return self._unfinished("failed", "no group was left to split")
            if count >= self.max_days:
                return self._unfinished("max_days", f"the limit of {self.max_days} days was reached")
            groups = split(groups, evidence, dispatch.shortfall, min(wanted, self.max_days - count))
            days = self.record.grouped(groups)
            system = self._system(days)

    def _system(self, days: RepresentativeDays) -> System:
        system = self.build(days)
        if not isinstance(system, System):
            raise InputError(f"refine_days: the function must return a System, got {checks.brief(system)}")
        own, given = ((each.weights, each.days, each.shape, each.step_h) for each in (system.time, days.time))
        if own != given:
            raise InputError("refine_days: the function must build on the time axis of the days it is given")
        return system

    def _play(self, days: RepresentativeDays, system: System, year: System) -> tuple[_Round, Dispatch]:
        say = self.reporter.say
        name, dates = f"Round {len(self._rounds) + 1}", len(days.calendar)
        say(f"{name}: planning on {len(days.time.days)} days")
        latest = _Round(days, plan := self.solves.best_so_far(system))
        self._rounds.append(latest)
        if plan.status == "interrupted" or plan.status == "time_limit":
            raise Stopped(plan.status)
        doing = f"{name}: planned {format_number(plan.annual_cost)}; running its sizes through {dates} days"
        say(doing)
        latest.year = run_year(
            plan,
            year,
            self.solves,
            rough_gap=self.tolerance / 10,
            progress=lambda done: self.reporter.remind(f"{doing}, {done} done"),
        )
        say(f"{name}: {latest.finding}")
        return latest, latest.year

    def _agrees(self, one: _Round) -> bool:
        """Sizes that another round has clearly beaten are poor, however well their cost was foreseen."""
        if math.isinf(one.year_cost):
            return False
        regret = one.year_cost - min(each.year_cost for each in self._rounds)
        return max(one.difference, one.year_gap, regret / one.turnover) <= self.tolerance

    def _confirm(self, kept: _Round, year: System) -> Refinement | None:
        """None if more days may bring the sizes nearer to the best."""
        if all(each.least == each.most for each in year.assembly.statements.sizes):
            return self._agreed(kept)
        sufficient = kept.year_cost - self.tolerance * kept.turnover
        if self._challenge is None:
            self.reporter.say(f"Checking all {len(year.time.days)} days for better sizes")
            try:
                self._challenge = challenge(year, self.solves, self.tolerance / 10, sufficient)
            except (InfeasibleError, UnboundedError) as error:
                return self._unfinished("failed", f"the solve on all days failed ({error})")
        if self._challenge.lower_bound >= sufficient:
            return self._agreed(kept)
        if self._beating(kept) or (self._challenge.plan and self._challenge.plan.status == "optimal"):
            return None
        doubt = "but the solve on all days could not rule out clearly better sizes"
        return self._close(kept, "unproven", f"{kept.finding}, {doubt}")

    def _beating(self, one: _Round) -> Plan | None:
        """The plan on all days, if it is clearly cheaper."""
        found = self._challenge
        return found.plan if found and found.cost < one.year_cost - self.tolerance * one.turnover else None

    def _agreed(self, kept: _Round) -> Refinement:
        return self._close(kept, "agreed", f"agreed: {kept.finding}")

    def _unfinished(self, status: Ending, why: str) -> Refinement:
        """The sizes that were cheapest through the record or, if none served it, the last to be tried."""
        kept = min(reversed(self._rounds), key=lambda each: (each.year_cost, each.year is None))
        doubt = ", which no further round confirmed" * (kept.difference <= self.tolerance)
        if (rival := self._beating(kept)) and math.isfinite(kept.year_cost):
            saving = format_number(kept.year_cost - rival.annual_cost, rival.system.currency)
            doubt = f", but other sizes save {saving} a year on the whole record: see better_plan"
        return self._close(kept, status, f"stopped without agreement, as {why}; {kept.finding}{doubt}")

    def _close(self, kept: _Round, status: Ending, message: str) -> Refinement:
        rows = [
            {
                "days": len(each.days.time.days),
                "planned_annual_cost": each.plan.annual_cost,
                "year_annual_cost": each.year_cost if math.isfinite(each.year_cost) else math.nan,
                "year_gap": each.year_gap if math.isfinite(each.year_cost + each.year_gap) else math.nan,
                "unserved_days": math.nan if each.year is None else len(each.unserved_dates),
                "kept": each is kept,
            }
            for each in self._rounds
        ]
        served = math.isfinite(kept.year_cost)
        bound = self._challenge.lower_bound if self._challenge else -math.inf
        return Refinement(
            plan=kept.plan,
            days=kept.days,
            year_annual_cost=kept.year_cost if served else None,
            year_gap=kept.year_gap if served and math.isfinite(kept.year_gap) else None,
            status=status,
            message=message,
            unserved_dates=kept.unserved_dates,
            rounds=pd.DataFrame(rows),
            year_lower_bound=bound if math.isfinite(bound) else None,
            better_plan=self._beating(kept),
        )
