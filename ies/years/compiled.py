"""Several years as one Pyomo model that a user can extend, solve and read back."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ies import pipeline
from ies.arrays import Floats
from ies.compiled import Compiled, set_values
from ies.results.magnitudes import peak_flows
from ies.results.records import Progress, Timing
from ies.solvers.adapters.protocol import Solver
from ies.solvers.compilation.compiler import compile_program
from ies.solvers.execution.runner import Pool
from ies.solvers.program import Program
from ies.solvers.pyomo_model.from_pyomo import read_program
from ies.solvers.pyomo_model.to_pyomo import NamedModel
from ies.solvers.search.driver import Search
from ies.solvers.search.outcome import Outcome
from ies.solvers.search.record import SearchState
from ies.solvers.years.search import OWN_SHARE, YearsOutcome
from ies.years.pipeline import make_plan, programs_of
from ies.years.plan import YearsPlan

if TYPE_CHECKING:
    from ies.years.possible import Years

_LEAST_WEIGHT = 0.05


class CompiledYears(Compiled):
    """`model.boiler.capacity_mw` serves all years, and `model.year["2022"].chp.on[day, hour]` is one's own.

    With a weight on CVaR, `model.risk.threshold` is the running cost at which the tail begins.

    Args:
        years: the years to compile; `years.compile()` does the same.
    """

    def __init__(self, years: Years) -> None:
        self._years = years
        self._programs = programs = programs_of(
            years, years.systems, lambda each: compile_program(each.assembly.statements)
        )
        axes = {name: (each.time, programs.first_days[name]) for name, each in years.systems.items()}
        named = NamedModel(programs.stacked, next(iter(years.systems.values())).name, axes)
        super().__init__(named, years.systems, programs.places)

    def solve(
        self,
        *,
        solver: Solver | str = "auto",
        gap: float = 1e-4,
        time_limit_s: float | None = None,
        decompose: bool = True,
        workers: Pool = None,
        progress: Callable[[Progress], None] | None = None,
        cancel: threading.Event | None = None,
    ) -> YearsPlan:
        """As `Years.solve`, on the model as it now stands. Its variables take the plan's values.

        What you have added to the objective is a cost line of every year.

        Args:
            solver: as for `System.solve`.
            gap: the optimality gap, as a share of the expected gross annual cost.
            time_limit_s: the longest that the search may take, in seconds.
            decompose: False hands the whole model to the solver at once.
            workers: a number of processes (0 solves in this one), a shared `Workers`, or a Dask client.
            progress: called with the best risk-adjusted cost and its bound.
            cancel: set it from another thread to stop the search.
        """
        options = pipeline.SolveOptions(solver, gap, time_limit_s, decompose, workers, None, progress, cancel)
        began, programs = time.monotonic(), self._programs
        with pipeline.searching(options, lambda check: read_program(self._named, check), began, 2) as (
            search,
            read,
        ):
            (program, variables), built = read, time.monotonic()
            record = SearchState(program, OWN_SHARE * gap, progress, began)
            search.runner.on_tick = record.tick
            first = last = search.solve(record)
            weights = programs.risk.mean_factors
            if programs.risk.weight or not weights.all():
                again = self._with_every_year_counting(program, first.values, search, gap)
                if (
                    program.problem.objective(again.values)
                    <= first.cost + (1 - OWN_SHARE) * gap * first.least_turnover
                ):
                    last, weights = again, weights + self._own_weights
        set_values(variables, last.values)
        timing = Timing(build_s=built - began, solve_s=time.monotonic() - built)
        added = self._added(program, last.values)
        return self._plan(program, first, last, weights, added, timing, gap)

    def read_plan(self, *, lower_bound: float = -math.inf) -> YearsPlan:
        """The plan that another solver has left in the model: "feasible", since nothing here proved it.

        With a `cvar_weight` of 1, that solver need not have run the years outside the tail at least cost.

        Args:
            lower_bound: the bound on the risk-adjusted cost that the other solver reported, if any.
        """
        (outcome, found), program = self._left_by_another_solver(lower_bound), self._named.program
        added, timing = outcome.cost - program.problem.objective(found), Timing(build_s=0.0, solve_s=0.0)
        unproven = attrs.evolve(outcome, bound=-math.inf)
        plan = self._plan(program, outcome, unproven, self._programs.risk.mean_factors, added, timing, 0.0)
        flows = [flow for each in plan.plans.values() for flow in each.flows]
        self._check(found, max(peak_flows(flows).values(), default=0.0))
        return plan

    @property
    def _own_weights(self) -> Floats:
        return self._programs.risk.probabilities.clip(min=_LEAST_WEIGHT)

    def _addition(self, program: Program) -> tuple[Floats, Floats]:
        """What the user has added to the objective: its linear factors, and those on squares."""
        ours, theirs = self._named.program.problem, program.problem
        more = 0, theirs.width - ours.width
        return theirs.cost - np.pad(ours.cost, more), theirs.squared - np.pad(ours.squared, more)

    def _added(self, program: Program, values: Floats) -> float:
        linear, squared = self._addition(program)
        return float(
            linear @ values
            + squared @ values**2
            + program.problem.constant
            - self._named.program.problem.constant
        )

    def _with_every_year_counting(
        self, program: Program, values: Floats, search: Search, gap: float
    ) -> Outcome:
        """At the same sizes, with the mean cost added to the objective. A user's rows may tie the years."""
        programs, problem = self._programs, program.problem
        cost, squared = (
            np.add(*each)
            for each in zip((problem.cost, problem.squared), self._addition(program), strict=True)
        )
        for weight, (name, places) in zip(self._own_weights, programs.places.items(), strict=True):
            cost[places] += weight * programs.programs[name].problem.cost
            squared[places] += weight * programs.programs[name].problem.squared
        sizes, both = (
            np.arange(programs.size_count),
            attrs.evolve(problem, cost=cost, squared=squared.clip(min=0)),
        )
        record = SearchState(
            attrs.evolve(program, problem=both).with_bounds(sizes, values[sizes], values[sizes]),
            OWN_SHARE * gap,
        )
        record.offer(record.frame.from_program(values))
        return search.solve(record)

    def _plan(
        self,
        program: Program,
        first: Outcome,
        last: Outcome,
        weights: Floats,
        added: float,
        timing: Timing,
        gap: float,
    ) -> YearsPlan:
        """`first` chose the sizes. `last` has the values, and counted each year's cost at those `weights`."""
        programs, plans = self._programs, {}
        for weight, (name, values) in zip(weights, programs.apart(last.values).items(), strict=True):
            own, (rows, tags, in_tail) = programs.programs[name], programs.rows_of(name, program.rows)
            prices, cost = last.row_prices, own.problem.objective(values) + added
            counted = weight + (0.0 if prices is None else float(prices[in_tail].sum()))
            outcome = attrs.evolve(
                last,
                values=values,
                cost=cost,
                bound=cost - (last.cost - last.bound) / weight if weight else -math.inf,
                row_prices=None if prices is None or not weight else prices[rows] / counted,
            )
            one = pipeline.make_plan(
                self._years.systems[name], attrs.evolve(own, rows=tags), outcome, timing, extended=True
            )
            plans[name] = self._without_lifted_limits(one, name)
        status = last.status if first.status == "optimal" else first.status
        plan = make_plan(self._years, plans, YearsOutcome(status, first.bound, {}, first.least_turnover), gap)
        # A rare year counts for little in the search, so its own gap may be wider than the whole's.
        wide = {
            name: attrs.evolve(each, status="feasible")
            for name, each in plan.plans.items()
            if each.status == "optimal" and each.gap > gap
        }
        return attrs.evolve(plan, plans={**plan.plans, **wide})
