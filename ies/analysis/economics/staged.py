"""The business case of a pathway."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import attrs

from ies.analysis.economics import caveats
from ies.analysis.economics.additions import Addition
from ies.analysis.economics.appraisal import BusinessCase
from ies.analysis.economics.baseline import on_same_terms, solve_unchanged
from ies.analysis.economics.figures import figures
from ies.analysis.economics.savings import Side, Stretch
from ies.errors import IESError, InfeasibleError, InputError
from ies.plan import Plan
from ies.stages.pathway import Pathway
from ies.stages.periods import Stages
from ies.stages.plan import StagesPlan, serves, year_name
from ies.system import System
from ies.years.joint import chosen


def of_stages(
    solve: Callable[[System], Plan],
    solve_stages: Callable[[Stages], StagesPlan],
    plan: StagesPlan,
    baseline: object,
    horizon_years: float | None,
) -> BusinessCase:
    stages = plan.stages
    if horizon_years not in (None, stages.horizon_years):
        raise InputError(
            f"business_case: the horizon of a pathway is that of its periods, {stages.horizon_years} years"
        )
    built, given = _additions(plan), None if baseline is None else _given(baseline, plan, solve_stages)
    if given:
        without = given._plans
    else:
        without = _unchanged(stages, solve) if any(each.added for each in built) else plan._plans
    theirs = _side(_additions(given) if given else [], given.stages if given else stages, without)
    case = figures(_side(built, stages, plan._plans), theirs, stages.horizon_years)
    pairs = {name: (each, without[name]) for name, each in plan._plans.items() if name in without}
    gaps = caveats.open_gap(plan) + (
        caveats.open_gap(given) if given else max(map(caveats.open_gap, without.values()))
    )
    notes = caveats.on_several(plan, given, pairs, case.currency)
    return attrs.evolve(
        case, saving_tolerance=gaps if math.isfinite(gaps) else None, notes=(*notes, *case.notes)
    )


def _given(baseline: object, plan: StagesPlan, solve: Callable[[Stages], StagesPlan]) -> StagesPlan:
    stages, ours = baseline.stages if isinstance(baseline, StagesPlan) else baseline, plan.stages
    first = ours.periods[0]
    if not isinstance(stages, Stages) or (stages.periods[0].first_year, stages.horizon_years) != (
        first.first_year,
        ours.horizon_years,
    ):
        raise InputError(
            f"business_case: the baseline of a pathway must be Stages of the same {ours.horizon_years} years "
            f"from {first.first_year}"
        )
    if len({each.periods[0]._first.currency for each in (ours, stages)} - {""}) > 1:
        raise InputError("business_case: the plan and the baseline have different currencies")
    if isinstance(baseline, StagesPlan):
        return baseline
    whole = first._first.finance and attrs.evolve(first._first.finance, horizon_years=ours.horizon_years)
    periods = []
    for each in stages.periods:
        years = each._years._each(lambda system: on_same_terms(system, whole))
        periods.append(
            attrs.evolve(
                each, system=next(iter(years.systems.values())) if isinstance(each.system, System) else years
            )
        )
    try:
        return solve(Stages(periods))
    except InfeasibleError as error:
        raise InfeasibleError(f"the given baseline is infeasible. Give another.\n{error}") from error


def _unchanged(stages: Stages, solve: Callable[[System], Plan]) -> dict[str, Plan]:
    plans, pathway = {}, Pathway(stages)
    for period in stages.periods:
        for name, system in period._years.systems.items():
            try:
                plans[year_name(period, name)] = solve_unchanged(
                    pathway.with_sizes(period, system, {}), solve
                )
            except IESError as error:
                raise type(error)(f"in the period {year_name(period, name)}: {error}") from error
    return plans


def _side(built: list[Addition], stages: Stages, plans: Mapping[str, Plan]) -> Side:
    stretches = []
    for period in stages.periods:
        own = {name: plans[year_name(period, name)] for name in period._years.systems}
        mean, start = (
            Stretch.expected(own, dict(zip(own, period._years._risk.probabilities, strict=True))),
            stages._start(period),
        )
        stretches.append(mean._replace(start=start, end=start + period.length_years))
    return Side(built, stretches)


def _additions(plan: StagesPlan) -> list[Addition]:
    """Each vintage leaves the books with the last period that it serves."""
    stages, found = plan.stages, []
    for period in stages.periods:
        year, own = period.first_year, plan.periods[period.first_year].likeliest
        for (owner, field), sizing in chosen(period._first).items():
            terms, size = sizing.investment, own.sizes[owner][field]
            assert terms is not None
            last = [each for each in stages.periods if serves(year, terms, each.first_year)][-1]
            before = chosen(own.system)[owner, field].investment
            assert before is not None
            most = None if terms.maximum is None else max(terms.maximum, size)
            found.append(
                Addition(
                    component=owner,
                    field=field,
                    investment=attrs.evolve(before, minimum=size, maximum=most),
                    size=size,
                    step=sizing.step or 0.0,
                    start=stages._start(period),
                    end=stages._start(last) + last.length_years,
                )
            )
    return found
