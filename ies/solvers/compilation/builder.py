"""Gathers columns, rows and cones into a Program."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from ies.arrays import Booleans, Floats, Integers
from ies.modelling.affine import Affine
from ies.modelling.statements import Decision, Statements
from ies.solvers.conic import ConicProblem, Matrix, stack
from ies.solvers.program import EVERY, CostLines, Label, Program, Tags


@attrs.frozen(eq=False)
class _Rows:
    label: Label
    days: Integers
    steps: Integers
    matrix: Matrix
    constant: Floats


@attrs.define(eq=False)
class Builder:
    """Auxiliary decisions go into `statements`, which must therefore be a copy.

    `check` is called often, and may raise to stop.
    """

    statements: Statements
    check: Callable[[], None]
    _rows: list[tuple[_Rows, float]] = attrs.Factory(list)
    _cones: list[tuple[_Rows, Integers]] = attrs.Factory(list)

    def at_least_zero(self, label: Label, value: Affine, where: Booleans) -> None:
        self._add(label, value, where & (value.decided | (value.constant < 0)), math.inf)

    def zero(self, label: Label, value: Affine, where: Booleans) -> None:
        self._add(label, value, where & value.present, 0.0)

    def _add(self, label: Label, value: Affine, where: Booleans, ceiling: float) -> None:
        self.check()
        if where.any():
            days, steps = np.nonzero(where)
            matrix = value.rows(where, self.statements.column_count)
            self._rows.append((_Rows(label, days, steps, matrix, value.constant[where]), ceiling))

    def annual_row(self, label: Label, row: Matrix, constant: float) -> None:
        """`row @ x + constant` is at least zero."""
        every = np.array([EVERY])
        self._rows.append((_Rows(label, every, every, row, np.array([constant])), math.inf))

    def link_rows(
        self, label: Label, dates: Integers, rows: Matrix, constant: Floats, *, equal: bool
    ) -> None:
        """`rows @ x + constant` is zero, or at least zero."""
        if len(dates):
            rows = rows.sorted_indices()  # scaled copies share the indices, so none may sort them later
            rows.eliminate_zeros()
            linked = _Rows(label, np.full(len(dates), EVERY), dates, rows, constant)
            self._rows.append((linked, 0.0 if equal else math.inf))

    def cones(
        self, label: Label, days: Integers, step: int, matrix: Matrix, offset: Floats, sizes: Integers
    ) -> None:
        self.check()
        self._cones.append((_Rows(label, days, np.full(len(days), step), matrix, offset), sizes))

    def cones_of(self, label: Label, entries: Sequence[Affine], where: Booleans) -> None:
        """In each step `where`, the first entry is at least the norm of the others."""
        if where.any():
            (days, steps), width = np.nonzero(where), self.statements.column_count
            by_cone = np.arange(len(entries) * len(days)).reshape(len(entries), -1).T.ravel()
            matrix = stack([each.rows(where, width) for each in entries], width)[by_cone]
            offset = _joined([each.constant[where] for each in entries])[by_cone]
            self._cones.append((_Rows(label, days, steps, matrix, offset), np.full(len(days), len(entries))))

    def finish(self, lines: CostLines) -> Program:
        decisions, width = self.statements.decisions, self.statements.column_count
        constants = _joined([rows.constant for rows, _ in self._rows])
        columns = Tags.of([_tagged(each) for each in decisions if each.where.any()])
        problem = ConicProblem(
            slot=columns.slots(self.statements.time.steps_per_day),
            cost=lines.linear.sum(axis=0),
            squared=lines.squared.sum(axis=0),
            constant=float(lines.constant.sum()),
            lower=_joined([np.where(each.idle, 0.0, each.minimum) for each in decisions]),
            upper=_joined([np.where(each.idle, 0.0, each.maximum) for each in decisions]),
            integer=_joined([np.full(len(each.idle), each.integer) for each in decisions]) > 0,
            matrix=stack([rows.matrix for rows, _ in self._rows], width),
            row_lower=-constants,
            row_upper=_joined([np.full(len(rows.days), top) for rows, top in self._rows]) - constants,
            cone_matrix=stack([rows.matrix for rows, _ in self._cones], width),
            cone_offset=_joined([rows.constant for rows, _ in self._cones]),
            cone_sizes=np.concatenate([np.zeros(0, np.int64), *(sizes for _, sizes in self._cones)]),
        )
        return Program(
            problem=problem,
            time=self.statements.time,
            columns=columns,
            rows=Tags.of([(rows.label, rows.days, rows.steps) for rows, _ in self._rows]),
            cones=Tags.of([(rows.label, rows.days, rows.steps) for rows, _ in self._cones]),
            lines=lines,
        )


def _joined(parts: list[Floats]) -> Floats:
    return np.concatenate([np.zeros(0), *parts])


def _tagged(decision: Decision) -> tuple[Label, Integers, Integers]:
    days, steps = np.nonzero(decision.where)
    every = np.full(len(days), EVERY)
    if decision.span == "date":
        return Label(decision.owner, decision.name, "link"), every, steps
    return (
        Label(decision.owner, decision.name, "decision"),
        every if decision.span == "year" else days,
        steps if decision.span == "step" else every,
    )
