"""What a finished search hands back."""

import attrs

from ies.arrays import Floats
from ies.results.records import Status


@attrs.frozen(kw_only=True, eq=False)
class Outcome:
    """`row_prices` are the changes in cost per unit rise of each row's bounds, with whole numbers held."""

    status: Status
    values: Floats
    cost: float
    bound: float
    row_prices: Floats | None
    solver: str
