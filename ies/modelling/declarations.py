"""What a component says of itself, so that no layer above need ask which device it has.

A text names a field: of the component where operation sets it, and of its result where it is read.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import attrs

from ies import checks
from ies.modelling.quantity import Quantity

UNSERVED = "unserved load"
"""The name of a demand's cost line for what is not served."""

LEAST_FINAL = "minimum final level"
MOST_FINAL = "maximum final level"


@attrs.frozen(eq=False)
class Declaration:
    """The base of all that `Model.declare` takes."""

    @property
    def _fields(self) -> Sequence[str]:
        """The fields of the component that it names."""
        return ()

    @property
    def _results(self) -> Sequence[str]:
        """The fields of the result that it names."""
        return ()


class Declared(NamedTuple):
    """`is_own` is false where the declaring object, of type `kind`, is only a part of the component."""

    owner: str
    kind: type
    is_own: bool
    declaration: Declaration


@attrs.frozen(eq=False)
class Demand(Declaration):
    """As `Model.demand` declares it."""

    bus: str
    wanted: Quantity
    unserved: Quantity
    unserved_cost: float | None
    field: str | None
    error_std_field: str | None

    @property
    def _fields(self) -> Sequence[str]:
        return list(filter(None, (self.field, self.error_std_field)))


@attrs.frozen(kw_only=True, eq=False)
class Connection(Declaration):
    """The component trades with a market or a wider network. It has no owner in `profits`.

    Attributes:
        bus: where it is connected.
        purchases: the cost line that holds what it buys and sells.
    """

    bus: str
    purchases: str = "energy"


@attrs.frozen(eq=False)
class Dump(Declaration):
    """The component only gets rid of a carrier, as a cooler does. Unless it is paid, it is no consumer."""


@attrs.frozen(kw_only=True, eq=False)
class Sales(Declaration):
    """The component sells its carrier. What that earns does not lower the carrier's levelised cost.

    Attributes:
        line: the cost line that holds the revenue.
    """

    line: str


@attrs.frozen(kw_only=True, eq=False)
class TwoWayFlow(Declaration):
    """The component's flow may take either sign, as in a line.

    Attributes:
        simultaneous: the result's schedule of what flows both ways at once, and so is only wasted.
    """

    simultaneous: str | None = None

    @property
    def _results(self) -> Sequence[str]:
        return list(filter(None, [self.simultaneous]))


@attrs.frozen(kw_only=True, eq=False)
class RatedFlow(Declaration):
    """The flow that full-load hours are counted on.

    Attributes:
        flow: the result's schedule of that flow.
        rating: the result's number that rates it, or several that are multiplied.
        factor: a further multiplier of the rating.
    """

    flow: str
    rating: str | tuple[str, ...]
    factor: float = 1.0

    @property
    def _results(self) -> Sequence[str]:
        return self.flow, *([self.rating] if isinstance(self.rating, str) else self.rating)


@attrs.frozen(kw_only=True, eq=False)
class Headroom(Declaration):
    """How far the component could move its flow into a bus for one step. Its other flows follow.

    Attributes:
        bus: the name of that bus.
        up: margins by which it can put more in, in the bus's unit. The least counts; none means no limit.
        down: the same for putting less in.
        ranks_as_supplier: in a simulation, a device on several buses then balances this one in turn with
            the bus's other suppliers, and not after them.
    """

    bus: str
    up: Sequence[Quantity]
    down: Sequence[Quantity]
    ranks_as_supplier: bool = False


@attrs.frozen(kw_only=True, eq=False)
class State(Declaration):
    """A number that one block of operation hands on to the next.

    Attributes:
        field: the component's field that holds it at a block's start.
        series: what `Run.record` calls it. Its last value is handed on.
        daily: whether each day starts it at zero.
    """

    field: str
    series: str
    daily: bool = False

    @property
    def _fields(self) -> Sequence[str]:
        return (self.field,)


@attrs.frozen(kw_only=True, eq=False)
class Storage(Declaration):
    """A store. Operation carries its level and steers it to a target, and a backtest charges used stock.

    Attributes:
        bus: what it charges from, and discharges to.
        level: the name of its `Model.stock`, of the result's schedule, and of the series that it records.
        start_level: the result's schedule of `level.start`.
        capacity: the name of its size, and of the result's number.
        initial: its field for the level at the start, which may be None.
        final: its field for the least level at the end, which may be None.
        max_final: its field for the highest level at the end, if it has one.
        as_shares: whether those three fields are shares of the capacity.
        level_shares: the lowest and the highest level, as shares of the capacity. Targets and the level
            that is handed on stay within them.
        charge_efficiency: the share of what it draws that is stored.
        discharge_efficiency: the share of what leaves the level that reaches the bus.
        wear_cost: per unit that it delivers. This and the next two serve only the summary's hint that a
            yearly cycle would pay.
        ratings: the result's numbers that limit its power.
        duration_h: its capacity over its rating, in hours, where the two are tied.
        sale_price: what a unit earns, if what it holds above its target is sold at midnight.
        sold: the result's schedule of such sales in a yearly cycle.
        final_limit: the name of the limit that holds it to `final`.
    """

    bus: str
    initial: str
    final: str
    level: str = "level_mwh"
    start_level: str = "start_level_mwh"
    capacity: str = "capacity_mwh"
    max_final: str | None = None
    as_shares: bool = False
    level_shares: tuple[float, float] = (0.0, 1.0)
    charge_efficiency: float = attrs.field(default=1.0, validator=checks.efficiency)
    discharge_efficiency: float = attrs.field(default=1.0, validator=checks.efficiency)
    wear_cost: float = 0.0
    ratings: tuple[str, ...] = ()
    duration_h: float | None = None
    sale_price: float | None = None
    sold: str | None = None
    final_limit: str = LEAST_FINAL

    @property
    def _fields(self) -> Sequence[str]:
        return list(filter(None, (self.initial, self.final, self.max_final, self.capacity)))

    @property
    def _results(self) -> Sequence[str]:
        return list(filter(None, (self.level, self.start_level, self.capacity, self.sold, *self.ratings)))
