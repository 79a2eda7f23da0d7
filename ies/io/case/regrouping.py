"""A case on other groups of its record's days."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from ies.errors import InputError
from ies.io.case.loader import read_case
from ies.io.case.text import at
from ies.io.files import FilePath
from ies.system import System
from ies.time_axis.representative_days import RepresentativeDays, cluster_days

_FIRST_DAYS = 12


def load_regroupable(path: FilePath) -> tuple[Callable[[RepresentativeDays], System], RepresentativeDays]:
    """The function that builds the case's system on any days, and the days to start from."""
    case = read_case(path)
    data = case.data
    with at(str(path)):
        if data.record is None:
            raise InputError(
                "the case has no record of days to refine: give its data as [series], and "
                "representative_days in [time]"
            )
        first = data.days
        if first is None:
            dates = data.time.shape[0]
            daily = [series.to_numpy().reshape(dates, -1) for series in data.series.values()]
            different = len(np.unique(np.hstack(daily), axis=0))
            first = cluster_days(data.record, days=min(_FIRST_DAYS, different), drop_partial_days=True)

    def build(days: RepresentativeDays) -> System:
        with at(str(path)), at(f"on {len(days.time.days)} days"):
            return attrs.evolve(case, data=data.on(days)).system()

    return build, first
