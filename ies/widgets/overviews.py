"""The explorer's pages that have no controls."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable

from ies import charts
from ies.analysis.backtest import Backtest
from ies.analysis.choices.ranges import SizeRanges
from ies.analysis.recommendation import Recommendation
from ies.analysis.survival import hours_survived
from ies.display.stages import stages_plan_headline
from ies.display.summaries import plan_headline
from ies.display.years import years_plan_headline
from ies.plan import Plan
from ies.stages.plan import StagesPlan
from ies.summary import Summary
from ies.widgets.parts import Page
from ies.years.plan import YearsPlan

_HEADLINE_FACTS = 4


def headline(plan: Plan | YearsPlan | StagesPlan, recommendation: Recommendation | None) -> Summary:
    if recommendation:
        summary = recommendation.summary()
        return Summary(
            title=summary.title, facts=dict(itertools.islice(summary.facts.items(), _HEADLINE_FACTS))
        )
    if isinstance(plan, StagesPlan):
        return stages_plan_headline(plan)
    return plan_headline(plan) if isinstance(plan, Plan) else years_plan_headline(plan)


def overviews(
    plan: Plan | YearsPlan | StagesPlan, recommendation: Recommendation | None, ranges: SizeRanges | None
) -> dict[str, Callable[[], Page]]:
    """The views that are of no single year."""
    views: dict[str, Callable[[], Page]] = {}
    if recommendation:
        views["Recommendation"] = functools.partial(_recommendation_page, recommendation)
    elif isinstance(plan, YearsPlan):
        views["Years"] = lambda: Page([charts.year_costs(plan)], below=_tables(plan.summary()))
    elif isinstance(plan, StagesPlan):
        views["Stages"] = lambda: Page([charts.pathway(plan)], below=_tables(plan.summary()))
    if isinstance(plan, Plan) and plan.system.outages:
        views["Outages"] = lambda: Page([charts.hours_survived(hours_survived(plan))])
    if ranges:
        views["Ranges"] = lambda: Page([charts.size_ranges(ranges)], below=_tables(ranges.summary()))
    return views


def _tables(summary: Summary) -> str:
    return Summary(title="", tables=summary.tables).html()


def backtest_page(backtest: Backtest) -> Page:
    summary = backtest.summary()
    overview = Summary(
        title="", facts=summary.facts, tables=dict(itertools.islice(summary.tables.items(), 1))
    )
    return Page([charts.backtest_costs(backtest), charts.backtest_limits(backtest)], above=overview.html())


def _recommendation_page(found: Recommendation) -> Page:
    summary = found.summary()
    rest = Summary(
        title="",
        facts=dict(itertools.islice(summary.facts.items(), _HEADLINE_FACTS, None)),
        tables=summary.tables,
    )
    return Page([charts.recommendation(found)], below=rest.html())
