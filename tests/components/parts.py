"""Small pieces of plant for the tests of options, simulation and operation."""

import attrs
import numpy as np

import ies
from tests.builders import corners

CELL = ies.AlkalineCell()
COLD_LOW, COLD_HIGH, HOT_HIGH, HOT_LOW = CELL.corners


def solved(system):
    """In this process, since a worker takes longer to start than these systems take to solve."""
    plan = system.solve(gap=1e-6, workers=0)
    assert plan.status == "optimal", plan.gap
    return plan


def market(price, **options):
    return ies.GridConnection("grid", import_price_per_mwh=price, export_price_per_mwh=price, **options)


def generator(least_mw, most_mw, per_mwh, **options):
    """A CHP plant that makes no heat."""
    region = corners((least_mw, 0, least_mw * per_mwh), (most_mw, 0, most_mw * per_mwh))
    return ies.CHPPlant("chp", corners=region, **options)


def wind(*scenarios_mw, **options):
    """A farm of 10 MW, whose scenarios each give one day's steps in MW."""
    table = np.array(scenarios_mw, dtype=float).reshape(len(scenarios_mw), 1, -1) / 10
    return ies.WindFarm("wind", capacity_mw=10, scenarios=table, **options)


def stack(**options):
    """1,000 cells, so that a cell's kW are the stack's MW, with nothing lost around them."""
    plain = {"cells": 1000, "converter_mw": 5, "compressor_kg_per_h": 100, "converter_efficiency": 1}
    return ies.AlkalineElectrolyser("stack", **{**plain, "compressor_mwh_per_kg": 0, **options})


@attrs.frozen(kw_only=True)
class Cooler(ies.Component):
    """Takes any heat for nothing. It states no physics."""

    def contribute(self, model):
        heat = model.rule("heat_mw")
        model.limit("minimum heat", heat >= 0)
        model.withdraw("heat", heat)
        return lambda solution: solution.schedule(heat)


def loss_kw(temperature_c):
    return (temperature_c - 25) / CELL.thermal_resistance_k_per_kw
