"""Weather to photovoltaic output, through pvlib."""

from __future__ import annotations

import attrs
import numpy as np
import pandas as pd

from ies import checks
from ies.arrays import fingerprint
from ies.errors import InputError
from ies.support.arguments import check_arguments

WEATHER_COLUMNS = ("ghi_w_per_m2", "dni_w_per_m2", "dhi_w_per_m2", "air_temperature_c", "wind_speed_m_per_s")


def _between(low: float, high: float) -> checks.Validator:
    return checks.number(f"between {low:g} and {high:g}", lambda value: low <= value <= high)


def _own_copy(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(table, copy=True)


@attrs.frozen
class Weather:
    """Weather at one site.

    `table` has a row per step, labelled by the step's start with its time zone, and the columns
    ghi_w_per_m2, dni_w_per_m2, dhi_w_per_m2, air_temperature_c and wind_speed_m_per_s (at 10 m).
    """

    table: pd.DataFrame = attrs.field(
        converter=_own_copy, validator=checks.values(), eq=fingerprint, repr=False
    )
    latitude_deg: float = attrs.field(kw_only=True, validator=_between(-90, 90))
    longitude_deg: float = attrs.field(kw_only=True, validator=_between(-180, 180))
    altitude_m: float = attrs.field(default=0.0, kw_only=True, validator=checks.finite)

    def __attrs_post_init__(self) -> None:
        if missing := [column for column in WEATHER_COLUMNS if column not in self.table]:
            raise InputError(f"Weather: table lacks the columns {', '.join(missing)}")
        index = self.table.index
        if not isinstance(index, pd.DatetimeIndex) or index.tz is None or len(index) < 2:
            raise InputError("Weather: table needs two or more timestamps with a time zone, to place the sun")


def solar_output(
    weather: Weather,
    *,
    tilt_deg: float,
    azimuth_deg: float = 180.0,
    losses: float = 0.14,
    dc_ac_ratio: float = 1.2,
    temperature_coefficient_per_k: float = -0.0037,
    albedo: float = 0.2,
) -> pd.Series[float]:
    """AC output of a fixed array, per unit of its DC rating. Azimuth is clockwise from north.

    The chain is pvlib's: the sun's position at mid-step, the Hay-Davies sky, reflection at the glass,
    Faiman's cell temperature, and the PVWatts module and inverter.
    """
    from pvlib import iam, inverter, irradiance, pvsystem, solarposition, temperature

    check_arguments(solar_output, checks.instance_of(Weather), weather=weather)
    check_arguments(solar_output, _between(0, 90), tilt_deg=tilt_deg)
    check_arguments(solar_output, _between(0, 360), azimuth_deg=azimuth_deg)
    check_arguments(solar_output, checks.share, losses=losses, albedo=albedo)
    check_arguments(solar_output, _between(1, 3), dc_ac_ratio=dc_ac_ratio)
    check_arguments(
        solar_output, _between(-0.02, 0), temperature_coefficient_per_k=temperature_coefficient_per_k
    )
    starts = pd.DatetimeIndex(weather.table.index)
    middles = starts + pd.Timedelta(np.median(np.diff(starts.tz_convert(None)))) / 2
    ghi, dni, dhi, air_c, wind = (weather.table[column].set_axis(middles) for column in WEATHER_COLUMNS)
    sun = solarposition.get_solarposition(
        middles, weather.latitude_deg, weather.longitude_deg, altitude=weather.altitude_m
    )
    geometry = tilt_deg, azimuth_deg, sun["apparent_zenith"], sun["azimuth"]
    plane = irradiance.get_total_irradiance(
        *geometry,
        dni,
        ghi,
        dhi,
        irradiance.get_extra_radiation(pd.Series(middles.day_of_year, index=middles)),
        albedo=albedo,
        model="haydavies",
    )
    absorbed = plane["poa_direct"] * iam.physical(irradiance.aoi(*geometry)) + plane["poa_diffuse"]
    cell_c = temperature.faiman(plane["poa_global"], air_c, wind)
    dc = pvsystem.pvwatts_dc(absorbed, cell_c, 1.0, temperature_coefficient_per_k) * (1 - losses)
    inverter_efficiency = 0.96
    ac = inverter.pvwatts(dc, 1 / dc_ac_ratio / inverter_efficiency, inverter_efficiency)
    return ac.clip(0, 1).set_axis(starts).rename("solar_output")
