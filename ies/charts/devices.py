"""Charts particular to CHP plants, electrolysers and grid connections."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from ies.arrays import Floats
from ies.charts.cases import by_case
from ies.charts.day import DayView
from ies.charts.looks import Look, case_looks
from ies.charts.theme import NEUTRAL, Figure, Panel, Trace, blank, figure, text, translucent
from ies.components import AlkalineElectrolyser, CHPPlant
from ies.components.parts.chp_region import as_one_unit
from ies.display.day_names import day_titles
from ies.errors import InputError
from ies.modelling import Component, Connection
from ies.plan import Plan
from ies.support.units import ELECTRICITY, HEAT, carrier_colour, format_number
from ies.time_axis import Day

_Kind = TypeVar("_Kind", bound=Component[object])
_LEGEND_ROW_PX = 20
_MOST_SHADED = 2
_SYMBOLS = ("circle", "diamond", "square", "triangle-up", "cross", "x", "star")


def chp_region(
    plans: Plan | Mapping[str, Plan],
    component: str | None = None,
    *,
    day: Day | None = None,
    error_std: float = 0.0,
) -> Figure:
    """A CHP plant's region, with its operating point in every step in which it runs.

    The points of a plant that is sized or has several units are those of one unit, at its corners' size.

    Args:
        plans: a plan, or several by name.
        component: needed only if there are several plants.
        day: picks out one day's points.
        error_std: a surplus of this many standard deviations in every step, to which the rules respond.
    """
    cases = by_case(plans, Plan)
    plants = {case: _only(plan, CHPPlant, component) for case, plan in cases.items()}
    traces = [_region(plant) for plant in {each.corners: each for each in plants.values()}.values()]
    looks = case_looks(len(cases)) if len(cases) > 1 else [Look(carrier_colour(HEAT))]
    for number, (case, plan) in enumerate(cases.items()):
        view, result, time = DayView(plan, day, error_std), plan[plants[case]], plan.system.time
        heat, power = view.on_all_days(result.heat_mw), view.on_all_days(result.power_mw)
        titles = list(day_titles(plan.system).values())
        heat, power = as_one_unit(result, heat), as_one_unit(result, power)
        running = result.on.values > 0.5
        marker = {"color": looks[number].colour, "symbol": _SYMBOLS[number % len(_SYMBOLS)]}
        groups = [(case or "all days", running, {"size": 7, "opacity": 0.6 if day is None else 0.3})]
        if day is not None:
            chosen = running & (np.arange(len(time.days)) == view.position)[:, None]
            groups.append((f"{case} day {titles[view.position]}".strip(), chosen, {"size": 10}))
        traces += [
            {
                **{"x": heat[where], "y": power[where], "mode": "markers", "marker": marker | style},
                "name": text(name),
                "text": [
                    text(f"hour {time.hours[step]:g} of day {titles[at]}") for at, step in np.argwhere(where)
                ],
                "hovertemplate": "%{text}<br>heat %{x:.4~r} MW<br>power %{y:.4~r} MW",
            }
            for name, where, style in groups
        ]
    title = f"Operating points of {plants[case].name}{view.error_words}"
    return figure(traces, title=title, x="Heat (MW)", y="Power (MW)", layout={"height": 460})


def electrolyser_temperature(
    plan: Plan, component: str | None = None, *, day: Day | None = None, error_std: float = 0.0
) -> Figure:
    """An electrolyser's temperature, and below it the heat that its cells make, deliver and lose.

    Args:
        plan: one with an `AlkalineElectrolyser`.
        component: needed only if there are several.
        day: the label of the day to show.
        error_std: a surplus of this many standard deviations in every step, to which the rules respond.
    """
    view = DayView(plan, day, error_std)
    electrolyser = _only(plan, AlkalineElectrolyser, component)
    result, cell, time = plan[electrolyser], electrolyser.cell, plan.system.time
    title = f"Temperature and heat of {electrolyser.name}"
    if not result.cells:
        return blank(title, "The plan builds no cell.")
    colour, length_h = carrier_colour(HEAT), time.steps_per_day * time.step_h
    start_c, end_c = view.values(result.temperature_c), view.values(result.end_temperature_c)
    *band, line = view.lines(result.temperature_c, "temperature", Look(colour, 2), moment="start")
    whole_day = {"x": np.append(time.hours, length_h), "y": np.append(start_c, end_c[-1]), "mode": "lines"}
    allowed = {
        **{"x": [0, length_h, None, 0, length_h], "y": np.repeat(cell.temperature_range_c, [3, 2])},
        **{"mode": "lines", "line": {"color": NEUTRAL, "width": 1, "dash": "dash"}},
        **{"name": "allowed range", "hoverinfo": "skip"},
    }
    # What is neither delivered nor stored in the cells' warmth goes to the ambient.
    stored_mw = (end_c - start_c) * cell.heat_capacity_kwh_per_k * result.cells / 1000 / time.step_h
    delivered_mw, heater_mw = view.values(result.heat_mw), view.values(result.heater_mw)
    lost_mw = view.values(result.heat_made_mw) + heater_mw - delivered_mw - stored_mw
    heat = [
        view.bars(delivered_mw, "delivered", Look(colour)),
        view.bars(lost_mw, "lost", Look(NEUTRAL, 1)),
        view.bars(stored_mw, "warming the cells", Look(colour, 1)),
        view.lines(result.heat_made_mw, "made", Look(colour, 5))[-1],
    ]
    if (heater_mw > view.dust_mw).any():
        heat.append(view.bars(-heater_mw, "from the heater", Look(carrier_colour(ELECTRICITY))))
    panels = [Panel([allowed, *band, {**line, **whole_day}], "Temperature (°C)"), Panel(heat, "Heat (MW)")]
    return view.figure(panels, title)


def reverse_flow(plans: Plan | Mapping[str, Plan], *, error_std: float = 0.0) -> Figure:
    """The year's net export through all grid connections, sorted from the largest down.

    Args:
        plans: a plan, or several by name.
        error_std: a surplus of this many standard deviations in every step, to which the rules respond.
    """
    cases = by_case(plans, Plan)
    looks = case_looks(len(cases)) if len(cases) > 1 else [Look(carrier_colour(ELECTRICITY))]
    traces: list[Trace] = []
    for (case, plan), look in zip(cases.items(), looks, strict=True):
        view = DayView(plan, error_std=error_std)
        ends = {(name, each.bus) for name, each in plan.system.assembly.statements.declarations(Connection)}
        grids = [each.injection for each in plan.flows if (each.component, each.bus) in ends]
        if grids:
            export_mw = -np.sum([view.on_all_days(each) for each in grids], axis=0)
            traces += _duration_curve(
                export_mw, plan.system.time.hours_per_year, case, look, 100 * view.dust_mw
            )
    title = f"Reverse power flow{view.error_words}"
    if not traces:
        return blank(title, "The system has no grid connection.")
    # Beside the plot, these long entries would take most of its width.
    below = {"yref": "container", "y": 0, "yanchor": "bottom", "x": 0, "tracegroupgap": 0}
    rows = len(traces) // 2
    if rows > _MOST_SHADED:
        traces = [each for each in traces if "fill" not in each]
    layout = {"showlegend": True, "legend": below, "height": 380 + _LEGEND_ROW_PX * rows}
    return figure(traces, title=title, x="Duration (h a year)", y="Export, less import (MW)", layout=layout)


def _duration_curve(
    export_mw: Floats, hours: Floats, case: str, look: Look, rounding_mw: float
) -> list[Trace]:
    export_mw, hours = export_mw[hours > 0], hours[hours > 0]
    order = np.argsort(-export_mw)
    edges, levels = np.append(0, hours[order].cumsum()), export_mw[np.append(order, order[-1])]
    exporting = export_mw > rounding_mw
    energy = format_number(float(export_mw[exporting] @ hours[exporting]), "MWh")
    duration = format_number(hours[exporting].sum(), "h")
    curve = {"x": edges, "mode": "lines", "legendgroup": case}
    return [
        {
            **{**curve, "y": np.maximum(levels, 0), "line": {"width": 0, "shape": "hv"}, "fill": "tozeroy"},
            **{"fillcolor": translucent(look.colour, 0.25), "showlegend": False, "hoverinfo": "skip"},
        },
        {
            **{**curve, "y": levels, "line": {**look.line, "shape": "hv"}},
            "name": text(f"{case or 'export'}: {energy} in {duration}"),
        },
    ]


def _region(plant: CHPPlant) -> Trace:
    corners = np.array([(each.heat_mw, each.power_mw) for each in plant.corners], dtype=float)
    across, up = (corners - corners.mean(axis=0)).T
    order = np.argsort(np.arctan2(up, across))
    heat, power = corners[np.append(order, order[0])].T
    return {
        **{"x": heat, "y": power, "mode": "lines", "line": {"color": NEUTRAL, "width": 1.5}},
        **{"fill": "toself", "fillcolor": translucent(NEUTRAL, 0.1), "name": "region", "hoveron": "points"},
    }


def _only(plan: Plan, kind: type[_Kind], name: str | None) -> _Kind:
    if name is not None:
        return plan.system.component(name, kind)
    found = [each for each in plan.system.components if isinstance(each, kind)]
    if not found:
        raise InputError(f"the plan has no {kind.__name__}")
    if len(found) > 1:
        raise InputError(
            f"say which {kind.__name__} is meant: {', '.join(repr(each.name) for each in found)}"
        )
    return found[0]
