"""Schedules one block, runs it on the true plant, and hands on its state."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator

import attrs
import numpy as np

from ies.analysis.operation.concessions import lost_look_ahead, shed
from ies.analysis.operation.day_search import DaySearch, Scheduled
from ies.analysis.operation.days import Block, Calendar
from ies.analysis.operation.guidance import Guidance
from ies.analysis.operation.redispatch.day import OperatorsDay
from ies.analysis.operation.state import PlantState
from ies.analysis.operation.steering import Steering, guided
from ies.analysis.operation.targets import (
    end_level_limits,
)
from ies.analysis.simulation.engine import run_plant
from ies.arrays import Floats
from ies.errors import IESError, InfeasibleError, SolverError, UnboundedError
from ies.modelling import Component
from ies.modelling.ledger import Ledger
from ies.modelling.statements import Statements
from ies.pipeline import SolveOptions
from ies.plan import Plan
from ies.solvers.execution.pool import Workers
from ies.solvers.execution.runner import DaskClient, Runner
from ies.system import System


@attrs.frozen(kw_only=True, eq=False)
class OperatedDay:
    """A block's plan, what the true plant did in the steps that were run, and the state after them."""

    scheduled: Scheduled
    ledger: Ledger
    state: PlantState
    failed_steps: int

    @property
    def plan(self) -> Plan:
        return self.scheduled.plan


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
        block, steering = self.steering(position, state)
        system, errors_mw = steering.system, errors_mw[..., state.step :]
        steps = system.time.steps_per_day if until_step is None else until_step - state.step
        try:
            if self.guidance.operator:
                day = self._scheduled_for_redispatch(block, steering)
                realised, decisions = day.run(errors_mw[0, :, 0])
                scheduled, statements, failed = day.scheduled, day.statements, len(day.model.failed_steps)
            else:
                scheduled, statements, failed = self._schedule(block, steering), system.assembly.statements, 0
                realised, decisions = scheduled.plan, scheduled.decisions
        except (InfeasibleError, SolverError) as error:
            return error.with_traceback(None)
        whole = run_plant(realised, errors_mw)
        return OperatedDay(
            scheduled=scheduled,
            ledger=whole.until(steps),
            state=steering.after(whole, steps, statements, decisions),
            failed_steps=failed,
        )

    def steering(self, position: int, state: PlantState) -> tuple[Block, Steering]:
        """The block that starts from a state, by its position in the calendar, and what is asked of it."""
        block, asked = Block(position, state.step), Block(self.first + position, state.step)
        statements = self.calendar.system.assembly.statements
        components = [
            guided(each, statements, self.guidance, asked) for each in self.starting(position, state)
        ]
        return block, Steering(self.guidance, self.calendar.block(block, components), asked, state)

    def _scheduled_for_redispatch(self, block: Block, steering: Steering) -> OperatorsDay:
        """With on/off and trades fixed, and no step run yet."""
        operator, system = self.guidance.operator, steering.system
        assert operator is not None
        day = OperatorsDay(self.calendar, block, steering, self.ahead(block), self.options)
        is_guarded = operator.reserve == "guarantee" and system.assembly.statements.signals.guarded.any()
        if not (is_guarded or operator.followers):
            return day.schedule()
        try:
            return day.keep(self._schedule(block, steering))
        except InfeasibleError:
            if operator.followers:
                raise
        return day.schedule()  # even the forecast cannot be met, but the plant must run

    def ahead(self, block: Block) -> int:
        """How many steps past midnight it looks."""
        return min(self.guidance.ahead, self.calendar.steps_after(block.day))

    def _schedule(self, block: Block, steering: Steering) -> Scheduled:
        deadline, system = time.monotonic() + (self.options.time_limit_s or math.inf), steering.system
        runner, own = Runner(self.pool, deadline, self.options.cancel), system.assembly.statements
        ahead = self.ahead(block)
        if ahead and (window := self._window(system, block, ahead)):
            try:
                return self._search(steering, steering.joined(own, window.assembly.statements), runner, ahead)
            except (InfeasibleError, UnboundedError):
                pass  # perhaps only for what the later hours ask
            except SolverError:
                if not runner.time_left_s or (runner.cancel and runner.cancel.is_set()):
                    raise
        scheduled = self._search(steering, own.copy(), runner, 0)
        lost = lost_look_ahead(ahead * system.time.step_h)
        return attrs.evolve(scheduled, concessions=(*lost, *scheduled.concessions))

    def _window(self, system: System, block: Block, ahead: int) -> System | None:
        try:
            return self.calendar.window(block, system.components, ahead)
        except (ValueError, IndexError):  # a user's component may be written for days of one length
            return None

    def _search(self, steering: Steering, statements: Statements, runner: Runner, ahead: int) -> Scheduled:
        system, step = steering.system, np.arange(statements.time.steps_per_day)[None]
        own, steps = system.assembly.statements, system.time.steps_per_day
        steering.steer(statements, own, ahead)
        scheduled = DaySearch(
            system=system,
            statements=statements,
            today=step < steps,
            later=(step >= steps) & (step < steps + ahead),
            end_levels=end_level_limits(system),
            planned_shedding=float(self.guidance.shedding[steering.block.day]),
            options=self.options,
            runner=runner,
        ).run()
        return attrs.evolve(scheduled, concessions=(*scheduled.concessions, *shed(own, scheduled.decisions)))
