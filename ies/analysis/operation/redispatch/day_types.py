"""A few of a plan's days, and how likely each is to come next, by season and by the hours before."""

from __future__ import annotations

import attrs
import numpy as np

from ies.analysis.operation.likeness import profiles_of, resampled
from ies.arrays import Floats, Integers
from ies.errors import InputError
from ies.plan import Plan
from ies.system import System
from ies.time_axis import TimeAxis

YEAR_DAYS = 365

_SPREAD_EVENLY, _UNUSUAL = 28, 8
_SEASON_DAYS = 40.0
_UNSEEN_DAYS = 7
_MEMORY_H = 6.0
_ALIKE_SHARE = 0.15


@attrs.frozen(eq=False)
class DayTypes:
    """Each of the plan's dates is shifted to begin where a horizon ends, and stood for by one type.

    Attributes:
        steps: types x steps, as positions among the steps of the plan's days.
        of_date: dates x types: the date's weight under its type.
        days_of_year: by date; None where the plan's days have no order.
        lead_ups: by date, how the hours before it looked.
        likeness: types x dates: how well the end of that type matches the date's lead-up.
        scales: by profile, its standard deviation.
    """

    steps: Integers
    of_date: Floats
    days_of_year: Integers | None
    lead_ups: Floats
    likeness: Floats
    scales: dict[tuple[str, str], float]
    ahead_h: float

    @classmethod
    def of(cls, plan: Plan, ahead_h: float) -> DayTypes:
        time, length = plan.system.time, plan.system.time.steps_per_day
        try:
            days, is_ordered = time._calendar_positions("operate"), True
        except InputError:
            days, is_ordered = np.arange(len(time.days)), False
        profiles = {key: _finite(each) for key, each in profiles_of(plan.system, plan.errors).items()}
        scales = {
            key: float(each[days].std()) for key, each in sorted(profiles.items()) if np.ptp(each[days]) > 0
        }
        scaled = np.reshape(
            [profiles[key].ravel() / scale for key, scale in scales.items()], (-1, len(time.days) * length)
        )
        shift = round(ahead_h / time.step_h)
        steps = days[:, None] * length + np.arange(length)
        steps = np.roll(steps, -shift, axis=None if is_ordered else 1)
        shapes = scaled[:, steps].transpose(1, 0, 2)
        chosen, nearest = _representatives(shapes.reshape(len(days), -1))
        weights = np.array(time.weights)[days] / np.bincount(days)[days]
        ends = _recent(shapes, time.step_h)
        lead_ups = np.roll(ends, 1, axis=0) * is_ordered
        return cls(
            steps=steps[chosen],
            of_date=np.eye(len(chosen))[nearest] * weights[:, None],
            days_of_year=_days_of_year(time, len(days)) if is_ordered else None,
            lead_ups=lead_ups,
            likeness=_likeness(ends[chosen], lead_ups),
            scales=scales,
            ahead_h=shift * time.step_h,
        )

    def transitions(self, day_of_year: int) -> Floats:
        """Types x types: the chance of the second to follow the first, which begins on that day."""
        return self._chances(self.likeness * self._season(np.array([day_of_year + 1])))

    def chances_after(self, plan: Plan, system: System) -> tuple[Integers, Floats]:
        """For each of the system's days, its day of the year and each type's chance to come next."""
        time, length = plan.system.time, plan.system.time.steps_per_day
        own, planned, count = (
            profiles_of(system, system.errors),
            profiles_of(plan.system, plan.errors),
            len(system.time.days),
        )
        shapes = np.zeros((count, len(self.scales), length))
        steps = (np.arange(count * length) + round(self.ahead_h / time.step_h)).clip(max=count * length - 1)
        for position, (key, scale) in enumerate(self.scales.items()):
            values = (
                resampled(_finite(own[key]), length).ravel()[steps]
                if key in own
                else _finite(planned[key]).mean()
            )
            shapes[:, position] = np.broadcast_to(values / scale, count * length).reshape(count, length)
        likeness = _likeness(_recent(shapes, time.step_h), self.lead_ups)
        days = _days_of_year(system.time, count)
        if days is None:
            return np.zeros(count, dtype=np.int64), self._chances(likeness)
        return days, self._chances(likeness * self._season(days + 1))

    def _season(self, days_of_year: Integers) -> Floats:
        """Those days x dates. The week that is about to come is left out, since no operator knows it."""
        if self.days_of_year is None:
            return np.ones((len(days_of_year), len(self.of_date)))
        later = (self.days_of_year - days_of_year[:, None]) % YEAR_DAYS
        near = np.exp(-((np.minimum(later, YEAR_DAYS - later) / _SEASON_DAYS) ** 2) / 2)
        return np.where(later < _UNSEEN_DAYS, 1e-12, near)

    def _chances(self, weights: Floats) -> Floats:
        by_type = weights @ self.of_date
        return np.asarray(by_type / by_type.sum(axis=1, keepdims=True))


def _finite(values: Floats) -> Floats:
    """A step without a limit counts as one with twice the largest limit."""
    return np.where(np.isfinite(values), values, 2 * np.abs(values[np.isfinite(values)]).max(initial=1.0))


def _days_of_year(time: TimeAxis, count: int) -> Integers | None:
    dates = time._calendar_dates
    if dates is not None and len(dates) == count:
        return np.asarray(np.minimum(dates.day_of_year.to_numpy(), YEAR_DAYS) - 1, dtype=np.int64)
    return np.arange(count).clip(max=YEAR_DAYS - 1) if count in (YEAR_DAYS, YEAR_DAYS + 1) else None


def _representatives(shapes: Floats) -> tuple[list[int], Integers]:
    """Dates from all through the year and the most unusual ones, and for each date the nearest of them."""

    def apart(date: int) -> Floats:
        return np.asarray(((shapes - shapes[date]) ** 2).sum(axis=1))

    chosen: list[int] = []
    distances: list[Floats] = [np.full(len(shapes), np.inf)]
    for date in [*np.linspace(0, len(shapes) - 1, _SPREAD_EVENLY).round().astype(int), *[None] * _UNUSUAL]:
        least = np.min(distances, axis=0)
        date = int(least.argmax() if date is None else date)
        if least[date] > 0:
            chosen.append(date)
            distances.append(apart(date))
    return chosen, np.argmin(distances[1:], axis=0)


def _recent(shapes: Floats, step_h: float) -> Floats:
    """From days x profiles x steps, each profile's mean, in which the last hours count most."""
    weights = np.exp(-np.arange(shapes.shape[2])[::-1] * step_h / _MEMORY_H)
    return np.asarray(shapes @ weights / weights.sum())


def _likeness(ends: Floats, lead_ups: Floats) -> Floats:
    apart = ((ends[:, None] - lead_ups) ** 2).sum(axis=2)
    width = np.quantile(apart, _ALIKE_SHARE, axis=1, keepdims=True) + 1e-3 * apart.mean() + 1e-12
    return np.asarray(np.exp(-apart / width) + 1e-6)
