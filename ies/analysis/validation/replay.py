"""Schedules as sparse matrices, which replay many scenarios several times faster than `Schedule.replay`."""

from __future__ import annotations

import attrs
import numpy as np
from scipy import sparse

from ies.arrays import Booleans, Floats, Integers
from ies.modelling import Schedule


@attrs.frozen(eq=False)
class Replay:
    """Has a row for each step of each day, and a column for each error of `by_column`."""

    nominal: Floats
    response: sparse.csr_array[np.float64]

    @classmethod
    def of(cls, schedule: Schedule, where: Booleans | bool = True) -> Replay:
        """The schedule, and zero outside `where`."""
        (days, steps), coefficients = schedule.time.shape, schedule._all_coefficients * where
        lag, source, day, step = present = np.nonzero(coefficients)
        earlier = (step - np.array(schedule.lags, dtype=np.int64)[lag]) % steps
        places = day * steps + step, (source * days + day) * steps + earlier
        shape = days * steps, coefficients.shape[1] * days * steps
        response = sparse.csr_array((coefficients[present], places), shape=shape)
        return cls((schedule.values * where).reshape(-1, 1), response)

    def __add__(self, other: Replay) -> Replay:
        return Replay(self.nominal + other.nominal, self.response + other.response)

    def __call__(self, errors: Floats) -> Floats:
        """Steps of all days x scenarios."""
        values: Floats = np.asarray(self.response @ errors)
        values += self.nominal
        return values


def on_every_date(margin: Schedule, where: Booleans) -> tuple[Replay, Integers]:
    """A limit's margin in blocks of one day's steps, and the day of each block.

    A level with a yearly cycle starts each date off its plan by the error of the date before. So it has a
    block for each day and each day that can precede it, at the worst of the dates on which that happens.
    """
    (days, steps), plain = margin.time.shape, Replay.of(margin, where)
    if not margin.carryovers:
        return plain, np.arange(days, dtype=np.int64)
    calendar = margin.time._calendar_positions("validate")
    is_first = np.arange(len(calendar)) == 0
    pairs, block = np.unique(np.c_[calendar, np.roll(calendar, 1), is_first], axis=0, return_inverse=True)
    day, before, opens_year = pairs.T
    worst = np.full((len(pairs), steps), np.inf)
    np.minimum.at(worst, block.ravel(), margin._by_date())
    rows = np.arange(days * steps).reshape(days, steps)
    response = plain.response[rows[day].ravel()]
    for each in margin.carryovers:
        source, its_day, step = present = np.nonzero(each.at_midnight)
        places = its_day, (source * days + its_day) * steps + step
        at_midnight = sparse.csr_array((each.at_midnight[present], places), shape=(days, response.shape[1]))
        slope = (each.slope * where)[day] * (each.wraps | (opens_year == 0))[:, None]
        places = np.arange(slope.size), np.repeat(before, steps)
        response += sparse.csr_array((slope.ravel(), places), shape=(slope.size, days)) @ at_midnight
    undated = np.setdiff1d(np.arange(days), calendar)
    alone = rows[undated].ravel()
    nominal = np.vstack([(worst * where[day]).reshape(-1, 1), plain.nominal[alone]])
    return Replay(nominal, sparse.vstack([response, plain.response[alone]]).tocsr()), np.append(day, undated)


def by_column(like: Schedule, errors_mw: Floats) -> Floats:
    """Scenarios x sources x days x steps, with each scenario as one column, for any schedule of one plan."""
    return np.ascontiguousarray(like._inputs(errors_mw).reshape(len(errors_mw), -1).T)
