"""Which daily stores would clearly gain from a yearly cycle, judged by a plan's marginal prices.

Prices overstate a gain, since they hold only for the first unit. So the bar is high, and a store is credited
with each day's mean price alone, and only for capacity that its daily cycle leaves idle or that can be added.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ies.errors import InputError
from ies.modelling import Investment, Storage
from ies.modelling.investment import largest
from ies.modelling.storage import planned_levels

if TYPE_CHECKING:
    from ies.arrays import Floats, Integers
    from ies.plan import Plan

_SHARE_OF_TURNOVER = 0.02
_TIMES_ITS_COST = 2.0
_SAME_SIZE = 1 - 1e-6


@attrs.frozen(kw_only=True, eq=False)
class _Offer:
    """A store in its own unit. `buy` and `sell` are by day, for a unit of its level."""

    size: float | Investment
    capacity: float
    usable_share: float
    levels: Floats
    rating: float
    duration_h: float
    buy: Floats
    sell: Floats
    loss_per_h: float


def would_gain_from_a_year(plan: Plan) -> list[str]:
    """The names of those stores. Without a calendar nothing is known of the order of days, so none."""
    try:
        calendar = plan.system.time._calendar_positions("a yearly cycle")
    except InputError:
        return []
    statements = plan.system.assembly.statements
    return [
        name
        for name, store in statements.declarations(Storage)
        if not statements.stocks[name, store.level].is_yearly and store.bus in plan.prices
        if (offer := _offer(plan, name, store)) and _gains(plan, offer, store.bus, calendar)
    ]


def _offer(plan: Plan, name: str, store: Storage) -> _Offer | None:
    if not (planned := planned_levels(store, plan[name])):
        return None
    price = plan.prices[store.bus].values.mean(axis=1)
    ratings = (getattr(plan[name], field, None) for field in store.ratings)
    return _Offer(
        size=getattr(plan.system.component(name), store.capacity),
        capacity=planned.capacity,
        usable_share=store.level_shares[1] - store.level_shares[0],
        levels=planned.level.values,
        rating=min((each for each in ratings if each is not None), default=math.inf),
        duration_h=store.duration_h or 0.0,
        buy=price / store.charge_efficiency,
        sell=(price - store.wear_cost) * store.discharge_efficiency,
        loss_per_h=plan.system.assembly.statements.stocks[name, store.level].loss_per_h,
    )


def _gains(plan: Plan, offer: _Offer, bus: str, calendar: Integers) -> bool:
    time = plan.system.time
    day_h = time.steps_per_day * time.step_h
    buy, sell = offer.buy[calendar], offer.sell[calendar]
    if not np.isfinite(buy).all():
        return False
    per_unit = _arbitrage(buy, sell, (1 - offer.loss_per_h) ** day_h) * sum(time.weights) / len(calendar)
    size = offer.size
    if isinstance(size, Investment) and _can_grow(size, offer.capacity):
        tradable = min(offer.usable_share, day_h / offer.duration_h if offer.duration_h else 1.0)
        cost = plan.system._terms.annual_cost("", size)
        if cost and (offer.rating or offer.duration_h) and per_unit * tradable > _TIMES_ITS_COST * cost:
            return True
    idle = offer.capacity * offer.usable_share - np.ptp(offer.levels, axis=1)[calendar].mean()
    supplied = sum(np.maximum(each.injection.values, 0.0) for each in plan.flows if each.bus == bus)
    daily_supply = float(np.asarray(supplied)[calendar].mean()) * day_h
    traded = min(idle, offer.rating * day_h / 2, daily_supply / 2)
    return bool(per_unit * traded > _SHARE_OF_TURNOVER * max(plan.turnover, plan.least_turnover))


def _can_grow(size: Investment, capacity: float) -> bool:
    """At its price per unit alone: a price says nothing of whether a fixed cost would be earned back."""
    has_room = capacity < _SAME_SIZE * largest(size)
    return has_room and (not size.fixed_capex or _SAME_SIZE * capacity > size.existing)


def _arbitrage(buy: Floats, sell: Floats, kept_a_day: float) -> float:
    """The most that one unit of capacity earns, if it is full or empty at each midnight."""
    empty, full = 0.0, -math.inf
    for to_buy, to_sell in zip(buy.tolist(), sell.tolist(), strict=True):
        empty, full = (
            max(empty, full + kept_a_day * to_sell),
            max(empty - to_buy, full - (1 - kept_a_day) * to_buy),
        )
    return empty
