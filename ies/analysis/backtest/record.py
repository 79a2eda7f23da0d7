"""The calendar days of a backtest, with what came true on them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from ies.analysis.backtest.history import History, dates_of, find_histories, measured, unmeasured
from ies.analysis.operation.actuals import open_to_errors
from ies.analysis.operation.redispatch.operator import Reserve
from ies.arrays import Floats, Profile
from ies.errors import InputError
from ies.support.notices import warn
from ies.system import System


@attrs.frozen(kw_only=True, eq=False)
class BacktestData:
    """The calendar days, checked. `mondays` are the positions at which a week starts, and that of the end."""

    days: System
    actual: Mapping[str, Floats]
    histories: Mapping[str, History]
    unmeasured: tuple[str, ...]
    mondays: Sequence[int]

    @classmethod
    def of(
        cls,
        system: System,
        days: System | None,
        actual: Mapping[str, Profile] | None,
        history: Mapping[str, Mapping[str, object]] | None,
        reserve: Reserve | None = None,
    ) -> BacktestData:
        """An operator learns from each history that is given, and an economic one from all that came true."""
        if days is None or actual is None or (isinstance(actual, Mapping) and not actual):
            raise InputError(
                "backtest: the system has no history to be tested on. Give the calendar's forecasts as days, "
                "and what came true as actual"
            )
        if not isinstance(history, Mapping | None):
            raise InputError("backtest: history must give keywords of scenarios_from_history by source")
        dates, weights = dates_of(days.time), np.array(days.time.weights)
        days = attrs.evolve(
            system,
            time=attrs.evolve(days.time, weights=weights * (sum(system.time.weights) / weights.sum())),
            components=days.components,
            uncertainty=attrs.evolve(system.uncertainty, covariance=days.uncertainty.covariance),
        )
        days = open_to_errors(days, actual)
        values = measured(days, actual)
        learnt = {None: (), "guarantee": history or (), "economic": values}[reserve]
        histories = find_histories(system, days, values, history or {}, learnt)
        if untested := unmeasured(days, values):
            warn(
                f"backtest: nothing says what came true for {', '.join(map(repr, untested))}, "
                "so those forecasts are taken to have come true"
            )
        mondays = sorted({0, *np.flatnonzero(dates.day_of_week == 0).tolist(), len(dates)})
        return cls(days=days, actual=values, histories=histories, unmeasured=tuple(untested), mondays=mondays)
