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

    Attributes:
        table: a row per step, labelled by the step's start with its time zone, and the columns
            ghi_w_per_m2, dni_w_per_m2, dhi_w_per_m2, air_temperature_c and wind_speed_m_per_s (at 10 m).
        latitude_deg: degrees north.
        longitude_deg: degrees east.
        altitude_m: metres above the sea.
        irradiance_offset_h: hours from a step's start to the instant for which its irradiance holds, as in
            satellite data. None is the middle of the step.
    """

    table: pd.DataFrame = attrs.field(
        converter=_own_copy, validator=checks.values(), eq=fingerprint, repr=False
    )
    latitude_deg: float = attrs.field(kw_only=True, validator=_between(-90, 90))
    longitude_deg: float = attrs.field(kw_only=True, validator=_between(-180, 180))
    altitude_m: float = attrs.field(default=0.0, kw_only=True, validator=checks.finite)
    irradiance_offset_h: float | None = attrs.field(
        default=None, kw_only=True, validator=checks.optional(_between(-24, 24))
    )

    def __attrs_post_init__(self) -> None:
        if missing := [column for column in WEATHER_COLUMNS if column not in self.table]:
            raise InputError(f"Weather: table lacks the columns {', '.join(missing)}")
        index = self.table.index
        if not isinstance(index, pd.DatetimeIndex) or index.tz is None or len(index) < 2:
            raise InputError("Weather: table needs two or more timestamps with a time zone, to place the sun")


def sun_disagreement(weather: Weather) -> str | None:
    """How the irradiance fails to fit the sun's position, if it does.

    At the right time, global irradiance is diffuse plus direct times the cosine of the zenith angle, and
    no more than arrives above the air. Clouds change neither, so no clear day is needed.
    """
    from pvlib import solarposition

    ghi, dni, dhi = (weather.table[column].to_numpy(dtype=float) for column in WEATHER_COLUMNS[:3])
    lit = np.flatnonzero(ghi > 10)
    if len(lit) < 6:
        return None
    lit = lit[np.linspace(0, len(lit) - 1, min(len(lit), 2000)).astype(int)]
    ghi, dni, dhi, times = ghi[lit], dni[lit], dhi[lit], _instants(weather)[lit].tz_convert("UTC")
    days = times.day_of_year.to_numpy()
    solar_h = (times - times.normalize()) / pd.Timedelta(hours=1) + weather.longitude_deg / 15
    solar_h += solarposition.equation_of_time_spencer71(days) / 60
    shifts_h = np.arange(-144, 144) / 12
    zenith = solarposition.solar_zenith_analytical(
        np.radians(weather.latitude_deg),
        np.radians(15 * (solar_h.to_numpy() + shifts_h[:, None] - 12)),
        solarposition.declination_spencer71(days),
    )
    height = np.cos(zenith).clip(0)
    misfit = (np.abs(ghi - dhi - dni * height) + (ghi - 1400 * height - 20).clip(0)).sum(axis=1) / ghi.sum()
    best, stated = int(misfit.argmin()), misfit[shifts_h == 0][0]
    if abs(shifts_h[best]) > 0.3 and stated > max(1.5 * misfit[best], misfit[best] + 0.01):
        return (
            f"the irradiance fits the sun's position {abs(shifts_h[best]) * 60:.0f} minutes "
            f"{'later' if shifts_h[best] > 0 else 'earlier'} than the times say, so solar output will be "
            "wrong. Check the time zone and the longitude in the file's heading"
        )
    if stated > 0.2:
        return (
            f"the irradiance misses the sun's position by {stated:.0%} of its sum. Check the latitude, and "
            "that global, direct and diffuse irradiance are all given"
        )
    return None


def _instants(weather: Weather) -> pd.DatetimeIndex:
    """When the irradiance of each step holds."""
    starts = pd.DatetimeIndex(weather.table.index)
    if weather.irradiance_offset_h is None:
        return pd.DatetimeIndex(starts + pd.Timedelta(np.median(np.diff(starts.tz_convert(None)))) / 2)
    return starts + pd.Timedelta(hours=weather.irradiance_offset_h)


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

    The chain is pvlib's: the sun's position at mid-step or at the weather's `irradiance_offset_h`, the
    Hay-Davies sky, reflection at the glass, Faiman's cell temperature, and the PVWatts module and inverter.

    Args:
        weather: the site and its weather.
        tilt_deg: the array's angle to level ground, in degrees.
        azimuth_deg: the direction that it faces, in degrees; 180 is south.
        losses: the share of DC power lost to soiling, wiring and mismatch.
        dc_ac_ratio: the array's DC rating over the inverter's AC rating.
        temperature_coefficient_per_k: the relative change of power per kelvin of cell temperature.
        albedo: the share of light that the ground reflects.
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
    instants = _instants(weather)
    ghi, dni, dhi, air_c, wind = (weather.table[column].set_axis(instants) for column in WEATHER_COLUMNS)
    sun = solarposition.get_solarposition(
        instants, weather.latitude_deg, weather.longitude_deg, altitude=weather.altitude_m
    )
    geometry = tilt_deg, azimuth_deg, sun["apparent_zenith"], sun["azimuth"]
    plane = irradiance.get_total_irradiance(
        *geometry,
        dni,
        ghi,
        dhi,
        irradiance.get_extra_radiation(pd.Series(instants.day_of_year, index=instants)),
        albedo=albedo,
        model="haydavies",
    )
    absorbed = plane["poa_direct"] * iam.physical(irradiance.aoi(*geometry)) + plane["poa_diffuse"]
    cell_c = temperature.faiman(plane["poa_global"], air_c, wind)
    dc = pvsystem.pvwatts_dc(absorbed, cell_c, 1.0, temperature_coefficient_per_k) * (1 - losses)
    inverter_efficiency = 0.96
    ac = inverter.pvwatts(dc, 1 / dc_ac_ratio / inverter_efficiency, inverter_efficiency)
    return ac.clip(0, 1).set_axis(weather.table.index).rename("solar_output")
