"""Signals: the weighted sums of source errors that quantities depend on."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import attrs
import numpy as np

from ies.arrays import Booleans, Floats
from ies.errors import InputError, suggest
from ies.uncertainty.forecast import Forecast
from ies.uncertainty.moments import ForecastErrors
from ies.uncertainty.piecewise import Split, with_absolute_values
from ies.uncertainty.ranges import Ranges
from ies.uncertainty.settings import Uncertainty

Term: TypeAlias = tuple[int, int]
"""(signal, lag): the value of that signal `lag` steps earlier, wrapping round within the day."""


@attrs.frozen(kw_only=True, eq=False)
class Signals:
    """One signal for each source, as a surplus of supply, followed by the sums that rules respond to.

    Attributes:
        weights: signals x sources.
        ruled: the signals that real-time rules respond to.
        guarded: signals x days x steps, true where the plan must allow for an error.
        ranges: those of the sources' errors; None unless the ambiguity set counts on them.
        splits: under piecewise rules. Each adds a source to `errors`, after the true ones.
    """

    names: tuple[str, ...]
    weights: Floats
    ruled: tuple[int, ...]
    guarded: Booleans
    errors: ForecastErrors
    ranges: Ranges | None
    splits: tuple[Split, ...] = ()

    @classmethod
    def unguarded(cls, errors: ForecastErrors) -> Signals:
        """For statements in which nothing responds to an error."""
        guarded = np.zeros(errors.forecast_mw.shape, dtype=bool)
        weights = np.eye(len(errors.sources))
        return cls(
            names=errors.sources, weights=weights, ruled=(), guarded=guarded, errors=errors, ranges=None
        )

    @property
    def of_sources(self) -> range:
        return range(len(self.errors.sources))

    @property
    def true_sources(self) -> tuple[str, ...]:
        return self.errors.sources[: len(self.errors.sources) - len(self.splits)]

    def is_guarded(self, term: Term) -> Booleans:
        return np.asarray(np.roll(self.guarded[term[0]], term[1], axis=1))

    def std(self, term: Term, *, uncorrelated: bool = False) -> Floats:
        """Days x steps."""
        weights = self.weights[term[0]]
        if uncorrelated:
            variance = np.tensordot(weights**2, self.errors.variance_mw2, axes=1)
        else:
            variance = np.einsum("y,dytzt,z->dt", weights, self.errors.covariance_mw2, weights)
        return np.asarray(np.roll(np.sqrt(np.maximum(variance, 0.0)), term[1], axis=1))

    def covariance(self, terms: Sequence[Term], step: int, *, uncorrelated: bool = False) -> Floats:
        """Days x terms x terms at one step; `uncorrelated` keeps only each error's own variance."""
        signals, lags = np.array(terms).T
        steps = (step - lags) % self.guarded.shape[2]
        weights = self.weights[signals]
        if uncorrelated:
            variance = self.errors.variance_mw2[:, :, steps]
            same_step = steps[:, None] == steps
            return np.asarray(np.einsum("az,zda,bz->dab", weights, variance, weights) * same_step)
        between_sources = self.errors.covariance_mw2[:, :, steps][..., steps]
        return np.asarray(np.einsum("ay,dyazb,bz->dab", weights, between_sources, weights))


def find_signals(
    errors: ForecastErrors,
    forecasts: Mapping[str, Forecast],
    joined_buses: Iterable[tuple[str, str]],
    uncertainty: Uncertainty,
    ranges: Ranges | None,
) -> Signals:
    """Errors are summed over each network of joined buses: no rule could balance a sum across two."""
    network = {each.bus: each.bus for each in forecasts.values()}
    for one, other in joined_buses:
        kept, absorbed = network.setdefault(one, one), network.setdefault(other, other)
        network = {bus: kept if root == absorbed else root for bus, root in network.items()}
    members: dict[tuple[str, int], list[int]] = {}
    for name in (each for each in uncertainty.separate_sources if each not in forecasts):
        raise InputError(
            f"Uncertainty: separate_sources names {name!r}, which has no forecast. {suggest(name, forecasts)}"
        )
    for source, (name, each) in enumerate(forecasts.items()):
        # A sum with a size yet to be chosen would make every rule a product of two decisions.
        alone = (
            uncertainty.rules == "per_source"
            or each.mw_per_unit is None
            or name in uncertainty.separate_sources
        )
        members.setdefault((network[each.bus], source if alone else -1), []).append(source)

    own = np.diag([float(each.direction) for each in forecasts.values()])
    names, weights, ruled = list(errors.sources), list(own), []
    for (bus, _), sources in members.items():
        ruled.append(sources[0] if len(sources) == 1 else len(names))
        if len(sources) > 1:
            names.append(bus)
            weights.append(own[sources].sum(axis=0))
    matrix = np.reshape(weights, (len(names), len(own)))
    uncertain = (errors.variance_mw2 > 0) & (uncertainty.ambiguity != "deterministic")
    guarded = np.tensordot(np.abs(matrix), uncertain, axes=1) > 0
    signals = Signals(
        names=tuple(names), weights=matrix, ruled=tuple(ruled), guarded=guarded, errors=errors, ranges=ranges
    )
    return _piecewise(signals) if uncertainty.piecewise and guarded.any() else signals


def _piecewise(signals: Signals) -> Signals:
    """Rules also respond to the absolute value of each signal. Those come after the sources' own signals."""
    split = [each for each in signals.ruled if signals.guarded[each].any()]
    count, added = len(signals.of_sources), len(split)

    def moved(positions: Iterable[int]) -> list[int]:
        return [each + added * (each >= count) for each in positions]

    names = [signals.names[each] for each in split]
    errors, ranges, splits = with_absolute_values(
        signals.errors, signals.ranges, signals.weights[split], names, moved(split)
    )
    weights = np.pad(signals.weights, ((0, 0), (0, added)))
    return Signals(
        names=(*errors.sources, *signals.names[count:]),
        weights=np.insert(weights, [count] * added, np.eye(count + added)[count:], axis=0),
        ruled=(*moved(signals.ruled), *(each.absolute for each in splits)),
        guarded=np.insert(signals.guarded, [count] * added, signals.guarded[split], axis=0),
        errors=errors,
        ranges=ranges,
        splits=splits,
    )
