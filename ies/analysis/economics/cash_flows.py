"""The arithmetic of an appraisal: cash flows by year, rate of return and payback. It knows no plan."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ies.arrays import Floats

_ROUNDING_YEARS = 1e-9


class Outlay(NamedTuple):
    """Paid at the start, and again whenever its life ends. Negative for one that is avoided."""

    cost: float
    lifetime_years: float

    def replacement_years(self, horizon_years: float) -> Floats:
        lives = math.ceil(horizon_years / self.lifetime_years - _ROUNDING_YEARS)
        return self.lifetime_years * np.arange(1.0, lives)

    def residual_value(self, horizon_years: float) -> float:
        """The last purchase, written down in a straight line."""
        lives = 1 + len(self.replacement_years(horizon_years))
        unused = lives - horizon_years / self.lifetime_years
        return self.cost * unused if unused > _ROUNDING_YEARS else 0.0


def present_value_factor(rate: float, years: float) -> float:
    """What 1 a year is worth today: one over the annuity factor."""
    return -math.expm1(-years * math.log1p(rate)) / rate if rate else years


def cash_flows(outlays: Sequence[Outlay], saving: float, rate: float, horizon_years: float) -> pd.DataFrame:
    """Money in, at the end of each year. What falls within a year earns interest until its end."""
    years = np.arange(max(math.ceil(horizon_years - _ROUNDING_YEARS), 1) + 1)
    capex, savings, replacements, residual = np.zeros((4, len(years)))
    to_last_end = (1 + rate) ** (years[-1] - horizon_years)
    savings[1:] = saving
    savings[-1] *= present_value_factor(rate, horizon_years - years[-2]) / present_value_factor(rate, 1)
    for outlay in outlays:
        capex[0] -= outlay.cost
        due = outlay.replacement_years(horizon_years)
        booked = np.ceil(due - _ROUNDING_YEARS).astype(int)
        np.subtract.at(replacements, booked, outlay.cost * (1 + rate) ** (booked - due))
        residual[-1] += outlay.residual_value(horizon_years) * to_last_end
    net = capex + savings + replacements + residual
    discounted = net * (1.0 + rate) ** -years
    return pd.DataFrame(
        {
            "year": years,
            "capex": capex,
            "saving": savings,
            "replacements": replacements,
            "residual_value": residual,
            "net": net,
            "cumulative": net.cumsum(),
            "discounted": discounted,
            "cumulative_discounted": discounted.cumsum(),
        }
    )


def rates_of_return(net: Floats) -> list[float]:
    """Every rate above -100% at which yearly flows are worth nothing today, in rising order."""
    roots = np.roots(net)  # of the flows' value in the last year, a polynomial in 1 + rate
    return sorted(float(each.real - 1) for each in roots if each.imag == 0 and each.real > 0)


def payback_years(outlays: Sequence[Outlay], saving: float, within_years: float) -> float | None:
    """When a steady saving has first covered all that was spent until then, without interest."""
    spent, since = sum(each.cost for each in outlays), 0.0
    if spent <= 0:
        return 0.0 if saving > 0 or (spent < 0 and saving == 0) else None
    if saving <= 0:
        return None
    due = sorted(
        (float(year), each.cost) for each in outlays for year in each.replacement_years(within_years)
    )
    for year, cost in (*due, (within_years, 0.0)):
        if year > since and spent / saving <= year + _ROUNDING_YEARS:
            return max(spent / saving, since)
        spent, since = spent + cost, year
    return None
