"""Many solves under one time limit."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable

import attrs

from ies.errors import SolverError
from ies.plan import Plan
from ies.results.records import Progress
from ies.solvers.adapters.protocol import Solver
from ies.solvers.execution.runner import Runner, Stopped
from ies.system import System

_LEAST_PATIENCE_S = 30.0
_HEADWAY = 0.8  # of the gap


@attrs.define(eq=False)
class Headway:
    """Follows a search, which has `stalled` once its gap has stood for as long as it took to get there."""

    stalled: bool = False
    _gap: float = math.inf
    _since_s: float = math.inf

    def note(self, progress: Progress) -> None:
        has_plan = math.isfinite(progress.annual_cost)
        if has_plan and (progress.gap < _HEADWAY * self._gap or math.isinf(self._since_s)):
            self._gap, self._since_s = progress.gap, progress.elapsed_s
        self.stalled |= progress.elapsed_s - self._since_s > max(self._since_s, _LEAST_PATIENCE_S)


@attrs.frozen(kw_only=True, eq=False)
class Solving:
    """With `gives_up`, a search that has stalled returns its plan as "feasible", with its true gap."""

    solver: Solver
    gap: float
    runner: Runner
    gives_up: bool = False

    def plan(self, system: System, enough: Callable[[Progress], bool] = lambda _: False) -> Plan:
        """Within what is left of the runner's time. Raises `Stopped` where that leaves no plan.

        Args:
            enough: with `gives_up`, whether the search may end here.
        """
        runner, headway, stop = self.runner, Headway(), threading.Event()

        def watch(progress: Progress) -> None:
            runner.on_tick()
            headway.note(progress)
            headway.stalled |= enough(progress)
            if headway.stalled or (runner.cancel and runner.cancel.is_set()):
                stop.set()

        runner.check()
        left_s = max(runner.deadline - time.monotonic(), 1e-3)
        try:
            plan = system.solve(
                solver=self.solver,
                gap=self.gap,
                time_limit_s=left_s if math.isfinite(left_s) else None,
                workers=runner.pool or 0,
                progress=watch,
                cancel=stop if self.gives_up else runner.cancel,
            )
        except SolverError:
            runner.check()
            raise
        gave_up = self.gives_up and headway.stalled and plan.status == "interrupted"
        return attrs.evolve(plan, status="feasible") if gave_up else plan


def unless_stopped(plan: Plan) -> Plan:
    if plan.status == "interrupted" or plan.status == "time_limit":
        raise Stopped(plan.status)
    return plan
