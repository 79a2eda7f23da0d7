"""What comes true after a forecast, given its level and the hour of day.

Arrays are days x steps. A distribution is held as the means of its equally likely slices, in rising order,
which unlike quantiles keep its mean and never skip a rare event.
"""

from __future__ import annotations

import attrs
import numpy as np
from numpy.typing import NDArray

from ies.arrays import Floats, Integers

_FEWEST_NEIGHBOURS = 100
_NEIGHBOURS_EXPONENT = 0.7
"""Of n past hours, n ** 0.7 count as near a level: 8% of half a year's hours."""
_FEWEST_DARK_DAYS = 30
_FEWEST_DAYS_BY_HOUR = 28
_WHOLE_DAY_H = 12
_REACHES_H = (2, 0)
_LEAST_GAIN = 0.005
_COARSE_SLICES = 24
_STATE_WIDTH = 0.5
"""An actual within this many mean deviations of a bound partly counts as on it."""
_LEAST_SPREAD = 0.3
"""A trend may not take the spread below this share of its neighbourhood's."""
_TINY = 1e-12
_SLOPE_DOUBT = 10
"""A slope counts half when its squared t value is this. Errors persist, so 4 would trust it too soon."""


@attrs.frozen(eq=False)
class ConditionalErrors:
    """A history within `bounds`, in which each hour learns from the hours up to `reach_h` away."""

    forecast: Floats
    actual: Floats
    bounds: tuple[float, float]
    reach_h: int = _WHOLE_DAY_H

    @classmethod
    def fit(cls, forecast: Floats, actual: Floats, bounds: tuple[float, float]) -> ConditionalErrors:
        """Heeds the hour of day only as far as that helps to predict half the history from the rest."""
        best = cls(forecast.clip(*bounds), actual.clip(*bounds), bounds)
        if len(forecast) < _FEWEST_DAYS_BY_HOUR:
            return best
        least = best._held_out_loss()
        for reach_h in _REACHES_H:
            narrower = attrs.evolve(best, reach_h=reach_h)
            if (loss := narrower._held_out_loss()) >= (1 - _LEAST_GAIN) * least:
                break
            best, least = narrower, loss
        return best

    def scenarios(self, forecast: Floats) -> Floats:
        """Days x steps x past days. At each step, the past days share out the slices by their rank."""
        places = self._ranks().argsort(axis=0, kind="stable").argsort(axis=0)
        return np.take_along_axis(self.slices(forecast, len(places)), places.T[None], axis=-1)

    def slices(self, forecast: Floats, count: int) -> Floats:
        """Days x steps x `count`: the distribution of the actual after each forecast."""
        steps, low = forecast.shape[1], self.bounds[0]
        hours, per_hour = np.arange(steps) * 24 // steps, max(steps // 24, 1)
        # Equal forecasts are taken in a scattered order, lest a neighbourhood be all of one season.
        scattered = np.random.default_rng(0).permutation(self.forecast.size)
        order = scattered[self.forecast.ravel()[scattered].argsort(kind="stable")]
        past, errors = self.forecast.ravel()[order], (self.actual - self.forecast).ravel()[order]
        past_hours, idle = hours[order % steps], past == low
        values = np.empty((*forecast.shape, count))
        for hour in np.unique(hours) if self.reach_h < _WHOLE_DAY_H else [0]:
            apart_h = np.abs((np.arange(24) - hour + 12) % 24 - 12)
            near, alone = _neighbours(apart_h[past_hours], idle, self.reach_h, per_hour)
            levels, table = _by_level(past[near], errors[near], self.bounds, count, per_hour)
            if alone.any():
                above = levels > low
                levels = np.r_[low, levels[above]]
                table = np.vstack([_slice_means(errors[alone][None], count), table[above]])
            served = hours == hour if self.reach_h < _WHOLE_DAY_H else slice(None)
            values[:, served] = _between(levels, table, forecast[:, served])
        values[(forecast == low) & self._dark()] = 0
        values += forecast[..., None]
        return values.clip(*self.bounds, out=values)

    def _dark(self) -> NDArray[np.bool_]:
        """The steps at which a forecast of nothing has been right often, and without fail."""
        idle = self.forecast == self.bounds[0]
        wrong = idle & (self.actual != self.forecast)
        often = idle.sum(axis=0 if wrong.any() else None) >= _FEWEST_DARK_DAYS
        return np.asarray((often | idle.all(axis=0)) & ~wrong.any(axis=0))

    def _held_out_loss(self) -> float:
        """The pinball loss, which is CRPS up to a factor. Halves are runs of days, since errors persist."""
        first = np.arange(len(self.forecast)) // 4 % 2 == 0
        shares = (np.arange(_COARSE_SLICES) + 0.5) / _COARSE_SLICES
        loss = 0.0
        for held in (first, ~first):
            rest = attrs.evolve(self, forecast=self.forecast[~held], actual=self.actual[~held])
            misses = self.actual[held, :, None] - rest.slices(self.forecast[held], _COARSE_SLICES)
            loss += float(misses.sum(axis=(0, 1)) @ shares - np.minimum(misses, 0).sum())
        return loss

    def _ranks(self) -> Floats:
        """Where each past actual lay in the distribution after its own forecast."""
        gaps = self.slices(self.forecast, _COARSE_SLICES) - self.actual[..., None]
        tiny = 1e-9 * (np.abs(self.actual).max() or 1)
        below, up_to = (gaps < -tiny).sum(axis=-1), (gaps <= tiny).sum(axis=-1)
        # Between two slices the rank is interpolated; beyond the last it nears its limit.
        spread = gaps[..., -1] - gaps[..., 0] + tiny
        under = np.where(below > 0, -_at(gaps, below - 1), spread)
        over = np.where(below < _COARSE_SLICES, _at(gaps, below), spread)
        tied = up_to > below
        ranks = np.where(tied, (below + up_to + 1) / 2, below + under / (under + np.abs(over)))
        # A tie, such as no error before sunrise, fits a range of ranks. It takes its day's place in that
        # range: the middle would bunch the ties, and chance would break the day's persistence.
        day = (ranks.mean(axis=1).argsort(kind="stable").argsort() + 0.5) / len(ranks)
        return np.asarray(ranks + (up_to - below) * (day[:, None] - 0.5))


