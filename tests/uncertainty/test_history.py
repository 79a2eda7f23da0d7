import math

import numpy as np
import pandas as pd
import pytest

import ies
from ies.analysis.calibration import crps
from tests.uncertainty.histories import BOUNDS, demand, history, persistent, solar, true_scenarios, wind

pytestmark = pytest.mark.filterwarnings("error")

DAY = ies.TimeAxis([365])
LAWS = pytest.mark.parametrize("law", [wind, solar, demand])


def part(past, kept):
    return {name: series[kept] for name, series in past.items()}


def odd_weeks(past):
    index = past["past_forecast"].index
    return (index - index[0]).days // 7 % 2 == 1


@LAWS
def test_held_out_scenarios_are_close_to_the_true_law(law):
    past = history(law, seed=11)
    forecast, actual = part(past, odd_weeks(past)).values()
    time = ies.TimeAxis([2] * 182)
    table = ies.scenarios_from_history(
        time, forecast.to_numpy(), **part(past, ~odd_weeks(past)), bounds=BOUNDS[law]
    ).to_numpy()
    truth = true_scenarios(law, forecast)
    assert table.min() >= 0
    assert table.max() <= BOUNDS[law][1]
    assert crps(table, actual.to_numpy()).mean() < 1.04 * crps(truth, actual.to_numpy()).mean()
    uncertain = truth.std(axis=1) > 0
    spread = table.std(axis=1)[uncertain] / truth.std(axis=1)[uncertain]
    assert np.median(spread) == pytest.approx(1, abs=0.15)
    assert np.quantile(spread, 0.02) > 0.6


def test_the_bias_is_corrected_and_a_calm_forecast_is_uncertain():
    levels = pd.Series(np.linspace(0, 1, 24), pd.date_range("2030", periods=24, freq="h"))
    table, truth = (
        ies.scenarios_from_history(DAY, levels.to_numpy(), **history(wind)),
        true_scenarios(wind, levels),
    )
    np.testing.assert_allclose(table.mean(axis=1), truth.mean(axis=1), atol=0.04)
    np.testing.assert_allclose(table.std(axis=1), truth.std(axis=1), rtol=0.2)


def test_the_hour_matters_where_the_history_shows_it():
    table = ies.scenarios_from_history(DAY, 27, **history(demand), bounds=(0, math.inf)).loc[0]
    assert table.loc[7].std() == pytest.approx(27 * 0.055, rel=0.25)
    assert table.loc[20].std() == pytest.approx(27 * 0.015, rel=0.25)
    windy = ies.scenarios_from_history(DAY, 0.5, **history(wind))
    assert np.ptp(windy.std(axis=1)) < 1e-12


@pytest.mark.parametrize("step_h", [0.25, 1, 1.5, 3])
def test_a_solar_farm_has_no_error_at_night_even_on_a_mean_of_days(step_h):
    past, time = history(solar, step_h=0.25), ies.TimeAxis([365], step_h=step_h)
    mean_day = past["past_forecast"].to_numpy().reshape(364, time.steps_per_day, -1).mean(axis=(0, 2))
    table = ies.scenarios_from_history(time, mean_day, **past).to_numpy()
    assert (mean_day == 0).any()
    assert not table[mean_day == 0].any()
    assert (table[mean_day > 0].std(axis=1) > 0).all()
    assert table.mean() == pytest.approx(past["past_actual"].mean(), rel=0.03)


@pytest.mark.parametrize("correlation", [0, 0.7])
def test_correlation_in_time_and_between_sources_survives(correlation):
    rng = np.random.default_rng(5)
    one, other = persistent(rng, 364 * 24), persistent(rng, 364 * 24)
    other = correlation * one + math.sqrt(1 - correlation**2) * other
    north, south = (
        ies.scenarios_from_history(DAY, 0.5, **history(wind, seed, z=z)).to_numpy()
        for seed, z in ((1, one), (2, other))
    )
    assert np.corrcoef(north.ravel(), south.ravel())[0, 1] == pytest.approx(correlation, abs=0.06)
    assert np.corrcoef(north[1:].ravel(), north[:-1].ravel())[0, 1] == pytest.approx(0.8, abs=0.06)


def test_ties_keep_a_days_persistence_and_invent_no_correlation():
    # Half of all forecasts are 0, and most of those come true.
    def dawn(seed):
        past = history(wind, seed)
        forecast = (2 * past["past_forecast"] - 0.7).clip(0, 1)
        z = np.random.default_rng(seed + 9).standard_normal(364).repeat(24)
        actual = (0.8 * forecast + 0.1 * (z - 1)).clip(0, 1)
        return ies.scenarios_from_history(DAY, 0.6, past_forecast=forecast, past_actual=actual).to_numpy()

    one, other = dawn(1), dawn(2)
    assert one.std() == pytest.approx(0.1, rel=0.2)
    assert np.corrcoef(one[0], one[23])[0, 1] > 0.7
    assert abs(np.corrcoef(one.ravel(), other.ravel())[0, 1]) < 0.15


