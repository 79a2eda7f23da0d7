"""The peaks that operation takes from a plan as already paid for."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import attrs
import pandas as pd

from ies.components import GridConnection
from ies.components.billing_periods import MONTHLY, BillingYear, Period
from ies.components.grid_connection import GridConnectionResult
from ies.components.peak_charges import PeakAccount, accounts_by_day, continued
from ies.modelling import Component
from ies.plan import Plan
from ies.system import System


def first_billing_date(plan: Plan, system: System, earlier: pd.Timestamp | None) -> pd.Timestamp | None:
    """Years begin where the plan's do. If it has no whole year of dates, with the first operated day."""
    planned, operated = plan.system.time._calendar_dates, system.time._calendar_dates
    if planned is not None and len(planned) >= 365:
        return planned[0] if len(planned) <= 366 else planned[0].replace(month=1, day=1)
    return earlier or (None if operated is None else operated[0])


def find_accounts(
    plan: Plan, system: System, first_date: pd.Timestamp | None
) -> dict[str, list[list[PeakAccount]]]:
    """For each grid connection with a peak price, the accounts of each of the system's days."""
    year = BillingYear(hours=float(plan.system.time.hours_per_year.sum()), first_date=first_date)
    return {
        each.name: accounts_by_day(
            system.time, periods, functools.partial(_planned_mw, plan.results.get(each.name))
        )
        for each in system.components
        if isinstance(each, GridConnection) and (periods := each._periods(system.time, year))
    }


def _planned_mw(result: object, period: Period) -> float:
    """That of the same period, or else of the same month in another year, or else the plan's highest."""
    if not isinstance(result, GridConnectionResult):
        return 0.0
    peaks = result.peak_mw
    alike = [mw for label, mw in peaks.items() if period.line == MONTHLY and label[-3:] == period.label[-3:]]
    return peaks.get(period.label, max(alike or [0.0, float(result.power_mw.values.max()), *peaks.values()]))


def with_accounts(grid: Component[object], today: Sequence[PeakAccount]) -> Component[object]:
    assert isinstance(grid, GridConnection)
    return attrs.evolve(grid, _accounts=continued(today, grid._accounts or ()))
