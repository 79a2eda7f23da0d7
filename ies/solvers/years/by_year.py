"""Convex years, each solved by itself at trial sizes: Benders decomposition, steadied by the level method."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from functools import partial

import attrs
import numpy as np

from ies.arrays import Floats, Integers
from ies.solvers.adapters.warm import Basis
from ies.solvers.conditioning.check import Yardstick
from ies.solvers.conditioning.frame import Frame
from ies.solvers.execution.runner import Runner
from ies.solvers.program import Program
from ies.solvers.relaxations.convex import ConvexSolution, solve_convex
from ies.solvers.search.record import SOLVER_ERROR, SearchState
from ies.solvers.years.cuts import cut_at
from ies.solvers.years.master import Master
from ies.solvers.years.programs import YearPrograms

_log = logging.getLogger("ies")

_LEVEL_SHARE = 0.3  # of the way from the bound to the best cost
_ROUNDS, _ROUNDS_PER_SIZE = 20, 8
_MONEY_UNITS = 1e3  # in a turnover: HiGHS's tolerances are absolute
_ROUGH = 1e-3
_MOST_FRAMES, _MOST_FAILURES = 3, 8
_LEAST_REACH = 0.05  # of a size, or of its unit


@attrs.define(eq=False)
class _Year:
    """`columns` are those of the sizes."""

    frame: Frame
    yardstick: Yardstick
    columns: Integers
    basis: Basis | None = None

    @classmethod
    def of(cls, program: Program, columns: Integers) -> _Year:
        return cls(Frame.guessed(program), Yardstick.of(program), columns)

    @property
    def units(self) -> Floats:
        return self.frame.column_units[self.columns]

    def values(self, solution: ConvexSolution) -> Floats:
        return self.frame.origin + solution.values * self.frame.column_units

    def checked(self, solution: ConvexSolution, gap: float) -> SearchState:
        """The state of a search at the solution's sizes, which that solution may already end."""
        frame, columns, sizes = self.frame, self.columns, solution.values[self.columns]
        program = frame.program.with_bounds(columns, sizes * self.units, sizes * self.units)
        problem, whole = (each.with_bounds(columns, sizes, sizes) for each in (frame.problem, frame.whole))
        fixed = attrs.evolve(frame, program=program, problem=problem, whole=whole)
        record = SearchState(program, gap, frame=fixed, yardstick=self.yardstick, restarts_left=0)
        record.offer(solution.values, solution.row_duals)
        record.raise_bound(solution.bound)
        return record


