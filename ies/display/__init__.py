"""Summaries and diagrams as text, HTML and SVG. Nothing here loads a plotting library."""
