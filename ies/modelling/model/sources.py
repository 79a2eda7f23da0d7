"""The part of `Model` for a component that has a forecast of its own."""

from __future__ import annotations

import attrs
import numpy as np

from ies.arrays import Booleans, Floats
from ies.errors import InputError
from ies.modelling.model.decisions import Decisions
from ies.modelling.quantity import Quantity
from ies.modelling.statements import ERROR


@attrs.frozen(eq=False)
class Sources(Decisions):
    def uncertain(self, size: Quantity | None = None) -> Quantity:
        """The forecast of `Component.source` with its error; pass `size` if it left `mw_per_unit` open.

        Args:
            size: what multiplies a forecast per unit, from `Model.size`.
        """
        if size is not None:
            self._statements.source_sizes[self._owner] = size
        return self._scaled(self.constant(1.0) if size is None else size)

    def uncertain_part(self, scale: Quantity) -> Quantity:
        """The component's own uncertain value times a day-ahead decision: a share, or a part of its size.

        Args:
            scale: that decision.
        """
        self._statements.scales_errors |= bool(scale.nominal.decided.any())
        return self._scaled(scale)

    def _scaled(self, scale: Quantity) -> Quantity:
        signals = self._statements.signals
        if self._owner not in signals.errors.sources:
            raise InputError(f"{self._description} asks for its uncertain value but gives no forecast")
        source = signals.errors.sources.index(self._owner)
        if self._statements.is_redispatch:
            columns = self._statements.error_columns
            if self._owner not in columns:
                columns[self._owner] = self._statements.decide(self._owner, ERROR, minimum=0, maximum=0)
            forecast = scale.nominal * signals.errors.forecast_mw[source]
            return Quantity(forecast + columns[self._owner] * scale.nominal.constant)
        return Quantity(
            scale.nominal * signals.errors.forecast_mw[source],
            {(source, 0): scale.nominal * float(signals.weights[source, source])},
        )

    @property
    def in_doubt(self) -> Booleans:
        """The steps in which the plan allows for an error of the component's own forecast."""
        signals = self._statements.signals
        if self._owner not in signals.errors.sources:
            return np.zeros(self.time.shape, dtype=bool)
        return np.asarray(signals.guarded[signals.errors.sources.index(self._owner)])

    def assured(self, limit: str) -> Floats:
        """The least of the component's own uncertain value that the named limit may count on.

        Args:
            limit: the name of that limit, which decides its epsilon.
        """
        return self._assured_for(self._owner, limit)

    def _assured_for(self, owner: str, limit: str) -> Floats:
        errors, ranges = self._statements.signals.errors, self._statements.signals.ranges
        factor = sum(self._statements.uncertainty.reserve_factors(owner, limit))
        source = errors.sources.index(self._owner)
        fall = factor * np.sqrt(errors.variance_mw2[source])
        if ranges is not None:
            fall = np.minimum(fall, ranges.below[source])
        return np.asarray(errors.forecast_mw[source] - fall)

    def reduction(
        self, name: str, full: Quantity, *, size: Quantity | None = None, unit: str = "MW"
    ) -> Quantity:
        """The part of `full` that is given up, as in curtailment. Zero is always feasible.

        An uncertain value is never negative, but a chance limit cannot know that, and fails even for zero
        where the forecast is small beside its error. So a share is given up a day ahead, which holds for any
        error, and a real-time rule acts on the rest only where some of it is assured.

        Args:
            name: what is given up, such as "curtailment".
            full: the component's own value, such as its available power.
            size: as for `uncertain`.
            unit: that of `full`.
        """
        most = f"maximum {name}"
        if not self.in_doubt.any():
            some = full.nominal.present
            rule = self.rule(name, where=some)
            self.limit(f"minimum {name}", rule >= 0, unit=unit, where=some)
            self.limit(most, rule <= full, unit=unit, where=some)
            return rule
        if size is None:
            share = self.day_ahead(f"{name} share", minimum=0, maximum=1, where=self.in_doubt)
        else:
            share = self.day_ahead(f"{name} share", minimum=0, where=self.in_doubt)
            self.limit(f"{name} share", share <= size, where=self.in_doubt)
        ahead, assured = self._scaled(share), self.assured(most) > 0
        signals = self._statements.signals
        if signals.splits and signals.ranges is not None:  # it may act on a surplus alone
            assured |= full.nominal.present
        rule = self.rule(name, where=assured)
        self.limit(f"minimum {name}", rule >= 0, unit=unit, where=assured)
        self.limit(most, rule <= full - ahead, unit=unit, where=assured)
        return ahead + rule
