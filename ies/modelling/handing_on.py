"""The fields with which a component starts a block, from the state that it declares."""

from __future__ import annotations

from collections.abc import Mapping

from ies.modelling.declarations import Declaration, State, Storage
from ies.modelling.peak_charges import PeakCharges
from ies.modelling.run import Run
from ies.modelling.storage import BuiltStore, planned_levels


def outlasts_midnight(declaration: Declaration) -> bool:
    return isinstance(declaration, Storage | PeakCharges) or (
        isinstance(declaration, State) and not declaration.daily
    )


def handed_on(component: object, run: Run) -> dict[str, object]:
    """`component` is the next block's, and `run` the simulation of the last."""
    before, fields = run._ledger.components[run._owner], dict[str, object]()
    before = before if type(before) is type(component) else component  # an inner part has no earlier self
    for each in (one.declaration for one in run._declared if one.kind is type(component)):
        if isinstance(each, State):
            value = 0.0 if each.daily and run.ends_at_midnight else run.final(each.series)
            fields |= {each.field: value} if value != getattr(component, each.field) else {}
        elif isinstance(each, Storage):
            fields |= _levels(BuiltStore(component, each), BuiltStore(before, each), run)
        elif isinstance(each, PeakCharges):
            fields |= each._handed_on(before, run)
    return fields


def _levels(store: BuiltStore, before: BuiltStore, run: Run) -> Mapping[str, float]:
    storage, ledger = store.storage, run._ledger
    planned = planned_levels(storage, ledger.results[run._owner])
    if planned is None or (storage.as_shares and planned.capacity <= 0):
        return {}
    # A share stays the same share if the capacity has changed.
    scale = store.capacity / planned.capacity if storage.as_shares else 1.0
    levels = ledger.series.get((run._owner, storage.level), run.follow(planned.level))
    level = float(levels[-1, -1, -1]) * scale
    # The target stays what it was. A cycle from wherever errors left the level would wander to a limit.
    was = before.stated(storage.final)
    kept = (float(planned.start.values[-1, 0]) if was is None else was) * scale
    own = (store.stated(storage.final), store.stated(storage.initial))
    # With a yearly cycle, operation knows on which dates the plan sells.
    if store.sells and planned.sold is None and run.ends_at_midnight:
        level = min(level, kept)
    return store.fields(level, next((each for each in own if each is not None), kept))
