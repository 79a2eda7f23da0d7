"""A conic problem as a Pyomo model."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

import attrs
import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr import LinearExpression, NumericValue, RelationalExpression

from ies.solvers.conic import ConicProblem, Matrix
from ies.solvers.program import EVERY, Label, Program, Tags

if TYPE_CHECKING:
    from ies.arrays import Booleans, Floats
    from ies.time_axis import TimeAxis

_Key: TypeAlias = tuple[int | float | str, ...] | None
_Relation: TypeAlias = tuple[float | None, NumericValue, float | None] | tuple[NumericValue, float]
Place: TypeAlias = tuple[Label, int, int]
"""A label, a day and a step."""


def linear_sums(matrix: Matrix, offset: Floats, columns: Sequence[VarData]) -> Iterator[NumericValue]:
    factors, variables = matrix.data.tolist(), [columns[column] for column in matrix.indices.tolist()]
    for start, end, constant in zip(matrix.indptr, matrix.indptr[1:], offset.tolist(), strict=False):
        yield LinearExpression(
            constant=constant, linear_coefs=factors[start:end], linear_vars=variables[start:end]
        )


def _finite(bound: float) -> float | None:
    return float(bound) if math.isfinite(bound) else None


def _state(
    model: pyo.ConcreteModel,
    problem: ConicProblem,
    columns: Sequence[VarData],
    add_row: Callable[[int, _Relation], None],
    add_entry: Callable[[int, int, NumericValue], VarData],
    add_cone: Callable[[int, RelationalExpression], None],
) -> None:
    for column, lower, upper, integer in zip(
        columns, problem.lower, problem.upper, problem.integer, strict=True
    ):
        if integer:
            column.domain = pyo.Binary if (lower, upper) == (0, 1) else pyo.Integers
        column.bounds = _finite(lower), _finite(upper)
    for row, body in enumerate(linear_sums(problem.matrix, np.zeros(len(problem.row_lower)), columns)):
        lower, upper = problem.row_lower[row], problem.row_upper[row]
        add_row(row, (body, float(lower)) if lower == upper else (_finite(lower), body, _finite(upper)))
    # Solvers recognise a cone only as squares of plain variables, so each entry gets one.
    entries = linear_sums(problem.cone_matrix, problem.cone_offset, columns)
    for cone, size in enumerate(problem.cone_sizes):
        head, *others = (add_entry(cone, number, next(entries)) for number in range(size))
        head.setlb(0.0)
        if others:
            add_cone(cone, pyo.quicksum(each**2 for each in others) <= head**2)
    model.annual_cost = pyo.Objective(
        expr=problem.constant
        + pyo.quicksum(
            float(problem.cost[each]) * columns[each] for each in np.flatnonzero(problem.cost).tolist()
        )
        + pyo.quicksum(
            float(problem.squared[each]) * columns[each] ** 2
            for each in np.flatnonzero(problem.squared).tolist()
        )
    )


def unnamed_model(problem: ConicProblem) -> tuple[pyo.ConcreteModel, list[VarData]]:
    model = pyo.ConcreteModel()
    variables, rows = pyo.VarList(), pyo.ConstraintList()
    model.variables, model.rows = variables, rows
    columns = [variables.add() for _ in range(problem.width)]

    def add_entry(_cone: int, _number: int, value: NumericValue) -> VarData:
        entry = variables.add()
        rows.add((value - entry, 0.0))
        return entry

    def add(_: int, relation: _Relation | RelationalExpression) -> None:
        rows.add(relation)

    _state(model, problem, columns, add, add_entry, add)
    return model, columns


class NamedModel:
    """A block for each component and bus, whose variables and constraints are indexed by day and hour.

    Each of several possible `years` has those blocks within `model.year[name]`, or another `noun`.
    It is given with its own time
    axis, and the position of its first day in the program.
    """

    def __init__(
        self,
        program: Program,
        name: str,
        years: Mapping[str, tuple[TimeAxis, int]] | None = None,
        noun: str = "year",
    ) -> None:
        self.program, self.model = program, pyo.ConcreteModel(name or "ies")
        self.places: dict[int, Place] = {}
        """By `id`, where each of our variables and constraints belongs."""
        self._blocks: dict[tuple[str, bool, str], pyo.Block] = {}
        self._variables: dict[Label, pyo.Var] = {}
        self._constraints: dict[Label, pyo.Constraint] = {}
        self.axes = {"": (program.time, 0), **(years or {})}
        self._hours = {year: time.index.levels[1].tolist() for year, (time, _) in self.axes.items()}
        self._parents: dict[str, pyo.Block] = {"": self.model}
        if years:
            self.model.add_component(noun, by_year := pyo.Block(list(years)))
            self._parents |= {year: by_year[year] for year in years}
        self._keys_by_label: dict[Label, dict[_Key, None]] = {}
        places = [
            _place(tags, each) for tags in (program.columns, program.rows) for each in range(len(tags.label))
        ]
        for cone, size in enumerate(program.problem.cone_sizes):
            entries = (f"entry {number}{end}" for number in range(size) for end in ("", " definition"))
            places += [_place(program.cones, cone, part) for part in ("cone", *entries)]
        for label, day, step in places:
            self._keys_by_label.setdefault(label, {})[self._key(label, day, step)] = None
        self._rows: list[ConstraintData] = []
        self._cones: dict[int, ConstraintData] = {}
        self.columns = [
            self._variable(_place(program.columns, each)) for each in range(program.problem.width)
        ]
        _state(
            self.model,
            program.problem,
            self.columns,
            lambda row, relation: self._rows.append(self._constrain(_place(program.rows, row), relation)),
            self._cone_entry,
            self._cone,
        )

    def block(self, owner: str, year: str, *, is_bus: bool = False) -> pyo.Block:
        if (key := (owner, is_bus, year)) not in self._blocks:
            self._blocks[key] = pyo.Block()
            _attach(self._parents[year], f"{owner} bus" if is_bus else owner, self._blocks[key])
        return self._blocks[key]

    def add_expressions(
        self, owner: str, year: str, name: str, values: Sequence[NumericValue], *, hourly: bool
    ) -> None:
        """One value, or one for each day and hour, as a named expression."""
        if hourly:
            by_key = dict(zip(self.axes[year][0].index.tolist(), values, strict=True))
            _attach(self.block(owner, year), name, pyo.Expression(list(by_key), initialize=by_key))
        else:
            _attach(self.block(owner, year), name, pyo.Expression(expr=values[0]))

    def _key(self, label: Label, day: int, step: int) -> _Key:
        if day == EVERY:
            return None if step == EVERY else (step,)
        time, first_day = self.axes[label.year]
        name = time.days[day - first_day]
        return (name,) if step == EVERY else (name, self._hours[label.year][step])

    def _keys(self, label: Label) -> list[_Key]:
        """A closed index: in an open one, Pyomo answers a wrong key with a new variable."""
        return list(self._keys_by_label[label])

    def _add_family(self, label: Label, family: pyo.Var | pyo.Constraint) -> None:
        block = self.block(label.owner, label.year, is_bus="balance" in label.kind)
        _attach(block, f"{label.name} {label.part}", family)

    def _variable(self, place: Place) -> VarData:
        label, key = place[0], self._key(*place)
        if label not in self._variables:
            self._variables[label] = pyo.Var(self._keys(label)) if key else pyo.Var()
            self._add_family(label, self._variables[label])
        variable = self._variables[label][key]
        self.places[id(variable)] = place
        return variable

    def _constrain(self, place: Place, relation: _Relation | RelationalExpression) -> ConstraintData:
        label, key = place[0], self._key(*place)
        if label not in self._constraints:
            self._constraints[label] = pyo.Constraint(self._keys(label)) if key else pyo.Constraint()
            self._add_family(label, self._constraints[label])
        self._constraints[label][key] = relation
        constraint: ConstraintData = self._constraints[label][key]
        self.places[id(constraint)] = place
        return constraint

    def _cone(self, cone: int, relation: RelationalExpression) -> None:
        self._cones[cone] = self._constrain(_place(self.program.cones, cone, "cone"), relation)

    def _cone_entry(self, cone: int, number: int, value: NumericValue) -> VarData:
        entry = self._variable(_place(self.program.cones, cone, f"entry {number}"))
        self._constrain(_place(self.program.cones, cone, f"entry {number} definition"), (value - entry, 0.0))
        return entry

    def switched_off(self) -> tuple[Booleans, Booleans]:
        """The program's rows and cones that the user has deactivated or deleted."""
        active = {id(each) for each in self.model.component_data_objects(pyo.Constraint, active=True)}
        cones = np.zeros(len(self.program.cones.label), dtype=bool)
        cones[[cone for cone, each in self._cones.items() if id(each) not in active]] = True
        return np.array([id(each) not in active for each in self._rows], dtype=bool), cones


def _place(tags: Tags, position: int, part: str = "") -> Place:
    label = attrs.evolve(tags[position], part=part) if part else tags[position]
    return label, int(tags.day[position]), int(tags.step[position])


def _attach(
    block: pyo.Block, name: str, child: pyo.Block | pyo.Var | pyo.Constraint | pyo.Expression
) -> None:
    """Under a Python name; one that is taken, as `load` is by Pyomo itself, gains an underscore."""
    identifier = re.sub(r"\W+|^(?=\d)", "_", name.strip())
    while hasattr(block, identifier) or identifier == "annual_cost":
        identifier += "_"
    block.add_component(identifier, child)
