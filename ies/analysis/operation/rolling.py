"""Schedules a built plant day by day, each day starting where the last one really ended."""

from __future__ import annotations

import datetime
import math
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.analysis.operation.actuals import aligned_actuals, errors_of, open_to_errors
from ies.analysis.operation.concessions import Concession
from ies.analysis.operation.day_search import Scheduled
from ies.analysis.operation.days import Calendar, fix_sizes
from ies.analysis.operation.dispatcher import Dispatcher, OperatedDay
from ies.analysis.operation.guidance import Guidance
from ies.analysis.operation.one_step import optimised
from ies.analysis.operation.redispatch.operator import Dispatch, Reserve, checked_reserve
from ies.analysis.operation.set_points import (
    Measured,
    SetPoint,
    SetPoints,
    instant_of,
    position_of,
    set_points,
)
from ies.analysis.operation.state import PlantState
from ies.analysis.simulation.engine import join_days
from ies.analysis.simulation.outcome import TOLERANCE, Books, Simulation
from ies.analysis.solves import Solves
from ies.arrays import Floats, Profile
from ies.errors import IESError, InputError
from ies.modelling import Component, Schedule
from ies.modelling.ledger import Ledger
from ies.pipeline import SolveOptions
from ies.plan import Plan
from ies.solvers.adapters.protocol import Solver
from ies.solvers.execution.pool import WorkerCrash
from ies.solvers.execution.runner import Pool
from ies.summary import Summarised, Summary
from ies.support.arguments import check_arguments
from ies.support.units import format_number
from ies.support.wording import label
from ies.system import System
from ies.time_axis import Day, day_label

__all__ = ["Operation", "SetPoint", "SetPoints", "fix_sizes", "operate", "set_points"]

