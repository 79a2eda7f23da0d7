"""For how long a plan rides through an outage, by when it starts."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np
import pandas as pd
from scipy import optimize

from ies import checks
from ies.analysis.operation.days import fix_sizes
from ies.arrays import Booleans, Floats, Integers
from ies.errors import InputError, SolverError
from ies.modelling import Quantity, Storage
from ies.modelling.affine import Affine
from ies.modelling.outage import Outage, as_outages
from ies.modelling.statements import Failure, Statements
from ies.plan import Plan
from ies.solvers.compilation.compiler import compile_program
from ies.solvers.compilation.outages import lengths_h, state_outage
from ies.support.arguments import check_arguments
from ies.support.notices import without_warnings

_ROUNDING = 1e-5  # of the largest flow
_STEPS_AT_ONCE = 5000  # the solver's time grows faster than the problem


def hours_survived(plan: Plan, outages: Mapping[str, Outage] | None = None) -> pd.DataFrame:
    """By the day and hour at which each outage starts, for how many hours its demand can be served.

    Hours are counted in whole steps, up to the outage's `duration_h`. Give a longer one to see the margin.

    Args:
        plan: any plan, whether or not it was sized for them.
        outages: by name; by default those of the plan's system.
    """
    check_arguments(hours_survived, checks.instance_of(Plan), plan=plan)
    if not (outages := as_outages(plan.system.outages if outages is None else outages)):
        raise InputError(
            'hours_survived: the system has no outages. Give some, as in {"blackout": ies.Outage(...)}'
        )
    with without_warnings():  # they were given for the system itself
        statements = attrs.evolve(fix_sizes(plan), outages=outages).assembly.statements
    levels = {name: _start_levels(plan, name, each) for name, each in statements.declarations(Storage)}
    largest = max(float(np.abs(each.injection.values).max()) for each in plan.flows)
    return pd.DataFrame(
        {
            each.name: plan.system.time.series(
                _hours(each, levels, _ROUNDING * largest * each.outage.duration_h)
            )
            for each in statements.failures
        }
    )


def _start_levels(plan: Plan, name: str, storage: Storage) -> Quantity:
    """With a yearly cycle, those of the date on which the store is emptiest."""
    level, start = (getattr(plan[name], field) for field in (storage.level, storage.start_level))
    lowest = level.values - level.room(0.0, np.inf)[0]
    return Quantity(
        Affine.of(np.hstack([(start.values - start.room(0.0, np.inf)[0])[:, :1], lowest[:, :-1]]))
    )


def _hours(failure: Failure, levels: Mapping[str, Quantity], rounding_mwh: float) -> Floats:
    """Halves the range of steps for all starts together. Most survive, so the whole outage is tried first."""
    ends_h, shape = np.append(0.0, np.cumsum(lengths_h(failure))), failure.left.time.shape
    least, most = np.zeros(shape, dtype=np.int64), np.full(shape, len(ends_h) - 1)
    tried = most.copy()
    while len(starts := np.flatnonzero(least < most)):
        for some in np.array_split(starts, -(-len(starts) * len(ends_h) // _STEPS_AT_ONCE)):
            where = np.isin(np.arange(least.size), some).reshape(shape)
            is_served = _shortfall_mwh(failure, levels, where, tried) <= rounding_mwh
            least, most = (
                np.where(where & is_served, tried, least),
                np.where(where & ~is_served, tried - 1, most),
            )
        tried = (least + most + 1) // 2
    return np.asarray(ends_h[least])


def _shortfall_mwh(
    failure: Failure, levels: Mapping[str, Quantity], starts: Booleans, steps: Integers
) -> Floats:
    """The least, in the first so many steps from each start."""
    left = failure.left
    alone = Statements(left.time, left.uncertainty, left.signals, left.terms)
    by_step = state_outage(alone, failure, is_soft=True, starts=starts, levels=levels)
    short = sum((each * (step < steps) for step, each in enumerate(by_step)), by_step[0] * 0.0).nominal
    problem = compile_program(alone).problem
    found = optimize.milp(
        short.rows(starts, problem.width).sum(axis=0),
        constraints=optimize.LinearConstraint(problem.matrix, problem.row_lower, problem.row_upper),
        bounds=optimize.Bounds(problem.lower, problem.upper),
    )
    if found.x is None:
        raise SolverError(f"the outage {failure.name!r} could not be replayed: {found.message}")
    return short.value(found.x)
