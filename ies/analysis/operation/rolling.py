"""Schedules a built plant day by day, each day starting where the last one really ended."""

from __future__ import annotations

import functools
import math
import threading
from collections.abc import Callable, Mapping
from typing import TypeVar

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.analysis.operation.days import Calendar, fix_sizes
from ies.analysis.operation.set_points import SetPoint, SetPoints, set_points
from ies.analysis.simulation.engine import join_days, run_plant
from ies.analysis.simulation.outcome import TOLERANCE, Books, Simulation
from ies.arrays import Floats, Profile
from ies.errors import IESError, InfeasibleError, InputError, SolverError, suggest
from ies.modelling import Component, Run, Schedule
from ies.modelling.run import Ledger
from ies.plan import Plan
from ies.solvers.adapters.protocol import Solver
from ies.solvers.execution.runner import Pool, open_pool
from ies.summary import Summarised, Summary
from ies.support.arguments import Argument, check_arguments
from ies.support.units import format_number, label
from ies.system import System
from ies.time_axis import Day

__all__ = ["Operation", "SetPoint", "SetPoints", "fix_sizes", "operate", "set_points"]

_Result = TypeVar("_Result")


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Operation(Summarised):
    """A run of days. Costs are of operation alone, summed over the scheduled days at their weights.

    Attributes:
        system: all the days, with sizes fixed.
        plans: each scheduled day's own plan. It has a weight of 1, so its `annual_cost` is that day's cost.
        unscheduled: why each other day has no plan.
        realised: what the true plant did on the scheduled days.
        days: a row per day, with its weight, status, expected_cost and realised_cost.
    """

    system: System
    plans: Mapping[Day, Plan]
    unscheduled: Mapping[Day, str]
    realised: Simulation
    days: pd.DataFrame
    _last: Ledger

    @property
    def expected_cost(self) -> float:
        return self.realised.planned_annual_cost

    @property
    def realised_cost(self) -> float:
        return self.realised.mean_annual_cost

    def dispatch(self, bus: str) -> pd.DataFrame:
        """Nominal flows into a bus by (day, hour), with a column for each component."""
        return pd.concat([plan.dispatch(bus) for plan in self.plans.values()])

    def nominal(self, component: Component[_Result], pick: Callable[[_Result], Schedule]) -> pd.Series[float]:
        """One schedule over all days, as in `operation.nominal(chp, lambda result: result.on)`."""
        return pd.concat([pick(plan[component]).nominal for plan in self.plans.values()])

    def summary(self) -> Summary:
        proven = sum(plan.status == "optimal" for plan in self.plans.values())
        facts = {
            "Days scheduled": f"{len(self.plans):,} of {len(self.days):,}, {proven:,} proven optimal",
            "Expected operating cost": format_number(self.expected_cost),
            "Realised operating cost": f"{format_number(self.realised_cost)}, with {self.realised.origin}",
        }
        tables = {"Incidents": self.realised.summary().tables["Incidents"]}
        if self.unscheduled:
            tables["Days left out"] = pd.DataFrame(self.unscheduled.items(), columns=["Day", "Why"])
        tables["Days"] = self.days.rename(columns=label)
        return Summary(title="Operation", facts=facts, tables=tables)


def operate(
    plan: Plan,
    days: System | None = None,
    *,
    actual: Mapping[str, Profile] | None = None,
    after: Operation | None = None,
    skip_failed_days: bool = False,
    solver: Solver | str = "auto",
    gap: float = 1e-4,
    time_limit_s: float | None = None,
    workers: Pool = None,
    progress: Callable[[Plan], None] | None = None,
    cancel: threading.Event | None = None,
) -> Operation:
    """Schedule consecutive days at a plan's sizes. Each runs on the true plant and hands on its state.

    Args:
        days: the plan's system with the time axis and data of those days. By default, the plan's own.
        actual: by source, what came true, in the unit of its forecast. Other forecasts come true.
        after: an earlier operation, whose last day gives the first day's state.
        skip_failed_days: leave out a day that cannot be scheduled, and go on from the state before it.
        time_limit_s: for each day, as are `solver` and `gap`. All days share the `workers`.
        progress: called with each day's plan.
        cancel: once set, the days scheduled so far are returned, as they are after Ctrl-C.
    """
    check_arguments(operate, checks.instance_of(Plan), plan=plan)
    check_arguments(operate, checks.optional(checks.instance_of(System)), days=days)
    check_arguments(operate, checks.optional(checks.instance_of(Operation)), after=after)
    check_arguments(operate, checks.flag, skip_failed_days=skip_failed_days)
    system = fix_sizes(plan, days)
    if system.assembly.statements.annual_limits:
        cap = system.assembly.statements.annual_limits[0]
        raise InputError(
            f"operate: the annual limit {cap.name!r} cannot be kept one day at a time. "
            "Remove it from `days`, and put a price in its place, such as co2_price_per_t"
        )
    errors_mw, calendar = _errors(system, {} if actual is None else actual), Calendar(system)
    diary = _Diary(after._last if after else None)
    with open_pool(workers, wanted=1) as pool:
        solve = functools.partial(
            System.solve, solver=solver, gap=gap, time_limit_s=time_limit_s, workers=pool or 0, cancel=cancel
        )
        try:
            for position in range(len(system.time.days)):
                components = [_continued(each, diary.last) for each in calendar.components(position)]
                done = diary.add(calendar.system(position, components), solve, errors_mw[:, :, [position]])
                if isinstance(done, Plan) and progress:
                    progress(done)
                if (cancel and cancel.is_set()) or (isinstance(done, Plan) and done.status == "interrupted"):
                    break
                if isinstance(done, IESError) and not skip_failed_days:
                    day = system.time.days[position]
                    raise type(done)(f"day {day!r}: {done}\nskip_failed_days=True leaves such days out")
        except KeyboardInterrupt:
            if not diary.plans:
                raise
    if not diary.plans:
        first = next(iter(diary.failures.values()))
        raise type(first)(f"no day was scheduled: {first}")
    origin = f"the actual values of {', '.join(actual)}" if actual else "forecasts that came true"
    return _gather(system, diary, origin)