_Result = TypeVar("_Result")
_CONCESSION_COLUMNS = ["day", *attrs.fields_dict(Concession)]
_BUDGET_COLUMNS = ["component", "name", "budget", "used", "unit"]


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Operation(Summarised):
    """A run of days. Costs are of operation alone, summed over the scheduled days at their weights.

    Attributes:
        system: all the days, with sizes fixed.
        plans: each scheduled day's own plan. It has a weight of 1, so its `annual_cost` is that day's cost.
        unscheduled: why each other day has no plan.
        realised: what the true plant did on the scheduled days.
        days: a row per day, with its weight, status, expected_cost, realised_cost, and what was `given_up`.
        concessions: a row for each thing that a day gave up: its `day`, `kind` ("budget", "end level",
            "reserve", "contract", "demand" or "look-ahead"), `component`, `name`, `amount` and `unit`. The
            amount is the most in any one step, or the day's sum for a budget and for demand.
        budgets: a row per annual limit, with its `component`, `name`, the `budget` of these days, what they
            really `used`, and the `unit`.
        reserve: how on/off and trades were chosen, if an operator re-dispatched. None if rules were followed.
        follow_rules: the components that could not be re-dispatched, and so followed their rules.
        failed_steps: how many steps kept their schedule because their re-dispatch found no solution.
    """

    system: System
    plans: Mapping[Day, Plan]
    unscheduled: Mapping[Day, str]
    realised: Simulation
    days: pd.DataFrame
    concessions: pd.DataFrame = attrs.Factory(lambda: pd.DataFrame(columns=_CONCESSION_COLUMNS))
    budgets: pd.DataFrame = attrs.Factory(lambda: pd.DataFrame(columns=_BUDGET_COLUMNS))
    reserve: Reserve | None = None
    follow_rules: tuple[str, ...] = ()
    failed_steps: int = 0
    # Release 0.1.0 took the last day in place of the state.
    _last: Ledger | None = None
    _dispatcher: Dispatcher | None = None
    _starts: Mapping[Day, tuple[PlantState, Scheduled]] = attrs.Factory(dict)
    _state: PlantState = attrs.Factory(lambda self: PlantState(self._last), takes_self=True)

    @property
    def expected_cost(self) -> float:
        """What the days' schedules expected to cost, in all."""
        return self.realised.planned_annual_cost

    @property
    def realised_cost(self) -> float:
        """What the days really cost, in all."""
        return self.realised.mean_annual_cost

    def dispatch(self, bus: str) -> pd.DataFrame:
        """Nominal flows into a bus by (day, hour), with a column for each component.

        Args:
            bus: the name of the bus. Flows are in MW, or in kg/h for hydrogen.
        """
        return pd.concat([plan.dispatch(bus) for plan in self.plans.values()])

    def nominal(self, component: Component[_Result], pick: Callable[[_Result], Schedule]) -> pd.Series[float]:
        """One schedule over all days, as in `operation.nominal(chp, lambda result: result.on)`.

        Args:
            component: a component of the operated system.
            pick: takes that schedule from the component's result.
        """
        return pd.concat([pick(plan[component]).nominal for plan in self.plans.values()])

    def set_points(
        self,
        errors_mw: float | Mapping[str, Measured],
        *,
        hour: float,
        day: Day | datetime.date | None = None,
        levels: Mapping[str, float] | None = None,
        flows_before: Mapping[str, Mapping[str, float]] | None = None,
    ) -> SetPoints:
        """What each device is to do in one step of a scheduled day, by this operation's `dispatch`.

        Args:
            errors_mw: actual less forecast, in MW by source, as for `ies.set_points`. The forecast is that of
                `plans[day].errors`.
            hour: any time within the step, in hours from the start of the day.
            day: its label, which an operation of one day does not need.
            levels: by store, its measured level at the step's start, in MWh (kg for a buffer tank). Others
                are where the day's earlier errors would have left them. Only for re-dispatch.
            flows_before: by component and bus, what it put in during the step before, in MW or kg/h. Ramps
                start from there. Only for re-dispatch.
        """
        label = list(self.plans)[position_of(list(self.plans), day)]
        plan = self.plans[label]
        if self.reserve is None:
            if levels is not None or flows_before is not None:
                raise InputError(
                    'set_points: decision rules take no measured state; operate with dispatch="optimise"'
                )
            return set_points(plan, errors_mw, hour=hour)
        if self._dispatcher is None:
            raise InputError("set_points: a backtest keeps no models. Schedule that day with ies.operate")
        position, now = self.system.time.days.index(label), instant_of(plan, errors_mw, hour, None)
        return optimised(
            self._dispatcher,
            position,
            *self._starts[label],
            now,
            {} if levels is None else levels,
            {} if flows_before is None else flows_before,
        )

    def summary(self) -> Summary:
        proven = sum(plan.status == "optimal" for plan in self.plans.values())
        facts = {
            "Days scheduled": f"{len(self.plans):,} of {len(self.days):,}, {proven:,} proven optimal",
            "Expected operating cost": format_number(self.expected_cost),
            "Realised operating cost": f"{format_number(self.realised_cost)}, with {self.realised.origin}",
        }
        facts |= dispatch_facts(self)
        if hard := self.concessions["day"].nunique():
            facts["Days that gave something up"] = f"{hard:,}"
        for each in self.budgets.to_dict("records"):
            used, budget = (format_number(each[column], each["unit"]) for column in ("used", "budget"))
            facts[f"Used of the {each['name']}"] = f"{used}, of a budget of {budget}"
        tables = {"Incidents": self.realised.summary().tables["Incidents"]}
        if hard:
            tables["Given up"] = given_up(self.concessions)
        if self.unscheduled:
            tables["Days left out"] = pd.DataFrame(self.unscheduled.items(), columns=["Day", "Why"])
        tables["Days"] = self.days.rename(columns=label)
        return Summary(title="Operation", facts=facts, tables=tables)


def dispatch_facts(operation: Operation) -> dict[str, str]:
    """For a summary; nothing where the rules were followed."""
    if operation.reserve is None:
        return {}
    kept = "at the least expected cost" if operation.reserve == "economic" else "with the plan's reserves"
    facts = {"Dispatch": f"optimised again in each step, with on/off and trades fixed {kept}"}
    if operation.follow_rules:
        facts["Not re-dispatched"] = f"{', '.join(operation.follow_rules)}: these followed their rules"
    if operation.failed_steps:
        facts["Steps left on schedule"] = (
            f"{operation.failed_steps:,}, as their re-dispatch found no solution"
        )
    return facts


def given_up(concessions: pd.DataFrame) -> pd.DataFrame:
    """For a summary: on how many days each thing was given up, and the most on any of them."""
    grouped = concessions.groupby(["kind", "component", "name", "unit"], sort=False)["amount"]
    table = grouped.agg(days="size", largest="max").reset_index()
    return table[["kind", "component", "name", "days", "largest", "unit"]].rename(columns=label)