def test_a_history_may_lack_whole_days():
    past = history(wind, days=140)
    kept = pd.Series(odd_weeks(past), past["past_actual"].index)
    table = ies.scenarios_from_history(DAY, 0.5, **part(past, kept))
    assert list(table)[6:8] == ["2021-01-17", "2021-01-25"]
    blanked = {name: series.where(kept) for name, series in past.items()}
    assert table.equals(ies.scenarios_from_history(DAY, 0.5, **blanked))


def test_other_gaps_are_refused_unless_dropped():
    past = history(wind, days=70)
    holed = part(past, np.arange(70 * 24) != 30)
    one_sided = {**past, "past_actual": past["past_actual"].drop(past["past_actual"].index[24:48])}
    for given, message in (
        (holed, "lacks part of 2021-01-05"),
        (one_sided, "only past_forecast has a value"),
    ):
        with pytest.raises(ies.InputError, match=message):
            ies.scenarios_from_history(DAY, 0.5, **given)
        table = ies.scenarios_from_history(DAY, 0.5, **given, drop_partial_days=True)
        assert list(table)[:2] == ["2021-01-04", "2021-01-06"]


@LAWS
@pytest.mark.parametrize("hours", [-6, -2, 2, 24])
def test_a_shifted_clock_is_refused(law, hours):
    past = history(law)
    past["past_actual"][:] = np.roll(past["past_actual"], hours)
    given = {"forecast": past["past_forecast"].mean(), "bounds": BOUNDS[law], **past}
    with pytest.raises(
        ies.InputError, match=f"misaligned.* {abs(hours)} h {'later' if hours > 0 else 'earlier'}"
    ):
        ies.scenarios_from_history(DAY, **given)
    assert ies.scenarios_from_history(DAY, **given, check_clock=False).shape == (24, 364)


@pytest.mark.parametrize("hours", [1, 24])
def test_a_persistence_forecast_is_not_a_shifted_clock(hours):
    actual = history(wind)["past_actual"]
    table = ies.scenarios_from_history(
        DAY, 0.5, past_forecast=actual.shift(hours)[24:], past_actual=actual[24:]
    )
    assert table.shape == (24, 363)


def test_mixed_units_are_refused():
    load, farm = history(demand), history(wind)
    with pytest.raises(ies.InputError, match="by its capacity"):
        ies.scenarios_from_history(DAY, 0.5, **{**farm, "past_actual": 18 * farm["past_actual"]})
    for forecast, factor in ((0.8, 1), (30_000, 1), (30, 1000)):
        given = {**load, "past_actual": factor * load["past_actual"]}
        with pytest.raises(ies.InputError, match="not in one unit"):
            ies.scenarios_from_history(DAY, forecast, **given, bounds=(0, math.inf))


def test_a_doubtful_history_is_warned_of():
    past = history(wind)
    for given, message in (
        (history(wind, days=21), "21 days is too short"),
        (
            {name: series / 2 for name, series in past.items()},
            r"never saw a forecast near 0.8 \(day 0, hour 0\)",
        ),
        ({**past, "past_actual": history(wind, seed=3)["past_actual"]}, "same site and period"),
        ({**past, "past_actual": past["past_forecast"]}, "nothing will be reserved"),
    ):
        with pytest.warns(UserWarning, match=message) as caught:
            ies.scenarios_from_history(DAY, 0.8, **given)
        assert [each.filename for each in caught] == [__file__]


def test_a_case_file_takes_the_options(tmp_path):
    past = history(wind, days=70)
    pd.DataFrame(past).rename_axis("time").to_csv(tmp_path / "past.csv")
    (tmp_path / "case.toml").write_text(
        """
        format = 1
        time = { weights = [365] }
        components.grid = { type = "GridConnection" }
        components.wind = { type = "WindFarm", capacity_mw = 5, scenarios = { forecast = 0.1, OPTIONS } }
        """.replace(
            "OPTIONS",
            'method = "pooled", check_clock = false, '
            + ", ".join(f'{name} = {{ file = "past.csv", column = "{name}" }}' for name in past),
        )
    )
    table = ies.load_case(tmp_path / "case.toml").component("wind").scenarios
    np.testing.assert_allclose(
        table, ies.scenarios_from_history(DAY, 0.1, **past, method="pooled"), atol=1e-9
    )
