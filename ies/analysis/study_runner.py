"""Solves the cases of a study: each once, on shared workers, and whatever becomes of the others."""

from __future__ import annotations

import contextlib
import itertools
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import TypedDict

import attrs

from ies import checks
from ies.analysis.plan_store import PlanStore, plan_key
from ies.analysis.scenarios import Scenarios, check_scenarios, own_tables
from ies.analysis.study import Case, Study
from ies.analysis.validation import Validation, validate
from ies.errors import IESError
from ies.io.files import FilePath
from ies.plan import Plan
from ies.system import System

_STOPPED = "the study was stopped before this case had a plan"


@attrs.frozen(kw_only=True)
class StudyProgress:
    """A case has ended. `status` is its plan's, or "failed"."""

    case: str
    status: str
    finished: int
    total: int


class StudyOptions(TypedDict, total=False):
    """What every study takes. `gap`, `time_limit_s` and `workers` are those of `System.solve`, for each case.

    Attributes:
        resume_from: a folder that keeps finished plans. A later study solves only what is not there.
        progress: called as each case ends.
        cancel: set it, or press Ctrl-C, to get the study as far as it has come.
    """

    gap: float
    time_limit_s: float | None
    workers: int | None
    resume_from: FilePath | None
    progress: Callable[[StudyProgress], None] | None
    cancel: threading.Event | None


@attrs.define(kw_only=True)
class StudyRunner:
    gap: float = attrs.field(default=1e-4, validator=checks.non_negative)
    time_limit_s: float | None = attrs.field(default=None, validator=checks.optional(checks.positive))
    workers: int | None = None
    resume_from: FilePath | None = None
    progress: Callable[[StudyProgress], None] | None = None
    cancel: threading.Event | None = None
    _store: PlanStore = attrs.field(init=False)
    _interrupted: bool = attrs.field(default=False, init=False)
    _finished: int = attrs.field(default=0, init=False)
    _total: int = attrs.field(default=0, init=False)

    def __attrs_post_init__(self) -> None:
        self._store = PlanStore(self.resume_from)

    @property
    def stopped(self) -> bool:
        return self._interrupted or bool(self.cancel and self.cancel.is_set())

    @contextlib.contextmanager
    def running(self) -> Iterator[StudyRunner]:
        """Keeps one pool of workers alive for every case that is run inside."""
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
        try:
            for case, outcome in itertools.chain(unbuilt, self._outcomes(systems, start)):
                if isinstance(outcome, Plan):
                    validations[case], plans[case] = validate(outcome, tested_on[case]), outcome
                else:
                    failures[case] = outcome
                self._announce(varied, case, outcome)
        except KeyboardInterrupt:
            self._interrupted = True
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

    def _outcomes(
        self, systems: Mapping[Case, System], start: Plan | None
    ) -> Iterator[tuple[Case, Plan | str]]:
        for case, system in systems.items():
            if self.stopped:
                return
            key = plan_key(system, self.gap, self.time_limit_s)
            outcome = self._store.get(key) or self._keep(key, self._solve(system, start))
            start = outcome if isinstance(outcome, Plan) else start
            yield case, outcome

    def _solve(self, system: System, start: Plan | None) -> Plan | str:
        try:
            return system.solve(
                gap=self.gap,
                time_limit_s=self.time_limit_s,
                workers=self.workers,
                start=start if start and _alike(start.system, system) else None,
                cancel=self.cancel,
            )
        except Exception as error:  # a user's component may raise anything
            return explain(error)

    def _keep(self, key: str, outcome: Plan | str) -> Plan | str:
        if isinstance(outcome, Plan):
            if outcome.status == "interrupted":
                self._interrupted = True
            else:
                self._store.put(key, outcome)
        return outcome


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
