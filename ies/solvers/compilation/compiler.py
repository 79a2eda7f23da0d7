"""From what components state to a conic program."""

from __future__ import annotations

import attrs
import numpy as np
from scipy import sparse

from ies.arrays import Floats
from ies.modelling.affine import Affine
from ies.modelling.balances import balances, response_equations
from ies.modelling.statements import Expectation, Expense, Relation, Statements
from ies.solvers.compilation.builder import Builder
from ies.solvers.compilation.deviations import Deviations
from ies.solvers.compilation.reserves import Reserves
from ies.solvers.conic import Matrix, stack
from ies.solvers.program import CostLines, Kind, Label, Program


def compile_program(statements: Statements) -> Program:
    builder = Builder(statements.copy())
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
    for cap in statements.annual_limits:
        row, constant = _weighted_sum(builder, cap.rate.nominal, -statements.time.hours_per_year)
        builder.annual_row(Label(cap.owner, cap.name, "limit", unit=cap.unit), row, constant + cap.maximum)
    return builder.finish(_cost_lines(builder, deviations))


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


def _weighted_sum(builder: Builder, value: Affine, weights: Floats) -> tuple[Matrix, float]:
    weighted = value * weights
    used = weighted.factors != 0
    row = sparse.csr_array(
        (weighted.factors[used], (np.zeros(used.sum(), dtype=np.int64), weighted.columns[used])),
        shape=(1, builder.statements.column_count),
    )
    return row, float(weighted.constant.sum())


def _cost_lines(builder: Builder, deviations: Deviations) -> CostLines:
    """One line for each chosen size, then one for each expense."""
    statements = builder.statements
    nothing = Affine.of(np.zeros(statements.time.shape))
    once: Floats = np.zeros(statements.time.shape)
    once[0, 0] = 1.0
    lines = [
        (size.quantity.nominal * size.annual_cost, nothing, once)
        for size in statements.sizes
        if size.annual_cost is not None
    ]
    for expense in statements.expenses:
        if expense.squared_factor is None:
            lines.append((expense.quantity.nominal, nothing, statements.time.hours_per_year))
        else:
            weights = statements.time.hours_per_year * expense.squared_factor
            lines.append((*_expected_square(builder, deviations, expense), weights))
    linear = [_weighted_sum(builder, part, weights) for part, _, weights in lines]
    squared = [_weighted_sum(builder, part, weights)[0] for _, part, weights in lines]
    return CostLines(
        linear=stack([row for row, _ in linear], statements.column_count),
        squared=stack(squared, statements.column_count),
        constant=np.array([constant for _, constant in linear]),
    )


def _expected_square(builder: Builder, deviations: Deviations, expense: Expense) -> tuple[Affine, Affine]:
    """Nominal squared plus variance, as a linear part and the factors on squared decisions."""
    shape = expense.quantity.shape
    label = Label(expense.owner, expense.name, "equation")
    deviation = deviations.of(label, expense.quantity, np.ones(shape, dtype=bool))
    linear = squared = Affine.of(np.zeros(shape))
    bases = {"nominal": expense.quantity.nominal, "response": deviation.signed, "spread": deviation.unsigned}
    for part, base in bases.items():
        several = np.count_nonzero(base.factors, axis=0) > 1
        if several.any():
            single = builder.statements.decide(expense.owner, f"{expense.name} {part}", where=several)
            builder.zero(attrs.evolve(label, part=f"{part} definition"), base + single * -1.0, several)
            base = base * ~several + single
        linear += Affine(base.constant**2, base.columns, 2 * base.constant * base.factors)
        squared += Affine(np.zeros(shape), base.columns, base.factors**2)
    return linear, squared
