"""Which start of an outage binds a plan, and by how much the best plan falls short."""

from __future__ import annotations

import attrs
import numpy as np

from ies.arrays import Floats
from ies.modelling import Model
from ies.modelling.statements import Statements
from ies.solvers.compilation.compiler import compile_program
from ies.solvers.compilation.outages import is_supply, owner_of
from ies.solvers.program import Program
from ies.solvers.search.driver import Search
from ies.solvers.search.record import SearchState

_LEAST_SHARE = 1e-5  # of the turnover, for one more MW
_LEAST_MWH = 1e-4


def binding_starts(
    statements: Statements, program: Program, row_prices: Floats | None, turnover: float
) -> dict[str, str]:
    """By outage that must be survived, the start at which one more MW to serve would cost most."""
    if row_prices is None:
        return {}
    found, tags = {}, program.rows
    for failure in (each for each in statements.failures if each.unserved_mwh is None):
        rows = np.array([each.owner == owner_of(failure) and is_supply(each.name) for each in tags.labels])[
            tags.label
        ]
        prices = np.zeros(statements.time.shape)
        np.add.at(prices, (tags.day[rows], tags.step[rows]), np.abs(row_prices[rows]))
        if prices.sum() > _LEAST_SHARE * turnover:
            found[failure.name] = statements.time.describe(
                *map(int, np.unravel_index(prices.argmax(), prices.shape))
            )
    return found


def worst_shortfall(statements: Statements, search: Search) -> str | None:
    """In the plan that leaves least unserved. Raises InfeasibleError if the outages are not the cause."""
    required = [each for each in statements.failures if each.unserved_mwh is None]
    soft = attrs.evolve(statements.copy(), failures=[])
    for each in required:
        model = Model(soft, owner_of(each), "")
        soft.failures.append(each._replace(unserved_mwh=model.day_ahead("short", minimum=0)))
    program = compile_program(soft).without_costs()
    cost = np.zeros(program.problem.width)
    cost[statements.column_count : soft.column_count] = 1.0
    program = attrs.evolve(program, problem=attrs.evolve(program.problem, cost=cost))
    values = search.solve(SearchState(program, 1e-4)).values
    shorts = values[statements.column_count : soft.column_count].reshape(
        len(required), *statements.time.shape
    )
    if shorts.max() < _LEAST_MWH:
        return None
    which, day, step = map(int, np.unravel_index(shorts.argmax(), shorts.shape))
    return (
        f"no sizes survive the outage {required[which].name!r}: if it starts on "
        f"{statements.time.describe(day, step)}, the best plan is {shorts.max():.4g} MWh short"
    )
