"""A carrier's levelised cost in a business case, made to agree with the saving beside it.

Marginal prices value only the last MWh, and no reserve. So a project also changes the rest of the plant by
more or less than it pays for its inputs. A plan without the project shows by how much.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import attrs

from ies.analysis.economics.additions import additions, investments
from ies.analysis.economics.baseline import solve_unchanged
from ies.analysis.economics.caveats import open_gap
from ies.analysis.economics.levelised_cost import CarrierAccount
from ies.errors import IESError
from ies.plan import Plan
from ies.support.units import format_number
from ies.system import System

_SAME_SHARE = 1e-4
_SAME_COST = 1e-6


@attrs.frozen(eq=False)
class ProjectCost:
    """`elsewhere` is what the carrier's new equipment costs the rest of the plant, beyond marginal prices."""

    ours: CarrierAccount
    theirs: CarrierAccount
    elsewhere: float

    @classmethod
    def of(cls, plan: Plan, baseline: Plan, carrier: str, solve: Callable[[System], Plan]) -> ProjectCost:
        ours, theirs = CarrierAccount(plan, carrier), CarrierAccount(baseline, carrier)
        if baseline is plan or not ours.amount:
            return cls(ours, theirs, 0.0)
        own = ours.equipment | theirs.equipment
        if _differ_only_in(plan, baseline, own):
            return cls(ours, theirs, _elsewhere(ours, theirs))
        if own.isdisjoint(_built(plan)):
            return cls(ours, theirs, 0.0)
        try:
            without = solve_unchanged(plan.system, solve, investments(plan.system).keys() - own)
        except IESError:  # the plant cannot do without
            return cls(ours, theirs, 0.0)
        return cls(ours, theirs, _elsewhere(ours, CarrierAccount(without, carrier)))

    @property
    def per_unit(self) -> float | None:
        return _per_unit(self.ours, self.elsewhere)

    @property
    def baseline_per_unit(self) -> float | None:
        return _per_unit(self.theirs, 0.0)

    def notes(self, npv: float) -> Iterator[str]:
        """Where the cost points one way and the NPV the other."""
        ours, theirs, now, before = self.ours, self.theirs, self.per_unit, self.baseline_per_unit
        if now is None or ours.plan is theirs.plan:
            return
        rise = ours.whole_cost + self.elsewhere - theirs.whole_cost
        more = rise if before is None else (now - before) * ours.amount
        if more * npv <= 0 or abs(more) <= _tolerance(ours.plan, theirs.plan):
            return
        change, verdict = ("more", "pays") if more > 0 else ("less", "does not pay")
        if rise * npv > 0:
            amount = format_number(abs(rise), ours.plan.system.currency)
            why = f"{amount} a year. The rest of the project, or its horizon, outweighs that"
        else:
            why = "for each unit made. It changes how much is made, bought or sold, which outweighs that"
        yield f"The project {verdict}, though {ours.carrier} costs {change} than in the baseline: {why}."


def _per_unit(account: CarrierAccount, elsewhere: float) -> float | None:
    cost = sum(account.parts.values()) + elsewhere if account.amount else math.nan
    return cost / account.amount if math.isfinite(cost) else None


def _built(plan: Plan) -> set[str]:
    return {each.component for each in additions(plan) if each.added}


def _differ_only_in(plan: Plan, baseline: Plan, own: set[str]) -> bool:
    ours, theirs = plan.system, baseline.system
    if (ours.time, ours.co2_price_per_t) != (theirs.time, theirs.co2_price_per_t):
        return False
    unbuilt = investments(ours).keys() | investments(theirs).keys()
    one, other = (
        {each.name: each for each in system.components if each.name not in own | unbuilt}
        for system in (ours, theirs)
    )
    return one == other and _built(plan) | _built(baseline) <= own


def _elsewhere(ours: CarrierAccount, without: CarrierAccount) -> float:
    """Zero where the gaps could explain it, or where other carriers take more or less of this one."""
    if abs(ours.converted - without.converted) > _SAME_SHARE * ours.amount:
        return 0.0
    rest = ours.plan.annual_cost - without.plan.annual_cost - (ours.whole_cost - without.whole_cost)
    return rest if abs(rest) > _tolerance(ours.plan, without.plan) else 0.0


def _tolerance(one: Plan, other: Plan) -> float:
    return open_gap(one) + open_gap(other) + _SAME_COST * one.turnover
