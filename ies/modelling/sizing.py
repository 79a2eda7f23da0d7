"""The decisions and costs that a size brings."""

import math

import numpy as np

from ies.modelling.affine import Affine
from ies.modelling.investment import Investment, Size, Sizing
from ies.modelling.quantity import Quantity
from ies.modelling.statements import Statements


def state_size(statements: Statements, owner: str, field: str, size: Size, *, whole: bool) -> Quantity:
    annual_cost = None
    if isinstance(size, Investment):
        annual_cost = size.annual_cost(statements.discount_rate)
        step = size.step or (1 if whole else None)
        least, most = size.minimum, math.inf if size.maximum is None else size.maximum
        if step:
            least, most = size.multiples(step)
        name = field if step in (None, 1) else f"{field}_steps"
        chosen = statements.decide(owner, name, span="year", minimum=least, maximum=most, integer=bool(step))
        quantity = Quantity(chosen) * (step or 1)
    else:
        quantity = Quantity(Affine.of(np.full(statements.time.shape, float(size))))
    statements.sizes.append(Sizing(owner=owner, field=field, quantity=quantity, annual_cost=annual_cost))
    return quantity
