"""Runs the search for several years, and turns its outcome into a YearsPlan."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ies import checks, line_choice, pipeline
from ies.arrays import Floats
from ies.errors import InputError
from ies.modelling import Investment
from ies.modelling.investment import Sizing, nearest
from ies.plan import Plan
from ies.results.records import Progress, Timing
from ies.solvers.program import Program
from ies.solvers.years.search import YearsOutcome, YearsSearch
from ies.solvers.years.stack import YearPrograms
from ies.support.arguments import check_arguments
from ies.support.notices import without_warnings
from ies.system import System
from ies.years.plan import YearsPlan, least_proven

if TYPE_CHECKING:
    from ies.years.possible import Years

_REPORT_EVERY_S = 1.0
_NOTHING_YET = Progress(elapsed_s=0.0, annual_cost=math.inf, lower_bound=-math.inf, gap=math.inf)


def solve(years: Years, options: pipeline.SolveOptions, start: YearsPlan | None) -> YearsPlan:
    check_arguments(solve, checks.optional(checks.instance_of(YearsPlan)), start=start)
    if start and start.plans.keys() != years.systems.keys():
        raise InputError(f"solve: start is a plan for the years {', '.join(start.plans)}, not for these")
    systems = list(years.systems.values())
    if len(systems) == 1:
        alone = attrs.evolve(options, start=start.likeliest if start else None)
        return YearsPlan._of_plans(years, line_choice.solve(systems[0], alone))
    return line_choice.solve_all(systems, functools.partial(_solve_as_stated, years, start), options)


def _solve_as_stated(
    years: Years, start: YearsPlan | None, stated: Sequence[System], options: pipeline.SolveOptions
) -> YearsPlan:
    began, systems = time.monotonic(), dict(zip(years.systems, stated, strict=True))

    def build(check: Callable[[], None]) -> YearPrograms:
        return programs_of(years, systems, lambda each: pipeline.program_of(each, check))

    with pipeline.searching(options, build, began, len(systems)) as (search, programs):
        built, reports = time.monotonic(), _Reports(options.progress, began)
        search.runner.on_tick = reports.repeat
        found = YearsSearch(
            years=programs, search=search, gap=options.gap, progress=reports.tell, began=began
        ).solve(patterns_of(start, systems, programs) if start else None)
    timing = Timing(build_s=built - began, solve_s=time.monotonic() - built)
    plans = {
        name: pipeline.make_plan(systems[name], programs.programs[name], outcome, timing, extended=False)
        for name, outcome in found.years.items()
    }
    return make_plan(years, plans, found, options.gap)


def chosen(system: System) -> dict[tuple[str, str], Sizing]:
    """The sizes to be chosen, by component and field, in an order that does not depend on the system's."""
    sizes = {(each.owner, each.field): each for each in system.assembly.statements.sizes if each.investment}
    return dict(sorted(sizes.items()))


def programs_of(
    years: Years, systems: Mapping[str, System], compiled: Callable[[System], Program]
) -> YearPrograms:
    columns = {
        name: np.array(
            [column for each in chosen(system).values() for column in each.columns], dtype=np.int64
        )
        for name, system in systems.items()
    }
    return YearPrograms({name: compiled(each) for name, each in systems.items()}, columns, years._risk)


def patterns_of(start: YearsPlan, systems: Mapping[str, System], programs: YearPrograms) -> dict[str, Floats]:
    return {
        name: pipeline.start_from(each, programs.programs[name], start[name]).pattern
        for name, each in systems.items()
    }


def make_plan(years: Years, plans: Mapping[str, Plan], found: YearsOutcome, gap: float) -> YearsPlan:
    first = next(iter(plans.values()))
    plan = YearsPlan._of_plans(
        years, *(_at_its_sizes(each, years.systems[name], first) for name, each in plans.items())
    )
    plan = attrs.evolve(
        plan,
        lower_bound=min(found.bound, plan.risk_adjusted_cost),
        least_turnover=found.least_turnover or plan.least_turnover,
    )
    is_open = plan.gap > gap
    return attrs.evolve(
        plan, status=least_proven([found.status, plan.status, "feasible" if is_open else "optimal"])
    )


def _at_its_sizes(plan: Plan, system: System, first: Plan) -> Plan:
    """A year's plan is the optimum only of a system that has no other sizes to choose."""
    sizes, held = {name: dict(each) for name, each in plan.sizes.items()}, dict[str, dict[str, Investment]]()
    for (owner, field), each in chosen(system).items():
        sizes[owner][field], terms = first.sizes[owner][field], getattr(system.component(owner), field, None)
        if isinstance(terms, Investment):
            size = nearest(terms, sizes[owner][field], each.step)
            held.setdefault(owner, {})[field] = attrs.evolve(terms, minimum=size, maximum=size)
    with without_warnings():  # they were given for the system itself
        built = system.with_components(*(system.component(name)._resized(own) for name, own in held.items()))
    return attrs.evolve(plan, system=built, sizes=sizes)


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
