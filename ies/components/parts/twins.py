"""Like units give every plan a mirror image, which a search would have to rule out as well."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import attrs
import numpy as np

from ies.components.chp_plant import CHPPlant
from ies.modelling import Component, Investment, Model, Quantity
from ies.modelling.affine import Affine
from ies.modelling.assembly import SYSTEM
from ies.modelling.matching import Matching
from ies.modelling.reserve_sales import ReserveSale
from ies.modelling.statements import Decision, Statements


def with_twins_in_order(statements: Statements, components: Sequence[Component[object]]) -> Statements:
    """The same optimum. Of like plants that can swap in any step, each runs only if the one before does."""
    groups: dict[object, list[str]] = {}
    lists = [
        *(each.offers for _, each in statements.declarations(ReserveSale)),
        *(each.sources for _, each in statements.declarations(Matching)),
    ]
    overrides = statements.uncertainty.epsilon_overrides
    for each in components:
        has_own_risk = any(name == each.name or name.startswith(f"{each.name}: ") for name in overrides)
        if type(each) is CHPPlant and not has_own_risk and _can_swap(each, statements.time.step_h):
            named_in = tuple(each.name in names for names in lists)
            groups.setdefault((attrs.evolve(each, name="twin"), named_in), []).append(each.name)
    pairs = [pair for names in groups.values() for pair in itertools.pairwise(names)]
    if not pairs:
        return statements
    ordered = attrs.evolve(statements, limits=list(statements.limits))
    on = {
        each.owner: _switch(each) for each in statements.decisions if each.name == "on" and each.where.all()
    }
    for first, second in pairs:
        Model(ordered, SYSTEM, "System").limit(f"{first} before {second}", on[second] <= on[first], unit="")
    return ordered


def _can_swap(plant: CHPPlant, step_h: float) -> bool:
    """Whether only the cost of starts and stops ties its steps together, which a fixed order keeps least."""
    if isinstance(plant.capacity_mw, Investment):  # one may be built small, and run while the other rests
        return False
    limits = (
        plant.ramp_up_mw_per_h,
        plant.ramp_down_mw_per_h,
        plant.start_up_limit_mw,
        plant.shut_down_limit_mw,
    )
    return all(each is None for each in limits) and max(plant.min_up_h, plant.min_down_h) <= step_h


def _switch(decision: Decision) -> Quantity:
    shape = decision.where.shape
    columns = decision.first_column + np.arange(decision.where.size).reshape(1, *shape)
    return Quantity(Affine(np.zeros(shape), columns, np.ones((1, *shape))))
