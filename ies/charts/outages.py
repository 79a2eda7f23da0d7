"""The chart of how long a plan rides through its outages."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ies import checks
from ies.charts.theme import Figure, Trace, figure, text
from ies.errors import InputError

_TICKS = 8


def hours_survived(table: pd.DataFrame) -> Figure:
    """For each outage, the hours that are survived, by when it starts.

    Args:
        table: what `ies.hours_survived` returned.
    """
    if not isinstance(table, pd.DataFrame) or table.index.nlevels != 2 or table.empty:
        raise InputError(
            f"hours_survived: expected what ies.hours_survived returns, got {checks.brief(table)}"
        )
    starts = [text(f"{str(day).removesuffix(' 00:00:00')}, hour {hour:g}") for day, hour in table.index]
    places, ticks = np.arange(len(starts)), np.arange(0, len(starts), -(-len(starts) // _TICKS))
    lines: list[Trace] = [
        {
            "x": places,
            "y": hours.to_numpy(),
            "name": text(str(name)),
            "hovertext": starts,
            "hoverinfo": "text+y+name",
            "mode": "lines" if len(starts) > 1 else "markers",
            "line": {"shape": "hvh"},
        }
        for name, hours in table.items()
    ]
    layout = {
        "xaxis": {"tickvals": ticks, "ticktext": [starts[each] for each in ticks], "zeroline": False},
        "yaxis": {"rangemode": "tozero"},
        "showlegend": True,
    }
    return figure(
        lines, title="Hours survived, by when the outage starts", x="Start", y="Survived (h)", layout=layout
    )
