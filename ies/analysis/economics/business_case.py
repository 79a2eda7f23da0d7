"""Is it worth building? A plan's cash flows against a baseline."""

from __future__ import annotations

import functools
import math
import threading
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import attrs
import pandas as pd

from ies import checks
from ies.analysis.economics import caveats
from ies.analysis.economics.additions import Addition, additions, with_higher_maximum
from ies.analysis.economics.appraisal import BusinessCase as BusinessCase
from ies.analysis.economics.baseline import solve_unchanged
from ies.analysis.economics.cash_flows import (
    Outlay,
    cash_flows,
    payback_years,
    present_value_factor,
    rates_of_return,
)
from ies.analysis.economics.project_cost import ProjectCost
from ies.analysis.solves import Solves, StudyProgress
from ies.errors import IESError, InfeasibleError, InputError, SolverError, UnboundedError
from ies.pipeline import SolveOptions
from ies.plan import Plan
from ies.solvers.adapters.protocol import Solver
from ies.solvers.execution.runner import Pool
from ies.support.arguments import check_arguments
from ies.support.ceilings import MIN_LIFETIME_YEARS
from ies.support.units import HEAT, HYDROGEN, format_number, format_share, split_unit
from ies.system import System

_LONGEST_HORIZON_YEARS = 500
_INVESTMENT_COLUMNS = [
    *("case", "component", "field", "size", "added", "capex", "upkeep_per_year", "lifetime_years"),
    *("at_maximum", "worth_per_unit_year"),
]


class Running(NamedTuple):
    """A year's operation: each cost line by component and item, the CO2, and what was paid for that."""

    costs: Sequence[tuple[str, str, float]]
    co2_t: float
    co2_bill: float

    @classmethod
    def planned(cls, plan: Plan) -> Running:
        unpriced = plan.system.assembly.statements.unpriced_emitters
        priced_t = sum(rate.annual_total for name, rate in plan.co2_t_per_h.items() if name not in unpriced)
        costs = [
            (each.component, each.name, each.annual_cost)
            for each in plan.cost_lines
            if each.kind != "investment"
        ]
        return cls(costs, plan.co2_t_per_year, plan.system.co2_price_per_t * priced_t)


