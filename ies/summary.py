"""One description of an object, shown as text in a terminal and as HTML in a notebook."""

from __future__ import annotations

import abc
from collections.abc import Mapping
from html import escape

import attrs
import pandas as pd


@attrs.frozen(kw_only=True, eq=False)
class Summary:
    """A title, a few facts, and tables by caption. Every string is plain text."""

    title: str
    facts: Mapping[str, str] = attrs.field(factory=dict)
    tables: Mapping[str, pd.DataFrame] = attrs.field(factory=dict)

    def text(self) -> str:
        facts = [f"  {name}: {value}" for name, value in self.facts.items()]
        tables = [f"\n{caption}\n{table.to_string(index=False)}" for caption, table in self.tables.items()]
        return "\n".join([self.title, *facts, *tables])

    def html(self) -> str:
        facts = "".join(f"<li>{escape(name)}: {escape(value)}</li>" for name, value in self.facts.items())
        tables = "".join(
            f"<h5>{escape(name)}</h5>{each.to_html(index=False)}" for name, each in self.tables.items()
        )
        return f"<div><h4>{escape(self.title)}</h4><ul>{facts}</ul>{tables}</div>"


class Summarised(abc.ABC):
    """Displays as its summary. An attrs subclass sets `repr=False`."""

    __slots__ = ()

    @abc.abstractmethod
    def summary(self) -> Summary: ...

    def __repr__(self) -> str:
        return self.summary().text()

    def _repr_html_(self) -> str:
        return self.summary().html()
