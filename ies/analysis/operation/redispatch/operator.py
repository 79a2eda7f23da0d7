"""What an operator who re-dispatches knows before the first day."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from typing import Literal, TypeAlias, get_args

import attrs
import numpy as np

from ies import checks
from ies.analysis.operation.days import Block, Calendar
from ies.analysis.operation.redispatch.followers import StandIn, find_followers
from ies.analysis.operation.redispatch.window import Stated
from ies.analysis.operation.redispatch.worth import PARTS, find_worths
from ies.analysis.operation.targets import level_after, stores_of
from ies.arrays import Floats
from ies.errors import InputError
from ies.modelling import Model, total
from ies.modelling.statements import Statements
from ies.modelling.storage import BuiltStore, planned_levels
from ies.plan import Plan
from ies.support.arguments import check_arguments
from ies.system import System

Dispatch: TypeAlias = Literal["rules", "optimise"]
Reserve: TypeAlias = Literal["guarantee", "economic"]

_STORED = "worth of what is stored"
_NOTHING = 1e-6


def checked_reserve(function: Callable[..., object], dispatch: Dispatch, reserve: Reserve) -> Reserve | None:
    """None where the rules are followed."""
    check_arguments(function, checks.one_of(*get_args(Dispatch)), dispatch=dispatch)
    check_arguments(function, checks.one_of(*get_args(Reserve)), reserve=reserve)
    if dispatch == "rules" and reserve == "economic":
        raise InputError(
            f'{function.__name__}: reserve="economic" makes no rules, so it needs dispatch="optimise"'
        )
    return None if dispatch == "rules" else reserve


@attrs.frozen(eq=False)
class Operator:
    """How on/off and trades are chosen a day ahead, who follows a rule, and what stored energy is worth.

    Attributes:
        fixes_ahead: whether anything is fixed a day ahead. If not, no reserve changes what the plant does.
        worths: by store, days x parts of its range: the price of a unit in that part, from the lowest.
    """

    reserve: Reserve
    followers: Mapping[str, StandIn]
    fixes_ahead: bool
    worths: Mapping[str, Floats]

    @classmethod
    def of(
        cls, plan: Plan, system: System, reserve: Reserve, steered: Collection[str], ahead: int
    ) -> Operator:
        """`steered` names the stores that have a target from the plan, and none from the user."""
        calendar = Calendar(system)
        followers = find_followers(calendar.block(Block(0), calendar.components(Block(0))))
        if followers and reserve == "economic":
            raise InputError(
                f'reserve="economic" makes no decision rules, but {", ".join(map(repr, followers))} '
                "cannot be re-dispatched and needs one. See docs/custom-components.md, under Re-dispatch"
            )
        valued = [
            name
            for name, store in stores_of(system).items()
            if name in steered and name not in followers and store.range[1] > store.range[0]
            if (planned := planned_levels(store.storage, plan.results.get(name))) and planned.capacity > 0
        ]
        ahead_h = min(ahead, calendar.steps_after(0)) * system.time.step_h
        stated = Stated.of(calendar, calendar.components(Block(0)), calendar.steps(Block(0)), followers)
        firm = (each for each in stated.assembly.statements.decisions if each.firm)
        fixes_ahead = bool(followers) or any(
            each.span == "step" or each.owner not in stores_of(system) for each in firm
        )
        return cls(reserve, followers, fixes_ahead, find_worths(plan, system, valued, ahead_h))

    def kept_at_midnight(self, name: str, store: BuiltStore, day: int) -> float:
        """The level above which a store sells, since more would be worth no more than its price."""
        (low, high), prices = store.range, self.worths[name][day]
        if not store.storage.sale_price:
            return high
        return low + (high - low) * float((prices > _NOTHING * store.storage.sale_price).mean())

    def value_level(
        self, statements: Statements, name: str, store: BuiltStore, day: int, step: int, most: float
    ) -> None:
        """Adds what the store's level at the end of that step is worth, at a price of at `most` that."""
        model, (low, high) = Model(statements, name, repr(name)), store.range
        level, where = level_after(statements, name, step)
        prices, counts = np.unique(self.worths[name][day].clip(-most, most), return_counts=True)
        parts = [
            model.day_ahead(
                f"{_STORED} {number}",
                minimum=0,
                maximum=(high - low) * count / PARTS,
                where=where,
                firm=False,
            )
            for number, count in enumerate(counts)
        ]
        model.equal(_STORED, total(parts), level - low, where=where)
        model.cost(_STORED, total(map(type(level).__mul__, parts, -prices / statements.time.step_h)))
