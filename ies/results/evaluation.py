"""From the values of the decisions to a plan's records."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeAlias

import attrs
import numpy as np
from scipy import sparse

from ies.arrays import Floats
from ies.modelling import Headroom, Schedule
from ies.modelling.balances import balances, carriers, response_equations
from ies.modelling.investment import Sizing, nearest
from ies.modelling.quantity import Quantity
from ies.modelling.solution import Solution
from ies.modelling.statements import Statements
from ies.results.records import CostLine, Flow, Limit, PositivePart, SpareRange
from ies.time_axis import TimeAxis
from ies.uncertainty.settings import Uncertainty

_Sizes: TypeAlias = Mapping[str, Mapping[str, float]]


def with_idle_responses(statements: Statements, decisions: Floats) -> Floats:
    """Hands errors that the plan did not expect to the slack devices, so that buses balance for any error."""
    idle = np.flatnonzero(np.concatenate([np.zeros(0, bool), *(each.idle for each in statements.decisions)]))
    if not len(idle):
        return decisions
    from scipy.sparse.linalg import lsqr

    open_equations = [
        (each.coefficient, each.where & ~each.guarded)
        for relation in (*balances(statements), *statements.equations)
        for each in response_equations(statements, relation)
    ]
    matrix = sparse.vstack([part.rows(where, len(decisions)) for part, where in open_equations]).tocsr()
    missing = np.concatenate([-part.value(decisions)[where] for part, where in open_equations])
    completed = decisions.copy()
    completed[idle] += lsqr(matrix[:, idle], missing, atol=1e-14, btol=1e-14)[0]
    return completed


def limits(statements: Statements, solution: Solution) -> tuple[Limit, ...]:
    return tuple(
        Limit(
            component=each.owner,
            name=each.name,
            unit=each.unit,
            epsilon=statements.uncertainty.epsilon_for(each.owner, each.name),
            margin=solution.schedule(each.quantity),
            applies=each.where.copy(),
        )
        for each in statements.limits
    )


def flows(statements: Statements, solution: Solution) -> tuple[Flow, ...]:
    """One flow for each pair of component and bus."""
    net: dict[tuple[str, str], Quantity] = {}
    for each in statements.injections:
        net[each.owner, each.bus] = each.quantity + net.get((each.owner, each.bus), 0.0)
    carrier = carriers(statements)
    return tuple(
        Flow(component=owner, bus=bus, carrier=carrier[bus], injection=solution.schedule(quantity))
        for (owner, bus), quantity in net.items()
    )


def spare_ranges(statements: Statements, decisions: Floats) -> tuple[SpareRange, ...]:
    def least(margins: Iterable[Quantity]) -> Floats:
        values = [
            np.full(statements.time.shape, np.inf),
            *(each.nominal.value(decisions) for each in margins),
        ]
        return np.asarray(np.min(values, axis=0).clip(min=0.0))

    return tuple(
        SpareRange(component=name, bus=each.bus, up=least(each.up), down=least(each.down))
        for name, each in statements.declarations(Headroom)
    )


def sizes(statements: Statements, solution: Solution) -> dict[str, dict[str, float]]:
    by_component: dict[str, dict[str, float]] = {}
    for size in statements.sizes:
        found, terms = solution.number(size.quantity), size.investment
        by_component.setdefault(size.owner, {})[size.field] = (
            nearest(terms, found) if terms and terms.choices else found
        )
    return by_component


def results_as_built(
    statements: Statements, results: Mapping[str, object], sizes: _Sizes
) -> Mapping[str, object]:
    """A component reads the size that serves. Users must see the one to build, if that fades."""
    return _with_sizes(statements, results, lambda size: sizes[size.owner][size.field])


def results_as_usable(
    statements: Statements, results: Mapping[str, object], sizes: _Sizes
) -> Mapping[str, object]:
    """The other way round, for the true plant."""
    return _with_sizes(statements, results, lambda size: size.usable(sizes[size.owner][size.field]))


def _with_sizes(
    statements: Statements, results: Mapping[str, object], value: Callable[[Sizing], float]
) -> Mapping[str, object]:
    evolve: Callable[..., object] = attrs.evolve
    for size in (each for each in statements.sizes if each.usable_share != 1):
        kind = type(results[size.owner])
        if attrs.has(kind) and size.field in attrs.fields_dict(kind):
            results = {**results, size.owner: evolve(results[size.owner], **{size.field: value(size)})}
    return results


def cost_lines(statements: Statements, solution: Solution) -> tuple[CostLine, ...]:
    """Computed from the schedules, not from the solver's objective, so that each checks the other."""
    lines = [
        CostLine(
            component=size.owner,
            name=size.field,
            kind="investment",
            annual_cost=solution.number(size.cost),
        )
        for size in statements.sizes
        if size.annual_cost is not None
    ]
    for expense in statements.expenses:
        schedule = solution.schedule(expense.quantity)
        per_h = _expected_per_h(schedule, expense.squared_factor, statements.uncertainty)
        lines.append(
            CostLine(
                component=expense.owner,
                name=expense.name,
                kind="operation",
                annual_cost=float((per_h * statements.time.hours_per_year).sum()),
                quantity=schedule,
                squared_factor=expense.squared_factor,
                positive_parts=tuple(_positive_parts(statements, solution, expense.quantity)),
            )
        )
    return tuple(lines)


def _expected_per_h(quantity: Schedule, squared_factor: Floats | None, uncertainty: Uncertainty) -> Floats:
    """A square also costs its variance, unless the plan expects no errors."""
    if squared_factor is None:
        return quantity.values
    expects_errors = uncertainty.ambiguity != "deterministic"
    return np.asarray(squared_factor * (quantity.values**2 + expects_errors * quantity.spread**2))


def daily_costs(lines: Iterable[CostLine], time: TimeAxis, uncertainty: Uncertainty) -> Floats:
    """The expected operating cost of each day, counted once."""
    per_h = (
        _expected_per_h(each.quantity, each.squared_factor, uncertainty) for each in lines if each.quantity
    )
    return np.asarray(sum(per_h, np.zeros(time.shape)).sum(axis=1) * time.step_h)


def _positive_parts(statements: Statements, solution: Solution, cost: Quantity) -> Iterator[PositivePart]:
    for each in statements.expectations:
        held = (cost.nominal.columns == each.bound.nominal.columns) & each.bound.nominal.decided
        if (price := (cost.nominal.factors * held).sum(axis=0)).any():
            expected = solution.schedule(each.bound).values
            yield PositivePart(price=price, quantity=solution.schedule(each.quantity), expected=expected)
