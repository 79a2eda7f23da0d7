"""Heat store."""

from typing import ClassVar

import attrs

from ies import checks
from ies.components.store import Store
from ies.modelling import Stage
from ies.support.units import HEAT


@attrs.frozen(kw_only=True)
class HeatStorage(Store):
    """A hot-water tank or pit, with the equations of a `Battery`.

    A pit that holds heat for weeks or months needs `cycle="year"`.

    Attributes:
        name: unique in the system.
        capacity_mwh: the heat that it holds, in MWh, or an `Investment` per MWh.
        rating_mw: its largest heat flow, in MW, or an `Investment` per MW. By default there is no limit.
        charge_rating_mw: its largest charging power, in MW, or an `Investment` per MW. It takes the place of
            `rating_mw` or `duration_h` for that direction.
        discharge_rating_mw: the same for discharging, in MW.
        duration_h: in place of `rating_mw`, the capacity divided by the rating, in hours.
        charge_efficiency: the share of the heat drawn that is stored.
        discharge_efficiency: the share of what leaves the store that reaches the bus.
        loss_per_h: the share of the stored heat that leaks away in an hour.
        min_level_share: the lowest storage level, as a share of the capacity.
        max_level_share: the highest storage level, as a share of the capacity.
        cycle: "day", or "year" to carry the level through the time axis's calendar.
        initial_level_share: the level at which the cycle starts; by default the plan chooses it.
        min_final_level_share: a floor on the expected level at the cycle's end, in place of its start.
        max_final_level_share: a ceiling on that level.
        wear_cost_per_mwh: per MWh of planned discharge.
        allow_simultaneous: False forbids charging and discharging in one step, at the cost of an on/off
            decision per step. It matters only with an efficiency below 1.
        bus: where it is connected.

    >>> HeatStorage("tank", capacity_mwh=60, loss_per_h=0.002).bus
    'heat'
    """

    carrier: ClassVar[str] = HEAT
    stage: ClassVar[Stage] = "store"

    bus: str = attrs.field(default=HEAT, validator=checks.text)
