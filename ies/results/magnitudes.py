"""How large a plant is, so that what counts as rounding is the same share of a house and of a country."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

import numpy as np

from ies.results.records import Flow, Limit
from ies.support.units import amount_unit, flow_unit

ROUNDING = 1e-5
"""The share of a bus's largest flow that is taken for the solver's rounding."""

_LIMIT_ROUNDING = 1e-6
# A bus that the plan leaves idle carries the dust of the whole solve.
_PLANT_ROUNDING = 1e-8
# A plant that only holds reserve has no flow to measure by.
_IDLE, _IDLE_ROUNDING = 1e-5, 1e-7
_DAY_H = 24
_MOST_ADDED_DECIMALS = 3  # from MW to kW. Any smaller, and all the values may be dust


def peak_flows(flows: Iterable[Flow]) -> dict[tuple[str, str], float]:
    """By component and bus, the largest planned flow plus its standard deviation."""
    return {
        (flow.component, flow.bus): float((np.abs(flow.injection.values) + flow.injection.spread).max())
        for flow in flows
    }


def decimals(values: Iterable[float], usual: int) -> int:
    """The decimals to round to: `usual` for values of 1 or more, and more where even the largest is small."""
    largest = max((abs(each) for each in values if math.isfinite(each)), default=0.0)
    return usual + (min(-math.floor(math.log10(largest)), _MOST_ADDED_DECIMALS) if 0 < largest < 1 else 0)


class Magnitudes:
    """Measured by flows and not by sizes, since a size that never binds may be any number."""

    def __init__(self, peaks: Mapping[tuple[str, str], float], carriers: Mapping[str, str]) -> None:
        self._carriers = carriers
        self._buses_of: dict[str, list[str]] = {}
        self._peaks = dict.fromkeys(carriers, 0.0)
        for (component, bus), peak in peaks.items():
            self._buses_of.setdefault(component, []).append(bus)
            self._peaks[bus] = max(self._peaks[bus], peak)
        largest = max(self._peaks.values(), default=0.0)
        self._floor = _IDLE_ROUNDING if largest < _IDLE else _PLANT_ROUNDING * largest

    @classmethod
    def of(cls, flows: Iterable[Flow]) -> Magnitudes:
        flows = tuple(flows)
        return cls(peak_flows(flows), {flow.bus: flow.carrier for flow in flows})

    def bus_rounding(self, bus: str, share: float = ROUNDING) -> float:
        """The largest flow on a bus that counts as none, in the bus's unit."""
        return max(share * self._peaks[bus], self._floor)

    def rounding(self, component: str, unit: str = "MW", share: float = ROUNDING) -> float | None:
        """The same for a component's flow or storage level. None for a unit that is neither, such as K."""
        unit = unit.partition(" ")[0]
        found = [
            self.bus_rounding(bus, share) * hours
            for bus in self._buses_of.get(component, ())
            for its_unit, hours in ((flow_unit, 1), (amount_unit, _DAY_H))
            if its_unit(self._carriers[bus]) == unit
        ]
        return max(found, default=None)

    def flow_rounding(self, component: str, unit: str = "MW") -> float:
        """The largest planned flow of a component that counts as none."""
        return self.rounding(component, unit, _LIMIT_ROUNDING) or self._floor

    def size_rounding(self, component: str) -> float:
        """The largest size of a component that counts as none."""
        return min(map(self.imbalance_rounding, self._buses_of.get(component, ())), default=self._floor)

    def imbalance_rounding(self, bus: str) -> float:
        """How far a plan's rules may leave a bus from its balance."""
        return self.bus_rounding(bus, _LIMIT_ROUNDING)

    def limit_rounding(self, limit: Limit) -> float:
        """How far a plan's rules may pass a limit."""
        if (found := self.rounding(limit.component, limit.unit, _LIMIT_ROUNDING)) is not None:
            return found
        if not limit.unit:
            return ROUNDING
        size = (np.abs(limit.margin.values) + limit.margin.spread)[limit.applies].max(initial=0.0)
        own = [self.imbalance_rounding(bus) for bus in self._buses_of.get(limit.component, ())]
        return max(_LIMIT_ROUNDING * float(size), self._floor, *own)
