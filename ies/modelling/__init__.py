"""The vocabulary of components: what a user's own device is written in."""

from ies.modelling.commitment import Commitment
from ies.modelling.component import Component
from ies.modelling.investment import Investment, Size
from ies.modelling.model import Model
from ies.modelling.quantity import Inequality, Quantity, total
from ies.modelling.run import Run, Stage
from ies.modelling.schedule import Schedule
from ies.modelling.solution import Solution
from ies.modelling.stock import Cycle, Level
from ies.uncertainty.forecast import Forecast

__all__ = [
    "Commitment",
    "Component",
    "Cycle",
    "Forecast",
    "Inequality",
    "Investment",
    "Level",
    "Model",
    "Quantity",
    "Run",
    "Schedule",
    "Size",
    "Solution",
    "Stage",
    "total",
]
