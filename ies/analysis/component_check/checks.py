"""Each check takes the plan of a component's bench, and yields what is wrong."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import attrs
import numpy as np

from ies.analysis.component_check.bench import Market
from ies.analysis.economics.profits import profits
from ies.analysis.economics.roles import is_consumer
from ies.analysis.operation.rolling import operate
from ies.analysis.operation.state import has_own_next_day
from ies.analysis.scenarios import Scenarios
from ies.analysis.simulation.engine import run_plant
from ies.analysis.validation.rates import validate
from ies.arrays import Floats
from ies.errors import InputError
from ies.io.registry import register
from ies.io.saved.archive import load_plan, save
from ies.modelling import Component, RatedFlow, Schedule, State, Storage
from ies.modelling.storage import planned_levels
from ies.plan import Plan

_SCENARIOS = 400
_SAME_COST = 3e-4  # of the turnover: two gaps, and some rounding
_NEAR = 0.05  # of a flow or a cost, which leaves room for a model's approximations
_ROUNDING = 1e-4


class NotApplicable(Exception):
    """The check has nothing to test on this component."""


def _errors_mw(plan: Plan) -> Floats:
    """Independent and normal, as scenarios x sources x days x steps."""
    std = np.sqrt(plan.errors.variance_mw2)
    return np.asarray(np.random.default_rng(0).normal(size=(_SCENARIOS, *std.shape)) * std)


def _cost_differs(plan: Plan, other: Plan) -> bool:
    return abs(plan.annual_cost - other.annual_cost) > _SAME_COST * max(plan.turnover, other.turnover)


def solving(plan: Plan, component: Component[object]) -> Iterator[str]:
    if plan.status != "optimal":
        yield f"the plan is not proven optimal, but {plan.status!r}"
    for each in plan.system.assembly.statements.declared:
        if each.owner == component.name and each.is_own:
            for field in (name for name in each.declaration._results if not hasattr(plan[component], name)):
                yield f"its {type(each.declaration).__name__} names {field!r}, which its result lacks"


def pyomo_export(plan: Plan, component: Component[object]) -> Iterator[str]:
    exported = attrs.evolve(plan.system).compile().solve(workers=0)
    if exported.annual_cost < plan.lower_bound - _SAME_COST * plan.turnover or (
        _cost_differs(plan, exported) and not component.joins()  # the export takes each line as built
    ):
        yield (
            f"stated again and exported, it costs {exported.annual_cost:,.0f} in place of "
            f"{plan.annual_cost:,.0f}. contribute must state the same each time"
        )


def validation(plan: Plan, component: Component[object]) -> Iterator[str]:
    errors, errors_mw, epsilon = plan.errors, _errors_mw(plan), plan.system.uncertainty.epsilon
    if not errors.sources:
        raise NotApplicable("nothing on its buses is uncertain")
    outcomes = (errors.forecast_mw + errors_mw) / np.where(errors.mw_per_unit, errors.mw_per_unit, 1.0)[
        :, None, None
    ]
    tables: Scenarios = {name: outcomes[:, number] for number, name in enumerate(errors.sources)}
    validate(plan, tables)
    statements, result = plan.system.assembly.statements, plan[component]
    ranges: list[tuple[str, Schedule, float, float]] = []
    if rated := statements.declaring(RatedFlow).get(component.name):
        flow, *sizes = (getattr(result, name) for name in rated._results)
        rating = rated.factor * math.prod(math.inf if each is None else each for each in sizes)
        ranges.append((rated.flow, flow, -rating, rating))
    if (store := statements.declaring(Storage).get(component.name)) and (
        levels := planned_levels(store, result)
    ):
        lowest, highest = (share * levels.capacity for share in store.level_shares)
        ranges.append((store.level, levels.level, lowest, highest))
    for name, schedule, lowest, highest in ranges:
        values, rounding = schedule.replay(errors_mw), _ROUNDING * max(highest, 1e-3)
        rate = float(((values < lowest - rounding) | (values > highest + rounding)).mean(axis=0).max())
        if rate > 2 * epsilon:
            yield f"{name} leaves its range in up to {rate:.0%} of scenarios. Does a limit ignore errors?"


def simulation(plan: Plan, component: Component[object]) -> Iterator[str]:
    errors_mw, name = _errors_mw(plan), component.name
    run_plant(plan, errors_mw)
    ledger, hours = run_plant(plan, 0 * errors_mw[:1]), plan.system.time.hours_per_year
    for flow in (each for each in plan.flows if each.component == name):
        planned = flow.injection.values
        off = float(np.abs(ledger.flows[name, flow.bus] - planned).max())
        if off > _NEAR * np.abs(planned).max() + _ROUNDING:
            yield f"though all forecasts came true, its flow on {flow.bus!r} was {off:.3g} off the plan"
    lines = [each for each in plan.cost_lines if each.component == name and each.quantity]
    planned_cost = sum(float(each.replay(0 * errors_mw[:1])[0]) for each in lines)
    cost = sum(float((per_h * hours).sum()) for (owner, _), per_h in ledger.costs.items() if owner == name)
    if (
        abs(cost - planned_cost)
        > _NEAR * sum(abs(each.annual_cost) for each in lines) + _ROUNDING * plan.turnover
    ):
        yield f"though all forecasts came true, it cost {cost:,.0f} a year in place of {planned_cost:,.0f}"


def operation(plan: Plan, component: Component[object]) -> Iterator[str]:
    if len(plan.system.time.days) < 2:
        raise NotApplicable("the time axis has only one day")
    statements, name = plan.system.assembly.statements, component.name
    run = operate(plan, workers=0)
    if "look-ahead" in set(run.concessions["kind"]):
        yield "it cannot be stated for a day and the hours after it. Is all its data read with model.profile?"
    store = statements.declaring(Storage).get(name)
    carried = {each.series for owner, each in statements.declarations(State) if owner == name}
    for owner, level in statements.stocks:
        if (
            owner == name
            and not has_own_next_day(component)
            and level not in {*carried, store and store.level}
        ):
            yield f"its level {level!r} is not handed on. Declare a Storage or a State, or write next_day"
    first, second, *_ = (planned_levels(store, each[name]) if store else None for each in run.plans.values())
    if store and first and second and store.sale_price is None:
        end, start = first.level.values[0, -1], second.start.values[0, 0]
        if abs(end - start) > _NEAR * first.capacity + _ROUNDING:
            yield f"its level ends a day at {end:.4g}, but starts the next at {start:.4g}"


def saving(plan: Plan, component: Component[object]) -> Iterator[str]:
    register(type(component))
    register(Market, name="check_component market")
    with tempfile.TemporaryDirectory() as folder:
        save(plan, path := Path(folder, "plan.ies"))
        loaded = load_plan(path)
    if loaded.system != plan.system:
        yield "it comes back from a file as another component. Do its fields compare by value?"
    elif loaded != plan:
        yield "its result comes back from a file as another. Is that a frozen attrs class?"


def accounts(plan: Plan, component: Component[object]) -> Iterator[str]:
    found = profits(plan, prices="marginal")
    if abs(found.total - found.consumer_payments + plan.annual_cost) > _SAME_COST * plan.turnover:
        yield "the profits do not sum to what consumers pay less the annual cost"
    statements, name = plan.system.assembly.statements, component.name
    flows = [each for each in plan.flows if each.component == name]
    only_draws = all(not each.supplies for each in statements.injections if each.owner == name)
    must_draw = only_draws and any(each.injection.values.max() < -_ROUNDING for each in flows)
    earns = any(each.annual_cost < 0 for each in plan.cost_lines if each.component == name)
    if must_draw and not earns and not is_consumer(plan, name):
        yield "it draws like a demand, but counts as an owner at a loss. State it with model.demand"


def size_zero(plan: Plan, component: Component[object]) -> Iterator[str]:
    system, name = plan.system, component.name
    if not (sizes := dict.fromkeys(plan.sizes.get(name, {}), 0)):
        raise NotApplicable("it has no size")
    try:
        emptied = system.with_components(component._resized(sizes))
    except InputError as error:
        raise NotApplicable(f"it refuses a size of zero: {error}") from None
    empty, absent = emptied.solve(workers=0), system.without(name).solve(workers=0)
    if _cost_differs(empty, absent):
        yield f"at size zero it changes the annual cost by {empty.annual_cost - absent.annual_cost:,.0f}"
    ledger = run_plant(empty, _errors_mw(empty))
    largest = max(float(np.abs(each).max()) for each in ledger.flows.values())
    for (owner, bus), flow in ledger.flows.items():
        if owner == name and np.abs(flow).max() > _ROUNDING * largest:
            yield f"at a size of zero it has a flow on {bus!r} in a simulation"


CHECKS: Mapping[str, Callable[[Plan, Component[object]], Iterator[str]]] = {
    "solving": solving,
    "Pyomo export": pyomo_export,
    "validation": validation,
    "simulation": simulation,
    "operation over midnight": operation,
    "saving": saving,
    "profits": accounts,
    "size zero": size_zero,
}
