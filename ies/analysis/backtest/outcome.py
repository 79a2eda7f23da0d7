"""What a backtest found."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import pandas as pd

from ies.analysis.backtest.stocks import STOCK_COLUMNS
from ies.analysis.operation.rolling import Operation, dispatch_facts, given_up
from ies.plan import Plan
from ies.summary import Summarised, Summary
from ies.support.units import amount_unit, format_number, format_share
from ies.support.wording import label

_NEGLIGIBLE_COST = 1e-9


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Backtest(Summarised):
    """A plan beside what became of it. Yearly figures scale the scheduled days up to the plan's year.

    Costs are `planned` on the representative days, `scheduled` a day ahead on each calendar day's forecast,
    and `realised` on the true plant. A shortage that has no price costs nothing: see `unserved`.

    Attributes:
        plan: what was planned.
        operation: each day's plan, what it gave up, and what the true plant did.
        costs: a row per cost line (`component`, `item`, `kind`), with the three costs a year.
        months: a row per `month`, with its scheduled `days` and their three costs, investment included.
        limits: a row per `component` and `limit`, the most often broken first. `rate` is the share of the
            steps in which it applies where the day's rules would have broken it, which is what `epsilon`
            caps. Also `share_of_hours` among all hours, `hours_broken`, and `max_excess` in `unit`.
            An operator who re-dispatches keeps the limits, and a day scheduled without rules adds nothing.
        unserved: by bus, the yearly demand that was not met, priced or not, in MWh or kg of hydrogen.
        unmeasured: uncertain sources for which nothing said what came true, so that their forecasts did.
        deterministic: the same for the plan that ignores uncertainty. None where that was not asked for,
            is this very plan, or had no day scheduled.
        stocks: a row per store (`component`), with its `opening` and `closing` level and what was `used` up,
            in `unit`. `lasting` is the part that one more day could not put back. The `annual_cost` of both
            is the line "stock used" of the realised cost.
    """

    plan: Plan
    operation: Operation
    costs: pd.DataFrame
    months: pd.DataFrame
    limits: pd.DataFrame
    unserved: Mapping[str, float]
    unmeasured: tuple[str, ...]
    deterministic: Backtest | None = None
    stocks: pd.DataFrame = attrs.Factory(lambda: pd.DataFrame(columns=STOCK_COLUMNS))

    @property
    def planned_annual_cost(self) -> float:
        """With investment."""
        return self.plan.annual_cost

    @property
    def realised_annual_cost(self) -> float:
        """With investment."""
        return float(self.costs["realised"].sum())

    @property
    def worst_limit_rate(self) -> float:
        """The share of all hours in which the limit that broke most was broken."""
        return float(max(self.limits["share_of_hours"], default=0.0))

    @property
    def days_unscheduled(self) -> int:
        """How many days had no plan. `operation.unscheduled` says why."""
        return int((self.operation.days["status"] == "failed").sum())

    @property
    def stopped(self) -> bool:
        """Whether the run was stopped before its last day."""
        return bool((self.operation.days["status"] == "not reached").any())

    def summary(self) -> Summary:
        operation, days = self.operation, self.operation.days["day"]
        facts = {
            "Days": f"{days.iloc[0]} to {days.iloc[-1]}, {len(operation.plans):,} of {len(days):,} scheduled",
            "Run on": operation.realised.origin,
            **dispatch_facts(operation),
        }
        if self.unmeasured:
            facts["Not tested"] = f"the errors of {', '.join(self.unmeasured)}, for want of actual values"
        if self.stopped:
            facts["Stopped early"] = "yearly figures are scaled up from the days done, and miss other seasons"
        elif self.days_unscheduled:
            facts["Days without a plan"] = "yearly figures leave out these hard days, and so look too good"
        if self.plan.status != "optimal":
            facts["Plan"] = f"{self.plan.status}, with a gap of {format_share(self.plan.gap)}"
        tables = {"A year": self._overview(), "Annual cost by line": self._lines()}
        tables["Cost by month"] = self.months.rename(columns=label)
        tables["Limits that broke"] = self._broken()
        tables["Incidents"] = operation.realised.summary().tables["Incidents"]
        if self.stocks["used"].any():
            tables["Stock used"] = self.stocks.rename(columns=label)
        if len(operation.concessions):
            tables["Given up"] = given_up(operation.concessions)
        if failed := [
            (day, operation.unscheduled[day]) for day in days[operation.days["status"] == "failed"]
        ]:
            tables["Days without a plan"] = pd.DataFrame(failed, columns=["Day", "Why"])
        return Summary(title="Backtest", facts=facts, tables=tables)

    def _overview(self) -> pd.DataFrame:
        columns = {"This plan": self._figures()}
        if self.deterministic:
            columns["Ignoring uncertainty"] = self.deterministic._figures()
        return pd.DataFrame(columns).fillna("").rename_axis("").reset_index()

    def _figures(self) -> dict[str, str]:
        planned, realised, limits = self.planned_annual_cost, self.realised_annual_cost, self.limits
        figures = {
            "Planned cost": format_number(planned),
            "Realised cost": format_number(realised),
            "Realised less planned": f"{(realised - planned) / abs(planned):+.1%}" if planned else "n/a",
            "Hours in which the worst limit broke": format_share(self.worst_limit_rate),
            "Limits broken more often than epsilon": f"{(limits['rate'] > limits['epsilon']).sum():,}",
            "Days unscheduled": f"{self.days_unscheduled:,}",
            "Days that gave something up": f"{self.operation.concessions['day'].nunique():,}",
        }
        if limits.empty and self.operation.reserve:  # no day had rules that could have broken one
            del (
                figures["Hours in which the worst limit broke"],
                figures["Limits broken more often than epsilon"],
            )
        for bus, carrier in self.operation.system.buses.items():
            figures[f"Unserved on {bus} ({amount_unit(carrier)})"] = format_number(self.unserved[bus])
        for each in self.operation.budgets.to_dict("records"):
            figures[f"Used of the {each['name']} ({each['unit']})"] = format_number(each["used"])
            figures[f"Allowed by the {each['name']} ({each['unit']})"] = format_number(each["budget"])
        return figures

    def _lines(self) -> pd.DataFrame:
        sizes = self.costs[["planned", "scheduled", "realised"]].abs().max(axis=1)
        return pd.DataFrame(self.costs[sizes > _NEGLIGIBLE_COST * sizes.sum()]).rename(columns=label)

    def _broken(self) -> pd.DataFrame:
        rows = [
            (
                *(
                    each["component"],
                    each["limit"],
                    format_share(each["rate"]),
                    format_share(each["epsilon"]),
                ),
                *(each["hours_broken"], format_number(each["max_excess"], each["unit"])),
            )
            for each in self.limits[self.limits["rate"] > 0].to_dict("records")
        ]
        return pd.DataFrame(
            rows, columns=["Component", "Limit", "Rate", "Epsilon", "Hours", "Largest excess"]
        )
