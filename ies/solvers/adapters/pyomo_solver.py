"""Any solver that Pyomo knows, such as Gurobi."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping

import attrs
import numpy as np

from ies import checks
from ies.errors import InputError
from ies.solvers.adapters.protocol import INFEASIBLE, Answer, Request
from ies.solvers.adapters.tightening import on_hull
from ies.solvers.conic import ConicProblem

# Pyomo has no common names for these: relative gap, absolute gap, time limit.
_OPTION_NAMES = {
    "gurobi": ("MIPGap", "MIPGapAbs", "TimeLimit"),
    "cplex": ("mip_tolerances_mipgap", "mip_tolerances_absmipgap", "timelimit"),
    "scip": ("limits/gap", "limits/absgap", "limits/time"),
    "highs": ("mip_rel_gap", "mip_abs_gap", "time_limit"),
}


@attrs.frozen
class PyomoSolver:
    """`name` is as for Pyomo's SolverFactory. `options` go to the solver, and override ours.

    Without `tighten` the solver gets the model as compiled: half the size of its step hull, but weaker.
    """

    name: str = attrs.field(validator=checks.text)
    options: Mapping[str, float | str] = attrs.field(factory=dict, kw_only=True, hash=False)
    tighten: bool = attrs.field(default=True, kw_only=True, validator=checks.flag)

    def check_available(self) -> None:
        import pyomo.environ as pyo

        logger = logging.getLogger("pyomo")
        level = logger.level
        logger.setLevel(logging.ERROR)  # for an unknown name Pyomo logs a page of traceback
        try:
            available = pyo.SolverFactory(self.name).available(exception_flag=False)
        finally:
            logger.setLevel(level)
        if not available:
            raise InputError(
                f"solver {self.name!r} is none of 'auto', 'clarabel', 'highs' and 'scip', and Pyomo finds no "
                "such solver installed"
            )

    def solve(self, problem: ConicProblem, request: Request) -> Answer:
        return on_hull(self._run, problem, request) if self.tighten else self._run(problem, request)

    def _run(self, problem: ConicProblem, request: Request) -> Answer:
        import pyomo.environ as pyo

        from ies.solvers.pyomo_model.to_pyomo import unnamed_model

        model, columns = unnamed_model(problem)
        results = pyo.SolverFactory(self.name).solve(
            model, options=self._options(request), load_solutions=False
        )
        condition = str(results.solver.termination_condition)
        if condition == "infeasible":
            return INFEASIBLE
        if condition in ("unbounded", "infeasibleOrUnbounded"):
            return Answer(status="unbounded")
        values = None
        if len(results.solution):
            model.solutions.load_from(results)
            found = np.array([column.value or 0.0 for column in columns])
            values = found.clip(problem.lower, problem.upper)
        bound = results.problem.lower_bound
        return Answer(
            status="finished" if condition == "optimal" else "stopped",
            bound=float(bound) if isinstance(bound, float | int) and math.isfinite(bound) else -math.inf,
            values=values,
        )

    def _options(self, request: Request) -> dict[str, float | str]:
        names = next((names for family, names in _OPTION_NAMES.items() if family in self.name), ())
        ours = zip(names, (0.0, request.absolute_gap, request.time_limit_s), strict=False)
        options: dict[str, float | str] = {name: float(value) for name, value in ours if math.isfinite(value)}
        if self.name in ("scip_direct", "scip_persistent"):
            options["nlp/disable"] = True  # as in our own SCIP adapter
        return {**options, **self.options}
