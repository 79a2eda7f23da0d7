"""A system as a Pyomo model that a user can extend, solve and read back."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr import NumericValue

from ies import line_choice, pipeline
from ies.arrays import Floats, Integers
from ies.errors import InputError
from ies.modelling import Quantity, total
from ies.plan import Plan
from ies.results.magnitudes import peak_flows
from ies.results.records import Progress, Timing
from ies.solvers.adapters.protocol import Solver
from ies.solvers.compilation.compiler import compile_program
from ies.solvers.execution.runner import Pool
from ies.solvers.program import EVERY, Program
from ies.solvers.pyomo_model.from_pyomo import active_objective, bounds_of, read_program
from ies.solvers.pyomo_model.to_pyomo import NamedModel, linear_sums
from ies.solvers.search.outcome import Outcome
from ies.support.notices import warn

if TYPE_CHECKING:
    from ies.system import System

# Solvers allow 1e-6 on a cone's squares, which near its tip is 1e-3 on the cone itself.
_OUTSIDE_TOLERANCE = 1e-3
_SHARE_OF_TERMS = 1e-5


class Compiled:
    """What the Pyomo models of one system and of several years share. A single system's year is ""."""

    def __init__(
        self,
        named: NamedModel,
        systems: Mapping[str, System],
        places: Mapping[str, Integers],
        homes: Mapping[str, str],
    ) -> None:
        """By year: the `places` of its system's columns in the model, and the block that holds its sizes."""
        self._named = named
        if lines := dict.fromkeys(
            line for each in systems.values() for line in line_choice.optional_lines(each)
        ):
            warn(
                f"the Pyomo model takes {', '.join(map(repr, lines))} as built, even at a size of zero, so "
                "it may miss a cheaper plan. Give each a minimum or leave it out; System.solve tries both"
            )
        for year, system in systems.items():
            statements, columns = system.assembly.statements, [named.columns[each] for each in places[year]]
            for owner, bus in dict.fromkeys((each.owner, each.bus) for each in statements.injections):
                flow = total(
                    each.quantity for each in statements.injections if (each.owner, each.bus) == (owner, bus)
                )
                named.add_expressions(owner, year, f"to {bus}", _nominal(flow, columns), hourly=True)
            for size in statements.sizes:
                home = homes[year] if size.investment else year
                if not hasattr(named.block(size.owner, home), size.field):
                    named.add_expressions(
                        size.owner, home, size.field, _nominal(size.quantity, columns), hourly=False
                    )

    @property
    def model(self) -> pyo.ConcreteModel:
        """The Pyomo model, to read or to extend."""
        return self._named.model

    def _without_lifted_limits(self, plan: Plan, year: str = "") -> Plan:
        """A limit does not apply in the steps where the user has deactivated it."""
        tags, first_day = self._named.program.rows, self._named.axes[year][1]
        lifted = {(each.component, each.name): np.zeros_like(each.applies) for each in plan.limits}
        for row in np.flatnonzero(self._named.switched_off()[0]).tolist():
            key = tags[row].owner, tags[row].name
            if (
                (tags[row].kind, tags[row].year) == ("limit", year)
                and key in lifted
                and tags.step[row] != EVERY
            ):
                lifted[key][tags.day[row] - first_day, tags.step[row]] = True
        if not any(each.any() for each in lifted.values()):
            return plan
        limits = (
            attrs.evolve(each, applies=each.applies & ~lifted[each.component, each.name])
            for each in plan.limits
        )
        return attrs.evolve(plan, limits=tuple(each for each in limits if each.applies.any()))

    def _left_by_another_solver(self, lower_bound: float) -> tuple[Outcome, Floats]:
        """With the values as they were before whole numbers were rounded."""
        columns = self._named.columns
        if all(column.value is None for column in columns):
            raise InputError("the model holds no values; solve it first")
        # A solver leaves a variable that is in no constraint without a value.
        found = np.array([column.value or 0.0 for column in columns]).clip(
            *np.array([*map(bounds_of, columns)]).T
        )
        cost = pyo.value(active_objective(self.model).expr)
        outcome = Outcome(
            status="feasible",
            values=np.where(self._named.program.problem.integer, found.round(), found),
            cost=cost,
            bound=min(lower_bound, cost),
            row_prices=None,
            solver="external",
        )
        return outcome, found

    def _check(self, values: Floats, largest_flow: float) -> None:
        """Each constraint may be missed by a share of its own terms, and of the plant up to 1 MW."""
        program, size = self._named.program, np.abs(values)
        problem, floor = program.problem, _OUTSIDE_TOLERANCE * min(largest_flow or 1.0, 1.0)
        rows_off, cones_off = self._named.switched_off()
        cone_terms = (abs(problem.cone_matrix) @ size)[problem.cone_starts]
        for tags, excess, allowed in (
            (
                program.rows,
                problem.row_excess(values) * ~rows_off,
                floor + _SHARE_OF_TERMS * (abs(problem.matrix) @ size),
            ),
            (
                program.cones,
                problem.cone_excess(values) * ~cones_off,
                floor + _OUTSIDE_TOLERANCE * cone_terms,
            ),
            (program.columns, problem.fractions(values), _OUTSIDE_TOLERANCE),
        ):
            if (excess > allowed).any():
                worst = int(np.argmax(excess / allowed))
                missed = f"{tags[worst].name!r} of {tags[worst].owner!r} by {excess[worst]:.3g}"
                raise InputError(f"the model's values are no plan: they miss {missed}")


