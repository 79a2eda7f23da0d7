"""The levels that operation steers each store to."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from ies import checks
from ies.analysis.operation.likeness import resampled
from ies.analysis.operation.seasons import check_own_stores, dates_in_plan
from ies.arrays import Booleans, Floats, Integers, as_floats
from ies.components.hydrogen_tank import HydrogenTank, HydrogenTankResult
from ies.components.store import Store, StoreResult
from ies.errors import InputError, suggest
from ies.modelling import Component, Model, Quantity
from ies.modelling.affine import Affine
from ies.modelling.statements import Statements
from ies.modelling.stock import LEAST_FINAL, MOST_FINAL
from ies.plan import Plan
from ies.system import System

OVERFILL = "level above the plan"

_ROUNDING = 1e-6
# A marginal price is an exact penalty only if exceeded, and losses raise what a stored MWh is worth.
_PENALTY_FACTOR = 2.0
# A seasonal store keeps a surplus that costs less than this share of the plan's mean price.
_NEARLY_FREE = 0.05


@attrs.frozen(kw_only=True, eq=False)
class Target:
    """One store's course through the days, in MWh, or in kg for a tank.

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


def find_targets(
    plan: Plan, system: System, nearest: Integers, given: Mapping[str, float | Sequence[float] | Floats]
) -> dict[str, Target]:
    """A day is to end where the plan starts the day that is most like the next one, or the next date."""
    check_own_stores(system)
    stores = {each.name: each for each in system.components if _holds_stock(each)}
    if not isinstance(given, Mapping):
        raise InputError(f"end_levels must give the levels of each store by name, {list(stores)}")
    for name in given:
        if name not in stores:
            raise InputError(f"end_levels: {name!r} is no store or buffer tank. {suggest(str(name), stores)}")
    targets = {}
    for name, store in stores.items():
        assert isinstance(store, Store | HydrogenTank)
        if (
            store.cycle == "year"
            and name not in given
            and (path := _yearly_path(store, plan, system, nearest))
        ):
            targets[name] = path
        elif target := _target(store, plan, system, nearest, given.get(name)):
            targets[name] = target
    return targets


def _holds_stock(component: Component[object]) -> bool:
    return isinstance(component, Store) or (isinstance(component, HydrogenTank) and component.buffer)


def _target(
    store: Store | HydrogenTank, plan: Plan, system: System, nearest: Integers, given: object
) -> Target | None:
    """None where nothing says where the store should be; it then keeps to the cycle of its first day."""
    (days, steps), (low, high), (initial, final) = system.time.shape, _range(store), _stated(store)
    result, rise = plan.results.get(store.name), np.zeros((days, steps))
    price: Floats = np.zeros(days)
    starts = None if initial is None else np.full(days, initial)
    if isinstance(result, StoreResult) and isinstance(store, Store) and result.capacity_mwh > 0:
        scale = _capacity(store) / result.capacity_mwh
        began = result.start_level_mwh.values[nearest, 0] * scale
        rise = resampled(result.level_mwh.values, steps)[nearest] * scale - began[:, None]
        starts = began if starts is None else starts
        if final is None and store.max_final_level_share is None:
            price = _overfill_price(store, plan, nearest)
    elif isinstance(store, Store) and final is None and given is None:
        price += np.inf
    elif isinstance(result, HydrogenTankResult) and starts is None:
        starts = result.initial_level_kg.values[nearest, 0]
    if given is not None:
        ends = _checked(store, given, days)
    elif starts is None:
        return None
    else:
        ends = np.append(starts[1:], starts[-1]) if final is None else np.full(days, final)
    ends = ends.clip(low, high)
    start = float(np.clip(ends[0] if starts is None else starts[0], low, high))
    path = np.append(start, ends[:-1])[:, None] + rise
    return Target(
        start=start,
        ends=ends,
        path=path.clip(low, high),
        overfill_price=price,
        sells=np.full(
            days, isinstance(store, HydrogenTank) and (store.cycle == "day" or store.sale_price_per_kg > 0)
        ),
        surplus_value=np.zeros(days),
    )


def _yearly_path(store: Store | HydrogenTank, plan: Plan, system: System, nearest: Integers) -> Target | None:
    """The plan's own levels on the same dates. None if the plan did not carry this store through the year."""
    result, (days, steps), (low, high) = plan.results.get(store.name), system.time.shape, _range(store)
    if isinstance(result, StoreResult) and isinstance(store, Store):
        level, start, sold, capacity = result.level_mwh, result.start_level_mwh, None, result.capacity_mwh
    elif isinstance(result, HydrogenTankResult) and isinstance(store, HydrogenTank):
        level, start, sold, capacity = (
            result.level_kg,
            result.initial_level_kg,
            result.sold_kg,
            result.capacity_kg,
        )
    else:
        return None
    if not level.carryovers:
        return None
    dates, scale = dates_in_plan(plan, system, store), _capacity(store) / capacity if capacity > 0 else 0.0
    path = resampled(level._by_date(), steps)[dates] * scale
    sales = np.zeros(days) if sold is None else sold._by_date()[dates, -1] * scale
    path[:, -1] -= sales
    sells, value = sales > _ROUNDING * high, 0.0
    if store.bus in plan.prices:
        prices = np.nan_to_num(plan.prices[store.bus].values)
        value = _NEARLY_FREE * max(
            float(np.average(prices.mean(axis=1), weights=plan.system.time.weights)), 0.0
        )
    price = _overfill_price(store, plan, nearest) if isinstance(store, Store) else np.zeros(days)
    path = path.clip(low, high)
    return Target(
        start=float(np.clip(start._by_date()[dates[0], 0] * scale, low, high)),
        ends=path[:, -1],
        path=path,
        overfill_price=price,
        sells=sells,
        surplus_value=np.where(sells | (price > 0), 0.0, value),
        seasonal=True,
    )


