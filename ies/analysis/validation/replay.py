"""Schedules as sparse matrices, which replay many scenarios several times faster than `Schedule.replay`."""

from __future__ import annotations

import attrs
import numpy as np
from scipy import sparse

from ies.arrays import Booleans, Floats
from ies.modelling import Schedule


@attrs.frozen(eq=False)
class Replay:
    """Has a row for each step of each day, and a column for each error of `by_column`."""

    nominal: Floats
    response: sparse.csr_array[np.float64]

    @classmethod
    def of(cls, schedule: Schedule, where: Booleans | bool = True) -> Replay:
        """The schedule, and zero outside `where`."""
        (days, steps), coefficients = schedule.time.shape, schedule.coefficients * where
        lag, source, day, step = present = np.nonzero(coefficients)
        earlier = (step - np.array(schedule.lags, dtype=np.int64)[lag]) % steps
        places = day * steps + step, (source * days + day) * steps + earlier
        shape = days * steps, len(schedule.sources) * days * steps
        response = sparse.csr_array((coefficients[present], places), shape=shape)
        return cls((schedule.values * where).reshape(-1, 1), response)

    def __add__(self, other: Replay) -> Replay:
        return Replay(self.nominal + other.nominal, self.response + other.response)

    def __call__(self, errors: Floats) -> Floats:
        """Steps of all days x scenarios."""
        values: Floats = np.asarray(self.response @ errors)
        values += self.nominal
        return values


def by_column(errors_mw: Floats) -> Floats:
    """Scenarios x sources x days x steps, with each scenario as one column."""
    return np.ascontiguousarray(errors_mw.reshape(len(errors_mw), -1).T)
