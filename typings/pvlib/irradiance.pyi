import pandas as pd

def aoi(
    surface_tilt: float,
    surface_azimuth: float,
    solar_zenith: pd.Series[float],
    solar_azimuth: pd.Series[float],
) -> pd.Series[float]: ...
def get_extra_radiation(datetime_or_doy: pd.Series[int]) -> pd.Series[float]: ...
def get_total_irradiance(
    surface_tilt: float,
    surface_azimuth: float,
    solar_zenith: pd.Series[float],
    solar_azimuth: pd.Series[float],
    dni: pd.Series[float],
    ghi: pd.Series[float],
    dhi: pd.Series[float],
    dni_extra: pd.Series[float] | None = ...,
    *,
    albedo: float = ...,
    model: str = ...,
) -> pd.DataFrame: ...
