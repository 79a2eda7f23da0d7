"""Says why a program has no optimum."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np
from scipy import sparse

from ies.arrays import Floats, Integers
from ies.solvers.conic import ConicProblem, row_and_cone_groups, selection, stack
from ies.solvers.program import EVERY, CostLines, Label, Program, Tags

_MOST_NAMED = 3


def least_direction(program: Program, problem: ConicProblem) -> ConicProblem:
    """Among the directions in which cost falls without end, seeks the one that grows the sizes least."""
    rays = problem.recession()
    falling = sparse.csr_array(-problem.cost[None] / np.abs(problem.cost).max())
    return attrs.evolve(
        rays,
        cost=((program.columns.day == EVERY) & (rays.lower == 0)).astype(np.float64),
        matrix=stack([rays.matrix, falling], rays.width),
        row_lower=np.append(rays.row_lower, 1.0),
        row_upper=np.append(rays.row_upper, 1.0),
    )


def describe_direction(program: Program, direction: Floats) -> str:
    """Names what grows along a direction in which cost falls without end."""
    growth = np.abs(direction) / np.abs(direction).max()
    growing = np.flatnonzero(growth > 1e-6)
    sizes = growing[program.columns.day[growing] == EVERY]
    if len(sizes):
        labels = [program.columns[column] for column in sizes.tolist()]
        names = ", ".join(f"{each.name.removesuffix('_steps')} of {each.owner!r}" for each in labels)
        which = "it" if len(sizes) == 1 else "one of them"
        return f"cost falls without end as these sizes grow: {names}. Give {which} a maximum"
    owners = dict.fromkeys(repr(program.columns[column].owner) for column in growing.tolist())
    return (
        f"cost falls without end by ever larger flows through {', '.join(owners)}"
        f"{_place(program, program.columns, int(np.argmax(growth)))}. Give one of them a limit"
    )


@attrs.frozen(eq=False)
class Elastic:
    """A program that may miss some rows of the original, and minimises by how much."""

    original: Program
    program: Program
    rows: Integers
    signs: Floats

    def worst_day(self, values: Floats) -> int:
        """`EVERY` if the row that is missed most spans the year."""
        return int(self.original.rows.day[self.rows[np.argmax(values[self.original.problem.width :])]])

    def describe(self, values: Floats) -> str:
        missed, tags = values[self.original.problem.width :], self.original.rows
        causes: dict[tuple[Label, float], list[int]] = {}
        for slack in np.argsort(-(missed / missed.max()).round(6), kind="stable")[
            : np.sum(missed >= 1e-4 * missed.max())
        ]:
            label = tags[self.rows[slack]]
            label = label if label.kind == "response balance" else attrs.evolve(label, part="")
            causes.setdefault((label, self.signs[slack]), []).append(slack)
        sentences = []
        for (label, sign), slacks in list(causes.items())[:_MOST_NAMED]:
            rows = self.rows[slacks]
            others = len(set(zip(tags.day[rows], tags.step[rows], strict=True))) - 1
            sentences.append(
                f"{_cause(label, sign, missed[slacks[0]])}{_place(self.original, tags, rows[0])}"
                + (f", and in {others} more step{'s' * (others > 1)}" if others else "")
            )
        return "no plan is feasible: " + "; ".join(sentences)


def _cause(label: Label, sign: float, amount: float) -> str:
    shown = f"{amount:.4g} {label.unit}".strip() if amount < 9e3 else f"{amount:,.0f} {label.unit}".strip()
    if label.kind == "balance":
        return f"bus {label.owner!r} " + (f"is short of {shown}" if sign > 0 else f"has a surplus of {shown}")
    if label.kind == "response balance":
        source = label.part.removeprefix("response to ")
        return (
            f"bus {label.owner!r} lacks the reserve for {amount:.1%} of the forecast error of {source!r} "
            "(devices need room to turn down as well as up)"
        )
    return f"the {label.kind} {label.name!r} of {label.owner!r} is missed by {shown}"


def _place(program: Program, tags: Tags, position: int) -> str:
    day, step = int(tags.day[position]), int(tags.step[position])
    if day == EVERY:
        return tags[position].year and f" in {tags[position].year}"
    return " on " + (f"day {program.time.days[day]!r}" if step == EVERY else program.time.describe(day, step))


def widened(program: Program, values: Floats, share: float) -> Program:
    """With each limit moved out past these values, and by a share of the terms that it has there."""
    problem = program.problem
    room = 2 * np.maximum(problem.row_excess(values), 0.0) + share * (abs(problem.matrix) @ np.abs(values))
    room *= problem.row_lower < problem.row_upper
    wider = attrs.evolve(problem, row_lower=problem.row_lower - room, row_upper=problem.row_upper + room)
    return attrs.evolve(program, problem=wider)


def elastic_programs(program: Program) -> Iterator[Elastic]:
    """Ever more lenient, so that the plainest cause is named: caps, reserve, balances, then any limit."""
    tags = program.rows
    limits = tags.of_kind("limit")
    caps = limits[tags.day[limits] == EVERY]
    if len(caps):
        yield _elastic(program, caps)
    # Caps are not the only cause, then. Left in, they would add their own shortfall to the others.
    lower, upper = program.problem.row_lower.copy(), program.problem.row_upper.copy()
    lower[caps], upper[caps] = -np.inf, np.inf
    uncapped = attrs.evolve(program, problem=attrs.evolve(program.problem, row_lower=lower, row_upper=upper))
    groups = (
        tags.of_kind("response balance"),
        tags.of_kind("balance", "response balance"),
        tags.of_kind("balance", "response balance", "limit"),
        np.arange(len(tags.day)),
    )
    for rows in groups:
        if len(rows):
            yield _elastic(uncapped, rows)


def _elastic(program: Program, chosen: Integers) -> Elastic:
    problem, tags = program.problem, program.rows
    raised, lowered = (
        chosen[np.isfinite(problem.row_lower[chosen])],
        chosen[np.isfinite(problem.row_upper[chosen])],
    )
    rows = np.append(raised, lowered)
    signs = np.repeat([1.0, -1.0], [len(raised), len(lowered)])
    count, width = len(rows), problem.width + len(rows)
    # Reserve is given up first, so that a shortfall is that of the forecast itself.
    weights = np.where(np.isin(rows, tags.of_kind("response balance")), 1e-2, 1.0)
    cost = np.append(np.zeros(problem.width), weights)
    day = np.maximum(row_and_cone_groups(problem, program.columns.day)[0][rows], EVERY)
    slot = np.maximum(row_and_cone_groups(problem, problem.slot)[0][rows], -1)
    relaxed = attrs.evolve(
        problem,
        cost=cost,
        squared=np.zeros(width),
        constant=0.0,
        lower=np.append(problem.lower, np.zeros(count)),
        upper=np.append(problem.upper, np.full(count, np.inf)),
        integer=np.append(problem.integer, np.zeros(count, dtype=bool)),
        slot=np.append(problem.slot, slot),
        matrix=sparse.csr_array(sparse.hstack([problem.matrix, selection(rows, len(tags.day), signs).T])),
        cone_matrix=stack([problem.cone_matrix], width),
    )
    columns = program.columns
    columns = Tags(
        (*columns.labels, Label("system", "slack", "decision")),
        np.append(columns.label, np.full(count, len(columns.labels))),
        np.append(columns.day, day),
        np.append(columns.step, tags.step[rows]),
    )
    lines = CostLines(
        linear=sparse.csr_array(cost[None]), squared=sparse.csr_array((1, width)), constant=np.zeros(1)
    )
    return Elastic(program, attrs.evolve(program, problem=relaxed, columns=columns, lines=lines), rows, signs)
