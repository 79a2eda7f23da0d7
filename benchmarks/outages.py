"""A 12-hour blackout from each of a year's 8,760 hours, against the plain solve.

python -m benchmarks.outages
"""

import time

import attrs
import numpy as np
import pandas as pd

import ies

MOST = 5


def works():
    """A factory with a solar roof and a battery to size, on synthetic data."""
    rng, day, hour = np.random.default_rng(0), np.arange(365)[:, None], np.arange(24)
    daylight = np.sin((hour - 6) / 12 * np.pi).clip(0)
    sun = daylight * (0.6 - 0.3 * np.cos(day / 365 * 2 * np.pi)) * rng.uniform(0.3, 1, (365, 1))
    load = 2 + 3 * daylight * (day % 7 < 5) + rng.uniform(0, 1, (365, 24))
    price = 90 + 40 * np.sin((hour - 12) / 24 * 2 * np.pi) + rng.normal(0, 15, (365, 24)).clip(-30)
    return ies.System(
        time=ies.TimeAxis([1] * 365, days=pd.date_range("2030-01-01", periods=365)),
        components=[
            ies.ElectricDemand("works", power_mw=load),
            ies.GridConnection("grid", import_price_per_mwh=price, export_price_per_mwh=20),
            ies.SolarFarm("roof", capacity_mw=ies.Investment(capex=7e5, lifetime_years=25), forecast=sun),
            ies.Battery("battery", capacity_mwh=ies.Investment(capex=2.5e5, lifetime_years=15), duration_h=2),
        ],
    )


def timed(work):
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def main():
    system, outage = works(), ies.Outage(components=["grid"], duration_h=12, served_share=0.5)
    _, plain_s = timed(system.solve)
    plan, seconds = timed(attrs.evolve(system, outages={"blackout": outage}).solve)
    hours, replay_s = timed(lambda: ies.hours_survived(plan))
    assert plan.status == "optimal"
    assert (hours == 12).all(axis=None)
    print(f"plain {plain_s:.1f} s, with the outage {seconds:.1f} s, hours_survived {replay_s:.1f} s")
    missed = ", MISSED" * (seconds > MOST * plain_s)
    print(f"{seconds / plain_s:.1f} times the plain solve, target {MOST}{missed}")
    raise SystemExit(seconds > MOST * plain_s)


if __name__ == "__main__":
    main()
