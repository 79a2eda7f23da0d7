"""A quantity after the solve."""

from __future__ import annotations

import attrs
import numpy as np
import pandas as pd

from ies.arrays import Floats, fingerprint
from ies.time_axis import TimeAxis


@attrs.frozen(kw_only=True, repr=False)
class Carryover:
    """How a quantity follows the level at which a store with a yearly cycle starts each calendar day.

    Attributes:
        shifts: calendar days x steps, what its nominal value differs by from that of the standing day.
        slope: days x steps, what it gains if the day starts one unit higher.
        at_midnight: sources x days x steps, what 1 MW of error adds to the level at that day's end. Under
            piecewise rules the absolute errors follow the sources.
        wraps: whether the calendar's first day follows its last.
    """

    shifts: Floats = attrs.field(eq=fingerprint)
    slope: Floats = attrs.field(eq=fingerprint)
    at_midnight: Floats = attrs.field(eq=fingerprint)
    wraps: bool


@attrs.frozen(kw_only=True, repr=False)
class Piecewise:
    """What piecewise rules add to a quantity: a response to the absolute value of each summed error.

    Attributes:
        signs: for each sum, by source: 1 for a supply that is part of it, -1 for a demand, and otherwise 0.
        means_mw: sums x days x steps, the mean of each absolute value, in MW.
        coefficients: lags x sums x days x steps, per MW by which the absolute value exceeds its mean.
    """

    signs: tuple[tuple[float, ...], ...]
    means_mw: Floats = attrs.field(eq=fingerprint)
    coefficients: Floats = attrs.field(eq=fingerprint)


@attrs.frozen(kw_only=True, repr=False)
class Schedule:
    """A nominal value in every step, and how it moves with each source's error (actual less forecast).

    Attributes:
        time: the days and steps that it covers.
        values: the nominal values, as days x steps.
        spread: their standard deviations.
        sources: the names of the uncertain sources.
        lags: how many steps back each layer of `coefficients` looks.
        coefficients: lags x sources x days x steps, per MW of that source's error `lags[i]` steps earlier.
        carryovers: one for each yearly cycle that it depends on. `values` are then the mean over the calendar
            days that a day stands for, or the worst of them for a limit's margin; see `through_year`.
        piecewise: None unless the rules are piecewise.
    """

    time: TimeAxis
    values: Floats = attrs.field(eq=fingerprint)
    spread: Floats = attrs.field(eq=fingerprint)
    sources: tuple[str, ...]
    lags: tuple[int, ...]
    coefficients: Floats = attrs.field(eq=fingerprint)
    carryovers: tuple[Carryover, ...] = ()
    piecewise: Piecewise | None = None

    @property
    def nominal(self) -> pd.Series[float]:
        """The expected value, by (day, hour). Affine rules also give it when every forecast comes true."""
        return self.time.series(self.values, "nominal")

    @property
    def through_year(self) -> pd.Series[float]:
        """The nominal value in every step of the calendar, by the time at which the step starts.

        Where the time axis has no dates, the index is (calendar_day, hour), with days counted from 0.
        """
        time, values = self.time, self._by_date()
        index: pd.Index[int] | pd.DatetimeIndex
        if (dates := time._calendar_dates) is None or time.steps_per_day * time.step_h > 24 + 1e-9:
            index = pd.MultiIndex.from_product(
                [range(len(values)), time.index.levels[1].tolist()], names=["calendar_day", "hour"]
            )
        else:
            hours = pd.to_timedelta(np.tile(time.hours, len(dates)), unit="h").round("s")
            index = pd.DatetimeIndex(dates.repeat(time.steps_per_day) + hours, name="time")
        series: pd.Series[float] = pd.Series(values.ravel(), index=index, name="nominal", dtype=float)
        return series

    def _by_date(self) -> Floats:
        """Calendar days x steps."""
        calendar = self.time._calendar_positions("through_year")
        return sum((each.shifts for each in self.carryovers), self.values[calendar])

    def room(self, lowest: float, highest: float) -> tuple[Floats, Floats]:
        """For simulating a level: the range, as days x steps, in which it keeps its limits on all its dates.

        Without a yearly cycle that is just the two limits.

        Args:
            lowest: the least level.
            highest: the most.
        """
        below, above = np.zeros(self.time.shape), np.zeros(self.time.shape)
        for each in self.carryovers:
            calendar = self.time._calendar_positions("simulate")
            np.minimum.at(below, calendar, each.shifts)
            np.maximum.at(above, calendar, each.shifts)
        return lowest - below, highest - above

    @property
    def std(self) -> pd.Series[float]:
        """The standard deviation that forecast errors cause, by (day, hour)."""
        return self.time.series(self.spread, "std")

    @property
    def response(self) -> pd.DataFrame:
        """The change per MW of error in the same step, by (day, hour), with a column for each source.

        Under piecewise rules it is the mean of `surplus_response` and `shortfall_response`.
        """
        return self._table(0.0)

    @property
    def surplus_response(self) -> pd.DataFrame:
        """As `response`, while there is more supply or less demand than was forecast."""
        return self._table(1.0)

    @property
    def shortfall_response(self) -> pd.DataFrame:
        """As `response`, while there is less supply or more demand than was forecast."""
        return self._table(-1.0)

    def _table(self, side: float) -> pd.DataFrame:
        columns = {
            source: each.ravel() for source, each in zip(self.sources, self._slopes(side), strict=True)
        }
        return pd.DataFrame(columns, index=self.time.index)

    def _slopes(self, side: float) -> Floats:
        """Sources x days x steps, in the same step. `side` is 1 in a surplus, and -1 in a shortfall."""
        now = np.array(self.lags, dtype=int) == 0
        slopes: Floats = self.coefficients[now].sum(axis=0)
        if self.piecewise and side:
            slopes += side * np.einsum(
                "gz,gdt->zdt", self.piecewise.signs, self.piecewise.coefficients[now].sum(axis=0)
            )
        return slopes

    @property
    def _all_coefficients(self) -> Floats:
        """On all that `_inputs` gives."""
        return (
            np.concatenate([self.coefficients, self.piecewise.coefficients], axis=1)
            if self.piecewise
            else self.coefficients
        )

    def _inputs(self, errors_mw: Floats) -> Floats:
        """What the quantity is linear in: the errors, followed by any absolute values less their means."""
        if self.piecewise is None:
            return errors_mw
        absolute = np.abs(np.einsum("gz,szdt->sgdt", self.piecewise.signs, errors_mw))
        return np.concatenate([errors_mw, absolute - self.piecewise.means_mw], axis=1)

    @property
    def annual_total(self) -> float:
        """The expected yearly integral: MWh for a power, kg for kg/h, hours for on/off."""
        return float((self.values * self.time.hours_per_year).sum())

    def replay(self, errors_mw: Floats) -> Floats:
        """The values that the decision rule gives, as scenarios x days x steps.

        Args:
            errors_mw: forecast errors in MW, as scenarios x sources x days x steps.
        """
        values = np.repeat(self.values[None], len(errors_mw), axis=0)
        inputs = self._inputs(errors_mw) if self.lags else errors_mw
        for lag, by_source in zip(self.lags, self._all_coefficients, strict=True):
            effect = np.einsum("szdt,zdt->sdt", inputs, np.roll(by_source, -lag, axis=-1))
            values += np.roll(effect, lag, axis=-1) if lag else effect
        return values

    def __repr__(self) -> str:
        low, high = self.values.min(), self.values.max()
        return f"Schedule({low:.4g} to {high:.4g}, over {' x '.join(map(str, self.time.shape))} steps)"
