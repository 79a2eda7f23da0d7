"""A user's program. It must run, and pass mypy --strict with no expression of type Any."""

from typing import assert_type

import attrs
import pandas as pd

import ies

boiler = ies.ElectricBoiler("boiler", efficiency=1, capacity_mw=ies.Investment(capex=1e5, lifetime_years=20))
system = ies.System(
    time=ies.TimeAxis([365], steps_per_day=2, step_h=12),
    components=[
        boiler,
        ies.HeatDemand("homes", power_mw=[3, 5]),
        ies.WindFarm("wind", capacity_mw=4, forecast=0.5, error_std=0.05),
        ies.GridConnection("grid", import_price_per_mwh=60),
    ],
)
plan = attrs.evolve(system, discount_rate=0.04).solve(workers=0)

result = assert_type(plan[boiler], ies.ElectricBoilerResult)
assert_type(plan[system.component("wind", ies.WindFarm)], ies.WindFarmResult)
assert_type(plan.annual_cost, float)
assert_type(plan.sizes["boiler"]["capacity_mw"], float)
assert_type(plan.dispatch("heat"), pd.DataFrame)

assert_type(result.power_mw.nominal, "pd.Series[float]")
assert_type(result.power_mw.nominal.max(), float)
assert_type(result.power_mw.response, pd.DataFrame)
assert_type(result.heat_mw.annual_total, float)

validation = plan.validate()
assert_type(validation.any_limit_broken_interval, tuple[float, float])
assert_type(plan.simulate().unserved["heat"], float)

points = ies.set_points(plan, {"wind": 0.5}, hour=13)
assert_type(points[result.power_mw], float)
assert_type(points.flows[0].value, float)

study = ies.sweep(system, "epsilon", [0.05, 0.1], workers=0)
assert_type(study.plans[0.1][boiler].capacity_mw, float)
assert_type(ies.compare({"base": system}, workers=0).validations["base"].any_limit_broken, float)
assert_type(ies.indicators(plan).export_mwh, float)
assert_type(ies.profits(plan).total, float)

print(f"{result.capacity_mw:.3f} {points.flow('grid', 'electricity'):.3f}")
