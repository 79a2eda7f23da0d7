"""Fixes a system's sizes, and cuts it into single days."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats
from ies.errors import InputError
from ies.modelling import Component, Investment
from ies.plan import Plan
from ies.support.arguments import check_arguments
from ies.system import System
from ies.uncertainty.moments import joint_scenarios
from ies.uncertainty.settings import Uncertainty

_ROUNDING = 1e-7


def fix_sizes(plan: Plan, system: System | None = None) -> System:
    """A system, by default the plan's own, with each Investment replaced by the size that the plan has."""
    check_arguments(fix_sizes, checks.instance_of(Plan), plan=plan)
    check_arguments(fix_sizes, checks.optional(checks.instance_of(System)), system=system)
    system = system or plan.system
    fixed = attrs.evolve(system, components=[_built(each, plan) for each in system.components])
    for size in fixed.assembly.statements.sizes:
        if size.annual_cost is not None:
            raise InputError(
                f"{size.owner!r}: the size {size.field!r} must be a field of that name to be fixed"
            )
    return fixed


def _built(component: Component[object], plan: Plan) -> Component[object]:
    sizes, changes = plan.sizes.get(component.name, {}), {}
    for field, value in _fields(component).items():
        if isinstance(value, Investment):
            if field not in sizes:
                raise InputError(
                    f"{checks.describe(component)}: {field} is an Investment, but the plan has no such size"
                )
            size = max(sizes[field], 0.0)
            changes[field] = round(size) if abs(size - round(size)) < _ROUNDING else size
    return _changed(component, changes)


def _fields(component: Component[object]) -> dict[str, object]:
    return {
        field.name: getattr(component, field.name) for field in attrs.fields(type(component)) if field.init
    }


def _changed(component: Component[object], changes: Mapping[str, object]) -> Component[object]:
    evolve: Callable[..., Component[object]] = attrs.evolve
    return evolve(component, **changes) if changes else component


class Calendar:
    """Gives each day of a system as a system of that day alone, at a weight of 1."""

    def __init__(self, system: System) -> None:
        self._system = system
        forecasts = {each.name: each.source() for each in system.components}
        tables = {
            name: each.scenarios for name, each in forecasts.items() if each and each.scenarios is not None
        }
        scenarios = joint_scenarios(system.time, tables)
        self._data = {each.name: self._by_day(each, scenarios.get(each.name)) for each in system.components}

    def _by_day(self, component: Component[object], scenarios: Floats | None) -> dict[str, Floats]:
        """The fields that vary with time, as arrays whose last axes are days x steps."""
        forecast, data = component.source(), {}
        stated = (forecast.expected, forecast.error_std) if forecast else ()
        for field, value in _fields(component).items():
            if value is None or checks.is_number(value):
                continue
            if forecast and scenarios is not None and value is forecast.scenarios:
                data[field] = scenarios
            elif (component.name, field) in self._system.assembly.statements.profiles or any(
                value is each for each in stated
            ):
                data[field] = self._system.time.align(
                    getattr(component, field), f"{component.name!r}: {field}"
                )
        return data

    def components(self, day: int) -> list[Component[object]]:
        return [
            _changed(each, {field: data[..., [day], :] for field, data in self._data[each.name].items()})
            for each in self._system.components
        ]

    def system(self, day: int, components: Sequence[Component[object]]) -> System:
        time = attrs.evolve(self._system.time, weights=[1.0], days=[self._system.time.days[day]])
        return attrs.evolve(
            self._system, time=time, components=components, uncertainty=self._uncertainty(day, components)
        )

    def _uncertainty(self, day: int, components: Sequence[Component[object]]) -> Uncertainty:
        settings = self._system.uncertainty
        if settings.covariance is not None and settings.covariance.mw2.ndim == 3:
            of_day = attrs.evolve(settings.covariance, mw2=settings.covariance.mw2[day])
            settings = attrs.evolve(settings, covariance=of_day)
        forecasts = filter(None, (each.source() for each in components))
        if any(
            each.mw_per_unit and each.error_std is not None and np.any(np.asarray(each.error_std))
            for each in forecasts
        ):
            return settings
        # A correlation without any error_std is refused, but here it is just a day that has none.
        return attrs.evolve(settings, source_correlation=0.0, hourly_autocorrelation=0.0)
