"""The one runner of many solves: shared workers, progress, cancel, Ctrl-C and kept plans."""

from __future__ import annotations

import contextlib
import functools
import math
import pickle
import threading
from collections.abc import Callable, Iterator
from typing import TypeVar

import attrs

from ies.analysis.plan_store import PlanStore
from ies.errors import InputError, SolverError
from ies.pipeline import SolveOptions
from ies.plan import Plan
from ies.results.records import Progress
from ies.solvers.execution.pool import WorkerCrash, Workers
from ies.solvers.execution.runner import DaskClient, Runner, Stopped, open_pool
from ies.stages.periods import Stages
from ies.stages.plan import StagesPlan
from ies.support.notices import warn
from ies.system import System
from ies.years.plan import YearsPlan
from ies.years.possible import Years

_Plan = TypeVar("_Plan", Plan, YearsPlan, StagesPlan)


@attrs.frozen(kw_only=True)
class StudyProgress:
    """A case of a study, or a solve of a business case, has ended.

    Attributes:
        case: its label.
        status: that of its plan, or "failed".
        finished: how many cases have ended.
        total: how many are expected.
    """

    case: str
    status: str
    finished: int
    total: int


@attrs.define(eq=False)
class Solves:
    """Runs the solves of one call, such as a study or a backtest.

    Attributes:
        options: for each solve.
        deadline: for all solves together, on the clock of `time.monotonic`.
        store: where finished plans are kept, if they are.
        on_tick: called often while a solve runs.
        stop: what ended the run early.
    """

    options: SolveOptions
    deadline: float = math.inf
    store: PlanStore | None = None
    progress: Callable[[StudyProgress], None] | None = attrs.field(default=None)
    on_tick: Callable[[], None] | None = None
    stop: Stopped | WorkerCrash | None = None
    pool: Workers | DaskClient | None = None
    finished: int = 0
    expected: int = 0

    @progress.validator
    def _check_progress(self, _: object, value: object) -> None:
        if value is not None and not callable(value):
            raise InputError(f"progress must be a function that takes a StudyProgress, got {value!r}")

    @contextlib.contextmanager
    def running(self, wanted: int = 0) -> Iterator[Solves]:
        """Keeps one pool of workers for all solves inside. `wanted` of them start at once."""
        with open_pool(self.options.workers, wanted) as self.pool:
            yield self

    @property
    def is_stopped(self) -> bool:
        return self.stop is not None or bool(self.options.cancel and self.options.cancel.is_set())

    @contextlib.contextmanager
    def until_stopped(self, has_results: Callable[[], bool], otherwise: str = "") -> Iterator[None]:
        """Ctrl-C, `cancel`, the deadline and crashing workers end the block, and keep what is finished.

        Args:
            otherwise: the error's message if nothing is finished. It may hold `{why}`.
        """
        try:
            yield
        except KeyboardInterrupt:
            if not has_results():
                raise
            self.stop = Stopped("interrupted")
        except Stopped as stop:
            self.stop = stop
            if not has_results():
                words = "the time limit passed" if stop.reason == "time_limit" else "it was interrupted"
                raise SolverError(otherwise.format(why=words)) from None
        except WorkerCrash as crash:
            if not has_results():
                raise
            self.stop = crash
            warn(f"{crash}; the run stopped there, and keeps what was finished", RuntimeWarning)

    def tasks(self, *, in_workers: bool = True) -> Runner:
        """For work that is cut into tasks of its own, such as weeks."""
        pool = self.pool if in_workers else None
        return Runner(pool, self.deadline, self.options.cancel, self.on_tick or (lambda: None))

    def announce(self, case: str, status: str) -> None:
        self.finished += 1
        self.expected = max(self.expected, self.finished)
        if self.progress:
            self.progress(
                StudyProgress(case=case, status=status, finished=self.finished, total=self.expected)
            )

    def plan(self, system: System, start: Plan | None = None) -> Plan:
        """Raises `Stopped` if the run is stopped before the solve has ended."""
        return self._finished(self.best_so_far(system, start))

    def plan_years(self, years: Years, start: YearsPlan | None = None) -> YearsPlan:
        """As `plan`, for one set of sizes in several years."""
        return self._finished(self.best_of_years(years, start))

    def best_of_years(self, years: Years, start: YearsPlan | None = None) -> YearsPlan:
        """As `best_so_far`."""
        if len(years.systems) == 1:
            return YearsPlan._of_plans(years, self.best_so_far(next(iter(years.systems.values()))))
        key = self.store.key_of_years(years) if self.store else ""
        return self._kept_or_run(key, YearsPlan, functools.partial(years.solve, start=start), None)

    def plan_stages(self, stages: Stages) -> StagesPlan:
        """As `plan`, for a pathway."""
        key = self.store.key_of_stages(stages) if self.store else ""
        return self._finished(self._kept_or_run(key, StagesPlan, stages.solve, None))

    def _finished(self, plan: _Plan) -> _Plan:
        if plan.status == "interrupted" or (plan.status == "time_limit" and self.deadline < math.inf):
            raise Stopped(plan.status)
        return plan

    def best_so_far(
        self, system: System, start: Plan | None = None, *, cancel: threading.Event | None = None
    ) -> Plan:
        """As `plan`, but a solve that is stopped gives the plan that it has. `cancel` stops it alone."""
        key = self.store.key(system) if self.store else ""
        return self._kept_or_run(key, Plan, lambda **options: system.solve(start=start, **options), cancel)

    def _kept_or_run(
        self, key: str, kind: type[_Plan], solve: Callable[..., _Plan], cancel: threading.Event | None
    ) -> _Plan:
        if self.store and (kept := self.store.get(key, kind)):
            return kept
        plan = self._run(solve, cancel or self.options.cancel, None)
        if plan.status == "interrupted":
            self.stop = Stopped("interrupted")
        elif self.store:
            self.store.put(key, plan)
        return plan

    def plan_until(self, system: System, is_enough: Callable[[Progress], bool]) -> Plan:
        """As `plan`, but the search may be ended early. The plan is then "feasible", with its true gap."""
        done = threading.Event()

        def watch(progress: Progress) -> None:
            if is_enough(progress) or self.is_stopped:
                done.set()

        plan = self._run(system.solve, done, watch)
        if plan.status == "interrupted" and done.is_set() and not self.is_stopped:
            return attrs.evolve(plan, status="feasible")
        if plan.status == "interrupted" or plan.status == "time_limit":
            raise Stopped(plan.status)
        return plan

    def _run(
        self,
        solve: Callable[..., _Plan],
        cancel: threading.Event | None,
        watch: Callable[[Progress], None] | None,
    ) -> _Plan:
        options, runner = self.options, self.tasks()

        def on_progress(progress: Progress) -> None:
            runner.on_tick()
            if watch:
                watch(progress)

        if self.stop:
            raise Stopped("interrupted")
        runner.check()
        left_s = min(options.time_limit_s or math.inf, max(runner.time_left_s, 1e-3))
        try:
            return solve(
                solver=options.solver,
                gap=options.gap,
                time_limit_s=left_s if left_s < math.inf else None,
                decompose=options.decompose,
                workers=self.pool or 0,
                progress=on_progress if watch or self.on_tick else None,
                cancel=cancel,
            )
        except SolverError:
            runner.check()  # a stop is no failure of the solver
            raise


def can_travel(plan: Plan) -> bool:
    """Whether a worker could send such plans back. It cannot name the classes of a script or a notebook."""
    try:
        return b"__main__" not in pickle.dumps((plan.system.components, plan.results))
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
