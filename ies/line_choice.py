"""Chooses which lines to build, where a line changes the model by being there at all.

A line in a loop ties the angles of its buses, however small it is. A line between two uncertain networks
has their errors summed. Neither holds at a size of zero, so the choice is searched by branch and bound.
"""

from __future__ import annotations

import copy
import functools
import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Generic, TypeAlias, TypeVar

import attrs

from ies import pipeline
from ies.errors import InfeasibleError, InputError, SolverError, UnboundedError
from ies.plan import Plan
from ies.results.magnitudes import Magnitudes
from ies.results.records import Progress, Status, Timing
from ies.solvers.execution.runner import open_pool
from ies.solvers.search.driver import stopped_without_plan
from ies.years.plan import YearsPlan, objective

if TYPE_CHECKING:
    from ies.system import System

_Choice: TypeAlias = Mapping[str, bool]
"""By line, whether it is built. One that is left out is undecided."""

_Plan = TypeVar("_Plan", Plan, YearsPlan)

_SAME_COST = 1e-7


def solve(system: System, options: pipeline.SolveOptions) -> Plan:
    def as_stated(stated: Sequence[System], options: pipeline.SolveOptions) -> Plan:
        plan = pipeline.solve(stated[0], functools.partial(pipeline.program_of, stated[0]), options)[0]
        object.__setattr__(plan, "system", system)  # a copy would lose what speeds up a start from it
        return plan

    return solve_all([system], as_stated, options)


def solve_all(
    systems: Sequence[System],
    as_stated: Callable[[Sequence[System], pipeline.SolveOptions], _Plan],
    options: pipeline.SolveOptions,
) -> _Plan:
    """For systems that share their sizes. `as_stated` solves them with some lines built and some not."""
    if not (lines := list(dict.fromkeys(line for each in systems for line in optional_lines(each)))):
        return as_stated(systems, options)
    has_integers = any(one.integer for each in systems for one in each.assembly.statements.decisions)
    with open_pool(options.workers, wanted=2 if has_integers and options.decompose else 1) as pool:
        return _Search(systems, as_stated, lines, attrs.evolve(options, workers=pool or 0)).run()


def optional_lines(system: System) -> list[str]:
    """The lines that may be left unbuilt, and whose absence would change more than their own flow."""
    statements = system.assembly.statements
    ends = {each.name: buses for each in system.components if (buses := each.joins())}
    ends = {name: buses for name, buses in ends.items() if not statements.has_no_size(name)}
    signals = statements.signals
    uncertain = [source for source in range(len(signals.true_sources)) if signals.guarded[source].any()]
    summed = {
        forecast.bus
        for source in uncertain
        if source not in signals.ruled
        and (forecast := system.component(signals.errors.sources[source]).source())
    }
    found = []
    for name, (one, other) in ends.items():
        if max((each.least for each in statements.sizes if each.owner == name), default=math.inf) > 0:
            continue
        rest = [buses for line, buses in ends.items() if line != name]
        near, far = _reached(one, rest), _reached(other, rest)
        if near == far or (near & summed and far & summed):
            found.append(name)
    return found


def _reached(bus: str, lines: Sequence[tuple[str, str]]) -> set[str]:
    reached = {bus}
    while further := {end for ends in lines if reached & set(ends) for end in ends} - reached:
        reached |= further
    return reached


class _Stop(Exception):
    """The time limit, Ctrl-C or `cancel` has ended the search."""


