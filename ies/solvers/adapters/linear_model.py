"""A problem's rows in HiGHS, with tangent planes in place of its cones and squares."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ies.solvers.adapters.protocol import INFEASIBLE, Answer
from ies.solvers.conic import ConicProblem, Matrix, selection
from ies.solvers.relaxations.convex import ConvexSolution
from ies.solvers.relaxations.slack_cones import near_to_binding

if TYPE_CHECKING:
    import highspy

    from ies.arrays import Floats, Integers

_OUTSIDE = 1e-7
_NEGLIGIBLE_WEIGHT = 1e-4  # a plane loses only its square, and tiny entries upset HiGHS's presolve
_FEW_INTEGERS = 400
_TRACE = 1e-6
_MOST_REJECTED = 30


def _runs_soundly(highs: highspy.Highs) -> bool:
    """HiGHS 1.16 can go on for ever with solutions that hold only after its presolve. Only its log tells."""
    rejected = 0

    def listen(event: highspy.highs.HighsCallbackEvent) -> None:
        nonlocal rejected
        rejected += "untransformed violations" in event.message
        if rejected > _MOST_REJECTED:
            highs.setOptionValue("time_limit", 0.0)

    highs.cbLogging.subscribe(listen)
    try:
        highs.run()
    finally:
        highs.cbLogging.unsubscribe(listen)
    return rejected <= _MOST_REJECTED


class LinearModel:
    """The rows of a problem, with a further column that lies above each square."""

    def __init__(self, problem: ConicProblem) -> None:
        import highspy

        self.problem, self.squares = problem, np.flatnonzero(problem.squared)
        self.width = problem.width + len(self.squares)
        self.heights: Floats = np.zeros(0)
        self.highs = highs = highspy.Highs()  # type: ignore[no-untyped-call]
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.setOptionValue("mip_allow_restart", False)
        # On a single day, or where Clarabel finds the plans, HiGHS's own search for them is time lost.
        if problem.integer.sum() <= _FEW_INTEGERS or not problem.is_linear:
            for heuristic in ("feasibility_jump", "rins", "rens", "root_reduced_cost"):
                highs.setOptionValue(f"mip_heuristic_run_{heuristic}", False)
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

    def solve(
        self,
        absolute_gap: float,
        time_limit_s: float,
        *,
        cutoff: float = math.inf,
        node_limit: int | None = None,
    ) -> Answer:
        """Solutions that cost `cutoff` or more are not looked for, so the bound cannot pass it."""
        import highspy

        highs, known = self.highs, highspy.HighsModelStatus
        has_integers = bool(self.problem.integer.any())
        highs.setOptionValue("mip_abs_gap", float(absolute_gap))
        highs.setOptionValue("time_limit", max(float(time_limit_s), 0.0))
        highs.setOptionValue("objective_bound", float(cutoff) if has_integers else math.inf)
        highs.setOptionValue("mip_max_nodes", node_limit or highspy.kHighsIInf)
        if not _runs_soundly(highs):
            return Answer(status="stopped")
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == known.kInfeasible:
            return INFEASIBLE if cutoff == math.inf else Answer(status="finished", bound=cutoff)
        if status in (known.kUnbounded, known.kUnboundedOrInfeasible):
            return Answer(status="unbounded")
        finished = status == known.kOptimal
        bound = info.objective_function_value if finished else -math.inf
        if has_integers and (finished or status in (known.kTimeLimit, known.kSolutionLimit)):
            bound = info.mip_dual_bound
        values = None
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            values, self.heights = np.split(np.array(highs.getSolution().col_value), [self.problem.width])
        return Answer(status="finished" if finished else "stopped", bound=min(bound, cutoff), values=values)

    def dive(self) -> Answer:
        """A quick solution, with no bound: each open column in turn goes to its cheaper side for good.

        Only bounds change, so each solve starts from the last one's basis.
        """
        import highspy

        highs, problem = self.highs, self.problem
        highs.setOptionValue("solve_relaxation", True)
        highs.setOptionValue("presolve", "off")

        def solved(column: int | None = None, value: float = 0.0) -> tuple[float, Floats]:
            if column is not None:
                highs.changeColBounds(column, value, value)
            highs.run()
            is_solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
            return highs.getObjectiveValue() if is_solved else math.inf, np.array(
                highs.getSolution().col_value
            )

        cost, values = solved()
        while cost < math.inf and (is_open := problem.fractions(values) > 0).any():
            column = int(np.argmax(np.where(is_open, values % 1, -1.0)))
            below = math.floor(values[column])
            down, up = solved(column, below), solved(column, below + 1)
            cost, values = solved(column, below) if down[0] < up[0] else up
        return Answer(status="stopped", values=values if cost < math.inf else None)

    def surround(self, most_entries: int) -> None:
        """Coarse planes round cones of up to so many entries, which keep the first model roughly right."""
        problem, sizes = self.problem, self.problem.cone_sizes
        position = np.arange(len(problem.cone_offset)) - problem.cone_starts[problem.cone_of_entry]
        for entry, sign in itertools.product(range(1, most_entries), (1.0, -1.0)):
            self._add_planes(
                sign * (position == entry), np.flatnonzero((sizes > entry) & (sizes <= most_entries))
            )

    def support(self, values: Floats) -> None:
        """Planes that are exact at the point, for the cones that are near to binding there."""
        problem = self.problem
        # The trace gives a level that responds to nothing a direction too.
        entries = problem.cone_matrix @ (values + _TRACE) + problem.cone_offset
        self._add_planes(-entries, near_to_binding(problem, values))
        self._add_tangents(values, np.arange(len(self.squares)))

    def touch(self, solution: ConvexSolution) -> None:
        """Planes that make the linear model as tight as the convex one at that solution."""
        if len(solution.cone_duals):
            prices = solution.cone_duals[self.problem.cone_starts]
            self._add_planes(solution.cone_duals, np.flatnonzero(prices > _OUTSIDE * prices.max()))
            if solution.status == "solved":
                self._add_tangents(solution.values, np.arange(len(self.squares)))
        elif solution.status == "solved":
            self.support(solution.values)

    def cut_off(self, values: Floats) -> bool:
        """Planes that exclude the last solution; false if it lies outside no cone or square that matters."""
        problem = self.problem
        cones = near_to_binding(problem, values, 0.0)
        cones = cones[problem.cone_excess(values)[cones] > _OUTSIDE]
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