@attrs.define(eq=False)
class _Diary:
    """The days so far. `last` is the ledger that the next day starts from."""

    last: Ledger | None
    plans: dict[Day, Plan] = attrs.Factory(dict)
    ledgers: dict[Day, Ledger] = attrs.Factory(dict)
    failures: dict[Day, IESError] = attrs.Factory(dict)

    def add(self, today: System, solve: Callable[[System], Plan], errors_mw: Floats) -> Plan | IESError:
        (day,) = today.time.days
        try:
            plan = solve(today)
        except (InfeasibleError, SolverError) as error:
            self.failures[day] = error.with_traceback(None)
            return error
        self.last = self.ledgers[day] = run_plant(plan, errors_mw)
        self.plans[day] = plan
        return plan


def _continued(component: Component[object], last: Ledger | None) -> Component[object]:
    if last is None or component.name not in last.components:
        return component
    if type(last.components[component.name]) is not type(component):
        raise InputError(f"operate: {checks.describe(component)} was of another type on the day before")
    return component.next_day(Run(last, component.name))


def _errors(system: System, actual: Mapping[str, Profile]) -> Floats:
    """One scenario x sources x days x steps."""
    errors = system.errors
    if not isinstance(actual, Mapping):
        raise InputError(
            f"operate: actual must give a profile for each source by name, {list(errors.sources)}"
        )
    errors_mw = np.zeros((1, *errors.forecast_mw.shape))
    for name, profile in actual.items():
        if name not in errors.sources:
            raise InputError(
                f"operate: {name!r} is no uncertain source. {suggest(str(name), errors.sources)}"
            )
        component, source = system.component(name), errors.sources.index(name)
        checks.values()(component, Argument("actual"), profile)
        # The component's own rule catches, say, MW where it takes per-unit values.
        field = attrs.fields_dict(type(component)).get("scenarios")
        if field is not None and field.validator is not None:
            field.validator(component, field.evolve(name="actual"), profile)
        values = system.time.align(profile, f"{name!r}: actual")
        errors_mw[0, source] = values * errors.mw_per_unit[source] - errors.forecast_mw[source]
    return errors_mw


def _gather(system: System, diary: _Diary, origin: str) -> Operation:
    plans, ledgers, failures = diary.plans, diary.ledgers, diary.failures
    weights = dict(zip(system.time.days, system.time.weights, strict=True))
    time = attrs.evolve(system.time, weights=[weights[day] for day in plans], days=list(plans))
    books = Books(time, system.buses, TOLERANCE)
    in_order = [ledgers[day] for day in plans]
    books.add(join_days(in_order, time))
    lines = [
        attrs.evolve(line, annual_cost=line.annual_cost * weights[day])
        for day, plan in plans.items()
        for line in plan.cost_lines
    ]
    rows = [
        (day, weight, plans[day].status, plans[day].annual_cost, _cost(ledgers[day]))
        if day in plans
        else (day, weight, "failed" if day in failures else "not reached", math.nan, math.nan)
        for day, weight in weights.items()
    ]
    return Operation(
        system=system,
        plans=plans,
        unscheduled={day: str(failures.get(day, "stopped before it")) for day in weights if day not in plans},
        realised=books.close(lines, origin),
        days=pd.DataFrame(rows, columns=["day", "weight", "status", "expected_cost", "realised_cost"]),
        last=in_order[-1],
    )


def _cost(ledger: Ledger) -> float:
    return sum(float(per_h.sum()) for per_h in ledger.costs.values()) * ledger.time.step_h
