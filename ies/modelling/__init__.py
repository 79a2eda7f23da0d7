"""The vocabulary of components: what a user's own device is written in."""

from ies.arrays import Profile, fingerprint, keep_profile
from ies.modelling.commitment import Commitment
from ies.modelling.component import Component
from ies.modelling.declarations import (
    Connection,
    Declaration,
    Dump,
    Headroom,
    RatedFlow,
    Sales,
    State,
    Storage,
    TwoWayFlow,
)
from ies.modelling.dispatchable import Dispatchable, Load
from ies.modelling.investment import Investment, Size
from ies.modelling.matching import Matching
from ies.modelling.model import Model
from ies.modelling.peak_charges import PeakCharges
from ies.modelling.quantity import Inequality, Quantity, total
from ies.modelling.run import Run, Stage
from ies.modelling.schedule import Schedule
from ies.modelling.solution import Solution
from ies.modelling.stock import Cycle, Level
from ies.modelling.units import Ramps, Rating, Units
from ies.uncertainty.forecast import Forecast

__all__ = [
    "Commitment",
    "Component",
    "Connection",
    "Cycle",
    "Declaration",
    "Dispatchable",
    "Dump",
    "Forecast",
    "Headroom",
    "Inequality",
    "Investment",
    "Level",
    "Load",
    "Matching",
    "Model",
    "PeakCharges",
    "Profile",
    "Quantity",
    "Ramps",
    "RatedFlow",
    "Rating",
    "Run",
    "Sales",
    "Schedule",
    "Size",
    "Solution",
    "Stage",
    "State",
    "Storage",
    "TwoWayFlow",
    "Units",
    "fingerprint",
    "keep_profile",
    "total",
]
