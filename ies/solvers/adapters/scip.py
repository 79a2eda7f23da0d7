"""SCIP, which takes cones and integers as they are."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ies.solvers.adapters.protocol import INFEASIBLE, Answer, Request
from ies.solvers.adapters.tightening import on_hull
from ies.solvers.conic import ConicProblem, Matrix

if TYPE_CHECKING:
    import pyscipopt


@attrs.frozen(kw_only=True)
class Scip:
    """SCIP through PySCIPOpt: on the step hull, or without `tighten` on the model as compiled."""

    tighten: bool = True

    @property
    def name(self) -> str:
        return "scip"

    def solve(self, problem: ConicProblem, request: Request) -> Answer:
        return on_hull(self._run, problem, request) if self.tighten else self._run(problem, request)

    def _run(self, problem: ConicProblem, request: Request) -> Answer:
        import pyscipopt

        model = pyscipopt.Model()
        model.hideOutput()
        model.setParam("nlp/disable", True)  # the wheel's Ipopt aborts the process on these models
        model.setParam("misc/catchctrlc", False)
        model.setParam("limits/absgap", request.absolute_gap)
        model.setParam("limits/time", min(request.time_limit_s, 1e20))
        columns = _state(model, problem)

        def best_so_far() -> Answer:
            found = model.getBestSol() if model.getNSols() else None
            values = None if found is None else np.array([model.getSolVal(found, each) for each in columns])
            bound = -math.inf if model.isInfinity(-model.getDualbound()) else model.getDualbound()
            return Answer(status="stopped", bound=bound, values=values)

        latest = [Answer(status="stopped")]

        def improved(*_: object) -> None:
            latest[0] = best_so_far()
            request.report(latest[0])

        model.attachEventHandlerCallback(improved, [pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND])
        try:
            model.optimizeNogil()
        except Exception:  # its LP solver gave up; what it had found and proved until then still holds
            return latest[0]
        status = model.getStatus()
        if status == "infeasible":
            return INFEASIBLE
        if status in ("unbounded", "inforunbd"):
            return Answer(status="unbounded")
        return attrs.evolve(
            best_so_far(), status="finished" if status in ("optimal", "gaplimit") else "stopped"
        )


def _state(model: pyscipopt.Model, problem: ConicProblem) -> list[pyscipopt.Variable]:
    import pyscipopt

    def finite(bound: float) -> float | None:
        return bound if math.isfinite(bound) else None

    columns = [
        model.addVar(lb=finite(lower), ub=finite(upper), vtype="I" if integer else "C", obj=cost)
        for lower, upper, integer, cost in zip(
            problem.lower, problem.upper, problem.integer, problem.cost, strict=True
        )
    ]

    def sums(matrix: Matrix) -> Iterator[pyscipopt.Expr]:
        terms = [
            factor * columns[column]
            for column, factor in zip(matrix.indices, matrix.data.tolist(), strict=True)
        ]
        return (
            pyscipopt.quicksum(terms[a:b]) for a, b in zip(matrix.indptr, matrix.indptr[1:], strict=False)
        )

    model.addObjoffset(problem.constant)
    for row, lower, upper in zip(sums(problem.matrix), problem.row_lower, problem.row_upper, strict=True):
        if math.isfinite(lower) or math.isfinite(upper):  # a diagnosis frees rows, and SCIP takes none such
            model.addCons(pyscipopt.ExprCons(row, lhs=finite(lower), rhs=finite(upper)))
    for column in np.flatnonzero(problem.squared):
        model.addCons(columns[column] * columns[column] <= model.addVar(obj=problem.squared[column]))
    entries = []
    for row, offset in zip(sums(problem.cone_matrix), problem.cone_offset.tolist(), strict=True):
        entries.append(model.addVar(lb=None))
        model.addCons(row + offset == entries[-1])
    for start, size in zip(problem.cone_starts, problem.cone_sizes, strict=True):
        head, *others = entries[start : start + size]
        model.chgVarLb(head, 0.0)
        if others:
            model.addCons(pyscipopt.sqrt(pyscipopt.quicksum(each * each for each in others)) <= head)
    return columns
