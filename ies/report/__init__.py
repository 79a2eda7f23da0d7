"""A planning study as one HTML file: the decision, and then its evidence."""

from ies.report.writer import write_report

__all__ = ["write_report"]
