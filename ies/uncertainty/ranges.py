"""The physical range of each error, and how far a sum of errors reaches within it."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np

from ies.arrays import Booleans, Floats
from ies.errors import InputError
from ies.time_axis import TimeAxis
from ies.uncertainty.forecast import Forecast
from ies.uncertainty.moments import ForecastErrors

_ROUNDING = 1e-9
# A fixed number, so that a step's reserve does not depend on which other days are planned with it.
_SWEEPS = 60


@attrs.frozen(kw_only=True, eq=False)
class Ranges:
    """Errors lie between `-below` and `above`, which may be infinite. Each is sources x days x steps.

    Attributes:
        attainable: false where no distribution within the range has the stated variance.
    """

    below: Floats
    above: Floats
    attainable: Booleans

    def either_way(self, factor: float) -> Ranges:
        """Ranges that reach `factor` times the farther end, in both directions."""
        farther = np.maximum(self.below, self.above) * factor
        return attrs.evolve(self, below=farther, above=farther)


def find_ranges(time: TimeAxis, forecasts: Mapping[str, Forecast], errors: ForecastErrors) -> Ranges:
    """Refuses a forecast or a scenario that lies outside its own source's range."""
    below, above = np.full((2, *errors.forecast_mw.shape), np.inf)
    for source, (name, each) in enumerate(forecasts.items()):
        mean, scale = errors.forecast_mw[source], errors.mw_per_unit[source]
        values = mean[None]
        if each.scenarios is not None:
            values = time.align_scenarios(each.scenarios, f"{name!r}: scenarios") * scale
        for field, end, sign, room in (
            ("minimum", each.minimum, -1, below),
            ("maximum", each.maximum, 1, above),
        ):
            if end is None:
                continue
            limit = time.align(end, f"{name!r}: {field}") * scale
            outside = (sign * (values - limit) > _ROUNDING * np.abs(values).max()).any(axis=0)
            if outside.any():
                day, step = map(int, np.argwhere(outside)[0])
                raise InputError(
                    f"{name!r}: {'the forecast' if each.scenarios is None else 'a scenario'} lies beyond "
                    f"the {field} of {limit[day, step] / scale:g} on {time.describe(day, step)}"
                )
            room[source] = np.maximum(sign * (limit - mean), 0.0)
    # The Bhatia-Davis inequality: the widest distribution has all its mass at the two ends.
    widest = np.multiply(below, above, out=np.zeros_like(below), where=(below > 0) & (above > 0))
    return Ranges(below=below, above=above, attainable=errors.variance_mw2 <= widest * (1 + _ROUNDING))


def reach(weights: Floats, errors: ForecastErrors, ranges: Ranges, factor: float) -> tuple[Floats, Floats]:
    """How far a weighted sum of one step's errors must be allowed to fall and to rise, as days x steps.

    Part of the sum is held to its range, and the rest to `factor` standard deviations. Every such split is
    safe; this is the best that coordinate descent finds.
    """
    used = np.flatnonzero(weights)
    covariance = np.einsum("dytzt->yzdt", errors.covariance_mw2)[np.ix_(used, used)]
    std = np.sqrt(np.maximum(errors.variance_mw2[used], 0.0))
    unit = np.where(std > 0, std, 1.0)
    # In standard deviations of each error, as sources x (fall, rise) x days x steps.
    correlation = (covariance / unit / unit[:, None])[:, :, None]
    below, above = (np.minimum(end[used] / unit, factor)[:, None] for end in (ranges.below, ranges.above))
    whole = (weights[used, None, None] * std)[:, None] * np.array([-1.0, 1.0])[:, None, None]
    # Holding more than all of an error leans on its correlations, which must then be possible ones.
    free = np.where(ranges.attainable[used] & (std > 0), np.inf, 0.0)[:, None]
    least, most = np.minimum(whole, 0.0) - free, np.maximum(whole, 0.0) + free

    def spread(held: Floats) -> Floats:
        rest = whole - held
        return np.asarray(np.sqrt(np.maximum((correlation * rest * rest[:, None]).sum(axis=(0, 1)), 0.0)))

    def reserve(held: Floats) -> Floats:
        return np.asarray(factor * spread(held) + np.maximum(held * above, -held * below).sum(axis=0))

    held = np.zeros_like(whole)
    for _ in range(_SWEEPS if len(used) > 1 else 0):
        price = spread(held) / factor
        for source in range(len(used)):
            wanted = held[source] + (correlation[source] * (whole - held)).sum(axis=0)
            wanted -= np.clip(wanted, -price * below[source], price * above[source])
            held[source] = np.clip(wanted, least[source], most[source])
    fall, rise = np.minimum(reserve(held), reserve(whole))
    return fall, rise
