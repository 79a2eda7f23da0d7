"""Asks whether any other sizes would do clearly better on the whole record.

Planned and full-year cost agree wherever the mean days misjudge only what was not built.
"""

from __future__ import annotations

import math

import attrs

from ies.analysis.refinement.stalling import plan_or_give_up
from ies.analysis.solves import Solves
from ies.errors import SolverError
from ies.plan import Plan
from ies.results.records import Progress
from ies.system import System


@attrs.frozen(eq=False)
class Challenge:
    """The best plan that a solve on all days found, if any, and a cost that no sizes can beat."""

    plan: Plan | None
    lower_bound: float

    @property
    def cost(self) -> float:
        return self.plan.annual_cost if self.plan else math.inf


def challenge(year: System, solves: Solves, gap: float, sufficient_bound: float) -> Challenge:
    """Solves all days with free sizes, but only until the bound is sufficient, or the search stalls."""
    bound = -math.inf

    def is_enough(progress: Progress) -> bool:
        nonlocal bound
        bound = progress.lower_bound
        return bound >= sufficient_bound

    try:
        plan = plan_or_give_up(solves, year, gap, is_enough)
    except SolverError:
        return Challenge(None, bound)
    return Challenge(plan, plan.lower_bound)