def _overfill_price(store: Store, plan: Plan, nearest: Integers) -> Floats:
    if store.bus not in plan.prices:
        return np.zeros(len(nearest))
    lowest = np.nan_to_num(plan.prices[store.bus].values).min(axis=1)[nearest]
    return np.asarray(_PENALTY_FACTOR * np.maximum(-lowest, 0.0) / store.charge_efficiency)


def _checked(store: Store | HydrogenTank, given: object, days: int) -> Floats:
    levels, (low, high) = as_floats(given), _range(store)
    what = f"end_levels: {store.name!r}"
    if levels is None or levels.shape not in {(), (days,)}:
        raise InputError(f"{what} needs one level, or one for each of {days} days, got {checks.brief(given)}")
    outside = ~((levels >= low - _ROUNDING * high) & (levels <= high + _ROUNDING * high))
    if outside.any():
        unit = "MWh" if isinstance(store, Store) else "kg"
        raise InputError(f"{what} holds {low:g} to {high:g} {unit}, got {levels[outside].flat[0]:g}")
    return np.zeros(days) + levels


def _capacity(store: Store | HydrogenTank) -> float:
    capacity = store.capacity_mwh if isinstance(store, Store) else store.capacity_kg
    assert isinstance(capacity, int | float | np.number), "operation fixes every size"
    return float(capacity)


def _range(store: Store | HydrogenTank) -> tuple[float, float]:
    shares = (store.min_level_share, store.max_level_share) if isinstance(store, Store) else (0.0, 1.0)
    return shares[0] * _capacity(store), shares[1] * _capacity(store)


def _stated(store: Store | HydrogenTank) -> tuple[float | None, float | None]:
    """The initial and the final level that the store itself gives."""
    if isinstance(store, HydrogenTank):
        return store.initial_level_kg, store.final_level_kg
    initial, final = (
        None if share is None else share * _capacity(store)
        for share in (store.initial_level_share, store.min_final_level_share)
    )
    return initial, final


def steered(store: Component[object], target: Target, day: int) -> Component[object]:
    """The store with the day's target, and with the course's start if it has none of its own."""
    assert isinstance(store, Store | HydrogenTank)
    end = float(target.ends[day])
    planned_start = float(target.ends[day - 1]) if day and target.seasonal else target.start
    if isinstance(store, HydrogenTank):
        start = planned_start if store.initial_level_kg is None else store.initial_level_kg
        return attrs.evolve(store, initial_level_kg=start, final_level_kg=end)
    if not (capacity := _capacity(store)):
        return store
    first, last = np.clip(
        np.array([planned_start, end]) / capacity, store.min_level_share, store.max_level_share
    )
    ceiling = None if store.cycle == "year" else store.max_final_level_share
    return attrs.evolve(
        store,
        initial_level_share=float(first) if store.initial_level_share is None else store.initial_level_share,
        min_final_level_share=float(last if ceiling is None else min(last, ceiling)),
        max_final_level_share=ceiling,
    )


def value_surplus(statements: Statements, store: str, target: Target, day: int) -> None:
    """Credits what the store holds at midnight, so that it keeps what would otherwise be spilled."""
    if value := target.surplus_value[day]:
        held = _level_after(statements, store, target.path.shape[1] - 1)
        Model(statements, store, repr(store)).cost("stored", held * (-value / statements.time.step_h))


def _level_after(statements: Statements, store: str, step: int) -> Quantity:
    """The store's level at that step's end, and zero in the other steps."""
    level = next(
        each
        for each in statements.decisions
        if each.owner == store and each.name in ("level_mwh", "level_kg") and each.where[0, step]
    )
    where = np.arange(statements.time.steps_per_day)[None] == step
    column = level.first_column + int(level.where[0, :step].sum())
    return Quantity(Affine(np.zeros(where.shape), where[None] * column, where[None] * 1.0))


def price_overfilling(statements: Statements, store: str, target: Target, day: int, last: int) -> None:
    """Charges for what the store holds above the plan's path when step `last` of the horizon ends."""
    later_day, step = divmod(last, target.path.shape[1])
    if not (price := target.overfill_price[day + later_day]):
        return
    held, where = (
        _level_after(statements, store, last),
        np.arange(statements.time.steps_per_day)[None] == last,
    )
    model = Model(statements, store, repr(store))
    if math.isfinite(price):
        excess = model.day_ahead("overfill_mwh", minimum=0, where=where)
        model.cost(OVERFILL, excess * (price / statements.time.step_h))
        held -= excess
    planned = target.path[day + later_day, step] if later_day else target.ends[day]
    model.limit(OVERFILL, held <= float(planned), unit="MWh", where=where)


def end_level_limits(system: System) -> list[tuple[str, str]]:
    """The limits that hold stores to their targets, by owner and name."""
    names = (LEAST_FINAL, MOST_FINAL, "final level", OVERFILL)
    return [(each.name, name) for each in system.components if _holds_stock(each) for name in names]
