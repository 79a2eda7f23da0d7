"""Runs the tutorials, and stores their output with each chart as a small picture.

    python tutorials/refresh.py [NOTEBOOK ...]

It needs the `docs` extra, and Chrome or Chromium to draw the charts.
"""

import base64
import io
import sys
import tempfile
from pathlib import Path

import kaleido
import nbformat
from nbclient import NotebookClient
from PIL import Image

CHART = "application/vnd.plotly.v1+json"
WIDGET = "application/vnd.jupyter.widget-view+json"
WIDGET_NOTE = "An interactive panel. Run the notebook to use it."
WIDTH_PX, SCALE = 820, 1.5


def picture(figure):
    options = {
        "format": "png",
        "width": WIDTH_PX,
        "height": figure["layout"].get("height", 380),
        "scale": SCALE,
    }
    drawn = kaleido.calc_fig_sync(figure, opts=options, kopts={"mathjax": False})
    small = io.BytesIO()
    Image.open(io.BytesIO(drawn)).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(
        small, "png", optimize=True
    )
    return base64.b64encode(small.getvalue()).decode()


def make_static(output):
    """A git host runs no script, and a stored widget or plotly figure would bring megabytes of it."""
    data = output.get("data", {})
    if CHART in data:
        title = data[CHART]["layout"]["title"]["text"].split("<br>")[0]
        output.data = {"image/png": picture(data[CHART]), "text/plain": f"Chart: {title}"}
        output.metadata = {"image/png": {"width": WIDTH_PX}}
    elif WIDGET in data:
        output.data = {"text/plain": WIDGET_NOTE}


def refresh(path):
    notebook = nbformat.read(path, as_version=4)
    metadata = notebook.metadata.copy()
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(
            notebook, record_timing=False, coalesce_streams=True, resources={"metadata": {"path": folder}}
        )
        client.execute()
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            make_static(output)
    notebook.metadata = metadata  # without the widgets' state, or the version of this machine's Python
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb"))):
        refresh(path)
        print(f"{path.name}: {path.stat().st_size / 1000:.0f} kB")
