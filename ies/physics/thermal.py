"""The temperature of a lumped mass over time."""

import math
from collections.abc import Callable

import numpy as np

from ies.arrays import Floats

_PROBE_K = 0.01


def warm(
    temperature_c: Floats,
    heating_k_per_h: Callable[[Floats], Floats],
    duration_h: float,
    time_constant_h: float,
) -> tuple[Floats, Floats]:
    """The end and the mean of a temperature that changes at a rate which falls as it rises.

    Each part of the duration is solved exactly for the rate's tangent, which is stable at any step length.
    """
    parts = min(math.ceil(2 * duration_h / time_constant_h), 12)
    part_h, mean_c = duration_h / parts, np.zeros(temperature_c.shape)
    for _ in range(parts):
        rate, warmer = heating_k_per_h(np.stack([temperature_c, temperature_c + _PROBE_K]))
        slope = (warmer - rate) / _PROBE_K
        change_k = rate * np.expm1(slope * part_h) / slope
        mean_c += (temperature_c + (change_k / part_h - rate) / slope) / parts
        temperature_c = temperature_c + change_k
    return temperature_c, mean_c
