"""Schedules one block, runs it on the true plant, and hands on its state."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator

import attrs
import numpy as np

from ies.analysis.operation.budgets import CO2_CAP
from ies.analysis.operation.concessions import Concession
from ies.analysis.operation.day_search import DaySearch, Scheduled
from ies.analysis.operation.days import Block, Calendar, changed
from ies.analysis.operation.guidance import Guidance
from ies.analysis.operation.state import Name, PlantState, carries_state
from ies.analysis.operation.targets import (
    end_level_limits,
    price_levels,
    steered,
    stores_of,
)
from ies.analysis.simulation.engine import run_plant
from ies.arrays import Floats
from ies.errors import IESError, InfeasibleError, SolverError, UnboundedError
from ies.modelling import Component, PeakCharges, Quantity, Solution, Storage, total
from ies.modelling.affine import Affine
from ies.modelling.assembly import SYSTEM
from ies.modelling.blocks import in_a_row
from ies.modelling.declarations import UNSERVED, Demand
from ies.modelling.ledger import Ledger
from ies.modelling.peak_accounts import continued
from ies.modelling.statements import AnnualLimit, Statements
from ies.modelling.storage import BuiltStore
from ies.pipeline import SolveOptions
from ies.plan import Plan
from ies.solvers.execution.pool import Workers
from ies.solvers.execution.runner import DaskClient, Runner
from ies.support.units import amount_unit
from ies.system import System

_NEGLIGIBLE_SHARE = 1e-6


@attrs.frozen(kw_only=True, eq=False)
class OperatedDay:
    """A block's plan, what the true plant did in the steps that were run, and the state after them."""

    plan: Plan
    ledger: Ledger
    concessions: tuple[Concession, ...]
    state: PlantState


