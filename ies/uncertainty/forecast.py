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
        scenarios: equally likely outcomes, in the unit of the data.
        expected: the forecast, in the unit of the data.
        error_std: the standard deviation of actual less forecast, in the unit of the data.
        minimum: the least that the actual value can be, in the unit of the data; None for no such end.
            `ambiguity="bounded"` keeps no reserve for values beyond it.
        maximum: the most that it can be, likewise.
    """

    bus: str
    direction: Literal[1, -1]
    mw_per_unit: float | None = 1.0
    scenarios: "ScenarioTable | None" = None
    expected: "Profile | None" = None
    error_std: "Profile | None" = None
    minimum: "Profile | None" = None
    maximum: "Profile | None" = None
