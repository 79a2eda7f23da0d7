"""Schedules one day, runs it on the true plant, and hands on its state."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.analysis.operation.budgets import CO2_CAP, Budget, Name, find_budgets
from ies.analysis.operation.concessions import SHEDDING, Concession
from ies.analysis.operation.day_search import DaySearch, Scheduled
from ies.analysis.operation.days import Calendar
from ies.analysis.operation.horizon import extended
from ies.analysis.operation.likeness import nearest_days
from ies.analysis.operation.peaks import find_accounts, first_billing_date, with_accounts
from ies.analysis.operation.targets import (
    Target,
    end_level_limits,
    find_targets,
    price_overfilling,
    steered,
    value_surplus,
)
from ies.analysis.simulation.engine import run_plant
from ies.arrays import Floats
from ies.components.demand import DemandResult, HydrogenDemandResult
from ies.components.hydrogen_tank import HydrogenTank
from ies.components.peak_charges import PeakAccount
from ies.errors import IESError, InfeasibleError, InputError, SolverError, UnboundedError
from ies.modelling import Component, Quantity, Run, Solution, total
from ies.modelling.affine import Affine
from ies.modelling.assembly import SYSTEM
from ies.modelling.run import Ledger
from ies.modelling.statements import AnnualLimit, Statements
from ies.pipeline import SolveOptions
from ies.plan import Plan
from ies.solvers.execution.pool import Workers
from ies.solvers.execution.runner import DaskClient, Runner
from ies.support.ceilings import MAX_STEPS_PER_DAY
from ies.system import System
from ies.time_axis import Day

_LOOK_AHEAD_H = 6.0
_NEGLIGIBLE_SHARE = 1e-6


@attrs.frozen(kw_only=True, eq=False)
class Course:
    """What a plan asks of each day of a run.

    Attributes:
        shedding: by day, the cost of the load that the plan's most similar day leaves unserved.
        accounts: by grid connection and day, the months and years whose peak is charged.
        ahead: how many steps past midnight a day looks.
    """

    targets: Mapping[str, Target]
    budgets: Mapping[Name, Budget]
    shedding: Floats
    accounts: Mapping[str, Sequence[Sequence[PeakAccount]]]
    first_billing_date: pd.Timestamp | None
    ahead: int

    @classmethod
    def of(
        cls,
        plan: Plan,
        system: System,
        before: State,
        end_levels: Mapping[str, float | Sequence[float] | Floats],
        look_ahead_h: float | None,
    ) -> Course:
        """For all the system's days, also those that are only looked at."""
        nearest, axis = nearest_days(plan, system), system.time
        shedding = np.zeros(len(plan.system.time.days))
        for line in plan.cost_lines:
            if line.name == SHEDDING and line.quantity is not None:
                shedding += line.quantity.values.sum(axis=1) * plan.system.time.step_h
        if look_ahead_h is None:
            fields = ("min_up_h", "min_down_h")
            holders = [getattr(each, "commitment", None) or each for each in system.components]
            times = [getattr(each, field, None) for each in holders for field in fields]
            usual_h = min(_LOOK_AHEAD_H, axis.steps_per_day * axis.step_h)
            look_ahead_h = max([usual_h, *(each for each in times if isinstance(each, int | float))])
        first_date = first_billing_date(plan, system, before.first_billing_date)
        return cls(
            targets=find_targets(plan, system, nearest, end_levels),
            budgets=find_budgets(plan, system, nearest, before.shares_left),
            shedding=shedding[nearest],
            accounts=find_accounts(plan, system, first_date),
            first_billing_date=first_date,
            ahead=max(min(axis.steps_in(look_ahead_h), MAX_STEPS_PER_DAY - axis.steps_per_day - 1), 0),
        )


@attrs.frozen(eq=False)
class State:
    """What a day starts from.

    Attributes:
        last: the day before, on the true plant.
        spent: of each budget.
        kept_kg: by tank, the level to which it was sold down at midnight.
        shares_left, first_billing_date: what a later run needs to go on as this one would have.
    """

    last: Ledger | None = None
    spent: Mapping[Name, float] = attrs.Factory(dict)
    kept_kg: Mapping[str, float] = attrs.Factory(dict)
    shares_left: Mapping[Name, Mapping[Day, float]] = attrs.Factory(dict)
    first_billing_date: pd.Timestamp | None = None

    def handed_to(self, component: Component[object]) -> Component[object]:
        if self.last is None or component.name not in self.last.components:
            return component
        if type(self.last.components[component.name]) is not type(component):
            raise InputError(f"operate: {checks.describe(component)} was of another type on the day before")
        handed = component.next_day(Run(self.last, component.name))
        if isinstance(handed, HydrogenTank) and handed.initial_level_kg and handed.name in self.kept_kg:
            return attrs.evolve(
                handed, initial_level_kg=min(handed.initial_level_kg, self.kept_kg[handed.name])
            )
        return handed


@attrs.frozen(kw_only=True, eq=False)
class OperatedDay:
    plan: Plan
    ledger: Ledger
    concessions: tuple[Concession, ...]
    state: State


