"""A system as a Pyomo model that a user can extend, solve and read back."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr import NumericValue

from ies import pipeline
from ies.errors import InputError
from ies.modelling import Quantity, total
from ies.plan import Plan
from ies.results.records import Progress, Timing
from ies.solvers.adapters.protocol import Solver
from ies.solvers.compilation.compiler import compile_program
from ies.solvers.execution.runner import Pool
from ies.solvers.program import Program
from ies.solvers.pyomo_model.from_pyomo import active_objective, read_program
from ies.solvers.pyomo_model.to_pyomo import NamedModel, linear_sums
from ies.solvers.search.outcome import Outcome

if TYPE_CHECKING:
    from ies.system import System

# Solvers allow 1e-6 on a cone's squares, which near its tip is 1e-3 on the cone itself.
_OUTSIDE_TOLERANCE = 1e-3


class CompiledSystem:
    """`model` has a block for each component: `model.boiler.capacity_mw`, `model.chp.on[day, hour]`.

    Each block also has its nominal flow into each bus, as in `model.chp.to_heat[day, hour]`.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        statements = system.assembly.statements
        self._named = named = NamedModel(compile_program(statements), system.name)
        for owner, bus in dict.fromkeys((each.owner, each.bus) for each in statements.injections):
            flow = total(
                each.quantity for each in statements.injections if (each.owner, each.bus) == (owner, bus)
            )
            named.add_expressions(owner, f"to {bus}", self._nominal(flow), hourly=True)
        for size in statements.sizes:
            if not hasattr(named.block(size.owner), size.field):
                named.add_expressions(size.owner, size.field, self._nominal(size.quantity), hourly=False)

    def _nominal(self, quantity: Quantity) -> list[NumericValue]:
        columns, everywhere = self._named.columns, np.ones(quantity.shape, dtype=bool)
        matrix = quantity.nominal.rows(everywhere, len(columns))
        return list(linear_sums(matrix, quantity.nominal.constant.ravel(), columns))

    @property
    def model(self) -> pyo.ConcreteModel:
        return self._named.model

    def solve(
        self,
        *,
        solver: Solver | str = "auto",
        gap: float = 1e-4,
        time_limit_s: float | None = None,
        decompose: bool = True,
        workers: Pool = None,
        start: Plan | None = None,
        progress: Callable[[Progress], None] | None = None,
        cancel: threading.Event | None = None,
    ) -> Plan:
        """As `System.solve`, on the model as it now stands. Its variables take the plan's values."""
        options = pipeline.SolveOptions(
            solver, gap, time_limit_s, decompose, workers, start, progress, cancel
        )
        variables: list[VarData] = []

        def build() -> Program:
            program, variables[:] = read_program(self._named)
            return program

        plan, values = pipeline.solve(self._system, build, options, extended=True)
        for variable, value in zip(variables, values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        return plan

    def read_plan(self, *, lower_bound: float = -math.inf) -> Plan:
        """The plan that another solver has left in the model: "feasible", since nothing here proved it."""
        program, columns = self._named.program, self._named.columns
        if all(column.value is None for column in columns):
            raise InputError("the model holds no values; solve it first")
        problem = program.problem
        # A solver leaves a variable that is in no constraint without a value.
        values = np.array([column.value or 0.0 for column in columns]).clip(problem.lower, problem.upper)
        if (missed := problem.violation(values)) > _OUTSIDE_TOLERANCE:
            raise InputError(
                f"the model's values are no plan: they miss one of the system's constraints by {missed:.3g}"
            )
        values[problem.integer] = values[problem.integer].round()
        cost = pyo.value(active_objective(self.model).expr)
        outcome = Outcome(
            status="feasible",
            values=values,
            cost=cost,
            bound=min(lower_bound, cost),
            row_prices=None,
            solver="external",
        )
        timing = Timing(build_s=0.0, solve_s=0.0)
        return pipeline.make_plan(self._system, program, outcome, timing, extended=True)
