"""A declared store's levels in its own unit, read from its fields or from its result."""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

from ies.modelling.declarations import Storage
from ies.modelling.schedule import Schedule


class PlannedLevels(NamedTuple):
    capacity: float
    level: Schedule
    start: Schedule
    sold: Schedule | None


def planned_levels(storage: Storage, result: object) -> PlannedLevels | None:
    """None for a result that is not this store's, or for none at all."""
    names = (storage.capacity, storage.level, storage.start_level, storage.sold or "")
    capacity, level, start, sold = (getattr(result, name, None) for name in names)
    if capacity is None or not isinstance(level, Schedule) or not isinstance(start, Schedule):
        return None
    return PlannedLevels(float(capacity), level, start, sold)


@attrs.frozen(eq=False)
class BuiltStore:
    """A component whose capacity is a number, with what it declares."""

    component: object
    storage: Storage

    @property
    def capacity(self) -> float:
        return float(getattr(self.component, self.storage.capacity))

    @property
    def range(self) -> tuple[float, float]:
        lowest, highest = self.storage.level_shares
        return lowest * self.capacity, highest * self.capacity

    @property
    def sells(self) -> bool:
        """Whether it can get rid of a surplus at midnight."""
        return self.storage.sale_price is not None

    def stated(self, field: str | None) -> float | None:
        """The level that one of its fields gives."""
        value = None if field is None else getattr(self.component, field)
        return None if value is None else float(value) * (self.capacity if self.storage.as_shares else 1.0)

    def fields(self, start: float | None, end: float) -> dict[str, float]:
        """Those that start it at one level, unless that is None, and hold it to at least another."""
        storage, unit = self.storage, self.capacity if self.storage.as_shares else 1.0
        if not unit:
            return {}
        lowest, highest = storage.level_shares if storage.as_shares else self.range
        ceiling = getattr(self.component, storage.max_final) if storage.max_final else None
        final = {storage.final: min(max(end / unit, lowest), highest if ceiling is None else ceiling)}
        return (
            final
            if start is None
            else {storage.initial: float(np.clip(start / unit, lowest, highest)), **final}
        )
