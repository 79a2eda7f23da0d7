"""Whole numbers for a day, settled a few steps at a time so that the other steps can make up for them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ies.solvers.conic import ConicProblem
from ies.solvers.relaxations.rounding import LEVELS, rounded
from ies.solvers.relaxations.tree_nodes import Relaxed

if TYPE_CHECKING:
    from ies.arrays import Booleans, Floats

_SHARE = 0.3  # of the open steps
_TRACE = 1e-3


def dive(
    problem: ConicProblem,
    values: Floats,
    relax: Callable[[ConicProblem, Floats], Relaxed | float],
    known: float,
) -> Floats | None:
    """From a relaxed solution. None once it cannot beat the `known` cost, or has no way on."""
    while (problem.fractions(values) > _TRACE).any():
        for level in (*LEVELS, 1 - _TRACE):  # last of all off, where nothing can take a unit's output
            whole = rounded(problem, values, level)
            chosen = _settled_next(problem, values, whole)
            narrowed = problem.with_bounds(chosen, whole[chosen], whole[chosen])
            if isinstance(found := relax(narrowed, values), Relaxed):
                break
        if not isinstance(found, Relaxed) or found.bound >= known:
            return None
        problem, values = narrowed, found.values
    return rounded(problem, values)


def _settled_next(problem: ConicProblem, values: Floats, whole: Floats) -> Booleans:
    """The steps nearest to whole, and what is whole already. Beside an open step a unit may still start."""
    is_open, slot = problem.fractions(values) > _TRACE, problem.slot + 1
    steps = np.unique(slot[is_open])
    moves = np.bincount(slot[is_open], np.abs(whole - values)[is_open])[steps]
    nearest = steps[np.argsort(moves, kind="stable")[: math.ceil(_SHARE * len(steps))]]
    may_start = (whole == 0) & np.isin(slot, np.concatenate([steps - 1, steps, steps + 1]))
    return np.asarray(problem.integer & (np.isin(slot, nearest) | ~(is_open | may_start)))
