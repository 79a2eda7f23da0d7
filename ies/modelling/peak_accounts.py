"""What operation knows of a month's or a year's peak, from one block to the next."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from ies.arrays import Booleans, Floats
from ies.modelling.billing_periods import Period
from ies.time_axis import TimeAxis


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


def within_day(account: PeakAccount, power_mw: Floats, scheduled_mw: float) -> PeakAccount:
    """For the rest of the day, after steps that drew `power_mw`. The day's share is still to be billed."""
    done, raised = len(power_mw), after_day(account, power_mw, scheduled_mw)
    return attrs.evolve(
        account,
        first_step=account.first_step - done,
        steps=account.steps - done,
        level_mw=raised.level_mw,
        drawn_mw=raised.drawn_mw,
    )
