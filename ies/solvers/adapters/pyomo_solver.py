"""Any solver that Pyomo knows, such as Gurobi."""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ies import checks
from ies.errors import InputError, SolverError
from ies.solvers.adapters.protocol import INFEASIBLE, Answer, Request
from ies.solvers.adapters.tightening import on_hull
from ies.solvers.conic import ConicProblem

if TYPE_CHECKING:
    import pyomo.environ as pyo

# Pyomo has no common names for these: relative gap, absolute gap, time limit.
_OPTION_NAMES = {
    "gurobi": ("MIPGap", "MIPGapAbs", "TimeLimit"),
    "cplex": ("mip_tolerances_mipgap", "mip_tolerances_absmipgap", "timelimit"),
    "scip": ("limits/gap", "limits/absgap", "limits/time"),
    "highs": ("mip_rel_gap", "mip_abs_gap", "time_limit"),
}


def _why_unavailable(solver: pyo._Solver) -> str:
    """In Pyomo's words. It gives the reason only as an error."""
    try:
        solver.available(exception_flag=True)
    except Exception as error:
        return str(error).strip()
    return ""


@attrs.frozen
class PyomoSolver:
    """Any solver that Pyomo knows.

    Attributes:
        name: as for Pyomo's SolverFactory.
        options: go to the solver, and override ours.
        tighten: False gives the solver the model as compiled: half the size of its perspective relaxation,
            but weaker.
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
            solver = pyo.SolverFactory(self.name)
            fault = None if solver.available(exception_flag=False) else _why_unavailable(solver)
        finally:
            logger.setLevel(level)
        if fault is not None and re.search("licen[cs]e|expired", fault, re.IGNORECASE):
            raise InputError(f"solver {self.name!r} is installed, but has no valid licence: {fault}")
        if fault is not None:
            raise InputError(
                f"solver {self.name!r} is none of 'auto', 'clarabel', 'highs' and 'scip', and Pyomo finds no "
                "such solver installed"
            )

    def solve(self, problem: ConicProblem, request: Request) -> Answer:
        """The best solution found, with a bound on the optimum.

        Args:
            problem: the cone program, as arrays.
            request: what is asked of this solve, such as its gap and time limit.
        """
        return on_hull(self._run, problem, request) if self.tighten else self._run(problem, request)

    def _run(self, problem: ConicProblem, request: Request) -> Answer:
        from ies.solvers.pyomo_model.to_pyomo import unnamed_model

        model, columns = unnamed_model(problem)
        results = self._call(model, request)
        condition = str(results.solver.termination_condition)
        if condition == "infeasibleOrUnbounded":
            return self._infeasible_or_unbounded(problem, request)
        if condition == "infeasible":
            return INFEASIBLE
        if condition == "unbounded":
            return Answer(status="unbounded")
        if condition == "licensingProblems":
            raise SolverError(f"solver {self.name!r} has no valid licence for this model")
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

    def _call(self, model: pyo.ConcreteModel, request: Request) -> pyo._Results:
        import pyomo.environ as pyo

        solver = pyo.SolverFactory(self.name)
        try:
            # The older persistent interfaces solve only a model that they were given beforehand.
            if hasattr(solver, "has_instance"):
                solver.set_instance(model)
            return solver.solve(model, options=self._options(request), load_solutions=False)
        except Exception as error:  # each interface has errors of its own
            raise SolverError(f"solver {self.name!r} failed through Pyomo: {error}") from error

    def _infeasible_or_unbounded(self, problem: ConicProblem, request: Request) -> Answer:
        """Without costs a problem cannot be unbounded, so solving that tells which of the two it is."""
        if not (problem.cost.any() or problem.squared.any()):
            return INFEASIBLE
        nothing = np.zeros(problem.width)
        found = self._run(attrs.evolve(problem, cost=nothing, squared=nothing), request)
        if found.status == "infeasible":
            return INFEASIBLE
        return Answer(status="stopped" if found.values is None else "unbounded")

    def _options(self, request: Request) -> dict[str, float | str]:
        names = next((names for family, names in _OPTION_NAMES.items() if family in self.name), ())
        ours = zip(names, (0.0, request.absolute_gap, request.time_limit_s), strict=False)
        options: dict[str, float | str] = {name: float(value) for name, value in ours if math.isfinite(value)}
        if self.name in ("scip_direct", "scip_persistent"):
            options["nlp/disable"] = True  # as in our own SCIP adapter
        return {**options, **self.options}
