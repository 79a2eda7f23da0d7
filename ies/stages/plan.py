"""What to build when, with a plan for each period."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import attrs
import pandas as pd

from ies.errors import InputError
from ies.modelling import Investment
from ies.plan import Plan
from ies.results.records import Status, Timing
from ies.support.shortcuts import JointPlanShortcuts
from ies.system import System
from ies.years.joint import chosen
from ies.years.plan import YearsPlan

if TYPE_CHECKING:
    from ies.stages.periods import Period, Stages


def serves(built_in: int, terms: Investment, first_year: int) -> bool:
    """Whether a vintage serves the period that begins then. If so, it serves all of it."""
    return built_in <= first_year < built_in + terms.lifetime_years


def year_name(period: Period, year: str) -> str:
    """Of one of a period's possible years, among those of all periods."""
    return str(period.first_year) if isinstance(period.system, System) else f"{period.first_year}, {year}"


@attrs.frozen(kw_only=True, repr=False)
class StagesPlan(JointPlanShortcuts):
    """A pathway's optimum. `plan[2035]` is a period's `Plan`, and `plan[2035, "cold"]` one of its years'.

    A period's plan has the earlier vintages as `existing`, and a cost line for each, such as
    `2030_capacity_mw`.

    Attributes:
        stages: what was solved.
        periods: by first year, the period's plans: one, or one for each of its possible years.
        added: by first year, component and field, what is added then.
        status: as for `Plan`.
        lower_bound: a `risk_adjusted_cost` that no pathway can beat.
        solver: the name of the solver.
        timing: how long compiling and solving took.
        least_turnover: what `gap` is a share of where the turnover is less.
    """

    stages: Stages
    periods: Mapping[int, YearsPlan] = attrs.field(hash=False)
    added: Mapping[int, Mapping[str, Mapping[str, float]]] = attrs.field(hash=False)
    status: Status
    lower_bound: float
    solver: str
    timing: Timing = attrs.field(eq=False)
    least_turnover: float = attrs.field(default=1.0, eq=False)

    def __getitem__(self, key: int | tuple[int, str | int]) -> Plan:
        first_year, year = key if isinstance(key, tuple) else (key, None)
        if first_year not in self.periods:
            raise InputError(
                f"no period begins in {first_year!r}. The periods are {', '.join(map(str, self.periods))}"
            )
        period = self.periods[first_year]
        if year is None and len(period.plans) > 1:
            raise InputError(
                f"the period {first_year} has several years. Name one, as in plan[{first_year}, "
                f"{period.worst_year!r}]"
            )
        return period.likeliest if year is None else period[year]

    @property
    def _plans(self) -> dict[str, Plan]:
        """Those of all periods and years."""
        periods = self.stages.periods
        return {
            year_name(each, name): plan
            for each in periods
            for name, plan in self.periods[each.first_year].plans.items()
        }

    def _mean(self, figure: Callable[[YearsPlan], float]) -> float:
        weights = self.stages.weights
        return sum(weights[year] * figure(each) for year, each in self.periods.items()) / sum(
            weights.values()
        )

    @property
    def present_cost(self) -> float:
        """The expected cost of all years, discounted to the start of the first."""
        return self.annual_cost * sum(self.stages.weights.values())

    @property
    def annual_cost(self) -> float:
        """The equivalent annual cost: the level yearly amount that is worth `present_cost`."""
        return self._mean(lambda each: each.annual_cost)

    @property
    def risk_adjusted_cost(self) -> float:
        """What was minimised. It is `annual_cost`, unless a period's years have a weight on CVaR."""
        return self._mean(lambda each: each.risk_adjusted_cost)

    @property
    def turnover(self) -> float:
        """The mean gross annual cost."""
        return self._mean(lambda each: each.turnover)

    @property
    def gap(self) -> float:
        """How far the cost can be above the optimum, as a share of turnover."""
        return max(self.risk_adjusted_cost - self.lower_bound, 0.0) / max(self.turnover, self.least_turnover)

    @property
    def builds(self) -> pd.DataFrame:
        """By size and `period`: what is `added`, its `capex` before any grant, and what is `in_service`."""
        rows = []
        for period in self.stages.periods:
            year = period.first_year
            for (owner, field), own in chosen(period._first).items():
                terms, added = own.investment, self.added[year][owner][field]
                assert terms is not None
                in_service = self.periods[year].likeliest.sizes[owner][field]
                rows.append(
                    (owner, field, year, added, terms.upfront_cost(terms.existing + added), in_service)
                )
        order = [each.name for each in self.stages.periods[0]._first.components]
        rows.sort(key=lambda row: (order.index(row[0]), row[1]))
        return pd.DataFrame(rows, columns=["component", "field", "period", "added", "capex", "in_service"])

    @property
    def by_period(self) -> pd.DataFrame:
        """By period: `length_years`, `weight`, and the expected value of each column of `by_year`."""
        rows = []
        for period, weight in zip(self.stages.periods, self.stages.weights.values(), strict=True):
            table = self.periods[period.first_year].by_year
            mean = table.drop(columns="probability").mul(table["probability"], axis=0).sum()
            rows.append({"length_years": period.length_years, "weight": weight, **mean.to_dict()})
        return pd.DataFrame(rows, index=pd.Index(list(self.periods), name="period")).fillna(0.0)
