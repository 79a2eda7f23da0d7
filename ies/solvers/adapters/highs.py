"""HiGHS, which takes neither cones nor integers with squares, by outer approximation."""

from __future__ import annotations

import itertools
import math
import time
from typing import TYPE_CHECKING

import attrs
import numpy as np
from scipy import sparse

from ies.solvers.adapters.protocol import INFEASIBLE, Answer, Request
from ies.solvers.adapters.tightening import on_hull, with_switches_exposed
from ies.solvers.conic import ConicProblem, Matrix, selection
from ies.solvers.relaxations.convex import ConvexSolution, solve_convex

if TYPE_CHECKING:
    from ies.arrays import Floats, Integers

_OUTSIDE = 1e-7
_NEGLIGIBLE_WEIGHT = 1e-6


@attrs.frozen
class Highs:
    """HiGHS picks the integers under tangent planes; Clarabel prices each pick and gives the next planes."""

    @property
    def name(self) -> str:
        return "highs"

    def solve(self, problem: ConicProblem, request: Request) -> Answer:
        if problem.is_linear:
            return _LinearModel(with_switches_exposed(problem)).solve(
                request.absolute_gap, request.time_limit_s
            )
        return on_hull(_approximate, problem, request)


def _approximate(problem: ConicProblem, request: Request) -> Answer:
    deadline = time.monotonic() + request.time_limit_s
    relaxed = solve_convex(problem)
    if relaxed.status in ("infeasible", "unbounded"):
        return Answer(status=relaxed.status, bound=relaxed.bound)
    model = _LinearModel(problem)
    model.surround()
    model.touch(relaxed)
    best, cost = Answer(status="stopped", bound=relaxed.bound), math.inf
    tried: set[bytes] = set()
    while time.monotonic() < deadline:
        pick = model.solve(request.absolute_gap / 2, deadline - time.monotonic())
        best = attrs.evolve(best, bound=max(best.bound, min(pick.bound, cost)))
        if pick.values is None:
            return INFEASIBLE if best.bound == math.inf else best
        pattern = problem.pattern_key(pick.values)
        is_new = pattern not in tried
        if is_new:
            tried.add(pattern)
            priced = solve_convex(problem.with_integers_fixed(pick.values))
            model.touch(priced)
            if priced.status == "solved" and problem.objective(priced.values) < cost:
                best, cost = attrs.evolve(best, values=priced.values), problem.objective(priced.values)
        if cost - best.bound <= request.absolute_gap or not (model.cut_off(pick.values) or is_new):
            return attrs.evolve(best, status="finished")
        request.report(best)
    return best


class _LinearModel:
    """The rows of a problem, with a further column that lies above each square."""

    def __init__(self, problem: ConicProblem) -> None:
        import highspy

        self.problem, self.squares = problem, np.flatnonzero(problem.squared)
        self.width = problem.width + len(self.squares)
        self.heights: Floats = np.zeros(0)
        self.highs = highs = highspy.Highs()  # type: ignore[no-untyped-call]
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.setOptionValue("mip_allow_restart", False)
        extra = np.zeros(len(self.squares))
        highs.addVars(self.width, np.append(problem.lower, extra), np.append(problem.upper, extra + math.inf))
        every = np.arange(self.width, dtype=np.int32)
        highs.changeColsCost(self.width, every, np.append(problem.cost, problem.squared[self.squares]))
        highs.changeColsIntegrality(problem.width, every[: problem.width], problem.integer.astype(np.uint8))
        highs.changeObjectiveOffset(problem.constant)
        self._add(problem.matrix, problem.row_lower, problem.row_upper)
        heads = problem.cone_starts
        self._add(problem.cone_matrix[heads], -problem.cone_offset[heads])

    def _add(self, matrix: Matrix, lower: Floats, upper: Floats | None = None) -> None:
        upper = np.full(len(lower), math.inf) if upper is None else upper
        starts, columns = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        self.highs.addRows(len(lower), lower, upper, matrix.nnz, starts, columns, matrix.data)

    def solve(self, absolute_gap: float, time_limit_s: float) -> Answer:
        import highspy

        highs, known = self.highs, highspy.HighsModelStatus
        highs.setOptionValue("mip_abs_gap", float(absolute_gap))
        highs.setOptionValue("time_limit", max(float(time_limit_s), 0.0))
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == known.kInfeasible:
            return INFEASIBLE
        if status in (known.kUnbounded, known.kUnboundedOrInfeasible):
            return Answer(status="unbounded")
        finished = status == known.kOptimal
        bound = info.objective_function_value if finished else -math.inf
        if self.problem.integer.any() and (finished or status == known.kTimeLimit):
            bound = info.mip_dual_bound
        values = None
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            values, self.heights = np.split(np.array(highs.getSolution().col_value), [self.problem.width])
        return Answer(status="finished" if finished else "stopped", bound=bound, values=values)

    def surround(self) -> None:
        """Coarse planes round every cone, which keep the first linear model bounded and roughly right."""
        problem = self.problem
        position = np.arange(len(problem.cone_offset)) - problem.cone_starts[problem.cone_of_entry]
        for entry, sign in itertools.product(range(1, int(problem.cone_sizes.max(initial=0))), (1.0, -1.0)):
            self._add_planes(sign * (position == entry), np.flatnonzero(problem.cone_sizes > entry))
        # Clarabel finds the plans, so HiGHS's own search for them is time lost.
        for heuristic in ("feasibility_jump", "rins", "rens", "root_reduced_cost"):
            self.highs.setOptionValue(f"mip_heuristic_run_{heuristic}", False)

    def touch(self, solution: ConvexSolution) -> None:
        """Planes that make the linear model as tight as the convex one at that solution."""
        if len(solution.cone_duals):
            self._add_planes(solution.cone_duals, np.arange(len(self.problem.cone_sizes)))
        if solution.status == "solved":
            self._add_tangents(solution.values, np.arange(len(self.squares)))

    def cut_off(self, values: Floats) -> bool:
        """Planes that exclude the last solution; false if it lies outside no cone or square."""
        problem = self.problem
        cones = np.flatnonzero(problem.cone_excess(values) > _OUTSIDE)
        squares = np.flatnonzero(values[self.squares] ** 2 - self.heights > _OUTSIDE)
        self._add_planes(-(problem.cone_matrix @ values + problem.cone_offset), cones)
        self._add_tangents(values, squares)
        return bool(len(cones) or len(squares))

    def _add_planes(self, directions: Floats, cones: Integers) -> None:
        """`head + unit @ others >= 0` holds in a cone for every unit vector."""
        problem, weights = self.problem, directions.copy()
        cone, heads = problem.cone_of_entry, problem.cone_starts
        weights[heads] = 0.0
        norms = np.sqrt(np.bincount(cone, weights**2, len(heads)))
        weights /= np.where(norms > 0, norms, 1.0)[cone]
        weights[heads] = 1.0
        weights[np.abs(weights) < _NEGLIGIBLE_WEIGHT] = 0.0  # still valid, since the vector only gets shorter
        planes = sparse.csr_array(selection(cone, len(heads), weights).T)[cones]
        self._add(planes @ problem.cone_matrix, -np.asarray(planes @ problem.cone_offset))

    def _add_tangents(self, values: Floats, squares: Integers) -> None:
        columns = self.squares[squares]
        above = selection(self.problem.width + squares, self.width)
        self._add(above - selection(columns, self.width, 2 * values[columns]), -(values[columns] ** 2))
