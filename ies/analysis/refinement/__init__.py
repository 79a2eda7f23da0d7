"""Representative days that are split until the plan costs through the whole record what it promised."""

from ies.analysis.refinement.outcome import Refinement
from ies.analysis.refinement.rounds import refine_days

__all__ = ["Refinement", "refine_days"]
