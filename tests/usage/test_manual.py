"""The code and the links of the README, the manual and the docstrings."""

import doctest
import importlib
import re
import sys
from urllib.parse import unquote

import nbformat
import pytest

from tests.usage.checkout import NOTEBOOKS, PAGES, ROOT, run

FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
WITH_DOCTESTS = [path for path in sorted((ROOT / "ies").rglob("*.py")) if b">>> " in path.read_bytes()]
END_OF_BLOCK = "\x1e"

# Each block is compiled at its own line of the page, so that a traceback points there.
RUNNER = f"""
def _run_page():
    import ast, pathlib, sys
    for line, code in ast.literal_eval(pathlib.Path(sys.argv[2]).read_text(encoding="utf-8")):
        exec(compile("\\n" * line + code, sys.argv[1], "exec"), globals())
        print(end={END_OF_BLOCK!r})
_run_page()
"""


def name(path):
    return path.relative_to(ROOT).as_posix()


def text_of(path):
    if path.suffix == ".ipynb":
        cells = nbformat.read(path, as_version=4).cells
        return "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    return path.read_text(encoding="utf-8")


def examples(text):
    """Each Python block as (line, code, the text block directly after it or None)."""
    for block in FENCE.finditer(text):
        if block[1] == "python":
            after = FENCE.match(text[block.end() :].lstrip())
            shown = after[2] if after and after[1] == "text" else None
            yield text.count("\n", 0, block.start(2)), block[2], shown


def comparable(output):
    """Without what differs from run to run: trailing space, and the seconds that a solve took."""
    return [re.sub(r"(Solver: .*), [\d.,]+ s$", r"\1", line.rstrip()) for line in output.strip().splitlines()]


@pytest.mark.parametrize("page", [page for page in PAGES if "```python" in text_of(page)], ids=name)
def test_examples_run_and_print_what_the_page_shows(page, tmp_path):
    found = list(examples(text_of(page)))
    assert len(found) == text_of(page).count("```python"), "a block is indented or left open"
    blocks, folder = tmp_path / "blocks", tmp_path / "empty"
    blocks.write_text(repr([(line, code) for line, code, _ in found]), encoding="utf-8")
    folder.mkdir()

    outputs = run(sys.executable, "-c", RUNNER, page, blocks, folder=folder).split(END_OF_BLOCK)[:-1]

    for (line, _, shown), output in zip(found, outputs, strict=True):
        if shown is not None:
            assert comparable(shown) == comparable(output), f"the output shown for {name(page)}:{line}"


def test_the_readme_shows_the_output_of_its_example():
    assert any(shown for _, _, shown in examples(text_of(ROOT / "README.md")))


@pytest.mark.parametrize("path", WITH_DOCTESTS, ids=name)
def test_docstring_examples(path):
    module = importlib.import_module(name(path).removesuffix(".py").replace("/", "."))
    failed, attempted = doctest.testmod(module)
    assert attempted > 0
    assert failed == 0


def anchors(page):
    """The anchors that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ (.*)$", FENCE.sub("", text_of(page)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.strip().lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    prose = re.sub(r"`[^`\n]*`|\$\$.*?\$\$", "", FENCE.sub("", text_of(page)), flags=re.DOTALL)
    for link in re.findall(r"(?:\]\(|(?:src|href)=\")([^)\s\"]+)", prose):
        if not re.match(r"\w+:", link):
            file, _, anchor = unquote(link).partition("#")
            target = page.parent / file if file else page
            if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target)):
                yield link


@pytest.mark.parametrize("page", [*PAGES, ROOT / "tutorials" / "README.md", *NOTEBOOKS], ids=name)
def test_relative_links_resolve(page):
    assert list(broken_links(page)) == []


def test_a_broken_link_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# A `b`, c\n[1](#a-b-c) [2](page.md#d) ![3](gone.png) [4](https://example.org) `x[0](y)`"
    )
    assert list(broken_links(page)) == ["page.md#d", "gone.png"]
