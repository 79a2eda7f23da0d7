"""Seeded small systems that differ in devices, uncertainty and step length."""

import attrs
import numpy as np

import ies
from tests.builders import corners, seeded_wind


def random_system(seed, *, days=3, steps=4):
    rng = np.random.default_rng(seed)
    step_h = float(rng.choice([0.5, 1, 2]))
    share = steps * step_h / 24

    def maybe(chance=0.5):
        return rng.random() < chance

    def investment(capex, **limits):
        return ies.Investment(capex=capex * share * rng.uniform(0.5, 2), lifetime_years=20, **limits)

    def plant(name, scale):
        points = np.array([(4, 0, 100), (3, 5, 130), (12, 10, 390), (14, 0, 320)]) * scale
        ramp = float(rng.uniform(2, 12)) if maybe() else None
        return ies.CHPPlant(
            name,
            corners=[
                attrs.evolve(each, fuel_mw=each.cost_per_h / 10)
                for each in corners(*(points * [1, 1, rng.uniform(0.8, 1.3)]).tolist())
            ],
            co2_t_per_mwh=0.2,
            ramp_up_mw_per_h=ramp,
            ramp_down_mw_per_h=ramp,
            start_up_cost=float(rng.uniform(0, 150)),
            min_up_h=float(rng.integers(0, 3)) * step_h,
            min_down_h=float(rng.integers(0, 3)) * step_h,
        )

    wind = seeded_wind(rng, days, steps)
    components = [
        ies.ElectricDemand("town", power_mw=rng.uniform(6, 16, (days, steps))),
        ies.HeatDemand("homes", power_mw=rng.uniform(1, 8, (days, steps))),
        ies.WindFarm("north", capacity_mw=12, scenarios=wind[0], curtailable=maybe(0.2)),
        ies.WindFarm(
            "south", capacity_mw=investment(4e5, maximum=12) if maybe(0.2) else 8, scenarios=wind[1]
        ),
        ies.GridConnection("grid", exchange_cost_per_mw2_h=float(rng.uniform(2, 12))),
        ies.ElectricBoiler(
            "boiler", efficiency=0.9, capacity_mw=investment(5e5, step=1.5 if maybe(0.3) else None)
        ),
        *([plant("chp", 0.6), plant("spare", 0.45)] if maybe(0.3) else [plant("chp", 1)]),
    ]
    if maybe():
        cells = investment(3000, step=int(rng.choice([1, 300])), maximum=2100)
        components += [
            ies.AlkalineElectrolyser(
                "electrolyser", cells=cells, converter_mw=investment(2e5), compressor_kg_per_h=investment(1e4)
            ),
            ies.HydrogenTank("tank", capacity_kg=investment(800, maximum=1200 * share), sale_price_per_kg=4),
        ]
    if maybe(0.3):
        components.append(ies.HeatStorage("store", capacity_mwh=investment(5e4), loss_per_h=0.01))
    if maybe(0.2):
        components.append(ies.Battery("battery", capacity_mwh=investment(2e5), duration_h=1))
    return ies.System(
        time=ies.TimeAxis(365 * rng.dirichlet([5] * days), steps_per_day=steps, step_h=step_h),
        components=components,
        co2_cap_t_per_year=float(rng.uniform(4e3, 2e4) * share) if maybe(0.25) else None,
        uncertainty=ies.Uncertainty(
            ambiguity=str(rng.choice(["moments", "gaussian", "wasserstein", "deterministic"])),
            rules="per_source" if maybe(0.2) else "summed",
        ),
    )


def assert_same_optimum(one, other):
    """Both are proven, and neither bound contradicts the other's plan."""
    assert (one.status, other.status) == ("optimal", "optimal")
    assert one.lower_bound <= other.annual_cost
    assert other.lower_bound <= one.annual_cost
    assert abs(one.annual_cost - other.annual_cost) <= 1e-4 * max(one.turnover, other.turnover)
