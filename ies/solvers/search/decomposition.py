"""Branch and bound over the sizes. docs/method.md explains the bounds that it uses."""

from __future__ import annotations

import heapq
import itertools
import logging
import math
from collections.abc import Callable, Sequence
from functools import partial

import attrs
import numpy as np

from ies.arrays import Floats
from ies.solvers.adapters.protocol import Solver
from ies.solvers.conic import ConicProblem
from ies.solvers.days.pricing import Priced, mix_patterns, relax
from ies.solvers.days.size_caps import SizeCaps
from ies.solvers.days.split import DaySplit
from ies.solvers.execution.runner import Runner
from ies.solvers.relaxations.convex import ConvexSolution
from ies.solvers.search.branching import Branching
from ies.solvers.search.day_bounds import DayBounds
from ies.solvers.search.day_solver import DaySolver
from ies.solvers.search.nodes import Node, Visit
from ies.solvers.search.outcome import Margins
from ies.solvers.search.plan_finder import PlanFinder
from ies.solvers.search.record import SearchState

_log = logging.getLogger("ies")

# Fixed, not the number of workers, so that the plan does not depend on the machine.
_NODES_PER_ROUND = 4
_LEAST_SIZE = 1e-3


class Decomposition:
    def __init__(
        self, split: DaySplit, solver: Solver, runner: Runner, record: SearchState, caps: SizeCaps
    ) -> None:
        self.split, self.runner, self.record = split, runner, record
        self._finder = PlanFinder(split, solver, runner, record)
        self._days = DayBounds(
            split, record, self._finder, DaySolver(split, solver, runner, record, caps), self._publish_bound
        )
        self._branching = Branching(split, record)
        self._open: list[tuple[float, int, Node]] = []
        self._closed: list[Node] = []
        self._visits: list[Visit] = []
        self._order = itertools.count()
        self._closed_bound = math.inf
        self._has_branched = False
        self._near: Floats = np.zeros(0)

    def search(
        self, plain: ConvexSolution, margins: Margins | None, rounds: float = math.inf
    ) -> Margins | None:
        """Runs until the record is proven or no node or round is left. `plain` solves the plain relaxation.

        It takes and returns the box around the best plan, since a like system's proof needs a like box.
        """
        split, record = self.split, self.record
        self._near = relaxed = split.with_copies(plain.values)
        lower, upper = split.problem.lower[split.sizes], split.problem.upper[split.sizes]
        root = Node(lower=lower, upper=upper, bound=record.bound)
        best = self._best_sizes
        if best is not None and margins is not None and len(margins.below) == len(best):
            unit = np.maximum(best, _LEAST_SIZE)
            self._add(root.around(split, best - unit * margins.below, best + unit * margins.above))
        else:
            self._add(root.on_fractional_size(split, relaxed, record.tolerance) or [root])
        if len(self._open) == 1 or record.values is None:  # one hull leaves a worker idle
            self._finder.suggest_dives(relaxed, plain.row_duals)
        while rounds > 0 and (nodes := self._next_nodes()):
            self._round(nodes)
            rounds -= 1
        self.runner.catch_up()
        return self._margins(root)

    @property
    def _best_sizes(self) -> Floats | None:
        best = self.record.scaled_values
        return None if best is None else best[self.split.sizes]

    def _margins(self, root: Node) -> Margins | None:
        best = self._best_sizes
        for node in (*self._closed, *(node for _, _, node in self._open)):
            if best is not None and node.holds(best):
                below, above = np.array([best - node.lower, node.upper - best]) / np.maximum(
                    best, _LEAST_SIZE
                )
                below[node.lower == root.lower] = above[node.upper == root.upper] = math.inf
                return Margins(below, above)
        return None

    def _add(self, nodes: Sequence[Node]) -> None:
        self._has_branched |= len(nodes) > 1
        for node in nodes:
            heapq.heappush(self._open, (node.bound, next(self._order), node))

    def _close(self, node: Node, bound: float) -> None:
        self._closed.append(Node(lower=node.lower, upper=node.upper, bound=bound))
        self._closed_bound = min(self._closed_bound, bound)

    def _next_nodes(self) -> list[Node]:
        nodes: list[Node] = []
        while len(nodes) < _NODES_PER_ROUND and self._open and self._open[0][0] < self.record.cutoff:
            nodes.append(self._days.ready(self._pruned(heapq.heappop(self._open)[2])))
        return nodes

    def _pruned(self, node: Node) -> Node:
        if node.bound >= self.record.cutoff:
            return node
        forest, dropped = node.forest.pruned(self.record.cutoff)
        self._closed_bound = min(self._closed_bound, dropped)
        return node.with_forest(forest)

    def _publish_bound(self) -> None:
        waiting = self._open[0][0] if self._open else math.inf
        self.record.raise_bound(min(self._closed_bound, waiting, *(visit.bound for visit in self._visits)))

    def _round(self, nodes: list[Node]) -> None:
        self._visits = sorted(self._relax(nodes), key=lambda visit: visit.bound)
        self._near = self._visits[0].guide.values if self._visits else self._near
        self._publish_bound()
        # A whole solution is worth a look even within the gap, since it may be the optimum itself.
        cheaper = [
            each.guide.values
            for each in self._visits
            if not each.is_blend and each.bound < self.record.cost - 0.01 * self.record.tolerance
        ]
        self._finder.resize([each for each in cheaper if not self.split.open_switches(each).any()])
        # The best first: its plan often closes the others.
        blended_next = [self._tighten(visit) for visit in self._visits]
        for visit, is_blended_next in zip(self._visits, blended_next, strict=True):
            self._branching.learn(visit.node.origin, max(visit.bound, visit.guide.bound))
            visit.node = attrs.evolve(visit.node, origin=None)
            children = [visit.node] if is_blended_next else self._children(visit)
            self._add(children)
            if not children:
                self._close(visit.node, visit.bound)
        self._visits = []
        self._publish_bound()

    def _relax(self, nodes: list[Node]) -> list[Visit]:
        problems = [node.problem(self.split) for node in nodes]
        answers = self.runner.all(list(map(self._relaxation, nodes, problems)))
        visits = []
        for node, problem, relaxed in zip(nodes, problems, answers, strict=True):
            if isinstance(relaxed, Priced):
                visits.append(Visit.of(node, problem, relaxed))
                kind = "blend" if node.blends_left else "hull"
                _log.debug("%s %.0f, sizes from %s to %s", kind, relaxed.bound, node.lower, node.upper)
            elif node.blends_left:  # the known patterns do not fit this node
                self._add([attrs.evolve(node, blends_left=0)])
            else:
                self._close(node, max(node.bound, relaxed))
                self._branching.learn(node.origin, relaxed)
        return visits

    def _relaxation(self, node: Node, problem: ConicProblem) -> Callable[[], Priced | float]:
        if node.blends_left:
            return partial(mix_patterns, self.split, problem, node.patterns.layers(self.split), self._near)
        return partial(relax, self.split, problem, self._near)

    def _tighten(self, visit: Visit) -> bool:
        split = self.split
        if not visit.is_blend and visit.bound < self.record.cutoff:
            self.runner.catch_up()  # a waiting plan may close it
        # A plan may have come in since. The patterns stay, as the blend's shares refer to them.
        visit.node = attrs.evolve(visit.node, forest=self._pruned(visit.node).forest)
        # While a count such as the cells' has its whole range, days are slow and prove little.
        on_counts = visit.disagreement[split.problem.integer[split.sizes]].max(initial=0.0)
        is_ripe = self._has_branched or visit.is_blend or on_counts < 10 * self.record.tolerance
        briefly = self._branching.is_promising(visit)
        if not visit.is_blend or self.record.values is None:
            has_brief_pass = is_ripe and briefly and self._days.are_worth_solving(visit)
            self._finder.round(visit.guide.values, visit.bound, has_brief_pass=has_brief_pass)
        again = is_ripe and self._days.tighten(visit, briefly=briefly)
        self._publish_bound()
        return again

    def _children(self, visit: Visit) -> list[Node]:
        if visit.bound >= self.record.cutoff:
            return []
        children = [attrs.evolve(child, blended_after_hull=False) for child in self._branching.divide(visit)]
        if visit.is_blend and not children:  # only the hull can say what is left to divide
            return [attrs.evolve(visit.node, blends_left=0)]
        return [self._days.renewed(child) for child in children]
