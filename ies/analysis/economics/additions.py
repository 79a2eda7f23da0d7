"""What a plan builds, what that costs, and what more of it would be worth."""

from __future__ import annotations

import math

import attrs

from ies.errors import InputError
from ies.modelling import Investment
from ies.plan import Plan
from ies.support.notices import without_warnings
from ies.system import System
from ies.years.plan import YearsPlan

_AT_MAXIMUM = 1e-4
# Less would drown in the solves' gaps, and more would no longer be the margin.
_TRIED_SHARE = 0.05


@attrs.frozen(kw_only=True)
class Addition:
    """A size that a plan has chosen. `step` is 0 for one that may take any value.

    On a pathway, it is built after `start` years, and serves until `end`.
    """

    component: str
    field: str
    investment: Investment
    size: float
    step: float
    start: int = 0
    end: float = math.inf

    @property
    def added(self) -> float:
        return self.size - self.investment.existing

    @property
    def capex(self) -> float:
        return self.investment.upfront_cost(self.size)

    @property
    def upkeep_per_year(self) -> float:
        return self.investment.upkeep_per_year * self.added

    @property
    def at_maximum(self) -> bool:
        most = self.investment.maximum
        if most is None:
            return False
        if self.investment.choices:
            return (
                self.investment.choices[-1] > self.added * (1 + _AT_MAXIMUM)
                and self.size + self.next_increase > most
            )
        if self.step:
            return self.size + self.step * (1 - _AT_MAXIMUM) > most
        return self.size >= most * (1 - _AT_MAXIMUM)

    @property
    def next_increase(self) -> float:
        if larger := [
            each for each in self.investment.choices or () if each > self.added * (1 + _AT_MAXIMUM)
        ]:
            return larger[0] - self.added
        wanted = max(_TRIED_SHARE * self.size, self.investment.min_if_built - self.added)
        return self.step * max(math.ceil(wanted / self.step - _AT_MAXIMUM), 1) if self.step else wanted or 1.0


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


def additions(plan: Plan | YearsPlan) -> list[Addition]:
    if isinstance(plan, YearsPlan):  # a year's own system has its sizes held
        name, first = next(iter(plan.plans.items()))
        return additions(attrs.evolve(first, system=plan.years.systems[name]))
    steps = {(each.owner, each.field): each.step or 0.0 for each in plan.system.assembly.statements.sizes}
    found = []
    for name, own in investments(plan.system).items():
        for field, investment in own.items():
            size = plan.sizes[name][field]
            if _is_negligible(plan, name, field, size - investment.existing):
                size = float(investment.existing)
            step = float(steps[name, field])
            found.append(Addition(component=name, field=field, investment=investment, size=size, step=step))
    return found


def _is_negligible(plan: Plan, name: str, field: str, added: float) -> bool:
    """A solver leaves traces of what it does not build. They are small both as a size and as a cost."""
    cost = sum(line.annual_cost for line in plan.cost_lines if (line.component, line.name) == (name, field))
    largest = max(float(abs(flow.injection.values).max()) for flow in plan.flows)
    return added <= 0 or (added <= 1e-5 * largest and cost <= 1e-6 * max(plan.turnover, plan.least_turnover))


def with_higher_maximum(system: System, addition: Addition) -> System:
    higher = attrs.evolve(addition.investment, maximum=addition.size + addition.next_increase)
    with without_warnings():  # the system gave them when it was made
        return system.with_components(system.component(addition.component)._resized({addition.field: higher}))
