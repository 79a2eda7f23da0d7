"""The decisions and costs that a size brings."""

import itertools

import attrs
import numpy as np

from ies.modelling.affine import Affine
from ies.modelling.investment import (
    Investment,
    Size,
    Sizing,
    additions,
    annuity,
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
    nothing = Quantity(Affine.of(np.zeros(statements.time.shape)))
    first_column, step = statements.column_count, None
    if isinstance(size, Investment):
        size = attrs.evolve(size, maximum=0.0) if owner in statements.network.unbuilt else size
        step = size.step or (1 if whole else None)
        added, cost = _Addition(statements, owner, field, size).state(step)
        quantity, annual_cost = added + size.existing, size.annual_cost(statements.discount_rate)
    else:
        quantity, annual_cost, cost = nothing + float(size), None, nothing
    statements.sizes.append(
        Sizing(
            owner=owner,
            field=field,
            quantity=quantity,
            annual_cost=annual_cost,
            cost=cost,
            least=smallest(size),
            most=largest(size, whole=whole),
            investment=size if isinstance(size, Investment) else None,
            columns=range(first_column, statements.column_count),
            step=step,
        )
    )
    return quantity


@attrs.frozen(eq=False)
class _Addition:
    statements: Statements
    owner: str
    field: str
    size: Investment

    def state(self, step: float | None) -> tuple[Quantity, Quantity]:
        """What is added, and its annual cost."""
        size = self.size
        least, most = additions(size, step)
        suffix = "_steps" if step not in (None, 1) else "_added" if size.existing else ""
        if step:
            added = self._decide(suffix, *size.multiples(step), integer=True) * step
        else:
            added = self._decide(suffix, least, most)
        if size.choices and least < most:
            self._choose(added, listed(size))
        cost = added * size.annual_cost(self.statements.discount_rate)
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
                cost += part * self._annuity(capex - size.capex)
            elif size.fixed_capex or size.min_if_built:
                entered = self._decide(BUILT, float(least > 0), 1, integer=True)
                cost += entered * self._annuity(size.fixed_capex)
                if size.min_if_built:
                    self._at_least_zero("least if built", added - entered * size.min_if_built)
            else:
                if len(reached) > 1:
                    self._at_least_zero("first tier", end - part)
                continue
            self._at_least_zero(name, entered * (end - start) - part)
        return added, cost

    def _choose(self, added: Quantity, sizes: list[float]) -> None:
        """Each switch says "at least this size", so that a branch on it halves the list."""
        reached = [self._decide(f"_at_least_choice_{n}", 0, 1, integer=True) for n in range(1, len(sizes))]
        for number, (smaller, larger) in enumerate(itertools.pairwise(reached), 2):
            self._at_least_zero(f"choice {number} in turn", smaller - larger)
        rises = (each * float(rise) for each, rise in zip(reached, np.diff(sizes), strict=True))
        self.statements.equations.append(self._once("on the list", added - total(rises) - sizes[0]))

    def _annuity(self, capex: float) -> float:
        return annuity(capex, self.size.lifetime_years, self.statements.discount_rate)

    def _decide(self, suffix: str, least: float, most: float, *, integer: bool = False) -> Quantity:
        return Quantity(
            self.statements.decide(
                self.owner, self.field + suffix, span="year", minimum=least, maximum=most, integer=integer
            )
        )

    def _at_least_zero(self, name: str, margin: Quantity) -> None:
        self.statements.limits.append(self._once(name, margin))

    def _once(self, name: str, quantity: Quantity) -> Relation:
        once = np.zeros(self.statements.time.shape, dtype=bool)
        once[0, 0] = True
        return Relation(owner=self.owner, name=f"{self.field} {name}", quantity=quantity, where=once, unit="")
