"""The sizes and the reserves that would have cost least on a case's whole record."""

from ies.analysis.recommendation.outcome import Recommendation
from ies.analysis.recommendation.runner import recommend

__all__ = ["Recommendation", "recommend"]
