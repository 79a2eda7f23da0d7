"""Replays a plan's fixed rules on scenarios, and counts the limits that break."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.analysis.scenarios import ScenarioErrors, Scenarios, scenario_errors
from ies.analysis.validation.replay import Replay, by_column, on_every_date
from ies.arrays import Booleans, Floats, Integers
from ies.plan import Plan
from ies.results.magnitudes import Magnitudes
from ies.results.records import Limit
from ies.summary import Summarised, Summary
from ies.support.arguments import check_arguments
from ies.support.units import flow_unit
from ies.support.wording import label
from ies.time_axis import TimeAxis
from ies.time_axis.axis import check_one_clock

# An object of its own, so that it can be told from a 1e-5 that the user gave.
_TOLERANCE = float("1e-5")
_LIMIT_COLUMNS: dict[str, type] = {
    **dict.fromkeys(("component", "limit"), str),
    **dict.fromkeys(("epsilon", "rate", "rate_low", "rate_high"), float),
    "day": object,
    **dict.fromkeys(("hour", "share_of_scenarios", "share_of_days", "mean_excess", "max_excess"), float),
    "unit": str,
}


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Validation(Summarised):
    """How often a plan's limits break. A bus that does not balance counts as a broken limit.

    Attributes:
        scenario_count: how many scenarios were tried.
        origin: where they come from, in words.
        confidence: the level of the confidence intervals, such as 0.95.
        any_limit_broken: the share of scenarios in which some limit breaks in some step of some day.
        any_limit_broken_interval: the confidence interval of `any_limit_broken`.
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
        """The mean of `annual_costs`."""
        return float(self.annual_costs.mean())

    @property
    def every_bus_balances(self) -> bool:
        """Whether supply meets use on every bus in every scenario."""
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
            ).rename(columns=label)
        if not self.every_bus_balances:
            unbalanced = self.buses[self.buses["share_of_scenarios"] > 0]
            tables["Buses that did not balance"] = unbalanced.rename(columns=label)
        return Summary(title="Validation", facts=facts, tables=tables)


class _Tally:
    """Running counts of where one margin falls below zero. `days` gives the day of each block of its rows."""

    def __init__(
        self, margin: Replay, days: Integers, time: TimeAxis, tolerance: float, *, two_sided: bool = False
    ) -> None:
        self._margin, self._tolerance, self._two_sided = margin, tolerance, two_sided
        self.days = days
        self.by_step = np.zeros((len(days), time.steps_per_day), dtype=np.int64)
        self.by_day = np.zeros(len(time.days), dtype=np.int64)
        self.scenarios = 0
        self.excess_sum = 0.0
        self.excess_max = 0.0

    def add(self, errors: Floats) -> Booleans | bool:
        """Counts more scenarios, and returns those that fail, as days x scenarios."""
        margin = self._margin(errors).reshape(*self.by_step.shape, -1)
        if self._two_sided:
            margin = -np.abs(margin)
        if margin.min() >= -self._tolerance:
            return False
        failed = margin < -self._tolerance
        days, excess = np.zeros((len(self.by_day), failed.shape[2]), dtype=bool), -margin[failed]
        for day, in_any_step in zip(self.days, np.asarray(failed.any(axis=1)), strict=True):
            days[day] |= in_any_step
        self.by_step += np.count_nonzero(failed, axis=2)
        self.by_day += days.sum(axis=1)
        self.scenarios += int(days.any(axis=0).sum())
        self.excess_sum += float(excess.sum())
        self.excess_max = float(excess.max(initial=self.excess_max))
        return days


