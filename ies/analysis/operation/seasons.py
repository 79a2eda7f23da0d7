"""Where in a plan's year an operated day falls."""

from __future__ import annotations

import datetime

import numpy as np

from ies import checks
from ies.analysis.operation.state import has_own_next_day
from ies.arrays import Integers
from ies.errors import InputError
from ies.modelling import Component, Storage
from ies.plan import Plan
from ies.system import System
from ies.time_axis import TimeAxis


def dates_in_plan(plan: Plan, system: System, store: Component[object]) -> Integers:
    """For each day of the system, its position in the plan's calendar. Another year goes by month and day."""
    who, planned = f"operate: {checks.describe(store)} follows the plan through the year", plan.system.time
    own, theirs = _dates(system.time), planned._calendar_dates
    if own is None or theirs is None:
        days = np.arange(len(system.time.days), dtype=np.int64)
        if len(days) == len(planned._calendar_positions(who)):
            return days
        raise InputError(
            f"{who}, so it needs to know the date. Label `days` with dates and give the plan's time axis a "
            "first_date, or operate a day for each of its calendar, or give the store's end_levels"
        )
    exact = {each.date(): position for position, each in enumerate(theirs)}
    in_any_year = {(date.month, date.day): position for date, position in reversed(exact.items())}
    if (2, 28) in in_any_year:
        in_any_year.setdefault((2, 29), in_any_year[2, 28])
    for date in own:
        if (date.month, date.day) not in in_any_year:
            raise InputError(
                f"{who}, but the plan's calendar has no {date:%d %B}. Give the store's end_levels"
            )
    return np.array([exact.get(date, in_any_year[date.month, date.day]) for date in own], dtype=np.int64)


def _dates(time: TimeAxis) -> list[datetime.date] | None:
    """None unless each day is one date, and they occur in order."""
    if not np.array_equal(time._calendar_positions("operate"), np.arange(len(time.days))):
        return None
    dates = time._calendar_dates
    return None if dates is None else [each.date() for each in dates]


def check_own_stores(system: System) -> None:
    """A level that is not handed on would close its cycle each day, without a word."""
    statements = system.assembly.statements
    for component in (system.component(cycle.owner) for cycle in statements.year_cycles):
        if component.name not in statements.declaring(Storage) and not has_own_next_day(component):
            raise InputError(
                f"operate: {checks.describe(component)} has a yearly cycle, so it needs a next_day that "
                "hands on its level and sets its next target, or must declare a Storage"
            )
