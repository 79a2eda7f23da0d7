"""Small systems without on/off decisions, whose answers can be worked out by hand."""

import numpy as np

import ies
from tests.builders import system_of, yearly


def per_unit(*rows):
    """Scenarios of one day, a row of steps each."""
    return np.array(rows, dtype=float)[:, None, :]


def heated_town(wind, *extra, weights=None, **uncertainty):
    """A boiler that takes wind errors spares the grid's squared cost, so its limits bind."""
    _, days, steps = wind.shape
    return system_of(
        ies.ElectricDemand("town", power_mw=4),
        ies.HeatDemand("homes", power_mw=3),
        ies.WindFarm("wind", capacity_mw=10, scenarios=wind),
        ies.GridConnection("grid", exchange_cost_per_mw2_h=50),
        ies.GasBoiler("gas", capacity_mw=10, efficiency=1, fuel_price_per_mwh=10),
        ies.ElectricBoiler("boiler", efficiency=1, capacity_mw=yearly(20, maximum=3)),
        *extra,
        steps=steps,
        weights=weights or (1,) * days,
        **uncertainty,
    )


def skewed_wind(seed=0, scenarios=300, days=2, steps=3):
    gusts = np.random.default_rng(seed).exponential(0.07, (scenarios, days, steps))
    return np.clip(0.45 + gusts, 0, 1)
