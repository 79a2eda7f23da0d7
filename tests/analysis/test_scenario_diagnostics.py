import numpy as np
import pytest
from scipy import stats

import ies
from ies.analysis.diagnostics import diagnose_scenarios
from ies.charts.diagnostics import error_pairs, error_quantiles
from tests.analysis.study_systems import heated_town, skewed_wind
from tests.builders import close


def diagnosed(wind, hill=None):
    others = [] if hill is None else [ies.WindFarm("hill", capacity_mw=3, scenarios=hill)]
    return diagnose_scenarios(heated_town(wind, *others))


def test_known_correlations_are_recovered():
    covariance = np.kron([[1, 0.5], [0.5, 1]], 0.8 ** np.abs(np.arange(3)[:, None] - np.arange(3)))
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(6), covariance, 4000).reshape(-1, 2, 1, 3)
    found = diagnosed(0.5 + 0.05 * draws[:, 0], 0.4 + 0.02 * draws[:, 1])
    assert found.spatial_correlation.loc["wind", "hill"] == close(0.5, 0.03)
    assert found.temporal_correlation["hill"].tolist() == close([1, 0.8, 0.64], 0.03)
    assert found.errors(0, [0, 1]).corr().loc[("wind", 0), ("hill", 1)] == close(0.4, 0.04)


def test_the_normality_test_agrees_with_scipy():
    wind = 0.5 + 0.02 * np.random.default_rng(3).standard_t(6, (120, 1, 3))
    for step, found in enumerate(diagnosed(wind).normality.itertuples()):
        sample = wind[:, 0, step]
        peer = stats.goodness_of_fit(stats.norm, sample, statistic="ks", n_mc_samples=4999)
        assert found.distance == close(peer.statistic, 1e-9)
        assert found.p_value == pytest.approx(peer.pvalue, abs=0.06)  # both are simulated
        assert [found.skewness, found.excess_kurtosis] == close([stats.skew(sample), stats.kurtosis(sample)])


def test_normal_errors_are_rejected_at_the_stated_level_and_skewed_ones_always():
    normal = np.random.default_rng(1).normal(0.5, 0.05, (200, 25, 24))
    shares = diagnosed(normal, skewed_wind(0, 200, 25, 24)).share_not_normal(0.1)
    assert shares["wind"] == pytest.approx(0.1, abs=0.04)
    assert shares["hill"] == 1


def test_quantiles_lie_on_the_line_only_for_normal_errors():
    normal = np.random.default_rng(2).normal(0.5, 0.05, (3000, 2, 3))
    table = diagnosed(normal, skewed_wind(0, 3000)).quantiles(1, [2])
    gaps = (table["error"] - table["normal"]).abs().groupby(table["source"]).mean()
    assert gaps["wind"] < 0.002 < 0.01 < gaps["hill"]


def test_steps_without_spread_are_left_out_and_still_drawn():
    wind = skewed_wind(0, 30)
    wind[:, :, 1] = 0.3
    found = diagnosed(wind)
    assert sorted(set(found.normality["hour"])) == [0, 2]
    assert found.temporal_correlation["wind"].iloc[1] == 0
    assert "no spread" in error_quantiles(found, day=1, hour=2).to_json()
    assert len(error_pairs(found).data) == 4


def test_bad_requests_are_refused():
    with pytest.raises(ies.InputError, match="4 or more scenarios, but the system has 2"):
        diagnosed(skewed_wind(0, 2))
    found = diagnosed(skewed_wind(0, 10))
    with pytest.raises(ies.InputError, match="no day 7"):
        found.errors(7, [0])
    with pytest.raises(ies.InputError, match="hours must be among 0 to 2"):
        found.errors(0, [0.5])
