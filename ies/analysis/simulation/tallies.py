"""Running statistics of simulated arrays (scenarios x days x steps), in memory that does not grow."""

from __future__ import annotations

import attrs
import numpy as np
import pandas as pd

from ies.arrays import Floats
from ies.time_axis import TimeAxis

_TOTAL_UNITS = {"MW": "MWh", "kg/h": "kg", "t/h": "t", "": "h"}


@attrs.frozen(kw_only=True)
class Incident:
    """How often and how badly one thing goes wrong. Days count at their weights.

    Attributes:
        component: its name, or that of the bus for a "shortage" or a "surplus".
        name: what goes wrong.
        share_of_scenarios: those in which it happens at all.
        share_of_days: the days on which it happens, over all scenarios.
        hours_per_year: its mean duration, in hours per year.
        annual_total: the mean yearly integral, in `total_unit`.
        total_unit: such as "MWh".
        largest: the most in any one step, in `unit`.
        unit: such as "MW".
    """

    component: str
    name: str
    share_of_scenarios: float
    share_of_days: float
    hours_per_year: float
    annual_total: float
    total_unit: str
    largest: float
    unit: str


@attrs.define(eq=False)
class IncidentTally:
    time: TimeAxis
    unit: str
    _scenarios: int = 0
    _days: float = 0.0
    _hours: float = 0.0
    _total: float = 0.0
    _largest: float = 0.0

    def add(self, amount: Floats, tolerance: float) -> None:
        amiss = amount > tolerance
        if amiss.any():
            days, hours = np.asarray(amiss.any(axis=2)), self.time.hours_per_year
            self._scenarios += int(days.any(axis=1).sum())
            self._days += float(np.average(days.sum(axis=0), weights=self.time.weights))
            self._hours += float((amiss.sum(axis=0) * hours).sum())
            self._total += float(((amount * amiss).sum(axis=0) * hours).sum())
            self._largest = max(self._largest, float(amount.max()))

    def incident(self, component: str, name: str, count: int) -> Incident:
        return Incident(
            component=component,
            name=name,
            share_of_scenarios=self._scenarios / count,
            share_of_days=self._days / count,
            hours_per_year=self._hours / count,
            annual_total=self._total / count,
            total_unit=_TOTAL_UNITS.get(self.unit, f"{self.unit} h"),
            largest=self._largest,
            unit=self.unit,
        )


@attrs.define(eq=False)
class SeriesTally:
    """Sums are taken about the first scenario, so that a small spread keeps its digits."""

    time: TimeAxis
    _count: int
    _origin: Floats
    _sum: Floats
    _squares: Floats
    _least: Floats
    _most: Floats

    @classmethod
    def about(cls, time: TimeAxis, first: Floats) -> SeriesTally:
        origin = first.copy()
        return cls(time, 0, origin, np.zeros(time.shape), np.zeros(time.shape), origin, origin)

    def add(self, values: Floats) -> None:
        offsets = values - self._origin
        self._count += len(values)
        self._sum += offsets.sum(axis=0)
        self._squares += (offsets**2).sum(axis=0)
        self._least = np.minimum(self._least, values.min(axis=0))
        self._most = np.maximum(self._most, values.max(axis=0))

    def table(self) -> pd.DataFrame:
        shift = self._sum / self._count
        std = np.sqrt(np.maximum(self._squares / self._count - shift**2, 0.0))
        columns = {"mean": self._origin + shift, "std": std, "min": self._least, "max": self._most}
        return pd.DataFrame({name: each.ravel() for name, each in columns.items()}, index=self.time.index)


@attrs.define(eq=False)
class ErrorTally:
    """Modelled less actual."""

    time: TimeAxis
    unit: str
    _sums: Floats = attrs.Factory(lambda: np.zeros(3))
    _largest: float = 0.0

    def add(self, modelled: Floats, actual: Floats) -> None:
        error = modelled - actual
        for position, values in enumerate((error, np.abs(error), np.abs(actual))):
            self._sums[position] += np.average(values.sum(axis=0), weights=self.time.hours_per_year)
        self._largest = max(self._largest, float(np.abs(error).max()))

    def row(self, count: int) -> tuple[float, float, float, str]:
        """The mean error, the largest, the absolute error as a share of the actual value, and the unit."""
        signed, absolute, actual = map(float, self._sums)
        return signed / count, self._largest, absolute / actual if actual else np.nan, self.unit
