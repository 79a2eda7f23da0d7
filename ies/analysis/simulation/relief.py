"""Mends what is out of balance once devices have followed their rules, with every spare range there is."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import attrs
import numpy as np

from ies.arrays import Floats
from ies.modelling import Component, Headroom, Run
from ies.modelling.declarations import Demand
from ies.modelling.ledger import Ledger
from ies.plan import Plan

Part: TypeAlias = Component[object]

_CHAIN = 2  # converting devices in a row, as when an engine feeds a heat pump. Pipes do not count
_STRETCHES = 4  # of a device's range that is not one straight line
_ATTEMPTS = 4
_TRIPPED = "tripped for lack of input"
_FINER = 0.01  # of a bus's rounding: what is mended must end well below what is reported


class Relief:
    """Who acts when, and the trials by which a device on several buses finds how far it may move."""

    def __init__(self, plan: Plan, ledger: Ledger, rounding: Mapping[str, float]) -> None:
        self._ledger, self._rule_flows = ledger, dict(ledger.flows)
        self._rounding = {bus: _FINER * each for bus, each in rounding.items()}
        self._totals: dict[str, dict[str, float]] = {each.name: {} for each in plan.system.components}
        for flow in plan.flows:
            self._totals[flow.component][flow.bus] = flow.injection.annual_total
        parts = [each for each in plan.system.components if not each.joins()]
        self._stores, self._grids, links = (
            [each for each in parts if each.stage == stage] for stage in ("store", "slack", "link")
        )
        self._links = self._downstream_first(links)
        self._first = [each for each in parts if each.stage == "device"]
        self._ranked = sorted(
            (each for each in plan.system.components if each.stage != "link"),
            key=lambda each: -max(self._totals[each.name].values(), default=0.0),
        )
        hours = float(plan.system.time.hours_per_year.sum())
        self._suppliers = [
            each
            for each in self._ranked
            if any(total > -self._rounding[bus] * hours for bus, total in self._totals[each.name].items())
        ]
        statements = plan.system.assembly.statements
        self._demands = statements.declaring(Demand).keys()
        self._supplied = [
            (name, each.bus) for name, each in statements.declarations(Headroom) if each.ranks_as_supplier
        ]
        self._movers = sorted(
            (each for each in parts if type(each).shift_flow is not Component.shift_flow),
            key=lambda each: len(self._totals[each.name]),
        )
        movers = {each.name for each in self._movers}
        self._converters = [
            each for each in self._first if each.name in movers or len(self._totals[each.name]) > 1
        ]
        self._lines, self._tripped = plan.cost_lines, set[str]()

    def _downstream_first(self, links: Sequence[Part]) -> list[Part]:
        """A link must know all that is drawn from the bus that it serves. A ring keeps the given order."""
        waiting = {each.name: self._totals[each.name] for each in links}
        order: list[str] = []
        while waiting:
            drawn = {bus for totals in waiting.values() for bus, total in totals.items() if total < 0}
            ready = (
                name
                for name, totals in waiting.items()
                if not any(total > 0 and bus in drawn for bus, total in totals.items())
            )
            order.append(next(ready, next(iter(waiting))))
            del waiting[order[-1]]
        return sorted(links, key=lambda each: order.index(each.name))

    def follow_rules(self) -> None:
        # Links act again to fetch what the stores they serve could not give.
        for each in (*self._first, *self._links, *self._stores, *self._links, *self._grids):
            each.simulate(Run(self._ledger, each.name))

    def use_spare_range(self) -> None:
        """Suppliers come before loads, and answer anew each time that a link passes a shortage downstream."""
        for grid in self._grids:
            grid.simulate(Run(self._ledger, grid.name))
        for each in (
            *(one for link in reversed(self._links) for one in (*self._suppliers, link)),
            *self._ranked,
        ):
            for bus in (bus for name, bus in self._supplied if name == each.name):
                self._ask(each, bus, (), 0)
            self._relieve(each, may_shed=False)
        for each in self._movers:
            for bus in self._totals[each.name]:
                self._ask(each, bus, self._movers, _CHAIN)

    def shed(self) -> None:
        for each in (one for one in self._ranked if one.name in self._demands):
            self._relieve(each, may_shed=True)

    def stop_unsupplied(self) -> None:
        """A shortage beyond all that a bus's consumers draw is energy that its converters never got.

        They turn down as far as they can. One that a least load or a ramp holds above its input then trips.
        """
        for _ in range(len(self._converters) + 1):
            self._turn_down()
            if not [each for each in self._converters if self._trip(each)]:
                return
            self.shed()

    def _turn_down(self) -> None:
        ledger = self._ledger
        for _ in self._movers:
            flows = dict(ledger.flows)
            for each in (one for one in self._movers if one.name not in self._tripped):
                for bus in self._totals[each.name]:
                    if (cut := self._unsupplied(each, bus)).any():
                        each.shift_flow(Run(ledger, each.name), bus, cut)
                        self._respond(self._totals[each.name])
            if all(np.array_equal(ledger.flows[key], flow) for key, flow in flows.items()):
                return
            self.shed()

    def _unsupplied(self, part: Part, bus: str) -> Floats:
        ledger, flexible = self._ledger, {each.name for each in (*self._movers, *self._converters)}
        drawn = ledger.shared(bus, lambda one: self._drawn(one, flexible))
        cut = np.minimum(-ledger.imbalance(bus) - drawn, -ledger.flows[part.name, bus])
        return np.where(cut > self._rounding[bus], cut, 0.0)

    def _trip(self, part: Part) -> bool:
        """Whether it lacked input. All that it takes, gives, emits and earns then shrinks by that share."""
        ledger, name = self._ledger, part.name
        lost = np.zeros(ledger.shape)
        for bus in self._totals[name]:
            cut = self._unsupplied(part, bus)
            is_real = cut > self._rounding[bus] / _FINER
            lost = np.maximum(lost, np.divide(cut, -ledger.flows[name, bus], out=0 * lost, where=is_real))
        if not lost.any():
            return False
        if (units := part.units_that_trip(Run(ledger, name))) is not None:
            lost = np.ceil(lost * units) / np.maximum(units, 1)
        for line in self._lines:  # of what follows its rule, such as a start, only revenue falls away
            if line.component == name and line.quantity is not None and (name, line.name) not in ledger.costs:
                per_h = line.replay_per_h(ledger.errors_mw)
                if (per_h < 0).any():
                    ledger.costs[name, line.name] = per_h
        for records in (ledger.flows, ledger.costs, ledger.series):
            for key in records:
                if key[0] == name and (records is not ledger.series or key[1].endswith("_mw")):
                    records[key] = records[key] * (1 - lost)
        if name in ledger.emissions:
            ledger.emissions[name] = ledger.emissions[name] * (1 - lost)
        before = ledger.incidents.get((name, _TRIPPED), (0.0, ""))[0]
        ledger.incidents[name, _TRIPPED] = 1 - (1 - before) * (1 - lost), ""
        self._tripped.add(name)
        self._respond(self._totals[name])
        return True

    def _drawn(self, bus: str, left_out: set[str]) -> Floats:
        ledger = self._ledger
        draws = (
            np.maximum(-flow, 0.0)
            for (owner, its_bus), flow in ledger.flows.items()
            if its_bus == bus and owner not in left_out and owner not in ledger.carried
        )
        return sum(draws, np.zeros(ledger.shape))

    def _relieve(self, part: Part, *, may_shed: bool) -> None:
        if part.name in self._tripped:  # its own physics would bring it back to its least load
            return
        ledger, before = self._ledger, dict(self._ledger.flows)
        ledger.hides_shortage = not may_shed and part.name in self._demands
        part.relieve(Run(ledger, part.name))
        ledger.hides_shortage = False
        if any(ledger.flows[key] is not flow for key, flow in before.items()):
            for grid in self._grids:  # relief of one bus or step can unbalance another
                grid.simulate(Run(ledger, grid.name))

    def _respond(self, buses: Iterable[str]) -> None:
        """Stores, grids and the other devices of one bus take up a change on these buses."""
        ledger = self._ledger
        reached = {one for bus in buses if self._open(bus).any() for one in ledger.networks[bus]}

        def near(parts: Sequence[Part]) -> list[Part]:
            return [each for each in parts if not reached.isdisjoint(self._totals[each.name])]

        for each in near(self._stores):  # a store starts from its rule
            ledger.flows.update(
                {(each.name, bus): self._rule_flows[each.name, bus] for bus in self._totals[each.name]}
            )
        for each in near([*self._stores, *self._grids]):
            each.simulate(Run(ledger, each.name))
        for each in near(self._ranked):
            self._relieve(each, may_shed=False)

    def _open(self, bus: str) -> Floats:
        imbalance = self._ledger.imbalance(bus)
        return np.where(np.abs(imbalance) > self._rounding[bus], imbalance, 0.0)

    def _ask(self, part: Part, bus: str, helpers: Sequence[Part], chain: int) -> None:
        """Has a device mend one of its buses, as far as the others can follow without harm."""
        if len(self._totals[part.name]) == 1:
            return
        helpers = [each for each in helpers if each is not part]
        for _ in range(_STRETCHES):
            if not self._try(part, bus, helpers, chain - (part.stage != "link")):
                return

    def _try(self, part: Part, bus: str, helpers: Sequence[Part], chain: int) -> bool:
        """Whether it moved."""
        ledger, wanted = self._ledger, -self._open(bus)
        if not wanted.any():
            return False
        start = _copy(ledger)
        before = {one: ledger.imbalance(one) for one in self._totals[part.name]}
        others = [one for one in before if one not in ledger.networks[bus]]
        for attempt in range(_ATTEMPTS + 1):
            part.shift_flow(Run(ledger, part.name), bus, wanted)
            moved = {one: ledger.flows[part.name, one] - start.flows[part.name, one] for one in before}
            if not ((np.abs(moved[bus]) > self._rounding[bus]) & (wanted != 0)).any():
                break
            self._respond(before)
            for one in others:
                for helper in helpers:
                    if one in self._totals[helper.name] and (chain > 0 or helper.stage == "link"):
                        self._ask(helper, one, helpers, chain)
            after = {one: ledger.imbalance(one) for one in before}
            excess = np.zeros(ledger.shape)
            for one in others:
                harm = np.abs(
                    after[one] - np.clip(after[one], np.minimum(before[one], 0), np.maximum(before[one], 0))
                )
                share = harm / np.maximum(np.abs(moved[one]), self._rounding[one])
                excess = np.maximum(
                    excess, np.where((harm > self._rounding[one]) & (wanted != 0), share, 0.0)
                )
            # Ramps and temperatures pass a move on to later steps, so the whole day must gain too.
            loss = sum((np.abs(after[one]) - np.abs(before[one])) / self._rounding[one] for one in before)
            worse = (np.sum(loss, axis=2, keepdims=True) > len(before) * ledger.shape[2]) & (wanted != 0)
            if excess.any() and attempt < _ATTEMPTS - 1:
                wanted = np.where(excess > 0, moved[bus] * np.maximum(1 - excess, 0.0), wanted)
            elif worse.any():
                wanted = np.where(worse, 0.0, wanted)
            else:
                return True
            _restore(ledger, start)
        _restore(ledger, start)
        return False


_RECORDS = ("flows", "costs", "emissions", "series", "incidents", "comparisons")


def _copy(ledger: Ledger) -> Ledger:
    return attrs.evolve(ledger, **{name: getattr(ledger, name).copy() for name in _RECORDS})


def _restore(ledger: Ledger, earlier: Ledger) -> None:
    for name in _RECORDS:
        setattr(ledger, name, getattr(earlier, name).copy())
