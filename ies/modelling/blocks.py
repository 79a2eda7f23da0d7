"""Composes one model from two blocks of operation in a row. The second starts where the first ends.

The first block's part is exactly what its own system states, so its decisions are a plan of that system.
The second block's part comes from the same components stated on both blocks' steps together, the window.
Whatever ties one step to the next then ties the blocks, so this works for any component. The window has
one spare step at its end, which is left out, since components state their end conditions there.
"""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TypeVar

import attrs
import numpy as np

from ies.arrays import Booleans, Floats, Integers
from ies.modelling.affine import Affine
from ies.modelling.quantity import Quantity
from ies.modelling.statements import Decision, Expense, Injection, Relation, Statements

_Item = TypeVar("_Item", Relation, Injection, Expense)

# Later costs count a little less, so that a tie does not move tomorrow's cost into today.
_DISCOUNT = 0.999


def in_a_row(
    day: Statements, window: Statements, *, afresh: Collection[str], reset: Mapping[tuple[str, str], float]
) -> Statements:
    """Statements on the window's steps, whose first columns are those of `day`, the first block.

    Args:
        afresh: the components that carry no state, so that nothing of theirs binds across the blocks.
        reset: by owner and name, the decisions that the later steps see at another value than the day's.
    """
    join = _Join(day.time.steps_per_day, window.time.steps_per_day)
    of_today = np.concatenate([np.zeros(0, bool), *(join.is_today(each) for each in window.decisions)])

    def later(relations: Sequence[Relation]) -> list[Relation]:
        kept = []
        for each in relations:
            where = each.where & join.ahead
            if each.owner in afresh:
                where &= ~(
                    of_today[each.quantity.nominal.columns] & (each.quantity.nominal.factors != 0)
                ).any(0)
            if where.any():
                masked = _mapped(each, functools.partial(join.later, where=where), join.blank_today)
                kept.append(attrs.evolve(masked, where=where))
        return kept

    limits, equations = later(window.limits), later(window.equations)
    expectations = later(window.expectations)
    injections = [_mapped(each, join.later, join.blank_today) for each in window.injections]
    expenses = [
        _mapped(each, lambda cost: join.later(cost) * _DISCOUNT, join.blank_today) for each in window.expenses
    ]
    joined = attrs.evolve(
        window,
        decisions=[join.decision(each) for each in day.decisions],
        column_count=day.column_count,
        sizes=[],
        annual_limits=[],
    )
    used = np.zeros(window.column_count, dtype=bool)
    items: list[Relation | Injection | Expense] = [*limits, *equations, *expectations, *injections, *expenses]
    for item in items:
        for quantity in _parts(item).values():
            for part in (quantity.nominal, *quantity.responses.values()):
                used[part.columns[part.factors != 0]] = True
    columns = _add_decisions(joined, day, window, join, used, reset)

    def renumbered(quantity: Quantity) -> Quantity:
        return _each_part(quantity, lambda part: attrs.evolve(part, columns=columns[part.columns]))

    def spliced(today: Sequence[_Item], ahead: Sequence[_Item]) -> list[_Item]:
        items = _by_key([_mapped(each, join.today, join.padded) for each in today])
        for key, each in _by_key([_mapped(each, renumbered, lambda same: same) for each in ahead]).items():
            items[key] = _merged(items[key], each, join) if key in items else each
        return list(items.values())

    return attrs.evolve(
        joined,
        limits=spliced(day.limits, limits),
        equations=spliced(day.equations, equations),
        spreads=spliced(day.spreads, expectations),
        injections=spliced(day.injections, injections),
        expenses=spliced(day.expenses, expenses),
    )


@attrs.frozen
class _Join:
    """A day of `steps` at the start of a window of `length` steps."""

    steps: int
    length: int

    @property
    def step(self) -> Integers:
        return np.arange(self.length, dtype=np.int64)[None]

    @property
    def ahead(self) -> Booleans:
        return np.asarray((self.step >= self.steps) & (self.step < self.length - 1))

    def is_today(self, decision: Decision) -> Booleans:
        """For each of a window's columns. What a whole day shares is today's."""
        return np.asarray(np.nonzero(decision.where)[1] < self.steps)

    def padded(self, values: Floats) -> Floats:
        wide = np.zeros((*values.shape[:-1], self.length), dtype=values.dtype)
        wide[..., : self.steps] = values
        return wide

    def blank_today(self, values: Floats) -> Floats:
        return np.where(self.ahead, values, np.zeros_like(values))

    def decision(self, decision: Decision) -> Decision:
        if decision.span != "step":
            return decision
        return attrs.evolve(decision, where=np.pad(decision.where, ((0, 0), (0, self.length - self.steps))))

    def today(self, quantity: Quantity) -> Quantity:
        def widened(part: Affine) -> Affine:
            columns = np.zeros((len(part.columns), 1, self.length), dtype=np.int64)
            columns[..., : self.steps] = part.columns
            return Affine(self.padded(part.constant), columns, self.padded(part.factors))

        wide = _each_part(quantity, widened)
        responses = dict(wide.responses)
        for (signal, lag), part in wide.responses.items():
            # A cyclic day's first steps feel the errors of its last, which are no longer the window's last.
            if lag and part.present[:, :lag].any():
                responses[signal, lag] = part * (self.step >= lag)
                wrapped, term = part * (self.step < lag), (signal, lag + self.length - self.steps)
                responses[term] = responses[term] + wrapped if term in responses else wrapped
        return attrs.evolve(wide, responses=responses)

    def later(self, quantity: Quantity, where: Booleans | None = None) -> Quantity:
        """Today's errors drop out: by midnight they are known, and tomorrow is scheduled anew."""
        where = self.ahead if where is None else where
        responses = {
            (signal, lag): part * (where & (self.step - lag >= self.steps))
            for (signal, lag), part in quantity.responses.items()
            if lag < self.length - self.steps
        }
        felt = {term: part for term, part in responses.items() if part.present.any()}
        return Quantity(quantity.nominal * where, felt)

    def overlaid(self, today: Affine, later: Affine) -> Affine:
        """The sum of parts that share no step, with no more terms than the longer has."""
        depth = max(len(today.columns), len(later.columns))
        columns, factors = (
            np.zeros((depth, 1, self.length), dtype=np.int64),
            np.zeros((depth, 1, self.length)),
        )
        for part, steps in ((today, np.s_[: self.steps]), (later, np.s_[self.steps :])):
            columns[: len(part.columns), :, steps] = part.columns[..., steps]
            factors[: len(part.columns), :, steps] = part.factors[..., steps]
        return Affine(today.constant + later.constant, columns, factors)


