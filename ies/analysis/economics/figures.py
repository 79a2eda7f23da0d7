"""From what two plans build, and what running them costs, to the figures of a business case."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from ies.analysis.economics import caveats
from ies.analysis.economics.additions import Addition
from ies.analysis.economics.appraisal import BusinessCase
from ies.analysis.economics.cash_flows import (
    Outlay,
    cash_flows,
    payback_years,
    present_value_factor,
    rates_of_return,
)
from ies.errors import InputError
from ies.plan import Plan
from ies.support.ceilings import MIN_LIFETIME_YEARS
from ies.support.units import format_share

LONGEST_HORIZON_YEARS = 500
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

    @classmethod
    def expected(cls, years: Sequence[tuple[float, Running]]) -> Running:
        """From each year's probability and operation."""
        costs = [(owner, item, share * cost) for share, each in years for owner, item, cost in each.costs]
        return cls(
            costs,
            sum(share * each.co2_t for share, each in years),
            sum(share * each.co2_bill for share, each in years),
        )


class Side(NamedTuple):
    """The project or its baseline."""

    plan: Plan
    built: Sequence[Addition]
    running: Running


def figures(project: Side, without: Side, horizon_years: float | None) -> BusinessCase:
    """Without the levelised costs, which need further solves."""
    (plan, built, ours), (baseline, _, theirs) = project, without
    rate, instead = plan.system.discount_rate, [each for each in without.built if each.added]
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
    longest_years = min(max(lives, default=1.0), LONGEST_HORIZON_YEARS)
    horizon_years = float(horizon_years or longest_years)
    savings = _savings({"baseline": (theirs, instead), "plan": (ours, built)})
    capex, saving = math.fsum(each.cost for each in outlays), float(savings["saving"].sum())
    flows = cash_flows(outlays, saving, rate, horizon_years)
    rates = rates_of_return(flows["net"].to_numpy()) if capex > 0 else []
    payback = payback_years(outlays, saving, max(horizon_years, longest_years))

    notes = []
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
        npv=float(flows["discounted"].sum()),
        irr=rates[0] if len(rates) == 1 else None,
        payback_years=payback,
        co2_avoided_t_per_year=avoided_t,
        cost_per_t_co2_avoided=extra_cost / avoided_t if avoided_t > 0 else None,
        heat_cost_per_mwh=None,
        baseline_heat_cost_per_mwh=None,
        hydrogen_cost_per_kg=None,
        baseline_hydrogen_cost_per_kg=None,
        investments=pd.DataFrame(rows, columns=_INVESTMENT_COLUMNS),
        savings=savings,
        cash_flows=flows,
        notes=tuple(notes),
    )


def _row(case: str, each: Addition) -> tuple[object, ...]:
    costs = each.capex, each.upkeep_per_year, float(each.investment.lifetime_years)
    return case, each.component, each.field, each.size, each.added, *costs, each.at_maximum, math.nan


def _savings(cases: dict[str, tuple[Running, Sequence[Addition]]]) -> pd.DataFrame:
    costs: dict[tuple[str, str], dict[str, float]] = defaultdict(lambda: dict.fromkeys(cases, 0.0))
    for case, (running, built) in cases.items():
        for component, item, cost in running.costs:
            costs[component, item][case] += cost
        for each in built:
            if each.upkeep_per_year:
                costs[each.component, "fixed O&M"][case] += each.upkeep_per_year
    rows = [(*item, *own.values(), own["baseline"] - own["plan"]) for item, own in costs.items()]
    return pd.DataFrame(rows, columns=["component", "item", *cases, "saving"])
