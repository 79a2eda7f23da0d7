"""What a block of operation starts from."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeAlias

import attrs
import pandas as pd

from ies import checks
from ies.analysis.operation.days import changed
from ies.errors import InputError
from ies.modelling import Component, Run, Storage
from ies.modelling.handing_on import outlasts_midnight
from ies.modelling.ledger import Ledger
from ies.modelling.statements import Statements
from ies.modelling.storage import BuiltStore
from ies.time_axis import Day

Name: TypeAlias = tuple[str, str]
"""An annual limit's owner and name."""


@attrs.frozen(eq=False)
class PlantState:
    """The true plant after a block, and the run's accounts.

    Attributes:
        last: the simulation of that block.
        spent: of each budget, until the last midnight.
        sold_down_to: by store, the level above which it sold at midnight.
        shares_left, first_billing_date: what a later run needs to go on as this one would have.
        step: that of the day at which the next block starts.
        used_today: of each budget, since the last midnight.
    """

    last: Ledger | None = None
    spent: Mapping[Name, float] = attrs.Factory(dict)
    sold_down_to: Mapping[str, float] = attrs.Factory(dict)
    shares_left: Mapping[Name, Mapping[Day, float]] = attrs.Factory(dict)
    first_billing_date: pd.Timestamp | None = None
    step: int = 0
    used_today: Mapping[Name, float] = attrs.Factory(dict)

    def handed_to(self, component: Component[object], statements: Statements) -> Component[object]:
        """The component, starting from this state. `statements` hold what it declares."""
        name = component.name
        if self.last is None or name not in self.last.components:
            return component
        if type(self.last.components[name]) is not type(component):
            raise InputError(f"operate: {checks.describe(component)} was of another type on the day before")
        declared = [each for each in statements.declared if each.owner == name]
        handed = component.next_day(Run(self.last, name, declared))
        if name not in self.sold_down_to or not (storage := statements.declaring(Storage).get(name)):
            return handed
        store, most = BuiltStore(handed, storage), self.sold_down_to[name]
        if (store.stated(storage.initial) or 0.0) <= most:
            return handed
        return changed(handed, {storage.initial: store.fields(most, most)[storage.initial]})


def has_own_next_day(component: Component[object]) -> bool:
    return type(component).next_day is not Component.next_day


def carries_state(component: Component[object], statements: Statements) -> bool:
    """Whether one day depends on the last."""
    declared = (
        each.declaration for each in statements.declared if each.owner == component.name and each.is_own
    )
    return has_own_next_day(component) or any(map(outlasts_midnight, declared))
