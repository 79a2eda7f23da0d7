"""A failure that the plant must ride through, whenever it starts."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import attrs

from ies import checks
from ies.errors import InputError
from ies.support.arguments import Argument
from ies.support.names import as_names, distinct_names

_LONGEST_H = 31 * 24


def _shares(owner: object, field: checks.Field, value: checks.Value) -> None:
    if not isinstance(value, Mapping):
        checks.share(owner, field, value)
        return
    if not value or not all(isinstance(name, str) for name in value):
        checks.refuse(owner, field.name, 'a share, or shares by demand, such as {"ward": 1}', value)
    for name, share in value.items():
        checks.share(owner, Argument(f"{field.name}[{name!r}]"), share)


@attrs.frozen(kw_only=True)
class Outage:
    """Components that are gone for a time. It may start in any step, and run past midnight.

    Attributes:
        components: their names. With `each_in_turn` it may be empty, which stands for every supplier and
            store.
        duration_h: how many hours it lasts.
        served_share: the share of each demand that must be served, or shares by a demand's name. A demand
            that is not named then goes without.
        each_in_turn: the components fail one at a time, and not together (N-1).
        unserved_cost_per_mwh: lets that share go unserved, at this cost per MWh. Hydrogen counts at 33.3 kWh
            per kg.
        frequency_per_year: how often in a year it happens, beside that cost; with `each_in_turn`, to each
            component.
    """

    components: Sequence[str] = attrs.field(default=(), converter=as_names, validator=distinct_names)
    duration_h: float = attrs.field(
        validator=checks.number(f"above 0 and at most {_LONGEST_H}", lambda hours: 0 < hours <= _LONGEST_H)
    )
    served_share: float | Mapping[str, float] = attrs.field(default=1.0, validator=_shares, hash=False)
    each_in_turn: bool = attrs.field(default=False, validator=checks.flag)
    unserved_cost_per_mwh: float | None = attrs.field(
        default=None, validator=checks.optional(checks.positive)
    )
    frequency_per_year: float | None = attrs.field(default=None, validator=checks.optional(checks.positive))

    def __attrs_post_init__(self) -> None:
        if not (self.components or self.each_in_turn):
            checks.refuse(
                self, "components", "one or more names, unless each_in_turn is set", self.components
            )
        if (self.unserved_cost_per_mwh is None) != (self.frequency_per_year is None):
            raise InputError("Outage: give unserved_cost_per_mwh and frequency_per_year together, or neither")

    def _share_of(self, demand: str) -> float:
        shares = self.served_share
        return shares.get(demand, 0.0) if isinstance(shares, Mapping) else shares


def outages_within(outages: Mapping[str, Outage], names: Collection[str]) -> dict[str, Outage]:
    """For a system that keeps only those components."""
    kept = {}
    for name, each in outages.items():
        left, shares = [one for one in each.components if one in names], each.served_share
        if isinstance(shares, Mapping):
            shares = {demand: share for demand, share in shares.items() if demand in names}
        if shares and (left or not each.components):
            kept[name] = attrs.evolve(each, components=left, served_share=shares)
    return kept


def as_outages(given: Mapping[str, Outage]) -> Mapping[str, Outage]:
    if not isinstance(given, Mapping) or not all(
        isinstance(name, str) and isinstance(each, Outage) for name, each in given.items()
    ):
        raise InputError(f"outages must give each Outage by a name, got {checks.brief(given)}")
    return dict(given)
