"""Reads a written report."""

import json
from html.parser import HTMLParser

import pandas as pd


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.charts, self.text, self.inside = [], [], "", None
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self.inside = dict(attributes).get("type", "code") if tag in ("script", "style") else None

    def handle_data(self, data):
        if self.inside == "application/json":
            self.charts.append(json.loads(data))
        elif not self.inside:
            self.text += data + "\n"

    def handle_endtag(self, tag):
        self.inside = None


def table(path, name):
    return pd.read_csv(path.parent / "tables" / f"{name}.csv")
