"""Small plants in several years, and their risk-adjusted cost from its definition."""

import numpy as np

import ies
from tests.builders import corners, system_of, yearly

OPTIONS = {"gap": 1e-6, "workers": 0}
LOADS = {"mild": 2.0, "normal": 3.0, "cold": 5.0}
SHARES = {"mild": 0.5, "normal": 0.3, "cold": 0.2}


def town(load_mw, size=None, *, grid_mw=None):
    """For 8,760 hours. Each MW of engine costs 35 an hour, and saves 100 in the hours that it runs."""
    return system_of(
        ies.ElectricDemand("town", power_mw=load_mw),
        ies.GridConnection("grid", import_price_per_mwh=120, import_limit_mw=grid_mw),
        ies.Converter(
            "engine", capacity_mw=size or yearly(35 * 8760), outputs={"electricity": 1}, cost_per_mwh=20
        ),
        step_h=24,
        weights=[365],
    )


def town_cost(load_mw, engine_mw):
    return 8760 * (35 * engine_mw + 20 * min(load_mw, engine_mw) + 120 * max(load_mw - engine_mw, 0))


def towns(size=None, **options):
    return ies.Years(
        {name: town(load, size) for name, load in LOADS.items()}, probabilities=SHARES, **options
    )


def hard_plant(heat, price, boiler_mw, store_mwh):
    """With on/off decisions, a squared cost, a peak charge and chance constraints."""
    return system_of(
        ies.ElectricDemand("town", power_mw=[[6, 9, 11, 7], [5, 7, 8, 6]]),
        ies.HeatDemand(
            "homes", power_mw=heat * np.array([[5, 7, 6, 4], [1, 2, 1.5, 1]]), unserved_cost_per_mwh=400
        ),
        ies.WindFarm("wind", capacity_mw=8, forecast=[0.7, 0.4, 0.3, 0.6], error_std=0.04),
        ies.GridConnection(
            "grid", import_price_per_mwh=price, exchange_cost_per_mw2_h=2, yearly_peak_price_per_mw=2e4
        ),
        ies.CHPPlant(
            "chp", corners=corners((3, 0, 260), (2.5, 3, 290), (7, 6, 620), (8, 0, 540)), start_up_cost=150
        ),
        ies.ElectricBoiler("boiler", efficiency=0.95, capacity_mw=boiler_mw),
        ies.HeatStorage("store", capacity_mwh=store_mwh),
        steps=4,
        step_h=6,
        weights=[150, 215],
    )


def adjusted(costs, shares, weight, level):
    """The threshold that minimises Rockafellar and Uryasev's function is one of the costs."""
    costs, shares = np.array(list(costs)), np.array(list(shares))
    cvar = min(each + shares @ (costs - each).clip(0) / (1 - level) for each in costs)
    return (1 - weight) * shares @ costs + weight * cvar


def proven(case, **options):
    plan = case.solve(**OPTIONS | options)
    assert plan.status == "optimal"
    return plan
