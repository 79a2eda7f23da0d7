"""Reading quantities back once the decisions are known."""

from __future__ import annotations

import functools

import attrs
import numpy as np

from ies.arrays import Floats
from ies.modelling.quantity import Quantity
from ies.modelling.schedule import Carryover, Piecewise, Schedule
from ies.modelling.statements import Statements
from ies.modelling.year_cycle import YearCycle
from ies.support.units import HYDROGEN


@attrs.frozen(eq=False)
class Solution:
    """Turns a component's quantities into the numbers and schedules of its result."""

    _statements: Statements
    _decisions: Floats

    def __attrs_post_init__(self) -> None:
        # A solver leaves a positive part anywhere above its value where nothing presses on it.
        decisions = self._decisions.copy()
        for part, whole in self._statements.positive_parts:
            decisions[part.columns[0][part.decided]] = np.maximum(whole.value(decisions), 0.0)[part.decided]
        # It leaves a ceiling anywhere below its limits, and a flow that passes it has then broken nothing.
        for ceiling, limits in self._statements.ceilings:
            least = np.min([np.where(days, limit.value(decisions), np.inf) for limit, days in limits], axis=0)
            decisions[ceiling.columns[0][ceiling.decided]] = least[ceiling.decided]
        for cycle in self._statements.year_cycles:
            cycle.narrow(decisions)
        object.__setattr__(self, "_decisions", decisions)
        for each in self._statements.expectations:
            moments, bound = self.schedule(each.quantity), each.bound.nominal
            largest = (moments.values + np.hypot(moments.values, moments.spread * each.where)) / 2
            decisions[bound.columns[0][bound.decided]] = largest[bound.decided]

    def number(self, size: Quantity) -> float:
        """The value of a quantity that is the same in all steps.

        Args:
            size: such a quantity, usually from `Model.size`.
        """
        return float(size.nominal.value(self._decisions)[0, 0])

    @functools.cached_property
    def source_scales(self) -> Floats:
        """By source, the size that was chosen for it, or 1 where its errors were in MW from the start."""
        sizes, sources = self._statements.source_sizes, self._statements.signals.true_sources
        return np.array([self.number(sizes[name]) if name in sizes else 1.0 for name in sources])

    @functools.cached_property
    def largest_flow_mw(self) -> float:
        """The largest nominal flow of power or heat in the plant, by which to judge a solver's rounding."""
        flows = (each.quantity.nominal for each in self._statements.injections if each.carrier != HYDROGEN)
        return max((float(np.abs(each.value(self._decisions)).max()) for each in flows), default=0.0)

    def schedule(self, quantity: Quantity) -> Schedule:
        """A quantity's nominal values, and how it moves with the errors.

        Args:
            quantity: any quantity of this component.
        """
        lags, coefficients = self._responses(quantity)
        cycles = [each for each in self._statements.year_cycles if each.slope(quantity.nominal).any()]
        signals, per_mw, piecewise = self._statements.signals, self._per_mw(coefficients), None
        count = len(signals.true_sources)
        if signals.splits:
            piecewise = Piecewise(
                signs=tuple(tuple(signals.weights[each.error, :count].tolist()) for each in signals.splits),
                means_mw=np.array([each.mean * self._scales[each.absolute] for each in signals.splits]),
                coefficients=per_mw[:, count:],
            )
        return Schedule(
            time=self._statements.time,
            values=quantity.nominal.value(self._decisions),
            spread=self._spread(lags, coefficients),
            sources=signals.true_sources,
            lags=tuple(lags),
            coefficients=per_mw[:, :count],
            piecewise=piecewise,
            carryovers=tuple(self._carryover(each, quantity) for each in cycles),
        )

    def _responses(self, quantity: Quantity) -> tuple[list[int], Floats]:
        """The lags, and the coefficients as lags x sources x days x steps."""
        time, signals = self._statements.time, self._statements.signals
        lags = sorted({lag for _, lag in quantity.responses})
        coefficients = np.zeros((len(lags), len(signals.of_sources), *time.shape))
        for (signal, lag), part in quantity.responses.items():
            coefficients[lags.index(lag)] += signals.weights[signal, :, None, None] * part.value(
                self._decisions
            )
        return lags, coefficients

    @functools.cached_property
    def _scales(self) -> Floats:
        """Of the sources, and then of the absolute errors. A farm whose size is chosen is in no sum."""
        signals = self._statements.signals
        members = [np.flatnonzero(signals.weights[each.error])[0] for each in signals.splits]
        return np.append(self.source_scales, self.source_scales[members])

    def _per_mw(self, coefficients: Floats) -> Floats:
        scales = self._scales[:, None, None]
        return np.asarray(np.divide(coefficients, scales, out=np.zeros_like(coefficients), where=scales > 0))

    def _carryover(self, cycle: YearCycle, quantity: Quantity) -> Carryover:
        lags, coefficients = self._responses(cycle.level)
        at_midnight = np.zeros(coefficients.shape[1:])
        for lag, by_source in zip(lags, coefficients, strict=True):
            at_midnight[..., -1 - lag] = by_source[..., -1]
        return Carryover(
            shifts=cycle.shifts(quantity.nominal, self._decisions),
            slope=cycle.slope(quantity.nominal),
            at_midnight=self._per_mw(at_midnight),
            wraps=cycle.final is None,
        )

    def _spread(self, lags: list[int], coefficients: Floats) -> Floats:
        _, sources, days, steps = coefficients.shape
        if not lags:
            return np.zeros((days, steps))
        if len(lags) == 1:  # most quantities; the general way is cubic in the steps of a day
            at = (np.arange(steps) - lags[0]) % steps
            same_step = self._statements.signals.errors.covariance_mw2[:, :, at, :, at]
            variance = np.einsum("ydt,tdyz,zdt->dt", coefficients[0], same_step, coefficients[0])
            return np.asarray(np.sqrt(np.maximum(variance, 0.0)))
        on_errors = np.zeros((days, steps, sources, steps))
        step = np.arange(steps)
        for lag, by_source in zip(lags, coefficients, strict=True):
            on_errors[:, step, :, (step - lag) % steps] = by_source.transpose(2, 1, 0)
        flat = on_errors.reshape(days, steps, -1)
        covariance = self._statements.signals.errors.covariance_mw2.reshape(days, sources * steps, -1)
        return np.asarray(np.sqrt(np.maximum(((flat @ covariance) * flat).sum(axis=2), 0.0)))
