"""Which groups of dates to divide, and how."""

from __future__ import annotations

import heapq
from collections.abc import Iterator

import attrs
import numpy as np

from ies.analysis.refinement.year import Dispatch
from ies.arrays import Booleans, Floats, Integers

# Where prices tell nothing apart, the days that differ most in their data are split.
_TIE_BREAK = 1e-6


@attrs.frozen(eq=False)
class Evidence:
    """What the run through the record says of each date.

    A mean day pays the mean price for the mean flow. So what it misses of a component's bill is the
    covariance of that component's flow with its bus's price, over the dates of the group.

    Attributes:
        trades: by bus, its prices as dates x steps, and its flows as components x dates x steps.
        surprise: what each date cost more than the day that stands for it.
        points: the dates' data, each series divided by its peak.
        known: the dates whose prices and costs count.
        linked: whether a date can pass its costs on to others, as through a yearly store.
    """

    trades: list[tuple[Floats, Floats]]
    surprise: Floats
    points: Floats
    known: Booleans
    linked: bool

    @classmethod
    def of(cls, year: Dispatch, planned: Floats, points: Floats, step_h: float) -> Evidence:
        """`planned` is each date's cost in the plan."""
        trades = [
            (
                np.nan_to_num(price) * step_h,
                np.nan_to_num([flow for (its_bus, _), flow in year.flows.items() if its_bus == bus]),
            )
            for bus, price in year.prices.items()
        ]
        # A day that stands alone is mended by being split off. Its penalty would drown all the others.
        known = np.isfinite(year.costs) & (year.linked | (year.shortfall == 0))
        return cls(trades, np.nan_to_num(year.costs - planned), points, known, year.linked)

    def best_split(self, dates: Integers) -> tuple[float, Integers] | None:
        """The money that two means would see and one misses, and the dates of one half. None if all alike."""
        points = self.points[dates]
        if not np.ptp(points, axis=0).any():
            return None
        known, best = self.known[dates], (-1.0, dates)
        trades = [
            (_centred(price[dates], known), _centred(flows[:, dates], known)) for price, flows in self.trades
        ]
        points = points - points.mean(axis=0)
        before = np.arange(1, len(dates))
        factor = len(dates) / (before * (len(dates) - before))
        for key in _keys(trades, _centred(self.surprise[dates, None], known)[:, 0], points):
            order = np.argsort(key, kind="stable")
            gain = _TIE_BREAK * (points[order].cumsum(axis=0) ** 2).sum(axis=1)
            gain *= np.abs(self.surprise).mean() or 1.0
            for price, flows in trades:
                seen = price[order].cumsum(axis=0) * flows[:, order].cumsum(axis=1)
                gain += np.abs(seen.sum(axis=2)).sum(axis=0) / 2  # what one pays, another earns
            cut = int((gain[:-1] * factor).argmax())
            if gain[cut] * factor[cut] > best[0]:
                best = float(gain[cut] * factor[cut]), dates[order[: cut + 1]]
        return best

    def misjudged(self, dates: Integers) -> float:
        """By how much a group's cost was planned wrongly, which also shows what prices do not, as starts."""
        return 0.0 if self.linked else float(abs(self.surprise[dates][self.known[dates]].sum()))


def _centred(values: Floats, known: Booleans) -> Floats:
    """Less the mean of the known dates, and zero on the others. Dates are the last axis but one."""
    mean = (values * known[:, None]).sum(axis=-2, keepdims=True) / max(known.sum(), 1)
    return np.asarray((values - mean) * known[:, None])


def _keys(trades: list[tuple[Floats, Floats]], surprise: Floats, points: Floats) -> Iterator[Floats]:
    """Orders of the dates, along which a cut is tried."""
    yield surprise
    yield _main_direction(points)
    for price, flows in trades:
        yield price.sum(axis=1)
        yield _main_direction(price)
        yield _main_direction(np.hstack(list(flows)))


def _main_direction(rows: Floats) -> Floats:
    return np.asarray(np.linalg.svd(rows, full_matrices=False)[0][:, 0])


def split(groups: Integers, evidence: Evidence, shortfall: Floats, count: int) -> Integers:
    """Up to `count` more groups. Half may be the dates that lacked most, one from a group."""
    groups = groups.copy()
    first = new = int(groups.max()) + 1
    relieved = set()
    for date in np.argsort(-shortfall, kind="stable")[: np.count_nonzero(shortfall)]:
        group = groups[date]
        alike = not np.ptp(evidence.points[groups == group], axis=0).any()
        if group not in relieved and not alike and new - first < max(count // 2, 1):
            relieved.add(group)
            groups[date], new = new, new + 1
    queue: list[tuple[float, int, Integers]] = []

    def consider(group: int, *, as_planned: bool) -> None:
        dates = np.flatnonzero(groups == group)
        if found := evidence.best_split(dates):
            heapq.heappush(queue, (-found[0] - as_planned * evidence.misjudged(dates), group, found[1]))

    for group in range(first):
        consider(group, as_planned=True)
    while queue and new - first < count:
        _, group, half = heapq.heappop(queue)
        groups[half] = new
        consider(group, as_planned=False)
        consider(new, as_planned=False)
        new += 1
    return groups
