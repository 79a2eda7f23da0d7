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
from ies.support.notices import warn, without_warnings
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
        days: System,
        actual: Mapping[str, Profile],
        history: Mapping[str, Mapping[str, object]] | None,
        reserve: Reserve | None = None,
    ) -> BacktestData:
        """An operator learns from each history that is given, and an economic one from all that came true."""
        if not isinstance(history, Mapping | None):
            raise InputError("backtest: history must give keywords of scenarios_from_history by source")
        dates, weights = dates_of(days.time), np.array(days.time.weights)
        days = attrs.evolve(
            system,
            time=attrs.evolve(days.time, weights=weights * (sum(system.time.weights) / weights.sum())),
            components=days.components,
            finance=system._terms.for_derived(),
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

    def of_components(self, system: System) -> BacktestData:
        """Without the components that a system lacks."""
        names = {each.name for each in system.components}
        if not (absent := [each for each in self.days.components if each.name not in names]):
            return self
        with without_warnings():  # a device may well stand idle here
            days = self.days.without(*absent)
        return attrs.evolve(
            self,
            days=days,
            actual={name: each for name, each in self.actual.items() if name in names},
            histories={name: each for name, each in self.histories.items() if name in names},
        )
