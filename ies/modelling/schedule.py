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
        at_midnight: sources x days x steps, what 1 MW of error adds to the level at that day's end.
        wraps: whether the calendar's first day follows its last.
    """

    shifts: Floats = attrs.field(eq=fingerprint)
    slope: Floats = attrs.field(eq=fingerprint)
    at_midnight: Floats = attrs.field(eq=fingerprint)
    wraps: bool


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
    """

    time: TimeAxis
    values: Floats = attrs.field(eq=fingerprint)
    spread: Floats = attrs.field(eq=fingerprint)
    sources: tuple[str, ...]
    lags: tuple[int, ...]
    coefficients: Floats = attrs.field(eq=fingerprint)
    carryovers: tuple[Carryover, ...] = ()

    @property
    def nominal(self) -> pd.Series[float]:
        """The value if every forecast comes true, by (day, hour). It is also the expected value."""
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
        """The change per MW of error in the same step, by (day, hour), with a column for each source."""
        now = self.coefficients[np.array(self.lags, dtype=int) == 0].sum(axis=0)
        columns = {source: each.ravel() for source, each in zip(self.sources, now, strict=True)}
        return pd.DataFrame(columns, index=self.time.index)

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
        for lag, by_source in zip(self.lags, self.coefficients, strict=True):
            effect = np.einsum("szdt,zdt->sdt", errors_mw, np.roll(by_source, -lag, axis=-1))
            values += np.roll(effect, lag, axis=-1) if lag else effect
        return values

    def __repr__(self) -> str:
        low, high = self.values.min(), self.values.max()
        return f"Schedule({low:.4g} to {high:.4g}, over {' x '.join(map(str, self.time.shape))} steps)"
