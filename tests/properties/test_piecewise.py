"""Piecewise rules on random plants whose errors are skewed."""

import functools

import attrs
import numpy as np
import pytest

import ies
from tests.properties.plants import random_plan, seeds, solve

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SEEDS = seeds(wide=18, quick=6)


def skewed(system, count, rng):
    """By source, outcomes with a long tail: a farm's downwards, and a demand's upwards."""
    shape, tables = (count, *system.time.shape), {}
    shared = rng.gamma(0.4, size=(*shape[:2], 1))
    for each in system.components:
        if source := each.source():
            mean = source.expected if source.scenarios is None else np.mean(source.scenarios, axis=0)
            error = (shared + rng.gamma(0.4, size=shape) - 0.8) * (0.08 if source.direction > 0 else 0.02)
            tables[each.name] = (mean * (1 - source.direction * error)).clip(0, source.maximum)
    return tables


@functools.cache
def affine_and_piecewise(seed):
    system = attrs.evolve(random_plan(seed).system, co2_cap_t_per_year=None)
    if not any(isinstance(each, ies.WindFarm) for each in system.components):
        system = system.with_components(ies.WindFarm("wind", capacity_mw=12, forecast=0.6, curtailable=True))
    parts = []
    for name, table in skewed(system, 400, np.random.default_rng(seed)).items():
        component = system.component(name)
        stated = ("forecast", "power_mw", "flow_kg_per_h", "error_std", "error_std_mw", "error_std_kg_per_h")
        cleared = {field: None for field in stated if hasattr(component, field)}
        parts.append(attrs.evolve(component, scenarios=table, **cleared))
    settings = ies.Uncertainty(
        ambiguity=("bounded", "moments")[seed % 3 == 2], epsilon=0.1, rules=system.uncertainty.rules
    )
    system = attrs.evolve(system, uncertainty=settings).with_components(*parts)
    try:
        affine = solve(system)
    except ies.InfeasibleError:
        pytest.skip("these errors are too large for the plant")
    return affine, solve(attrs.evolve(system, uncertainty=attrs.evolve(settings, piecewise=True)), gap=1e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_they_never_cost_more_than_affine_rules(seed):
    affine, piecewise = affine_and_piecewise(seed)
    assert piecewise.lower_bound <= affine.annual_cost + 1e-6 * affine.turnover


@pytest.mark.parametrize("seed", SEEDS)
def test_the_guarantee_holds_on_errors_that_the_plan_has_not_seen(seed):
    _, plan = affine_and_piecewise(seed)
    unseen = skewed(plan.system, 4000, np.random.default_rng([seed, 1]))
    for found in (plan.validate(), plan.validate(unseen)):
        assert (found.limits["rate"] <= found.limits["epsilon"]).all()
        assert not found.buses["share_of_scenarios"].any()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_schedule_is_the_mean_of_its_replay(seed):
    _, plan = affine_and_piecewise(seed)
    for each in (*(one.injection for one in plan.flows), *(one.margin for one in plan.limits)):
        replayed = each.replay(plan.errors.samples_mw)
        assert replayed.mean(axis=0) == pytest.approx(each.values, abs=1e-6)
        assert replayed.std(axis=0) == pytest.approx(each.spread, abs=1e-4)
