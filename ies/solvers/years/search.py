"""From the years' programs to one set of sizes, and to each year's least cost at those."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait

import attrs
import numpy as np

from ies.arrays import Floats
from ies.errors import InfeasibleError, SolverError, UnboundedError
from ies.results.records import Progress, Status
from ies.solvers.execution.pool import POLL_S
from ies.solvers.execution.runner import Stopped
from ies.solvers.program import Program
from ies.solvers.search.driver import Search, stopped_without_plan
from ies.solvers.search.outcome import Outcome, Start
from ies.solvers.search.record import SearchState
from ies.solvers.years.by_year import ByYear
from ies.solvers.years.programs import YearPrograms
from ies.solvers.years.stack import Stack

# Below so many columns, one convex solve of all years is quicker than the rounds of a decomposition.
_MANY_COLUMNS = 50_000
_FINE_STEPS = 24
OWN_SHARE = 0.9  # of the gap, since the turnover still moves when the years are run again
_CONVEX_SHARE = 0.25  # of the gap: users expect nearly the very optimum here
_TIME_SHARE = 0.8  # of a time limit, so that the years can still be run at the sizes that were found
_MOST_THREADS = 8


@attrs.frozen(eq=False)
class YearsOutcome:
    """`status` is that of the choice of sizes, and `bound` is on the risk-adjusted cost."""

    status: Status
    bound: float
    years: Mapping[str, Outcome]
    shared: Floats
    least_turnover: float = 0.0


@attrs.frozen(kw_only=True, eq=False)
class YearsSearch:
    years: YearPrograms
    search: Search
    gap: float
    progress: Callable[[Progress], None] | None
    began: float
    noun: str = "year"

    def solve(self, start: Mapping[str, Floats] | None = None) -> YearsOutcome:
        """`start` suggests each year's whole numbers. Raises where there is no plan to return."""
        years, stacked, width = self.years, Stack(self.years), self.years.shared.problem.width
        if not width:
            outcomes, none = self.at_sizes(None), np.zeros(0)
            return YearsOutcome(
                "optimal",
                years.adjusted({name: each.bound for name, each in outcomes.items()}, none),
                outcomes,
                none,
            )
        if self._suits_decomposition and (found := self._by_year()):
            return found
        try:
            whole = self.together(stacked.program, Start(stacked.together(start), None) if start else None)
        except InfeasibleError as error:
            self._each(
                lambda name, search: search.solve(SearchState(years.programs[name].without_costs(), self.gap))
            )
            sizes = "pathway" if years.additions else "set of sizes"
            raise InfeasibleError(
                f"each {self.noun} can be served, but no one {sizes} serves all: {error}"
            ) from None
        outcomes = self.at_sizes(stacked.apart(whole.values))
        return YearsOutcome(whole.status, whole.bound, outcomes, whole.values[:width], whole.least_turnover)

    def together(self, program: Program, start: Start | None) -> Outcome:
        record = SearchState(program, OWN_SHARE * self.gap, self.progress, self.began)
        return self._early.solve(record, start)

    @property
    def _early(self) -> Search:
        runner = self.search.runner
        deadline = self.began + _TIME_SHARE * (runner.deadline - self.began)
        return attrs.evolve(self.search, runner=attrs.evolve(runner, deadline=deadline))

    @property
    def _suits_decomposition(self) -> bool:
        years = self.years
        is_convex = not any(
            np.delete(
                each.problem.integer & (each.problem.lower < each.problem.upper), years.sizes[name]
            ).any()
            for name, each in years.programs.items()
        )
        has_long_cones = any(
            each.time.steps_per_day > _FINE_STEPS and each.problem.has_long_cones
            for each in years.programs.values()
        )
        is_large = sum(each.problem.width for each in years.programs.values()) >= _MANY_COLUMNS
        return self.search.decompose and is_convex and is_large and not has_long_cones

    def _by_year(self) -> YearsOutcome | None:
        """None if it proves nothing, though there was time."""

        def report() -> None:
            if self.progress:
                gap, elapsed_s = (found.cost - found.bound) / found.turnover, time.monotonic() - self.began
                self.progress(
                    Progress(elapsed_s=elapsed_s, annual_cost=found.cost, lower_bound=found.bound, gap=gap)
                )

        found = ByYear(self.years, self._early.runner, report)
        stop: Status | None = None
        try:
            found.search(_CONVEX_SHARE * self.gap)
        except Stopped as stopped:
            if found.cost == math.inf:
                raise stopped_without_plan(stopped.reason) from None
            stop = stopped.reason
        except KeyboardInterrupt:
            if found.cost == math.inf:
                raise
            stop = "interrupted"
        if found.cost == math.inf:
            return None
        records = found.checked(OWN_SHARE * self.gap)
        if all(each.is_proven for each in records.values()):
            outcomes = {name: self.search.outcome(each) for name, each in records.items()}
        else:
            try:
                outcomes = self.at_sizes(found.values)
            except InfeasibleError:  # the sizes served a year only without its far limits
                return None
        cost = self.years.adjusted({name: each.cost for name, each in outcomes.items()}, found.shared)
        is_proven = cost - found.bound <= OWN_SHARE * self.gap * found.turnover
        return (
            YearsOutcome(stop or "optimal", found.bound, outcomes, found.shared)
            if stop or is_proven
            else None
        )

    def at_sizes(self, values: Mapping[str, Floats] | None) -> dict[str, Outcome]:
        """Each year by itself: the joint search cares little for a rare year, or one outside the tail."""

        def solve(name: str, search: Search) -> Outcome:
            program, columns = self.years.programs[name], self.years.sizes[name]
            if values is None:
                return search.solve(SearchState(program, OWN_SHARE * self.gap))
            sizes = values[name][columns]
            record = SearchState(program.with_bounds(columns, sizes, sizes), OWN_SHARE * self.gap)
            record.offer(record.frame.from_program(values[name]))
            return search.solve(record)

        return self._each(solve)

    def _each(self, solve: Callable[[str, Search], Outcome]) -> dict[str, Outcome]:
        """Threads only steer the searches, side by side. An error names its year."""
        runner, halt = self.search.runner, threading.Event()

        def named(name: str, cancel: threading.Event | None, on_tick: Callable[[], None]) -> Outcome:
            try:
                return solve(
                    name,
                    attrs.evolve(self.search, runner=attrs.evolve(runner, cancel=cancel, on_tick=on_tick)),
                )
            except InfeasibleError as error:
                raise InfeasibleError(f"no sizes serve the {self.noun} {name!r}: {error}") from None
            except (SolverError, UnboundedError) as error:
                raise type(error)(f"in the {self.noun} {name!r}: {error}") from None

        if runner.pool is None:
            return {name: named(name, runner.cancel, runner.on_tick) for name in self.years.programs}
        with ThreadPoolExecutor(_MOST_THREADS) as threads:
            futures = {name: threads.submit(named, name, halt, lambda: None) for name in self.years.programs}
            try:
                while (
                    not (runner.cancel and runner.cancel.is_set()) and wait(futures.values(), POLL_S).not_done
                ):
                    runner.on_tick()
            except KeyboardInterrupt:  # each search then ends with the plan that it has
                pass
            finally:
                halt.set()
        return {name: each.result() for name, each in futures.items()}
