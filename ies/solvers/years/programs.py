"""The programs of several years, and the sizes through which alone they meet."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np

from ies.solvers.conic import ConicProblem, Matrix, selection, stack
from ies.solvers.program import EVERY, CostLines, Label, Program, Tags
from ies.solvers.years.risk import Risk

if TYPE_CHECKING:
    from ies.arrays import Floats, Integers


class Group(NamedTuple):
    """Possible years that have one set of sizes. A pathway has a group for each period."""

    years: tuple[str, ...]
    risk: Risk
    weight: float = 1.0
    name: str = ""


class Additions(NamedTuple):
    """What a pathway builds when. It follows the groups' sizes among the shared columns.

    Attributes:
        program: its own columns, rows and costs.
        ties: rows over all shared columns that are zero: a size in service is the sum of its additions.
        tie_labels: one for each.
        sized: for each own column, the shared column of the size that it belongs to.
    """

    program: Program
    ties: Matrix
    tie_labels: Sequence[Label]
    sized: Integers


@attrs.frozen(eq=False, slots=False)
class YearPrograms:
    """By year. `sizes` are the columns that stand for the same decisions in all of a group, in one order."""

    programs: Mapping[str, Program]
    sizes: Mapping[str, Integers]
    groups: Sequence[Group]
    additions: Additions | None = None

    @cached_property
    def shared_at(self) -> dict[str, Integers]:
        """By year, where its sizes are among the shared columns."""
        places, first = dict[str, "Integers"](), 0
        for group in self.groups:
            count = len(self.sizes[group.years[0]])
            places |= dict.fromkeys(group.years, first + np.arange(count))
            first += count
        return places

    @property
    def shares(self) -> Floats:
        """Each year's part in the expected cost."""
        return np.concatenate([each.weight * each.risk.probabilities for each in self.groups])

    @property
    def mean_factors(self) -> Floats:
        """Each year's part in the objective, but for the tail."""
        return np.concatenate([each.weight * each.risk.mean_factors for each in self.groups])

    def adjusted(self, costs: Mapping[str, float], shared: Floats) -> float:
        """The objective, from each year's cost."""
        own = (
            each.weight * each.risk.adjusted(np.array([costs[name] for name in each.years]))
            for each in self.groups
        )
        return sum(own) + float(self.shared.problem.cost @ shared)

    @cached_property
    def shared(self) -> Program:
        """The shared columns, with the rows and the costs that belong to no year."""
        tags, lower, upper, integer = [], [], [], []
        for group in self.groups:
            own = [(self.programs[name].problem, self.sizes[name]) for name in group.years]
            first = self.programs[group.years[0]].columns.at(own[0][1])
            tags.append(
                attrs.evolve(
                    first, labels=tuple(attrs.evolve(each, year=group.name) for each in first.labels)
                )
            )
            lower.append(np.max([problem.lower[columns] for problem, columns in own], axis=0))
            upper.append(np.min([problem.upper[columns] for problem, columns in own], axis=0))
            integer.append(own[0][0].integer[own[0][1]])
        count = width = sum(map(len, lower))
        cost, matrix, least, most, rows = (
            np.zeros(count),
            stack([], count),
            np.zeros(0),
            np.zeros(0),
            Tags.of([]),
        )
        if self.additions:
            program, ties, labels, _ = self.additions
            added, width, none = program.problem, count + program.problem.width, np.zeros(len(labels))
            tags, lower, upper = [*tags, program.columns], [*lower, added.lower], [*upper, added.upper]
            integer, cost = [*integer, added.integer], np.append(cost, added.cost)
            matrix = stack([added.matrix @ selection(count + np.arange(added.width), width), ties], width)
            least, most = np.append(added.row_lower, none), np.append(added.row_upper, none)
            rows = Tags.joined(program.rows, Tags.yearly(labels))
        problem = ConicProblem(
            cost=cost,
            squared=np.zeros(width),
            constant=0.0,
            lower=np.concatenate(lower),
            upper=np.concatenate(upper),
            integer=np.concatenate(integer),
            slot=np.full(width, -1),
            matrix=matrix.sorted_indices(),
            row_lower=least,
            row_upper=most,
            cone_matrix=stack([], width),
            cone_offset=np.zeros(0),
            cone_sizes=np.zeros(0, dtype=np.int64),
        )
        yearly = np.full(len(rows.day), EVERY)
        return Program(
            problem=problem,
            time=next(iter(self.programs.values())).time,
            columns=Tags.joined(*tags),
            rows=attrs.evolve(rows, day=yearly, step=yearly),
            cones=Tags.of([]),
            lines=CostLines(linear=stack([], width), squared=stack([], width), constant=np.zeros(0)),
        )
