"""The study of Zhan et al. (2022) for any system, as one HTML file."""

from ies.report.writer import write_report

__all__ = ["write_report"]
