"""One set of sizes, with a plan for each possible year."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import TYPE_CHECKING, TypeVar

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.arrays import Floats
from ies.errors import InputError, suggest
from ies.modelling.declarations import UNSERVED, Demand
from ies.plan import Plan
from ies.results.records import Status, Timing
from ies.support.shortcuts import JointPlanShortcuts

if TYPE_CHECKING:
    from ies.years.possible import Years

_Value = TypeVar("_Value")


def by_name(given: Mapping[str, _Value] | Mapping[int, _Value], what: str) -> dict[str, _Value]:
    """With the years' names as text."""
    if not isinstance(given, Mapping) or not given:
        raise InputError(f'{what} must be a dict by year, such as {{"2019": ...}}, got {checks.brief(given)}')
    for name in given:
        if isinstance(name, bool) or not isinstance(name, str | Integral) or not str(name).strip():
            raise InputError(f"{what}: a year's name must be text or a whole number, got {name!r}")
    name, uses = Counter(map(str, given)).most_common(1)[0]
    if uses > 1:
        raise InputError(f"{what}: {uses} years have the name {name!r}")
    return {str(name): each for name, each in given.items()}


@attrs.frozen(kw_only=True, repr=False)
class YearsPlan(JointPlanShortcuts):
    """The sizes for all possible years. `plan["2022"]` is that year's `Plan`.

    Attributes:
        years: the possible years that were solved.
        plans: by year, its cheapest plan at these sizes. Its system has each `Investment` held at its size,
            so its cost includes theirs, and its status and gap are those of running the year.
        status: as for `Plan`. "optimal" means that `gap` is proven.
        lower_bound: a risk-adjusted cost that no sizes can beat.
        solver: the name of the solver.
        timing: how long compiling and solving took.
        least_turnover: what `gap` is a share of where the turnover is less.
    """

    years: Years
    plans: Mapping[str, Plan] = attrs.field(hash=False)
    status: Status
    lower_bound: float
    solver: str
    timing: Timing = attrs.field(eq=False)
    least_turnover: float = attrs.field(default=1.0, eq=False)

    @classmethod
    def _of_plans(cls, years: Years, *plans: Plan) -> YearsPlan:
        """From years that were solved one by one, since they share no choice."""
        return cls(
            years=years,
            plans=dict(zip(years.systems, plans, strict=True)),
            status=least_proven(each.status for each in plans),
            lower_bound=years._risk.adjusted(np.array([each.lower_bound for each in plans])),
            solver=plans[0].solver,
            timing=plans[0].timing,
            least_turnover=years._risk.mean(np.array([each.least_turnover for each in plans])),
        )

    def __getitem__(self, year: str | int) -> Plan:
        if str(year) not in self.plans:
            raise InputError(f"the plan has no year {str(year)!r}. {suggest(str(year), self.plans)}")
        return self.plans[str(year)]

    @property
    def _plans(self) -> Mapping[str, Plan]:
        """As a pathway has them."""
        return self.plans

    @property
    def _costs(self) -> Floats:
        return np.array([each.annual_cost for each in self.plans.values()])

    @property
    def probabilities(self) -> Mapping[str, float]:
        """By year."""
        return dict(zip(self.plans, self.years._risk.probabilities.tolist(), strict=True))

    @property
    def likeliest(self) -> Plan:
        """The plan of the most likely year, or of the first among equals."""
        return self.plans[max(self.plans, key=self.probabilities.__getitem__)]

    @property
    def sizes(self) -> Mapping[str, Mapping[str, float]]:
        """By component and field: each size that is chosen, and each given one that all years have alike."""
        shared: dict[str, dict[str, float]] = defaultdict(dict)
        for name, own in self.likeliest.sizes.items():
            for field, size in own.items():
                if all(each.sizes.get(name, {}).get(field) == size for each in self.plans.values()):
                    shared[name][field] = size
        return dict(shared)

    @property
    def annual_cost(self) -> float:
        """The expected annual cost, with investment."""
        return self.years._risk.mean(self._costs)

    @property
    def cvar(self) -> float:
        """The mean annual cost, with investment, over the dearest `1 - cvar_level` of the probability."""
        return self.years._risk.cvar(self._costs)

    @property
    def risk_adjusted_cost(self) -> float:
        """What was minimised: `cvar_weight` of `cvar`, and the rest of `annual_cost`."""
        return self.years._risk.adjusted(self._costs)

    @property
    def worst_year(self) -> str:
        """The name of the dearest year."""
        return max(self.plans, key=lambda name: self.plans[name].annual_cost)

    @property
    def turnover(self) -> float:
        """The expected gross annual cost."""
        return self.years._risk.mean(np.array([each.turnover for each in self.plans.values()]))

    @property
    def gap(self) -> float:
        """How far the risk-adjusted cost can be above the optimum, as a share of turnover."""
        return max(self.risk_adjusted_cost - self.lower_bound, 0.0) / max(self.turnover, self.least_turnover)

    @property
    def costs(self) -> pd.DataFrame:
        """The expected cost breakdown: component, item, kind and annual_cost."""
        tables = (
            each.costs.assign(annual_cost=each.costs["annual_cost"] * self.probabilities[name])
            for name, each in self.plans.items()
        )
        return pd.concat(tables).groupby(["component", "item", "kind"], sort=False).sum().reset_index()

    @property
    def by_year(self) -> pd.DataFrame:
        """A row per year: `probability`, `annual_cost`, `running_cost` and `co2_t_per_year`.

        Each bus on which demand may go unserved at a price adds `unserved on BUS`, in MWh or kg.
        """
        rows = [
            {
                "probability": self.probabilities[name],
                "annual_cost": plan.annual_cost,
                "running_cost": sum(
                    each.annual_cost for each in plan.cost_lines if each.kind != "investment"
                ),
                "co2_t_per_year": plan.co2_t_per_year,
                **{f"unserved on {bus}": amount for bus, amount in _unserved(plan).items()},
            }
            for name, plan in self.plans.items()
        ]
        return pd.DataFrame(rows, index=pd.Index(list(self.plans), name="year")).fillna(0.0)


def least_proven(statuses: Iterable[Status]) -> Status:
    return min(statuses, key=("interrupted", "time_limit", "feasible", "optimal").index)


def objective(plan: Plan | YearsPlan) -> float:
    """What `lower_bound` is a bound on."""
    return plan.annual_cost if isinstance(plan, Plan) else plan.risk_adjusted_cost


def _unserved(plan: Plan) -> dict[str, float]:
    """By bus, the yearly demand that is given up for its price."""
    amounts: dict[str, float] = defaultdict(float)
    paid = {each.component: each.annual_cost for each in plan.cost_lines if each.name == UNSERVED}
    for name, demand in plan.system.assembly.statements.declarations(Demand):
        if demand.unserved_cost:
            amounts[demand.bus] += paid.get(name, 0.0) / (
                demand.unserved_cost * plan.system._terms.price_factor(name, UNSERVED)
            )
        elif demand.unserved_cost is not None:
            drawn = sum(
                each.injection.annual_total
                for each in plan.flows
                if (each.component, each.bus) == (name, demand.bus)
            )
            amounts[demand.bus] += (
                float((demand.wanted.nominal.constant * plan.system.time.hours_per_year).sum()) + drawn
            )
    return amounts
