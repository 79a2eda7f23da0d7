"""The levelised cost of a carrier that the plant makes."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Collection, Mapping

import attrs
import numpy as np

from ies.analysis.economics.roles import is_consumer, is_unpaid_dump
from ies.modelling import Sales, Storage
from ies.plan import Plan
from ies.results.magnitudes import Magnitudes
from ies.results.records import CostLine, Flow
from ies.support.units import HYDROGEN, flow_unit

_NEGLIGIBLE_COST = 1e-6  # of the turnover


@attrs.frozen(eq=False)
class CarrierAccount:
    """All that a plan spends on one carrier. Equipment of a fixed size is taken as paid for.

    Attributes:
        prices: of other carriers. One that is left out counts at the plan's marginal prices.
    """

    plan: Plan
    carrier: str
    prices: Mapping[str, float] = attrs.Factory(dict)

    @functools.cached_property
    def _flows(self) -> Mapping[str, list[Flow]]:
        """All the flows of each component that has one of this carrier."""
        names = {each.component for each in self.plan.flows if each.carrier == self.carrier}
        flows: dict[str, list[Flow]] = defaultdict(list)
        for each in self.plan.flows:
            if each.component in names:
                flows[each.component].append(each)
        return dict(flows)

    @functools.cached_property
    def _net(self) -> Mapping[str, float]:
        """What each puts in over a year, without the solver's rounding."""
        magnitudes, hours = Magnitudes.of(self.plan.flows), self.plan.system.time.hours_per_year.sum()
        net = {}
        for name, flows in self._flows.items():
            total = sum(each.injection.annual_total for each in flows if each.carrier == self.carrier)
            net[name] = total * (abs(total) > hours * magnitudes.flow_rounding(name, flow_unit(self.carrier)))
        return net

    def _converts(self, name: str) -> bool:
        return any(each.carrier != self.carrier for each in self._flows[name])

    @functools.cached_property
    def makers(self) -> set[str]:
        """Hydrogen that is only bought is not made. One that was built and stands idle counts too."""
        magnitudes, injections = (
            Magnitudes.of(self.plan.flows),
            self.plan.system.assembly.statements.injections,
        )
        buses = {bus for bus, carrier in self.plan.system.buses.items() if carrier == self.carrier}
        idle = {
            each.owner
            for each in injections
            if each.supplies and each.bus in buses
            if all(
                np.abs(one.injection.values).max() <= magnitudes.bus_rounding(one.bus)
                for one in self._flows[each.owner]
            )
        }
        making = {name for name, net in self._net.items() if net > 0 and not self._is_store(name)}
        return {name for name in making | idle if self.carrier != HYDROGEN or self._converts(name)}

    def _is_store(self, name: str) -> bool:
        system = self.plan.system
        return (
            name in system.assembly.statements.declaring(Storage) or system.component(name).stage == "store"
        )

    @functools.cached_property
    def helpers(self) -> set[str]:
        """Stores, pipes, compressors and coolers: they neither make the carrier nor put it to use."""

        def helps(name: str) -> bool:
            if (unpaid := is_unpaid_dump(self.plan, name)) is not None:
                return unpaid
            return self._is_store(name) or sum(each.carrier == self.carrier for each in self._flows[name]) > 1

        return set(filter(helps, self._flows.keys() - self.makers))

    @property
    def equipment(self) -> set[str]:
        """The components that are there for this carrier."""
        own = {name for name in self._flows if not self._converts(name)}
        return own | self.helpers | self.makers - self._by_products

    @functools.cached_property
    def _by_products(self) -> set[str]:
        """The cost of hydrogen takes a credit for what its makers give off, which must cost the same here."""
        if self.carrier == HYDROGEN or HYDROGEN not in self.plan.system.buses.values():
            return set()
        return CarrierAccount(self.plan, HYDROGEN).makers & self.makers

    @property
    def amount(self) -> float:
        """Hydrogen counts as it is made. Any other carrier counts as it is used or sold, if any is."""
        made = sum(self._net[name] for name in self.makers)
        taken = -sum(min(self._net[name], 0.0) for name in self._flows.keys() - self.helpers)
        return made if self.carrier == HYDROGEN or not made else taken or made

    @property
    def converted(self) -> float:
        """What is turned into other carriers in a year."""
        return -sum(min(self._net[name], 0.0) for name in self._flows.keys() - self.equipment)

    @functools.cached_property
    def parts(self) -> Mapping[str, float]:
        """The annual cost of making it, by item."""
        parts: dict[str, float] = defaultdict(float)
        own = self.makers - self._by_products | self.helpers
        for line in self.plan.cost_lines:
            if line.component in own - self.helpers:
                parts[line.kind] += line.annual_cost
            elif self._is_for_handling(line):
                parts["storage"] += line.annual_cost
        for name, flows in self._flows.items():
            for each in flows:
                if each.carrier != self.carrier and name in own:
                    parts[each.carrier] -= self._value(each)
                elif each.carrier == self.carrier and name in self._by_products:
                    parts[each.carrier] += self._value(each)
        for carrier in parts.keys() & set(self.plan.system.buses.values()) - {self.carrier, *self.prices}:
            parts[carrier] += self._unrecovered(carrier, own)
        return dict(parts)

    def _is_for_handling(self, line: CostLine) -> bool:
        """A tank's sales are no cost of making hydrogen, and a demand's costs are those of going without."""
        if line.component in self.helpers:
            sales = self.plan.system.assembly.statements.declarations(Sales)
            return not any((name, each.line) == (line.component, line.name) for name, each in sales)
        return (
            line.kind == "investment" and line.component in self.equipment and self._net[line.component] < 0
        )

    @property
    def whole_cost(self) -> float:
        """With what is bought, sold or left unserved."""
        others = self.equipment - self.makers
        lines = (each for each in self.plan.cost_lines if each.component in others)
        return sum(self.parts.values()) + sum(
            each.annual_cost for each in lines if not self._is_for_handling(each)
        )

    def _value(self, flow: Flow) -> float:
        hours = self.plan.system.time.hours_per_year
        price = self.prices.get(flow.carrier, self.plan.prices[flow.bus].values)
        return float((flow.injection.values * price * hours)[hours > 0].sum())

    def _unrecovered(self, carrier: str, takers: Collection[str]) -> float:
        """The takers' share of what new suppliers of an input cost beyond their value at marginal prices.

        A turbine that comes in whole steps has power to spare, whose marginal price is then zero.
        """
        plan, drawn = self.plan, defaultdict[str, float](float)
        for each in plan.flows:
            if each.carrier == carrier:
                drawn[each.component] -= each.injection.annual_total
        supply = CarrierAccount(plan, carrier)
        built = {
            each.component for each in plan.cost_lines if each.kind == "investment" and each.annual_cost > 0
        }
        built &= supply.equipment - self._flows.keys()
        cost = sum(each.annual_cost for each in plan.cost_lines if each.component in built)
        cost -= sum(self._value(each) for each in plan.flows if each.component in built)
        taken = sum(max(drawn[name], 0.0) for name in takers)
        if not taken or abs(cost) <= _NEGLIGIBLE_COST * plan.turnover:
            return 0.0
        return cost * taken / (taken + supply._taken_by_others(takers))

    def _taken_by_others(self, takers: Collection[str]) -> float:
        """With every MWh that a grid takes, whatever it gives at other times."""
        hours = self.plan.system.time.hours_per_year
        others = (
            each for name in self._flows.keys() - self.helpers - set(takers) for each in self._flows[name]
        )
        return float(
            sum(
                (np.maximum(-each.injection.values, 0.0) * hours).sum()
                for each in others
                if each.carrier == self.carrier
            )
        )

    def per_unit(self) -> dict[str, float]:
        """The parts of the levelised cost. Empty if none is made."""
        return {item: cost / self.amount for item, cost in self.parts.items()} if self.amount else {}


def served(plan: Plan) -> dict[str, float]:
    """By carrier, what the demands get in a year."""
    amounts: dict[str, float] = defaultdict(float)
    for flow in plan.flows:
        if is_consumer(plan, flow.component):
            amounts[flow.carrier] -= flow.injection.annual_total
    return dict(amounts)
