"""What a refinement found."""

from __future__ import annotations

from typing import Literal, TypeAlias

import attrs
import pandas as pd

from ies.plan import Plan
from ies.summary import Summarised, Summary
from ies.support.units import format_number, format_share
from ies.time_axis.representative_days import RepresentativeDays

Ending: TypeAlias = Literal["agreed", "unproven", "max_days", "time_limit", "interrupted", "failed"]

_DATES_SHOWN = 5


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Refinement(Summarised):
    """A plan on refined days, beside what its sizes cost through the whole record.

    Attributes:
        plan: of the round that was kept. Its status and bound speak of its own days only.
        days: those of that plan.
        year_annual_cost: investment, plus the cheapest operation of every day of the record at the plan's
            sizes, per year. None if those sizes cannot serve the record, or the run was stopped too soon.
        year_gap: the share of the plan's turnover by which that operation may be above the cheapest.
        status: "agreed", or what ended the rounds before that: "max_days", "time_limit", "interrupted",
            or "failed" if further days had no plan or no group was left to split. "unproven" is
            agreement for which the solve on all days could not rule out clearly better sizes.
        message: the same in words, with the cause of any failure.
        unserved_dates: those on which the sizes fall short, the worst first. Where a yearly store or a cap
            links the days, a shortfall could also be moved to other dates.
        rounds: a row per round: its `days`, `planned_annual_cost`, `year_annual_cost` and `year_gap`
            (NaN where there is none), `unserved_days`, and whether it was `kept`.
        year_lower_bound: an annual cost that no sizes can beat on the whole record; None if none was sought.
        better_plan: a plan on all days, if one was found whose sizes are clearly better than those kept.
    """

    plan: Plan
    days: RepresentativeDays
    year_annual_cost: float | None
    year_gap: float | None
    status: Ending
    message: str
    unserved_dates: tuple[str, ...]
    rounds: pd.DataFrame
    year_lower_bound: float | None = None
    better_plan: Plan | None = None

    def summary(self) -> Summary:
        facts = {
            "Outcome": self.message,
            "Days": f"{len(self.days.time.days):,} for the {len(self.days.calendar):,} of the record",
            "Planned cost": format_number(self.plan.annual_cost),
            "Full-year cost": "none",
        }
        if self.year_annual_cost is not None:
            gap = "unknown" if self.year_gap is None else format_share(round(self.year_gap, 6))
            facts["Full-year cost"] = f"{format_number(self.year_annual_cost)} (gap of its operation: {gap})"
        if self.year_lower_bound is not None:
            facts["No sizes cost less than"] = format_number(self.year_lower_bound)
        if self.better_plan:
            better = self.better_plan
            chosen = [(each.component, each.name) for each in better.cost_lines if each.kind == "investment"]
            sizes = ", ".join(
                f"{name} {field} {format_number(better.sizes[name][field])}" for name, field in chosen
            )
            facts["Better on all days"] = f"{format_number(better.annual_cost)}, with {sizes}"
        if dates := self.unserved_dates:
            more = f" and {len(dates) - _DATES_SHOWN:,} more" * (len(dates) > _DATES_SHOWN)
            facts["Not served"] = ", ".join(dates[:_DATES_SHOWN]) + more
        headings = ["Days", "Planned cost", "Full-year cost", "Its gap", "Days not served", "Kept"]
        rounds = self.rounds.assign(year_gap=self.rounds["year_gap"].round(6).map(format_share))
        return Summary(
            title="Refined days", facts=facts, tables={"Rounds": rounds.set_axis(headings, axis=1)}
        )
