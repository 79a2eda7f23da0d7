"""A level that is carried through the calendar. docs/mathematics.md derives its rows."""

from __future__ import annotations

import attrs
import numpy as np

from ies.arrays import Booleans, Floats, Integers
from ies.modelling.affine import Affine
from ies.modelling.quantity import Quantity

_CANCELLED = 1e-12


@attrs.frozen(kw_only=True, eq=False)
class YearCycle:
    """A day's level is stated from the mean of the levels at which its calendar days start.

    Attributes:
        calendar: for each calendar day, the position of the day that stands for it.
        midnights: the columns of the level at which each calendar day starts, and at which the last ends.
        kept: the share of the level that one step leaves.
        start: by day, that mean.
        below: by day, how far beneath `start` a calendar day may begin, yesterday's error included.
        above: the same, upwards. Both are zero on a certain day that stands only for itself.
        gain: by day, the level at which the next begins, less what the day leaves of its own start.
        initial: the level at which the year begins, unless the plan chooses it.
        final: the least and the most at which it ends, unless it ends where it began.
    """

    owner: str
    name: str
    calendar: Integers
    midnights: Integers
    kept: float
    level: Quantity
    start: Affine
    below: Affine
    above: Affine
    gain: Affine
    initial: Affine | None
    final: tuple[Affine, Affine | None] | None

    @property
    def occurrences(self) -> Integers:
        """By day, how many calendar days it stands for."""
        return np.bincount(self.calendar, minlength=self.level.shape[0]).astype(np.int64)

    @property
    def kept_a_day(self) -> float:
        return float(self.kept ** self.level.shape[1])

    def slope(self, value: Affine) -> Floats:
        """What a value gains, in each step, if its day starts one unit higher."""
        days, steps = self.level.shape
        in_level = value.columns - self.level.nominal.columns[0, 0, 0]
        in_start = value.columns - self.start.columns[0, 0, 0]
        left = np.where((in_level >= 0) & (in_level < days * steps), self.kept ** (in_level % steps + 1), 0.0)
        terms = value.factors * (left + ((in_start >= 0) & (in_start < days)))
        slope = terms.sum(axis=0)
        return np.where(np.abs(slope) > _CANCELLED * np.abs(terms).sum(axis=0), slope, 0.0)

    def at_worst(self, margin: Quantity) -> Quantity:
        """A limit's margin on the calendar day on which it is least."""
        slope = self.slope(margin.nominal)
        for end, weight in ((self.below, np.maximum(slope, 0.0)), (self.above, np.maximum(-slope, 0.0))):
            if (end.decided & (weight > 0)).any():
                margin = attrs.evolve(margin, nominal=margin.nominal + end * -weight)
        return margin

    def varies(self, value: Affine) -> Booleans:
        """Where a value differs among the calendar days that one day stands for."""
        return np.asarray((self.slope(value) != 0) & (self.occurrences > 1)[:, None])

    def narrow(self, decisions: Floats) -> None:
        """Sets `below` and `above` to the planned starts alone, so that a margin is the worst date's."""
        offsets = self._offsets(decisions)
        for end, sign in ((self.below, -1.0), (self.above, 1.0)):
            farthest, days = np.zeros(self.level.shape[0]), end.decided[:, 0]
            np.maximum.at(farthest, self.calendar, sign * offsets)
            decisions[end.columns[0, days, 0]] = farthest[days]

    def shifts(self, value: Affine, decisions: Floats) -> Floats:
        """Calendar days x steps: what a value differs by from that of the day that stands for the date."""
        at_mean = decisions.copy()
        for end in (self.below, self.above):
            at_mean[end.columns[0][end.decided]] = 0.0
        to_mean = (value.value(at_mean) - value.value(decisions))[self.calendar]
        return np.asarray(to_mean + self.slope(value)[self.calendar] * self._offsets(decisions)[:, None])

    def _offsets(self, decisions: Floats) -> Floats:
        return np.asarray(decisions[self.midnights[:-1]] - self.start.value(decisions)[self.calendar, 0])
