"""The levels that operation steers each store to."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from ies import checks
from ies.analysis.operation.likeness import resampled
from ies.arrays import Floats, Integers, as_floats
from ies.components.hydrogen_tank import HydrogenTank, HydrogenTankResult
from ies.components.store import Store, StoreResult
from ies.errors import InputError, suggest
from ies.modelling import Component, Model, Quantity
from ies.modelling.affine import Affine
from ies.modelling.statements import Statements
from ies.plan import Plan
from ies.system import System

OVERFILL = "maximum final level"

_ROUNDING = 1e-6
# A marginal price is an exact penalty only if exceeded, and losses raise what a stored MWh is worth.
_PENALTY_FACTOR = 2.0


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
    """

    start: float
    ends: Floats
    path: Floats
    overfill_price: Floats


def find_targets(
    plan: Plan, system: System, nearest: Integers, given: Mapping[str, float | Sequence[float] | Floats]
) -> dict[str, Target]:
    """A day is to end where the plan starts the day that is most like the next one."""
    stores = {each.name: each for each in system.components if _holds_stock(each)}
    if not isinstance(given, Mapping):
        raise InputError(f"end_levels must give the levels of each store by name, {list(stores)}")
    for name in given:
        if name not in stores:
            raise InputError(f"end_levels: {name!r} is no store or buffer tank. {suggest(str(name), stores)}")
    targets = {}
    for name, store in stores.items():
        assert isinstance(store, Store | HydrogenTank)
        if target := _target(store, plan, system, nearest, given.get(name)):
            targets[name] = target
    return targets


def _holds_stock(component: Component[object]) -> bool:
    return isinstance(component, Store) or (isinstance(component, HydrogenTank) and component.buffer)


def _target(
    store: Store | HydrogenTank, plan: Plan, system: System, nearest: Integers, given: object
) -> Target | None:
    """None where nothing says where the store should be; it then keeps to the cycle of its first day."""
    (days, steps), (low, high), (initial, final) = system.time.shape, _range(store), _stated(store)
    result, rise, price = plan.results.get(store.name), np.zeros((days, steps)), np.zeros(days)
    starts = None if initial is None else np.full(days, initial)
    if isinstance(result, StoreResult) and isinstance(store, Store) and result.capacity_mwh > 0:
        scale = _capacity(store) / result.capacity_mwh
        began = result.start_level_mwh.values[nearest, 0] * scale
        rise = resampled(result.level_mwh.values, steps)[nearest] * scale - began[:, None]
        starts = began if starts is None else starts
        if final is None and store.bus in plan.prices:
            lowest = np.nan_to_num(plan.prices[store.bus].values).min(axis=1)[nearest]
            price = _PENALTY_FACTOR * np.maximum(-lowest, 0.0) / store.charge_efficiency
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
    path[:, -1] = ends
    return Target(start=start, ends=ends, path=path.clip(low, high), overfill_price=price)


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
    if isinstance(store, HydrogenTank):
        start = target.start if store.initial_level_kg is None else store.initial_level_kg
        return attrs.evolve(store, initial_level_kg=start, final_level_kg=end)
    if not (capacity := _capacity(store)):
        return store
    first, last = np.clip(
        np.array([target.start, end]) / capacity, store.min_level_share, store.max_level_share
    )
    share = float(first) if store.initial_level_share is None else store.initial_level_share
    return attrs.evolve(store, initial_level_share=share, min_final_level_share=float(last))


def price_overfilling(statements: Statements, store: str, target: Target, day: int, last: int) -> None:
    """Charges for what the store holds above the plan's path when step `last` of the horizon ends."""
    later_day, step = divmod(last, target.path.shape[1])
    if not (price := target.overfill_price[day + later_day]):
        return
    level = next(
        each
        for each in statements.decisions
        if (each.owner, each.name) == (store, "level_mwh") and each.where[0, last]
    )
    where = np.arange(statements.time.steps_per_day)[None] == last
    column = level.first_column + int(level.where[0, :last].sum())
    held = Quantity(Affine(np.zeros(where.shape), where[None] * column, where[None] * 1.0))
    model = Model(statements, store, repr(store))
    if math.isfinite(price):
        excess = model.day_ahead("overfill_mwh", minimum=0, where=where)
        model.cost(OVERFILL, excess * (price / statements.time.step_h))
        held -= excess
    model.limit(OVERFILL, held <= float(target.path[day + later_day, step]), unit="MWh", where=where)


def end_level_limits(system: System) -> list[tuple[str, str]]:
    """The limits that hold stores to their targets, by owner and name."""
    names = ("minimum final level", "final level", OVERFILL)
    return [(each.name, name) for each in system.components if _holds_stock(each) for name in names]
