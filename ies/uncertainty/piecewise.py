"""What a piecewise decision rule responds to beside an error itself: that error's absolute value.

A rule `a * error + b * abs(error)` has the factor `a + b` for a surplus and `a - b` for a shortfall. The
absolute value, less its mean, is treated as one more source. docs/mathematics.md derives the guarantee.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from ies.arrays import Floats
from ies.errors import InputError
from ies.uncertainty.moments import ForecastErrors
from ies.uncertainty.ranges import Ranges


class Split(NamedTuple):
    """One error that is split into a surplus and a shortfall. Arrays are days x steps.

    Attributes:
        error, absolute: the positions of its two signals.
        mean: of its absolute value.
        below, above: how far it can physically fall and rise; infinite where that is not counted on.
    """

    error: int
    absolute: int
    mean: Floats
    below: Floats
    above: Floats


def with_absolute_values(
    errors: ForecastErrors,
    ranges: Ranges | None,
    weights: Floats,
    names: Sequence[str],
    signals: Sequence[int],
) -> tuple[ForecastErrors, Ranges | None, tuple[Split, ...]]:
    """The errors and ranges with a further source for each weighted sum, which becomes that of `signals`."""
    if errors.samples_mw is None:
        raise InputError(
            "Uncertainty: piecewise=True needs scenarios for every source with an error, since a standard "
            "deviation does not say how large its surpluses and shortfalls are. generate_scenarios makes them"
        )
    absolute = np.abs(np.einsum("gz,szdt->sgdt", weights, errors.samples_mw))
    means, count = absolute.mean(axis=0), len(errors.sources)
    samples = np.concatenate([errors.samples_mw, absolute - means], axis=1)
    by_day = samples.transpose(2, 0, 1, 3).reshape(samples.shape[2], len(samples), -1)
    covariance = by_day.swapaxes(1, 2) @ by_day / len(samples)
    extended = ForecastErrors(
        sources=(*errors.sources, *(f"abs {name}" for name in names)),
        mw_per_unit=np.append(errors.mw_per_unit, np.ones(len(names))),
        forecast_mw=np.concatenate([errors.forecast_mw, 0 * means]),
        covariance_mw2=covariance.reshape(len(by_day), *(samples.shape[1], samples.shape[3]) * 2),
        samples_mw=samples,
    )
    endless, splits = np.full(means.shape, np.inf), []
    for number, (row, signal) in enumerate(zip(weights, signals, strict=True)):
        below = above = endless[0]
        if ranges is not None:
            below = ranges.below[row > 0].sum(axis=0) + ranges.above[row < 0].sum(axis=0)
            above = ranges.above[row > 0].sum(axis=0) + ranges.below[row < 0].sum(axis=0)
        splits.append(Split(signal, count + number, means[number], below, above))
    ranges = ranges and attrs.evolve(
        ranges,
        below=np.concatenate([ranges.below, endless]),
        above=np.concatenate([ranges.above, endless]),
        attainable=np.concatenate([ranges.attainable, endless > 0]),
    )
    return extended, ranges, tuple(splits)
