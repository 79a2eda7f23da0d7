"""Is it worth building? A plan's cash flows against a baseline."""

from __future__ import annotations

import functools
import math
import threading
from collections.abc import Callable
from typing import TypeVar

import attrs

from ies import checks
from ies.analysis.economics import caveats
from ies.analysis.economics.additions import Addition, additions, with_higher_maximum
from ies.analysis.economics.appraisal import BusinessCase as BusinessCase
from ies.analysis.economics.baseline import on_same_terms, solve_unchanged
from ies.analysis.economics.figures import figures
from ies.analysis.economics.project_cost import ProjectCost
from ies.analysis.economics.running import Running
from ies.analysis.economics.savings import Side, Stretch
from ies.analysis.economics.staged import of_stages
from ies.analysis.solves import Solves, StudyProgress
from ies.errors import IESError, InfeasibleError, InputError, SolverError, UnboundedError
from ies.modelling.finance import horizon
from ies.pipeline import SolveOptions
from ies.plan import Plan
from ies.solvers.adapters.protocol import Solver
from ies.solvers.execution.runner import Pool
from ies.stages.periods import Stages
from ies.stages.plan import StagesPlan
from ies.support.arguments import check_arguments
from ies.support.units import HEAT, HYDROGEN, format_number, split_unit
from ies.system import System
from ies.years.plan import YearsPlan, objective
from ies.years.possible import Years

_Plan = TypeVar("_Plan", Plan, YearsPlan, StagesPlan)
_LEVELISED = (
    "heat_cost_per_mwh",
    "baseline_heat_cost_per_mwh",
    "hydrogen_cost_per_kg",
    "baseline_hydrogen_cost_per_kg",
)


def business_case(
    plan: Plan | YearsPlan | StagesPlan,
    *,
    baseline: System | Plan | Years | YearsPlan | Stages | StagesPlan | None = None,
    horizon_years: float | None = None,
    value_maxima: bool = True,
    solver: Solver | str = "auto",
    gap: float = 1e-4,
    time_limit_s: float | None = None,
    workers: Pool = None,
    progress: Callable[[StudyProgress], None] | None = None,
    cancel: threading.Event | None = None,
) -> BusinessCase:
    """Capex, saving, cash flows, NPV, IRR and payback of a plan, against what would happen without it.

    Args:
        plan: the project. For several possible years, the case is that of the expected saving, and holds
            each year's own too.
        baseline: a system to solve, or its plan; it may have investments of its own. By default, the plan's
            system with nothing added, and without its CO2 cap if it cannot meet that. For several years, give
            years of the same names, and for a pathway, stages over the same span.
        horizon_years: the years over which the cash flows run, at most 500. By default, the horizon of
            the system's `finance`, and without any the longest lifetime of what is built.
        value_maxima: solve once more for each size that is at its maximum, to find what more would be worth.
            A pathway leaves that out.
        solver: for each solve, as in `System.solve`.
        gap: for each solve, as a share of the gross annual cost.
        time_limit_s: for each solve, in seconds.
        workers: as in `System.solve`. All solves share them.
        progress: called as each solve ends.
        cancel: once set, or after Ctrl-C, the case comes without the worth of the maxima that are left. If
            the case itself is not yet known, there is an error.

    Raises:
        InfeasibleError: the baseline has no plan, so another must be given.
    """
    if not isinstance(plan, YearsPlan | StagesPlan):
        check_arguments(business_case, checks.instance_of(Plan), plan=plan)
    check_arguments(business_case, checks.flag, value_maxima=value_maxima)
    check_arguments(business_case, checks.optional(horizon), horizon_years=horizon_years)
    options = SolveOptions(solver, gap, time_limit_s, True, workers, None, None, cancel)
    solves, case = Solves(options, progress=progress), None
    plans = [plan] if isinstance(plan, Plan) else plan._plans
    solves.expected = len(plans) if baseline is None else int(isinstance(baseline, System | Years | Stages))
    if value_maxima and not isinstance(plan, StagesPlan):
        solves.expected += sum(each.at_maximum for each in additions(plan))

    def announced(label: str, found: _Plan) -> _Plan:
        solves.announce(label, found.status)
        return found

    def solve(system: System) -> Plan:
        return announced("baseline", solves.plan(system))

    def solve_larger(plan: Plan | YearsPlan, addition: Addition) -> Plan | YearsPlan:
        with solves.until_stopped(lambda: True):
            label = f"{addition.component} with a higher maximum"
            larger = functools.partial(with_higher_maximum, addition=addition)
            if isinstance(plan, Plan):
                return announced(label, solves.plan(larger(plan.system), plan))
            return announced(label, solves.plan_years(plan.years._each(larger), plan))
        raise SolverError("the business case was stopped")

    with solves.running(), solves.until_stopped(lambda: False, "the business case was stopped"):
        if isinstance(plan, StagesPlan):
            return of_stages(
                solve,
                lambda each: announced("baseline", solves.plan_stages(each)),
                plan,
                baseline,
                horizon_years,
            )
        if isinstance(plan, Plan):
            case = _of_one_year(solve, plan, baseline, horizon_years, Running.planned)
        else:
            given = _given_years(baseline, plan, lambda each: announced("baseline", solves.plan_years(each)))
            case = _of_years(solve, plan, given, horizon_years)
        case = _with_maxima(case, plan, functools.partial(solve_larger, plan) if value_maxima else None)
    assert case is not None
    return case


