"""A plan on the true plant."""

from ies.analysis.simulation.outcome import Simulation, simulate

__all__ = ["Simulation", "simulate"]
