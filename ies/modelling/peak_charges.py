"""Charges on the highest import of a month or a year: in a plan, and in operation day by day."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats
from ies.modelling.billing_periods import BillingYear, Period, months, with_ratchet, years
from ies.modelling.declarations import Declaration
from ies.modelling.model import Model
from ies.modelling.peak_accounts import PeakAccount, after_day, within_day
from ies.modelling.quantity import Quantity
from ies.modelling.run import Run
from ies.time_axis import TimeAxis

_LIMIT = "peak"


class _Peak(NamedTuple):
    name: str
    mw: Quantity
    counted: Floats


@attrs.frozen(kw_only=True, eq=False)
class PeakCharges(Declaration):
    """Charges on the highest import of each month and year. Its state is the peak so far.

    Attributes:
        bus: where the component imports.
        monthly_price_per_mw: per MW of each month's peak; one price, or 12 from January on.
        yearly_price_per_mw: per MW of the year's peak.
        field: the component's field, None by default, in which operation keeps the peaks so far.
        peaks: the result's mapping of the peak by period, from what `state` gives.
        hours: the component's field whose profile is above zero in the steps that count. By default all do.
        ratchet_share: a month is billed on at least this share of the highest peak of the `ratchet_months`.
        ratchet_months: so many months before it, or these months of the year, from 1 to 12.
    """

    bus: str
    field: str
    monthly_price_per_mw: float | Sequence[float] = 0.0
    yearly_price_per_mw: float = 0.0
    peaks: str = "peak_mw"
    hours: str | None = None
    ratchet_share: float = 0.0
    ratchet_months: int | Sequence[int] = 11

    @property
    def _fields(self) -> Sequence[str]:
        return list(filter(None, (self.field, self.hours)))

    @property
    def _results(self) -> Sequence[str]:
        return (self.peaks,)

    def state(self, component: object, model: Model, power: Quantity) -> dict[str, Quantity]:
        """Declares the charges, and states their limits and costs. Gives each period's peak, by label.

        Args:
            component: usually `self`.
            model: takes the statements.
            power: the import, in MW.
        """
        model.declare(component, self)
        power = power * self._counts(component, model)
        if self.ratchet_share:
            model._statements.whole_year[model._owner] = "peak_ratchet_share"
        if (accounts := getattr(component, self.field)) is not None:
            return _state_day(model, power, accounts)
        return _state_peaks(model, power, self._periods(component, model.time))

    def bill(self, component: object, run: Run) -> None:
        """Books the charges on the component's true flow into the bus.

        Args:
            component: usually `self`.
            run: the simulation.
        """
        power_mw = run.flow(self.bus) * self._counts(component, run)
        if (accounts := getattr(component, self.field)) is not None:
            _bill_day(run, power_mw, accounts)
        else:
            _bill_peaks(run, power_mw, self._periods(component, run.time))

    def _counts(self, component: object, view: Model | Run) -> Floats | float:
        if self.hours is None or (hours := getattr(component, self.hours)) is None:
            return 1.0
        return np.asarray(view.profile(self.hours, hours) > 0, dtype=np.float64)

    def _periods(
        self, component: object, time: TimeAxis, operated: BillingYear | None = None
    ) -> list[Period]:
        who = checks.describe(component)
        monthly = months(
            time, self.monthly_price_per_mw, f"{who}: monthly_peak_price_per_mw", is_part=operated is not None
        )
        if monthly and self.ratchet_share:
            monthly = with_ratchet(monthly, months(time, 1.0, who), self.ratchet_share, self.ratchet_months)
        return monthly + years(time, self.yearly_price_per_mw, operated, who)

    def _handed_on(self, before: object, run: Run) -> dict[str, object]:
        if (accounts := getattr(before, self.field)) is None:
            return {}
        drawn_mw, scheduled_mw = (
            (run.flow(self.bus) * self._counts(before, run))[-1, -1],
            getattr(run._ledger.results[run._owner], self.peaks),
        )
        carry = after_day if run.ends_at_midnight else within_day
        still_open = (each for each in accounts if not (each.ends and run.ends_at_midnight))
        return {
            self.field: tuple(carry(each, drawn_mw, scheduled_mw.get(each.label, 0.0)) for each in still_open)
        }


def _state_peaks(model: Model, power: Quantity, periods: Sequence[Period]) -> dict[str, Quantity]:
    """Each period's peak, by label. Periods of the same steps share one, as the search branches on each."""
    if not periods:
        return {}
    by_steps: dict[bytes, _Peak] = {}
    peaks, costs = {}, dict[str, Quantity]()
    for each in periods:
        if (steps := each.counted.tobytes()) not in by_steps:
            name = f"peak of {each.label}"
            peak = Quantity(model._statements.decide(model._owner, name, span="year", minimum=0))
            by_steps[steps] = _Peak(name, peak, each.counted)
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
    masks = np.array([each.counted for each in peaks])
    charged = np.asarray(masks.any(axis=0))
    begins = (masks != np.roll(masks, 1, axis=2)).any(axis=(0, 1)) | model.first_step
    daily, parts = model.constant(0.0), np.cumsum(begins)
    for step in np.flatnonzero(begins & charged.any(axis=0)):
        name = f"daily_peak_from_step_{step}_mw" if step else "daily_peak_mw"
        part = model.day_ahead(name, minimum=0, once_a_day=True, where=charged[:, [step]], firm=False)
        daily += part * (parts == parts[step])
        shares = [(each.mw.nominal, each.counted[:, [step]]) for each in peaks]
        model._statements.ceilings.append(
            (part.nominal, [(mw * (1 / np.where(share > 0, share, 1.0)), share > 0) for mw, share in shares])
        )
    model.limit(_LIMIT, power <= daily, where=charged)
    for each in peaks:
        model.limit(each.name, daily * each.counted <= each.mw, where=(each.counted > 0) & begins)


