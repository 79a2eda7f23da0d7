"""From several possible years to their YearsPlan."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import attrs

from ies import checks, line_choice, pipeline
from ies.errors import InputError
from ies.modelling import Investment
from ies.modelling.investment import nearest
from ies.plan import Plan
from ies.results.records import Status
from ies.solvers.years.programs import Group
from ies.solvers.years.search import YearsOutcome
from ies.support.arguments import check_arguments
from ies.support.notices import without_warnings
from ies.system import System
from ies.years.joint import Joint, chosen
from ies.years.plan import YearsPlan, least_proven

if TYPE_CHECKING:
    from ies.years.possible import Years


def solve(years: Years, options: pipeline.SolveOptions, start: YearsPlan | None) -> YearsPlan:
    check_arguments(solve, checks.optional(checks.instance_of(YearsPlan)), start=start)
    if start and start.plans.keys() != years.systems.keys():
        raise InputError(f"solve: start is a plan for the years {', '.join(start.plans)}, not for these")
    systems = list(years.systems.values())
    if len(systems) == 1:
        alone = attrs.evolve(options, start=start.likeliest if start else None)
        return YearsPlan._of_plans(years, line_choice.solve(systems[0], alone))

    def as_stated(stated: Sequence[System], options: pipeline.SolveOptions) -> YearsPlan:
        joint = attrs.evolve(joint_of(years), systems=dict(zip(years.systems, stated, strict=True)))
        return make_plan(years, *joint.solve(options, start.plans if start else None), options.gap)

    return line_choice.solve_all(systems, as_stated, options)


def joint_of(years: Years) -> Joint:
    return Joint(years.systems, [Group(tuple(years.systems), years._risk)])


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
    return attrs.evolve(plan, status=status_of(found, plan.gap <= gap))


def status_of(found: YearsOutcome, is_proven: bool) -> Status:
    """A year whose own plan was cut short leaves the whole unproven too."""
    return least_proven(
        [
            found.status,
            *(each.status for each in found.years.values()),
            "optimal" if is_proven else "feasible",
        ]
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
