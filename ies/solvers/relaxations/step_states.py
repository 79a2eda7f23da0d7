"""Splits a problem into its steps, and finds which states of its switches each step can take."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs
import numpy as np
from scipy import sparse

from ies.solvers.conic import ConicProblem, Matrix, keeping, row_and_cone_groups, rows_of
from ies.solvers.relaxations.propagation import forced_bounds

if TYPE_CHECKING:
    from ies.arrays import Booleans, Floats, Integers

_MOST_SWITCHES = 3  # each one doubles the copies of its step


@attrs.frozen(kw_only=True, eq=False)
class Steps:
    """Steps side by side, each with its own copy of the shared columns that it uses."""

    problem: ConicProblem
    origin: Integers
    shared: Booleans
    rows: Integers
    cones: Integers
    row_slot: Integers
    cone_slot: Integers


@attrs.frozen(kw_only=True, eq=False)
class State:
    """One state of the switches, in every step where it is `possible`."""

    possible: Booleans
    lower: Floats
    upper: Floats


def open_switches(problem: ConicProblem) -> Integers:
    """The open binaries that steps are split on, sorted by step."""
    found = np.flatnonzero(
        problem.integer & (problem.slot >= 0) & (problem.lower == 0) & (problem.upper == 1)
    )
    found = found[np.argsort(problem.slot[found], kind="stable")]
    return found[_ranks(problem.slot[found]) < _MOST_SWITCHES]


def _ranks(groups: Integers) -> Integers:
    """The position of each entry within its run of a sorted array."""
    return np.arange(len(groups)) - np.searchsorted(groups, groups)


def reached_from(problem: ConicProblem, switches: Integers) -> Booleans:
    """The columns that the rows and cones of a single step tie to these switches.

    The rest of a step, such as a store's level, is the same in every state and needs no copies.
    """
    row_slot, cone_slot = row_and_cone_groups(problem, problem.slot)
    owners = np.append(
        rows_of(problem.matrix), len(row_slot) + problem.cone_of_entry[rows_of(problem.cone_matrix)]
    )
    columns = np.append(problem.matrix.indices, problem.cone_matrix.indices)
    ties = (np.append(row_slot, cone_slot)[owners] >= 0) & (problem.slot[columns] >= 0)
    owners, columns, reached = owners[ties], columns[ties], np.zeros(problem.width, dtype=bool)
    new = switches
    while len(new):
        reached[new] = True
        is_met = np.bincount(owners, reached[columns])[owners] > 0
        new = columns[is_met & ~reached[columns]].astype(np.int64)
    return reached


def separate(problem: ConicProblem, chosen: Booleans) -> Steps:
    """The rows and cones that have only `chosen` columns of one step, and shared ones."""
    row_slot, cone_slot = row_and_cone_groups(
        problem, np.where(chosen | (problem.slot < 0), problem.slot, -2)
    )
    rows, cones = np.flatnonzero(row_slot >= 0), np.flatnonzero(cone_slot >= 0)
    local = keeping(problem, rows, cones)
    own = np.flatnonzero(chosen & (problem.integer | (problem.squared > 0)))
    entry_slots = (
        row_slot[rows][rows_of(local.matrix)],
        cone_slot[cones][local.cone_of_entry][rows_of(local.cone_matrix)],
    )
    keys = [
        entry_slots[0] * problem.width + local.matrix.indices,
        entry_slots[1] * problem.width + local.cone_matrix.indices,
        problem.slot[own] * problem.width + own,
    ]
    distinct = np.unique(np.concatenate(keys))
    slot, origin = np.divmod(distinct, problem.width)

    def renumbered(matrix: Matrix, key: Integers) -> Matrix:
        entries = matrix.data, np.searchsorted(distinct, key), matrix.indptr
        return sparse.csr_array(entries, shape=(matrix.shape[0], len(distinct)))

    shared = problem.slot[origin] < 0
    side_by_side = attrs.evolve(
        local,
        cost=np.zeros(len(origin)),
        squared=problem.squared[origin] * ~shared,
        lower=problem.lower[origin],
        upper=problem.upper[origin],
        integer=problem.integer[origin] & ~shared,
        slot=slot,
        matrix=renumbered(local.matrix, keys[0]),
        cone_matrix=renumbered(local.cone_matrix, keys[1]),
    )
    return Steps(
        problem=side_by_side,
        origin=origin,
        shared=shared,
        rows=rows,
        cones=cones,
        row_slot=row_slot[rows],
        cone_slot=cone_slot[cones],
    )


def find_states(steps: Steps, switches: Integers, slot_count: int) -> list[State]:
    columns = np.flatnonzero(np.isin(steps.origin, switches))
    slots = steps.problem.slot
    bits, counts = _ranks(slots[columns]), np.bincount(slots[columns], minlength=slot_count)
    states = []
    for number in range(2 ** int(counts.max(initial=0))):
        setting = ((number >> bits) & 1).astype(np.float64)
        lower, upper, impossible = forced_bounds(steps.problem.with_bounds(columns, setting, setting))
        possible = (counts > 0) & (number < 2**counts)
        possible[slots[impossible]] = False
        states.append(State(possible=possible, lower=lower, upper=upper))
    return states


def given_state(steps: Steps, pattern: Floats) -> State:
    """The state in which each integer column of the original has the pattern's value."""
    local = steps.problem
    columns = np.flatnonzero(local.integer)
    setting = pattern[steps.origin[columns]]
    allowed = (setting >= local.lower[columns]) & (setting <= local.upper[columns])
    setting = np.where(allowed, setting, local.lower[columns])
    lower, upper, impossible = forced_bounds(local.with_bounds(columns, setting, setting))
    possible = np.ones(int(local.slot.max()) + 1, dtype=bool)
    possible[local.slot[columns[~allowed]]] = possible[local.slot[impossible]] = False
    return State(possible=possible, lower=lower, upper=upper)
