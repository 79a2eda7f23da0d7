"""Components that cannot be re-dispatched, and so follow their decision rules."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import attrs
import numpy as np

from ies.modelling import Component, Model, Quantity, Solution
from ies.modelling.assembly import stated_with
from ies.modelling.statements import Statements
from ies.system import System


@attrs.frozen(kw_only=True)
class StandIn(Component[None]):
    """Takes a follower's place. The operator fixes its flows to what the follower's rules give."""

    buses: tuple[str, ...]

    def contribute(self, model: Model) -> Callable[[Solution], None]:
        for bus in self.buses:
            model.inject(bus, model.day_ahead(bus, firm=False))
        return lambda _: None


def find_followers(day: System) -> dict[str, StandIn]:
    """By name. Optimising such a component again would misprice it, or is not linear."""
    statements = day.assembly.statements
    signals = attrs.evolve(statements.signals, guarded=np.ones_like(statements.signals.guarded))
    found = {}
    for component in day.components:
        own = stated_with(statements, signals, component)
        if own.scales_errors or (not own.knows_redispatch and any(_prices_responses(own))):
            buses = tuple(dict.fromkeys(each.bus for each in own.injections))
            found[component.name] = StandIn(component.name, buses=buses)
    return found


def _prices_responses(own: Statements) -> Iterator[bool]:
    """For each cost, whether a response to an error pays another price than the same flow in the schedule."""
    costs: list[Quantity] = [
        *(each.quantity for each in own.expenses),
        *(each.quantity for each in own.expectations),
    ]
    none = np.zeros(own.column_count)
    for rule in (each for each in own.rules if each.responses):
        term, response = next(iter(rule.responses.items()))
        scheduled, responding = none.copy(), none.copy()
        scheduled[rule.nominal.columns[rule.nominal.factors != 0]] = 1.0
        responding[response.columns[response.factors != 0]] = 1.0
        for cost in (each for each in costs if term in each.responses):
            ahead = cost.nominal.value(scheduled) - cost.nominal.value(none)
            later = cost.responses[term].value(responding) - cost.responses[term].value(none)
            yield bool(later.any()) and not np.allclose(ahead, later, rtol=1e-9, atol=0)
