"""Several years as one Pyomo model that a user can extend, solve and read back."""

from __future__ import annotations

import abc
import math
import threading
import time
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Generic, TypeVar

import attrs
import numpy as np

from ies import pipeline
from ies.arrays import Floats
from ies.compiled import Compiled, set_values
from ies.plan import Plan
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
from ies.solvers.years.stack import Stack
from ies.years.joint import Joint
from ies.years.pipeline import joint_of, make_plan
from ies.years.plan import YearsPlan

if TYPE_CHECKING:
    from ies.years.possible import Years

_Plan = TypeVar("_Plan")
_LEAST_WEIGHT = 0.05


class CompiledJoint(Compiled, abc.ABC, Generic[_Plan]):
    """What the Pyomo models of possible years and of a pathway share."""

    def __init__(self, joint: Joint) -> None:
        self._joint = joint
        self._stack = stacked = Stack(joint.programs(lambda each: compile_program(each.assembly.statements)))
        axes = {name: (each.time, stacked.first_days[name]) for name, each in joint.systems.items()}
        homes = {name: group.name for group in joint.groups for name in group.years}
        periods = {home: axes[name] for name, home in homes.items() if home}
        named = NamedModel(
            stacked.program, next(iter(joint.systems.values())).name, periods | axes, joint.noun
        )
        super().__init__(named, joint.systems, stacked.places, homes)

    @abc.abstractmethod
    def _finish(self, plans: Mapping[str, Plan], found: YearsOutcome, gap: float) -> _Plan:
        """From each year's plan."""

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
    ) -> _Plan:
        """As `solve`, on the model as it now stands. Its variables take the plan's values.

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
        began, years = time.monotonic(), self._stack.years
        with pipeline.searching(options, lambda check: read_program(self._named, check), began, 2) as (
            search,
            read,
        ):
            (program, variables), built = read, time.monotonic()
            record = SearchState(program, OWN_SHARE * gap, progress, began)
            search.runner.on_tick = record.tick
            first = last = search.solve(record)
            weights = years.mean_factors
            if any(each.risk.weight for each in years.groups) or not weights.all():
                again = self._with_every_year_counting(program, first.values, search, gap)
                if (
                    program.problem.objective(again.values)
                    <= first.cost + (1 - OWN_SHARE) * gap * first.least_turnover
                ):
                    last, weights = again, weights + self._own_weights
        set_values(variables, last.values)
        timing = Timing(build_s=built - began, solve_s=time.monotonic() - built)
        plans = self._plans(program, last, weights, self._added(program, last.values), timing)
        status = last.status if first.status == "optimal" else first.status
        # A rare year counts for little in the search, so its own gap may be wider than the whole's.
        wide = {
            name: attrs.evolve(each, status="feasible")
            for name, each in plans.items()
            if each.status == "optimal" and each.gap > gap
        }
        return self._finish(
            plans | wide, YearsOutcome(status, first.bound, {}, self._shared(last), first.least_turnover), gap
        )

    def read_plan(self, *, lower_bound: float = -math.inf) -> _Plan:
        """The plan that another solver has left in the model: "feasible", since nothing here proved it.

        With a `cvar_weight` of 1, that solver need not have run the years outside the tail at least cost.

        Args:
            lower_bound: the bound on the risk-adjusted cost that the other solver reported, if any.
        """
        (outcome, found), program = self._left_by_another_solver(lower_bound), self._named.program
        added, timing = outcome.cost - program.problem.objective(found), Timing(build_s=0.0, solve_s=0.0)
        plans = self._plans(
            program, attrs.evolve(outcome, bound=-math.inf), self._stack.years.mean_factors, added, timing
        )
        self._check(
            found,
            max(peak_flows(flow for each in plans.values() for flow in each.flows).values(), default=0.0),
        )
        return self._finish(plans, YearsOutcome("feasible", outcome.bound, {}, self._shared(outcome)), 0.0)

    def _shared(self, outcome: Outcome) -> Floats:
        return outcome.values[: self._stack.years.shared.problem.width]

    @property
    def _own_weights(self) -> Floats:
        return self._stack.years.shares.clip(min=_LEAST_WEIGHT)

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
        years, problem = self._stack.years, program.problem
        cost, squared = (
            np.add(*each)
            for each in zip((problem.cost, problem.squared), self._addition(program), strict=True)
        )
        for weight, (name, places) in zip(self._own_weights, self._stack.places.items(), strict=True):
            cost[places] += weight * years.programs[name].problem.cost
            squared[places] += weight * years.programs[name].problem.squared
        sizes, both = (
            np.arange(years.shared.problem.width),
            attrs.evolve(problem, cost=cost, squared=squared.clip(min=0)),
        )
        record = SearchState(
            attrs.evolve(program, problem=both).with_bounds(sizes, values[sizes], values[sizes]),
            OWN_SHARE * gap,
        )
        record.offer(record.frame.from_program(values))
        return search.solve(record)

    def _plans(
        self, program: Program, found: Outcome, weights: Floats, added: float, timing: Timing
    ) -> dict[str, Plan]:
        """The search that `found` them counted each year's cost at those `weights`."""
        plans, prices = {}, found.row_prices
        for weight, (name, values) in zip(weights, self._stack.apart(found.values).items(), strict=True):
            own, (rows, tags, in_tail) = (
                self._stack.years.programs[name],
                self._stack.rows_of(name, program.rows),
            )
            cost = own.problem.objective(values) + added
            outcome = attrs.evolve(
                found,
                values=values,
                cost=cost,
                bound=cost - (found.cost - found.bound) / weight if weight else -math.inf,
                row_prices=None
                if prices is None or not weight
                else prices[rows] / (weight + prices[in_tail].sum()),
            )
            plan = pipeline.make_plan(
                self._joint.systems[name], attrs.evolve(own, rows=tags), outcome, timing, extended=True
            )
            plans[name] = self._without_lifted_limits(plan, name)
        return plans


class CompiledYears(CompiledJoint[YearsPlan]):
    """`model.boiler.capacity_mw` serves all years, and `model.year["2022"].chp.on[day, hour]` is one's own.

    With a weight on CVaR, `model.risk.threshold` is the running cost at which the tail begins.

    Args:
        years: the years to compile; `years.compile()` does the same.
    """

    def __init__(self, years: Years) -> None:
        self._years = years
        super().__init__(joint_of(years))

    def _finish(self, plans: Mapping[str, Plan], found: YearsOutcome, gap: float) -> YearsPlan:
        return make_plan(self._years, plans, found, gap)
