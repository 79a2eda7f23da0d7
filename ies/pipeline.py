"""Runs the search for a system, and turns its outcome into a Plan."""

from __future__ import annotations

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, TypeVar

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats
from ies.components.parts.twins import with_twins_in_order
from ies.errors import IESError, InfeasibleError, InputError, SolverError
from ies.modelling import Quantity, Schedule, Solution
from ies.modelling.affine import Affine
from ies.modelling.assembly import SYSTEM, Assembly
from ies.plan import Plan
from ies.results import evaluation
from ies.results.records import CostLine, Progress, Timing
from ies.solvers.adapters.choice import choose_solver
from ies.solvers.adapters.protocol import Solver
from ies.solvers.compilation.compiler import compile_program
from ies.solvers.execution.runner import Pool, Runner, Stopped, open_pool
from ies.solvers.program import Program
from ies.solvers.search.driver import Search, stopped_without_plan
from ies.solvers.search.outages import binding_starts, worst_shortfall
from ies.solvers.search.outcome import Outcome, Start
from ies.solvers.search.record import SearchState
from ies.support.arguments import check_arguments
from ies.support.notices import without_warnings

if TYPE_CHECKING:
    from ies.system import System

_Built = TypeVar("_Built")

_SAME_COST = 1e-6
_HINT_S = 20.0
_TRY_BOUNDED = (
    'With ambiguity="bounded" there is a plan: it gives the same guarantee, but keeps no reserve for output '
    "below zero or above a farm's capacity"
)


@attrs.frozen(eq=False)
class SolveOptions:
    """The arguments of `System.solve`, checked."""

    solver: Solver = attrs.field(converter=choose_solver)
    gap: float
    time_limit_s: float | None
    decompose: bool
    workers: Pool
    start: Plan | None
    progress: Callable[[Progress], None] | None
    cancel: threading.Event | None

    def __attrs_post_init__(self) -> None:
        provable = checks.number("at least 1e-6 and below 1", lambda gap: 1e-6 <= gap < 1)
        check_arguments(solve, provable, gap=self.gap)
        check_arguments(solve, checks.optional(checks.positive), time_limit_s=self.time_limit_s)
        check_arguments(solve, checks.flag, decompose=self.decompose)
        check_arguments(solve, checks.optional(checks.instance_of(Plan)), start=self.start)
        check_arguments(solve, checks.optional(checks.instance_of(threading.Event)), cancel=self.cancel)
        if self.progress is not None and not callable(self.progress):
            raise InputError(
                f"solve: progress must be a function that takes a Progress, got {self.progress!r}"
            )


def solve(
    system: System,
    build: Callable[[Callable[[], None]], Program],
    options: SolveOptions,
    *,
    extended: bool = False,
) -> tuple[Plan, Floats]:
    """The plan, and the value of each of the program's columns. A user may have `extended` its objective."""
    began, start = time.monotonic(), options.start
    has_integers = any(each.integer for each in system.assembly.statements.decisions)
    with searching(options, build, began, 2 if has_integers and options.decompose else 1) as (
        search,
        program,
    ):
        record = SearchState(program, options.gap, options.progress, began)
        built, search.runner.on_tick = time.monotonic(), record.tick
        try:
            outcome = search.solve(record, start_from(system, program, start) if start else None)
        except InfeasibleError as error:
            if not extended and (shortfall := _outage_shortfall(system, search)):
                raise InfeasibleError(shortfall) from None
            if extended or not _is_feasible_within_ranges(system, search):
                raise
            raise InfeasibleError(f"{error}. {_TRY_BOUNDED}") from None
    timing = Timing(build_s=built - began, solve_s=time.monotonic() - built)
    plan = make_plan(system, program, outcome, timing, extended=extended)
    object.__setattr__(plan, "_margins", outcome.margins)
    return plan, outcome.values


@contextlib.contextmanager
def searching(
    options: SolveOptions, build: Callable[[Callable[[], None]], _Built], began: float, workers: int
) -> Iterator[tuple[Search, _Built]]:
    """A search with its pool, and what `build` gives. So many `workers` start while it builds."""
    with open_pool(options.workers, workers) as pool:
        runner = Runner(pool, began + (options.time_limit_s or math.inf), options.cancel)
        try:
            built = build(runner.check)
            runner.check()
        except Stopped as stop:
            raise stopped_without_plan(stop.reason) from None
        yield Search(solver=options.solver, runner=runner, decompose=options.decompose), built


def program_of(system: System, check: Callable[[], None] = lambda: None) -> Program:
    return compile_program(with_twins_in_order(system.assembly.statements, system.components), check)


