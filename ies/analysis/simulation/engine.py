"""Lets every component of a plan act on its true physics, in order, and settles the buses."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar, get_args

import attrs
import numpy as np

from ies import checks
from ies.arrays import Floats
from ies.modelling import Component, Run, Stage
from ies.modelling.run import Ledger
from ies.plan import Plan
from ies.time_axis import TimeAxis

_CO2_LINE = "CO2"
_ROUNDING = 1e-6
_Key = TypeVar("_Key")


def run_plant(plan: Plan, errors_mw: Floats) -> Ledger:
    """What happens under errors of scenarios x sources x days x steps."""
    components = plan.system.components
    ledger = Ledger(
        time=plan.system.time,
        errors_mw=errors_mw,
        components={each.name: each for each in components},
        results=plan.results,
        networks=_networks(plan),
        flows={(flow.component, flow.bus): flow.injection.replay(errors_mw) for flow in plan.flows},
        emissions={name: rate.replay(errors_mw) for name, rate in plan.co2_t_per_h.items()},
    )
    stages: dict[str, list[Component[object]]] = {stage: [] for stage in get_args(Stage)}
    for each in components:
        if each.stage not in stages:
            checks.refuse(each, "stage", f"one of {', '.join(stages)}", each.stage)
        stages["line" if each.joins() else each.stage].append(each)
    links, grids, lines = _downstream_first(plan, stages["link"]), stages["slack"], stages["line"]
    # Links act again to fetch what the stores they serve could not give.
    for each in (*stages["device"], *links, *stages["store"], *links, *grids):
        each.simulate(Run(ledger, each.name))
    for each in _relief_order(plan, links):
        before = dict(ledger.flows)
        each.relieve(Run(ledger, each.name))
        changed = any(ledger.flows[key] is not flow for key, flow in before.items())
        for grid in grids if changed else ():  # relief of one bus or step can unbalance another
            grid.simulate(Run(ledger, grid.name))
    _carry(ledger, [each for each in lines if each.joins()])
    for each in lines:
        each.simulate(Run(ledger, each.name))
    _complete_costs(plan, ledger)
    return ledger


def _networks(plan: Plan) -> dict[str, tuple[str, ...]]:
    networks: dict[str, tuple[str, ...]] = {flow.bus: (flow.bus,) for flow in plan.flows}
    for one, other in filter(None, (each.joins() for each in plan.system.components)):
        joined = tuple(dict.fromkeys(networks[one] + networks[other]))
        networks.update(dict.fromkeys(joined, joined))
    return networks


def _planned_totals(plan: Plan, component: Component[object]) -> dict[str, float]:
    return {flow.bus: flow.injection.annual_total for flow in plan.flows if flow.component == component.name}


def _downstream_first(plan: Plan, links: Sequence[Component[object]]) -> list[Component[object]]:
    """A link must know all that is drawn from the bus that it serves. A ring keeps the given order."""
    waiting = {each.name: _planned_totals(plan, each) for each in links}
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


def _relief_order(plan: Plan, links: Sequence[Component[object]]) -> list[Component[object]]:
    """Suppliers come before loads, and answer anew each time that a link passes a shortage downstream."""
    others = [each for each in plan.system.components if each.stage != "link"]
    supplied = {each.name: max(_planned_totals(plan, each).values(), default=0.0) for each in others}
    ranked = sorted(others, key=lambda each: -supplied[each.name])
    suppliers = [each for each in ranked if supplied[each.name] > -_ROUNDING]
    return [*(each for link in reversed(links) for each in (*suppliers, link)), *ranked]


def _carry(ledger: Ledger, lines: Sequence[Component[object]]) -> None:
    """Linear power flow of the buses' imbalances. Flows as the rules gave them already obey it."""
    ends = [pair for each in lines if (pair := each.joins())]
    buses = list(dict.fromkeys(bus for pair in ends for bus in pair))
    if not buses:
        return
    incidence = np.array([[(bus == one) - (bus == other) for bus in buses] for one, other in ends])
    weighted = np.array([each.admittance() for each in lines])[:, None] * incidence
    shift = weighted @ np.linalg.pinv(incidence.T @ weighted, rcond=1e-12, hermitian=True)
    left = _left_over(ledger, buses, {each.name for each in lines})
    moved = np.tensordot(shift, np.array([ledger.surplus(bus) - left[bus] for bus in buses]), axes=1)
    ledger.carried.update(zip((each.name for each in lines), moved, strict=True))


def _left_over(ledger: Ledger, buses: Sequence[str], lines: set[str]) -> dict[str, Floats]:
    """A network's shortage falls on its loads, and its surplus on its suppliers, in proportion."""
    left = {}
    for network in dict.fromkeys(ledger.networks[bus] for bus in buses):
        surplus = ledger.surplus(*network)
        stakes = {bus: np.full(ledger.shape, 1e-12) for bus in network}
        for (owner, bus), flow in ledger.flows.items():
            if bus in stakes and owner not in lines:
                stakes[bus] += np.maximum(flow * np.sign(surplus), 0.0)
        whole = np.sum(list(stakes.values()), axis=0)
        left.update({bus: surplus * stake / whole for bus, stake in stakes.items()})
    return left


def _complete_costs(plan: Plan, ledger: Ledger) -> None:
    """Prices the true emissions, and lets each line that no physics replaced follow its rule."""
    if price := plan.system.co2_price_per_t:
        ledger.costs.update({(name, _CO2_LINE): price * rate for name, rate in ledger.emissions.items()})
    replaced = set(ledger.costs)
    for line in plan.cost_lines:
        key = line.component, line.name
        if line.quantity is not None and key not in replaced:
            per_h = line.quantity.replay(ledger.errors_mw)
            if line.squared_factor is not None:
                per_h = line.squared_factor * per_h**2
            ledger.costs[key] = ledger.costs.get(key, 0.0) + per_h


def join_days(ledgers: Sequence[Ledger], time: TimeAxis) -> Ledger:
    """Ledgers of one day each as one of all those days. What a day does not state is zero there."""

    def joined(pick: Callable[[Ledger], Mapping[_Key, Floats]], missing: float = 0.0) -> dict[_Key, Floats]:
        by_day, blank = [pick(each) for each in ledgers], np.full(ledgers[0].shape, missing)
        keys = dict.fromkeys(key for day in by_day for key in day)
        return {key: np.concatenate([day.get(key, blank) for day in by_day], axis=1) for key in keys}

    amounts = joined(lambda day: {key: amount for key, (amount, _) in day.incidents.items()})
    modelled = joined(lambda day: {key: value for key, (value, _, _) in day.comparisons.items()})
    actual = joined(lambda day: {key: value for key, (_, value, _) in day.comparisons.items()})
    return attrs.evolve(
        ledgers[-1],
        time=time,
        errors_mw=np.concatenate([each.errors_mw for each in ledgers], axis=2),
        flows=joined(lambda day: day.flows),
        costs=joined(lambda day: day.costs),
        emissions=joined(lambda day: day.emissions),
        series=joined(lambda day: day.series, np.nan),
        incidents={key: (amounts[key], unit) for day in ledgers for key, (_, unit) in day.incidents.items()},
        comparisons={
            key: (modelled[key], actual[key], unit)
            for day in ledgers
            for key, (_, _, unit) in day.comparisons.items()
        },
    )
