import numpy as np
import pandas as pd
import pytest

from ies.errors import InputError
from ies.time_axis import TimeAxis
from ies.uncertainty.generator import generate_scenarios
from ies.uncertainty.history import scenarios_from_history

TIME = TimeAxis([200, 165], steps_per_day=4, step_h=6)


def test_generated_errors_have_the_stated_covariance():
    names = ["a", "b", "c"]
    in_space = pd.DataFrame([[1, 0.7, -0.2], [0.7, 1, 0], [-0.2, 0, 1]], index=names, columns=names)
    std = {"a": 0.02, "b": 0.05, "c": 0.03}
    tables = generate_scenarios(
        TIME,
        dict.fromkeys(names, 0.5),
        error_std=std,
        correlation_time_h=9,
        source_correlation=in_space.iloc[::-1],
        scenarios=40_000,
    )
    standard = np.vstack([(tables[name] - 0.5) / std[name] for name in names])
    in_time = np.kron(np.eye(2), np.exp(-np.abs(TIME.hours[:, None] - TIME.hours) / 9))
    # Four standard errors of a variance from 40,000 draws.
    np.testing.assert_allclose(np.cov(standard), np.kron(in_space, in_time), atol=4 * (2 / 40_000) ** 0.5)


def test_scenarios_stay_in_bounds_and_keep_the_forecast_as_their_mean():
    forecast = np.array([[0, 0.01, 0.1, 0.5], [0.9, 0.99, 1, 0.3]])
    table = generate_scenarios(TIME, {"a": forecast}, error_std=0.2, scenarios=200)["a"]
    assert (table.min(axis=None), table.max(axis=None)) == (0, 1)
    np.testing.assert_allclose(table.mean(axis=1), forecast.ravel(), atol=1e-10)
    assert table.loc[(0, 0)].eq(0).all()


def test_the_seed_decides_and_full_correlation_is_ordinary():
    def draw(seed):
        return generate_scenarios(TIME, {"a": 0.5, "b": 0.5}, error_std=0.1, source_correlation=1, seed=seed)

    assert draw(1)["a"].equals(draw(1)["a"])
    assert not draw(1)["a"].equals(draw(2)["a"])
    np.testing.assert_allclose(draw(1)["a"], draw(1)["b"], atol=1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source_correlation": -0.9}, "not a possible correlation"),
        ({"scenarios": 10**7}, "above the limit"),
        ({"bounds": (0, 0.4)}, "forecast 'a' must be finite, at least 0, at most 0.4"),
        ({"error_std": {"a": 0.1}}, "error_std names"),
        ({"error_std": -1}, "error_std must be"),
    ],
)
def test_bad_generator_input(options, message):
    with pytest.raises(InputError, match=message):
        generate_scenarios(TIME, dict.fromkeys("abc", 0.5), **{"error_std": 0.1, **options})


TINY_HISTORY = pytest.mark.filterwarnings("ignore:.*(too short|never saw)")
PAST = pd.Series(0.4, index=pd.date_range("2021-06-01", periods=72, freq="h"))
MISSES = np.array([[0.1, 0.2, 0, 0], [-0.1, 0, 0, 0.3], [0, 0.1, 0, 0]])
ACTUAL = PAST + np.repeat(MISSES, 6) + np.tile([0.05, -0.05], 36)


@TINY_HISTORY
def test_each_day_of_a_history_is_one_scenario():
    table = scenarios_from_history(
        TIME, [[0.5] * 4, [0.2] * 4], past_forecast=PAST, past_actual=ACTUAL[::-1], method="pooled"
    )
    assert list(table) == ["2021-06-01", "2021-06-02", "2021-06-03"]
    np.testing.assert_allclose(table.loc[0], 0.5 + MISSES.T)
    np.testing.assert_allclose(table.loc[1], 0.2 + MISSES.T)


@TINY_HISTORY
def test_bounds_keep_the_mean_of_a_history():
    table = scenarios_from_history(TIME, 0.04, past_forecast=PAST, past_actual=ACTUAL, method="pooled")
    # 0.14, -0.06 and 0.04, lowered by 0.03 to make up for the clipped one.
    assert table.loc[(0, 0)].tolist() == pytest.approx([0.11, 0, 0.01])


def test_a_history_in_mw_or_of_other_dates_is_refused():
    with pytest.raises(InputError, match="by its capacity"):
        scenarios_from_history(TIME, 0.5, past_forecast=PAST * 18, past_actual=ACTUAL * 18)
    with pytest.raises(InputError, match="cover different times"):
        scenarios_from_history(TIME, 0.5, past_forecast=PAST, past_actual=ACTUAL.shift(freq="1D"))
