"""What a backtest took out of its stores and did not put back, and what that is worth."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ies.analysis.operation.dispatcher import OperatedDay
from ies.analysis.operation.targets import Target, stores_of
from ies.modelling import Storage
from ies.modelling.declarations import Demand
from ies.modelling.statements import Statements
from ies.modelling.storage import BuiltStore, planned_levels
from ies.plan import Plan
from ies.results.magnitudes import ROUNDING
from ies.support.units import amount_unit

STOCK_LINE = "stock used"
STOCK_COLUMNS = ["component", "opening", "closing", "used", "lasting", "unit", "annual_cost"]


def stocks_used(
    plan: Plan,
    days: Mapping[int, OperatedDay],
    targets: Mapping[str, Target],
    times_a_year: float,
    *,
    is_sample: bool = False,
) -> pd.DataFrame:
    """A row per store. `days` are by position in the record, each of which counts `times_a_year`."""
    rows, last = [], days[max(days)]
    statements = last.plan.system.assembly.statements  # every day declares the same
    for name, store in stores_of(last.plan.system).items():
        starts, ends = np.array([_levels(name, days[position], statements) for position in sorted(days)]).T
        target = float(targets[name].ends[max(days)]) if name in targets else starts[0]
        # Summed by day, so that it also counts what a day was given beyond what the last one left.
        used = max(float((starts - ends).sum()), min(starts[0] - target, 0.0))
        used *= abs(used) > ROUNDING * max(starts.max(), ends.max())
        refill = _largest_daily_intake(name, plan)
        lasting = float(np.clip(min(starts[0], target) - ends[-1] - refill, 0.0, max(used, 0.0)))
        if is_sample:  # its weeks end anywhere, and the next goes on
            used, lasting = float((starts - ends).sum()), 0.0
        usual, scarce = _values(store.storage, plan)
        cost = (used - lasting) * usual + lasting * scarce
        unit = amount_unit(last.plan.system.buses[store.storage.bus])
        rows.append((name, starts[0], ends[-1], used, lasting, unit, cost * times_a_year))
    return pd.DataFrame(rows, columns=STOCK_COLUMNS)


def _levels(name: str, day: OperatedDay, statements: Statements) -> tuple[float, float]:
    """At the day's start, and after its midnight."""
    storage = statements.declaring(Storage)[name]
    if not (planned := planned_levels(storage, day.plan[name])):
        return 0.0, 0.0
    levels = day.ledger.series.get((name, storage.level))
    end = float((planned.level.replay(day.ledger.errors_mw) if levels is None else levels)[-1, -1, -1])
    if storage.sale_price is not None:
        handed = day.state.handed_to(day.plan.system.component(name), statements)
        end = BuiltStore(handed, storage).stated(storage.initial) or 0.0
    return float(planned.start.values[0, 0]), end


def _largest_daily_intake(name: str, plan: Plan) -> float:
    """So much can be made up on the day after the record."""
    flows = (each.injection.values for each in plan.flows if each.component == name)
    return (
        max((np.maximum(-each, 0.0).sum(axis=1).max() for each in flows), default=0.0)
        * plan.system.time.step_h
    )


def _values(store: Storage, plan: Plan) -> Sequence[float]:
    """Of a unit in store: what it usually costs to put there, and what it costs to go without."""
    system = plan.system
    prices = (
        np.nan_to_num(plan.prices[store.bus].values)
        if store.bus in plan.prices
        else np.zeros(system.time.shape)
    )
    usual = max(float(np.average(prices, weights=system.time.hours_per_year)), 0.0)
    demands = (each for _, each in system.assembly.statements.declarations(Demand))
    unserved = [
        each.unserved_cost or 0.0 for each in demands if system.buses[each.bus] == system.buses.get(store.bus)
    ]
    usual /= store.charge_efficiency
    scarce = max(usual, max([float(prices.max()), *unserved]) * store.discharge_efficiency)
    # What leaves a store that sells has already been charged at its sale price.
    return [max(each - (store.sale_price or 0.0), 0.0) for each in (usual, scarce)]
