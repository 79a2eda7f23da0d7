"""A price per MWh that changes with the amount bought in a month or a year."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Literal

import attrs
import numpy as np

from ies.arrays import Floats
from ies.errors import InputError
from ies.modelling.billing_periods import months, shares_by_month
from ies.modelling.model import Model
from ies.modelling.points import Points
from ies.modelling.quantity import Quantity
from ies.modelling.run import Run
from ies.time_axis import TimeAxis

_LINE = "energy tiers"


@attrs.frozen
class EnergyTiers:
    """`tiers` are pairs of the MWh from which a surcharge holds, and that surcharge."""

    tiers: Points
    period: Literal["month", "year"]
    who: str

    def state(self, model: Model, imported: Quantity, most_mw: Floats) -> None:
        """`most_mw` bounds the import. Only a tier that is cheaper than the one before needs it."""
        hours, cost = model.time.hours_per_year, model.constant(0.0)
        year_h, once = float(hours.sum()), np.arange(hours.size).reshape(hours.shape) == 0
        model._statements.whole_year[model._owner] = "import_tiers"

        def decide(name: str, *, switch: bool = False) -> Quantity:
            most = 1.0 if switch else np.inf
            return Quantity(
                model._statements.decide(
                    model._owner, name, span="year", minimum=0, maximum=most, integer=switch
                )
            )

        for name, shares, start_mwh, rise in self._kinks(model.time):
            # Spread over the year, so that it is of the size of a flow.
            beyond_mw, bought = decide(name), imported.without_errors() * shares
            cost += beyond_mw * rise
            if rise > 0:
                model.annual_limit(name, bought - beyond_mw, start_mwh, unit="MWh")
                continue
            most_mwh = float((np.where(shares * hours > 0, most_mw, 0.0) * shares * hours).sum())
            if not np.isfinite(most_mwh):
                raise InputError(
                    f"{self.who} get cheaper, which needs an import_limit_mw or a largest capacity_mw"
                )
            reached = decide(f"{name} reached", switch=True)
            model.annual_limit(name, beyond_mw + reached * (start_mwh / year_h) - bought, 0.0, unit="MWh")
            model.limit(
                f"{name} reached", beyond_mw <= reached * (max(most_mwh - start_mwh, 0) / year_h), where=once
            )
        model.cost(_LINE, cost)

    def bill(self, run: Run, imported_mw: Floats) -> None:
        """On each scenario's own import."""
        hours, cost = run.time.hours_per_year, np.zeros(len(imported_mw))
        for _, shares, start_mwh, rise in self._kinks(run.time):
            cost += rise * ((imported_mw * shares * hours).sum(axis=(1, 2)) - start_mwh).clip(min=0)
        run.cost(_LINE, cost[:, None, None] / hours.sum())

    def _kinks(self, time: TimeAxis) -> Iterator[tuple[str, Floats, float, float]]:
        """By bill and tier: a name, each day's share in the bill, the tier's start and its rise."""
        bills: dict[str, tuple[Floats, float]] = {"the year": (np.ones((len(time.days), 1)), 1.0)}
        if self.period == "month":
            shares = shares_by_month(time, self.who)
            bills = {
                each.label: (shares[each.label], float(each.shares.sum()))
                for each in months(time, 1.0, self.who)
            }
        for label, (own, part) in bills.items():
            for number, ((_, before), (start_mwh, surcharge)) in enumerate(
                itertools.pairwise([(0.0, 0.0), *self.tiers])
            ):
                if surcharge != before:
                    yield f"tier {number + 1} of {label}", own, start_mwh * part, surcharge - before
