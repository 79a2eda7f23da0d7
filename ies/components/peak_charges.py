"""Charges on the highest import of a month or a year: in a plan, and in operation day by day."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from ies.arrays import Floats
from ies.components.billing_periods import Period
from ies.modelling import Model, Quantity, Run
from ies.time_axis import TimeAxis

_LIMIT = "peak"


def state_peaks(model: Model, power: Quantity, periods: Sequence[Period]) -> dict[str, Quantity]:
    """Each period's peak, by label. Periods of the same days share one, since the search branches on each."""
    if not periods:
        return {}
    charged = np.any([each.days for each in periods], axis=0)[:, None]
    # With the day's own peak between them, a step's reserve is stated once, and not once for each period.
    daily = model.day_ahead("daily_peak_mw", minimum=0, once_a_day=True, where=charged)
    model.limit(_LIMIT, power <= daily, where=charged)
    by_days: dict[bytes, Quantity] = {}
    peaks, costs = {}, dict[str, Quantity]()
    for each in periods:
        if (days := each.days.tobytes()) not in by_days:
            name = f"peak of {each.label}"
            peak = Quantity(model._statements.decide(model._owner, name, span="year", minimum=0))
            model.limit(name, daily <= peak, where=each.days[:, None] & model.first_step)
            by_days[days] = peak
        peaks[each.label] = by_days[days]
        costs[each.line] = by_days[days] * _price_per_h(each, model.time) + costs.get(each.line, 0.0)
    for line, per_h in costs.items():
        model.cost(line, per_h)
    return peaks


def bill_peaks(run: Run, power_mw: Floats, periods: Sequence[Period]) -> None:
    """On each scenario's own highest import."""
    daily, costs = np.maximum(power_mw, 0.0).max(axis=2), dict[str, Floats]()
    for each in periods:
        peak = daily[:, each.days].max(axis=1)[:, None, None]
        costs[each.line] = peak * _price_per_h(each, run.time) + costs.get(each.line, 0.0)
    for line, per_h in costs.items():
        run.cost(line, per_h)


def _price_per_h(period: Period, time: TimeAxis) -> Floats:
    hours = np.where(period.days, time.hours_per_year.sum(axis=1), 1.0)
    return np.asarray((period.price_per_mw * period.shares / hours)[:, None])


@attrs.frozen(kw_only=True)
class PeakAccount:
    """A period as one operated day sees it.

    Attributes:
        share: the part of one bill that the day bears, with its `weight`; zero if it is not in the period.
        excess_share: the part of a bill that a higher peak would cost.
        steps: those in which the period is known to go on, which may be more than the day's own.
        ends: whether nothing is left of the period after the day.
        planned_mw: the plan's peak.
        level_mw: what counts as paid for: the highest of that, and of what was scheduled or drawn since.
        drawn_mw: the true peak so far, on which `billed_share` of a bill has been charged.
    """

    line: str
    label: str
    price_per_mw: float
    weight: float
    share: float
    excess_share: float
    steps: int
    ends: bool
    planned_mw: float
    level_mw: float
    drawn_mw: float = 0.0
    billed_share: float = 0.0


def accounts_by_day(
    time: TimeAxis, periods: Sequence[Period], planned_mw: Callable[[Period], float]
) -> list[list[PeakAccount]]:
    """The accounts of each day, before anything is drawn."""
    by_day: list[list[PeakAccount]] = [[] for _ in time.days]
    for each in periods:
        days, planned = np.flatnonzero(each.days), planned_mw(each)
        for day in days:
            weight, goes_on = time.weights[day], day + 1 in days
            account = PeakAccount(
                line=each.line,
                label=each.label,
                price_per_mw=each.price_per_mw,
                weight=weight,
                share=float(each.shares[day]),
                # A peak costs a whole bill, also where the run covers only a few of the period's days.
                excess_share=max(float(each.shares.sum()), min(weight, 1.0)),
                steps=time.steps_per_day * (1 + goes_on),
                ends=bool(each.ends and day == days[-1]),
                planned_mw=planned,
                level_mw=planned,
            )
            by_day[day].append(account)
    return by_day


def continued(today: Sequence[PeakAccount], earlier: Sequence[PeakAccount]) -> tuple[PeakAccount, ...]:
    """The day's accounts with what earlier days have left in them, and the others that are still open."""
    accounts = {each.label: each for each in earlier}
    for each in today:
        old = accounts.get(each.label, each)
        accounts[each.label] = attrs.evolve(
            each,
            level_mw=max(each.level_mw, old.level_mw),
            drawn_mw=old.drawn_mw,
            billed_share=old.billed_share,
        )
    return tuple(accounts.values())


def state_day(model: Model, power: Quantity, accounts: Sequence[PeakAccount]) -> dict[str, Quantity]:
    """The day bears its share of the plan's peak, and the whole charge on what it adds to the level."""
    due = [each for each in accounts if each.share]
    steps = np.arange(model.time.steps_per_day)
    if not due:
        model.limit(_LIMIT, power <= np.inf)  # `epsilon_overrides` may name it
        return {}
    daily = model.day_ahead("daily_peak_mw", minimum=0, once_a_day=True)
    model.limit(_LIMIT, power <= daily, where=steps < min(each.steps for each in due))
    peaks, costs = {}, dict[str, Quantity]()
    for each in due:
        name = f"peak of {each.label}"
        peaks[each.label] = peak = model.day_ahead(name, minimum=each.level_mw, once_a_day=True)
        model.limit(name, daily <= peak, where=model.first_step)
        bills = (peak - each.level_mw) * each.excess_share + each.planned_mw * each.share
        costs[each.line] = bills * (each.price_per_mw / each.weight) + costs.get(each.line, 0.0)
    for line, cost in costs.items():  # in one step, or the hours looked ahead to would pay it again
        model.cost(line, cost * (model.first_step / model.time.step_h))
    return peaks


def bill_day(run: Run, power_mw: Floats, accounts: Sequence[PeakAccount]) -> None:
    """What the day adds to the bills so far, so that the days' sum is the charge on the true peak."""
    today, costs = np.maximum(power_mw, 0.0).max(axis=2, keepdims=True), dict[str, Floats]()
    for each in (one for one in accounts if one.share):
        peak = np.maximum(today, each.drawn_mw)
        bills = peak * (each.billed_share + each.share) - each.drawn_mw * each.billed_share
        costs[each.line] = bills * (each.price_per_mw / each.weight) + costs.get(each.line, 0.0)
    for line, cost in costs.items():
        run.cost(line, cost / (run.time.steps_per_day * run.time.step_h))


def after_day(account: PeakAccount, drawn_mw: float, scheduled_mw: float) -> PeakAccount:
    if not account.share:
        return account
    return attrs.evolve(
        account,
        share=0.0,
        level_mw=max(account.level_mw, drawn_mw, scheduled_mw),
        drawn_mw=max(account.drawn_mw, drawn_mw),
        billed_share=account.billed_share + account.share,
    )
