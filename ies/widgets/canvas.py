"""The widget that shows figures.

plotly's own FigureWidget sends its 5 MB library once per figure and swaps traces one message at a time.
This one holds any number of figures, redraws them from one message, and follows the notebook's theme.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from importlib import resources

import anywidget
import traitlets
from plotly.offline import get_plotlyjs

from ies.charts import Figure


def _script() -> str:
    # Given a `module` of its own, the library exports itself there, whatever loader the page uses.
    library = f"const module = {{ exports: {{}} }}, exports = module.exports;\n{get_plotlyjs()}\n"
    own = (resources.files("ies.widgets") / "canvas.js").read_text(encoding="utf-8")
    return f"const Plotly = (() => {{ {library}; return module.exports; }})();\n{own}"


class Canvas(anywidget.AnyWidget):
    _esm = _script()
    content = traitlets.Unicode('{"figures": [], "subject": "", "mostColumns": 1}').tag(sync=True)
    figures: tuple[Figure, ...] = ()

    def draw(self, figures: Sequence[Figure], subject: str = "", *, most_columns: int = 1) -> None:
        """Zoom, camera and hidden series are kept for as long as `subject` stays the same."""
        self.figures = tuple(figures)
        listed = ",".join(each.to_json(validate=False) for each in figures)
        self.content = (
            f'{{"figures": [{listed}], "subject": {json.dumps(subject)}, "mostColumns": {most_columns}}}'
        )
