"""Ends a search that no longer closes its gap."""

from __future__ import annotations

import math
from collections.abc import Callable

import attrs

from ies.analysis.solves import Solves
from ies.plan import Plan
from ies.results.records import Progress
from ies.system import System

_LEAST_PATIENCE_S = 30.0
_PROGRESS = 0.8  # a gap counts as closing once it is below this share of what it was


@attrs.define(eq=False)
class StallWatch:
    """Follows a search, which has `stalled` once its gap has stood for as long as it took to get there."""

    stalled: bool = False
    _gap: float = math.inf
    _since_s: float = math.inf

    def note(self, progress: Progress) -> None:
        has_plan = math.isfinite(progress.annual_cost)
        if has_plan and (progress.gap < _PROGRESS * self._gap or math.isinf(self._since_s)):
            self._gap, self._since_s = progress.gap, progress.elapsed_s
        self.stalled |= progress.elapsed_s - self._since_s > max(self._since_s, _LEAST_PATIENCE_S)


def plan_or_give_up(
    solves: Solves, system: System, gap: float, is_enough: Callable[[Progress], bool] = lambda _: False
) -> Plan:
    """To at least this gap. A search that has stalled returns its plan as "feasible", with its true gap."""
    watch = StallWatch()

    def may_end(progress: Progress) -> bool:
        watch.note(progress)
        return is_enough(progress) or watch.stalled

    options = attrs.evolve(solves.options, gap=max(solves.options.gap, gap))
    return attrs.evolve(solves, options=options).plan_until(system, may_end)
