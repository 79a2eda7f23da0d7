"""Charges on the highest import of a month or a year: in a plan, and in operation day by day."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from ies.arrays import Booleans, Floats
from ies.components.billing_periods import Period
from ies.modelling import Model, Quantity, Run
from ies.time_axis import TimeAxis

_LIMIT = "peak"


class _Peak(NamedTuple):
    name: str
    mw: Quantity
    steps: Booleans


def state_peaks(model: Model, power: Quantity, periods: Sequence[Period]) -> dict[str, Quantity]:
    """Each period's peak, by label. Periods of the same steps share one, as the search branches on each."""
    if not periods:
        return {}
    by_steps: dict[bytes, _Peak] = {}
    peaks, costs = {}, dict[str, Quantity]()
    for each in periods:
        if (steps := each.steps.tobytes()) not in by_steps:
            name = f"peak of {each.label}"
            peak = Quantity(model._statements.decide(model._owner, name, span="year", minimum=0))
            by_steps[steps] = _Peak(name, peak, each.steps)
        peaks[each.label] = by_steps[steps].mw
        costs[each.line] = peaks[each.label] * _price_per_h(each, model.time) + costs.get(each.line, 0.0)
    _limit(model, power, list(by_steps.values()))
    for line, per_h in costs.items():
        model.cost(line, per_h)
    return peaks


def _limit(model: Model, power: Quantity, peaks: Sequence[_Peak]) -> None:
    """With the day's own peak between them, a step's reserve is stated once, and not once for each period.

    A day in which a period begins has one such peak for each of its parts.
    """
    masks = np.array([each.steps for each in peaks])
    charged = np.asarray(masks.any(axis=0))
    begins = (masks != np.roll(masks, 1, axis=2)).any(axis=(0, 1)) | model.first_step
    daily, parts = model.constant(0.0), np.cumsum(begins)
    for step in np.flatnonzero(begins & charged.any(axis=0)):
        name = f"daily_peak_from_step_{step}_mw" if step else "daily_peak_mw"
        part = model.day_ahead(name, minimum=0, once_a_day=True, where=charged[:, [step]])
        daily += part * (parts == parts[step])
        model._statements.ceilings.append(
            (part.nominal, [(each.mw.nominal, each.steps[:, [step]]) for each in peaks])
        )
    model.limit(_LIMIT, power <= daily, where=charged)
    for each in peaks:
        model.limit(each.name, daily <= each.mw, where=each.steps & begins)


def bill_peaks(run: Run, power_mw: Floats, periods: Sequence[Period]) -> None:
    """On each scenario's own highest import."""
    costs = dict[str, Floats]()
    for each in periods:
        peak = power_mw[:, each.steps].max(axis=1, initial=0.0)[:, None, None]
        costs[each.line] = peak * _price_per_h(each, run.time) + costs.get(each.line, 0.0)
    for line, per_h in costs.items():
        run.cost(line, per_h)


def _price_per_h(period: Period, time: TimeAxis) -> Floats:
    hours = np.where(period.shares > 0, time.hours_per_year.sum(axis=1), 1.0)
    return np.asarray((period.price_per_mw * period.shares / hours)[:, None])


@attrs.frozen(kw_only=True)
class PeakAccount:
    """A period as one operated day sees it.

    Attributes:
        share: the part of one bill that the day bears, with its `weight`; zero if it is not in the period.
        excess_share: the part of a bill that a higher peak would cost.
        first_step, steps: the period is known to hold from the first to before the second, which may lie in
            the next day.
        borders: whether some steps of the day fall in the period, though its date does not.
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
    first_step: int = 0
    borders: bool = False

    def holds(self, steps: int) -> Booleans:
        """For each of so many steps from the day's start, whether it falls in the period."""
        step = np.arange(steps)
        return np.asarray(
            (step >= self.first_step) & (step < self.steps) & (bool(self.share) or self.borders)
        )


def accounts_by_day(
    time: TimeAxis, periods: Sequence[Period], planned_mw: Callable[[Period], float]
) -> list[list[PeakAccount]]:
    """The accounts of each day, before anything is drawn."""
    by_day: list[list[PeakAccount]] = [[] for _ in time.days]
    for each in periods:
        days, planned = np.flatnonzero(each.steps.any(axis=1)), planned_mw(each)
        for day in days:
            weight, steps = time.weights[day], np.flatnonzero(each.steps[day])
            goes_on = day + 1 in days and each.steps[day, -1]
            later = int(each.steps[day + 1].cumprod().sum()) if goes_on else 0
            account = PeakAccount(
                line=each.line,
                label=each.label,
                price_per_mw=each.price_per_mw,
                weight=weight,
                share=float(each.shares[day]),
                # A peak costs a whole bill, also where the run covers only a few of the period's days.
                excess_share=max(float(each.shares.sum()), min(weight, 1.0)),
                first_step=int(steps[0]),
                steps=int(steps[-1]) + 1 + later,
                borders=not each.shares[day],
                ends=bool(each.ends and day == days[-1]),
                planned_mw=planned,
                level_mw=planned,
            )
            by_day[day].append(account)
    for accounts in by_day:  # the look-ahead sees no peak beyond the first period to end
        seen = min((each.steps for each in accounts if each.steps >= time.steps_per_day), default=0)
        accounts[:] = [attrs.evolve(each, steps=seen) if 0 < seen < each.steps else each for each in accounts]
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
    length = model.time.steps_per_day
    due = [each for each in accounts if each.holds(length).any()]
    if not due:
        model.limit(_LIMIT, power <= np.inf)  # `epsilon_overrides` may name it
        return {}
    peaks, costs = {}, dict[str, Quantity]()
    for each in due:
        peaks[each.label] = peak = model.day_ahead(
            f"peak of {each.label}", minimum=each.level_mw, once_a_day=True
        )
        bills = (peak - each.level_mw) * each.excess_share + each.planned_mw * each.share
        costs[each.line] = bills * (each.price_per_mw / each.weight) + costs.get(each.line, 0.0)
    _limit(
        model,
        power,
        [_Peak(f"peak of {one.label}", peaks[one.label], one.holds(length)[None]) for one in due],
    )
    for line, cost in costs.items():  # in one step, or the hours looked ahead to would pay it again
        model.cost(line, cost * (model.first_step / model.time.step_h))
    return peaks


def bill_day(run: Run, power_mw: Floats, accounts: Sequence[PeakAccount]) -> None:
    """What the day adds to the bills so far, so that the days' sum is the charge on the true peak."""
    costs = dict[str, Floats]()
    for each in (one for one in accounts if one.holds(run.time.steps_per_day).any()):
        peak = power_mw[..., each.holds(run.time.steps_per_day)].max(
            axis=2, keepdims=True, initial=each.drawn_mw
        )
        bills = peak * (each.billed_share + each.share) - each.drawn_mw * each.billed_share
        costs[each.line] = bills * (each.price_per_mw / each.weight) + costs.get(each.line, 0.0)
    for line, cost in costs.items():
        run.cost(line, cost / (run.time.steps_per_day * run.time.step_h))


def after_day(account: PeakAccount, power_mw: Floats, scheduled_mw: float) -> PeakAccount:
    """`power_mw` is what each step of the day drew."""
    drawn_mw = float(power_mw[account.holds(len(power_mw))].max(initial=0.0))
    return attrs.evolve(
        account,
        share=0.0,
        borders=False,
        level_mw=max(account.level_mw, drawn_mw, scheduled_mw),
        drawn_mw=max(account.drawn_mw, drawn_mw),
        billed_share=account.billed_share + account.share,
    )
