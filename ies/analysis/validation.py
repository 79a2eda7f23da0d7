"""Replays a plan's fixed rules on scenarios, and counts the limits that break."""

from __future__ import annotations

import math

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.analysis.scenarios import Scenarios, scenario_errors
from ies.arguments import check_arguments
from ies.arrays import Booleans, Floats
from ies.plan import Plan
from ies.summary import Summarised, Summary
from ies.time_axis import TimeAxis
from ies.units import flow_unit

_LIMIT_COLUMNS = [
    *("component", "limit", "epsilon", "rate", "rate_low", "rate_high", "day", "hour"),
    *("share_of_scenarios", "share_of_days", "mean_excess", "max_excess", "unit"),
]


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Validation(Summarised):
    """How often a plan's limits break. A bus that does not balance counts as a broken limit.

    Attributes:
        any_limit_broken: the share of scenarios in which some limit breaks in some step of some day.
        days_with_limit_broken: the share of days on which one does, with each day at its weight.
        limits: a row per named limit. `rate` is the share of scenarios that break it in its worst step
            (`day`, `hour`), which is what `epsilon` caps; `rate_low` to `rate_high` is its confidence
            interval. `mean_excess` and `max_excess` are the size of the breaks, in `unit`.
        buses: a row per bus, with the share of scenarios in which it fails to balance and `max_imbalance`.
        annual_costs: the annual cost if each scenario came true and the rules were followed.
    """

    scenario_count: int
    origin: str
    confidence: float
    any_limit_broken: float
    any_limit_broken_interval: tuple[float, float]
    days_with_limit_broken: float
    limits: pd.DataFrame
    buses: pd.DataFrame
    annual_costs: pd.Series[float]

    @property
    def mean_annual_cost(self) -> float:
        return float(self.annual_costs.mean())

    @property
    def every_bus_balances(self) -> bool:
        return not self.buses["share_of_scenarios"].any()

    @property
    def broken_limits(self) -> pd.DataFrame:
        """The rows of `limits` that broke at all, the most often broken first."""
        broken = self.limits[self.limits["rate"] > 0]
        return broken.sort_values("rate", ascending=False, kind="stable", ignore_index=True)

    def summary(self) -> Summary:
        low, high = self.any_limit_broken_interval
        above = int((self.limits["rate"] > self.limits["epsilon"]).sum())
        facts = {
            "Scenarios": f"{self.scenario_count:,}: {self.origin}",
            "Any limit broken": f"{self.any_limit_broken:.1%} of scenarios "
            f"({low:.1%} to {high:.1%} at {100 * self.confidence:g}% confidence), "
            f"{self.days_with_limit_broken:.2%} of days",
            "Limits broken more often than epsilon": f"{above} of {len(self.limits)}",
            "Mean annual cost": f"{self.mean_annual_cost:,.0f}",
            "Every bus balances": "yes" if self.every_bus_balances else "no",
        }
        tables = {}
        if len(broken := self.broken_limits):
            tables["Limits that broke"] = pd.DataFrame(
                {
                    "component": broken["component"],
                    "limit": broken["limit"],
                    "worst step": broken["rate"].map("{:.2%}".format),
                    "epsilon": broken["epsilon"].map("{:.2%}".format),
                    "any step": broken["share_of_scenarios"].map("{:.2%}".format),
                    "largest excess": broken["max_excess"].map("{:.3g} ".format) + broken["unit"],
                }
            )
        if not self.every_bus_balances:
            tables["Buses that did not balance"] = self.buses[self.buses["share_of_scenarios"] > 0].round(4)
        return Summary(title="Validation", facts=facts, tables=tables)


class _Tally:
    """Running counts of where one limit or balance fails."""

    def __init__(self, time: TimeAxis, tolerance: float) -> None:
        self._tolerance = tolerance
        self.by_step = np.zeros(time.shape, dtype=np.int64)
        self.by_day = np.zeros(len(time.days), dtype=np.int64)
        self.scenarios = 0
        self.excess_sum = 0.0
        self.excess_max = 0.0

    def add(self, excess: Floats, applies: Booleans | bool = True) -> Booleans:
        """Counts scenarios x days x steps, and returns which days of which scenarios failed."""
        failed = (excess > self._tolerance) & applies
        days = np.asarray(failed.any(axis=2))
        if days.any():
            sizes = excess[failed]
            self.by_step += failed.sum(axis=0)
            self.by_day += days.sum(axis=0)
            self.scenarios += int(days.any(axis=1).sum())
            self.excess_sum += float(sizes.sum())
            self.excess_max = max(self.excess_max, float(sizes.max()))
        return days


