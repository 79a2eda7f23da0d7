"""What a pathway, and its plan, show of themselves."""

from __future__ import annotations

import attrs
import pandas as pd

from ies.display.summaries import STATUS_WORDS, proof_facts, system_summary
from ies.display.years import cost_columns
from ies.stages.periods import Period, Stages
from ies.stages.plan import StagesPlan
from ies.summary import Summary
from ies.support.units import format_number, format_share, split_unit


def stages_summary(stages: Stages) -> Summary:
    first = system_summary(stages.periods[0]._first)
    rows = [
        (span_of(each), weight, len(each._years.systems), ", ".join(each.no_additions))
        for each, weight in zip(stages.periods, stages.weights.values(), strict=True)
    ]
    periods = pd.DataFrame(rows, columns=["Period", "Weight", "Possible years", "Not to be added"])
    return Summary(
        title=_title("Pathway", stages),
        facts={"Discount rate": first.facts["Discount rate"]},
        tables={
            "Periods": periods,
            f"Components in {stages.periods[0].first_year}": first.tables["Components"],
        },
        svg=first.svg,
    )


def stages_plan_summary(plan: StagesPlan) -> Summary:
    currency = plan.stages.periods[0]._first.currency
    money, builds = f" in {currency}" if currency else "", plan.builds
    rows = [
        (
            owner,
            words,
            *(
                f"{_rounded(each['added'])} ({_rounded(each['in_service'])})"
                for each in own.to_dict("records")
            ),
            unit,
        )
        for (owner, field), own in builds.groupby(["component", "field"], sort=False)
        for words, unit in [split_unit(str(field))]
    ]
    periods = cost_columns(plan.by_period, list(plan._plans.values()))
    periods.insert(0, "Capex", builds.groupby("period")["capex"].sum().reindex(periods.index, fill_value=0.0))
    periods.insert(0, "Period", [span_of(each) for each in plan.stages.periods])
    tables = {
        "What to add, and (what is then in service)": pd.DataFrame(
            rows, columns=["Component", "Size", *map(str, plan.periods), "Unit"]
        ),
        f"Each period{money}": periods,
    }
    return attrs.evolve(stages_plan_headline(plan), tables=tables)


def stages_plan_headline(plan: StagesPlan) -> Summary:
    """The summary without its tables."""
    stages, first = plan.stages, plan.stages.periods[0]._first
    over = f"over {stages.horizon_years} years at {format_share(first.discount_rate)}"
    facts = {
        "Status": STATUS_WORDS[plan.status],
        "Present cost": f"{format_number(plan.present_cost, first.currency)} {over}",
        "Equivalent annual cost": format_number(plan.annual_cost, first.currency),
    }
    if any(each._years._risk.weight for each in stages.periods):
        facts["Risk-adjusted cost"] = format_number(plan.risk_adjusted_cost, first.currency)
    facts |= proof_facts(plan.lower_bound, plan.gap, first.currency)
    if first.finance:
        facts["Costs are"] = "levelised over each period with the finance terms, and before tax"
    facts["Solver"] = f"{plan.solver}, {plan.timing.total_s:.1f} s"
    return Summary(title=_title("Plan in stages", stages), facts=facts)


def span_of(period: Period) -> str:
    last = period.first_year + period.length_years - 1
    return f"{period.first_year} to {last}" if last > period.first_year else str(last)


def _rounded(size: float) -> str:
    return format_number(round(size, 6))


def _title(kind: str, stages: Stages) -> str:
    return f"{kind}: {name}" if (name := stages.periods[0]._first.name) else kind
