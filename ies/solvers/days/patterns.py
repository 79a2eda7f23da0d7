"""A small pool of each day's on/off patterns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import attrs
import numpy as np

from ies.arrays import Floats
from ies.solvers.days.split import DaySplit

_MOST_PER_DAY = 5
_UNUSED_SHARE = 1e-4


@attrs.frozen
class Patterns:
    """By day, settings of its switches, the most useful first."""

    by_day: Mapping[int, tuple[tuple[float, ...], ...]] = attrs.field(factory=dict)

    def including(self, split: DaySplit, values: Floats) -> Patterns:
        """With the pattern of each day that is whole in `values`."""
        by_day = dict(self.by_day)
        for day in np.flatnonzero(split.by_day(split.open_switches(values)) == 0).tolist():
            pattern = tuple(values[split.switches_of(day)].round().tolist())
            if pattern not in by_day.get(day, ()):
                by_day[day] = (pattern, *by_day.get(day, ()))[:_MOST_PER_DAY]
        return Patterns(by_day)

    def filled(self, day: int, candidates: Sequence[Floats], count: int) -> Patterns:
        """With the first new candidates, until the day has `count` patterns."""
        known = self.by_day.get(day, ())
        joined = tuple(dict.fromkeys([*known, *(tuple(each.tolist()) for each in candidates)]))
        return Patterns({**self.by_day, day: joined[: max(count, len(known))]}) if joined else self

    def where(self, is_allowed: Callable[[int, Floats], bool]) -> Patterns:
        kept = {
            day: tuple(each for each in patterns if is_allowed(day, np.array(each)))
            for day, patterns in self.by_day.items()
        }
        return Patterns({day: patterns for day, patterns in kept.items() if patterns})

    def by_share(self, shares: Floats) -> Patterns:
        """Reordered by the shares (patterns x days) that a blend gave them."""

        def ordered(day: int) -> tuple[tuple[float, ...], ...]:
            used = shares[: len(self.by_day[day]), day] if day < shares.shape[1] else np.zeros(1)
            order = np.argsort(-np.where(used > _UNUSED_SHARE, used, 0.0), kind="stable")
            return tuple(self.by_day[day][position] for position in order)

        return Patterns({day: ordered(day) for day in self.by_day})

    def layers(self, split: DaySplit) -> list[Floats]:
        """Each day's first pattern as one vector, then its second, and so on; NaN where it has none."""
        depth = max(map(len, self.by_day.values()), default=0)
        layers = np.full((depth, split.problem.width), np.nan)
        for day, patterns in self.by_day.items():
            layers[: len(patterns), split.switches_of(day)] = patterns
        return list(layers)
