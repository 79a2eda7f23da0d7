"""A made-up year in northern Europe, hour by hour. Weather, demands and prices hang together."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from ies.arrays import Floats

_HOURS = pd.date_range("2025-01-01", periods=8760, freq="h", name="time")
_HOUR, _DAY = _HOURS.hour.to_numpy(), _HOURS.day_of_year.to_numpy()
_WORKDAY = _HOURS.day_of_week.to_numpy() < 5
_WINTER = np.cos(2 * np.pi * (_DAY - 20) / 365)
_LATITUDE, _TILT = np.radians(52), np.radians(30)


def files() -> dict[str, pd.DataFrame]:
    """Each table by the name of its file. They are the same on every call."""
    temperature_c = 9 - 8.5 * _WINTER + 3 * np.cos(2 * np.pi * (_HOUR - 15) / 24) + 3 * _noise(1, 72)
    wind, solar = _wind(), _solar()
    price = _price(wind["forecast"], solar["forecast"])
    tables: dict[str, dict[str, Floats]] = {
        "heat.csv": {"heat (MW)": _heat_mw(temperature_c)},
        "load.csv": {"load (MW)": _factory_mw()},
        "hydrogen.csv": {"offtake": np.where(_WORKDAY, 160.0, 120.0) * (1 + 0.03 * _noise(2, 12))},
        "prices.csv": {"market": price.round(2)},
        "wind.csv": wind,
        "solar.csv": solar,
    }
    return {name: pd.DataFrame(columns, index=_HOURS).round(3) for name, columns in tables.items()}


def _noise(seed: int, memory_h: float) -> Floats:
    """Of mean 0 and variance 1, with a correlation that fades over `memory_h`."""
    kept = np.exp(-1 / memory_h)
    values = lfilter([1.0], [1.0, -kept], np.random.default_rng(seed).standard_normal(len(_HOURS)))
    return np.asarray((values - values.mean()) / values.std(), dtype=np.float64)


def _bump(hour: float, width_h: float) -> Floats:
    return np.asarray(np.exp(-(((_HOUR - hour) / width_h) ** 2)), dtype=np.float64)


def _wind() -> dict[str, Floats]:
    """The error is in the wind speed, so the output errs most on the steep part of the power curve."""
    expected = 7.4 + 1.1 * _WINTER + 2.7 * _noise(3, 30)
    speeds = {"forecast": expected, "actual": expected + 0.7 * _noise(4, 5)}
    return {name: 0.95 / (1 + np.exp(-0.7 * (speed - 8.8))) for name, speed in speeds.items()}


def _solar() -> dict[str, Floats]:
    declination = np.radians(23.45) * np.sin(2 * np.pi * (_DAY - 81) / 365)
    turned = np.cos(np.radians(15 * (_HOUR + 0.5 - 12))) * np.cos(declination)
    height, on_panel = (
        np.maximum(np.sin(angle) * np.sin(declination) + np.cos(angle) * turned, 0)
        for angle in (_LATITUDE, _LATITUDE - _TILT)
    )
    clear_sky = 0.85 * on_panel * np.minimum(4 * height, 1)
    expected = -0.1 - 0.6 * _WINTER + 1.3 * _noise(5, 30)
    skies = {"forecast": expected, "actual": expected + 0.5 * _noise(6, 4)}
    return {name: clear_sky * (0.12 + 0.88 / (1 + np.exp(-sky))) for name, sky in skies.items()}


def _price(wind: Floats, solar: Floats) -> Floats:
    """Per MWh: dear in the morning and evening, and cheap in wind and sun."""
    peaks = (25 * _bump(8, 2) + 50 * _bump(19, 2.5)) * np.where(_WORKDAY, 1, 0.6)
    return np.asarray(92 + 10 * _WINTER + peaks - 65 * wind - 85 * solar + 12 * _noise(7, 18))


def _heat_mw(temperature_c: Floats) -> Floats:
    space_heating = 0.75 * np.maximum(15 - temperature_c, 0)
    return (2.2 + space_heating) * (0.95 + 0.15 * _bump(7, 2.5) + 0.1 * _bump(18, 3))


def _factory_mw() -> Floats:
    two_shifts = _WORKDAY & (_HOUR >= 6) & (_HOUR < 22)
    usual_mw = 1.2 + two_shifts * (1.6 + 0.5 * _bump(11, 4))
    return np.asarray(usual_mw * (1 + 0.04 * _WINTER + 0.04 * _noise(8, 4)))