def business_case(
    plan: Plan,
    *,
    baseline: System | Plan | None = None,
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
        plan: the project.
        baseline: a system to solve, or its plan; it may have investments of its own. By default, the plan's
            system with nothing added, and without its CO2 cap if it cannot meet that.
        horizon_years: the years over which the cash flows run, at most 500. By default, the longest lifetime
            of what is built.
        value_maxima: solve once more for each size that is at its maximum, to find what more would be worth.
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
    check_arguments(business_case, checks.instance_of(Plan), plan=plan)
    check_arguments(business_case, checks.flag, value_maxima=value_maxima)
    span = checks.number(
        f"above 0 and at most {_LONGEST_HORIZON_YEARS}", lambda years: 0 < years <= _LONGEST_HORIZON_YEARS
    )
    check_arguments(business_case, checks.optional(span), horizon_years=horizon_years)
    options = SolveOptions(solver, gap, time_limit_s, True, workers, None, None, cancel)
    solves, case = Solves(options, progress=progress), None
    at_maximum = sum(each.at_maximum for each in additions(plan)) * value_maxima
    solves.expected = (not isinstance(baseline, Plan)) + at_maximum

    def solve(label: str, system: System, start: Plan | None = None) -> Plan:
        found = solves.plan(system, start)
        solves.announce(label, found.status)
        return found

    def solve_larger(addition: Addition) -> Plan:
        with solves.until_stopped(lambda: True):
            label = f"{addition.component} with a higher maximum"
            return solve(label, with_higher_maximum(plan.system, addition), plan)
        raise SolverError("the business case was stopped")

    with solves.running(), solves.until_stopped(lambda: False, "the business case was stopped"):
        without = functools.partial(solve, "baseline")
        case = appraise_with(without, plan, baseline, horizon_years, solve_larger if value_maxima else None)
    assert case is not None
    return case


def appraise_with(
    solve: Callable[[System], Plan],
    plan: Plan,
    baseline: System | Plan | None,
    horizon_years: float | None = None,
    solve_larger: Callable[[Addition], Plan] | None = None,
    running: Callable[[Plan], Running] = Running.planned,
) -> BusinessCase:
    """`solve_larger` gives the plan with a higher maximum of that size, and `running` a plan's year."""
    built = additions(plan)
    try:
        if baseline is None:
            baseline = solve_unchanged(plan.system, solve) if any(each.added for each in built) else plan
        else:
            baseline = _given(baseline, plan.system, solve)
    except (SolverError, UnboundedError) as error:
        raise type(error)(f"the baseline has no plan: {error}") from error
    case = _appraise(plan, baseline, horizon_years, solve, running)
    worths, notes = [math.nan] * len(case.investments), list(case.notes)
    for row, addition in enumerate(built):
        if addition.at_maximum:
            worths[row], words = _worth(plan, addition, solve_larger) if solve_larger else (math.nan, "")
            size, unit = split_unit(addition.field)
            most = format_number(addition.size, unit)
            notes.append(f"{addition.component}: {size} at the maximum of {most}. {words}".rstrip())
    table = case.investments.assign(worth_per_unit_year=worths)
    return attrs.evolve(case, investments=table, notes=tuple(notes))


def _given(baseline: System | Plan, system: System, solve: Callable[[System], Plan]) -> Plan:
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
        return baseline if isinstance(baseline, Plan) else solve(baseline)
    except InfeasibleError as error:
        raise InfeasibleError(f"the given baseline is infeasible. Give another.\n{error}") from error


def _appraise(
    plan: Plan,
    baseline: Plan,
    horizon_years: float | None,
    solve: Callable[[System], Plan],
    running: Callable[[Plan], Running],
) -> BusinessCase:
    rate = plan.system.discount_rate
    built, instead = additions(plan), [each for each in additions(baseline) if each.added]
    outlays = [
        Outlay(sign * each.capex, each.investment.lifetime_years)
        for sign, own in ((1, built), (-1, instead))
        for each in own
        if each.added
    ]
    lives = [each.lifetime_years for each in outlays] or [each.investment.lifetime_years for each in built]
    for each in (*built, *instead):
        if each.added and each.investment.lifetime_years < MIN_LIFETIME_YEARS:
            raise InputError(
                f"business_case: {each.component!r} lasts {each.investment.lifetime_years:g} years, which is "
                f"below the limit of {MIN_LIFETIME_YEARS}. State what it costs a year as upkeep_per_year"
            )
    longest_years = min(max(lives, default=1.0), _LONGEST_HORIZON_YEARS)
    horizon_years = float(horizon_years or longest_years)
    ours, theirs = running(plan), running(baseline)
    savings = _savings({"baseline": (theirs, instead), "plan": (ours, built)})
    capex, saving = math.fsum(each.cost for each in outlays), float(savings["saving"].sum())
    flows = cash_flows(outlays, saving, rate, horizon_years)
    rates = rates_of_return(flows["net"].to_numpy()) if capex > 0 else []
    payback = payback_years(outlays, saving, max(horizon_years, longest_years))

    notes = [*caveats.on_proof(plan, baseline), *caveats.on_likeness(plan, baseline)]
    if not built:
        notes.append(
            "The plan has no investment to judge: its sizes are fixed numbers, which count as paid for. To "
            "appraise a given size, state it as an Investment whose minimum and maximum are that size."
        )
    hours = float(plan.system.time.hours_per_year.sum())
    if not math.isclose(hours, 8760, rel_tol=0.1):
        notes.append(f"The days stand for {hours:,.0f} hours, and their saving is taken for a whole year's.")
    if len(rates) > 1:
        listed = " and ".join(map(format_share, rates))
        notes.append(f"The NPV is zero at {listed}, so there is no single rate of return. Judge by the NPV.")
    elif not rates and baseline is not plan:
        why = "No discount rate makes the NPV zero" if capex > 0 else "The plan needs no extra capital"
        notes.append(f"{why}, so there is no rate of return.")
    if payback and (flows["cumulative"][flows["year"] > payback] < -1e-9 * capex).any():
        notes.append("After the payback, a replacement takes the cumulative cash flow below zero again.")

    npv = float(flows["discounted"].sum())
    heat, hydrogen = (ProjectCost.of(plan, baseline, carrier, solve) for carrier in (HEAT, HYDROGEN))
    notes += [*heat.notes(npv), *hydrogen.notes(npv)]
    if (heat.per_unit or 0.0) < 0:
        notes.append(
            "Heat costs less than nothing because the power that its makers take or give counts at "
            "marginal prices, and earns more than they cost."
        )

    avoided_t = theirs.co2_t - ours.co2_t
    if abs(avoided_t) <= 1e-6 * max(abs(theirs.co2_t), abs(ours.co2_t), 1.0):
        avoided_t = 0.0
    annuities = sum(each.cost / present_value_factor(rate, each.lifetime_years) for each in outlays)
    extra_cost = annuities - saving + theirs.co2_bill - ours.co2_bill
    tolerance = caveats.open_gap(plan) + caveats.open_gap(baseline)
    rows = [_row(case, each) for case, own in (("plan", built), ("baseline", instead)) for each in own]
    return BusinessCase(
        plan=plan,
        baseline=baseline,
        currency=plan.system.currency or baseline.system.currency,
        discount_rate=rate,
        horizon_years=horizon_years,
        capex=capex,
        annual_saving=saving,
        saving_tolerance=tolerance if math.isfinite(tolerance) else None,
        npv=npv,
        irr=rates[0] if len(rates) == 1 else None,
        payback_years=payback,
        co2_avoided_t_per_year=avoided_t,
        cost_per_t_co2_avoided=extra_cost / avoided_t if avoided_t > 0 else None,
        heat_cost_per_mwh=heat.per_unit,
        baseline_heat_cost_per_mwh=heat.baseline_per_unit,
        hydrogen_cost_per_kg=hydrogen.per_unit,
        baseline_hydrogen_cost_per_kg=hydrogen.baseline_per_unit,
        investments=pd.DataFrame(rows, columns=_INVESTMENT_COLUMNS),
        savings=savings,
        cash_flows=flows,
        notes=tuple(notes),
    )


def _row(case: str, each: Addition) -> tuple[object, ...]:
    costs = each.capex, each.upkeep_per_year, float(each.investment.lifetime_years)
    return case, each.component, each.field, each.size, each.added, *costs, each.at_maximum, math.nan


def _savings(cases: dict[str, tuple[Running, list[Addition]]]) -> pd.DataFrame:
    costs: dict[tuple[str, str], dict[str, float]] = defaultdict(lambda: dict.fromkeys(cases, 0.0))
    for case, (running, built) in cases.items():
        for component, item, cost in running.costs:
            costs[component, item][case] += cost
        for each in built:
            if each.upkeep_per_year:
                costs[each.component, "fixed O&M"][case] += each.upkeep_per_year
    rows = [(*item, *own.values(), own["baseline"] - own["plan"]) for item, own in costs.items()]
    return pd.DataFrame(rows, columns=["component", "item", *cases, "saving"])


def _worth(plan: Plan, addition: Addition, solve: Callable[[Addition], Plan]) -> tuple[float, str]:
    """The fall in annual cost for each unit by which the maximum is raised, and that in words."""
    try:
        larger = solve(addition)
    except IESError as error:
        return math.nan, f"What more would be worth is not known: {error}"
    increase, currency = addition.next_increase, plan.system.currency
    worth = max(plan.annual_cost - larger.annual_cost, 0.0) / increase
    least = max(plan.lower_bound - larger.annual_cost, 0.0) / increase
    most = max(plan.annual_cost - larger.lower_bound, 0.0) / increase
    unit = split_unit(addition.field)[1]
    words = (
        f"One more {unit or 'unit'} would save {format_number(worth, currency)} a year after its own cost, "
        f"on average over the next {format_number(increase, unit)}"
    )
    if (most - least) * increase > max(0.02 * worth * increase, 1e-6 * plan.turnover):
        words += f"; the gaps leave it between {format_number(least)} and {format_number(most)}"
    return worth, f"{words}."
