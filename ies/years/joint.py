"""Systems that meet only in their sizes, and the search that solves them together."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping, Sequence

import attrs
import numpy as np

from ies import pipeline
from ies.arrays import Floats
from ies.modelling.investment import Sizing
from ies.plan import Plan
from ies.results.records import Progress, Timing
from ies.solvers.program import Program
from ies.solvers.years.programs import Additions, Group, YearPrograms
from ies.solvers.years.search import YearsOutcome, YearsSearch
from ies.system import System

_REPORT_EVERY_S = 1.0
_NOTHING_YET = Progress(elapsed_s=0.0, annual_cost=math.inf, lower_bound=-math.inf, gap=math.inf)


def chosen(system: System) -> dict[tuple[str, str], Sizing]:
    """The sizes to be chosen, by component and field, in an order that does not depend on the system's."""
    sizes = {(each.owner, each.field): each for each in system.assembly.statements.sizes if each.investment}
    return dict(sorted(sizes.items()))


@attrs.frozen(eq=False)
class Joint:
    """`systems` are in the order of the `groups` that name them."""

    systems: Mapping[str, System]
    groups: Sequence[Group]
    additions: Additions | None = None

    @property
    def noun(self) -> str:
        return "period" if self.groups[0].name else "year"

    def programs(self, compiled: Callable[[System], Program]) -> YearPrograms:
        columns = {
            name: np.array(
                [column for each in chosen(system).values() for column in each.columns], dtype=np.int64
            )
            for name, system in self.systems.items()
        }
        return YearPrograms(
            {name: compiled(each) for name, each in self.systems.items()},
            columns,
            self.groups,
            self.additions,
        )

    def patterns(self, start: Mapping[str, Plan], programs: YearPrograms) -> dict[str, Floats]:
        return {
            name: pipeline.start_from(each, programs.programs[name], start[name]).pattern
            for name, each in self.systems.items()
        }

    def solve(
        self, options: pipeline.SolveOptions, start: Mapping[str, Plan] | None
    ) -> tuple[dict[str, Plan], YearsOutcome]:
        began = time.monotonic()

        def build(check: Callable[[], None]) -> YearPrograms:
            return self.programs(lambda each: pipeline.program_of(each, check))

        with pipeline.searching(options, build, began, len(self.systems)) as (search, programs):
            built, reports = time.monotonic(), _Reports(options.progress, began)
            search.runner.on_tick = reports.repeat
            found = YearsSearch(
                years=programs,
                search=search,
                gap=options.gap,
                progress=reports.tell,
                began=began,
                noun=self.noun,
            ).solve(self.patterns(start, programs) if start else None)
        timing = Timing(build_s=built - began, solve_s=time.monotonic() - built)
        plans = {
            name: pipeline.make_plan(
                self.systems[name], programs.programs[name], outcome, timing, extended=False
            )
            for name, outcome in found.years.items()
        }
        return plans, found


@attrs.define(eq=False)
class _Reports:
    """Passes progress on, and repeats the last while the search has nothing new."""

    progress: Callable[[Progress], None] | None
    began: float
    _last: Progress = _NOTHING_YET

    def tell(self, progress: Progress) -> None:
        self._last = progress
        if self.progress:
            self.progress(progress)

    def repeat(self) -> None:
        if (elapsed_s := time.monotonic() - self.began) - self._last.elapsed_s >= _REPORT_EVERY_S:
            self.tell(attrs.evolve(self._last, elapsed_s=elapsed_s))
