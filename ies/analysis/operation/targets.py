"""The levels that operation steers each store to."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from ies import checks
from ies.analysis.operation.days import Block
from ies.analysis.operation.likeness import resampled
from ies.analysis.operation.seasons import check_own_stores, dates_in_plan
from ies.arrays import Booleans, Floats, Integers, as_floats
from ies.errors import InputError, suggest
from ies.modelling import Model, Quantity, Storage
from ies.modelling.affine import Affine
from ies.modelling.declarations import MOST_FINAL
from ies.modelling.statements import Statements
from ies.modelling.storage import BuiltStore, PlannedLevels, planned_levels
from ies.plan import Plan
from ies.support.units import amount_unit
from ies.system import System

OVERFILL = "level above the plan"

_ROUNDING = 1e-6
# A marginal price is an exact penalty only if exceeded, and losses raise what a stored MWh is worth.
_PENALTY_FACTOR = 2.0
# A seasonal store keeps a surplus that costs less than this share of the plan's mean price.
_NEARLY_FREE = 0.05


@attrs.frozen(kw_only=True, eq=False)
class Target:
    """The levels that one store is steered to, in its own unit.

    Attributes:
        start: where the first day starts, unless the store says so itself.
        ends: the least expected level at each day's end.
        path: days x steps, the level that the plan would have at each step's end.
        overfill_price: by day, what a unit above the path costs when the horizon ends. Where prices are
            negative a store would otherwise fill up, and have no room left for the next day. Infinite
            where the plan does not know the store: the path is then an end level like any other.
        sells: by day, whether a tank sells what it holds above its target at midnight.
        surplus_value: by day, what a unit above the target is worth at midnight.
        seasonal: whether it follows the plan's path through the year.
    """

    start: float
    ends: Floats
    path: Floats
    overfill_price: Floats
    sells: Booleans
    surplus_value: Floats
    seasonal: bool = False


def stores_of(system: System) -> dict[str, BuiltStore]:
    """Of a system whose sizes are fixed."""
    declared = system.assembly.statements.declaring(Storage)
    return {name: BuiltStore(system.component(name), each) for name, each in declared.items()}


def has_own_target(system: System, name: str) -> bool:
    """Whether a store's fields say where each day must end."""
    store = stores_of(system)[name]
    is_yearly = system.assembly.statements.stocks[name, store.storage.level].is_yearly
    return not is_yearly and any(
        store.stated(each) is not None for each in (store.storage.final, store.storage.max_final)
    )


def find_targets(
    plan: Plan, system: System, nearest: Integers, given: Mapping[str, float | Sequence[float] | Floats]
) -> dict[str, Target]:
    """Finds the plan's day that is most like tomorrow. The target is that day's starting level.

    A store with a yearly cycle follows the plan's level on the same date.
    """
    check_own_stores(system)
    stores = stores_of(system)
    if not isinstance(given, Mapping):
        raise InputError(f"end_levels must give the levels of each store by name, {list(stores)}")
    for name in given:
        if name not in stores:
            raise InputError(f"end_levels: {name!r} is no store or buffer tank. {suggest(str(name), stores)}")
    targets = {}
    for name, store in stores.items():
        planned, (low, high) = planned_levels(store.storage, plan.results.get(name)), store.range
        is_yearly = system.assembly.statements.stocks[name, store.storage.level].is_yearly
        price = _overfill_price(store, plan, nearest)
        if is_yearly and name not in given and planned and planned.level.carryovers:
            dates = dates_in_plan(plan, system, system.component(name))
            targets[name] = _yearly_path(store, planned, plan, dates, system.time.steps_per_day, price)
            continue
        ends = None
        if given.get(name) is not None:
            unit = amount_unit(system.buses[store.storage.bus])
            ends = checked_levels(f"end_levels: {name!r}", given[name], len(nearest), (low, high), unit)
        if target := _daily_target(
            store, planned, nearest, system.time.steps_per_day, ends, price, is_yearly=is_yearly
        ):
            targets[name] = target
    return targets


def _daily_target(
    store: BuiltStore,
    planned: PlannedLevels | None,
    nearest: Integers,
    steps: int,
    ends: Floats | None,
    overfill_price: Floats,
    *,
    is_yearly: bool,
) -> Target | None:
    """None where nothing says where the store should be; it then keeps to the cycle of its first day."""
    storage, days, (low, high) = store.storage, len(nearest), store.range
    initial, final = store.stated(storage.initial), store.stated(storage.final)
    starts = None if initial is None else np.full(days, initial)
    rise: Floats = np.zeros((days, steps))
    price: Floats = np.zeros(days)
    if store.sells:  # it can always make room, so it needs no path
        starts = planned.start.values[nearest, 0] if planned and starts is None else starts
    elif planned and planned.capacity > 0:
        scale = store.capacity / planned.capacity
        began = planned.start.values[nearest, 0] * scale
        rise = resampled(planned.level.values, steps)[nearest] * scale - began[:, None]
        starts = began if starts is None else starts
        if final is None and store.stated(storage.max_final) is None:
            price = overfill_price
    elif final is None and ends is None:
        price += np.inf
    if ends is None:
        if starts is None:
            return None
        ends = np.append(starts[1:], starts[-1]) if final is None else np.full(days, final)
    ends = ends.clip(low, high)
    start = float(np.clip(ends[0] if starts is None else starts[0], low, high))
    return Target(
        start=start,
        ends=ends,
        path=(np.append(start, ends[:-1])[:, None] + rise).clip(low, high),
        overfill_price=price,
        sells=np.full(days, store.sells and (not is_yearly or (storage.sale_price or 0.0) > 0)),
        surplus_value=np.zeros(days),
    )


