"""What a project saves, line by line and year by year."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np
import pandas as pd

from ies.analysis.economics.additions import Addition
from ies.analysis.economics.running import Running, summed
from ies.arrays import Floats
from ies.modelling.finance import FIXED_OM, Finance
from ies.modelling.outlay import present_value, year_shares
from ies.plan import Plan


class Stretch(NamedTuple):
    """The years after `start` until `end` are all run alike, as in that plan."""

    plan: Plan
    running: Running
    start: int = 0
    end: float = math.inf

    @classmethod
    def expected(cls, plans: Mapping[str, Plan], probabilities: Mapping[str, float]) -> Stretch:
        """Of several possible years, with the likeliest one's plan."""
        running = Running.expected(
            [(probabilities[name], Running.planned(each)) for name, each in plans.items()]
        )
        return cls(plans[max(plans, key=probabilities.__getitem__)], running)


class Side(NamedTuple):
    """The project or its baseline. Only a pathway has more than one stretch."""

    built: Sequence[Addition]
    stretches: Sequence[Stretch]

    @property
    def plan(self) -> Plan:
        return self.stretches[0].plan


@attrs.frozen(eq=False)
class Savings:
    """`finance` is the project's. A baseline's prices grow alike, unless it has rates of its own."""

    project: Side
    baseline: Side
    rate: float
    horizon_years: float
    finance: Finance

    @property
    def _years(self) -> Floats:
        return np.arange(len(year_shares(self.rate, self.horizon_years)), dtype=np.float64)

    def _during(self, start: float, end: float) -> Floats:
        return np.asarray((self._years > start) & (self._years <= end), dtype=np.float64)

    def worth(self, by_year: Floats) -> float:
        """The present value of a whole year's amounts."""
        return present_value(by_year * year_shares(self.rate, self.horizon_years), self.rate)

    def mean(self, side: Side, figure: str) -> float:
        """Of one of `Running`'s figures, weighted by present value."""
        return sum(
            getattr(each.running, figure) * self._share(each.start, each.end) for each in side.stretches
        )

    def _share(self, start: float, end: float) -> float:
        return self.worth(self._during(start, end)) / self.worth(self._during(0, math.inf))

    def _lines(self, side: Side) -> Iterator[tuple[tuple[str, str], float, Floats]]:
        """Each cost by component and item: its mean at today's prices, and its amount in each year."""
        own = side.plan.system.finance
        finance = attrs.evolve(
            self.finance, price_growth={**self.finance.price_growth, **(own.price_growth if own else {})}
        )
        today = [
            (key, cost / each.plan.system._terms.price_factor(*key), each.start, each.end)
            for each in side.stretches
            for key, cost in each.running.costs.items()
        ]
        today += [
            ((each.component, FIXED_OM), each.upkeep_per_year, each.start, each.end)
            for each in side.built
            if each.upkeep_per_year
        ]
        for key, cost, start, end in today:
            yield (
                key,
                cost * self._share(start, end),
                cost
                * self._during(start, end)
                * (1 + finance._growth_of(*key)) ** (self._years + (self.finance._years_before or 0)),
            )

    @property
    def table(self) -> pd.DataFrame:
        costs: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(2))
        for column, side in enumerate((self.baseline, self.project)):
            for key, mean, _ in self._lines(side):
                costs[key][column] += mean
        rows = [(*key, *own, own[0] - own[1]) for key, own in costs.items()]
        return pd.DataFrame(rows, columns=["component", "item", "baseline", "plan", "saving"])

    @property
    def by_line(self) -> dict[tuple[str, str], Floats]:
        saved: dict[tuple[str, str], Floats] = defaultdict(lambda: 0 * self._years)
        for sign, side in ((1, self.baseline), (-1, self.project)):
            for key, _, by_year in self._lines(side):
                saved[key] += sign * by_year
        return saved

    @property
    def by_year(self) -> Floats:
        return sum(self.by_line.values(), self._fading(self.project) - self._fading(self.baseline))

    def _fading(self, side: Side) -> Floats:
        """A plan counts on the mean output. Early years earn more, and late ones less, at marginal prices."""
        more, (plan, running, _, _) = 0 * self._years, side.stretches[0]
        fading = [each for each in side.built if each.added and each.investment.fade_per_year]
        for each in fading:
            mean = plan.system._terms.usable_share(each.investment)
            own = mean * each.added / (each.investment.existing + mean * each.added)
            own /= sum(other.component == each.component for other in fading)
            more += (
                running.rents.get(each.component, 0.0) * own * (each.investment._left(len(more)) / mean - 1)
            )
        return more

    def break_even(self, npv: float, capital: float) -> pd.DataFrame:
        """By what factor one price must change for an NPV of zero. `capital` is the NPV of all purchases."""
        worths = {key: (1 - self.finance.tax_rate) * self.worth(each) for key, each in self.by_line.items()}
        saved = {(each["component"], each["item"]): each["saving"] for each in self.table.to_dict("records")}
        flows = summed(
            (key, sign * amount * self._share(each.start, each.end))
            for sign, side in ((1, self.baseline), (-1, self.project))
            for each in side.stretches
            for key, amount in each.running.amounts.items()
        )
        rows = [("all", "capex", 1 - npv / capital, math.nan, math.nan, "")] if capital else []
        for (owner, item), worth in sorted(worths.items(), key=lambda each: -abs(each[1])):
            if abs(worth) > 1e-6 * max(map(abs, worths.values())):
                is_main = item != FIXED_OM and all(row[0] != owner or row[1] == FIXED_OM for row in rows)
                own = [
                    (unit, amount)
                    for (name, unit), amount in flows.items()
                    if name == owner and abs(amount) > 0
                ]
                price, unit = (
                    (saved[owner, item] / own[0][1], f"per {own[0][0]}")
                    if is_main and own
                    else (math.nan, "")
                )
                rows.append((owner, item, 1 - npv / worth, price, price * (1 - npv / worth), unit))
        return pd.DataFrame(
            rows, columns=["component", "item", "factor", "price", "break_even_price", "unit"]
        )
