"""The report's first page: what to build, what it costs and saves, and how far it held."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from ies.analysis.backtest import Backtest
from ies.analysis.economics.additions import Addition, additions
from ies.analysis.economics.business_case import BusinessCase
from ies.errors import InputError
from ies.plan import Plan
from ies.report.cautions import cautions, shortfalls
from ies.report.document import Block, Bullets, Headline, Subheading
from ies.report.findings import Findings
from ies.report.verdicts import Verdicts
from ies.report.wording import counted, listed, rounded
from ies.summary import Summary
from ies.support.units import format_number, format_share, split_unit

_MOST_ITEMS = 3


def decision(findings: Findings, verdicts: Verdicts) -> Iterator[Block]:
    plan, case = verdicts.plan, verdicts.business
    yield _headline(plan, verdicts)
    yield from _to_build(plan)
    if found := verdicts.recommendation:
        yield f'The choice is "{found.choice}". {found.reason}'
    if isinstance(case, str):
        yield Subheading("What it saves")
        yield f"The saving is not known, because {case.splitlines()[0].rstrip('.')}."
        if verdicts.variant is None:
            yield "To judge the plan against a baseline of your own, give --baseline, or variants in Python."
    elif case.baseline is not plan:
        yield Subheading("What it saves")
        yield " ".join(_saving(case, verdicts.variant))
    yield Subheading("How far the plan held")
    if isinstance(verdicts.backtest, str):
        yield f"It has not been tested on a record of days, because {verdicts.backtest.rstrip('.')}."
    else:
        yield " ".join(_held(verdicts.backtest, verdicts))
    yield Subheading("What to be careful about")
    yield Bullets(list(cautions(findings, verdicts)))


def _headline(plan: Plan, verdicts: Verdicts) -> Headline:
    case, currency = verdicts.business, plan.system.currency
    annual_cost = (
        verdicts.recommendation.realised_annual_cost if verdicts.recommendation else plan.annual_cost
    )
    cost = {"Annual cost, with capital": rounded(annual_cost, currency)}
    if isinstance(case, str):
        return Headline("There is a plan, but it is not known whether it pays.", cost)
    if case.baseline is plan:
        if case.investments.empty:
            return Headline("The system has no size to choose, so this is a plan of its operation.", cost)
        proven = "Build nothing: no option pays" if plan.status == "optimal" else "No option was found to pay"
        return Headline(f"{proven} at these prices.", cost)
    words = (
        f"On these inputs the project {'pays' if case.npv > 0 else 'does not pay'}: over "
        f"{counted(case.horizon_years, 'year')} it is {rounded(abs(case.npv), case.currency)} "
        f"{'better' if case.npv > 0 else 'worse'} than {_baseline(verdicts.variant)}, in today's money "
        "(its net present value, NPV)."
    )
    if isinstance(verdicts.backtest, Backtest) and any(shortfalls(verdicts.backtest)):
        words += " But the backtest found shortfalls: see below."
    figures = {
        "Investment" if verdicts.variant is None else "Extra investment": rounded(case.capex, case.currency),
        "Saving a year": rounded(case.annual_saving, case.currency),
        "Payback": "none" if case.payback_years is None else counted(round(case.payback_years, 1), "year"),
        f"NPV at {format_share(case.discount_rate)}": rounded(case.npv, case.currency),
    }
    if case.irr is not None:
        figures["Rate of return (IRR)"] = format_share(case.irr)
    if case.equity_irr is not None and case.min_debt_service_cover is not None:
        figures["Return on equity"] = format_share(case.equity_irr)
    return Headline(words, figures)


def _baseline(variant: str | None) -> str:
    return "building nothing" if variant is None else f"the variant '{variant}'"


def _to_build(plan: Plan) -> Iterator[Block]:
    try:
        chosen = additions(plan)
    except InputError:  # a user's component that hides its Investment; the plan's own table has the sizes
        return
    if not (built := [each for each in chosen if each.added]):
        return
    currency = plan.system.currency
    money = f" ({currency})" if currency else ""
    rows = [
        (each.component, _size(each), each.capex, each.upkeep_per_year, each.investment.lifetime_years)
        for each in built
    ]
    columns = ["Build", "Size", f"Investment{money}", f"Fixed O&M a year{money}", "Life (years)"]
    yield Subheading("What to build, and what it costs")
    yield Summary(title="", tables={"": pd.DataFrame(rows, columns=columns)})
    granted = sum(each.capex * each.investment.grant_share for each in built)
    unbuilt = {each.component: None for each in chosen if all(it.component != each.component for it in built)}
    yield (
        f"That is {rounded(sum(each.capex for each in built), currency)} up front"
        + (f", of which grants pay {rounded(granted, currency)}." if granted else ".")
        + (f" Considered, but not chosen: {listed(unbuilt)}." if unbuilt else "")
    )


def _size(addition: Addition) -> str:
    words, unit = split_unit(addition.field)
    existing = addition.investment.existing
    size = format_number(addition.added, f"{unit} {words.removesuffix('capacity')}".strip() or words)
    return f"{size}, beside the {format_number(existing, unit)} there today" if existing else size


def _saving(case: BusinessCase, variant: str | None) -> Iterator[str]:
    saving, currency = case.annual_saving, case.currency
    yield (
        f"Against {_baseline(variant)}, running costs less revenue {'fall' if saving >= 0 else 'rise'} by "
        f"{rounded(abs(saving), currency)} a year."
    )
    lines = case.savings.assign(name=case.savings["component"] + " (" + case.savings["item"] + ")")
    noticeable = 0.02 * lines["saving"].abs().max()
    for sign, words in ((1, "It gains"), (-1, "It loses")):
        amounts = (sign * lines.set_index("name")["saving"]).nlargest(_MOST_ITEMS)
        if items := [f"{rounded(each)} on {name}" for name, each in amounts.items() if each > noticeable]:
            yield f"{words} {listed(items)}."
    if avoided := case.co2_avoided_t_per_year:
        yield f"CO2 emissions {'fall' if avoided > 0 else 'rise'} by {rounded(abs(avoided), 't')} a year."


def _held(found: Backtest, verdicts: Verdicts) -> Iterator[str]:
    currency, days = found.plan.system.currency, list(found.operation.plans)
    run = "re-dispatched step by step on" if found.operation.reserve else "run on"
    yield (
        f"In the backtest, {counted(len(days), 'day')} from {days[0]} to {days[-1]} were each scheduled on "
        f"that day's forecast, and then {run} what came true. The annual cost, with capital, came to "
        f"{rounded(found.realised_annual_cost, currency)}, against "
        f"{rounded(found.planned_annual_cost, currency)} planned."
    )
    if (saving := verdicts.planned_saving) is not None:
        yield (
            "The baseline ran on the same days with the same operator, and the saving above is the "
            f"difference. The plans had expected {rounded(saving, currency)} a year."
        )
    if faults := list(shortfalls(found)):
        yield from faults
        return
    yield "All demand was met."
    if found.operation.reserve:  # the operator keeps the limits
        return
    if broken := found.limits[found.limits["rate"] > 0].to_dict("records"):
        worst = broken[0]
        yield (
            f"No limit broke more often than allowed. The worst ({worst['component']}: "
            f"{worst['limit']}) broke {format_share(worst['rate'])} of the time, where "
            f"{format_share(worst['epsilon'])} is allowed."
        )
    else:
        yield "No limit was broken."