@attrs.define(eq=False)
class ByYear:
    """`cost` is the objective at the best `shared` columns so far, and no others can beat `bound`."""

    years: YearPrograms
    runner: Runner
    report: Callable[[], None]
    cost: float = math.inf
    bound: float = -math.inf
    turnover: float = 1.0
    shared: Floats = attrs.Factory(lambda: np.zeros(0))
    _scaled: list[_Year] = attrs.Factory(list)
    _best: list[ConvexSolution] = attrs.Factory(list)

    @property
    def values(self) -> dict[str, Floats]:
        """Each year's at the best sizes. They are yet to be checked."""
        return {
            name: year.values(each)
            for name, year, each in zip(self.years.programs, self._scaled, self._best, strict=True)
        }

    def checked(self, gap: float) -> dict[str, SearchState]:
        return {
            name: year.checked(each, gap)
            for name, year, each in zip(self.years.programs, self._scaled, self._best, strict=True)
        }

    def search(self, gap: float) -> None:
        """Returns early, and unproven, where a year is ill-scaled, has no optimum, or fails the solver."""
        if not (alone := self._each_alone()):
            return
        runner, self.turnover = self.runner, self._turnover(alone) or 1.0
        master, centre, reach = self._start(alone)
        units, money, sizes, failures = master.units, master.money, centre, 0
        # Whole numbers and additions come from the master, so with any the first sizes only give planes.
        is_admissible = not (master.problem.integer.any() or self.years.additions)
        for _ in range(_ROUNDS + _ROUNDS_PER_SIZE * len(units)):
            solutions = self._try(sizes * units, master)
            if solutions is None:  # as for sizes that only just fail a year
                if (failures := failures + 1) > _MOST_FAILURES:
                    return
                whole = master.problem.integer[: len(units)]
                is_admissible &= self.cost < math.inf and np.array_equal(sizes[whole], centre[whole])
                sizes = (sizes + centre) / 2
                continue
            if is_admissible and self._is_best(solutions, sizes * units):
                centre, reach = sizes, np.where(np.abs(sizes - centre) > 0.8 * reach, 2 * reach, reach)
            enough = gap * self.turnover / money
            bound, lowest = runner.one(partial(master.lowest, 0.1 * enough))
            if lowest is None:
                return
            self.bound = max(self.bound, bound * money - SOLVER_ERROR * self.turnover)
            _log.debug("years %.0f, best %.0f, tried %s", self.bound, self.cost, sizes * units)
            self.report()
            if self.cost - self.bound <= gap * self.turnover:
                return
            near_bound, near = runner.one(
                partial(master.within(centre - reach, centre + reach).lowest, 0.1 * enough)
            )
            if near is None or self.cost / money - near_bound <= enough:
                reach = 4 * reach
            else:
                bound, lowest = near_bound, near
            level = bound + _LEVEL_SHARE * min(self.cost / money - bound, 0.01 * _MONEY_UNITS)
            sizes, is_admissible = runner.one(partial(master.nearest, centre, reach, level, lowest)), True

    def _start(self, alone: list[ConvexSolution]) -> tuple[Master, Floats, Floats]:
        """The master, the mean of the years' own best sizes, and about how far off the answer can lie."""
        years, width = self.years, self.years.shared.problem.width
        scaled, own = (
            dict(zip(years.programs, self._scaled, strict=True)),
            dict(zip(years.programs, alone, strict=True)),
        )
        natural, centre, reach = np.ones(width), np.zeros(width), np.full(width, np.inf)
        for group in years.groups:
            first, at = scaled[group.years[0]], years.shared_at[group.years[0]]
            sizes = np.array([scaled[name].values(own[name])[scaled[name].columns] for name in group.years])
            natural[at], centre[at] = first.units, group.risk.probabilities @ sizes
            reach[at] = np.maximum(
                np.abs(sizes - centre[at]).mean(axis=0) / 2,
                _LEAST_REACH * np.maximum(centre[at], first.units),
            )
        if years.additions:
            added = np.arange(width - len(years.additions.sized), width)
            natural[added] = np.where(
                years.shared.problem.integer[added], 1.0, natural[years.additions.sized]
            )
        master = Master.of(years, natural, self.turnover / _MONEY_UNITS)
        for number, name in enumerate(years.programs):
            none = np.zeros(len(years.shared_at[name]))
            master.add(number, years.shared_at[name], own[name].bound * scaled[name].frame.money, none, none)
        return master, centre / master.units, reach / master.units

    def _each_alone(self) -> list[ConvexSolution]:
        """Each year's own optimum, roughly, in a frame that fits it. Empty if one has none."""
        self._scaled = years = [
            _Year.of(each, self.years.sizes[name]) for name, each in self.years.programs.items()
        ]
        found: dict[int, ConvexSolution] = {}
        for _ in range(_MOST_FRAMES):
            due = [number for number in range(len(years)) if number not in found]
            tasks = [
                partial(solve_convex, attrs.evolve(years[each].frame.problem, accuracy=_ROUGH))
                for each in due
            ]
            for number, own in zip(due, self.runner.all(tasks), strict=True):
                year = years[number]
                if own.status != "solved":
                    return []
                if year.frame.suits(own.values, year.yardstick):
                    found[number] = own
                else:
                    years[number] = attrs.evolve(year, frame=year.frame.around(own.values, year.yardstick))
        return [found[number] for number in sorted(found)] if len(found) == len(years) else []

    def _try(self, shared: Floats, master: Master) -> list[ConvexSolution] | None:
        """Adds each year's plane. Returns the solutions of the years that are served; None on a failure."""
        years = list(zip(self._scaled, self.years.shared_at.values(), strict=True))
        tasks = [
            partial(cut_at, year.frame.problem, year.columns, shared[at] / year.units, year.basis)
            for year, at in years
        ]
        solutions = []
        for number, ((year, at), cut) in enumerate(zip(years, self.runner.all(tasks), strict=True)):
            if cut is None:
                return None
            year.basis, money = cut.basis, year.frame.money if cut.solution else 1.0
            master.add(
                number if cut.solution else None,
                at,
                cut.height * money,
                cut.slopes * money / year.units,
                shared[at],
            )
            solutions += [cut.solution] if cut.solution else []
        return solutions

    def _is_best(self, solutions: list[ConvexSolution], shared: Floats) -> bool:
        if len(solutions) < len(self._scaled):
            return False
        years = zip(self.years.programs, self._scaled, solutions, strict=True)
        cost = self.years.adjusted(
            {name: year.frame.program.problem.objective(year.values(each)) for name, year, each in years},
            shared,
        )
        if cost >= self.cost:
            return False
        self._best, self.shared, self.cost = solutions, shared, cost
        self.turnover = self._turnover(solutions) or self.turnover
        return True

    def _turnover(self, solutions: list[ConvexSolution]) -> float:
        pairs = zip(self._scaled, solutions, strict=True)
        return float(
            self.years.shares @ [year.frame.program.lines.turnover(year.values(each)) for year, each in pairs]
        )
