"""Lets every component of a plan act on its true physics, in order, and settles the buses."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar, get_args

import attrs
import numpy as np

from ies import checks
from ies.analysis.simulation.power_flow import PowerFlow
from ies.analysis.simulation.relief import Relief
from ies.analysis.simulation.reserves import settle_reserves
from ies.arrays import Floats
from ies.modelling import Run, Stage
from ies.modelling.assembly import CO2_LINE
from ies.modelling.ledger import Ledger
from ies.plan import Plan
from ies.results.evaluation import results_as_usable
from ies.results.magnitudes import Magnitudes, peak_flows
from ies.time_axis import TimeAxis

_Key = TypeVar("_Key")


def run_plant(plan: Plan, errors_mw: Floats) -> Ledger:
    """What happens under errors of scenarios x sources x days x steps."""
    components = plan.system.components
    ledger = Ledger(
        time=plan.system.time,
        errors_mw=errors_mw,
        components={each.name: each for each in components},
        results=results_as_usable(plan.system.assembly.statements, plan.results, plan.sizes),
        networks={flow.bus: (flow.bus,) for flow in plan.flows},
        peaks=peak_flows(plan.flows),
        flows={(flow.component, flow.bus): flow.injection.replay(errors_mw) for flow in plan.flows},
        emissions={name: rate.replay(errors_mw) for name, rate in plan.co2_t_per_h.items()},
    )
    for each in components:
        if each.stage not in get_args(Stage):
            checks.refuse(each, "stage", f"one of {', '.join(get_args(Stage))}", each.stage)
    magnitudes = Magnitudes.of(plan.flows)
    rounding = {bus: magnitudes.bus_rounding(bus) for bus in ledger.networks}
    ledger.absent = frozenset(
        name for name, sizes in plan.sizes.items() if max(sizes.values()) <= magnitudes.size_rounding(name)
    )
    lines = PowerFlow(ledger, [each for each in components if each.joins()], rounding)
    relief = Relief(plan, ledger, rounding)
    relief.follow_rules()
    for mend in (relief.use_spare_range, relief.shed):
        mend()
        lines.redispatch(mend)
    relief.stop_unsupplied()
    lines.carry()
    for each in components:
        if each.joins() or each.stage == "line":
            each.simulate(Run(ledger, each.name))
    settle_reserves(plan, ledger)
    _complete_costs(plan, ledger)
    return ledger


def _complete_costs(plan: Plan, ledger: Ledger) -> None:
    """Prices the true emissions, and lets each line that no physics replaced follow its rule."""
    if price := plan.system.co2_price_per_t:
        unpriced = plan.system.assembly.statements.unpriced_emitters
        for name, rate in ledger.emissions.items():
            if name not in unpriced:
                ledger.costs[name, CO2_LINE] = price * rate
    replaced = set(ledger.costs)
    for key in replaced:
        ledger.costs[key] = ledger.costs[key] * plan.system._terms.price_factor(*key)
    for line in plan.cost_lines:
        key = line.component, line.name
        if line.quantity is not None and key not in replaced:
            ledger.costs[key] = ledger.costs.get(key, 0.0) + line.replay_per_h(ledger.errors_mw)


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
        peaks={key: max(day.peaks.get(key, 0.0) for day in ledgers) for day in ledgers for key in day.peaks},
        congested=None,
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
