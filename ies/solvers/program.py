"""A conic problem with the names, days and cost lines that make it readable."""

from __future__ import annotations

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
    """`part` tells apart the rows that one statement compiles to."""

    owner: str
    name: str
    kind: Kind
    part: str = ""
    unit: str = ""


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

    def without_costs(self) -> Program:
        problem, none = self.problem, np.zeros(self.problem.width)
        lines = CostLines(
            linear=stack([], problem.width), squared=stack([], problem.width), constant=np.zeros(0)
        )
        return attrs.evolve(
            self, problem=attrs.evolve(problem, cost=none, squared=none, constant=0.0), lines=lines
        )
