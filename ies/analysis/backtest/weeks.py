"""One week of a backtest, as a task that any worker can run."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import pandas as pd

from ies.analysis.backtest.history import History, draw_scenarios, with_scenarios
from ies.analysis.operation.actuals import errors_of
from ies.analysis.operation.days import Calendar, fields_of
from ies.analysis.operation.dispatcher import Dispatcher, OperatedDay
from ies.analysis.operation.guidance import Guidance
from ies.analysis.operation.state import PlantState
from ies.analysis.operation.targets import end_level_limits
from ies.arrays import Floats, fingerprint
from ies.errors import IESError
from ies.modelling import Component
from ies.pipeline import SolveOptions
from ies.results.magnitudes import Magnitudes
from ies.solvers.execution import child
from ies.system import System

_SAME_STATE = 1e-5


@attrs.frozen(kw_only=True)
class Breaks:
    """How one limit fared on one day, had the rules been followed on what came true."""

    component: str
    limit: str
    epsilon: float
    unit: str
    steps: int
    broken: int
    max_excess: float


@attrs.frozen(eq=False)
class TestedDay:
    """`state` is what it hands on, and `rejoined` whether an earlier run of the day handed on the same."""

    outcome: OperatedDay | IESError
    state: PlantState
    breaks: tuple[Breaks, ...]
    rejoined: bool


@attrs.frozen(kw_only=True, eq=False)
class Week:
    """The first `count` of `days` are operated, and the rest looked at. `first` is a position in the record.

    Attributes:
        guessed: what each day handed on in an earlier run from another state. The week ends where it agrees.
    """

    days: System
    count: int
    first: int
    actual: Mapping[str, Floats]
    histories: Mapping[str, History]
    guidance: Guidance
    state: PlantState
    guessed: Sequence[PlantState]
    options: SolveOptions

    def draw(self) -> dict[str, pd.DataFrame]:
        return draw_scenarios(self.days, self.histories)

    def run(self, tables: Mapping[str, pd.DataFrame] | None = None) -> list[TestedDay]:
        """`tables` are what `draw` gave for another plan's run of this week."""
        days = with_scenarios(self.days, self.histories, self.draw() if tables is None else tables)
        dispatcher, tested = Dispatcher(self.guidance, Calendar(days), self.options, first=self.first), []
        for position, (outcome, state) in enumerate(
            dispatcher.run(self.state, errors_of(days, self.actual), self.count)
        ):
            rejoined = position < len(self.guessed) and all(
                map(
                    _same_state,
                    dispatcher.starting(position, state),
                    dispatcher.starting(position, self.guessed[position]),
                )
            )
            breaks = (
                _breaks(outcome) if isinstance(outcome, OperatedDay) and outcome.scheduled.has_rules else ()
            )
            tested.append(TestedDay(outcome, state, breaks, rejoined))
            if rejoined:
                break
            if len(tested) < self.count:
                child.report(None)  # where no worker runs this, a stop is noticed here
        return tested


def _same_state(one: Component[object], other: Component[object]) -> bool:
    return one is other or all(
        math.isclose(mine, its, rel_tol=_SAME_STATE, abs_tol=_SAME_STATE * field.endswith("_share"))
        if isinstance(mine, float) and isinstance(its, float)
        else fingerprint(mine) == fingerprint(its)
        if isinstance(mine, np.ndarray)
        else mine == its
        for (field, mine), its in zip(fields_of(one).items(), fields_of(other).values(), strict=True)
    )


def _breaks(day: OperatedDay) -> tuple[Breaks, ...]:
    plan, found = day.plan, []
    magnitudes = Magnitudes.of(plan.flows)
    targets = end_level_limits(plan.system)
    for limit in (each for each in plan.limits if (each.component, each.name) not in targets):
        excess = -limit.margin.replay(day.ledger.errors_mw)[0][limit.applies]
        broken = excess > magnitudes.limit_rounding(limit)
        found.append(
            Breaks(
                component=limit.component,
                limit=limit.name,
                epsilon=limit.epsilon,
                unit=limit.unit,
                steps=len(excess),
                broken=int(broken.sum()),
                max_excess=float(excess[broken].max(initial=0.0)),
            )
        )
    return tuple(found)
