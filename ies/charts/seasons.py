"""Storage levels and flows through the calendar."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ies import checks
from ies.charts.buses import flows_on
from ies.charts.day import DayView
from ies.charts.looks import component_looks
from ies.charts.results import LIMIT_LINE, START_PREFIXES, STOCK_UNITS, level_limits, schedules_in
from ies.charts.theme import Figure, Panel, Trace, blank, stacked, text, translucent
from ies.modelling import Schedule
from ies.plan import Plan
from ies.support.arguments import check_arguments
from ies.support.units import ELECTRICITY, flow_unit, split_unit

_TITLE = "Storage levels through the year"
_UNDATED = "Days since the calendar began"
_WEEK_DAYS = 7
_DAY_MS = 86_400_000  # plotly measures a date axis in milliseconds


def year_levels(plan: Plan) -> Figure:
    """The planned level of each store with a yearly cycle, at each step's end, in a panel of its own.

    Dashed lines are the store's limits.

    Args:
        plan: with a store that has `cycle="year"`, which may be a user's own.
    """
    check_arguments(year_levels, checks.instance_of(Plan), plan=plan)
    looks = component_looks(plan.system)
    panels: list[Panel] = []
    limits: list[Trace] = []
    for component, result in plan.results.items():
        for field, schedule in schedules_in(result).items():
            words, unit = split_unit(field)
            if schedule.carryovers and not field.startswith(START_PREFIXES):
                name, colour = f"{component}: {words}", looks[component].colour
                line = {
                    "type": "scatter",
                    "mode": "lines",
                    "name": text(name),
                    "x": _step_ends(schedule),
                    "y": schedule.through_year.to_numpy(),
                    "line": {"color": colour, "width": 1.2},
                    "fill": "tozeroy",
                    "fillcolor": translucent(colour, 0.15),
                    "showlegend": False,
                }
                across = {"xref": "paper", "x0": 0, "x1": 1, "yref": f"y{len(panels) + 1}" if panels else "y"}
                limits += [
                    {"type": "line", "line": LIMIT_LINE, "y0": level, "y1": level, **across}
                    for level in level_limits(plan, component)
                ]
                panels.append(Panel([line], f"Level ({unit})" if unit in STOCK_UNITS else "Level", name))
    if not panels:
        return blank(_TITLE, 'No store has cycle="year".')
    dated = np.asarray(panels[0].traces[0]["x"]).dtype.kind == "M"
    return stacked(panels, title=_TITLE, x="Date" if dated else _UNDATED, layout={"shapes": limits})


def year_flows(plan: Plan, bus: str = ELECTRICITY) -> Figure:
    """The planned flows into a bus as weekly means, with each date run as the day that stands for it.

    Args:
        plan: on a time axis with a calendar, such as that of `cluster_days`.
        bus: the name of a bus.
    """
    check_arguments(year_flows, checks.instance_of(Plan), plan=plan)
    flows, looks, time = flows_on(plan, bus), component_looks(plan.system), plan.system.time
    calendar, dates = time._calendar_positions("year_flows"), time._calendar_dates
    firsts = _WEEK_DAYS * np.arange(max(round(len(calendar) / _WEEK_DAYS), 1))  # odd days join the last week
    lengths = np.diff(firsts, append=len(calendar))
    x, day = (firsts, 1) if dates is None else (dates[firsts].to_numpy(), _DAY_MS)
    bars: list[Trace] = []
    for flow in flows:
        # Each direction by itself, or a store's week would net out to its losses.
        ways = [part(flow.injection.values, 0).mean(axis=1)[calendar] for part in (np.maximum, np.minimum)]
        used = [each for each in ways if np.abs(each).max() > DayView(plan).dust_mw * 100]
        bars += [
            {
                **{"type": "bar", "x": x, "y": np.add.reduceat(daily, firsts) / lengths},
                **{"offset": 0, "width": 0.92 * day * lengths, "marker": looks[flow.component].marker},
                **{"name": text(flow.component), "legendgroup": flow.component, "showlegend": not number},
            }
            for number, daily in enumerate(used)
        ]
    axis = f"Into the bus ({flow_unit(flows[0].carrier)})"
    return stacked(
        [Panel(bars, axis, "Weekly means. Supply above zero, use below")],
        title=f"The year on {bus}",
        x=_UNDATED if dates is None else "Date",
        layout={"barmode": "relative", "hovermode": "x unified", "legend": {"tracegroupgap": 0}},
    )


def _step_ends(schedule: Schedule) -> np.typing.NDArray[np.generic]:
    time, index = schedule.time, schedule.through_year.index
    if isinstance(index, pd.DatetimeIndex):
        return (index + pd.Timedelta(hours=time.step_h)).to_numpy()
    return np.arange(1, len(index) + 1) / time.steps_per_day
