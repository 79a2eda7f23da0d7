import numpy as np
import pandas as pd
import pytest

import ies


@pytest.fixture(scope="module")
def record():
    """Low forecasts are far too low, and others are right. A group's mean forecast hides the low ones."""
    rng, stamps = np.random.default_rng(0), pd.date_range("2029-01-01", periods=4 * 200, freq="6h")
    forecast = pd.Series(rng.uniform(0, 0.9, len(stamps)), stamps)
    return forecast, (np.maximum(forecast, 0.25) + rng.normal(0, 0.04, len(stamps))).clip(0, 1)


def means(days, forecast, record):
    table = ies.scenarios_from_history(days.time, forecast, past_forecast=record[0], past_actual=record[1])
    return table.mean(axis=1).to_numpy().reshape(days.time.shape), table


def test_scenarios_have_the_mean_that_their_dates_had(record):
    days = ies.cluster_days({"wind": record[0]}, days=3, highest=["wind"])
    found, table = means(days, days["wind"], record)
    had = pd.DataFrame(record[1].to_numpy().reshape(-1, 4)).groupby(days.calendar.to_numpy()).mean()
    assert found == pytest.approx(had.to_numpy(), abs=1e-9)
    assert table.std(axis=1).to_numpy() == pytest.approx(0.04, abs=0.015)
    assert ((table >= 0) & (table <= 1)).all(axis=None)


def test_another_forecast_on_the_same_dates_keeps_its_own_level(record):
    days = ies.cluster_days({"wind": record[0]}, days=3)
    assert means(days, days["wind"] * 0 + 0.7, record)[0] == pytest.approx(0.7, abs=0.015)


def test_a_calendar_day_does_not_learn_its_own_outcome(record):
    dates = record[0].index.normalize().unique()
    time = ies.TimeAxis([1] * len(dates), days=dates, step_h=6)
    table = ies.scenarios_from_history(time, record[0], past_forecast=record[0], past_actual=record[1])
    assert (table.mean(axis=1).to_numpy() - record[1].to_numpy()).std() > 0.03
