"""A market for reserve capacity."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Literal, Self

import attrs
import numpy as np

from ies import checks
from ies.arrays import Profile, fingerprint, keep_optional_profile, keep_profile
from ies.errors import InputError
from ies.modelling import Component, Model, Schedule, Solution, total
from ies.modelling.reserve_sales import ReserveSale
from ies.support.names import as_names, distinct_names
from ies.support.units import ELECTRICITY

_amounts = checks.values(minimum=0)


@attrs.frozen(kw_only=True)
class ReserveMarketResult:
    """What a `ReserveMarket` buys.

    Attributes:
        sold_mw: the capacity that is sold in each step, in MW.
        by_provider: by name, what each provider holds of it, in MW.
    """

    sold_mw: Schedule
    by_provider: Mapping[str, Schedule] = attrs.field(hash=False)
    # For the true plant: each provider's headroom, as "up 0: battery".
    _margins: Mapping[str, Schedule] = attrs.field(alias="_margins", hash=False, repr=False)


@attrs.frozen(kw_only=True)
class ReserveMarket(Component[ReserveMarketResult]):
    """Pays for capacity that is held ready. It is sold a day ahead; the energy of a call is not modelled.

    Attributes:
        name: unique in the system.
        direction: "up" is more into the grid, "down" is less, and "both" is the same MW each way.
        price_per_mw_h: what a MW earns in an hour; a profile.
        duration_h: for how many hours a store must be able to sustain a full call.
        providers: the names of the components that may hold it. Each must declare headroom on the bus.
        block_h: the same MW must be sold throughout blocks of so many hours, from midnight on.
        limit_mw: the most that can be sold, in MW; a profile.
        penalty_per_mw_h: paid for each MW and hour that was sold and not kept, which also earns nothing.
        bus: where the providers are.
    """

    direction: Literal["up", "down", "both"] = attrs.field(validator=checks.one_of("up", "down", "both"))
    price_per_mw_h: Profile = attrs.field(
        converter=keep_profile, validator=_amounts, eq=fingerprint, repr=False
    )
    duration_h: float = attrs.field(validator=checks.positive)
    providers: Sequence[str] = attrs.field(converter=as_names, validator=distinct_names)
    block_h: float | None = attrs.field(default=None, validator=checks.optional(checks.positive))
    limit_mw: "Profile | None" = attrs.field(
        default=None, converter=keep_optional_profile, validator=_amounts, eq=fingerprint, repr=False
    )
    penalty_per_mw_h: float = attrs.field(default=0.0, validator=checks.non_negative)
    bus: str = attrs.field(default=ELECTRICITY, validator=checks.text)

    def __attrs_post_init__(self) -> None:
        if not self.providers:
            checks.refuse(self, "providers", "the names of one or more components", self.providers)

    def _without(self, names: Collection[str]) -> Self | None:
        left = [each for each in self.providers if each not in names]
        return attrs.evolve(self, providers=left) if left else None

    def contribute(self, model: Model) -> Callable[[Solution], ReserveMarketResult]:
        offers = {name: model.day_ahead(f"{name}_mw", minimum=0) for name in self.providers}
        sold, directions = (
            total(offers.values()),
            ("up", "down") if self.direction == "both" else (self.direction,),
        )
        price = model.profile("price_per_mw_h", self.price_per_mw_h)
        model.cost("reserve", -sold * price)
        if self.limit_mw is not None:
            model.limit("volume", sold <= model.profile("limit_mw", self.limit_mw))
        if self.block_h:
            within = np.arange(model.time.steps_per_day) % self._block_steps(model) > 0
            model.equal("block", sold, sold.previous(), where=within)
        sale = ReserveSale(
            bus=self.bus,
            directions=directions,
            duration_h=self.duration_h,
            offers=offers,
            forfeit_per_mw_h=price + self.penalty_per_mw_h,
        )
        model.declare(self, sale)
        return lambda solution: ReserveMarketResult(
            sold_mw=solution.schedule(sold),
            by_provider={name: solution.schedule(offer) for name, offer in offers.items()},
            _margins=sale.margins(model, solution),
        )

    def _block_steps(self, model: Model) -> int:
        assert self.block_h
        steps, blocks = self.block_h / model.time.step_h, 24 / self.block_h
        if not (math.isclose(steps, round(steps)) and math.isclose(blocks, round(blocks))):
            raise InputError(
                f"{checks.describe(self)}: block_h must be whole steps of {model.time.step_h:g} h, and "
                "divide "
                f"24 hours, got {self.block_h:g}"
            )
        return round(steps)
