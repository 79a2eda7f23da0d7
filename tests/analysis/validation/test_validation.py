import tracemalloc

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ies
from ies.analysis import scenarios as scenarios_module
from ies.analysis.scenarios import Bootstrap, hold_out, scenario_errors
from ies.analysis.validation.rates import validate
from tests.analysis.study_systems import heated_town, per_unit, skewed_wind
from tests.builders import close, solved, system_of


def errors_of(plan, scenarios=None):
    return np.concatenate(list(scenario_errors(plan, scenarios).chunks()))


def row(validation, component, word):
    limits = validation.limits
    (found,) = limits[(limits["component"] == component) & limits["limit"].str.contains(word)].itertuples()
    return found


def as_frame(values, time, names=None):
    return pd.DataFrame(values.reshape(len(values), -1).T, index=time.index, columns=names)


@pytest.fixture(scope="module")
def importer():
    """The grid imports 8 MW less the wind, and may import 5."""
    wind = np.array([np.full((2, 2), 0.49), np.full((2, 2), 0.51)])
    return solved(
        system_of(
            ies.ElectricDemand("town", power_mw=8),
            ies.WindFarm("wind", capacity_mw=10, scenarios=wind),
            ies.GridConnection("grid", import_limit_mw=5, exchange_cost_per_mw2_h=2),
            steps=2,
            weights=(30, 10),
        )
    )


@pytest.fixture(scope="module")
def two_farms():
    second = ies.WindFarm("hill", capacity_mw=2, scenarios=skewed_wind(1, 40))
    return solved(heated_town(skewed_wind(0, 40), second))


def test_breaks_are_counted_as_by_hand(importer):
    wind = np.full((10, 2, 2), 0.5)
    wind[0, 1, 1], wind[1, 1, 1], wind[1, 0, 0], wind[2, 0, 1] = (
        0.2,
        0.1,
        0.25,
        0.3,
    )  # the last is on the limit
    found = validate(importer, {"wind": wind})
    limit = row(found, "grid", "import")
    assert (found.any_limit_broken, found.scenario_count) == (0.2, 10)
    assert (limit.rate, limit.day, limit.hour, limit.share_of_scenarios) == (0.2, 1, 1, 0.2)
    assert [limit.mean_excess, limit.max_excess] == close([(1 + 2 + 0.5) / 3, 2])
    assert [limit.share_of_days, found.days_with_limit_broken] == close([(30 * 1 + 10 * 2) / 400] * 2)
    assert found.annual_costs[0] == close(2 * (30 * (9 + 9) + 10 * (9 + 36)))
    assert found.every_bus_balances
    assert "1 of" in repr(found)


@pytest.mark.parametrize("broken", [0, 3, 20])
def test_intervals_are_the_exact_binomial_ones(importer, broken):
    wind = np.full((20, 2, 2), 0.5)
    wind[:broken, 0, 0] = 0
    found = validate(importer, {"wind": wind}, confidence=0.9)
    test, limit = stats.binomtest(broken, 20), row(found, "grid", "import")
    assert found.any_limit_broken_interval == close(test.proportion_ci(0.9))
    assert limit.rate_high == close(test.proportion_ci(0.9).high)
    assert limit.rate_low == close(test.proportion_ci(1 - 0.1 / 4).low)  # the worst of four steps