def validate(
    plan: Plan, scenarios: Scenarios | None = None, *, confidence: float = 0.95, tolerance: float = _TOLERANCE
) -> Validation:
    """Follow the plan's rules through scenarios, and report the limits that break.

    Limits are those that the plan's formulation states, and nothing saturates: `simulate` runs the plant.
    A level with a yearly cycle is tested on every date, starting from where the day before left it.

    Args:
        plan: whose rules are followed.
        scenarios: a table by source name, or a `Bootstrap`. By default, those the plan was made with.
        confidence: the level of every interval.
        tolerance: the excess, in a limit's own unit, that is taken for the solver's rounding. Left out, it
            is 1e-6 of the largest planned flow on the component's buses, whatever the size of the plant.
    """
    check_arguments(validate, checks.instance_of(Plan), plan=plan)
    check_arguments(validate, checks.risk, confidence=confidence)
    check_arguments(validate, checks.positive, tolerance=tolerance)
    if isinstance(scenarios, Mapping):
        check_one_clock(plan.system.time, scenarios, "scenarios")
    errors, time = scenario_errors(plan, scenarios), plan.system.time
    magnitudes, given = Magnitudes.of(plan.flows), None if tolerance is _TOLERANCE else tolerance
    limits = [
        _Tally(*on_every_date(limit.margin, limit.applies), time, given or magnitudes.limit_rounding(limit))
        for limit in plan.limits
    ]
    buses = {
        bus: _Tally(
            net, np.arange(len(time.days)), time, given or magnitudes.imbalance_rounding(bus), two_sided=True
        )
        for bus, net in _net_flows(plan).items()
    }
    annual_cost = _annual_cost(plan)
    broken_scenarios, broken_days, costs = 0, np.zeros(len(time.days)), np.empty(errors.count)
    first = 0
    for chunk in (by_column(plan.flows[0].injection, each) for each in errors.chunks()):
        failed = np.zeros((len(time.days), chunk.shape[1]), dtype=bool)
        for tally in (*limits, *buses.values()):
            failed |= tally.add(chunk)
        broken_scenarios += int(failed.any(axis=0).sum())
        broken_days += failed.sum(axis=1)
        costs[first : first + chunk.shape[1]] = annual_cost(chunk)
        first += chunk.shape[1]

    count, risk = errors.count, (1 - confidence) / 2
    limit_rows = [_limit_row(*pair, errors, risk) for pair in zip(plan.limits, limits, strict=True)]
    # As objects, whole-numbered days stay whole beside the None of a limit that never broke.
    limit_table = pd.DataFrame(limit_rows, columns=list(_LIMIT_COLUMNS), dtype=object).astype(_LIMIT_COLUMNS)
    units = {flow.bus: flow_unit(flow.carrier) for flow in plan.flows}
    bus_rows = [(bus, each.scenarios / count, each.excess_max, units[bus]) for bus, each in buses.items()]
    return Validation(
        scenario_count=count,
        origin=errors.origin,
        confidence=confidence,
        any_limit_broken=broken_scenarios / count,
        any_limit_broken_interval=_interval(broken_scenarios / count, errors.independent, risk),
        days_with_limit_broken=float(np.average(broken_days, weights=time.weights) / count),
        limits=limit_table,
        buses=pd.DataFrame(bus_rows, columns=["bus", "share_of_scenarios", "max_imbalance", "unit"]),
        annual_costs=pd.Series(costs, name="annual_cost", copy=False).rename_axis("scenario"),
    )


def _net_flows(plan: Plan) -> dict[str, Replay]:
    net: dict[str, Replay] = {}
    for flow in plan.flows:
        injection = Replay.of(flow.injection)
        net[flow.bus] = net[flow.bus] + injection if flow.bus in net else injection
    return net


def _annual_cost(plan: Plan) -> Callable[[Floats], Floats]:
    """The function from errors to each scenario's cost."""
    hours = plan.system.time.hours_per_year
    varying = [(line, Replay.of(line.quantity)) for line in plan.cost_lines if line.quantity is not None]
    parts = [(part, Replay.of(part.quantity)) for line in plan.cost_lines for part in line.positive_parts]
    fixed = sum(line.annual_cost for line in plan.cost_lines if line.quantity is None)

    def cost(errors: Floats) -> Floats:
        total = np.full(errors.shape[1], fixed, dtype=np.float64)
        for line, quantity in varying:
            if line.squared_factor is None:
                total += np.einsum("t,ts->s", hours.ravel(), quantity(errors))
            else:
                total += np.einsum("t,ts->s", (hours * line.squared_factor).ravel(), quantity(errors) ** 2)
        for part, whole in parts:
            beyond = np.maximum(whole(errors), 0.0) - part.expected.reshape(-1, 1)
            total += np.einsum("t,ts->s", (hours * part.price).ravel(), beyond)
        return total

    return cost


def _limit_row(limit: Limit, tally: _Tally, errors: ScenarioErrors, risk: float) -> dict[str, object]:
    time, count = limit.margin.time, errors.count
    block, step = np.unravel_index(tally.by_step.argmax(), tally.by_step.shape)
    day, rate = tally.days[block], float(tally.by_step[block, step] / count)
    return {
        "component": limit.component,
        "limit": limit.name,
        "epsilon": limit.epsilon,
        "rate": rate,
        # The worst of many steps looks worse than it is, so the lower end shares its risk among them.
        "rate_low": _interval(rate, errors.independent, risk / max(int(limit.applies[tally.days].sum()), 1))[
            0
        ],
        "rate_high": _interval(rate, errors.independent, risk)[1],
        "day": time.days[day] if rate else None,
        "hour": time.hours[step] if rate else math.nan,
        "share_of_scenarios": tally.scenarios / count,
        "share_of_days": np.average(tally.by_day, weights=time.weights) / count,
        "mean_excess": tally.excess_sum / max(int(tally.by_step.sum()), 1),
        "max_excess": tally.excess_max,
        "unit": limit.unit,
    }


def _interval(share: float, observations: float, risk: float) -> tuple[float, float]:
    """The exact binomial (Clopper-Pearson) interval, with `risk` on each side."""
    from scipy.special import betaincinv

    if math.isinf(observations):
        return share, share
    hits, misses = share * observations, (1 - share) * observations
    low = float(betaincinv(hits, misses + 1, risk)) if hits else 0.0
    high = float(betaincinv(hits + 1, misses, 1 - risk)) if misses else 1.0
    return low, high
