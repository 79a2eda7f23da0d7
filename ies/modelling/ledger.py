"""What all components have done so far in a simulation."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TypeAlias, cast

import attrs
import numpy as np

from ies.arrays import Booleans, Floats
from ies.time_axis import TimeAxis

Key: TypeAlias = tuple[str, str]
"""A component's name, and the name of one of its buses, cost lines or series."""


@attrs.define(kw_only=True, eq=False)
class Ledger:
    """What every component has done so far in some scenarios. Flows start as the plan's rules give them.

    Attributes:
        networks: for each bus, the buses joined to it without loss, itself among them.
        carried: for each component that joins two buses, its flow beyond the rule's.
        peaks: each flow's largest planned value, by which rounding is judged.
        congested: the steps in which lines limit the flow. There each joined bus must balance by itself,
            with `exchanges` leaving it beyond the lines' rules.
        absent: the components whose every size is zero.
        uncut_time: that of the whole simulation, if only its first steps are left.
        hides_shortage: set while demand may be restored but not yet shed.
    """

    time: TimeAxis
    errors_mw: Floats
    components: Mapping[str, object]
    results: Mapping[str, object]
    networks: Mapping[str, tuple[str, ...]]
    flows: dict[Key, Floats]
    peaks: Mapping[Key, float] = attrs.Factory(dict)
    congested: Booleans | None = None
    exchanges: dict[str, Floats] = attrs.Factory(dict)
    absent: frozenset[str] = frozenset()
    hides_shortage: bool = False
    uncut_time: TimeAxis | None = None
    carried: dict[str, Floats] = attrs.Factory(dict)
    costs: dict[Key, Floats] = attrs.Factory(dict)
    emissions: dict[str, Floats] = attrs.Factory(dict)
    series: dict[Key, Floats] = attrs.Factory(dict)
    incidents: dict[Key, tuple[Floats, str]] = attrs.Factory(dict)
    comparisons: dict[Key, tuple[Floats, Floats, str]] = attrs.Factory(dict)

    @property
    def shape(self) -> tuple[int, int, int]:
        return (len(self.errors_mw), *self.time.shape)

    @property
    def ends_at_midnight(self) -> bool:
        return self.uncut_time is None

    def until(self, steps: int) -> Ledger:
        """The first steps of a single day, as if the simulation had ended there."""
        if steps == self.time.steps_per_day:
            return self
        time = attrs.evolve(self.time, steps_per_day=steps)
        records = {name: _first_steps(getattr(self, name), time) for name in _BY_STEP}
        evolve: Callable[..., Ledger] = attrs.evolve
        return evolve(self, time=time, uncut_time=self.time, **records)

    def surplus(self, *buses: str) -> Floats:
        return sum((flow for (_, bus), flow in self.flows.items() if bus in buses), np.zeros(self.shape))

    def shared(self, bus: str, amount: Callable[[str], Floats]) -> Floats:
        """An amount summed over a bus's network, or the bus's own where the network is congested."""
        whole = sum(map(amount, self.networks[bus]), np.zeros(self.shape))
        return whole if self.congested is None else np.where(self.congested, amount(bus), whole)

    def imbalance(self, bus: str) -> Floats:
        """The surplus that the devices on a bus can mend."""
        surplus = self.shared(bus, self.surplus)
        return surplus - self.exchanges.get(bus, 0.0)


_BY_STEP = (
    *("errors_mw", "results", "flows", "congested", "exchanges", "carried"),
    *("costs", "emissions", "series", "incidents", "comparisons"),
)


def _first_steps(value: object, time: TimeAxis) -> object:
    """Arrays and schedules, wherever they are held."""
    if isinstance(value, TimeAxis):
        return time
    if isinstance(value, np.ndarray) and value.ndim > 1:
        return value[..., : time.steps_per_day]
    if isinstance(value, Mapping):
        return {key: _first_steps(each, time) for key, each in value.items()}
    if type(value) in (tuple, list):
        return tuple(_first_steps(each, time) for each in cast(tuple[object, ...], value))
    if attrs.has(kind := type(value)):
        fields = (each for each in attrs.fields(kind) if each.init)
        return kind(**{each.alias: _first_steps(getattr(value, each.name), time) for each in fields})
    return value
