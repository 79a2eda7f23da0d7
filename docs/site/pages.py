"""A MkDocs hook that adds the pages from outside docs/, and points their links at the site."""

import html
import json
import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

from docs.site import reference

ROOT = Path(__file__).resolve().parents[2]
NOTEBOOKS = sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob("tutorials/*.ipynb"))
OUTSIDE = ["README.md", "CONTRIBUTING.md", "LICENSE", "CITATION.cff", "tutorials/README.md", *NOTEBOOKS]


def site_path(path):
    """Where a file of the repository is in the site."""
    return path.removeprefix("docs/").replace("README.md", "index.md").replace(".ipynb", ".md")


def on_config(config):
    tabs = {title: pages for tab in config.nav for title, pages in tab.items()}
    tabs["Tutorials"][:] = [{"All tutorials": "tutorials/index.md"}, *map(site_path, NOTEBOOKS)]
    tabs["API reference"][:] = reference.pages()
    listed = re.findall(r"[\w/-]+\.md", str(config.nav))
    tabs["User's guide"] += sorted(path.name for path in ROOT.glob("docs/*.md") if path.name not in listed)


def on_files(files, config):
    for path in OUTSIDE:
        text = (ROOT / path).read_text(encoding="utf-8")
        content = notebook_as_markdown(json.loads(text)) if path in NOTEBOOKS else text
        files.append(File.generated(config, site_path(path), content=content))
    for path, content in reference.pages().items():
        files.append(File.generated(config, path, content=content))
    return files


def on_page_markdown(markdown, page, **_):
    here = page.file.src_uri
    source = next((path for path in OUTSIDE if site_path(path) == here), f"docs/{here}")

    def moved(link):
        target = posixpath.normpath(posixpath.join(posixpath.dirname(source), link[0]))
        return posixpath.relpath(site_path(target), posixpath.dirname(here) or ".")

    return re.sub(
        r"(?<=\]\()[\w./-]+\.(?:md|ipynb|png|svg|cff)(?=[#)])|(?<=\]\()[./]*LICENSE", moved, markdown
    )


def notebook_as_markdown(notebook):
    parts = []
    for cell in notebook["cells"]:
        source = "".join(cell["source"])
        parts.append(f"```python\n{source}\n```" if cell["cell_type"] == "code" else source)
        parts += [f'<div class="output">{output_as_html(each)}</div>' for each in cell.get("outputs", [])]
    return "\n\n".join(parts)


def output_as_html(output):
    data = {kind: "".join(lines) for kind, lines in output.get("data", {}).items()}
    plain = html.escape(data.get("text/plain") or "".join(output.get("text", "")))
    if "image/png" in data:
        return f'<img alt="{plain}" src="data:image/png;base64,{data["image/png"].strip()}">'
    return data.get("text/html") or f"<pre>{plain}</pre>"
