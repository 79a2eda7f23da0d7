import math
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

import ies
from ies.analysis.calibration import crps
from tests.conftest import DENMARK
from tests.uncertainty.histories import BOUNDS, demand, history, solar, wind


def test_crps_agrees_with_the_closed_form_for_a_normal_distribution():
    # Gneiting and Raftery (2007), Strictly proper scoring rules, prediction, and estimation.
    normal, z = NormalDist(), np.array([-3, 0, 0.5])
    exact = [2 * (x * (2 * normal.cdf(x) - 1) + 2 * normal.pdf(x) - 1 / math.sqrt(math.pi)) for x in z]
    members = np.random.default_rng(0).permutation([normal.inv_cdf((k + 0.5) / 4000) for k in range(4000)])
    np.testing.assert_allclose(crps(np.tile(5 + 2 * members, (3, 1)), 5 + 2 * z), exact, rtol=1e-3)


def test_the_figures_by_hand():
    # Twenty scenarios from 0.405 to 0.595, then four actuals: two inside, one outside, one far outside.
    index = pd.date_range("2021-01-01", periods=24, freq="D")
    actual = pd.Series([*np.linspace(0.405, 0.595, 20), 0.47, 0.53, 0.62, 0.1], index)
    found = ies.check_calibration(past_forecast=0 * actual + 0.5, past_actual=actual, held_out=index[20:])
    assert (found.training_days, found.held_out_days, found.verdict) == (20, 4, "too few days")
    assert (found.coverage, found.share_beyond) == pytest.approx((0.5, 0.25))
    assert found.rank_histogram["share"].tolist() == pytest.approx([0.25, 0, 0, 0.25, 0, 0, 0.25, 0, 0, 0.25])


@pytest.mark.parametrize("law", [wind, solar, demand])
def test_known_laws_are_calibrated(law):
    # One year's share of a tenth has a standard error of 0.015, so several years are averaged.
    years = [ies.check_calibration(**history(law, seed), bounds=BOUNDS[law]) for seed in range(12, 16)]
    np.testing.assert_allclose(np.mean([each.rank_histogram["share"] for each in years], 0), 0.1, atol=0.03)
    for found in years:
        assert 0.85 <= found.coverage <= 0.95
        assert found.by_level.query("steps >= 50")["share_beyond"].max() <= 0.05
        assert (found.by_level["steps"].sum() < 0.6 * 182 * 24) == (law is solar), "only nights are left out"


@pytest.mark.parametrize(("factor", "verdict"), [(2, "too narrow"), (0.4, "too wide")])
def test_errors_that_changed_are_found_out(factor, verdict):
    forecast, actual = history(demand).values()
    late = forecast.index >= "2021-09"
    actual = forecast + (actual - forecast) * np.where(late, factor, 1)
    found = ies.check_calibration(
        past_forecast=forecast, past_actual=actual, bounds=(0, math.inf), held_out=forecast.index[late]
    )
    assert found.verdict == verdict
    assert verdict.capitalize() in found.summary().text()


def test_pooled_errors_fail_in_calm_hours_and_the_chart_shows_both():
    pooled = ies.check_calibration(**history(wind), method="pooled")
    assert "Too narrow. At forecasts of" in repr(pooled)
    found = ies.check_calibration(**history(wind))
    assert found.verdict == "calibrated"
    assert found.pooled_crps == pooled.crps > found.crps
    bars = ies.charts.calibration(found).data
    assert [each.name for each in bars] == ["pooled", "conditional"] * 4
    np.testing.assert_array_equal(bars[1].y, found.by_level["coverage"])
    assert len(ies.charts.calibration(pooled).data) == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"held_out": "2021-01-05"}, "a list of dates"),
        ({"held_out": [3]}, "a list of dates"),
        ({"held_out": ["2020-01-05"]}, "which the history lacks"),
        ({"held_out": []}, "0 are held out"),
        ({"epsilon": 1}, "epsilon must be below 1"),
        ({"method": "analog"}, "method cannot be"),
        ({"bounds": (1, 0)}, "a lower and a higher number"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ies.InputError, match=message):
        ies.check_calibration(**history(wind, days=14), **options)


@pytest.mark.parametrize("farm", [1, 2])
def test_a_year_of_day_ahead_forecasts(farm):
    path = DENMARK.parent / "forecast_year" / "year.csv"
    if not path.is_file():
        pytest.skip("the forecast year is other people's data, so it is not part of this repository")
    year = pd.read_csv(path, index_col=0, parse_dates=True)
    found = ies.check_calibration(past_forecast=year[f"forecast_{farm}"], past_actual=year[f"actual_{farm}"])
    assert found.by_level["share_beyond"].max() <= 0.05
    assert 0.85 <= found.coverage <= 0.95
    assert found.crps <= 0.92 * found.pooled_crps