@attrs.frozen(eq=False)
class Dispatcher:
    """`calendar` holds some days of the course, from its day `first` on."""

    course: Course
    calendar: Calendar
    options: SolveOptions
    pool: Workers | DaskClient | None = None
    first: int = 0

    def operate(self, position: int, state: State, errors_mw: Floats) -> OperatedDay | IESError:
        """The calendar's day at `position` under those errors, or why it has no plan."""
        day, course = self.first + position, self.course
        components = [state.handed_to(each) for each in self.calendar.components(position)]
        components = [
            steered(each, course.targets[each.name], day) if each.name in course.targets else each
            for each in components
        ]
        components = [
            with_accounts(each, course.accounts[each.name][day]) if each.name in course.accounts else each
            for each in components
        ]
        system = self.calendar.day(position, components)
        try:
            scheduled = self._schedule(system, position, state)
        except (InfeasibleError, SolverError) as error:
            return error.with_traceback(None)
        ledger = run_plant(scheduled.plan, errors_mw)
        used = _used(system, scheduled.decisions, ledger)
        spent = {
            name: state.spent.get(name, 0.0) + budget.weights[day] * used.get(name, 0.0)
            for name, budget in course.budgets.items()
        }
        kept_kg = {name: float(each.ends[day]) for name, each in course.targets.items() if each.sells[day]}
        concessions = (*scheduled.concessions, *_shed(scheduled.plan))
        return OperatedDay(
            plan=scheduled.plan, ledger=ledger, concessions=concessions, state=State(ledger, spent, kept_kg)
        )

    def _schedule(self, system: System, position: int, state: State) -> Scheduled:
        deadline = time.monotonic() + (self.options.time_limit_s or math.inf)
        runner, own = Runner(self.pool, deadline, self.options.cancel), system.assembly.statements
        ahead = min(self.course.ahead, self.calendar.steps_after(position))
        if ahead and (statements := self._looking_ahead(system, position, ahead)):
            try:
                return self._search(system, statements, position, state, runner, ahead)
            except (InfeasibleError, UnboundedError):
                pass  # perhaps only for what the later hours ask
            except SolverError:
                if not runner.time_left_s or (runner.cancel and runner.cancel.is_set()):
                    raise
        alone = attrs.evolve(own.copy(), limits=list(own.limits), expenses=list(own.expenses))
        scheduled = self._search(system, alone, position, state, runner, 0)
        if not ahead:
            return scheduled
        hours = ahead * system.time.step_h
        lost = Concession(kind="look-ahead", component=SYSTEM, name="look-ahead", amount=hours, unit="h")
        return attrs.evolve(scheduled, concessions=(lost, *scheduled.concessions))

    def _looking_ahead(self, system: System, position: int, ahead: int) -> Statements | None:
        try:
            window = self.calendar.window(position, system.components, ahead)
        except (ValueError, IndexError):  # a user's component may be written for days of one length
            return None
        keeps = [name for name, each in self.course.targets.items() if not each.sells[self.first + position]]
        return extended(
            system.assembly.statements,
            window.assembly.statements,
            afresh=[each.name for each in system.components if type(each).next_day is Component.next_day],
            # A buffer sells what it holds above its target at midnight.
            reset={
                (each.name, "level_kg"): each.final_level_kg
                for each in system.components
                if isinstance(each, HydrogenTank)
                and each.final_level_kg is not None
                and each.name not in keeps
            },
        )

    def _search(
        self, system: System, statements: Statements, position: int, state: State, runner: Runner, ahead: int
    ) -> Scheduled:
        day, steps = self.first + position, system.time.steps_per_day
        step = np.arange(statements.time.steps_per_day)[None]
        rates = _rates(system)
        statements.annual_limits = [
            AnnualLimit(
                owner=name[0],
                name=name[1],
                rate=_on_first_steps(rates[name], step.size),
                maximum=budget.allowance(day, state.spent.get(name, 0.0)),
                unit=budget.unit,
            )
            for name, budget in self.course.budgets.items()
            if name in rates
        ]
        for name, target in self.course.targets.items():
            price_overfilling(statements, name, target, day, steps + ahead - 1)
            value_surplus(statements, name, target, day)
        return DaySearch(
            system=system,
            statements=statements,
            today=step < steps,
            later=(step >= steps) & (step < steps + ahead),
            end_levels=end_level_limits(system),
            planned_shedding=float(self.course.shedding[day]),
            options=self.options,
            runner=runner,
        ).run()


def _rates(system: System) -> dict[Name, Quantity]:
    """The hourly use of each annual limit on one day."""
    statements = system.assembly.statements
    rates = {(each.owner, each.name): each.rate for each in statements.annual_limits}
    if statements.emissions:
        rates[CO2_CAP] = total(statements.emissions.values())
    return rates


def _on_first_steps(rate: Quantity, steps: int) -> Quantity:
    nominal, width = rate.nominal, ((0, 0), (0, 0), (0, steps - rate.shape[1]))
    return Quantity(
        Affine(
            np.pad(nominal.constant, width[1:]),
            np.pad(nominal.columns, width),
            np.pad(nominal.factors, width),
        )
    )


def _used(system: System, decisions: Floats, ledger: Ledger) -> dict[Name, float]:
    """What the day really used of each annual limit. Only for CO2 does the true plant say."""
    statements, step_h = system.assembly.statements, system.time.step_h
    used = {CO2_CAP: sum(float(rate.sum()) for rate in ledger.emissions.values()) * step_h}
    for each in statements.annual_limits:
        rate = Solution(statements, decisions).schedule(each.rate).replay(ledger.errors_mw)
        used[each.owner, each.name] = float(rate.sum()) * step_h
    return used


def _shed(plan: Plan) -> list[Concession]:
    shed = []
    for name, result in plan.results.items():
        if isinstance(result, DemandResult):
            served, unserved, unit = result.power_mw, result.unserved_mw, "MWh"
        elif isinstance(result, HydrogenDemandResult):
            served, unserved, unit = result.flow_kg_per_h, result.unserved_kg_per_h, "kg"
        else:
            continue
        if (amount := unserved.annual_total) > _NEGLIGIBLE_SHARE * (amount + served.annual_total):
            shed.append(Concession(kind="demand", component=name, name=SHEDDING, amount=amount, unit=unit))
    return shed
