"""Charts of whatever schedules a component's result holds, so that no device needs code here."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from ies.charts.day import DayView, Moment
from ies.charts.looks import component_looks, series_looks
from ies.charts.theme import NEUTRAL, Figure, Panel, Trace, blank, text
from ies.components import HydrogenTank
from ies.modelling import Schedule, Storage
from ies.modelling.storage import planned_levels
from ies.plan import Plan
from ies.support.units import flow_unit, split_unit
from ies.support.wording import spoken, with_unit
from ies.time_axis import Day

STOCK_UNITS = ("MWh", "kWh", "kg", "t", "m³")
START_PREFIXES = ("initial_", "start_")
LIMIT_LINE = {"color": NEUTRAL, "width": 1, "dash": "dash"}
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
    series = [
        (*_named(field, plan), schedule) for field, schedule in schedules_in(plan[component]).items()
    ] or [(f"into {each.bus}", flow_unit(each.carrier), each.injection) for each in flows]
    if not series:
        return blank(component, "This component has no schedule.")
    by_axis: dict[str, list[Trace]] = {}
    looks = series_looks([words for words, *_ in series])
    for (words, unit, schedule), look in zip(series, looks, strict=True):
        axis = f"{_QUANTITIES.get(unit, 'Value')} ({unit})"
        if not unit:
            axis = "Running (units)" if words == "on" else f"{words[:1].upper()}{words[1:]} (no unit)"
        moment: Moment = "during"
        if unit in STOCK_UNITS or words.startswith("end "):
            moment = "end"
        elif any(other == f"end {words}" for other, *_ in series):
            moment = "start"
        by_axis.setdefault(axis, []).extend(view.lines(schedule, with_unit(words, unit), look, moment=moment))
    return view.figure([_panel(view, traces, axis) for axis, traces in by_axis.items()], component)


def stocks(plan: Plan, *, day: Day | None = None, error_std: float = 0.0) -> Figure:
    """Each stock's level at every step's end, between the limits of its store, in a panel of its own.

    A stock is a Schedule of an amount (MWh, kg and so on) in any result. The line of `level_mwh` begins at
    `start_level_mwh` or `initial_level_mwh`, if the result has either. A store of size zero is left out.

    Args:
        plan: a solved plan.
        day: a label of the time axis; by default the first.
        error_std: a surplus of this many standard deviations in every step, to which the rules respond.
    """
    view, looks = DayView(plan, day, error_std), component_looks(plan.system)
    time, panels = plan.system.time, []
    for component, field in stock_fields(plan):
        found, (words, unit) = schedules_in(plan[component]), spoken(field)
        lines = view.lines(found[field], f"{component}: {words}", looks[component], moment="end")
        if starts := [found[each + field] for each in START_PREFIXES if each + field in found]:
            lines = [_starting_at(view.values(starts[0])[0], each) for each in lines]
        limits = _limit_lines(plan, component, [0, time.steps_per_day * time.step_h])
        panels.append(_panel(view, [*lines, *limits], f"Stock ({unit})"))
    if not panels:
        return blank("Stocks", "The system stores nothing.")
    return view.figure(panels, "Stocks")


def stock_fields(plan: Plan) -> list[tuple[str, str]]:
    """The component and the field of each stock that can hold anything."""
    view = DayView(plan)
    return [
        (component, field)
        for component, result in plan.results.items()
        if max(level_limits(plan, component), default=np.inf) > 100 * view.dust_mw
        for field in schedules_in(result)
        if split_unit(field)[1] in STOCK_UNITS and not field.startswith((*START_PREFIXES, "sold_"))
    ]


def _limit_lines(plan: Plan, component: str, ends: Sequence[float]) -> list[Trace]:
    style = {"mode": "lines", "line": LIMIT_LINE, "hoverinfo": "skip"}
    named = {"name": text(f"{component}: limits"), "legendgroup": f"{component}: limits"}
    return [
        {"x": ends, "y": [level, level], "showlegend": not number, **style, **named}
        for number, level in enumerate(level_limits(plan, component))
    ]


def level_limits(plan: Plan, name: str) -> tuple[float, ...]:
    """The lowest and the highest level of a store or a tank; nothing for another component."""
    store, storage = plan.system.component(name), plan.system.assembly.statements.declaring(Storage).get(name)
    if storage and (planned := planned_levels(storage, plan[name])):
        return tuple(share * planned.capacity for share in storage.level_shares)
    return (0.0, plan[store].capacity_kg) if isinstance(store, HydrogenTank) else ()


def _starting_at(level: float, line: Trace) -> Trace:
    return {**line, "x": np.append(0, np.asarray(line["x"])), "y": np.append(level, np.asarray(line["y"]))}


def _panel(view: DayView, traces: list[Trace], axis: str) -> Panel:
    return Panel(traces, axis, view.band_words if any("fill" in each for each in traces) else "")


def _named(field: str, plan: Plan) -> tuple[str, str]:
    """Words and unit. A converter's flows go by bus, whose carrier gives the unit."""
    side, _, bus = field.partition("_")
    if side in ("inputs", "outputs") and bus in plan.system.buses:
        return f"{'from' if side == 'inputs' else 'to'} {bus}", flow_unit(plan.system.buses[bus])
    return spoken(field)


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
