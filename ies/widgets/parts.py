"""Small pieces that the widgets share.

Names go only into escaped HTML and into dropdown options: ipywidgets would typeset a description as TeX.
"""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import ipywidgets

from ies.charts import Figure
from ies.errors import IESError
from ies.summary import html_text


@attrs.frozen
class Page:
    """What a view shows: figures, the controls that they depend on, and HTML above and below them."""

    figures: Sequence[Figure] = ()
    controls: Sequence[ipywidgets.DOMWidget] = ()
    above: str = ""
    below: str = ""


def words(text: str, style: str = "") -> str:
    return (
        f'<div class="tex2jax_ignore mathjax_ignore" style="line-height:1.4;padding:5px 0;{style}">'
        f"{html_text(text)}</div>"
    )


def failure(error: Exception, sequel: str = "") -> str:
    """An error's message. One that was not written for users also gets its type."""
    message = str(error) if isinstance(error, IESError) else f"{type(error).__name__}: {error}"
    lines = "".join(words(line, "padding:2px 0") for line in (*message.splitlines(), sequel) if line)
    style = "border-left:4px solid #d55e00;background:rgba(213,94,0,.1);padding:4px 10px"
    return f'<div role="alert" style="{style}">{lines}</div>'


def row(*children: ipywidgets.DOMWidget) -> ipywidgets.Box:
    """Side by side, on as many lines as they need."""
    return ipywidgets.Box(
        children, layout={"flex_flow": "row wrap", "grid_gap": "0 20px", "margin": "8px 0 0 0"}
    )


def labelled(name: str, control: ipywidgets.DOMWidget, *, width: str = "auto") -> ipywidgets.Box:
    caption = ipywidgets.HTML(words(name), layout={"width": width})
    return ipywidgets.Box([caption, control], layout={"align_items": "center", "grid_gap": "6px"})


def set_visible(widget: ipywidgets.DOMWidget, visible: bool) -> None:
    widget.layout.display = None if visible else "none"
