"""A conic problem with the names, days and cost lines that make it readable."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, TypeAlias

import attrs
import numpy as np

from ies.solvers.conic import ConicProblem, Matrix, stack

if TYPE_CHECKING:
    from ies.arrays import Floats, Integers
    from ies.time_axis import TimeAxis

Kind: TypeAlias = Literal["decision", "balance", "response balance", "limit", "equation", "cone", "link"]

EVERY = -1
"""The day of something that all days share, or the step of something that a whole day shares."""


@attrs.frozen
class Label:
    """`part` tells apart the rows that one statement compiles to, and `year` the possible years."""

    owner: str
    name: str
    kind: Kind
    part: str = ""
    unit: str = ""
    year: str = ""


@attrs.frozen(eq=False, repr=False)
class Tags:
    """The label, day and step of each column, row or cone. A link's step is its place in the calendar."""

    labels: tuple[Label, ...]
    label: Integers
    day: Integers
    step: Integers

    @classmethod
    def of(cls, blocks: list[tuple[Label, Integers, Integers]]) -> Tags:
        positions: dict[Label, int] = {}
        numbers = [positions.setdefault(label, len(positions)) for label, _, _ in blocks]
        none = np.zeros(0, dtype=np.int64)
        return cls(
            tuple(positions),
            np.repeat(np.array(numbers, dtype=np.int64), [len(days) for _, days, _ in blocks]),
            np.concatenate([none, *(days for _, days, _ in blocks)]),
            np.concatenate([none, *(steps for _, _, steps in blocks)]),
        )

    @classmethod
    def yearly(cls, labels: Sequence[Label]) -> Tags:
        """One for each label, on no day."""
        return cls.of([(each, np.array([EVERY]), np.array([EVERY])) for each in labels])

    @classmethod
    def joined(cls, *parts: Tags) -> Tags:
        """One after the other, with only the labels that are in use."""
        positions: dict[Label, int] = {}
        numbers = []
        for each in parts:
            used, among_used = np.unique(each.label, return_inverse=True)
            new = [positions.setdefault(each.labels[old], len(positions)) for old in used]
            numbers.append(np.array(new, dtype=np.int64)[among_used])
        days, steps = [each.day for each in parts], [each.step for each in parts]
        return cls(tuple(positions), *map(np.concatenate, (numbers, days, steps)))

    def at(self, positions: Integers) -> Tags:
        return Tags(self.labels, self.label[positions], self.day[positions], self.step[positions])

    def __getitem__(self, position: int) -> Label:
        return self.labels[int(self.label[position])]

    def slots(self, steps_per_day: int) -> Integers:
        return np.where((self.step == EVERY) | (self.day == EVERY), -1, self.day * steps_per_day + self.step)

    def of_kind(self, *kinds: Kind) -> Integers:
        wanted = np.array([label.kind in kinds for label in self.labels], dtype=bool)
        return np.flatnonzero(wanted[self.label])


@attrs.frozen(kw_only=True, eq=False, repr=False)
class CostLines:
    """The objective, split into the lines of the cost breakdown."""

    linear: Matrix
    squared: Matrix
    constant: Floats

    def values(self, decisions: Floats) -> Floats:
        return np.asarray(self.linear @ decisions + self.squared @ decisions**2 + self.constant)

    def turnover(self, decisions: Floats, origin: Floats | None = None) -> float:
        """The sum of the absolute lines, or of what they differ by from their values at `origin`."""
        return float(np.abs(self.values(decisions) - (0.0 if origin is None else self.values(origin))).sum())


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Program:
    problem: ConicProblem
    time: TimeAxis
    columns: Tags
    rows: Tags
    cones: Tags
    lines: CostLines

    def with_columns(
        self, tags: Tags, lower: Floats | float, upper: Floats | float, cost: Floats | float = 0.0
    ) -> Program:
        """They are continuous, and come last. Their cost is in no line."""
        problem, none = self.problem, np.zeros(len(tags.label))
        width, lines = problem.width + len(none), self.lines
        wider = attrs.evolve(
            problem,
            cost=np.append(problem.cost, none + cost),
            squared=np.append(problem.squared, none),
            lower=np.append(problem.lower, none + lower),
            upper=np.append(problem.upper, none + upper),
            integer=np.append(problem.integer, none > 0),
            slot=np.append(problem.slot, tags.slots(self.time.steps_per_day)),
            matrix=stack([problem.matrix], width),
            cone_matrix=stack([problem.cone_matrix], width),
        )
        lines = attrs.evolve(
            lines, linear=stack([lines.linear], width), squared=stack([lines.squared], width)
        )
        return attrs.evolve(self, problem=wider, columns=Tags.joined(self.columns, tags), lines=lines)

    def with_rows(self, tags: Tags, rows: Matrix, lower: Floats | float, upper: Floats | float) -> Program:
        problem, none = self.problem, np.zeros(len(tags.label))
        longer = attrs.evolve(
            problem,
            matrix=stack([problem.matrix, rows.sorted_indices()], problem.width),
            row_lower=np.append(problem.row_lower, none + lower),
            row_upper=np.append(problem.row_upper, none + upper),
        )
        return attrs.evolve(self, problem=longer, rows=Tags.joined(self.rows, tags))

    def with_bounds(self, columns: Integers, lower: Floats | float, upper: Floats | float) -> Program:
        return attrs.evolve(self, problem=self.problem.with_bounds(columns, lower, upper))

    def without_costs(self) -> Program:
        problem, none = self.problem, np.zeros(self.problem.width)
        lines = CostLines(
            linear=stack([], problem.width), squared=stack([], problem.width), constant=np.zeros(0)
        )
        return attrs.evolve(
            self, problem=attrs.evolve(problem, cost=none, squared=none, constant=0.0), lines=lines
        )
