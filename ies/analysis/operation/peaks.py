"""The peaks that operation takes from a plan as already paid for."""

from __future__ import annotations

import functools
from collections.abc import Mapping

import pandas as pd

from ies.modelling import PeakCharges
from ies.modelling.billing_periods import MONTHLY, BillingYear, Period
from ies.modelling.peak_accounts import PeakAccount, accounts_by_day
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
    """For each component with a peak price, the accounts of each of the system's days."""
    year = BillingYear(hours=float(plan.system.time.hours_per_year.sum()), first_date=first_date)
    return {
        name: accounts_by_day(system.time, periods, functools.partial(_planned_mw, plan, name, charges))
        for name, charges in system.assembly.statements.declarations(PeakCharges)
        if (periods := charges._periods(system.component(name), system.time, year))
    }


def _planned_mw(plan: Plan, name: str, charges: PeakCharges, period: Period) -> float:
    """That of the same period, or else of the same month in another year, or else the plan's highest."""
    peaks: Mapping[str, float] = getattr(plan.results.get(name), charges.peaks, {})
    alike = [mw for label, mw in peaks.items() if period.line == MONTHLY and label[-3:] == period.label[-3:]]
    drawn = (
        float(each.injection.values.max())
        for each in plan.flows
        if (each.component, each.bus) == (name, charges.bus)
    )
    return peaks.get(period.label, max(alike or [0.0, *drawn, *peaks.values()]))
