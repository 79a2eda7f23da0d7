"""Reads a Pyomo model back into a program, with whatever a user has added, fixed or switched off."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NoReturn, TypeAlias

import attrs
import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr import NumericValue
from pyomo.repn import generate_standard_repn
from scipy import sparse

from ies.arrays import Floats, Integers
from ies.errors import InputError
from ies.solvers.conic import ConicProblem, Matrix, common_group, row_and_cone_groups, rows_of, stack
from ies.solvers.program import EVERY, CostLines, Kind, Label, Program, Tags
from ies.solvers.pyomo_model.to_pyomo import NamedModel, Place

_Sum: TypeAlias = tuple[dict[int, float], float]
"""Factors by column, and a constant."""


def read_program(named: NamedModel, check: Callable[[], None]) -> tuple[Program, list[VarData]]:
    """The program, and the variable of each column. The compiled columns keep their positions."""
    return _Reader(named).read(check)


def _refuse(name: str, reason: str) -> NoReturn:
    raise InputError(
        f"{name} {reason}. This solver takes linear terms, cones and convex sums of squared variables; "
        "for anything else, solve `model` with a solver of your own and call `read_plan()`"
    )


class _Reader:
    def __init__(self, named: NamedModel) -> None:
        self.named, self.variables = named, list(named.columns)
        self.column_of = {id(variable): column for column, variable in enumerate(self.variables)}
        self.rows: list[tuple[Place, dict[int, float], float, float]] = []
        self.cones: list[tuple[Place, list[_Sum]]] = []

    def _column(self, variable: VarData) -> int:
        if id(variable) not in self.column_of:
            self.column_of[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return self.column_of[id(variable)]

    def _place(self, item: VarData | ConstraintData, kind: Kind) -> Place:
        return self.named.places.get(id(item)) or (Label("model", item.name, kind), EVERY, EVERY)

    def _terms(self, name: str, body: NumericValue) -> tuple[dict[int, float], dict[int, float], float]:
        """The linear factors, the factors on squares, and the constant."""
        form = generate_standard_repn(body, quadratic=True)
        if form.nonlinear_expr is not None or any(one is not other for one, other in form.quadratic_vars):
            _refuse(name, "is non-linear")
        return (
            {
                self._column(each): factor
                for each, factor in zip(form.linear_vars, form.linear_coefs, strict=True)
            },
            {
                self._column(each): factor
                for (each, _), factor in zip(form.quadratic_vars, form.quadratic_coefs, strict=True)
            },
            float(form.constant),
        )

    def _add(self, constraint: ConstraintData) -> None:
        linear, squares, constant = self._terms(constraint.name, constraint.body)
        lower = -math.inf if constraint.lb is None else constraint.lb - constant
        upper = math.inf if constraint.ub is None else constraint.ub - constant
        place = self._place(constraint, "limit")
        if not squares:
            self.rows.append((place, linear, lower, upper))
            return
        if math.isfinite(lower) and math.isfinite(upper):
            _refuse(constraint.name, "bounds squares on both sides")
        # As `sum(squares) <= room + sum(supply)`.
        sign, room = (1.0, upper) if math.isfinite(upper) else (-1.0, -lower)
        supply = {column: -sign * factor for column, factor in linear.items()}
        inside: list[_Sum] = [({c: math.sqrt(abs(f))}, 0.0) for c, f in squares.items() if sign * f > 0]
        heads = [column for column, factor in squares.items() if sign * factor < 0]
        if not heads:  # |x|^2 <= s is the cone |(x, s - 1/4)| <= s + 1/4
            self.cones.append((place, [(supply, room + 0.25), (supply, room - 0.25), *inside]))
        elif len(heads) == 1 and not supply and not room and bounds_of(self.variables[heads[0]])[0] >= 0:
            self.cones.append((place, [({heads[0]: math.sqrt(abs(squares[heads[0]]))}, 0.0), *inside]))
        else:
            _refuse(constraint.name, "is not convex")

    def read(self, check: Callable[[], None]) -> tuple[Program, list[VarData]]:
        model, compiled = self.named.model, self.named.program
        for other in model.component_objects(active=True):
            if other.ctype.__name__ in ("SOSConstraint", "Disjunction", "LogicalConstraint"):
                _refuse(other.name, f"is a {other.ctype.__name__}")
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            check()
            self._add(constraint)
        objective = active_objective(model)
        linear, squares, constant = self._terms(objective.name, objective.expr)
        if any(factor < 0 for factor in squares.values()):
            _refuse(objective.name, "is not convex")
        cost, squared = self._matrix([linear, squares]).toarray()
        lower, upper = np.array([bounds_of(variable) for variable in self.variables]).T
        columns = _tags([self._place(variable, "decision") for variable in self.variables])
        entries = [entry for _, cone in self.cones for entry in cone]
        problem = ConicProblem(
            cost=cost,
            squared=squared,
            constant=constant,
            lower=lower,
            upper=upper,
            integer=np.array([variable.is_integer() for variable in self.variables]),
            slot=columns.slots(compiled.time.steps_per_day),
            matrix=self._matrix([factors for _, factors, _, _ in self.rows]),
            row_lower=np.array([row[2] for row in self.rows], dtype=np.float64),
            row_upper=np.array([row[3] for row in self.rows], dtype=np.float64),
            cone_matrix=self._matrix([factors for factors, _ in entries]),
            cone_offset=np.array([offset for _, offset in entries], dtype=np.float64),
            cone_sizes=np.array([len(cone) for _, cone in self.cones], dtype=np.int64),
        )
        added = np.array([id(variable) not in self.named.places for variable in self.variables])
        columns = attrs.evolve(
            columns, day=np.where(added, _days_from_rows(problem, columns.day), columns.day)
        )
        program = Program(
            problem=problem,
            time=compiled.time,
            columns=columns,
            rows=_tags([row[0] for row in self.rows]),
            cones=_tags([place for place, _ in self.cones]),
            lines=_with_remainder(compiled.lines, problem),
        )
        return program, self.variables

    def _matrix(self, rows: list[dict[int, float]]) -> Matrix:
        factors = np.array([factor for row in rows for factor in row.values()], dtype=np.float64)
        columns = np.array([column for row in rows for column in row], dtype=np.int64)
        starts = np.cumsum([0, *map(len, rows)])
        matrix = sparse.csr_array((factors, columns, starts), shape=(len(rows), len(self.variables)))
        return matrix.sorted_indices()  # scaled copies share the indices, so none may sort them later


def active_objective(model: pyo.ConcreteModel) -> pyo.Objective:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1 or not objectives[0].is_minimizing():
        raise InputError("the model needs exactly one active objective, which is to be minimised")
    return objectives[0]


def bounds_of(variable: VarData) -> tuple[float, float]:
    lower, upper = (variable.value, variable.value) if variable.fixed else variable.bounds
    return -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)


def _tags(places: list[Place]) -> Tags:
    return Tags.of([(label, np.array([day]), np.array([step])) for label, day, step in places])


def _days_from_rows(problem: ConicProblem, column_day: Integers) -> Integers:
    """A user's variable belongs to a day if its rows name no other."""
    row_day = row_and_cone_groups(problem, column_day)[0]
    days = common_group(
        problem.matrix.indices.astype(np.int64), row_day[rows_of(problem.matrix)], problem.width
    )
    return np.maximum(days, EVERY)


def _with_remainder(lines: CostLines, problem: ConicProblem) -> CostLines:
    """With a last line for whatever the user has added to the objective."""

    def completed(known: Matrix, total: Floats) -> Matrix:
        wide = stack([known], problem.width)
        return stack([wide, sparse.csr_array((total - wide.sum(axis=0))[None])], problem.width)

    return CostLines(
        linear=completed(lines.linear, problem.cost),
        squared=completed(lines.squared, problem.squared),
        constant=np.append(lines.constant, problem.constant - lines.constant.sum()),
    )
