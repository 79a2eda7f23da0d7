"""The parts of a report, and their HTML. Every string in them is plain text."""

from __future__ import annotations

import base64
import itertools
from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

import attrs
import pandas as pd
from plotly.offline import get_plotlyjs

from ies.charts.theme import Figure
from ies.summary import Summary, html_text

TableName: TypeAlias = Literal[
    "variants",
    "variant_costs",
    "indicators",
    "chp_points",
    "limits",
    "held_out_limits",
    "epsilon_sweep",
    "participation",
    "robust_against_gaussian",
    "profits",
    "payments",
    "normality",
]

# The browser itself then refuses any request; plotly's 3D plots compile code as they run.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:"
)
_STYLE = """
body{font:15px/1.5 system-ui,sans-serif;color:#262626;background:#fff;max-width:1180px;margin:0 auto;
  padding:1.5em 1.5em 4em}
h1{margin-bottom:.2em} h2{margin:2em 0 .3em;padding-top:.8em;border-top:1px solid #ddd}
p{max-width:80ch} a{color:#0072b2} nav{display:flex;flex-wrap:wrap;gap:.2em 1.2em}
.charts{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(100%,480px),1fr));gap:1.5em 2em;
  margin:1.2em 0}
figure{margin:0;min-width:0;break-inside:avoid} figure.wide{grid-column:1/-1}
figcaption,.source{font-size:.86em;color:#666;margin:.2em 0 .8em}
@media print{nav,.source a{display:none}}
"""
_SCRIPT = """
for (const source of document.querySelectorAll('script[type="application/json"]')) {
  const {data, layout} = JSON.parse(source.textContent);
  const config = {responsive: true, displaylogo: false, showSendToCloud: false};
  source.previousElementSibling.style.height = (layout.height || 380) + "px";
  Plotly.newPlot(source.previousElementSibling, data, layout, config);
}
"""


@attrs.frozen(eq=False)
class Chart:
    figure: Figure
    caption: str
    wide: bool = attrs.field(default=False, kw_only=True)


@attrs.frozen(eq=False)
class Table:
    """`data` goes to CSV in full; `shown` is what the page prints of it, if anything."""

    name: TableName
    data: pd.DataFrame
    caption: str
    shown: Summary | None = None


Block: TypeAlias = str | Summary | Chart | Table


@attrs.frozen(eq=False)
class Section:
    title: str
    blocks: Sequence[Block]


def render(title: str, sections: Sequence[Section], downloads: Mapping[TableName, bytes]) -> str:
    links = "".join(f'<a href="#part{n}">{html_text(each.title)}</a>' for n, each in enumerate(sections))
    body = "\n".join(
        f'<section id="part{n}"><h2>{html_text(each.title)}</h2>{_blocks(each.blocks, downloads)}</section>'
        for n, each in enumerate(sections)
    )
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        f"<title>{html_text(title)}: planning study</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{html_text(title)}: planning study</h1><nav>{links}</nav>\n{body}\n"
        f"<script>{get_plotlyjs()}</script>\n<script>{_SCRIPT}</script></body></html>\n"
    )


def _blocks(blocks: Sequence[Block], downloads: Mapping[TableName, bytes]) -> str:
    parts = []
    for are_charts, run in itertools.groupby(blocks, key=lambda block: isinstance(block, Chart)):
        html = "\n".join(_block(block, downloads) for block in run)
        parts.append(f'<div class="charts">{html}</div>' if are_charts else html)
    return "\n".join(parts)


def _block(block: Block, downloads: Mapping[TableName, bytes]) -> str:
    if isinstance(block, str):
        return f"<p>{html_text(block)}</p>"
    if isinstance(block, Summary):
        return block.html()
    if isinstance(block, Chart):
        data = block.figure.to_json().replace("<", "\\u003c")
        return (
            f'<figure class="{"wide" if block.wide else ""}"><div></div><script type="application/json">'
            f"{data}</script><figcaption>{html_text(block.caption)}</figcaption></figure>"
        )
    address = f"data:text/csv;base64,{base64.b64encode(downloads[block.name]).decode()}"
    link = f'<a download="{block.name}.csv" href="{address}">{block.name}.csv</a>'
    shown = block.shown.html() if block.shown else ""
    return f'{shown}<p class="source">{html_text(block.caption)} {link}</p>'
