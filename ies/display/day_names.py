"""Names for a system's days that a person can read, such as "cold and calm, 14 days, mostly January"."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.arrays import Floats
from ies.components import SolarFarm, WindFarm
from ies.errors import InputError
from ies.modelling.declarations import Demand
from ies.support.units import ELECTRICITY, HEAT, HYDROGEN, format_number, split_unit
from ies.system import System
from ies.time_axis import Day, TimeAxis

_Words = tuple[str, str]
"""For a low and for a high day."""

_FARMS: dict[type, _Words] = {WindFarm: ("calm", "windy"), SolarFarm: ("dull", "sunny")}
_DEMANDS = {
    HEAT: ("warm", "cold"),
    ELECTRICITY: ("low load", "high load"),
    HYDROGEN: ("low hydrogen demand", "high hydrogen demand"),
}
_WEATHER = [_DEMANDS[HEAT], *_FARMS.values()]
# Not the calendar module's, which follow the locale.
_MONTHS = "January February March April May June July August September October November December".split()  # noqa: SIM905
_NOTABLE = 0.5  # standard deviations from the year's mean
_LEAST_SPREAD = 0.02  # of a series' level; below it, all days are alike
_MOSTLY = 2 / 3
_LONGEST_SEASON = 7  # months


@attrs.frozen(eq=False)
class _Trait:
    """`scores` are by day, in standard deviations from the year's mean."""

    words: _Words
    scores: Floats


def day_names(system: System) -> dict[Day, str]:
    """By label, a name that no other day has. A day labelled with text or a date keeps that."""
    time = system.time
    traits, dates = _traits(system), _dates(time)

    def name(position: int, most: int) -> str:
        if isinstance(day := time.days[position], str):
            return day
        parts = _character(traits, position, most), _how_often(time, position), _when(dates[position])
        return ", ".join(filter(None, parts))

    names = [name(position, 2) for position in range(len(time.days))]
    uses = Counter(names)
    names = [name(position, 3) if uses[each] > 1 else each for position, each in enumerate(names)]
    uses, seen = Counter(names), Counter[str]()
    for position, each in enumerate(names):
        if uses[each] > 1 and not isinstance(time.days[position], str):
            seen[each] += 1
            names[position] = f"{each}, no. {seen[each]}"
    return dict(zip(time.days, names, strict=True))


def day_titles(system: System) -> dict[Day, str]:
    """By label, the name after the label that selects the day: `3: cold and calm, 14 days`."""
    return {day: name if name == day else f"{day}: {name}" for day, name in day_names(system).items()}


def _series(system: System) -> Iterator[tuple[_Words, Floats]]:
    """Each forecast and profile, as days x steps."""
    errors = system.errors
    for name, forecast in zip(errors.sources, errors.forecast_mw, strict=True):
        yield _words(system, name, "output"), forecast
    for name, field in sorted(system.assembly.statements.profiles):
        component = system.component(name)
        value = getattr(component, field, None)
        if value is not None and not checks.is_number(value):
            yield _words(system, name, field), system.time.align(value, f"{name!r}: {field}")


def _words(system: System, name: str, field: str) -> _Words:
    component, demand = system.component(name), system.assembly.statements.declaring(Demand).get(name)
    if demand and field in ("output", demand.field) and system.buses[demand.bus] in _DEMANDS:
        return _DEMANDS[system.buses[demand.bus]]
    for kind, words in _FARMS.items():
        if isinstance(component, kind) and field == "output":
            return words
    what = split_unit(field)[0]
    what = what if "price" in what else f"{component.name} {what}"
    return f"low {what}", f"high {what}"


def _traits(system: System) -> list[_Trait]:
    """The weather first. Like series, such as those of two wind farms, count as one."""
    means: dict[_Words, Floats] = {}
    for words, values in _series(system):
        if np.isfinite(values).all():
            means[words] = values.mean(axis=1) + means.get(words, 0.0)
    weights, traits = np.array(system.time.weights), list[_Trait]()
    for words in (*(each for each in (*_WEATHER, *_DEMANDS.values()) if each in means), *means):
        apart = means[words] - np.average(means[words], weights=weights)
        # A design day of weight zero may be the only one that differs.
        spread = math.sqrt(np.average(apart**2, weights=weights)) or np.abs(apart).max()
        least = _LEAST_SPREAD * np.abs(means[words]).max()
        if np.abs(apart).max() > least and all(each.words != words for each in traits):
            traits.append(_Trait(words, apart / max(spread, least)))
    return traits


def _character(traits: list[_Trait], position: int, most: int) -> str:
    def weight(trait: _Trait) -> float:  # prices and loads mostly follow the weather, which says more
        return float(abs(trait.scores[position])) * (2 if trait.words in _WEATHER else 1)

    notable = [each for each in traits if abs(each.scores[position]) >= _NOTABLE]
    chosen = sorted(notable, key=weight, reverse=True)[:most]
    words = [each.words[int(each.scores[position] > 0)] for each in notable if each in chosen]
    if len(words) > 1:
        return f"{', '.join(words[:-1])} and {words[-1]}"
    return words[0] if words else "average" * bool(traits)


def _how_often(time: TimeAxis, position: int) -> str:
    weight = time.weights[position]
    if not weight:
        return "design day"
    count = format_number(round(weight) if weight >= 1 else weight)
    if math.isclose(time.steps_per_day * time.step_h, 24):
        return f"{count} day{'s' * (count != '1')}"
    return "once a year" if count == "1" else f"{count} times a year"


def _dates(time: TimeAxis) -> list[pd.DatetimeIndex]:
    """By day, the dates that it stands for; none without a calendar that fits."""
    dates, nothing = time._calendar_dates, [pd.DatetimeIndex([])] * len(time.days)
    try:
        positions = time._calendar_positions("A day's name")
    except InputError:
        return nothing
    return nothing if dates is None else [dates[positions == each] for each in range(len(time.days))]


def _when(dates: pd.DatetimeIndex) -> str:
    """The date, or the shortest run of months that holds most of the dates."""
    if len(dates) < 2:
        return "".join(f"{date.day} {_MONTHS[date.month - 1]}" for date in dates)
    counts = np.tile(np.bincount(dates.month - 1, minlength=12), 2)
    held = [[counts[first : first + length].sum() for first in range(12)] for length in range(13)]
    length = next(length for length, sums in enumerate(held) if max(sums) >= _MOSTLY * len(dates))
    if length > _LONGEST_SEASON:
        return "all year"
    if length > 1 and max(held[length]) < max(held[length + 1]) == len(dates):
        length += 1  # one more month makes it exact
    first = int(np.argmax(held[length]))
    months = _MONTHS[first] + f" to {_MONTHS[(first + length - 1) % 12]}" * (length > 1)
    return months if held[length][first] == len(dates) else f"mostly {months}"
