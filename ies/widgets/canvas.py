"""The widget that shows figures.

plotly's own FigureWidget sends its 5 MB library once per figure and swaps traces one message at a time.
This one holds any number of figures, redraws them from one message, and follows the notebook's theme.

anywidget drops every message to a widget whose script took over 2 s to load, as it can on a busy machine.
So a Canvas never changes. Its figures travel in a plain widget that is not displayed, and the library in
another, which all canvases of a kernel share.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from importlib import resources
from typing import ClassVar

import anywidget
import ipywidgets
import traitlets
from plotly.offline import get_plotlyjs

from ies.charts import Figure


def _reference(label: ipywidgets.Label, _: object) -> str:
    return f"IPY_MODEL_{label.model_id}"


class Canvas(anywidget.AnyWidget):
    _esm = (resources.files("ies.widgets") / "canvas.js").read_text(encoding="utf-8")
    _shared_library: ClassVar[ipywidgets.Label | None] = None
    library = traitlets.Instance(ipywidgets.Label).tag(sync=True, to_json=_reference)
    content = traitlets.Instance(ipywidgets.Label).tag(sync=True, to_json=_reference)
    figures: tuple[Figure, ...] = ()

    def __init__(self) -> None:
        if Canvas._shared_library is None or Canvas._shared_library.comm is None:  # never sent, or closed
            Canvas._shared_library = ipywidgets.Label(get_plotlyjs())
        super().__init__(library=Canvas._shared_library, content=ipywidgets.Label())

    def draw(self, figures: Sequence[Figure], subject: str = "", *, most_columns: int = 1) -> None:
        """Zoom, camera and hidden series are kept for as long as `subject` stays the same."""
        self.figures = tuple(figures)
        listed = ",".join(each.to_json(validate=False) for each in figures)
        self.content.value = (
            f'{{"figures": [{listed}], "subject": {json.dumps(subject)}, "mostColumns": {most_columns}}}'
        )
