"""The vocabulary in which a component states its true physics."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Literal, Protocol, TypeAlias, TypeVar, cast

import attrs
import numpy as np

from ies.arrays import Floats, Profile
from ies.errors import InputError, suggest
from ies.modelling.declarations import Declared
from ies.modelling.ledger import Key as Key
from ies.modelling.ledger import Ledger as Ledger
from ies.modelling.model import Model
from ies.modelling.schedule import Schedule
from ies.modelling.solution import Solution
from ies.time_axis import TimeAxis

Stage: TypeAlias = Literal["device", "link", "store", "slack", "line"]
"""When a component acts in a simulation, in order.

A "device" follows its set-point. A "link" passes an imbalance on to another bus, a "store" takes what it
can of one, and a "slack" takes the rest. Then components `relieve` and `shift_flow`; a "line" carries
what results.
"""

_Result = TypeVar("_Result")
_Result_co = TypeVar("_Result_co", covariant=True)


class _Component(Protocol[_Result_co]):
    """What a run needs of a `Component`, which itself needs `Run`."""

    @property
    def name(self) -> str: ...

    def contribute(self, model: Model) -> Callable[[Solution], _Result_co]: ...


_Kind = TypeVar("_Kind", bound=_Component[object])


@attrs.frozen(eq=False)
class Run:
    """One component's view of a simulation. Arrays are scenarios x days x steps, or broadcast to that.

    A flow, cost line or emission that the component leaves unstated stays as the plan's rule gives it.
    """

    _ledger: Ledger
    _owner: str
    _declared: Sequence[Declared] = ()

    @property
    def time(self) -> TimeAxis:
        """The plan's time axis."""
        return self._ledger.time

    @property
    def shape(self) -> tuple[int, int, int]:
        """Scenarios x days x steps."""
        return self._ledger.shape

    @property
    def ends_at_midnight(self) -> bool:
        """For `Component.next_day`: False where the next block starts within the same day."""
        return self._ledger.ends_at_midnight

    @property
    def is_built(self) -> bool:
        """False if the component has sizes, and all are zero."""
        return self._owner not in self._ledger.absent

    def result(self, component: _Component[_Result]) -> _Result:
        """The component's part of the plan: its sizes and rules.

        Args:
            component: usually `self`.
        """
        return cast(_Result, self._ledger.results[component.name])

    def as_simulated(self, component: _Kind) -> _Kind:
        """For `Component.next_day`: the component as it was on the simulated day.

        Args:
            component: usually `self`.
        """
        return cast(_Kind, self._ledger.components[component.name])

    def profile(self, field: str, value: Profile) -> Floats:
        """A field's data as days x steps.

        Args:
            field: the name of the component's field.
            value: that field's value.
        """
        time = self._ledger.uncut_time or self.time
        return time.align(value, f"{self._owner!r}: {field}")[:, : self.time.steps_per_day]

    def follow(self, schedule: Schedule) -> Floats:
        """The set-points that a rule gives under the scenarios' errors.

        Args:
            schedule: one from the component's result.
        """
        return schedule.replay(self._ledger.errors_mw)

    def flow(self, bus: str) -> Floats:
        """What the component puts into a bus as things stand.

        Args:
            bus: the name of the bus. Flows are in MW, or in kg/h for hydrogen.
        """
        return self._ledger.flows[self._on(bus)]

    def surplus(self, bus: str) -> Floats:
        """Supply less use as things stand, own flow included, on a bus and as far as its lines reach.

        Args:
            bus: the name of the bus. Flows are in MW, or in kg/h for hydrogen.
        """
        surplus = self._ledger.imbalance(self._on(bus)[1])
        return np.maximum(surplus, 0.0) if self._ledger.hides_shortage else surplus

    def reaches_slack(self, bus: str) -> bool:
        """Whether other lines and links than this component lead from a bus to a grid connection.

        Args:
            bus: the name of the bus.
        """
        ledger, reached = self._ledger, {bus}
        stages = {name: getattr(each, "stage", None) for name, each in ledger.components.items()}
        stages = {name: stages[name] for name in stages.keys() - {self._owner, *ledger.absent}}
        while True:
            owners = {owner for owner, its_bus in ledger.flows if its_bus in reached and owner in stages}
            further = {one for each in reached for one in ledger.networks[each]}
            further |= {one for owner, one in ledger.flows if owner in owners and stages[owner] == "link"}
            if further <= reached:
                return any(stages[owner] == "slack" for owner in owners)
            reached |= further

    @property
    def carried(self) -> Floats:
        """For a "line": what it carries beyond its rule, from the first bus that it joins to the second."""
        return self._ledger.carried[self._owner]

    def inject(self, bus: str, flow: Floats | float) -> None:
        """Replaces the component's whole net flow into a bus.

        Args:
            bus: the name of the bus.
            flow: in MW, or in kg/h for hydrogen.
        """
        self._ledger.flows[self._on(bus)] = self._full(f"flow on bus {bus!r}", flow)

    def withdraw(self, bus: str, flow: Floats | float) -> None:
        """Replaces the component's whole net flow out of a bus.

        Args:
            bus: the name of the bus.
            flow: in MW, or in kg/h for hydrogen.
        """
        self.inject(bus, -flow)

    def cost(self, name: str, per_h: Floats | float) -> None:
        """Replaces the cost line of this name, or adds one.

        Args:
            name: that of the cost line.
            per_h: the true cost per hour.
        """
        self._ledger.costs[self._owner, name] = self._full(name, per_h)

    def emit(self, co2_t_per_h: Floats | float) -> None:
        """Replaces the component's emissions. They pay the CO2 price as the planned ones do.

        Args:
            co2_t_per_h: the true emissions, in t/h.
        """
        self._ledger.emissions[self._owner] = self._full("CO2", co2_t_per_h)

    def record(self, name: str, values: Floats | float) -> None:
        """A series for the user to see, such as "level_kg". NaN marks a value that does not exist.

        Args:
            name: what `Simulation.series` calls it. End it with the unit.
            values: its value in each step.
        """
        self._ledger.series[self._owner, name] = self._full(name, values, finite=False)

    def incident(self, name: str, amount: Floats | float, *, unit: str = "MW") -> None:
        """Something amiss wherever `amount`, a rate or a distance from a limit, is above zero.

        Args:
            name: what is amiss, such as "at full load".
            amount: by how much, in `unit`.
            unit: that of the amount.
        """
        self._ledger.incidents[self._owner, name] = np.maximum(self._full(name, amount), 0.0), unit

    def compare(self, name: str, *, modelled: Floats, actual: Floats, unit: str = "MW") -> None:
        """The optimiser's approximation of a quantity beside its true value.

        Args:
            name: what `Simulation.approximations` calls it.
            modelled: the value that the plan counts on.
            actual: the true value.
            unit: that of both.
        """
        pair = self._full(name, modelled), self._full(name, actual)
        self._ledger.comparisons[self._owner, name] = *pair, unit

    def recorded(self, name: str) -> Floats:
        """A series that the component has recorded.

        Args:
            name: as given to `record`.
        """
        own = [its_name for owner, its_name in self._ledger.series if owner == self._owner]
        if name not in own:
            raise InputError(f"{self._owner!r} has recorded no {name!r}. {suggest(name, own)}")
        return self._ledger.series[self._owner, name]

    def final(self, name: str) -> float:
        """For `Component.next_day`: the last value of a recorded series.

        Args:
            name: as given to `record`.
        """
        return float(self.recorded(name)[-1, -1, -1])

    def _on(self, bus: str) -> Key:
        own = [its_bus for owner, its_bus in self._ledger.flows if owner == self._owner]
        if bus not in own:
            raise InputError(f"{self._owner!r} has no flow on bus {bus!r}. {suggest(bus, own)}")
        return self._owner, bus

    def _full(self, what: str, values: Floats | float, *, finite: bool = True) -> Floats:
        try:
            full = np.broadcast_to(np.asarray(values, dtype=np.float64), self.shape)
        except ValueError:
            raise InputError(
                f"{self._owner!r}: the simulated {what} has shape {np.shape(values)}, not {self.shape}"
            ) from None
        if finite and not np.isfinite(values).all():
            raise InputError(f"{self._owner!r}: the simulated {what} is not finite")
        return full