ERROR_SHAPES = {
    "lognormal": lambda rng, shape: rng.lognormal(0, 1, shape),
    "left-skewed": lambda rng, shape: -rng.exponential(1, shape),
    "student": lambda rng, shape: rng.standard_t(2.5, shape),
    "rare drops": lambda rng, shape: -1.0 * (rng.random(shape) < 0.08),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("shape", ERROR_SHAPES)
def test_no_limit_of_a_robust_plan_breaks_more_often_than_epsilon(shape, seed):
    rng = np.random.default_rng(seed)
    draws = ERROR_SHAPES[shape](rng, (400, 2, 3))
    wind = np.clip(0.55 + 0.06 * (draws - draws.mean()) / draws.std(), 0, 1)
    battery = ies.Battery("battery", capacity_mwh=1, rating_mw=0.5)
    epsilon = rng.uniform(0.1, 0.3)
    plan = solved(heated_town(wind, battery, weights=(3, 1), epsilon=epsilon))
    found = validate(plan)
    assert 0 < found.limits["rate"].max() <= epsilon
    assert found.every_bus_balances
    assert found.mean_annual_cost == pytest.approx(plan.annual_cost, rel=1e-9)


def test_rates_and_costs_agree_with_replaying_each_schedule():
    """A battery's level feels the errors of earlier steps."""
    battery = ies.Battery("battery", capacity_mwh=1, rating_mw=2)
    hill = ies.WindFarm("hill", capacity_mw=6, scenarios=skewed_wind(1))
    plan = solved(heated_town(skewed_wind(), battery, hill, rules="per_source", epsilon=0.4))
    errors, found = plan.errors.samples_mw, validate(plan)
    rates = [((each.margin.replay(errors) < -1e-5) & each.applies).mean(axis=0).max() for each in plan.limits]
    assert found.limits["rate"].tolist() == rates
    assert row(found, "battery", "maximum level").rate > 0
    assert found.annual_costs.to_numpy() == close(sum(line.replay(errors) for line in plan.cost_lines), 1e-9)


def test_the_worst_distribution_nearly_reaches_epsilon_and_defeats_a_gaussian_plan():
    def worst_rate(gusts, **uncertainty):
        wind = per_unit(*[[0.8]] * gusts, *[[0.5]] * (100 - gusts))
        return validate(solved(heated_town(wind, epsilon=0.1, **uncertainty))).limits["rate"].max()

    assert worst_rate(9) == 0.09
    assert worst_rate(20) == 0
    assert worst_rate(20, ambiguity="gaussian") == 0.2


def test_a_bus_that_does_not_balance_is_reported(importer):
    deaf = [
        attrs.evolve(
            flow, injection=attrs.evolve(flow.injection, coefficients=flow.injection.coefficients / 2)
        )
        if flow.component == "grid"
        else flow
        for flow in importer.flows
    ]
    found = validate(attrs.evolve(importer, flows=tuple(deaf)))
    assert not found.every_bus_balances
    assert found.any_limit_broken == 1
    assert found.buses["max_imbalance"].item() == close(0.05)
    assert "did not balance" in repr(found)


def test_results_do_not_depend_on_the_chunks(two_farms, monkeypatch):
    whole = validate(two_farms, Bootstrap(count=101))
    monkeypatch.setattr(scenarios_module, "_CHUNK_VALUES", 90)
    assert len(list(scenario_errors(two_farms, Bootstrap(count=101)).chunks())) > 10
    pieces = validate(two_farms, Bootstrap(count=101))
    pd.testing.assert_frame_equal(whole.limits, pieces.limits)
    pd.testing.assert_series_equal(whole.annual_costs, pieces.annual_costs)


def test_memory_does_not_grow_with_the_scenarios(two_farms, monkeypatch):
    monkeypatch.setattr(scenarios_module, "_CHUNK_VALUES", 24_000)

    def peak(count):
        tracemalloc.start()
        validate(two_farms, Bootstrap(count=count))
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    # A scenario's errors take 96 bytes; only its cost may stay.
    assert peak(100_000) - peak(10_000) < 90_000 * 32


def test_own_scenarios_give_the_errors_that_the_plan_was_made_for(two_farms):
    assert errors_of(two_farms) == close(two_farms.errors.samples_mw, 1e-12)


def test_tables_are_aligned_by_label(two_farms):
    time, names = two_farms.system.time, [f"s{n}" for n in range(5)]
    wind, hill = skewed_wind(2, 5), skewed_wind(3, 5)
    shuffled = as_frame(hill, time, names).iloc[::-1, [2, 0, 4, 1, 3]]
    errors = errors_of(two_farms, {"wind": as_frame(wind, time, names), "hill": shuffled})
    assert errors[:, 0] == close(10 * (wind - skewed_wind(0, 40).mean(axis=0)))
    assert errors[:, 1] == close(2 * (hill - skewed_wind(1, 40).mean(axis=0)))


def test_errors_of_a_farm_that_the_plan_sized_are_at_its_size():
    cost = ies.Investment(capex=0.01, lifetime_years=1, maximum=4)
    plan = solved(
        system_of(
            ies.ElectricDemand("town", power_mw=8),
            ies.WindFarm("wind", capacity_mw=cost, scenarios=per_unit([0.4], [0.6])),
            ies.GridConnection("grid", exchange_cost_per_mw2_h=1),
        )
    )
    assert errors_of(plan, {"wind": per_unit([1.0])}).item() == close(4 * 0.5)


def test_a_bootstrap_keeps_scenarios_joint_and_claims_no_more_than_they_are_worth(two_farms):
    drawn, own = errors_of(two_farms, Bootstrap(count=500, seed=1)), errors_of(two_farms)
    assert {each.tobytes() for each in drawn} == {each.tobytes() for each in own}
    assert (drawn != errors_of(two_farms, Bootstrap(count=500, seed=2))).any()
    many = validate(two_farms, Bootstrap(count=20_000)).any_limit_broken_interval
    assert np.ptp(many) > 0.9 * np.ptp(validate(two_farms).any_limit_broken_interval)


def test_a_source_with_only_moments_gets_normal_errors_of_those_moments():
    sun = ies.SolarFarm("sun", capacity_mw=5, forecast=0.5, error_std=0.1)
    plan = solved(heated_town(skewed_wind(0, 40), sun, hourly_autocorrelation=0.8))
    errors = errors_of(plan, Bootstrap(count=20_000))[:, 1, 0]
    assert np.cov(errors.T)[0] == close([0.25, 0.25 * 0.8, 0.25 * 0.64], 0.01)
    assert "normal errors drawn for sun" in validate(plan).origin


def test_a_certain_system_validates():
    found = validate(solved(system_of(ies.ElectricDemand("town", power_mw=1), ies.GridConnection("grid"))))
    assert (found.any_limit_broken, found.any_limit_broken_interval) == (0, (0, 0))
    assert "nothing is uncertain" in found._repr_html_()


def test_a_hold_out_splits_every_source_alike_and_loses_nothing():
    wind = skewed_wind(0, 20)
    system = heated_town(wind, ies.ElectricDemand("mill", scenarios=2 * wind))
    train, test = hold_out(system, share=0.25, seed=4)
    kept = train.component("wind").scenarios
    assert (kept.shape[1], test["wind"].shape[1]) == (15, 5)
    pd.testing.assert_frame_equal(
        kept.join(test["wind"]).sort_index(axis=1), as_frame(wind, system.time), check_column_type=False
    )
    pd.testing.assert_frame_equal(test["mill"], 2 * test["wind"])
    assert train.errors.forecast_mw[0].ravel() == close(10 * kept.mean(axis=1))
    assert validate(solved(train), test).scenario_count == 5
    assert list(hold_out(system, share=0.25, seed=5).scenarios["wind"]) != list(test["wind"])


def test_a_hold_out_needs_scenarios_on_both_sides():
    with pytest.raises(ies.InputError, match="sets 0 of 20 scenarios aside"):
        hold_out(heated_town(skewed_wind(0, 20)), share=0.01)
    with pytest.raises(ies.InputError, match="no component of the system has scenarios"):
        hold_out(system_of(ies.ElectricDemand("town", power_mw=1), ies.GridConnection("grid")))


GOOD = skewed_wind(5, 4)
TIME = ies.TimeAxis([1, 1], steps_per_day=3)


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        ({"wind": GOOD, "hil": GOOD}, "'hil', which is no uncertain source.*Did you mean 'hill'"),
        ({"wind": GOOD}, "missing for 'hill'"),
        ({"wind": GOOD, "hill": GOOD[:, :, :2]}, r"'hill': scenarios has shape \(4, 2, 2\)"),
        ({"wind": GOOD, "hill": GOOD[0]}, r"has shape \(2, 3\)"),
        ({"wind": GOOD, "hill": GOOD[:3]}, "equally many"),
        ({"wind": GOOD[:0], "hill": GOOD[:0]}, "one or more scenarios"),
        ({"wind": GOOD * 10, "hill": GOOD}, "'wind': scenarios at position 0, 0, 0 must be .*at most 1"),
        ({"wind": GOOD, "hill": GOOD * np.nan}, "'hill'.*finite"),
        ({"wind": GOOD, "hill": as_frame(GOOD, TIME).iloc[1:]}, "no value for day 0, hour 0"),
        ({"wind": GOOD, "hill": as_frame(GOOD, TIME).astype(str) + "x"}, "'hill'.*numbers"),
        ({"wind": as_frame(GOOD, TIME), "hill": as_frame(GOOD, TIME, [0, 1, 2, 9])}, "do not both have"),
        ({"wind": GOOD, "hill": as_frame(GOOD, TIME, [0, 1, 2, 2])}, "two scenarios are named"),
        ({"wind": GOOD, "hill": "hill.csv"}, "must be a DataFrame or a NumPy array, got str"),
        (as_frame(GOOD, TIME), "a table for each uncertain source by name"),
        ({}, "got none"),
    ],
)
def test_scenarios_that_do_not_fit_are_refused(two_farms, scenarios, message):
    with pytest.raises(ies.InputError, match=message):
        validate(two_farms, scenarios)