def _at(table: Floats, places: Integers) -> Floats:
    return np.take_along_axis(table, places.clip(0, table.shape[-1] - 1)[..., None], axis=-1)[..., 0]


def _neighbourhood(values: int, per_hour: int) -> int:
    """Counted in hours, since the steps of one hour say much the same."""
    return min(values, per_hour * max(_FEWEST_NEIGHBOURS, round((values / per_hour) ** _NEIGHBOURS_EXPONENT)))


def _neighbours(
    apart_h: Integers, idle: NDArray[np.bool_], reach_h: int, per_hour: int
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The past values that an hour learns from, and apart from them its forecasts of nothing, if many."""
    near = apart_h <= reach_h
    alone = near & idle
    if idle.all() or 2 * alone.sum() < _neighbourhood(int(near.sum()), per_hour):
        return near, np.zeros_like(near)
    # Around dawn few forecasts are above nothing, so the next hours lend theirs.
    enough_h = np.searchsorted(np.bincount(apart_h[~idle]).cumsum(), _FEWEST_NEIGHBOURS * per_hour)
    return ~idle & (apart_h <= max(reach_h, int(enough_h))), alone


def _by_level(
    forecast: Floats, errors: Floats, bounds: tuple[float, float], count: int, per_hour: int
) -> tuple[Floats, Floats]:
    """Rising forecast levels, and the slices of the error at each. `forecast` is sorted."""
    size = _neighbourhood(len(forecast), per_hour)
    starts = np.linspace(0, len(forecast) - size, 2 * len(forecast) // size).round().astype(int)
    # The first and last neighbourhoods serve twice: at their middle, and at the end of the range.
    members = np.r_[0, starts, starts[-1]][:, None] + np.arange(size)
    near, misses = forecast[members], errors[members]
    levels = near.mean(axis=1).clip(near[:, 0], near[:, -1])
    offsets = near - levels[:, None]
    levels[[0, -1]] = forecast[[0, -1]]

    # Bias and spread change within a neighbourhood, so each error is carried to the level along both trends.
    away = levels[:, None] - near
    slopes = _slopes(offsets, misses, per_hour)
    scatter = misses - misses.mean(axis=1, keepdims=True) - slopes * offsets
    usual, widening = np.abs(scatter).mean(axis=1, keepdims=True), _slopes(offsets, np.abs(scatter), per_hour)
    there, here = (
        np.maximum(usual + widening * at, _LEAST_SPREAD * usual) + _TINY for at in (offsets, offsets + away)
    )
    moves = (1 + slopes) * away + (here / there - 1) * scatter
    # Standstill and full output are states of their own, which do not move with the forecast. They need
    # not lie on the bound: losses keep a farm a little below its capacity.
    actual = near + misses
    room = np.minimum(actual - bounds[0], bounds[1] - actual).clip(0)
    freedom = np.minimum(room / (_STATE_WIDTH * there + _TINY), 1) ** 2
    table = _slice_means((actual + freedom * moves).clip(*bounds) - levels[:, None], count)
    distinct, first, repeats = np.unique(np.maximum.accumulate(levels), return_index=True, return_counts=True)
    return distinct, np.add.reduceat(table, first) / repeats[:, None]


def _slopes(offsets: Floats, values: Floats, per_hour: int) -> Floats:
    """Each row's least-squares slope, shrunk towards 0 as far as chance could account for it."""
    trend, width = (offsets * values).sum(axis=1), (offsets**2).sum(axis=1)
    doubt = _SLOPE_DOUBT * per_hour * width * values.var(axis=1)
    return np.asarray(trend**3 / np.maximum(width * (trend**2 + doubt), np.finfo(float).tiny))[:, None]


def _slice_means(samples: Floats, count: int) -> Floats:
    ordered, size = np.sort(samples, axis=1), samples.shape[1]
    edges = np.arange(count + 1) * size / count
    whole = np.minimum(edges.astype(int), size - 1)
    sums = (ordered.cumsum(axis=1) - ordered)[:, whole] + (edges - whole) * ordered[:, whole]
    return np.asarray((sums[:, 1:] - sums[:, :-1]) * (count / size))


def _between(levels: Floats, table: Floats, forecast: Floats) -> Floats:
    """The table's rows, interpolated. Beyond the levels seen, the errors stay those of the nearest."""
    place = np.interp(forecast, levels, np.arange(len(levels)))
    row = place.astype(int)
    rises = np.diff(table, axis=0, append=table[-1:])
    return np.asarray(table[row] + (place - row)[..., None] * rises[row])
