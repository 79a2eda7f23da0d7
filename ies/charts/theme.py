"""The look that all charts share. Traces and layouts are plain dictionaries in plotly's schema."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape
from typing import TypeAlias

import attrs
from plotly import graph_objects

from ies.summary import printable

Trace: TypeAlias = Mapping[str, object]

NEUTRAL = "#7f7f7f"
SERIES_COLOURS = ("#56b4e9", "#e69f00", NEUTRAL, "#cc79a7", "#0072b2", "#009e73", "#d55e00")
"""For series such as the cases of a study: Okabe and Ito's palette, with the carriers' colours last."""

_AXIS = {
    "gridcolor": "rgba(128,128,128,0.18)",
    "zerolinecolor": "rgba(128,128,128,0.6)",
    "zerolinewidth": 1,
    "automargin": True,
    "ticklabelstandoff": 4,
    "title": {"standoff": 8},
    "exponentformat": "none",
    "separatethousands": True,
}
_TEMPLATE = {
    "layout": {
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#262626"},
        "title": {"x": 0, "xref": "paper", "font": {"size": 14, "weight": 600}},
        "paper_bgcolor": "white",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "colorway": SERIES_COLOURS,
        "margin": {"l": 64, "r": 20, "t": 48, "b": 48},
        "hoverlabel": {"namelength": -1},
        "modebar": {"remove": ["sendChartToCloud"]},  # the button that uploads a chart
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}
_LEAST_PANEL_PX = 170
_LONE_PANEL_PX = 280
_PANEL_GAP_PX = 44
_FRAME_PX = 110
_SUBTITLE_PX = 24


class Figure(graph_objects.Figure):
    """A plotly figure. plotly ships no types, so without this name a chart would be Any to a type checker.

    It takes the arguments of `plotly.graph_objects.Figure`.
    """


@attrs.frozen
class Panel:
    """One of several plots above each other. `y` is its axis title, and `title` stands above it."""

    traces: Sequence[Trace]
    y: str
    title: str = ""


def text(name: object) -> str:
    """A name that plotly shows as it is, and does not read as HTML, TeX or a hover template."""
    return escape(printable(str(name)), quote=False).replace("$", "&#36;").replace("%", "&#37;")


def tint(colour: str, amount: float) -> str:
    """A `#rrggbb` colour moved towards white (up to 1) or black (down to -1)."""
    target = 255 if amount > 0 else 0
    return (
        "#" + bytes(round(each + abs(amount) * (target - each)) for each in bytes.fromhex(colour[1:])).hex()
    )


def translucent(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def figure(
    traces: Sequence[Trace], *, title: str, x: str, y: str, layout: Mapping[str, object] | None = None
) -> Figure:
    """A themed figure. It escapes `title` and the axis titles; names inside traces need `text`."""
    base = {
        "template": _TEMPLATE,
        "height": 380,
        "title": {"text": text(title)},
        "xaxis": {"title": {"text": text(x)}},
        "yaxis": {"title": {"text": text(y)}},
    }
    return Figure(list(traces), _merged(base, layout or {}))


def stacked(
    panels: Sequence[Panel],
    *,
    title: str,
    x: str,
    subtitle: str = "",
    layout: Mapping[str, object] | None = None,
) -> Figure:
    """Panels above each other on one x axis. Their y axes are `yaxis`, `yaxis2` and so on."""
    panel_px = max(_LONE_PANEL_PX - 60 * (len(panels) - 1), _LEAST_PANEL_PX)
    plot_px = len(panels) * (panel_px + _PANEL_GAP_PX) - _PANEL_GAP_PX
    traces: list[Trace] = []
    headings = []
    axes: dict[str, object] = {}
    for position, panel in enumerate(panels):
        number = str(position + 1) if position else ""
        top = 1 - position * (panel_px + _PANEL_GAP_PX) / plot_px
        traces += [{**trace, "yaxis": f"y{number}"} for trace in panel.traces]
        axes[f"yaxis{number}"] = {
            "title": {"text": text(panel.y)},
            "domain": [max(top - panel_px / plot_px, 0), top],
        }
        axes["xaxis"] = {"anchor": f"y{number}"}
        if panel.title:
            headings.append(note(panel.title, x=0, y=top, xanchor="left", yanchor="bottom"))
    extra_px = _SUBTITLE_PX * bool(subtitle)
    frame = {
        "height": plot_px + _FRAME_PX + extra_px,
        "margin": {"t": 62 + extra_px},
        "annotations": headings,
    }
    if subtitle:
        lighter = f'<span style="font-size:12px;font-weight:400">{text(subtitle)}</span>'
        frame["title"] = {"text": f"{text(title)}<br>{lighter}"}
    return figure(traces, title=title, x=x, y="", layout=_merged(axes | frame, layout or {}))


def blank(title: str, reason: str) -> Figure:
    """A figure that says why it has nothing to show."""
    hidden = {"visible": False}
    layout = {"height": 160, "xaxis": hidden, "yaxis": hidden, "annotations": [note(reason, x=0.5, y=0.5)]}
    return figure([], title=title, x="", y="", layout=layout)


def note(words: str, **placing: object) -> Mapping[str, object]:
    """An annotation, placed in shares of the plot area."""
    return {"text": text(words), "xref": "paper", "yref": "paper", "showarrow": False, **placing}


def _merged(base: Mapping[str, object], changes: Mapping[str, object]) -> dict[str, object]:
    merged = dict(base)
    for key, new in changes.items():
        old = merged.get(key)
        merged[key] = _merged(old, new) if isinstance(old, Mapping) and isinstance(new, Mapping) else new
    return merged
