"""A case on all days of its record, as they came true."""

from __future__ import annotations

from collections.abc import Mapping

import attrs

from ies.analysis.operation.days import changed, fields_of
from ies.arrays import Floats
from ies.modelling import Component, Storage
from ies.modelling.statements import Statements
from ies.support.notices import without_warnings
from ies.system import System


def as_it_came_true(days: System, actual: Mapping[str, Floats], *, guarded: bool = False) -> System:
    """With outcomes in place of forecasts, and with stores and units that run on over midnight.

    Args:
        guarded: keep the reserves for the errors whose outcomes are not known.
    """
    statements = days.assembly.statements
    known = [_known(each, actual.get(each.name)) for each in days.components]
    with without_warnings():  # they were given for the case itself
        return attrs.evolve(
            days,
            components=[_unbroken(each, statements) for each in known],
            uncertainty=days.uncertainty
            if guarded
            else attrs.evolve(days.uncertainty, ambiguity="deterministic"),
        )


def _known(component: Component[object], actual: Floats | None) -> Component[object]:
    source = component.source()
    if source is None or actual is None:
        return component
    stated = ((source.scenarios, actual[None]), (source.expected, actual), (source.error_std, 0.0))
    fields = fields_of(component).items()
    return changed(
        component, {key: new for old, new in stated for key, value in fields if value is old is not None}
    )


def _unbroken(component: Component[object], statements: Statements) -> Component[object]:
    """A store keeps its daily cycle only if each day must end at a stated level."""
    storage, component = statements.declaring(Storage).get(component.name), component._always_running()
    if storage is None or getattr(component, "cycle", None) != "day":
        return component
    ends = (getattr(component, field) for field in (storage.final, storage.max_final) if field)
    return component if any(each is not None for each in ends) else changed(component, {"cycle": "year"})
