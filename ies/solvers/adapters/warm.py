"""One problem that HiGHS solves many times, each time from the last basis, as its bounds and costs change."""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np
from scipy import sparse

from ies.arrays import Booleans, Floats, Integers
from ies.solvers.conic import ConicProblem, selection, stack

Basis: TypeAlias = tuple[bytes, bytes]
"""The status of each column, and of each row."""

_SHORTEST_SHARE = 0.004  # of `magnitude`: the length of a square's first chord
_CHORDS = 10
_CENTRINGS = 4
_MOST_NODES = 2_000
_WHOLE = 1e-6


class WarmModel:
    """It has no cones. A square becomes chords, which are shortest around the last solution.

    Attributes:
        cost: that of the last solution.
    """

    def __init__(self, problem: ConicProblem) -> None:
        import highspy

        self.problem, self.cost, self._costs = problem, math.nan, problem.cost.copy()
        self._optimal = highspy.HighsModelStatus.kOptimal
        self._highs = highs = highspy.Highs()  # type: ignore[no-untyped-call]
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        self._squares = squares = np.flatnonzero(problem.squared)
        self._centres = centres = np.zeros(len(squares))
        ends = np.append(0.0, np.geomspace(_SHORTEST_SHARE, 1, _CHORDS) * problem.magnitude)
        widths = np.tile(np.append(np.diff(ends)[:-1], math.inf), 2 * len(squares))
        slopes = np.outer(problem.squared[squares], np.tile(ends[1:] + ends[:-1], 2)).ravel()
        matrix = problem.matrix
        if len(squares):
            chords = sparse.kron(sparse.eye_array(len(squares)), np.repeat([[-1.0, 1.0]], _CHORDS, axis=1))
            links = sparse.csr_array(sparse.hstack([selection(squares, problem.width), chords]))
            matrix = stack([matrix, links], links.shape[1])
        cost, lower = np.append(problem.cost, slopes), np.append(problem.lower, 0 * slopes)
        none = np.zeros(0, np.int32)
        highs.addCols(len(cost), cost, lower, np.append(problem.upper, widths), 0, none, none, np.zeros(0))
        highs.addRows(
            matrix.shape[0],
            np.append(problem.row_lower, centres),
            np.append(problem.row_upper, centres),
            matrix.nnz,
            matrix.indptr[:-1].astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
        )

    def bound(self, columns: Integers, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def bound_rows(self, rows: Integers, lower: Floats, upper: Floats) -> None:
        for row in zip(rows.tolist(), lower.tolist(), upper.tolist(), strict=True):
            self._highs.changeRowBounds(*row)

    def price(self, column: int, cost: float) -> None:
        self._costs[column] = cost
        self._highs.changeColCost(column, cost)

    def restart(self) -> None:
        """Forgets all earlier solves, so that ties no longer depend on them."""
        self.centre(np.zeros(self.problem.width))
        self._highs.clearSolver()

    @property
    def basis(self) -> Basis:
        """As plain numbers, which can pass between processes."""
        own = self._highs.getBasis()
        return bytes(each.value for each in own.col_status), bytes(each.value for each in own.row_status)

    def start_from(self, basis: Basis | None) -> None:
        """The basis must be that of a problem of the same shape."""
        import highspy

        self._highs.setOptionValue(
            "simplex_dual_edge_weight_strategy", 1
        )  # exact weights take longer than a restart
        if basis:
            own, statuses = highspy.HighsBasis(), [highspy.HighsBasisStatus(each) for each in range(5)]
            own.col_status, own.row_status = ([statuses[each] for each in part] for part in basis)
            own.valid, own.alien = True, False
            self._highs.setBasis(own)

    def row_prices(self) -> Floats:
        return np.array(self._highs.getSolution().row_dual[: len(self.problem.row_lower)])

    def solve(self, exact: Booleans | bool = True) -> Floats | None:
        """With every column continuous. None if there is no optimum.

        Args:
            exact: the columns whose squares are worth another solve with shorter chords.
        """
        highs, values = self._highs, None
        watched = np.broadcast_to(exact, self.problem.width)[self._squares]
        for _ in range(_CENTRINGS):
            highs.run()
            if highs.getModelStatus() != self._optimal:  # the old basis may be at fault
                highs.clearSolver()
                highs.run()
            if highs.getModelStatus() != self._optimal:
                break
            values = self._values()
            moves = np.abs(values[self._squares] - self._centres)
            self.centre(values)
            if moves[watched].max(initial=0.0) <= 4 * _SHORTEST_SHARE * self.problem.magnitude:
                break
        return values

    def centre(self, values: Floats) -> None:
        """Puts the shortest chords around these values."""
        if len(squares := np.flatnonzero(values[self._squares] != self._centres)):
            columns = self._squares[squares]
            self._centres[squares] = centres = values[columns]
            self.bound_rows(len(self.problem.row_lower) + squares, centres, centres)
            slopes = self._costs[columns] + 2 * self.problem.squared[columns] * centres
            self._highs.changeColsCost(len(columns), columns.astype(np.int32), slopes)

    def _values(self) -> Floats:
        values = np.array(self._highs.getSolution().col_value[: self.problem.width])
        self.cost = float(self._costs @ values + self.problem.squared @ values**2)
        return values

    def solve_whole(
        self, columns: Integers, gap: float, time_limit_s: float, *, exact: bool = True
    ) -> tuple[Floats, float] | None:
        """With those columns whole: the best values, and by how much they may miss the optimum.

        Args:
            gap: as a share of the sum of the costs' absolute terms.
        """
        import highspy

        highs, values = self._highs, self.solve(exact)
        if values is None or np.abs(values - values.round())[columns].max(initial=0.0) <= _WHOLE:
            return None if values is None else (values, 0.0)
        turnover = float(np.abs(self.problem.cost * values).sum() + self.problem.squared @ values**2)
        options = {
            **{f"mip_heuristic_run_{each}": False for each in ("feasibility_jump", "rins", "rens")},
            "mip_heuristic_run_root_reduced_cost": False,
            "mip_allow_restart": False,
            "mip_rel_gap": 0.0,
            "mip_abs_gap": gap * turnover,
            "mip_max_nodes": _MOST_NODES,
            "time_limit": time_limit_s,
        }
        for name, value in options.items():
            highs.setOptionValue(name, value)
        chosen = columns.astype(np.int32)
        highs.changeColsIntegrality(len(chosen), chosen, np.ones(len(chosen), np.uint8))
        highs.run()
        info, found = highs.getInfo(), None
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            values = self._values()
            values[columns] = values[columns].round()
            is_proven = highs.getModelStatus() == self._optimal
            found = (
                values,
                0.0 if is_proven else max(info.objective_function_value - info.mip_dual_bound, 0.0),
            )
        highs.changeColsIntegrality(len(chosen), chosen, np.zeros(len(chosen), np.uint8))
        highs.setOptionValue("time_limit", math.inf)
        return found

    def solve_rounded(self, columns: Integers, exact: Booleans) -> Floats | None:
        """Each of those columns that comes out between whole numbers goes to its cheaper side for good."""
        values = self.solve(exact)
        while values is not None and len(columns):
            apart = np.abs(values - values.round())[columns]
            if apart.max() <= _WHOLE:
                break
            column, tried = columns[[apart.argmax()]], []
            for side in (np.floor(values[column]), np.ceil(values[column])):
                self.bound(column, side, side)
                if (found := self.solve(exact)) is not None:
                    tried.append((self.cost, found))
            values = min(tried, key=lambda each: each[0])[1] if tried else None
            if values is not None:
                self.bound(column, values[column], values[column])
        return values
