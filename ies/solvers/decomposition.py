"""Branch and bound over the sizes. docs/solvers.md explains the bounds that it uses."""

from __future__ import annotations

import heapq
import itertools
import logging
import math
from collections.abc import Sequence
from functools import partial

import attrs
import numpy as np

from ies.arrays import Floats
from ies.solvers.adapters.protocol import Solver
from ies.solvers.branching import History, Node, Origin, Visit
from ies.solvers.day_bounds import DayBounds
from ies.solvers.day_split import DaySplit
from ies.solvers.plan_finder import PlanFinder
from ies.solvers.record import Record
from ies.solvers.relaxation import Priced, relax
from ies.solvers.runner import Runner

_log = logging.getLogger("ies")

# Fixed, not the number of workers, so that the plan does not depend on the machine.
_NODES_PER_ROUND = 2


class Decomposition:
    def __init__(self, split: DaySplit, solver: Solver, runner: Runner, record: Record) -> None:
        self.split, self.runner, self.record = split, runner, record
        self._finder = PlanFinder(split, runner, record)
        self._days = DayBounds(split, solver, runner, record, self._finder, self._publish_bound)
        self._history = History()
        self._open: list[tuple[float, int, Node]] = []
        self._visits: list[Visit] = []
        self._order = itertools.count()
        self._closed_bound = math.inf
        self._has_branched = False

    def search(self, relaxed: Floats, start: Floats | None) -> None:
        """Runs until the record is proven or no node is left. `relaxed` solves the plain relaxation."""
        split, record = self.split, self.record
        self._finder.guess(relaxed, start)
        lower, upper = split.problem.lower[split.sizes], split.problem.upper[split.sizes]
        root = Node(lower=lower, upper=upper, bound=record.bound)
        self._add(root.on_fractional_size(split, relaxed, record.tolerance) or [root])
        while waiting := sum(bound < record.cutoff for bound, _, _ in self._open):
            self._round([heapq.heappop(self._open)[2] for _ in range(min(_NODES_PER_ROUND, waiting))])

    def _add(self, nodes: Sequence[Node]) -> None:
        self._has_branched |= len(nodes) > 1
        for node in nodes:
            heapq.heappush(self._open, (node.bound, next(self._order), node))

    def _publish_bound(self) -> None:
        waiting = self._open[0][0] if self._open else math.inf
        self.record.raise_bound(min(self._closed_bound, waiting, *(visit.bound for visit in self._visits)))

    def _round(self, nodes: list[Node]) -> None:
        self._visits = sorted(self._relax(nodes), key=lambda visit: visit.bound)
        self._publish_bound()
        # A whole solution is worth a look even within the gap, since it may be the optimum itself.
        cheaper = [
            each for each in self._visits if each.bound < self.record.cost - 0.01 * self.record.tolerance
        ]
        self._finder.resize(
            [each.guide.values for each in cheaper if not self.split.open_switches(each.guide.values).any()]
        )
        for visit in self._visits:  # the best first: its plan often closes the others
            if self.record.values is None:
                self._finder.guess(visit.guide.values)
            # While a count such as the cells' has its whole range, days are slow and prove little.
            on_counts = visit.disagreement[self.split.problem.integer[self.split.sizes]]
            if self._has_branched or on_counts.max(initial=0.0) < 10 * self.record.tolerance:
                self._days.tighten(visit)
        for visit in self._visits:
            self._history.learn(visit.node.origin, max(visit.bound, visit.guide.bound))
            visit.node = attrs.evolve(visit.node, origin=None)
            children = self._branch(visit) if visit.bound < self.record.cutoff else []
            self._add(children)
            if not children:
                self._closed_bound = min(self._closed_bound, visit.bound)
        self._visits = []
        self._publish_bound()

    def _relax(self, nodes: list[Node]) -> list[Visit]:
        problems = [node.problem(self.split) for node in nodes]
        answers = self.runner.all([partial(relax, self.split, problem) for problem in problems])
        visits = []
        for node, problem, relaxed in zip(nodes, problems, answers, strict=True):
            if isinstance(relaxed, Priced):
                visits.append(Visit(node, problem, relaxed, relaxed.disagreement))
                visits[-1].raise_bound(relaxed.bound)
                _log.debug("hull %.0f, sizes from %s to %s", relaxed.bound, node.lower, node.upper)
            else:
                self._closed_bound = min(self._closed_bound, max(node.bound, relaxed))
                self._history.learn(node.origin, relaxed)
        return visits

    def _branch(self, visit: Visit) -> list[Node]:
        split, tolerance = self.split, self.record.tolerance
        node, guide = visit.node, visit.guide
        if children := visit.on_coarse_size(split, self.record):
            return children
        missing = max(self.record.cutoff - guide.bound, 0.1 * tolerance)
        fractions = split.open_switches(guide.values)
        scores = visit.disagreement * (node.lower < node.upper)
        sizes_matter = scores.sum() > 0.1 * min(missing, 10 * tolerance)
        if sizes_matter and not (self._days.blends and fractions.any() and self._history.prefers_switches):
            size = int(np.argmax(scores))
            node = attrs.evolve(node, origin=Origin("size", guide.bound, missing))
            return node.on_size(split, size, guide.values[split.sizes[size]])
        if not fractions.any():
            return node.on_fractional_size(split, guide.values)
        # This always ends, since there are only so many switches.
        column = int(np.argmax(fractions))
        node = attrs.evolve(node, origin=Origin("switch", guide.bound, missing))
        return node.on_switch(split, column, guide.values[column])
