"""One day under an operator: on/off and trades are fixed a day ahead, and each step is optimised again."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Self

import attrs
import numpy as np

from ies import pipeline
from ies.analysis.operation.concessions import NEGLIGIBLE_SHARE, Concession, lost_look_ahead, shed
from ies.analysis.operation.day_search import Scheduled
from ies.analysis.operation.days import Block, Calendar
from ies.analysis.operation.redispatch.day_model import DayModel
from ies.analysis.operation.redispatch.outlook import Outlook
from ies.analysis.operation.redispatch.window import (
    BELOW_LAST_RESORT,
    MeasuredFlow,
    Stated,
    hold_to,
    largest_flow,
    last_resort_price,
    soften,
)
from ies.analysis.operation.steering import Steering
from ies.analysis.operation.targets import end_level_limits, stores_of
from ies.arrays import Floats
from ies.modelling.assembly import forecasts_of
from ies.plan import Plan
from ies.results.records import Timing
from ies.solvers.search.outcome import Outcome

# A large model is repeated for fewer outcomes.
_OUTCOMES, _MOST_ROWS = (5, 12), 3_000


class OperatorsDay:
    """First call `schedule` or `keep`. Then `run`, or `step` for each step in turn.

    Attributes:
        statements: the day's own, whose columns are the model's first.
    """

    scheduled: Scheduled

    def __init__(
        self,
        calendar: Calendar,
        block: Block,
        steering: Steering,
        ahead: int,
        options: pipeline.SolveOptions,
        measured: Sequence[MeasuredFlow] = (),
    ) -> None:
        operator, began = steering.guidance.operator, time.monotonic()
        assert operator is not None
        self._operator, self._system, self._options = operator, steering.system, options
        components, steps = steering.system.components, steering.system.time.steps_per_day
        self._day = window = Stated.of(calendar, components, calendar.steps(block), operator.followers)
        self.statements, self._lost = self._day.assembly.statements, list[Concession]()
        if ahead:
            later = calendar.steps(block, ahead)
            try:
                window = Stated.of(calendar, calendar.with_data(components, later), later, operator.followers)
            except (ValueError, IndexError):  # a user's component may be written for days of one length
                self._lost, ahead = lost_look_ahead(ahead * steering.system.time.step_h), 0
        whole = (
            steering.joined(self.statements, window.assembly.statements) if ahead else self.statements.copy()
        )
        price = last_resort_price(whole)
        steering.steer(whole, self.statements, ahead, BELOW_LAST_RESORT * price)
        targets = [
            each for each in end_level_limits(steering.system) if not steering.guidance.has_worth(each[0])
        ]
        self._slacks = soften(
            whole, price, np.arange(whole.time.steps_per_day)[None] < steps + ahead, targets
        )
        hold_to(whole, measured, price)
        self._outlook = Outlook.of(window.errors, window.ranges, steps)
        self.model = DayModel(whole, steps, window.errors.sources)
        self._errors_mw = np.zeros((len(window.errors.sources), whole.time.steps_per_day))
        self._build_s = time.monotonic() - began

    def schedule(self) -> Self:
        """Chooses on/off and trades: at the least expected cost, or on the forecast alone."""
        began, model, system = time.monotonic(), self.model, self._system
        limits = self._options.gap, self._options.time_limit_s or math.inf
        if self._operator.reserve == "economic":
            directions = np.array(
                [each.direction for each in forecasts_of(system.components).values()], dtype=float
            )
            count = int(np.clip(_MOST_ROWS // len(model.program.problem.row_lower), *_OUTCOMES))
            model.commit_for(*self._outlook.outcomes(count, directions), *limits)
        missed = model.schedule(*limits)
        decisions = model.values[: self.statements.column_count].copy()
        concessions = (*self._lost, *self._given_up(), *shed(self.statements, decisions))
        plan = self._plan(Timing(build_s=self._build_s, solve_s=time.monotonic() - began))
        is_proven = not (missed or any(each.kind != "demand" for each in concessions))
        plan = attrs.evolve(
            plan, status="optimal" if is_proven else "feasible", lower_bound=plan.annual_cost - missed
        )
        self.scheduled = Scheduled(plan, decisions, concessions, has_rules=False)
        return self

    def keep(self, scheduled: Scheduled) -> Self:
        """Takes on/off and trades from a schedule that was made before."""
        own, decisions = (
            self._system.assembly.statements if scheduled.has_rules else self.statements,
            scheduled.decisions,
        )
        self.scheduled = scheduled
        self.model.keep(
            {(each.owner, each.name): each.on_steps(decisions) for each in own.decisions if each.firm}
        )
        if scheduled.has_rules:
            self.model.keep({key: each.flow.value(decisions) for key, each in own.trades.items()})
        self._follow_rules()
        self.model.schedule(self._options.gap, self._options.time_limit_s or math.inf)
        return self

    def start_from(self, levels: Mapping[str, float], step: int) -> None:
        """Begins a step with those stores at other levels than the steps before it have left."""
        for name, level in levels.items():
            store = stores_of(self._system)[name]
            before = self.model.values[self.model.columns(name, store.storage.level)[step - 1]]
            start = before if step else store.stated(store.storage.initial) or 0.0
            self.model.add_to_level(
                name, store.storage.level, step, float(np.clip(level, *store.range)) - start
            )

    def run(self, errors_mw: Floats) -> tuple[Plan, Floats]:
        """What was set in each step under errors of sources x steps: as a plan, and as the day's columns."""
        for step, seen_mw in enumerate(errors_mw.T):
            self.step(step, seen_mw)
        return self.as_set(), self.model.values[: self.statements.column_count]

    def step(self, step: int, seen_mw: Floats) -> None:
        self._errors_mw[:, step:] = self._outlook.after(step, seen_mw)
        self._follow_rules()
        self.model.redispatch(step, self._errors_mw)

    def _follow_rules(self) -> None:
        """Past midnight a follower is taken to do as at the same hour today."""
        steps = self._system.time.steps_per_day
        for flow in (
            each for each in self.scheduled.plan.flows if each.component in self._operator.followers
        ):
            values = flow.injection.replay(self._errors_mw[None, :, None, :steps])
            self.model.keep({(flow.component, flow.bus): np.resize(values, self._errors_mw.shape[1])})

    def as_set(self) -> Plan:
        """For the true plant. A follower's part keeps its rules, and the others' parts need none."""
        plan, rules, followers = (
            self._plan(self.scheduled.plan.timing, limits=False),
            self.scheduled.plan,
            self._operator.followers,
        )
        if not followers:
            return plan
        return attrs.evolve(
            plan,
            results={**plan.results, **{name: rules.results[name] for name in followers}},
            sizes=rules.sizes,
            flows=tuple(
                each
                for one in (plan, rules)
                for each in one.flows
                if (each.component in followers) == (one is rules)
            ),
            cost_lines=(
                *plan.cost_lines,
                *(each for each in rules.cost_lines if each.component in followers),
            ),
            co2_t_per_h={**rules.co2_t_per_h, **plan.co2_t_per_h},
        )

    def _plan(self, timing: Timing, *, limits: bool = True) -> Plan:
        outcome = Outcome(
            status="feasible",
            values=self.model.values,
            cost=math.inf,
            bound=-math.inf,
            row_prices=None,
            solver="highs",
        )
        assembly = self._day.assembly
        if not limits:
            assembly = attrs.evolve(assembly, statements=attrs.evolve(assembly.statements, limits=[]))
        return pipeline.make_plan(
            self._system, self.model.program, outcome, timing, extended=False, assembly=assembly
        )

    def _given_up(self) -> Iterator[Concession]:
        least, steps = NEGLIGIBLE_SHARE * largest_flow(self.statements), self._system.time.steps_per_day
        for concession, slack in self._slacks:
            if (amount := float(slack.nominal.value(self.model.values)[:, :steps].sum())) > least:
                yield attrs.evolve(concession, amount=amount)
