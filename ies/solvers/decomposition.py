"""Branch and bound over the sizes, with a bound from each step's hull and from each day solved alone."""

from __future__ import annotations

import heapq
import itertools
import math
import os
import time
from collections.abc import Sequence
from functools import partial

import attrs
import numpy as np

from ies.arrays import Floats
from ies.solvers.adapters.protocol import Request, Solver
from ies.solvers.branching import Node
from ies.solvers.conic import ConicProblem
from ies.solvers.day_split import DaySplit
from ies.solvers.record import Record
from ies.solvers.relaxation import Priced, relax, resize
from ies.solvers.runner import Runner

# Fixed, not the number of workers, so that the plan does not depend on the machine.
_NODES_PER_ROUND = 2

DEBUG = os.environ.get("IES_DEBUG")


@attrs.define(eq=False)
class _Visit:
    """A node whose relaxation is solved. `pattern` is that solution, with days replaced by whole ones."""

    node: Node
    problem: ConicProblem
    relaxed: Priced
    pattern: Floats
    bound: float
    disagreement: Floats


class Decomposition:
    def __init__(self, split: DaySplit, solver: Solver, runner: Runner, record: Record) -> None:
        self.split, self.solver, self.runner, self.record = split, solver, runner, record
        self._open: list[tuple[float, int, Node]] = []
        self._order = itertools.count()
        self._closed_bound = math.inf
        self._tried: set[bytes] = set()

    def log(self, *a):
        if DEBUG:
            print(
                f"{time.monotonic() - self.record.began:6.2f} ub {self.record.cost:.0f} lb {self.record.bound:.0f}",
                *a,
                flush=True,
            )

    def search(self, relaxed: Floats, start: Floats | None) -> None:
        """Runs until the record is proven or nothing is left; `relaxed` solves the plain relaxation."""
        split, problem = self.split, self.split.problem
        root = Node(
            lower=problem.lower[split.sizes], upper=problem.upper[split.sizes], bound=self.record.bound
        )
        rounded_up = np.where(problem.integer, np.ceil(relaxed - 1e-3), relaxed).clip(
            problem.lower, problem.upper
        )
        all_on = np.where(split.switches & np.isfinite(problem.upper), problem.upper, rounded_up)
        self._resize([rounded_up, all_on if start is None else start])
        self._add(root.on_fractional_size(split, relaxed) or [root])
        while self._open and self._open[0][0] < self.record.cutoff:
            count = min(_NODES_PER_ROUND, sum(bound < self.record.cutoff for bound, _, _ in self._open))
            self._round([heapq.heappop(self._open)[2] for _ in range(count)])
            self._update_bound([])

    def _add(self, nodes: Sequence[Node]) -> None:
        for node in nodes:
            heapq.heappush(self._open, (node.bound, next(self._order), node))

    def _update_bound(self, visits: Sequence[_Visit]) -> None:
        waiting = self._open[0][0] if self._open else math.inf
        self.record.raise_bound(min(self._closed_bound, waiting, *(visit.bound for visit in visits)))

    def _round(self, nodes: list[Node]) -> None:
        visits = self._relax(nodes)
        self._update_bound(visits)
        self._resize(
            [each.pattern for each in self._live(visits) if not each.problem.fractions(each.pattern).any()]
        )
        # The best node first: its plan often closes the others.
        for visit in sorted(visits, key=lambda each: each.bound):
            if visit.bound < self.record.cutoff and self._is_worth_solving_days(visit):
                self._solve_days(visit)
                self._update_bound(visits)
        for visit in visits:
            children = self._branch(visit) if visit.bound < self.record.cutoff else []
            self._add(children)
            if not children:
                self._closed_bound = min(self._closed_bound, visit.bound)

    def _live(self, visits: list[_Visit]) -> list[_Visit]:
        return [visit for visit in visits if visit.bound < self.record.cutoff]

    def _relax(self, nodes: list[Node]) -> list[_Visit]:
        problems = [node.problem(self.split) for node in nodes]
        answers = self.runner.all([partial(relax, self.split, problem) for problem in problems])
        visits = []
        for node, problem, relaxed in zip(nodes, problems, answers, strict=True):
            if isinstance(relaxed, Priced):
                bound = max(node.bound, relaxed.bound)
                visits.append(_Visit(node, problem, relaxed, relaxed.values, bound, relaxed.disagreement))
                self.log(
                    "relax",
                    f"{relaxed.bound:.0f}",
                    " ".join(
                        f"{a:.4g}<{v:.4g}<{b:.4g}"
                        for a, v, b in zip(node.lower, relaxed.values[self.split.sizes], node.upper)
                    ),
                    len(node.switches),
                    self._open_days(visits[-1]),
                    relaxed.disagreement.round(),
                )
            else:
                self.log("relax", relaxed)
                self._closed_bound = min(self._closed_bound, max(node.bound, relaxed))
        return visits

    def _resize(self, patterns: Sequence[Floats]) -> None:
        problem, new = self.split.problem, []
        for pattern in patterns:
            whole = pattern.copy()
            whole[self.split.copies] = pattern[self.split.sizes]
            key = (whole[problem.integer].round() + 0.0).tobytes()
            if key not in self._tried:
                self._tried.add(key)
                new.append(whole)
        for plan in self.runner.all([partial(resize, self.split, problem, pattern) for pattern in new]):
            if isinstance(plan, Priced):
                self.record.offer(plan.values, plan.row_duals)
                self.log(
                    "  resize",
                    f"{plan.bound:.0f}",
                    plan.values[self.split.sizes].round(3),
                    problem.violation(plan.values),
                )
            else:
                self.log("  resize", plan)

    def _open_days(self, visit: _Visit) -> list[int]:
        """A day whose relaxed solution is whole is already solved."""
        return np.flatnonzero(self.split.by_day(visit.problem.fractions(visit.relaxed.values))).tolist()

    def _is_worth_solving_days(self, visit: _Visit) -> bool:
        if visit.problem.fractions(visit.relaxed.values)[self.split.sizes].any():
            return False
        return True

    def _solve_days(self, visit: _Visit) -> None:
        """Each open day picks its own sizes at the relaxation's prices: a bound, and a pattern to re-size."""
        split, relaxed, days = self.split, visit.relaxed, self._open_days(visit)
        if not days:
            return
        # A price of rounding error below zero would make a size without a maximum grow for ever.
        surcharges = np.where(np.abs(relaxed.surcharges) < 1e-6, 0.0, relaxed.surcharges)
        request = Request(
            absolute_gap=0.5 * self.record.tolerance / len(days), time_limit_s=self.runner.time_left_s
        )
        answers = self.runner.all(
            [
                partial(self.solver.solve, split.day_problem(visit.problem, day, surcharges), request)
                for day in days
            ]
        )
        gains = np.array([answer.bound for answer in answers]) - relaxed.day_costs[days]
        visit.bound = max(visit.bound, relaxed.bound + gains.clip(min=0).sum())
        self.log("  days", f"{visit.bound:.0f}", gains.round())
        visit.pattern = visit.pattern.copy()
        for day, answer in zip(days, answers, strict=True):
            if answer.values is not None:
                visit.pattern[split.columns_of(day)] = answer.values
        moved = np.abs(visit.pattern[split.copies] - visit.pattern[split.sizes])
        visit.disagreement = (moved * np.abs(surcharges[split.copies])).sum(axis=0)
        self.log("  dis", visit.disagreement.round())
        if visit.bound < self.record.cutoff:
            self._resize([visit.pattern])

    def _branch(self, visit: _Visit) -> list[Node]:
        split, values = self.split, visit.relaxed.values
        node = attrs.evolve(visit.node, bound=visit.bound)
        if children := node.on_fractional_size(split, values):
            return children
        scores = (visit.disagreement + visit.relaxed.disagreement) * (node.lower < node.upper)
        if scores.sum() > 0.1 * min(self.record.cutoff - visit.bound, 10 * self.record.tolerance):
            size = int(np.argmax(scores))
            return node.on_size(split, size, values[split.sizes[size]])
        fractions = visit.problem.fractions(values) * split.switches
        column = int(np.argmax(fractions))
        return node.on_switch(split, column, values[column]) if fractions.any() else []
