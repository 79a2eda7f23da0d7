"""Turns on/off patterns into plans."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from functools import partial

import attrs
import numpy as np

from ies.arrays import Floats
from ies.solvers.day_split import DaySplit
from ies.solvers.record import Record
from ies.solvers.relaxation import Priced, resize
from ies.solvers.runner import Runner

_log = logging.getLogger("ies")

_TRACE = 1e-3


@attrs.define(eq=False)
class PlanFinder:
    split: DaySplit
    runner: Runner
    record: Record
    _tried: set[bytes] = attrs.Factory(set)

    def resize(self, patterns: Sequence[Floats]) -> None:
        """Offers the record the best plan for each new setting of the whole numbers."""
        problem = self.split.problem
        new = {key: each for each in patterns if (key := problem.pattern_key(each)) not in self._tried}
        self._tried.update(new)
        for plan in self.runner.all([partial(resize, self.split, problem, each) for each in new.values()]):
            if isinstance(plan, Priced):
                self.record.offer(plan.values, plan.row_duals)
                _log.debug("plan %.0f, best %.0f", plan.bound, self.record.cost)

    def guess(self, relaxed: Floats, start: Floats | None = None) -> None:
        """Tries roundings of a relaxed solution, so that an early stop has a plan to return."""
        problem = self.split.problem

        def on_above(level: float) -> Floats:
            whole = np.ceil(relaxed - np.where(self.split.switches, level, _TRACE))
            return np.asarray(np.where(problem.integer, whole, relaxed).clip(problem.lower, problem.upper))

        self.resize([on_above(_TRACE), on_above(0.5) if start is None else start])
        if self.record.values is None:
            self.resize([on_above(-1.0), on_above(1 - _TRACE)])
