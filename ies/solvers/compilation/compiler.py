"""From what components state to a conic program."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from ies.arrays import Floats
from ies.modelling.balances import balances, response_equations
from ies.modelling.statements import Expectation, Relation, Statements
from ies.solvers.compilation.builder import Builder
from ies.solvers.compilation.costs import cost_lines, weighted_sum
from ies.solvers.compilation.deviations import Deviations
from ies.solvers.compilation.links import add_links
from ies.solvers.compilation.outages import with_outages
from ies.solvers.compilation.reserves import Reserves
from ies.solvers.program import Kind, Label, Program


def compile_program(statements: Statements, check: Callable[[], None] = lambda: None) -> Program:
    statements = with_outages(statements)
    builder = Builder(statements.copy(), check)
    deviations = Deviations(builder)
    for balance in balances(statements):
        _add_equation(builder, balance, "balance", "response balance")
    for equation in statements.equations:
        _add_equation(builder, equation, "equation", "equation")
    reserves = Reserves(builder, deviations)
    for limit in statements.limits:
        reserves.add_limit(limit)
    for spread in statements.spreads:
        if isinstance(spread, Expectation):
            _add_expectation(builder, deviations, spread)
        else:
            reserves.add_spread(spread)
    for cycle in statements.year_cycles:
        add_links(builder, reserves, cycle)
    for cap in statements.annual_limits:
        row, constant = weighted_sum(builder, cap.rate.nominal, -statements.time.hours_per_year)
        builder.annual_row(Label(cap.owner, cap.name, "limit", unit=cap.unit), row, constant + cap.maximum)
    return builder.finish(cost_lines(builder, deviations))


def _add_equation(builder: Builder, equation: Relation, kind: Kind, response_kind: Kind) -> None:
    statements = builder.statements
    label = Label(equation.owner, equation.name, kind, unit=equation.unit)
    builder.zero(label, equation.quantity.nominal, equation.where)
    # Under summed rules most sources give the same row, and equal rows agree at a random point.
    probe = np.random.default_rng(0).random(statements.column_count)
    earlier: list[Floats] = []
    for each in response_equations(statements, equation):
        value, where = each.coefficient.value(probe), each.where & each.guarded
        for other in earlier:
            where &= ~np.isclose(value, other, rtol=1e-13, atol=0)
        earlier.append(np.where(where, value, np.nan))
        source = statements.signals.errors.sources[each.source]
        part = f"response to {source}" + (f" lag {each.lag}" if each.lag else "")
        builder.zero(attrs.evolve(label, kind=response_kind, part=part), each.coefficient, where)


def _add_expectation(builder: Builder, deviations: Deviations, expectation: Expectation) -> None:
    """Twice the bound is at least mean + sqrt(mean ** 2 + variance), which is linear at a mean of zero."""
    label = Label(expectation.owner, expectation.name, "equation")
    mean, twice = expectation.quantity.nominal, expectation.bound.nominal * 2.0
    deviation = deviations.of(label, expectation.quantity, expectation.where)
    probe = np.random.default_rng(0).random(builder.statements.column_count)
    curved = expectation.where & (mean.value(probe) != 0)
    entries = twice + mean * -1.0, mean, deviation.signed + deviation.unsigned
    builder.cones_of(attrs.evolve(label, kind="cone"), entries, curved)
    linear = expectation.where & ~curved
    room = twice + deviation.unsigned * -1.0
    builder.at_least_zero(attrs.evolve(label, part="in surplus"), room + deviation.signed, linear)
    both_ways = linear & deviation.signed.decided
    builder.at_least_zero(attrs.evolve(label, part="in deficit"), room + deviation.signed * -1.0, both_ways)
