"""The decisions and costs that a size brings."""

import itertools
from collections.abc import Iterable

import attrs
import numpy as np

from ies.modelling.affine import Affine
from ies.modelling.investment import (
    Investment,
    Size,
    Sizing,
    additions,
    largest,
    listed,
    smallest,
    tiers,
)
from ies.modelling.quantity import Quantity, total
from ies.modelling.statements import Relation, Statements

BUILT = "_built"
"""The ending of the switch that says whether anything is added."""


def state_size(statements: Statements, owner: str, field: str, size: Size, *, whole: bool) -> Quantity:
    """Gives the size that serves, which fading makes smaller than the one that is built."""
    nothing, terms = Quantity(Affine.of(np.zeros(statements.time.shape))), statements.terms
    first_column, step, annual_cost, usable_share = statements.column_count, None, None, 1.0
    if isinstance(size, Investment):
        size = attrs.evolve(size, maximum=0.0) if owner in statements.network.unbuilt else size
        step = size.step or (1 if whole else None)
        added, once = _Addition(statements, owner, field, size).state(step)
        annual_cost, usable_share = terms.annual_cost(owner, size), terms.usable_share(size)
        cost = sum((each * terms.capital_charge(size, capex) for each, capex in once), added * annual_cost)
        paid = sum((each * capex for each, capex in once), added * size.capex) * (1 - size.grant_share)
        quantity, usable = added + size.existing, added * usable_share + size.existing
    else:
        quantity = usable = nothing + float(size)
        cost = paid = nothing
    statements.sizes.append(
        Sizing(
            owner=owner,
            field=field,
            quantity=quantity,
            annual_cost=annual_cost,
            cost=cost,
            paid=paid,
            usable_share=usable_share,
            serving=usable,
            least=smallest(size),
            most=largest(size, whole=whole),
            investment=size if isinstance(size, Investment) else None,
            columns=range(first_column, statements.column_count),
            step=step,
        )
    )
    return usable


def limit_capex(statements: Statements, owner: str, name: str, sizes: Iterable[Sizing], most: float) -> None:
    """The row counts in shares of the limit, so that rounding is judged as for any other."""
    if paid := [each.paid for each in sizes if each.investment]:
        statements.limits.append(_once(statements, owner, name, (most - total(paid)) / (most or 1.0)))


def _once(statements: Statements, owner: str, name: str, quantity: Quantity) -> Relation:
    first = np.zeros(statements.time.shape, dtype=bool)
    first[0, 0] = True
    return Relation(owner=owner, name=name, quantity=quantity, where=first, unit="")


@attrs.frozen(eq=False)
class _Addition:
    statements: Statements
    owner: str
    field: str
    size: Investment

    def state(self, step: float | None) -> tuple[Quantity, list[tuple[Quantity, float]]]:
        """What is added; and the decisions that cost capex besides, each with its capex."""
        size = self.size
        least, most = additions(size, step)
        suffix = "_steps" if step not in (None, 1) else "_added" if size.existing else ""
        if step:
            added = self._decide(suffix, *size.multiples(step), integer=True) * step
        else:
            added = self._decide(suffix, least, most)
        if size.choices and least < most:
            self._choose(added, listed(size))
        once = []
        reached = [(start, min(end, most), capex) for start, end, capex in tiers(size) if start < most]
        # The incremental form, whose relaxation is the convex envelope of the cost: a tier is entered
        # only once the one before it is full.
        parts = [self._decide(f"_tier_{n}", 0, end - start) for n, (start, end, _) in enumerate(reached) if n]
        parts.insert(0, added - sum(parts))
        for number, (start, end, capex) in enumerate(reached):
            part, name = parts[number], f"within tier {number}" if number else "only if built"
            if number:
                entered = self._decide(f"_in_tier_{number}", 0, 1, integer=True)
                width_before = start - reached[number - 1][0]
                self._at_least_zero(f"tier {number} in turn", parts[number - 1] - entered * width_before)
                once.append((part, capex - size.capex))
            elif size.fixed_capex or size.min_if_built:
                entered = self._decide(BUILT, float(least > 0), 1, integer=True)
                once.append((entered, size.fixed_capex))
                if size.min_if_built:
                    self._at_least_zero("least if built", added - entered * size.min_if_built)
            else:
                if len(reached) > 1:
                    self._at_least_zero("first tier", end - part)
                continue
            self._at_least_zero(name, entered * (end - start) - part)
        return added, once

    def _choose(self, added: Quantity, sizes: list[float]) -> None:
        """Each switch says "at least this size", so that a branch on it halves the list."""
        reached = [self._decide(f"_at_least_choice_{n}", 0, 1, integer=True) for n in range(1, len(sizes))]
        for number, (smaller, larger) in enumerate(itertools.pairwise(reached), 2):
            self._at_least_zero(f"choice {number} in turn", smaller - larger)
        rises = (each * float(rise) for each, rise in zip(reached, np.diff(sizes), strict=True))
        self.statements.equations.append(self._once("on the list", added - total(rises) - sizes[0]))

    def _decide(self, suffix: str, least: float, most: float, *, integer: bool = False) -> Quantity:
        return Quantity(
            self.statements.decide(
                self.owner, self.field + suffix, span="year", minimum=least, maximum=most, integer=integer
            )
        )

    def _at_least_zero(self, name: str, margin: Quantity) -> None:
        self.statements.limits.append(self._once(name, margin))

    def _once(self, name: str, quantity: Quantity) -> Relation:
        return _once(self.statements, self.owner, f"{self.field} {name}", quantity)
