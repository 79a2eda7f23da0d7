"""Components, time and uncertainty, tied together."""

from __future__ import annotations

import functools
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, TypeVar, overload

import attrs

from ies import checks
from ies.errors import InputError, suggest
from ies.modelling import Component
from ies.modelling.assembly import Assembly, assemble
from ies.modelling.balances import carriers
from ies.results.records import Progress
from ies.shortcuts import SystemShortcuts
from ies.time_axis import TimeAxis
from ies.uncertainty.moments import ForecastErrors
from ies.uncertainty.settings import Uncertainty

if TYPE_CHECKING:
    from ies.plan import Plan

_Kind = TypeVar("_Kind", bound=Component[object])


def _components(components: Iterable[Component[object]]) -> tuple[Component[object], ...]:
    return tuple(components)


@attrs.frozen(kw_only=True, repr=False)
class System(SystemShortcuts):
    """What is to be planned. Creating it checks that the parts fit; `attrs.evolve` makes a variant."""

    time: TimeAxis = attrs.field(validator=checks.instance_of(TimeAxis))
    components: tuple[Component[object], ...] = attrs.field(converter=_components)
    uncertainty: Uncertainty = attrs.field(factory=Uncertainty, validator=checks.instance_of(Uncertainty))
    discount_rate: float = attrs.field(default=0.05, validator=checks.share)
    co2_price_per_t: float = attrs.field(default=0.0, validator=checks.non_negative)
    co2_cap_t_per_year: float | None = attrs.field(default=None, validator=checks.optional(checks.finite))
    name: str = attrs.field(default="", validator=checks.instance_of(str))

    def __attrs_post_init__(self) -> None:
        if not self.components:
            checks.refuse(self, "components", "one or more components", self.components)
        for position, component in enumerate(self.components):
            if not isinstance(component, Component):
                checks.refuse(self, f"components[{position}]", "a Component", component)
        name, uses = Counter(component.name for component in self.components).most_common(1)[0]
        if uses > 1:
            raise InputError(f"{checks.describe(self)}: {uses} components have the name {name!r}")
        _ = self.assembly

    @functools.cached_property
    def assembly(self) -> Assembly:
        """What the components have stated. Internal: its contents may change in any release."""
        return assemble(
            self.time,
            self.components,
            self.uncertainty,
            discount_rate=self.discount_rate,
            co2_price_per_t=self.co2_price_per_t,
            co2_cap_t_per_year=self.co2_cap_t_per_year,
        )

    @property
    def errors(self) -> ForecastErrors:
        """Forecasts and their errors; those of a farm that is yet to be sized are per MW of it."""
        return self.assembly.statements.signals.errors

    @property
    def buses(self) -> Mapping[str, str]:
        """Each bus, with its carrier."""
        return carriers(self.assembly.statements)

    @overload
    def component(self, name: str) -> Component[object]: ...
    @overload
    def component(self, name: str, kind: type[_Kind]) -> _Kind: ...
    def component(self, name: str, kind: type[object] = Component) -> object:
        """A component by name; `kind` checks its class and tells the type checker."""
        by_name = {each.name: each for each in self.components}
        if name not in by_name:
            raise InputError(f"the system has no component {name!r}. {suggest(name, by_name)}")
        if not isinstance(by_name[name], kind):
            raise InputError(f"{name!r} is of type {type(by_name[name]).__name__}, not {kind.__name__}")
        return by_name[name]

    def with_components(self, *components: Component[object]) -> System:
        """A copy in which each of these replaces the component of its name, or is added."""
        if len({each.name for each in components}) < len(components):
            raise InputError(f"with_components got a name twice: {[each.name for each in components]}")
        by_name = {each.name: each for each in (*self.components, *components)}
        return attrs.evolve(self, components=by_name.values())

    def without(self, *components: Component[object] | str) -> System:
        """A copy that lacks these components."""
        names = {self.component(each if isinstance(each, str) else each.name).name for each in components}
        kept = {
            limit: epsilon
            for limit, epsilon in self.uncertainty.epsilon_overrides.items()
            if not any(limit == name or limit.startswith(f"{name}: ") for name in names)
        }
        return attrs.evolve(
            self,
            components=[each for each in self.components if each.name not in names],
            uncertainty=attrs.evolve(self.uncertainty, epsilon_overrides=kept),
        )

    def solve(
        self,
        *,
        gap: float = 1e-4,
        time_limit_s: float | None = None,
        workers: int | None = None,
        start: Plan | None = None,
        progress: Callable[[Progress], None] | None = None,
        cancel: threading.Event | None = None,
    ) -> Plan:
        from ies.planning import solve_system

        return solve_system(self, gap, time_limit_s, progress, cancel)