def operate(
    plan: Plan,
    days: System | None = None,
    *,
    actual: Mapping[str, Profile] | None = None,
    after: Operation | None = None,
    until: Day | datetime.date | None = None,
    look_ahead_h: float | None = None,
    end_levels: Mapping[str, float | Sequence[float] | Floats] | None = None,
    skip_failed_days: bool = False,
    dispatch: Dispatch = "rules",
    reserve: Reserve = "guarantee",
    solver: Solver | str = "auto",
    gap: float = 1e-4,
    time_limit_s: float | None = None,
    workers: Pool = None,
    progress: Callable[[Plan], None] | None = None,
    cancel: threading.Event | None = None,
) -> Operation:
    """Schedule consecutive days at a plan's sizes. Each runs on the true plant and hands on its state.

    A day is scheduled together with the first hours of the next. One that is harder than planned gives up
    its share of an annual limit, then its stores' end levels, then reserve, and then load that has a price.

    Args:
        plan: gives the sizes, the stores' levels at midnight, and each day's share of a CO2 cap.
        days: the plan's system with the time axis and data of those days. By default, the plan's own.
        actual: by farm or demand, what came true, in the unit of its forecast. A demand that was taken as
            certain gets no reserve for it. Other forecasts come true.
        after: an earlier operation, whose last day gives the first day's state and what is left of a budget.
        until: the last day to schedule. Later ones are only looked ahead to. To run one day at a time with a
            view of the next, give two days and schedule the first.
        look_ahead_h: how far past midnight a day looks, in hours. By default 6, or the longest `min_up_h` or
            `min_down_h` of any component.
        end_levels: by store, the least level at the end of each of `days`, or one level for all, in MWh (kg
            for a buffer tank). By default, the starting level of the plan's day that is most like tomorrow.
            A store with a yearly cycle follows the plan's level on each date.
        skip_failed_days: list a day that has no plan in `unscheduled`, and go on from the state before it.
            Otherwise it raises an error that names the day.
        dispatch: with "rules" the devices follow their decision rules. With "optimise" on/off and trades stay
            as scheduled, and an operator optimises the rest of the day again in each step.
        reserve: how that operator schedules on/off and trades. "guarantee" keeps the reserves of the system's
            `Uncertainty`. "economic" takes the least expected cost over the day's errors instead.
        solver: as for `System.solve`. Re-dispatch always uses HiGHS.
        gap: the optimality gap to prove for each day, as a share of its gross cost.
        time_limit_s: for each day, in seconds.
        workers: as for `System.solve`. All days share them.
        progress: called with each day's plan.
        cancel: once set, the days scheduled so far are returned, as they are after Ctrl-C or if the
            workers keep crashing.

    Raises:
        InfeasibleError, SolverError: for a day that has no plan even then, with the day and the cause.
    """
    check_arguments(operate, checks.instance_of(Plan), plan=plan)
    check_arguments(operate, checks.optional(checks.instance_of(System)), days=days)
    check_arguments(operate, checks.optional(checks.instance_of(Operation)), after=after)
    check_arguments(operate, checks.optional(checks.non_negative), look_ahead_h=look_ahead_h)
    check_arguments(operate, checks.flag, skip_failed_days=skip_failed_days)
    policy = checked_reserve(operate, dispatch, reserve)
    options = SolveOptions(solver, gap, time_limit_s, True, workers, None, None, cancel)
    actual = {} if actual is None else actual
    system = open_to_errors(fix_sizes(plan, days), actual)
    system = (
        attrs.evolve(system, finance=None) if system.finance else system
    )  # a plant runs at today's prices
    errors_mw, labels = errors_of(system, aligned_actuals(system, actual)), _days_until(system, until)
    before = after._state if after else PlantState()
    guidance = Guidance.of(
        plan, system, before, {} if end_levels is None else end_levels, look_ahead_h, policy
    )
    log = OperationLog(system, guidance, labels, before)
    dispatcher = Dispatcher(guidance, Calendar(system), attrs.evolve(options, workers=0, cancel=None))
    with Solves(options).running(1) as solves, solves.until_stopped(lambda: bool(log.done)):
        outcomes = attrs.evolve(dispatcher, options=options, pool=solves.pool).run(
            before, errors_mw, len(labels)
        )
        for day, (done, _) in zip(labels, outcomes, strict=True):
            log.add(day, done)
            if isinstance(done, OperatedDay) and progress:
                progress(done.plan)
            if solves.is_stopped:
                break
            if isinstance(done, IESError) and not skip_failed_days:
                hint = "" if isinstance(done, WorkerCrash) else "\nskip_failed_days=True leaves such days out"
                raise type(done)(f"day {day!r}: {done}{hint}")
    return attrs.evolve(log.close(list(actual)), dispatcher=dispatcher if policy else None)


