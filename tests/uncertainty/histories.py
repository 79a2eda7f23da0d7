"""Histories whose true law is known: `law(forecast, hour, z)` is the actual at the normal quantile z."""

import math
from statistics import NormalDist

import numpy as np
import pandas as pd


def persistent(rng, size, memory=0.8):
    z = rng.standard_normal(size)
    for step in range(1, size):
        z[step] = memory * z[step - 1] + math.sqrt(1 - memory**2) * z[step]
    return z


def wind(forecast, hour, z):
    return (0.05 + 0.8 * forecast + (0.06 + 0.7 * forecast * (1 - forecast)) * z).clip(0, 1)


def solar(forecast, hour, z):
    """At one level, noon is a cloudy sky and uncertain; the morning is clear and sure."""
    return (forecast * (0.95 + (0.05 + 0.25 * np.exp(-(((hour - 12) / 3) ** 2))) * z)).clip(0, 1)


def demand(forecast, hour, z):
    """The morning's rise is hard to forecast, and forecast too low."""
    morning = np.exp(-(((hour - 7) / 2) ** 2))
    return forecast * (1 + 0.03 * morning + (0.015 + 0.04 * morning) * z)


BOUNDS = {wind: (0, 1), solar: (0, 1), demand: (0, math.inf)}


def history(law, seed=0, days=364, step_h=1.0, z=None):
    rng = np.random.default_rng(seed)
    index = pd.date_range("2021-01-04", periods=round(days * 24 / step_h), freq=pd.Timedelta(hours=step_h))
    hour = (index.hour + index.minute / 60).to_numpy()
    summer = -np.cos(2 * np.pi * index.day_of_year.to_numpy() / 365)
    weather = persistent(rng, len(index), 0.95**step_h)
    if law is wind:
        forecast = (0.35 + 0.35 * weather).clip(0, 1)
    elif law is solar:
        sun = (0.3 * summer - np.cos(2 * np.pi * hour / 24)).clip(0) / 1.3
        forecast = sun * (0.65 + 0.2 * weather).clip(0.1, 1)
    else:
        forecast = 30 - 5 * summer - 6 * np.cos(2 * np.pi * hour / 24) + 2 * weather
    z = persistent(rng, len(index), 0.8**step_h) if z is None else z
    return {
        "past_forecast": pd.Series(forecast, index),
        "past_actual": pd.Series(law(forecast, hour, z), index),
    }


def true_scenarios(law, forecast, count=200):
    z = np.array([NormalDist().inv_cdf((each + 0.5) / count) for each in range(count)])
    return law(forecast.to_numpy()[:, None], forecast.index.hour.to_numpy()[:, None], z)
