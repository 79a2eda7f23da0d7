"""What a finished search hands back, and what the next may start from."""

import attrs

from ies.arrays import Floats
from ies.results.records import Status


@attrs.frozen(eq=False)
class Margins:
    """For each size, how far the plan's box reaches, as a share of it. Infinite where it was never cut."""

    below: Floats
    above: Floats


@attrs.frozen(eq=False)
class Start:
    """Suggested whole numbers, and the box to put around their plan."""

    pattern: Floats
    margins: Margins | None


@attrs.frozen(kw_only=True, eq=False)
class Outcome:
    """`row_prices` are the changes in cost per unit rise of each row's bounds, with whole numbers held."""

    status: Status
    values: Floats
    cost: float
    bound: float
    row_prices: Floats | None
    solver: str
    least_turnover: float = 1.0
    margins: Margins | None = None