def _outage_shortfall(system: System, search: Search) -> str | None:
    if all(each.unserved_mwh for each in system.assembly.statements.failures):
        return None
    try:
        return worst_shortfall(system.assembly.statements, search)
    except (IESError, Stopped):
        return None


def _is_feasible_within_ranges(system: System, search: Search) -> bool:
    if system.uncertainty.ambiguity != "moments" or not system.errors.variance_mw2.any():
        return False
    try:
        with without_warnings():  # they were given for the system itself
            bounded = attrs.evolve(system, uncertainty=attrs.evolve(system.uncertainty, ambiguity="bounded"))
        deadline = min(search.runner.deadline, time.monotonic() + _HINT_S)
        return attrs.evolve(search, runner=attrs.evolve(search.runner, deadline=deadline)).has_plan(
            program_of(bounded)
        )
    except (IESError, Stopped):
        return False


def start_from(system: System, program: Program, start: Plan) -> Start:
    """The start's sizes and switches, wherever this program has their like."""
    problem, tags = program.problem, program.columns
    values = np.zeros(problem.width)
    for size in system.assembly.statements.sizes:
        if size.investment:
            added = start.sizes.get(size.owner, {}).get(size.field, 0.0) - size.investment.existing
            values[size.columns[0]] = added / (size.step or 1)
    for number, label in enumerate(tags.labels):
        switch = start.switches.get(label.owner, {}).get(label.name)
        if switch is not None and switch.values.shape == system.time.shape:
            columns = tags.label == number
            values[columns] = switch.values[tags.day[columns], tags.step[columns]]
    pattern = np.where(problem.integer, values.round(), values).clip(problem.lower, problem.upper)
    return Start(pattern, start._margins)


def make_plan(
    system: System,
    program: Program,
    outcome: Outcome,
    timing: Timing,
    *,
    extended: bool,
    assembly: Assembly | None = None,
) -> Plan:
    """`assembly` is what the components stated for the program, if not the system's own."""
    assembly = assembly or system.assembly
    statements = assembly.statements
    decisions = evaluation.with_idle_responses(statements, outcome.values[: statements.column_count])
    solution = Solution(statements, decisions)

    def fixed(values: Floats) -> Schedule:
        return solution.schedule(Quantity(Affine.of(values)))

    switches: dict[str, dict[str, Schedule]] = {}
    for each in statements.decisions:
        if each.integer and each.span == "step":
            switches.setdefault(each.owner, {})[each.name] = fixed(each.on_steps(decisions))
    lines = evaluation.cost_lines(statements, solution)
    added = outcome.cost - sum(line.annual_cost for line in lines)
    rounding = _SAME_COST * (outcome.least_turnover + sum(abs(line.annual_cost) for line in lines))
    if extended and abs(added) > rounding:
        lines += (CostLine(component=SYSTEM, name="added to the model", kind="operation", annual_cost=added),)
    elif added < -rounding:  # above is fine: a plan that was cut short may have slack in a positive part
        raise SolverError(
            f"the plan costs {-added:,.2f} more than the solver was told; this is a fault in ies"
        )
    results = {name: read(solution) for name, read in assembly.readers.items()}
    sizes = evaluation.sizes(statements, solution)
    return Plan(
        system=system,
        status=outcome.status,
        lower_bound=min(outcome.bound, sum(line.annual_cost for line in lines)),
        solver=outcome.solver,
        timing=timing,
        results=evaluation.results_as_built(statements, results, sizes),
        sizes=sizes,
        switches=switches,
        cost_lines=lines,
        limits=evaluation.limits(statements, solution),
        flows=evaluation.flows(statements, solution),
        co2_t_per_h={name: solution.schedule(rate) for name, rate in statements.emissions.items()},
        prices={bus: fixed(price) for bus, price in _prices(system, program, outcome).items()},
        spare_ranges=evaluation.spare_ranges(statements, decisions),
        binding_outages=binding_starts(
            statements, program, outcome.row_prices, sum(abs(line.annual_cost) for line in lines)
        ),
        least_turnover=outcome.least_turnover,
        source_scales=tuple(map(float, solution.source_scales)),
    )


def _prices(system: System, program: Program, outcome: Outcome) -> dict[str, Floats]:
    """NaN where there is no price: on a day of weight zero, or for a plan read from another solver."""
    prices: dict[str, Floats] = {bus: np.full(system.time.shape, np.nan) for bus in system.buses}
    if outcome.row_prices is None:
        return prices
    hours = np.where(system.time.hours_per_year > 0, system.time.hours_per_year, np.nan)
    tags = program.rows
    for number, label in enumerate(tags.labels):
        if label.kind == "balance":
            rows = tags.label == number
            place = tags.day[rows], tags.step[rows]
            prices[label.owner][place] = outcome.row_prices[rows] / hours[place]
    return prices
