"""Questions that take several solves."""

from ies.analysis.studies.questions import EpsilonSearch, cheapest_epsilon, compare, compare_ambiguity, sweep

__all__ = ["EpsilonSearch", "cheapest_epsilon", "compare", "compare_ambiguity", "sweep"]
