"""Storage levels through the calendar."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ies import checks
from ies.charts.looks import component_looks
from ies.charts.results import START_PREFIXES, STOCK_UNITS, schedules_in
from ies.charts.theme import Figure, Panel, blank, stacked, text, translucent
from ies.modelling import Schedule
from ies.plan import Plan
from ies.support.arguments import check_arguments
from ies.support.units import split_unit

_TITLE = "Storage levels through the year"


def year_levels(plan: Plan) -> Figure:
    """The planned level of each store with a yearly cycle, at each step's end, in a panel of its own.

    Args:
        plan: with a store that has `cycle="year"`, which may be a user's own.
    """
    check_arguments(year_levels, checks.instance_of(Plan), plan=plan)
    looks, panels = component_looks(plan.system), []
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
                panels.append(Panel([line], f"Level ({unit})" if unit in STOCK_UNITS else "Level", name))
    if not panels:
        return blank(_TITLE, 'No store has cycle="year".')
    dated = np.asarray(panels[0].traces[0]["x"]).dtype.kind == "M"
    return stacked(panels, title=_TITLE, x="Date" if dated else "Days since the calendar began")


def _step_ends(schedule: Schedule) -> np.typing.NDArray[np.generic]:
    time, index = schedule.time, schedule.through_year.index
    if isinstance(index, pd.DatetimeIndex):
        return (index + pd.Timedelta(hours=time.step_h)).to_numpy()
    return np.arange(1, len(index) + 1) / time.steps_per_day
