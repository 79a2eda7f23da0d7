"""The convex hull of each step: one copy of the step for each state of its switches.

A plain relaxation lets a plant be 30% on and run below its minimum. Here such a step is 30% of a step with
the plant on and 70% of one with it off, each feasible by itself. No relaxation of one step is tighter.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np
from scipy import sparse

from ies.solvers.conic import LONG_CONE, ConicProblem, Matrix, keeping, selection, stack
from ies.solvers.relaxations.step_states import (
    State,
    Steps,
    find_states,
    given_state,
    open_switches,
    reached_from,
    separate,
)

if TYPE_CHECKING:
    from ies.arrays import Booleans, Floats, Integers


@attrs.frozen(kw_only=True, eq=False)
class _Copy:
    """One state's copy of the steps, as linear maps from the hull's columns.

    Attributes:
        share: for each slot, the part of the step that is spent in this state.
        values: for each column of the steps, its value in this state times that share.
    """

    state: State
    free: Booleans
    share: Matrix
    values: Matrix


@attrs.frozen(kw_only=True, eq=False)
class Hull:
    """A problem with the same whole-number solutions and a tighter relaxation.

    Attributes:
        kept_rows: the original's rows that `problem` starts with; `copied_rows` are those that follow.
    """

    problem: ConicProblem
    copied: Booleans
    kept_rows: Integers
    copied_rows: slice
    _original: Matrix
    _squared_costs: Matrix
    _steps: Steps
    _copies: list[_Copy]

    def in_original(self, values: Floats) -> Floats:
        return np.asarray(self._original @ values)

    def slot_squared_costs(self, values: Floats) -> Floats:
        """By slot, the squared costs of the original columns that are `copied`."""
        return np.asarray(self._squared_costs @ values)

    def shares(self, values: Floats) -> Floats:
        """States x slots: the part of each slot that is spent in each state; zero where it has only one."""
        return np.array([copy.share @ values for copy in self._copies])

    def disagreement(self, values: Floats, row_duals: Floats) -> Floats:
        """For each shared column of the original, what the copies gain by each taking its own value."""
        steps, whole = self._steps, self.in_original(values)
        worth = self.problem.matrix[self.copied_rows].T @ row_duals[self.copied_rows]
        gain = np.zeros(len(steps.origin))
        for copy in self._copies:
            fair = np.asarray(copy.share @ values)[steps.problem.slot] * whole[steps.origin]
            gain += np.abs((copy.values @ values - fair) * (copy.values @ worth)) * copy.free
        return np.bincount(steps.origin, gain * steps.shared, len(whole)).astype(np.float64)


def step_hull(problem: ConicProblem) -> Hull | None:
    """None if some step has no possible state."""
    switches = open_switches(problem)
    steps = separate(problem, reached_from(problem, switches))
    slot_count = int(problem.slot.max(initial=0)) + 1
    states = find_states(steps, switches, slot_count)
    return _hull(problem, steps, states)


def pattern_hull(problem: ConicProblem, patterns: Sequence[Floats]) -> Hull | None:
    """The hull of only these settings of the integers, slot by slot. NaN marks a slot without one."""
    steps = separate(problem, problem.slot >= 0)
    return _hull(problem, steps, [given_state(steps, pattern) for pattern in patterns])


def _hull(problem: ConicProblem, steps: Steps, states: list[State]) -> Hull | None:
    choices = np.sum([state.possible for state in states], axis=0)
    if not choices[steps.problem.slot].all():
        return None
    # A step with one possible state needs no copies, only that state's bounds.
    for state in states:
        settled = (state.possible & (choices == 1))[steps.problem.slot] & ~steps.shared
        problem = problem.with_bounds(steps.origin[settled], state.lower[settled], state.upper[settled])
    states = [attrs.evolve(state, possible=state.possible & (choices > 1)) for state in states]
    return _Assembly(problem, steps, states, choices > 1).hull()


class _Assembly:
    """The hull's columns are the original's that stay, then each state's shares, copies and squared costs."""

    def __init__(self, problem: ConicProblem, steps: Steps, states: list[State], split: Booleans) -> None:
        self.problem, self.steps, self.split, self.magnitude = problem, steps, split, problem.magnitude
        local = steps.problem
        # Shared and whole-number columns stay, and are tied to the sum of their copies.
        # So do those of a cone across steps, which would otherwise grow denser with every copy.
        in_long_cone = np.zeros(problem.width, dtype=bool)
        long = problem.cone_sizes > LONG_CONE
        long[steps.cones] = False
        in_long_cone[problem.cone_matrix[np.flatnonzero(long[problem.cone_of_entry])].indices] = True
        staying = steps.shared | local.integer | (in_long_cone[steps.origin] & (local.squared == 0))
        self.tied = split[local.slot] & staying
        self.replaced = split[local.slot] & ~self.tied
        self.staying = np.setdiff1d(np.arange(problem.width), steps.origin[self.replaced])
        self.steepest = np.zeros(len(split))
        np.maximum.at(self.steepest, local.slot, local.squared * self.replaced)
        free = [state.possible[local.slot] & (state.lower < state.upper) for state in states]
        added = [(s.possible, f, s.possible & (self.steepest > 0)) for s, f in zip(states, free, strict=True)]
        self.width = len(self.staying) + sum(int(mask.sum()) for masks in added for mask in masks)
        self.used = len(self.staying)
        self.squared_costs: Matrix = sparse.csr_array((len(split), self.width))
        self.rows: list[tuple[Matrix, Floats, Floats]] = []
        self.cones: list[tuple[Matrix, Floats, Integers]] = []
        self.copies = [self._copy(state, mask) for state, mask in zip(states, free, strict=True)]

    def _new_columns(self, where: Booleans) -> Matrix:
        columns = np.where(where, self.used + np.cumsum(where) - 1, 0)
        self.used += int(where.sum())
        return _tidy(selection(columns, self.width, where.astype(np.float64)))

    def _copy(self, state: State, free: Booleans) -> _Copy:
        share = self._new_columns(state.possible)
        fixed = _scaled(np.where(free, 0.0, np.nan_to_num(state.lower)), share[self.steps.problem.slot])
        return _Copy(state=state, free=free, share=share, values=self._new_columns(free) + fixed)

    def hull(self) -> Hull:
        problem, steps, staying = self.problem, self.steps, self.staying
        summed = sum((copy.values for copy in self.copies[1:]), self.copies[0].values)
        stays = sparse.csr_array(
            (np.ones(len(staying)), (staying, np.arange(len(staying)))), shape=(problem.width, self.width)
        )
        original = sparse.csr_array(
            stays + selection(steps.origin, problem.width, self.replaced * 1.0).T @ summed
        )
        kept_rows = np.setdiff1d(np.arange(len(problem.row_lower)), steps.rows[self.split[steps.row_slot]])
        kept_cones = np.setdiff1d(
            np.arange(len(problem.cone_sizes)), steps.cones[self.split[steps.cone_slot]]
        )
        kept = keeping(problem, kept_rows, kept_cones)
        self.rows.append((kept.matrix @ original, kept.row_lower, kept.row_upper))
        self.cones.append((kept.cone_matrix @ original, kept.cone_offset, kept.cone_sizes))
        in_use = [copy for copy in self.copies if copy.state.possible.any()]
        for copy in in_use:
            self._copy_rows_and_cones(copy)
        copied_rows = slice(len(kept_rows), sum(len(lower) for _, lower, _ in self.rows))
        for copy in in_use:
            self._copy_bounds(copy)
            self._copy_squares(copy)
        open_ties = np.flatnonzero(self.tied & (steps.problem.lower < steps.problem.upper))
        self._require(summed[open_ties] - stays[steps.origin[open_ties]], equal=True)
        shares = sum((copy.share for copy in self.copies[1:]), self.copies[0].share)
        self._require(shares[np.flatnonzero(self.split)], equal=True, value=1.0)

        def padded(values: Floats, filler: float) -> Floats:
            return np.concatenate([values[staying], np.full(self.width - len(staying), filler)])

        tightened = ConicProblem(
            cost=original.T @ problem.cost + self.squared_costs.sum(axis=0),
            squared=padded(problem.squared, 0.0),
            constant=problem.constant,
            lower=padded(problem.lower, -np.inf),
            upper=padded(problem.upper, np.inf),
            integer=padded(problem.integer.astype(np.float64), 0.0) > 0,
            slot=np.full(self.width, -1),
            accuracy=problem.accuracy,
            matrix=_tidy(stack([matrix for matrix, _, _ in self.rows], self.width)),
            row_lower=np.concatenate([lower for _, lower, _ in self.rows]),
            row_upper=np.concatenate([upper for _, _, upper in self.rows]),
            cone_matrix=_tidy(stack([matrix for matrix, _, _ in self.cones], self.width)),
            cone_offset=np.concatenate([offset for _, offset, _ in self.cones]),
            cone_sizes=np.concatenate([sizes for _, _, sizes in self.cones]),
        )
        return Hull(
            problem=tightened,
            original=original,
            squared_costs=self.squared_costs,
            copied=np.isin(np.arange(problem.width), staying, invert=True),
            kept_rows=kept_rows,
            copied_rows=copied_rows,
            steps=steps,
            copies=self.copies,
        )

    def _require(self, matrix: Matrix, *, equal: Booleans | bool = False, value: float = 0.0) -> None:
        lower = np.full(matrix.shape[0], value)
        self.rows.append((matrix, lower, np.where(equal, lower, np.inf)))

    def _copy_rows_and_cones(self, copy: _Copy) -> None:
        local, row_slot = self.steps.problem, self.steps.row_slot
        # Propagation has already checked the rows whose columns this state fixes.
        live = abs(local.matrix) @ copy.free > 0
        equal = local.row_lower == local.row_upper
        for sign, side, wanted in ((1.0, local.row_lower, live), (-1.0, local.row_upper, live & ~equal)):
            rows = np.flatnonzero(wanted & np.isfinite(side))
            excess = local.matrix[rows] @ copy.values - _scaled(side[rows], copy.share[row_slot[rows]])
            self._require(excess * sign, equal=equal[rows])
        is_open = abs(local.cone_matrix) @ (copy.free | (copy.state.lower != 0)) + np.abs(local.cone_offset)
        is_open = np.bincount(local.cone_of_entry, is_open, len(local.cone_sizes)) > 0
        cones = np.flatnonzero(copy.state.possible[self.steps.cone_slot] & is_open)
        if not len(cones):
            return
        chosen = keeping(local, cones[:0], cones)
        share = copy.share[self.steps.cone_slot[cones][chosen.cone_of_entry]]
        entries = chosen.cone_matrix @ copy.values + _scaled(chosen.cone_offset, share)
        self.cones.append((entries, np.zeros(entries.shape[0]), chosen.cone_sizes))

    def _copy_bounds(self, copy: _Copy) -> None:
        self._require(copy.share[np.flatnonzero(copy.state.possible)])
        for sign, bound in ((1.0, copy.state.lower), (-1.0, copy.state.upper)):
            columns = np.flatnonzero(copy.free & np.isfinite(bound))
            share = copy.share[self.steps.problem.slot[columns]]
            self._require((copy.values[columns] - _scaled(bound[columns], share)) * sign)

    def _copy_squares(self, copy: _Copy) -> None:
        """A step's squared costs become `|x|^2 / share`: the cone `|(e - share, 2x)| <= e + share`."""
        local, wanted = self.steps.problem, copy.state.possible & (self.steepest > 0)
        slots = np.flatnonzero(wanted)
        if not len(slots):
            return
        by_slot = self._new_columns(wanted)
        self.squared_costs = self.squared_costs + _scaled(self.steepest * self.magnitude**2, by_slot)
        epigraph, share = by_slot[slots], copy.share[slots]
        columns = np.flatnonzero(self.replaced & (local.squared > 0) & wanted[local.slot])
        factors = 2 * np.sqrt(local.squared[columns] / self.steepest[local.slot[columns]]) / self.magnitude
        entries = stack(
            [epigraph + share, epigraph - share, _scaled(factors, copy.values[columns])], self.width
        )
        cone = np.concatenate([slots, slots, local.slot[columns]])
        sizes = np.bincount(cone, minlength=len(wanted))[slots]
        self.cones.append((entries[np.argsort(cone, kind="stable")], np.zeros(len(cone)), sizes))


def _scaled(factors: Floats, matrix: Matrix) -> Matrix:
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)


def _tidy(matrix: Matrix) -> Matrix:
    matrix.eliminate_zeros()
    return matrix
