"""The parts of a report, and their HTML. Every string in them is plain text."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

import attrs
import pandas as pd
from plotly.offline import get_plotlyjs

from ies.charts.theme import Figure
from ies.summary import Summary, html_text

TableName: TypeAlias = Literal[
    "savings",
    "cash_flows",
    "candidates",
    "backtest_costs",
    "backtest_months",
    "backtest_limits",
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
# Plotly draws in pixels, so paper gets the screen's layout, scaled down.
_STYLE = """
body{font:16px/1.5 system-ui,sans-serif;color:#262626;background:#fff;max-width:940px;margin:0 auto;
  padding:1.5em 1.5em 4em}
h1{margin:0 0 .2em} h2{margin:1.6em 0 .3em;padding-top:.8em;border-top:1px solid #ddd} h3{margin:1.2em 0 .2em}
p,ul{margin:.5em 0} li{margin:.25em 0} a{color:#0072b2} nav{display:flex;flex-wrap:wrap;gap:.2em 1.2em}
.verdict{font-size:1.25em;font-weight:600}
dl{display:grid;grid-template-columns:repeat(auto-fit,minmax(170px,1fr));gap:.5em;margin:.8em 0}
dl div{padding:.5em .6em;border:1px solid #ccc;border-radius:4px}
dt{font-size:.8em;color:#555} dd{margin:0;font-size:1em;font-weight:600}
figure{margin:1.2em 0} .sankey-link{opacity:1!important} /* or a print may catch them fading in */
figcaption,.source{font-size:.88em;color:#555;margin:.2em 0 .8em}
@page{margin:14mm 12mm;@bottom-right{content:counter(page);font:9pt system-ui,sans-serif}}
@media print{
  body{width:940px;padding:0;zoom:.74}
  nav,.download,.modebar-container{display:none}
  #part0{break-after:page} #part1 h2{margin-top:0;border:0}
  h2,h3,h2+p{break-after:avoid} .source{break-before:avoid}
  figure,p,tr,li,dl,.ies-summary div div{break-inside:avoid}
  .ies-summary div{overflow:visible!important}
  .ies-summary svg{max-width:100%;height:auto}
}
"""
_SCRIPT = """
const plots = [];
for (const source of document.querySelectorAll('script[type="application/json"]')) {
  const {data, layout} = JSON.parse(source.textContent), plot = source.previousElementSibling;
  const config = {responsive: true, displaylogo: false, showSendToCloud: false};
  plot.style.height = (layout.height || 380) + "px";
  Plotly.newPlot(plot, data, layout, config);
  if (data[0]?.type !== "sankey") plots.push(plot);  // which would be printed while it moves
}
addEventListener("beforeprint", () => plots.forEach(plot => Plotly.relayout(plot, {width: 940})));
addEventListener("afterprint", () => plots.forEach(plot => Plotly.relayout(plot, {width: null})));
"""


@attrs.frozen
class Headline:
    """The verdict, and its key figures by name."""

    words: str
    figures: Mapping[str, str]


@attrs.frozen
class Subheading:
    words: str


@attrs.frozen
class Bullets:
    items: Sequence[str]


@attrs.frozen(eq=False)
class Chart:
    """`paper` names its counterpart in Zhan et al. (2022), such as "Figure 17"."""

    figure: Figure
    caption: str
    paper: str = attrs.field(default="", kw_only=True)


@attrs.frozen(eq=False)
class Table:
    """`data` goes to CSV in full; `shown` is what the page prints of it, if anything."""

    name: TableName
    data: pd.DataFrame
    caption: str
    shown: Summary | None = None
    paper: str = attrs.field(default="", kw_only=True)


Block: TypeAlias = str | Headline | Subheading | Bullets | Summary | Chart | Table


@attrs.frozen(eq=False)
class Section:
    title: str
    blocks: Sequence[Block]


def render(title: str, sections: Sequence[Section], downloads: Mapping[TableName, bytes]) -> str:
    links = "".join(f'<a href="#part{n}">{html_text(each.title)}</a>' for n, each in enumerate(sections))
    body = "\n".join(
        f'<section id="part{n}"><h2>{html_text(each.title)}</h2>'
        f"{''.join(_block(block, downloads) for block in each.blocks)}</section>"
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


def _block(block: Block, downloads: Mapping[TableName, bytes]) -> str:
    if isinstance(block, str):
        return f"<p>{html_text(block)}</p>"
    if isinstance(block, Headline):
        figures = "".join(
            f"<div><dt>{html_text(name)}</dt><dd>{html_text(value)}</dd></div>"
            for name, value in block.figures.items()
        )
        return f'<p class="verdict">{html_text(block.words)}</p><dl>{figures}</dl>'
    if isinstance(block, Subheading):
        return f"<h3>{html_text(block.words)}</h3>"
    if isinstance(block, Bullets):
        return f"<ul>{''.join(f'<li>{html_text(item)}</li>' for item in block.items)}</ul>"
    if isinstance(block, Summary):
        return block.html()
    if isinstance(block, Chart):
        data = block.figure.to_json().replace("<", "\\u003c")
        return (
            '<figure><div></div><script type="application/json">'
            f"{data}</script><figcaption>{html_text(block.caption)}</figcaption></figure>"
        )
    address = f"data:text/csv;base64,{base64.b64encode(downloads[block.name]).decode()}"
    link = f'<a download="{block.name}.csv" href="{address}">{block.name}.csv</a>'
    caption = html_text(block.caption)
    if not block.shown:
        return f'<p class="source download">{caption} {link}</p>'
    return f'{block.shown.html()}<p class="source">{caption} <span class="download">{link}</span></p>'
