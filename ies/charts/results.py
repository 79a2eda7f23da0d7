"""Charts of whatever schedules a component's result holds, so that no device needs code here."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

import attrs
import numpy as np

from ies.charts.day import DayView, Moment
from ies.charts.looks import component_looks, distinct_looks
from ies.charts.theme import NEUTRAL, Figure, Panel, Trace, blank
from ies.modelling import Schedule
from ies.plan import Plan
from ies.support.units import ELECTRICITY, HEAT, HYDROGEN, carrier_colour, flow_unit, split_unit
from ies.time_axis import Day

STOCK_UNITS = ("MWh", "kWh", "kg", "t", "m³")
START_PREFIXES = ("initial_", "start_")
_QUANTITIES = {
    "MW": "Power",
    "kg/h": "Flow",
    "°C": "Temperature",
    "A/cm²": "Current density",
    **dict.fromkeys(STOCK_UNITS, "Stock"),
}


def schedules(plan: Plan, component: str, *, day: Day | None = None, error_std: float = 0.0) -> Figure:
    """Every Schedule in a component's result, with a panel for each unit; its flows if it has none.

    Args:
        plan: a solved plan.
        component: the name of a component.
        day: a label of the time axis; by default the first.
        error_std: a surplus of this many standard deviations in every step, to which the rules respond.
    """
    view = DayView(plan, day, error_std)
    flows = [each for each in plan.flows if each.component == component]
    carriers = [each.carrier for each in flows]
    series = [
        (*split_unit(field), schedule, _colour(field, carriers))
        for field, schedule in schedules_in(plan[component]).items()
    ] or [(f"into {f.bus}", flow_unit(f.carrier), f.injection, carrier_colour(f.carrier)) for f in flows]
    if not series:
        return blank(component, "This component has no schedule.")
    by_axis: dict[str, list[Trace]] = {}
    looks = distinct_looks(colour for *_, colour in series)
    for (words, unit, schedule, _), look in zip(series, looks, strict=True):
        axis = f"{_QUANTITIES.get(unit, 'Value')} ({unit})" if unit else "Value (no unit)"
        moment: Moment = "during"
        if unit in STOCK_UNITS or words.startswith("end "):
            moment = "end"
        elif any(other == f"end {words}" for other, *_ in series):
            moment = "start"
        name = f"{words} ({unit})" if unit else words
        by_axis.setdefault(axis, []).extend(view.lines(schedule, name, look, moment=moment))
    return view.figure(_panels(view, by_axis), component)


def stocks(plan: Plan, *, day: Day | None = None, error_std: float = 0.0) -> Figure:
    """Every Schedule of an amount (MWh, kg and so on) in any result, at each step's end.

    The line of `level_mwh` begins at `start_level_mwh` or `initial_level_mwh`, if the result has either.

    Args:
        plan: a solved plan.
        day: a label of the time axis; by default the first.
        error_std: a surplus of this many standard deviations in every step, to which the rules respond.
    """
    view, looks = DayView(plan, day, error_std), component_looks(plan.system)
    by_axis: dict[str, list[Trace]] = {}
    for component, result in plan.results.items():
        found = schedules_in(result)
        for field, schedule in found.items():
            words, unit = split_unit(field)
            if unit in STOCK_UNITS and not field.startswith(START_PREFIXES):
                lines = view.lines(schedule, f"{component}: {words}", looks[component], moment="end")
                if starts := [found[each + field] for each in START_PREFIXES if each + field in found]:
                    lines = [_starting_at(view.values(starts[0])[0], each) for each in lines]
                by_axis.setdefault(f"Stock ({unit})", []).extend(lines)
    if not by_axis:
        return blank("Stocks", "The system stores nothing.")
    return view.figure(_panels(view, by_axis), "Stocks")


def _starting_at(level: float, line: Trace) -> Trace:
    return {**line, "x": np.append(0, np.asarray(line["x"])), "y": np.append(level, np.asarray(line["y"]))}


def _panels(view: DayView, by_axis: Mapping[str, list[Trace]]) -> list[Panel]:
    return [
        Panel(traces, axis, view.band_words if any("fill" in each for each in traces) else "")
        for axis, traces in by_axis.items()
    ]


def _colour(field: str, carriers: list[str]) -> str:
    """That of the carrier that the field names, or else of the component's own."""
    if HEAT in field or split_unit(field)[1] == "°C":
        return carrier_colour(HEAT)
    if HYDROGEN in field:
        return carrier_colour(HYDROGEN)
    if not carriers or not split_unit(field)[1]:
        return NEUTRAL
    return carrier_colour(ELECTRICITY if ELECTRICITY in carriers else carriers[0])


def schedules_in(result: object, path: str = "") -> dict[str, Schedule]:
    """Looks through attrs classes, dataclasses, tuples and mappings, to any depth."""
    if isinstance(result, Schedule):
        return {path or "value": result}
    found: dict[str, Schedule] = {}
    for name, part in _parts(result).items():
        # An inner name goes first if the outer one holds the unit, as in `power_mw={"north": ...}`.
        names = (name, path) if split_unit(path)[1] else (path, name)
        found |= schedules_in(part, "_".join(filter(None, names)))
    return found


def _parts(result: object) -> Mapping[str, object]:
    if isinstance(result, Mapping):
        return {str(key): value for key, value in result.items()}
    if isinstance(result, tuple | list):
        return dict(zip(map(str, getattr(result, "_fields", range(1, len(result) + 1))), result, strict=True))
    if dataclasses.is_dataclass(result):
        return {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    kind = type(result)
    return {each.name: getattr(result, each.name) for each in attrs.fields(kind)} if attrs.has(kind) else {}
