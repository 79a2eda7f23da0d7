"""What several possible years, and their plan, show of themselves."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import pandas as pd

from ies.display.summaries import (
    STATUS_WORDS,
    finance_facts,
    plan_headline,
    proof_facts,
    sizes_table,
    system_summary,
)
from ies.plan import Plan
from ies.results.magnitudes import decimals
from ies.summary import Summary
from ies.support.units import amount_unit, format_number, format_share
from ies.years.plan import YearsPlan
from ies.years.possible import Years


def years_summary(years: Years) -> Summary:
    """The first year's components, and each year's time and guarantee."""
    summaries = {name: system_summary(each) for name, each in years.systems.items()}
    rows = [
        (name, share, *(each.facts[fact] for fact in ("Time", "Guarantee")))
        for (name, each), share in zip(summaries.items(), years._risk.probabilities, strict=True)
    ]
    name, first = next(iter(summaries.items()))
    return Summary(
        title=_title("Possible years", years),
        facts={"Sizes minimise": _aim(years), "Discount rate": first.facts["Discount rate"]},
        tables={
            "Years": pd.DataFrame(rows, columns=["Year", "Probability", "Time", "Guarantee"]),
            f"Components in {name}": first.tables["Components"],
        },
        svg=first.svg,
    )


def years_plan_summary(plan: YearsPlan) -> Summary:
    currency = plan.likeliest.system.currency
    money = f" in {currency}" if currency else ""
    tables = {
        "Sizes": sizes_table(plan.likeliest, plan.sizes),
        f"Each year at these sizes{money}": _by_year(plan),
    }
    return attrs.evolve(years_plan_headline(plan), tables=tables)


def years_plan_headline(plan: YearsPlan) -> Summary:
    """The summary without its tables."""
    currency, years, worst = plan.likeliest.system.currency, plan.years, plan.worst_year
    facts = {
        "Status": STATUS_WORDS[plan.status],
        "Expected annual cost": format_number(plan.annual_cost, currency),
        "Worst year": f"{worst}, at {format_number(plan[worst].annual_cost, currency)}",
    }
    if years._risk.weight:
        facts["CVaR"] = f"{format_number(plan.cvar, currency)}, the mean of {_tail(years)}"
        facts["Risk-adjusted cost"] = f"{format_number(plan.risk_adjusted_cost, currency)}: {_aim(years)}"
    facts |= proof_facts(plan.lower_bound, plan.gap, currency)
    facts |= finance_facts(plan.likeliest.system)
    own = {name: plan_headline(each).facts for name, each in plan.plans.items()}
    if len({each["Guarantee"] for each in own.values()}) == 1:
        facts["Guarantee in each year"] = own[worst]["Guarantee"]
    facts["Solver"] = f"{plan.solver}, {plan.timing.total_s:.1f} s"
    for name, each in own.items():
        for note in (key for key in each if key.startswith("Note on ") and key not in facts):
            facts[note] = f"in {name}, {each[note]}"
    if open_years := [name for name, each in plan.plans.items() if each.status != "optimal"]:
        facts["Note"] = f"these sizes may allow a lower cost in {', '.join(open_years)}"
    return Summary(
        title=_title(f"Plan for {len(own)} possible year{'s' * (len(own) > 1)}", years), facts=facts
    )


def _by_year(plan: YearsPlan) -> pd.DataFrame:
    table = cost_columns(plan.by_year, list(plan.plans.values()))
    table.insert(0, "Probability", list(plan.probabilities.values()))
    return table.reset_index(names="Year")


def cost_columns(table: pd.DataFrame, plans: Sequence[Plan]) -> pd.DataFrame:
    """Those of `by_year` that have something to say, under their headings."""
    headings = {"annual_cost": "Annual cost", "running_cost": "Of which running"}
    if table["co2_t_per_year"].any():
        headings["co2_t_per_year"] = "CO2 (t a year)"
    for bus, carrier in {bus: kind for each in plans for bus, kind in each.system.buses.items()}.items():
        if (column := f"unserved on {bus}") in table:
            flows = (flow.injection.annual_total / 10 for flow in plans[0].flows if flow.bus == bus)
            table = table.round({column: decimals(flows, 1)})
            headings[column] = f"Unserved on {bus} ({amount_unit(carrier)} a year)"
    return table[list(headings)].rename(columns=headings)


def _title(kind: str, years: Years) -> str:
    names = {each.name for each in years.systems.values()}
    return f"{kind}: {name}" if len(names) == 1 and (name := names.pop()) else kind


def _tail(years: Years) -> str:
    return f"the dearest {format_share(1 - years.cvar_level)} of years"


def _aim(years: Years) -> str:
    weight = years._risk.weight
    if not weight:
        return "the expected cost"
    tail = f"the mean of {_tail(years)}"
    both = f"{format_share(1 - weight)} of the expected cost, and {format_share(weight)} of {tail}"
    return tail if weight == 1 else both
