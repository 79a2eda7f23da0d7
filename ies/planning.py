"""Turns a solver's outcome into a Plan."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ies.arrays import Floats
from ies.modelling import Quantity, Schedule, Solution
from ies.modelling.affine import Affine
from ies.plan import Plan
from ies.results import evaluation
from ies.results.records import Progress, Timing
from ies.solvers.compiler import compile_program
from ies.solvers.outcome import Outcome
from ies.solvers.program import Program

if TYPE_CHECKING:
    from ies.system import System


def solve_system(
    system: System,
    gap: float,
    time_limit_s: float | None,
    progress: Callable[[Progress], None] | None,
    cancel: threading.Event | None,
) -> Plan:
    from ies.solvers.interim import solve

    began = time.perf_counter()
    program = compile_program(system.assembly.statements)
    built = time.perf_counter()
    outcome = solve(program, gap, time_limit_s, progress, cancel)
    return make_plan(
        system, program, outcome, Timing(build_s=built - began, solve_s=time.perf_counter() - built)
    )


def make_plan(system: System, program: Program, outcome: Outcome, timing: Timing) -> Plan:
    statements = system.assembly.statements
    decisions = evaluation.with_idle_responses(statements, outcome.values[: statements.column_count])
    solution = Solution(statements, decisions)

    def fixed(values: Floats) -> Schedule:
        return solution.schedule(Quantity(Affine.of(values)))

    switches: dict[str, dict[str, Schedule]] = {}
    for each in statements.decisions:
        if each.integer and each.span == "step":
            values = np.zeros(system.time.shape)
            values[each.where] = decisions[each.first_column : each.first_column + len(each.idle)]
            switches.setdefault(each.owner, {})[each.name] = fixed(values)
    return Plan(
        system=system,
        status=outcome.status,
        lower_bound=outcome.bound,
        solver=outcome.solver,
        timing=timing,
        results={name: read(solution) for name, read in system.assembly.readers.items()},
        sizes=evaluation.sizes(statements, solution),
        switches=switches,
        cost_lines=evaluation.cost_lines(statements, solution),
        limits=evaluation.limits(statements, solution),
        flows=evaluation.flows(statements, solution),
        co2_t_per_h={name: solution.schedule(rate) for name, rate in statements.emissions.items()},
        prices={bus: fixed(price) for bus, price in _prices(system, program, outcome).items()},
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
