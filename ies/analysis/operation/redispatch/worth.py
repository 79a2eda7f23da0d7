"""What a store's contents are worth when the operator's horizon ends: the water value of hydro planning.

It comes from the plan's days alone, by dynamic programming. docs/mathematics.md states the method.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping

import attrs
import numpy as np

from ies.analysis.operation.days import Calendar, changed, fix_sizes
from ies.analysis.operation.peaks import find_accounts, first_billing_date
from ies.analysis.operation.redispatch.day_model import DayModel
from ies.analysis.operation.redispatch.day_types import YEAR_DAYS, DayTypes
from ies.analysis.operation.redispatch.window import BELOW_LAST_RESORT, Stated, last_resort_price, soften
from ies.analysis.operation.targets import stores_of
from ies.arrays import Floats, Integers
from ies.modelling import Component, PeakCharges
from ies.modelling.storage import BuiltStore
from ies.plan import Plan
from ies.support.notices import without_warnings
from ies.system import System

PARTS = 16
"""A store's range is cut into so many parts, each with a price of its own."""

_PRICE_FACTORS = (0.0, 0.3, 0.55, 0.75, 1.0, 1.3, 1.8, 2.7, 5.0)
_START_SHARES = (0.0, 0.15, 0.5, 1.0)
_LEVELS_PER_PART = (3, 40)
_LEVELS_PER_DAY = 6
_DAYS_REMEMBERED = 20  # times the days that a store takes to fill


def find_worths(plan: Plan, system: System, names: Collection[str], ahead_h: float) -> dict[str, Floats]:
    """By store, the system's days x `PARTS`: the price of a unit in each part, from the lowest up."""
    if not names:
        return {}
    with without_warnings():
        built = fix_sizes(plan)
        own = Calendar(
            built if built.finance == system.finance else attrs.evolve(built, finance=system.finance)
        )
    types = DayTypes.of(plan, ahead_h)
    stores = {name: each for name, each in stores_of(own.system).items() if each.range[1] > each.range[0]}
    usual = {name: _usual_price(plan, store) for name, store in stores.items()}
    accounts = find_accounts(plan, own.system, first_billing_date(plan, own.system, None))
    cuts: dict[str, list[Floats]] = {name: [] for name in names}
    for steps in types.steps:
        day = int(steps[0]) // own.system.time.steps_per_day
        charges = own.system.assembly.statements.declaring(PeakCharges)
        fields: dict[str, Mapping[str, object]] = {
            name: {
                charges[name].field: tuple(
                    attrs.evolve(one, first_step=0, steps=len(steps)) for one in each[day]
                )
            }
            for name, each in accounts.items()
        }
        for name, store in stores.items():
            lifted = {store.storage.max_final: None} if store.storage.max_final else {}
            fields[name] = {**store.fields(store.range[0], store.range[0]), **lifted}
        components = [
            changed(each, fields.get(each.name, {})) for each in own.with_data(own.system.components, steps)
        ]
        for name, found in _cuts(own, components, steps, stores, usual, names).items():
            cuts[name].append(found)
    chances = types.chances_after(plan, system)
    return {name: _prices(np.array(cuts[name]), stores[name], types, *chances) for name in names}


def _usual_price(plan: Plan, store: BuiltStore) -> float:
    if store.storage.bus not in plan.prices:
        return 0.0
    prices = np.abs(np.nan_to_num(plan.prices[store.storage.bus].values))
    return float(np.average(prices, weights=plan.system.time.hours_per_year))


def _cuts(
    calendar: Calendar,
    components: list[Component[object]],
    steps: Integers,
    stores: Mapping[str, BuiltStore],
    usual: Mapping[str, float],
    names: Collection[str],
) -> dict[str, Floats]:
    """By store, planes beneath one day's cost as a function of the levels at its start and end.

    Each is a row: the cost at an empty store, the slope on the start, the slope on the end, and the change
    in level where the plane touches. Other stores start half full, and their contents have the usual price.
    """
    stated = Stated.of(calendar, components, steps, {})
    statements, time = stated.assembly.statements, stated.assembly.statements.time
    dearest = last_resort_price(statements)
    soften(statements, dearest, np.ones(time.shape, dtype=bool), ())
    model = DayModel(statements, len(steps), stated.errors.sources)
    lp, problem = model.lp, model.program.problem
    ends = {name: int(model.columns(name, each.storage.level)[-1]) for name, each in stores.items()}

    def set_up(name: str, share: float, price: float) -> float:
        low, high = stores[name].range
        model.add_to_level(name, stores[name].storage.level, 0, share * (high - low))
        lp.price(ends[name], problem.cost[ends[name]] - price)
        return share * (high - low)

    found = {}
    for name in names:
        for other in stores:
            set_up(other, 0.5, usual[other] * (not stores[other].storage.sale_price))
        most, planes = BELOW_LAST_RESORT * dearest, []
        middle = min(usual[name] or dearest / 100, most / _PRICE_FACTORS[-1])
        prices = [-most, *(middle * each for each in _PRICE_FACTORS), most]
        for number, share in enumerate(_START_SHARES):
            for price in prices[:: -1 if number % 2 else 1]:
                start = set_up(name, share, price)
                if (values := lp.solve(exact=False)) is None:
                    planes.append((-np.inf, 0.0, 0.0, 0.0))
                    continue
                low, slope = stores[name].range[0], model.start_price(name, stores[name].storage.level)
                planes.append(
                    (lp.cost + price * low - slope * start, slope, price, values[ends[name]] - low - start)
                )
        found[name] = np.array(planes)
    return found


def _prices(
    cuts: Floats, store: BuiltStore, types: DayTypes, days_of_year: Integers, chances: Floats
) -> Floats:
    """`chances` are by operated day: of each type of day to begin where that day's horizon ends."""
    room = store.range[1] - store.range[0]
    reach = max(float(np.abs(cuts[..., 3]).max()), 1e-9 * room)
    per_part = int(np.clip(np.ceil(_LEVELS_PER_DAY * room / reach / PARTS), *_LEVELS_PER_PART))
    levels = np.linspace(0, room, per_part * PARTS + 1)
    band = int(min(np.ceil(reach / levels[1]), len(levels) - 1))
    after = np.unique(
        (np.arange(len(levels))[:, None] + np.arange(-band, band + 1)).clip(0, len(levels) - 1), axis=1
    )
    costs = np.full((len(cuts), *after.shape), -np.inf)
    for base, on_start, on_end, _ in cuts.transpose(1, 2, 0)[..., None, None]:
        np.maximum(costs, base + on_start * levels[:, None] + on_end * levels[after], out=costs)
    costs[~np.isfinite(costs)] = 0.0  # a day that could not be solved says nothing

    to_go, prices = np.zeros((len(cuts), len(levels))), np.zeros((len(chances), PARTS))
    lead = int(min(_DAYS_REMEMBERED * max(room / reach, 2), 2 * YEAR_DAYS))
    for day in range(int(days_of_year.max()) + lead, int(days_of_year.min()) - 1, -1):
        if (due := days_of_year == day).any():
            prices[due] = -np.diff(chances[due] @ to_go[:, ::per_part]) * (PARTS / room)
        later = types.transitions(day) @ to_go
        if store.sells:  # it can get rid of what it does not want
            later = np.minimum.accumulate(later, axis=1)
        to_go = (costs + later[:, after]).min(axis=2)
        to_go -= to_go[:, :1]
    prices = -np.sort(-prices, axis=1)
    return prices.clip(min=0) if store.sells else prices
