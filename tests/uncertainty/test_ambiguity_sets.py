"""Each closed form against a worst case that is searched for numerically."""

import attrs
import numpy as np
import pytest
from scipy import linalg, optimize, stats

import ies
from tests.builders import (
    HydrogenMaker,
    close,
    paper_system,
    sink_size,
    solved,
    system_of,
    tank_size,
    wind,
)


def factor_in_a_plan(ambiguity, epsilon):
    return (sink_size(wind(std_mw=0.25), ambiguity=ambiguity, epsilon=epsilon) - 5) / 0.25


def worst_mixture(tails, means, squares):
    """The largest tail of any mixture of the given distributions that has mean 0 and variance 1."""
    found = optimize.linprog(-tails, A_eq=[np.ones_like(means), means, squares], b_eq=[1, 0, 1])
    return -found.fun if found.success else 0.0


def worst_unimodal_tail(threshold, mode):
    """By Khintchine's theorem, a unimodal law is a mixture of uniform ones with an end at the mode."""
    ends = np.append(np.linspace(-12, 16, 1401) + 1e-7, mode + 1e-9)
    low, high = np.minimum(mode, ends), np.maximum(mode, ends)
    tails = ((high - threshold) / (high - low)).clip(0, 1)
    return worst_mixture(tails, (low + high) / 2, (low**2 + low * high + high**2) / 3)


@pytest.mark.parametrize("epsilon", [0.01, 0.05, 0.4])
def test_gaussian_factor(epsilon):
    assert stats.norm.sf(factor_in_a_plan("gaussian", epsilon)) == pytest.approx(epsilon, rel=1e-4)


@pytest.mark.parametrize("epsilon", [0.01, 0.05, 0.4])
def test_moment_factor_is_safe_and_tight(epsilon):
    factor = factor_in_a_plan("moments", epsilon)
    atoms = np.append(np.linspace(-12, 12, 2401), factor)
    assert worst_mixture(1.0 * (atoms >= factor), atoms, atoms**2) == pytest.approx(epsilon, rel=1e-3)


@pytest.mark.parametrize("epsilon", [0.01, 0.05, 0.15, 0.2, 0.6])
def test_unimodal_factor_is_safe_and_tight(epsilon):
    factor = factor_in_a_plan("unimodal", epsilon)
    # The worst mode is below the mean for a small risk, and just above the threshold for a large one.
    below = optimize.minimize_scalar(
        lambda mode: -worst_unimodal_tail(factor, mode), bounds=(-1.7, 0), options={"xatol": 1e-3}
    )
    others = [worst_unimodal_tail(factor, mode) for mode in [*np.linspace(0, 1.7, 9), factor + 1e-6]]
    assert max(-below.fun, *others) == pytest.approx(epsilon, rel=1e-3)


def worst_reserve_in_ball(std, correlation, radius, epsilon):
    """Cantelli's reserve for the sum of two errors, at the worst standardised moments in the ball."""
    centre = np.array([[1, correlation], [correlation, 1]])
    root = linalg.sqrtm(centre).real

    def moments(point):
        lower = np.array([[point[2], 0], [point[3], point[4]]])
        return point[:2], lower @ lower.T

    def room(point):
        mean, covariance = moments(point)
        bures = np.trace(centre + covariance - 2 * linalg.sqrtm(root @ covariance @ root).real)
        return radius**2 - mean @ mean - bures

    def reserve(point):
        mean, covariance = moments(point)
        return std @ mean + np.sqrt((1 - epsilon) / epsilon * std @ covariance @ std)

    start = [0.01, 0.01, *np.linalg.cholesky(centre)[np.tril_indices(2)]]
    found = optimize.minimize(
        lambda point: -reserve(point), start, constraints={"type": "ineq", "fun": room}, tol=1e-10
    )
    assert room(found.x) > -1e-7
    return -found.fun


@pytest.mark.parametrize(
    ("correlation", "radius", "epsilon"), [(0, 0.1, 0.05), (0.7, 0.5, 0.05), (0.3, 1, 0.2)]
)
def test_wasserstein_reserve_is_the_worst_in_the_ball(correlation, radius, epsilon):
    std = np.array([0.1, 0.25])
    ball = {"ambiguity": "wasserstein", "wasserstein_radius": radius, "epsilon": epsilon}
    reserve = worst_reserve_in_ball(std, correlation, radius, epsilon)
    farms = wind("a", std_mw=std[0]), wind("b", std_mw=std[1])
    for rules in ("summed", "per_source"):
        assert sink_size(*farms, source_correlation=correlation, rules=rules, **ball) == close(10 + reserve)
    over_two_steps = tank_size(wind(std_mw=std), steps=2, hourly_autocorrelation=correlation, **ball)
    assert over_two_steps == close(20 * (10 + reserve))


def test_ball_of_radius_zero_is_the_moment_set():
    farm = wind(std_mw=0.5)
    assert sink_size(farm, ambiguity="wasserstein", wasserstein_radius=0) == close(sink_size(farm))


def test_tiny_gaussian_risk():
    factor, _ = ies.Uncertainty(ambiguity="gaussian", epsilon=1e-20).reserve_factors("any", "limit")
    assert factor == close(stats.norm.isf(1e-20))


def stressed(seed, **settings):
    return paper_system(seed, steps=3, formulation="exact", chp={"ramp_up_mw_per_h": 1.5}, **settings)


@pytest.mark.parametrize("seed", [0, 1])
def test_costs_rise_with_the_set(seed):
    order = ("deterministic", "gaussian", "unimodal", "moments", "wasserstein")
    plans = [solved(stressed(seed, ambiguity=ambiguity)) for ambiguity in order]
    assert np.diff([plan.annual_cost for plan in plans]).min() > 1e-5 * plans[0].turnover


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_rules_per_source_cost_no_more_than_summed_ones(seed):
    summed, separate = (solved(stressed(seed, rules=rules)) for rules in ("summed", "per_source"))
    assert separate.annual_cost <= summed.annual_cost + 1e-6 * summed.turnover


def test_rules_per_source_store_only_the_error_that_reverses():
    # One farm's errors cancel over the two hours, so a full tank can take them; the other's add up.
    std = 0.2 * np.array([[1, -1, 0, 0], [0, 0, 1, 1]])
    covariance = ies.ErrorCovariance(sources=["a", "b"], mw2=std.T @ std)
    parts = (
        wind("a"),
        wind("b"),
        HydrogenMaker("maker"),
        ies.HydrogenTank("tank", capacity_kg=400, sale_price_per_kg=10),
        ies.GridConnection("grid", exchange_cost_per_mw2_h=1),
    )
    system = system_of(*parts, steps=2, covariance=covariance, rules="per_source")
    assert solved(system).annual_cost == pytest.approx(-4000 + 2 * 0.04, abs=5e-3)
    summed = attrs.evolve(system, uncertainty=attrs.evolve(system.uncertainty, rules="summed"))
    assert solved(summed).annual_cost == pytest.approx(-4000 + 4 * 0.04, abs=5e-3)


@pytest.mark.parametrize("seed", [0, 1])
def test_exact_plan_keeps_its_promise_on_its_own_scenarios(seed):
    plan = solved(stressed(seed, epsilon=0.3))
    shares = [
        (limit.margin.replay(plan.errors.samples_mw) < -1e-5).mean(axis=0)[limit.applies].max()
        for limit in plan.limits
    ]
    assert 0 < max(shares) <= 0.3