def _nominal(quantity: Quantity, columns: Sequence[VarData]) -> list[NumericValue]:
    matrix = quantity.nominal.rows(np.ones(quantity.shape, dtype=bool), len(columns))
    return list(linear_sums(matrix, quantity.nominal.constant.ravel(), columns))


def set_values(variables: Sequence[VarData], values: Floats) -> None:
    for variable, value in zip(variables, values.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)


class CompiledSystem(Compiled):
    """`model` has a block for each component: `model.boiler.capacity_mw`, `model.chp.on[day, hour]`.

    Each block also has its nominal flow into each bus, as in `model.chp.to_heat[day, hour]`.

    Args:
        system: the system to compile; `system.compile()` does the same.
    """

    def __init__(self, system: System) -> None:
        self._system, program = system, compile_program(system.assembly.statements)
        super().__init__(
            NamedModel(program, system.name), {"": system}, {"": np.arange(program.problem.width)}, {"": ""}
        )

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
        """As `System.solve`, on the model as it now stands. Its variables take the plan's values.

        Args:
            solver: "auto", "clarabel", "highs", "scip", the name of any solver Pyomo knows, or an adapter.
            gap: the optimality gap: by how much a plan called optimal may exceed the proven bound, as a share
                of the gross annual cost (`Plan.turnover`).
            time_limit_s: the longest that the search may take, in seconds.
            decompose: False hands the whole model to the solver at once, which suits only small systems.
            workers: a number of processes (0 solves in this one), a shared `Workers`, or a Dask client.
            start: a plan of a similar system, whose on/off decisions are tried first.
            progress: called with the best cost and bound as they improve.
            cancel: set it from another thread to stop the search.
        """
        options = pipeline.SolveOptions(
            solver, gap, time_limit_s, decompose, workers, start, progress, cancel
        )
        variables: list[VarData] = []

        def build(check: Callable[[], None]) -> Program:
            program, variables[:] = read_program(self._named, check)
            return program

        plan, values = pipeline.solve(self._system, build, options, extended=True)
        set_values(variables, values)
        return self._without_lifted_limits(plan)

    def read_plan(self, *, lower_bound: float = -math.inf) -> Plan:
        """The plan that another solver has left in the model: "feasible", since nothing here proved it.

        Args:
            lower_bound: the bound on the annual cost that the other solver reported, if any.
        """
        outcome, found = self._left_by_another_solver(lower_bound)
        timing = Timing(build_s=0.0, solve_s=0.0)
        plan = pipeline.make_plan(self._system, self._named.program, outcome, timing, extended=True)
        self._check(found, max(peak_flows(plan.flows).values(), default=0.0))
        return self._without_lifted_limits(plan)