def appraise_with(
    solve: Callable[[System], Plan], plan: Plan, baseline: Plan | None, running: Callable[[Plan], Running]
) -> BusinessCase:
    """`running` gives a plan's year. What a higher maximum would be worth is left open."""
    return _with_maxima(_of_one_year(solve, plan, baseline, None, running), plan, None)


def _of_one_year(
    solve: Callable[[System], Plan],
    plan: Plan,
    given: object,
    horizon_years: float | None,
    running: Callable[[Plan], Running],
) -> BusinessCase:
    built = additions(plan)
    baseline = _baseline(given, plan, built, solve)
    sides = (
        Side(built, [Stretch(plan, running(plan))]),
        Side(additions(baseline), [Stretch(baseline, running(baseline))]),
    )
    return _appraise(*sides, horizon_years, solve)


def _of_years(
    solve: Callable[[System], Plan], plan: YearsPlan, given: YearsPlan | None, horizon_years: float | None
) -> BusinessCase:
    built, instead, cases = additions(plan), additions(given) if given else [], {}
    for name, own in plan.plans.items():
        try:
            baseline = _baseline(given and given[name], own, built, solve)
        except IESError as error:
            raise type(error)(f"in the year {name!r}: {error}") from error
        sides = (
            Side(built, [Stretch(own, Running.planned(own))]),
            Side(instead, [Stretch(baseline, Running.planned(baseline))]),
        )
        cases[name] = _appraise(*sides, horizon_years, solve)
    shares = [(plan.probabilities[name], each) for name, each in cases.items()]
    baselines = {name: each.baseline for name, each in cases.items()}
    mean = figures(
        Side(built, [Stretch.expected(plan.plans, plan.probabilities)]),
        Side(instead, [Stretch.expected(baselines, plan.probabilities)]),
        horizon_years,
    )

    def expected(field: str) -> float | None:
        values = [(share, getattr(each, field)) for share, each in shares]
        return (
            None if any(each is None for _, each in values) else sum(share * each for share, each in values)
        )

    evolve: Callable[..., BusinessCase] = attrs.evolve
    gaps = (
        caveats.open_gap(plan)
        + (caveats.open_gap(given) if given else 0.0)
        + (expected("saving_tolerance") or 0.0)
    )
    return evolve(
        mean,
        **{field: expected(field) for field in _LEVELISED},
        saving_tolerance=gaps if math.isfinite(gaps) else None,
        notes=(
            *caveats.on_several(
                plan, given, {name: (plan[name], each) for name, each in baselines.items()}, mean.currency
            ),
            *mean.notes,
        ),
        years=cases,
        probabilities=plan.probabilities,
    )


def _baseline(given: object, plan: Plan, built: list[Addition], solve: Callable[[System], Plan]) -> Plan:
    try:
        if given is None:
            return solve_unchanged(plan.system, solve) if any(each.added for each in built) else plan
        return _given(given, plan.system, solve)
    except (SolverError, UnboundedError) as error:
        raise type(error)(f"the baseline has no plan: {error}") from error


def _given_years(given: object, plan: YearsPlan, solve: Callable[[Years], YearsPlan]) -> YearsPlan | None:
    if given is None:
        return None
    years = given.years if isinstance(given, YearsPlan) else given
    if not isinstance(years, Years) or years.systems.keys() != plan.plans.keys():
        got = (
            f"the years {', '.join(years.systems)}"
            if isinstance(years, Years)
            else f"a {type(given).__name__}"
        )
        raise InputError(
            f"business_case: the baseline must have the plan's years, {', '.join(plan.plans)}; got {got}"
        )
    try:
        return (
            given
            if isinstance(given, YearsPlan)
            else solve(
                years._each(lambda each: on_same_terms(each, plan.likeliest.system._terms.for_derived()))
            )
        )
    except InfeasibleError as error:
        raise InfeasibleError(f"the given baseline is infeasible. Give another.\n{error}") from error


