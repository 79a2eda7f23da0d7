"""Solves the cases of a study: each once, on shared workers, and whatever becomes of the others."""

from __future__ import annotations

import contextlib
import itertools
import threading
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from typing import Protocol, TypeAlias, TypedDict, runtime_checkable

from ies.analysis.plan_store import PlanStore
from ies.analysis.scenarios import Scenarios, check_scenarios, own_tables
from ies.analysis.solves import Solves
from ies.analysis.solves import StudyProgress as StudyProgress
from ies.analysis.studies.tables import Case, Study
from ies.analysis.validation.rates import Validation, validate
from ies.errors import IESError
from ies.io.files import FilePath
from ies.pipeline import SolveOptions
from ies.plan import Plan
from ies.solvers.adapters.protocol import Solver
from ies.solvers.execution.pool import POLL_S
from ies.solvers.execution.runner import DaskClient, Pool, Stopped
from ies.system import System

STOPPED = "the study was stopped"
_STOPPED = f"{STOPPED} before this case had a plan"
_MOST_AT_ONCE = 16

_Outcomes: TypeAlias = Generator[tuple[Case, Plan | str], None, None]


@runtime_checkable
class _Cluster(Protocol):
    def nthreads(self) -> Mapping[str, int]: ...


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


def study_solves(
    *,
    solver: Solver | str = "auto",
    gap: float = 1e-4,
    time_limit_s: float | None = None,
    decompose: bool = True,
    workers: Pool = None,
    resume_from: FilePath | None = None,
    progress: Callable[[StudyProgress], None] | None = None,
    cancel: threading.Event | None = None,
) -> contextlib.AbstractContextManager[Solves]:
    """From `StudyOptions`. A bad one is one error now, not a failure of every case."""
    options = SolveOptions(solver, gap, time_limit_s, decompose, workers, None, None, cancel)
    return Solves(options, store=PlanStore(resume_from, options), progress=progress).running()


def run_cases(
    solves: Solves,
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
    solves.expected = max(solves.expected, solves.finished + len(cases))
    solve_all = _concurrently if isinstance(solves.pool, DaskClient) else _in_turn
    with (
        solves.until_stopped(lambda: True),
        contextlib.closing(solve_all(solves, systems, start)) as outcomes,
    ):
        for case, outcome in itertools.chain(unbuilt, outcomes):
            if isinstance(outcome, Plan):
                validations[case], plans[case] = validate(outcome, tested_on[case]), outcome
            else:
                failures[case] = outcome
            parts = case if isinstance(case, tuple) and len(varied) > 1 else (case,)
            words = ", ".join(f"{name} {part}" for name, part in zip(varied, parts, strict=True))
            solves.announce(words, outcome.status if isinstance(outcome, Plan) else "failed")
    return Study(
        varied=varied,
        cases=tuple(cases),
        plans={case: plans[case] for case in cases if case in plans},
        validations={case: validations[case] for case in cases if case in plans},
        failures={case: failures.get(case, _STOPPED) for case in cases if case not in plans},
    )


def _in_turn(solves: Solves, systems: Mapping[Case, System], start: Plan | None) -> _Outcomes[Case]:
    for case, system in systems.items():
        if solves.is_stopped:
            return
        outcome = _outcome(solves, system, start, None)
        start = outcome if isinstance(outcome, Plan) else start
        yield case, outcome


def _concurrently(solves: Solves, systems: Mapping[Case, System], start: Plan | None) -> _Outcomes[Case]:
    """Threads only steer the searches; every solver call runs on the cluster."""
    halt = threading.Event()

    def solve(system: System) -> Plan | str:
        nonlocal start
        outcome = _STOPPED if halt.is_set() else _outcome(solves, system, start, halt)
        start = outcome if isinstance(outcome, Plan) else start
        return outcome

    slots = sum(solves.pool.nthreads().values()) if isinstance(solves.pool, _Cluster) else 0
    with ThreadPoolExecutor(min(max(slots, 2), _MOST_AT_ONCE)) as threads:
        running = {threads.submit(solve, system): case for case, system in systems.items()}
        try:
            while running:
                if solves.is_stopped:
                    halt.set()
                for future in wait(running, timeout=POLL_S, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
        finally:
            halt.set()


def _outcome(
    solves: Solves, system: System, start: Plan | None, cancel: threading.Event | None
) -> Plan | str:
    try:
        return solves.best_so_far(
            system, start if start and _alike(start.system, system) else None, cancel=cancel
        )
    except Exception as error:  # a user's component may raise anything
        return explain(error)


def explain(error: BaseException) -> str:
    if isinstance(error, Stopped):
        return _STOPPED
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