@attrs.define(eq=False)
class _Search(Generic[_Plan]):
    """`waiting` holds the choices yet to be examined, and `bound` is the least of those that are done."""

    systems: Sequence[System]
    as_stated: Callable[[Sequence[System], pipeline.SolveOptions], _Plan]
    lines: list[str]
    options: pipeline.SolveOptions
    waiting: list[tuple[float, _Choice]] = attrs.Factory(lambda: [(-math.inf, {})])
    bound: float = math.inf
    best: _Plan | None = None
    stopped: Status | None = None
    _solved: dict[frozenset[tuple[str, bool]], _Plan | None] = attrs.Factory(dict)
    _failures: list[tuple[int, Exception]] = attrs.Factory(list)
    _began: float = attrs.Factory(time.monotonic)

    def run(self) -> _Plan:
        try:
            while self.waiting:
                self._examine_next()
        except KeyboardInterrupt:
            if self.best is None:
                raise
            self.stopped = "interrupted"
        except _Stop:
            pass
        if self.best is None:
            if self.stopped:
                raise stopped_without_plan(self.stopped)
            # A solver's failure comes first, and then the cause with the most lines built.
            raise max(self._failures, key=lambda each: (isinstance(each[1], SolverError), each[0]))[1]
        build_s = sum(each.timing.build_s for each in self._solved.values() if each)
        plan = attrs.evolve(
            self.best,
            lower_bound=min(self._least_bound, objective(self.best)),
            timing=Timing(build_s=build_s, solve_s=time.monotonic() - self._began - build_s),
        )
        is_proven = plan.gap <= self.options.gap
        return attrs.evolve(plan, status="optimal" if is_proven else self.stopped or "feasible")

    @property
    def _least_bound(self) -> float:
        return min([self.bound, *(bound for bound, _ in self.waiting)])

    def _cannot_gain(self, bound: float) -> bool:
        best = self.best
        return best is not None and attrs.evolve(best, lower_bound=bound).gap <= self.options.gap

    def _examine_next(self) -> None:
        """The choice stays in `waiting` until it is done, so that its bound counts if the search stops."""
        bound, choice = self.waiting[-1]
        undecided = [line for line in self.lines if line not in choice]
        # With one line left, its two cases cost no more solves than a bound and one of them.
        if len(undecided) != 1 and not self._cannot_gain(bound):
            try:
                plan = self._solve(choice)
                bound = max(bound, plan.lower_bound if plan else math.inf)
                self.waiting[-1] = bound, choice
                if plan and undecided and not self._cannot_gain(bound):
                    self._solve({**choice, **{line: _is_built(plan, line) for line in undecided}})
            except UnboundedError:
                if not undecided:
                    raise
            except SolverError as error:  # the bound so far still holds
                self._failures.append((0, error))
        self.waiting.pop()
        if undecided and bound < math.inf and not self._cannot_gain(bound):
            self.waiting += [(bound, {**choice, undecided[0]: built}) for built in (False, True)]
        else:
            self.bound = min(self.bound, bound)

    def _solve(self, choice: _Choice) -> _Plan | None:
        """None if there is no plan."""
        key = frozenset(choice.items())
        if key in self._solved:
            return self._solved[key]
        self._check_stop()
        plan, is_whole = None, len(choice) == len(self.lines)
        try:
            plan = self.as_stated(
                [self._variant(each, choice) for each in self.systems], self._options_for(is_whole=is_whole)
            )
        except (InfeasibleError, InputError) as error:  # without a line, errors may find nothing to take them
            self._failures.append((sum(choice.values()), error))
        except SolverError:
            self._check_stop()
            raise
        self._solved[key] = plan
        if plan and is_whole and self._is_better(plan, choice):
            self.best = plan
        if plan and plan.status in ("time_limit", "interrupted"):
            self.stopped = plan.status
        return plan

    def _is_better(self, plan: _Plan, choice: _Choice) -> bool:
        """A line that counts as built but has no size distorts the prices, so it loses a tie."""
        if self.best is None:
            return True
        is_true = all(built == _is_built(plan, line) for line, built in choice.items())
        return objective(plan) < objective(self.best) + (1 if is_true else -1) * _SAME_COST * plan.turnover

    def _check_stop(self) -> None:
        if self.options.cancel and self.options.cancel.is_set():
            self.stopped = "interrupted"
        elif self._time_left_s <= 0:
            self.stopped = "time_limit"
        if self.stopped:
            raise _Stop

    @property
    def _time_left_s(self) -> float:
        return self._began + (self.options.time_limit_s or math.inf) - time.monotonic()

    def _variant(self, system: System, choice: _Choice) -> System:
        unbuilt = frozenset(line for line, built in choice.items() if not built)
        variant = copy.copy(system)
        assembly = system._assemble(unbuilt, frozenset(self.lines) - choice.keys())
        object.__setattr__(variant, "assembly", assembly)
        return variant

    def _options_for(self, *, is_whole: bool) -> pipeline.SolveOptions:
        options = self.options

        def report(own: Progress) -> None:
            best = self.best
            cost = min(objective(best) if best else math.inf, own.annual_cost if is_whole else math.inf)
            bound = min(self._least_bound, cost)
            gap = (cost - bound) / max(best.turnover, best.least_turnover) if best else math.inf
            elapsed_s = time.monotonic() - self._began
            assert options.progress
            options.progress(Progress(elapsed_s=elapsed_s, annual_cost=cost, lower_bound=bound, gap=gap))

        return attrs.evolve(
            options,
            gap=max(options.gap / 2, 1e-6),  # each choice measures its gap by a turnover of its own
            time_limit_s=options.time_limit_s and max(self._time_left_s, 1e-3),
            progress=options.progress and report,
        )


def _is_built(plan: Plan | YearsPlan, line: str) -> bool:
    one = plan if isinstance(plan, Plan) else plan.likeliest
    return max(one.sizes[line].values()) > Magnitudes.of(one.flows).size_rounding(line)