def _given(baseline: object, system: System, solve: Callable[[System], Plan]) -> Plan:
    if not isinstance(baseline, System | Plan):
        raise InputError(f"business_case: baseline must be a System or a Plan, got {checks.brief(baseline)}")
    other = baseline.system if isinstance(baseline, Plan) else baseline
    if system.currency and other.currency and system.currency != other.currency:
        raise InputError(f"business_case: the plan is in {system.currency}, the baseline in {other.currency}")
    ours, theirs = (float(each.time.hours_per_year.sum()) for each in (system, other))
    if not math.isclose(ours, theirs, rel_tol=0.005):  # a leap year passes
        raise InputError(
            f"business_case: the plan's year has {ours:,.0f} hours, the baseline's {theirs:,.0f}"
        )
    try:
        return (
            baseline
            if isinstance(baseline, Plan)
            else solve(on_same_terms(baseline, system._terms.for_derived()))
        )
    except InfeasibleError as error:
        raise InfeasibleError(f"the given baseline is infeasible. Give another.\n{error}") from error


def _appraise(
    project: Side, without: Side, horizon_years: float | None, solve: Callable[[System], Plan]
) -> BusinessCase:
    case, plan, baseline = figures(project, without, horizon_years), project.plan, without.plan
    heat, hydrogen = (ProjectCost.of(plan, baseline, carrier, solve) for carrier in (HEAT, HYDROGEN))
    notes = [*caveats.on_proof(plan, baseline), *caveats.on_likeness(plan, baseline), *case.notes]
    notes += [*heat.notes(case.npv), *hydrogen.notes(case.npv)]
    if (heat.per_unit or 0.0) < 0:
        notes.append(
            "Heat costs less than nothing because the power that its makers take or give counts at "
            "marginal prices, and earns more than they cost."
        )
    return attrs.evolve(
        case,
        heat_cost_per_mwh=heat.per_unit,
        baseline_heat_cost_per_mwh=heat.baseline_per_unit,
        hydrogen_cost_per_kg=hydrogen.per_unit,
        baseline_hydrogen_cost_per_kg=hydrogen.baseline_per_unit,
        notes=tuple(notes),
    )


def _with_maxima(
    case: BusinessCase, plan: Plan | YearsPlan, solve_larger: Callable[[Addition], Plan | YearsPlan] | None
) -> BusinessCase:
    """`solve_larger` gives the plan with a higher maximum of that size."""
    worths, notes = [math.nan] * len(case.investments), list(case.notes)
    for row, addition in enumerate(additions(plan)):
        if addition.at_maximum:
            worths[row], words = (
                _worth(plan, addition, solve_larger, case.currency) if solve_larger else (math.nan, "")
            )
            size, unit = split_unit(addition.field)
            most = format_number(addition.size, unit)
            notes.append(f"{addition.component}: {size} at the maximum of {most}. {words}".rstrip())
    table = case.investments.assign(worth_per_unit_year=worths)
    return attrs.evolve(case, investments=table, notes=tuple(notes))


def _worth(
    plan: Plan | YearsPlan, addition: Addition, solve: Callable[[Addition], Plan | YearsPlan], currency: str
) -> tuple[float, str]:
    """The fall in annual cost for each unit by which the maximum is raised, and that in words."""
    try:
        larger = solve(addition)
    except IESError as error:
        return math.nan, f"What more would be worth is not known: {error}"
    increase = addition.next_increase
    worth = max(objective(plan) - objective(larger), 0.0) / increase
    least = max(plan.lower_bound - objective(larger), 0.0) / increase
    most = max(objective(plan) - larger.lower_bound, 0.0) / increase
    unit = split_unit(addition.field)[1]
    words = (
        f"One more {unit or 'unit'} would save {format_number(worth, currency)} a year after its own cost, "
        f"on average over the next {format_number(increase, unit)}"
    )
    if (most - least) * increase > max(0.02 * worth * increase, 1e-6 * plan.turnover):
        words += f"; the gaps leave it between {format_number(least)} and {format_number(most)}"
    return worth, f"{words}."
