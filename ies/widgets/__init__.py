"""Notebook widgets. They need no network, and show names as plain text."""

from ies.widgets.electrolyser_explorer import ElectrolyserExplorer, explore_electrolyser
from ies.widgets.plan_explorer import PlanExplorer, explore
from ies.widgets.what_if_panel import WhatIfPanel, what_if

__all__ = [
    "ElectrolyserExplorer",
    "PlanExplorer",
    "WhatIfPanel",
    "explore",
    "explore_electrolyser",
    "what_if",
]
