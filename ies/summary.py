"""One description of an object, shown as text in a terminal and as HTML in a notebook."""

from __future__ import annotations

import abc
import re
import unicodedata
from collections.abc import Mapping, Sequence
from html import escape
from numbers import Integral, Real

import attrs
import numpy as np
import pandas as pd

from ies.support.units import format_number

_MOST_ROWS = 60
_FIGURE = re.compile(r"|n/a|[-+<]?[\d,.]+(e[-+]\d+)?%?")

# Styles are inline and use no colour but the page's own and a translucent grey, so any theme suits them.
_RULE = "1px solid rgba(128,128,128,.35)"
_ROW = "display:flex;flex-wrap:wrap;align-items:flex-start"
_MUTED = "font-size:.88em;opacity:.72"


@attrs.frozen(kw_only=True, eq=False)
class Summary:
    """A title, a few facts, and tables by caption. Every string is plain text.

    Attributes:
        tables: shown without their index, under their column names as given. Numbers are formatted.
        svg: a drawing for the HTML form. It alone is markup, so its maker escapes the names in it.
    """

    title: str
    facts: Mapping[str, str] = attrs.field(factory=dict)
    tables: Mapping[str, pd.DataFrame] = attrs.field(factory=dict)
    svg: str = attrs.field(default="", repr=False)

    def text(self) -> str:
        names = [f"{printable(name)}:" for name in self.facts]
        width = max(map(_width, names), default=0)
        lines = [printable(self.title)]
        lines += [
            f"  {_pad(name, width)} {printable(value)}"
            for name, value in zip(names, self.facts.values(), strict=True)
        ]
        for caption, table in self.tables.items():
            lines += ["", printable(caption), *_text_table(table)]
        return "\n".join(lines)

    def html(self) -> str:
        facts = "".join(
            f'<div><div style="{_MUTED}">{html_text(name)}</div>'
            f'<div style="font-weight:600">{html_text(value)}</div></div>'
            for name, value in self.facts.items()
        )
        tables = "".join(_html_table(caption, table) for caption, table in self.tables.items())
        parts = (
            ("font-size:1.2em;font-weight:600", html_text(self.title)),
            (f"{_ROW};gap:.5em 2em", facts),
            ("overflow-x:auto", self.svg),
            (f"{_ROW};gap:1em 2.5em", tables),
        )
        body = "".join(f'<div style="{style};margin:.6em 0">{part}</div>' for style, part in parts if part)
        return f'<div class="ies-summary tex2jax_ignore mathjax_ignore" style="line-height:1.4">{body}</div>'


class Summarised(abc.ABC):
    """Displays as its summary. An attrs subclass sets `repr=False`."""

    __slots__ = ()

    @abc.abstractmethod
    def summary(self) -> Summary:
        """The facts and tables that a terminal or a notebook shows of this object."""

    def __repr__(self) -> str:
        return self.summary().text()

    def _repr_html_(self) -> str:
        return self.summary().html()


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that a name cannot steer a terminal."""
    return "".join(repr(each)[1:-1] if unicodedata.category(each) == "Cc" else each for each in text)


def html_text(text: str) -> str:
    return escape(printable(text))


@attrs.frozen
class _Column:
    heading: str
    cells: Sequence[str]

    @property
    def numeric(self) -> bool:
        return all(map(_FIGURE.fullmatch, self.cells))


def _columns(table: pd.DataFrame) -> list[_Column]:
    return [
        _Column(printable(str(heading)), [_cell(value) for value in values])
        for heading, values in table.head(_MOST_ROWS).items()
    ]


def _cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{value:,}"
    if isinstance(value, Real):
        return format_number(float(value))
    return "" if value is None else printable(str(value))


def _footnote(table: pd.DataFrame) -> str:
    if len(table) > _MOST_ROWS:
        return f"and {len(table) - _MOST_ROWS:,} more"
    return "none" if table.empty else ""


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(each) in "WF" for each in text)
    return len(text) + wide - sum(unicodedata.combining(each) > 0 for each in text)


def _pad(text: str, width: int, *, right: bool = False) -> str:
    gap = " " * (width - _width(text))
    return gap + text if right else text + gap


def _text_table(table: pd.DataFrame) -> list[str]:
    padded = []
    for column in _columns(table) if len(table) else ():
        width, right = max(map(_width, [column.heading, *column.cells])), column.numeric
        padded.append(
            [_pad(each, width, right=right) for each in (column.heading, "-" * width, *column.cells)]
        )
    lines = ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
    return [f"  {line}" for line in (*lines, _footnote(table)) if line]


def _html_table(caption: str, table: pd.DataFrame) -> str:
    marked = []
    for column in _columns(table) if len(table) else ():
        style = f"padding:.2em .6em;text-align:{'right' if column.numeric else 'left'}"
        heading = f'<th style="{style};font-weight:600;border-bottom:{_RULE}">{escape(column.heading)}</th>'
        marked.append([heading, *(f'<td style="{style}">{escape(cell)}</td>' for cell in column.cells)])
    rows = [f"<tr>{''.join(row)}</tr>" for row in zip(*marked, strict=True)]
    return (
        f'<div style="max-width:100%;overflow-x:auto"><div style="font-weight:600">{html_text(caption)}</div>'
        '<table style="border-collapse:collapse;margin:.2em 0;font-size:.92em;table-layout:auto;'
        f'font-variant-numeric:tabular-nums"><thead>{"".join(rows[:1])}</thead>'
        f'<tbody>{"".join(rows[1:])}</tbody></table><div style="{_MUTED}">{_footnote(table)}</div></div>'
    )
