"""Wind speed to turbine output."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import overload

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.arrays import Floats
from ies.errors import InputError
from ies.support.arguments import check_arguments


def _points(values: Iterable[float]) -> tuple[float, ...]:
    try:
        return tuple(float(value) for value in values)
    except (TypeError, ValueError):
        raise InputError(f"PowerCurve: expected a list of numbers, got {values!r}") from None


@attrs.frozen
class PowerCurve:
    """A turbine's data sheet. Output is linear between its points, and zero outside them.

    Attributes:
        speed_m_per_s: two or more rising wind speeds at the hub, in m/s.
        power_kw: the output at each of them, in kW.
    """

    speed_m_per_s: tuple[float, ...] = attrs.field(converter=_points, validator=checks.values(minimum=0))
    power_kw: tuple[float, ...] = attrs.field(converter=_points, validator=checks.values(minimum=0))

    def __attrs_post_init__(self) -> None:
        if len(self.speed_m_per_s) < 2 or (np.diff(self.speed_m_per_s) <= 0).any():
            checks.refuse(self, "speed_m_per_s", "two or more rising speeds", self.speed_m_per_s)
        if len(self.power_kw) != len(self.speed_m_per_s) or not any(self.power_kw):
            checks.refuse(self, "power_kw", "one value per speed, not all zero", self.power_kw)

    @classmethod
    def generic(
        cls, *, cut_in_m_per_s: float = 3.0, rated_m_per_s: float = 12.0, cut_out_m_per_s: float = 25.0
    ) -> PowerCurve:
        """An idealised 1 MW turbine: output follows the cube of the speed from cut-in to rated.

        Args:
            cut_in_m_per_s: the wind speed at which output begins, in m/s.
            rated_m_per_s: the speed at which it reaches the rating, in m/s.
            cut_out_m_per_s: the speed above which the turbine stops, in m/s.
        """
        if not 0 <= cut_in_m_per_s < rated_m_per_s < cut_out_m_per_s:
            raise InputError(
                "PowerCurve: cut-in, rated and cut-out speeds must rise in that order, got "
                f"{cut_in_m_per_s}, {rated_m_per_s} and {cut_out_m_per_s}"
            )
        speeds = np.linspace(cut_in_m_per_s, rated_m_per_s, 91)
        cubes = speeds**3
        power_kw = 1000 * (cubes - cubes[0]) / (cubes[-1] - cubes[0])
        return cls([*speeds, cut_out_m_per_s], [*power_kw, 1000])


def speed_ratio(
    height_m: float, measured_at_m: float, shear_exponent: float | None, roughness_length_m: float | None
) -> float:
    """Wind speed at `height_m` over the measured speed, by the power law or the logarithmic profile."""
    if roughness_length_m is None:
        return math.pow(height_m / measured_at_m, 1 / 7 if shear_exponent is None else shear_exponent)
    if shear_exponent is not None:
        raise InputError("wind_output: give shear_exponent or roughness_length_m, not both")
    if roughness_length_m >= min(height_m, measured_at_m):
        raise InputError(
            f"wind_output: roughness_length_m must be below both heights, got {roughness_length_m}"
        )
    return math.log(height_m / roughness_length_m) / math.log(measured_at_m / roughness_length_m)


@overload
def wind_output(
    speed_m_per_s: pd.Series[float],
    *,
    hub_height_m: float,
    measured_at_m: float = ...,
    curve: PowerCurve | None = ...,
    shear_exponent: float | None = ...,
    roughness_length_m: float | None = ...,
    losses: float = ...,
) -> pd.Series[float]: ...
@overload
def wind_output(
    speed_m_per_s: Sequence[float] | Floats,
    *,
    hub_height_m: float,
    measured_at_m: float = ...,
    curve: PowerCurve | None = ...,
    shear_exponent: float | None = ...,
    roughness_length_m: float | None = ...,
    losses: float = ...,
) -> Floats: ...
def wind_output(
    speed_m_per_s: pd.Series[float] | Sequence[float] | Floats,
    *,
    hub_height_m: float,
    measured_at_m: float = 10.0,
    curve: PowerCurve | None = None,
    shear_exponent: float | None = None,
    roughness_length_m: float | None = None,
    losses: float = 0.0,
) -> pd.Series[float] | Floats:
    """Output per unit of the curve's highest power, from wind speed measured at another height.

    Args:
        speed_m_per_s: the measured wind speed, in m/s. A Series keeps its index.
        hub_height_m: the turbine's hub above the ground, in m.
        measured_at_m: the height of the measurement, in m.
        curve: the turbine's power curve; by default `PowerCurve.generic()`.
        shear_exponent: of the power law that carries the speed to the hub; by default 1/7.
        roughness_length_m: the terrain's roughness, in m. With it, the logarithmic profile replaces the power
            law.
        losses: the share of the output lost to wakes, outages and cables.

    >>> wind_output([2.0, 14.0, 30.0], hub_height_m=10).tolist()
    [0.0, 1.0, 0.0]
    """
    check_arguments(wind_output, checks.values(minimum=0), speed_m_per_s=speed_m_per_s)
    check_arguments(wind_output, checks.positive, hub_height_m=hub_height_m, measured_at_m=measured_at_m)
    check_arguments(wind_output, checks.optional(checks.share), shear_exponent=shear_exponent)
    check_arguments(wind_output, checks.optional(checks.positive), roughness_length_m=roughness_length_m)
    check_arguments(wind_output, checks.share, losses=losses)
    curve = curve or PowerCurve.generic()
    ratio = speed_ratio(hub_height_m, measured_at_m, shear_exponent, roughness_length_m)
    at_hub = np.asarray(speed_m_per_s, dtype=float) * ratio
    power_kw = np.interp(at_hub, curve.speed_m_per_s, curve.power_kw, left=0, right=0)
    output: Floats = power_kw / max(curve.power_kw) * (1 - losses)
    if isinstance(speed_m_per_s, pd.Series):
        return pd.Series(output, index=speed_m_per_s.index, name="wind_output", dtype=float)
    return output
