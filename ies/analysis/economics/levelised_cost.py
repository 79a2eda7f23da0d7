"""The levelised cost of a carrier that the plant makes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

from ies.analysis.economics.accounts import CONSUMERS
from ies.plan import Plan
from ies.results.magnitudes import Magnitudes
from ies.results.records import Flow
from ies.support.units import HYDROGEN, flow_unit


def levelised_cost(plan: Plan, carrier: str, prices: Mapping[str, float]) -> dict[str, float]:
    """The makers' investment and operation, stores, and each other carrier that they take or give off.

    Hydrogen counts per kg made, and what is only bought is not made. Any other carrier counts per MWh
    that reaches a demand, if any does. Carriers without a price count at the plan's marginal prices.
    Equipment of a fixed size is taken as paid for. Empty if none is made.
    """
    made: dict[str, float] = defaultdict(float)
    carriers = defaultdict(set)
    for flow in plan.flows:
        carriers[flow.component].add(flow.carrier)
        if flow.carrier == carrier:
            made[flow.component] += flow.injection.annual_total
    magnitudes, hours = Magnitudes.of(plan.flows), plan.system.time.series(plan.system.time.hours_per_year)
    rounding = {name: hours.sum() * magnitudes.flow_rounding(name, flow_unit(carrier)) for name in made}
    making = {name for name in made if made[name] > rounding[name]}
    makers = {name for name in making if carrier != HYDROGEN or len(carriers[name]) > 1}
    stores = {name for name in made if name not in making and len(carriers[name]) == 1}
    # The cost of hydrogen takes a credit for these, so they must cost the same here.
    by_products = {each.component for each in plan.flows if carrier != HYDROGEN and _gives_hydrogen(each)}
    parts: dict[str, float] = defaultdict(float)
    for line in plan.cost_lines if makers else ():
        if line.component in makers - by_products:
            parts[line.kind] += line.annual_cost
        elif line.component in stores and line.kind == "investment":
            parts["storage"] += line.annual_cost
    for flow in plan.flows:
        if flow.component in makers and (flow.carrier == carrier) == (flow.component in by_products):
            value = flow.injection.nominal * prices.get(flow.carrier, plan.prices[flow.bus].nominal)
            worth = float((value * hours)[hours > 0].sum(skipna=False))
            parts[flow.carrier] += worth if flow.carrier == carrier else -worth
    amount = sum(made[name] for name in makers)
    if carrier != HYDROGEN:
        amount = served(plan).get(carrier) or amount
    return {item: cost / amount for item, cost in parts.items()}


def _gives_hydrogen(flow: Flow) -> bool:
    return flow.carrier == HYDROGEN and flow.injection.annual_total > 0


def served(plan: Plan) -> dict[str, float]:
    """By carrier, what the demands get in a year."""
    amounts: dict[str, float] = defaultdict(float)
    for flow in plan.flows:
        if isinstance(plan.system.component(flow.component), CONSUMERS):
            amounts[flow.carrier] -= flow.injection.annual_total
    return dict(amounts)
