"""Solves the cases of a study: each once, on shared workers, and whatever becomes of the others."""

from __future__ import annotations

import contextlib
import itertools
import threading
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from typing import Protocol, TypeAlias, TypedDict, runtime_checkable

import attrs

from ies.analysis.scenarios import Scenarios, check_scenarios, own_tables
from ies.analysis.studies.plan_store import PlanStore, plan_key
from ies.analysis.studies.tables import Case, Study
from ies.analysis.validation.rates import Validation, validate
from ies.errors import IESError, SolverError
from ies.io.files import FilePath
from ies.pipeline import SolveOptions
from ies.plan import Plan
from ies.solvers.adapters.protocol import Solver
from ies.solvers.execution.pool import POLL_S
from ies.solvers.execution.runner import DaskClient, Pool, open_pool
from ies.system import System

STOPPED = "the study was stopped"
_STOPPED = f"{STOPPED} before this case had a plan"
_MOST_AT_ONCE = 16

_Outcomes: TypeAlias = Generator[tuple[Case, Plan | str], None, None]


@runtime_checkable
class _Cluster(Protocol):
    def nthreads(self) -> Mapping[str, int]: ...


@attrs.frozen(kw_only=True)
class StudyProgress:
    """A case of a study has ended.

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


class StudyOptions(TypedDict, total=False):
    """What every study takes. The first five are those of `System.solve`, and hold for each case.

    Attributes:
        solver: "auto", a solver's name, or an adapter.
        gap: the optimality gap to prove, as a share of the gross annual cost.
        time_limit_s: for each case, in seconds.
        decompose: False hands each whole model to the solver at once.
        workers: a number of processes, a shared `Workers`, or a Dask client.
        resume_from: a folder that keeps finished plans. A later study solves only what is not there.
        progress: called as each case ends.
        cancel: set it, or press Ctrl-C, to get the study as far as it has come.
    """

    solver: Solver | str
    gap: float
    time_limit_s: float | None
    decompose: bool
    workers: Pool
    resume_from: FilePath | None
    progress: Callable[[StudyProgress], None] | None
    cancel: threading.Event | None


@attrs.define(kw_only=True)
class StudyRunner:
    solver: Solver | str = "auto"
    gap: float = 1e-4
    time_limit_s: float | None = None
    decompose: bool = True
    workers: Pool = None
    resume_from: FilePath | None = None
    progress: Callable[[StudyProgress], None] | None = None
    cancel: threading.Event | None = None
    _settings: tuple[object, ...] = attrs.field(init=False)
    _store: PlanStore = attrs.field(init=False)
    _halt: threading.Event = attrs.field(factory=threading.Event, init=False)
    _finished: int = attrs.field(default=0, init=False)
    _total: int = attrs.field(default=0, init=False)

    def __attrs_post_init__(self) -> None:
        # A bad option is one error now, not a failure of every case.
        checked = SolveOptions(
            self.solver, self.gap, self.time_limit_s, self.decompose, None, None, None, None
        )
        self._settings = (checked.solver.name, self.gap, self.time_limit_s, self.decompose)
        self._store = PlanStore(self.resume_from)

    @property
    def stopped(self) -> bool:
        return self._halt.is_set() or bool(self.cancel and self.cancel.is_set())

    @contextlib.contextmanager
    def running(self) -> Iterator[StudyRunner]:
        """Keeps one pool of workers alive for every case that is run inside."""
        with open_pool(self.workers, wanted=0) as pool:
            self.workers = 0 if pool is None else pool
            yield self

    def expect(self, cases: int) -> None:
        """The total that progress is reported against, for a study of several runs."""
        self._total = cases

    def run(
        self,
        varied: tuple[str, ...],
        cases: Mapping[Case, System | str],
        scenarios: Scenarios | None,
        *,
        start: Plan | None = None,
    ) -> Study[Case]:
        """A case that could not be built is given as the reason why."""
        systems = {case: each for case, each in cases.items() if isinstance(each, System)}
        tested_on = {case: _scenarios_for(each, scenarios, systems) for case, each in systems.items()}
        for case, system in systems.items():
            check_scenarios(system, tested_on[case])
        plans: dict[Case, Plan] = {}
        validations: dict[Case, Validation] = {}
        failures: dict[Case, str] = {}
        unbuilt = [(case, each) for case, each in cases.items() if isinstance(each, str)]
        self._total = max(self._total, self._finished + len(cases))
        solve_all = self._concurrently if isinstance(self.workers, DaskClient) else self._in_turn
        try:
            with contextlib.closing(solve_all(systems, start)) as outcomes:
                for case, outcome in itertools.chain(unbuilt, outcomes):
                    if isinstance(outcome, Plan):
                        validations[case], plans[case] = validate(outcome, tested_on[case]), outcome
                    else:
                        failures[case] = outcome
                    self._announce(varied, case, outcome)
        except KeyboardInterrupt:
            self._halt.set()
        return Study(
            varied=varied,
            cases=tuple(cases),
            plans={case: plans[case] for case in cases if case in plans},
            validations={case: validations[case] for case in cases if case in plans},
            failures={case: failures.get(case, _STOPPED) for case in cases if case not in plans},
        )

    def _announce(self, varied: tuple[str, ...], case: object, outcome: Plan | str) -> None:
        self._finished += 1
        if self.progress:
            parts = case if isinstance(case, tuple) and len(varied) > 1 else (case,)
            words = ", ".join(f"{name} {part}" for name, part in zip(varied, parts, strict=True))
            status = outcome.status if isinstance(outcome, Plan) else "failed"
            self.progress(
                StudyProgress(case=words, status=status, finished=self._finished, total=self._total)
            )

    def _in_turn(self, systems: Mapping[Case, System], start: Plan | None) -> _Outcomes[Case]:
        for case, system in systems.items():
            if self.stopped:
                return
            outcome = self._solve(system, start, self.cancel)
            start = outcome if isinstance(outcome, Plan) else start
            yield case, outcome

    def _concurrently(self, systems: Mapping[Case, System], start: Plan | None) -> _Outcomes[Case]:
        """Threads only steer the searches; every solver call runs on the cluster."""

        def solve(system: System) -> Plan | str:
            nonlocal start
            outcome = _STOPPED if self.stopped else self._solve(system, start, self._halt)
            start = outcome if isinstance(outcome, Plan) else start
            return outcome

        slots = sum(self.workers.nthreads().values()) if isinstance(self.workers, _Cluster) else 0
        with ThreadPoolExecutor(min(max(slots, 2), _MOST_AT_ONCE)) as threads:
            running = {threads.submit(solve, system): case for case, system in systems.items()}
            try:
                while running:
                    if self.stopped:
                        self._halt.set()
                    for future in wait(running, timeout=POLL_S, return_when=FIRST_COMPLETED).done:
                        yield running.pop(future), future.result()
            finally:
                if running:
                    self._halt.set()

    def solve(self, system: System) -> Plan:
        """One plan, kept like a case's. Unlike a case, it raises if there is none."""
        if self.stopped and self._store.get(plan_key(system, *self._settings)) is None:
            raise SolverError(STOPPED)
        try:
            plan = self._plan(system, None, self.cancel)
        except KeyboardInterrupt:
            self._halt.set()
            raise SolverError(STOPPED) from None
        if plan.status == "interrupted":
            raise SolverError(STOPPED)
        return plan

    def _solve(self, system: System, start: Plan | None, cancel: threading.Event | None) -> Plan | str:
        try:
            return self._plan(system, start, cancel)
        except Exception as error:  # a user's component may raise anything
            return explain(error)

    def _plan(self, system: System, start: Plan | None, cancel: threading.Event | None) -> Plan:
        key = plan_key(system, *self._settings)
        if (kept := self._store.get(key)) is not None:
            return kept
        plan = system.solve(
            solver=self.solver,
            gap=self.gap,
            time_limit_s=self.time_limit_s,
            decompose=self.decompose,
            workers=self.workers,
            start=start if start and _alike(start.system, system) else None,
            cancel=cancel,
        )
        if plan.status == "interrupted":
            self._halt.set()
        else:
            self._store.put(key, plan)
        return plan


def explain(error: BaseException) -> str:
    return str(error) if isinstance(error, IESError) else f"{type(error).__name__}: {error}"


def _alike(one: System, other: System) -> bool:
    """Whether a plan for one is a sensible start for the other."""
    parts = [[(type(each), each.name) for each in system.components] for system in (one, other)]
    return one.time.shape == other.time.shape and parts[0] == parts[1]


def _scenarios_for(
    system: System, scenarios: Scenarios | None, systems: Mapping[Case, System]
) -> Scenarios | None:
    """Without the tables of sources that only other cases have."""
    if not isinstance(scenarios, Mapping) or not scenarios:
        return scenarios
    elsewhere = {name for each in systems.values() for name in each.errors.sources} - {*system.errors.sources}
    kept = {name: table for name, table in scenarios.items() if name not in elsewhere}
    return kept or (scenarios if own_tables(system) else None)
