"""Limits that may be absent."""

import math
from numbers import Real


def no_limit_as_none(limit: float | None) -> float | None:
    """attrs converter: `inf` and None both mean no limit, and only None is kept."""
    return None if isinstance(limit, Real) and limit == math.inf else limit