def validate(
    plan: Plan, scenarios: Scenarios | None = None, *, confidence: float = 0.95, tolerance: float = 1e-5
) -> Validation:
    """Follow the plan's rules through scenarios, and report the limits that break.

    Limits are those that the plan's formulation states, and nothing saturates: `simulate` runs the plant.

    Args:
        scenarios: a table by source name, or a `Bootstrap`. By default, those the plan was made with.
        confidence: the level of every interval.
        tolerance: the excess, in a limit's own unit, that is taken for the solver's rounding.
    """
    check_arguments(validate, checks.instance_of(Plan), plan=plan)
    check_arguments(validate, checks.risk, confidence=confidence)
    check_arguments(validate, checks.positive, tolerance=tolerance)
    errors, time = scenario_errors(plan, scenarios), plan.system.time
    limits = [(limit, _Tally(time, tolerance)) for limit in plan.limits]
    buses = {bus: _Tally(time, tolerance) for bus in plan.system.buses}
    broken_scenarios, broken_days, costs = 0, np.zeros(len(time.days)), []
    for chunk in errors.chunks():
        failed = np.zeros((len(chunk), len(time.days)), dtype=bool)
        for limit, tally in limits:
            failed |= tally.add(-limit.margin.replay(chunk), limit.applies)
        for bus, tally in buses.items():
            failed |= tally.add(np.abs(sum(f.injection.replay(chunk) for f in plan.flows if f.bus == bus)))
        broken_scenarios += int(failed.any(axis=1).sum())
        broken_days += failed.sum(axis=0)
        costs.append(sum((line.replay(chunk) for line in plan.cost_lines), np.zeros(len(chunk))))

    count, risk = errors.count, (1 - confidence) / 2
    limit_rows = []
    for limit, tally in limits:
        day, step = np.unravel_index(tally.by_step.argmax(), time.shape)
        rate = float(tally.by_step[day, step] / count)
        # The worst of many steps looks worse than it is, so the lower end shares its risk among them.
        low = _interval(rate, errors.independent, risk / max(int(limit.applies.sum()), 1))[0]
        limit_rows.append(
            (
                *(limit.component, limit.name, limit.epsilon),
                *(rate, low, _interval(rate, errors.independent, risk)[1]),
                *((time.days[day], time.hours[step]) if rate else (None, math.nan)),
                *(tally.scenarios / count, np.average(tally.by_day, weights=time.weights) / count),
                *(tally.excess_sum / max(int(tally.by_step.sum()), 1), tally.excess_max, limit.unit),
            )
        )
    limit_table = pd.DataFrame(limit_rows, columns=_LIMIT_COLUMNS)
    limit_table["day"] = pd.Series([row[_LIMIT_COLUMNS.index("day")] for row in limit_rows], dtype=object)
    bus_rows = [
        (bus, buses[bus].scenarios / count, buses[bus].excess_max, flow_unit(carrier))
        for bus, carrier in plan.system.buses.items()
    ]
    return Validation(
        scenario_count=count,
        origin=errors.origin,
        confidence=confidence,
        any_limit_broken=broken_scenarios / count,
        any_limit_broken_interval=_interval(broken_scenarios / count, errors.independent, risk),
        days_with_limit_broken=float(np.average(broken_days, weights=time.weights) / count),
        limits=limit_table,
        buses=pd.DataFrame(bus_rows, columns=["bus", "share_of_scenarios", "max_imbalance", "unit"]),
        annual_costs=pd.Series(np.concatenate(costs), name="annual_cost").rename_axis("scenario"),
    )


def _interval(share: float, observations: float, risk: float) -> tuple[float, float]:
    """The exact binomial (Clopper-Pearson) interval, with `risk` on each side."""
    from scipy.special import betaincinv

    if math.isinf(observations):
        return share, share
    hits, misses = share * observations, (1 - share) * observations
    low = float(betaincinv(hits, misses + 1, risk)) if hits else 0.0
    high = float(betaincinv(hits + 1, misses, 1 - risk)) if misses else 1.0
    return low, high
