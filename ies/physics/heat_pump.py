"""A heat pump's coefficient of performance."""

import numpy as np
from numpy.typing import ArrayLike

from ies.arrays import Floats

ABSOLUTE_ZERO_C = -273.15


def heat_pump_cop(
    source_temperature_c: ArrayLike, sink_temperature_c: ArrayLike, carnot_efficiency: float
) -> Floats:
    """Heat per unit of power: a share of the Carnot limit `T_sink / (T_sink - T_source)`, in kelvin.

    It is infinite where the source is at least as warm as the sink.

    Args:
        source_temperature_c: where the heat is taken from, in °C.
        sink_temperature_c: where it is delivered, in °C.
        carnot_efficiency: the share of the Carnot limit that the machine reaches.

    >>> float(heat_pump_cop(0, 35, 0.5).round(3))
    4.402
    """
    sink_c = np.asarray(sink_temperature_c, dtype=float)
    lift_k = sink_c - np.asarray(source_temperature_c, dtype=float)
    ideal = np.divide(sink_c - ABSOLUTE_ZERO_C, lift_k, out=np.full(lift_k.shape, np.inf), where=lift_k > 0)
    return np.asarray(carnot_efficiency * ideal)
