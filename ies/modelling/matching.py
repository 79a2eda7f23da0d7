"""A consumer draws no more power than named sources give: in each step, month or year."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, TypeAlias

import attrs
import numpy as np

from ies.arrays import Booleans
from ies.errors import InputError, suggest
from ies.modelling.billing_periods import shares_by_month
from ies.modelling.declarations import Declaration, Storage, TwoWayFlow
from ies.modelling.model import Model
from ies.modelling.quantity import Quantity, total
from ies.modelling.statements import Statements
from ies.support.units import ELECTRICITY

MatchingPeriod: TypeAlias = Literal["step", "month", "year"]
MATCHING = "matching"


@attrs.frozen(kw_only=True, eq=False)
class Matching(Declaration):
    """The component draws no more power than its sources give. Those that name the same sources share them.

    Attributes:
        sources: the names of the components whose power counts. With none, there is no limit.
        period: over which the two are compared: "step", "month" or "year".
    """

    sources: Sequence[str]
    period: MatchingPeriod = "step"


def matched_groups(statements: Statements) -> dict[tuple[str, ...], Matching]:
    """By the consumers that share them, the sources and the period."""
    groups: dict[frozenset[str], list[tuple[str, Matching]]] = {}
    for owner, each in statements.declarations(Matching):
        if each.period != "step" and not each.sources:
            raise InputError(f"{owner!r} has matching={each.period!r}, but names no sources in matched_with")
        for sources, ((other, theirs), *_) in groups.items():
            if sources & set(each.sources) and (sources, theirs.period) != (
                frozenset(each.sources),
                each.period,
            ):
                raise InputError(
                    f"{other!r} and {owner!r} are both matched with {min(sources & set(each.sources))!r}. "
                    "Give them the same matched_with and matching, so that no MWh counts twice"
                )
        if each.sources:
            groups.setdefault(frozenset(each.sources), []).append((owner, each))
    return {tuple(owner for owner, _ in group): group[0][1] for group in groups.values()}


def state_matching(statements: Statements, names: Sequence[str]) -> None:
    """`names` are those of all components, which have stated their flows."""
    for consumers, terms in matched_groups(statements).items():
        model, who = Model(statements, consumers[0], repr(consumers[0])), f"{consumers[0]!r}: matched_with"
        given = {name: _given(statements, name, names, who) for name in terms.sources}
        if both := [name for name in consumers if name in given]:
            raise InputError(f"{who} names {both[0]!r}, which draws power")
        drawn = -total(each for name in consumers for each in _power(statements, name))
        if terms.period == "step":
            counted = (flow * sure_steps(statements, name, model, MATCHING) for name, flow in given.items())
            model.limit(MATCHING, drawn <= total(counted))
            statements.contracts.add((consumers[0], MATCHING))
        elif terms.period == "year":
            model.annual_limit(MATCHING, drawn - total(given.values()), 0.0, unit="MWh")
        else:
            months = shares_by_month(statements.time, f'{consumers[0]!r}: matching="month"')
            for month, shares in months.items():
                model.annual_limit(
                    f"{MATCHING} in {month}", (drawn - total(given.values())) * shares, 0.0, unit="MWh"
                )


def sure_steps(statements: Statements, source: str, model: Model, limit: str) -> Booleans:
    """Those in which a limit of `model` may count on some of a component's output.

    An output is never negative, but a chance limit cannot know that, and fails even for zero where the
    forecast is small beside its error.
    """
    own = Model(statements, source, repr(source))
    if not own.in_doubt.any():
        return np.ones(statements.time.shape, dtype=bool)
    return np.asarray(~own.in_doubt | (own._assured_for(model._owner, limit) > 0))


def _power(statements: Statements, name: str) -> list[Quantity]:
    buses = {each.bus for each in statements.injections if each.carrier == ELECTRICITY}
    return [each.quantity for each in statements.injections if each.owner == name and each.bus in buses]


def _given(statements: Statements, name: str, names: Sequence[str], who: str) -> Quantity:
    if name not in names:
        raise InputError(f"{who} names {name!r}, which is no component. {suggest(name, names)}")
    passes_on = name in {*statements.declaring(Storage), *statements.declaring(TwoWayFlow)}
    flows = _power(statements, name)
    supplies = (each.supplies for each in statements.injections if any(each.quantity is one for one in flows))
    if passes_on or not any(supplies):
        raise InputError(f"{who} names {name!r}, which makes no power")
    return total(flows)