@attrs.frozen(eq=False)
class Dispatcher:
    """`calendar` holds some of the days that `guidance` covers, from its day `first` on."""

    guidance: Guidance
    calendar: Calendar
    options: SolveOptions
    pool: Workers | DaskClient | None = None
    first: int = 0

    def run(
        self, state: PlantState, errors_mw: Floats, days: int
    ) -> Iterator[tuple[OperatedDay | IESError, PlantState]]:
        """Each day's outcome, and the state after it. A day that has no plan leaves the state as it was."""
        for position in range(days):
            outcome = self.operate(position, state, errors_mw[:, :, [position]])
            state = outcome.state if isinstance(outcome, OperatedDay) else state
            yield outcome, state

    def starting(self, position: int, state: PlantState) -> list[Component[object]]:
        """The components of the block that starts from a state, on the calendar's day at `position`."""
        statements = self.calendar.system.assembly.statements
        return [
            state.handed_to(each, statements)
            for each in self.calendar.components(Block(position, state.step))
        ]

    def operate(
        self, position: int, state: PlantState, errors_mw: Floats, until_step: int | None = None
    ) -> OperatedDay | IESError:
        """Schedules a day from the state's step to midnight, and runs it under the day's errors.

        Args:
            until_step: where the true plant stops, so that the rest of the day can be scheduled again.
        """
        block, guidance, day = Block(position, state.step), self.guidance, self.first + position
        components = [self._guided(each, day, state.step) for each in self.starting(position, state)]
        system = self.calendar.block(block, components)
        try:
            scheduled = self._schedule(system, block, state)
        except (InfeasibleError, SolverError) as error:
            return error.with_traceback(None)
        whole = run_plant(scheduled.plan, errors_mw[..., state.step :])
        steps = system.time.steps_per_day if until_step is None else until_step - state.step
        ledger, by_step = whole.until(steps), _used(system, scheduled.decisions, whole)
        used = {
            name: state.used_today.get(name, 0.0)
            + float(by_step[name][..., :steps].sum() if name in by_step else 0)
            for name in guidance.budgets
        }
        after = attrs.evolve(state, last=ledger, sold_down_to={}, step=state.step + steps, used_today=used)
        if ledger.ends_at_midnight:
            spent = {
                name: state.spent.get(name, 0.0) + each.weights[day] * used[name]
                for name, each in guidance.budgets.items()
            }
            sold = {name: float(each.ends[day]) for name, each in guidance.targets.items() if each.sells[day]}
            after = PlantState(ledger, spent, sold)
        concessions = (*scheduled.concessions, *_shed(system, scheduled.decisions))
        return OperatedDay(plan=scheduled.plan, ledger=ledger, concessions=concessions, state=after)

    def _guided(self, component: Component[object], day: int, step: int) -> Component[object]:
        """With the day's target for a store, and the day's accounts for peak charges."""
        name, statements = component.name, self.calendar.system.assembly.statements
        if target := self.guidance.targets.get(name):
            storage = statements.declaring(Storage)[name]
            is_yearly = statements.stocks[name, storage.level].is_yearly
            component = changed(
                component, steered(BuiltStore(component, storage), target, day, is_yearly=is_yearly)
            )
        if name in self.guidance.accounts and not step:
            field = statements.declaring(PeakCharges)[name].field
            accounts = continued(self.guidance.accounts[name][day], getattr(component, field) or ())
            component = changed(component, {field: accounts})
        return component

    def _schedule(self, system: System, block: Block, state: PlantState) -> Scheduled:
        deadline = time.monotonic() + (self.options.time_limit_s or math.inf)
        runner, own = Runner(self.pool, deadline, self.options.cancel), system.assembly.statements
        ahead = min(self.guidance.ahead, self.calendar.steps_after(block.day))
        if ahead and (statements := self._looking_ahead(system, block, ahead)):
            try:
                return self._search(system, statements, block, state, runner, ahead)
            except (InfeasibleError, UnboundedError):
                pass  # perhaps only for what the later hours ask
            except SolverError:
                if not runner.time_left_s or (runner.cancel and runner.cancel.is_set()):
                    raise
        alone = attrs.evolve(own.copy(), limits=list(own.limits), expenses=list(own.expenses))
        scheduled = self._search(system, alone, block, state, runner, 0)
        if not ahead:
            return scheduled
        hours = ahead * system.time.step_h
        lost = Concession(kind="look-ahead", component=SYSTEM, name="look-ahead", amount=hours, unit="h")
        return attrs.evolve(scheduled, concessions=(lost, *scheduled.concessions))

    def _looking_ahead(self, system: System, block: Block, ahead: int) -> Statements | None:
        """The block, and a second one of the first steps after midnight."""
        try:
            window = self.calendar.window(block, system.components, ahead)
        except (ValueError, IndexError):  # a user's component may be written for days of one length
            return None
        own, targets, day = system.assembly.statements, self.guidance.targets, self.first + block.day
        sold_down_to = {
            (name, store.storage.level): final
            for name, store in stores_of(system).items()
            if store.sells and (name not in targets or targets[name].sells[day])
            if (final := store.stated(store.storage.final)) is not None
        }
        afresh = [each.name for each in system.components if not carries_state(each, own)]
        return in_a_row(own, window.assembly.statements, afresh=afresh, reset=sold_down_to)

    def _search(
        self,
        system: System,
        statements: Statements,
        block: Block,
        state: PlantState,
        runner: Runner,
        ahead: int,
    ) -> Scheduled:
        day, steps = self.first + block.day, system.time.steps_per_day
        step = np.arange(statements.time.steps_per_day)[None]
        rates = _rates(system)
        statements.annual_limits = [
            AnnualLimit(
                owner=name[0],
                name=name[1],
                rate=_on_first_steps(rates[name], step.size),
                maximum=budget.allowance(day, state.spent.get(name, 0.0)) - state.used_today.get(name, 0.0),
                unit=budget.unit,
            )
            for name, budget in self.guidance.budgets.items()
            if name in rates
        ]
        for name, target in self.guidance.targets.items():
            price_levels(statements, name, target, Block(day, block.first_step), ahead)
        return DaySearch(
            system=system,
            statements=statements,
            today=step < steps,
            later=(step >= steps) & (step < steps + ahead),
            end_levels=end_level_limits(system),
            planned_shedding=float(self.guidance.shedding[day]),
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


def _used(system: System, decisions: Floats, ledger: Ledger) -> dict[Name, Floats]:
    """What each step really used of each annual limit. Only for CO2 does the true plant say."""
    statements = system.assembly.statements
    rates = {CO2_CAP: sum(ledger.emissions.values(), np.zeros(ledger.shape))}
    for each in statements.annual_limits:
        rates[each.owner, each.name] = (
            Solution(statements, decisions).schedule(each.rate).replay(ledger.errors_mw)
        )
    return {name: rate * system.time.step_h for name, rate in rates.items()}


def _shed(system: System, decisions: Floats) -> Iterator[Concession]:
    for name, demand in system.assembly.statements.declarations(Demand):
        unserved, wanted = (
            float(each.nominal.value(decisions).sum()) * system.time.step_h
            for each in (demand.unserved, demand.wanted)
        )
        if unserved > _NEGLIGIBLE_SHARE * wanted:
            unit = amount_unit(system.buses[demand.bus])
            yield Concession(kind="demand", component=name, name=UNSERVED, amount=unserved, unit=unit)
