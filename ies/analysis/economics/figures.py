"""From what two plans build, and what running them costs, to the figures of a business case."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from ies.analysis.economics import caveats
from ies.analysis.economics.additions import Addition
from ies.analysis.economics.appraisal import BusinessCase
from ies.analysis.economics.cash_flows import (
    break_even_year,
    cash_flows,
    payback_years,
    pro_forma,
    rates_of_return,
)
from ies.analysis.economics.savings import Savings, Side
from ies.errors import InputError
from ies.modelling.outlay import Outlay, present_value_factor
from ies.support.ceilings import MAX_HORIZON_YEARS, MIN_LIFETIME_YEARS
from ies.support.units import format_share

_INVESTMENT_COLUMNS = [
    *("case", "component", "field", "size", "added", "capex", "upkeep_per_year", "lifetime_years"),
    *("at_maximum", "worth_per_unit_year"),
]


def figures(project: Side, without: Side, horizon_years: float | None) -> BusinessCase:
    """Without the levelised costs, which need further solves."""
    plan, baseline, built = project.plan, without.plan, project.built
    instead, terms = [each for each in without.built if each.added], plan.system._terms
    rate, finance, bought = (
        terms.discount_rate,
        terms.finance,
        [each for each in (*built, *instead) if each.added],
    )
    outlays = [*(_outlay(each, 1) for each in built if each.added), *(_outlay(each, -1) for each in instead)]
    longest_years = min(
        max((each.investment.lifetime_years for each in bought or built), default=1.0), MAX_HORIZON_YEARS
    )
    horizon_years = float(horizon_years or terms.horizon_years or longest_years)
    finance._check_loan(horizon_years if bought else math.inf)
    savings = Savings(project, without, rate, horizon_years, finance)
    table, by_year = savings.table, savings.by_year
    whole = pro_forma(outlays, by_year, rate, horizon_years, finance)
    flows = cash_flows(outlays, by_year, rate, horizon_years, finance)
    capex, saving = (
        math.fsum(each.cost * (1 - each.grant_share) for each in outlays),
        float(table["saving"].sum()),
    )
    npv, rates = (
        float(flows["discounted"].sum()),
        rates_of_return(flows["net"].to_numpy()) if capex > 0 else [],
    )
    owners_rates = rates_of_return(whole["equity"].to_numpy()) if capex > 0 and finance.debt_share < 1 else []
    earned = (whole["net"] - whole["residual_value"] * (1 - finance.tax_rate)).to_numpy()
    is_level = plan.system.finance is None and baseline.system.finance is None and len(project.stretches) == 1
    is_level &= all(each.investment._is_plain and not each.investment.fade_per_year for each in bought)
    payback = (
        payback_years(outlays, saving, max(horizon_years, longest_years))
        if is_level
        else break_even_year(earned)
    )

    co2_t = [savings.mean(each, "co2_t") for each in (without, project)]
    avoided_t = co2_t[0] - co2_t[1] if abs(co2_t[0] - co2_t[1]) > 1e-6 * max(*map(abs, co2_t), 1.0) else 0.0
    fall, co2_saving = (
        savings.mean(without, each) - savings.mean(project, each) for each in ("annual_cost", "co2_bill")
    )
    capital = npv - (1 - finance.tax_rate) * savings.worth(by_year)
    tolerance, covers = (
        caveats.open_gap(plan) + caveats.open_gap(baseline),
        whole["debt_service_cover"].dropna(),
    )
    rows = [_row(case, each) for case, own in (("plan", built), ("baseline", instead)) for each in own]
    investments = pd.DataFrame(rows, columns=_INVESTMENT_COLUMNS)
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
        discounted_payback_years=break_even_year(earned * (1.0 + rate) ** -whole["year"].to_numpy()),
        equity_irr=owners_rates[0] if len(owners_rates) == 1 else None,
        min_debt_service_cover=float(covers.min()) if len(covers) else None,
        co2_avoided_t_per_year=avoided_t,
        cost_per_t_co2_avoided=(co2_saving - fall) / avoided_t if avoided_t > 0 else None,
        heat_cost_per_mwh=None,
        baseline_heat_cost_per_mwh=None,
        hydrogen_cost_per_kg=None,
        baseline_hydrogen_cost_per_kg=None,
        investments=investments.assign(year=[each.start for each in (*built, *instead)])
        if len(project.stretches) > 1
        else investments,
        savings=table,
        cash_flows=flows,
        pro_forma=whole,
        break_even=savings.break_even(npv, capital if outlays else 0.0),
        reconciliation=_reconciliation(
            fall * present_value_factor(rate, horizon_years), finance.tax_rate, npv
        ),
        notes=(*_notes(project, without, flows, rates, payback), *_on_loan(whole, owners_rates)),
    )


def _outlay(each: Addition, sign: int) -> Outlay:
    if each.investment.lifetime_years < MIN_LIFETIME_YEARS:
        raise InputError(
            f"business_case: {each.component!r} lasts {each.investment.lifetime_years:g} years, which is "
            f"below the limit of {MIN_LIFETIME_YEARS}. State what it costs a year as upkeep_per_year"
        )
    return each.investment._outlay(sign * each.capex)._replace(start=each.start, end=each.end)


def _reconciliation(worth: float, tax_rate: float, npv: float) -> pd.DataFrame:
    rest = npv - worth * (1 - tax_rate)
    rows = [
        ("the fall in annual cost, over the horizon", worth),
        ("tax on that", -worth * tax_rate + 0.0),
        ("residual values and the horizon", rest if abs(rest) > 1e-9 * abs(worth) else 0.0),
        ("NPV", npv),
    ]
    return pd.DataFrame(rows, columns=["item", "present_value"])


def _notes(
    project: Side, without: Side, flows: pd.DataFrame, rates: Sequence[float], payback: float | None
) -> Iterator[str]:
    plan, capex = project.plan, -float(flows["capex"].sum())
    if not project.built:
        yield (
            "The plan has no investment to judge: its sizes are fixed numbers, which count as paid for. To "
            "appraise a given size, state it as an Investment whose minimum and maximum are that size."
        )
    hours = float(plan.system.time.hours_per_year.sum())
    if not math.isclose(hours, 8760, rel_tol=0.1):
        yield f"The days stand for {hours:,.0f} hours, and their saving is taken for a whole year's."
    if len(rates) > 1:
        listed = " and ".join(map(format_share, rates))
        yield f"The NPV is zero at {listed}, so there is no single rate of return. Judge by the NPV."
    elif not rates and without.plan is not plan:
        why = "No discount rate makes the NPV zero" if capex > 0 else "The plan needs no extra capital"
        yield f"{why}, so there is no rate of return."
    if payback and (flows["cumulative"][flows["year"] > payback] < -1e-9 * capex).any():
        what = "a replacement" if len(project.stretches) == 1 else "a later purchase"
        yield f"After the payback, {what} takes the cumulative cash flow below zero again."


def _on_loan(whole: pd.DataFrame, owners_rates: Sequence[float]) -> Iterator[str]:
    if short := whole["year"][whole["debt_service_cover"] < 1].tolist():
        yield (
            f"In {len(short)} of the loan's years, from year {short[0]} on, the project does not cover its "
            "payments."
        )
    if whole["loan"].any() and len(owners_rates) > 1:
        yield f"The equity has no single rate of return: {' and '.join(map(format_share, owners_rates))}."


def _row(case: str, each: Addition) -> tuple[object, ...]:
    costs = each.capex, each.upkeep_per_year, float(each.investment.lifetime_years)
    return case, each.component, each.field, each.size, each.added, *costs, each.at_maximum, math.nan
