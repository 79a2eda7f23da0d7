"""The continuous relaxation of a conic problem, solved by Clarabel."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

import attrs
import numpy as np
from scipy import sparse

from ies.solvers.conic import ConicProblem, selection, stack

if TYPE_CHECKING:
    import clarabel

    from ies.arrays import Floats

_TRUSTED_RESIDUAL = 1e-7
_PLAN_RESIDUAL = 1e-8
_LEEWAY = 2e-7
_ROUGH_RESIDUAL = 1e-3
_RAY_RESIDUAL = 1e-6
_WIDE_PRICES = 1e4
_PLAUSIBLE = 100.0  # for a column that is scaled to order one


@attrs.frozen(kw_only=True, eq=False)
class ConvexSolution:
    """For an unbounded problem, `values` is a direction in which cost falls without end.

    Attributes:
        bound: the dual objective less its numerical error, which no feasible point beats.
        row_duals: the change in cost per unit rise of each row's bounds.
        cone_duals: a plane that touches each cone; for an infeasible problem, planes that prove it.
    """

    status: Literal["solved", "infeasible", "unbounded", "failed"]
    bound: float
    values: Floats
    row_duals: Floats
    cone_duals: Floats


def solve_convex(problem: ConicProblem, *, precise: bool = False) -> ConvexSolution:
    """Integrality is ignored. `precise` is for values that end up in a plan."""
    solution = _solve(problem, precise, problem.usual_cost)
    dearest = float(np.abs(np.append(problem.cost, problem.squared)).max(initial=0.0))
    if solution.status == "failed" and dearest > _WIDE_PRICES * problem.usual_cost:
        return _solve(problem, precise, dearest / _WIDE_PRICES**0.5)  # a prohibitive price has to be paid
    return (
        _solve(with_leeway(problem), precise, problem.usual_cost) if solution.status == "failed" else solution
    )


def with_leeway(problem: ConicProblem) -> ConicProblem:
    """A relaxation with an interior, which sizes that only just meet a cap do not leave."""
    is_limit = problem.row_lower < problem.row_upper
    lower, upper = (
        np.where(is_limit, side + sign * _LEEWAY * np.clip(np.abs(side), 0.1, 1e9), side)
        for side, sign in ((problem.row_lower, -1), (problem.row_upper, 1))
    )
    return attrs.evolve(problem, row_lower=lower, row_upper=upper)


def _solve(problem: ConicProblem, precise: bool, money: float) -> ConvexSolution:
    form = StandardForm(problem, money)
    if form.contradicted:
        return form.without_values("infeasible")
    if not form.free.any():
        return form.solved(np.zeros(0), np.zeros(len(form.right)), 0.0)
    best = form.without_values("failed")
    for attempt in _attempts(problem, precise):
        answer = form.run(attempt)
        status, values, duals = str(answer.status), np.array(answer.x), np.array(answer.z)
        if "PrimalInfeasible" in status and form.is_refuted_by(duals):
            return attrs.evolve(form.without_values("infeasible"), cone_duals=form.of_cones(duals))
        if status == "DualInfeasible":
            direction = np.zeros(problem.width)
            direction[form.free] = values
            if falls_without_end(problem, direction):
                return attrs.evolve(form.without_values("unbounded"), values=direction)
        # A bound needs only the dual to be feasible. On long cones the primal often stalls a little short.
        is_close = answer.r_prim < (_PLAN_RESIDUAL if precise else _ROUGH_RESIDUAL)
        if "Infeasible" not in status and is_close and answer.r_dual < _TRUSTED_RESIDUAL:
            bound = answer.obj_val_dual - form.dual_error(values, duals)
            best = form.solved(values, duals, min(bound, answer.obj_val))
            if abs(answer.obj_val - bound) <= problem.accuracy * form.turnover(values):
                break
    return best


def falls_without_end(problem: ConicProblem, direction: Floats) -> bool:
    """Whether the direction keeps every limit, and gains far more than its misses could be worth."""
    direction = direction / np.abs(direction).max()
    missed, gain = problem.recession().violation(direction), -float(problem.cost @ direction)
    return missed < _RAY_RESIDUAL and gain > 10 * missed * np.abs(problem.cost).max()


@attrs.frozen(kw_only=True)
class Attempt:
    """The defaults are Clarabel's own."""

    refine_to: float | None = 1e-13
    equilibrate: bool = True
    tolerance: float = 1e-8
    enough: Callable[[clarabel.DefaultInfo], bool] | None = None


def _within(gap: float, dual: float, primal: float) -> Callable[[clarabel.DefaultInfo], bool]:
    """Clarabel has one tolerance for both residuals, and would chase the primal long after it matters."""
    return lambda info: info.gap_rel < gap and info.res_dual < dual and info.res_primal < primal


def _attempts(problem: ConicProblem, precise: bool) -> list[Attempt]:
    """Quick settings first. Full refinement doubles the time, but long cones stall without any."""
    if precise and problem.has_long_cones:
        quick = Attempt(tolerance=1e-10, enough=_within(1e-9, 1e-10, _PLAN_RESIDUAL))
    elif precise:
        quick = Attempt(refine_to=None, tolerance=1e-10)
    else:
        gap = min(problem.accuracy / 20, 1e-6)
        quick = Attempt(
            refine_to=max(gap / 10, 1e-8) if problem.has_long_cones else None,
            # It scales cost by the squared terms, which goes badly wrong where a hull has left few.
            equilibrate=not problem.squared.any(),
            enough=_within(gap, gap / 10, 10 * gap),
        )
    return [quick, Attempt(tolerance=1e-9), Attempt(equilibrate=False)]


