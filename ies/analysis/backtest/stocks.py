"""What a backtest took out of its stores and did not put back, and what that is worth."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ies.analysis.operation.dispatcher import OperatedDay
from ies.analysis.operation.targets import Target
from ies.components.demand import Demand, HydrogenDemand
from ies.components.hydrogen_tank import HydrogenTank
from ies.components.store import Store
from ies.modelling import Run
from ies.plan import Plan
from ies.results.magnitudes import ROUNDING
from ies.support.units import amount_unit

STOCK_LINE = "stock used"
STOCK_COLUMNS = ["component", "opening", "closing", "used", "lasting", "unit", "annual_cost"]


def stocks_used(
    plan: Plan, days: Mapping[int, OperatedDay], targets: Mapping[str, Target], times_a_year: float
) -> pd.DataFrame:
    """A row per store. `days` are by position in the record, each of which counts `times_a_year`."""
    rows, last = [], days[max(days)]
    for store in last.plan.system.components:
        if not (isinstance(store, Store) or (isinstance(store, HydrogenTank) and store.buffer)):
            continue
        starts, ends = np.array([_levels(store, days[position]) for position in sorted(days)]).T
        target = float(targets[store.name].ends[max(days)]) if store.name in targets else starts[0]
        # Summed by day, so that it also counts what a day was given beyond what the last one left.
        used = max(float((starts - ends).sum()), min(starts[0] - target, 0.0))
        used *= abs(used) > ROUNDING * max(starts.max(), ends.max())
        refill = _largest_daily_intake(store, plan)
        lasting = float(np.clip(min(starts[0], target) - ends[-1] - refill, 0.0, max(used, 0.0)))
        usual, scarce = _values(store, plan)
        cost = (used - lasting) * usual + lasting * scarce
        unit = amount_unit(last.plan.system.buses[store.bus])
        rows.append((store.name, starts[0], ends[-1], used, lasting, unit, cost * times_a_year))
    return pd.DataFrame(rows, columns=STOCK_COLUMNS)


def _levels(store: Store | HydrogenTank, day: OperatedDay) -> tuple[float, float]:
    """At the day's start, and after its midnight."""
    run = Run(day.ledger, store.name)
    if isinstance(store, Store):
        return float(day.plan[store].start_level_mwh.values[0, 0]), run.final("level_mwh")
    handed = day.state.handed_to(day.plan.system.component(store.name))
    assert isinstance(handed, HydrogenTank)
    return float(day.plan[store].initial_level_kg.values[0, 0]), handed.initial_level_kg or 0.0


def _largest_daily_intake(store: Store | HydrogenTank, plan: Plan) -> float:
    """So much can be made up on the day after the record."""
    flows = (each.injection.values for each in plan.flows if each.component == store.name)
    return (
        max((np.maximum(-each, 0.0).sum(axis=1).max() for each in flows), default=0.0)
        * plan.system.time.step_h
    )


def _values(store: Store | HydrogenTank, plan: Plan) -> Sequence[float]:
    """Of a unit in store: what it usually costs to put there, and what it costs to go without."""
    system = plan.system
    prices = (
        np.nan_to_num(plan.prices[store.bus].values)
        if store.bus in plan.prices
        else np.zeros(system.time.shape)
    )
    usual = max(float(np.average(prices, weights=system.time.hours_per_year)), 0.0)
    unserved = [
        each._terms.unserved_cost or 0.0
        for each in system.components
        if isinstance(each, Demand | HydrogenDemand) and each.carrier == system.buses.get(store.bus)
    ]
    scarce = max([float(prices.max()), *unserved])
    if isinstance(store, Store):
        return usual / store.charge_efficiency, max(
            usual / store.charge_efficiency, scarce * store.discharge_efficiency
        )
    # What leaves a tank has already been charged at its sale price.
    return [max(each - store.sale_price_per_kg, 0.0) for each in (usual, max(usual, scarce))]
