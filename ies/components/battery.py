"""Battery."""

from typing import ClassVar

import attrs

from ies import checks
from ies.components.store import Store
from ies.errors import InputError
from ies.support.units import ELECTRICITY


@attrs.frozen(kw_only=True)
class Battery(Store):
    """Stores electricity: `level' = charge_efficiency * charge - discharge / discharge_efficiency - loss`.

    Its power, in either direction, is at most `rating_mw`, or else `capacity_mwh / duration_h`.
    The expected level ends each cycle where it began: at `initial_level_share` of the capacity,
    or by default wherever the plan finds best.

    Attributes:
        name: unique in the system.
        capacity_mwh: the energy that it holds, in MWh, or an `Investment` per MWh.
        rating_mw: its largest power at the bus, in MW, or an `Investment` per MW; `inf` for no limit.
        charge_rating_mw: its largest charging power, in MW, or an `Investment` per MW. It takes the place of
            `rating_mw` or `duration_h` for that direction.
        discharge_rating_mw: the same for discharging, in MW.
        duration_h: in place of `rating_mw`, the capacity divided by the rating, in hours.
        charge_efficiency: the share of the power drawn that is stored.
        discharge_efficiency: the share of what leaves the store that reaches the bus.
        loss_per_h: the share of the level that self-discharge takes in an hour.
        min_level_share: the lowest state of charge, as a share of the capacity.
        max_level_share: the highest state of charge, as a share of the capacity.
        cycle: "day", or "year" to carry the level through the time axis's calendar.
        initial_level_share: the state of charge at which the cycle starts.
        min_final_level_share: a floor on the expected level at the cycle's end, in place of its start.
        max_final_level_share: a ceiling on that level.
        wear_cost_per_mwh: per MWh of planned discharge.
        allow_simultaneous: False forbids charging and discharging in one step, which wastes energy and so
            pays at negative prices. It costs an on/off decision per step.
        bus: where it is connected.

    >>> Battery("battery", capacity_mwh=8, rating_mw=2).charge_efficiency
    0.95
    """

    carrier: ClassVar[str] = ELECTRICITY

    charge_efficiency: float = attrs.field(default=0.95, validator=checks.efficiency)
    discharge_efficiency: float = attrs.field(default=0.95, validator=checks.efficiency)
    bus: str = attrs.field(default=ELECTRICITY, validator=checks.text)

    def __attrs_post_init__(self) -> None:
        lacks_one = self.charge_rating_mw is None or self.discharge_rating_mw is None
        if lacks_one and self.rating_mw is None and self.duration_h is None:
            raise InputError(
                f"{checks.describe(self)}: give either rating_mw or duration_h, or both charge_rating_mw "
                "and discharge_rating_mw"
            )
        super().__attrs_post_init__()