def _yearly_path(
    store: BuiltStore, planned: PlannedLevels, plan: Plan, dates: Integers, steps: int, overfill_price: Floats
) -> Target:
    """The plan's own levels on the same dates."""
    (low, high), scale = store.range, store.capacity / planned.capacity if planned.capacity > 0 else 0.0
    path = resampled(planned.level._by_date(), steps)[dates] * scale
    sales = np.zeros(len(dates)) if planned.sold is None else planned.sold._by_date()[dates, -1] * scale
    path[:, -1] -= sales
    path, sells, value = path.clip(low, high), sales > _ROUNDING * high, 0.0
    if store.storage.bus in plan.prices:
        prices = np.nan_to_num(plan.prices[store.storage.bus].values).mean(axis=1)
        value = _NEARLY_FREE * max(float(np.average(prices, weights=plan.system.time.weights)), 0.0)
    return Target(
        start=float(np.clip(planned.start._by_date()[dates[0], 0] * scale, low, high)),
        ends=path[:, -1],
        path=path,
        overfill_price=overfill_price,
        sells=sells,
        surplus_value=np.where(sells | (overfill_price > 0), 0.0, value),
        seasonal=True,
    )


def _overfill_price(store: BuiltStore, plan: Plan, nearest: Integers) -> Floats:
    if store.sells or store.storage.bus not in plan.prices:
        return np.zeros(len(nearest))
    lowest = np.nan_to_num(plan.prices[store.storage.bus].values).min(axis=1)[nearest]
    return np.asarray(_PENALTY_FACTOR * np.maximum(-lowest, 0.0) / store.storage.charge_efficiency)


def checked_levels(what: str, given: object, days: int, limits: tuple[float, float], unit: str) -> Floats:
    levels, (low, high) = as_floats(given), limits
    if levels is None or levels.shape not in {(), (days,)}:
        raise InputError(f"{what} needs one level, or one for each of {days} days, got {checks.brief(given)}")
    outside = ~((levels >= low - _ROUNDING * high) & (levels <= high + _ROUNDING * high))
    if outside.any():
        raise InputError(f"{what} holds {low:g} to {high:g} {unit}, got {levels[outside].flat[0]:g}")
    return np.zeros(days) + levels


def steered(store: BuiltStore, target: Target, day: int, *, is_yearly: bool) -> Mapping[str, float | None]:
    """The fields that give a store the day's target, and the planned start if it has none of its own."""
    storage, start = store.storage, float(target.ends[day - 1]) if day and target.seasonal else target.start
    # The ceiling of a yearly cycle is for the year's end alone.
    lifted = {storage.max_final: None} if is_yearly and storage.max_final else {}
    store = attrs.evolve(store, storage=attrs.evolve(storage, max_final=None)) if lifted else store
    fields = store.fields(start if store.stated(storage.initial) is None else None, float(target.ends[day]))
    return {**fields, **lifted} if fields else {}


def price_levels(statements: Statements, store: str, target: Target, block: Block, ahead: int) -> None:
    """Adds what a store's level is worth beyond its target, to a block that looks `ahead` steps further."""
    steps, model = target.path.shape[1], Model(statements, store, repr(store))
    step_h, midnight = statements.time.step_h, steps - 1 - block.first_step
    later_day, step = divmod(steps - 1 + ahead, steps)
    if price := target.overfill_price[block.day + later_day]:
        held, where = level_after(statements, store, midnight + ahead)
        if math.isfinite(price):
            excess = model.day_ahead("overfill_mwh", minimum=0, where=where, firm=False)
            model.cost(OVERFILL, excess * (price / step_h))
            held -= excess
        planned = target.path[block.day + later_day, step] if later_day else target.ends[block.day]
        model.limit(OVERFILL, held <= float(planned), unit="MWh", where=where)
    if value := target.surplus_value[block.day]:  # so that it keeps what would otherwise be spilled
        model.cost("stored", level_after(statements, store, midnight)[0] * (-value / step_h))


def level_after(statements: Statements, store: str, step: int) -> tuple[Quantity, Booleans]:
    """The store's level at that step's end, which is zero in the other steps, and that step as a mask."""
    key = store, statements.declaring(Storage)[store].level
    level = next(
        each for each in statements.decisions if (each.owner, each.name) == key and each.where[0, step]
    )
    where = np.arange(statements.time.steps_per_day)[None] == step
    column = level.first_column + int(level.where[0, :step].sum())
    return Quantity(Affine(np.zeros(where.shape), where[None] * column, where[None] * 1.0)), where


def end_level_limits(system: System) -> list[tuple[str, str]]:
    """The limits that hold stores to their targets, by owner and name."""
    stores = system.assembly.statements.declarations(Storage)
    return [(name, limit) for name, each in stores for limit in (each.final_limit, MOST_FINAL, OVERFILL)]
