"""The levelised cost of hydrogen."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import pandas as pd

from ies.analysis.economics.profits import check_prices
from ies.plan import Plan
from ies.results.magnitudes import Magnitudes
from ies.support.units import HYDROGEN


def hydrogen_cost(plan: Plan, prices: Mapping[str, float]) -> pd.Series[float]:
    """Per kg made: the makers' investment and operation, tanks, and each other carrier taken or given off.

    Equipment of a fixed size is taken as paid for. Empty if no hydrogen is made.
    """
    check_prices(plan.system, prices)
    made_kg: dict[str, float] = defaultdict(float)
    carriers = defaultdict(set)
    for flow in plan.flows:
        carriers[flow.component].add(flow.carrier)
        if flow.carrier == HYDROGEN:
            made_kg[flow.component] += flow.injection.annual_total
    magnitudes, hours_a_year = Magnitudes.of(plan.flows), plan.system.time.hours_per_year.sum()
    making = {
        name for name, kg in made_kg.items() if kg > hours_a_year * magnitudes.flow_rounding(name, "kg/h")
    }
    makers = {name for name in making if len(carriers[name]) > 1}
    tanks = {name for name in made_kg if name not in making and len(carriers[name]) == 1}
    parts: dict[str, float] = defaultdict(float)
    for line in plan.cost_lines if makers else ():
        if line.component in makers:
            parts[line.kind] += line.annual_cost
        elif line.component in tanks and line.kind == "investment":
            parts["storage"] += line.annual_cost
    for flow in plan.flows:
        if flow.component in makers and flow.carrier != HYDROGEN:
            value = flow.injection.nominal * prices.get(flow.carrier, plan.prices[flow.bus].nominal)
            hours = plan.system.time.series(plan.system.time.hours_per_year)
            parts[flow.carrier] -= float((value * hours)[hours > 0].sum(skipna=False))
    total_kg = sum(made_kg[name] for name in makers)
    per_kg = {item: cost / total_kg for item, cost in parts.items()}
    return pd.Series(per_kg, name="cost_per_kg", dtype=float).rename_axis("item")
