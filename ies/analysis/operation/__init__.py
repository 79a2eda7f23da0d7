"""A built plant, scheduled and run day by day."""

from ies.analysis.operation.rolling import Operation, operate

__all__ = ["Operation", "operate"]
