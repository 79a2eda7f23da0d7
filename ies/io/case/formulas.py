"""Series that a case file makes from others, or from the calendar. Nothing here is evaluated as code."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from ies import checks
from ies.arrays import Booleans, Floats
from ies.errors import InputError, suggest
from ies.io.case.text import Section, at, check_keys, section
from ies.time_axis import TimeAxis

FORMULA_KEYS = {"sum", "schedule"}

_NUMBER = r"(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_ITEM = re.compile(rf"\s*(?:([-+*/])|({_NUMBER})(?![\w.])|'([^']+)'|([^\W\d]\w*))\s*")
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_PARTS_PER_H = 4
_MOST_TERMS = 1000


def is_formula(value: object) -> bool:
    return isinstance(value, dict) and bool(value.keys() & FORMULA_KEYS)


def expanded(
    value: object, formulas: Mapping[str, Section], series: Collection[str], within: tuple[str, ...] = ()
) -> object:
    """With each named formula in the place of its name, and each sum as a list of numbers and tables.

    A year's factor on a series then reaches every sum that holds it.
    """
    if isinstance(value, list):
        return [expanded(each, formulas, series, within) for each in value]
    if not isinstance(value, dict):
        return value
    if isinstance(name := value.get("series"), str) and name in formulas:
        if name in within:
            raise InputError(f"series.{name} is made from itself")
        check_keys(value, ("series", "scale", "peak"))
        with at(f"series.{name}"):
            whole = {**value, "sum": [expanded(formulas[name], formulas, series, (*within, name))]}
        if _size(whole) > _MOST_TERMS:
            raise InputError(f"series.{name} has more than {_MOST_TERMS:,} terms")
        return whole
    if "sum" in value:
        check_keys(value, ("sum", "scale", "peak"))
        return {
            **value,
            "sum": expanded(_terms(value["sum"], [*series, *formulas]), formulas, series, within),
        }
    if "schedule" in value:
        return value
    return {key: expanded(each, formulas, series, within) for key, each in value.items()}


def _size(value: object) -> int:
    terms = value.get("sum") if isinstance(value, dict) else None
    return sum(map(_size, terms)) if isinstance(terms, list) else 1


def _terms(text: object, known: Collection[str]) -> list[object]:
    """Of a text such as "gas + 0.2 * co2 + 4"."""
    wrong = InputError(
        'sum must be numbers and series, each with its factors, such as "spot + 0.2 * co2 + 35", got '
        f"{checks.brief(text)}"
    )
    if not isinstance(text, str) or not text.strip() or _ITEM.sub("", text):
        raise wrong
    items = _ITEM.findall(text if text.lstrip()[0] in "+-" else f"+{text}")
    if len(items) % 2 or any(bool(item[0]) == bool(place % 2) for place, item in enumerate(items)):
        raise wrong
    factors, names = list[float](), list[str]()
    for (sign, *_), (_, number, quoted, bare) in zip(items[::2], items[1::2], strict=True):
        if sign in "+-":
            factors.append(float(f"{sign}1"))
            names.append("")
        if name := quoted or bare:
            if names[-1] or sign == "/":
                raise wrong
            if name not in known:
                raise InputError(f"sum: there is no [series.{name}]. {suggest(name, known)}")
            names[-1] = name
        elif not (amount := float(number.replace("_", ""))) and sign == "/":
            raise wrong
        else:
            factors[-1] *= 1 / amount if sign == "/" else amount
    return [
        {"series": name, "scale": factor} if name else factor
        for name, factor in zip(names, factors, strict=True)
    ]


def scheduled(rules: object, time: TimeAxis) -> Floats:
    """As days x steps: the first rule that fits, as a mean over each step and each day's dates."""
    if not isinstance(rules, list) or not rules or not all(isinstance(each, dict) for each in rules):
        raise InputError(
            "schedule must be a list of tables, such as [{ value = 90, hours = [7, 21] }, { value = 50 }]"
        )
    dates, parts = time._calendar_dates, math.ceil(time.step_h * _PARTS_PER_H)
    if dates is None and any(each.keys() & {"months", "weekdays"} for each in rules):
        raise InputError("a schedule by month or weekday needs days with dates, as representative_days gives")
    positions = np.arange(len(time.days)) if dates is None else time._calendar_positions("schedule")
    middles = time._local_times(
        pd.date_range("2030-01-01", periods=len(positions)) if dates is None else dates
    )
    within = pd.to_timedelta(((np.arange(parts) + 0.5) / parts - 0.5) * time.step_h, unit="h")
    clock = pd.DatetimeIndex(np.add.outer(middles.to_numpy(), within.to_numpy()).ravel())
    values = np.full(len(clock), np.nan)
    for number, rule in enumerate(map(section, rules), 1):
        with at(f"schedule, rule {number}"):
            check_keys(rule, ("value", "months", "weekdays", "hours"))
            if not (isinstance(value := rule.get("value"), int | float) and checks.is_number(value)):
                raise InputError(f"value must be a number, got {value!r}")
            if not np.isnan(values).any() and not rules[number - 2].keys() - {"value"}:
                raise InputError(
                    "it can never apply: the first rule that fits counts, so put the general one last"
                )
            values[np.isnan(values) & _fits(rule, clock)] = value
    if np.isnan(values).any():
        when = f"{clock[np.isnan(values).argmax()].floor('15min'):%A %d %B, %H:%M}"
        raise InputError(f"schedule: no rule fits {when}. End with one such as {{ value = 0 }}")
    by_date = pd.DataFrame(values.reshape(len(positions), time.steps_per_day, parts).mean(axis=2))
    if len(absent := np.setdiff1d(np.arange(len(time.days)), positions)):
        raise InputError(f"schedule: the day {time.days[absent[0]]!r} is on no date of the calendar")
    return by_date.groupby(positions).mean().to_numpy(dtype=float)


def _fits(rule: Section, clock: pd.DatetimeIndex) -> Booleans:
    months, weekdays, hours = (
        rule.get("months", [*range(1, 13)]),
        rule.get("weekdays", [*_WEEKDAYS]),
        rule.get("hours", [0, 24]),
    )
    if (
        not isinstance(months, list)
        or not months
        or not all(type(each) is int and 1 <= each <= 12 for each in months)
    ):
        raise InputError(f"months must be a list of numbers from 1 to 12, got {months!r}")
    days = [str(each)[:3].lower() for each in weekdays] if isinstance(weekdays, list) else []
    if not days or not set(days) <= set(_WEEKDAYS):
        raise InputError(f'weekdays must be a list such as ["Sat", "Sun"], got {weekdays!r}')
    if not (
        isinstance(hours, list)
        and len(hours) == 2
        and all(checks.is_number(each) and 0 <= each <= 24 for each in hours)
        and hours[0] != hours[1]
    ):
        raise InputError(
            f"hours must be a start and an end from 0 to 24, such as [7, 21] or [22, 6], got {hours!r}"
        )
    hour = np.asarray(clock.hour + clock.minute / 60)
    after, before = hour >= hours[0], hour < hours[1]
    in_hours = after & before if hours[0] < hours[1] else after | before
    return np.asarray(
        in_hours & clock.month.isin(months) & clock.day_of_week.isin(list(map(_WEEKDAYS.index, days)))
    )


def in_zone(value: object, zone: str) -> object:
    """With that zone for each file that is given none."""
    if isinstance(value, list):
        return [in_zone(each, zone) for each in value]
    if not isinstance(value, dict):
        return value
    if isinstance(value.get("file"), str):
        return value if "start" in value else {"timezone": zone, **value}
    return {key: in_zone(each, zone) for key, each in value.items()}
