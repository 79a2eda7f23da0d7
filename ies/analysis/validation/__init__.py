"""A plan's fixed rules, replayed on scenarios."""

from ies.analysis.validation.rates import Validation, validate

__all__ = ["Validation", "validate"]
