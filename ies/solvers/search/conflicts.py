"""Finds limits that cannot all hold, none of which is needless for that: an irreducible infeasible set."""

from __future__ import annotations

import re
from functools import partial

import numpy as np

from ies.arrays import Integers
from ies.solvers.adapters.infeasible_set import Limit, needed_limits
from ies.solvers.conic import ConicProblem, row_and_cone_groups
from ies.solvers.execution.runner import Runner
from ies.solvers.program import EVERY, Program
from ies.solvers.search.record import SearchState

_BUDGET_S = 20.0
_MOST_NAMED = 8


def describe(record: SearchState, day: int, runner: Runner) -> str:
    """A sentence to follow the symptom on that day. It is empty if the balances alone cannot be met."""
    program, problem = record.program, record.frame.problem
    if day == EVERY:
        return ""
    row_day, cone_day = row_and_cone_groups(problem, program.columns.day)
    columns = np.flatnonzero(np.isin(program.columns.day, (day, EVERY)))
    rows, cones = (np.flatnonzero(np.isin(each, (day, EVERY))) for each in (row_day, cone_day))
    limits = _limits(program, problem, rows, columns)
    part, budget_s = problem.part(columns, rows, cones), min(_BUDGET_S, runner.time_left_s / 2)
    needed = runner.one(partial(needed_limits, part, list(limits.values()), budget_s))
    by_owner: dict[str, list[str]] = {}
    for owner, name in (list(limits)[position] for position in needed):
        by_owner.setdefault(owner, []).append(name)
    if not 0 < len(by_owner) <= _MOST_NAMED:
        return ""
    named = "; ".join(f"{owner!r}: {', '.join(names)}" for owner, names in by_owner.items())
    return f". On that day these limits cannot all hold: {named}"


def _limits(
    program: Program, problem: ConicProblem, rows: Integers, columns: Integers
) -> dict[tuple[str, str], Limit]:
    """By owner and name. Numbered limits, such as those of a plant's corners, count as one."""
    found: dict[tuple[str, str], list[int]] = {}
    for position, row in enumerate(rows.tolist()):
        if (label := program.rows[row]).kind == "limit":
            found.setdefault((label.owner, re.sub(r" \d+\b", "", label.name)), []).append(position)
    limits = {key: Limit(rows=np.array(positions)) for key, positions in found.items()}
    for position, column in enumerate(columns.tolist()):
        if program.columns.day[column] == EVERY and np.isfinite(problem.upper[column]):
            label = program.columns[column]
            limits[label.owner, f"the maximum of {label.name.removesuffix('_steps')}"] = Limit(
                capped=position
            )
    return limits
