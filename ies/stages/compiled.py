"""A pathway as one Pyomo model that a user can extend, solve and read back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ies.plan import Plan
from ies.solvers.years.search import YearsOutcome
from ies.stages.pathway import Pathway
from ies.stages.plan import StagesPlan
from ies.years.compiled import CompiledJoint

if TYPE_CHECKING:
    from ies.stages.periods import Stages


class CompiledStages(CompiledJoint[StagesPlan]):
    """`model.wind.capacity_mw_added_in_2035` is an addition, and `model.period["2035"]` holds all else.

    There, `wind.capacity_mw` is the size in service. A period's possible years have blocks of their own, such
    as `model.period["2035, cold"]`. The objective is the equivalent annual cost.

    Args:
        stages: the pathway to compile; `stages.compile()` does the same.
    """

    def __init__(self, stages: Stages) -> None:
        self._pathway = Pathway(stages)
        super().__init__(self._pathway.joint)

    def _finish(self, plans: Mapping[str, Plan], found: YearsOutcome, gap: float) -> StagesPlan:
        return self._pathway.plan(plans, found, gap)
