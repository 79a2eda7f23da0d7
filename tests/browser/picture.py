"""Makes docs/images/explorer.png from the plan of `ies demo`: python -m tests.browser.picture"""

import tempfile
from pathlib import Path

from tests.browser.lab import ROOT, open_notebook

CELL = """
import ies
explorer = ies.examples.sand_point().solve().explore()
explorer.error_std.value = 2
explorer
"""


def main():
    picture = ROOT / "docs" / "images" / "explorer.png"
    with tempfile.TemporaryDirectory() as folder, open_notebook(Path(folder)) as notebook:
        with notebook.redrawing():
            output = notebook.run(CELL)
        output.locator(".jp-OutputArea-output").screenshot(path=picture)
    print(picture)


if __name__ == "__main__":
    main()
