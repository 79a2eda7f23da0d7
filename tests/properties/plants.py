"""Seeded plants that draw from every device and option. A new feature must be drawn here too."""

import contextlib
import functools
import warnings

import attrs
import numpy as np
import pandas as pd
import pytest

import ies
from tests.properties.devices import EXTRAS, Draw, backbone

QUICK = 12


def seeds(wide=72, quick=QUICK):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, wide))]


def drawn_plant(seed, attempt=0):
    """Three days across a month's end. Its first components are those that it cannot do without."""
    draw = Draw(np.random.default_rng([seed, attempt]))
    dates = pd.date_range("2030-01-30", periods=draw.days)
    time = ies.TimeAxis([365 / draw.days] * draw.days, days=dates, step_h=24 / draw.steps)
    components = backbone(draw)
    # Taken in turn, so that a few seeds cover every kind.
    kinds = [EXTRAS[seed % len(EXTRAS)], *draw.rng.choice(EXTRAS, draw.one_of(2, 3))]
    for number, kind in enumerate(kinds):
        parts = kind(draw, f"{kind.__name__} {number}")
        components += parts
        if len(parts) == 1 and draw.maybe(0.6 if number == 0 else 0.15):
            components.append(attrs.evolve(parts[0], name=f"{parts[0].name} again"))
    sources = [each.name for each in components if each.source()]
    has_std = any(each.source() and each.source().error_std is not None for each in components)
    uncertainty = ies.Uncertainty(
        ambiguity=draw.one_of("moments", "moments", "bounded", "unimodal", "gaussian", "wasserstein"),
        epsilon=draw.one_of(0.05, 0.1),
        **draw.some(0.4 * has_std, source_correlation=0.3, hourly_autocorrelation=0.9),
        **draw.some(
            0.2,
            formulation="published",
            rules="per_source",
            wasserstein_radius=0.05,
            epsilon_overrides={"gas": 0.02},
            separate_sources=sources[-1:],
        ),
    )
    settings = draw.some(0.4, discount_rate=0.08, co2_price_per_t=60)
    if not has_std and uncertainty.ambiguity in ("moments", "bounded"):
        uncertainty = attrs.evolve(uncertainty, piecewise=draw.maybe())
    if seed % 4 == 1:
        settings |= {"finance": finance(seed), "capex_limit": 3e6}
    return ies.System(time=time, components=components, uncertainty=uncertainty, **settings)


def finance(seed):
    schedule = {"depreciation_schedule": [0.5, 0.3, 0.1]} if seed % 8 == 1 else {"depreciation_years": 12}
    loan = {"debt_share": 0.5, "interest_rate": 0.06, "loan_years": 10}
    growth = {"gas": 0.02, "unserved load": 0.01}
    return ies.Finance(
        tax_rate=0.25, inflation=0.02, price_growth=growth, horizon_years=20, **schedule, **loan
    )


@functools.cache
def random_plan(seed):
    """Of the first draw that can be planned. Every third has a CO2 cap that binds."""
    for attempt in range(20):
        with contextlib.suppress(ies.InfeasibleError), warnings.catch_warnings(action="ignore"):
            plan = solve(drawn_plant(seed, attempt))
            if seed % 3:
                return plan
            return solve(attrs.evolve(plan.system, co2_cap_t_per_year=0.97 * plan.co2_t_per_year))
    raise AssertionError(f"no draw of seed {seed} has a plan")


def solve(system, **options):
    plan = system.solve(workers=0, time_limit_s=600, **options)
    assert plan.status == "optimal"
    return plan


def same_cost(plan, *others):
    """What two plans that are each proven to the default gap may differ by."""
    return 2e-4 * max(each.turnover for each in (plan, *others))
