"""The rows that carry a level from each calendar day to the next.

They and the levels at midnight are of the kind "link". They belong to no day, and their step is the position
in the calendar. They meet a day only in columns that it has once.
"""

from __future__ import annotations

import attrs
import numpy as np
from scipy import sparse

from ies.arrays import Booleans, Floats, Integers
from ies.errors import InputError
from ies.modelling.affine import Affine
from ies.modelling.quantity import Quantity
from ies.modelling.statements import Relation, Statements
from ies.modelling.year_cycle import YearCycle
from ies.solvers.compilation.builder import Builder
from ies.solvers.compilation.reserves import Reserves
from ies.solvers.conic import Matrix, selection
from ies.solvers.program import EVERY, Label


def add_links(builder: Builder, reserves: Reserves, cycle: YearCycle) -> None:
    _check_uses(builder.statements, cycle)
    fall, rise = _overnight_reserves(builder, reserves, cycle)
    width, calendar = builder.statements.column_count, cycle.calendar
    dates = np.arange(len(calendar))

    def by_date(value: Affine) -> Matrix:
        return value.rows(_first_steps(value), width)[calendar]

    def add(part: str, steps: Integers, rows: Matrix, constant: float = 0.0, *, equal: bool) -> None:
        label = Label(cycle.owner, cycle.name, "link", part)
        builder.link_rows(label, steps, rows, np.full(len(steps), constant), equal=equal)

    begins, ends = selection(cycle.midnights[:-1], width), selection(cycle.midnights[1:], width)
    add("carried over", dates, ends - begins * cycle.kept_a_day - by_date(cycle.gain), equal=True)

    offsets = begins - by_date(cycle.start)
    days, first_dates, group = np.unique(calendar, return_index=True, return_inverse=True)
    means = sparse.csr_array((1 / cycle.occurrences[calendar], (group, dates)), shape=(len(days), len(dates)))
    add("mean start", first_dates, means @ offsets, equal=True)

    # A year that does not end where it began has no day before its first.
    follows: Floats = np.where(dates > 0, 1.0, float(cycle.final is None))
    yesterday = selection(np.roll(dates, 1), len(dates), follows)
    varying = dates[cycle.below.decided[calendar, 0]]
    for part, room in {
        "lowest start": by_date(cycle.below) + offsets - yesterday @ by_date(fall),
        "highest start": by_date(cycle.above) - offsets - yesterday @ by_date(rise),
    }.items():
        add(part, varying, room[varying], equal=False)

    def add_end(part: str, sign: float, midnight: int, level: Affine, *, equal: bool) -> None:
        row = selection(cycle.midnights[[midnight]], width) - by_date(level)[[0]]
        add(part, np.array([EVERY]), row * sign, -sign * float(level.constant[0, 0]), equal=equal)

    if cycle.initial:
        add_end("at the year's start", 1.0, 0, cycle.initial, equal=True)
    if cycle.final is None:
        add("yearly cycle", np.array([EVERY]), ends[[-1]] - begins[[0]], equal=True)
        return
    least, most = cycle.final
    add_end("minimum at the year's end", 1.0, -1, least, equal=False)
    if most:
        add_end("maximum at the year's end", -1.0, -1, most, equal=False)


def _first_steps(value: Affine) -> Booleans:
    days, steps = value.constant.shape
    return np.broadcast_to(np.arange(steps) == 0, (days, steps))


def _overnight_reserves(builder: Builder, reserves: Reserves, cycle: YearCycle) -> tuple[Affine, Affine]:
    """By day, how far its errors may leave the level beneath and above the plan's at midnight."""
    statements, level = builder.statements, cycle.level
    nothing = Affine.of(np.zeros(level.shape))
    factors = [
        statements.uncertainty.reserve_factors(each.owner, each.name)
        for each in statements.limits
        if cycle.slope(each.quantity.nominal)[each.where].any()
    ]
    felt = [part.present & statements.signals.is_guarded(term) for term, part in level.responses.items()]
    if not (factors and np.any(felt)):
        return nothing, nothing
    occurs, error = (cycle.occurrences > 0)[:, None], Quantity(nothing, level.responses, level.doubt)
    midnight, rooms = occurs & _first_steps(nothing)[:, ::-1], []
    for side, sign in {"fall": 1.0, "rise": -1.0}.items():
        name = f"{cycle.name} {side} by midnight"
        rooms.append(statements.decide(cycle.owner, name, span="day", where=occurs, minimum=0))
        margin = attrs.evolve(error * sign, nominal=rooms[-1])
        covered = Relation(
            owner=cycle.owner, name=f"{name} covered", quantity=margin, where=midnight, unit=""
        )
        reserves.add_cover(covered, max(factors))
    return rooms[0], rooms[1]


def _check_uses(statements: Statements, cycle: YearCycle) -> None:
    """A day has one schedule, so nothing in it can follow the level of each of its calendar days."""
    own = {(cycle.owner, f"{cycle.name} {part}") for part in ("balance", "gain")}
    uses = [
        (f"the equation {each.name!r}", each.quantity.nominal * each.where)
        for each in statements.equations
        if (each.owner, each.name) not in own
    ]
    uses += [(f"a flow on bus {each.bus!r}", each.quantity.nominal) for each in statements.injections]
    uses += [
        (f"the squared cost {each.name!r}", each.quantity.nominal)
        for each in statements.expenses
        if each.squared_factor is not None
    ]
    uses += [("a positive part", whole) for _, whole in statements.positive_parts]
    uses += [(f"the positive part {each.name!r}", each.quantity.nominal) for each in statements.expectations]
    for use, value in uses:
        if cycle.varies(value).any():
            raise InputError(
                f"{cycle.owner!r}: {use} depends on the level {cycle.name!r}, which cycles yearly and so "
                "differs among the dates that one day stands for. Use it in limits and linear costs only, "
                "or plan on all days"
            )
