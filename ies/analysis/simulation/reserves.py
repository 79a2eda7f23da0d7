"""What the true plant kept of the reserve that was sold, and what the rest costs."""

from __future__ import annotations

from typing import cast

import numpy as np

from ies.arrays import Floats
from ies.modelling import Run, Storage
from ies.modelling.ledger import Ledger
from ies.modelling.reserve_sales import SIGNS, ReserveSale, Sold, energy_room, sales_of
from ies.plan import Plan

NOT_KEPT = "reserve not kept"
_ROUNDING_MW = 1e-5


def settle_reserves(plan: Plan, ledger: Ledger) -> None:
    """A provider that falls short does so in all its markets by the same share."""
    for name, sale in plan.system.assembly.statements.declarations(ReserveSale):
        sold, run = cast(Sold, ledger.results[name]), Run(ledger, name)
        missed = np.zeros(ledger.shape)
        for provider, offer in sold.by_provider.items():
            kept = np.min(
                [_kept_share(plan, run, sale.bus, provider, way) for way in sale.directions], axis=0
            )
            missed += offer.values.clip(min=0) * (1 - kept)
        missed *= missed > _ROUNDING_MW
        run.incident(NOT_KEPT, missed)
        run.cost(NOT_KEPT, missed * sale.forfeit_per_mw_h)


def _kept_share(plan: Plan, run: Run, bus: str, provider: str, direction: str) -> Floats:
    statements, ledger = plan.system.assembly.statements, run._ledger
    offers = [
        (cast(Sold, ledger.results[name]).by_provider[provider].values, sale.duration_h)
        for name, sale in sales_of(statements, provider, direction).items()
    ]
    rule = next(each.injection for each in plan.flows if (each.component, each.bus) == (provider, bus))
    moved = (ledger.flows[provider, bus] - run.follow(rule)) * SIGNS[direction]
    rooms = [
        (run.follow(margin) - moved, sum(mw for mw, _ in offers))
        for key, margin in cast(Sold, ledger.results[run._owner])._margins.items()
        if key.startswith(direction) and key.partition(": ")[2] == provider
    ]
    if storage := statements.declaring(Storage).get(provider):
        result = ledger.results[provider]
        level = ledger.series.get((provider, storage.level), run.follow(getattr(result, storage.level)))
        start = np.concatenate(
            [run.follow(getattr(result, storage.start_level))[..., :1], level[..., :-1]], axis=2
        )
        capacity, needed = (
            np.array(getattr(result, storage.capacity)),
            sum(mw * hours for mw, hours in offers),
        )
        rooms += [(energy_room(storage, each, capacity, direction), needed) for each in (start, level)]
    shares = [room / np.maximum(needed, _ROUNDING_MW) for room, needed in rooms]
    return np.asarray(np.min([np.ones(ledger.shape), *shares], axis=0).clip(min=0))
