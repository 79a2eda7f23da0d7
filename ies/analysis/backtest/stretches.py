"""Runs the calendar in stretches side by side, and then mends the joins.

A stretch first starts from the plan's own state, since the true one is not yet known. Once the stretch
before it has ended, its first days are operated again from where that really ended, until the two runs
hand on the same state. From there on they would be the same.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from ies.analysis.backtest.history import dates_of, unseen_days
from ies.analysis.backtest.record import BacktestData
from ies.analysis.backtest.weeks import TestedDay, Week
from ies.analysis.operation.days import Calendar, fix_sizes
from ies.analysis.operation.guidance import Guidance
from ies.analysis.operation.redispatch.operator import Reserve
from ies.analysis.operation.state import PlantState
from ies.analysis.solves import Solves, can_travel
from ies.modelling.billing_periods import YEARLY
from ies.pipeline import SolveOptions
from ies.plan import Plan

# Fixed, and not set by the number of workers, so that the result does not depend on the machine.
WEEKS_PER_STRETCH = 14


@attrs.frozen(eq=False)
class Trial:
    """One plan on its way through the calendar. `tested` holds the days so far, by position."""

    plan: Plan
    record: BacktestData
    calendar: Calendar
    guidance: Guidance
    options: SolveOptions
    tested: dict[int, TestedDay] = attrs.Factory(dict)

    @classmethod
    def of(
        cls,
        plan: Plan,
        record: BacktestData,
        look_ahead_h: float | None,
        options: SolveOptions,
        reserve: Reserve | None,
    ) -> Trial:
        settings = attrs.evolve(plan.system.uncertainty, covariance=record.days.uncertainty.covariance)
        days = fix_sizes(plan, attrs.evolve(record.days, uncertainty=settings))
        guidance = Guidance.of(plan, days, PlantState(), {}, look_ahead_h, reserve)
        in_one_worker = attrs.evolve(options, workers=0, decompose=True, cancel=None)
        return cls(plan, record, Calendar(days), guidance, in_one_worker)

    @functools.cached_property
    def can_travel(self) -> bool:
        return can_travel(self.plan)

    def stretches(self) -> list[range]:
        """Splits the record into runs of weeks. State that may last all year forces a single run.

        That is a budget, a yearly peak, and whatever a user's own `next_day` carries.
        """
        weeks = len(self.record.mondays) - 1
        carriers = {type(each).next_day.__module__ for each in self.calendar.system.components}
        forgets = not self.guidance.budgets and all(module.startswith("ies.") for module in carriers)
        accounts = (one for days in self.guidance.accounts.values() for day in days for one in day)
        forgets &= all(each.line != YEARLY for each in accounts)
        count = -(-weeks // WEEKS_PER_STRETCH) if forgets else 1
        starts = [-(-weeks * part // count) for part in range(count)]
        if self.guidance.accounts:  # a guessed peak is only forgotten when its month ends
            firsts = np.flatnonzero(dates_of(self.record.days.time).day == 1)
            new = np.searchsorted(self.record.mondays, firsts - 1, side="right") - 1
            starts = sorted({0, *(int(new[np.abs(new - each).argmin()]) for each in starts[1:])})
        return [range(*pair) for pair in itertools.pairwise([*starts, weeks])]

    def week(self, number: int) -> Week:
        """From the state of the days before, if they are known. Days that it already has are guesses."""
        record, (start, stop) = self.record, self.record.mondays[number : number + 2]
        seen = stop + -(-self.guidance.ahead // record.days.time.steps_per_day)
        days = self.calendar.stretch(start, seen)
        actual = {name: values[start:seen] for name, values in record.actual.items()}
        return Week(
            days=days,
            count=stop - start,
            first=start,
            actual=actual,
            histories=unseen_days(record.histories, days.time, actual),
            guidance=self.guidance,
            state=self.tested[start - 1].state if start - 1 in self.tested else PlantState(),
            guessed=[self.tested[day].state for day in range(start, stop) if day in self.tested],
            options=self.options,
        )


def run(trials: Sequence[Trial], solves: Solves, progress: Callable[[], None]) -> None:
    """Fills in each trial's days."""
    stretches = [(trial, weeks) for trial in trials for weeks in trial.stretches()]
    for turn in range(max(len(weeks) for _, weeks in stretches)):
        run_weeks([(trial, weeks[turn]) for trial, weeks in stretches if turn < len(weeks)], solves)
        progress()
    joins = {trial: [weeks[0] for weeks in trial.stretches()[1:]] for trial in trials}
    while due := [(trial, weeks.pop(0)) for trial, weeks in joins.items() if weeks]:
        for (trial, number), days in zip(due, run_weeks(due, solves), strict=True):
            has_more = number + 2 < len(trial.record.mondays)
            if has_more and not days[-1].rejoined and number + 1 not in joins[trial]:
                joins[trial].insert(0, number + 1)


def run_weeks(due: Sequence[tuple[Trial, int]], solves: Solves) -> list[list[TestedDay]]:
    """Each of those weeks, by number, side by side."""
    runner = solves.tasks(in_workers=all(trial.can_travel for trial, _ in due))
    weeks = [trial.week(number) for trial, number in due]
    tested: list[list[TestedDay]] = [[] for _ in weeks]
    runner.check()
    keys = [
        (each.first, len(each.days.time.days), *map(id, trial.record.histories.values()))
        for (trial, _), each in zip(due, weeks, strict=True)
    ]
    shared = {
        key: each for key, each in zip(keys, weeks, strict=True) if each.histories and keys.count(key) > 1
    }
    tables = dict(zip(shared, runner.all([each.draw for each in shared.values()]), strict=True))
    tasks = [functools.partial(each.run, tables.get(key)) for key, each in zip(keys, weeks, strict=True)]
    with contextlib.closing(runner.each(tasks)) as finished:
        for position, days in finished:
            tested[position] = days
            due[position][0].tested.update(enumerate(days, start=weeks[position].first))
    return tested