class StandardForm:
    """`matrix @ x + s = right` with s in zero, non-negative and second-order cones; fixed columns removed."""

    def __init__(self, problem: ConicProblem, money: float | None = None) -> None:
        self.problem = problem
        self.free = problem.lower != problem.upper
        self.fixed = np.where(self.free, 0.0, problem.lower)
        columns = np.flatnonzero(self.free)
        matrix, shift = problem.matrix[:, columns], problem.matrix @ self.fixed
        lower, upper = problem.row_lower - shift, problem.row_upper - shift
        live = np.diff(matrix.indptr) > 0
        missed = np.maximum(lower, -upper)[~live] > 1e-7 * (1 + np.abs(shift[~live]))
        self.contradicted = bool(missed.any() or (problem.lower > problem.upper).any())
        equal = problem.row_lower == problem.row_upper
        self.equal = np.flatnonzero(live & equal)
        self.floored = np.flatnonzero(live & ~equal & np.isfinite(lower))
        self.capped = np.flatnonzero(live & ~equal & np.isfinite(upper))
        least, most = problem.lower[columns], problem.upper[columns]
        has_least, has_most = np.flatnonzero(np.isfinite(least)), np.flatnonzero(np.isfinite(most))
        blocks = [
            (-matrix[self.equal], -lower[self.equal]),
            (-matrix[self.floored], -lower[self.floored]),
            (matrix[self.capped], upper[self.capped]),
            (selection(has_least, len(columns), -1.0), -least[has_least]),
            (selection(has_most, len(columns)), most[has_most]),
            (-problem.cone_matrix[:, columns], problem.cone_matrix @ self.fixed + problem.cone_offset),
        ]
        self.matrix = stack([block for block, _ in blocks], len(columns)).tocsc()
        self.right = np.concatenate([side for _, side in blocks])
        self.money = money or problem.usual_cost
        self.cost, self.squared = problem.cost[columns] / self.money, problem.squared[columns] / self.money

    def run(self, attempt: Attempt) -> clarabel.DefaultSolution:
        import clarabel

        problem, settings = self.problem, clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_threads = 1
        settings.direct_solve_method = "qdldl"
        settings.iterative_refinement_enable = attempt.refine_to is not None
        if attempt.refine_to is not None:
            settings.iterative_refinement_reltol = attempt.refine_to
            settings.iterative_refinement_abstol = max(
                attempt.refine_to, settings.iterative_refinement_abstol
            )
        settings.equilibrate_enable = attempt.equilibrate
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = attempt.tolerance
        cones: list[clarabel.ZeroConeT | clarabel.NonnegativeConeT | clarabel.SecondOrderConeT] = [
            clarabel.ZeroConeT(len(self.equal)),
            clarabel.NonnegativeConeT(len(self.right) - len(self.equal) - len(problem.cone_offset)),
            *map(clarabel.SecondOrderConeT, problem.cone_sizes.tolist()),
        ]
        squared = sparse.diags_array(2 * self.squared).tocsc()
        solver = clarabel.DefaultSolver(squared, self.cost, self.matrix, self.right, cones, settings)
        if attempt.enough:
            solver.set_termination_callback(attempt.enough)
        return solver.solve()

    def dual_error(self, values: Floats, duals: Floats) -> float:
        """How far the dual's residual can have lifted its objective, for an optimum of about this size."""
        residual = 2 * self.squared * values + self.cost + self.matrix.T @ duals
        return float(np.abs(residual) @ np.maximum(np.abs(values), 0.1))

    def is_refuted_by(self, duals: Floats) -> bool:
        """Whether the certificate rules out every point that is in bounds, or of any plausible size."""
        reach = np.maximum(np.abs(self.problem.lower), np.abs(self.problem.upper))[self.free]
        residual = np.abs(np.asarray(self.matrix.T @ duals)) @ np.where(np.isfinite(reach), reach, _PLAUSIBLE)
        return bool(residual < -self.right @ duals)

    def turnover(self, values: Floats) -> float:
        return max(float(np.abs(self.cost) @ np.abs(values) + self.squared @ values**2), 1.0)

    def solved(self, values: Floats, duals: Floats, objective: float) -> ConvexSolution:
        problem, all_values = self.problem, self.fixed.copy()
        all_values[self.free] = values
        rows = np.concatenate([self.equal, self.floored, self.capped])
        signs = np.repeat([1.0, -1.0], [len(rows) - len(self.capped), len(self.capped)])
        row_duals = np.zeros(len(problem.row_lower))
        np.add.at(row_duals, rows, signs * duals[: len(rows)] * self.money)
        return ConvexSolution(
            status="solved",
            bound=problem.objective(self.fixed) + objective * self.money,
            values=all_values.clip(problem.lower, problem.upper),
            row_duals=row_duals,
            cone_duals=self.of_cones(duals) * self.money,
        )

    def of_cones(self, duals: Floats) -> Floats:
        return duals[len(duals) - len(self.problem.cone_offset) :]

    def without_values(self, status: Literal["infeasible", "unbounded", "failed"]) -> ConvexSolution:
        bound = math.inf if status == "infeasible" else -math.inf
        none = np.zeros(0)
        return ConvexSolution(status=status, bound=bound, values=none, row_duals=none, cone_duals=none)
