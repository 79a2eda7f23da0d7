"""The figures and tables behind the first page."""

from __future__ import annotations

from collections.abc import Iterator

import attrs

from ies import charts
from ies.plan import Plan
from ies.report.document import Block, Chart, Table
from ies.report.energy_flow import HYDROGEN_KWH_PER_KG, energy_flow
from ies.report.verdicts import Verdicts
from ies.support.units import HYDROGEN, split_unit

_NOT_UP_FRONT = ("CO2", "Levelised")


def energy_flows(plan: Plan) -> Iterator[Block]:
    if (figure := energy_flow(plan)) is not None:
        caption = "Where the planned year's energy comes from, on the left, and where it goes, on the right."
        if HYDROGEN in plan.system.buses.values():
            caption += f" Hydrogen counts at its lower heating value, {HYDROGEN_KWH_PER_KG} kWh per kg."
        yield Chart(figure, caption)


def business(verdicts: Verdicts) -> Iterator[Block]:
    case = verdicts.business
    if isinstance(case, str):
        yield from f"There is none, because {case}".splitlines()
    elif case.baseline is not case.plan:
        caption = "Money in and out each year. The dashed line crosses zero at the payback."
        yield Chart(charts.cash_flows(case), caption)
        yield Table("cash_flows", case.cash_flows, "Year by year:")
        summary = case.summary()
        shown = attrs.evolve(
            summary,
            title="",
            facts={name: fact for name, fact in summary.facts.items() if name.startswith(_NOT_UP_FRONT)},
            tables={name: each for name, each in summary.tables.items() if not name.startswith("Cash flows")},
        )
        caption = "The saving is the baseline's cost less the plan's."
        if verdicts.baseline_backtest:
            caption += " Both are as realised on the record. Levelised costs are as planned."
        yield Table("savings", case.savings, caption, shown)


def recommendation(verdicts: Verdicts) -> Iterator[Block]:
    if found := verdicts.recommendation:
        caption = "What the record would have cost a year. All but perfect foresight have the same operator."
        yield Chart(charts.recommendation(found), caption)
        summary = found.summary()
        shown = attrs.evolve(
            summary, title="", tables={name: each for name, each in summary.tables.items() if name != "Sizes"}
        )
        yield Table(
            "candidates", found.candidates, "Each candidate is a plan, with a way to keep reserve.", shown
        )


def backtest(verdicts: Verdicts) -> Iterator[Block]:
    found = verdicts.backtest
    if isinstance(found, str):
        return
    caption = "What each month cost, beside what was planned for it."
    yield Chart(charts.backtest_costs(found), caption)
    yield Table("backtest_months", found.months, "Month by month:")
    caption = (
        "Costs are planned on the representative days, scheduled on each day's forecast, and realised on "
        "what came true. A gap between the first two calls for more representative days."
    )
    built = found.costs["kind"] == "investment"
    items = found.costs["item"].mask(built, found.costs["item"].map(lambda field: split_unit(field)[0]))
    summary = attrs.evolve(found, costs=found.costs.assign(item=items)).summary()
    tables = {name: each for name, each in summary.tables.items() if len(each) and name != "Cost by month"}
    yield Table("backtest_costs", found.costs, caption, attrs.evolve(summary, title="", tables=tables))
    if found.limits["rate"].any():
        yield Chart(charts.backtest_limits(found), "How often each limit broke, and how often it may.")
    yield Table("backtest_limits", found.limits, "Every limit:")
