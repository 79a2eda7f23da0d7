"""Where a plan runs a flow both ways at once, to get rid of energy."""

from __future__ import annotations

from collections.abc import Iterator

from ies.modelling import Schedule, Storage, TwoWayFlow
from ies.plan import Plan


def hours_both_ways(plan: Plan) -> Iterator[tuple[str, float, bool]]:
    """Each such component, its hours a year, and whether it is a store."""
    statements = plan.system.assembly.statements
    for name, each in statements.declarations(TwoWayFlow):
        both = getattr(plan[name], each.simultaneous or "", None)
        if isinstance(both, Schedule) and (hours := float(both.time.hours_per_year[both.values > 0].sum())):
            yield name, hours, name in statements.declaring(Storage)
