"""What a plan builds, what that costs, and what more of it would be worth."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping

import attrs

from ies.errors import InputError
from ies.modelling import Component, Investment
from ies.plan import Plan
from ies.system import System

_AT_MAXIMUM = 1e-4
# Less would drown in the solves' gaps, and more would no longer be the margin.
_TRIED_SHARE = 0.05


@attrs.frozen(kw_only=True)
class Addition:
    """A size that a plan has chosen. `step` is 0 for one that may take any value."""

    component: str
    field: str
    investment: Investment
    size: float
    added: float
    step: float

    @property
    def capex(self) -> float:
        return self.investment.capex * self.added

    @property
    def upkeep_per_year(self) -> float:
        return self.investment.upkeep_per_year * self.added

    @property
    def at_maximum(self) -> bool:
        most = self.investment.maximum
        if most is None:
            return False
        if self.step:
            return self.size + self.step * (1 - _AT_MAXIMUM) > most
        return self.size >= most * (1 - _AT_MAXIMUM)

    @property
    def next_increase(self) -> float:
        wanted = _TRIED_SHARE * self.size
        return self.step * max(math.floor(wanted / self.step), 1) if self.step else wanted or 1.0


def investments(system: System) -> dict[str, dict[str, Investment]]:
    """The sizes to be chosen, by component and field."""
    found: dict[str, dict[str, Investment]] = {}
    for size in system.assembly.statements.sizes:
        if size.annual_cost is not None:
            stated = getattr(system.component(size.owner), size.field, None)
            if not isinstance(stated, Investment):
                raise InputError(
                    f"business_case: the size {size.field!r} of {size.owner!r} must be a field of that name"
                )
            found.setdefault(size.owner, {})[size.field] = stated
    return found


def additions(plan: Plan) -> list[Addition]:
    whole = {(each.owner, each.name) for each in plan.system.assembly.statements.decisions if each.integer}
    found = []
    for name, own in investments(plan.system).items():
        for field, investment in own.items():
            size = plan.sizes[name][field]
            if _is_dust(plan, investment, size):
                size = 0.0
            step = investment.step or float((name, field) in whole)
            found.append(
                Addition(component=name, field=field, investment=investment, size=size, added=size, step=step)
            )
    return found


def _is_dust(plan: Plan, investment: Investment, added: float) -> bool:
    """A solver leaves traces of what it does not build. They are small both as a size and as a cost."""
    cost = added * investment.annual_cost(plan.system.discount_rate)
    largest = max(float(abs(flow.injection.values).max()) for flow in plan.flows)
    return added <= 1e-5 * largest and cost <= 1e-6 * max(plan.turnover, plan.least_turnover)


def with_fields(component: Component[object], changes: Mapping[str, object]) -> Component[object]:
    evolve: Callable[..., Component[object]] = attrs.evolve
    return evolve(component, **changes)


def with_higher_maximum(system: System, addition: Addition) -> System:
    higher = attrs.evolve(addition.investment, maximum=addition.size + addition.next_increase)
    with warnings.catch_warnings(action="ignore"):  # the system gave them when it was made
        return system.with_components(
            with_fields(system.component(addition.component), {addition.field: higher})
        )
