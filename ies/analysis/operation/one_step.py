"""The operator's set-points for one step, from the measured state."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import attrs

from ies import checks
from ies.analysis.operation.day_search import Scheduled
from ies.analysis.operation.dispatcher import Dispatcher
from ies.analysis.operation.redispatch.day import OperatorsDay
from ies.analysis.operation.redispatch.window import MeasuredFlow
from ies.analysis.operation.set_points import Instant, SetPoints, points_of
from ies.analysis.operation.state import PlantState
from ies.analysis.operation.targets import checked_levels, stores_of
from ies.errors import InputError, suggest
from ies.modelling import Schedule
from ies.plan import Plan
from ies.results.magnitudes import Magnitudes
from ies.support.units import amount_unit


def optimised(
    dispatcher: Dispatcher,
    position: int,
    start: PlantState,
    scheduled: Scheduled,
    now: Instant,
    levels: Mapping[str, float],
    flows: Mapping[str, Mapping[str, float]],
) -> SetPoints:
    """Runs the day's earlier steps on their errors, and then puts the measured state in place of theirs."""
    plan, (block, steering) = scheduled.plan, dispatcher.steering(position, start)
    assert dispatcher.guidance.operator is not None
    followers = dispatcher.guidance.operator.followers
    measured = list(_measured_flows(plan, flows, now.step))
    for name in followers.keys() & {*_checked(plan, levels), *flows}:
        raise InputError(f"set_points: {name!r} follows its rules, which take no measured state")
    day = OperatorsDay(
        dispatcher.calendar, block, steering, dispatcher.ahead(block), dispatcher.options, measured
    )
    day.keep(scheduled)
    for step in range(now.step + 1):
        day.start_from(levels if step == now.step else {}, step)
        day.step(step, now.errors_mw[:, step])
    as_set = day.as_set()
    revised = dict(_pairs(plan.results, as_set.results))
    by_bus = {(each.component, each.bus): each.injection for each in as_set.flows}
    revised |= {id(each.injection): by_bus[each.component, each.bus] for each in plan.flows}
    now, magnitudes = attrs.evolve(now, revised=revised), Magnitudes.of(as_set.flows)
    unbalanced = (
        f"{bus}: balance"
        for bus in plan.system.buses
        if abs(sum(now.value(each.injection) for each in plan.flows if each.bus == bus))
        > magnitudes.bus_rounding(bus)
    )
    return attrs.evolve(points_of(plan, now, tuple(unbalanced)), failed=now.step in day.model.failed_steps)


def _checked(plan: Plan, levels: Mapping[str, float]) -> Iterator[str]:
    stores = stores_of(plan.system)
    if not isinstance(levels, Mapping):
        raise InputError(f"set_points: levels must give the level of each store by name, {list(stores)}")
    for name, level in levels.items():
        if name not in stores:
            raise InputError(f"set_points: {name!r} is no store or buffer tank. {suggest(str(name), stores)}")
        if not checks.is_number(level):
            raise InputError(f"set_points: levels[{name!r}] must be a number, got {checks.brief(level)}")
        unit = amount_unit(plan.system.buses[stores[name].storage.bus])
        checked_levels(f"set_points: {name!r}", level, 1, (0.0, stores[name].capacity), unit)
        yield name


def _measured_flows(
    plan: Plan, flows: Mapping[str, Mapping[str, float]], step: int
) -> Iterator[MeasuredFlow]:
    if not isinstance(flows, Mapping) or not all(isinstance(each, Mapping) for each in flows.values()):
        raise InputError("set_points: flows_before must be by component and bus, as in {'chp': {'heat': 4}}")
    if flows and not step:
        raise InputError("set_points: a day's first step starts from the state that operate was given")
    for name, by_bus in flows.items():
        own = [each.bus for each in plan.flows if each.component == plan.system.component(name).name]
        for bus, flow in by_bus.items():
            if bus not in own:
                raise InputError(f"set_points: {name!r} has no flow on bus {bus!r}. {suggest(str(bus), own)}")
            if not checks.is_number(flow):
                raise InputError(
                    f"set_points: the flow of {name!r} must be a number, got {checks.brief(flow)}"
                )
            yield MeasuredFlow(name, bus, step - 1, flow)


def _pairs(scheduled: object, as_set: object) -> Iterator[tuple[int, Schedule]]:
    """Each schedule in a result, by identity, with the one that took its place."""
    if isinstance(scheduled, Schedule) and isinstance(as_set, Schedule):
        yield id(scheduled), as_set
    elif isinstance(scheduled, Mapping) and isinstance(as_set, Mapping):
        for key in scheduled.keys() & as_set.keys():
            yield from _pairs(scheduled[key], as_set[key])
    elif isinstance(scheduled, tuple | list) and isinstance(as_set, tuple | list):
        for pair in zip(scheduled, as_set, strict=False):
            yield from _pairs(*pair)
    elif attrs.has(kind := type(scheduled)):
        for field in attrs.fields(kind):
            yield from _pairs(getattr(scheduled, field.name), getattr(as_set, field.name, None))
