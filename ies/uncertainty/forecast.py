"""What one uncertain component knows of its own output or demand."""

from typing import Literal

import attrs

from ies.arrays import Profile, ScenarioTable


@attrs.frozen(kw_only=True, eq=False)
class Forecast:
    """Either `scenarios`, whose mean is then the forecast, or `expected` with an optional `error_std`.

    Attributes:
        bus: where the error arrives.
        direction: 1 for a supply, -1 for a demand.
        mw_per_unit: what 1 in the data stands for; None where that size is still to be chosen.
    """

    bus: str
    direction: Literal[1, -1]
    mw_per_unit: float | None = 1.0
    scenarios: "ScenarioTable | None" = None
    expected: "Profile | None" = None
    error_std: "Profile | None" = None
