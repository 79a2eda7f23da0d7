"""Several years as one program, whose days are those of all years in a row."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import attrs
import numpy as np
from scipy import sparse

from ies.solvers.conic import ConicProblem, Matrix, selection, stack
from ies.solvers.program import EVERY, CostLines, Label, Program, Tags
from ies.solvers.years.cost_rows import with_linear_costs
from ies.solvers.years.programs import Group, YearPrograms
from ies.time_axis import TimeAxis

if TYPE_CHECKING:
    from ies.arrays import Floats, Integers

_RISK = "risk"


@attrs.frozen(eq=False, slots=False)
class Stack:
    """The shared columns come first, then each year's own, and then those of the tails."""

    years: YearPrograms

    @cached_property
    def places(self) -> dict[str, Integers]:
        """By year, where its columns are in `program`."""
        years = self.years
        places, first = dict[str, "Integers"](), years.shared.problem.width
        for name, program in years.programs.items():
            own = np.delete(np.arange(program.problem.width), years.sizes[name])
            places[name] = np.empty(program.problem.width, dtype=np.int64)
            places[name][years.sizes[name]] = years.shared_at[name]
            places[name][own], first = first + np.arange(len(own)), first + len(own)
        return places

    @cached_property
    def first_days(self) -> dict[str, int]:
        """By year, the position of its first day in `program`."""
        counts = [len(each.time.days) for each in self.years.programs.values()]
        return dict(zip(self.years.programs, np.cumsum([0, *counts]).tolist(), strict=False))

    def apart(self, values: Floats) -> dict[str, Floats]:
        return {name: values[places] for name, places in self.places.items()}

    def together(self, values: Mapping[str, Floats]) -> Floats:
        """The columns that belong to no year are zero."""
        joined = np.zeros(self.program.problem.width)
        for name, places in self.places.items():
            joined[places] = values[name]
        return joined

    def rows_of(self, name: str, rows: Tags) -> tuple[Integers, Tags, Integers]:
        """Among the rows of `program`: a year's own, their tags on its own days, and its row for the tail."""
        is_own = np.array([each.year == name for each in rows.labels])[rows.label]
        is_tail = np.array([(each.owner, each.kind) == (_RISK, "link") for each in rows.labels])[rows.label]
        own = Tags.joined(rows.at(np.flatnonzero(is_own)))
        days = np.where(own.day == EVERY, EVERY, own.day - self.first_days[name])
        return np.flatnonzero(is_own), attrs.evolve(own, day=days), np.flatnonzero(is_own & is_tail)

    @cached_property
    def program(self) -> Program:
        """Its objective is the risk-adjusted cost."""
        years, shared, programs = self.years, self.years.shared, self.years.programs
        problems, time = [each.problem for each in programs.values()], self._time
        own = {name: np.flatnonzero(places >= shared.problem.width) for name, places in self.places.items()}
        columns = Tags.joined(
            shared.columns,
            *(self._of_year(name, programs[name].columns).at(each) for name, each in own.items()),
        )
        width = len(columns.label)
        spread = [selection(each, width) for each in self.places.values()]

        def below(matrices: Sequence[Matrix]) -> Matrix:
            moved = [sparse.csr_array(each @ to) for each, to in zip(matrices, spread, strict=True)]
            return stack(moved, width).sorted_indices()

        def joined(field: str) -> Floats:
            return np.concatenate(
                [
                    getattr(shared.problem, field),
                    *(getattr(programs[name].problem, field)[each] for name, each in own.items()),
                ]
            )

        # What a size costs in every year is no risk, and the search judges a size by its price.
        common, varying = (
            np.pad(shared.problem.cost, (0, width - shared.problem.width)),
            [each.cost.copy() for each in problems],
        )
        for group in years.groups:
            least = np.min([programs[name].problem.cost[years.sizes[name]] for name in group.years], axis=0)
            common[years.shared_at[group.years[0]]] += group.weight * least
            for name in group.years:
                varying[list(programs).index(name)][years.sizes[name]] -= least
        linear, squared = (
            below([sparse.csr_array(each[None]) for each in vectors])
            for vectors in (varying, [each.squared for each in problems])
        )
        constants, factors, lines = (
            np.array([each.constant for each in problems]),
            years.mean_factors,
            [each.lines for each in programs.values()],
        )
        shares = np.repeat(years.shares, [len(each.constant) for each in lines])
        program = Program(
            problem=ConicProblem(
                cost=common + factors @ linear,
                squared=np.asarray(factors @ squared),
                constant=float(factors @ constants),
                lower=joined("lower"),
                upper=joined("upper"),
                integer=joined("integer") > 0,
                slot=columns.slots(time.steps_per_day),
                matrix=below([each.matrix for each in problems]),
                row_lower=np.concatenate([each.row_lower for each in problems]),
                row_upper=np.concatenate([each.row_upper for each in problems]),
                cone_matrix=below([each.cone_matrix for each in problems]),
                cone_offset=np.concatenate([each.cone_offset for each in problems]),
                cone_sizes=np.concatenate([each.cone_sizes for each in problems]),
            ),
            time=time,
            columns=columns,
            rows=Tags.joined(*(self._of_year(name, each.rows) for name, each in programs.items())),
            cones=Tags.joined(*(self._of_year(name, each.cones) for name, each in programs.items())),
            lines=CostLines(
                linear=sparse.csr_array(sparse.diags_array(shares) @ below([each.linear for each in lines])),
                squared=sparse.csr_array(
                    sparse.diags_array(shares) @ below([each.squared for each in lines])
                ),
                constant=shares * np.concatenate([each.constant for each in lines]),
            ),
        ).with_rows(shared.rows, shared.problem.matrix, shared.problem.row_lower, shared.problem.row_upper)
        for group in (each for each in years.groups if each.risk.weight):
            rows = np.array([list(programs).index(name) for name in group.years])[
                group.risk.probabilities > 0
            ]
            costs = (stack([each[rows]], program.problem.width) for each in (linear, squared))
            program = _with_tail(*with_linear_costs(program, *costs), constants[rows], group)
        return program

    @property
    def _time(self) -> TimeAxis:
        """It only counts the days and steps, and names them in a diagnosis."""
        axes = {name: each.time for name, each in self.years.programs.items()}
        finest = max(axes.values(), key=lambda each: each.steps_per_day)
        days = [f"{day} in {name}" for name, each in axes.items() for day in each.days]
        unique = days if len(set(days)) == len(days) else range(len(days))
        return TimeAxis(
            [1.0] * len(days), days=unique, steps_per_day=finest.steps_per_day, step_h=finest.step_h + 0.0
        )

    def _of_year(self, name: str, tags: Tags) -> Tags:
        labels = tuple(attrs.evolve(each, year=name) for each in tags.labels)
        days = np.where(tags.day == EVERY, EVERY, tags.day + self.first_days[name])
        return Tags(labels, tags.label, days, tags.step)


def _with_tail(program: Program, costs: Matrix, constants: Floats, group: Group) -> Program:
    """Each likely year costs at most a threshold and its own excess. As links, those rows are priced."""
    likely = np.flatnonzero(group.risk.probabilities)
    names = [group.years[each] for each in likely]
    excesses = [Label(_RISK, "cost above threshold", "link", year=name) for name in names]
    program = program.with_columns(
        Tags.yearly([Label(_RISK, "threshold", "link", year=group.name), *excesses]),
        np.append(-np.inf, np.zeros(len(names))),
        np.inf,
        group.weight * group.risk.tail_factors[np.append(0, likely + 1)],
    )
    room = sparse.csr_array(np.hstack([np.ones((len(names), 1)), np.eye(len(names))]))
    limits = Tags.yearly([Label(_RISK, "cost", "link", year=name) for name in names])
    return program.with_rows(limits, sparse.csr_array(sparse.hstack([-costs, room])), constants, np.inf)