def _days_until(system: System, until: Day | datetime.date | None) -> Sequence[Day]:
    days = system.time.days
    if until is not None and day_label(until) not in days:
        raise InputError(
            f"operate: until must be one of the days, {days[0]!r} to {days[-1]!r}, got {until!r}"
        )
    return days if until is None else days[: days.index(day_label(until)) + 1]


@attrs.define(eq=False)
class OperationLog:
    """The days so far, of those in `labels`. `state` is what the next one starts from."""

    system: System
    guidance: Guidance
    labels: Sequence[Day]
    state: PlantState
    done: dict[Day, OperatedDay] = attrs.Factory(dict)
    failures: dict[Day, IESError] = attrs.Factory(dict)
    starts: dict[Day, tuple[PlantState, Scheduled]] = attrs.Factory(dict)
    _inherited: Mapping[tuple[str, str], float] = attrs.Factory(
        lambda self: self.state.spent, takes_self=True
    )

    def add(self, day: Day, outcome: OperatedDay | IESError) -> None:
        if isinstance(outcome, IESError):
            self.failures[day] = outcome
        else:
            self.starts[day] = self.state, outcome.scheduled
            self.done[day], self.state = outcome, outcome.state

    def close(self, measured: Sequence[str]) -> Operation:
        """`measured` names the sources that had actual values."""
        if not self.done:
            first = next(iter(self.failures.values()))
            raise type(first)(f"no day was scheduled: {first}")
        system, done, operator = self.system, self.done, self.guidance.operator
        weights = dict(zip(self.labels, system.time.weights, strict=False))
        time = attrs.evolve(system.time, weights=[weights[day] for day in done], days=list(done))
        books = Books(time, system.buses, TOLERANCE)
        books.add(join_days([each.ledger for each in done.values()], time))
        lines = [
            attrs.evolve(line, annual_cost=line.annual_cost * weights[day])
            for day, each in done.items()
            for line in each.plan.cost_lines
        ]
        origin = f"the actual values of {', '.join(measured)}" if measured else "forecasts that came true"
        concessions = [
            (day, *attrs.astuple(one)) for day, each in done.items() for one in each.scheduled.concessions
        ]
        scheduled = np.flatnonzero([day in done for day in weights])
        budgets = [
            (*name, each.share_of(scheduled) - self._inherited.get(name, 0.0), self._used(name), each.unit)
            for name, each in self.guidance.budgets.items()
        ]
        # A later run starts with what these days have overspent or left over.
        balance = {(owner, name): used - budget for owner, name, budget, used, _ in budgets}
        later = np.s_[scheduled[-1] + 1 :]
        shares_left = {
            name: dict(zip(system.time.days[later], each.shares[later].tolist(), strict=True))
            for name, each in self.guidance.budgets.items()
            if each.spans_year
        }
        return Operation(
            system=system,
            plans={day: each.plan for day, each in done.items()},
            unscheduled={
                day: str(self.failures.get(day, "stopped before it")) for day in weights if day not in done
            },
            realised=books.close(lines, origin),
            days=pd.DataFrame(
                [(day, weight, *self._row(day)) for day, weight in weights.items()],
                columns=["day", "weight", "status", "expected_cost", "realised_cost", "given_up"],
            ),
            concessions=pd.DataFrame(concessions, columns=_CONCESSION_COLUMNS),
            budgets=pd.DataFrame(budgets, columns=_BUDGET_COLUMNS),
            reserve=operator.reserve if operator else None,
            follow_rules=tuple(operator.followers) if operator else (),
            failed_steps=sum(each.failed_steps for each in done.values()),
            last=self.state.last,
            starts=self.starts if operator else {},
            state=attrs.evolve(
                self.state,
                spent=balance,
                shares_left=shares_left,
                first_billing_date=self.guidance.first_billing_date,
            ),
        )

    def _used(self, name: tuple[str, str]) -> float:
        return self.state.spent[name] - self._inherited.get(name, 0.0)

    def _row(self, day: Day) -> tuple[str, float, float, str]:
        if day not in self.done:
            return "failed" if day in self.failures else "not reached", math.nan, math.nan, ""
        each = self.done[day]
        kinds = ", ".join(dict.fromkeys(one.kind for one in each.scheduled.concessions))
        return each.plan.status, each.plan.annual_cost, _cost(each.ledger), kinds


def _cost(ledger: Ledger) -> float:
    return sum(float(per_h.sum()) for per_h in ledger.costs.values()) * ledger.time.step_h