def _bill_peaks(run: Run, power_mw: Floats, periods: Sequence[Period]) -> None:
    """On each scenario's own highest import."""
    costs = dict[str, Floats]()
    for each in periods:
        peak = (power_mw * each.counted).max(axis=(1, 2), initial=0.0)[:, None, None]
        costs[each.line] = peak * _price_per_h(each, run.time) + costs.get(each.line, 0.0)
    for line, per_h in costs.items():
        run.cost(line, per_h)


def _price_per_h(period: Period, time: TimeAxis) -> Floats:
    hours = np.where(period.shares > 0, time.hours_per_year.sum(axis=1), 1.0)
    return np.asarray((period.price_per_mw * period.shares / hours)[:, None])


def _state_day(model: Model, power: Quantity, accounts: Sequence[PeakAccount]) -> dict[str, Quantity]:
    """The day bears its share of the plan's peak, and the whole charge on what it adds to the level."""
    length = model.time.steps_per_day
    due = [each for each in accounts if each.holds(length).any()]
    if not due:
        model.limit(_LIMIT, power <= np.inf)  # `epsilon_overrides` may name it
        return {}
    peaks, costs = {}, dict[str, Quantity]()
    for each in due:
        peaks[each.label] = peak = model.day_ahead(
            f"peak of {each.label}", minimum=each.level_mw, once_a_day=True, firm=False
        )
        bills = (peak - each.level_mw) * each.excess_share + each.planned_mw * each.share
        costs[each.line] = bills * (each.price_per_mw / each.weight) + costs.get(each.line, 0.0)
    _limit(
        model,
        power,
        [
            _Peak(f"peak of {one.label}", peaks[one.label], one.holds(length)[None].astype(np.float64))
            for one in due
        ],
    )
    for line, cost in costs.items():  # in one step, or the hours looked ahead to would pay it again
        model.cost(line, cost * (model.first_step / model.time.step_h))
    return peaks


def _bill_day(run: Run, power_mw: Floats, accounts: Sequence[PeakAccount]) -> None:
    """What each step adds to the bills so far, so that the sum over all is the charge on the true peak."""
    costs, steps = dict[str, Floats](), run.time.steps_per_day
    for each in (one for one in accounts if one.share or one.holds(steps).any()):
        peak = np.maximum.accumulate(np.maximum(power_mw * each.holds(steps), each.drawn_mw), axis=2)
        billed = peak * (each.billed_share + each.share * (np.arange(steps) == steps - 1))
        bills = np.diff(billed, axis=2, prepend=each.drawn_mw * each.billed_share)
        costs[each.line] = bills * (each.price_per_mw / each.weight) + costs.get(each.line, 0.0)
    for line, cost in costs.items():
        run.cost(line, cost / run.time.step_h)
