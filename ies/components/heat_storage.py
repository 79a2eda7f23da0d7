"""Heat store."""

from typing import ClassVar

import attrs

from ies import checks
from ies.components.store import Store
from ies.modelling import Stage
from ies.support.units import HEAT


@attrs.frozen(kw_only=True)
class HeatStorage(Store):
    """A hot-water tank or pit, with the fields and equations of a `Battery`.

    By default nothing is lost in charging or discharging, and the power has no limit.
    `loss_per_h` is the share of the stored heat that leaks away in an hour.
    A pit that holds heat for weeks or months needs `cycle="year"`.

    >>> HeatStorage("tank", capacity_mwh=60, loss_per_h=0.002).bus
    'heat'
    """

    carrier: ClassVar[str] = HEAT
    stage: ClassVar[Stage] = "store"

    bus: str = attrs.field(default=HEAT, validator=checks.text)
