"""From a system's outages to the plant that each leaves."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping

from ies.errors import InputError, suggest
from ies.modelling.declarations import Demand, Storage
from ies.modelling.model import Model
from ies.modelling.outage import Outage
from ies.modelling.statements import Failure, Statements

OUTAGE_LINE = "unserved in an outage"
"""The name of the cost line of an outage that has a price."""


def failures(
    statements: Statements,
    outages: Mapping[str, Outage],
    names: Collection[str],
    without: Callable[[Collection[str]], Statements],
) -> Iterator[Failure]:
    """`without` states the plant less some of its components, whose `names` these are."""
    demands = statements.declaring(Demand)
    for name, outage in outages.items():
        for each in (one for one in outage.components if one not in names):
            raise InputError(
                f"the outage {name!r} names {each!r}, which is no component. {suggest(each, names)}"
            )
        for each in outage.served_share if isinstance(outage.served_share, Mapping) else ():
            if each not in demands:
                raise InputError(
                    f"the outage {name!r} serves {each!r}, which is no demand. {suggest(each, demands)}"
                )
        if not demands.keys() - set(outage.components):
            raise InputError(f"the outage {name!r} leaves no demand to serve")
        if not outage.each_in_turn:
            yield Failure(name, outage, without(outage.components))
            continue
        suppliers = {each.owner for each in statements.injections if each.supplies} | {
            *statements.declaring(Storage)
        }
        for each in outage.components or [one for one in names if one in suppliers]:
            yield Failure(f"{name}: {each}", outage, without([each]))


def cut_off(left: Statements) -> set[str]:
    """The devices that draw from a bus which nothing feeds any more. They stop too, whatever their limits."""
    stores, demands = left.declaring(Storage), left.declaring(Demand)
    fed = {each.bus for each in left.injections if each.supplies or each.owner in stores}
    return {each.owner for each in left.injections if each.bus not in fed and each.owner not in demands}


def state_failures(statements: Statements, found: Collection[Failure], owner: str) -> None:
    """Only their costs are stated here. The compiler adds the rest, which no result needs."""
    for each in found:
        model, cost = Model(statements, owner, "System"), None
        if each.outage.frequency_per_year:
            name = f"{OUTAGE_LINE}, {each.name}"
            cost = model.day_ahead(name, minimum=0, firm=False)
            price = each.outage.frequency_per_year * (each.outage.unserved_cost_per_mwh or 0.0)
            price *= statements.terms.price_factor(owner, name)
            model.cost(name, cost * (price / float(statements.time.hours_per_year.sum())))
        statements.failures.append(each._replace(unserved_mwh=cost))
