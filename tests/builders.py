"""Small systems for the tests of the core."""

import attrs
import numpy as np
import pytest

import ies

CANTELLI = 19**0.5  # the safety factor of the moment set at epsilon = 0.05


def solved(system):
    plan = system.solve(gap=1e-6, workers=0)
    assert plan.status == "optimal"
    return plan


def system_of(*components, steps=1, step_h=1, weights=(1,), **uncertainty):
    return ies.System(
        time=ies.TimeAxis(weights, steps_per_day=steps, step_h=step_h),
        components=components,
        uncertainty=ies.Uncertainty(**uncertainty),
        discount_rate=0,
    )


def yearly(cost, **limits):
    """An investment whose annual cost, without discounting, is `cost`."""
    return ies.Investment(capex=cost, lifetime_years=1, **limits)


def close(expected, tolerance=1e-5):
    return pytest.approx(np.asarray(expected, dtype=float), rel=tolerance, abs=tolerance)


def corners(*points):
    return [ies.CHPCorner(power_mw=power, heat_mw=heat, cost_per_h=cost) for power, heat, cost in points]


def limit_of(plan, component, name):
    return next(each for each in plan.limits if (each.component, each.name) == (component, name))


def seeded_wind(rng, days, steps, farms=2, scenarios=40, spread=0.1):
    """Farms x scenarios x days x steps, with errors that persist and that the farms partly share."""
    shocks = rng.normal(size=(farms, scenarios, days, steps)) + rng.normal(size=(scenarios, days, steps))
    errors = spread * (shocks + 0.6 * np.roll(shocks, 1, axis=-1)) / 1.65
    return np.clip(rng.uniform(0.3, 0.6, (days, steps)) + errors, 0, 1)


def paper_system(seed, *, days=1, steps=4, heat_mw=None, chp=None, tank_kg=None, **uncertainty):
    """The paper's plant in miniature, with sizes cheap enough to be built for a few hours a day."""
    rng = np.random.default_rng(seed)
    wind, share = seeded_wind(rng, days, steps), steps / 24

    def investment(capex, years, **limits):
        return ies.Investment(capex=capex * share, lifetime_years=years, **limits)

    return ies.System(
        time=ies.TimeAxis(365 * rng.dirichlet([9] * days), steps_per_day=steps),
        uncertainty=ies.Uncertainty(**{"formulation": "published", **uncertainty}),
        discount_rate=0.06,
        components=[
            ies.ElectricDemand("town", power_mw=rng.uniform(7, 13, (days, steps))),
            ies.HeatDemand("homes", power_mw=heat_mw or rng.uniform(5, 10, (days, steps))),
            ies.WindFarm("north", capacity_mw=12, scenarios=wind[0]),
            ies.WindFarm("south", capacity_mw=8, scenarios=wind[1]),
            ies.GridConnection("grid", exchange_cost_per_mw2_h=40),
            ies.CHPPlant(
                "chp",
                corners=corners((4, 0, 100), (3, 5, 130), (12, 10, 390), (14, 0, 320)),
                **{"start_up_cost": 40, "shut_down_cost": 25, **(chp or {})},
            ),
            ies.ElectricBoiler("boiler", efficiency=0.9, capacity_mw=investment(180_000, 20, maximum=4)),
            ies.AlkalineElectrolyser(
                "electrolyser",
                cells=investment(1700, 20, upkeep_per_year=190 * share, step=700, maximum=2100),
                converter_mw=investment(155_000, 10),
                compressor_kg_per_h=investment(12_000, 20),
                initial_temperature_c=74,
            ),
            ies.HydrogenTank(
                "tank",
                capacity_kg=ies.Investment(capex=800, lifetime_years=20, maximum=tank_kg or 55 * steps),
                sale_price_per_kg=3,
            ),
        ],
    )


@attrs.frozen(kw_only=True)
class Sink(ies.Component[ies.Schedule]):
    """Takes anything from nothing to its capacity. Alone with a source, it takes the whole error."""

    capacity: float | ies.Investment = 1000.0
    bus: str = "electricity"

    def contribute(self, model):
        flow = model.rule("flow")
        model.limit("minimum", flow >= 0)
        model.limit("capacity", flow <= model.size("capacity", self.capacity))
        model.withdraw(self.bus, flow)
        return lambda solution: solution.schedule(flow)


@attrs.frozen(kw_only=True)
class HydrogenMaker(ies.Component[ies.Schedule]):
    """20 kg from each MWh, without a cell's limits."""

    def contribute(self, model):
        power = model.rule("power_mw")
        model.withdraw("electricity", power)
        model.inject("hydrogen", 20 * power)
        return lambda solution: solution.schedule(power)


def wind(name="wind", *, mean_mw=5, std_mw=None, **fields):
    error_std = None if std_mw is None else np.divide(std_mw, 10)
    return ies.WindFarm(name, capacity_mw=10, forecast=np.divide(mean_mw, 10), error_std=error_std, **fields)


def sink_size(*farms, **settings):
    """The least capacity that takes the farms' output in every step."""
    return solved(system_of(*farms, Sink("sink", capacity=yearly(1)), **settings)).sizes["sink"]["capacity"]


def tank_size(*farms, **settings):
    """The least tank that takes a day's output of the farms, at 20 kg/MWh."""
    tank = ies.HydrogenTank("tank", capacity_kg=yearly(1))
    return solved(system_of(*farms, HydrogenMaker("maker"), tank, **settings))[tank].capacity_kg
