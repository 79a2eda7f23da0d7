"""The decisions and costs that a size brings."""

import attrs
import numpy as np

from ies.modelling.affine import Affine
from ies.modelling.investment import Investment, Size, Sizing, additions, annuity, largest, smallest, tiers
from ies.modelling.quantity import Quantity
from ies.modelling.statements import Relation, Statements


def state_size(statements: Statements, owner: str, field: str, size: Size, *, whole: bool) -> Quantity:
    nothing = Quantity(Affine.of(np.zeros(statements.time.shape)))
    if isinstance(size, Investment):
        size = attrs.evolve(size, maximum=0.0) if owner in statements.network.unbuilt else size
        added, cost = _Addition(statements, owner, field, size).state(size.step or (1 if whole else None))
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
                entered = self._decide("_built", float(least > 0), 1, integer=True)
                cost += entered * self._annuity(size.fixed_capex)
                if size.min_if_built:
                    self._at_least_zero("least if built", added - entered * size.min_if_built)
            else:
                if len(reached) > 1:
                    self._at_least_zero("first tier", end - part)
                continue
            self._at_least_zero(name, entered * (end - start) - part)
        return added, cost

    def _annuity(self, capex: float) -> float:
        return annuity(capex, self.size.lifetime_years, self.statements.discount_rate)

    def _decide(self, suffix: str, least: float, most: float, *, integer: bool = False) -> Quantity:
        return Quantity(
            self.statements.decide(
                self.owner, self.field + suffix, span="year", minimum=least, maximum=most, integer=integer
            )
        )

    def _at_least_zero(self, name: str, margin: Quantity) -> None:
        once = np.zeros(self.statements.time.shape, dtype=bool)
        once[0, 0] = True
        self.statements.limits.append(
            Relation(owner=self.owner, name=f"{self.field} {name}", quantity=margin, where=once, unit="")
        )
