"""The levelised cost of hydrogen."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from ies.analysis.economics.levelised_cost import CarrierAccount
from ies.analysis.economics.profits import check_prices
from ies.plan import Plan
from ies.support.units import HYDROGEN


def hydrogen_cost(plan: Plan, prices: Mapping[str, float]) -> pd.Series[float]:
    """The parts of the cost per kg made. Empty if no hydrogen is made."""
    check_prices(plan.system, prices)
    per_kg = CarrierAccount(plan, HYDROGEN, prices).per_unit()
    return pd.Series(per_kg, name="cost_per_kg", dtype=float).rename_axis("item")