def _add_decisions(
    joined: Statements,
    day: Statements,
    window: Statements,
    join: _Join,
    used: Booleans,
    reset: Mapping[tuple[str, str], float],
) -> Integers:
    """Adds the window's `used` decisions that the day lacks. Returns the new column of each old one."""
    own = {(each.owner, each.name): each for each in day.decisions}
    columns = np.zeros(window.column_count, dtype=np.int64)
    for each in window.decisions:
        block, step = np.s_[each.first_column : each.first_column + len(each.idle)], np.nonzero(each.where)[1]
        key, today = (each.owner, each.name), join.is_today(each)
        new, minimum, maximum = used[block].copy(), each.minimum, each.maximum
        if key in own and key not in reset:
            shared = np.isin(step, own_steps := np.nonzero(own[key].where)[1])
            columns[block][shared] = own[key].first_column + np.searchsorted(own_steps, step[shared])
            new &= ~shared
        if each.span == "step":  # one that the day lacks is zero there
            minimum, maximum = (np.where(today, reset.get(key, 0.0), end) for end in (minimum, maximum))
        if new.any():
            where = np.zeros(each.where.shape, dtype=bool)
            where[0, step[new]] = True
            first = joined.column_count
            columns[block][new] = first + np.arange(new.sum())
            joined.decisions.append(
                attrs.evolve(
                    each,
                    where=where,
                    first_column=first,
                    minimum=minimum[new],
                    maximum=maximum[new],
                    idle=each.idle[new],
                )
            )
            joined.column_count += int(new.sum())
    return columns


def _each_part(quantity: Quantity, change: Callable[[Affine], Affine]) -> Quantity:
    responses = {term: change(part) for term, part in quantity.responses.items()}
    return Quantity(change(quantity.nominal), responses, quantity.doubt and change(quantity.doubt))


def _parts(item: Relation | Injection | Expense) -> dict[str, Quantity]:
    values = attrs.asdict(item, recurse=False)
    return {field: value for field, value in values.items() if isinstance(value, Quantity)}


def _mapped(
    item: _Item, quantities: Callable[[Quantity], Quantity], arrays: Callable[[Floats], Floats]
) -> _Item:
    changes = {
        field: quantities(value) if isinstance(value, Quantity) else arrays(value)
        for field, value in attrs.asdict(item, recurse=False).items()
        if isinstance(value, Quantity | np.ndarray)
    }
    evolve: Callable[..., _Item] = attrs.evolve
    return evolve(item, **changes)


def _merged(today: _Item, later: _Item, join: _Join) -> _Item:
    def summed(one: Quantity, other: Quantity) -> Quantity:
        responses = {**other.responses, **one.responses}
        for term in one.responses.keys() & other.responses.keys():
            responses[term] = join.overlaid(one.responses[term], other.responses[term])
        return Quantity(join.overlaid(one.nominal, other.nominal), responses, one.doubt)

    changes = {
        field: summed(value, getattr(later, field))
        if isinstance(value, Quantity)
        else value + getattr(later, field)
        for field, value in attrs.asdict(today, recurse=False).items()
        if isinstance(value, Quantity | np.ndarray)
    }
    evolve: Callable[..., _Item] = attrs.evolve
    return evolve(today, **changes)


def _by_key(items: Sequence[_Item]) -> dict[tuple[str, str, int], _Item]:
    """A component may state several flows on one bus, or several costs of one name."""
    seen = Counter[tuple[str, str]]()
    keyed: dict[tuple[str, str, int], _Item] = {}
    for each in items:
        name = each.bus if isinstance(each, Injection) else each.name
        keyed[each.owner, name, seen[each.owner, name]] = each
        seen[each.owner, name] += 1
    return keyed
