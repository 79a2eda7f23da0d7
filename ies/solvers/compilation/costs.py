"""The objective, line by line."""

from __future__ import annotations

import attrs
import numpy as np
from scipy import sparse

from ies.arrays import Floats
from ies.modelling.affine import Affine
from ies.modelling.statements import Expense
from ies.solvers.compilation.builder import Builder
from ies.solvers.compilation.deviations import Deviations
from ies.solvers.conic import Matrix, stack
from ies.solvers.program import CostLines, Label


def weighted_sum(builder: Builder, value: Affine, weights: Floats) -> tuple[Matrix, float]:
    weighted = value * weights
    used = weighted.factors != 0
    row = sparse.csr_array(
        (weighted.factors[used], (np.zeros(used.sum(), dtype=np.int64), weighted.columns[used])),
        shape=(1, builder.statements.column_count),
    )
    return row, float(weighted.constant.sum())


def cost_lines(builder: Builder, deviations: Deviations) -> CostLines:
    """One line for each chosen size, then one for each expense."""
    statements = builder.statements
    nothing = Affine.of(np.zeros(statements.time.shape))
    once: Floats = np.zeros(statements.time.shape)
    once[0, 0] = 1.0
    lines = [(size.cost.nominal, nothing, once) for size in statements.sizes if size.annual_cost is not None]
    for expense in statements.expenses:
        if expense.squared_factor is None:
            lines.append((expense.quantity.nominal, nothing, statements.time.hours_per_year))
        else:
            weights = statements.time.hours_per_year * expense.squared_factor
            lines.append((*_expected_square(builder, deviations, expense), weights))
    linear = [weighted_sum(builder, part, weights) for part, _, weights in lines]
    squared = [weighted_sum(builder, part, weights)[0] for _, part, weights in lines]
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
