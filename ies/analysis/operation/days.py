"""Fixes a system's sizes, and cuts it into blocks of operation."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats, Integers
from ies.errors import InputError
from ies.modelling import Component, Investment
from ies.plan import Plan
from ies.support.arguments import check_arguments
from ies.system import System
from ies.time_axis import TimeAxis
from ies.uncertainty.moments import joint_scenarios
from ies.uncertainty.settings import Uncertainty

_ROUNDING = 1e-7
_STATED_DIGITS = 6
_Data: TypeAlias = Floats | dict[str, Floats]


def fix_sizes(plan: Plan, system: System | None = None) -> System:
    """A system with each Investment replaced by the size that the plan has; after fading, its mean.

    A plan answers the error of a farm that it sized separately from the others. Its reserves may depend on
    that, so the system then gets `rules="per_source"`, or `separate_sources` where others are summed.

    Args:
        plan: gives the sizes.
        system: has components of the same names. By default, the plan's own.
    """
    check_arguments(fix_sizes, checks.instance_of(Plan), plan=plan)
    check_arguments(fix_sizes, checks.optional(checks.instance_of(System)), system=system)
    system = system or plan.system
    uncertainty = system.uncertainty
    sized, sources = plan.system.assembly.statements.source_sizes, system.errors.sources
    separate = [name for name in sources if name in sized or name in uncertainty.separate_sources]
    if sized.keys() & set(sources) and len(sources) > 1:
        if len(sources) - len(separate) > 1:
            uncertainty = attrs.evolve(uncertainty, separate_sources=separate)
        else:
            uncertainty = attrs.evolve(uncertainty, rules="per_source")
    built = [_built(each, plan) for each in system.components]
    finance = system._terms.for_derived()
    fixed = attrs.evolve(system, components=built, uncertainty=uncertainty, finance=finance, capex_limit=None)
    for size in fixed.assembly.statements.sizes:
        if size.annual_cost is not None:
            raise InputError(
                f"{size.owner!r}: the size {size.field!r} must be a field of that name to be fixed"
            )
    return fixed


def _built(component: Component[object], plan: Plan) -> Component[object]:
    sizes, changes = plan.sizes.get(component.name, {}), dict[str, float]()
    for field, value in fields_of(component).items():
        if isinstance(value, Investment):
            if field not in sizes:
                raise InputError(
                    f"{checks.describe(component)}: {field} is an Investment, but the plan has no such size"
                )
            stated = (
                each
                for each in plan.system.assembly.statements.sizes
                if (each.owner, each.field) == (component.name, field)
            )
            size = max(next((each.usable(sizes[field]) for each in stated), sizes[field]), 0.0)
            tidy = float(f"{size:.{_STATED_DIGITS}g}")
            size = tidy if abs(size - tidy) < _ROUNDING * size else size
            changes[field] = round(size) if abs(size - round(size)) < _ROUNDING else size
    return component._resized(changes)


def fields_of(component: Component[object]) -> dict[str, object]:
    return {
        field.name: getattr(component, field.name) for field in attrs.fields(type(component)) if field.init
    }


def changed(component: Component[object], changes: Mapping[str, object]) -> Component[object]:
    evolve: Callable[..., Component[object]] = attrs.evolve
    return evolve(component, **changes) if changes else component


class Block(NamedTuple):
    """The steps of one day, by position, from `first_step` until midnight."""

    day: int
    first_step: int = 0


class Calendar:
    """Gives any block of a system's steps as a system of its own, at a weight of 1."""

    def __init__(self, system: System) -> None:
        self.system = system
        forecasts = {each.name: each.source() for each in system.components}
        tables = {
            name: each.scenarios for name, each in forecasts.items() if each and each.scenarios is not None
        }
        scenarios = joint_scenarios(system.time, tables)
        self._data = {each.name: self._by_day(each, scenarios.get(each.name)) for each in system.components}

    def _by_day(self, component: Component[object], scenarios: Floats | None) -> dict[str, _Data]:
        """The fields that vary with time, as arrays whose last axes are days x steps, or mappings to such."""
        forecast, profiles = component.source(), self.system.assembly.statements.profiles
        data: dict[str, _Data] = {}
        stated = (forecast.expected, forecast.error_std) if forecast else ()
        for field, value in fields_of(component).items():
            if value is None or checks.is_number(value):
                continue
            if forecast and scenarios is not None and value is forecast.scenarios:
                data[field] = scenarios
            elif isinstance(value, Mapping):
                data[field] = {
                    key: self.system.time.align(each, f"{component.name!r}: {field}[{key!r}]")
                    for key, each in value.items()
                    if (component.name, f"{field}[{key!r}]") in profiles and not checks.is_number(each)
                }
            elif (component.name, field) in profiles or any(value is each for each in stated):
                data[field] = self.system.time.align(
                    getattr(component, field), f"{component.name!r}: {field}"
                )
        return {field: each for field, each in data.items() if len(each)}

    def _at(
        self, component: Component[object], days: slice | Integers, steps: slice | Integers
    ) -> Component[object]:
        return changed(
            component,
            {
                field: {**getattr(component, field), **{key: each[days, steps] for key, each in data.items()}}
                if isinstance(data, dict)
                else data[..., days, steps]
                for field, data in self._data[component.name].items()
            },
        )

    def components(self, block: Block) -> list[Component[object]]:
        """With the block's data, and without any starting state."""
        return self.with_data(self.system.components, self.steps(block))

    def block(self, block: Block, components: Sequence[Component[object]]) -> System:
        return self._cut(block.day, components, self.steps(block))

    def window(self, block: Block, components: Sequence[Component[object]], ahead: int) -> System:
        """The block and `ahead` later steps as one long day, which ends with a spare copy of the last."""
        steps = self.steps(block, ahead)
        return self._cut(block.day, self.with_data(components, steps), steps)

    def stretch(self, start: int, stop: int) -> System:
        """The days from position `start` to before `stop`."""
        whole, days = self.system.time, np.s_[start:stop]
        components = [self._at(each, days, slice(None)) for each in self.system.components]
        settings = self._with_correlations_that_apply(components)
        if settings.covariance and settings.covariance.mw2.ndim == 3:
            of_days = attrs.evolve(settings.covariance, mw2=settings.covariance.mw2[days])
            settings = attrs.evolve(settings, covariance=of_days)
        labels = whole.days[days]
        return attrs.evolve(
            self.system,
            time=attrs.evolve(
                whole, weights=[1.0] * len(labels), days=labels, calendar=labels, first_date=None
            ),
            components=components,
            uncertainty=settings,
            co2_cap_t_per_year=None,
        )

    def steps_after(self, day: int) -> int:
        days, steps = self.system.time.shape
        return (days - day - 1) * steps

    def steps(self, block: Block, ahead: int = 0) -> Integers:
        """Positions among the steps of all days. Those that look ahead end with a spare copy of the last."""
        length = self.system.time.steps_per_day
        steps = np.arange(
            block.day * length + block.first_step, (block.day + 1) * length + ahead, dtype=np.int64
        )
        return np.append(steps, steps[-1]) if ahead else steps

    def with_data(self, components: Sequence[Component[object]], steps: Integers) -> list[Component[object]]:
        day, step = np.divmod(steps[None], self.system.time.steps_per_day)
        return [self._at(each, day, step) for each in components]

    def axis(self, day: int, steps: int) -> TimeAxis:
        whole = self.system.time
        label = [whole.days[day]]
        return TimeAxis([1.0], days=label, calendar=label, steps_per_day=steps, step_h=whole.step_h + 0.0)

    def _cut(self, day: int, components: Sequence[Component[object]], steps: Integers) -> System:
        return attrs.evolve(
            self.system,
            time=self.axis(day, len(steps)),
            components=components,
            uncertainty=self.uncertainty(components, steps),
            co2_cap_t_per_year=None,
        )

    def uncertainty(self, components: Sequence[Component[object]], steps: Integers) -> Uncertainty:
        settings, (days, length) = self._with_correlations_that_apply(components), self.system.time.shape
        if given := settings.covariance:
            by_day = np.broadcast_to(given.mw2, (days, *given.mw2.shape[-2:]))
            day, step = np.divmod(np.tile(steps, len(given.sources)), length)
            row = step + np.repeat(np.arange(len(given.sources)) * length, len(steps))
            mw2 = by_day[day[:, None], row[:, None], row] * (day[:, None] == day)
            settings = attrs.evolve(settings, covariance=attrs.evolve(given, mw2=mw2))
        return settings

    def _with_correlations_that_apply(self, components: Sequence[Component[object]]) -> Uncertainty:
        settings = self.system.uncertainty
        forecasts = filter(None, (each.source() for each in components))
        if any(
            each.mw_per_unit and each.error_std is not None and np.any(np.asarray(each.error_std))
            for each in forecasts
        ):
            return settings
        # A correlation without any error_std is refused, but here it is just a day that has none.
        return attrs.evolve(settings, source_correlation=0.0, hourly_autocorrelation=0.0)
