"""TOML case files."""

from ies.io.case.loader import load_case

__all__ = ["load_case"]
