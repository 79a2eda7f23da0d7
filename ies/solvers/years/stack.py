"""The programs of several possible years, and the one program in which they share their sizes."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import attrs
import numpy as np
from scipy import sparse

from ies.solvers.conic import ConicProblem, Matrix, selection, stack
from ies.solvers.program import EVERY, CostLines, Label, Program, Tags
from ies.solvers.years.cost_rows import with_linear_costs
from ies.solvers.years.risk import Risk
from ies.time_axis import TimeAxis

if TYPE_CHECKING:
    from ies.arrays import Floats, Integers

_RISK = "risk"


@attrs.frozen(eq=False, slots=False)
class YearPrograms:
    """By year. `sizes` are the columns that stand for the same decisions in all, in one order."""

    programs: Mapping[str, Program]
    sizes: Mapping[str, Integers]
    risk: Risk

    @cached_property
    def places(self) -> dict[str, Integers]:
        """By year, where its columns are in `stacked`. The sizes come first."""
        places, first = dict[str, "Integers"](), self.size_count
        for name, program in self.programs.items():
            own = np.delete(np.arange(program.problem.width), self.sizes[name])
            places[name] = np.empty(program.problem.width, dtype=np.int64)
            places[name][self.sizes[name]] = np.arange(self.size_count)
            places[name][own], first = first + np.arange(len(own)), first + len(own)
        return places

    @property
    def size_count(self) -> int:
        return len(next(iter(self.sizes.values())))

    @property
    def first_days(self) -> dict[str, int]:
        """By year, the position of its first day in `stacked`."""
        counts = [len(each.time.days) for each in self.programs.values()]
        return dict(zip(self.programs, np.cumsum([0, *counts]).tolist(), strict=False))

    def apart(self, values: Floats) -> dict[str, Floats]:
        return {name: values[places] for name, places in self.places.items()}

    def together(self, values: Mapping[str, Floats]) -> Floats:
        """The columns that belong to no year are zero."""
        joined = np.zeros(self.stacked.problem.width)
        for name, places in self.places.items():
            joined[places] = values[name]
        return joined

    def rows_of(self, name: str, rows: Tags) -> tuple[Integers, Tags, Integers]:
        """Among the rows of `stacked`: a year's own, their tags on its own days, and its row for the tail."""
        is_own = np.array([each.year == name for each in rows.labels])[rows.label]
        is_tail = np.array([(each.owner, each.kind) == (_RISK, "link") for each in rows.labels])[rows.label]
        own = Tags.joined(rows.at(np.flatnonzero(is_own)))
        days = np.where(own.day == EVERY, EVERY, own.day - self.first_days[name])
        return np.flatnonzero(is_own), attrs.evolve(own, day=days), np.flatnonzero(is_own & is_tail)

    @cached_property
    def stacked(self) -> Program:
        """Its days are those of all years in a row, and its objective is the risk-adjusted cost."""
        problems, count = [each.problem for each in self.programs.values()], self.size_count
        width = count + sum(each.width - count for each in problems)
        spread = [selection(each, width) for each in self.places.values()]

        def below(matrices: list[Matrix]) -> Matrix:
            moved = [sparse.csr_array(each @ to) for each, to in zip(matrices, spread, strict=True)]
            return stack(moved, width).sorted_indices()

        def by_year(vectors: list[Floats]) -> Matrix:
            return below([sparse.csr_array(each[None]) for each in vectors])

        lower, upper, integer = np.full(width, -np.inf), np.full(width, np.inf), np.zeros(width, dtype=bool)
        for problem, places in zip(problems, self.places.values(), strict=True):
            lower[places] = np.maximum(lower[places], problem.lower)
            upper[places], integer[places] = np.minimum(upper[places], problem.upper), problem.integer
        linear, squared = (
            by_year([each.cost for each in problems]),
            by_year([each.squared for each in problems]),
        )
        # What a size costs in every year is no risk, and the search judges a size by its price.
        common = np.zeros(width)
        common[:count] = linear[:, :count].toarray().min(axis=0)
        linear = sparse.csr_array(linear - stack([sparse.csr_array(common[None])] * len(problems), width))
        constants, factors = np.array([each.constant for each in problems]), self.risk.mean_factors
        time, columns, lines = self._time, self._columns, [each.lines for each in self.programs.values()]
        shares = np.repeat(self.risk.probabilities, [len(each.constant) for each in lines])
        program = Program(
            problem=ConicProblem(
                cost=common + factors @ linear,
                squared=np.asarray(factors @ squared),
                constant=float(factors @ constants),
                lower=lower,
                upper=upper,
                integer=integer,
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
            rows=Tags.joined(*(self._of_year(name, each.rows) for name, each in self.programs.items())),
            cones=Tags.joined(*(self._of_year(name, each.cones) for name, each in self.programs.items())),
            lines=CostLines(
                linear=sparse.csr_array(sparse.diags_array(shares) @ below([each.linear for each in lines])),
                squared=sparse.csr_array(
                    sparse.diags_array(shares) @ below([each.squared for each in lines])
                ),
                constant=shares * np.concatenate([each.constant for each in lines]),
            ),
        )
        return self._with_tail(program, linear, squared, constants) if self.risk.weight else program

    def _with_tail(self, program: Program, linear: Matrix, squared: Matrix, constants: Floats) -> Program:
        """Each year costs at most a threshold and its own excess. As links, those rows are priced."""
        likely = np.flatnonzero(self.risk.probabilities)
        names = [list(self.programs)[each] for each in likely]
        program, costs = with_linear_costs(program, linear[likely], squared[likely])
        excesses = [Label(_RISK, "cost above threshold", "link", year=name) for name in names]
        program = program.with_columns(
            Tags.yearly([Label(_RISK, "threshold", "link"), *excesses]),
            np.append(-np.inf, np.zeros(len(names))),
            np.inf,
            self.risk.tail_factors[np.append(0, likely + 1)],
        )
        room = sparse.csr_array(np.hstack([np.ones((len(names), 1)), np.eye(len(names))]))
        limits = Tags.yearly([Label(_RISK, "cost", "link", year=name) for name in names])
        return program.with_rows(
            limits, sparse.csr_array(sparse.hstack([-costs, room])), constants[likely], np.inf
        )

    @property
    def _time(self) -> TimeAxis:
        """It only counts the days and steps, and names them in a diagnosis."""
        axes = {name: each.time for name, each in self.programs.items()}
        finest = max(axes.values(), key=lambda each: each.steps_per_day)
        days = [f"{day!r} in {name!r}".replace("'", "") for name, each in axes.items() for day in each.days]
        unique = days if len(set(days)) == len(days) else range(len(days))
        return TimeAxis(
            [1.0] * len(days), days=unique, steps_per_day=finest.steps_per_day, step_h=finest.step_h + 0.0
        )

    def _of_year(self, name: str, tags: Tags) -> Tags:
        labels = tuple(attrs.evolve(each, year=name) for each in tags.labels)
        return Tags(
            labels,
            tags.label,
            np.where(tags.day == EVERY, EVERY, tags.day + self.first_days[name]),
            tags.step,
        )

    @property
    def _columns(self) -> Tags:
        name, first = next(iter(self.programs.items()))
        own = (
            self._of_year(year, each.columns).at(np.flatnonzero(self.places[year] >= self.size_count))
            for year, each in self.programs.items()
        )
        return Tags.joined(first.columns.at(self.sizes[name]), *own)
