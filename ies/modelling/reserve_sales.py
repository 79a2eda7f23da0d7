"""Holds what markets have bought within each provider's headroom, after its own response to errors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Protocol, TypeVar

import attrs
import numpy as np

from ies.arrays import Floats
from ies.errors import InputError, suggest
from ies.modelling.balances import carriers
from ies.modelling.declarations import Connection, Declaration, Headroom, Storage
from ies.modelling.matching import sure_steps
from ies.modelling.model import Model
from ies.modelling.quantity import Quantity, total
from ies.modelling.schedule import Schedule
from ies.modelling.solution import Solution
from ies.modelling.statements import Statements

SIGNS = {"up": 1, "down": -1}
_Amount = TypeVar("_Amount", Quantity, Floats)


@attrs.frozen(kw_only=True, eq=False)
class ReserveSale(Declaration):
    """`offers` has the MW that each provider holds, in each of the `directions`."""

    bus: str
    directions: tuple[str, ...]
    duration_h: float
    offers: Mapping[str, Quantity]
    forfeit_per_mw_h: Floats

    def margins(self, model: Model, solution: Solution) -> dict[str, Schedule]:
        """For the result's `_margins`, once all components have declared their headroom."""
        return {
            f"{way} {number}: {name}": solution.schedule(margin)
            for name in self.offers
            for way in self.directions
            for number, margin in enumerate(power_margins(model._statements, name, self.bus, way))
            if np.isfinite(margin.nominal.constant).all()
        }


class Sold(Protocol):
    """The result of a component that declares a `ReserveSale`."""

    by_provider: Mapping[str, Schedule]
    _margins: Mapping[str, Schedule]


def sales_of(statements: Statements, provider: str, direction: str) -> dict[str, ReserveSale]:
    """By market."""
    sales = statements.declarations(ReserveSale)
    return {name: each for name, each in sales if provider in each.offers and direction in each.directions}


def power_margins(statements: Statements, provider: str, bus: str, direction: str) -> list[Quantity]:
    """Its headroom as errors leave it. A store's level is left out: the duration decides what that allows."""
    flow = total(each.quantity for each in statements.injections if (each.owner, each.bus) == (provider, bus))
    response, storage = flow - flow.without_errors(), statements.declaring(Storage).get(provider)
    levels = statements.stocks[provider, storage.level].level.nominal.columns if storage else np.zeros(0)
    return [
        margin if margin.responses else margin - response * SIGNS[direction]
        for owner, each in statements.declarations(Headroom)
        if (owner, each.bus) == (provider, bus)
        for margin in getattr(each, direction)
        if not np.isin(margin.nominal.columns[margin.nominal.factors != 0], levels).any()
    ]


def energy_room(storage: Storage, level: _Amount, capacity: _Amount, direction: str) -> _Amount:
    """What a store can give to its bus, or take from it."""
    lowest, highest = storage.level_shares
    if direction == "up":
        return (level - capacity * lowest) * storage.discharge_efficiency
    return (capacity * highest - level) / storage.charge_efficiency


def state_reserves(statements: Statements, names: Sequence[str]) -> None:
    """`names` are those of all components, which have declared their headroom."""
    sales, buses = statements.declarations(ReserveSale), dict[str, str]()
    for market, sale in sales:
        for provider in sale.offers:
            _check(statements, f"{market!r}: providers names {provider!r}", provider, sale, names)
            if buses.setdefault(provider, sale.bus) != sale.bus:
                raise InputError(
                    f"{provider!r} provides reserve on two buses, but one MW could not serve both"
                )
    for direction in SIGNS:
        for provider, bus in buses.items():
            if own := list(sales_of(statements, provider, direction).values()):
                _hold(statements, provider, bus, direction, own)
        for bus in dict.fromkeys(buses.values()):
            offers = [
                offer
                for _, sale in sales
                if sale.bus == bus and direction in sale.directions
                for offer in sale.offers.values()
            ]
            if offers:
                _deliver(statements, bus, direction, total(offers))


def _check(statements: Statements, who: str, provider: str, sale: ReserveSale, names: Sequence[str]) -> None:
    if provider not in names:
        raise InputError(f"{who}, which is no component. {suggest(provider, names)}")
    carrier, connected = carriers(statements), {each.bus for _, each in statements.declarations(Connection)}
    if sale.bus not in connected and (
        others := [each for each in connected if carrier[each] == carrier.get(sale.bus)]
    ):
        raise InputError(
            f"{who} on the bus {sale.bus!r}, but the connection is on {min(others)!r}. Reserve is not traced "
            "through lines, so sell only that of the connection's own bus"
        )
    if provider in statements.declaring(Connection):
        raise InputError(f"{who}, which is a connection: it carries the reserve, and holds none")
    if (provider, sale.bus) not in {(owner, each.bus) for owner, each in statements.declarations(Headroom)}:
        if statements.is_redispatch:
            raise InputError(f'{who}, which re-dispatch cannot move. Operate it with dispatch="rules"')
        raise InputError(f"{who}, which declares no headroom on the bus {sale.bus!r}")


def _hold(
    statements: Statements, provider: str, bus: str, direction: str, sales: Sequence[ReserveSale]
) -> None:
    model, name = Model(statements, provider, repr(provider)), f"reserve {direction}"
    held = total(each.offers[provider] for each in sales)
    sure = sure_steps(statements, provider, model, name)
    margins = power_margins(statements, provider, bus, direction)
    _within(model, name, held, margins if sure.all() else [each * sure for each in margins])
    if storage := statements.declaring(Storage).get(provider):
        stock = statements.stocks[provider, storage.level]
        capacity = statements.serving_size(provider, storage.capacity)
        needed = total(each.offers[provider] * each.duration_h for each in sales)
        for end, value in (("start", stock.level.previous(stock.start)), ("end", stock.level)):
            limit = f"energy for {name} at step {end}"
            model.limit(limit, needed <= energy_room(storage, value, capacity, direction), unit="MWh")
            statements.contracts.add((provider, limit))


def _deliver(statements: Statements, bus: str, direction: str, sold: Quantity) -> None:
    """More into the grid is less from it."""
    carried, name = {}, f"room for reserve {direction}"
    for owner in (name for name, each in statements.declarations(Connection) if each.bus == bus):
        carried[owner] = power_margins(statements, owner, bus, "down" if direction == "up" else "up")
    if not all(any(np.isfinite(each.nominal.constant).any() for each in own) for own in carried.values()):
        return
    models = [Model(statements, owner, repr(owner)) for owner in carried]
    parts = [each.day_ahead(name, minimum=0, firm=False) for each in models[1:]]
    if parts:
        models[0].limit(f"share of {name}", total(parts) <= sold)
    for model, part in zip(models, [sold - sum(parts, 0.0), *parts], strict=False):
        _within(model, name, part, carried[model._owner])


def _within(model: Model, name: str, held: Quantity, margins: Sequence[Quantity]) -> None:
    for number, margin in enumerate(margins):
        limit = f"{name} {number + 1}" if number else name
        model.limit(limit, held <= margin)
        model._statements.contracts.add((model._owner, limit))
